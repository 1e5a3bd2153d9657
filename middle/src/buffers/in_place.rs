//! Builds an array in the buffer of one that dies as it is built.
//!
//! ```text
//! V = fill (v) { for i { store v, i, f (load U, i) } }     =>     for i { store U, i, f (load U, i) }
//! free U                                                          V = U
//! ```
//!
//! Each read of `U` must be of the slot that the same iteration then writes, and the bounds must be
//! the same. An accumulator likewise takes over an initial array that dies in it.

use rustc_hash::FxHashMap;

use crate::ir::*;

pub fn update_in_place(module: &mut Module) {
    for function in module.functions.values_mut() {
        let (mut shapes, mut renaming) = (Shapes::default(), Substitution::default());
        note_shapes(&function.body, &mut shapes);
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
                    module.remarks.push(Remark { span, text: "built in place of a dead array".into() });
                }
                at += 1;
            }
        });
        function.body.map_uses(&mut |value| resolve(&renaming, value));
    }
}

/// The bounds of arrays, and whether each is known to be full.
type Shapes = FxHashMap<Value, (Vec<Value>, bool)>;

const PLAIN: Op = Op::Fill(Fill::FLAT);

fn note_shapes(region: &Region, shapes: &mut Shapes) {
    for instruction in &region.instructions {
        instruction.regions.iter().for_each(|nested| note_shapes(nested, shapes));
        let regions = match (&instruction.op, &instruction.regions[..]) {
            (Op::Fill(_), _) if instruction.results.len() == 1 => {
                shapes.insert(instruction.result(), (instruction.operands.clone(), instruction.op == PLAIN));
                continue;
            }
            (Op::If | Op::Cold, regions) => regions,
            (Op::For { .. } | Op::While(_), regions) => &regions[regions.len() - 1..],
            _ => continue,
        };
        for (at, &result) in instruction.results.iter().enumerate() {
            let (mut sources, mut names) =
                (Vec::from_iter(regions.iter().map(|region| region.results[at])), vec![result]);
            if instruction.is_loop() {
                sources.push(instruction.initial_values()[at]);
                names.push(instruction.carried(&regions[0])[at]);
            }
            let bounds = sources.iter().map(|source| shapes.get(source).map(|(bounds, _)| bounds));
            if let Some(bounds) = bounds.reduce(|all, each| all.filter(|_| all == each)).flatten().cloned() {
                shapes.extend(names.into_iter().map(|name| (name, (bounds.clone(), false))));
            }
        }
    }
}

fn can_take_over(builder: &Instruction, old: Value, shapes: &Shapes, values: &Values) -> bool {
    let ([region], &[new], Some((bounds, is_full))) =
        (&builder.regions[..], &builder.results[..], shapes.get(&old))
    else {
        return false;
    };
    // Vector code may write a slot twice, in a last vector that overlaps the one before.
    let mut is_vector = |each: &Instruction| {
        each.operands.iter().any(|&operand| matches!(values[operand], Type::Vector { .. }))
    };
    match builder.op {
        _ if old == new || values[old] != values[new] => false,
        Op::Accumulate { .. } => {
            *is_full && builder.operands == [old] && !region.use_counts().contains_key(&old)
        }
        _ => {
            builder.op == PLAIN
                && builder.operands == *bounds
                && is_pointwise(region, old, region.parameters[0])
                && !region.any(&mut is_vector)
        }
    }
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
