//! Marks the reads that must happen even if nothing uses them, because they start a delay that shows.
//!
//! ```text
//! d = construct (lazy { print "a" })          d = construct (lazy { print "a" })
//! x = load_field d                     =>     x = load_field d
//!                                             demand x
//! ```
//!
//! A delay *shows* if it has an effect, or if the program's result may hold it, where it prints as
//! `<delay>` until it has started. Later passes take an unused read to do nothing, but a `Demand` is an
//! effect. Reads that can find no such delay stay unmarked, and are optimized as in any other program.

use crate::analysis::classes::{Slot, filled_fields, tail_of};
use crate::analysis::points_to::{PointsTo, Site, Sites, closure_of};
use crate::effects::{Effects, Summaries};
use crate::ir::*;
use crate::lenient::cloning::{merge_equal_functions, separate_callers};

pub fn mark_demands(module: &mut Module, optimize: bool) {
    if !module.functions.values().any(|function| function.body.any(&mut |each| each.op == Op::Lazy)) {
        return;
    }
    let mut points_to = PointsTo::of(module);
    let shared = points_to.receivers(module, &showing_delays(module, &points_to));
    let has_cloned = optimize && separate_callers(module, &shared);
    if has_cloned {
        points_to = PointsTo::of(module);
    }
    // A delay that may start one that shows has an effect, and so shows too.
    let mut marked = Sites::default();
    loop {
        let showing = &showing_delays(module, &points_to) - &marked;
        if showing.is_empty() {
            break;
        }
        for (id, function) in module.functions.iter_mut() {
            Marker { id, points_to: &points_to, showing: &showing }.mark(function);
        }
        marked.extend(showing);
    }
    if has_cloned {
        merge_equal_functions(module);
    }
}

fn showing_delays(module: &Module, points_to: &PointsTo) -> Sites {
    let results =
        module.functions[module.entry].body.results.iter().filter(|_| module.interface.prints_result);
    let results = results.flat_map(|&result| points_to.sites(module.entry, result));
    let mut showing = closure_of(results.copied(), |site| points_to.parts(site));
    showing.retain(|&site| points_to.is_delay(site));
    let effects = Summaries::of(module);
    for (id, function) in &module.functions {
        function.body.walk(&mut |each| {
            if each.op == Op::Lazy
                && effects.region(&each.regions[0]).intersects(Effects::STORES | Effects::MUTATES)
            {
                showing.extend(each.results.iter().map(|&result| points_to.made_as(id, result)));
            }
        });
    }
    showing
}

struct Marker<'a> {
    id: FunctionId,
    points_to: &'a PointsTo,
    showing: &'a Sites,
}

impl Marker<'_> {
    fn mark(&self, function: &mut Function) {
        function.expand(|builder, mut instruction| {
            let sites = |at: usize| self.points_to.sites(self.id, instruction.operands[at]);
            let mut demanded = awaited_operands(&instruction).to_vec();
            demanded.retain(|&operand| self.shows(self.points_to.sites(self.id, operand)));
            match instruction.op {
                Op::Load { .. } if self.may_find(sites(0), None) => demanded.push(instruction.result()),
                Op::LoadField { field, .. } if self.may_find(sites(0), Some(field)) => {
                    demanded.push(instruction.result());
                }
                Op::Accumulate { .. } => {
                    let copies = instruction.results.iter().enumerate();
                    demanded.extend(
                        copies.filter(|&(at, _)| self.may_find(sites(at), None)).map(|(_, &copy)| copy),
                    );
                }
                Op::ForEach { cons, .. } => self.mark_walk(builder, &mut instruction, cons),
                _ => {}
            }
            builder.instructions.push(instruction);
            demanded.into_iter().for_each(|value| builder.effect(Op::Demand, &[value]));
            None
        });
    }

    /// A loop over a list reads each cell whole. It has no name for the tail, but any demand in its body
    /// makes it go on to the end of the list.
    fn mark_walk(&self, builder: &Builder, looping: &mut Instruction, cons: Layout) {
        let (list, body) = (looping.operands[0], &mut looping.regions[0]);
        let tails = |cell| self.points_to.held(cell, Some(tail_of(cons))).iter().copied();
        let cells = Vec::from_iter(closure_of(self.points_to.sites(self.id, list).iter().copied(), tails));
        let heads = body.parameters[..usize::from(cons.slots) - 1].iter().copied();
        for (field, value) in filled_fields(cons, &[]).zip(heads.chain([list])) {
            if self.may_find(&cells, Some(field)) {
                let (operands, span) = (vec![value], builder.span);
                body.instructions.push(Instruction {
                    op: Op::Demand,
                    operands,
                    regions: vec![],
                    results: vec![],
                    span,
                });
            }
        }
    }

    fn shows(&self, sites: &[Site]) -> bool {
        sites.iter().any(|site| self.showing.contains(site))
    }

    fn may_find(&self, structures: &[Site], slot: Slot) -> bool {
        structures.iter().any(|&structure| self.shows(self.points_to.held(structure, slot)))
    }
}

/// The operands that an instruction waits for, and so starts if they are delayed. It only passes on the others.
fn awaited_operands(instruction: &Instruction) -> &[Value] {
    let operands = &instruction.operands[..];
    match instruction.op {
        Op::Construct { .. } | Op::Closure { .. } | Op::Call(_) | Op::Demand => &[],
        Op::Emit { .. } | Op::Apply { .. } => &operands[..1],
        Op::Store { .. } | Op::StoreField { .. } => &operands[..operands.len() - 1],
        _ if instruction.is_loop() => &operands[..operands.len() - instruction.results.len()],
        _ => operands,
    }
}
