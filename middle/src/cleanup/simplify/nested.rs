//! The rules for instructions with regions.

use idopt_core::NIL;
use rustc_hash::FxHashSet;

use super::Simplifier;
use crate::analysis::classes::filled_fields;
use crate::effects::Effects;
use crate::ir::*;

/// A loop over a list that is written out is unrolled up to this many cells and instructions.
const LITERAL_CELLS: usize = 16;
const LITERAL_SIZE: usize = 600;

impl Simplifier<'_> {
    /// Returns what replaces the instruction's results, if it can go.
    pub(super) fn nested(&mut self, instruction: &mut Instruction) -> Option<Vec<Value>> {
        match instruction.op {
            Op::If => match self.known(instruction.operands[0]) {
                Some(&Constant::Bool(holds)) if !self.drops_last_update(instruction, holds) => {
                    return Some(self.splice(instruction.regions.swap_remove(usize::from(!holds))));
                }
                _ => {
                    self.arms(instruction);
                    if self.restates_condition(instruction) {
                        return Some(instruction.operands.clone());
                    }
                    if !self.module.is_lenient
                        && let Some(remainder) = self.floored_remainder(instruction)
                    {
                        return Some(vec![remainder]);
                    }
                }
            },
            Op::ForEach { cons, info } if info.bound != LoopBound::Exact => {
                if let Some(results) = self.unroll_literal(instruction, cons) {
                    return Some(results);
                }
                self.repetition(instruction);
            }
            _ if instruction.is_loop() => self.repetition(instruction),
            Op::Spawn(kind) if kind != TaskKind::Lazy && self.runs_through(&instruction.regions[0]) => {
                let results = self.splice(instruction.regions.remove(0));
                return Some(results.into_iter().map(|result| self.late(result)).collect());
            }
            Op::Accumulate { .. } => {
                for (at, initial) in instruction.operands.iter().enumerate() {
                    self.share_bounds(
                        *initial,
                        [instruction.regions[0].parameters[at], instruction.results[at]],
                    );
                }
                self.region(&mut instruction.regions[0]);
            }
            _ => instruction.regions.iter_mut().for_each(|region| self.region(region)),
        }
        if !self.module.is_lenient && matches!(instruction.op, Op::If | Op::Fill(_) | Op::Cold) {
            self.forward_outer_results(instruction);
        }
        None
    }

    /// An accumulator waits for the generators around its updates, even around those that a filter
    /// rules out. Scheduling knows them by those updates.
    fn drops_last_update(&self, conditional: &Instruction, holds: bool) -> bool {
        let updates = |arm: bool| {
            conditional.regions[usize::from(!arm)].any(&mut |each| matches!(each.op, Op::Update { .. }))
        };
        self.module.is_lenient && conditional.results.is_empty() && updates(!holds) && !updates(holds)
    }

    /// Each arm knows how the condition came out.
    fn arms(&mut self, conditional: &mut Instruction) {
        let test = self.definitions.get(&conditional.operands[0]).cloned();
        for (arm, holds) in conditional.regions.iter_mut().zip([true, false]) {
            let outcome = vec![self.constant(Constant::Bool(holds))];
            let known = test.as_ref().and_then(|test| self.available.get_mut(test));
            let outer = known
                .filter(|known| **known == conditional.operands)
                .map(|known| std::mem::replace(known, outcome));
            self.region(arm);
            self.available.extend(test.clone().zip(outer));
        }
    }

    /// Whether it is `if c then True else False`.
    fn restates_condition(&self, conditional: &Instruction) -> bool {
        conditional.regions.iter().zip([true, false]).all(|(arm, holds)| {
            arm.instructions.is_empty()
                && matches!(arm.results[..], [only] if self.known(only) == Some(&Constant::Bool(holds)))
        })
    }

    fn repetition(&mut self, looping: &mut Instruction) {
        if matches!(looping.op, Op::For { .. }) {
            self.present.insert(looping.regions[0].parameters[0]);
        }
        self.forward_invariants(looping);
        for slot in 0..looping.results.len() {
            if self.keeps_bounds(looping, slot) {
                let names = looping.regions.iter().map(|region| looping.carried(region)[slot]);
                self.share_bounds(looping.initial_values()[slot], names.chain([looping.results[slot]]));
            }
        }
        looping.regions.iter_mut().for_each(|region| self.region(region));
        self.forward_invariants(looping);
    }

    /// A carried value that never changes is its initial value. In the lenient form the loop's
    /// result still waits for the loop.
    fn forward_invariants(&mut self, looping: &mut Instruction) {
        for slot in 0..looping.results.len() {
            let (initial, body) =
                (looping.initial_values()[slot], &looping.regions[looping.regions.len() - 1]);
            let next = resolve(&self.replacements, body.results[slot]);
            if next != initial && next != looping.carried(body)[slot] {
                continue;
            }
            for region in &looping.regions {
                self.replacements.insert(looping.carried(region)[slot], initial);
            }
            if !self.module.is_lenient {
                self.detach(&mut looping.results[slot], initial);
            }
        }
    }

    /// Sends a result's uses to `value`, and leaves an unused result in its place.
    pub(super) fn detach(&mut self, result: &mut Value, value: Value) {
        let unused = self.builder.values.push(self.builder.values[*result]);
        self.replacements.insert(std::mem::replace(result, unused), value);
    }

    /// Whether each iteration makes a carried array with the bounds that it started with.
    fn keeps_bounds(&mut self, looping: &Instruction, slot: usize) -> bool {
        let Some(initial) =
            self.bounds.get(&looping.initial_values()[slot]).map(|bounds| self.resolved(bounds))
        else {
            return false;
        };
        let body = &looping.regions[looping.regions.len() - 1];
        body.instructions.iter().for_each(|instruction| self.learn_bounds(instruction));
        let asks_for = |position: usize, bound: Value| {
            let query = [Op::LowerBound, Op::UpperBound][position % 2]((position / 2) as u8);
            let carried = [looping.carried(body)[slot]];
            body.instructions
                .iter()
                .any(|each| each.op == query && each.operands == carried && each.results == [bound])
        };
        self.bounds.get(&body.results[slot]).is_some_and(|next| {
            let each = self.resolved(next).into_iter().zip(initial);
            each.enumerate().all(|(position, (next, initial))| next == initial || asks_for(position, next))
        })
    }

    pub(super) fn share_bounds(&mut self, array: Value, others: impl IntoIterator<Item = Value>) {
        if let Some(bounds) = self.bounds.get(&array).cloned() {
            self.bounds.extend(others.into_iter().map(|other| (other, bounds.clone())));
        }
    }

    /// A result that every region takes from outside need not pass through them.
    fn forward_outer_results(&mut self, instruction: &mut Instruction) {
        let first = &instruction.regions[0];
        let own: FxHashSet<_> =
            first.instructions.iter().flat_map(|each| &each.results).chain(&first.parameters).collect();
        let skipped = instruction.results.len() - first.results.len();
        for (at, &value) in first.results.iter().enumerate() {
            if !own.contains(&value) && instruction.regions.iter().all(|region| region.results[at] == value) {
                self.detach(&mut instruction.results[skipped + at], value);
            }
        }
    }

    fn unroll_literal(&mut self, looping: &Instruction, cons: Layout) -> Option<Vec<Value>> {
        let (body, mut list, mut cells) = (&looping.regions[0], looping.operands[0], Vec::new());
        while !matches!(self.definition(list)?, (Op::Construct { layout, .. }, _) if layout.tag == NIL) {
            let mut cell =
                filled_fields(cons, &[]).map(|field| self.field(list, field)).collect::<Option<Vec<_>>>()?;
            list = cell.pop().filter(|_| cells.len() < LITERAL_CELLS)?;
            cells.push(cell);
        }
        if cells.len() > 1 && cells.len() * body.size() > LITERAL_SIZE {
            return None;
        }
        let iterate = |carried: Vec<Value>, heads: Vec<Value>| {
            let mut copy = body.duplicate(self.builder.values, &mut Substitution::default());
            self.replacements.extend(copy.parameters.drain(..).zip([heads, carried].concat()));
            self.splice(copy)
        };
        Some(cells.into_iter().fold(looping.initial_values().to_vec(), iterate))
    }

    /// Whether ordered code neither fails nor waits, and so needs no task of its own.
    fn runs_through(&self, region: &Region) -> bool {
        !self.module.effects.region(region).intersects(Effects::FAILS | Effects::WAITS)
    }

    fn late(&mut self, value: Value) -> Value {
        if self.builder.values[value] == Type::Late {
            return value;
        }
        let late = self.builder.value(Op::Ready, &[value], Type::Late);
        self.definitions.insert(late, (Op::Ready, vec![value]));
        late
    }
}
