//! Which arrays a loop's body cannot change.

use rustc_hash::FxHashSet;

use crate::effects::{Effects, Summaries};
use crate::ir::*;

/// The names that arrays have while they are being made. Such an array has no other name.
pub fn unfinished_arrays(region: &Region) -> FxHashSet<Value> {
    let mut arrays = FxHashSet::default();
    region.walk(&mut |instruction| {
        if matches!(instruction.op, Op::Fill(_) | Op::Accumulate { .. }) {
            arrays.extend(instruction.regions.iter().flat_map(|region| &region.parameters));
        }
    });
    arrays
}

pub struct Writes {
    arrays: Vec<Value>,
    /// It may change any array, through a call or as an M-structure.
    are_hidden: bool,
}

impl Writes {
    pub fn of(body: &Region, effects: &Summaries) -> Self {
        let mut writes = Writes { arrays: Vec::new(), are_hidden: false };
        body.walk(&mut |it| match it.op {
            Op::Store { .. } | Op::Update { .. } => writes.arrays.push(it.operands[0]),
            _ if !it.regions.is_empty() => {}
            _ => {
                writes.are_hidden |=
                    effects.instruction(it).intersects(Effects::STORES | Effects::MUTATES | Effects::WAITS)
            }
        });
        writes
    }

    pub fn leave_alone(&self, array: Value, unfinished: &FxHashSet<Value>, values: &Values) -> bool {
        let differs = |other: &Value| {
            *other != array && (unfinished.contains(other) || values[*other] != values[array])
        };
        !self.are_hidden && self.arrays.iter().all(differs)
    }
}
