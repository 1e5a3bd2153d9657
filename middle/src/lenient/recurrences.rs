//! Turns each cycle through arrays into one `Fill` that reads its own parameters: a system of
//! recurrence equations, for which dependence analysis can then look for an order.
//!
//! ```text
//! A = fill (a) { store a, i, load B, i-1 }       A, B = fill (a, b) {
//! B = fill (b) { store b, i, load A, i }    =>     store a, i, load b, i-1
//!                                                  store b, i, load a, i }
//! ```
//!
//! A cycle that goes through an array's bounds is left to dataflow.

use std::collections::BTreeSet;

use crate::analysis::graph::{components, reachable};
use crate::ir::*;

pub fn gather_recurrences(module: &mut Module) {
    for function in module.functions.values_mut() {
        function.body.walk_regions_mut(&mut |region| {
            while let Some((fills, others)) = next_cycle(region) {
                gather(region, &mut function.values, &fills, &others);
            }
        });
    }
}

/// The positions of the fills on a cycle, and of the other instructions on it.
fn next_cycle(region: &Region) -> Option<(Vec<usize>, Vec<usize>)> {
    let is_fill = |at: &usize| matches!(region.instructions[*at].op, Op::Fill(_));
    (0..region.instructions.len()).find(is_fill)?;
    let inputs = region.dependences();
    let cycles = components(&inputs, 0..inputs.len()).into_iter().filter(|component| component.is_cyclic);
    cycles.into_iter().find_map(|cycle| {
        let (fills, others): (Vec<_>, Vec<_>) = cycle.members.iter().copied().partition(is_fill);
        let definitions = region.definitions();
        let bounds = fills.iter().flat_map(|&at| &region.instructions[at].operands);
        let before = reachable(&inputs, bounds.filter_map(|bound| definitions.get(bound).copied()));
        let is_free = |&at: &usize| !before[at] && !region.instructions[at].builds_outside();
        (!fills.is_empty() && cycle.members.iter().all(is_free)).then_some((fills, others))
    })
}

/// Replaces the fills or new arrays at `arrays`, and the instructions at `others`, with one fill.
/// The values that they define keep their names outside it.
pub fn gather(region: &mut Region, values: &mut Values, arrays: &[usize], others: &[usize]) {
    let span = region.instructions[arrays[0]].span;
    let positions: BTreeSet<_> = arrays.iter().chain(others).copied().collect();
    let mut builder = Builder::new(values, span);
    let (mut bounds, mut made, mut parameters, mut defined) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut inside = Substitution::default();
    let members = region.extract(|at| positions.contains(&at));
    for (mut instruction, at) in members.into_iter().zip(&positions) {
        let own = match (&instruction.op, &mut instruction.regions[..]) {
            (Op::Fill(_), [filling]) if arrays.contains(at) => {
                builder.instructions.append(&mut filling.instructions);
                let extra = &instruction.results[filling.parameters.len()..];
                builder.forward(extra, &filling.results, &[]);
                defined.extend(extra);
                std::mem::take(&mut filling.parameters)
            }
            (Op::NewArray, _) if arrays.contains(at) => {
                builder.fresh(&builder.types_of(&instruction.results))
            }
            _ => {
                defined.extend(&instruction.results);
                builder.instructions.push(instruction);
                continue;
            }
        };
        let repeats = if instruction.op == Op::NewArray { own.len() } else { 1 };
        bounds.extend(instruction.operands.repeat(repeats));
        made.extend(&instruction.results[..own.len()]);
        inside.extend(instruction.results.iter().copied().zip(own.iter().copied()));
        parameters.extend(own);
    }
    let used = region.use_counts();
    let exported: Vec<Value> = defined.into_iter().filter(|value| used.contains_key(value)).collect();
    inside.extend(exported.iter().map(|&value| (value, builder.values.push(builder.values[value]))));
    let body =
        Region { parameters, instructions: builder.instructions, results: exported.clone() }.renamed(&inside);
    let op = Op::Fill(Fill::TRACKED);
    let fill =
        Instruction { op, operands: bounds, regions: vec![body], results: [made, exported].concat(), span };
    region.instructions.insert(positions.first().copied().unwrap_or(0), fill);
}
