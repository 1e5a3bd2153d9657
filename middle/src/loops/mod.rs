//! Contractions, accumulators and chunks: the passes that put ordered loops on vectors and threads.
//!
//! None of them changes the order of a float sum that the language fixes, and none looks at the
//! number of threads, so a program gives the same bits however it is run.

mod chunks;
mod counted;
mod emit;
mod independence;
mod parallel;
mod reduction;
mod rewrite;
mod slice;
mod work;

pub use parallel::parallelise;

pub fn block_contractions(_module: &mut crate::ir::Module, _options: &crate::Options) {}

pub fn privatise_accumulators(_module: &mut crate::ir::Module, _options: &crate::Options) {}
