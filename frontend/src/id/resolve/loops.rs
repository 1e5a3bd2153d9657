//! `for` and `while`.

use idopt_core::{LoopPragmas, Span, Unroll};

use super::block::{flatten, has_barrier, independent, is_loop_pragma};
use super::expr::one;
use super::{Resolver, Value};
use crate::Diagnostic;
use crate::id::context::Binder;
use crate::id::syntax::{self, ExprKind as Syntax, Literal, Name, StatementKind};
use crate::id::tree::{Bound, Carried, Expr, ExprKind, Loop, Pattern, PatternKind, Role};

impl Resolver<'_, '_> {
    pub(super) fn loop_expression(&mut self, source: &syntax::Loop, span: Span) -> Expr {
        let statements = flatten(&source.body);
        let pragmas = self.loop_pragmas(&statements);
        let bound = self.bound(source.bound.as_ref(), span);
        // A bare barrier holds back the next iteration too.
        let bound = if has_barrier(&source.body) { Bound::Exact(one(span)) } else { bound };
        let list = source.pattern.is_some().then(|| self.expression(&source.control));

        self.scoped(|this| {
            let carried = this.carry(&statements);
            let control = list.unwrap_or_else(|| this.expression(&source.control));
            let finally = this.expression_or_void(source.finally.as_ref(), span);
            this.scope.enter();
            let pattern = source.pattern.as_ref().map(|pattern| this.pattern(pattern));
            let mut carried_with_next = Vec::new();
            let body = this.block_of(&source.body, Role::Local, true, span, |this| {
                carried_with_next = this.pair_with_next(carried);
                Expr::pack(carried_with_next.iter().map(|it| Expr::variable(it.next, span)).collect(), span)
            });
            this.scope.leave();
            let (element, body) = match pattern {
                Some(pattern) => this.bind_element(pattern, body),
                None => (None, body),
            };
            let carried = carried_with_next;
            let each = Loop { element, control, carried, body, finally, bound, pragmas, is_generator: false };
            Expr::new(ExprKind::Loop(Box::new(each)), span)
        })
    }

    /// A variable for the loop's element, and the body with the pattern bound to it.
    pub(super) fn bind_element(&mut self, pattern: Pattern, body: Expr) -> (Option<Binder>, Expr) {
        if let PatternKind::Variable(binder) = pattern.kind {
            return (Some(binder), body);
        }
        let (element, span) = (self.hidden_binder(pattern.span), body.span);
        let value = Expr::variable(element, pattern.span);
        (Some(element), Expr::new(ExprKind::Block(independent([(pattern, value)], body)), span))
    }

    /// Gives each name that has a `next` binding a variable of the loop's own, and an initial value.
    fn carry<'t>(&mut self, statements: &[&'t syntax::Statement]) -> Vec<(&'t Name, Binder, Expr)> {
        let mut carried = Vec::new();
        for name in statements.iter().flat_map(|statement| next_names(statement)) {
            if self.scope.values.local(&name.key).is_some() {
                continue;
            }
            let initial = match self.lookup(name) {
                Some(value) => self.apply_value(value, Vec::new(), name.span, name.span),
                None => {
                    let hint = format!("bind it outside the loop: `{{ {name} = ... in {{for ...}} }}`");
                    self.fail(
                        Diagnostic::new(name.span, format!("`{name}` has no value before the loop"))
                            .hint(hint),
                    )
                }
            };
            let binder = self.context.add_binder(&name.spelling, name.span);
            // To the reader it is the outer variable still, however `next` spells it.
            let declared = self.scope.values.declared(&name.key).unwrap_or(name).clone();
            self.scope.values.declare(&declared, Value::Variable(binder));
            carried.push((name, binder, initial));
        }
        carried
    }

    fn pair_with_next(&self, carried: Vec<(&Name, Binder, Expr)>) -> Vec<Carried> {
        let pair = |(name, current, initial): (&Name, _, _)| {
            Some(Carried { current, next: self.scope.next_values.local(&name.key)?.0, initial })
        };
        carried.into_iter().filter_map(pair).collect()
    }

    pub(super) fn declare_next(&mut self, name: &Name, span: Span) -> Result<Binder, Diagnostic> {
        if !self.blocks.last().is_some_and(|block| block.accepts_next) {
            let hint = format!(
                "bind it among the loop's own statements: `next {name} = if ... then ... else {name}`"
            );
            return Err(Diagnostic::new(span, format!("`next {name}` cannot be bound here")).hint(hint));
        }
        let spelling = format!("next {name}");
        let binder = self.context.add_binder(&spelling, span);
        let earlier = self.scope.next_values.declare(name, binder);
        self.refuse_duplicate(&Name::new(&spelling, name.span), earlier);
        Ok(binder)
    }

    pub(super) fn next(&mut self, name: &Name, span: Span) -> Expr {
        match self.scope.next_values.get(&name.key) {
            Some(binder) => self.use_binder(binder, span),
            None => {
                let hint = format!("it is known only in the body of a loop that binds `next {name} = ...`");
                self.fail(Diagnostic::new(span, format!("there is no `next {name}` here")).hint(hint))
            }
        }
    }

    pub(super) fn bound(&mut self, bound: Option<&syntax::Bound>, span: Span) -> Bound {
        match bound {
            None if !self.in_library => Bound::Default,
            None | Some(syntax::Bound::Unbounded) => Bound::Unbounded,
            Some(syntax::Bound::Sequential) => Bound::Exact(one(span)),
            Some(syntax::Bound::Exact(bound)) => Bound::Exact(self.expression(bound)),
        }
    }

    fn loop_pragmas(&mut self, statements: &[&syntax::Statement]) -> LoopPragmas {
        let mut pragmas = LoopPragmas::default();
        for statement in statements {
            let StatementKind::Pragma(name, argument) = &statement.kind else { continue };
            match (&*name.key, argument.as_ref().map(|argument| &argument.kind)) {
                ("peel", Some(&Syntax::Literal(Literal::Int(times @ 1..)))) => pragmas.peel = saturate(times),
                ("unroll", Some(&Syntax::Literal(Literal::Int(times @ 1..)))) => {
                    pragmas.unroll = Unroll::Times(saturate(times));
                }
                ("unroll", Some(Syntax::Name(word))) if &*word.key == "completely" => {
                    pragmas.unroll = Unroll::Completely
                }
                _ if is_loop_pragma(name) => {
                    let hint = "write `@peel 2`, `@unroll 4` or `@unroll completely`";
                    self.report(
                        Diagnostic::new(statement.span, format!("`@{name}` needs a positive constant"))
                            .hint(hint),
                    );
                }
                _ => {}
            }
        }
        pragmas
    }
}

fn saturate(times: i128) -> u32 {
    times.try_into().unwrap_or(u32::MAX)
}

/// The names after `next` in the statement's pattern.
fn next_names(statement: &syntax::Statement) -> Vec<&Name> {
    let StatementKind::Bind(pattern, _) = &statement.kind else { return Vec::new() };
    let (mut names, mut rest) = (Vec::new(), vec![pattern]);
    while let Some(pattern) = rest.pop() {
        match &pattern.kind {
            Syntax::Next(name) => names.push(name),
            Syntax::Tuple(parts) | Syntax::Apply(_, parts) => rest.extend(parts.iter().rev()),
            Syntax::Binary(_, _, parts) => rest.extend(parts.iter().rev()),
            _ => {}
        }
    }
    names
}
