//! Computing bin numbers a block at a time, so that they are computed and checked in vectors.
//!
//! ```text
//! for i { check (f i); table[f i] += g i }   =>   for each block {
//!                                                   for i { bin[i] = f i; v[i] = g i; missed |= … }
//!                                                   if missed { cold { the original, which fails } }
//!                                                   for i { table[bin[i]] += v[i] }
//!                                                 }
//! ```
//!
//! Skewed keys would make the second loop on a single table one chain of additions. So each block
//! guesses a hot bin from the block before, and spreads that bin's updates over spare slots.
//!
//! An update under a condition goes to an idle slot when that fails, so neither loop has to branch.

use idopt_core::{Binary, Comparison};

use super::private::{LINE, Redirection, WAYS};
use crate::ir::*;
use crate::loops::counted::{Counted, Range};
use crate::loops::emit::{Emit, PLAIN_LOAD};
use crate::loops::slice::{defined_in, is_speculable};

/// A few buffers of this length fit the first-level cache beside the tables.
const BLOCK: i64 = 512;

/// Whether the loop is long, and only computes numbers besides its updates, each of which is under one
/// condition at most.
pub fn suits(redirection: &Redirection, values: &Values, counted: Counted) -> bool {
    let site = redirection.site;
    let is_arithmetic = |instruction: &Instruction| {
        !instruction
            .any(&mut |inner| !(is_speculable(site, inner) || matches!(inner.op, Op::If | PLAIN_LOAD)))
    };
    let is_simple =
        |instruction: &Instruction| redirection.target(instruction).is_some() || is_arithmetic(instruction);
    let is_simple_or_filter = |instruction: &Instruction| {
        let has_numbers =
            |each: &Instruction| each.results.iter().all(|&it| values[it].element() != Element::Pointer);
        is_simple(instruction)
            || is_filter(instruction)
                && instruction.regions[0].instructions.iter().all(|each| is_simple(each) && has_numbers(each))
    };
    counted.carried.is_empty()
        && counted.range.known_trips(site).is_none_or(|trips| trips >= BLOCK / 8)
        && counted.body.any(&mut |instruction| redirection.target(instruction).is_some())
        && counted.body.instructions.iter().all(is_simple_or_filter)
}

fn is_update(instruction: &Instruction) -> bool {
    matches!(instruction.op, Op::Update { .. })
}

/// Whether it is a conditional with updates in its first arm, and nothing in the second.
fn is_filter(instruction: &Instruction) -> bool {
    instruction.op == Op::If
        && instruction.results.is_empty()
        && instruction.regions[0].instructions.iter().any(is_update)
        && instruction.regions[1].instructions.is_empty()
}

/// Takes the updates out of `body`, each with its condition. A filter now yields what its updates need of
/// it, or zeros.
fn take_updates(builder: &mut Builder, body: &mut Region) -> Vec<(Instruction, Option<Value>)> {
    let mut updates = Vec::new();
    body.instructions.retain_mut(|instruction| {
        if is_filter(instruction) {
            let arm = &mut instruction.regions[0];
            let instructions = arm.instructions.extract_if(.., |each| is_update(each)).collect();
            let mut taken = Region { instructions, ..Region::default() };
            let inside = defined_in(arm);
            arm.results = taken.free_values().into_iter().filter(|value| inside.contains(value)).collect();
            let types = builder.types_of(&arm.results);
            instruction.results = builder.fresh(&types);
            taken.substitute(&arm.results.iter().copied().zip(instruction.results.iter().copied()).collect());
            instruction.regions[1] =
                builder.region(&[], |builder, _| types.iter().map(|&ty| zero(builder, ty)).collect());
            updates
                .extend(taken.instructions.into_iter().map(|update| (update, Some(instruction.operands[0]))));
        } else if is_update(instruction) {
            updates.push((instruction.clone(), None));
        }
        !is_update(instruction)
    });
    updates
}

fn zero(builder: &mut Builder, ty: Type) -> Value {
    builder.constant(match ty {
        Type::Float => Constant::float(0.0),
        Type::Bool => Constant::Bool(false),
        _ => Constant::Int(0),
    })
}

/// Defines the buffers that [`emit`] asked for.
pub fn allocate(builder: &mut Builder, stages: &[Value]) {
    let bounds = [builder.int(0), builder.int(BLOCK - 1)];
    stages.iter().for_each(|&stage| builder.define(&[stage], Op::Scratch, &bounds, Vec::new()));
}

/// An update, and the buffers that take its operands from the first loop to the second.
struct Stage<'a> {
    update: &'a Instruction,
    condition: Option<Value>,
    positions: Value,
    /// Each value that the update's region takes from the loop's body, with its buffer.
    operands: Vec<(Value, Value)>,
}

pub fn emit(redirection: &mut Redirection, builder: &mut Builder, counted: Counted) {
    let mut rest = counted.body.clone();
    let updates = take_updates(builder, &mut rest);
    let inside = defined_in(&rest);
    let mut stages = Vec::new();
    for &(ref update, condition) in &updates {
        let mut buffer_for = |value: Value| {
            let buffer =
                builder.values.push(Type::Array { rank: 1, element: builder.values[value].element() });
            redirection.stages.push(buffer);
            buffer
        };
        let mut operands = update.regions[0].free_values();
        operands.retain(|operand| inside.contains(operand));
        let operands = operands.into_iter().map(|operand| (operand, buffer_for(operand))).collect();
        stages.push(Stage { update, condition, positions: buffer_for(counted.index), operands });
    }

    // Multiples of the index are kept by addition, since many processors multiply wide vectors slowly.
    let mut multiples = Vec::new();
    rest.instructions.retain(|each| match (&each.op, &each.operands[..]) {
        (Op::Binary(Binary::Multiply), &[index, factor] | &[factor, index])
            if index == counted.index && factor != index && !inside.contains(&factor) =>
        {
            multiples.push((each.result(), factor));
            false
        }
        _ => true,
    });

    let trips = counted.range.trips(builder);
    let blocks = Range { step: BLOCK, ..Range::below(builder, trips) };
    let (tables, start) = redirection.target(stages[0].update).expect("it is an update");
    let (spares, is_wanted) = (tables.spares(builder, start), tables.is_single(builder));
    builder.fold(blocks, &[start], |builder, skipped, hot| {
        let hot = Hot { position: hot[0], spares, is_wanted };
        let left = builder.subtract(trips, skipped);
        let length = builder.min(left, BLOCK);
        let (block, slots) = (counted.range.part(builder, skipped, length), Range::below(builder, length));
        let (info, none) = (LoopInfo { independent: true, ..LoopInfo::default() }, builder.bool(false));
        let start = multiples.iter().map(|&(_, factor)| builder.multiply(block.first, factor));
        let initial: Vec<_> = [none].into_iter().chain(start).collect();
        let missed =
            builder.for_loop((slots.first, slots.last, 1), info, &initial, |builder, slot, carried| {
                let index = block.index(builder, slot);
                let body = builder.region(&[], |builder, _| {
                    vec![compute(redirection, builder, &rest, &stages, hot, slot, carried[0])]
                });
                let parameters =
                    [counted.index].into_iter().chain(multiples.iter().map(|each| each.0)).collect();
                let mut next =
                    builder.splice_copy(&Region { parameters, ..body }, &[&[index], &carried[1..]].concat());
                for (&(_, factor), &multiple) in multiples.iter().zip(&carried[1..]) {
                    next.push(builder.scale_add(factor, block.step, multiple));
                }
                next
            });
        builder
            .when(missed[0], |builder| builder.cold(|builder| drop(counted.emit_over(builder, block, &[]))));
        apply_block(redirection, builder, &stages, length);
        tables.collect_spares(builder, spares, hot.position);
        vec![hot.next(builder, stages[0].positions, skipped, length)]
    });
}

/// The bin that the first update is guessed to hit most in this block.
#[derive(Clone, Copy)]
struct Hot {
    position: Value,
    spares: Value,
    /// Several tables in turn break the chain already.
    is_wanted: Value,
}

impl Hot {
    fn divert(self, builder: &mut Builder, position: Value, slot: Value) -> Value {
        let is_hot = builder.compare(Comparison::Equal, position, self.position);
        let is_hot = builder.binary(Binary::And, is_hot, self.is_wanted);
        let turn = builder.arithmetic(Binary::And, slot, LINE - 1);
        let spare = builder.add(self.spares, turn);
        builder.select(is_hot, spare, position)
    }

    /// The bin of a sample from this block. The sample's place moves, in case the keys are periodic.
    fn next(self, builder: &mut Builder, positions: Value, skipped: Value, length: Value) -> Value {
        let block = builder.quotient(skipped, BLOCK);
        let (place, last) = (builder.arithmetic(Binary::And, block, BLOCK - 1), builder.subtract(length, 1));
        let place = builder.min(place, last);
        let sample = builder.load(positions, place, Type::Int);
        let offset = builder.subtract(sample, self.spares);
        let line = builder.arithmetic(Binary::And, offset, -LINE);
        let was_diverted = builder.test(Comparison::Equal, line, 0);
        builder.select(was_diverted, self.position, sample)
    }
}

/// Emits the body, and for each update the stores into its stage. Returns whether any update
/// so far is out of bounds.
fn compute(
    redirection: &Redirection,
    builder: &mut Builder,
    body: &Region,
    stages: &[Stage],
    hot: Hot,
    slot: Value,
    mut missed: Value,
) -> Value {
    builder.instructions.extend_from_slice(&body.instructions);
    for (order, stage) in stages.iter().enumerate() {
        let (tables, start) = redirection.target(stage.update).expect("it is an update");
        let outside = tables.bins.is_missed_by(builder, stage.update);
        let outside = stage.condition.map_or(outside, |runs| builder.binary(Binary::And, runs, outside));
        missed = builder.binary(Binary::Or, missed, outside);

        let number = tables.bins.number(builder, &stage.update.operands[1..]);
        let position = builder.add(start, number);
        let position = if order == 0 { hot.divert(builder, position, slot) } else { position };
        let position = stage.condition.map_or(position, |runs| {
            let (idle_slots, turn) =
                (tables.idle_slots(builder, start), builder.arithmetic(Binary::And, slot, LINE - 1));
            let idle = builder.add(idle_slots, turn);
            builder.select(runs, position, idle)
        });
        builder.store(stage.positions, slot, position);
        stage.operands.iter().for_each(|&(operand, buffer)| builder.store(buffer, slot, operand));
    }
    missed
}

/// Goes round the tables in unrolled turns, so that choosing a table costs nothing.
fn apply_block(redirection: &Redirection, builder: &mut Builder, stages: &[Stage], length: Value) {
    let (whole, last) = (builder.arithmetic(Binary::And, length, -WAYS), builder.subtract(length, 1));
    let turns = Range { step: WAYS, ..Range::below(builder, whole) };
    builder.each(turns, |builder, first| {
        for way in 0..WAYS {
            let slot = builder.add(first, way);
            stages.iter().for_each(|stage| apply(redirection, builder, stage, slot, way));
        }
    });
    builder.each(Range::upwards(whole, last), |builder, slot| {
        stages.iter().for_each(|stage| apply(redirection, builder, stage, slot, 0));
    });
}

fn apply(redirection: &Redirection, builder: &mut Builder, stage: &Stage, slot: Value, way: i64) {
    let (tables, _) = redirection.target(stage.update).expect("it is an update");
    let reload =
        |&(operand, buffer): &(Value, Value)| (operand, builder.load(buffer, slot, builder.values[operand]));
    let mut region = stage.update.regions[0].clone();
    region.substitute(&stage.operands.iter().map(reload).collect());
    let (position, way) = (builder.load(stage.positions, slot, Type::Int), builder.int(way));
    let position = tables.in_turn(builder, position, way);
    tables.apply(builder, &region, position);
}
