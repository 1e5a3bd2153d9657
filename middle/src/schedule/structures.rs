//! Arrays and objects: which are finished before anyone reads them.

use idopt_core::{Read, Write};

use super::Subject;
use super::control::is_restartable;
use super::emit::{Arrival, Cost, Emitter, Fragment, Version, task_kind};
use super::gates::gates_a_store;
use super::strictness::{Duty, Node};
use crate::analysis::classes::{Slot, filled_fields};
use crate::ir::Presence::{Full, Pending, Settled};
use crate::ir::*;

impl Emitter<'_> {
    /// Emits an instruction without regions, with the checks that its structure calls for.
    pub fn access(&mut self, instruction: &Instruction) -> Vec<Arrival> {
        let (mut op, operands) = (instruction.op.clone(), &instruction.operands);
        match &mut op {
            Op::NewArray => {
                instruction.results.iter().for_each(|&array| self.may_find(array, None, Pending));
                self.risk(Settled);
            }
            Op::Construct { layout, vacant } => {
                self.hold(instruction.result(), filled_fields(*layout, vacant), operands);
                for &slot in vacant.iter() {
                    self.may_find(instruction.result(), Some(Field { layout: *layout, slot }), Pending);
                }
            }
            Op::Load { read, presence, .. } => *presence = self.read(*read, operands[0], None),
            Op::LoadField { field, read, presence } => {
                *presence = self.read(*read, operands[0], Some(*field))
            }
            Op::Store { write, .. } => {
                self.write(*write, operands[0], None);
                self.cost.lingers |= self.arrival(operands[operands.len() - 1]).presence == Pending;
            }
            Op::StoreField { field, write } => self.write(*write, operands[0], Some(*field)),
            Op::ClearElement => {
                self.may_find(operands[0], None, Pending);
                self.risk(Settled);
            }
            Op::ClearField(field) => self.may_find(operands[0], Some(*field), Pending),
            _ => {}
        }
        self.copy(instruction, op, Vec::new())
    }

    pub fn may_find(&mut self, structure: Value, slot: Slot, presence: Presence) {
        let is_local = self.is_drained && slot.is_none();
        for site in self.facts.points_to.sites(self.id, structure).to_vec() {
            let subject = if is_local { Subject::DrainedElements(site) } else { Subject::Slot(site, slot) };
            self.facts.observe(subject, presence);
        }
    }

    /// How late a slot of the structure may be.
    pub fn lateness(&mut self, structure: Value, slot: Slot) -> Presence {
        if let Some(&presence) = self.own_arrays.get(&structure) {
            return presence;
        }
        let sites = self.facts.points_to.sites(self.id, structure).to_vec();
        let of_site = |site| {
            let is_open = self.is_drained && self.facts.assume(Subject::DrainedElements(site)) == Pending;
            if is_open { Pending } else { self.facts.assume(Subject::Slot(site, slot)) }
        };
        sites.into_iter().map(of_site).max().unwrap_or(Full)
    }

    pub fn hold(&mut self, object: Value, fields: impl Iterator<Item = Field>, values: &[Value]) {
        for (field, &value) in fields.zip(values) {
            self.may_find(object, Some(field), self.arrival(value).presence);
        }
    }

    fn read(&mut self, read: Read, structure: Value, slot: Slot) -> Presence {
        if read != Read::Fetch {
            self.may_find(structure, slot, Pending);
        }
        let presence = self.lateness(structure, slot);
        // Only dependence analysis can tell that an array has no hole.
        let presence = if slot.is_none() { presence.max(Settled) } else { presence };
        self.risk(presence);
        if self.own_arrays.get(&structure) == Some(&Full) { Full } else { presence }
    }

    fn write(&mut self, write: Write, structure: Value, slot: Slot) {
        if slot.is_some() || matches!(write, Write::Put | Write::Replace) {
            self.may_find(structure, slot, Pending);
        }
        if write == Write::Replace {
            self.risk(Pending);
        }
    }

    /// A fill that waits for nothing outside it is *closed*: it runs to its end before any reader.
    pub fn fill(&mut self, node: &Node, fill: Fill, is_needed: bool) -> Vec<Arrival> {
        let (instruction, region) = (node.instruction, node.graphs[0].region);
        let is_recurrent = instruction.is_recurrence();
        if !self.optimize
            || (is_recurrent && !(is_restartable(node) && region.only_indexes(&region.parameters)))
        {
            return self.open_fill(node);
        }
        let (outer, thunks) = (self.version, self.thunks.len());
        self.version.optimism += u8::from(is_recurrent);
        let (parameters, code) = self.fill_region(node, Settled);
        self.version = outer;
        if code.cost.waits() {
            self.thunks.truncate(thunks);
            return self.open_fill(node);
        }
        let mut presences = code.presences();
        let mut versions = vec![(parameters, code)];
        if is_recurrent {
            versions.push(self.drained_fill(node, &mut presences));
        }
        let deferred =
            !(is_needed || self.version.eager) && node.duty == Duty::NONE && region.results.is_empty();
        let hazard = if deferred { self.cost.hazard } else { self.cost.hazard.max(Settled) };
        let regions =
            versions.into_iter().map(|(parameters, code)| self.close(parameters, code, &presences)).collect();
        self.cost.hazard = hazard;
        if deferred {
            self.check_deferred(instruction);
        }
        let gated = is_recurrent && gates_a_store(region);
        let op = Op::Fill(Fill { deferred, recurrent: is_recurrent, gated, ..fill });
        let presences = [vec![Full; region.parameters.len()], presences].concat();
        self.emit(op, &self.operands(instruction), regions, &instruction.results, &presences)
    }

    /// Emits a fill's region, whose reads of its own arrays find `presence`.
    fn fill_region(&mut self, node: &Node, presence: Presence) -> (Vec<Value>, Fragment) {
        let graph = &node.graphs[0];
        self.own_arrays.extend(graph.region.parameters.iter().map(|&array| (array, presence)));
        let parameters = graph.region.parameters.iter().map(|&array| self.declare(array, Full)).collect();
        let outer = std::mem::replace(&mut self.by_parts, presence == Pending);
        let code = self.region(graph);
        self.by_parts = outer;
        (parameters, code)
    }

    /// The dataflow version of a closed recurrence. Its other results are as late as `presences`.
    fn drained_fill(&mut self, node: &Node, presences: &mut [Presence]) -> (Vec<Value>, Fragment) {
        let (outer, thunks, speculates) =
            (self.version, self.thunks.len(), std::mem::take(&mut self.speculates));
        self.version = Version { eager: false, ..outer };
        let mut lends = |each: &Instruction| {
            let is_structure = |&operand: &Value| self.source_type(operand).element() == Element::Pointer;
            each.op == Op::Lazy || (matches!(each.op, Op::Call(_)) && each.operands.iter().any(is_structure))
        };
        let is_drained = self.is_drained || !node.instruction.any(&mut lends);
        let was_drained = std::mem::replace(&mut self.is_drained, is_drained);
        let (parameters, code) = self.fill_region(node, Pending);
        (self.version, self.speculates, self.is_drained) = (outer, speculates, was_drained);
        self.thunks.truncate(thunks);
        let drained = self.fragment(|this| {
            let mut results = this.enclose(Op::Drain, &[], code);
            for ((result, &source), wanted) in
                results.iter_mut().zip(&node.graphs[0].region.results).zip(presences)
            {
                // No task is left that could supply it.
                result.presence = result.presence.min(Settled);
                if *wanted == Full && (outer.eager || node.graphs[0].plan.needed.contains(&source)) {
                    *result = this.force_as(*result, this.source_type(source));
                }
                *wanted = result.presence.max(*wanted);
            }
            this.cost = Cost::NONE;
            results
        });
        (parameters, drained)
    }

    /// The arrays exist at once, and a task fills them while their readers wait.
    fn open_fill(&mut self, node: &Node) -> Vec<Arrival> {
        let (instruction, region) = (node.instruction, node.graphs[0].region);
        let count = region.parameters.len();
        for &array in region.parameters.iter().chain(&instruction.results[..count]) {
            self.may_find(array, None, Pending);
        }
        let (arrays, code) = self.fill_region(node, Pending);
        let mut bounds = self.operands(instruction);
        for &array in &arrays {
            let own: Vec<_> = bounds.drain(..2 * self.builder.values[array].rank()).collect();
            self.builder.define(&[array], Op::NewArray, &own, Vec::new());
        }
        self.risk(Settled);
        let others = self.build(node.duty, code);
        arrays.into_iter().map(|value| Arrival { value, presence: Full }).chain(others).collect()
    }

    /// Runs the code that builds an open structure, so that it holds up nothing.
    pub fn build(&mut self, duty: Duty, code: Fragment) -> Vec<Arrival> {
        if code.cost.hazard == Full {
            self.splice(code)
        } else {
            self.spawn(task_kind(Duty { builds: true, ..duty }), code)
        }
    }

    pub fn accumulate(&mut self, node: &Node) -> Vec<Arrival> {
        let reads = node.instruction.operands.iter().map(|&array| self.read(Read::Fetch, array, None));
        let presence = reads.max().unwrap_or(Settled);
        self.with_strict_region(node, Op::Accumulate { presence })
    }

    pub fn update(&mut self, node: &Node) -> Vec<Arrival> {
        self.risk(Settled);
        self.with_strict_region(node, node.instruction.op.clone())
    }

    fn with_strict_region(&mut self, node: &Node, op: Op) -> Vec<Arrival> {
        let graph = &node.graphs[0];
        let parameters =
            graph.region.parameters.iter().map(|&parameter| self.declare(parameter, Full)).collect();
        let code = self.strict_region(graph);
        self.pay(code.cost);
        self.copy(node.instruction, op, vec![code.into_region(parameters)])
    }
}

impl Region {
    /// Whether `arrays` go under no other name in the region.
    fn only_indexes(&self, arrays: &[Value]) -> bool {
        !self.results.iter().any(|result| arrays.contains(result))
            && !self.any(&mut |each| !matches!(each.op, Op::Load { .. }) && each.reads_any(arrays))
    }
}
