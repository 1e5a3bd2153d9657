//! Operators, and the operations that the library is written with.
//!
//! Arithmetic on constants is done here, since the limits of types are constants.

use idopt_core::{Binary, Comparison, Primitive, Span, Unary};

use super::Checker;
use crate::Diagnostic;
use crate::ida::library::{Builtin, Sort};
use crate::ida::syntax::{self, ExprKind as Syntax, Operator};
use crate::ida::tree::{Expr, ExprKind};
use crate::ida::types::{Class, Head, Type};

impl Checker<'_> {
    pub(super) fn prefix(&mut self, operator: Operator, operand: syntax::Expr, span: Span) -> Expr {
        let operand =
            self.check(operand, if operator == Operator::Not { Type::BOOLEAN } else { Type::NUMBER });
        match (operator, operand.as_number()) {
            (Operator::Not, _) => not(operand, span),
            (Operator::Minus, Some(value)) => Expr::number(0.0 - value, span),
            (Operator::Minus, None) => number(Builtin::unary(Unary::Negate), vec![operand], span),
            _ => operand,
        }
    }

    pub(super) fn infix(
        &mut self,
        operator: Operator,
        sign: Span,
        operands: [syntax::Expr; 2],
        span: Span,
    ) -> Expr {
        match operator {
            Operator::Compare(comparison) => self.comparison(comparison, operands, span),
            Operator::And | Operator::Or => {
                let [left, right] = operands.map(|operand| self.check(operand, Type::BOOLEAN));
                let decided = Expr::boolean(operator == Operator::Or, span);
                let parts =
                    if operator == Operator::Or { [left, decided, right] } else { [left, right, decided] };
                Expr { kind: ExprKind::If(Box::new(parts)), ty: Type::BOOLEAN, span }
            }
            Operator::Colon => self.fail(
                Diagnostic::new(sign, "unexpected `:`")
                    .hint("only an argument of `write` or `writeln` has a width"),
            ),
            _ => {
                let operands = operands.map(|operand| self.check(operand, Type::NUMBER));
                self.arithmetic(operator, operands, span)
            }
        }
    }

    fn arithmetic(&mut self, operator: Operator, operands: [Expr; 2], span: Span) -> Expr {
        let [left, right] = operands.each_ref().map(Expr::as_number);
        if let Some(value) = left.zip(right).and_then(|(left, right)| fold(operator, left, right)) {
            return Expr::number(value, span);
        }
        let binary = |binary| Builtin::arithmetic(Primitive::Binary(binary));
        let builtin = match operator {
            Operator::Plus => binary(Binary::Add),
            Operator::Minus => binary(Binary::Subtract),
            Operator::Times => binary(Binary::Multiply),
            Operator::Divide => binary(Binary::FloatDivide),
            Operator::Mod if right.is_some_and(|divisor| divisor != 0.0) => Builtin::MOD,
            Operator::Mod => return self.call_standard("checked~mod", operands.into(), span),
            _ if right == Some(2.0) => {
                return self.call_standard("sqr", operands.into_iter().take(1).collect(), span);
            }
            _ => return self.call_standard("pwr", operands.into(), span),
        };
        number(builtin, operands.into(), span)
    }

    fn comparison(&mut self, comparison: Comparison, [left, right]: [syntax::Expr; 2], span: Span) -> Expr {
        let is_nil = |operand: &syntax::Expr| matches!(operand.kind, Syntax::Nil);
        if matches!(comparison, Comparison::Equal | Comparison::NotEqual) && (is_nil(&left) || is_nil(&right))
        {
            let ty = self.types.unknown(Class::Nullable);
            let operand = self.check(if is_nil(&left) { right } else { left }, ty);
            self.taken_apart.push(ty);
            let test = Expr { kind: ExprKind::IsNil(Box::new(operand)), ty: Type::BOOLEAN, span };
            return if comparison == Comparison::Equal { test } else { not(test, span) };
        }
        let is_logical =
            |it: &syntax::Expr| matches!(it.kind, Syntax::Infix(Operator::And | Operator::Or, ..));
        let (lacks_parentheses, earlier) = (is_logical(&left) || is_logical(&right), self.errors.len());
        let ty = self.types.unknown(Class::Scalar);
        let operands = [left, right].map(|operand| self.check(operand, ty));
        for error in self.errors[earlier..].iter_mut().filter(|_| lacks_parentheses) {
            error.hint.get_or_insert(
                "`and` and `or` bind tighter than comparisons: write `(a < b) and (c < d)`".into(),
            );
        }
        Expr { kind: ExprKind::Compare(comparison, Box::new(operands)), ty: Type::BOOLEAN, span }
    }

    pub(super) fn builtin(&mut self, builtin: Builtin, operands: Vec<syntax::Expr>, span: Span) -> Expr {
        let scalar = self.types.unknown(Class::Scalar);
        let mut type_of = |sort: &Sort| match sort {
            Sort::Number | Sort::Integer | Sort::Handle => Type::NUMBER,
            Sort::Boolean => Type::BOOLEAN,
            Sort::Char => Type::CHAR,
            Sort::String => Type::STRING,
            Sort::Void => Type::VOID,
            Sort::File => Type::FILE,
            Sort::Vector => self.types.array(1, None, Type::NUMBER),
            Sort::Scalar => scalar,
            Sort::Any => self.types.unknown(Class::Any),
        };
        let [types, results] =
            [builtin.operands, builtin.results].map(|it| Vec::from_iter(it.iter().map(&mut type_of)));
        let operands = operands.into_iter().zip(types).map(|(operand, ty)| self.check(operand, ty)).collect();
        let ty = if let [only] = results[..] { only } else { self.types.make(Head::Tuple, results) };
        Expr { kind: ExprKind::Builtin(builtin, operands), ty, span }
    }
}

fn fold(operator: Operator, left: f64, right: f64) -> Option<f64> {
    let value = match operator {
        Operator::Plus => left + right,
        Operator::Minus => left - right,
        Operator::Times => left * right,
        Operator::Divide => left / right,
        Operator::Mod if left % right * right < 0.0 => left % right + right,
        Operator::Mod => left % right,
        // Only an exact power is sure to be what the program would compute.
        _ if left.fract() == 0.0 && right.fract() == 0.0 && right >= 0.0 && left.abs().powf(right) < 1e15 => {
            left.powf(right)
        }
        _ => return None,
    };
    value.is_finite().then_some(value)
}

fn number(builtin: Builtin, operands: Vec<Expr>, span: Span) -> Expr {
    Expr { kind: ExprKind::Builtin(builtin, operands), ty: Type::NUMBER, span }
}

fn not(operand: Expr, span: Span) -> Expr {
    Expr { kind: ExprKind::Builtin(Builtin::unary(Unary::Not), vec![operand]), ty: Type::BOOLEAN, span }
}
