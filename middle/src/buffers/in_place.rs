//! Builds an array in the buffer of one that dies as it is built.
//!
//! ```text
//! V = fill (v) { for i { store v, i, f (load U, i) } }     =>     for i { store U, i, f (load U, i) }
//! free U                                                          V = U
//! ```
//!
//! Each read of `U` must be of the slot that the same iteration then writes, and the bounds must be
//! the same. Where only a flag knows whether `U` owns its buffer, the flag chooses where the stores go.

use super::explain::REUSED;
use crate::analysis::shapes::Shapes;
use crate::ir::*;

pub fn update_in_place(module: &mut Module) {
    for function in module.functions.values_mut() {
        let (shapes, mut renaming) = (Shapes::of(function), Substitution::default());
        function.body.walk_regions_mut(&mut |region| {
            let mut at = 0;
            while at < region.instructions.len() {
                let fill = &region.instructions[at];
                let releases = region.instructions[at + 1..].iter().map_while(Release::of);
                let donor =
                    releases.enumerate().find(|(_, it)| can_take_over(fill, it, &shapes, &function.values));
                if let Some((offset, release)) = donor {
                    region.instructions.remove(at + 1 + offset);
                    let fill = region.instructions.remove(at);
                    explain(&mut module.remarks, &fill);
                    let replacement = take_over(fill, &release, &mut renaming, &mut function.values);
                    region.instructions.splice(at..at, replacement);
                }
                at += 1;
            }
        });
        function.body.map_uses(&mut |value| resolve(&renaming, value));
    }
}

/// An instruction that frees an array.
struct Release {
    old: Value,
    /// The flag that it depends on.
    owns: Option<Value>,
}

impl Release {
    fn of(instruction: &Instruction) -> Option<Self> {
        match (&instruction.op, &instruction.regions[..]) {
            (Op::Free, _) => Some(Release { old: instruction.operands[0], owns: None }),
            (Op::If, [then, otherwise])
                if instruction.results.is_empty() && otherwise.instructions.is_empty() =>
            {
                let [free @ Instruction { op: Op::Free, .. }] = &then.instructions[..] else { return None };
                Some(Release { old: free.operands[0], owns: Some(instruction.operands[0]) })
            }
            _ => None,
        }
    }
}

fn take_over(
    mut fill: Instruction,
    &Release { old, owns }: &Release,
    renaming: &mut Substitution,
    values: &mut Values,
) -> Vec<Instruction> {
    let (new, mut region) = (fill.result(), fill.regions.remove(0));
    let mut builder = Builder::new(values, fill.span);
    match owns {
        None => _ = renaming.insert(new, old),
        Some(owns) => {
            let ty = [builder.values[new]];
            let fresh = builder.region(&[], |builder, _| {
                let nothing = builder.region(&ty, |_, _| Vec::new());
                builder.emit(fill.op, &fill.operands, vec![nothing], &ty)
            });
            builder.define(
                &[new],
                Op::If,
                &[owns],
                vec![Region { results: vec![old], ..Region::default() }, fresh],
            );
        }
    }
    renaming.insert(region.parameters[0], new);
    builder.instructions.append(&mut region.instructions);
    builder.instructions
}

fn explain(remarks: &mut Vec<Remark>, &Instruction { span, .. }: &Instruction) {
    if let Some(at) = remarks.iter().position(|it| it.span == span && it.text == REUSED) {
        remarks.remove(at);
    }
    remarks.push(Remark { span, text: "built in place of a dead array".into() });
}

fn can_take_over(
    fill: &Instruction,
    &Release { old, owns }: &Release,
    shapes: &Shapes,
    values: &Values,
) -> bool {
    let (Op::Fill(Fill::FLAT), [region], &[new]) = (&fill.op, &fill.regions[..], &fill.results[..]) else {
        return false;
    };
    // Vector code may write a slot twice, in a last vector that overlaps the one before.
    let mut is_vector = |each: &Instruction| {
        each.operands.iter().any(|&operand| matches!(values[operand], Type::Vector { .. }))
    };
    // The back end would test whether the two arrays overlap, and then use no vectors.
    let mut needs_two_buffers = |each: &Instruction| {
        let mut stores = |it: &Instruction| it.operands.first() == Some(&region.parameters[0]);
        owns.is_some() && each.op.loop_info().is_some_and(|info| !info.independent) && each.any(&mut stores)
    };
    old != new
        && values[old] == values[new]
        && fill.operands.iter().enumerate().all(|(position, &bound)| shapes.is_bound(old, position, bound))
        && is_pointwise(region, old, region.parameters[0])
        && !region.any(&mut is_vector)
        && !region.any(&mut needs_two_buffers)
}

/// Whether `old` is only read, and `new` only written, at one index in each innermost region, with
/// the write last. A block has several indices, each of which is treated so. As each slot is written
/// once, no read can then see a new value, and all of `old` is full.
pub fn is_pointwise(region: &Region, old: Value, new: Value) -> bool {
    let (mut read, mut written) = (Vec::<&[Value]>::new(), Vec::<&[Value]>::new());
    for instruction in &region.instructions {
        let is_safe = match (&instruction.op, &instruction.operands[..]) {
            (Op::Load { presence: Presence::Full, .. }, [array, index @ ..]) if *array == old => {
                read.push(index);
                !written.contains(&index)
            }
            (Op::Store { .. }, [array, index @ .., _]) if *array == new => {
                let is_first = !written.contains(&index);
                written.push(index);
                is_first && read.contains(&index)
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
    read.iter().all(|index| written.contains(index))
        && !region.results.iter().any(|&result| result == old || result == new)
}
