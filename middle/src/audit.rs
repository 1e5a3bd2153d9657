//! `audit-clauses`: a value that fails must not hide a clause that is out of bounds or writes twice.
//!
//! Those two errors end the run even if nothing needs the array. But a fill that runs at once stops
//! at the first value that fails, and if nothing needs the array, that failure stays quiet. So such a
//! fill gets an *audit*: a copy of its loops and indices, without its values.
//!
//! ```text
//! fill.deferred (A) {                  fill.deferred (A) {
//!   for i { store A, p i, f i }   =>     done = spawn { for i { store A, p i, f i } }
//! }                                      if !is_ready done { cold { fill (B) { for i { store B, p i, true } } } }
//!                                        force done
//!                                      }
//! ```
//!
//! Code that is cold already just runs the audit first. A fill needs none if its stores are proved,
//! if it cannot fail, or if its failure ends the run.

use idopt_core::Write;
use rustc_hash::FxHashSet;

use crate::analysis::quiet::{keeps_failure_quiet, quiet_functions};
use crate::effects::{Effects, Summaries};
use crate::ir::*;

pub fn audit_clauses(module: &mut Module) {
    let (effects, quiet) = (Summaries::of(module), quiet_functions(module));
    for (id, function) in &mut module.functions {
        let mut auditor =
            Auditor { effects: &effects, builder: Builder::new(&mut function.values, function.span) };
        auditor.region(&mut function.body, Place { is_quiet: quiet.contains(&id), is_cold: false });
    }
}

#[derive(Clone, Copy)]
struct Place {
    is_quiet: bool,
    is_cold: bool,
}

struct Auditor<'a> {
    effects: &'a Summaries,
    builder: Builder<'a>,
}

impl Auditor<'_> {
    fn region(&mut self, region: &mut Region, outer: Place) {
        let tests = region.instructions.iter().filter(|each| each.op == Op::IsReady);
        let tested: Vec<_> = tests.map(|each| each.operands[0]).collect();
        for instruction in &mut region.instructions {
            // After an attempt that fails, another version starts again.
            let is_attempt = instruction.results.iter().any(|result| tested.contains(result));
            let place = Place {
                is_quiet: !is_attempt && (outer.is_quiet || keeps_failure_quiet(instruction)),
                is_cold: outer.is_cold || instruction.op == Op::Cold,
            };
            let audit = if place.is_quiet { self.audit_of(instruction) } else { None };
            instruction.regions.iter_mut().for_each(|nested| self.region(nested, place));
            match audit {
                Some(audit) if place.is_cold => instruction.regions[0].instructions.insert(0, audit),
                Some(audit) => self.run_on_failure(&mut instruction.regions[0], audit),
                None => {}
            }
        }
    }

    /// The audit of a comprehension that needs one.
    fn audit_of(&mut self, original: &Instruction) -> Option<Instruction> {
        let (Op::Fill(fill), [region]) = (&original.op, &original.regions[..]) else { return None };
        let effects = self.effects.region(region);
        let has_check = |each: &Instruction| {
            is_clause(each, &region.parameters) && self.effects.instruction(each).intersects(Effects::ABORTS)
        };
        if !effects.intersects(Effects::FAILS)
            || effects.intersects(Effects::WAITS | Effects::MUTATES | Effects::LINKS)
            || !region.results.is_empty()
            || !region.any(&mut |each| has_check(each))
        {
            return None;
        }
        let mut audit = original.duplicate(self.builder.values, &mut Substitution::default());
        audit.op = Op::Fill(Fill { deferred: false, recurrent: false, ..*fill });
        let region = &mut audit.regions[0];
        let arrays = region.parameters.clone();
        for &array in arrays.iter().chain(&audit.results) {
            let rank = self.builder.values[array].rank() as u8;
            self.builder.values[array] = Type::Array { rank, element: Element::Bool };
        }
        let mark = self.builder.bool(true);
        region.instructions.splice(..0, self.builder.instructions.drain(..));
        keep_only_indices(region, &arrays, mark).then_some(audit)
    }

    fn run_on_failure(&mut self, region: &mut Region, audit: Instruction) {
        let builder = &mut self.builder;
        builder.span = audit.span;
        let task = builder.region(&[], |builder, _| {
            builder.instructions.append(&mut region.instructions);
            vec![builder.bool(true)]
        });
        let done = builder.emit(Op::Spawn(TaskKind::Optional), &[], vec![task], &[Type::Late]);
        let succeeded = builder.value(Op::IsReady, &done, Type::Bool);
        let cold = Region { instructions: vec![audit], ..Region::default() };
        builder.if_else(succeeded, |_| Vec::new(), |builder| builder.emit(Op::Cold, &[], vec![cold], &[]));
        builder.value(Op::Force(Presence::Settled), &done, Type::Bool);
        region.instructions = std::mem::take(&mut builder.instructions);
    }
}

fn is_clause(instruction: &Instruction, arrays: &[Value]) -> bool {
    matches!(instruction.op, Op::Store { write: Write::Define, .. })
        && arrays.contains(&instruction.operands[0])
}

/// Makes each clause store `mark`, and removes what no clause then uses. Gives false if what is left
/// reads the arrays or a buffer, whose stores are gone.
fn keep_only_indices(region: &mut Region, arrays: &[Value], mark: Value) -> bool {
    region.walk_mut(&mut |each| {
        if is_clause(each, arrays) {
            each.operands.pop();
            each.operands.push(mark);
        }
    });
    while remove_unused(region, arrays) {}
    // A proof may have rested on a check that is gone.
    region.walk_mut(&mut |each| {
        if let Op::Load { check_bounds: checked, .. }
        | Op::Store { check_bounds: checked, .. }
        | Op::Divide { checked, .. } = &mut each.op
        {
            *checked = true;
        }
    });
    !region.any(&mut |each| {
        let may_name_them =
            is_clause(each, arrays) || matches!(each.op, Op::LowerBound(_) | Op::UpperBound(_));
        each.op == Op::Scratch || (!may_name_them && each.operands.iter().any(|value| arrays.contains(value)))
    })
}

/// Says whether it removed anything. An inner structure that an index needs stays whole.
fn remove_unused(region: &mut Region, arrays: &[Value]) -> bool {
    fn sweep(region: &mut Region, arrays: &[Value], used: &FxHashSet<Value>) -> bool {
        let before = region.instructions.len();
        region.instructions.retain(|each| {
            each.results.iter().any(|result| used.contains(result))
                || each.any(&mut |nested| is_clause(nested, arrays))
        });
        let mut removed = region.instructions.len() < before;
        for each in &mut region.instructions {
            if each.any(&mut |nested| is_clause(nested, arrays)) {
                each.regions.iter_mut().for_each(|nested| removed |= sweep(nested, arrays, used));
            }
        }
        removed
    }
    let mut used = FxHashSet::default();
    region.for_each_use(&mut |value| _ = used.insert(value));
    sweep(region, arrays, &used)
}
