//! The operators and functions on scalars, which convert their operands as Fortran does.

use idopt_core::{Binary, Comparison, Division, Literal, Primitive, Span, Unary};

use super::expr::{complex, real};
use super::{Checked, Checker};
use crate::fidil::tree::*;
use crate::fidil::types::Class::{self, *};
use crate::fidil::types::{Scalar, Type};

pub const NAMES: &str = "+ - * / ** rem mod div < > <= >= = /= and or not exp ln log10 sin cos tan sqrt atan abs floor trunc \
    round toSingle toLong toInt max min signum realPart imagPart _sinh _cosh _complex";

const COMPARISONS: [(&str, Comparison); 6] = [
    ("=", Comparison::Equal),
    ("/=", Comparison::NotEqual),
    ("<", Comparison::Less),
    ("<=", Comparison::LessOrEqual),
    (">", Comparison::Greater),
    (">=", Comparison::GreaterOrEqual),
];

const FUNCTIONS: [(&str, Unary); 9] = [
    ("exp", Unary::Exp),
    ("ln", Unary::Log),
    ("log10", Unary::Log10),
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("tan", Unary::Tan),
    ("sqrt", Unary::Sqrt),
    ("_sinh", Unary::Sinh),
    ("_cosh", Unary::Cosh),
];

fn find<T: Copy>(table: &[(&str, T)], name: &str) -> Option<T> {
    table.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}

fn primitive(primitive: Primitive, operands: Vec<Expr>, ty: Type, span: Span) -> Expr {
    Expr::standard(Standard::Primitive(primitive), operands, ty, span)
}

fn choice(condition: Expr, then: Expr, otherwise: Expr, span: Span) -> Expr {
    let ty = then.ty.clone();
    Expr::new(ExprKind::If([condition, then, otherwise].into()), ty, span)
}

/// The number as one of a class that is no lower than its own.
fn promote(number: Expr, class: Class) -> Expr {
    let ((own, is_long), span) = (number.ty.as_number().expect("it is a number"), number.span);
    match (own, &number.kind) {
        _ if own >= class => number,
        (Integer, &ExprKind::Literal(Literal::Int(whole))) => promote(real(whole as f64, false, span), class),
        (Integer, _) => promote(
            primitive(Primitive::Unary(Unary::IntToFloat), vec![number], Type::number(Real, false), span),
            class,
        ),
        _ => complex(number, real(0.0, is_long, span), is_long),
    }
}

impl Checker<'_> {
    /// `None` if the name is not defined on these scalars.
    pub(super) fn arithmetic(
        &mut self,
        name: &str,
        mut operands: Vec<Expr>,
        span: Span,
    ) -> Checked<Option<Expr>> {
        if let Some(numbers) = operands.iter().map(|each| each.ty.as_number()).collect::<Option<Vec<_>>>() {
            let Some(class) = numbers.iter().map(|number| number.0).max() else { return Ok(None) };
            let is_long =
                numbers.iter().any(|&(own, is_long)| is_long && (own > Integer || class == Integer));
            return self.on_numbers(name, operands, class, is_long, span);
        }
        let (Type::Scalar(scalar), true) =
            (&operands[0].ty, operands.iter().all(|each| each.ty == operands[0].ty))
        else {
            return Ok(None);
        };
        let (is_logical, logical) = (*scalar == Scalar::Logical, |value| Expr::logical(value, span));
        Ok(Some(match (name, operands.len()) {
            ("not", 1) if is_logical => {
                primitive(Primitive::Unary(Unary::Not), operands, Type::LOGICAL, span)
            }
            ("and" | "or", 2) if is_logical && matches!(operands[1].kind, ExprKind::Variable(_)) => {
                primitive(
                    Primitive::Binary(if name == "and" { Binary::And } else { Binary::Or }),
                    operands,
                    Type::LOGICAL,
                    span,
                )
            }
            ("and", 2) if is_logical => choice(operands.remove(0), operands.remove(0), logical(false), span),
            ("or", 2) if is_logical => choice(operands.remove(0), logical(true), operands.remove(0), span),
            (_, 2) if let Some(comparison) = find(&COMPARISONS[..if is_logical { 2 } else { 6 }], name) => {
                primitive(Primitive::Compare(comparison), operands, Type::LOGICAL, span)
            }
            ("toInt" | "toSingle" | "toLong", 1) => {
                let whole = match operands.remove(0) {
                    flag if is_logical => choice(flag, Expr::integer(1, span), Expr::integer(0, span), span),
                    code => primitive(Primitive::Reinterpret, vec![code], Type::INTEGER, span),
                };
                return self.arithmetic(name, vec![whole], span);
            }
            _ => return Ok(None),
        }))
    }

    fn on_numbers(
        &mut self,
        name: &str,
        mut operands: Vec<Expr>,
        class: Class,
        is_long: bool,
        span: Span,
    ) -> Checked<Option<Expr>> {
        let ty = Type::number(class, is_long);
        let inexact = Type::number(class.max(Real), is_long || class == Integer);
        let all = |operands: Vec<Expr>, class| {
            Vec::from_iter(operands.into_iter().map(|each| promote(each, class)))
        };
        let binary =
            |binary, operands, ty: &Type| primitive(Primitive::Binary(binary), operands, ty.clone(), span);
        let unary =
            |unary, operands, ty: &Type| primitive(Primitive::Unary(unary), operands, ty.clone(), span);
        let divide = |division, operands| primitive(Primitive::Divide(division), operands, ty.clone(), span);
        let retyped =
            |value: Expr, ty: &Type| primitive(Primitive::Reinterpret, vec![value], ty.clone(), span);
        let library = |this: &mut Self, name: &str, operands, ty: &Type| {
            this.call_library(name, operands, span).map(|result| Expr { ty: ty.clone(), ..result })
        };
        Ok(Some(match (name, operands.len(), class) {
            ("+", 1, _) | ("floor" | "trunc" | "round", 1, Integer) => retyped(operands.remove(0), &ty),
            ("toInt", 1, Integer) => retyped(operands.remove(0), &Type::INTEGER),
            ("toSingle" | "toLong", 1, _) => {
                retyped(promote(operands.remove(0), Real), &Type::number(class.max(Real), name == "toLong"))
            }
            ("realPart" | "imagPart", 1, Real | Complex) => {
                self.field(promote(operands.remove(0), Complex), usize::from(name == "imagPart"), span)
            }
            ("**", 2, _) if operands[1].ty.is(Integer) => match (class, self.known_integer(&operands[1])) {
                (Integer, Some(power @ 2..=4)) => {
                    let mut steps = Vec::new();
                    let base = self.once(operands.remove(0), &mut steps);
                    (1..power)
                        .fold(base.clone(), |so_far, _| {
                            binary(Binary::Multiply, vec![so_far, base.clone()], &ty)
                        })
                        .after(steps)
                }
                (Integer, _) => library(self, "_integerPower", operands, &ty)?,
                (Real, _) => binary(Binary::Power, operands, &ty),
                (Complex, _) => library(self, "_wholePower", operands, &ty)?,
            },
            (_, _, Complex) => return self.on_complex(name, all(operands, Complex), is_long, span),
            ("-", 1, _) => match operands[0].kind {
                ExprKind::Literal(Literal::Int(value)) => Expr::integer(value.wrapping_neg(), span),
                ExprKind::Literal(Literal::Float(value)) => {
                    self.long_literals.extend(self.long_literals.contains(&operands[0].span).then_some(span));
                    real(-value, is_long, span)
                }
                _ => unary(Unary::Negate, operands, &ty),
            },
            ("+", 2, _) => binary(Binary::Add, all(operands, class), &ty),
            ("-", 2, _) => binary(Binary::Subtract, all(operands, class), &ty),
            ("*", 2, _) => binary(Binary::Multiply, all(operands, class), &ty),
            ("/", 2, _) => binary(Binary::FloatDivide, all(operands, Real), &inexact),
            ("**", 2, _) => binary(Binary::FloatPower, all(operands, Real), &ty),
            ("div", 2, Integer) => divide(Division::TruncatedQuotient, operands),
            ("rem", 2, Integer) => divide(Division::TruncatedRemainder, operands),
            ("mod", 2, Integer) => divide(Division::FlooredRemainder, operands),
            ("rem", 2, _) => binary(Binary::FloatRemainder, all(operands, Real), &ty),
            ("mod", 2, _) => library(self, "_modulo", all(operands, Real), &ty)?,
            ("max" | "min", ..) => {
                let operator = if name == "max" { Binary::Max } else { Binary::Min };
                all(operands, class)
                    .into_iter()
                    .reduce(|a, b| binary(operator, vec![a, b], &ty))
                    .expect("there is an operand")
            }
            ("abs", 1, _) => unary(Unary::Abs, operands, &ty),
            ("signum", 1, _) => library(self, "_signum", all(operands, Real), &Type::INTEGER)?,
            ("round" | "toInt", 1, _) => library(self, "_round", operands, &Type::INTEGER)?,
            ("trunc", 1, _) => unary(Unary::FloatToInt, operands, &Type::INTEGER),
            ("floor", 1, _) => {
                unary(Unary::FloatToInt, vec![unary(Unary::Floor, operands, &ty)], &Type::INTEGER)
            }
            ("atan", count @ (1 | 2), _) => {
                operands.extend((count == 1).then(|| Expr::integer(1, span)));
                binary(Binary::Atan2, all(operands, Real), &inexact)
            }
            ("_complex", 2, _) => {
                Expr::standard(Standard::Record, all(operands, Real), Type::number(Complex, true), span)
            }
            (_, 1, _) if let Some(function) = find(&FUNCTIONS, name) => {
                unary(function, all(operands, Real), &inexact)
            }
            (_, 2, _) if let Some(comparison) = find(&COMPARISONS, name) => {
                primitive(Primitive::Compare(comparison), all(operands, class), Type::LOGICAL, span)
            }
            _ => return Ok(None),
        }))
    }

    fn on_complex(
        &mut self,
        name: &str,
        mut operands: Vec<Expr>,
        is_long: bool,
        span: Span,
    ) -> Checked<Option<Expr>> {
        let ty = Type::number(Complex, is_long);
        let (routine, ty) = match (name, operands.len()) {
            ("+", 2) => ("add", ty),
            ("-", 2) => ("subtract", ty),
            ("-", 1) => ("negate", ty),
            ("*", 2) => ("multiply", ty),
            ("/", 2) => ("divide", ty),
            ("**", 2) => ("power", ty),
            ("=", 2) => ("equal", Type::LOGICAL),
            ("/=", 2) => {
                let equal = self.call_library("_equal", operands, span)?;
                return self.arithmetic("not", vec![equal], span);
            }
            ("toInt", 1) => {
                return self.arithmetic(name, vec![self.field(operands.remove(0), 0, span)], span);
            }
            ("abs", 1) => (name, Type::number(Real, is_long)),
            ("exp" | "ln" | "log10" | "sin" | "cos" | "tan" | "sqrt" | "atan", 1) => (name, ty),
            _ => return Ok(None),
        };
        Ok(Some(Expr { ty, ..self.call_library(&format!("_{routine}"), operands, span)? }))
    }
}
