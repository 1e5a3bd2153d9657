//! Packing one block of terms into panels, and running the kernel over them.
//!
//! A panel holds the operands of one tile's rows or columns, term after term, so the kernel reads both
//! in the order of memory, whatever the layout of the arrays that they came from.

use idopt_core::Comparison;

use super::kernel::{self, Places};
use super::plan::Plan;
use super::product::Product;
use crate::ir::*;
use crate::loops::buffers::Buffers;
use crate::loops::chunks::GRAIN;
use crate::loops::counted::Range;
use crate::loops::emit::Emit;
use crate::loops::rewrite::Site;

/// The panels that one chunk packs, and the panels of rows that one multiplies.
const PACKED_TOGETHER: i64 = 16;
const MULTIPLIED_TOGETHER: i64 = 32;

/// The terms packed at a time into each panel in turn, where a term's operands lie side by side.
const ACROSS_DEPTH: i64 = 8;

/// Some terms of some panels, which are packed together.
pub struct Block<'a> {
    pub product: &'a Product<'a>,
    pub packed: &'a [Buffers; 2],
    pub panels: [Range; 2],
    pub terms: Range,
    /// The terms that a panel has room for.
    pub depth: Value,
}

impl Block<'_> {
    fn panel_start(&self, builder: &mut Builder, side: usize, panel: Value) -> Value {
        let before = builder.subtract(panel, self.panels[side].first);
        let slots = builder.multiply(self.depth, self.product.plan.tile.sides()[side]);
        builder.multiply(before, slots)
    }

    /// The number of runs of panels on each side, and the panels in a run, given the most.
    fn runs(&self, builder: &mut Builder, most: [i64; 2]) -> [(Value, Value); 2] {
        [0, 1].map(|side| {
            let count = self.panels[side].trips(builder);
            let length = builder.even_share(count, most[side]);
            (builder.quotient_up(count, length), length)
        })
    }

    /// Runs `body` on each number below `count`, on one thread if the block is small.
    fn each_chunk(&self, builder: &mut Builder, count: Value, body: impl FnOnce(&mut Builder, Value)) {
        let [rows, columns] = self.panels.map(|panels| panels.trips(builder));
        let tiles = builder.multiply(rows, columns);
        let steps = builder.multiply(tiles, self.depth);
        let is_small = builder.test(Comparison::Less, steps, GRAIN as i64 / 4);
        let together = builder.choose(is_small, count, 1);
        self.product.share(builder, count, together, |builder, chunks| builder.each(chunks, body));
    }

    pub fn pack(&self, builder: &mut Builder) {
        let runs = self.runs(builder, [PACKED_TOGETHER; 2]);
        let count = builder.add(runs[0].0, runs[1].0);
        self.each_chunk(builder, count, |builder, chunk| {
            let numbers = [chunk, builder.subtract(chunk, runs[0].0)];
            let pack = |builder: &mut Builder, side: usize| {
                let panels = self.panels[side].run(builder, numbers[side], runs[side].1);
                self.pack_panels(builder, side, panels);
                Vec::new()
            };
            let is_rows = builder.compare(Comparison::Less, chunk, runs[0].0);
            builder.if_else(is_rows, |builder| pack(builder, 0), |builder| pack(builder, 1));
        });
    }

    fn pack_panels(&self, builder: &mut Builder, side: usize, panels: Range) {
        let (plan, whole) = (self.product.plan, self.product.ranges[side]);
        let width = plan.tile.sides()[side];
        let length = whole.trips(builder);
        let short = builder.quotient(length, width);
        let full = Range::below(builder, short).intersection(builder, panels);
        let pack_terms = |builder: &mut Builder, terms: Range| {
            builder.each(full, |builder, panel| {
                let (first, start) =
                    (builder.scale_add(panel, width, whole.first), self.panel_start(builder, side, panel));
                builder.each(terms, |builder, term| {
                    let step = builder.subtract(term, self.terms.first);
                    let (start, lanes) =
                        (builder.scale_add(step, width, start), Range::below(builder, width));
                    builder.each_independent(lanes, |builder, lane| {
                        let (index, position) = (builder.add(first, lane), builder.add(start, lane));
                        self.pack_operands(builder, side, index, term, position);
                    });
                });
            });
        };
        if plan.sides[side].lies_across {
            self.terms.each_block(builder, ACROSS_DEPTH, pack_terms);
        } else {
            pack_terms(builder, self.terms);
        }
        let has_short = builder.compare(Comparison::Equal, panels.last, short);
        builder.when(has_short, |builder| self.pack_short_panel(builder, side, short));
    }

    fn pack_short_panel(&self, builder: &mut Builder, side: usize, panel: Value) {
        let width = self.product.plan.tile.sides()[side];
        let (indices, start) =
            (self.product.indices(builder, side, panel), self.panel_start(builder, side, panel));
        let terms = self.terms.trips(builder);
        let slots = builder.multiply(terms, width);
        let slots = Range::below(builder, slots);
        builder.each(slots, |builder, slot| {
            let step = builder.quotient(slot, width);
            let lane = builder.scale_add(step, -width, slot);
            let length = builder.add(lane, 1);
            let index = builder.block_end(indices.first, length, indices.last);
            let (term, position) = (builder.add(self.terms.first, step), builder.add(start, slot));
            self.pack_operands(builder, side, index, term, position);
        });
    }

    fn pack_operands(&self, builder: &mut Builder, side: usize, index: Value, term: Value, position: Value) {
        let Plan { nest, sides, sum, caution, .. } = self.product.plan;
        let mut point = nest.at(&[(sides[side].index, index), (sum.counted.index, term)], *caution);
        let operands = point.values(builder, &sides[side].operands);
        self.packed[side].store(builder, position, &operands);
    }

    pub fn multiply(&self, site: &Site, builder: &mut Builder) {
        let runs = self.runs(builder, [MULTIPLIED_TOGETHER, self.product.plan.tile.panels]);
        let count = builder.multiply(runs[0].0, runs[1].0);
        self.each_chunk(builder, count, |builder, chunk| {
            let column_run = builder.quotient(chunk, runs[0].0);
            let before = builder.multiply(column_run, runs[0].0);
            let numbers = [builder.subtract(chunk, before), column_run];
            let [rows, columns] =
                [0, 1].map(|side| self.panels[side].run(builder, numbers[side], runs[side].1));
            builder.each(rows, |builder, row| {
                builder.each(columns, |builder, column| {
                    self.multiply_tile(site, builder, [row, column], columns)
                });
            });
        });
    }

    fn multiply_tile(&self, site: &Site, builder: &mut Builder, panels: [Value; 2], columns: Range) {
        let Product { plan, sums, stride, .. } = self.product;
        let shared = self.product.shared_terms(builder, panels);
        let terms = shared.map_or(self.terms, |shared| shared.intersection(builder, self.terms));
        let has_terms = builder.compare(Comparison::LessOrEqual, terms.first, terms.last);
        builder.when(has_terms, |builder| {
            let [first, last] =
                [terms.first, terms.last].map(|term| builder.subtract(term, self.terms.first));
            let offsets = [0, 1].map(|side| builder.multiply(panels[side], plan.tile.sides()[side]));
            let corner = builder.scale_add(offsets[0], *stride, offsets[1]);
            let back = builder.subtract(columns.first, columns.last);
            let back = builder.multiply(back, plan.tile.columns());
            let next_row = builder.scale_add(plan.tile.rows, *stride, back);
            let is_last = builder.compare(Comparison::Equal, panels[1], columns.last);
            let ahead = builder.choose(is_last, next_row, plan.tile.columns());
            let panels =
                [0, 1].map(|side| (&self.packed[side], self.panel_start(builder, side, panels[side])));
            let places = Places { sums, corner, stride: *stride, ahead, panels };
            kernel::emit(site, builder, plan, &places, Range::upwards(first, last));
        });
    }
}
