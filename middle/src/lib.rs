//! Core to loop-aware SSA, and every optimization.

pub mod affine;
pub mod effects;
pub mod ir;
pub mod loops;
mod options;

pub use options::{Machine, Options};

pub fn compile(
    _: &idopt_core::Program,
    _: &idopt_core::Sources,
    _: &Options,
    _: &mut dyn FnMut(&str, &ir::Module),
) -> Result<ir::Module, String> {
    Err("the pipeline is not written yet".into())
}

pub fn pass_names() -> Vec<&'static str> {
    Vec::new()
}
