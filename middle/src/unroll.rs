//! Peeling and unrolling, in the ordered form, where both are plain copying.
//!
//! ```text
//! for i = a to b { body i }      @peel 1       if a <= b { body a;  if a+1 <= b { for i = a+1 to b { body i } } }
//!                                @unroll 2     for i = a to b by 2 { body i;  if i+1 <= b { body i+1 } }
//! ```
//!
//! Each test also sees whether the index has wrapped round. Without a pragma, a short loop with
//! a constant count is unrolled completely, and a loop is peeled once if that makes a carried value
//! constant. LLVM does the partial unrolling that only suits the machine.

use idopt_core::{Binary, Comparison, LoopPragmas, Unroll};
use rustc_hash::FxHashMap;

use crate::effects::{Effects, Summaries};
use crate::ir::*;

/// The most instructions that one loop's copies may come to, by cost and by pragma.
const CHEAP_SIZE: usize = 100;
const LARGEST_SIZE: usize = 20_000;
/// The updates of one sample, such as the corners of a particle's cell, share most of their arithmetic.
const UPDATES_SIZE: usize = 600;
const FEW_TRIPS: u64 = 8;

/// Runs before the passes on loop nests, which need the loops that store left as they are.
pub fn unroll_by_cost(module: &mut Module) {
    let effects = Summaries::of(module);
    for function in module.functions.values_mut() {
        let integers = function.body.integers();
        let mut constants = Vec::new();
        function.body.walk(&mut |each| {
            constants.extend(each.results.iter().filter(|_| matches!(each.op, Op::Constant(_))))
        });
        function.expand(|builder, looping| {
            let Op::For { info, .. } = looping.op else { return Some(looping) };
            let (body, size) = (&looping.regions[0], looping.regions[0].size());
            if info.pragmas != LoopPragmas::default()
                || (effects.region(body).is_duty() && !only_updates(body, &effects))
                || body.any(&mut Instruction::is_loop)
            {
                return Some(looping);
            }
            let is_flag = |(next, initial): (&Value, &Value)| {
                next != initial && builder.values[*next] == Type::Bool && constants.contains(next)
            };
            let largest = if only_updates(body, &effects) { UPDATES_SIZE } else { CHEAP_SIZE };
            let (results, text) = match trips(&looping, &integers) {
                Some(trips) if trips <= FEW_TRIPS && trips as usize * size <= largest => {
                    (completely(builder, &looping, trips), "unrolled completely")
                }
                _ if size <= CHEAP_SIZE && body.results.iter().zip(looping.initial_values()).any(is_flag) => {
                    (peeled(builder, &looping, 1, 1), "its first iteration is peeled")
                }
                _ => return Some(looping),
            };
            module.remarks.push(Remark { span: looping.span, text: text.into() });
            name(builder, &looping.results, &results);
            None
        });
    }
}

/// Whether the region updates accumulators, and has no other effect.
fn only_updates(region: &Region, effects: &Summaries) -> bool {
    let is_update = |each: &Instruction| matches!(each.op, Op::Update { .. });
    region.instructions.iter().any(is_update)
        && region.instructions.iter().all(|each| is_update(each) || !effects.instruction(each).is_duty())
}

pub fn unroll_by_pragma(module: &mut Module) {
    let effects = Summaries::of(module);
    for function in module.functions.values_mut() {
        let integers = function.body.integers();
        function.expand(|builder, looping| {
            let Some(pragmas) = looping
                .op
                .loop_info()
                .map(|info| info.pragmas)
                .filter(|&each| each != LoopPragmas::default())
            else {
                return Some(looping);
            };
            let mut remark = |text: String| module.remarks.push(Remark { span: looping.span, text });
            let size = looping.regions.iter().map(Region::size).sum::<usize>().max(1);
            let fits = |copies: u64| copies <= (LARGEST_SIZE / size) as u64;
            let times = if let Unroll::Times(times) = pragmas.unroll { times.max(1) } else { 1 };
            let results = match trips(&looping, &integers) {
                Some(trips) if pragmas.unroll == Unroll::Completely && fits(trips) => {
                    remark("unrolled completely".into());
                    completely(builder, &looping, trips)
                }
                _ => {
                    if pragmas.unroll == Unroll::Completely {
                        remark("not unrolled completely: its count is not a small constant".into());
                    }
                    if let Some(reason) =
                        objection(&looping, u64::from(pragmas.peel) + u64::from(times), fits, &effects)
                    {
                        remark(format!("not peeled or unrolled: {reason}"));
                        return Some(looping);
                    }
                    (pragmas.peel > 0).then(|| remark(format!("peeled {} times", pragmas.peel)));
                    (times > 1).then(|| remark(format!("unrolled {times} times")));
                    peeled(builder, &looping, pragmas.peel, times)
                }
            };
            name(builder, &looping.results, &results);
            None
        });
    }
}

fn objection(
    looping: &Instruction,
    copies: u64,
    fits: impl Fn(u64) -> bool,
    effects: &Summaries,
) -> Option<&'static str> {
    /// Each copy nests in the one before.
    const DEEPEST: u64 = 256;
    match looping.op {
        _ if copies > DEEPEST || !fits(copies) => Some("the copies would be too large"),
        Op::For { step, .. } if step.checked_mul(2 * copies as i64).is_none() => {
            Some("its stride is too large")
        }
        Op::While(_)
            if effects
                .region(&looping.regions[0])
                .intersects(Effects::MUTATES | Effects::LINKS | Effects::STORES | Effects::ABORTS) =>
        {
            Some("its test has an effect, and may run only once")
        }
        _ => None,
    }
}

/// Defines `results` as `values`, through a conditional that clean-up folds away.
fn name(builder: &mut Builder, results: &[Value], values: &[Value]) {
    let (always, arm) = (builder.bool(true), Region { results: values.to_vec(), ..Region::default() });
    builder.define(results, Op::If, &[always], vec![arm.clone(), arm]);
}

pub(crate) fn trips(looping: &Instruction, integers: &FxHashMap<Value, i64>) -> Option<u64> {
    let Op::For { step, .. } = looping.op else { return None };
    let distance =
        i128::from(*integers.get(&looping.operands[1])?) - i128::from(*integers.get(&looping.operands[0])?);
    if distance != 0 && (distance < 0) != (step < 0) {
        Some(0)
    } else {
        (distance / i128::from(step) + 1).try_into().ok()
    }
}

pub(crate) fn completely(builder: &mut Builder, looping: &Instruction, trips: u64) -> Vec<Value> {
    let mut state = start(looping);
    (0..trips).for_each(|_| state = iterate(builder, looping, &state));
    state.split_off(state.len() - looping.results.len())
}

/// The parameters of the first iteration: the index, if there is one, and the carried values.
fn start(looping: &Instruction) -> Vec<Value> {
    let index = usize::from(matches!(looping.op, Op::For { .. }));
    [&looping.operands[..index], looping.initial_values()].concat()
}

/// Appends a copy of the body, and returns the parameters of the next iteration.
fn iterate(builder: &mut Builder, looping: &Instruction, state: &[Value]) -> Vec<Value> {
    let mut next = builder.splice_copy(&looping.regions[looping.regions.len() - 1], state);
    if let Op::For { step, .. } = looping.op {
        let step = builder.int(step);
        next.insert(0, builder.binary(Binary::Add, state[0], step));
    }
    next
}

/// Whether the loop runs the iteration with this state. `previous` is the index of the one before.
fn goes_on(builder: &mut Builder, looping: &Instruction, state: &[Value], previous: Option<Value>) -> Value {
    let Op::For { step, .. } = looping.op else { return builder.splice_copy(&looping.regions[0], state)[0] };
    let within = if step > 0 { Comparison::LessOrEqual } else { Comparison::GreaterOrEqual };
    let is_within = builder.compare(within, state[0], looping.operands[1]);
    let Some(previous) = previous else { return is_within };
    let has_not_wrapped = builder.compare(within, previous, state[0]);
    builder.binary(Binary::And, is_within, has_not_wrapped)
}

/// Up to `count` iterations from `state`, and then `rest` if the loop still goes on.
fn chain(
    builder: &mut Builder,
    looping: &Instruction,
    (state, previous): (&[Value], Option<Value>),
    count: u32,
    rest: &dyn Fn(&mut Builder, &[Value]) -> Vec<Value>,
) -> Vec<Value> {
    let continues = goes_on(builder, looping, state, previous);
    let then = |builder: &mut Builder| match count {
        0 => rest(builder, state),
        _ => {
            let next = iterate(builder, looping, state);
            chain(builder, looping, (&next, state.first().copied()), count - 1, rest)
        }
    };
    builder.if_else(continues, then, |_| carried(looping, state))
}

fn carried(looping: &Instruction, state: &[Value]) -> Vec<Value> {
    state[state.len() - looping.results.len()..].to_vec()
}

/// The loop with `peel` iterations before it, and `times` in each of its own.
fn peeled(builder: &mut Builder, looping: &Instruction, peel: u32, times: u32) -> Vec<Value> {
    chain(builder, looping, (&start(looping), None), peel, &|builder, state| {
        let once =
            |builder: &mut Builder, state: &[Value]| carried(looping, &iterate(builder, looping, state));
        let body = builder.region(&builder.types_of(state), |builder, state| {
            let next = iterate(builder, looping, state);
            match times {
                1 => carried(looping, &next),
                _ => chain(builder, looping, (&next, state.first().copied()), times - 2, &once),
            }
        });
        let (mut op, mut operands, mut regions) = (looping.op.clone(), looping.operands.clone(), vec![body]);
        operands.splice(operands.len() - looping.results.len().., carried(looping, state));
        match &mut op {
            Op::For { step, info } => {
                (operands[0], *step, info.pragmas) =
                    (state[0], *step * i64::from(times), LoopPragmas::default())
            }
            Op::While(info) => {
                info.pragmas = LoopPragmas::default();
                regions.insert(0, looping.regions[0].duplicate(builder.values, &mut Substitution::default()));
            }
            _ => unreachable!("not a loop of the ordered form"),
        }
        builder.emit(op, &operands, regions, &builder.types_of(&looping.results))
    })
}
