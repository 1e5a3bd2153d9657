//! Cutting a range into chunks. The cuts depend on the size of the problem alone.

use idopt_core::Comparison;

use super::counted::Range;
use super::emit::{Emit, Operand};
use super::rewrite::Site;
use crate::ir::*;

/// The least work, in instructions, that repays handing a chunk to another thread.
pub const GRAIN: f64 = 65536.0;

/// Long chunks hold a multiple of this many iterations, which leaves vector loops no remainder.
const ALIGNMENT: i64 = 64;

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
