//! Cuts the region of a `Fill` into statements that can be put in any order that the data allows.
//!
//! A statement is a store with its own copy of everything that computes its operands. Only cheap
//! instructions are copied: a loop that shares a costly value among its iterations, carries values or
//! has an exact bound stays whole inside one statement.

use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::emit::is_index_arithmetic;
use super::isl::Points;
use super::model::{Kind, Linear, Loop, Nest, Path, Step, Symbols, Tuple};
use crate::effects::{Effects, Summaries};
use crate::ir::*;

#[derive(Clone)]
pub struct Statement {
    /// Its instances, named `S` and its number.
    pub tuple: Tuple,
    pub path: Path,
    /// Its parameters are the indices of the loops along the path. It names values as the nest does,
    /// so it must be duplicated before use.
    pub body: Region,
    pub nest: Nest,
}

impl Statement {
    pub fn new(number: usize, path: Path, body: Region, symbols: &mut Symbols, values: &Values) -> Self {
        let nest = Nest::of(&body, &path, symbols, values);
        Statement { tuple: Statement::tuple(number, &path), path, body, nest }
    }

    pub fn tuple(number: usize, path: &Path) -> Tuple {
        Tuple::new(format!("S{number}"), path)
    }

    pub fn instances(&self, symbols: &mut Symbols) -> Points {
        symbols.map(&self.tuple, &self.path, &[]).domain()
    }

    /// The index that an instance stores to, if it has just one in `arrays`.
    pub fn slot(&self, arrays: &[Value], symbols: &Symbols) -> Option<&[Linear]> {
        let mut stores =
            self.nest.accesses.iter().filter(|it| it.kind == Kind::Store && arrays.contains(&it.array));
        let first = stores.clone().next()?;
        let is_single =
            stores.all(|store| store.index == first.index && store.path.depth() == self.path.depth());
        (is_single && first.index.iter().all(|subscript| symbols.is_exact(subscript))).then_some(&first.index)
    }
}

/// The statements of `instructions`, whose results nothing outside them uses, or `None` if their
/// order matters for other reasons than the slots of `arrays`.
pub fn statements_of(
    instructions: &[Instruction],
    arrays: &[Value],
    symbols: &mut Symbols,
    effects: &Summaries,
    values: &Values,
) -> Option<Vec<Statement>> {
    if instructions.iter().any(|it| changes_others(it, arrays, effects)) {
        return None;
    }
    let mut cutter = Cutter { symbols, effects, values, scope: Vec::new(), statements: Vec::new() };
    cutter.cut(instructions, &Path::default(), &[]);
    Some(cutter.statements)
}

struct Cutter<'a, 'b> {
    symbols: &'a mut Symbols<'b>,
    effects: &'a Summaries,
    values: &'a Values,
    /// The instructions of the enclosing regions, in order.
    scope: Vec<&'a Instruction>,
    statements: Vec<Statement>,
}

impl<'a> Cutter<'a, '_> {
    fn cut(&mut self, instructions: &'a [Instruction], path: &Path, indices: &[Value]) {
        let start = self.scope.len();
        self.scope.extend(instructions);
        let mut used = FxHashSet::default();
        instructions
            .iter()
            .for_each(|instruction| instruction.for_each_use(&mut |value| _ = used.insert(value)));

        // Roots that share work on data make one statement.
        let mut groups = UnionFind::new(self.scope.len());
        let mut roots = Vec::new();
        for (at, instruction) in (start..).zip(instructions) {
            let effects = self.effects.instruction(instruction);
            let is_used = instruction.results.iter().any(|result| used.contains(result));
            if effects.is_removable() || (is_used && !effects.intersects(Effects::STORES | Effects::ABORTS)) {
                continue;
            }
            let slice = slice(&self.scope, &[at]);
            let is_cheap = slice.iter().all(|&other| other == at || self.is_cheap(self.scope[other]));
            let inner = is_cheap.then(|| self.steps_into(instruction)).flatten();
            if inner.is_none() {
                let is_shared = |&&other: &&usize| other >= start && !self.is_trivial(self.scope[other]);
                slice.iter().filter(is_shared).for_each(|&other| _ = groups.union(at, other));
            }
            roots.push((at, inner));
        }

        for (at, inner) in &roots {
            if let Some(steps) = inner {
                for (region, step) in self.scope[*at].regions.iter().zip(steps) {
                    self.cut(
                        &region.instructions,
                        &path.with(step.clone()),
                        &[indices, &region.parameters].concat(),
                    );
                }
                continue;
            }
            let group: Vec<_> =
                roots.iter().map(|root| root.0).filter(|&other| groups.equiv(*at, other)).collect();
            if group[0] == *at {
                let instructions =
                    slice(&self.scope, &group).into_iter().map(|at| self.scope[at].clone()).collect();
                let body = Region { parameters: indices.to_vec(), instructions, results: Vec::new() };
                let number = self.statements.len();
                self.statements.push(Statement::new(number, path.clone(), body, self.symbols, self.values));
            }
        }
        self.scope.truncate(start);
    }

    fn is_trivial(&self, instruction: &Instruction) -> bool {
        matches!(instruction.op, Op::Constant(_)) || is_index_arithmetic(instruction, self.values)
    }

    fn is_cheap(&self, instruction: &Instruction) -> bool {
        let harmless = Effects::LOADS | Effects::FAILS;
        self.effects.instruction(instruction).is_within(harmless)
            && !instruction
                .any(&mut |it| it.is_loop() || matches!(it.op, Op::Call(_) | Op::Runtime(_) | Op::Foreign(_)))
    }

    /// The step into each region of a loop or conditional that the model can rebuild.
    fn steps_into(&mut self, instruction: &Instruction) -> Option<Vec<Step>> {
        let steps = match instruction.op {
            _ if !instruction.results.is_empty() => return None,
            Op::For { info, .. } if info.bound != LoopBound::Exact && info.pragmas == Default::default() => {
                vec![Step::Loop(Loop::of(instruction, 0, self.symbols)?)]
            }
            Op::If => {
                let condition = self.symbols.condition(instruction.operands[0]);
                vec![Step::When(condition.clone()), Step::When(condition.negated())]
            }
            _ => return None,
        };
        Path(steps.clone()).is_exact(self.symbols).then_some(steps)
    }
}

/// The positions of `roots` and of all the instructions that they need, in order.
pub fn slice(instructions: &[&Instruction], roots: &[usize]) -> Vec<usize> {
    let (mut needed, mut slice) = (FxHashSet::default(), Vec::new());
    for (at, instruction) in instructions.iter().enumerate().rev() {
        if roots.contains(&at) || instruction.results.iter().any(|result| needed.contains(result)) {
            instruction.for_each_use(&mut |value| _ = needed.insert(value));
            slice.push(at);
        }
    }
    slice.reverse();
    slice
}

/// The instruction that defines each result of `instructions`, not counting those inside them.
pub fn definers(instructions: &[Instruction]) -> FxHashMap<Value, usize> {
    let results = instructions
        .iter()
        .enumerate()
        .flat_map(|(at, it)| it.results.iter().map(move |&result| (result, at)));
    results.collect()
}

/// Whether `instruction` may wait, or change anything but `arrays` and what it makes itself.
pub fn changes_others(instruction: &Instruction, arrays: &[Value], effects: &Summaries) -> bool {
    let changes = Effects::STORES | Effects::MUTATES | Effects::LINKS | Effects::WAITS;
    effects.instruction_apart_from(instruction, arrays).intersects(changes)
}
