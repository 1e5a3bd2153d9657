//! Core to loop-aware SSA, and every optimization.

pub mod affine;
mod analysis;
mod audit;
mod buffers;
mod cleanup;
pub mod effects;
pub mod ir;
mod layout;
mod lenient;
pub mod loops;
mod lower;
mod options;
mod pipeline;
mod schedule;
mod share;
mod strict;
mod unroll;

pub use layout::{Dimensions, constant_dimensions};
pub use options::{Machine, Options};
pub use pipeline::{compile, pass_names};
