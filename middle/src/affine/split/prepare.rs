//! Brings a loop's body to the form that splitting reads.

use idopt_core::{Binary, Read, Unary};
use rustc_hash::FxHashSet;

use crate::affine::emit::is_index_arithmetic;
use crate::affine::writes::Writes;
use crate::effects::Summaries;
use crate::ir::*;
use crate::loops::counted::Range;
use crate::loops::emit::Emit;

/// Whether the instruction is of a kind that an interior can do without.
pub fn may_split(instruction: &Instruction, values: &Values) -> bool {
    use Binary::*;
    let is_piecewise = matches!(
        instruction.op,
        Op::Compare(_)
            | Op::Divide { .. }
            | Op::Unary(Unary::Abs)
            | Op::Binary(Min | Max | And | Or | Xor | ShiftRight)
    );
    (is_piecewise && values[instruction.operands[0]] == Type::Int) || checks_bounds(instruction)
}

pub fn checks_bounds(instruction: &Instruction) -> bool {
    matches!(
        instruction.op,
        Op::Load { check_bounds: true, .. }
            | Op::Store { check_bounds: true, .. }
            | Op::Update { check_bounds: true }
    )
}

/// The subscripts of an access to an array.
pub fn subscripts<'a>(instruction: &'a Instruction, values: &Values) -> &'a [Value] {
    match instruction.op {
        Op::Load { .. } | Op::Store { .. } | Op::Update { .. } => {
            &instruction.operands[1..=values[instruction.operands[0]].rank()]
        }
        _ => &[],
    }
}

/// Replaces each conditional that only computes integers and booleans by selections.
pub fn flatten_conditionals(body: &mut Region, values: &Values) {
    body.walk_regions_mut(&mut |region| {
        for instruction in std::mem::take(&mut region.instructions) {
            let is_flat = instruction.op == Op::If
                && instruction.results.iter().all(|&it| matches!(values[it], Type::Int | Type::Bool))
                && instruction.regions.iter().all(|arm| !arm.any(&mut |it| !is_index_arithmetic(it, values)));
            if !is_flat {
                region.instructions.push(instruction);
                continue;
            }
            let Instruction { operands, regions, results, span, .. } = instruction;
            region.instructions.extend(regions.iter().flat_map(|arm| &arm.instructions).cloned());
            for (at, result) in results.into_iter().enumerate() {
                let operands = vec![operands[0], regions[0].results[at], regions[1].results[at]];
                let (regions, results) = (Vec::new(), vec![result]);
                region.instructions.push(Instruction { op: Op::Select, operands, regions, results, span });
            }
        }
    });
}

/// Moves to `builder` what every iteration computes alike, such as the offset of a row that wraps or
/// one that comes from a table. That is safe if there is a first iteration.
pub fn hoist_invariants(
    body: &mut Region,
    builder: &mut Builder,
    effects: &Summaries,
    unfinished: &FxHashSet<Value>,
) {
    let (writes, values) = (Writes::of(body, effects), &*builder.values);
    let mut varying: FxHashSet<_> = body.parameters.iter().copied().collect();
    let mut follows_effect = false;
    builder.instructions.extend(body.instructions.extract_if(.., |it| {
        let is_repeatable = match it.op {
            Op::Load { read: Read::Fetch, .. } => writes.leave_alone(it.operands[0], unfinished, values),
            Op::Divide { .. } | Op::Table(_) => true,
            ref op => op.is_total(),
        };
        let has_effect = !effects.instruction(it).is_removable();
        let is_hoisted = is_repeatable
            && !(has_effect && follows_effect)
            && !it.operands.iter().any(|operand| varying.contains(operand));
        if !is_hoisted {
            varying.extend(&it.results);
            follows_effect |= has_effect;
        }
        is_hoisted
    }));
}

/// Gives the body an index that goes up in steps of one, and returns that index's range.
pub fn count_upwards(body: &mut Region, builder: &mut Builder, range: Range) -> Range {
    if range.step == 1 {
        return range;
    }
    let index = body.parameters[0];
    let prefix = builder.region(&[Type::Int], |builder, steps| {
        let distance = builder.multiply(steps[0], range.step);
        builder.define(&[index], Op::Binary(Binary::Add), &[range.first, distance], Vec::new());
        Vec::new()
    });
    body.parameters[0] = prefix.parameters[0];
    body.instructions.splice(..0, prefix.instructions);
    let trips = range.trips(builder);
    Range::below(builder, trips)
}

/// The values that the `roots` of each instruction are computed from, without going through memory.
pub fn sources(body: &Region, roots: &impl Fn(&Instruction) -> &[Value]) -> FxHashSet<Value> {
    let mut found = FxHashSet::default();
    gather_sources(body, roots, &mut found);
    found
}

fn gather_sources(region: &Region, roots: &impl Fn(&Instruction) -> &[Value], found: &mut FxHashSet<Value>) {
    for instruction in region.instructions.iter().rev() {
        found.extend(roots(instruction));
        for (at, result) in instruction.results.iter().enumerate() {
            match instruction.op {
                _ if !found.contains(result) => {}
                Op::If => found.extend(instruction.regions.iter().map(|arm| arm.results[at])),
                Op::Divide { .. } => found.extend(&instruction.operands),
                ref op if op.is_total() => found.extend(&instruction.operands),
                _ => {}
            }
        }
        instruction.regions.iter().for_each(|nested| gather_sources(nested, roots, found));
    }
}
