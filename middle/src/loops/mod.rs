//! Contractions, accumulators and chunks.

use crate::Options;
use crate::ir::Module;

pub fn block_contractions(_module: &mut Module, _options: &Options) {}

pub fn privatise_accumulators(_module: &mut Module, _options: &Options) {}

pub fn parallelise(_module: &mut Module, _options: &Options) {}
