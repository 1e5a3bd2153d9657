//! List comprehensions. A list grows from a spare first cell, and the cursor is its last cell, whose
//! tail is vacant. A *closed* list is finished before anyone sees it. An *open* one is read as it grows.

use idopt_core::{NIL, Read, Write};

use super::Subject;
use super::emit::{Arrival, Emitter, Fragment, task_kind};
use super::strictness::{Duty, Node};
use crate::analysis::classes::{filled_fields, tail_of};
use crate::ir::Presence::{Full, Pending};
use crate::ir::*;

const REMEMBER: Op = Op::Store { write: Write::Define, check_bounds: false, tracked: false };
const RECALL: Op = Op::Load { read: Read::Fetch, check_bounds: false, presence: Full };

impl Emitter<'_> {
    pub fn collect(&mut self, node: &Node, cons: Layout) -> Vec<Arrival> {
        let (graph, list, tail) = (&node.graphs[0], node.instruction.result(), tail_of(cons));
        let start = self.builder.value(
            Op::Construct { layout: cons, vacant: (0..cons.slots).collect() },
            &[],
            Type::Object,
        );
        self.bind(&graph.region.parameters, &[Arrival { value: start, presence: Full }]);
        let subject = Subject::Carried(self.id, list, self.version);
        let is_open = !graph.plan.builds_at_once || self.facts.assume(subject) == Pending;
        let last_cell = is_open.then(|| {
            let zero = self.builder.int(0);
            let place = self.builder.value(
                Op::Scratch,
                &[zero, zero],
                Type::Array { rank: 1, element: Element::Pointer },
            );
            self.builder.effect(REMEMBER, &[place, zero, start]);
            [place, zero]
        });
        let outer = std::mem::replace(&mut self.last_cell, last_cell);
        let cells = self.strict_region(graph);
        self.last_cell = outer;
        let first = |presence| Op::LoadField { field: tail, read: Read::Fetch, presence };
        let Some(last_cell) = last_cell else {
            self.facts.observe(subject, cells.cost.hazard);
            let (last, nil) = (self.splice(cells)[0].value, self.nil());
            self.builder.effect(link(tail), &[last, nil]);
            return self.emit(first(Full), &[start], Vec::new(), &[list], &[Full]);
        };
        self.may_find(list, Some(tail), Pending);
        self.grow_open(node.duty, cells, last_cell, tail);
        let head = self.fragment(|this| {
            this.risk(Pending);
            this.emit(first(Pending), &[start], Vec::new(), &[list], &[Full])
        });
        self.spawn(TaskKind::Optional, head)
    }

    /// The last tail is the outcome of the task that makes the cells: `Nil`, or its failure.
    fn grow_open(&mut self, duty: Duty, cells: Fragment, last_cell: [Value; 2], tail: Field) {
        let growing = self.fragment(|this| {
            this.splice(cells);
            vec![Arrival { value: this.nil(), presence: Full }]
        });
        let outcome = self.spawn(task_kind(duty), growing)[0];
        let ending = self.fragment(|this| {
            if outcome.presence == Pending {
                let watch = this.fragment(|this| vec![this.force_as(outcome, Type::Object)]);
                let watching = this.fragment(|this| this.spawn(TaskKind::Optional, watch));
                let (has_ended, _) = this.group(watching);
                this.force_as(has_ended, Type::Bool);
            }
            let last = this.builder.value(RECALL, &last_cell, Type::Object);
            this.builder.effect(link(tail), &[last, outcome.value]);
            Vec::new()
        });
        self.build(Duty::NONE, ending);
    }

    pub fn append(&mut self, instruction: &Instruction, cons: Layout) -> Vec<Arrival> {
        let (operands, tail) = (self.operands(instruction), tail_of(cons));
        self.hold(instruction.result(), filled_fields(cons, &[]), &instruction.operands[1..]);
        let cell = Op::Construct { layout: cons, vacant: vec![tail.slot] };
        let cell = self.emit(cell, &operands[1..], Vec::new(), &instruction.results, &[Full]);
        self.builder.effect(link(tail), &[operands[0], cell[0].value]);
        if let Some([place, zero]) = self.last_cell {
            self.builder.effect(REMEMBER, &[place, zero, cell[0].value]);
        }
        cell
    }

    fn nil(&mut self) -> Value {
        self.builder.value(
            Op::Construct { layout: Layout { tag: NIL, slots: 0 }, vacant: Vec::new() },
            &[],
            Type::Object,
        )
    }
}

fn link(tail: Field) -> Op {
    Op::StoreField { field: tail, write: Write::Define }
}
