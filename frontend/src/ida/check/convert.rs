//! Fitting a value to the type that its place expects.

use idopt_core::Span;

use super::{Checker, wrong};
use crate::diagnostic::count;
use crate::ida::tree::{Binding, Block, Expr, ExprKind};
use crate::ida::types::{Clash, Class, Head, Type};
use crate::{Diagnostic, limits};

#[derive(Clone, Copy)]
pub struct Expected {
    pub ty: Type,
    /// The tuples of the type are those of a pattern, which takes unions and streams apart too.
    pub is_pattern: bool,
}

impl From<Type> for Expected {
    fn from(ty: Type) -> Self {
        Self { ty, is_pattern: false }
    }
}

/// Checks a part, which is as written or has a type already.
pub type Fit<'a, Part> = fn(&mut Checker<'a>, Part, Expected) -> Expr;

impl<'a> Checker<'a> {
    pub(super) fn coerce(&mut self, value: Expr, expected: Expected) -> Expr {
        let (ty, span) = (expected.ty, value.span);
        let is_plain = self.types.widen(ty) == ty;
        match (self.types.view(value.ty), self.types.head(ty)) {
            _ if self.types.resolve(value.ty) == self.types.resolve(ty) => value,
            ((Head::Thunk, &[result]), wanted) if *wanted != Head::Thunk => {
                let value = Expr { kind: ExprKind::Apply(Box::new(value), Vec::new()), ty: result, span };
                let value = self.rechecked(value);
                self.coerce(value, expected)
            }
            (_, &Head::Subrange(range)) => {
                let value = self.identical(value, Type::NUMBER);
                self.within(value, range, ty)
            }
            ((Head::Tuple, _), Head::Tuple) if is_plain && self.is_like(value.ty, ty) => {
                self.identical(value, ty)
            }
            (
                (Head::Tuple, _),
                Head::Tuple
                | Head::Union
                | Head::Recursive(_)
                | Head::Stream
                | Head::Unknown { class: Class::Nullable, .. },
            ) => {
                if self.types.spell_out(value.ty).is_none() {
                    return self.fail(limits::type_too_large(span));
                }
                let mut bindings = Vec::new();
                let components = self.components(value, &mut bindings);
                Block::of(bindings, self.tuple(components, expected, span, Self::coerce))
            }
            ((Head::Union | Head::Recursive(_) | Head::Stream, _), Head::Tuple) if expected.is_pattern => {
                let fields = self.types.fields(value.ty).expect("it has fields");
                self.taken_apart.push(value.ty);
                let ty = if let [only] = fields[..] { only } else { self.types.make(Head::Tuple, fields) };
                let is_pattern = *self.types.head(ty) == Head::Tuple;
                let fields = self.rechecked(Expr { kind: ExprKind::Fields(Box::new(value)), ty, span });
                self.coerce(fields, Expected { is_pattern, ..expected })
            }
            ((Head::Unknown { class: Class::Nullable, .. }, _), Head::Tuple) if expected.is_pattern => {
                self.settle_nullable(value.ty, self.types.view(ty).1.len(), span);
                self.coerce(value, expected)
            }
            (_, Head::Union) => self.inject(value, ty),
            _ => self.identical(value, ty),
        }
    }

    /// Whether the two have tuples in the same places, so that no conversion can be wanted.
    fn is_like(&self, left: Type, right: Type) -> bool {
        self.types.spell_out(left).is_none() || self.has_same_tuples(left, right)
    }

    fn has_same_tuples(&self, left: Type, right: Type) -> bool {
        match (self.types.view(left), self.types.view(right)) {
            ((Head::Tuple, left), (Head::Tuple, right)) => {
                left.len() == right.len() && left.iter().zip(right).all(|(&a, &b)| self.has_same_tuples(a, b))
            }
            (_, (Head::Unknown { class: Class::Any, .. }, _)) => true,
            ((left, _), (right, _)) => *left != Head::Tuple && *right != Head::Tuple,
        }
    }

    pub(super) fn components(&mut self, tuple: Expr, bindings: &mut Vec<Binding>) -> Vec<Expr> {
        let (types, span) = (self.types.view(tuple.ty).1.to_vec(), tuple.span);
        let whole = self.hold(tuple, bindings);
        types
            .into_iter()
            .enumerate()
            .map(|(at, ty)| Expr { kind: ExprKind::Component(whole, at), ty, span })
            .collect()
    }

    /// `a, b, c`. Where the last field has fields, it takes the parts that are left over: `1, 2, nil`.
    pub(super) fn tuple<Part>(
        &mut self,
        mut parts: Vec<Part>,
        expected: Expected,
        span: Span,
        fit: Fit<'a, Part>,
    ) -> Expr {
        let mut ty = expected.ty;
        if let Head::Unknown { class: Class::Nullable, .. } = self.types.head(ty) {
            ty = self.settle_nullable(ty, parts.len(), span);
        }
        let Some(fields) = self.types.fields(ty) else {
            let unknowns = Vec::from_iter(parts.iter().map(|_| self.types.unknown(Class::Any)));
            let ty = self.types.make(Head::Tuple, unknowns);
            let value = self.tuple(parts, ty.into(), span, fit);
            return self.coerce(value, expected);
        };
        let expected =
            Expected { is_pattern: expected.is_pattern && *self.types.head(ty) == Head::Tuple, ty };
        let last = fields[fields.len() - 1];
        let spills =
            parts.len() > fields.len() && fields.len() > 1 && self.types.belongs(last, Class::Nullable);
        if parts.len() != fields.len() && (!spills || expected.is_pattern) {
            let title = match expected.is_pattern {
                true => {
                    format!("{} cannot take {}", count(fields.len(), "variable"), count(parts.len(), "value"))
                }
                false => format!("expected {}, found {}", self.types.show(ty), count(parts.len(), "value")),
            };
            return self.fail(Diagnostic::new(span, title));
        }
        let rest = spills.then(|| parts.split_off(fields.len() - 1));
        let field = |ty| Expected { ty, ..expected };
        let mut values =
            Vec::from_iter(parts.into_iter().zip(fields).map(|(part, ty)| fit(self, part, field(ty))));
        values.extend(rest.map(|rest| self.tuple(rest, last.into(), span, fit)));
        Expr { kind: ExprKind::Tuple(values), ty, span }
    }

    /// What may be `nil` and has so many fields, where no declaration says what it is: the latest
    /// type that is part of itself and has that many, or else a stream.
    fn settle_nullable(&mut self, unknown: Type, count: usize, span: Span) -> Type {
        let fits = |ty: &&Type| self.types.fields(**ty).is_some_and(|fields| fields.len() == count);
        let ty = self.frames.iter().flat_map(|frame| &frame.recursive_types).rfind(fits).copied();
        let ty = ty.unwrap_or_else(|| {
            let element = self.types.unknown(Class::Any);
            self.types.make(Head::Stream, [element])
        });
        self.require(ty, unknown, span);
        ty
    }

    /// A union may be given a value for just one field, if only that field has the value's type.
    fn inject(&mut self, value: Expr, union: Type) -> Expr {
        let fields = self.types.view(union).1.to_vec();
        let mut kind = |ty| {
            let widened = self.types.widen(ty);
            std::mem::discriminant(self.types.head(widened))
        };
        let own = kind(value.ty);
        match Vec::from_iter((0..fields.len()).filter(|&at| kind(fields[at]) == own))[..] {
            [at] if *self.types.head(value.ty) != Head::Union => {
                let value = self.coerce(value, fields[at].into());
                Expr { span: value.span, kind: ExprKind::Inject(at, Box::new(value)), ty: union }
            }
            _ => self.identical(value, union),
        }
    }

    fn identical(&mut self, value: Expr, ty: Type) -> Expr {
        if self.require(value.ty, ty, value.span) { value } else { wrong(value.span) }
    }

    /// Unifies two types, or reports that they differ.
    pub(super) fn require(&mut self, found: Type, expected: Type, span: Span) -> bool {
        let error = match self.types.unify(found, expected) {
            Ok(()) => return true,
            Err(Clash::TooLarge) => limits::type_too_large(span),
            Err(Clash::Circular) => Diagnostic::new(span, "the type of this would be part of itself")
                .hint("declare such a type, as in `type list = union(number; list)`"),
            Err(Clash::Different) => {
                let title =
                    format!("expected {}, found {}", self.types.show(expected), self.types.show(found));
                let error = Diagnostic::new(span, title);
                match self.types.head(found) {
                    Head::Procedure => error.hint("is an argument missing?"),
                    Head::Unknown { class: Class::Nullable, .. } => {
                        error.hint("only a union, a stream or a tuple that is part of itself can be `nil`")
                    }
                    _ => error,
                }
            }
        };
        self.errors.push(error);
        false
    }
}
