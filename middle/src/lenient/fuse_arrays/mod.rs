//! Computes an array's elements where they are read, when that costs less than storing them.
//!
//! ```text
//! T = fill 1, n { for i = 1 to n { store T, i, f i } }
//! U = fill 2, n {                                         U = fill 2, n {
//!   for i = 2 to n {                                        for i = 2 to n {
//!     store U, i, load T, i - load T, i-1 } }      =>         check_index 1, n, i;  check_index 1, n, i-1
//!                                                             store U, i, f i - f (i-1) } }
//! ```
//!
//! That is safe for a [producer](producer) without effects whose clauses cannot be at fault, if
//! [reads](reads) are its only uses. Each read keeps its bounds check, for dependence analysis to
//! remove. An element that nothing reads is no longer computed, as the language allows.
//!
//! It is worthwhile if the elements that are computed more than once cost less than the memory
//! traffic that is saved. An array that some loop reads over and over is left alone.

mod facts;
mod producer;
mod reads;

use idopt_core::{Binary, Comparison};
use rustc_hash::FxHashSet;

use self::facts::Facts;
use self::producer::{Clause, Producer};
use self::reads::{Evaluation, Reads};
use crate::analysis::graph::reachable;
use crate::effects::Summaries;
use crate::ir::*;
use crate::loops::{COSTLY_TERM, instruction_cost};

const BAD_BOUNDS: &str =
    "an array cannot have the bounds given here: an upper bound may be at most one below its lower bound";

/// The instructions that take as long as sending one element to memory and back.
const TRAFFIC: f64 = 12.0;

/// The guess at an extent that is not constant.
const LONG: f64 = 1000.0;

/// The most instructions that fusing one fill may add.
const MOST_GROWTH: usize = 1000;

/// Returns whether it fused anything.
pub fn fuse_arrays(module: &mut Module) -> bool {
    let (effects, remarks) = (Summaries::of(module), module.remarks.len());
    for function in module.functions.values_mut() {
        let facts = Facts::of(function, &effects);
        let mut builder = Builder::new(&mut function.values, function.span);
        function.body.walk_regions_mut(&mut |region| {
            // Readers go first, so that an array is judged by the reads that it will really have.
            let fills = region.instructions.iter().filter(|each| matches!(each.op, Op::Fill(_)));
            for arrays in fills.rev().map(|fill| fill.results.clone()).collect::<Vec<_>>() {
                let at = region
                    .instructions
                    .iter()
                    .position(|each| each.results == arrays)
                    .expect("it is still there");
                let span = region.instructions[at].span;
                if fuse(&mut builder, region, at, &facts).is_some() {
                    module.remarks.push(Remark { span, text: "fused into the loop that reads it".into() });
                }
            }
        });
    }
    module.remarks.len() > remarks
}

/// Fuses the fill at a position, if that is safe and worthwhile.
fn fuse(builder: &mut Builder, region: &mut Region, at: usize, facts: &Facts) -> Option<()> {
    let producer = Producer::of(&region.instructions[at], facts)?;
    let reads = Reads::of(&producer, region, facts, builder.values)
        .filter(|reads| is_worthwhile(&producer, reads))?;
    let inputs = region.dependences();
    if reachable(&inputs, inputs[at].iter().copied())[at] {
        return None;
    }
    let check = check_bounds(builder, &region.instructions[at], &producer);
    region.instructions.splice(at..=at, check);
    replace_loads(builder, region, &producer, &reads);
    Some(())
}

fn is_worthwhile(producer: &Producer, reads: &Reads) -> bool {
    let extents = |clause: &Clause| -> Vec<f64> {
        let extent =
            |range: Option<(i64, i64)>| range.map_or(LONG, |(first, last)| last as f64 - first as f64 + 1.0);
        clause.subscripts.iter().map(|subscript| extent(subscript.range)).collect()
    };
    let clause_of = |element| {
        producer.clauses.iter().find(|clause| clause.element == element).expect("an element is stored")
    };
    let slots = |clause| extents(clause).iter().product::<f64>();
    let stores: f64 = producer.clauses.iter().map(|clause| TRAFFIC * slots(clause)).sum();
    let each = producer.elements.iter().enumerate();
    let mut saving = stores + each.map(|(at, element)| cost(element) * slots(clause_of(at))).sum::<f64>();
    let mut growth = 0;
    for evaluation in &reads.evaluations {
        let element = producer.slice(evaluation.element, evaluation.results.iter().copied());
        if slows_reader(&element, evaluation, reads) {
            return false;
        }
        let swept = extents(clause_of(evaluation.element)).into_iter().zip(&evaluation.sweeps);
        saving -=
            cost(&element) * swept.filter_map(|(extent, &sweeps)| sweeps.then_some(extent)).product::<f64>();
        growth += element.size();
    }
    let size: usize = producer.elements.iter().map(Region::size).sum();
    !reads.evaluations.is_empty() && saving >= 0.0 && growth <= size + MOST_GROWTH
}

/// Whether the element would lose its threads, its vectors or its order through memory.
fn slows_reader(element: &Region, evaluation: &Evaluation, reads: &Reads) -> bool {
    let is_repeated =
        || reads.evaluations.iter().filter(|other| other.element == evaluation.element).count() > 1;
    (evaluation.is_sequential && cost(element) >= COSTLY_TERM)
        || (evaluation.is_transposed && element.any(&mut |each| matches!(each.op, Op::Load { .. })))
        || (element.any(&mut |each| each.op == Op::If) && is_repeated())
}

/// The cost of the instructions that depend on the element's index. The others leave the reader's loops.
fn cost(element: &Region) -> f64 {
    // A remainder that is a subscript disappears when the reader's range is split.
    let mut subscripts = FxHashSet::<Value>::default();
    element.walk(&mut |each| {
        subscripts.extend(each.operands.iter().filter(|_| matches!(each.op, Op::Load { .. })))
    });
    let is_wrap =
        |each: &Instruction| matches!(each.op, Op::Divide { .. }) && subscripts.contains(&each.result());
    let (mut varying, mut total) = (FxHashSet::from_iter(element.parameters.iter().copied()), 0.0);
    for instruction in &element.instructions {
        let mut varies = false;
        instruction.for_each_use(&mut |value| varies |= varying.contains(&value));
        if varies {
            varying.extend(&instruction.results);
            instruction.walk(&mut |each| total += if is_wrap(each) { 0.0 } else { instruction_cost(each) });
        }
    }
    total
}

fn replace_loads(builder: &mut Builder, region: &mut Region, producer: &Producer, reads: &Reads) {
    let name_results = |evaluation: &Evaluation| {
        let element = &producer.elements[evaluation.element];
        let types: Vec<_> =
            evaluation.results.iter().map(|&at| builder.values[element.results[at]]).collect();
        builder.fresh(&types)
    };
    let elements: Vec<_> = reads.evaluations.iter().map(name_results).collect();
    region.walk_regions_mut(&mut |region| {
        for load in std::mem::take(&mut region.instructions) {
            let Some(replacement) = load.results.first().and_then(|result| reads.loads.get(result)) else {
                builder.instructions.push(load);
                continue;
            };
            builder.span = load.span;
            let bounds_and_index = [producer.bounds.as_flattened(), &load.operands[1..]].concat();
            let check = replacement
                .needs_check
                .then(|| builder.value(Op::CheckIndex { checked: true }, &bounds_and_index, Type::Bool));
            let (evaluation, results) =
                (&reads.evaluations[replacement.evaluation], &elements[replacement.evaluation]);
            if evaluation.anchor == load.result() {
                let element = producer.slice(evaluation.element, evaluation.results.iter().copied());
                let values = builder.splice_copy(&element, &evaluation.arguments);
                builder.forward(results, &values, &[]);
            }
            builder.forward(&load.results, &[results[replacement.result]], check.as_slice());
        }
        region.instructions = std::mem::take(&mut builder.instructions);
    });
}

/// What is left of a fused fill: its results are now tokens for whoever asks their bounds.
fn check_bounds(builder: &mut Builder, fill: &Instruction, producer: &Producer) -> Vec<Instruction> {
    builder.span = fill.span;
    let (one, mut are_valid) = (builder.int(1), builder.bool(true));
    for pair in fill.operands.chunks(2).take(producer.bounds.len()) {
        let end = builder.binary(Binary::Add, pair[1], one);
        let [has_slots, is_empty] = [(Comparison::LessOrEqual, pair[1]), (Comparison::Equal, end)]
            .map(|(test, limit)| builder.compare(test, pair[0], limit));
        let is_valid = builder.binary(Binary::Or, has_slots, is_empty);
        are_valid = builder.binary(Binary::And, are_valid, is_valid);
    }
    let fail = |builder: &mut Builder| builder.fail(BAD_BOUNDS, &[Type::Bool]);
    let token = builder.if_else(are_valid, |_| vec![are_valid], fail);
    for &array in &fill.results {
        builder.values[array] = Type::Bool;
        builder.forward(&[array], &token, &[]);
    }
    std::mem::take(&mut builder.instructions)
}
