//! The denotations of types, and the integers that must be known when the program is compiled.

use std::rc::Rc;

use idopt_core::{Binary, Literal, Primitive, Span, Unary};

use super::{Checked, Checker, Meaning, mismatch};
use crate::fidil::syntax::{self, MapDomain, Name, TypeKind};
use crate::fidil::tree::*;
use crate::fidil::types::{Class, Form, MapForm, Type};
use crate::{Diagnostic, limits};

impl Checker<'_> {
    /// `steps` get the definitions of the domains that the form names.
    pub(super) fn denote(&mut self, denotation: &syntax::Type, steps: &mut Vec<Expr>) -> (Type, Form) {
        let outcome = self
            .try_denote(denotation, steps)
            .and_then(|denoted| check_size(&denoted.0, denotation.span).map(|()| denoted));
        outcome.unwrap_or_else(|error| {
            self.errors.push(error);
            (Type::Error, Form::Free)
        })
    }

    fn try_denote(&mut self, denotation: &syntax::Type, steps: &mut Vec<Expr>) -> Checked<(Type, Form)> {
        let wrong = Ok((Type::Error, Form::Free));
        Ok(match &*denotation.kind {
            TypeKind::Named(name) => self.named_type(name)?,
            TypeKind::Scalar(scalar) => (Type::Scalar(*scalar), Form::Free),
            TypeKind::Record(groups) => self.record_type(groups, steps)?,
            TypeKind::Domain { is_rect, arity } => {
                let Some(arity) = self.arity(arity.as_ref())? else { return wrong };
                (Type::Domain(arity), if *is_rect { Form::RectangularDomain } else { Form::Free })
            }
            &TypeKind::Map { is_flex, is_rect, ref domain, ref element } => {
                let (arity, domain) = match domain {
                    MapDomain::Unspecific(arity) => (self.arity(arity.as_ref())?, None),
                    MapDomain::Specific(domain) => {
                        let (domain, arity) = self.domain(domain)?;
                        (arity, Some(self.remember(domain, steps)))
                    }
                };
                let (ty, element) = self.denote(element, steps);
                let Some(arity) = arity else { return wrong };
                (
                    Type::map(arity, ty),
                    Form::Map(MapForm { is_flex, is_rect, is_generic: false, domain, element }.into()),
                )
            }
            TypeKind::Valtype(domain) => match self.domain(domain)?.1 {
                None => return wrong,
                Some(1) => (Type::INTEGER, Form::Free),
                Some(arity) => {
                    let bounds = [1, arity as i64].map(|bound| Expr::integer(bound, domain.span));
                    let axes =
                        Expr::standard(Standard::Rectangle, bounds.into(), Type::Domain(1), domain.span);
                    let form = MapForm { domain: Some(self.remember(axes, steps)), ..MapForm::default() };
                    (Type::point(arity), Form::Map(form.into()))
                }
            },
            TypeKind::Subprogram(header) => {
                (Type::Subprogram(self.in_scope(|this| this.header(header)).signature), Form::Free)
            }
        })
    }

    fn remember(&mut self, domain: Expr, steps: &mut Vec<Expr>) -> VariableId {
        let (variable, _) = self.hidden(domain.ty.clone(), domain.span);
        steps.push(self.definition(variable, domain));
        variable
    }

    fn named_type(&self, name: &Name) -> Checked<(Type, Form)> {
        let error = |what| Diagnostic::new(name.span, format!("`{}` {what}", name.text));
        match self.meanings(&name.text).into_iter().next() {
            Some(Meaning::Type(ty, form)) => Ok((ty, form)),
            Some(Meaning::Unfinished) => {
                Err(error("is used in its own definition").hint("a type cannot be recursive"))
            }
            Some(_) => Err(error("is not a type")),
            None => Err(match &*name.text {
                "int" => error("is not a type").hint("write `integer`"),
                "double" | "float" => error("is not a type").hint("write `long real` or `real`"),
                "bool" | "boolean" => error("is not a type").hint("write `logical`"),
                _ => self.undeclared(name),
            }),
        }
    }

    fn record_type(
        &mut self,
        groups: &[(syntax::Type, Vec<Name>)],
        steps: &mut Vec<Expr>,
    ) -> Checked<(Type, Form)> {
        let (mut fields, mut forms) = (Vec::<(Rc<str>, Type)>::new(), Vec::new());
        for (denotation, names) in groups {
            let (ty, form) = self.denote(denotation, steps);
            for name in names {
                if fields.len() >= limits::SEQUENCE {
                    return Err(limits::type_too_large(name.span));
                } else if fields.iter().any(|(earlier, _)| *earlier == name.text) {
                    return Err(Diagnostic::new(
                        name.span,
                        format!("there are two fields named `{}`", name.text),
                    ));
                }
                self.linker.fields.insert(name.text.clone());
                fields.push((name.text.clone(), ty.clone()));
                forms.push(form.clone());
            }
        }
        let is_free = forms.iter().all(|form| matches!(form, Form::Free));
        Ok((Type::Record(fields.into()), if is_free { Form::Free } else { Form::Record(forms.into()) }))
    }

    /// An expression that must be a domain, and its arity unless an error in it has been reported.
    pub(super) fn domain(&mut self, domain: &syntax::Expr) -> Checked<(Expr, Option<usize>)> {
        let domain = self.value(domain);
        match domain.ty {
            Type::Domain(arity) => Ok((domain, Some(arity))),
            Type::Error => Ok((domain, None)),
            Type::Map(..) => {
                Err(mismatch(&domain, "a domain").hint("the domain of a map `X` is `domainOf(X)`"))
            }
            _ => Err(mismatch(&domain, "a domain").hint("a range of integers is written `[1 .. n]`")),
        }
    }

    /// `None` if an error in it has been reported.
    pub(super) fn arity(&mut self, arity: Option<&syntax::Expr>) -> Checked<Option<usize>> {
        let Some(arity) = arity.map(|arity| self.value(arity)) else { return Ok(Some(1)) };
        if arity.ty == Type::Error { Ok(None) } else { self.known_arity(&arity).map(Some) }
    }

    pub(super) fn known_arity(&self, arity: &Expr) -> Checked<usize> {
        match self.known_integer(arity).map(usize::try_from) {
            Some(Ok(known @ 1..=limits::RANK)) => Ok(known),
            Some(_) => {
                Err(Diagnostic::new(arity.span, format!("an arity must be from 1 to {}", limits::RANK)))
            }
            None => {
                Err(Diagnostic::new(arity.span, "an arity must be an integer that is known at compile time"))
            }
        }
    }

    pub(super) fn known_integer(&self, expr: &Expr) -> Option<i64> {
        self.known_integers(expr).filter(|_| expr.ty.is(Class::Integer)).map(|known| known[0])
    }

    /// The value of an integer or a tuple that is made of literals and constants.
    pub(super) fn known_integers(&self, expr: &Expr) -> Option<Vec<i64>> {
        let all = |operands: &[Expr]| {
            operands.iter().map(|each| self.known_integer(each)).collect::<Option<Vec<_>>>()
        };
        match &expr.kind {
            ExprKind::Literal(Literal::Int(value)) => Some(vec![*value]),
            ExprKind::Variable(variable) => self.known.get(variable).cloned(),
            ExprKind::List { extents, items } if extents.len() == 1 => all(items),
            ExprKind::Standard(Standard::Primitive(primitive), operands) => {
                Some(vec![match (primitive, &all(operands)?[..]) {
                    (Primitive::Unary(Unary::Negate), [value]) => value.checked_neg()?,
                    (Primitive::Binary(Binary::Add), [left, right]) => left.checked_add(*right)?,
                    (Primitive::Binary(Binary::Subtract), [left, right]) => left.checked_sub(*right)?,
                    (Primitive::Binary(Binary::Multiply), [left, right]) => left.checked_mul(*right)?,
                    (Primitive::Divide(idopt_core::Division::TruncatedQuotient), [left, right]) => {
                        left.checked_div(*right)?
                    }
                    _ => return None,
                }])
            }
            _ => None,
        }
    }
}

pub fn check_size(ty: &Type, span: Span) -> Checked<()> {
    if ty.size() > limits::TYPE_SIZE {
        Err(limits::type_too_large(span))
    } else if ty.depth() > limits::RANK {
        Err(Diagnostic::new(span, format!("maps are nested more than {} deep here", limits::RANK)))
    } else {
        Ok(())
    }
}
