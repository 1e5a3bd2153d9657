//! Core to loop-aware SSA, and every optimization.

pub mod affine;
pub mod effects;
pub mod ir;
pub mod loops;
mod options;

pub use options::{Machine, Options};
