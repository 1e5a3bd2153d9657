//! The way into a program: its query, applied to the command line's arguments.

use idopt_core::Span;

use super::Checker;
use crate::Diagnostic;
use crate::ida::syntax::{self, Name};
use crate::ida::tree::{Expr, ExprKind, Variable};
use crate::ida::types::{Head, Type};

#[derive(Clone, Copy, PartialEq)]
pub enum Query {
    /// If it is a procedure, it is called with the arguments.
    Applied,
    Printed,
    /// The program is only checked.
    Optional,
}

impl Checker<'_> {
    pub(super) fn query(
        &mut self,
        written: Option<syntax::Expr>,
        query: Query,
        start: Span,
        parameters: &mut Vec<Variable>,
    ) -> Expr {
        let value = match (written, self.values.local("main")) {
            (Some(written), _) => self.infer(written),
            _ if query == Query::Optional || !self.errors.is_empty() => Expr::void(start),
            (None, Some((_, span))) => self.name(&Name::new("main", span)),
            (None, None) => self.fail(
                Diagnostic::new(start, "this program has no query")
                    .hint("end it with an expression, or pass -e"),
            ),
        };
        let (types, span) = (self.types.parameters(value.ty), value.span);
        if query != Query::Applied || types.is_empty() {
            return value;
        }
        let mut names = self.parameter_names(&value).into_iter();
        for &ty in &types {
            let name = names.next().unwrap_or_default();
            self.require_readable(ty, span);
            let unchecked = self.types.widen(ty);
            parameters.push(self.add_variable(&name, unchecked));
        }
        let ty = types.iter().fold(value.ty, |ty, _| self.types.view(ty).1[1]);
        let argument = |(&parameter, ty): (_, Type)| self.coerce(self.variable(parameter, span), ty.into());
        let arguments = parameters.iter().zip(types).map(argument).collect();
        Expr { kind: ExprKind::Apply(Box::new(value), arguments), ty, span }
    }

    fn parameter_names(&self, procedure: &Expr) -> Vec<String> {
        let ExprKind::Procedure(procedure, _) = procedure.kind else { return Vec::new() };
        match &self.procedures[procedure].value {
            Some(Expr { kind: ExprKind::Lambda(parameters, _), .. }) => {
                parameters.iter().map(|&it| self.variables[it].name.to_string()).collect()
            }
            _ => Vec::new(),
        }
    }

    fn require_readable(&mut self, ty: Type, span: Span) {
        let (scalar, is_element) = match self.types.view(ty) {
            (Head::Array(_), &[_, element]) => (element, true),
            _ => (ty, false),
        };
        match self.types.head(scalar) {
            Head::Number | Head::Subrange(_) | Head::Boolean | Head::Wrong => {}
            Head::Char | Head::String if !is_element => {}
            Head::Unknown { .. } => _ = self.require(Type::NUMBER, scalar, span),
            _ => self.errors.push(
                Diagnostic::new(
                    span,
                    format!("the command line cannot supply a value of type {}", self.types.show(ty)),
                )
                .hint("a query that is a procedure takes scalars, and arrays of numbers or booleans"),
            ),
        }
    }
}
