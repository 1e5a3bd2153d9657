//! Comprehensions and accumulators. Generators become loops, and filters become conditionals.

use idopt_core::Span;

use super::Resolver;
use crate::nouveau::syntax::{self, ArrayGroup, Clause, Generator};
use crate::nouveau::tree::*;
use crate::{Diagnostic, limits};

/// What a clause does for one of the arrays, given the array's position, the index and the value.
type Action<'f, R> = &'f dyn Fn(&mut R, usize, Expr, Expr) -> ExprKind;

impl Resolver<'_> {
    pub(super) fn list(&mut self, element: &syntax::Expr, generators: &[Generator], span: Span) -> Expr {
        let body = self.generators(generators, span, &|this| {
            let value = this.expression(element);
            this.node(ExprKind::Yield(Box::new(value)), element.span)
        });
        self.node(ExprKind::Collect(Box::new(body)), span)
    }

    fn generators(
        &mut self,
        generators: &[Generator],
        span: Span,
        innermost: &dyn Fn(&mut Self) -> Expr,
    ) -> Expr {
        let within_limit = self.limit(generators.len(), limits::SEQUENCE, "generators and filters", span);
        let Some((generator, rest)) = generators.split_first().filter(|_| within_limit) else {
            return innermost(self);
        };
        let rest = |this: &mut Self| this.generators(rest, span, innermost);
        match generator {
            Generator::Each(pattern, source, bound) => {
                let span = Span { end: source.span.end, ..pattern.span };
                let (source, bound) = (self.source(source), self.bound(bound));
                let (control, body) = self.iterate(pattern, source, rest);
                let each = Loop { control, bound, carried: Vec::new(), body, finally: self.void(span) };
                self.node(ExprKind::Loop(Box::new(each)), span)
            }
            Generator::Bind(pattern, value) => {
                let value = self.expression(value);
                self.with_pattern(pattern, value, rest)
            }
            Generator::Filter(condition, passes) => {
                let mut parts = [self.expression(condition), rest(self), self.void(span)];
                parts[1..].rotate_left(usize::from(!passes));
                self.conditional(parts, condition.span)
            }
        }
    }

    pub(super) fn arrays(
        &mut self,
        groups: &[ArrayGroup],
        accumulation: Option<&(Box<syntax::Expr>, Vec<Clause>)>,
        span: Span,
    ) -> Expr {
        let Some((operators, clauses)) = accumulation else {
            let [only] = groups else {
                let hint = "only an accumulator has several; otherwise close the first with `}`";
                return self
                    .refuse(Diagnostic::new(groups[1].bounds.span, "a second array starts here").hint(hint));
            };
            return self.array_group(only, span);
        };
        let (mut bindings, mut arrays) = (Vec::new(), Vec::new());
        for group in groups {
            let packed = self.array_group(group, span);
            for initial in self.unpack(packed, group.name.count, span, &mut bindings) {
                arrays.push((self.add_variable(""), initial));
            }
        }
        let (packed, at) = (self.expression(operators), operators.span);
        let operators = self.unpack(packed, arrays.len(), at, &mut bindings);
        let operators: Vec<_> = operators.into_iter().map(|it| self.share(it, &mut bindings)).collect();
        let body = self.clauses(clauses, [arrays.len(); 2], span, &|this, position, index, value| {
            let [old, given] = [(); 2].map(|()| this.add_variable(""));
            let [operator, left, right] = [operators[position], old, given].map(|it| this.variable(it, at));
            let combined = this.apply(operator, vec![left, right], at);
            ExprKind::Update(Box::new(Update {
                array: arrays[position].0,
                index,
                value,
                old,
                given,
                combined,
            }))
        });
        let accumulated = self.node(ExprKind::Accumulate { arrays, body: Box::new(body) }, span);
        self.block(bindings, accumulated, span)
    }

    fn array_group(&mut self, group: &ArrayGroup, span: Span) -> Expr {
        let arrays: Vec<_> = (0..group.name.count).map(|_| self.add_variable("")).collect();
        let bounds = Box::new(self.expression(&group.bounds));
        let body = self.clauses(&group.clauses, [1, arrays.len()], span, &|_, position, index, value| {
            ExprKind::Define(arrays[position], Box::new([index, value]))
        });
        let rank = group.name.rank as u8;
        self.node(ExprKind::Comprehension { arrays, rank, bounds, body: Box::new(body) }, span)
    }

    /// Each clause packs this many indices and values. A single index serves all the values.
    fn clauses(
        &mut self,
        clauses: &[Clause],
        [indices, values]: [usize; 2],
        span: Span,
        act: Action<Self>,
    ) -> Expr {
        let mut bindings = Vec::new();
        for &Clause { ref index, ref value, ref generators, span } in clauses {
            let clause = self.generators(generators, span, &|this| {
                let (mut bindings, packed) = (Vec::new(), [index, value].map(|it| this.expression(it)));
                let [packed_index, packed_value] = packed;
                let indices = this.unpack(packed_index, indices, index.span, &mut bindings);
                let indices: Vec<_> = indices.into_iter().map(|it| this.share(it, &mut bindings)).collect();
                for (position, value) in
                    this.unpack(packed_value, values, value.span, &mut bindings).into_iter().enumerate()
                {
                    let index = this.variable(indices[position % indices.len()], index.span);
                    let action = act(this, position, index, value);
                    let action = this.node(action, span);
                    this.share(action, &mut bindings);
                }
                let done = this.void(span);
                this.block(bindings, done, span)
            });
            self.share(clause, &mut bindings);
        }
        let done = self.void(span);
        self.block(bindings, done, span)
    }
}
