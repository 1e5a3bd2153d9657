//! Emitting one function in the ordered form: steps, tasks and late values.

use rustc_hash::FxHashMap;

use super::bounds::Pair;
use super::plan::Step;
use super::strictness::{Duty, Graph, Node};
use super::{Facts, Subject, Thunk};
use crate::ir::Presence::{Full, Pending, Settled};
use crate::ir::*;

/// A lenient value in the ordered form. It has the type `Late` unless it is `Full`.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub value: Value,
    pub presence: Presence,
}

/// What emitted code may do to the task that runs it.
#[derive(Clone, Copy)]
pub struct Cost {
    /// `Settled` if it may fail, and `Pending` if it may also wait.
    pub hazard: Presence,
    /// It may leave work behind for later.
    pub lingers: bool,
    /// It starts a task or forces a value.
    pub is_dataflow: bool,
}

impl Cost {
    pub const NONE: Cost = Cost { hazard: Full, lingers: false, is_dataflow: false };

    pub fn waits(self) -> bool {
        self.lingers || self.hazard == Pending
    }
}

/// Which of several translations of the same lenient code is being emitted.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Version {
    /// Everything runs in place, for a failure only starts the lenient version.
    pub eager: bool,
    /// How many of the recurrences around it are taken to find their own slots full.
    pub optimism: u8,
}

pub struct Emitter<'e> {
    pub module: &'e Module,
    pub id: FunctionId,
    pub facts: &'e mut Facts,
    pub optimize: bool,
    pub builder: Builder<'e>,
    pub cost: Cost,
    pub version: Version,
    /// Whether a loop may get an eager version.
    pub speculates: bool,
    /// Whether a loop may get a version for when its inputs have arrived.
    pub tests_arrivals: bool,
    /// The code is inside a `Drain`, and passes no structure to a function.
    pub is_drained: bool,
    /// The code defines the slots of an open fill, each of which arrives or fails by itself.
    pub by_parts: bool,
    /// The bounds that the regions around this code vouch for.
    pub vouched: Vec<Pair>,
    pub thunks: Vec<Thunk>,
    /// How the arrays that the code around this fills, or has found full, are read, whatever their sites say.
    pub own_arrays: FxHashMap<Value, Presence>,
    /// The slot in which the open list around this code keeps its last cell.
    pub last_cell: Option<[Value; 2]>,
    arrivals: FxHashMap<Value, Arrival>,
    /// The arrivals that forcing has replaced, for when the forced values go out of scope.
    replaced: Vec<(Value, Arrival)>,
}

/// Emitted instructions that are not part of any region yet.
pub struct Fragment {
    pub instructions: Vec<Instruction>,
    pub results: Vec<Arrival>,
    pub cost: Cost,
}

impl Emitter<'_> {
    /// Emits the function `id` as `own`, which is either itself or its eager twin.
    pub fn function(
        module: &Module,
        id: FunctionId,
        own: FunctionId,
        graph: &Graph,
        facts: &mut Facts,
        optimize: bool,
    ) -> (Function, Vec<Thunk>) {
        let (source, mut values) = (&module.functions[id], Values::new());
        let mut emitter = Emitter {
            module,
            id,
            facts,
            optimize,
            builder: Builder::new(&mut values, source.span),
            cost: Cost::NONE,
            version: Version { eager: own != id, optimism: 0 },
            speculates: optimize && own == id,
            tests_arrivals: true,
            is_drained: false,
            by_parts: false,
            vouched: Vec::new(),
            thunks: Vec::new(),
            own_arrays: FxHashMap::default(),
            last_cell: None,
            arrivals: FxHashMap::default(),
            replaced: Vec::new(),
        };
        let parameter = |(at, &parameter)| {
            let presence = emitter.facts.assume(Subject::Parameter(own, at));
            emitter.declare(parameter, presence)
        };
        let parameters = source.body.parameters.iter().enumerate().map(parameter).collect();
        let body = if id == module.entry { emitter.strict_region(graph) } else { emitter.region(graph) };
        emitter.facts.observe(Subject::Call(own), body.cost.hazard);
        emitter.facts.observe(Subject::Aftermath(own), if body.cost.lingers { Pending } else { Full });
        emitter.facts.observe(Subject::Dataflow(own), if body.cost.is_dataflow { Settled } else { Full });
        let result = |(at, result): (usize, &Arrival)| {
            emitter.facts.observe(Subject::Result(own, at), result.presence)
        };
        let presences: Vec<_> = body.results.iter().enumerate().map(result).collect();
        let body = emitter.close(parameters, body, &presences);
        let thunks = emitter.thunks;
        (
            Function { name: source.name.clone(), span: source.span, inline: source.inline, values, body },
            thunks,
        )
    }

    pub fn region(&mut self, graph: &Graph) -> Fragment {
        self.fragment(|this| this.region_in_place(graph))
    }

    /// A region whose results are not late.
    pub fn strict_region(&mut self, graph: &Graph) -> Fragment {
        self.fragment(|this| {
            this.region_in_place(graph);
            graph.region.results.iter().map(|&result| this.force(result)).collect()
        })
    }

    fn region_in_place(&mut self, graph: &Graph) -> Vec<Arrival> {
        if !self.by_parts {
            let inputs = graph.plan.needed.iter().filter(|value| !graph.definitions.contains_key(value));
            inputs.for_each(|&value| self.settle(value));
        }
        let outer = self.vouched.len();
        self.vouched.extend(self.vouched_by(graph));
        for step in &graph.plan.steps {
            self.step(graph, step);
        }
        self.vouched.truncate(outer);
        let yielded = |result: &Value| match self.arrival(*result) {
            Arrival { presence: Pending, .. } if graph.plan.awaited.contains(result) => self.force(*result),
            arrival => arrival,
        };
        graph.region.results.iter().map(yielded).collect()
    }

    fn step(&mut self, graph: &Graph, step: &Step) {
        let last = step.members[step.members.len() - 1];
        let (root, scope) = (&graph.nodes[last], self.replaced.len());
        let sources = &root.instruction.results;
        let code = self.capture(|this| {
            for &member in &step.members {
                let node = &graph.nodes[member];
                this.node(node, member != last || step.may_fail);
                if node.instruction.is_loop() && !this.version.eager {
                    this.check_vouched(graph, node.instruction);
                }
            }
            sources.iter().map(|&source| this.arrival(source)).collect()
        });
        let runs_in_place = match code.cost.hazard {
            Full => true,
            Settled => (step.may_fail && !self.by_parts) || self.version.eager,
            Pending => step.may_wait,
        };
        if runs_in_place {
            self.splice(code);
        } else {
            self.unwind(scope);
            if root.duty == Duty::NONE {
                self.thunks.push(Thunk { span: root.instruction.span, hazard: code.cost.hazard });
            }
            let results = self.spawn(task_kind(root.duty), code);
            self.bind(sources, &results);
        }
        for source in sources {
            if self.version.eager || (graph.plan.needed.contains(source) && !self.by_parts) {
                self.settle(*source);
            }
        }
    }

    pub fn node(&mut self, node: &Node, is_needed: bool) {
        self.builder.span = node.instruction.span;
        node.forces.iter().for_each(|&value| _ = self.force(value));
        let by_parts = self.by_parts;
        self.by_parts &= node.duty.builds;
        let results = self.speculate(node, is_needed);
        self.by_parts = by_parts;
        self.builder.span = node.instruction.span;
        self.bind(&node.instruction.results, &results);
    }

    /// Emits one instruction, whose operands have been forced as far as it requires.
    pub fn instruction(&mut self, node: &Node, is_needed: bool) -> Vec<Arrival> {
        let instruction = node.instruction;
        let hazard = match instruction.op {
            Op::After => return vec![self.arrival(instruction.operands[0])],
            Op::Require => return Vec::new(),
            Op::Promise => return self.emit(Op::Promise, &[], Vec::new(), &instruction.results, &[Pending]),
            Op::Fulfil => {
                let operands = [0, 1].map(|at| self.widen(self.arrival(instruction.operands[at]), Pending));
                return self.emit(Op::Fulfil, &operands, Vec::new(), &[], &[]);
            }
            Op::Demand => return Vec::new(),
            Op::IfArrived { arrays } => return self.if_arrived(node, arrays, is_needed),
            Op::Call(callee) => return self.call(instruction, callee),
            Op::If => return self.conditional(node),
            Op::For { info, .. } | Op::While(info) => return self.repetition(node, info),
            Op::Drain => return self.enclosure(node),
            Op::Phase => return self.phase(node),
            Op::Lazy => return self.delay(node),
            Op::Fill(fill) => return self.fill(node, fill, is_needed),
            Op::Collect { cons } => return self.collect(node, cons),
            Op::Emit { cons } => return self.append(instruction, cons),
            Op::Accumulate { .. } => return self.accumulate(node),
            Op::Update { .. } => return self.update(node),
            Op::Runtime(call) if call.may_wait() => Pending,
            Op::Runtime(call) if call.may_fail() => Settled,
            Op::Fail | Op::Divide { checked: true, .. } | Op::CheckIndex { checked: true } => Settled,
            _ => return self.access(instruction),
        };
        self.risk(hazard);
        self.copy(instruction, instruction.op.clone(), Vec::new())
    }

    fn call(&mut self, instruction: &Instruction, mut callee: FunctionId) -> Vec<Arrival> {
        if self.facts.assume(Subject::Dataflow(callee)) != Full {
            self.cost.is_dataflow = true;
            if self.version.eager {
                callee = self.facts.twin(self.module, callee);
            }
        }
        let argument = |(at, &operand)| {
            let (parameter, arrival) = (Subject::Parameter(callee, at), self.arrival(operand));
            self.facts.observe(parameter, arrival.presence);
            let presence = self.facts.assume(parameter);
            self.widen(arrival, presence)
        };
        let operands: Vec<_> = instruction.operands.iter().enumerate().map(argument).collect();
        let hazard = self.facts.assume(Subject::Call(callee));
        let results = 0..instruction.results.len();
        let presences: Vec<_> = results.map(|at| self.facts.assume(Subject::Result(callee, at))).collect();
        self.risk(hazard);
        self.cost.lingers |= self.facts.assume(Subject::Aftermath(callee)) == Pending;
        self.emit(Op::Call(callee), &operands, Vec::new(), &instruction.results, &presences)
    }

    pub fn spawn(&mut self, kind: TaskKind, code: Fragment) -> Vec<Arrival> {
        let least = if kind == TaskKind::Lazy { Pending } else { code.cost.hazard.max(Settled) };
        self.cost.lingers |= kind != TaskKind::Lazy && code.cost.waits();
        self.cost.is_dataflow = true;
        let late = |result: &Arrival| Arrival {
            value: self.builder.values.push(Type::Late),
            presence: result.presence.max(least),
        };
        let results: Vec<_> = code.results.iter().map(late).collect();
        self.builder.define(&values_of(&results), Op::Spawn(kind), &[], vec![code.into_region(Vec::new())]);
        results
    }

    /// Collects what `body` emits. The values that it forces stay forced.
    fn capture(&mut self, body: impl FnOnce(&mut Self) -> Vec<Arrival>) -> Fragment {
        let instructions = std::mem::take(&mut self.builder.instructions);
        let cost = std::mem::replace(&mut self.cost, Cost::NONE);
        let results = body(self);
        let instructions = std::mem::replace(&mut self.builder.instructions, instructions);
        Fragment { instructions, results, cost: std::mem::replace(&mut self.cost, cost) }
    }

    /// Collects what `body` emits, for a region of its own.
    pub fn fragment(&mut self, body: impl FnOnce(&mut Self) -> Vec<Arrival>) -> Fragment {
        let (scope, span) = (self.replaced.len(), self.builder.span);
        let fragment = self.capture(body);
        self.unwind(scope);
        self.builder.span = span;
        fragment
    }

    fn unwind(&mut self, scope: usize) {
        self.arrivals.extend(self.replaced.drain(scope..).rev());
    }

    pub fn splice(&mut self, mut code: Fragment) -> Vec<Arrival> {
        self.builder.instructions.append(&mut code.instructions);
        self.pay(code.cost);
        code.results
    }

    /// Makes a region whose results are as late as `presences`.
    pub fn close(&mut self, parameters: Vec<Value>, code: Fragment, presences: &[Presence]) -> Region {
        let outer = std::mem::replace(&mut self.builder.instructions, code.instructions);
        let results = code
            .results
            .iter()
            .zip(presences)
            .map(|(&result, &presence)| self.widen(result, presence))
            .collect();
        self.pay(code.cost);
        Region { parameters, instructions: std::mem::replace(&mut self.builder.instructions, outer), results }
    }

    pub fn pay(&mut self, cost: Cost) {
        self.risk(cost.hazard);
        self.cost.lingers |= cost.lingers;
        self.cost.is_dataflow |= cost.is_dataflow;
    }

    pub fn risk(&mut self, hazard: Presence) {
        self.cost.hazard = self.cost.hazard.max(hazard);
    }

    pub fn arrival(&self, source: Value) -> Arrival {
        self.arrivals[&source]
    }

    pub fn bind(&mut self, sources: &[Value], arrivals: &[Arrival]) {
        for (&source, &arrival) in sources.iter().zip(arrivals) {
            self.facts.awaited.extend((arrival.presence == Pending).then_some((self.id, source)));
            self.arrivals.insert(source, arrival);
        }
    }

    pub fn source_type(&self, source: Value) -> Type {
        self.module.functions[self.id].values[source]
    }

    fn fresh(&mut self, source: Value, presence: Presence) -> Arrival {
        let ty = if presence == Full { self.source_type(source) } else { Type::Late };
        Arrival { value: self.builder.values.push(ty), presence }
    }

    /// Makes the value for a region's parameter.
    pub fn declare(&mut self, source: Value, presence: Presence) -> Value {
        let arrival = self.fresh(source, presence);
        self.bind(&[source], &[arrival]);
        arrival.value
    }

    /// Emits an instruction whose results stand for `sources`.
    pub fn emit(
        &mut self,
        op: Op,
        operands: &[Value],
        regions: Vec<Region>,
        sources: &[Value],
        presences: &[Presence],
    ) -> Vec<Arrival> {
        let results: Vec<_> =
            sources.iter().zip(presences).map(|(&source, &presence)| self.fresh(source, presence)).collect();
        self.builder.define(&values_of(&results), op, operands, regions);
        results
    }

    /// Emits `op` with the instruction's operands as they are, and results that are not late.
    pub fn copy(&mut self, instruction: &Instruction, op: Op, regions: Vec<Region>) -> Vec<Arrival> {
        let results = &instruction.results;
        self.emit(op, &self.operands(instruction), regions, results, &vec![Full; results.len()])
    }

    pub fn operands(&self, instruction: &Instruction) -> Vec<Value> {
        instruction.operands.iter().map(|&operand| self.arrival(operand).value).collect()
    }

    pub fn widen(&mut self, arrival: Arrival, presence: Presence) -> Value {
        if arrival.presence != Full || presence == Full {
            return arrival.value;
        }
        self.builder.value(Op::Ready, &[arrival.value], Type::Late)
    }

    pub fn force(&mut self, source: Value) -> Arrival {
        let late = self.arrival(source);
        if late.presence == Full {
            return late;
        }
        let forced = self.force_as(late, self.source_type(source));
        self.replaced.push((source, late));
        self.arrivals.insert(source, forced);
        forced
    }

    pub fn force_as(&mut self, arrival: Arrival, ty: Type) -> Arrival {
        if arrival.presence == Full {
            return arrival;
        }
        self.pay(Cost { hazard: arrival.presence, lingers: false, is_dataflow: true });
        Arrival {
            value: self.builder.value(Op::Force(arrival.presence), &[arrival.value], ty),
            presence: Full,
        }
    }

    /// Forces a needed value now if that cannot wait, so that its uses see a plain one.
    pub fn settle(&mut self, source: Value) {
        if self.arrival(source).presence == Settled {
            self.force(source);
        }
    }
}

impl Fragment {
    pub fn into_region(self, parameters: Vec<Value>) -> Region {
        Region { parameters, instructions: self.instructions, results: values_of(&self.results) }
    }

    pub fn presences(&self) -> Vec<Presence> {
        self.results.iter().map(|result| result.presence).collect()
    }
}

pub fn values_of(arrivals: &[Arrival]) -> Vec<Value> {
    arrivals.iter().map(|arrival| arrival.value).collect()
}

pub fn task_kind(duty: Duty) -> TaskKind {
    match duty {
        Duty { effect: true, .. } => TaskKind::Required,
        Duty { builds: true, .. } => TaskKind::Builder,
        _ => TaskKind::Optional,
    }
}
