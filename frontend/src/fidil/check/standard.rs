//! The standard operators and functions on domains and maps, the selectors, and input and output.

use idopt_core::Span;

use super::call::Operand;
use super::{Checked, Checker, arithmetic, name};
use crate::Diagnostic;
use crate::fidil::syntax::Name;
use crate::fidil::tree::*;
use crate::fidil::types::{Class, Form, Type};

/// Some have their meanings in `library.fid`, or further ones.
const NAMES: &str = "nullDomain in lwb upb arity sizeOf shift << inject project expand contract accrete boundary reduce \
    domainOf toDomain image # on (+) concat compress decompress sort trace outerproduct transpose flip remap write writeln \
    flush argument _fail _print _includes _origin _sorted";

pub fn names() -> impl Iterator<Item = &'static str> {
    NAMES.split(' ').chain(arithmetic::NAMES.split(' '))
}

/// `Ok(None)` if the name has no standard meaning for these arguments.
pub type Attempt = Checked<Option<Expr>>;

impl Checker<'_> {
    pub(super) fn standard(&mut self, function: &Name, mut operands: Vec<Operand>, span: Span) -> Attempt {
        let text = &*function.text;
        let is_map = matches!(operands.first(), Some(Operand::Value(Expr { ty: Type::Map(..), .. })));
        let operator =
            (text == "reduce" && is_map && matches!(operands.len(), 3 | 4)).then(|| operands.remove(1));
        let mut values = Vec::from_iter(operands.into_iter().map(|operand| self.settle(operand, None)));
        let types = Vec::from_iter(values.iter().map(|value| value.ty.clone()));
        if types.contains(&Type::Error) {
            return Ok(Some(Expr::error(span)));
        } else if let Some(operator) = operator {
            return self.reduction(values, operator, span).map(Some);
        }
        let standard = |operation, values, ty| Ok(Some(Expr::standard(operation, values, ty, span)));
        match (text, &types[..]) {
            (_, [Type::Record(fields)])
                if let Some(at) = fields.iter().position(|field| &*field.0 == text) =>
            {
                Ok(Some(self.field(values.remove(0), at, span)))
            }
            (_, [Type::Map(_, element)]) if has_field(element, text) => self.spread(function, values, span),
            ("write" | "writeln", _) => self.output(values, text == "writeln", span).map(Some),
            ("flush", []) => standard(Standard::Flush, values, Type::Void),
            ("_print", _) => standard(Standard::Write { ends_line: false }, values, Type::Void),
            ("_fail", _) => standard(Standard::Fail, values, Type::Void),
            ("argument", [number]) if number.is(Class::Integer) => {
                let all =
                    self.arguments.unwrap_or_else(|| self.new_variable("", Type::Void, Form::Free, false));
                self.arguments = Some(all);
                values.insert(0, Expr::new(ExprKind::Variable(all), Type::Void, span));
                standard(Standard::Argument, values, Type::map(1, Type::CHAR))
            }
            ("toInt", [digits]) if digits.is_text() => standard(Standard::Parse, values, Type::INTEGER),
            ("toLong" | "toSingle", [digits]) if digits.is_text() => {
                standard(Standard::Parse, values, Type::number(Class::Real, text == "toLong"))
            }
            ("nullDomain", [_]) => Ok(Some(corner(self.known_arity(&values[0])?, [1, 0], span))),
            ("in", [_, Type::Domain(arity)]) => {
                self.check_point(&values[0], *arity)?;
                standard(Standard::Contains, values, Type::LOGICAL)
            }
            ("concat", [_, ..]) => self.concatenation(values, span),
            ("flip", [Type::Record(_)]) => self.flip_record(values.remove(0), span),
            (_, [Type::Domain(arity), ..]) => self.on_domain(text, *arity, values, &types[1..], span),
            _ if !arithmetic::NAMES.split(' ').any(|each| each == text) => match &types[..] {
                [Type::Map(arity, element), rest @ ..] => {
                    self.on_map(text, (*arity, element), values, rest, span)
                }
                _ => Ok(None),
            },
            _ if types.iter().any(|ty| ty.as_map().is_some()) => self.spread(function, values, span),
            _ => self.arithmetic(text, values, span),
        }
    }

    /// Extends an operator to maps.
    fn spread(&mut self, function: &Name, values: Vec<Expr>, span: Span) -> Attempt {
        let maps = Vec::from_iter(values.iter().filter_map(|value| value.ty.as_map()));
        let (arity, element) = *maps.iter().max_by_key(|map| map.0).expect("there is a map");
        if maps.iter().any(|map| map.0 != arity) && element.as_map().is_none() {
            return Ok(None);
        }
        self.pointwise(values, span, |this, elements| this.call_named(function, elements, span)).map(Some)
    }

    fn on_domain(
        &mut self,
        text: &str,
        arity: usize,
        mut values: Vec<Expr>,
        rest: &[Type],
        span: Span,
    ) -> Attempt {
        let domain = Type::Domain(arity);
        let is_pair = rest == [domain.clone()];
        let (operation, ty) = match (text, rest) {
            ("+", _) if is_pair => (Standard::Union, domain),
            ("*", _) if is_pair => (Standard::Intersect, domain),
            ("-", _) if is_pair => (Standard::Subtract, domain),
            ("_includes", _) if is_pair => (Standard::Includes, Type::LOGICAL),
            ("=", _) if is_pair => return self.call_library("_same", values, span).map(Some),
            ("/=", _) if is_pair => {
                let same = self.call_library("_same", values, span)?;
                return self.arithmetic("not", vec![same], span);
            }
            ("lwb", []) => (Standard::Lower, Type::point(arity)),
            ("upb", []) => (Standard::Upper, Type::point(arity)),
            ("arity", []) => return Ok(Some(Expr::integer(arity as i64, span))),
            ("sizeOf", []) => (Standard::Size, Type::INTEGER),
            ("_sorted", []) => (Standard::Sorted, domain),
            ("accrete", []) => (Standard::Accrete, domain),
            ("shift" | "<<", [_]) => {
                self.check_point(&values[1], arity).map(|()| (Standard::Shift, domain))?
            }
            ("inject", [_]) => self.check_factors(&values[1], arity).map(|()| (Standard::Inject, domain))?,
            ("project", [_]) => {
                self.check_factors(&values[1], arity).map(|()| (Standard::Project, domain))?
            }
            ("expand", [_]) => self.check_factors(&values[1], arity).map(|()| (Standard::Expand, domain))?,
            ("reduce", [_]) => {
                let dropped = self.ascending_axes(&values.remove(1), arity)?;
                let kept = Vec::from_iter((0..arity).filter(|axis| !dropped.contains(axis)));
                let ty = Type::Domain(self.known_arity(&Expr::integer(kept.len() as i64, span))?);
                (Standard::Arrange(kept), ty)
            }
            _ => return Ok(None),
        };
        Ok(Some(Expr::standard(operation, values, ty, span)))
    }

    fn on_map(
        &mut self,
        text: &str,
        (arity, element): (usize, &Type),
        mut values: Vec<Expr>,
        rest: &[Type],
        span: Span,
    ) -> Attempt {
        let (map, domain) = (values[0].ty.clone(), Type::Domain(arity));
        let standard = |operation, values, ty| Ok(Some(Expr::standard(operation, values, ty, span)));
        let (view, ty) = match (text, rest) {
            ("domainOf", []) => return standard(Standard::DomainOf, values, domain),
            ("lwb" | "upb" | "arity" | "sizeOf", []) => {
                return self.on_domain(
                    text,
                    arity,
                    vec![Expr::standard(Standard::DomainOf, values, domain, span)],
                    rest,
                    span,
                );
            }
            ("_origin", []) => return Ok(Some(corner(arity, [0, 0], span))),
            ("toDomain", []) if *element == Type::LOGICAL => {
                return standard(Standard::ToDomain, values, domain);
            }
            ("image", []) if element.is_point(1) => {
                let arity = self
                    .known_length(&values[0], 1)
                    .filter(|_| element.is_tuple())
                    .or(element.is(Class::Integer).then_some(1));
                let error = Diagnostic::new(span, "the arity of this image is not known at compile time");
                let arity =
                    arity.ok_or(error.hint("declare the map with a codomain such as `[1 .. 2] integer`"))?;
                return standard(
                    Standard::Image,
                    values,
                    Type::Domain(self.known_arity(&Expr::integer(arity as i64, span))?),
                );
            }
            ("(+)", [Type::Map(..)]) => {
                let ty = self.unify(&mut values, "the operands of `(+)`")?;
                return standard(Standard::Join, values, ty);
            }
            ("trace", [_]) => {
                let plus = Operand::Open(self.function_named(&name("+", span))?);
                values.push(Expr::integer(0, span));
                return self.reduction(values, plus, span).map(Some);
            }
            ("outerproduct", [Type::Map(..)]) => return self.outer_product(values, span).map(Some),
            ("flip", []) if let Type::Record(_) = element => {
                return self.flip_records(values.remove(0), span).map(Some);
            }
            ("flip", [] | [_]) if element.as_map().is_some() => {
                return self.flip_levels(values, span).map(Some);
            }
            ("#", [Type::Map(outer, index)]) if index.is_point(arity) => {
                (View::Compose, Type::map(*outer, element.clone()))
            }
            ("on", [other]) if *other == domain => (View::Restrict, map),
            ("shift" | "<<", [_]) => self.check_point(&values[1], arity).map(|()| (View::Shift, map))?,
            ("inject", [_]) => self.check_factors(&values[1], arity).map(|()| (View::Inject, map))?,
            ("project", [_]) => self.check_factors(&values[1], arity).map(|()| (View::Project, map))?,
            ("transpose", []) if arity == 2 => (View::Transpose(vec![1, 0]), map),
            ("transpose", [_]) => (View::Transpose(self.permutation(&values.remove(1), Some(arity))?), map),
            ("remap", []) if let Type::Map(inner, element) = element => (
                View::Merge,
                Type::Map(self.known_arity(&Expr::integer((arity + inner) as i64, span))?, element.clone()),
            ),
            ("remap", [_]) => match self.known_arity(&values.remove(1))? {
                outer if outer < arity => {
                    (View::Split(outer), Type::map(outer, Type::map(arity - outer, element.clone())))
                }
                _ => {
                    return Err(Diagnostic::new(
                        span,
                        format!("the outer arity must be below {arity}, which is that of the map"),
                    ));
                }
            },
            _ => return Ok(None),
        };
        Ok(Some(Expr::view(view, values, ty, span)))
    }
}

fn has_field(ty: &Type, name: &str) -> bool {
    match ty {
        Type::Record(fields) => fields.iter().any(|field| &*field.0 == name),
        Type::Map(_, element) => has_field(element, name),
        _ => false,
    }
}

/// The rectangle with these bounds along each axis.
pub fn corner(arity: usize, bounds: [i64; 2], span: Span) -> Expr {
    let bounds = bounds.repeat(arity).into_iter().map(|bound| Expr::integer(bound, span));
    Expr::standard(Standard::Rectangle, bounds.collect(), Type::Domain(arity), span)
}
