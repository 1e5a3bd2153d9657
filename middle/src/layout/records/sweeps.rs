//! Finds the classes of elements that some code takes from an array one at a time.
//!
//! A loop that sweeps an array of blocks runs in vectors if each slot of all the blocks lies in a row.
//! A gather or a recurrence cannot, and wants the slots of one block in as few cache lines as possible.

use rustc_hash::{FxHashMap, FxHashSet};

use super::plan::Plan;
use crate::analysis::classes::Class;
use crate::ir::*;

pub fn read_singly(module: &Module, plan: &Plan) -> FxHashSet<Class> {
    let mut classes = FxHashSet::default();
    for (id, function) in &module.functions {
        // The values that are computed from the index of a loop, and those that come from memory or a call.
        let (mut origins, mut unfinished) =
            (FxHashMap::<Value, Origin>::default(), FxHashSet::<Value>::default());
        function.body.walk(&mut |each| {
            let origin_of = |values: &[Value]| values.iter().filter_map(|it| origins.get(it).copied()).max();
            let origin = match each.op {
                Op::Load { .. } => {
                    let is_swept = match origin_of(&each.operands[1..]) {
                        Some(origin) => origin == Origin::Index,
                        None => id == module.entry,
                    };
                    if !is_swept || unfinished.contains(&each.operands[0]) {
                        classes.insert(plan.classes.class(id, each.result()));
                    }
                    Some(Origin::Data)
                }
                Op::LowerBound(_) | Op::UpperBound(_) => None,
                Op::LoadField { .. } | Op::Call(_) => Some(Origin::Data),
                Op::After => origin_of(&each.operands[..1]),
                _ => origin_of(&each.operands),
            };
            origins.extend(each.results.iter().filter_map(|&result| Some((result, origin?))));
            let parameters = each.regions.iter().flat_map(|region| &region.parameters);
            match each.op {
                Op::Fill(_) => unfinished.extend(parameters),
                Op::For { .. } => _ = origins.insert(each.regions[0].parameters[0], Origin::Index),
                _ => origins.extend(parameters.map(|&parameter| (parameter, Origin::Data))),
            }
        });
    }
    classes
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    Index,
    Data,
}
