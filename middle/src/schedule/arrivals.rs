//! A version of a loop for when all that it reads has arrived.
//!
//! ```text
//!                                            if is_ready dt and is_full A {
//! B = new_array                                B = fill { for i { store B, i, dt * load A, i } }
//! spawn { for i { spawn {             =>     } else {
//!   force dt;  load.pending A, i … } } }       the dataflow version
//!                                            }
//! ```
//!
//! A value that comes from a stream, an M-structure or an I-array in doubt may be late, and so may all
//! that is computed from it. But effects start first, so it is nearly always there when a loop that reads
//! it starts. The test does not wait, and a full write-once array stays full, so both versions mean the same.
//!
//! Every loop with such an input is wrapped in an [`Op::IfArrived`]. The outermost one whose first version
//! turns out not to wait keeps both, and any other only its second.

use idopt_core::{Binary, Read, Span, Write};

use super::Facts;
use super::control::repeats;
use super::emit::{Arrival, Emitter, Fragment};
use super::strictness::Node;
use crate::analysis::points_to::Sites;
use crate::ir::Presence::{Full, Pending};
use crate::ir::*;

pub fn remark(span: Span) -> Remark {
    let text = "it reads a value that may be late, and has a version without tasks for when that has arrived";
    Remark { span, text: text.into() }
}

/// `open` has the structures whose slots may be late. Returns whether it added any version.
pub fn add_versions(module: &mut Module, facts: &Facts, open: &Sites) -> bool {
    let (unsettled, mut added) = (unsettled_arrays(module, facts, open), false);
    for (id, function) in module.functions.iter_mut() {
        let mut versioner =
            Versioner { id, facts, open, unsettled: &unsettled, values: &mut function.values };
        added |= versioner.region(&mut function.body);
    }
    added
}

/// The arrays that it is no use to test. Their slots can be emptied or are delayed, or their fill is under way.
fn unsettled_arrays(module: &Module, facts: &Facts, open: &Sites) -> Sites {
    let points_to = &facts.points_to;
    let holds_delay = |&site: &_| points_to.held(site, None).iter().any(|&held| points_to.is_delay(held));
    let mut unsettled: Sites = open.iter().copied().filter(holds_delay).collect();
    for (id, function) in &module.functions {
        function.body.walk(&mut |each| match each.op {
            Op::Store { write: Write::Put | Write::Replace, .. }
            | Op::Load { read: Read::Take | Read::Examine, .. }
            | Op::ClearElement => unsettled.extend(points_to.sites(id, each.operands[0])),
            Op::Fill(_) => {
                unsettled.extend(each.regions[0].parameters.iter().map(|&it| points_to.made_as(id, it)))
            }
            _ => {}
        });
    }
    unsettled
}

struct Versioner<'a> {
    id: FunctionId,
    facts: &'a Facts,
    open: &'a Sites,
    unsettled: &'a Sites,
    values: &'a mut Values,
}

impl Versioner<'_> {
    fn region(&mut self, region: &mut Region) -> bool {
        let (mut uses, mut added) = (None, false);
        for at in 0..region.instructions.len() {
            let (arrays, others) = self.late_inputs(&region.instructions[at]);
            if arrays.is_empty() && others.is_empty() {
                added |= self.inside(&mut region.instructions[at]);
                continue;
            }
            let uses = uses.get_or_insert_with(|| region.use_counts());
            let instruction = &mut region.instructions[at];
            let is_used: Vec<_> =
                instruction.results.iter().map(|result| uses.contains_key(result)).collect();
            *instruction = self.with_version(instruction.clone(), &is_used, &arrays, &others);
            added = true;
        }
        added
    }

    /// A recurrence has a version for each case already.
    fn inside(&mut self, instruction: &mut Instruction) -> bool {
        !instruction.is_recurrence()
            && instruction.regions.iter_mut().fold(false, |added, region| self.region(region) | added)
    }

    /// The arrays that may have late elements, and the other late values, that a loop uses.
    fn late_inputs(&self, instruction: &Instruction) -> (Vec<Value>, Vec<Value>) {
        if !repeats(instruction, self.id, &self.facts.calls) || instruction.builds_outside() {
            return Default::default();
        }
        let mut inputs = instruction.operands.clone();
        inputs.extend(instruction.regions.iter().flat_map(Region::free_values));
        inputs.sort_unstable();
        inputs.dedup();
        let is_worth_a_test = |&array: &Value| {
            let sites = self.facts.points_to.sites(self.id, array);
            self.values[array].rank() > 0
                && sites.iter().any(|site| self.open.contains(site))
                && !sites.iter().any(|site| self.unsettled.contains(site))
                && !instruction
                    .any(&mut |each| matches!(each.op, Op::Store { .. }) && each.operands[0] == array)
        };
        let (arrays, mut others): (Vec<_>, Vec<_>) = inputs.into_iter().partition(is_worth_a_test);
        others.retain(|&value| self.facts.awaited.contains(&(self.id, value)));
        (arrays, others)
    }

    /// The versions yield only the results that are used, so that they are scheduled as the original was.
    fn with_version(
        &mut self,
        mut original: Instruction,
        is_used: &[bool],
        arrays: &[Value],
        others: &[Value],
    ) -> Instruction {
        let used = |results: &[Value]| {
            results.iter().zip(is_used).filter(|it| *it.1).map(|it| *it.0).collect::<Vec<_>>()
        };
        let fresh = |values: &mut Values, old: &[Value]| {
            old.iter().map(|&it| values.push(values[it])).collect::<Vec<_>>()
        };
        let (operands, results, span) = ([arrays, others].concat(), used(&original.results), original.span);
        let arrived = fresh(self.values, &operands);
        let copy = original
            .duplicate(self.values, &mut operands.iter().copied().zip(arrived.iter().copied()).collect());
        self.inside(&mut original);
        original.results = fresh(self.values, &original.results);
        let regions = [(arrived, copy), (Vec::new(), original)].map(|(parameters, version)| Region {
            parameters,
            results: used(&version.results),
            instructions: vec![version],
        });
        Instruction {
            op: Op::IfArrived { arrays: arrays.len() },
            operands,
            regions: regions.into(),
            results,
            span,
        }
    }
}

impl Emitter<'_> {
    pub fn if_arrived(&mut self, node: &Node, arrays: usize, is_needed: bool) -> Vec<Arrival> {
        let operands = node.instruction.operands.iter().enumerate();
        let inputs: Vec<_> = operands
            .map(|(at, &input)| (input, at < arrays && self.lateness(input, None) == Pending))
            .collect();
        let is_in_doubt =
            inputs.iter().any(|&(input, is_open)| is_open || self.arrival(input).presence == Pending);
        let tested =
            node.graphs[0].region.parameters.iter().zip(&inputs).filter(|(_, (_, is_open))| *is_open);
        self.own_arrays.extend(tested.map(|(&array, _)| (array, Full)));
        let marks = (self.thunks.len(), self.facts.versioned.len());
        let arrived = (self.tests_arrivals && is_in_doubt).then(|| self.arrived_version(node, is_needed));
        let Some(arrived) = arrived.filter(|code| !code.cost.waits()) else {
            self.thunks.truncate(marks.0);
            self.facts.versioned.truncate(marks.1);
            return self.version_of(node, 1, is_needed);
        };
        let thunks = self.thunks.len();
        self.tests_arrivals = false;
        let general = self.fragment(|this| this.version_of(node, 1, is_needed));
        self.tests_arrivals = true;
        self.thunks.truncate(thunks);
        if !general.cost.waits() {
            return self.splice(general);
        }
        self.facts.versioned.push(node.instruction.span);
        let tests: Vec<_> =
            inputs.into_iter().map(|(input, is_open)| self.has_arrived(input, is_open)).collect();
        let all = tests.into_iter().reduce(|all, each| self.builder.binary(Binary::And, all, each));
        self.choose(all.expect("an input is in doubt"), [arrived, general], &node.instruction.results)
    }

    fn arrived_version(&mut self, node: &Node, is_needed: bool) -> Fragment {
        self.fragment(|this| {
            for (&input, &arrived) in node.instruction.operands.iter().zip(&node.graphs[0].region.parameters)
            {
                let value = this.present_value(input);
                this.bind(&[arrived], &[Arrival { value, presence: Full }]);
            }
            this.version_of(node, 0, is_needed)
        })
    }

    fn version_of(&mut self, node: &Node, version: usize, is_needed: bool) -> Vec<Arrival> {
        let graph = &node.graphs[version];
        self.node(&graph.nodes[0], is_needed);
        graph.region.results.iter().map(|&result| self.arrival(result)).collect()
    }

    fn has_arrived(&mut self, input: Value, is_open: bool) -> Value {
        let Arrival { value, presence } = self.arrival(input);
        let is_complete = |this: &mut Self| {
            if !is_open {
                return this.builder.bool(true);
            }
            let array = this.present_value(input);
            this.builder.value(Op::IsFull, &[array], Type::Bool)
        };
        if presence == Full {
            return is_complete(self);
        }
        let is_ready = self.builder.value(Op::IsReady, &[value], Type::Bool);
        let ready = self.fragment(|this| vec![Arrival { value: is_complete(this), presence: Full }]);
        let late = self.builder.region(&[], |builder, _| vec![builder.bool(false)]);
        self.builder.emit(Op::If, &[is_ready], vec![ready.into_region(Vec::new()), late], &[Type::Bool])[0]
    }

    /// A value that is known to be there.
    fn present_value(&mut self, source: Value) -> Value {
        match self.arrival(source) {
            Arrival { value, presence: Full } => value,
            Arrival { value, .. } => self.builder.value(Op::Force(Full), &[value], self.source_type(source)),
        }
    }
}
