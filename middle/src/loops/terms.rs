//! Computes the costly terms of an ordered loop in parallel, and combines them in source order.
//!
//! ```text
//! for i (s) { s + f i }   =>   for each batch { for i { terms[i] = f i }
//!                                               for i (s) { s + terms[i] } }
//! ```
//!
//! The first loop takes everything that does not depend on a carried value, and is then split like any
//! other. The second keeps its order, so it may be a float sum, an arg-max or any recurrence.

use rustc_hash::FxHashSet;

use super::buffers::Buffers;
use super::counted::{Counted, Range, has_loop};
use super::emit::Emit;
use super::nest::{Nest, inputs};
use super::rewrite::{Rule, Site};
use super::work::instruction_cost;
use crate::ir::*;

/// The most iterations in a batch, and the most terms of one iteration.
const BATCH: i64 = 1 << 16;
const MOST_TERMS: usize = 8;

/// The instructions that repay sending one term through memory.
const COSTLY_TERM: f64 = 24.0;

pub struct Terms<'a> {
    counted: Counted<'a>,
    /// The carried values and what depends on them.
    ordered: FxHashSet<Value>,
    /// What the second loop takes from the first.
    terms: Vec<Value>,
}

impl<'a> Terms<'a> {
    /// The iterations of `counted` are independent, carried values aside.
    pub fn of(site: &Site, values: &Values, counted: Counted<'a>) -> Option<Self> {
        let nest = Nest::of(counted);
        let mut split = Terms { counted, ordered: nest.dependents(counted.carried), terms: Vec::new() };
        let cost = split.survey(site, &nest, counted.body)?;
        let are_numbers = split.terms.iter().all(|&term| values[term].element() != Element::Pointer);
        let count = split.terms.len();
        (are_numbers && count <= MOST_TERMS && cost >= COSTLY_TERM * count.max(1) as f64).then_some(split)
    }

    fn is_ordered(&self, instruction: &Instruction) -> bool {
        inputs(instruction).iter().any(|input| self.ordered.contains(input))
    }

    /// Whether both loops get a part of this ordered instruction.
    fn is_shared(&self, instruction: &Instruction) -> bool {
        instruction.op == Op::If && !self.ordered.contains(&instruction.operands[0])
    }

    /// Collects the terms of `region`, and returns the cost of what moves to the first loop.
    fn survey(&mut self, site: &Site, nest: &Nest, region: &Region) -> Option<f64> {
        let mut cost = 0.0;
        for instruction in &region.instructions {
            if !self.is_ordered(instruction) {
                instruction.walk(&mut |inner| cost += cost_of(site, inner));
            } else if self.is_shared(instruction) {
                self.take(nest, &instruction.operands);
                for branch in &instruction.regions {
                    cost += self.survey(site, nest, branch)?;
                }
            } else if instruction.is_loop()
                || instruction.regions.iter().any(has_loop)
                || !site.effects.instruction(instruction).is_removable()
            {
                return None;
            } else {
                self.take(nest, &inputs(instruction));
            }
        }
        self.take(nest, &region.results);
        Some(cost)
    }

    fn take(&mut self, nest: &Nest, used: &[Value]) {
        for &value in used {
            let is_computed = nest.definition(value).is_some_and(|source| !is_literal(source));
            if is_computed && !self.ordered.contains(&value) && !self.terms.contains(&value) {
                self.terms.push(value);
            }
        }
    }

    /// Emits both loops, and offers the first to `rule`.
    pub fn emit(&self, site: &mut Site, builder: &mut Builder, rule: Rule) -> Vec<Value> {
        let counted = self.counted;
        let trips = counted.range.trips(builder);
        let longest = builder.clamp(trips, 1, BATCH);
        let buffers: Vec<_> =
            self.terms.iter().map(|&term| Buffers::new(builder, &[term], longest)).collect();
        let batches = Range { step: BATCH, ..Range::below(builder, trips) };
        let results = builder.fold(batches, counted.initial, |builder, skipped, carried| {
            let left = builder.subtract(trips, skipped);
            let length = builder.min(left, BATCH);
            let (batch, slots) =
                (counted.range.part(builder, skipped, length), Range::below(builder, length));
            let emit_half = |builder: &mut Builder, half: Half, initial: &[Value]| {
                let types = [&[Type::Int], &builder.types_of(initial)[..]].concat();
                let body = builder.region(&types, |builder, parameters| {
                    let arguments = [&[batch.index(builder, parameters[0])], &parameters[1..]].concat();
                    let mut body = self.half(builder, counted.body, half, &buffers, parameters[0]);
                    body.parameters = counted.body.parameters[..arguments.len()].to_vec();
                    builder.splice_copy(&body, &arguments)
                });
                let op =
                    Op::For { step: 1, info: LoopInfo { independent: half == Half::First, ..counted.info } };
                builder.emit(
                    op,
                    &[&[slots.first, slots.last, counted.bound], initial].concat(),
                    vec![body],
                    &types[1..],
                )
            };
            let first = builder.region(&[], |builder, _| emit_half(builder, Half::First, &[]));
            let second = builder.region(&[], |builder, _| emit_half(builder, Half::Second, carried));
            site.emit_rewritten(builder, rule, |builder| builder.splice_copy(&first, &[]));
            builder.instructions.extend(second.instructions);
            second.results
        });
        buffers.iter().for_each(|buffer| buffer.free(builder));
        results
    }

    /// One loop's part of `region`. It defines the same values as the original.
    fn half(
        &self,
        builder: &mut Builder,
        region: &Region,
        half: Half,
        buffers: &[Buffers],
        slot: Value,
    ) -> Region {
        let mut loaded = Substitution::default();
        let mut part = builder.region(&[], |builder, _| {
            for instruction in &region.instructions {
                let is_ordered = self.is_ordered(instruction);
                if is_ordered && self.is_shared(instruction) {
                    let branch = |branch| self.half(builder, branch, half, buffers, slot);
                    let branches = instruction.regions.iter().map(branch).collect();
                    let results = if half == Half::First { &[] } else { &instruction.results[..] };
                    builder.define(results, Op::If, &instruction.operands, branches);
                } else if is_ordered == (half == Half::Second) || is_literal(instruction) {
                    builder.instructions.push(instruction.clone());
                }
                let terms =
                    self.terms.iter().zip(buffers).filter(|(term, _)| instruction.results.contains(term));
                for (&term, buffer) in terms {
                    match half {
                        Half::First => buffer.store(builder, slot, &[term]),
                        Half::Second => drop(loaded.insert(term, buffer.load(builder, slot, 1)[0])),
                    }
                }
            }
            if half == Half::First { Vec::new() } else { region.results.clone() }
        });
        part.substitute(&loaded);
        part
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Half {
    First,
    Second,
}

fn is_literal(instruction: &Instruction) -> bool {
    matches!(instruction.op, Op::Constant(_))
}

fn cost_of(site: &Site, instruction: &Instruction) -> f64 {
    let costly = COSTLY_TERM * MOST_TERMS as f64;
    match instruction.op {
        Op::Call(callee) => site.callees.sizes.get(&callee).map_or(costly, |&size| size as f64),
        _ if instruction.is_loop() => costly,
        _ => instruction_cost(instruction),
    }
}
