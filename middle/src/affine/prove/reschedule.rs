//! Builds new loops for a recurrence whose clauses need each other in turn, as those of a
//! factorisation do.
//!
//! Statements that lie on a cycle run together. Their order is a sweep through the array if there is
//! one, and otherwise whatever isl's scheduler finds.

use rustc_hash::FxHashSet;

use super::checks::Attempt;
use super::order::{explain_carried, topological_order};
use crate::affine::cases::split_cases;
use crate::affine::dependences::*;
use crate::affine::generate::Plan;
use crate::affine::isl::{Relation, Result, Set};
use crate::affine::model::*;
use crate::affine::statements::{Statement, changes_others, statements_of};
use crate::effects::Summaries;
use crate::ir::*;

/// Whether it found an order. It changes nothing if it fails.
pub fn reschedule(
    attempt: &mut Attempt,
    builder: &mut Builder,
    flows: &[Flow],
    is_disjoint: bool,
) -> Result<bool> {
    let arrays = attempt.region.parameters.clone();
    let (prefix, rest) = split_off_prefix(&attempt.region, attempt.effects);
    let symbols = &mut attempt.symbols;
    let statements = statements_of(&rest, &arrays, symbols, attempt.effects, builder.values);
    let Some(mut statements) = statements.filter(|_| attempt.region.results.is_empty()) else {
        return Ok(false);
    };
    for statement in &statements {
        if !is_in_order(statement, &arrays, &attempt.assumptions, symbols)? {
            return Ok(false);
        }
    }
    let context = attempt.assumptions.admitted();
    let mut found = find_order(&statements, &arrays, &context, symbols)?;
    if found.is_none() {
        // The arms of a conditional may need different turns, as the colours of a red-black sweep do.
        let reads =
            &mut |it: &Instruction| matches!(it.op, Op::Load { .. }) && arrays.contains(&it.operands[0]);
        let count = statements.len();
        split_cases(&mut statements, reads, symbols, builder.values);
        if statements.len() > count {
            found = find_order(&statements, &arrays, &context, symbols)?;
        }
    }
    let Some((dependences, order)) = found else { return Ok(false) };
    let slot_depth = if is_disjoint { usize::MAX } else { 0 };
    let mut loops = Builder { values: builder.values, instructions: prefix, span: builder.span };
    for times in order {
        Plan { statements: &statements, times, dependences: &dependences, slot_depth, jam: None }
            .emit(&mut loops, symbols)?;
    }
    symbols.rely_on_all();
    attempt.region.instructions = loops.instructions;

    attempt.remark(builder.span, "its clauses are rescheduled, since the recurrence cannot follow its loops");
    let has_cycle =
        cycles(statements.len(), &dependences).iter().any(|group| !among(&dependences, group).is_empty());
    for flow in flows.iter().filter(|_| has_cycle) {
        for (it, ways) in flow.store.path.loops().zip(&flow.carried) {
            let is_new = !attempt
                .remarks
                .iter()
                .any(|remark| remark.span == it.span && remark.text.starts_with("not "));
            if is_new && !attempt.assumptions.never(&ways[0].union(&ways[1]))? {
                explain_carried(attempt, it, flow);
            }
        }
    }
    Ok(true)
}

/// The dependences, and the times of each group of statements in turn.
fn find_order(
    statements: &[Statement],
    arrays: &[Value],
    context: &Set,
    symbols: &mut Symbols,
) -> Result<Option<(Vec<Dependence>, Vec<Relation>)>> {
    let dependences = dependences_of(statements, arrays, context, symbols)?;
    let groups = cycles(statements.len(), &dependences);
    let order: Result<Option<_>> =
        groups.iter().map(|group| times(statements, group, &dependences, arrays, symbols)).collect();
    Ok(order?.map(|order| (dependences, order)))
}

/// Separates the instructions that have nothing to do with the arrays, and so can go first.
fn split_off_prefix(region: &Region, effects: &Summaries) -> (Vec<Instruction>, Vec<Instruction>) {
    let mut involved = FxHashSet::from_iter(region.parameters.iter().copied());
    region.instructions.iter().cloned().partition(|instruction| {
        let mut is_involved = changes_others(instruction, &region.parameters, effects);
        instruction.for_each_use(&mut |value| is_involved |= involved.contains(&value));
        if is_involved {
            involved.extend(&instruction.results);
        }
        !is_involved
    })
}

/// Whether each instance of a statement stores what it needs of its own before it loads it.
fn is_in_order(
    statement: &Statement,
    arrays: &[Value],
    assumptions: &Assumptions,
    symbols: &mut Symbols,
) -> Result<bool> {
    let own: Vec<_> =
        statement.nest.accesses.iter().filter(|access| arrays.contains(&access.array)).collect();
    for flow in flows(&own, symbols)? {
        let is_first = flow.store.sites.iter().all(|&store| store < flow.load.sites[0]);
        let backwards = flow.carried[statement.path.depth()..].iter().map(|ways| &ways[1]);
        for too_late in backwards.chain((!is_first).then_some(&flow.together)) {
            if !assumptions.never(too_late)? {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// A time for each instance of the statements of `group`.
fn times(
    statements: &[Statement],
    group: &[usize],
    dependences: &[Dependence],
    arrays: &[Value],
    symbols: &mut Symbols,
) -> Result<Option<Relation>> {
    let inner = among(dependences, group);
    let members = || group.iter().map(|&at| &statements[at]);
    let as_written =
        |it: &Statement| it.path.loops().map(|it| Linear::from(it.index) * it.step.signum().into()).collect();
    let mut candidate = places(members().map(|it| (it, as_written(it))), symbols);
    if inner.is_empty() {
        return Ok(Some(candidate));
    }
    let instances = candidate.domain();

    let slots: Option<Vec<_>> = members().map(|it| it.slot(arrays, symbols)).collect();
    if let Some(slots) = slots.filter(|slots| slots.iter().all(|slot| slot.len() == slots[0].len())) {
        let stored = places(members().zip(slots.iter().map(|slot| slot.to_vec())), symbols);
        let rank = slots[0].len();
        if let Some(axes) = sweep(&Distances::of(inner.iter().copied(), &stored, rank))? {
            let ranks = ranks_within_slot(group, &inner, &stored, rank)?;
            let time = |(slot, rank): (&&[Linear], i128)| [along(&axes, slot), vec![rank.into()]].concat();
            candidate = places(members().zip(slots.iter().zip(ranks).map(time)), symbols);
            if respects(&candidate, inner.iter().copied())? {
                return Ok(Some(candidate));
            }
        }
    }
    let all = inner.iter().fold(Relation::empty(), |all, it| all.union(&it.pairs));
    candidate = instances.search_order(&all);
    Ok((respects(&candidate, inner) == Ok(true)).then_some(candidate))
}

/// An order for the statements of `group` where they store to the same index of different arrays.
fn ranks_within_slot(
    group: &[usize],
    dependences: &[&Dependence],
    stored: &Relation,
    rank: usize,
) -> Result<Vec<i128>> {
    let same_slot = (0..rank).map(|at| format!("d{at} = 0")).collect::<Vec<_>>().join(" and ");
    let position = |statement| group.partition_point(|&other| other < statement);
    let mut edges = Vec::new();
    for &dependence in dependences.iter().filter(|it| it.source != it.target) {
        if !Distances::of([dependence], stored, rank).never(&same_slot)? {
            edges.push((position(dependence.source), position(dependence.target)));
        }
    }
    let mut ranks = vec![0; group.len()];
    (0..)
        .zip(topological_order(group.len(), &edges).unwrap_or_default())
        .for_each(|(rank, at)| ranks[at] = rank);
    Ok(ranks)
}
