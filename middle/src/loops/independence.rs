//! Whether the iterations of a loop can run on different threads, carried values aside.
//!
//! Single assignment does most of the work. Tracked stores never overwrite, so two iterations that
//! store into one slot fail the run in any order. A read that does not wait was ordered after the
//! writers of its array by scheduling, unless dependence analysis ordered a recurrence: that case
//! shows as a loop that both stores into an array and uses it otherwise.
//!
//! Each thread has a scheduler of its own, so an iteration may start tasks as long as none outlives
//! it. A task that cannot wait ends before its spawner goes on, and a `Drain` ends all of its own.

use rustc_hash::FxHashSet;

use super::counted::Counted;
use super::rewrite::{Refusal, Site, calls};
use super::slice::defined_in;
use crate::effects::Effects;
use crate::ir::*;

pub fn check_independent(site: &Site, counted: Counted) -> Result<(), Refusal> {
    check_can_leave_thread(site, counted)?;
    if counted.info.independent {
        return Ok(());
    }
    let overwrites = |callee| site.callees.overwriting.contains(callee);
    if overwrites_foreign_array(counted.body) || calls(counted.body).iter().any(overwrites) {
        return Err("an iteration may use a slot that another one sets");
    }
    let stored = stored_arrays(counted.body);
    if stored.iter().any(|&array| is_read(counted.body, array)) {
        return Err("it reads an array that it also fills");
    }
    Ok(())
}

/// Checks that the body can run as part of a chunk.
pub fn check_can_leave_thread(site: &Site, counted: Counted) -> Result<(), Refusal> {
    let effects = site.effects.region(counted.body);
    if counted.is_sequential(site) {
        Err("its bound is 1")
    } else if effects.intersects(Effects::MUTATES) {
        Err("it does I/O or changes a mutable structure")
    } else if effects.intersects(Effects::WAITS) {
        Err("an iteration may wait for a value")
    } else if effects.intersects(Effects::BLAMES) {
        // On several threads, timing would decide which failure is reported.
        Err("an iteration defines elements that may each fail by themselves")
    } else {
        Ok(())
    }
}

/// Whether `region` sets a slot of an array from outside it in a way that could overwrite.
pub fn overwrites_foreign_array(region: &Region) -> bool {
    let mut own = FxHashSet::<Value>::default();
    region.any(&mut |instruction| {
        match instruction.op {
            Op::Fill(_) | Op::Accumulate { .. } => {
                own.extend(instruction.regions.iter().flat_map(|region| &region.parameters));
            }
            Op::Scratch => own.extend(&instruction.results),
            Op::Store { tracked: false, .. } | Op::Update { .. } | Op::Free => {
                return !own.contains(&instruction.operands[0]);
            }
            _ => {}
        }
        false
    })
}

/// Whether `region` overwrites a slot of an array that it has loaded, chosen or carried, and that may
/// therefore have another name as well.
pub fn may_overwrite_an_alias(region: &Region) -> bool {
    let mut named_inside = defined_in(region);
    region.any(&mut |instruction| match instruction.op {
        Op::Store { tracked: false, .. } => named_inside.contains(&instruction.operands[0]),
        Op::Fill(_) | Op::Accumulate { .. } | Op::Scratch => {
            let parameters = instruction.regions.iter().flat_map(|region| &region.parameters);
            parameters.chain(&instruction.results).for_each(|made| _ = named_inside.remove(made));
            false
        }
        _ => false,
    })
}

/// The arrays from outside `region` that it stores into or updates, in order of first use.
pub fn stored_arrays(region: &Region) -> Vec<Value> {
    let mut seen = defined_in(region);
    let mut arrays = Vec::new();
    region.walk(&mut |instruction| {
        if is_write(instruction) && seen.insert(instruction.operands[0]) {
            arrays.push(instruction.operands[0]);
        }
    });
    arrays
}

pub fn is_write(instruction: &Instruction) -> bool {
    matches!(instruction.op, Op::Store { .. } | Op::Update { .. })
}

/// Whether `region` does anything with `array` but write it and ask for its bounds.
pub fn is_read(region: &Region, array: Value) -> bool {
    region.results.contains(&array)
        || region.instructions.iter().any(|instruction| {
            let skips_array =
                is_write(instruction) || matches!(instruction.op, Op::LowerBound(_) | Op::UpperBound(_));
            instruction.operands[usize::from(skips_array)..].contains(&array)
                || instruction.regions.iter().any(|nested| is_read(nested, array))
        })
}
