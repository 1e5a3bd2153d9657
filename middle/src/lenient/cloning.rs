//! Gives the callers of a function their own copies of it, and merges the copies that stay equal.
//!
//! ```text
//! a = call sum list                  a = call sum list
//! b = call sum stream        =>      b = call sum' stream
//! ```
//!
//! An analysis that knows one thing of each function then tells the calls apart, and what one caller
//! passes does not slow the others. Functions that call each other are copied together.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::graph::components;
use crate::cleanup::dead::remove_unreachable;
use crate::ir::*;

/// The copies may hold this many instructions in all, and `GROWTH` times those of the program.
const ALLOWANCE: usize = 2000;
const GROWTH: usize = 2;

/// Copies the `shared` functions for each call or closure but the first. Returns whether it copied any.
pub fn separate_callers(module: &mut Module, shared: &FxHashSet<FunctionId>) -> bool {
    if shared.is_empty() {
        return false;
    }
    let (originals, mut budget) = (module.functions.clone(), ALLOWANCE + GROWTH * module.size());
    let edges: Vec<Vec<_>> =
        originals.values().map(|each| callees(each).into_iter().map(FunctionId::index).collect()).collect();
    let groups: Vec<Vec<_>> = components(&edges, [module.entry.index()])
        .into_iter()
        .map(|component| component.members.into_iter().map(FunctionId::new).collect())
        .collect();
    let mut group_of = SecondaryMap::<FunctionId, usize>::new();
    groups.iter().enumerate().for_each(|(at, group)| group.iter().for_each(|&id| group_of[id] = at));

    let (mut is_taken, mut next) = (vec![false; groups.len()], 0);
    // Each entry says which functions stand for the members of one group. Callers come first.
    let mut instances = vec![FxHashMap::from_iter(groups[group_of[module.entry]].iter().map(|&id| (id, id)))];
    while let Some(instance) = instances.get(next).cloned() {
        next += 1;
        for (&original, &own) in &instance {
            let mut function = originals[original].clone();
            retarget(&mut function, |callee| {
                if let Some(&member) = instance.get(&callee) {
                    return member;
                }
                let group = &groups[group_of[callee]];
                if !std::mem::replace(&mut is_taken[group_of[callee]], true) {
                    instances.push(group.iter().map(|&id| (id, id)).collect());
                    return callee;
                }
                let size: usize = group.iter().map(|&id| 1 + originals[id].body.size()).sum();
                if size > budget || !group.iter().any(|id| shared.contains(id)) {
                    return callee;
                }
                budget -= size;
                instances.push(
                    group.iter().map(|&id| (id, module.functions.push(originals[id].clone()))).collect(),
                );
                instances[instances.len() - 1][&callee]
            });
            module.functions[own] = function;
        }
    }
    module.functions.len() > originals.len()
}

/// Keeps one of each set of functions that have the same code and call equal functions.
pub fn merge_equal_functions(module: &mut Module) {
    let mut first_alike = SecondaryMap::with_default(module.entry);
    let mut kinds = FxHashMap::<_, Vec<(FunctionId, Function)>>::default();
    for (id, function) in &module.functions {
        let (mut shape, known) = (function.clone(), kinds.entry(function.span).or_default());
        retarget(&mut shape, |_| module.entry);
        let alike = known.iter().find(|(_, other)| *other == shape).map(|(first, _)| *first);
        known.extend(alike.is_none().then_some((id, shape)));
        first_alike[id] = alike.unwrap_or(id);
    }
    // Starting from the hope that they are equal lets recursive functions merge too.
    let mut changed = true;
    while std::mem::take(&mut changed) {
        let (before, mut firsts) = (first_alike.clone(), FxHashMap::default());
        for (id, function) in &module.functions {
            let called: Vec<_> = callees(function).into_iter().map(|callee| before[callee]).collect();
            first_alike[id] = *firsts.entry((before[id], called)).or_insert(id);
            changed |= first_alike[id] != before[id];
        }
    }
    module.functions.values_mut().for_each(|function| retarget(function, |callee| first_alike[callee]));
    remove_unreachable(module);
}

fn callees(function: &Function) -> Vec<FunctionId> {
    let mut callees = Vec::new();
    function.body.walk(&mut |instruction| callees.extend(instruction.callee()));
    callees
}

fn retarget(function: &mut Function, mut target: impl FnMut(FunctionId) -> FunctionId) {
    function.body.walk_mut(&mut |instruction| {
        if let Op::Call(callee) | Op::Closure { function: callee, .. } = &mut instruction.op {
            *callee = target(*callee);
        }
    });
}
