//! Moves total operations on loop invariants out of their loops, in the ordered form. Loads and
//! checked divisions stay, since a loop that runs no iteration must not fail.

use rustc_hash::FxHashSet;

use crate::ir::*;

pub fn hoist(module: &mut Module) {
    for function in module.functions.values_mut() {
        let integers = function.body.integers();
        let is_total = |instruction: &Instruction| match instruction.op {
            // An unchecked division by a variable may rely on a test around it.
            Op::Divide { .. } => integers.get(&instruction.operands[1]).is_some_and(|&divisor| divisor != 0),
            ref op => op.is_total(),
        };
        function.expand(|builder, mut instruction| {
            let regions = if instruction.is_loop() { &mut instruction.regions[..] } else { &mut [] };
            for region in regions {
                let mut varying: FxHashSet<_> = region.parameters.iter().copied().collect();
                builder.instructions.extend(region.instructions.extract_if(.., |each| {
                    let is_invariant =
                        is_total(each) && !each.operands.iter().any(|operand| varying.contains(operand));
                    varying.extend(each.results.iter().filter(|_| !is_invariant));
                    is_invariant
                }));
            }
            Some(instruction)
        });
    }
}
