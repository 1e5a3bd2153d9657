//! Runs several rows of a recurrence at once, so that their chains of latencies overlap.
//!
//! ```text
//! for i { for j { S (i, j) } }   =>   for i by 3 {
//!                                       the start of each row
//!                                       for t { S (i, t); S (i + 1, t - lag); S (i + 2, t - 2 lag) }
//!                                       the end of each row
//!                                     }
//! ```

use idopt_core::Comparison;

use super::emit::is_index_arithmetic;
use crate::ir::*;
use crate::loops::counted::Range;
use crate::loops::emit::Emit;

/// A larger body has enough parallelism of its own.
pub const LARGEST_BODY: usize = 96;

#[derive(Clone, Copy)]
pub struct Jam {
    /// The position of the row among the coordinates. The column is the next.
    pub depth: usize,
    pub rows: i64,
    /// How many columns each row keeps behind the one above, so that all it needs from there is done.
    pub lag: i64,
}

impl Jam {
    /// Emits `outer` with its rows in flight, if it holds just a loop and its bounds.
    pub fn emit(self, builder: &mut Builder, outer: &Instruction) -> Option<()> {
        let body = &outer.regions[0];
        let (inner, before) = body.instructions.split_last()?;
        let is_arithmetic =
            |it: &Instruction| is_index_arithmetic(it, builder.values) || matches!(it.op, Op::Divide { .. });
        let has_unit_step = |it: &Instruction| matches!(it.op, Op::For { step: 1, .. });
        if !(has_unit_step(outer) && has_unit_step(inner) && before.iter().all(is_arithmetic)) {
            return None;
        }
        let columns =
            Region { instructions: before.to_vec(), results: inner.operands[..2].to_vec(), ..body.clone() };
        let mut cell = inner.regions[0].clone();
        cell.parameters.insert(0, body.parameters[0]);

        let (first, last) = (outer.operands[0], outer.operands[1]);
        let Op::For { info, .. } = outer.op else { return None };
        builder.for_loop((first, last, self.rows), info, &[], |builder, top, _| {
            let rows = Range::upwards(top, builder.block_end(top, self.rows, last));
            let together = self.common_steps(builder, &columns, rows);
            let before = builder.subtract(together.first, 1);
            self.one_by_one(builder, &columns, &cell, rows, (None, Some(before)));
            builder.each(together, |builder, step| {
                for at in 0..self.rows {
                    let index = [builder.add(top, at), builder.subtract(step, at * self.lag)];
                    builder.splice_copy(&cell, &index);
                }
            });
            let end = builder.max(before, together.last);
            let after = builder.add(end, 1);
            self.one_by_one(builder, &columns, &cell, rows, (Some(after), None));
            Vec::new()
        });
        Some(())
    }

    /// The steps in which every row has a cell. With too few rows, all steps come before these.
    fn common_steps(self, builder: &mut Builder, columns: &Region, rows: Range) -> Range {
        const NEVER: i64 = 1 << 60;
        let mut common = Range::upwards(builder.int(-NEVER), builder.int(NEVER));
        for at in 0..self.rows {
            let row = builder.add(rows.first, at);
            let ends = builder.splice_copy(columns, &[row]);
            let (first, last) = (builder.add(ends[0], at * self.lag), builder.add(ends[1], at * self.lag));
            common = Range::upwards(builder.max(common.first, first), builder.min(common.last, last));
        }
        let spanned = builder.subtract(rows.last, rows.first);
        let is_whole = builder.test(Comparison::Equal, spanned, self.rows - 1);
        Range { first: builder.choose(is_whole, common.first, NEVER), ..common }
    }

    /// Runs the cells whose steps lie within the given limits, row after row.
    fn one_by_one(
        self,
        builder: &mut Builder,
        columns: &Region,
        cell: &Region,
        rows: Range,
        (from, to): (Option<Value>, Option<Value>),
    ) {
        builder.each(rows, |builder, row| {
            let ends = builder.splice_copy(columns, &[row]);
            let below_top = builder.subtract(row, rows.first);
            let [from, to] =
                [from, to].map(|step| step.map(|step| builder.scale_add(below_top, -self.lag, step)));
            let first = from.map_or(ends[0], |from| builder.max(ends[0], from));
            let last = to.map_or(ends[1], |to| builder.min(ends[1], to));
            builder.each(Range::upwards(first, last), |builder, column| {
                builder.splice_copy(cell, &[row, column]);
            });
        });
    }
}
