//! Finds the unboxed classes for which the arrival of the object itself can be observed.
//!
//! `def one (Pair x y) = 1` waits for its argument and fails with it, but needs neither field. Such
//! an object gets a flag as one more part. Most matches need none: `def first (Pair x y) = x` waits
//! for a field, and no field arrives before its object.

use rustc_hash::{FxHashMap, FxHashSet};

use super::plan::Plan;
use crate::analysis::classes::Class;
use crate::ir::*;

/// How many instructions back the search for a field goes.
const SEARCH_DEPTH: usize = 48;

pub fn observed_classes(module: &Module, plan: &Plan) -> FxHashSet<Class> {
    let (mut work, mut sources) = (Vec::<Class>::new(), FxHashMap::<Class, Vec<Class>>::default());
    work.extend(plan.types().keys().filter(|&&class| plan.is_sum(class)));
    for (id, function) in &module.functions {
        let mut search = Search { id, plan, definitions: FxHashMap::default(), known: FxHashMap::default() };
        function.body.walk(&mut |each| search.definitions.extend(each.results.iter().map(|&it| (it, each))));
        let class = |value| plan.classes.class(id, value);
        let mut used = function.body.results.clone();
        function.body.walk(&mut |each| {
            used.extend(each.regions.iter().flat_map(|region| &region.results));
            match (&each.op, &each.operands[..]) {
                (Op::After, [held, triggers @ ..]) => {
                    used.push(*held);
                    for object in
                        triggers.iter().filter_map(|&trigger| search.subject(trigger)).collect::<Vec<_>>()
                    {
                        if search.waits_for_a_field(*held, object, SEARCH_DEPTH) {
                            sources.entry(class(*held)).or_default().push(class(object));
                        } else {
                            work.push(class(object));
                        }
                    }
                }
                (Op::Phase | Op::Require, triggers) => {
                    work.extend(triggers.iter().filter_map(|&it| search.subject(it)).map(class))
                }
                (_, operands) => used.extend(operands),
            }
        });
        work.extend(used.into_iter().filter_map(|value| search.tagged_object(value)).map(class));
    }
    // The flag of `after a, b` waits for the flag of `b`.
    let mut observed = FxHashSet::default();
    while let Some(class) = work.pop() {
        if observed.insert(class) {
            work.extend(sources.get(&class).into_iter().flatten());
        }
    }
    observed
}

struct Search<'a> {
    id: FunctionId,
    plan: &'a Plan,
    definitions: FxHashMap<Value, &'a Instruction>,
    known: FxHashMap<(Value, Value), bool>,
}

impl Search<'_> {
    fn is_unboxed(&self, value: Value) -> bool {
        self.plan.unboxed(self.plan.classes.class(self.id, value)).is_some()
    }

    /// The unboxed object of which `value` is the tag.
    fn tagged_object(&self, value: Value) -> Option<Value> {
        let tag = self.definitions.get(&value).filter(|each| each.op == Op::Tag)?;
        Some(tag.operands[0]).filter(|&object| self.is_unboxed(object))
    }

    /// The unboxed object whose arrival a trigger stands for.
    fn subject(&self, trigger: Value) -> Option<Value> {
        if self.is_unboxed(trigger) { Some(trigger) } else { self.tagged_object(trigger) }
    }

    /// Whether `value`, or each of its fields if it is unboxed, needs some field of `object`.
    fn waits_for_a_field(&mut self, value: Value, object: Value, depth: usize) -> bool {
        if value == object {
            return true;
        }
        if let Some(&known) = self.known.get(&(value, object)) {
            return known;
        }
        let (Some(&instruction), Some(depth)) = (self.definitions.get(&value), depth.checked_sub(1)) else {
            return false;
        };
        // On a cycle, the answer so far is no.
        self.known.insert((value, object), false);
        let (operands, is_unboxed) = (&instruction.operands, self.is_unboxed(value));
        let mut waits = |&value: &Value| self.waits_for_a_field(value, object, depth);
        let answer = match instruction.op {
            Op::Unary(_) | Op::Binary(_) | Op::Compare(_) | Op::Divide { .. } | Op::Load { .. } => {
                operands.iter().any(waits)
            }
            Op::After | Op::LoadField { .. } => waits(&operands[0]),
            Op::Construct { .. } => is_unboxed && operands.iter().all(waits),
            Op::If => {
                let at = instruction.results.iter().take_while(|&&result| result != value).count();
                waits(&operands[0]) || instruction.regions.iter().all(|arm| waits(&arm.results[at]))
            }
            _ => false,
        };
        self.known.insert((value, object), answer);
        answer
    }
}
