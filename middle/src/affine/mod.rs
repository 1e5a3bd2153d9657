//! Loop nests in the polyhedral model.

use crate::Options;
use crate::ir::Module;

pub fn prove_nests(module: &mut Module, _options: &Options) {
    for function in module.functions.values_mut() {
        function.body.walk_mut(&mut |instruction| {
            if matches!(instruction.op, crate::ir::Op::Fill(_)) && instruction.regions.len() == 2 {
                instruction.regions.remove(0);
            }
        });
    }
}

pub fn transform_nests(_module: &mut Module, _options: &Options) {}
