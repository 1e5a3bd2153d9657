//! Vectorises two kinds of innermost loop that the back end does badly or not at all.
//!
//! One steps through rows two, three or four slots at a time, as a red-black sweep or a restriction to a
//! coarser grid does. The back end would use gathers and scatters, which are often slower than scalar code.
//!
//! ```text
//! for j by 2 { store U, j, f (load U, j + 1) }   =>   for j by 16 { a, b = load U, j + 1 and j + 8, as vectors
//!                                                                   x = f (every other lane of a and b)
//!                                                                   store U, j, x[0];  store U, j + 2, x[1]; … }
//!                                                     the original loop, for what is left
//! ```
//!
//! A vector load stays between the first and the last slot that its lanes need, so it is in bounds, and
//! the slots between them are never written.
//!
//! The other finds the least or greatest of some floats, as a test for convergence does. Each lane finds its
//! own. The order of comparisons shows only in the sign of a zero, so if a zero wins, the loop is run again
//! in order.
//!
//! Loops with checks, calls or guarded loads are left alone.

use idopt_core::{Binary, Comparison, Unary};

use super::counted::{Counted, Range};
use super::emit::{Emit, PLAIN_LOAD};
use super::nest::{Caution, Nest};
use super::reduction::{Reduction, reductions};
use super::rewrite::{Site, rewrite_module};
use super::slice::is_speculable;
use super::sums::{Forms, Wide, is_lanewise, with_unit_steps};
use crate::Options;
use crate::ir::*;

/// With a longer stride, most of each vector that is loaded would be thrown away.
const LONGEST_STRIDE: i64 = 4;

const LARGEST_BODY: usize = 200;

pub fn vectorise(module: &mut Module, options: &Options) {
    rewrite_module(module, options, |site, builder, instruction| {
        Counted::of(instruction).filter(|&it| is_straight_line(site, builder.values, it))?;
        let normalised = with_unit_steps(site, builder, instruction);
        let counted = Counted::of(&normalised)?;
        let nest = Nest::of(counted);
        Some(Plan::of(site, builder.values, &nest, counted)?.emit(site, builder))
    });
}

/// Whether this pass will take the loop, if it is left as it is.
pub fn will_vectorise(site: &Site, values: &mut Values, counted: Counted) -> bool {
    counted.range.step == 1
        && is_straight_line(site, values, counted)
        && Plan::of(site, values, &Nest::of(counted), counted).is_some()
}

fn is_store(instruction: &Instruction) -> bool {
    matches!(instruction.op, Op::Store { check_bounds: false, tracked: false, .. })
}

/// Whether each iteration loads, computes and then stores, with no check and no slot that another one writes.
fn is_straight_line(site: &Site, values: &Values, counted: Counted) -> bool {
    let instructions = &counted.body.instructions;
    let first_store = instructions.iter().position(is_store);
    let is_plain = |(at, it): (usize, &Instruction)| match it.op {
        PLAIN_LOAD => first_store.is_none_or(|store| at < store),
        _ => is_store(it) || is_speculable(site, it) || !it.any(&mut |it| !is_lanewise(values, it)),
    };
    (counted.info.independent || first_store.is_none())
        && counted.info.pragmas == Default::default()
        && counted.range.known_trips(site).is_none_or(|trips| trips >= site.lanes().into())
        && instructions.iter().enumerate().all(is_plain)
        && counted.body.size() <= LARGEST_BODY
}

struct Plan<'a> {
    /// Its step is 1.
    counted: Counted<'a>,
    nest: &'a Nest<'a>,
    forms: Forms,
    accesses: Vec<Access<'a>>,
    reductions: Vec<Reduction>,
    /// The positions of the float minima and maxima that may meet zeros of both signs.
    may_tie: Vec<usize>,
}

struct Access<'a> {
    instruction: &'a Instruction,
    /// The array and the index.
    place: &'a [Value],
    element: Value,
    stride: i64,
}

impl<'a> Plan<'a> {
    fn of(site: &Site, values: &mut Values, nest: &'a Nest<'a>, counted: Counted<'a>) -> Option<Self> {
        let is_number = |value: Value| matches!(values[value], Type::Int | Type::Float);
        let mut forms = Forms { varying: nest.dependents(&counted.body.parameters), ..Forms::default() };
        let mut accesses = Vec::new();
        for instruction in &counted.body.instructions {
            let (place, element) = match (&instruction.op, &instruction.operands[..]) {
                (Op::Store { .. }, [place @ .., value]) => (place, *value),
                _ if !instruction.results.iter().any(|result| forms.varying.contains(result)) => continue,
                (Op::Load { .. }, place) => (place, instruction.result()),
                _ if instruction.any(&mut |it| !is_lanewise(values, it)) => return None,
                _ => {
                    instruction.walk(&mut |it| forms.widened.extend(&it.results));
                    continue;
                }
            };
            let (&column, row) = place.split_last()?;
            let stride = nest.stride(site, column, counted.index, &forms.varying)?;
            let is_along_row =
                (1..=LONGEST_STRIDE).contains(&stride) && !row.iter().any(|it| forms.varying.contains(it));
            accesses.push((is_along_row && is_number(element)).then_some(Access {
                instruction,
                place,
                element,
                stride,
            })?);
        }
        if !counted.carried.iter().all(|&carried| is_number(carried)) {
            return None;
        }

        let reductions = reductions(site, values, counted.body, site.rounding()).ok()?;
        let is_extremum =
            |it: &Reduction| it.ty == Type::Float && matches!(it.operator, Binary::Min | Binary::Max);
        let takes_magnitudes = |at: usize| match nest.definition(counted.body.results[at]) {
            Some(Instruction { op: Op::Binary(_), operands, .. }) if operands[0] == counted.carried[at] => {
                nest.definition(operands[1]).is_some_and(|term| term.op == Op::Unary(Unary::Abs))
            }
            _ => false,
        };
        let may_tie: Vec<_> = (0..reductions.len())
            .filter(|&at| is_extremum(&reductions[at]) && !takes_magnitudes(at))
            .collect();
        let is_wanted = reductions.iter().any(is_extremum) || accesses.iter().any(|access| access.stride > 1);
        let can_run_again = !counted.body.instructions.iter().any(is_store);
        (is_wanted && (may_tie.is_empty() || can_run_again)).then_some(Plan {
            counted,
            nest,
            forms,
            accesses,
            reductions,
            may_tie,
        })
    }

    fn emit(&self, site: &Site, builder: &mut Builder) -> Vec<Value> {
        let (counted, lanes) = (self.counted, i64::from(site.lanes()));
        let trips = counted.range.trips(builder);
        let groups = builder.quotient(trips, lanes);
        let has_groups = builder.all_at_least(&[(groups, 1)]);
        let none_done = |builder: &mut Builder| [&[builder.int(0)], counted.initial].concat();
        let state = builder.if_else(has_groups, |builder| self.emit_groups(site, builder, groups), none_done);
        let rest = Range { first: state[0], ..Range::below(builder, trips) };
        builder.fold(rest, &state[1..], |builder, steps, carried| {
            let index = counted.range.index(builder, steps);
            builder.splice_copy(counted.body, &[&[index], carried].concat())
        })
    }

    /// Gives how many iterations are done, and then the carried values after them.
    fn emit_groups(&self, site: &Site, builder: &mut Builder, groups: Value) -> Vec<Value> {
        let (counted, lanes) = (self.counted, site.lanes());
        let start = |reduction: &Reduction| {
            let identity = reduction.identity(builder);
            builder.splat(identity, lanes)
        };
        let identities: Vec<_> = self.reductions.iter().map(start).collect();
        let all = Range::below(builder, groups);
        let parts = builder.fold(all, &identities, |builder, group, carried| {
            let first = builder.scale_add(group, i64::from(lanes), counted.range.first);
            self.emit_group(site, builder, first, carried)
        });
        let mut state = vec![builder.multiply(groups, i64::from(lanes))];
        for ((reduction, part), &initial) in self.reductions.iter().zip(parts).zip(counted.initial) {
            state.push((0..lanes).fold(initial, |total, lane| {
                let term = builder.value(Op::Lane(lane), &[part], reduction.ty);
                builder.binary(reduction.operator, total, term)
            }));
        }
        for &at in &self.may_tie {
            let zero = builder.constant(Constant::float(0.0));
            let is_zero = builder.compare(Comparison::Equal, state[1 + at], zero);
            let is_new = builder.compare(Comparison::NotEqual, counted.initial[at], zero);
            let starts_again = builder.binary(Binary::And, is_zero, is_new);
            let fresh = [&[builder.int(0)], counted.initial].concat();
            state = fresh
                .iter()
                .zip(state)
                .map(|(&fresh, done)| builder.select(starts_again, fresh, done))
                .collect();
        }
        state
    }

    /// Emits one iteration for each lane, from the index `first` on.
    fn emit_group(&self, site: &Site, builder: &mut Builder, first: Value, carried: &[Value]) -> Vec<Value> {
        let mut wide = Wide::new(site, self.nest, &self.forms, 1);
        let mut point = self.nest.at(&[(self.counted.index, first)], Caution::None);
        wide.bind_consecutive(builder, self.counted.index, first);
        wide.bind_vectors(0, self.counted.carried, carried);
        let mut stores = Vec::new();
        for access in &self.accesses {
            let place = point.values(builder, access.place);
            if access.instruction.op == PLAIN_LOAD {
                let vector = load(builder, &place, access, site.lanes());
                wide.bind_vectors(0, &[access.element], &[vector]);
            } else {
                stores.push((access, place, wide.vectors(builder, &[access.element], 0)[0]));
            }
        }
        let next = wide.vectors(builder, &self.counted.body.results, 0);
        for (access, place, vector) in stores {
            store(builder, &place, access, vector, site.lanes());
        }
        next
    }
}

fn store(builder: &mut Builder, place: &[Value], access: &Access, vector: Value, lanes: u8) {
    if access.stride == 1 {
        return builder.effect(access.instruction.op.clone(), &[place, &[vector]].concat());
    }
    for lane in 0..lanes {
        let mut operands = moved(builder, place, access.stride * i64::from(lane));
        operands.push(builder.value(Op::Lane(lane), &[vector], builder.values[access.element]));
        builder.effect(access.instruction.op.clone(), &operands);
    }
}

/// Loads every `stride`th slot from `place` on. The last vector overlaps the one before, so that it ends
/// on the last of those slots.
fn load(builder: &mut Builder, place: &[Value], access: &Access, lanes: u8) -> Value {
    let (scalar, width) = (builder.values[access.element], i64::from(lanes));
    let ty = Type::Vector { element: scalar.element(), lanes };
    let last_start = (access.stride - 1) * (width - 1);
    let (mut loaded, mut picked) = (Vec::<(i64, Value)>::new(), Vec::new());
    for offset in (0..width).map(|lane| access.stride * lane) {
        if loaded.last().is_none_or(|&(start, _)| offset >= start + width) {
            let start = offset.min(last_start);
            let operands = moved(builder, place, start);
            loaded.push((start, builder.value(PLAIN_LOAD, &operands, ty)));
        }
        let (start, vector) = loaded[loaded.len() - 1];
        picked.push(builder.value(Op::Lane((offset - start) as u8), &[vector], scalar));
    }
    if access.stride == 1 { loaded[0].1 } else { builder.value(Op::Pack, &picked, ty) }
}

/// An array and an index, `distance` slots further along the row.
fn moved(builder: &mut Builder, place: &[Value], distance: i64) -> Vec<Value> {
    let (&column, row) = place.split_last().expect("an index is not empty");
    [row, &[builder.add(column, distance)]].concat()
}
