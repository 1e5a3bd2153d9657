//! The standard functions that reduce, join and rearrange maps, and the lists of axes that they take.

use idopt_core::Span;

use super::call::Operand;
use super::standard::{Attempt, corner};
use super::{Checked, Checker, mismatch, name};
use crate::Diagnostic;
use crate::fidil::tree::*;
use crate::fidil::types::{Class, Type};

impl Checker<'_> {
    /// `values` are the map, perhaps the axes, and the initial value.
    pub(super) fn reduction(&mut self, mut values: Vec<Expr>, operator: Operand, span: Span) -> Checked {
        let (map, mut initial) = (values.remove(0), values.pop().expect("there is an initial value"));
        let Type::Map(arity, element) = map.ty.clone() else { unreachable!("it is a map") };
        let axes =
            values.first().map_or(Ok((0..arity).collect()), |axes| self.ascending_axes(axes, arity))?;
        let function = self.as_function(operator);
        let (element, each) = self.hidden(Type::clone(&element), span);
        let attempt = |this: &mut Self, ty: &Type| {
            let (total, so_far) = this.hidden(ty.clone(), function.span);
            let operands = vec![Operand::Value(so_far), Operand::Value(each.clone())];
            this.call(&function.callee, operands, Some(ty), function.span).map(|step| (total, step))
        };
        // The type of the result is that of the function, to which a literal such as 0 adapts.
        let declared = self.parameters_of(&function.callee).and_then(|all| Some(all.first()?.ty.clone()));
        let ty = match declared {
            Some(ty) => ty,
            None => {
                attempt(self, &initial.ty).or_else(|error| attempt(self, &each.ty).map_err(|_| error))?.1.ty
            }
        };
        if initial.ty.is(Class::Integer) && !self.adapts(&initial, &ty) && ty.is(Class::Real) {
            initial = self
                .arithmetic(if ty == Type::LONG_REAL { "toLong" } else { "toSingle" }, vec![initial], span)?
                .expect("it converts");
        }
        let (initial, (total, step)) = (self.convert(initial, &ty)?, attempt(self, &ty)?);
        let step = self.convert(step, &ty)?;
        let ty = if axes.len() == arity { ty } else { Type::map(arity - axes.len(), ty) };
        let reduction = Reduction { map, axes, initial, total, element, step };
        Ok(Expr::new(ExprKind::Reduce(reduction.into()), ty, span).after(function.steps))
    }

    pub(super) fn concatenation(&mut self, values: Vec<Expr>, span: Span) -> Attempt {
        let Some(model) = values
            .iter()
            .max_by_key(|value| value.ty.depth())
            .filter(|model| matches!(model.ty, Type::Map(1, _)))
        else {
            return Ok(None);
        };
        let deepest = model.ty.depth();
        let as_map = |value: Expr| {
            if value.ty.depth() == deepest {
                return value;
            }
            let control =
                Control { point: None, coordinates: Vec::new(), domain: corner(1, [0, 0], span), step: None };
            let (ty, span) = (Type::map(1, value.ty.clone()), value.span);
            Expr::new(ExprKind::Rule(control.into(), value.into()), ty, span)
        };
        let mut maps = Vec::from_iter(values.into_iter().map(as_map));
        self.unify(&mut maps, "the operands of `concat`")?;
        let first = maps.remove(0);
        maps.into_iter()
            .try_fold(first, |so_far, next| self.call_library("_append", vec![so_far, next], span))
            .map(Some)
    }

    pub(super) fn outer_product(&mut self, mut values: Vec<Expr>, span: Span) -> Checked {
        let mut steps = Vec::new();
        let (left, right) = (values.remove(0), self.once(values.remove(0), &mut steps));
        let rows = self.each(left, span, |this, a| {
            this.each(right, span, |this, b| this.call_named(&name("*", span), vec![a, b], span))
        })?;
        Ok(self
            .standard(&name("remap", span), vec![Operand::Value(rows)], span)?
            .expect("it is a map of maps")
            .after(steps))
    }

    /// A record of maps as a map of records.
    pub(super) fn flip_record(&mut self, record: Expr, span: Span) -> Attempt {
        let Type::Record(fields) = record.ty.clone() else { unreachable!("it is a record") };
        let Some(maps) = fields.iter().map(|field| field.1.as_map()).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        if maps.iter().any(|map| map.0 != maps[0].0) {
            return Err(mismatch(&record, "a record of maps with one arity"));
        }
        let mut steps = Vec::new();
        let record = self.once(record, &mut steps);
        let columns = Vec::from_iter((0..fields.len()).map(|at| self.field(record.clone(), at, span)));
        for column in &columns[1..] {
            steps.push(self.call_library(
                "_requireSameDomain",
                vec![columns[0].clone(), column.clone()],
                span,
            )?);
        }
        let ty = Type::Record(
            fields.iter().zip(&maps).map(|(field, map)| (field.0.clone(), map.1.clone())).collect(),
        );
        Ok(Some(
            self.pointwise(columns, span, |_, parts| Ok(Expr::standard(Standard::Record, parts, ty, span)))?
                .after(steps),
        ))
    }

    /// A map of records as a record of maps.
    pub(super) fn flip_records(&mut self, map: Expr, span: Span) -> Checked {
        let Some((_, Type::Record(fields))) = map.ty.as_map() else { unreachable!("it is a map of records") };
        let (fields, mut steps) = (fields.clone(), Vec::new());
        let map = self.once(map, &mut steps);
        let column = |at| self.each(map.clone(), span, |this, record| Ok(this.field(record, at, span)));
        let columns = (0..fields.len()).map(column).collect::<Checked<Vec<_>>>()?;
        let ty = Type::Record(
            fields.iter().zip(&columns).map(|(field, column)| (field.0.clone(), column.ty.clone())).collect(),
        );
        Ok(Expr::standard(Standard::Record, columns, ty, span).after(steps))
    }

    /// Sorts the levels of a map of maps by exchanges of neighbours.
    pub(super) fn flip_levels(&mut self, mut values: Vec<Expr>, span: Span) -> Checked {
        let mut map = values.remove(0);
        let wanted = values.first().map_or(Ok(vec![1, 0]), |order| self.permutation(order, None))?;
        if map.ty.depth() < wanted.len() {
            return Err(mismatch(&map, format_args!("{} levels of maps", wanted.len())));
        }
        let mut order = Vec::from_iter(0..wanted.len());
        for (goal, level) in wanted.iter().enumerate() {
            for depth in (goal..order.iter().position(|each| each == level).unwrap_or(goal)).rev() {
                order.swap(depth, depth + 1);
                map = self.exchange(map, depth, span)?;
            }
        }
        Ok(map)
    }

    fn exchange(&mut self, map: Expr, depth: usize, span: Span) -> Checked {
        if depth > 0 {
            return self.each(map, span, |this, inner| this.exchange(inner, depth - 1, span));
        }
        let Some((outer, Type::Map(inner, element))) = map.ty.as_map() else {
            unreachable!("it is a map of maps")
        };
        let ty = Type::map(*inner, Type::Map(outer, element.clone()));
        Ok(Expr::view(View::Flip, vec![map], ty, span))
    }

    /// The axes, from 0, that a constant lists from 1. Their number is at most `arity`.
    fn axes(&self, list: &Expr, arity: Option<usize>) -> Checked<Vec<usize>> {
        let error = Diagnostic::new(list.span, "these axes must be known at compile time");
        let known = self
            .known_integers(list)
            .ok_or(error.hint("write them out, as in `[2, 1]`, or name such a list with `let`"))?;
        let most = arity.unwrap_or(known.len());
        let axis = |&number: &i64| usize::try_from(number).ok()?.checked_sub(1).filter(|&axis| axis < most);
        known
            .iter()
            .map(axis)
            .collect::<Option<_>>()
            .ok_or(Diagnostic::new(list.span, format!("an axis must be from 1 to {most}")))
    }

    pub(super) fn ascending_axes(&self, list: &Expr, arity: usize) -> Checked<Vec<usize>> {
        let axes = self.axes(list, Some(arity))?;
        if axes.is_sorted_by(|a, b| a < b) {
            Ok(axes)
        } else {
            Err(Diagnostic::new(list.span, "these axes must be in ascending order"))
        }
    }

    pub(super) fn permutation(&self, list: &Expr, arity: Option<usize>) -> Checked<Vec<usize>> {
        let axes = self.axes(list, arity)?;
        let length = arity.unwrap_or(axes.len());
        let is_permutation = axes.len() == length
            && length <= crate::limits::RANK
            && (0..length).all(|axis| axes.contains(&axis));
        if is_permutation {
            Ok(axes)
        } else {
            Err(Diagnostic::new(list.span, format!("this is not a permutation of 1 to {length}")))
        }
    }
}
