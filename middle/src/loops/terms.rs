//! Computes the costly terms of an ordered loop in parallel, and combines them in source order.
//!
//! ```text
//! for i (s) { s + f i }   =>   for each batch { for i { terms[i] = f i }
//!                                               for i (s) { s + terms[i] } }
//! ```
//!
//! The first loop takes everything that does not depend on a carried value, and is then split like any
//! other. The second keeps its order, so it may be a float sum, an arg-max or any recurrence.
//! If the carried value runs through inner loops, both loops get a copy of them, and a batch is some rows.

use idopt_core::Comparison;
use rustc_hash::{FxHashMap, FxHashSet};

use super::buffers::Buffers;
use super::counted::{Counted, Range, has_loop};
use super::emit::Emit;
use super::nest::{Caution, Nest, inputs};
use super::rewrite::{Rule, Site};
use super::slice::is_speculable;
use super::work::instruction_cost;
use crate::ir::*;

/// The most iterations in a batch, and the most terms of one iteration.
const BATCH: i64 = 1 << 16;
const MOST_TERMS: usize = 8;

/// The fewest iterations in a batch, when each has an inner loop.
const FEWEST_ROWS: i64 = 32;

/// The instructions that repay sending one term through memory.
pub const COSTLY_TERM: f64 = 24.0;

pub struct Terms<'a> {
    counted: Counted<'a>,
    /// The carried values and what depends on them.
    ordered: FxHashSet<Value>,
    /// What the second loop takes from the first.
    terms: Vec<Value>,
    /// The inner loops that both get, outermost first.
    inner_loops: Vec<Counted<'a>>,
}

impl<'a> Terms<'a> {
    /// The iterations of `counted` are independent, carried values aside.
    pub fn of(site: &Site, values: &Values, counted: Counted<'a>) -> Option<Self> {
        let nest = Nest::of(counted);
        let ordered = nest.dependents(counted.carried);
        let mut split = Terms { counted, ordered, terms: Vec::new(), inner_loops: Vec::new() };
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
    fn survey(&mut self, site: &Site, nest: &Nest, region: &'a Region) -> Option<f64> {
        let mut cost = 0.0;
        for instruction in &region.instructions {
            if !self.is_ordered(instruction) {
                instruction.walk(&mut |inner| cost += cost_of(site, inner));
            } else if self.is_shared(instruction) {
                self.take(nest, &instruction.operands);
                for branch in &instruction.regions {
                    cost += self.survey(site, nest, branch)?;
                }
            } else if let Some(inner) = Counted::of(instruction) {
                cost += self.survey_loop(site, nest, inner)?;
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

    /// An inner loop's range must be known before a batch starts, and its own terms must be costly.
    fn survey_loop(&mut self, site: &Site, nest: &Nest, inner: Counted<'a>) -> Option<f64> {
        let range = nest.slice(&[inner.range.first, inner.range.last]);
        let is_known = range.parameters.iter().all(|&index| index == self.counted.index)
            && range.instructions.iter().all(|each| is_speculable(site, each));
        if !is_known || inner.range.step != 1 || inner.info.bound == LoopBound::Exact {
            return None;
        }
        self.take(nest, &inner.instruction.operands);
        self.inner_loops.push(inner);
        let outside = self.terms.len();
        let cost = self.survey(site, nest, inner.body)?;
        (cost >= COSTLY_TERM * (self.terms.len() - outside).max(1) as f64).then_some(cost)
    }

    fn take(&mut self, nest: &Nest, used: &[Value]) {
        for &value in used {
            let is_computed = nest.definition(value).is_some_and(|source| !is_literal(source));
            if is_computed && !self.ordered.contains(&value) && !self.terms.contains(&value) {
                self.terms.push(value);
            }
        }
    }

    /// Emits both loops, and offers the first to `first_rule`. Where rows are too long for a batch, the
    /// loop stays as it is, and the loops inside it are offered to `inner_rule`.
    pub fn emit(
        &self,
        site: &mut Site,
        builder: &mut Builder,
        first_rule: Rule,
        inner_rule: Rule,
    ) -> Vec<Value> {
        let widths: Widths =
            self.inner_loops.iter().map(|&inner| (inner.index, self.width(builder, inner))).collect();
        let row = slots_in(builder, self.counted.body, &widths);
        if widths.is_empty() {
            return self.emit_batches(site, builder, first_rule, &widths, row);
        }
        let fits = builder.test(Comparison::LessOrEqual, row, BATCH);
        let batches =
            builder.region(&[], |builder, _| self.emit_batches(site, builder, first_rule, &widths, row));
        let mut body = self.counted.body.clone();
        site.rewrite(&mut body, builder.values, inner_rule);
        let rows =
            builder.region(&[], |builder, _| Counted { body: &body, ..self.counted }.emit_copy(builder));
        builder.emit(Op::If, &[fits], vec![batches, rows], &builder.types_of(self.counted.initial))
    }

    /// The most iterations that an inner loop ever has, but at least 1 and at most one more than a batch.
    fn width(&self, builder: &mut Builder, inner: Counted) -> Value {
        let (outer, nest) = (self.counted, Nest::of(self.counted));
        let trips = |builder: &mut Builder, index| {
            nest.at(&[(outer.index, index)], Caution::None).range(builder, inner.range).trips(builder)
        };
        let mut widest = trips(builder, outer.range.first);
        if !nest.slice(&[inner.range.first, inner.range.last]).parameters.is_empty() {
            widest = builder.fold(outer.range, &[widest], |builder, index, widest| {
                let trips = trips(builder, index);
                vec![builder.max(widest[0], trips)]
            })[0];
        }
        builder.clamp(widest, 1, BATCH + 1)
    }

    /// Each iteration has `row` slots in each buffer.
    fn emit_batches(
        &self,
        site: &mut Site,
        builder: &mut Builder,
        rule: Rule,
        widths: &Widths,
        row: Value,
    ) -> Vec<Value> {
        let counted = self.counted;
        let (trips, batch) = (counted.range.trips(builder), builder.int(BATCH));
        let rows = builder.quotient(batch, row);
        let rows = builder.max(rows, FEWEST_ROWS);
        let longest = builder.clamp(trips, 1, rows);
        let size = builder.multiply(longest, row);
        let buffers: Vec<_> = self.terms.iter().map(|&term| Buffers::new(builder, &[term], size)).collect();
        let count = builder.quotient_up(trips, rows);
        let batches = Range::below(builder, count);
        let results = builder.fold(batches, counted.initial, |builder, number, carried| {
            let skipped = builder.multiply(number, rows);
            let left = builder.subtract(trips, skipped);
            let length = builder.min(left, rows);
            let (batch, slots) =
                (counted.range.part(builder, skipped, length), Range::below(builder, length));
            let emit_half = |builder: &mut Builder, half: Half, initial: &[Value]| {
                let types = [&[Type::Int], &builder.types_of(initial)[..]].concat();
                let body = builder.region(&types, |builder, parameters| {
                    let arguments = [&[batch.index(builder, parameters[0])], &parameters[1..]].concat();
                    let mut body = self.half(builder, counted.body, half, (&buffers, widths), parameters[0]);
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
        (buffers, widths): (&[Buffers], &Widths),
        slot: Value,
    ) -> Region {
        let mut loaded = Substitution::default();
        let mut part = builder.region(&[], |builder, _| {
            for instruction in &region.instructions {
                let is_ordered = self.is_ordered(instruction);
                if is_ordered && self.is_shared(instruction) {
                    let branch = |branch| self.half(builder, branch, half, (buffers, widths), slot);
                    let branches = instruction.regions.iter().map(branch).collect();
                    let results = if half == Half::First { &[] } else { &instruction.results[..] };
                    builder.define(results, Op::If, &instruction.operands, branches);
                } else if let Some(inner) = Counted::of(instruction).filter(|_| is_ordered) {
                    let row = builder.multiply(slot, widths[&inner.index]);
                    let start = builder.subtract(row, inner.range.first);
                    let mut body = builder.region(&[], |builder, _| {
                        let slot = builder.add(start, inner.index);
                        let mut part = self.half(builder, inner.body, half, (buffers, widths), slot);
                        builder.instructions.append(&mut part.instructions);
                        part.results
                    });
                    let carried = body.results.len();
                    body.parameters = inner.body.parameters[..=carried].to_vec();
                    let Instruction { op, operands, results, .. } = instruction;
                    builder.define(&results[..carried], op.clone(), &operands[..3 + carried], vec![body]);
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

/// The slots that each inner loop has for one run, by its index.
type Widths = FxHashMap<Value, Value>;

/// The slots that the terms of `region` take in a buffer, but at most one more than a batch.
fn slots_in(builder: &mut Builder, region: &Region, widths: &Widths) -> Value {
    let mut most = builder.int(1);
    for nested in region.instructions.iter().flat_map(|instruction| &instruction.regions) {
        let mut slots = slots_in(builder, nested, widths);
        if let Some(&width) = nested.parameters.first().and_then(|index| widths.get(index)) {
            slots = builder.multiply(slots, width);
        }
        most = builder.max(most, slots);
    }
    builder.min(most, BATCH + 1)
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
