//! The statements of a fill, cut down to the instances that may change a slot of the old array.

use rustc_hash::{FxHashMap, FxHashSet};

use super::sources::Source;
use super::{Refusal, Result};
use crate::affine::cases::fold_conditions;
use crate::affine::model::*;
use crate::affine::statements::{Statement, statements_of};
use crate::effects::{Effects, Summaries};
use crate::ir::*;
use crate::loops::slice::prune;

/// Each case gets loops of its own, so beyond this many the tests stay in the loops.
const MOST_STATEMENTS: usize = 12;

/// A larger fill is a table, or code that would take long to compile again for each case.
const MOST_STORES: usize = 32;

pub struct Changes {
    pub statements: Vec<Statement>,
    /// Some stores of the fill only repeat the old value, and are gone.
    pub keeps_some: bool,
}

impl Changes {
    pub fn of(
        fill: &Instruction,
        sources: &[Source],
        symbols: &mut Symbols,
        effects: &Summaries,
        values: &Values,
    ) -> Result<Self> {
        let region = &fill.regions[0];
        check_accesses(region, sources, symbols, values)?;
        let whole = statements_of(&region.instructions, &region.parameters, symbols, effects, values)
            .ok_or(Refusal("its elements have side effects"))?;
        let mut cases = Cases { sources, symbols, effects, values };
        let (mut pending, mut keeps_some) = (Vec::new(), false);
        for (path, body) in merged(whole) {
            if sources.iter().any(|source| reads_after_writing(&body, source, &mut false)) {
                return Err(Refusal("a loop in it shares costly work among its slots"));
            }
            let changes = cases.when_it_changes(&body);
            keeps_some |= changes != Condition::TRUE;
            let path = path.with(Step::When(changes));
            pending.extend(cases.has_instances(&path)?.then_some((path, body)));
        }
        let mut statements = Vec::new();
        pending.reverse();
        while let Some((path, body)) = pending.pop() {
            let has_room = statements.len() + pending.len() + 2 <= MOST_STATEMENTS;
            match cases.next_test(&body).filter(|_| has_room) {
                Some(test) => pending.extend(cases.split(&path, &body, test)?),
                None => statements.push(Statement::new(statements.len(), path, body, cases.symbols, values)),
            }
        }
        Ok(Changes { statements, keeps_some })
    }
}

/// Checks that the old arrays are only read, and the new ones only written, where the model can see it.
fn check_accesses(region: &Region, sources: &[Source], symbols: &mut Symbols, values: &Values) -> Result<()> {
    let nest = Nest::of(region, &Path::default(), symbols, values);
    let is_new = |array: Value| sources.iter().any(|source| source.new == array);
    if sources.iter().any(|source| nest.escaping.contains(&source.old) || nest.escaping.contains(&source.new))
    {
        Err(Refusal("the old array is passed on whole, as to a function that is not inlined"))
    } else if nest.accesses.iter().any(|it| it.kind == Kind::Load && is_new(it.array)) {
        Err(Refusal("it is a recurrence"))
    } else if nest.accesses.iter().filter(|it| it.kind == Kind::Store).count() > MOST_STORES {
        Err(Refusal("it has too many clauses"))
    } else {
        Ok(())
    }
}

/// Joins the statements that run in the same iterations, such as those for the components of a tuple,
/// so that one instance does all its loads and then all its stores.
fn merged(statements: Vec<Statement>) -> Vec<(Path, Region)> {
    let mut merged: Vec<(Path, Region)> = Vec::new();
    for Statement { path, body, .. } in statements {
        match merged.iter_mut().find(|(other, _)| *other == path) {
            Some((_, all)) => {
                let known: FxHashSet<_> = all.instructions.iter().flat_map(|it| it.results.clone()).collect();
                let is_new = |it: &Instruction| !it.results.iter().any(|result| known.contains(result));
                all.instructions.extend(body.instructions.into_iter().filter(is_new));
            }
            None => merged.push((path, body)),
        }
    }
    for (_, body) in &mut merged {
        body.instructions.sort_by_key(|it| matches!(it.op, Op::Store { .. }));
    }
    merged
}

/// Whether a load from the old array may run after a store to the new one.
fn reads_after_writing(region: &Region, source: &Source, has_written: &mut bool) -> bool {
    region.instructions.iter().any(|instruction| {
        let touches = |it: &Instruction, array| {
            matches!(it.op, Op::Load { .. } | Op::Store { .. }) && it.operands[0] == array
        };
        if instruction.op == Op::If {
            let before = *has_written;
            return instruction.regions.iter().any(|arm| {
                let mut in_arm = before;
                let reads = reads_after_writing(arm, source, &mut in_arm);
                *has_written |= in_arm;
                reads
            });
        }
        *has_written |= instruction.any(&mut |it| touches(it, source.new));
        *has_written && instruction.any(&mut |it| touches(it, source.old))
    })
}

/// The instruction that defines each value of a statement, and the value's place among its results.
type Definers<'a> = FxHashMap<Value, (&'a Instruction, usize)>;

fn definers(body: &Region) -> Definers<'_> {
    let mut definers = Definers::default();
    body.walk(&mut |it| {
        definers.extend(it.results.iter().enumerate().map(|(at, &result)| (result, (it, at))))
    });
    definers
}

struct Cases<'a, 'b> {
    sources: &'a [Source],
    symbols: &'a mut Symbols<'b>,
    effects: &'a Summaries,
    values: &'a Values,
}

impl Cases<'_, '_> {
    fn has_instances(&mut self, path: &Path) -> Result<bool> {
        Ok(!self.symbols.when(path, Condition::TRUE).is_empty()?)
    }

    /// An affine condition that holds at least wherever `body` changes a slot or may fail.
    fn when_it_changes(&mut self, body: &Region) -> Condition {
        self.has_effect(body, &definers(body)).weakened(&|side| self.symbols.is_exact(side))
    }

    fn has_effect(&mut self, region: &Region, definers: &Definers) -> Condition {
        let mut reasons = Vec::new();
        for instruction in &region.instructions {
            let effects = self.effects.instruction(instruction);
            reasons.push(match (&instruction.op, &instruction.operands[..]) {
                _ if effects.is_removable() && !effects.intersects(Effects::DIVERGES) => continue,
                (Op::Store { .. }, [array, slot @ .., value])
                    if let Some(source) = self.sources.iter().find(|source| source.new == *array) =>
                {
                    self.differs(*value, source.old, slot, definers)
                }
                (Op::If, &[test]) => {
                    let arms = [0, 1].map(|arm| self.has_effect(&instruction.regions[arm], definers));
                    self.either(test, arms)
                }
                _ => Condition::TRUE,
            });
        }
        any(reasons)
    }

    /// Where `value` may be something other than `old[slot]`.
    fn differs(&mut self, value: Value, old: Value, slot: &[Value], definers: &Definers) -> Condition {
        let Some(&(instruction, at)) = definers.get(&value) else { return Condition::TRUE };
        let operands = &instruction.operands;
        let choices = match instruction.op {
            Op::Load { .. } if operands[0] == old => {
                let gap = |(&read, &written)| self.symbols.unwrapped(read) - self.symbols.unwrapped(written);
                let gaps: Vec<_> = operands[1..].iter().zip(slot).map(gap).collect();
                return any(gaps.into_iter().map(|gap| match gap.as_constant() {
                    Some(0) => Condition::FALSE,
                    Some(_) => Condition::TRUE,
                    None => Condition::Zero(gap).negated(),
                }));
            }
            Op::If => [0, 1].map(|arm| instruction.regions[arm].results[at]),
            Op::Select => [operands[1], operands[2]],
            _ => return Condition::TRUE,
        };
        let arms = choices.map(|choice| self.differs(choice, old, slot, definers));
        self.either(operands[0], arms)
    }

    fn either(&mut self, test: Value, [then, otherwise]: [Condition; 2]) -> Condition {
        let test = self.symbols.condition(test);
        match () {
            () if then == otherwise => then,
            () if then == Condition::FALSE || otherwise == Condition::TRUE => {
                test.negated().choose(otherwise, then)
            }
            () => test.choose(then, otherwise),
        }
    }

    /// An affine test that chooses what is stored, or which slot of an old array is read.
    fn next_test(&mut self, body: &Region) -> Option<Value> {
        let mut relevant = FxHashSet::default();
        let mut conditionals = Vec::new();
        self.find_conditionals(body, &mut relevant, &mut conditionals);
        let mut tests = conditionals.into_iter().rev();
        tests.find(|&test| {
            let condition = self.symbols.condition(test);
            self.symbols.is_decided(&condition)
        })
    }

    /// Goes backwards, from the stores and the subscripts to the conditionals that they come from.
    fn find_conditionals(&self, region: &Region, relevant: &mut FxHashSet<Value>, tests: &mut Vec<Value>) {
        for instruction in region.instructions.iter().rev() {
            let is_relevant = instruction.results.iter().any(|result| relevant.contains(result));
            let operands = &instruction.operands;
            match instruction.op {
                Op::Store { .. } => relevant.extend(operands.last()),
                Op::Load { .. } if self.sources.iter().any(|source| source.old == operands[0]) => {
                    relevant.extend(&operands[1..]);
                }
                Op::If => {
                    for arm in &instruction.regions {
                        relevant.extend(arm.results.iter().filter(|_| is_relevant));
                        self.find_conditionals(arm, relevant, tests);
                    }
                    tests.extend(is_relevant.then_some(operands[0]));
                }
                Op::Binary(_) if is_relevant && self.values[operands[0]] == Type::Int => {
                    relevant.extend(operands)
                }
                _ => {}
            }
        }
    }

    /// The statement where `test` fails and where it holds, without the test.
    fn split(&mut self, path: &Path, body: &Region, test: Value) -> Result<Vec<(Path, Region)>> {
        let (condition, mut parts) = (self.symbols.condition(test), Vec::new());
        for (holds, condition) in [(false, condition.negated()), (true, condition)] {
            let path = path.with(Step::When(condition));
            if self.has_instances(&path)? {
                let mut body = body.clone();
                fold_conditions(&mut body, &mut FxHashMap::from_iter([(test, holds)]));
                prune(self.effects, &mut body);
                parts.push((path, body));
            }
        }
        Ok(parts)
    }
}

/// The disjunction, without the parts that are plainly false.
fn any(parts: impl IntoIterator<Item = Condition>) -> Condition {
    let mut kept = Vec::new();
    for part in parts {
        if part == Condition::TRUE {
            return part;
        }
        kept.extend((part != Condition::FALSE && !kept.contains(&part)).then_some(part));
    }
    if kept.len() == 1 { kept.remove(0) } else { Condition::Any(kept) }
}
