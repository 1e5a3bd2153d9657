//! Cutting a range into chunks. The cuts depend on the size of the problem alone.

use idopt_core::{Binary, Comparison};

use super::counted::{Counted, Range, has_loop};
use super::emit::{Emit, Operand};
use super::rewrite::Site;
use super::slice::defined_in;
use crate::ir::*;

/// The least work, in instructions, that repays handing a chunk to another thread.
pub const GRAIN: f64 = 65536.0;

/// Long chunks hold a multiple of this many iterations, which leaves vector loops no remainder.
const ALIGNMENT: i64 = 64;

/// An outer loop with fewer iterations than this shares the chunks with the loop inside it.
const ENOUGH_CHUNKS: i64 = 128;

/// Rounds a number of chunks down so that two, four or eight threads get equal shares. Each then has the
/// same part of an array in every loop over it.
pub fn evenly_shared(builder: &mut Builder, wanted: Value) -> Value {
    [2, 4, 8].into_iter().fold(wanted, |count, threads: i64| {
        let (is_enough, rounded) = (
            builder.test(Comparison::Greater, count, threads),
            builder.arithmetic(Binary::And, count, -threads),
        );
        builder.select(is_enough, rounded, count)
    })
}

/// The chunks of a loop, which may cut the loop inside it too. They are in source order, as reductions
/// need, because a row that is cut is a single iteration.
pub struct Grid<'a> {
    pub count: Value,
    body: &'a Region,
    rows: Chunks,
    /// With the position of the inner loop in the body.
    columns: Option<(usize, Chunks)>,
}

impl<'a> Grid<'a> {
    /// A loop that is all that `outer` does, and its position, if cutting it may add chunks.
    pub fn inner_loop(site: &Site, outer: Counted<'a>) -> Option<(usize, Counted<'a>)> {
        let instructions = &outer.body.instructions;
        let position = instructions.iter().position(Instruction::is_loop)?;
        let inner = Counted::of(&instructions[position])?;
        let can_repeat = |other: &Instruction| {
            site.effects.instruction(other).is_removable()
                && !matches!(other.op, Op::Call(_))
                && !other.is_loop()
                && !other.regions.iter().any(has_loop)
        };
        let inside = defined_in(outer.body);
        let is_perfect = instructions[..position].iter().chain(&instructions[position + 1..]).all(can_repeat)
            && inner.initial == outer.carried
            && inner.instruction.results == outer.body.results
            && !inside.contains(&inner.range.first)
            && !inside.contains(&inner.range.last);
        let may_pay = outer.range.known_trips(site).is_none_or(|trips| trips < ENOUGH_CHUNKS)
            && inner.range.known_trips(site).is_none_or(|trips| trips >= ENOUGH_CHUNKS);
        let is_unbounded = outer.info.bound != LoopBound::Exact && inner.info.bound != LoopBound::Exact;
        (is_perfect && may_pay && is_unbounded).then_some((position, inner))
    }

    /// Cuts `outer`, and `inner` if it is given, into at most `wanted` chunks.
    pub fn new(
        site: &Site,
        builder: &mut Builder,
        outer: Counted<'a>,
        inner: Option<(usize, Counted)>,
        wanted: Value,
    ) -> Self {
        let rows = Chunks::new(site, builder, outer.range, wanted);
        let columns = inner.map(|(position, inner)| {
            let enough = builder.min(wanted, 2 * ENOUGH_CHUNKS - 1);
            let trips = outer.range.trips(builder);
            let trips = builder.max(trips, 1);
            let pieces = builder.quotient(enough, trips);
            (position, Chunks::new(site, builder, inner.range, pieces))
        });
        let count = columns.map_or(rows.count, |(_, columns)| builder.multiply(rows.count, columns.count));
        Grid { count, body: outer.body, rows, columns }
    }

    /// The outer range of chunk number `chunk`, and a clone of the body that does just its share.
    pub fn part(&self, builder: &mut Builder, chunk: Value) -> (Range, Region) {
        let mut body = self.body.clone();
        let Some((position, columns)) = self.columns else { return (self.rows.range(builder, chunk), body) };
        let row = builder.quotient(chunk, columns.count);
        let before = builder.multiply(row, columns.count);
        let column = builder.subtract(chunk, before);
        let range = columns.range(builder, column);
        body.instructions[position].operands[..2].copy_from_slice(&[range.first, range.last]);
        (self.rows.range(builder, row), body)
    }
}

#[derive(Clone, Copy)]
pub struct Chunks {
    /// At least 1: an empty range has one empty chunk.
    pub count: Value,
    whole: Range,
    size: Value,
    never_negative: bool,
}

impl Chunks {
    /// Cuts `whole` into at most `wanted` chunks.
    pub fn new(site: &Site, builder: &mut Builder, whole: Range, wanted: impl Operand) -> Self {
        let trips = whole.trips(builder);
        let (trips, wanted) = (builder.max(trips, 1), builder.max(wanted, 1));
        let size = builder.quotient_up(trips, wanted);
        let is_long = builder.test(Comparison::Greater, size, 8 * ALIGNMENT);
        let aligned = builder.round_up(size, ALIGNMENT);
        let size = builder.choose(is_long, aligned, size);
        let never_negative = whole.step > 0 && site.integer(whole.first).is_some_and(|first| first >= 0);
        Chunks { count: builder.quotient_up(trips, size), whole, size, never_negative }
    }

    /// The indices of chunk number `chunk`.
    pub fn range(self, builder: &mut Builder, chunk: Value) -> Range {
        let skipped = builder.multiply(chunk, self.size);
        let mut first = self.whole.index(builder, skipped);
        if self.never_negative {
            // Changes nothing, but lets the back end divide the index without minding its sign.
            first = builder.max(first, self.whole.first);
        }
        let (steps, next) = (builder.subtract(self.size, 1), builder.add(chunk, 1));
        let end = Range { first, ..self.whole }.index(builder, steps);
        let is_last = builder.test(Comparison::Equal, next, self.count);
        Range { first, last: builder.select(is_last, self.whole.last, end), step: self.whole.step }
    }
}
