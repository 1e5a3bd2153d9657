//! Loop nests in the polyhedral model: proofs at -O1, and new loop structures at -O3.
//!
//! An array comprehension with affine indices is a system of recurrence equations. [`model`] reads
//! it as integer sets with symbolic sizes, and [`isl`] answers questions about those. Whenever isl
//! exceeds its budget, the nest stays as it was.

mod dependences;
mod emit;
mod generate;
mod isl;
mod jam;
mod model;
mod prove;
mod statements;
mod transform;

pub use prove::prove_nests;
pub use transform::transform_nests;

/// The elementary steps that isl may spend on one nest.
const BUDGET: u32 = 3_000_000;
