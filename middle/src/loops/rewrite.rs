//! The traversal that the passes share, and what it knows about the code around a loop.

use idopt_core::Span;
use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::counted::{Counted, has_loop};
use super::independence::overwrites_foreign_array;
use super::reduction::Rounding;
use crate::Options;
use crate::effects::Summaries;
use crate::ir::*;

/// The topics of remarks.
pub const PARALLEL: &str = "parallel";
pub const BLOCKED: &str = "blocked";
pub const JAMMED: &str = "jammed";
pub const BATCHED: &str = "batched";

/// Why a loop was left alone, in words for `--explain`.
pub type Refusal = &'static str;

/// Offers each instruction to `rule`, the outermost first. The rule either emits a replacement and
/// returns its results, or returns `None`, and is then offered the instructions inside.
pub fn rewrite_module(module: &mut Module, options: &Options, rule: Rule) {
    let (effects, callees) = (Summaries::of(module), Callees::of(module));
    for (id, function) in &mut module.functions {
        let mut site = Site {
            options,
            effects: &effects,
            callees: &callees,
            repeated: callees.repeated.contains(&id),
            in_chunk: false,
            constants: FxHashMap::default(),
            accumulators: FxHashSet::default(),
            remarks: &mut module.remarks,
        };
        site.learn(&function.body);
        site.rewrite(&mut function.body, &mut function.values, rule);
    }
}

/// The results of a rewritten loop with words for `--explain`, or why it was left alone.
pub type Outcome<T = Vec<Value>> = Result<(T, String), Refusal>;

pub type Rule = fn(&mut Site, &mut Builder, &Instruction) -> Option<Vec<Value>>;

/// The surroundings of the instruction that a rule is offered.
pub struct Site<'a> {
    pub options: &'a Options,
    pub effects: &'a Summaries,
    pub callees: &'a Callees,
    /// The instruction may run many times, so that a small overhead adds up.
    pub repeated: bool,
    /// The instruction is inside a `Parallel`.
    pub in_chunk: bool,
    constants: FxHashMap<Value, Constant>,
    accumulators: FxHashSet<Value>,
    remarks: &'a mut Vec<Remark>,
}

impl Site<'_> {
    /// Applies `rule` inside `region`. What is cold stays as it is.
    pub fn rewrite(&mut self, region: &mut Region, values: &mut Values, rule: Rule) {
        let (mut replaced, was_repeated) = (Substitution::default(), self.repeated);
        let mut builder = Builder::new(values, Span::default());
        for mut instruction in std::mem::take(&mut region.instructions) {
            if !replaced.is_empty() {
                instruction.map_uses(&mut |value| *replaced.get(&value).unwrap_or(&value));
            }
            builder.span = instruction.span;
            // Whatever made a scratch array has found enough work here to hide a small overhead.
            self.repeated &= instruction.op != Op::Scratch;
            let before = builder.instructions.len();
            let is_auxiliary = Counted::of(&instruction).is_some_and(|counted| counted.info.auxiliary);
            if !is_auxiliary && let Some(results) = rule(self, &mut builder, &instruction) {
                replaced.extend(instruction.results.into_iter().zip(results));
                continue;
            }
            builder.instructions.truncate(before);
            if instruction.op != Op::Cold {
                let outside = (self.repeated, self.in_chunk);
                self.in_chunk |= instruction.op == Op::Parallel;
                self.repeated |= instruction.is_loop();
                instruction.regions.iter_mut().for_each(|nested| self.rewrite(nested, builder.values, rule));
                (self.repeated, self.in_chunk) = outside;
            }
            builder.instructions.push(instruction);
        }
        self.repeated = was_repeated;
        region.instructions = builder.instructions;
        region.results.iter_mut().for_each(|result| *result = *replaced.get(result).unwrap_or(result));
    }

    /// Notes the constants and accumulators of `region`. A rule calls it on copies that it analyses.
    pub fn learn(&mut self, region: &Region) {
        region.walk(&mut |instruction| {
            if let Op::Constant(constant) = &instruction.op {
                self.constants.insert(instruction.result(), constant.clone());
            } else if let Op::Accumulate { .. } = instruction.op {
                // One that `update-parts` made has plain stores instead.
                let region = &instruction.regions[0];
                let is_updated = |array: &&Value| {
                    region.any(&mut |it| matches!(it.op, Op::Update { .. }) && it.operands[0] == **array)
                };
                self.accumulators.extend(region.parameters.iter().filter(is_updated));
            }
        });
    }

    /// Emits what `emit` does, after applying `rule` to it.
    pub fn emit_rewritten(
        &mut self,
        builder: &mut Builder,
        rule: Rule,
        emit: impl FnOnce(&mut Builder) -> Vec<Value>,
    ) -> Vec<Value> {
        let mut region = builder.region(&[], |builder, _| emit(builder));
        self.learn(&region);
        self.rewrite(&mut region, builder.values, rule);
        builder.instructions.append(&mut region.instructions);
        region.results
    }

    pub fn rounding(&self) -> Rounding {
        if self.options.fast_math { Rounding::MayDiffer } else { Rounding::SameBits }
    }

    /// The slots in a vector register.
    pub fn lanes(&self) -> u8 {
        (self.options.machine.vector_bytes / size_of::<f64>()).clamp(2, 16) as u8
    }

    pub fn is_accumulator(&self, array: Value) -> bool {
        self.accumulators.contains(&array)
    }

    pub fn constant(&self, value: Value) -> Option<&Constant> {
        self.constants.get(&value)
    }

    pub fn integer(&self, value: Value) -> Option<i64> {
        match self.constant(value)? {
            Constant::Int(integer) => Some(*integer),
            _ => None,
        }
    }

    /// Reports `topic: how` or `not topic: why` for the loop at `span`, and passes the outcome on.
    /// The loops that a rewrite leaves behind have the same span, so what would only be said of them
    /// is left out.
    pub fn report<T>(&mut self, span: Span, topic: &str, outcome: Outcome<T>) -> Option<T> {
        let (result, text) = match outcome {
            Ok((result, how)) => (Some(result), format!("{topic}: {how}")),
            Err(why) => (None, format!("not {topic}: {why}")),
        };
        let settled_by: &[_] = match (topic, &result) {
            (BLOCKED, _) => &[],
            (PARALLEL | BATCHED, Some(_)) => &[topic],
            _ => &[topic, BLOCKED, JAMMED],
        };
        let settles = |old: &Remark| {
            old.span == span
                && (old.text == text || settled_by.iter().any(|topic| old.text.starts_with(topic)))
        };
        if !self.remarks.iter().any(settles) {
            self.remarks.push(Remark { span, text });
        }
        result
    }
}

/// What matters about a function to a loop that calls it. Each set includes the callers of its members,
/// except `repeated`, which includes their callees.
pub struct Callees {
    /// Those that may set a slot of their caller's array without tracking it.
    pub overwriting: FxHashSet<FunctionId>,
    /// The number of instructions that a call runs, where no loop or recursion hides it.
    pub sizes: FxHashMap<FunctionId, usize>,
    repeated: FxHashSet<FunctionId>,
}

impl Callees {
    fn of(module: &Module) -> Self {
        let mut graph = DiGraphMap::<FunctionId, ()>::new();
        let mut repeated = FxHashSet::default();
        for (id, function) in &module.functions {
            graph.add_node(id);
            for callee in calls(&function.body) {
                graph.add_edge(id, callee, ());
            }
            function.body.walk(&mut |instruction| {
                if instruction.is_loop() {
                    repeated.extend(instruction.regions.iter().flat_map(calls));
                }
            });
        }
        let mut overwriting = FxHashSet::default();
        let mut sizes = FxHashMap::<FunctionId, usize>::default();
        let callees_first = tarjan_scc(&graph);
        for group in &callees_first {
            let overwrites = |&id: &FunctionId| {
                overwrites_foreign_array(&module.functions[id].body)
                    || graph.neighbors(id).any(|callee| overwriting.contains(&callee))
            };
            if group.iter().any(overwrites) {
                overwriting.extend(group);
            }
            let body = &module.functions[group[0]].body;
            if group.len() > 1 || graph.contains_edge(group[0], group[0]) {
                repeated.extend(group);
            } else if !has_loop(body) {
                let add = |total: usize, callee| Some(total.saturating_add(*sizes.get(callee)?));
                let size = calls(body).iter().try_fold(body.size(), add);
                sizes.extend(size.map(|size| (group[0], size)));
            }
        }
        for &id in callees_first.iter().rev().flatten() {
            if repeated.contains(&id) {
                repeated.extend(graph.neighbors(id));
            }
        }
        Callees { overwriting, sizes, repeated }
    }
}

/// The callee of each call in `region`.
pub fn calls(region: &Region) -> Vec<FunctionId> {
    let mut callees = Vec::new();
    region.walk(&mut |instruction| {
        if let Op::Call(callee) = instruction.op {
            callees.push(callee);
        }
    });
    callees
}
