//! Turns a function that ends by calling itself into a loop, for the loop passes to work on.
//!
//! ```text
//! f (i, s) { if i > n { s } else { call f i+1, s+i } }     =>     f (i, s) { while (i <= n) { i+1, s+i } }
//! ```
//!
//! One arm of the conditional must end in the call on every path, and the other must not recur.
//! What comes before the conditional is computed for the test and again for the body, so it must be
//! cheap and have no effect. Other tail calls stay calls, which take no stack either.

use idopt_core::Unary;

use crate::effects::{Effects, Summaries};
use crate::ir::*;

/// Returns whether it made any loop.
pub fn loop_tail_recursion(module: &mut Module) -> bool {
    let (effects, remarks) = (Summaries::of(module), module.remarks.len());
    for (id, function) in module.functions.iter_mut() {
        if let Some(body) = as_loop(id, function, &effects) {
            function.body = body;
            module.remarks.push(Remark {
                span: function.span,
                text: format!("{}'s tail recursion is a loop", function.name),
            });
        }
    }
    module.remarks.len() > remarks
}

fn as_loop(id: FunctionId, function: &mut Function, effects: &Summaries) -> Option<Region> {
    let recurs = |instruction: &Instruction| instruction.any(&mut |each| each.callee() == Some(id));
    let at = function.body.instructions.iter().position(recurs)?;
    let mut prefix = function.body.clone();
    let conditional = prefix.instructions.remove(at);
    let uses = function.body.use_counts();
    let is_costly = |each: &Instruction| {
        let has_identity = effects.instruction(each).intersects(Effects::ALLOCATES);
        has_identity
            || effects.instruction(each).is_duty()
            || each.any(&mut |each| {
                each.is_loop() || matches!(each.op, Op::Call(_) | Op::Apply { .. } | Op::Lazy)
            })
    };
    if conditional.op != Op::If
        || conditional.results != prefix.results
        || conditional.results.iter().any(|result| uses[result] > 1)
        || prefix.instructions.iter().any(is_costly)
    {
        return None;
    }
    let again = conditional.regions.iter().position(|arm| arm.instructions.iter().any(recurs))?;
    let (mut step, end) = (conditional.regions[again].clone(), &conditional.regions[1 - again]);
    let mut builder = Builder::new(&mut function.values, function.span);
    let types = builder.types_of(&prefix.parameters);
    if !yield_arguments(&mut step, id, &types, &mut builder)
        || step.instructions.iter().chain(&end.instructions).any(recurs)
    {
        return None;
    }
    let after_prefix = |arm: &Region| Region {
        parameters: prefix.parameters.clone(),
        instructions: [&prefix.instructions[..], &arm.instructions].concat(),
        results: arm.results.clone(),
    };
    let test = builder.region(&types, |builder, carried| {
        let holds = builder.splice_copy(
            &after_prefix(&Region { results: conditional.operands.clone(), ..Region::default() }),
            carried,
        );
        if again == 0 { holds } else { vec![builder.value(Op::Unary(Unary::Not), &holds, Type::Bool)] }
    });
    // The flag holds the last arm back until the loop has ended.
    let with_flag = [&types[..], &[Type::Bool]].concat();
    let test = Region { parameters: [test.parameters, builder.fresh(&[Type::Bool])].concat(), ..test };
    let body = builder.region(&with_flag, |builder, carried| {
        [&builder.splice_copy(&after_prefix(&step), &carried[..types.len()]), &carried[types.len()..]]
            .concat()
    });
    Some(builder.region(&types, |builder, arguments| {
        let operands = [&[builder.int(0)], arguments, &[builder.bool(true)]].concat();
        let info = LoopInfo { bound: LoopBound::Unbounded, ..LoopInfo::default() };
        let last = builder.emit(Op::While(info), &operands, vec![test, body], &with_flag);
        let results = builder.types_of(&end.results);
        let finish = |builder: &mut Builder| builder.splice_copy(&after_prefix(end), &last[..types.len()]);
        builder.if_else(last[types.len()], finish, |builder| builder.fail("the loop did not end", &results))
    }))
}

/// Makes a region that ends in a call of `id` on every path yield that call's arguments instead.
fn yield_arguments(region: &mut Region, id: FunctionId, types: &[Type], builder: &mut Builder) -> bool {
    let uses = region.use_counts();
    let is_last =
        |each: &Instruction| each.results == region.results && each.any(&mut |each| each.op == Op::Call(id));
    let Some(at) = region
        .instructions
        .iter()
        .position(is_last)
        .filter(|_| region.results.iter().all(|result| uses[result] == 1))
    else {
        return false;
    };
    let last = &mut region.instructions[at];
    match last.op {
        Op::Call(_) => region.results = region.instructions.remove(at).operands,
        Op::If => {
            if !last.regions.iter_mut().all(|arm| yield_arguments(arm, id, types, builder)) {
                return false;
            }
            last.results = builder.fresh(types);
            region.results = last.results.clone();
        }
        _ => return false,
    }
    true
}
