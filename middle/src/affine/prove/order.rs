//! Puts the stores of a `Fill` before the loads that need them, and marks its independent loops.
//!
//! The loops are kept if turning some of them round and sorting each region is enough. Otherwise they
//! are [built anew](super::reschedule).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;

use super::checks::Attempt;
use super::reschedule::reschedule;
use crate::affine::dependences::{Flow, flows};
use crate::affine::isl::Result;
use crate::affine::model::*;
use crate::affine::statements::{changes_others, definers};
use crate::effects::{Effects, Summaries};
use crate::ir::*;

/// Whether it found an order. `own` are the accesses to the arrays being filled.
pub fn order(
    attempt: &mut Attempt,
    builder: &mut Builder,
    nest: &Nest,
    own: &[&Access],
    is_disjoint: bool,
    is_gated: bool,
) -> Result<bool> {
    let is_recurrent = own.iter().any(|access| access.kind == Kind::Load);
    let flows = if is_recurrent { flows(own, &mut attempt.symbols)? } else { Vec::new() };
    let span = builder.span;
    if flows.iter().any(|flow| flow.store.path.0.contains(&Step::Opaque)) {
        attempt.remark(span, "runs as dataflow: a store is in a loop whose iterations cannot be counted");
        return Ok(false);
    }
    let is_ordered = rearrange(attempt, nest, &flows, is_disjoint, is_gated, Tolerance::Safe)?
        || (!is_gated && reschedule(attempt, builder, &flows, is_disjoint)?)
        || (attempt.limit == Tolerance::Plausible
            && rearrange(attempt, nest, &flows, is_disjoint, is_gated, attempt.limit)?);
    if !is_ordered {
        let vague = own.iter().find(|access| !access.index.iter().all(|it| attempt.symbols.is_exact(it)));
        let reason = match vague {
            Some(access) => format!("the index of {} depends on data", attempt.quote(access)),
            None if is_gated => "a barrier holds back a store that an earlier read may need".into(),
            None => "no order puts every store before the loads that need it".into(),
        };
        attempt.remark(span, format!("runs as dataflow: {reason}"));
    } else if is_recurrent {
        attempt.remark(span, "a recurrence with a proved order: no read waits");
    }
    Ok(is_ordered)
}

/// Tries to keep the loops. It changes nothing if it fails.
fn rearrange(
    attempt: &mut Attempt,
    nest: &Nest,
    flows: &[Flow],
    is_disjoint: bool,
    is_gated: bool,
    limit: Tolerance,
) -> Result<bool> {
    let mut assumptions = attempt.assumptions.clone();
    let (mut reversed, mut carrying) = (FxHashSet::default(), Vec::new());
    for path in &nest.loops {
        let (depth, Some(it)) = (path.depth() - 1, path.loops().last()) else { continue };
        let within = |flow: &&Flow| {
            flow.carried.len() > depth && flow.store.path.loops().any(|other| other.site == it.site)
        };
        let flows: Vec<_> = flows.iter().filter(within).collect();
        let when =
            |way: usize| flows.iter().map(|flow| flow.carried[depth][way].clone()).reduce(|a, b| a.union(&b));
        let Some((forwards, backwards)) = when(0).zip(when(1)) else { continue };
        let way = if assumptions.rule_out(&backwards, limit)? {
            0
        } else if assumptions.rule_out(&forwards, limit)? {
            reversed.insert(it.site);
            1
        } else {
            return Ok(false);
        };
        for flow in flows {
            if !assumptions.never(&flow.carried[depth][way])? {
                carrying.push((it, flow));
                break;
            }
        }
    }
    let mut edges = Vec::new();
    for flow in flows {
        let load = flow.load.sites[0];
        let limit =
            if flow.store.sites.iter().all(|&store| store < load) { Tolerance::Nothing } else { limit };
        if !assumptions.rule_out(&flow.together, limit)? {
            edges.extend(flow.store.sites.iter().map(|&store| (store, load)));
        }
    }

    let mut region = attempt.region.clone();
    let arrays = region.parameters.clone();
    for_each_site(&mut region, |site, instruction| {
        let is_free = is_disjoint && instruction.is_loop() && carrying.iter().all(|(it, _)| it.site != site);
        if let (true, Op::For { info, .. }) =
            (is_free && only_fills(instruction, &arrays, attempt.effects), &mut instruction.op)
        {
            info.independent = true;
        }
    });
    let mut sorter =
        Sorter { edges, reversed, is_gated, arrays: &arrays, effects: attempt.effects, next_site: 0 };
    if sorter.sort(&mut region).is_none() {
        return Ok(false);
    }
    for (it, flow) in carrying {
        explain_carried(attempt, it, flow);
        if sorter.reversed.contains(&it.site) {
            attempt.remark(it.span, "runs backwards, as its recurrence needs");
        }
    }
    (attempt.region, attempt.assumptions) = (region, assumptions);
    Ok(true)
}

pub fn explain_carried(attempt: &mut Attempt, it: &Loop, flow: &Flow) {
    let (slot, needed) = (attempt.quote(flow.store), attempt.quote(flow.load));
    let name = if slot.starts_with('[') { needed.split('[').next().unwrap_or_default() } else { "" };
    attempt.remark(it.span, format!("not parallel: {name}{slot} needs {needed}"));
}

/// Whether a loop stores into some of `arrays`, and has no other effect on what it did not make.
fn only_fills(instruction: &Instruction, arrays: &[Value], effects: &Summaries) -> bool {
    effects.instruction(instruction).intersects(Effects::STORES)
        && !changes_others(instruction, arrays, effects)
}

struct Sorter<'a> {
    /// Pairs of sites that must be in this order within an iteration of the loops around both.
    edges: Vec<(Site, Site)>,
    reversed: FxHashSet<Site>,
    is_gated: bool,
    arrays: &'a [Value],
    effects: &'a Summaries,
    next_site: Site,
}

impl Sorter<'_> {
    fn sort(&mut self, region: &mut Region) -> Option<()> {
        let mut starts = Vec::new();
        for instruction in &mut region.instructions {
            starts.push(self.next_site);
            if self.reversed.contains(&self.next_site) {
                self.reverse(instruction)?;
            }
            self.next_site += 1;
            instruction.regions.iter_mut().try_for_each(|nested| self.sort(nested))?;
        }
        let holder = |site| {
            starts.partition_point(|&start| start <= site).checked_sub(1).filter(|_| site < self.next_site)
        };
        let mut edges: Vec<_> = self.edges.iter().filter_map(|&(a, b)| holder(a).zip(holder(b))).collect();
        edges.retain(|(before, after)| before != after);
        if edges.iter().all(|(before, after)| before < after) {
            return Some(());
        }
        edges.extend(self.fixed_edges(&region.instructions));
        let mut instructions: Vec<_> =
            std::mem::take(&mut region.instructions).into_iter().map(Some).collect();
        let order = topological_order(instructions.len(), &edges)?;
        region.instructions = order.into_iter().filter_map(|at| instructions[at].take()).collect();
        Some(())
    }

    fn reverse(&self, instruction: &mut Instruction) -> Option<()> {
        let is_free = instruction.results.is_empty() && !self.is_order_visible(instruction);
        let Op::For { step: step @ (1 | -1), info } = &mut instruction.op else { return None };
        *step = -*step;
        instruction.operands.swap(0, 1);
        (is_free && info.bound != LoopBound::Exact).then_some(())
    }

    fn is_order_visible(&self, instruction: &Instruction) -> bool {
        self.is_gated || changes_others(instruction, self.arrays, self.effects)
    }

    /// The order that values and effects impose. Nothing passes an instruction with other effects.
    fn fixed_edges(&self, instructions: &[Instruction]) -> Vec<(usize, usize)> {
        let definers = definers(instructions);
        let (mut edges, mut barrier) = (Vec::new(), None);
        for (at, instruction) in instructions.iter().enumerate() {
            instruction
                .for_each_use(&mut |value| edges.extend(definers.get(&value).map(|&definer| (definer, at))));
            edges.extend(barrier.map(|barrier| (barrier, at)));
            if self.is_order_visible(instruction) {
                edges.extend((barrier.unwrap_or(0)..at).map(|earlier| (earlier, at)));
                barrier = Some(at);
            }
        }
        edges
    }
}

/// The order of `0..count` that respects `edges` and is otherwise nearest to the natural one.
pub fn topological_order(count: usize, edges: &[(usize, usize)]) -> Option<Vec<usize>> {
    let (mut waiting, mut successors) = (vec![0; count], vec![Vec::new(); count]);
    for &(before, after) in edges.iter().filter(|(before, after)| before != after) {
        waiting[after] += 1;
        successors[before].push(after);
    }
    let mut ready: BinaryHeap<_> = (0..count).filter(|&at| waiting[at] == 0).map(Reverse).collect();
    let mut order = Vec::new();
    while let Some(Reverse(next)) = ready.pop() {
        order.push(next);
        for &after in &successors[next] {
            waiting[after] -= 1;
            if waiting[after] == 0 {
                ready.push(Reverse(after));
            }
        }
    }
    (order.len() == count).then_some(order)
}
