//! Merges loops with the same range, conditionals with the same test and fills with the same bounds, if
//! they have work in common.
//!
//! ```text
//! x = for j (0.0) { x + f j * dx j }
//! y = for j (0.0) { y + f j * dy j }      =>      x, y = for j (0.0, 0.0) { w = f j;  x + w * dx j, y + w * dy j }
//! ```
//!
//! That is safe if neither needs the other, and if they and the code between them only compute values
//! and define the slots of arrays that nothing reads yet. Each sum still adds in its own order. In the
//! lenient form, where one result may be needed and another not, only the clauses of a fill are merged.
//! After [proofs](crate::affine), two fills that each have a test and two versions get one of each.
//! A recurrence is left alone, since dependence analysis orders its clauses one by one.

mod fills;
mod overlap;

use idopt_core::{Binary, Read, Write};
use rustc_hash::{FxHashMap, FxHashSet};

use self::fills::is_better_alone;
use self::overlap::Profile;
use crate::affine::Versions;
use crate::analysis::graph::components;
use crate::effects::{Effects, Summaries};
use crate::ir::*;
use crate::loops::instruction_cost;

/// The part of the smaller one's work that must be common to both.
const LEAST_SHARE: f64 = 0.3;

/// The size at which an instruction takes in no more, so that its proofs stay affordable.
const LARGEST_SIZE: usize = 2000;

/// How far back a partner is sought, among the instructions with regions.
const WINDOW: usize = 32;

/// Returns whether it merged anything.
pub fn share_work(module: &mut Module, versions: &Versions) -> bool {
    let (effects, remarks) = (Summaries::of(module), module.remarks.len());
    for (id, function) in &mut module.functions {
        let (form, remarks) = (module.form, &mut module.remarks);
        let mut merger = Merger {
            form,
            effects: &effects,
            versions: &versions[id],
            values: &mut function.values,
            remarks,
        };
        merger.region(&mut function.body);
    }
    module.remarks.len() > remarks
}

struct Merger<'a> {
    form: Form,
    effects: &'a Summaries,
    versions: &'a FxHashSet<Value>,
    values: &'a mut Values,
    remarks: &'a mut Vec<Remark>,
}

impl Merger<'_> {
    /// Outer instructions go first, since merging them brings those inside together.
    fn region(&mut self, region: &mut Region) {
        let mut later = 0;
        while later < region.instructions.len() {
            if let Some(earlier) = self.partner(&region.instructions, later) {
                let spans = [earlier, later].map(|at| region.instructions[at].span);
                later = merge(region, self.values, earlier, later);
                let text = "merged with its neighbour, which does some of the same work";
                self.remarks.extend(spans.map(|span| Remark { span, text: text.into() }));
            } else {
                later += 1;
            }
        }
        let mut is_recurrent = vec![false; region.instructions.len()];
        if self.form == Form::Lenient && region.instructions.iter().any(|each| matches!(each.op, Op::Fill(_)))
        {
            let cycles = components(&region.dependences(), 0..is_recurrent.len())
                .into_iter()
                .filter(|each| each.is_cyclic);
            cycles.flat_map(|cycle| cycle.members).for_each(|at| is_recurrent[at] = true);
        }
        for (instruction, is_recurrent) in region.instructions.iter_mut().zip(is_recurrent) {
            if !is_recurrent && instruction.op != Op::Cold && !instruction.reads_own_arrays() {
                instruction.regions.iter_mut().for_each(|nested| self.region(nested));
            }
        }
    }

    /// The position of an earlier instruction that the one at `later` should take in.
    fn partner(&self, instructions: &[Instruction], later: usize) -> Option<usize> {
        let second = &instructions[later];
        let key = self.key(second)?;
        let candidates = (0..later).rev().filter(|&at| !instructions[at].regions.is_empty()).take(WINDOW);
        let mut candidates = candidates.filter(|&at| self.key(&instructions[at]) == Some(key));
        let gains = |first: &Instruction| match self.proved_fills(first) {
            [] => is_worthwhile(first, second),
            fills => fills.iter().any(|fill| {
                self.proved_fills(second)
                    .iter()
                    .any(|other| fill.op == other.op && is_worthwhile(fill, other))
            }),
        };
        candidates.find(|&at| gains(&instructions[at]) && self.is_safe(&instructions[at..=later]))
    }

    /// The first version of some fills, if the instruction chooses between that and a checked one.
    fn proved_fills<'i>(&self, instruction: &'i Instruction) -> &'i [Instruction] {
        let is_choice = instruction.results.first().is_some_and(|result| self.versions.contains(result));
        let first_version =
            instruction.regions.first().filter(|_| is_choice).map_or(&[][..], |arm| &arm.instructions);
        if first_version.iter().all(|each| matches!(each.op, Op::Fill(_))) { first_version } else { &[] }
    }

    /// What two instructions must agree on: the operation, and the range, the test or the bounds.
    fn key<'i>(&self, instruction: &'i Instruction) -> Option<(&'i Op, &'i [Value])> {
        let (op, operands) = (&instruction.op, &instruction.operands[..]);
        if self.form == Form::Lenient && !(instruction.results.is_empty() && instruction.builds_outside()) {
            return None;
        }
        match op {
            Op::For { info, .. } if info.bound != LoopBound::Exact => Some((op, &operands[..3])),
            Op::If => self
                .proved_fills(instruction)
                .first()
                .map_or(Some((op, operands)), |fill| Some((op, self.key(fill)?.1))),
            Op::Fill(fill)
                if !fill.deferred
                    && !fill.recurrent
                    && !instruction.reads_own_arrays()
                    && instruction.regions[0].results.is_empty() =>
            {
                Some((op, &operands[..operands.len() / instruction.results.len().max(1)]))
            }
            _ => None,
        }
    }

    /// Whether the first of these instructions, and those that need it, may move down to the last.
    fn is_safe(&self, instructions: &[Instruction]) -> bool {
        let first = &instructions[0];
        let has_plain_effects = |each: &Instruction| {
            let waits = if self.form == Form::Lenient { Effects::WAITS } else { Effects::NONE };
            let allowed = Effects::FAILS
                | Effects::LOADS
                | Effects::ALLOCATES
                | Effects::STORES
                | Effects::ABORTS
                | waits;
            self.effects.instruction(each).without(allowed) == Effects::NONE
                && !each.any(&mut |inner| self.changes_memory(inner))
        };
        // A second write in the first fill ends the run even if its task fails, so it must not come after a failure.
        let keeps_second_writes = !first.any(&mut |each| matches!(each.op, Op::Fill(_)))
            || instructions[1..instructions.len() - 1]
                .iter()
                .all(|each| !self.effects.instruction(each).intersects(Effects::FAILS));
        keeps_second_writes
            && instructions.iter().all(has_plain_effects)
            && !dependents(instructions)[instructions.len() - 1]
    }

    /// Whether it does more to memory than define a slot of a comprehension.
    fn changes_memory(&self, instruction: &Instruction) -> bool {
        match instruction.op {
            Op::Store { write: Write::Define, .. } => false,
            Op::Store { .. }
            | Op::StoreField { .. }
            | Op::Update { .. }
            | Op::Emit { .. }
            | Op::Spawn(_)
            | Op::Lazy
            | Op::Phase => true,
            Op::Call(_) | Op::Apply { .. } => self.effects.instruction(instruction).is_duty(),
            _ => false,
        }
    }
}

fn is_worthwhile(first: &Instruction, second: &Instruction) -> bool {
    let size: usize = first.regions.iter().chain(&second.regions).map(Region::size).sum();
    if size > LARGEST_SIZE {
        return false;
    }
    // Copies of one clause, which unrolling has made, then still run as one parallel loop.
    if first.span == second.span && first.is_loop() && first.builds_outside() {
        return true;
    }
    let [own, other] = [first, second].map(Profile::of);
    // One fill's holes would give the other a presence map.
    if matches!(first.op, Op::Fill(_))
        && (own.stores != other.stores || [first, second].into_iter().any(is_better_alone))
    {
        return false;
    }
    let shared = own.shared_cost(&other) - if first.is_loop() { 0.0 } else { instruction_cost(first) };
    shared > 0.0 && shared >= LEAST_SHARE * own.cost().min(other.cost())
}

/// Which of these instructions need the first, which counts too.
fn dependents(instructions: &[Instruction]) -> Vec<bool> {
    let mut values = FxHashSet::default();
    let depends = |(at, instruction): (usize, &Instruction)| {
        let mut depends = at == 0;
        instruction.for_each_use(&mut |value| depends |= values.contains(&value));
        values.extend(instruction.results.iter().copied().filter(|_| depends));
        depends
    };
    instructions.iter().enumerate().map(depends).collect()
}

/// Merges two instructions, puts what needs the earlier one after them, and returns their new position.
fn merge(region: &mut Region, values: &mut Values, earlier: usize, later: usize) -> usize {
    let mut moves = dependents(&region.instructions[earlier..=later]).into_iter();
    let mut moved: Vec<_> =
        region.instructions.extract_if(earlier..later, |_| moves.next() == Some(true)).collect();
    let at = later - moved.len();
    let (second, mut first) = (region.instructions.remove(at), moved.remove(0));
    let (shared_operands, shared_parameters) = match first.op {
        Op::For { .. } => (3, 1),
        Op::If => (1, 0),
        _ => (0, 0),
    };
    // Where the tests for two proved fills differ, the checked versions are right whatever they said.
    let mut builder = Builder::new(values, first.span);
    if first.op == Op::If && first.operands != second.operands {
        first.operands[0] = builder.binary(Binary::And, first.operands[0], second.operands[0]);
    }
    first.operands.extend(&second.operands[shared_operands..]);
    first.results.extend(second.results);
    for (body, mut other) in first.regions.iter_mut().zip(second.regions) {
        let indices =
            other.parameters.drain(..shared_parameters).zip(body.parameters.iter().copied()).collect();
        other.substitute(&indices);
        body.parameters.extend(other.parameters);
        body.instructions.extend(other.instructions);
        body.results.extend(other.results);
        remove_repetitions(body);
    }
    let merged = at + builder.instructions.len();
    region.instructions.splice(at..at, builder.instructions.into_iter().chain([first]).chain(moved));
    merged
}

/// Keeps one of each expression. Unlike clean-up, it knows that no read of this region can change.
fn remove_repetitions(region: &mut Region) {
    let (mut known, mut replaced) = (FxHashMap::default(), Substitution::default());
    region.instructions.retain_mut(|instruction| {
        instruction.map_uses(&mut |value| resolve(&replaced, value));
        let op = &instruction.op;
        let is_read =
            matches!(op, Op::Load { read: Read::Fetch, .. } | Op::LoadField { read: Read::Fetch, .. });
        if !(op.is_total() || is_read || matches!(op, Op::Divide { .. } | Op::CheckIndex { .. })) {
            return true;
        }
        let result = instruction.result();
        let earliest = *known.entry((op.clone(), instruction.operands.clone())).or_insert(result);
        replaced.extend((earliest != result).then_some((result, earliest)));
        earliest == result
    });
    region.map_uses(&mut |value| resolve(&replaced, value));
}
