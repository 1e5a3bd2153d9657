//! `split-ranges`: cuts the range of an innermost loop where a subscript wraps round or a test
//! changes its outcome, so that what lies between is affine, unchecked and can be vectorised.
//!
//! ```text
//!                                             from = first
//! for j in first..last {                      while from <= last {
//!   B[j] = A[mod (j + s) n]             =>      base = the multiple of n below from + s
//!          + if j > first then … else …         low..high = where 0 <= j + s - base < n and j > first
//! }                                             for j in from..low-1 { the original body }
//!                                               for j in low..high { B[j] = A[j + s - base] + … }
//!                                               from = high + 1
//!                                             }
//! ```
//!
//! The *interior* is the simplified copy of the body, and the *border* is the original. Each trip of
//! the `while` loop is a *segment*. The interior's range is computed at run time from the very
//! conditions that it [relies on](window), so a wrong [prediction](predict) costs only speed. The
//! iterations keep their order where it matters, so a loop may carry values or fail.
//!
//! It runs after loops are cut into chunks, which would not see through the segments. `split-windows`
//! does the same earlier for a loop around short sums, as in a convolution, so that its interior can
//! be vectorised across the sums. There a condition must hold for every term.

mod conditions;
mod interior;
mod periods;
mod predict;
mod prepare;
mod window;

use idopt_core::{Comparison, Division};
use rustc_hash::FxHashSet;

use self::interior::Interior;
use self::predict::Axis;
use super::form::Forms;
use super::model::Definitions;
use super::writes::unfinished_arrays;
use crate::effects::{Effects, Summaries};
use crate::ir::*;
use crate::loops::counted::{Counted, Range, has_loop};
use crate::loops::emit::Emit;

/// The most instructions that an interior may start from.
const LARGEST_INTERIOR: usize = 2048;

/// A loop that is known to be shorter than this is all border.
const FEWEST_TRIPS: i128 = 12;

pub fn split_ranges(module: &mut Module) {
    split_where(module, |counted| !has_loop(counted.body));
}

pub fn split_windows(module: &mut Module) {
    split_where(module, |Counted { info, body, .. }| {
        let is_sum =
            |it: &Instruction| Counted::of(it).is_some_and(|it| !it.carried.is_empty() && !it.info.auxiliary);
        info.independent && has_loop(body) && !body.any(&mut |it| it.is_loop() && !is_sum(it))
    });
}

fn split_where(module: &mut Module, is_wanted: fn(Counted) -> bool) {
    let effects = Summaries::of(module);
    for function in module.functions.values_mut().filter(|function| has_loop(&function.body)) {
        let mut splitter = Splitter {
            is_wanted,
            effects: &effects,
            forms: Forms::new(Definitions::of_function(function)),
            axes: Vec::new(),
            unfinished: unfinished_arrays(&function.body),
            remarks: &mut module.remarks,
        };
        splitter.region(&mut function.body, &mut function.values);
    }
}

struct Splitter<'a> {
    is_wanted: fn(Counted) -> bool,
    effects: &'a Summaries,
    forms: Forms,
    /// The enclosing loops.
    axes: Vec<Axis>,
    unfinished: FxHashSet<Value>,
    remarks: &'a mut Vec<Remark>,
}

impl Splitter<'_> {
    fn region(&mut self, region: &mut Region, values: &mut Values) {
        for mut instruction in std::mem::take(&mut region.instructions) {
            let outside = self.axes.len();
            let counted = Counted::of(&instruction);
            self.axes.extend(counted.map(|counted| Axis::of(counted, &mut self.forms)));
            if let Some(split) = counted.and_then(|counted| self.split(counted, values)) {
                region.instructions.extend(split);
            } else {
                if instruction.op != Op::Cold {
                    instruction.regions.iter_mut().for_each(|nested| self.region(nested, values));
                }
                region.instructions.push(instruction);
            }
            self.axes.truncate(outside);
        }
    }

    fn is_candidate(&self, counted: Counted, values: &Values) -> bool {
        let Counted { info, body, range, .. } = counted;
        let mut is_special = |it: &Instruction| {
            matches!(it.op, Op::Fill(_) | Op::Parallel | Op::Spawn(_))
                || it.results.iter().any(|&result| matches!(values[result], Type::Vector { .. }))
        };
        let [first, last] = [range.first, range.last].map(|end| self.forms.definitions.interval(end));
        let longest = if range.step > 0 { last.1 - first.0 } else { first.1 - last.0 };
        !info.auxiliary
            && (range.step == 1 || !info.wraps)
            && (self.is_wanted)(counted)
            && info.bound != LoopBound::Exact
            && info.pragmas == Default::default()
            && longest / i128::from(range.step).abs() >= FEWEST_TRIPS
            && body.size() <= LARGEST_INTERIOR
            && body.any(&mut |it| prepare::may_split(it, values))
            && !body.any(&mut is_special)
            && !self.effects.region(body).intersects(Effects::WAITS | Effects::MUTATES)
    }

    /// What replaces a loop, if splitting it gains anything.
    fn split(&mut self, counted: Counted, values: &mut Values) -> Option<Vec<Instruction>> {
        if !self.is_candidate(counted, values) {
            return None;
        }
        let (span, Range { first, last, step }) = (counted.instruction.span, counted.range);
        let mut builder = Builder::new(values, span);
        let mut body = counted.body.clone();
        prepare::flatten_conditionals(&mut body, builder.values);
        prepare::hoist_invariants(&mut body, &mut builder, self.effects, &self.unfinished);
        let range = prepare::count_upwards(&mut body, &mut builder, counted.range);
        builder.instructions.iter().for_each(|it| self.forms.definitions.record(it, builder.values));

        let upwards = Counted { body: &body, range, ..counted };
        let mut segment = self.segment(&mut builder, upwards, 1);
        let width = segment.1.wanted_width;
        if width > 1 && !has_loop(&body) && body.size() * width as usize <= LARGEST_INTERIOR {
            segment = self.segment(&mut builder, upwards, width);
        }
        let (segment, interior) = segment;
        // An ordered sum takes as long with a clamp as without. Around inner loops, only a subscript that
        // wraps or is clamped repays the copy.
        let is_ordered = counted.carried.iter().any(|&it| builder.values[it] == Type::Float);
        let repays = |&gain: &&str| match gain {
            conditions::TESTS => !(is_ordered && interior.may_have_long_border),
            _ => gain == periods::WRAPS || !has_loop(&body),
        };
        if !interior.gains.iter().any(repays) {
            if interior.has_irregular_division && !has_loop(&body) {
                let text =
                    "not split: a subscript divides something other than the index plus an offset".into();
                self.remarks.push(Remark { span, text });
            }
            return None;
        }
        self.remarks.extend(interior.gains.iter().map(|&text| Remark { span, text: text.into() }));

        let types = builder.types_of(&segment.parameters);
        let goes_on = builder.region(&types, |_, state| vec![state[0]]);
        let operands = [&[builder.int(0), builder.bool(true), range.first], counted.initial].concat();
        let op = Op::While(LoopInfo { auxiliary: true, ..LoopInfo::default() });
        let results = builder.emit(op, &operands, vec![goes_on, segment], &types)[2..].to_vec();
        let runs = Region { parameters: Vec::new(), instructions: builder.instructions, results };

        // What was hoisted may run only if the first iteration does.
        let mut builder = Builder::new(values, span);
        let comparison = if step > 0 { Comparison::LessOrEqual } else { Comparison::GreaterOrEqual };
        let is_entered = builder.compare(comparison, first, last);
        let skipped = Region { results: counted.initial.to_vec(), ..Region::default() };
        builder.define(&counted.instruction.results, Op::If, &[is_entered], vec![runs, skipped]);
        Some(builder.instructions)
    }

    /// The body of the loop over segments, which carries whether to go on, the first index not yet
    /// run, and the loop's own values. One trip of the interior runs `width` iterations.
    fn segment(
        &mut self,
        builder: &mut Builder,
        counted: Counted,
        width: i64,
    ) -> (Region, interior::Verdict) {
        let types = [&[Type::Bool, Type::Int], &builder.types_of(counted.initial)[..]].concat();
        let only_stores = self.effects.region(counted.body).is_within(Effects::LOADS | Effects::STORES);
        let is_order_free = counted.info.independent && counted.carried.is_empty() && only_stores;
        let mut verdict = interior::Verdict::default();
        let region = builder.region(&types, |builder, state| {
            let (from, last) = (state[1], counted.range.last);
            // In units of whole trips.
            let mut whole_trips = |index: Value, offset: i64| {
                let (shifted, width) = (builder.add(index, offset), builder.int(width));
                builder.divide(Division::FlooredQuotient, shifted, width)
            };
            let trips = Range::upwards(whole_trips(from, width - 1), whole_trips(last, 1 - width));
            let mut interior = Interior::new(builder, &mut self.forms, &self.axes, counted.range, trips);
            let body = interior.specialise(counted.body, width);
            let window;
            (window, verdict) = interior.finish();

            let (is_open, range) = window.range(builder);
            let end_of = |builder: &mut Builder, trip: Value| builder.scale_add(trip, width, width - 1);
            let (expires, expiry) = window.expiry(builder);
            let expiry = end_of(builder, expiry);
            let stop = builder.select(expires, expiry, last);
            let before = builder.scale_add(range.first, width, -1);
            let border = Range::upwards(from, builder.select(is_open, before, stop));
            let info = LoopInfo { auxiliary: !verdict.may_have_long_border, ..counted.info };
            let run_border = |builder: &mut Builder, carried: &[Value]| {
                Counted { info, ..counted }.emit_over(builder, border, carried)
            };
            let run_interior = |builder: &mut Builder, carried: &[Value]| {
                let interior = Counted { body: &body, ..counted };
                builder.if_else(
                    is_open,
                    |builder| interior.emit_over(builder, range, carried),
                    |_| carried.to_vec(),
                )
            };
            // A border that wraps reads the far end of a row, which is in the cache after the interior.
            let carried = if is_order_free {
                run_interior(builder, &[]);
                run_border(builder, &[])
            } else {
                let carried = run_border(builder, &state[2..]);
                run_interior(builder, &carried)
            };
            let end = end_of(builder, range.last);
            let done = builder.select(is_open, end, stop);
            let next = [builder.compare(Comparison::Less, done, last), builder.add(done, 1)];
            [&next[..], &carried].concat()
        });
        (region, verdict)
    }
}
