//! Moves loads that do not vary out of the loops of an update.

use idopt_core::Comparison;
use rustc_hash::FxHashSet;

use crate::affine::emit::{all, hoist};
use crate::affine::model::Definitions;
use crate::ir::*;
use crate::loops::counted::has_loop;
use crate::loops::emit::{Emit, PLAIN_LOAD};

/// Loads before a fill the integers that it reads at fixed indices, so that `i == P[t]` is affine.
pub fn hoist_indices(fill: &mut Instruction, builder: &mut Builder, definitions: &mut Definitions) {
    definitions.record(fill, builder.values);
    hoist(fill, builder, definitions);
    let mut inside = FxHashSet::default();
    fill.regions[0].for_each_definition(&mut |value| _ = inside.insert(value));
    let mut loaded = Substitution::default();
    fill.regions[0].walk_regions_mut(&mut |region| {
        region.instructions.retain(|load| {
            let is_fixed = load.op == PLAIN_LOAD
                && builder.values[load.result()] == Type::Int
                && !load.operands.iter().any(|operand| inside.contains(operand));
            loaded.extend(is_fixed.then(|| (load.result(), load_or_zero(builder, &load.operands))));
            !is_fixed
        });
    });
    fill.regions[0].substitute(&loaded);
}

/// The load was proved to be in bounds only where it stood. Elsewhere nothing uses its value.
fn load_or_zero(builder: &mut Builder, operands: &[Value]) -> Value {
    let mut tests = Vec::new();
    for (dimension, &subscript) in (0..).zip(&operands[1..]) {
        let lower = builder.value(Op::LowerBound(dimension), &operands[..1], Type::Int);
        let upper = builder.value(Op::UpperBound(dimension), &operands[..1], Type::Int);
        tests.push(builder.compare(Comparison::LessOrEqual, lower, subscript));
        tests.push(builder.compare(Comparison::LessOrEqual, subscript, upper));
    }
    let is_inside = all(builder, tests).expect("an array has a dimension");
    let load = |builder: &mut Builder| vec![builder.value(PLAIN_LOAD, operands, Type::Int)];
    builder.if_else(is_inside, load, |builder| vec![builder.int(0)])[0]
}

/// Moves the loads with fixed indices out of each innermost independent loop. The back end cannot,
/// since for all it knows a store of the loop changes them.
pub fn hoist_loads(region: &mut Region, values: &mut Values) {
    region.walk_regions_mut(&mut |region| {
        let mut builder = Builder::new(values, Default::default());
        for mut instruction in std::mem::take(&mut region.instructions) {
            builder.span = instruction.span;
            let fixed = take_fixed(&mut instruction);
            if fixed.is_empty() {
                builder.instructions.push(instruction);
                continue;
            }
            let runs =
                builder.compare(Comparison::LessOrEqual, instruction.operands[0], instruction.operands[1]);
            builder.when(runs, |builder| builder.instructions.extend(fixed.into_iter().chain([instruction])));
        }
        region.instructions = builder.instructions;
    });
}

/// Takes the invariant instructions from an upward loop, if there is a load among them.
fn take_fixed(looping: &mut Instruction) -> Vec<Instruction> {
    let is_independent = matches!(looping.op, Op::For { step: 1.., info } if info.independent);
    if !is_independent || !looping.results.is_empty() || has_loop(&looping.regions[0]) {
        return Vec::new();
    }
    let body = &mut looping.regions[0];
    let mut varying: FxHashSet<_> = body.parameters.iter().copied().collect();
    let mut is_fixed = |it: &Instruction| {
        let is_fixed =
            (it.op.is_total() || it.op == PLAIN_LOAD) && !it.operands.iter().any(|it| varying.contains(it));
        varying.extend(it.results.iter().filter(|_| !is_fixed));
        is_fixed
    };
    let (fixed, rest): (Vec<_>, Vec<_>) = body.instructions.iter().cloned().partition(|it| is_fixed(it));
    if !fixed.iter().any(|it| it.op == PLAIN_LOAD) {
        return Vec::new();
    }
    body.instructions = rest;
    fixed
}
