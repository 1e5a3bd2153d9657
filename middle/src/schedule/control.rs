//! Conditionals, loops, barriers and delays.

use idopt_core::Write;

use super::Subject;
use super::emit::{Arrival, Cost, Emitter, Fragment, Version, values_of};
use super::strictness::{Duty, Graph, Node};
use crate::analysis::calls::CallGraph;
use crate::ir::Presence::{Full, Pending, Settled};
use crate::ir::*;

impl Emitter<'_> {
    pub fn conditional(&mut self, node: &Node) -> Vec<Arrival> {
        let arms = [0, 1].map(|arm| self.region(&node.graphs[arm]));
        self.choose(self.arrival(node.instruction.operands[0]).value, arms, &node.instruction.results)
    }

    pub fn choose(&mut self, condition: Value, arms: [Fragment; 2], sources: &[Value]) -> Vec<Arrival> {
        let pairs = arms[0].results.iter().zip(&arms[1].results);
        let presences: Vec<_> =
            pairs.map(|(then, otherwise)| then.presence.max(otherwise.presence)).collect();
        let regions = arms.map(|arm| self.close(Vec::new(), arm, &presences));
        self.emit(Op::If, &[condition], regions.into(), sources, &presences)
    }

    pub fn repetition(&mut self, node: &Node, info: LoopInfo) -> Vec<Arrival> {
        let instruction = node.instruction;
        let (id, version) = (self.id, self.version);
        let subjects: Vec<_> =
            instruction.results.iter().map(|&result| Subject::Carried(id, result, version)).collect();
        let mut operands = self.operands(instruction);
        operands.truncate(operands.len() - subjects.len());
        let (bound, mut presences) = (operands[operands.len() - 1], Vec::new());
        for (&subject, &initial) in subjects.iter().zip(instruction.initial_values()) {
            let initial = self.arrival(initial);
            self.facts.observe(subject, initial.presence);
            presences.push(self.facts.assume(subject));
            operands.push(self.widen(initial, presences[presences.len() - 1]));
        }
        let declare = |this: &mut Self, graph: &Graph| -> Vec<Value> {
            let index = std::iter::repeat_n(&Full, graph.region.parameters.len() - presences.len());
            let parameters = graph.region.parameters.iter().zip(index.chain(&presences));
            parameters.map(|(&parameter, &presence)| this.declare(parameter, presence)).collect()
        };
        let mut regions = Vec::new();
        if let [test, _] = &node.graphs[..] {
            let (parameters, code) = (declare(self, test), self.strict_region(test));
            regions.push(self.close(parameters, code, &[Full]));
        }
        let graph = &node.graphs[node.graphs.len() - 1];
        let (parameters, mut body) = (declare(self, graph), self.region(graph));
        for (&subject, next) in subjects.iter().zip(&body.results) {
            self.facts.observe(subject, next.presence);
        }
        if body.cost.lingers && info.bound != LoopBound::Unbounded {
            let window = self.builder.value(
                Op::Window { exact: info.bound == LoopBound::Exact },
                &[bound],
                Type::Object,
            );
            body = self.iteration(window, body, info.bound == LoopBound::Exact && self.is_one(instruction));
        }
        regions.push(self.close(parameters, body, &presences));
        self.emit(instruction.op.clone(), &operands, regions, &instruction.results, &presences)
    }

    /// Whether a loop's bound is the constant 1.
    fn is_one(&self, looping: &Instruction) -> bool {
        let bound = looping.operands[looping.operands.len() - looping.results.len() - 1];
        let body = &self.module.functions[self.id].body;
        body.any(&mut |each| each.op == Op::Constant(Constant::Int(1)) && each.results == [bound])
    }

    /// In a sequential loop the next test, and `finally`, wait for the iteration too.
    fn iteration(&mut self, window: Value, body: Fragment, is_sequential: bool) -> Fragment {
        self.fragment(|this| {
            this.risk(Pending);
            let results = this.enclose(Op::Iteration, &[window], body);
            if is_sequential {
                this.builder.define(&[], Op::Iteration, &[window], vec![Region::default()]);
            }
            results
        })
    }

    /// Emits an instruction that runs `code` and has its results.
    pub fn enclose(&mut self, op: Op, operands: &[Value], code: Fragment) -> Vec<Arrival> {
        self.pay(code.cost);
        let (presences, types) = (code.presences(), self.builder.types_of(&values_of(&code.results)));
        let values = self.builder.emit(op, operands, vec![code.into_region(Vec::new())], &types);
        values.into_iter().zip(presences).map(|(value, presence)| Arrival { value, presence }).collect()
    }

    pub fn phase(&mut self, node: &Node) -> Vec<Arrival> {
        let code = self.region(&node.graphs[0]);
        if !code.cost.lingers {
            return self.splice(code);
        }
        let (ended, mut results) = self.group(code);
        let both = self.fragment(|this| {
            this.force_as(ended, Type::Bool);
            vec![this.force_as(results[0], Type::Bool)]
        });
        results[0] = self.spawn(TaskKind::Optional, both)[0];
        results
    }

    /// Runs `code`. Returns what says that all its tasks have ended, and its results.
    pub fn group(&mut self, code: Fragment) -> (Arrival, Vec<Arrival>) {
        let results = self.enclose(Op::Group, &[], code);
        let ended = Arrival { value: self.builder.values.push(Type::Late), presence: Pending };
        self.builder.instructions.last_mut().expect("the group").results.insert(0, ended.value);
        (ended, results)
    }

    /// Runs a region to its end, unless it does not wait anyway, or may wait for something outside.
    pub fn enclosure(&mut self, node: &Node) -> Vec<Arrival> {
        let (graph, outer) = (&node.graphs[0], self.version);
        let is_closed = graph.region.free_values().into_iter().all(|input| self.is_complete(input));
        // A failure in one of its tasks would not reach the code that tries again.
        self.version = Version { eager: false, ..outer };
        let code = self.region(graph);
        self.version = outer;
        if !is_closed || !(code.cost.waits() || code.presences().contains(&Pending)) {
            for (&inner, &array) in graph.region.results.iter().zip(&node.instruction.results) {
                if self.source_type(array).rank() > 0 {
                    let lateness = self.lateness(inner, None);
                    self.may_find(array, None, lateness);
                }
            }
            return self.splice(code);
        }
        let cost = self.cost;
        let mut results = self.enclose(Op::Drain, &[], code);
        for (result, &source) in results.iter_mut().zip(&graph.region.results) {
            // No task is left that could supply it.
            result.presence = result.presence.min(Settled);
            if graph.plan.needed.contains(&source) {
                *result = self.force_as(*result, self.source_type(source));
            }
        }
        self.cost = Cost { hazard: cost.hazard.max(Settled), ..cost };
        results
    }

    /// Whether no use of the value, or of anything that it holds, can wait.
    fn is_complete(&mut self, value: Value) -> bool {
        let slots = self.facts.points_to.slots_within(self.id, value);
        self.arrival(value).presence != Pending
            && slots.into_iter().all(|(site, slot)| self.facts.assume(Subject::Slot(site, slot)) != Pending)
    }

    pub fn delay(&mut self, node: &Node) -> Vec<Arrival> {
        let code = self.region(&node.graphs[0]);
        self.spawn(TaskKind::Lazy, code)
    }

    /// Emits an instruction. A loop or recursion that has tasks only to keep unneeded failures quiet is first
    /// tried without them, and is run again as written if anything does fail.
    pub fn speculate(&mut self, node: &Node, is_needed: bool) -> Vec<Arrival> {
        let instruction = node.instruction;
        let repeats = repeats(instruction, self.id, &self.facts.calls);
        if !(self.speculates && repeats && is_restartable(node)) {
            return self.instruction(node, is_needed);
        }
        let thunks = self.thunks.len();
        self.speculates = false;
        let lenient = self.fragment(|this| this.instruction(node, is_needed));
        let results = if !lenient.cost.is_dataflow {
            self.splice(lenient)
        } else {
            self.thunks.truncate(thunks);
            let mut inputs = instruction.operands.clone();
            inputs.extend(instruction.regions.iter().flat_map(Region::free_values));
            let waits = lenient.cost.waits()
                || inputs.iter().any(|&input| self.arrival(input).presence == Pending)
                || lenient.presences().contains(&Pending)
                || instruction.any(&mut |each| matches!(each.op, Op::Lazy | Op::Promise));
            self.speculates = waits;
            if waits { self.instruction(node, is_needed) } else { self.attempt(node, &inputs, lenient) }
        };
        self.speculates = true;
        results
    }

    fn attempt(&mut self, node: &Node, inputs: &[Value], lenient: Fragment) -> Vec<Arrival> {
        let sources = &node.instruction.results;
        self.version.eager = true;
        let eager = self.fragment(|this| {
            inputs.iter().for_each(|&input| this.settle(input));
            let mut results = this.instruction(node, true);
            results.push(Arrival { value: this.builder.bool(true), presence: Full });
            results
        });
        self.version.eager = false;
        if eager.cost.waits() || eager.presences().contains(&Pending) {
            return self.splice(lenient);
        }
        let outcome = self.spawn(TaskKind::Optional, eager);
        let succeeded = self.builder.value(Op::IsReady, &[outcome[sources.len()].value], Type::Bool);
        let success = self.fragment(|this| {
            let each = sources.iter().zip(&outcome);
            each.flat_map(|(&source, late)| {
                this.emit(Op::Force(Full), &[late.value], Vec::new(), &[source], &[Full])
            })
            .collect()
        });
        let failure = self.fragment(|this| this.enclose(Op::Cold, &[], lenient));

        self.choose(succeeded, [success, failure], sources)
    }
}

/// Whether an instruction of the function `id` is a loop, a comprehension or the start of a recursion.
pub fn repeats(instruction: &Instruction, id: FunctionId, calls: &CallGraph) -> bool {
    match instruction.op {
        // Only the call that starts a recursion counts, or each level would have two versions.
        Op::Call(callee) => calls.is_recursive(callee) && !calls.is_recursive(id),
        Op::Fill(_) | Op::Accumulate { .. } | Op::Collect { .. } => true,
        _ => instruction.is_loop(),
    }
}

/// Whether running part of the node leaves no trace outside it.
pub fn is_restartable(node: &Node) -> bool {
    fn stays_inside(node: &Node, owned: &mut Vec<Value>) -> bool {
        match node.instruction.op {
            _ if !node.duty.effect => return true,
            Op::Require => return true,
            Op::Store { write: Write::Store, .. } => return owned.contains(&node.instruction.operands[0]),
            Op::Fill(_) => owned.extend(&node.graphs[0].region.parameters),
            _ => {}
        }
        !node.graphs.is_empty()
            && node.graphs.iter().flat_map(|graph| &graph.nodes).all(|each| stays_inside(each, owned))
    }
    node.duty == Duty::NONE || (!node.duty.builds && !node.duty.starts && stays_inside(node, &mut Vec::new()))
}
