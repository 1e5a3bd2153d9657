//! Gathers the writers of an I-array into a `Fill`, which orders them before its readers.
//!
//! ```text
//! A = new_array 1, n                  A = fill 1, n (B) {
//! s = for … { load A, i }      =>       for … { store B, i }
//! for … { store A, i }                }
//!                                     s = for … { load A, i }
//! ```
//!
//! It needs to see every store, so it leaves alone an array that may be written under another name:
//! in a function that was not inlined, through a data structure, or at any time by a delayed expression.

use idopt_core::{Read, Write};
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::recurrences::gather;
use crate::analysis::graph::reachable;
use crate::analysis::points_to::{PointsTo, Site};
use crate::ir::*;

pub fn seal_arrays(module: &mut Module) {
    if !module.functions.values().any(|function| function.body.any(&mut |each| each.op == Op::NewArray)) {
        return;
    }
    let points_to = PointsTo::of(module);
    let hidden = hidden_writes(module, &points_to);
    for (id, function) in module.functions.iter_mut() {
        function.body.walk_regions_mut(&mut |region| {
            let mut sealable = FxHashSet::default();
            for allocation in region.instructions.iter().filter(|each| each.op == Op::NewArray) {
                let reason =
                    allocation.results.iter().find_map(|&array| hidden.get(&points_to.made_as(id, array)));
                match reason {
                    Some(reason) => module.remarks.push(refusal(allocation, reason)),
                    None => sealable.extend(allocation.results.iter().copied()),
                }
            }
            while let Some((allocations, writers)) = next_group(region, &mut sealable) {
                let objection = objection(region, &allocations, &writers);
                let remark = |at: &usize| match objection {
                    Some(reason) => refusal(&region.instructions[*at], reason),
                    None => Remark {
                        span: region.instructions[*at].span,
                        text: "this array's writers are gathered before its readers".into(),
                    },
                };
                module.remarks.extend(allocations.iter().map(remark));
                if objection.is_none() {
                    gather(region, &mut function.values, &allocations, &writers);
                }
            }
        });
    }
}

fn refusal(allocation: &Instruction, reason: &str) -> Remark {
    Remark { span: allocation.span, text: format!("reads of this array may wait: {reason}") }
}

/// The arrays that are changed other than by a store to the very value that made one.
fn hidden_writes(module: &Module, points_to: &PointsTo) -> FxHashMap<Site, &'static str> {
    let mut hidden = FxHashMap::default();
    for (id, function) in &module.functions {
        let mut made = FxHashSet::<&Value>::default();
        function.body.walk(&mut |each| made.extend(each.results.iter().filter(|_| each.op == Op::NewArray)));
        let mut hide =
            |array, reason| hidden.extend(points_to.sites(id, array).iter().map(|&site| (site, reason)));
        function.body.walk(&mut |each| {
            let reason = match each.op {
                Op::Lazy => {
                    let outer = each.regions[0].free_values();
                    return each.walk(&mut |store| {
                        if matches!(store.op, Op::Store { .. }) && outer.contains(&store.operands[0]) {
                            hide(store.operands[0], "a delayed expression writes it");
                        }
                    });
                }
                Op::Store { write: Write::Store, .. } if !made.contains(&each.operands[0]) => {
                    "it is written under another name"
                }
                Op::Store { write: Write::Put | Write::Replace, .. }
                | Op::Load { read: Read::Take | Read::Examine, .. }
                | Op::ClearElement => "its slots can change",
                _ => return,
            };
            hide(each.operands[0], reason);
        });
    }
    hidden
}

/// Takes some arrays that share writers out of `arrays`. Returns the positions of both.
fn next_group(region: &Region, arrays: &mut FxHashSet<Value>) -> Option<(Vec<usize>, Vec<usize>)> {
    let definitions = (!arrays.is_empty()).then(|| region.definitions())?;
    let first = arrays.iter().map(|array| definitions[array]).min()?;
    let mut groups = UnionFind::new(region.instructions.len());
    for (at, instruction) in region.instructions.iter().enumerate() {
        instruction.walk(&mut |each| {
            if matches!(each.op, Op::Store { .. }) && arrays.contains(&each.operands[0]) {
                groups.union(at, definitions[&each.operands[0]]);
            }
        });
    }
    arrays.retain(|array| !groups.equiv(first, definitions[array]));
    let members = (0..region.instructions.len()).filter(|&at| groups.equiv(first, at));
    Some(members.partition(|&at| region.instructions[at].op == Op::NewArray))
}

fn objection(region: &Region, allocations: &[usize], writers: &[usize]) -> Option<&'static str> {
    let inputs = region.dependences();
    let before = reachable(&inputs, allocations.iter().flat_map(|&at| inputs[at].iter().copied()));
    if writers.iter().chain(allocations).any(|&at| before[at]) {
        return Some("its bounds depend on its writers");
    }
    writers
        .iter()
        .any(|&at| region.instructions[at].builds_outside())
        .then_some("its writers also build something else")
}
