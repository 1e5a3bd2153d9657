//! Computes an array's elements where they are read, if one loop nest reads each just once.
//!
//! ```text
//! T = fill 1, n { for i = 1 to n { store T, i, f i } }
//! s = for i = 1 to n (0) { s + load T, i }                 =>     s = for i = 1 to n (0) { s + f i }
//! ```
//!
//! Both nests must run over exactly the array's bounds, so no check is lost. A shifted read, a
//! second reader or a loop in between would repeat work, and an element with a loop or a call of
//! its own is better left where the loop passes can see it whole. Costly elements also stay out of
//! a reader that carries values, which may well run on one thread.

use idopt_core::{Binary, Comparison, Read, Unary, Write};
use rustc_hash::FxHashMap;

use crate::analysis::graph::reachable;
use crate::effects::{Effects, Summaries};
use crate::ir::*;

const BAD_BOUNDS: &str =
    "an array cannot have the bounds given here: an upper bound may be at most one below its lower bound";

/// Returns whether it fused anything.
pub fn fuse_arrays(module: &mut Module) -> bool {
    let (effects, remarks) = (Summaries::of(module), module.remarks.len());
    for function in module.functions.values_mut() {
        let (mut uses, mut measured) = (function.body.use_counts(), Substitution::default());
        function.body.walk(&mut |each| {
            if let (Op::After, &[bound, array]) = (&each.op, &each.operands[..])
                && function.values[array].rank() > 0
                && function.values[bound] == Type::Int
            {
                uses.entry(array).and_modify(|count| *count -= 1);
                measured.insert(each.result(), bound);
            }
        });
        let mut builder = Builder::new(&mut function.values, function.span);
        function.body.walk_regions_mut(&mut |region| {
            let mut at = 0;
            while at < region.instructions.len() {
                let fill = &region.instructions[at];
                let producer =
                    Producer::of(fill, &effects, &measured).filter(|each| uses.get(&each.array) == Some(&1));
                let is_acyclic = || {
                    let inputs = region.dependences();
                    !reachable(&inputs, inputs[at].iter().copied())[at]
                };
                let span = fill.span;
                if producer
                    .filter(|_| is_acyclic())
                    .is_some_and(|each| each.fuse_into(&mut builder, region, &mut Vec::new()))
                {
                    let check = check_bounds(&mut builder, &region.instructions[at]);
                    region.instructions.splice(at..=at, check);
                    module.remarks.push(Remark { span, text: "fused into the loop that reads it".into() });
                } else {
                    at += 1;
                }
            }
        });
    }
    module.remarks.len() > remarks
}

/// What is left of a fused fill: its result is now a token for whoever asks its bounds.
fn check_bounds(builder: &mut Builder, fill: &Instruction) -> Vec<Instruction> {
    builder.span = fill.span;
    let (one, mut are_valid) = (builder.int(1), builder.bool(true));
    for pair in fill.operands.chunks(2) {
        let end = builder.binary(Binary::Add, pair[1], one);
        let [has_slots, is_empty] = [(Comparison::LessOrEqual, pair[1]), (Comparison::Equal, end)]
            .map(|(test, limit)| builder.compare(test, pair[0], limit));
        let is_valid = builder.binary(Binary::Or, has_slots, is_empty);
        are_valid = builder.binary(Binary::And, are_valid, is_valid);
    }
    let fail = |builder: &mut Builder| builder.fail(BAD_BOUNDS, &[Type::Bool]);
    let token = builder.if_else(are_valid, |_| vec![are_valid], fail);
    builder.values[fill.result()] = Type::Bool;
    builder.forward(&fill.results, &token, &[]);
    std::mem::take(&mut builder.instructions)
}

/// A loop around a read: its index, and its first and last values if it counts by one.
struct Level {
    index: Option<(Value, [Value; 2])>,
    carries: bool,
}

struct Producer<'a> {
    /// The bounds behind the values that also wait for their array.
    measured: &'a Substitution,
    array: Value,
    bounds: Vec<Value>,
    /// From an index to the element.
    element: Region,
}

impl<'a> Producer<'a> {
    fn of(fill: &Instruction, effects: &Summaries, measured: &'a Substitution) -> Option<Self> {
        let (Op::Fill(_), &[array]) = (&fill.op, &fill.results[..]) else { return None };
        let (own, mut element, mut ranges) =
            (fill.regions[0].parameters[0], Region::default(), FxHashMap::default());
        let mut region = &fill.regions[0];
        let store = loop {
            let (steps, others): (Vec<_>, Vec<_>) =
                region.instructions.iter().partition(|each| each.results.is_empty());
            element.instructions.extend(others.into_iter().cloned());
            let [step] = steps[..] else { return None };
            let Some((index, range)) = counted(step, measured) else { break step };
            ranges.insert(index, range);
            region = &step.regions[0];
        };
        let (Op::Store { write: Write::Define, .. }, [target, index @ .., value]) =
            (&store.op, &store.operands[..])
        else {
            return None;
        };
        let covers = index
            .iter()
            .zip(fill.operands.chunks(2))
            .all(|(index, bounds)| ranges.remove(index).is_some_and(|range| range == bounds));
        (element.parameters, element.results) = (index.to_vec(), vec![*value]);
        let is_simple = effects.region(&element).is_within(Effects::FAILS | Effects::LOADS | Effects::WAITS)
            && !element.any(&mut |each| each.is_loop() || matches!(each.op, Op::Call(_) | Op::Apply { .. }))
            && !element.use_counts().contains_key(&own);
        (*target == own && covers && ranges.is_empty() && is_simple).then(|| Producer {
            measured,
            array,
            bounds: fill.operands.clone(),
            element,
        })
    }

    fn fuse_into(&self, builder: &mut Builder, region: &mut Region, levels: &mut Vec<Level>) -> bool {
        for at in 0..region.instructions.len() {
            let instruction = &mut region.instructions[at];
            if matches!(instruction.op, Op::Load { read: Read::Fetch, .. })
                && instruction.operands[0] == self.array
            {
                if !self.suits(&instruction.operands[1..], levels) {
                    return false;
                }
                let load = region.instructions.remove(at);
                builder.span = load.span;
                let element = builder.splice_copy(&self.element, &load.operands[1..]);
                builder.forward(&load.results, &element, &[]);
                region.instructions.splice(at..at, builder.instructions.drain(..));
                return true;
            }
            let depth = levels.len();
            if instruction.is_loop() {
                levels.push(Level {
                    index: counted(instruction, self.measured),
                    carries: !instruction.results.is_empty(),
                });
            }
            // Behind a barrier or a delay, an element's own reads might find something else.
            if !matches!(instruction.op, Op::Phase | Op::Lazy)
                && instruction.regions.iter_mut().any(|nested| self.fuse_into(builder, nested, levels))
            {
                return true;
            }
            levels.truncate(depth);
        }
        false
    }

    fn suits(&self, index: &[Value], levels: &[Level]) -> bool {
        let expected = index
            .iter()
            .zip(self.bounds.chunks(2))
            .map(|(&index, bounds)| Some((index, [bounds[0], bounds[1]])));
        let is_same_nest = levels.iter().map(|level| level.index).eq(expected);
        is_same_nest && !(levels.iter().any(|level| level.carries) && self.element.any(&mut is_costly))
    }
}

fn counted(looping: &Instruction, measured: &Substitution) -> Option<(Value, [Value; 2])> {
    matches!(looping.op, Op::For { step: 1, info } if info.bound != LoopBound::Exact).then(|| {
        (
            looping.regions[0].parameters[0],
            [0, 1].map(|at| measured.get(&looping.operands[at]).copied().unwrap_or(looping.operands[at])),
        )
    })
}

fn is_costly(instruction: &Instruction) -> bool {
    use Unary::*;
    match instruction.op {
        Op::Unary(unary) => !matches!(
            unary,
            Negate | Abs | Not | IntToFloat | FloatToInt | Floor | Ceiling | Truncate | Round
        ),
        Op::Binary(binary) => binary.is_costly(),
        _ => false,
    }
}
