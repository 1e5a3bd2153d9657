//! Allocating arrays, and naming their elements.

use std::collections::VecDeque;

use idopt_core::Span;

use super::convert::Expected;
use super::written_types::too_many_dimensions;
use super::{Checker, wrong};
use crate::diagnostic::count;
use crate::ida::syntax::{self, ExprKind as Syntax, TypeKind};
use crate::ida::tree::{Expr, ExprKind};
use crate::ida::types::{Class, Head, Limit, Range, Type};
use crate::{Diagnostic, limits};

impl Checker<'_> {
    /// `a[i, j]` and `a[i][j]` are the same, both for a matrix and for an array of arrays.
    pub(super) fn element(&mut self, [mut array, index]: [syntax::Expr; 2], span: Span) -> Expr {
        let mut written = vec![index];
        while let Syntax::Index(parts) = array.kind {
            let [inner, index] = *parts;
            array = inner;
            written.push(index);
        }
        let mut array = self.infer(array);
        // Each index, with how many are left in its brackets.
        let mut indices = VecDeque::new();
        for index in written.into_iter().rev() {
            let parts = self.listed(index);
            let counts = (1..=parts.len()).rev();
            indices.extend(parts.into_iter().map(|part| self.check(part, Type::NUMBER)).zip(counts));
        }
        let given = indices.len();
        while let Some(&(_, in_brackets)) = indices.front() {
            let Some((rank, element)) = self.as_array(&array, in_brackets, given - indices.len(), span)
            else {
                return wrong(span);
            };
            if rank > indices.len() {
                let title =
                    format!("this array has {}, and needs an index for each", count(rank, "dimension"));
                return self.fail(Diagnostic::new(span, title));
            }
            let indices = indices.drain(..rank).map(|it| it.0).collect();
            array = Expr { kind: ExprKind::Index(Box::new(array), indices), ty: element, span };
        }
        array
    }

    /// Its rank, which is `rank` if nothing has said otherwise, and the type of its elements.
    fn as_array(&mut self, array: &Expr, rank: usize, taken: usize, span: Span) -> Option<(usize, Type)> {
        match self.types.view(array.ty) {
            (Head::Array(_), &[own, element]) if self.types.rank(own).is_some() => {
                self.types.rank(own).zip(Some(element))
            }
            (Head::Array(_) | Head::Unknown { class: Class::Any, .. }, _) => {
                let (rank, element) = (rank.min(limits::RANK), self.types.unknown(Class::Any));
                let ty = self.types.array(rank, None, element);
                self.require(array.ty, ty, array.span).then_some((rank, element))
            }
            (Head::Wrong, _) => None,
            _ => {
                self.errors.push(match taken {
                    0 => Diagnostic::new(
                        array.span,
                        format!("expected an array, found {}", self.types.show(array.ty)),
                    ),
                    _ => Diagnostic::new(
                        span,
                        format!("too many indices: this array has {}", count(taken, "dimension")),
                    ),
                });
                None
            }
        }
    }

    /// An element that is given a value.
    pub(super) fn stored_element(&mut self, source: syntax::Expr) -> Expr {
        let Syntax::Index(parts) = source.kind else { unreachable!("it is an element") };
        let element = self.element(*parts, source.span);
        let (mut root, mut depth) = (&element, 0);
        while let ExprKind::Index(array, _) = &root.kind {
            (root, depth) = (array, depth + 1);
        }
        match root.kind {
            ExprKind::Variable(it) if self.facts[it].assigned.is_none() => {
                self.facts[it].store_depth = self.facts[it].store_depth.max(depth);
            }
            _ => self.stores_rows |= matches!(self.types.head(element.ty), Head::Array(_)),
        }
        element
    }

    /// The empty array that `var` makes. The arrays inside it are made too, unless they are assigned whole.
    pub(super) fn declared_array(&mut self, ty: Type, store_depth: usize, span: Span) -> Expr {
        let (Head::Array(Some(bounds)), &[_, element]) = self.types.view(ty) else {
            unreachable!("it has bounds")
        };
        let bounds = self.bounds(bounds, span);
        let makes_rows = matches!(self.types.head(element), Head::Array(Some(_)))
            && if store_depth == 0 { !self.stores_rows } else { store_depth > 1 };
        let row =
            makes_rows.then(|| Box::new(self.declared_array(element, store_depth.saturating_sub(1), span)));
        Expr { kind: ExprKind::Allocate(bounds, row), ty, span }
    }

    /// `array(1..n)`. Its limits are any numbers, and its dimensions may be empty.
    pub(super) fn allocation(
        &mut self,
        dimensions: Vec<syntax::Type>,
        expected: Expected,
        span: Span,
    ) -> Expr {
        let mut bounds = Vec::new();
        for dimension in dimensions {
            match dimension.kind {
                TypeKind::Subrange(limits) => {
                    bounds.extend(limits.map(|limit| self.check(limit, Type::NUMBER)))
                }
                _ => match self.dimensions(vec![dimension], span) {
                    Some(range) => bounds.extend(self.bounds(&range, span)),
                    None => bounds.extend([wrong(span), wrong(span)]),
                },
            }
        }
        if bounds.len() > 2 * limits::RANK {
            return self.fail(too_many_dimensions(span));
        }
        // Only a declared type holds an array to its bounds.
        let known = |bound: &Expr| bound.as_number().map(|it| Limit::Known(it.floor() as i64));
        let ranges = bounds.chunks(2).map(|pair| Some([known(&pair[0])?, known(&pair[1])?]));
        let ranges =
            ranges.collect::<Option<_>>().filter(|_| matches!(self.types.head(expected.ty), Head::Array(_)));
        let element = self.types.unknown(Class::Any);
        let ty = self.types.array(bounds.len() / 2, ranges, element);
        self.coerce(Expr { kind: ExprKind::Allocate(bounds, None), ty, span }, expected)
    }

    fn bounds(&self, ranges: &[Range], span: Span) -> Vec<Expr> {
        ranges.iter().flatten().map(|&limit| self.limit_value(limit, span)).collect()
    }
}
