//! Inlines the calls that hide the shape of a small array.
//!
//! One matrix product may serve a 4 by 4 and a 4 by 2 matrix, or one `identity n` make both. Their
//! arrays then meet in one class, which has no constant shape until each call has its own copy.

use rustc_hash::FxHashSet;

use super::candidates::MOST_SLOTS;
use super::shapes::{Bounds, constant_shapes};
use crate::analysis::calls::CallGraph;
use crate::analysis::classes::{Class, Classes};
use crate::ir::*;
use crate::layout::arrays_of_fill;
use crate::lenient::inline::replace_calls;

/// In instructions.
const LARGEST_CALLEE: usize = 300;

/// Returns whether it inlined anything. No function grows beyond `limit`.
pub fn inline_for_shapes(module: &mut Module, limit: usize) -> bool {
    let (calls, classes) = (CallGraph::of(module), Classes::of(module));
    let mixed = mixed_classes(module, &classes);
    let mut choices = Vec::new();
    for (id, function) in &module.functions {
        let (integers, mut size, mut chosen) = (function.body.integers(), function.body.size(), Vec::new());
        // `replace_calls` meets the calls in this order.
        function.clone().expand(|_, call| {
            let Op::Call(callee) = call.op else { return None };
            let body = &module.functions[callee].body;
            let shares_a_class =
                call.operands.iter().chain(&call.results).any(|&it| mixed.contains(&classes.class(id, it)));
            let gives_a_bound = call.operands.iter().zip(&body.parameters).any(|(argument, &parameter)| {
                integers.get(argument).is_some_and(|it| it.unsigned_abs() <= MOST_SLOTS as u64)
                    && is_bound(body, parameter)
            });
            let is_chosen = (shares_a_class || gives_a_bound)
                && !calls.is_recursive(callee)
                && body.size() <= LARGEST_CALLEE.min(limit.saturating_sub(size));
            size += if is_chosen { body.size() } else { 0 };
            chosen.push(is_chosen);
            None
        });
        choices.extend(chosen.contains(&true).then_some((id, chosen)));
    }
    for (id, chosen) in &choices {
        replace_calls(module, *id, |position, _| chosen[position]);
    }
    !choices.is_empty()
}

/// The classes that have a small array of constant shape, and also some other array.
fn mixed_classes(module: &Module, classes: &Classes) -> FxHashSet<Class> {
    let mut mixed = FxHashSet::default();
    for (id, function) in &module.functions {
        let integers = function.body.integers();
        function.body.walk(&mut |each| {
            if let Op::Fill(_) = each.op {
                for (array, bounds) in arrays_of_fill(&each.operands, &each.results, &function.values) {
                    let bounds: Option<_> = bounds.iter().map(|bound| integers.get(bound).copied()).collect();
                    let is_small = bounds.is_some_and(|bounds| Bounds(bounds).length() <= MOST_SLOTS);
                    mixed.extend(is_small.then(|| classes.class(id, array)));
                }
            }
        });
    }
    if !mixed.is_empty() {
        let shapes = constant_shapes(module, classes);
        mixed.retain(|class| !shapes.contains_key(class));
    }
    mixed
}

/// Whether a parameter, perhaps with something added, is a bound of an array that the function makes.
fn is_bound(body: &Region, parameter: Value) -> bool {
    let mut derived = vec![parameter];
    body.any(&mut |each| {
        let uses = each.operands.iter().any(|operand| derived.contains(operand));
        if uses && matches!(each.op, Op::Binary(_)) {
            derived.push(each.result());
        }
        uses && matches!(each.op, Op::Fill(_))
    })
}
