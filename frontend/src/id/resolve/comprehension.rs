//! Comprehensions and accumulators. Generators become loops, and filters become conditionals.

use idopt_core::{LoopPragmas, Mutability, Span};

use super::Resolver;
use super::block::independent;
use crate::array_name::ArrayName;
use crate::id::context::Binder;
use crate::id::syntax::{self, ArrayClause, ArrayGroup, ExprKind as Syntax, Generator, Qualifier};
use crate::id::tree::{Accumulate, Arrays, Clause, Expr, ExprKind, Loop, Pattern};
use crate::{Diagnostic, limits};

/// What the innermost generator does in each of its environments.
type Innermost<'f, R> = &'f dyn Fn(&mut R) -> Expr;

impl Resolver<'_, '_> {
    pub(super) fn list_comprehension(
        &mut self,
        element: &syntax::Expr,
        generators: &[Generator],
        delayed_tails: bool,
        span: Span,
    ) -> Expr {
        if !self.few_generators(generators, span) {
            return Expr::new(ExprKind::Error, span);
        }
        if delayed_tails {
            let nil = self.standard("nil", Vec::new(), span, span);
            return self.lazy_generators(
                generators,
                element,
                Expr::lambda(vec![Pattern::blank(span)], nil, span),
            );
        }
        let list = self.hidden_binder(span);
        let body = self.generators(generators, true, &|this| {
            Expr::new(
                ExprKind::Yield(list, Box::new(this.component(element, Mutability::Functional))),
                element.span,
            )
        });
        Expr::new(ExprKind::Collect(list, Box::new(body)), span)
    }

    fn few_generators(&mut self, generators: &[Generator], span: Span) -> bool {
        let steps = generators.iter().map(|generator| 1 + generator.qualifiers.len()).sum();
        self.within(steps, limits::SEQUENCE, "generators and filters", span)
    }

    /// A pattern that does not match ends a list in an error. In an array it spoils what uses its names.
    fn generators(&mut self, generators: &[Generator], in_list: bool, innermost: Innermost<Self>) -> Expr {
        let Some((generator, rest)) = generators.split_first() else { return innermost(self) };
        let span = generator.span;
        let source = self.expression(&generator.source);
        let written_bound = self.generator_bound(generator);
        let bound = self.bound(written_bound, span);
        self.scope.enter();
        let pattern = self.pattern(&generator.pattern);
        let filters = self.filters(generator);
        let body = self.nested(span, |this| this.generators(rest, in_list, innermost));
        let body = guard(filters, body, || Expr::void(span));
        self.scope.leave();

        if !generator.iterates {
            return bind(pattern, source, body, in_list);
        }
        let (element, body) = if in_list && !pattern.is_variable() {
            let element = self.hidden_binder(span);
            (Some(element), bind(pattern, Expr::variable(element, span), body, true))
        } else {
            self.bind_element(pattern, body)
        };
        let (finally, pragmas) = (Expr::void(span), LoopPragmas::default());
        let each = Loop {
            element,
            control: source,
            carried: Vec::new(),
            body,
            finally,
            bound,
            pragmas,
            is_generator: true,
        };
        Expr::new(ExprKind::Loop(Box::new(each)), span)
    }

    /// The list of the elements, followed by what `resume ()` gives.
    fn lazy_generators(&mut self, generators: &[Generator], element: &syntax::Expr, resume: Expr) -> Expr {
        let Some((generator, rest)) = generators.split_first() else {
            let span = element.span;
            let head = self.component(element, Mutability::Functional);
            let tail = Expr::new(ExprKind::Delayed(Box::new(call(resume))), span);
            return self.standard("cons", vec![head, tail], span, span);
        };
        let span = generator.span;
        let source = match &generator.source.kind {
            Syntax::Range(range) if generator.iterates => self.lazy_range(range, generator.source.span),
            _ => self.expression(&generator.source),
        };
        self.generator_bound(generator);
        self.scope.enter();
        let (pattern, skip) = (self.pattern(&generator.pattern), self.hidden_binder(span));
        let filters = self.filters(generator);
        let body = self.nested(span, |this| this.lazy_generators(rest, element, Expr::variable(skip, span)));
        let body = guard(filters, body, || call(Expr::variable(skip, span)));
        self.scope.leave();

        let step = Expr::lambda(vec![pattern, Pattern::variable(skip, span)], body, span);
        self.standard(
            if generator.iterates { "~each" } else { "~once" },
            vec![source, step, resume],
            span,
            span,
        )
    }

    /// Each condition, with the value that lets an environment pass.
    fn filters(&mut self, generator: &Generator) -> Vec<(Expr, bool)> {
        let filter = |qualifier: &Qualifier| match qualifier {
            Qualifier::When(condition) => Some((self.expression(condition), true)),
            Qualifier::Unless(condition) => Some((self.expression(condition), false)),
            Qualifier::Bound(..) => None,
        };
        generator.qualifiers.iter().filter_map(filter).collect()
    }

    fn generator_bound<'t>(&mut self, generator: &'t Generator) -> Option<&'t syntax::Bound> {
        let mut bounds = generator.qualifiers.iter().filter_map(|qualifier| match qualifier {
            Qualifier::Bound(bound, span) => Some((bound, *span)),
            _ => None,
        });
        let bound = if generator.iterates { bounds.next() } else { None };
        if let Some((_, span)) = bounds.next() {
            self.report(
                Diagnostic::new(span, "this bounds no loop").hint("a generator with `<-` takes one bound"),
            );
        }
        bound.map(|(bound, _)| bound)
    }

    pub(super) fn array_literal(
        &mut self,
        name: ArrayName,
        bounds: &syntax::Expr,
        elements: &[syntax::Expr],
        span: Span,
    ) -> Expr {
        if name.count > 1 {
            let hint = "several arrays at once need clauses: `[i] = x, y || i <- ...`";
            return self.fail(Diagnostic::new(span, "a literal makes one array").hint(hint));
        }
        let (bounds, elements) = (Box::new(self.expression(bounds)), self.expressions(elements));
        Expr::new(ExprKind::ArrayLiteral { name, bounds, elements }, span)
    }

    pub(super) fn arrays(
        &mut self,
        groups: &[ArrayGroup],
        accumulation: Option<&(Box<syntax::Expr>, Vec<ArrayClause>)>,
        span: Span,
    ) -> Expr {
        let mut initial: Vec<Arrays> = groups.iter().map(|group| self.array_group(group)).collect();
        let Some((operators, clauses)) = accumulation else {
            if let Some(second) = groups.get(1) {
                let hint = "only an accumulator has several; otherwise close the first with `}`";
                return self.fail(Diagnostic::new(second.span, "a second array starts here").hint(hint));
            }
            return Expr::new(ExprKind::Arrays(Box::new(initial.remove(0))), span);
        };
        if let Some(group) = groups.iter().find(|group| group.name.mutability != Mutability::Functional) {
            return self.fail(Diagnostic::new(group.span, "an accumulator cannot be an M-array"));
        }
        let count = groups.iter().map(|group| group.name.count).sum();
        let arrays: Vec<(Binder, Binder)> =
            (0..count).map(|_| (self.hidden_binder(span), self.hidden_binder(operators.span))).collect();
        let operators = self.expression(operators);
        let clauses = self.array_clauses(clauses, &|this, clause| {
            let (indices, values) =
                (Box::new(this.expression(&clause.index)), Box::new(this.expression(&clause.value)));
            ExprKind::Update { arrays: arrays.clone(), indices, values }
        });
        Expr::new(ExprKind::Accumulate(Box::new(Accumulate { initial, arrays, operators, clauses })), span)
    }

    fn array_group(&mut self, group: &ArrayGroup) -> Arrays {
        let arrays: Vec<Binder> = (0..group.name.count).map(|_| self.hidden_binder(group.span)).collect();
        let bounds = self.expression(&group.bounds);
        let clauses = self.array_clauses(&group.clauses, &|this, clause| {
            let index = Box::new(this.expression(&clause.index));
            let values = Box::new(this.component(&clause.value, group.name.mutability));
            ExprKind::Define { arrays: arrays.clone(), index, values }
        });
        Arrays { name: group.name, arrays, bounds, clauses }
    }

    fn array_clauses(
        &mut self,
        clauses: &[ArrayClause],
        act: &dyn Fn(&mut Self, &ArrayClause) -> ExprKind,
    ) -> Vec<Expr> {
        let resolve = |clause: &ArrayClause| match self.few_generators(&clause.generators, clause.span) {
            true => {
                self.generators(&clause.generators, false, &|this| Expr::new(act(this, clause), clause.span))
            }
            false => Expr::new(ExprKind::Error, clause.span),
        };
        clauses.iter().map(resolve).collect()
    }
}

/// With `waits`, the body starts only once the pattern has matched.
fn bind(pattern: Pattern, value: Expr, body: Expr, waits: bool) -> Expr {
    let span = pattern.span;
    let kind = match waits && !pattern.is_variable() {
        true => ExprKind::Case(Box::new(value), vec![Clause { patterns: vec![pattern], body }]),
        false => ExprKind::Block(independent([(pattern, value)], body)),
    };
    Expr::new(kind, span)
}

fn guard(filters: Vec<(Expr, bool)>, body: Expr, rejected: impl Fn() -> Expr) -> Expr {
    filters.into_iter().rfold(body, |body, (condition, passes)| {
        let span = condition.span;
        let (then, otherwise) = if passes { (body, rejected()) } else { (rejected(), body) };
        Expr::condition(condition, then, otherwise, span)
    })
}

fn call(function: Expr) -> Expr {
    let span = function.span;
    Expr::apply(function, vec![Expr::void(span)], span)
}
