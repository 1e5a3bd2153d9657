//! Expressions: literals, names and constructors.

use idopt_core::{Literal, Span};

use super::call::Operand;
use super::denote::check_size;
use super::{Checked, Checker, Meaning, mismatch};
use crate::Diagnostic;
use crate::fidil::syntax::{self, Name, Number};
use crate::fidil::tree::*;
use crate::fidil::types::{Class, Type};

/// What the place of an expression does with its value.
#[derive(Clone, Copy)]
pub enum Want<'t> {
    Effect,
    /// It uses the value if there is one.
    Either,
    /// It needs a value, and may say of which type. That only guides the choice among overloads.
    Value(Option<&'t Type>),
    /// The subprogram returns it.
    Result(&'t Type),
}

impl<'t> Want<'t> {
    pub fn ty(self) -> Option<&'t Type> {
        match self {
            Want::Value(ty) => ty,
            Want::Result(ty) => Some(ty),
            Want::Effect | Want::Either => None,
        }
    }
}

impl Checker<'_> {
    pub(super) fn value(&mut self, expr: &syntax::Expr) -> Expr {
        self.expr(expr, Want::Value(None))
    }

    /// A value that is assignment compatible with `ty`.
    pub(super) fn value_of(&mut self, expr: &syntax::Expr, ty: &Type) -> Expr {
        let value = self.expr(expr, Want::Value(Some(ty)));
        let converted = self.convert(value, ty);
        self.report(converted)
    }

    pub(super) fn integer(&mut self, expr: &syntax::Expr) -> Expr {
        let value = self.value(expr);
        let is_right = value.ty.is(Class::Integer) || value.ty == Type::Error;
        self.report(if is_right { Ok(value) } else { Err(mismatch(&value, "an integer")) })
    }

    pub(super) fn expr(&mut self, expr: &syntax::Expr, want: Want) -> Expr {
        let outcome = self.try_expr(expr, want).and_then(|found| match (want, &found.ty) {
            (_, ty) if let Err(error) = check_size(ty, expr.span) => Err(error),
            (Want::Result(ty), Type::Void) if self.context.has_returned => {
                Ok(failure("the subprogram ends here without returning a value", ty, expr.span)
                    .after(vec![found]))
            }
            (Want::Value(_) | Want::Result(_), Type::Void) => {
                Err(Diagnostic::new(expr.span, "a value is needed here, but this has none"))
            }
            (Want::Result(ty), _) => self.convert(found, ty),
            _ => Ok(found),
        });
        if let (Want::Effect, Ok(statement)) = (want, &outcome) {
            self.check_statement(expr, statement);
        }
        self.report(outcome)
    }

    fn try_expr(&mut self, expr: &syntax::Expr, want: Want) -> Checked {
        use syntax::ExprKind::*;
        let span = expr.span;
        Ok(match &expr.kind {
            Number(number) => self.number(*number, span),
            Text(value) => text(value, span),
            Logical(value) => Expr::logical(*value, span),
            Subprogram(literal) => {
                let id = self.subprogram(None, literal);
                self.mention(id, span)
            }
            Call(function, arguments) if arguments.iter().all(Option::is_some) => {
                self.written_call(function, arguments.iter().flatten(), want.ty(), span)?
            }
            Name(name)
                if matches!(want, Want::Effect)
                    && self.meanings(&name.text).iter().any(Meaning::is_transparent) =>
            {
                return Err(Diagnostic::new(span, "this does nothing")
                    .hint(format!("a call is written `{}(...)`", name.text)));
            }
            Name(_) | Call(..) | Extension { .. } => {
                let operand = self.open_operand(expr)?;
                self.settle(operand, want.ty())
            }
            Index(map, subscripts) => self.index(map, subscripts, span)?,
            Rectangle(dimensions) => {
                let bounds = Vec::from_iter(
                    dimensions.iter().flat_map(|(low, high)| [low, high]).map(|each| self.integer(each)),
                );
                let arity = self.known_arity(&Expr::integer(dimensions.len() as i64, span))?;
                Expr::standard(Standard::Rectangle, bounds, Type::Domain(arity), span)
            }
            List { arity, items } => match self.arity(arity.as_deref())? {
                Some(arity) => {
                    self.list(arity, items, want.ty().and_then(Type::as_map).map(|map| map.1), span)?
                }
                None => Expr::error(span),
            },
            Rule(control, body) => self.rule(control, body, want, span)?,
            Several(_) => {
                let error =
                    Diagnostic::new(span, "a list in parentheses can only be a side of an assignment");
                return Err(error.hint("a tuple is written `[a, b]`"));
            }
            Block(clauses) => self.block(clauses, want, span),
            If { arms, otherwise } => self.conditional(arms, otherwise.as_deref(), want, span)?,
            Loop { control, is_parallel, body } => {
                self.repetition(control.as_deref(), *is_parallel, body, span)
            }
            Exit => self.exit(span)?,
            Return(value) => self.leave(value.as_deref(), want, span)?,
            Assign { left, right, is_partial } => self.assignment(left, right, *is_partial, span)?,
        })
    }

    fn number(&mut self, number: Number, span: Span) -> Expr {
        match number {
            Number::Integer(value) => Expr::integer(value, span),
            Number::Real { value, is_long, is_imaginary } => {
                self.long_literals.extend((is_long == Some(true)).then_some(span));
                let is_long = is_long.unwrap_or(true);
                let real = |value| real(value, is_long, span);
                if is_imaginary { complex(real(0.0), real(value), is_long) } else { real(value) }
            }
        }
    }

    pub(super) fn mention(&mut self, id: SubprogramId, span: Span) -> Expr {
        self.linker.mentions.entry(id).or_insert(span);
        Expr::new(ExprKind::Subprogram(id), Type::Subprogram(self.subprograms[id].signature.clone()), span)
    }

    pub(super) fn named(&mut self, name: &Name) -> Checked<Operand> {
        let value = match &self.meanings(&name.text)[..] {
            [Meaning::Variable(id), rest @ ..]
                if rest.is_empty() || !matches!(self.variables[*id].ty, Type::Subprogram(_)) =>
            {
                Expr::new(ExprKind::Variable(*id), self.variables[*id].ty.clone(), name.span)
            }
            [Meaning::Arity(arity)] => Expr::integer(*arity as i64, name.span),
            [Meaning::Type(Type::Error, _)] => Expr::error(name.span),
            _ => return self.function_named(name).map(Operand::Open),
        };
        Ok(Operand::Value(value))
    }

    /// The innermost lists run along the first axis.
    fn list(&mut self, arity: usize, items: &[syntax::Expr], element: Option<&Type>, span: Span) -> Checked {
        let mut extents = vec![items.len()];
        let mut level = Vec::from_iter(items);
        while extents.len() < arity
            && let Some(rows) = level.iter().map(|&item| listed(item)).collect::<Option<Vec<_>>>()
        {
            if let Some(at) = rows.iter().position(|row| row.len() != rows[0].len()) {
                let error = Diagnostic::new(level[at].span, "the rows of this map differ in length");
                return Err(error.also(level[0].span, format!("this one has {}", rows[0].len())));
            }
            extents.insert(0, rows[0].len());
            level = (0..rows[0].len()).flat_map(|at| rows.iter().map(move |row| &row[at])).collect();
        }
        let missing = arity - extents.len();
        let mut items = Vec::from_iter(
            level.into_iter().map(|item| self.expr(item, Want::Value(element.filter(|_| missing == 0)))),
        );
        let element = self.unify(&mut items, "the elements of a map")?;
        let (written, ty) = (extents.len(), Type::map(extents.len(), element.clone()));
        let list = Expr::new(ExprKind::List { extents, items }, ty, span);
        match element {
            _ if missing == 0 || element == Type::Error => Ok(list),
            Type::Map(inner, element) if inner == missing => {
                let (ty, axes) = (Type::Map(arity, element), (written..arity).chain(0..written).collect());
                Ok(Expr::view(
                    View::Transpose(axes),
                    vec![Expr::view(View::Merge, vec![list], ty.clone(), span)],
                    ty,
                    span,
                ))
            }
            _ => Err(Diagnostic::new(
                span,
                format!("the components of this map must be maps of arity {missing}"),
            )),
        }
    }
}

fn listed(expr: &syntax::Expr) -> Option<&[syntax::Expr]> {
    if let syntax::ExprKind::List { items, .. } = &expr.kind { Some(items) } else { None }
}

pub fn real(value: f64, is_long: bool, span: Span) -> Expr {
    Expr::new(ExprKind::Literal(Literal::Float(value)), Type::number(Class::Real, is_long), span)
}

pub fn complex(real: Expr, imaginary: Expr, is_long: bool) -> Expr {
    let span = real.span;
    Expr::standard(Standard::Record, vec![real, imaginary], Type::number(Class::Complex, is_long), span)
}

fn text(text: &str, span: Span) -> Expr {
    Expr::new(ExprKind::Literal(Literal::Text(text.into())), Type::map(1, Type::CHAR), span)
}

/// A run-time error in place of a value of this type.
pub fn failure(message: &str, ty: &Type, span: Span) -> Expr {
    Expr::standard(Standard::Fail, vec![text(message, span)], ty.clone(), span)
}
