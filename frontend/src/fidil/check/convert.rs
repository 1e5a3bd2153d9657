//! Assignment compatibility. A short value fits where a long one does, and a literal adapts further:
//! an integer to a real, a real to a complex, and a real that does not say `D` to a short type.

use idopt_core::Literal;

use super::expr::{complex, real};
use super::{Checked, Checker, mismatch};
use crate::Diagnostic;
use crate::fidil::tree::*;
use crate::fidil::types::{Class, Type};

impl Checker<'_> {
    pub(super) fn convert(&self, mut value: Expr, ty: &Type) -> Checked {
        if self.adapts(&value, ty) {
            adapt(&mut value, ty);
            return Ok(value);
        }
        let error = mismatch(&value, format_args!("`{ty}`"));
        let scalar = |mut ty: &Type| {
            while let Type::Map(_, element) = ty {
                ty = element;
            }
            ty.as_number()
        };
        Err(match (scalar(&value.ty), scalar(ty)) {
            _ if value.ty.is_plain() && ty.as_map().is_some() => {
                error.hint("a constant map is written `[D : x]`")
            }
            (Some((Class::Real, _)), Some((Class::Integer, _))) => {
                error.hint("convert it with `toInt`, `floor` or `trunc`")
            }
            (Some((Class::Integer, true)), Some((Class::Integer, false))) => {
                error.hint("convert it with `toInt`")
            }
            (Some((Class::Integer, _)), Some((Class::Real, true))) => error.hint("convert it with `toLong`"),
            (Some((from, _)), Some((Class::Complex, _))) if from < Class::Complex => {
                error.hint("add `0i` to it")
            }
            (Some((from, is_long)), Some((to, false))) if from < to || (from == to && is_long) => {
                error.hint("convert it with `toSingle`; a short literal is written `1.5E0`")
            }
            _ => error,
        })
    }

    pub(super) fn is_literal(&self, value: &Expr) -> bool {
        matches!(value.kind, ExprKind::Literal(Literal::Int(_) | Literal::Float(_)))
    }

    pub(super) fn adapts(&self, value: &Expr, ty: &Type) -> bool {
        match (&value.kind, ty.as_number(), ty.as_map()) {
            _ if value.ty.fits(ty) => true,
            (ExprKind::Literal(Literal::Int(_)), Some(_), _) => true,
            (ExprKind::Literal(Literal::Float(_)), Some((class, is_long)), _) => {
                class > Class::Integer && (is_long || !self.long_literals.contains(&value.span))
            }
            (ExprKind::Standard(Standard::Record, parts), Some((Class::Complex, _)), _)
                if value.ty.is(Class::Complex) =>
            {
                parts.iter().all(|part| self.is_literal(part) && self.adapts(part, ty))
            }
            (ExprKind::Block(steps), ..) if value.ty != Type::Void => {
                steps.last().is_some_and(|last| self.adapts(last, ty))
            }
            (ExprKind::If(parts), ..) if value.ty != Type::Void => {
                parts[1..].iter().all(|arm| self.adapts(arm, ty))
            }
            (kind, _, Some((arity, element))) if value.ty.as_map().is_some_and(|own| own.0 == arity) => {
                match kind {
                    ExprKind::List { items, .. } => items.iter().all(|item| self.adapts(item, element)),
                    ExprKind::Rule(_, body) => self.adapts(body, element),
                    _ => false,
                }
            }
            _ => false,
        }
    }

    /// Brings the values to one type.
    pub(super) fn unify(&self, values: &mut [Expr], what: &str) -> Checked<Type> {
        if values.iter().any(|value| value.ty == Type::Error) {
            return Ok(Type::Error);
        }
        let mut types = Vec::<Type>::new();
        values.iter().for_each(|value| types.extend((!types.contains(&value.ty)).then(|| value.ty.clone())));
        let exact = types.iter().find(|ty| values.iter().all(|value| value.ty.fits(ty)));
        match exact.or_else(|| types.iter().find(|ty| values.iter().all(|value| self.adapts(value, ty)))) {
            Some(ty) => {
                values.iter_mut().for_each(|value| adapt(value, ty));
                Ok(ty.clone())
            }
            None => {
                let first = values.iter().find(|value| value.ty != Type::Never).expect("the types differ");
                let other = values.iter().find(|value| !value.ty.fits(&first.ty)).expect("the types differ");
                let error = Diagnostic::new(other.span, format!("{what} must have one type"));
                Err(error.label(format!("`{}`", other.ty)).also(first.span, format!("`{}`", first.ty)))
            }
        }
    }
}

fn adapt(value: &mut Expr, ty: &Type) {
    if matches!(value.ty, Type::Error | Type::Never) {
        return;
    }
    let (span, element) = (value.span, ty.as_map().map_or(ty, |map| map.1));
    match (&mut value.kind, ty.as_number()) {
        _ if value.ty.fits(ty) => {}
        (&mut ExprKind::Literal(Literal::Int(whole)), _) => {
            *value = real(whole as f64, false, span);
            return adapt(value, ty);
        }
        (ExprKind::Literal(_), Some((Class::Complex, is_long))) => {
            *value = complex(value.clone(), real(0.0, is_long, span), is_long)
        }
        (ExprKind::Block(steps), _) => steps.last_mut().into_iter().for_each(|last| adapt(last, ty)),
        (ExprKind::If(parts), _) => parts[1..].iter_mut().for_each(|arm| adapt(arm, ty)),
        (ExprKind::List { items, .. }, _) => items.iter_mut().for_each(|item| adapt(item, element)),
        (ExprKind::Rule(_, body), _) => adapt(std::rc::Rc::make_mut(body), element),
        _ => {}
    }
    value.ty = ty.clone();
}
