//! The loops that a jammed sum becomes.
//!
//! The outer loop runs in batches, which bound the memory for sums. A batch is cut into strips that
//! can run in parallel, and a strip into groups. The last group is moved back until it ends with the
//! loop, so every lane has an iteration that exists.

use idopt_core::Comparison;

use super::Plan;
use crate::ir::*;
use crate::loops::buffers::Buffers;
use crate::loops::counted::{Counted, Range};
use crate::loops::emit::Emit;
use crate::loops::nest::Caution;
use crate::loops::rewrite::{Rule, Site};
use crate::loops::sums::Wide;

/// The most sums in a batch.
const BATCH: i64 = 1 << 16;

/// Down columns, a strip takes `DEPTH` rows at a time across all its groups, so that memory is read
/// in long runs. It is as wide as leaves `STRIPS` of them, within these limits.
const DEPTH: i64 = 8;
const STRIPS: i64 = 16;
const NARROWEST_STRIP: i64 = 128;
const WIDEST_STRIP: i64 = 1024;

/// A strip of at most this many terms is in the cache anyway, and takes all its rows at once.
const CACHED: i64 = 1 << 13;

pub struct Groups<'a> {
    plan: &'a Plan<'a>,
    /// The outer indices of this batch.
    batch: Range,
    sums: Buffers,
    /// For each group, the range that its sums share, unless all have the same.
    common: Option<Buffers>,
}

impl Groups<'_> {
    /// Emits the whole outer loop. `rule` gets the sums that are left.
    pub fn emit(site: &mut Site, builder: &mut Builder, plan: &Plan, rule: Rule) -> Vec<Value> {
        let (outer, inner) = (plan.sum.around[0], plan.sum.counted);
        builder.fold(Range { step: BATCH, ..outer.range }, outer.initial, |builder, first, carried| {
            let batch = Range::upwards(first, builder.block_end(first, BATCH, outer.range.last));
            let length = batch.trips(builder);
            let count = builder.quotient_up(length, plan.width);
            let padded = builder.multiply(count, plan.width);
            let sums = Buffers::new(builder, inner.carried, padded);
            let common = plan.is_ragged().then(|| Buffers::new(builder, &[inner.index; 2], count));
            let groups = Groups { plan, batch, sums, common };
            groups.compute(site, builder, count);
            groups.close_up(builder, length, padded);
            let results = site.emit_rewritten(builder, rule, |builder| groups.finish(builder, carried));
            groups.common.iter().chain([&groups.sums]).for_each(|buffers| buffers.free(builder));
            results
        })
    }

    fn compute(&self, site: &Site, builder: &mut Builder, count: Value) {
        let Plan { width, is_columnwise, .. } = *self.plan;
        let outer = self.plan.sum.around[0];
        let all = Range::below(builder, count);
        let mut per_strip = builder.int(1);
        if is_columnwise {
            let wanted = builder.quotient(count, STRIPS);
            let wanted = builder.clamp(wanted, NARROWEST_STRIP / width, WIDEST_STRIP / width);
            per_strip = builder.even_share(count, wanted);
        }
        let strips = builder.quotient_up(count, per_strip);
        let strips = Range::below(builder, strips);
        let body = builder.region(&[Type::Int], |builder, strip| {
            let groups = all.run(builder, strip[0], per_strip);
            self.compute_strip(site, builder, groups);
            Vec::new()
        });
        let info = LoopInfo { independent: true, bound: outer.info.bound, ..LoopInfo::default() };
        let operands = [strips.first, strips.last, outer.bound];
        builder.emit(Op::For { step: 1, info }, &operands, vec![body], &[]);
    }

    /// Moves the sums of the last group to the places that their indices suggest.
    fn close_up(&self, builder: &mut Builder, length: Value, padded: Value) {
        let places = Range::upwards(builder.subtract(padded, self.plan.width), builder.subtract(length, 1));
        let overlap = builder.subtract(padded, length);
        builder.each(places, |builder, place| {
            let source = builder.add(place, overlap);
            let sums = self.sums.load(builder, source, 1);
            self.sums.store(builder, place, &sums);
        });
    }

    fn compute_strip(&self, site: &Site, builder: &mut Builder, groups: Range) {
        builder.each(groups, |builder, group| self.start(site, builder, group));
        let advance_all = |builder: &mut Builder, limit: Option<Range>| {
            builder.each(groups, |builder, group| {
                let terms = self.terms(builder, group);
                let terms = limit.map_or(terms, |limit| terms.intersection(builder, limit));
                self.advance(site, builder, group, terms);
            });
        };
        if self.plan.is_columnwise {
            let terms = match &self.common {
                Some(_) => groups.hull(builder, |builder, group| self.terms(builder, group)),
                None => self.terms(builder, groups.first),
            };
            let (rows, count) = (terms.trips(builder), groups.trips(builder));
            let limit = builder.int(CACHED / self.plan.width);
            let fitting = builder.quotient(limit, count);
            let is_cached = builder.compare(Comparison::LessOrEqual, rows, fitting);
            let depth = builder.choose(is_cached, CACHED, DEPTH);
            let blocks = builder.quotient_up(rows, depth);
            let blocks = builder.min(blocks, rows);
            let blocks = Range::below(builder, blocks);
            builder.each(blocks, |builder, block| {
                let rows = terms.run(builder, block, depth);
                advance_all(builder, Some(rows));
            });
        } else {
            advance_all(builder, None);
        }
    }

    fn first_index(&self, builder: &mut Builder, group: Value) -> Value {
        let skipped = builder.multiply(group, self.plan.width);
        let first = builder.add(self.batch.first, skipped);
        let latest = builder.subtract(self.batch.last, self.plan.width - 1);
        builder.min(first, latest)
    }

    /// The range that the sums of `group` share.
    fn terms(&self, builder: &mut Builder, group: Value) -> Range {
        match &self.common {
            Some(common) => common.load_range(builder, group),
            None => self.plan.nest.at(&[], Caution::None).range(builder, self.plan.sum.counted.range),
        }
    }

    fn start(&self, site: &Site, builder: &mut Builder, group: Value) {
        let Plan { nest, ref sum, width, has_head, .. } = *self.plan;
        let (first, lanes) = (self.first_index(builder, group), Range::below(builder, width));
        let point = |builder: &mut Builder, lane: Value| {
            nest.at(&[(sum.around[0].index, builder.add(first, lane))], Caution::None)
        };
        let mut common_first = None;
        if let Some(common) = &self.common {
            let everything = [builder.int(i64::MIN), builder.int(i64::MAX)];
            let shared = builder.fold(lanes, &everything, |builder, lane, shared| {
                let own = point(builder, lane).range(builder, sum.counted.range);
                let shared = own.intersection(builder, Range::upwards(shared[0], shared[1]));
                vec![shared.first, shared.last]
            });
            common.store(builder, group, &shared);
            common_first = has_head.then_some(shared[0]);
        }
        builder.each(lanes, |builder, lane| {
            let point = point(builder, lane);
            let initial = sum.start(site, builder, point, common_first);
            let place = builder.scale_add(group, width, lane);
            self.sums.store(builder, place, &initial);
        });
    }

    /// A last group that has moved back by half its width or more leaves its first half out.
    fn advance(&self, site: &Site, builder: &mut Builder, group: Value, terms: Range) {
        let Plan { vectors, width, .. } = *self.plan;
        if vectors < 4 || self.plan.is_ragged() {
            return self.advance_from(site, builder, group, terms, 0);
        }
        let start = builder.scale_add(group, width, self.batch.first);
        let later = builder.subtract(self.batch.last, start);
        let is_half = builder.test(Comparison::Less, later, width / 2);
        let [half, whole] = [vectors / 2, 0].map(|skipped| {
            builder.region(&[], |builder, _| {
                self.advance_from(site, builder, group, terms, skipped);
                Vec::new()
            })
        });
        builder.emit(Op::If, &[is_half], vec![half, whole], &[]);
    }

    /// Adds `terms` to the sums in all but the first `skipped` vectors of a group.
    fn advance_from(&self, site: &Site, builder: &mut Builder, group: Value, terms: Range, skipped: usize) {
        let Plan { nest, ref sum, ref forms, vectors, width, .. } = *self.plan;
        let (mut wide, lanes) = (Wide::new(site, nest, forms, vectors - skipped), site.lanes());
        let (first, skipped) = (self.first_index(builder, group), skipped as i64 * i64::from(lanes));
        let first = builder.add(first, skipped);
        wide.bind_consecutive(builder, sum.around[0].index, first);
        let offsets = (skipped..width).step_by(lanes.into());
        let places: Vec<_> = offsets.map(|offset| builder.scale_add(group, width, offset)).collect();
        let initial: Vec<_> =
            places.iter().flat_map(|&place| self.sums.load(builder, place, lanes)).collect();
        let results = wide.run(builder, sum.counted, terms, &initial);
        for (&place, sums) in places.iter().zip(results.chunks(sum.counted.carried.len())) {
            self.sums.store(builder, place, sums);
        }
    }

    /// Emits the outer loop over the batch, with the sum taken from the buffers.
    fn finish(&self, builder: &mut Builder, carried: &[Value]) -> Vec<Value> {
        let (sum, outer) = (&self.plan.sum, self.plan.sum.around[0]);
        let mut body = outer.body.clone();
        sum.replace(builder, &mut body, |builder| {
            let place = builder.subtract(outer.index, self.batch.first);
            let partial = self.sums.load(builder, place, 1);
            let common = self.plan.has_tail.then(|| {
                let group = builder.quotient(place, self.plan.width);
                self.terms(builder, group)
            });
            sum.finish(builder, partial, common)
        });
        Counted { body: &body, ..outer }.emit_over(builder, self.batch, carried)
    }
}
