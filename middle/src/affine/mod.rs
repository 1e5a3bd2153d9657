//! Loop nests in the polyhedral model: proofs at -O1, and new loop structures at -O3.
//!
//! An array comprehension with affine indices is a system of recurrence equations. [`model`] reads
//! it as integer sets with symbolic sizes, and [`isl`] answers questions about those. Whenever isl
//! exceeds its budget, the nest stays as it was.

mod cases;
mod commoning;
mod dependences;
mod emit;
mod form;
mod generate;
mod isl;
mod jam;
mod model;
mod prove;
mod split;
mod statements;
mod transform;
mod update;
mod whole;
mod writes;

pub use commoning::common_neighbours;
pub use prove::{Versions, prove_nests};
pub use split::{split_ranges, split_windows};
pub use transform::{tile_time_steps, transform_nests};
pub use update::update_parts;
pub use whole::whole_indices;

use crate::ir::{Instruction, Op};

/// Proofs about a `Fill` take time quadratic in its stores, so one with more gets none.
pub const MOST_STORES: usize = 128;

/// Gives isl the elementary steps that it may spend on `nest`.
fn grant_budget(nest: &Instruction) {
    const PER_NEST: u32 = 800_000;
    const PER_ACCESS: u32 = 40_000;
    let mut budget = PER_NEST;
    nest.walk(&mut |instruction| {
        if matches!(instruction.op, Op::Load { .. } | Op::Store { .. } | Op::CheckIndex { .. }) {
            budget = budget.saturating_add(PER_ACCESS);
        }
    });
    isl::grant_budget(budget);
}
