//! What intervals alone can prove, anywhere in a function.

use idopt_core::Division;

use crate::affine::model::Definitions;
use crate::ir::*;

/// Removes the checks that intervals show to be needless, and gives what it learnt.
pub fn simplify(function: &mut Function) -> Definitions {
    let mut definitions = Definitions::of_function(function);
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
