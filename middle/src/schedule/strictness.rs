//! Strictness analysis: for each result of each instruction, the values that it cannot do without.
//!
//! It works on single values, so each component of a tuple has its own answer, and it goes through
//! calls by a greatest fixed point.

use std::collections::BTreeSet;

use cranelift_entity::SecondaryMap;
use idopt_core::{Read, Write};
use rustc_hash::{FxHashMap, FxHashSet};

use super::plan::Plan;
use crate::analysis::calls::CallGraph;
use crate::ir::*;
use crate::lenient::defunctionalise::is_closure;

#[derive(Clone, Copy, PartialEq)]
pub enum Sense {
    /// The result cannot arrive before the value does. Only this justifies waiting.
    Exact,
    /// The result may fail if the value does: a structure also needs its components.
    Lax,
}

const SENSES: [Sense; 2] = [Sense::Exact, Sense::Lax];

#[derive(Clone, Default, PartialEq)]
pub struct Needs {
    pub values: BTreeSet<Value>,
    /// The result never arrives, so it may be said to need anything.
    diverges: bool,
}

impl Needs {
    /// What is needed whichever of two paths is taken.
    fn meet(self, other: Needs) -> Needs {
        match (self.diverges, other.diverges) {
            (true, false) => other,
            (false, true) => self,
            (diverges, _) => Needs { values: &self.values & &other.values, diverges },
        }
    }

    fn of(values: impl IntoIterator<Item = Value>) -> Needs {
        Needs { values: values.into_iter().collect(), diverges: false }
    }
}

/// What code must do even if nobody uses its results.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Duty {
    /// Stores, takes or I/O.
    pub effect: bool,
    /// It adds to a comprehension or accumulator around it.
    pub builds: bool,
    /// It may start a delay whose start can be seen. Nothing is lost if it then fails or never ends.
    pub starts: bool,
}

impl Duty {
    pub const NONE: Duty = Duty { effect: false, builds: false, starts: false };
    pub const EFFECT: Duty = Duty { effect: true, ..Duty::NONE };
    const BUILDS: Duty = Duty { builds: true, ..Duty::NONE };
}

/// An instruction, with what is known about it.
pub struct Node<'m> {
    pub instruction: &'m Instruction,
    pub graphs: Vec<Graph<'m>>,
    pub duty: Duty,
    /// It does nothing until these are there.
    pub forces: Vec<Value>,
    /// What each result needs besides, in each sense. Empty if nothing.
    results: Vec<[Needs; 2]>,
    /// What its effects, and what its building, need besides.
    effects: Needs,
    builds: Needs,
}

/// A region, with what is known about it.
pub struct Graph<'m> {
    pub region: &'m Region,
    pub nodes: Vec<Node<'m>>,
    pub definitions: FxHashMap<Value, usize>,
    pub duty: Duty,
    pub plan: Plan,
}

/// Which of its parameters a function needs.
#[derive(Clone, Default, PartialEq)]
struct Signature {
    results: Vec<[Needs; 2]>,
    effects: Needs,
    duty: Duty,
}

pub struct Strictness<'m> {
    module: &'m Module,
    /// Whether needs pass through calls, and from a structure to its components.
    optimize: bool,
    signatures: SecondaryMap<FunctionId, Signature>,
    /// In the function at hand: the values that are used, and those that are delayed.
    used: FxHashSet<Value>,
    delayed: FxHashSet<Value>,
    /// The results of reads that a `Demand` names. Such a read has the duty itself, so that it can wait in place.
    demanded_reads: FxHashSet<Value>,
}

impl<'m> Strictness<'m> {
    /// The graph of each function, callees first.
    pub fn analyse(module: &'m Module, calls: &CallGraph, optimize: bool) -> Vec<(FunctionId, Graph<'m>)> {
        let (used, delayed, demanded_reads) = Default::default();
        let mut analysis =
            Strictness { module, optimize, signatures: SecondaryMap::new(), used, delayed, demanded_reads };
        for (id, function) in &module.functions {
            let anything = Needs { diverges: optimize, ..Needs::default() };
            analysis.signatures[id].results = vec![[anything.clone(), anything]; function.body.results.len()];
        }
        loop {
            let (mut graphs, mut changed) = (Vec::new(), false);
            for &id in &calls.bottom_up {
                let graph = analysis.function(&module.functions[id]);
                let signature = analysis.signature(&graph);
                changed |= calls.is_recursive(id) && signature != analysis.signatures[id];
                analysis.signatures[id] = signature;
                graphs.push((id, graph));
            }
            if !changed {
                return graphs;
            }
        }
    }

    fn function(&mut self, function: &'m Function) -> Graph<'m> {
        self.used.clear();
        function.body.for_each_use(&mut |value| _ = self.used.insert(value));
        self.delayed.clear();
        function
            .body
            .walk(&mut |each| self.delayed.extend(each.results.iter().filter(|_| each.op == Op::Lazy)));
        let (mut read, mut demanded) = (FxHashSet::default(), FxHashSet::default());
        function.body.walk(&mut |each| match each.op {
            Op::Load { .. } | Op::LoadField { .. } | Op::Accumulate { .. } => {
                read.extend(each.results.iter().copied())
            }
            Op::Demand => _ = demanded.insert(each.operands[0]),
            _ => {}
        });
        self.demanded_reads = &read & &demanded;
        self.graph(&function.body)
    }

    fn signature(&self, graph: &Graph) -> Signature {
        let reach = |roots: &[Value], duty, sense| {
            if self.optimize { graph.inputs(graph.needs(roots, duty, sense)) } else { Needs::default() }
        };
        let result = |&result| SENSES.map(|sense| reach(&[result], Duty::NONE, sense));
        Signature {
            results: graph.region.results.iter().map(result).collect(),
            effects: Needs::of(reach(&[], Duty::EFFECT, Sense::Lax).values),
            duty: Duty { builds: false, ..graph.duty },
        }
    }

    fn graph(&self, region: &'m Region) -> Graph<'m> {
        let nodes: Vec<_> = region.instructions.iter().map(|instruction| self.node(instruction)).collect();
        let duty = joint_duty(nodes.iter().map(|node| node.duty));
        Graph { region, nodes, definitions: region.definitions(), duty, plan: Plan::default() }
    }

    fn node(&self, instruction: &'m Instruction) -> Node<'m> {
        let graphs: Vec<_> = instruction.regions.iter().map(|region| self.graph(region)).collect();
        let mut node = Node {
            instruction,
            duty: joint_duty(graphs.iter().map(|graph| graph.duty)),
            graphs,
            forces: instruction.operands.clone(),
            results: Vec::new(),
            effects: Needs::default(),
            builds: Needs::default(),
        };
        self.describe(&mut node);
        node.duty.starts |= instruction.results.iter().any(|result| self.demanded_reads.contains(result));
        if node.duty == Duty::NONE {
            // What every result waits for may as well be waited for first.
            let used =
                node.results.iter().zip(&instruction.results).filter(|(_, each)| self.used.contains(each));
            let common = used.map(|([exact, _], _)| exact.values.clone()).reduce(|all, each| &all & &each);
            node.forces.extend(common.unwrap_or_default());
        }
        node
    }

    fn describe(&self, node: &mut Node) {
        let Instruction { op, operands, results, .. } = node.instruction;
        let components = |values: &[Value]| Needs::of(values.iter().copied().filter(|_| self.optimize));
        let each_result = |needs: &dyn Fn(usize, Sense) -> Needs| -> Vec<_> {
            (0..results.len()).map(|at| SENSES.map(|sense| needs(at, sense))).collect()
        };
        let whole = |graph: &Graph, roots: &[Value], sense| match sense {
            Sense::Lax if self.optimize => graph.outside(roots, Duty::BUILDS, sense),
            _ => Needs::default(),
        };
        let graphs = &node.graphs;
        match op {
            Op::Fail => node.results = each_result(&|_, _| Needs { diverges: true, ..Needs::default() }),
            Op::Construct { layout, .. } => {
                node.forces.clear();
                if !is_closure(*layout) {
                    node.results = vec![[Needs::default(), components(operands)]];
                }
            }
            Op::Call(callee) => {
                let (signature, body) = (&self.signatures[*callee], &self.module.functions[*callee].body);
                let arguments = |needs: &Needs| {
                    let needed =
                        body.parameters.iter().zip(operands).filter(|(each, _)| needs.values.contains(each));
                    Needs { values: needed.map(|(_, &operand)| operand).collect(), diverges: needs.diverges }
                };
                node.forces.clear();
                node.results = each_result(&|at, sense| arguments(&signature.results[at][sense as usize]));
                node.effects = arguments(&signature.effects);
                node.duty = signature.duty;
            }
            Op::Store { write: Write::Define, .. } => {
                node.builds = components(node.forces.pop().as_slice());
                node.duty = Duty::BUILDS;
            }
            Op::Emit { .. } => {
                node.builds = components(&node.forces.split_off(1));
                node.duty = Duty::BUILDS;
            }
            Op::Update { .. } => {
                node.builds = graphs[0].outside(&graphs[0].region.results, Duty::NONE, Sense::Lax);
                node.forces
                    .extend(graphs[0].outside(&graphs[0].region.results, Duty::NONE, Sense::Exact).values);
                node.duty.builds = true;
            }
            Op::Store { .. } | Op::StoreField { .. } => {
                node.forces.pop_if(|value| self.delayed.contains(value));
                node.duty = Duty::EFFECT;
            }
            Op::Load { read, .. } | Op::LoadField { read, .. } => node.duty.effect = *read != Read::Fetch,
            Op::Require => node.duty = Duty::EFFECT,
            Op::Runtime(call) => node.duty.effect = call.has_effect(),
            Op::ClearElement | Op::ClearField(_) => node.duty = Duty::EFFECT,
            Op::Fulfil => node.forces.clear(),
            Op::Lazy => node.duty = Duty::NONE,
            Op::Demand if self.demanded_reads.contains(&operands[0]) => node.forces.clear(),
            Op::Demand => node.duty.starts = true,
            Op::IfArrived { .. } => {
                let (original, yielded) = (&graphs[1].nodes[0], &graphs[1].region.results);
                let each = original.results.iter().zip(&original.instruction.results);
                node.results =
                    each.filter(|(_, result)| yielded.contains(result)).map(|it| it.0.clone()).collect();
                (node.forces, node.effects) = (original.forces.clone(), original.effects.clone());
            }
            Op::If | Op::Phase | Op::Drain => {
                let on_every_path = |at: Option<usize>, duty, sense| {
                    let path = |graph: &Graph| {
                        graph.outside(at.map(|at| graph.region.results[at]).as_slice(), duty, sense)
                    };
                    graphs.iter().map(path).reduce(Needs::meet).unwrap_or_default()
                };
                node.results = each_result(&|at, sense| on_every_path(Some(at), Duty::NONE, sense));
                node.effects = on_every_path(None, Duty::EFFECT, Sense::Lax);
                node.builds = on_every_path(None, Duty::BUILDS, Sense::Lax);
            }
            Op::For { .. } | Op::While(_) => {
                let entering = |exit: &[usize], duty, sense| {
                    let slots = node.needed_at_head(exit, duty, sense);
                    let mut needs =
                        Needs::of(slots.into_iter().map(|slot| node.instruction.initial_values()[slot]));
                    if let [test, _] = &graphs[..] {
                        needs.values.extend(test.outside(&test.region.results, duty, sense).values);
                    }
                    needs
                };
                (node.results, node.effects, node.builds) = (
                    each_result(&|at, sense| entering(&[at], Duty::NONE, sense)),
                    entering(&[], Duty::EFFECT, Sense::Lax),
                    entering(&[], Duty::BUILDS, Sense::Lax),
                );
                node.forces.truncate(operands.len() - results.len());
            }
            Op::Fill(_) | Op::Accumulate { .. } | Op::Collect { .. } => {
                let (graph, region) = (&graphs[0], graphs[0].region);
                let cursor = if matches!(op, Op::Collect { .. }) { &region.results[..] } else { &[] };
                node.results = each_result(&|at, sense| match at.checked_sub(region.parameters.len()) {
                    None => whole(graph, cursor, sense),
                    Some(other) => graph.outside(&region.results[other..=other], Duty::NONE, sense),
                });
                node.effects = graph.outside(&[], Duty::EFFECT, Sense::Lax);
                node.duty.builds = false;
            }
            _ => {}
        }
    }
}

fn joint_duty(duties: impl Iterator<Item = Duty>) -> Duty {
    duties.fold(Duty::NONE, |all, each| Duty {
        effect: all.effect | each.effect,
        builds: all.builds | each.builds,
        starts: all.starts | each.starts,
    })
}

impl Node<'_> {
    /// For a loop, the carried slots whose values are needed each time round, given those in `exit`
    /// that are needed at its end, and the duties that count.
    pub fn needed_at_head(&self, exit: &[usize], duty: Duty, sense: Sense) -> Vec<usize> {
        let slots_in = |graph: &Graph, needs: &Needs| -> BTreeSet<usize> {
            let carried = self.instruction.carried(graph.region);
            (0..carried.len())
                .filter(|&slot| needs.diverges || needs.values.contains(&carried[slot]))
                .collect()
        };
        let (tested, body) = match &self.graphs[..] {
            [test, body] => {
                (slots_in(test, &Needs::of(test.needs(&test.region.results, duty, sense).values)), body)
            }
            graphs => (BTreeSet::new(), &graphs[0]),
        };
        let mut kept: BTreeSet<_> = exit.iter().copied().collect();
        while !kept.is_empty() {
            let next: Vec<_> = kept.union(&tested).map(|&slot| body.region.results[slot]).collect();
            let fewer = &kept & &slots_in(body, &body.needs(&next, duty, sense));
            if std::mem::replace(&mut kept, fewer).len() == kept.len() {
                break;
            }
        }
        kept.union(&tested).copied().collect()
    }
}

impl Graph<'_> {
    /// All that `roots` and the region's duties of the given kinds need, the roots included.
    pub fn needs(&self, roots: &[Value], duty: Duty, sense: Sense) -> Needs {
        let mut work = roots.to_vec();
        for node in &self.nodes {
            let kinds = [
                (duty.effect && node.duty.effect, &node.effects),
                (duty.builds && node.duty.builds, &node.builds),
            ];
            for (_, needs) in kinds.into_iter().filter(|(counts, _)| *counts) {
                work.extend(node.forces.iter().chain(&needs.values));
            }
        }
        let mut needs = Needs::default();
        while let Some(value) = work.pop() {
            let (true, Some(&at)) = (needs.values.insert(value), self.definitions.get(&value)) else {
                continue;
            };
            let node = &self.nodes[at];
            work.extend(&node.forces);
            if let Some((own, _)) =
                node.results.iter().zip(&node.instruction.results).find(|each| *each.1 == value)
            {
                work.extend(&own[sense as usize].values);
                needs.diverges |= own[sense as usize].diverges;
            }
        }
        needs
    }

    /// The part of `needs` that is parameters and free values.
    fn inputs(&self, mut needs: Needs) -> Needs {
        needs.values.retain(|value| !self.definitions.contains_key(value));
        needs
    }

    /// The free values among [`Graph::needs`].
    fn outside(&self, roots: &[Value], duty: Duty, sense: Sense) -> Needs {
        let mut needs = self.inputs(self.needs(roots, duty, sense));
        needs.values.retain(|value| !self.region.parameters.contains(value));
        needs
    }
}
