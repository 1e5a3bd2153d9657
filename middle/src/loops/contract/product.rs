//! Computing the sums of a contraction for a rectangle of rows and columns.
//!
//! ```text
//! start every sum
//! for each slab of columns, for each block of terms {
//!   parallel { pack the panels of rows and of columns }
//!   parallel { for each panel of rows, for each panel of columns in a cache block { kernel } }
//! }
//! ```
//!
//! The last panel of a side repeats its last row or column, and the extra sums are never read. Where
//! the nest is not a box, a table holds the range of terms that the sums of each tile share.

use idopt_core::{Binary, Comparison, Unary};

use super::block::Block;
use super::plan::Plan;
use crate::ir::*;
use crate::loops::buffers::Buffers;
use crate::loops::chunks::GRAIN;
use crate::loops::counted::Range;
use crate::loops::emit::{Emit, Operand};
use crate::loops::nest::{Caution, Point};
use crate::loops::rewrite::Site;

/// The most slots of packed columns: 8 MB.
const MOST_PACKED: i64 = 1 << 20;

/// The slots of a cache line.
const LINE: i64 = 8;

pub struct Product<'a> {
    pub plan: &'a Plan<'a>,
    /// The rows and the columns, and the number of panels of each.
    pub ranges: [Range; 2],
    panels: [Value; 2],
    /// The nest is part of a chunk already, and starts no more.
    in_chunk: bool,
    pub sums: Buffers,
    pub stride: Value,
    common: Option<Buffers>,
}

impl<'a> Product<'a> {
    /// Neither of `ranges` is empty.
    pub fn compute(site: &Site, builder: &mut Builder, plan: &'a Plan<'a>, ranges: [Range; 2]) -> Self {
        let (tile, counted) = (plan.tile, plan.sum.counted);
        let panels = [0, 1].map(|side| {
            let length = ranges[side].trips(builder);
            builder.quotient_up(length, tile.sides()[side])
        });
        // An odd number of lines keeps the rows of a tile in different sets of the cache.
        let (height, width) =
            (builder.multiply(panels[0], tile.rows), builder.multiply(panels[1], tile.columns()));
        let lines = builder.quotient_up(width, LINE);
        let lines = builder.arithmetic(Binary::Or, lines, 1);
        let stride = builder.multiply(lines, LINE);
        let (length, tiles) = (builder.multiply(height, stride), builder.multiply(panels[0], panels[1]));
        let sums = Buffers::new(builder, counted.carried, length);
        let common = (!plan.is_box).then(|| Buffers::new(builder, &[counted.index; 2], tiles));
        let product = Product { plan, ranges, panels, in_chunk: site.in_chunk, sums, stride, common };

        let panel_area = builder.multiply(width, tile.rows);
        let together = builder.quotient_up(GRAIN as i64, panel_area);
        product.share(builder, panels[0], together, |builder, panels| {
            builder.each(panels, |builder, panel| product.start(site, builder, panel));
        });
        let terms = match &product.common {
            Some(common) => {
                Range::below(builder, tiles).hull(builder, |builder, tile| common.load_range(builder, tile))
            }
            None => plan.nest.at(&[], Caution::Guarded).range(builder, counted.range),
        };
        product.advance(site, builder, terms);
        product
    }

    /// Makes `body`, a clone of the outer loop's, take the sum from here.
    pub fn supply(&self, builder: &mut Builder, body: &mut Region) {
        let Plan { sum, sides, tile, has_tail, .. } = self.plan;
        sum.replace(builder, body, |builder| {
            let offsets = [0, 1].map(|side| builder.subtract(sides[side].index, self.ranges[side].first));
            let position = builder.scale_add(offsets[0], self.stride, offsets[1]);
            let partial = self.sums.load(builder, position, 1);
            let common = has_tail.then(|| {
                let panels = [0, 1].map(|side| builder.quotient(offsets[side], tile.sides()[side]));
                self.shared_terms(builder, panels)
            });
            sum.finish(builder, partial, common.flatten())
        });
    }

    pub fn free(&self, builder: &mut Builder) {
        self.common.iter().chain([&self.sums]).for_each(|buffers| buffers.free(builder));
    }

    /// Runs `body` on the numbers below `count`, in runs of `together`.
    pub fn share(
        &self,
        builder: &mut Builder,
        count: Value,
        together: impl Operand,
        body: impl FnOnce(&mut Builder, Range),
    ) {
        let (all, chunks) = (Range::below(builder, count), builder.quotient_up(count, together));
        if self.in_chunk {
            return body(builder, all);
        }
        builder.parallel(chunks, self.plan.sum.around[0].bound, |builder, chunk| {
            let run = all.run(builder, chunk, together);
            body(builder, run);
        });
    }

    pub fn indices(&self, builder: &mut Builder, side: usize, panel: Value) -> Range {
        self.ranges[side].run(builder, panel, self.plan.tile.sides()[side])
    }

    fn point(&self, [row, column]: [Value; 2], caution: Caution) -> Point<'a> {
        self.plan.nest.at(&[(self.plan.sides[0].index, row), (self.plan.sides[1].index, column)], caution)
    }

    pub fn shared_terms(&self, builder: &mut Builder, [row, column]: [Value; 2]) -> Option<Range> {
        let common = self.common.as_ref()?;
        let tile = builder.scale_add(row, self.panels[1], column);
        Some(common.load_range(builder, tile))
    }

    /// Emits whether the source computes the sum at `indices`.
    fn is_active(&self, builder: &mut Builder, indices: [Value; 2]) -> Value {
        let (sum, mut point) = (&self.plan.sum, self.point(indices, Caution::Guarded));
        let columns = point.range(builder, sum.around[1].range);
        let after_first = builder.compare(Comparison::LessOrEqual, columns.first, indices[1]);
        let before_last = builder.compare(Comparison::LessOrEqual, indices[1], columns.last);
        let mut is_active = builder.binary(Binary::And, after_first, before_last);
        for &(condition, taken) in &sum.guards {
            let mut holds = point.value(builder, condition);
            if !taken {
                holds = builder.value(Op::Unary(Unary::Not), &[holds], Type::Bool);
            }
            is_active = builder.binary(Binary::And, is_active, holds);
        }
        is_active
    }

    /// Starts the sums of one panel of rows.
    fn start(&self, site: &Site, builder: &mut Builder, panel: Value) {
        let rows = self.indices(builder, 0, panel);
        if let Some(common) = &self.common {
            let all = Range::below(builder, self.panels[1]);
            builder.each(all, |builder, column_panel| {
                let columns = self.indices(builder, 1, column_panel);
                let shared = self.find_shared_terms(builder, rows, columns);
                let tile = builder.scale_add(panel, self.panels[1], column_panel);
                common.store(builder, tile, &shared);
            });
        }
        builder.each(rows, |builder, row| {
            builder.each_independent(self.ranges[1], |builder, column| {
                let is_active = if self.plan.is_box {
                    builder.bool(true)
                } else {
                    self.is_active(builder, [row, column])
                };
                builder.when(is_active, |builder| self.start_sum(site, builder, panel, [row, column]));
            });
        });
    }

    fn start_sum(&self, site: &Site, builder: &mut Builder, panel: Value, indices: [Value; 2]) {
        let offsets = [0, 1].map(|side| builder.subtract(indices[side], self.ranges[side].first));
        let common = self.plan.has_head.then(|| {
            let column_panel = builder.quotient(offsets[1], self.plan.tile.columns());
            self.shared_terms(builder, [panel, column_panel])
        });
        let (point, common_first) =
            (self.point(indices, Caution::None), common.flatten().map(|common| common.first));
        let initial = self.plan.sum.start(site, builder, point, common_first);
        let position = builder.scale_add(offsets[0], self.stride, offsets[1]);
        self.sums.store(builder, position, &initial);
    }

    /// The ends of the range that the active sums of a tile share. It is empty if there is none.
    fn find_shared_terms(&self, builder: &mut Builder, rows: Range, columns: Range) -> [Value; 2] {
        let (least, most) = (builder.int(i64::MIN), builder.int(i64::MAX));
        let initial = [least, most, builder.bool(false)];
        let found = builder.fold(rows, &initial, |builder, row, so_far| {
            builder.fold(columns, so_far, |builder, column, so_far| {
                let is_active = self.is_active(builder, [row, column]);
                let own =
                    self.point([row, column], Caution::Guarded).range(builder, self.plan.sum.counted.range);
                let shared = own.intersection(builder, Range::upwards(so_far[0], so_far[1]));
                let narrowed = [shared.first, shared.last, is_active];
                narrowed.iter().zip(so_far).map(|(&new, &old)| builder.select(is_active, new, old)).collect()
            })
        });
        [builder.select(found[2], found[0], most), builder.select(found[2], found[1], least)]
    }

    /// Adds `terms` to the sums.
    fn advance(&self, site: &Site, builder: &mut Builder, terms: Range) {
        let Plan { tile, sides, .. } = self.plan;
        let trips = terms.trips(builder);
        let count = builder.max(trips, 1);
        let depth = builder.even_share(count, tile.depth);
        let widest = (MOST_PACKED / (tile.depth * tile.columns() * sides[1].operands.len() as i64)).max(1);
        let held = [self.panels[0], builder.min(self.panels[1], widest)];
        let packed = [0, 1].map(|side| {
            let slots = builder.multiply(depth, tile.sides()[side]);
            let length = builder.multiply(held[side], slots);
            Buffers::new(builder, &sides[side].operands, length)
        });
        let rounded = builder.add(trips, depth);
        let blocks = builder.quotient_up(rounded, depth);
        let blocks = builder.subtract(blocks, 1);
        let (blocks, rows) = (Range::below(builder, blocks), Range::below(builder, self.panels[0]));
        Range::below(builder, self.panels[1]).each_block(builder, widest, |builder, slab| {
            builder.each(blocks, |builder, block| {
                let terms = terms.run(builder, block, depth);
                let block = Block { product: self, packed: &packed, panels: [rows, slab], terms, depth };
                block.pack(builder);
                block.multiply(site, builder);
            });
        });
        packed.iter().for_each(|buffers| buffers.free(builder));
    }
}
