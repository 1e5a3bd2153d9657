//! Splits loops into chunks for the worker threads.
//!
//! ```text
//! s = for i in a..b (s0) { … s + x }        parts = scratch count
//!                                           parallel count (chunk) {
//!                                    =>       parts[chunk] = for i in range of chunk (0) { … s + x }
//!                                           }
//!                                           s = s0 + parts[0] + parts[1] + …
//! ```
//!
//! That is safe when the iterations are [independent](super::independence) and every carried value
//! is a [reduction](super::reduction). The number of chunks comes from an estimate of the
//! [work](super::work), so a small loop is one chunk, which runs inline. Only a short body that may
//! run often keeps a plain copy as well, because even one inline chunk would show in its time.
//!
//! A loop that carries anything else may still have its [terms](super::terms) computed in chunks, or else
//! run as a [relay](super::relay).
//!
//! The outermost loop that qualifies is split. If it may have too few iterations to occupy a large
//! machine, the loop inside it is cut as well.

use idopt_core::Comparison;

use super::chunks::{GRAIN, Grid, evenly_shared};
use super::counted::{Counted, Range};
use super::emit::Emit;
use super::independence::check_independent;
use super::reduction::{Reduction, reductions};
use super::relay::relay;
use super::rewrite::{Outcome, PARALLEL, Refusal, Site, rewrite_module};
use super::terms::Terms;
use super::work::Work;
use crate::Options;
use crate::ir::*;

/// Sixteen chunks for each of 64 cores even out iterations of very different lengths.
const MOST_CHUNKS: i64 = 1024;

/// The loops inside a loop with fewer iterations than this have chunks of their own.
const FEW_ITERATIONS: i64 = 32;

/// The largest body, in instructions, of which a plain copy is kept.
const SHORT_BODY: usize = 96;

/// The largest body whose chunks are unrolled.
const SHORT_FILTER: usize = 16;

pub fn parallelise(module: &mut Module, options: &Options) {
    rewrite_module(module, options, split_if_possible);
}

fn split_if_possible(
    site: &mut Site,
    builder: &mut Builder,
    instruction: &Instruction,
) -> Option<Vec<Value>> {
    let outcome = match Counted::of(instruction) {
        _ if site.in_chunk => return None,
        Some(counted) => try_split(site, builder, counted),
        None if instruction.is_loop() => Err("the number of iterations is not known when it starts"),
        None => return None,
    };
    site.report(instruction.span, PARALLEL, outcome)
        .or_else(|| relay(site, builder, Counted::of(instruction)?))
}

fn try_split(site: &mut Site, builder: &mut Builder, counted: Counted) -> Outcome {
    check_independent(site, counted)?;
    let strategy = match reductions(site, builder.values, counted.body, site.rounding()) {
        Ok(reductions) => Strategy::Chunks(reductions),
        Err(why) => Strategy::Terms(Terms::of(site, builder.values, counted).ok_or(why)?),
    };
    let work = Work::of(site, builder, counted);
    check_worthwhile(site, counted, work)?;

    let wanted = work.in_units_of(builder, GRAIN);
    let keeps_copy = site.repeated && counted.body.size() <= SHORT_BODY;
    let mut emit = |builder: &mut Builder| match &strategy {
        Strategy::Chunks(reductions) => split(site, builder, counted, reductions, wanted),
        Strategy::Terms(terms) => terms.emit(site, builder, split_terms, split_if_possible),
    };
    let results = if keeps_copy {
        let is_small = builder.test(Comparison::Less, wanted, 2);
        builder.if_else(is_small, |builder| counted.emit_copy(builder), emit)
    } else {
        emit(builder)
    };
    let how = match &strategy {
        Strategy::Chunks(reductions) if reductions.is_empty() => "independent iterations, in chunks",
        Strategy::Chunks(_) => "a reduction, in chunks",
        Strategy::Terms(_) => "terms that are combined in source order, in chunks",
    };
    Ok((results, format!("{how} when there is enough work")))
}

enum Strategy<'a> {
    Chunks(Vec<Reduction>),
    Terms(Terms<'a>),
}

/// Splits the loop that computes a batch of terms, which is known to be worth it.
fn split_terms(site: &mut Site, builder: &mut Builder, instruction: &Instruction) -> Option<Vec<Value>> {
    let counted = Counted::of(instruction)?;
    let wanted = Work::of(site, builder, counted).in_units_of(builder, GRAIN);
    Some(split(site, builder, counted, &[], wanted))
}

fn check_worthwhile(site: &Site, counted: Counted, work: Work) -> Result<(), Refusal> {
    let is_single = counted.range.known_trips(site).is_some_and(|trips| trips < 2);
    if is_single || work.is_known_below(2.0 * GRAIN) { Err("there is too little work") } else { Ok(()) }
}

fn split(
    site: &mut Site,
    builder: &mut Builder,
    counted: Counted,
    carried: &[Reduction],
    wanted: Value,
) -> Vec<Value> {
    let wanted = builder.min(wanted, MOST_CHUNKS);
    let wanted = evenly_shared(builder, wanted);
    let values = &mut *builder.values;
    let inner = Grid::inner_loop(site, counted).filter(|&(_, inner)| {
        check_independent(site, inner).is_ok()
            && reductions(site, values, inner.body, site.rounding()).is_ok()
    });
    let nests = inner.is_none() && may_leave_threads_idle(site, counted);
    let grid = Grid::new(site, builder, counted, inner, wanted);
    let count = grid.count;
    let parts: Vec<_> = carried.iter().map(|part| builder.scratch(part.ty.element(), count)).collect();

    builder.parallel(count, counted.bound, |builder, chunk| {
        let (range, mut body) = grid.part(builder, chunk);
        if nests {
            let outside = std::mem::replace(&mut site.repeated, true);
            site.rewrite(&mut body, builder.values, split_if_possible);
            site.repeated = outside;
        }
        let identities: Vec<_> = carried.iter().map(|reduction| reduction.identity(builder)).collect();
        let part = Counted { body: &body, range, ..counted };
        let results = if is_short_filter(site, part) {
            part.emit_unrolled(builder, &identities)
        } else {
            part.emit_over(builder, range, &identities)
        };
        parts.iter().zip(results).for_each(|(&part, result)| builder.store(part, chunk, result));
    });
    merge(builder, counted.initial, carried, &parts, count)
}

/// Combines the initial values with the result of each chunk, in order.
fn merge(
    builder: &mut Builder,
    initial: &[Value],
    reductions: &[Reduction],
    parts: &[Value],
    count: Value,
) -> Vec<Value> {
    if reductions.is_empty() {
        return Vec::new();
    }
    let chunks = Range::below(builder, count);
    let totals = builder.fold(chunks, initial, |builder, chunk, totals| {
        let combine = |((reduction, &part), &total): ((&Reduction, &Value), &Value)| {
            let value = builder.load(part, chunk, reduction.ty);
            builder.binary(reduction.operator, total, value)
        };
        reductions.iter().zip(parts).zip(totals).map(combine).collect()
    });
    builder.free(parts);
    totals
}

/// Whether the body is a few instructions that branch and divide. The back end neither vectorises nor
/// unrolls such a loop, and its jumps would take a fifth of the time.
fn is_short_filter(site: &Site, Counted { body, info, .. }: Counted) -> bool {
    let is_shift = |divisor| site.integer(divisor).is_some_and(|divisor| divisor.count_ones() == 1);
    let mut divides =
        |inner: &Instruction| matches!(inner.op, Op::Divide { .. }) && !is_shift(inner.operands[1]);
    info.pragmas == Default::default()
        && body.size() <= SHORT_FILTER
        && !body.any(&mut |inner| inner.is_loop() || matches!(inner.op, Op::Call(_)))
        && body.instructions.iter().any(|branch| branch.op == Op::If && branch.any(&mut divides))
}

/// Whether the loops inside should be split too: there are few iterations, or there may be and each
/// builds arrays of its own.
fn may_leave_threads_idle(site: &Site, counted: Counted) -> bool {
    let builds_arrays =
        || counted.body.any(&mut |inner| matches!(inner.op, Op::Fill(_) | Op::Accumulate { .. }));
    counted.info.bound != LoopBound::Exact
        && counted.range.known_trips(site).map_or_else(builds_arrays, |trips| trips < FEW_ITERATIONS)
}
