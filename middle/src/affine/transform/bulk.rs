//! Starts the sums of a tile in bulk, as a blocked factorisation does.
//!
//! In `L[i,j] = … sum over k of L[i,k] * L[j,k] …` most terms read only tiles that are finished. Those
//! terms are added first, for the whole tile, in independent loops that later become a vector kernel.
//! Each instance then adds the rest. They must be the first terms of the sum, so that its order is
//! kept, unless it is an integer sum, minimum or maximum, whose order does not matter.

use idopt_core::{Binary, Write};

use super::fill::System;
use super::tiles::{Window, scratch};
use crate::affine::dependences::{Axis, along};
use crate::affine::emit::linear;
use crate::affine::isl::{Result, TooHard};
use crate::affine::model::*;
use crate::affine::statements::slice;
use crate::ir::*;
use crate::loops::emit::{Emit, PLAIN_LOAD};

pub struct Bulk {
    pub statement: usize,
    /// Where the sum is in the statement's body.
    position: usize,
    sum: Loop,
    /// For each load from the arrays being filled, an axis and its coordinate there, which follows the
    /// sum's index. The load is from a finished tile if that comes before the window.
    loads: Vec<(usize, Linear)>,
    /// The operator, if the terms may be taken in any order.
    reorders: Option<Binary>,
}

impl Bulk {
    pub fn find(
        system: &System,
        at: usize,
        axes: &[Axis],
        symbols: &mut Symbols,
        values: &Values,
    ) -> Option<Self> {
        let statement = &system.statements[at];
        let body = Vec::from_iter(&statement.body.instructions);
        let is_sum = |it: &&Instruction| {
            matches!(it.op, Op::For { step: 1, info } if info.bound != LoopBound::Exact)
                && matches!(it.results[..], [total] if matches!(values[total], Type::Int | Type::Float))
                && !it.any(&mut |inner| matches!(inner.op, Op::Store { .. }))
        };
        let position = body.iter().position(is_sum)?;
        let sum = Loop::of(body[position], 0, symbols)?;

        let is_own = |access: &&Access| access.kind == Kind::Load && system.arrays.contains(&access.array);
        let is_term = |access: &&Access| access.path.loops().any(|it| it.index == sum.index);
        let follows = |it: &Linear| {
            it.coefficient(sum.index).abs() == 1
                && it.symbols().all(|it| it == sum.index || symbols.is_parameter(it))
        };
        let coordinate = |load: &Access| {
            (load.index.len() == axes.len())
                .then(|| along(axes, &load.index).into_iter().enumerate().find(|it| follows(&it.1)))?
        };
        let loads: Vec<_> = statement
            .nest
            .accesses
            .iter()
            .filter(is_own)
            .filter(is_term)
            .map(coordinate)
            .collect::<Option<_>>()?;

        // What the sum needs from outside itself must not come from the tile.
        let needs_tile = |operands: &[Value]| {
            let sum = Instruction { operands: operands.to_vec(), ..body[position].clone() };
            let before = [&body[..position], &[&sum]].concat();
            let uses_arrays = &mut |it: &Instruction| it.operands.iter().any(|it| system.arrays.contains(it));
            slice(&before, &[position]).into_iter().any(|at| at != position && body[at].any(uses_arrays))
        };
        let keeps_order = loads.iter().all(|(_, it)| it.coefficient(sum.index) > 0)
            && sum.first.symbols().all(|it| symbols.is_parameter(it))
            && !needs_tile(&body[position].operands);
        let reorders = if keeps_order { None } else { Some(reordering_operator(body[position], values)?) };
        let place = along(axes, &system.slots[at]);
        let is_bounded =
            [&sum.first, &sum.last].iter().all(|end| in_coordinates(end, &place, symbols).is_some());
        (!loads.is_empty() && !needs_tile(&[]) && is_bounded).then_some(Bulk {
            statement: at,
            position,
            sum,
            loads,
            reorders,
        })
    }

    /// Emits the buffer for a tile's sums, and gives it with the bodies that fill it and that use it.
    pub fn split(
        &self,
        builder: &mut Builder,
        system: &System,
        axes: &[Axis],
        windows: &[Window],
        symbols: &Symbols,
    ) -> Result<(Region, Region, Value)> {
        let (body, slot) = (&system.statements[self.statement].body, &system.slots[self.statement]);
        let (sum, place) = (&body.instructions[self.position], along(axes, slot));
        let (first, last) = self.finished_terms(builder, &place, windows, symbols)?;
        let ty = builder.values[sum.result()];
        let buffer = scratch(builder, Type::Array { rank: axes.len() as u8, element: ty.element() }, windows);
        let cell = |builder: &mut Builder| -> Result<Vec<Value>> {
            [Ok(buffer)].into_iter().chain(place.iter().map(|it| linear(builder, it, symbols))).collect()
        };

        let mut early = Builder::new(builder.values, sum.span);
        let start = match self.reorders {
            Some(Binary::Min) => early.int(i64::MAX),
            Some(Binary::Max) => early.int(i64::MIN),
            Some(_) => early.int(0),
            None => sum.operands[3],
        };
        early.instructions.extend_from_slice(&body.instructions[..self.position]);
        let total = part(&mut early, sum, (first, last), start);
        let operands = [cell(&mut early)?, vec![total]].concat();
        early.effect(Op::Store { write: Write::Define, check_bounds: false, tracked: false }, &operands);
        let needed = slice(&Vec::from_iter(&early.instructions), &[early.instructions.len() - 1]);
        let early = needed.into_iter().map(|at| early.instructions[at].clone()).collect();

        let mut late = Builder::new(builder.values, sum.span);
        late.instructions.extend_from_slice(&body.instructions[..self.position]);
        let operands = cell(&mut late)?;
        let mut total = late.value(PLAIN_LOAD, &operands, ty);
        let before = late.subtract(first, 1);
        if let Some(operator) = self.reorders {
            let end = late.min(before, sum.operands[1]);
            let head = part(&mut late, sum, (sum.operands[0], end), sum.operands[3]);
            total = late.binary(operator, head, total);
        }
        let done = late.max(before, last);
        let after = late.add(done, 1);
        let mut tail = sum.clone();
        (tail.operands[0], tail.operands[3]) = (late.max(after, sum.operands[0]), total);
        late.instructions.push(tail);
        late.instructions.extend_from_slice(&body.instructions[self.position + 1..]);

        let region =
            |instructions| Region { parameters: body.parameters.clone(), instructions, results: Vec::new() };
        Ok((region(early), region(late.instructions), buffer))
    }

    /// The range of the index that every sum of the tile covers, and that reads only finished tiles.
    fn finished_terms(
        &self,
        builder: &mut Builder,
        place: &[Linear],
        windows: &[Window],
        symbols: &Symbols,
    ) -> Result<Window> {
        let mut extreme = |end: &Linear, greatest: bool| -> Result<Value> {
            let (factors, rest) = in_coordinates(end, place, symbols).ok_or(TooHard)?;
            let rest = linear(builder, &rest, symbols)?;
            Ok(factors.iter().zip(windows).fold(rest, |sum, (&factor, window)| {
                builder.scale_add(if (factor > 0) == greatest { window.1 } else { window.0 }, factor, sum)
            }))
        };
        let (mut first, mut last) = (extreme(&self.sum.first, true)?, extreme(&self.sum.last, false)?);
        for (axis, coordinate) in &self.loads {
            // sign * index + rest < window
            let sign = coordinate.coefficient(self.sum.index);
            let rest =
                linear(builder, &(coordinate.clone() - Linear::from(self.sum.index) * sign + 1), symbols)?;
            if sign > 0 {
                let most = builder.subtract(windows[*axis].0, rest);
                last = builder.min(last, most);
            } else {
                let least = builder.subtract(rest, windows[*axis].0);
                first = builder.max(first, least);
            }
        }
        Ok((first, last))
    }
}

/// Emits a copy of `sum` over another range.
fn part(builder: &mut Builder, sum: &Instruction, (first, last): Window, start: Value) -> Value {
    let mut copy = sum.duplicate(builder.values, &mut Substitution::default());
    copy.operands = vec![first, last, builder.int(0), start];
    let total = copy.result();
    builder.instructions.push(copy);
    total
}

/// Writes `form` as a multiple of each coordinate of `place`, plus a form of the parameters.
fn in_coordinates(form: &Linear, place: &[Linear], symbols: &Symbols) -> Option<(Vec<i64>, Linear)> {
    let (mut factors, mut rest) = (Vec::new(), form.clone());
    for coordinate in place {
        let factor = match coordinate.terms.iter().find(|term| !symbols.is_parameter(term.0)) {
            Some(&(index, sign @ (1 | -1))) => rest.coefficient(index) * sign,
            _ => 0,
        };
        rest = rest - coordinate.clone() * factor;
        factors.push(i64::try_from(factor).ok()?);
    }
    let is_fixed = rest.symbols().all(|it| symbols.is_parameter(it));
    is_fixed.then_some((factors, rest))
}

/// The operator of an integer loop whose body ends in `next total = total operator term`.
fn reordering_operator(sum: &Instruction, values: &Values) -> Option<Binary> {
    let body = &sum.regions[0];
    let total = body.parameters[1];
    let mut uses = 0;
    body.for_each_use(&mut |value| uses += usize::from(value == total || value == body.results[0]));
    let step =
        body.instructions.iter().find(|it| it.results == body.results && it.operands.contains(&total))?;
    match step.op {
        Op::Binary(operator @ (Binary::Add | Binary::Min | Binary::Max))
            if uses == 2 && values[total] == Type::Int =>
        {
            Some(operator)
        }
        _ => None,
    }
}
