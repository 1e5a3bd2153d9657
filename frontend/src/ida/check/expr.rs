//! Expressions in general, and names.

use idopt_core::{Literal, Span};

use super::convert::Expected;
use super::phrase::{self, Takes};
use super::{Checker, Meaning, wrong};
use crate::ida::library::Builtin;
use crate::ida::syntax::{self, ExprKind as Syntax, Name};
use crate::ida::tree::{Expr, ExprKind};
use crate::ida::types::{Class, Head, Type};
use crate::{Diagnostic, limits};

impl Checker<'_> {
    pub(super) fn check(&mut self, source: syntax::Expr, expected: impl Into<Expected>) -> Expr {
        self.expression(source, expected.into())
    }

    pub(super) fn infer(&mut self, source: syntax::Expr) -> Expr {
        let unknown = self.types.unknown(Class::Any);
        self.check(source, unknown)
    }

    pub(super) fn expression(&mut self, source: syntax::Expr, expected: Expected) -> Expr {
        if let (Head::Thunk, &[result]) = self.types.view(expected.ty) {
            let body = self.check(source, result);
            return Expr {
                span: body.span,
                kind: ExprKind::Lambda(Vec::new(), Box::new(body)),
                ty: expected.ty,
            };
        }
        let syntax::Expr { kind, span, .. } = self.grouped(source);
        match kind {
            Syntax::Tuple(parts) if parts.len() > limits::SEQUENCE => self.too_many(span, "components"),
            Syntax::Tuple(parts) => self.tuple(parts, expected, span, Self::expression),
            Syntax::If(parts) => self.conditional(*parts, expected, span),
            Syntax::Let(block) => {
                let result =
                    |this: &mut Self, result: Option<_>| this.check(result.expect("it has one"), expected);
                Expr { span, ..self.block(*block, result) }
            }
            Syntax::Loop(control, body) => self.loop_expression(*control, *body, expected, span),
            Syntax::Allocate(dimensions) => self.allocation(dimensions, expected, span),
            other => {
                let value = self.simple(other, span);
                self.coerce(value, expected)
            }
        }
    }

    /// An expression whose type does not depend on its place.
    fn simple(&mut self, kind: Syntax, span: Span) -> Expr {
        match kind {
            Syntax::Number(value) => Expr::number(value, span),
            Syntax::Boolean(value) => Expr::boolean(value, span),
            Syntax::Char(value) => {
                Expr { kind: ExprKind::Literal(Literal::Char(value)), ty: Type::CHAR, span }
            }
            Syntax::String(text) => Expr::text(&text, span),
            Syntax::Void => Expr::void(span),
            Syntax::Nil => Expr { kind: ExprKind::Nil, ty: self.types.unknown(Class::Nullable), span },
            Syntax::Name(name) => self.name(&name),
            Syntax::Next(name) => self.next(&name, span),
            Syntax::Index(parts) => {
                let element = self.element(*parts, span);
                self.rechecked(element)
            }
            Syntax::Apply(_, arguments) if arguments.len() > limits::SEQUENCE => {
                self.too_many(span, "arguments")
            }
            Syntax::Apply(head, arguments) => self.application(*head, arguments, span),
            Syntax::Prefix(operator, operand) => self.prefix(operator, *operand, span),
            Syntax::Infix(operator, sign, operands) => self.infix(operator, sign, *operands, span),
            _ => unreachable!("the type expected of it matters"),
        }
    }

    pub(super) fn too_many(&mut self, span: Span, what: &str) -> Expr {
        let error = Diagnostic::new(span, format!("too many {what}"));
        self.fail(error.hint(format!("the limit is {}", limits::SEQUENCE)))
    }

    fn conditional(
        &mut self,
        [condition, then, otherwise]: [syntax::Expr; 3],
        expected: Expected,
        span: Span,
    ) -> Expr {
        let parts = [
            self.check(condition, Type::BOOLEAN),
            self.check(then, expected),
            self.check(otherwise, expected),
        ];
        Expr { kind: ExprKind::If(Box::new(parts)), ty: expected.ty, span }
    }

    /// The expression, which is no phrase any more.
    pub(super) fn grouped(&self, mut source: syntax::Expr) -> syntax::Expr {
        while let Syntax::Phrase(items) = source.kind {
            source = phrase::group(items, &|name| self.takes(name));
        }
        source
    }

    /// The expressions that commas part.
    pub(super) fn listed(&self, source: syntax::Expr) -> Vec<syntax::Expr> {
        match self.grouped(source) {
            syntax::Expr { kind: Syntax::Tuple(parts), .. } => parts,
            only => vec![only],
        }
    }

    fn takes(&self, name: &Name) -> Takes {
        let (ty, declared) = match self.find(name).map(|it| it.meaning) {
            Some(Meaning::Io(io)) => return io.takes(),
            Some(Meaning::Variable(variable)) => (self.variables[variable].ty, 0),
            Some(Meaning::Constant(value)) => (value.ty, 0),
            Some(Meaning::Procedure(it)) => (self.procedures[it].ty, self.procedures[it].parameters),
            None => return phrase::NOTHING,
        };
        let parameters = self.types.parameters(ty);
        let first_has_fields = parameters.first().is_some_and(|&first| self.types.fields(first).is_some());
        Takes::Exactly { count: if declared > 0 { declared } else { parameters.len() }, first_has_fields }
    }

    pub(super) fn name(&mut self, name: &Name) -> Expr {
        match self.look_up(name) {
            Some(Meaning::Variable(variable)) => {
                self.facts[variable].uses.push((name.span, self.variables.len()));
                self.variable(variable, name.span)
            }
            Some(Meaning::Constant(value)) => Expr { span: name.span, ..value },
            Some(Meaning::Procedure(procedure)) => self.use_procedure(procedure, name.span),
            Some(Meaning::Io(io)) => self.io(io, name, Vec::new(), name.span),
            None => wrong(name.span),
        }
    }

    fn application(&mut self, head: syntax::Expr, arguments: Vec<syntax::Expr>, span: Span) -> Expr {
        if let Syntax::Name(name) = &head.kind {
            if let Some(Meaning::Io(io)) = self.find(name).map(|it| it.meaning) {
                return self.io(io, name, arguments, span);
            }
            if let Some(builtin) = Builtin::named(&name.key).filter(|_| self.in_library) {
                return self.builtin(builtin, arguments, span);
            }
        }
        let procedure = self.infer(head);
        self.call(procedure, arguments, span)
    }
}
