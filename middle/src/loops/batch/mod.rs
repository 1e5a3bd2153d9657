//! Vectorises an outer loop whose inner loops cannot be: a batch of recurrences, or of short sums.
//!
//! ```text
//! for.independent j {                        for.independent j by 8 {
//!   for i { X[i,j] = f (X[i-1,j]) }    =>      for i { X[i,j..j+7] = f (X[i-1,j..j+7]) }
//! }                                          }
//!                                            the original loop, for the iterations that are left
//! ```
//!
//! Each lane has one iteration of the outer loop, and the inner loops run for all lanes together. That
//! is safe because the iterations are independent, and each still does its own work in its own order.
//! Slots that are not neighbours in memory, as in a batch of rows, are loaded and stored lane by lane.
//!
//! A loop is left alone if its inner loops have different ranges in different iterations, or if most of its
//! work is in loops that are vectorised by themselves. Long sums are [jammed](super::jam) before this pass.

mod lockstep;

use idopt_core::{Comparison, Write};

use self::lockstep::Lockstep;
use super::counted::{Counted, Range, has_loop};
use super::emit::Emit;
use super::independence::{check_independent, is_read, stored_arrays};
use super::nest::Nest;
use super::reduction::reductions;
use super::rewrite::{BATCHED, Outcome, Refusal, Site, rewrite_module};
use super::sums::{Forms, Wide, is_lanewise};
use crate::Options;
use crate::ir::*;

/// The most instructions in all the inner loops together.
const LARGEST_BODY: usize = 192;

/// Inner loops of at most this many instructions need `MANY_VECTORS` in flight to hide their latency.
const SMALL_BODY: usize = 64;
const MANY_VECTORS: usize = 4;

/// The rows that a group reads side by side. More would evict each other from the first-level cache.
const ROWS: usize = 8;

/// Fewer groups of rows than this gain more from having a thread for each row.
const FEWEST_GROUPS: i64 = 4;

pub fn batch_loops(module: &mut Module, options: &Options) {
    rewrite_module(module, options, |site, builder, instruction| {
        let outer = Counted::of(instruction).filter(|&outer| is_batch(site, outer))?;
        let outcome = try_batch(site, builder, outer);
        site.report(instruction.span, BATCHED, outcome)
    });
}

/// Whether it is the innermost independent loop around some loops that are not independent.
fn is_batch(site: &Site, outer: Counted) -> bool {
    let is_independent = |counted: Counted| {
        let is_plain = counted.info.bound != LoopBound::Exact && counted.info.pragmas == Default::default();
        counted.carried.is_empty() && is_plain && check_independent(site, counted).is_ok()
    };
    if outer.range.step != 1 || !has_loop(outer.body) || !is_independent(outer) {
        return false;
    }
    let inner = hot_loops(outer.body);
    let is_short = |it: &Counted| it.range.known_trips(site).is_some_and(|trips| trips < site.lanes().into());
    let is_serial = |it: &Counted| !is_independent(*it);
    let is_inner_batch =
        |it: &Counted| !is_serial(it) && !is_short(it) && hot_loops(it.body).iter().any(is_serial);
    let is_unvectorised = |it: &Counted| is_serial(it) && hot_loops(it.body).iter().all(is_short);
    inner.iter().any(is_unvectorised) && !inner.iter().any(|it| it.info.auxiliary || is_inner_batch(it))
}

/// The counted loops at any depth, apart from cold ones.
fn hot_loops(region: &Region) -> Vec<Counted<'_>> {
    let hot = region.instructions.iter().filter(|it| it.op != Op::Cold);
    hot.flat_map(|it| Counted::of(it).into_iter().chain(it.regions.iter().flat_map(hot_loops))).collect()
}

fn try_batch(site: &mut Site, builder: &mut Builder, outer: Counted) -> Outcome {
    let lockstep = Lockstep::of(site, builder.values, outer)?;
    site.learn(&lockstep.body);
    let batch = Counted { body: &lockstep.body, ..outer };
    let nest = Nest::of(batch);
    let mut forms = Forms::across(site, builder.values, &nest, batch, &[]);
    batch.body.walk(&mut |instruction| {
        if instruction.any(&mut |it| matches!(it.op, Op::Load { .. } | Op::Call(_) | Op::Fill(_))) {
            forms.pinned.extend(&instruction.results);
        }
    });
    check_in_step(builder.values, batch.body, &forms)?;
    let costs = Costs::of(site, builder.values, batch.body, &forms)?;

    let lanes = usize::from(site.lanes());
    let (widths, fewest): (&[usize], _) = match costs {
        Costs { gathers: 1.., .. } => (&[ROWS.div_ceil(lanes)], FEWEST_GROUPS * ROWS as i64),
        Costs { size: ..=SMALL_BODY, .. } => (&[MANY_VECTORS, 1], lanes as i64),
        _ => (&[1], lanes as i64),
    };
    if outer.range.known_trips(site).is_some_and(|trips| trips < fewest) {
        return Err("there are too few iterations");
    }
    // An iteration that reads nothing that it writes may as well run twice.
    let may_repeat = !stored_arrays(outer.body).iter().any(|&array| is_read(outer.body, array))
        && !outer.body.any(&mut |it| matches!(it.op, Op::Fill(_) | Op::Store { write: Write::Store, .. }));

    let trips = outer.range.trips(builder);
    let is_long = builder.all_at_least(&[(trips, fewest)]);
    let in_groups = |builder: &mut Builder| {
        let groups = Groups { site, nest: &nest, forms: &forms, lockstep: &lockstep, outer };
        let mut done = builder.int(0);
        for (at, &vectors) in widths.iter().enumerate() {
            done = groups.emit(builder, vectors, (done, trips), may_repeat && at + 1 == widths.len());
        }
        vec![done]
    };
    let applies = lockstep.guards_hold(builder, outer, is_long);
    let done = builder.if_else(applies, in_groups, |builder| vec![builder.int(0)])[0];
    let is_unfinished = builder.compare(Comparison::Less, done, trips);
    builder.when(is_unfinished, |builder| {
        let rest = Range { first: outer.range.index(builder, done), ..outer.range };
        outer.emit_over(builder, rest, &[]);
    });
    let how = format!("{} iterations run their inner loops together, one in each lane", widths[0] * lanes);
    Ok((Vec::new(), how))
}

/// Checks that all lanes run the same inner loops.
fn check_in_step(values: &Values, region: &Region, forms: &Forms) -> Result<(), Refusal> {
    for instruction in &region.instructions {
        let is_uniform =
            |count: usize| !instruction.operands[..count].iter().any(|it| forms.varying.contains(it));
        let has_numbers = instruction.results.iter().all(|&it| values[it].element() != Element::Pointer);
        match instruction.op {
            Op::For { .. } if !is_uniform(2) => {
                return Err("its inner loops have different ranges in different iterations");
            }
            Op::For { .. } | Op::If if is_uniform(1) && has_numbers => {
                instruction.regions.iter().try_for_each(|nested| check_in_step(values, nested, forms))?;
            }
            _ if instruction.is_loop()
                || instruction.regions.iter().flat_map(hot_loops).any(|it| !it.info.auxiliary) =>
            {
                return Err(
                    "an inner loop runs only in some iterations, or does more than compute and store numbers",
                );
            }
            _ => {}
        }
    }
    Ok(())
}

/// What the inner loops do.
#[derive(Default)]
struct Costs {
    size: usize,
    /// The loads and stores that go lane by lane.
    gathers: usize,
}

impl Costs {
    fn of(site: &Site, values: &mut Values, body: &Region, forms: &Forms) -> Result<Self, Refusal> {
        let (mut all, mut vectorised_alone, mut scalar) = (Costs::default(), 0, 0);
        for inner in hot_loops(body).into_iter().filter(|it| !it.info.auxiliary && !has_loop(it.body)) {
            let mut gathers = 0;
            inner.body.walk(&mut |it| match it.op {
                _ if !it.operands.iter().any(|operand| forms.varying.contains(operand)) => {}
                Op::Load { .. } | Op::Store { .. } => {
                    gathers += usize::from(!forms.is_contiguous(values, it))
                }
                Op::LowerBound(_) | Op::UpperBound(_) | Op::IsFull | Op::Divide { .. } => {}
                _ => scalar += usize::from(!is_lanewise(values, it)),
            });
            let is_regroupable =
                !inner.carried.is_empty() && reductions(site, values, inner.body, site.rounding()).is_ok();
            let has_float_order =
                inner.carried.iter().any(|&it| values[it] == Type::Float) && !site.options.fast_math;
            let is_free = if inner.carried.is_empty() {
                inner.info.independent
            } else {
                is_regroupable && !has_float_order
            };
            vectorised_alone += if is_free && gathers > 0 { inner.body.size() } else { 0 };
            all = Costs { size: all.size + inner.body.size(), gathers: all.gathers + gathers };
        }
        if scalar > 0 {
            Err("its inner loops call functions, which have no vector form here")
        } else if 2 * vectorised_alone > all.size {
            Err("most of its work is in inner loops that are vectorised by themselves")
        } else if all.size > LARGEST_BODY || body.size() > 2 * LARGEST_BODY {
            Err("its body is long enough to keep the processor busy")
        } else {
            Ok(all)
        }
    }
}

struct Groups<'a> {
    site: &'a Site<'a>,
    nest: &'a Nest<'a>,
    forms: &'a Forms,
    lockstep: &'a Lockstep,
    outer: Counted<'a>,
}

impl Groups<'_> {
    /// Emits groups of `vectors` for the iterations after the first `done` of `trips`, and returns how many
    /// are done then. If `overlaps`, a last group moves back until it ends with the loop.
    fn emit(
        &self,
        builder: &mut Builder,
        vectors: usize,
        (done, trips): (Value, Value),
        overlaps: bool,
    ) -> Value {
        let (outer, width) = (self.outer, vectors as i64 * i64::from(self.site.lanes()));
        let left = builder.subtract(trips, done);
        let covered = builder.add(left, if overlaps { width - 1 } else { 0 });
        let count = builder.quotient(covered, width);
        let (groups, latest) = (Range::below(builder, count), builder.subtract(trips, width));
        builder.each_independent(groups, |builder, group| {
            let skipped = builder.scale_add(group, width, done);
            let skipped = if overlaps { builder.min(skipped, latest) } else { skipped };
            let first = outer.range.index(builder, skipped);
            let mut wide = Wide::new(self.site, self.nest, self.forms, vectors);
            wide.bind_consecutive(builder, outer.index, first);
            let buffers = self.lockstep.begin_group(builder, &mut wide, first, width);
            wide.region(builder, &self.lockstep.body);
            builder.free(&buffers);
        });
        builder.scale_add(count, width, done)
    }
}
