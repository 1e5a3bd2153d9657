//! Builds an array in the buffer of one that dies as it is built.
//!
//! ```text
//! V = fill (v) { for i { store v, i, f (load U, i) } }     =>     for i { store U, i, f (load U, i) }
//! free U                                                          V = U
//! ```
//!
//! Each read of `U` must be of the slot that the same iteration then writes, and the bounds must be
//! the same.

use super::explain::REUSED;
use crate::analysis::shapes::Shapes;
use crate::ir::*;

pub fn update_in_place(module: &mut Module) {
    for function in module.functions.values_mut() {
        let (shapes, mut renaming) = (Shapes::of(function), Substitution::default());
        function.body.walk_regions_mut(&mut |region| {
            let mut at = 0;
            while at < region.instructions.len() {
                let frees = region.instructions[at + 1..].iter().take_while(|each| each.op == Op::Free);
                let builder = &region.instructions[at];
                let donor = frees
                    .map(|free| free.operands[0])
                    .enumerate()
                    .find(|&(_, old)| can_take_over(builder, old, &shapes, &function.values));
                if let Some((offset, old)) = donor {
                    region.instructions.remove(at + 1 + offset);
                    let Instruction { results, mut regions, span, .. } = region.instructions.remove(at);
                    renaming.extend([(results[0], old), (regions[0].parameters[0], old)]);
                    region.instructions.splice(at..at, regions.remove(0).instructions);
                    let allocation =
                        module.remarks.iter().position(|it| it.span == span && it.text == REUSED);
                    if let Some(at) = allocation {
                        module.remarks.remove(at);
                    }
                    module.remarks.push(Remark { span, text: "built in place of a dead array".into() });
                }
                at += 1;
            }
        });
        function.body.map_uses(&mut |value| resolve(&renaming, value));
    }
}

fn can_take_over(builder: &Instruction, old: Value, shapes: &Shapes, values: &Values) -> bool {
    let ([region], &[new]) = (&builder.regions[..], &builder.results[..]) else { return false };
    // Vector code may write a slot twice, in a last vector that overlaps the one before.
    let mut is_vector = |each: &Instruction| {
        each.operands.iter().any(|&operand| matches!(values[operand], Type::Vector { .. }))
    };
    builder.op == Op::Fill(Fill::FLAT)
        && old != new
        && values[old] == values[new]
        && shapes.bounds(old) == Some(&builder.operands)
        && is_pointwise(region, old, region.parameters[0])
        && !region.any(&mut is_vector)
}

/// Whether `old` is only read, and `new` only written, at one index in each innermost region, with
/// the write last. As each slot is written once, no read can then see a new value, and all of
/// `old` is full.
fn is_pointwise(region: &Region, old: Value, new: Value) -> bool {
    let mut read: Option<&[Value]> = None;
    let mut written = false;
    for instruction in &region.instructions {
        let is_safe = match (&instruction.op, &instruction.operands[..]) {
            (Op::Load { presence: Presence::Full, .. }, [array, index @ ..]) if *array == old => {
                !written && *read.get_or_insert(index) == index
            }
            (Op::Store { .. }, [array, index @ .., _]) if *array == new => {
                !std::mem::replace(&mut written, true) && read == Some(index)
            }
            (_, operands) => {
                !operands.contains(&old)
                    && !operands.contains(&new)
                    && instruction.regions.iter().all(|nested| is_pointwise(nested, old, new))
            }
        };
        if !is_safe {
            return false;
        }
    }
    (read.is_none() || written) && !region.results.iter().any(|&result| result == old || result == new)
}
