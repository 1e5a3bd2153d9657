//! Builds each array of a fill that makes several, as for an array of records, in place of a dead one.
//!
//! ```text
//! X, V = fill (x, v) { for i { a = load P, i;  b = load Q, i;  store x, i, a + b;  store v, i, b } }
//! free P;  free Q
//!     =>     V = fill (v) { for i { a = load P, i;  b = load Q, i;  store P, i, a + b;  store v, i, b } }
//!            free Q
//! ```
//!
//! Each pair of arrays must meet the conditions of [`in_place`](super::in_place), which then deals with
//! the last array. No pair depends on another, since each old array is overwritten only by its own.

use super::in_place::is_pointwise;
use crate::analysis::shapes::Shapes;
use crate::ir::*;

pub fn update_columns_in_place(module: &mut Module) {
    for function in module.functions.values_mut() {
        let (shapes, mut renaming) = (Shapes::of(function), Substitution::default());
        function.body.walk_regions_mut(&mut |region| {
            let mut at = 0;
            while at < region.instructions.len() {
                let Some((column, free)) = next_pair(&region.instructions[at..], &shapes, &function.values)
                else {
                    at += 1;
                    continue;
                };
                let old = region.instructions.remove(at + free).operands[0];
                let fill = &mut region.instructions[at];
                fill.operands.drain(bounds_of(fill, column, &function.values));
                renaming.extend(
                    [fill.results.remove(column), fill.regions[0].parameters.remove(column)]
                        .map(|it| (it, old)),
                );
            }
        });
        function.body.map_uses(&mut |value| resolve(&renaming, value));
    }
}

/// An array of the fill that comes first, and the position of a `Free` whose array it can take over.
fn next_pair(instructions: &[Instruction], shapes: &Shapes, values: &Values) -> Option<(usize, usize)> {
    let fill = &instructions[0];
    let (Op::Fill(Fill::FLAT), [region]) = (&fill.op, &fill.regions[..]) else { return None };
    // Vector code may write a slot twice, in a last vector that overlaps the one before.
    let mut is_vector =
        |each: &Instruction| each.operands.iter().any(|&it| matches!(values[it], Type::Vector { .. }));
    if region.parameters.len() < 2 || !region.results.is_empty() || region.any(&mut is_vector) {
        return None;
    }
    region.parameters.iter().enumerate().find_map(|(column, &new)| {
        let mut frees =
            instructions[1..].iter().take_while(|each| each.op == Op::Free).map(|free| free.operands[0]);
        let offset = frees.position(|old| {
            !fill.results.contains(&old)
                && values[old] == values[new]
                && shapes.bounds(old) == Some(&fill.operands[bounds_of(fill, column, values)])
                && is_pointwise(region, old, new)
        })?;
        Some((column, 1 + offset))
    })
}

/// Which operands of a fill are the bounds of one of its arrays.
fn bounds_of(fill: &Instruction, column: usize, values: &Values) -> std::ops::Range<usize> {
    let end = |count: usize| fill.results[..count].iter().map(|&array| 2 * values[array].rank()).sum();
    end(column)..end(column + 1)
}
