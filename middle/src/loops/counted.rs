//! A `For` instruction with its parts named.

use idopt_core::{Binary, Comparison, Division};

use super::emit::{Emit, Operand};
use super::rewrite::Site;
use crate::ir::*;

#[derive(Clone, Copy)]
pub struct Counted<'a> {
    pub instruction: &'a Instruction,
    pub range: Range,
    pub info: LoopInfo,
    pub bound: Value,
    pub initial: &'a [Value],
    pub body: &'a Region,
    pub index: Value,
    pub carried: &'a [Value],
}

impl<'a> Counted<'a> {
    pub fn of(instruction: &'a Instruction) -> Option<Self> {
        let Op::For { step, info } = instruction.op else { return None };
        let (operands, body) = (&instruction.operands, &instruction.regions[0]);
        Some(Counted {
            instruction,
            range: Range { first: operands[0], last: operands[1], step },
            info,
            bound: operands[2],
            initial: &operands[3..],
            body,
            index: body.parameters[0],
            carried: &body.parameters[1..],
        })
    }

    /// Emits a copy of the loop that covers `range` and starts from `initial`.
    pub fn emit_over(&self, builder: &mut Builder, range: Range, initial: &[Value]) -> Vec<Value> {
        let body = self.body.duplicate(builder.values, &mut Substitution::default());
        let operands = [&[range.first, range.last, self.bound], initial].concat();
        let types = builder.types_of(initial);
        let op = Op::For { step: range.step, info: self.info };
        // Remarks about the copy belong to the original's place.
        let outside = std::mem::replace(&mut builder.span, self.instruction.span);
        let results = builder.emit(op, &operands, vec![body], &types);
        builder.span = outside;
        results
    }

    /// Emits the loop with four iterations to a trip, and a second loop for those that are left.
    pub fn emit_unrolled(&self, builder: &mut Builder, initial: &[Value]) -> Vec<Value> {
        const COPIES: i64 = 4;
        let iteration = |builder: &mut Builder, steps: Value, carried: &[Value]| {
            let index = self.range.index(builder, steps);
            builder.splice_copy(self.body, &[&[index], carried].concat())
        };
        let trips = self.range.trips(builder);
        let whole = builder.arithmetic(Binary::And, trips, -COPIES);
        let groups = Range { step: COPIES, ..Range::below(builder, whole) };
        let carried = builder.fold(groups, initial, |builder, first, carried| {
            (0..COPIES).fold(carried.to_vec(), |carried, later| {
                let steps = builder.add(first, later);
                iteration(builder, steps, &carried)
            })
        });
        let rest = Range { first: whole, ..Range::below(builder, trips) };
        builder.fold(rest, &carried, iteration)
    }

    pub fn emit_copy(&self, builder: &mut Builder) -> Vec<Value> {
        self.emit_over(builder, self.range, self.initial)
    }

    /// Whether the source says that each iteration ends before the next begins.
    pub fn is_sequential(&self, site: &Site) -> bool {
        self.info.bound == LoopBound::Exact && site.integer(self.bound).is_some_and(|bound| bound <= 1)
    }
}

/// The indices from `first` by `step` that have not passed `last`.
#[derive(Clone, Copy)]
pub struct Range {
    pub first: Value,
    pub last: Value,
    pub step: i64,
}

impl Range {
    pub fn upwards(first: Value, last: Value) -> Self {
        Range { first, last, step: 1 }
    }

    /// The indices from 0 to `count - 1`.
    pub fn below(builder: &mut Builder, count: impl Operand) -> Self {
        Range::upwards(builder.int(0), builder.subtract(count, 1))
    }

    /// The indices that two upward ranges share.
    pub fn intersection(self, builder: &mut Builder, other: Range) -> Self {
        Range::upwards(builder.max(self.first, other.first), builder.min(self.last, other.last))
    }

    pub fn is_empty(self, builder: &mut Builder) -> Value {
        builder.compare(Comparison::Less, self.last, self.first)
    }

    /// The smallest range that holds `part` of each index. It is empty if they all are.
    pub fn hull(self, builder: &mut Builder, part: impl FnOnce(&mut Builder, Value) -> Range) -> Range {
        let nothing = [builder.int(i64::MAX), builder.int(i64::MIN)];
        let hull = builder.fold(self, &nothing, |builder, index, hull| {
            let part = part(builder, index);
            let is_empty = part.is_empty(builder);
            let (first, last) = (builder.min(hull[0], part.first), builder.max(hull[1], part.last));
            vec![builder.select(is_empty, hull[0], first), builder.select(is_empty, hull[1], last)]
        });
        Range::upwards(hull[0], hull[1])
    }

    /// Part number `run`, from 0, when an upward range is cut into parts of `length` indices.
    pub fn run(self, builder: &mut Builder, run: Value, length: impl Operand) -> Range {
        let first = builder.scale_add(run, length, self.first);
        Range::upwards(first, builder.block_end(first, length, self.last))
    }

    /// Emits a loop over consecutive parts of an upward range, each of at most `length` indices.
    pub fn each_block(self, builder: &mut Builder, length: i64, body: impl FnOnce(&mut Builder, Range)) {
        builder.each(Range { step: length, ..self }, |builder, first| {
            let last = builder.block_end(first, length, self.last);
            body(builder, Range::upwards(first, last));
        });
    }

    pub fn known_trips(self, site: &Site) -> Option<i64> {
        let (first, last) = (i128::from(site.integer(self.first)?), i128::from(site.integer(self.last)?));
        let step = i128::from(self.step);
        i64::try_from(((last - first + step) / step).max(0)).ok()
    }

    /// The number of indices. More than the largest integer, which no run could get through, count as
    /// that integer.
    pub fn trips(self, builder: &mut Builder) -> Value {
        let (low, high) = if self.step > 0 { (self.first, self.last) } else { (self.last, self.first) };
        let steps = match self.step.saturating_abs() {
            1 => builder.subtract(high, low),
            stride => steps_between(builder, low, high, stride),
        };
        let trips = builder.add(steps, 1);
        let overflows = builder.test(Comparison::Less, trips, 1);
        let trips = builder.choose(overflows, i64::MAX, trips);
        let (is_empty, zero) = (builder.compare(Comparison::Less, high, low), builder.int(0));
        builder.select(is_empty, zero, trips)
    }

    /// The `length` indices that follow the first `skipped`.
    pub fn part(self, builder: &mut Builder, skipped: Value, length: impl Operand) -> Range {
        let first = self.index(builder, skipped);
        let steps = builder.subtract(length, 1);
        Range { first, last: Range { first, ..self }.index(builder, steps), step: self.step }
    }

    /// The index after `steps` steps.
    pub fn index(self, builder: &mut Builder, steps: Value) -> Value {
        let distance = builder.multiply(steps, self.step);
        builder.binary(Binary::Add, self.first, distance)
    }
}

/// `(high - low) / stride` rounded down, even if the difference overflows.
fn steps_between(builder: &mut Builder, low: Value, high: Value, stride: i64) -> Value {
    let stride = builder.int(stride);
    let [whole, rest] = [Division::FlooredQuotient, Division::FlooredRemainder].map(|division| {
        let (high, low) = (builder.divide(division, high, stride), builder.divide(division, low, stride));
        builder.subtract(high, low)
    });
    let borrow = builder.arithmetic(Binary::ShiftRight, rest, 63);
    builder.add(whole, borrow)
}

pub fn has_loop(region: &Region) -> bool {
    region.any(&mut |instruction| instruction.is_loop())
}
