//! Prepares the body of a loop to run for several iterations in step.
//!
//! ```text
//! c = if guard { fill (1,n) { for k { c[k] = … } } }   =>   for k { buffer[k, lane] = … }
//!     else { cold { … } }                                   … buffer[k, lane] …
//! … c[k] …
//! ```
//!
//! The tests that choose the proved version of each inner nest are taken out, to be made for all
//! iterations before the first. The arrays that the iterations make for themselves are interleaved in one
//! buffer, so that a vector reaches one slot of each. One that outlives its iteration is copied out.

use idopt_core::Write;
use rustc_hash::FxHashMap;

use crate::effects::Effects;
use crate::ir::*;
use crate::loops::counted::{Counted, Range, has_loop};
use crate::loops::emit::{Emit, PLAIN_LOAD};
use crate::loops::independence::stored_arrays;
use crate::loops::nest::{Caution, Nest, is_recomputable};
use crate::loops::rewrite::{Refusal, Site};
use crate::loops::slice::defined_in;
use crate::loops::sums::Wide;

pub struct Lockstep {
    /// It has the loop's own index, and is right for an iteration in which all the guards hold.
    pub body: Region,
    guards: Vec<Value>,
    /// Stands for the first index of a group.
    origin: Value,
    locals: Vec<Local>,
}

/// An array that each iteration makes.
struct Local {
    array: Value,
    bounds: Vec<Value>,
    /// Stands for the buffer, which has the lane as one more dimension.
    buffer: Value,
}

impl Lockstep {
    pub fn of(site: &Site, values: &mut Values, outer: Counted) -> Result<Self, Refusal> {
        let origin = values.push(Type::Int);
        let mut lockstep =
            Lockstep { body: outer.body.clone(), guards: Vec::new(), origin, locals: Vec::new() };
        let (mut builder, mut same) = (Builder::new(values, outer.instruction.span), Substitution::default());
        let lane = builder.subtract(outer.index, origin);
        let instructions = std::mem::take(&mut lockstep.body.instructions);
        lockstep.flatten(&mut builder, instructions, &mut same);
        lockstep.body.instructions = std::mem::take(&mut builder.instructions);
        lockstep.body.map_uses(&mut |value| resolve(&same, value));
        lockstep.guards.iter_mut().for_each(|guard| *guard = resolve(&same, *guard));

        let is_other_effect = &mut |it: &Instruction| match it.op {
            Op::Store { tracked, .. } => tracked,
            Op::Call(_) => site.effects.instruction(it).intersects(Effects::STORES),
            Op::Update { .. }
            | Op::Accumulate { .. }
            | Op::Parallel
            | Op::Scratch
            | Op::Free
            | Op::NewArray => true,
            _ => matches!(it.op, Op::Spawn(_) | Op::Drain | Op::Construct { .. } | Op::StoreField { .. }),
        };
        if lockstep.body.any(is_other_effect) {
            return Err("an iteration does more than compute and store numbers");
        }
        let inside = defined_in(&lockstep.body);
        if lockstep
            .locals
            .iter()
            .flat_map(|it| &it.bounds)
            .any(|&bound| inside.contains(&resolve(&same, bound)))
        {
            return Err("the arrays that the iterations make may differ in their bounds");
        }
        lockstep
            .locals
            .iter_mut()
            .flat_map(|it| &mut it.bounds)
            .for_each(|bound| *bound = resolve(&same, *bound));
        lockstep.interleave(&mut builder, lane)?;
        lockstep.check_guards(site, builder.values, outer)?;
        Ok(lockstep)
    }

    /// Emits `instructions`, with the insides of guards and of fills in place of those.
    fn flatten(&mut self, builder: &mut Builder, instructions: Vec<Instruction>, same: &mut Substitution) {
        for mut instruction in instructions {
            let is_guard = instruction.op == Op::If
                && has_loop(&instruction.regions[0])
                && instruction.regions[1].instructions.iter().any(|it| it.op == Op::Cold);
            let is_local = |&array: &Value| {
                matches!(builder.values[array], Type::Array { element: Element::Int | Element::Float, .. })
            };
            let is_plain_fill = matches!(
                instruction.op,
                Op::Fill(Fill { tracked: false, deferred: false, .. })
            ) && matches!(&instruction.regions[..], [only] if has_loop(only) && only.parameters.iter().all(is_local));
            if !is_guard && !is_plain_fill {
                builder.instructions.push(instruction);
                continue;
            }
            let region = instruction.regions.swap_remove(0);
            let mut operands = &instruction.operands[..];
            self.guards.extend(is_guard.then(|| operands[0]));
            for &array in &region.parameters {
                let Type::Array { rank, element } = builder.values[array] else {
                    unreachable!("it is an array")
                };
                let bounds = operands.split_off(..2 * usize::from(rank)).unwrap_or_default().to_vec();
                let buffer = builder.values.push(Type::Array { rank: rank + 1, element });
                self.locals.push(Local { array, bounds, buffer });
            }
            same.extend(
                instruction.results.into_iter().zip(region.parameters.into_iter().chain(region.results)),
            );
            self.flatten(builder, region.instructions, same);
        }
    }

    /// Sends the accesses to each local array to its buffer.
    fn interleave(&mut self, builder: &mut Builder, lane: Value) -> Result<(), Refusal> {
        let locals: FxHashMap<_, _> = self.locals.iter().map(|local| (local.array, local)).collect();
        let mut answers = Substitution::default();
        self.body.walk_mut(&mut |instruction| {
            let Some(local) = instruction.operands.first().and_then(|array| locals.get(array)) else {
                return;
            };
            let bound = match instruction.op {
                Op::LowerBound(dimension) => Some(local.bounds[2 * usize::from(dimension)]),
                Op::UpperBound(dimension) => Some(local.bounds[2 * usize::from(dimension) + 1]),
                Op::IsFull => None,
                PLAIN_LOAD | Op::Store { check_bounds: false, .. } => {
                    instruction.operands[0] = local.buffer;
                    return instruction.operands.insert(1 + local.bounds.len() / 2, lane);
                }
                _ => return,
            };
            answers.extend(bound.map(|bound| (instruction.result(), bound)));
            let placeholder = if bound.is_some() { Constant::Int(0) } else { Constant::Bool(true) };
            (instruction.op, instruction.operands) = (Op::Constant(placeholder), Vec::new());
        });
        self.body.substitute(&answers);

        // Any other use needs a real array, which can be made once the buffer has had its last store.
        for local in &self.locals {
            let instructions = &mut self.body.instructions;
            let uses_array = |it: &Instruction| {
                let mut is_used = false;
                it.for_each_use(&mut |value| is_used |= value == local.array);
                is_used
            };
            let Some(first_use) = instructions.iter().position(uses_array) else { continue };
            let writes = &mut |it: &Instruction| {
                matches!(it.op, Op::Store { .. }) && [local.buffer, local.array].contains(&it.operands[0])
            };
            if instructions[first_use..].iter().any(|it| it.any(writes)) {
                return Err("an array that an iteration makes is checked or passed on before it is finished");
            }
            local.copy_out(builder, lane);
            instructions.splice(first_use..first_use, builder.instructions.drain(..));
        }
        Ok(())
    }

    /// Checks that the guards can be computed from the index alone, before any iteration runs.
    fn check_guards(&self, site: &Site, values: &Values, outer: Counted) -> Result<(), Refusal> {
        let (nest, stored) = (Nest::of(Counted { body: &self.body, ..outer }), stored_arrays(&self.body));
        let may_be_stored = |array: Value| stored.iter().any(|&other| values[other] == values[array]);
        let is_early = |instruction: &&Instruction| {
            let reads_result =
                &mut |it: &Instruction| matches!(it.op, Op::Load { .. }) && may_be_stored(it.operands[0]);
            (instruction.op == Op::IsFull || is_recomputable(site, instruction))
                && !instruction.any(reads_result)
        };
        match nest.slice(&self.guards).instructions.iter().all(is_early) {
            true => Ok(()),
            false => Err("what the checks of its inner loops depend on is not known before it starts"),
        }
    }

    /// Emits whether `condition` holds, and all guards in all iterations. Each guard is computed only if
    /// those before it hold, as its own operands may rely on them.
    pub fn guards_hold(&self, builder: &mut Builder, outer: Counted, condition: Value) -> Value {
        if self.guards.is_empty() {
            return condition;
        }
        let nest = Nest::of(Counted { body: &self.body, ..outer });
        let hold = builder.fold(outer.range, &[condition], |builder, index, so_far| {
            self.guards.iter().fold(so_far.to_vec(), |so_far, &guard| {
                let mut point = nest.at(&[(outer.index, index)], Caution::Checked);
                builder.if_else(so_far[0], |builder| vec![point.value(builder, guard)], |_| so_far.clone())
            })
        });
        hold[0]
    }

    /// Sets up `wide` for `width` iterations from `first`. Returns the buffers, to be freed after them.
    pub fn begin_group(
        &self,
        builder: &mut Builder,
        wide: &mut Wide,
        first: Value,
        width: i64,
    ) -> Vec<Value> {
        wide.bind_uniform(self.origin, first);
        let lanes = [builder.int(0), builder.int(width - 1)];
        let allocate = |local: &Local| {
            let (bounds, ty) = ([&local.bounds[..], &lanes].concat(), builder.values[local.buffer]);
            let buffer = builder.value(Op::Scratch, &bounds, ty);
            wide.bind_uniform(local.buffer, buffer);
            buffer
        };
        self.locals.iter().map(allocate).collect()
    }
}

impl Local {
    /// Defines the array as a copy of one lane of the buffer.
    fn copy_out(&self, builder: &mut Builder, lane: Value) {
        let region = builder.region(&[builder.values[self.array]], |builder, copy| {
            self.copy_slots(builder, copy[0], lane, &[]);
            Vec::new()
        });
        builder.define(&[self.array], Op::Fill(Fill::FLAT), &self.bounds, vec![region]);
    }

    fn copy_slots(&self, builder: &mut Builder, copy: Value, lane: Value, index: &[Value]) {
        if let [lower, upper, ..] = self.bounds[2 * index.len()..] {
            return builder.each(Range::upwards(lower, upper), |builder, next| {
                self.copy_slots(builder, copy, lane, &[index, &[next]].concat());
            });
        }
        let is_float = matches!(builder.values[copy], Type::Array { element: Element::Float, .. });
        let place = [&[self.buffer], index, &[lane]].concat();
        let value = builder.value(PLAIN_LOAD, &place, if is_float { Type::Float } else { Type::Int });
        let store = Op::Store { write: Write::Define, check_bounds: false, tracked: false };
        builder.effect(store, &[&[copy], index, &[value]].concat());
    }
}
