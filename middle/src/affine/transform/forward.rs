//! Passes a stored value to the next iteration in a register, instead of through memory.
//!
//! ```text
//! for j { x = A[j - 1]; …; A[j] = y }   =>   if the loop runs { for j (x = A[first - 1]) { …; A[j] = y; next x = y } }
//! ```
//!
//! The back end cannot do this for rows in flight, since it does not know that rows are distinct.

use idopt_core::{Comparison, Span};

use crate::affine::model::{Definitions, Linear, Loop, Symbols};
use crate::affine::statements::slice;
use crate::ir::*;
use crate::loops::emit::{Emit, PLAIN_LOAD};

/// Applies to each innermost loop in `region`. Each slot of `arrays` is written once.
pub fn forward_stores(
    region: &mut Region,
    arrays: &[Value],
    definitions: &mut Definitions,
    values: &mut Values,
) {
    let mut builder = Builder::new(values, Span::default());
    for mut instruction in std::mem::take(&mut region.instructions) {
        builder.span = instruction.span;
        let is_innermost = instruction.regions.iter().all(|body| !body.any(&mut |it| it.is_loop()));
        if !is_innermost {
            instruction
                .regions
                .iter_mut()
                .for_each(|nested| forward_stores(nested, arrays, definitions, builder.values));
        } else if matches!(instruction.op, Op::For { step: 1, .. }) && instruction.results.is_empty() {
            let pairs = find_pairs(&instruction, arrays, definitions, builder.values);
            if !pairs.is_empty() {
                let runs = builder.compare(
                    Comparison::LessOrEqual,
                    instruction.operands[0],
                    instruction.operands[1],
                );
                builder.when(runs, |builder| carry(builder, instruction, &pairs));
                continue;
            }
        } else {
            definitions.record(&instruction, builder.values);
        }
        builder.instructions.push(instruction);
    }
    region.instructions = builder.instructions;
}

/// The position of each load that reads what the iteration before stored, with the stored value.
fn find_pairs(
    looping: &Instruction,
    arrays: &[Value],
    definitions: &mut Definitions,
    values: &Values,
) -> Vec<(usize, Value)> {
    let mut symbols = Symbols::new(definitions);
    symbols.include(looping, values);
    let Some(Loop { index, .. }) = Loop::of(looping, 0, &mut symbols) else { return Vec::new() };
    // Forms that are equal give equal values even if they wrap, provided that only the index varies.
    let mut slot = |access: &Instruction, shift: i128| -> Option<(Value, Vec<Linear>)> {
        let array = *access.operands.first().filter(|array| arrays.contains(array))?;
        let subscript = |&value: &Value| {
            let form = symbols.linear(value);
            let is_plain = form.symbols().all(|it| it == index || symbols.is_parameter(it));
            is_plain.then(|| form.clone() + form.coefficient(index) * shift)
        };
        Some((array, access.operands[1..=values[array].rank()].iter().map(subscript).collect::<Option<_>>()?))
    };
    let body = &looping.regions[0].instructions;
    let stores = body.iter().filter(|it| matches!(it.op, Op::Store { .. }));
    let stores: Vec<_> = stores.filter_map(|it| Some((slot(it, -1)?, *it.operands.last()?))).collect();
    let loads = body.iter().enumerate().filter(|(_, it)| it.op == PLAIN_LOAD);
    let pair = |(at, load)| {
        slot(load, 0).and_then(|slot| stores.iter().find(|it| it.0 == slot)).map(|it| (at, it.1))
    };
    loads.filter_map(pair).collect()
}

fn carry(builder: &mut Builder, mut looping: Instruction, pairs: &[(usize, Value)]) {
    let body = &mut looping.regions[0];
    let (loads, stored): (Vec<_>, Vec<_>) = pairs.iter().copied().unzip();
    let loaded: Vec<_> = loads.iter().map(|&at| body.instructions[at].result()).collect();
    let needed = slice(&Vec::from_iter(&body.instructions), &loads);
    let instructions = needed.into_iter().map(|at| body.instructions[at].clone()).collect();
    let first_loads = Region { parameters: body.parameters.clone(), instructions, results: loaded.clone() };
    let initial = builder.splice_copy(&first_loads, &looping.operands[..1]);

    body.instructions.retain(|it| !it.results.iter().any(|result| loaded.contains(result)));
    body.parameters.extend(loaded);
    body.results = stored;
    looping.results = builder.fresh(&builder.types_of(&initial));
    looping.operands.extend(initial);
    builder.instructions.push(looping);
}
