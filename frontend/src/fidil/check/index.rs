//! Indexing, with its sections, and the selection of fields.

use idopt_core::Span;

use super::{Checked, Checker, mismatch};
use crate::Diagnostic;
use crate::diagnostic::count;
use crate::fidil::syntax;
use crate::fidil::tree::*;
use crate::fidil::types::{Class, Type};

impl Checker<'_> {
    pub(super) fn index(
        &mut self,
        map: &syntax::Expr,
        subscripts: &[Option<syntax::Expr>],
        span: Span,
    ) -> Checked {
        let map = self.value(map);
        let mut subscripts =
            Vec::from_iter(subscripts.iter().map(|each| each.as_ref().map(|each| self.value(each))));
        if subscripts.iter().flatten().chain([&map]).any(|each| each.ty == Type::Error) {
            return Ok(Expr::error(span));
        }
        // What follows a subscript that is left out is used for each element.
        let mut steps = Vec::new();
        for subscript in subscripts.iter_mut().skip_while(|each| each.is_some()) {
            *subscript = subscript.take().map(|subscript| self.once(subscript, &mut steps));
        }
        Ok(self.subscripted(map, subscripts, span)?.after(steps))
    }

    fn subscripted(&mut self, map: Expr, mut subscripts: Vec<Option<Expr>>, span: Span) -> Checked {
        let Some(first) = subscripts.first() else { return Ok(map) };
        let Type::Map(arity, element) = map.ty.clone() else {
            let error = Diagnostic::new(
                first.as_ref().map_or(span, |first| first.span),
                "there is no map for this subscript",
            );
            return Err(error.also(map.span, format!("it would index a value of type `{}`", map.ty)));
        };
        let is_whole = match first {
            Some(tuple) => tuple.ty.is_tuple(),
            None => element.as_map().is_some() && subscripts.len() <= arity,
        };
        let rest = subscripts.split_off(if is_whole { 1 } else { arity.min(subscripts.len()) });
        let (axes, given): (Vec<_>, Vec<_>) =
            subscripts.into_iter().enumerate().filter_map(|(axis, each)| Some((axis, each?))).unzip();
        match &given[..] {
            [tuple] if is_whole => self.check_point(tuple, arity)?,
            _ if let Some(wrong) = given.iter().find(|each| !each.ty.is(Class::Integer)) => {
                let error = mismatch(wrong, "an integer subscript");
                return Err(if let Type::Domain(_) = wrong.ty {
                    error.hint("a map is restricted with `X on D`")
                } else {
                    error
                });
            }
            _ => {}
        }
        if given.len() == if is_whole { 1 } else { arity } {
            return self.subscripted(
                Expr::new(ExprKind::Index(map.into(), given), Type::clone(&element), span),
                rest,
                span,
            );
        }
        let section = if given.is_empty() {
            map
        } else {
            let ty = Type::Map(arity - given.len(), element);
            Expr::view(View::Section(axes), [map].into_iter().chain(given).collect(), ty, span)
        };
        if rest.is_empty() {
            Ok(section)
        } else {
            self.each(section, span, |this, element| this.subscripted(element, rest, span))
        }
    }

    /// The map of `body` at each element of `map`.
    pub(super) fn each(
        &mut self,
        map: Expr,
        span: Span,
        body: impl FnOnce(&mut Self, Expr) -> Checked,
    ) -> Checked {
        self.pointwise(vec![map], span, |this, mut elements| body(this, elements.remove(0)))
    }

    /// The map of `body` at the elements of those operands that are maps of the highest arity among
    /// them. The other operands are the same at every point.
    pub(super) fn pointwise(
        &mut self,
        operands: Vec<Expr>,
        span: Span,
        body: impl FnOnce(&mut Self, Vec<Expr>) -> Checked,
    ) -> Checked {
        let arity =
            operands.iter().filter_map(|each| Some(each.ty.as_map()?.0)).max().expect("there is a map");
        let (mut steps, mut maps, mut elements) = (Vec::new(), Vec::new(), Vec::new());
        for operand in operands {
            match &operand.ty {
                Type::Map(own, element) if *own == arity => {
                    let (variable, element) = self.hidden(Type::clone(element), operand.span);
                    maps.push((variable, operand));
                    elements.push(element);
                }
                _ => elements.push(self.once(operand, &mut steps)),
            }
        }
        let body = body(self, elements)?;
        if body.ty == Type::Void {
            return Err(Diagnostic::new(span, "only a function with a result can be extended to maps"));
        }
        let ty = Type::map(arity, body.ty.clone());
        Ok(Expr::new(ExprKind::Pointwise { operands: maps, body: body.into() }, ty, span).after(steps))
    }

    pub(super) fn field(&self, record: Expr, position: usize, span: Span) -> Expr {
        let ty = match &record.ty {
            Type::Record(fields) => fields[position].1.clone(),
            complex => Type::number(Class::Real, complex.as_number().is_some_and(|(_, is_long)| is_long)),
        };
        Expr::view(View::Field(position), vec![record], ty, span)
    }

    /// A tuple whose length shows only at run time is checked then.
    pub(super) fn check_point(&self, point: &Expr, arity: usize) -> Checked<()> {
        match &point.kind {
            _ if point.ty == Type::Error => Ok(()),
            ExprKind::List { items, .. } if point.ty.is_tuple() && items.len() != arity => {
                let title =
                    format!("this tuple has {}, but the arity is {arity}", count(items.len(), "component"));
                Err(Diagnostic::new(point.span, title))
            }
            _ if point.ty.is_point(arity) => Ok(()),
            _ if arity == 1 => Err(mismatch(point, "an integer")),
            _ => Err(mismatch(point, format_args!("a tuple of {arity} integers"))),
        }
    }

    /// One integer may stand for the same factor along every axis.
    pub(super) fn check_factors(&self, factors: &Expr, arity: usize) -> Checked<()> {
        if factors.ty.is(Class::Integer) { Ok(()) } else { self.check_point(factors, arity) }
    }
}
