//! What intervals alone can prove, anywhere in a function, and the preparation of a nest.

use idopt_core::Division;
use rustc_hash::FxHashSet;

use crate::affine::emit::is_index_arithmetic;
use crate::affine::model::Definitions;
use crate::ir::*;

/// Removes the checks that intervals show to be needless, and gives what it learnt.
pub fn simplify(function: &mut Function) -> Definitions {
    let mut definitions = Definitions::default();
    function.body.instructions.iter().for_each(|it| definitions.record(it, &function.values));
    simplify_region(&mut function.body, &mut definitions, &function.values);
    definitions
}

fn simplify_region(region: &mut Region, definitions: &mut Definitions, values: &Values) {
    for instruction in &mut region.instructions {
        for at in 0..instruction.regions.len() {
            let narrowed = definitions.enter(instruction, at);
            simplify_region(&mut instruction.regions[at], definitions, values);
            definitions.leave(narrowed);
        }
        let operands = &instruction.operands;
        match &mut instruction.op {
            Op::Divide { division, checked } => {
                let (dividend, divisor) =
                    (definitions.interval(operands[0]), definitions.interval(operands[1]));
                *checked &= divisor.0 <= 0 && divisor.1 >= 0;
                // The two kinds agree here. The machine truncates, and a shift floors.
                if dividend.0 >= 0 && divisor.0 >= 0 {
                    let floors = divisor.0 == divisor.1 && divisor.0.count_ones() == 1;
                    let is_quotient =
                        matches!(division, Division::TruncatedQuotient | Division::FlooredQuotient);
                    *division = match (floors, is_quotient) {
                        (true, true) => Division::FlooredQuotient,
                        (true, false) => Division::FlooredRemainder,
                        (false, true) => Division::TruncatedQuotient,
                        (false, false) => Division::TruncatedRemainder,
                    };
                }
            }
            Op::Load { check_bounds, .. } | Op::Store { check_bounds, .. } | Op::Update { check_bounds } => {
                let Some(bounds) = definitions.bounds(operands[0]) else { continue };
                let is_within = |(&subscript, bounds): (&Value, &[Value])| {
                    let (low, high) = definitions.interval(subscript);
                    definitions.interval(bounds[0]).1 <= low && high <= definitions.interval(bounds[1]).0
                };
                *check_bounds &=
                    !operands[1..=values[operands[0]].rank()].iter().zip(bounds.chunks(2)).all(is_within);
            }
            _ => {}
        }
    }
}

/// Moves index arithmetic that does not vary out of a nest, so that the model takes it as a parameter.
pub fn hoist(nest: &mut Instruction, builder: &mut Builder, definitions: &Definitions) {
    let mut inside = FxHashSet::default();
    nest.regions.iter().for_each(|region| region.for_each_definition(&mut |value| _ = inside.insert(value)));
    nest.regions.iter_mut().for_each(|region| hoist_from(region, &mut inside, builder, definitions));
}

fn hoist_from(
    region: &mut Region,
    inside: &mut FxHashSet<Value>,
    builder: &mut Builder,
    definitions: &Definitions,
) {
    for mut instruction in std::mem::take(&mut region.instructions) {
        let divides_safely = matches!(instruction.op, Op::Divide { checked: false, .. })
            && matches!(definitions.of(instruction.operands[1]), Some((Op::Constant(Constant::Int(1..)), _)));
        let is_total = divides_safely || is_index_arithmetic(&instruction, builder.values);
        if is_total && instruction.operands.iter().all(|operand| !inside.contains(operand)) {
            inside.remove(&instruction.result());
            builder.instructions.push(instruction);
        } else {
            instruction
                .regions
                .iter_mut()
                .for_each(|nested| hoist_from(nested, inside, builder, definitions));
            region.instructions.push(instruction);
        }
    }
}
