//! Runs an ordered loop over an array in turns, each part on the thread that wrote it.
//!
//! ```text
//! s = for i in a..b (s0) { s + A[i] }   =>   sum[0] = s0
//!                                            parallel count, in turn (chunk) {
//!                                              sum[0] = for i in range of chunk (sum[0]) { s + A[i] } }
//!                                            s = sum[0]
//! ```
//!
//! The order is the source's, and nothing runs at the same time. The gain is in the parallel loops around
//! it: a norm or a dot product in each time step no longer pulls their data out of the other cores' caches.

use idopt_core::{Binary, Comparison};

use super::chunks::{Chunks, GRAIN, evenly_shared};
use super::counted::Counted;
use super::emit::Emit;
use super::rewrite::Site;
use super::work::Work;
use crate::effects::Effects;
use crate::ir::*;

/// The arrays of a loop with more chunks than this do not stay in the caches anyway.
const MOST_CHUNKS: i64 = 256;

/// The largest body, in instructions.
const LARGEST_BODY: usize = 96;

pub fn relay(site: &Site, builder: &mut Builder, counted: Counted) -> Option<Vec<Value>> {
    if !is_ordered_sweep(site, builder.values, counted) {
        return None;
    }
    let work = Work::of(site, builder, counted);
    if work.is_known_below(2.0 * GRAIN) {
        return None;
    }
    let wanted = work.in_units_of(builder, GRAIN);
    let is_small = builder.test(Comparison::Less, wanted, 2);
    let is_large = builder.test(Comparison::Greater, wanted, MOST_CHUNKS);
    let is_plain = builder.binary(Binary::Or, is_small, is_large);
    Some(builder.if_else(
        is_plain,
        |builder| counted.emit_copy(builder),
        |builder| in_turns(site, builder, counted, wanted),
    ))
}

/// Whether the loop runs again and again, goes down an array, and only computes some floats in order.
fn is_ordered_sweep(site: &Site, values: &Values, counted: Counted) -> bool {
    let carries_floats = |looping: &Instruction| {
        let types = || looping.results.iter().map(|&result| values[result]);
        types().any(|ty| ty == Type::Float)
            && types().all(|ty| matches!(ty, Type::Float | Type::Int | Type::Bool))
    };
    let mut is_other_work = |each: &Instruction| match each.op {
        Op::For { .. } => !carries_floats(each),
        ref op => matches!(op, Op::While(_) | Op::Call(_)),
    };
    site.repeated
        && counted.range.step == 1
        && counted.info.bound != LoopBound::Exact
        && counted.info.pragmas == Default::default()
        && counted.body.size() <= LARGEST_BODY
        && site.effects.instruction(counted.instruction) == Effects::LOADS
        && !counted.instruction.any(&mut is_other_work)
        && counted
            .body
            .any(&mut |each| matches!(each.op, Op::Load { .. }) && each.operands[1] == counted.index)
}

fn in_turns(site: &Site, builder: &mut Builder, counted: Counted, wanted: Value) -> Vec<Value> {
    let wanted = evenly_shared(builder, wanted);
    let (chunks, types) =
        (Chunks::new(site, builder, counted.range, wanted), builder.types_of(counted.initial));
    let slots: Vec<_> = types.iter().map(|ty| builder.scratch(ty.element(), 1)).collect();
    let save = |builder: &mut Builder, values: &[Value]| {
        slots.iter().zip(values).for_each(|(&slot, &value)| builder.store(slot, 0, value));
    };
    let restore = |builder: &mut Builder| {
        slots.iter().zip(&types).map(|(&slot, &ty)| builder.load(slot, 0, ty)).collect::<Vec<_>>()
    };
    save(builder, counted.initial);
    builder.parallel(chunks.count, IN_TURN, |builder, chunk| {
        let (range, carried) = (chunks.range(builder, chunk), restore(builder));
        let carried = counted.emit_over(builder, range, &carried);
        save(builder, &carried);
    });
    restore(builder)
}
