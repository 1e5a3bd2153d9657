//! Removes the checks of loop nests, and finds an order for recurrences.
//!
//! ```text
//!                                            if 2 <= n and B is full and spans 1..n {
//! A = fill.tracked (1, n) {                    A = fill (1, n) { for.independent … load B … store A }
//!   for … load.bounds.settled B …      =>    } else {
//!         store.bounds.tracked A               cold { the original }
//! }                                          }
//! ```
//!
//! Each `Fill`, and each loop outside one, is a nest. Sizes are symbolic. What a proof needs to know
//! about them is [assumed](super::model::Assumptions) and then tested once, before the nest. Where
//! a healthy run might fail that test, the other version is itself proved, from safe assumptions only.
//! What a nest cannot prove, each nest inside it tries again with the outer values fixed.

mod checks;
mod coverage;
mod delinearise;
mod fullness;
mod masks;
mod order;
mod ranges;
mod reschedule;
mod rotations;
mod strides;
mod tables;

use cranelift_entity::SecondaryMap;
use idopt_core::{Sources, Span};
use rustc_hash::FxHashSet;

use self::checks::{Proof, prove};
use self::fullness::Fullness;
use super::emit::{all, cold, hoist, region_of};
use super::grant_budget;
use super::model::{Definitions, Tolerance};
use crate::Options;
use crate::analysis::calls::CallGraph;
use crate::effects::Summaries;
use crate::ir::*;

/// For each function, the results of the conditionals that choose between two versions of a nest. The second
/// version is right whatever the test says. That holds only until clean-up, which may merge conditionals.
pub type Versions = SecondaryMap<FunctionId, FxHashSet<Value>>;

pub fn prove_nests(module: &mut Module, _options: &Options, sources: &Sources) -> Versions {
    let effects = Summaries::of(module);
    let (mut fullness, repeated) = (Fullness::new(module), CallGraph::of(module).repeated(module));
    loop {
        let (mut functions, mut remarks) = (module.functions.clone(), Vec::new());
        let mut versions = Versions::new();
        for (id, function) in functions.iter_mut() {
            fullness.start_function(id, function);
            let entries = tables::measure_tables(function, repeated.contains(&id), &effects);
            let mut definitions = ranges::simplify(function);
            definitions.entries = entries;
            let mut prover = Prover {
                effects: &effects,
                sources,
                definitions,
                fullness: &mut fullness,
                remarks: &mut remarks,
                versions: &mut versions[id],
            };
            prover.region(&mut function.body, &mut function.values, Tolerance::Plausible);
        }
        if !fullness.trusted_wrongly() {
            module.functions = functions;
            module.remarks.append(&mut remarks);
            return versions;
        }
    }
}

struct Prover<'a> {
    effects: &'a Summaries,
    sources: &'a Sources,
    definitions: Definitions,
    fullness: &'a mut Fullness,
    remarks: &'a mut Vec<Remark>,
    versions: &'a mut FxHashSet<Value>,
}

impl Prover<'_> {
    fn region(&mut self, region: &mut Region, values: &mut Values, limit: Tolerance) {
        let mut builder = Builder::new(values, Span::default());
        for mut instruction in std::mem::take(&mut region.instructions) {
            builder.span = instruction.span;
            if matches!(instruction.op, Op::Fill(_) | Op::For { .. }) {
                hoist(&mut instruction, &mut builder, &self.definitions);
                self.nest(&mut builder, instruction, limit);
            } else {
                self.inside(&mut instruction, builder.values, limit);
                builder.instructions.push(instruction);
            }
        }
        region.instructions = builder.instructions;
    }

    fn inside(&mut self, instruction: &mut Instruction, values: &mut Values, limit: Tolerance) {
        if instruction.op == Op::Cold {
            return instruction.walk_mut(&mut choose_dataflow);
        }
        self.fullness.visit(instruction);
        for at in 0..instruction.regions.len() {
            let narrowed = self.definitions.enter(instruction, at);
            self.region(&mut instruction.regions[at], values, limit);
            self.definitions.leave(narrowed);
        }
    }

    /// Emits the versions of a nest, and the test that chooses among them.
    fn nest(&mut self, builder: &mut Builder, mut original: Instruction, limit: Tolerance) {
        let start = builder.instructions.len();
        grant_budget(&original);
        let (plain, tests) = masks::without_masks(&original, builder, &self.definitions).unzip();
        plain.iter().for_each(|plain| self.definitions.record(plain, builder.values));
        let proof = prove(self, builder, plain.as_ref().unwrap_or(&original), limit).unwrap_or_else(|_| {
            self.remark(original.span, "left as it is: the proofs are too costly");
            None
        });
        let Some(Proof { mut fast, guard, used, remarks }) = proof else {
            builder.instructions.truncate(start);
            choose_dataflow(&mut original);
            self.fullness.note_version(&original, false);
            self.inside(&mut original, builder.values, limit);
            return builder.instructions.push(original);
        };
        let guard = all(builder, tests.into_iter().flatten().chain(guard).collect());
        // The first version of a nest is the one to report.
        if limit == Tolerance::Plausible {
            remarks.into_iter().for_each(|remark| self.remark(remark.span, remark.text));
        }
        self.fullness.note_version(&fast, guard.is_some());
        builder.instructions[start..].iter().for_each(|it| self.definitions.record(it, builder.values));
        let Some(guard) = guard else {
            self.definitions.record(&fast, builder.values);
            self.inside(&mut fast, builder.values, limit);
            return builder.instructions.push(fast);
        };

        let mut renaming = Substitution::default();
        let mut other = original.duplicate(builder.values, &mut renaming);
        self.fullness.note_copy(&renaming);
        let other = if used == Tolerance::Plausible {
            self.definitions.record(&other, builder.values);
            builder.region(&[], |builder, _| {
                let results = other.results.clone();
                self.nest(builder, other, Tolerance::Safe);
                results
            })
        } else {
            other.walk_mut(&mut choose_dataflow);
            cold(builder, other)
        };
        fast.results = builder.fresh(&builder.types_of(&original.results));
        let regions = vec![Region::default(), other];
        let mut choice = Instruction { op: Op::If, operands: vec![guard], regions, ..original };
        let narrowed = self.definitions.enter(&choice, 0);
        self.definitions.record(&fast, builder.values);
        self.inside(&mut fast, builder.values, limit);
        self.definitions.leave(narrowed);
        choice.regions[0] = region_of(fast);
        self.versions.extend(&choice.results);
        builder.instructions.push(choice);
    }

    fn remark(&mut self, span: Span, text: impl Into<String>) {
        let remark = Remark { span, text: text.into() };
        if !self.remarks.contains(&remark) {
            self.remarks.push(remark);
        }
    }
}

/// Keeps the region of a recurrent `Fill` that is always right.
fn choose_dataflow(instruction: &mut Instruction) {
    if matches!(instruction.op, Op::Fill(_)) && instruction.regions.len() == 2 {
        instruction.regions.remove(0);
    }
}
