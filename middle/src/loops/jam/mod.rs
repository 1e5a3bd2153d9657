//! Vectorises across an outer loop when the inner one is an ordered sum.
//!
//! ```text
//! for j { s = for k (0) { s + A[k,j] * x[k] }      for each group of 16 values of j {
//!         y[j] = s }                          =>     sums[group] = for k (0) { s + A[k,group] * x[k] }
//!                                                  }
//!                                                  for j { y[j] = sums[j] }
//! ```
//!
//! One float sum is a chain of dependent additions, which may not be regrouped. A group of
//! neighbouring [sums](super::sums) is as many independent chains, each still in its own order. The
//! groups are independent even if the outer loop is not, so they also run in parallel.
//!
//! Sums that the back end can vectorise as they are, such as those of integers along a row, are left
//! alone.

mod groups;

use rustc_hash::FxHashSet;

use self::groups::Groups;
use super::counted::{Counted, has_loop};
use super::emit::Emit;
use super::nest::{Caution, Nest};
use super::reduction::reductions;
use super::rewrite::{JAMMED, Outcome, Refusal, Site, rewrite_module};
use super::slice::is_speculable;
use super::sums::{Forms, Sum, with_unit_steps};
use super::vectorise::will_vectorise;
use crate::Options;
use crate::ir::*;

/// The largest body of a sum, in instructions. In a longer one the additions are not what takes time.
const LARGEST_BODY: usize = 96;

/// A body of more instructions than this hides its own latency with two vectors.
const SMALL_BODY: usize = 16;

/// The rows that a group reads side by side. More would evict each other from the first-level cache.
const ROWS: usize = 8;

/// A sum of fewer terms overlaps with the next one in the processor, or is unrolled.
const FEWEST_TERMS: i64 = 16;

/// The terms of all the sums together that repay a buffer.
const FEWEST_IN_ALL: i64 = 1024;

pub fn jam_sums(module: &mut Module, options: &Options) {
    rewrite_module(module, options, jam_if_possible);
}

fn jam_if_possible(site: &mut Site, builder: &mut Builder, instruction: &Instruction) -> Option<Vec<Value>> {
    let unconditional = |outer| Sum::all_in(outer, 1).into_iter().filter(|sum| sum.guards.is_empty());
    unconditional(Counted::of(instruction)?).next()?;
    let normalised = with_unit_steps(site, builder, instruction);
    let outer = Counted::of(&normalised)?;
    let nest = Nest::of(outer);
    unconditional(outer).find_map(|sum| {
        let outcome = Plan::of(site, builder.values, &nest, sum).and_then(|plan| jam(site, builder, &plan));
        site.report(builder.span, JAMMED, outcome)
    })
}

struct Plan<'a> {
    nest: &'a Nest<'a>,
    sum: Sum<'a>,
    forms: Forms,
    /// The vectors in a group, and the sums in it.
    vectors: usize,
    width: i64,
    /// The terms run down the columns of an array.
    is_columnwise: bool,
    has_head: bool,
    has_tail: bool,
}

impl<'a> Plan<'a> {
    fn of(site: &Site, values: &mut Values, nest: &'a Nest<'a>, sum: Sum<'a>) -> Result<Self, Refusal> {
        sum.check_separable(site, values, nest)?;
        if sum.is_recurrent(site, nest) {
            return Err("it reads an array that the loop around it fills");
        }
        let (outer, inner) = (sum.around[0], sum.counted);
        let by_lane = nest.dependents(&[outer.index]);
        let (has_head, has_tail) =
            (by_lane.contains(&inner.range.first), by_lane.contains(&inner.range.last));
        let forms = Forms::across(site, values, nest, outer, inner.carried);
        check_ranges(site, nest, &sum, &forms.varying)?;

        let by_term = nest.dependents(&[inner.index]);
        let (mut is_columnwise, mut gathers, mut streams) = (false, false, false);
        inner.body.walk(&mut |load| {
            let (Op::Load { .. }, [_, rows @ .., column]) = (&load.op, &load.operands[..]) else { return };
            let is_contiguous = forms.contiguous.contains(&load.result());
            let leaps = rows.iter().any(|row| by_term.contains(row))
                || nest.stride(site, *column, inner.index, &by_term).is_none();
            is_columnwise |= leaps && nest.stride(site, *column, outer.index, &by_lane) == Some(1);
            streams |= is_contiguous;
            gathers |= !is_contiguous && forms.varying.contains(&load.result());
        });
        let lanes = usize::from(site.lanes());
        let vectors = match inner.body.size() {
            _ if gathers => ROWS.div_ceil(lanes),
            size if size > SMALL_BODY || inner.carried.len() > 2 => 2,
            _ => 4,
        };
        let width = (vectors * lanes) as i64;
        if has_loop(inner.body) && gathers && !streams {
            return Err("the sums inside it read along rows");
        }
        let plan = Plan { nest, sum, forms, vectors, width, is_columnwise, has_head, has_tail };
        plan.check_worthwhile(site, values).map(|()| plan)
    }

    fn check_worthwhile(&self, site: &Site, values: &mut Values) -> Result<(), Refusal> {
        let (outer, inner) = (self.sum.around[0], self.sum.counted);
        let is_float_extremum = |&carried: &Value| values[carried] == Type::Float && !site.options.fast_math;
        let is_ordered = inner.carried.iter().any(is_float_extremum) && !will_vectorise(site, values, inner);
        if inner.body.size() > LARGEST_BODY {
            Err("its body is long enough to keep the processor busy")
        } else if outer.range.known_trips(site).is_some_and(|trips| trips < self.width)
            || inner.range.known_trips(site).is_some_and(|trips| trips < self.fewest_terms())
        {
            Err("there is too little work")
        } else if !self.is_columnwise
            && !is_ordered
            && reductions(site, values, inner.body, site.rounding()).is_ok()
        {
            Err("its terms may be regrouped, so it is vectorised by itself")
        } else {
            Ok(())
        }
    }

    fn is_ragged(&self) -> bool {
        self.has_head || self.has_tail
    }

    fn fewest_terms(&self) -> i64 {
        match self.sum.counted.body {
            _ if self.is_ragged() => 4 * self.width,
            body if has_loop(body) => 2,
            _ => FEWEST_TERMS,
        }
    }
}

/// Checks that the lanes can stay in step.
fn check_ranges(site: &Site, nest: &Nest, sum: &Sum, varying: &FxHashSet<Value>) -> Result<(), Refusal> {
    let diverges = sum.counted.body.any(&mut |instruction| match Counted::of(instruction) {
        Some(nested) => varying.contains(&nested.range.first) || varying.contains(&nested.range.last),
        None => instruction.regions.iter().any(has_loop),
    });
    let is_arithmetic = nest.slice(&sum.domain()).instructions.iter().all(|step| is_speculable(site, step));
    if diverges || !is_arithmetic { Err("neighbouring sums may have unrelated ranges") } else { Ok(()) }
}

fn jam(site: &mut Site, builder: &mut Builder, plan: &Plan) -> Outcome {
    let (outer, inner) = (plan.sum.around[0], plan.sum.counted);
    let trips = outer.range.trips(builder);
    let [at_first, at_last] = [outer.range.first, outer.range.last].map(|index| {
        plan.nest.at(&[(outer.index, index)], Caution::None).range(builder, inner.range).trips(builder)
    });
    let terms = builder.max(at_first, at_last);
    let capped = [trips, terms].map(|count| builder.min(count, FEWEST_IN_ALL));
    let in_all = builder.multiply(capped[0], capped[1]);
    let least = if has_loop(inner.body) { FEWEST_IN_ALL / FEWEST_TERMS } else { FEWEST_IN_ALL };
    let pays = builder.all_at_least(&[(trips, plan.width), (terms, plan.fewest_terms()), (in_all, least)]);
    let results = builder.if_else(
        pays,
        |builder| Groups::emit(site, builder, plan, jam_if_possible),
        |builder| outer.emit_copy(builder),
    );
    Ok((results, format!("{} sums advance together in vectors, each in its own order", plan.width)))
}
