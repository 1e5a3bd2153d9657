//! Arithmetic on integers, wide numbers and floats.

use idopt_core::{Binary, Comparison, Division, Expr, ExprKind, Literal, Unary};

use super::wide::Wide;
use super::{Lowering, Value};
use crate::nouveau::layout::{Kind, Layout, LayoutId};
use crate::nouveau::numbers::Representation::{self, Float, Int, Product, Rounded};
use crate::nouveau::tree::Arithmetic;

#[derive(Clone)]
pub struct Number {
    pub expr: Expr,
    pub held_as: Representation,
}

impl Lowering<'_> {
    /// The value as a number, or else an error.
    pub(super) fn number(&mut self, value: Value) -> Number {
        let value = self.expect(value, Kind::Number);
        let held_as = self.representation(value.layout);
        let layout = self.layouts.intern(Layout::Number(held_as));
        Number { expr: self.convert(value, layout), held_as }
    }

    pub(super) fn representation(&self, layout: LayoutId) -> Representation {
        if let Layout::Number(held_as) = self.layouts[layout] { held_as.machine() } else { Int }
    }

    /// To a narrower representation, the number is known to fit.
    pub(super) fn cast(&mut self, expr: Expr, from: Representation, to: Representation) -> Expr {
        match (from, to) {
            _ if from == to => expr,
            (Rounded, _) => {
                let float = self.wide(expr).near();
                self.cast(float, Float, to)
            }
            (Product, _) => {
                let [wide, _] = self.product(expr);
                self.cast(wide, Representation::Wide, to)
            }
            (Int, Product) => {
                let int = self.share(expr);
                self.code.product(self.widen_int(int.clone()), int)
            }
            (_, Product) => {
                let wide = self.cast(expr, from, Representation::Wide);
                self.with_tested_index(wide)
            }
            (Float | Representation::Wide, Rounded) => {
                let float = self.cast(expr, from, Float);
                self.with_index(float)
            }
            (Int, Float) => self.code.unary(Unary::IntToFloat, expr),
            (Float, Int) => self.code.unary(Unary::FloatToInt, expr),
            (Int, _) => self.widen_int(expr),
            (Float, _) => self.widen_float(expr),
            (_, Int) => self.wide(expr).low(),
            (_, Float) => self.wide(expr).to_float(),
            _ => expr,
        }
    }

    pub(super) fn held(&mut self, number: Number, to: Representation) -> Expr {
        self.cast(number.expr, number.held_as, to)
    }

    fn widened(&mut self, number: Number) -> Wide {
        let expr = self.held(number, Representation::Wide);
        self.wide(expr)
    }

    /// `exponent` is given for a power that is known to be whole. `result` is the layout of the node.
    pub(super) fn arithmetic(
        &mut self,
        operation: Arithmetic,
        operands: Vec<Value>,
        exponent: Option<u32>,
        result: LayoutId,
    ) -> Value {
        if let Some(neighbour) = self.neighbour(operation, &operands) {
            return neighbour;
        }
        let mut operands: Vec<_> = operands.into_iter().map(|operand| self.number(operand)).collect();
        let (first, result) = (operands.remove(0), self.representation(result));
        let Number { expr, held_as } = match (operands.pop(), exponent) {
            (None, _) => self.unary(operation, first),
            (Some(second), None) => self.binary(operation, first, second, result),
            (Some(second), Some(exponent)) => {
                self.share(second.expr);
                self.whole_power(first, exponent, result)
            }
        };
        self.value(expr, Layout::Number(held_as))
    }

    /// A whole float, and the index that it is. For one that is too large, or NaN, that is out of any bounds.
    fn with_index(&mut self, whole: Expr) -> Expr {
        let (code, whole) = (self.code, self.share(whole));
        let index = code.unary(Unary::FloatToInt, whole.clone());
        code.wide(code.choose(code.is_below(whole.clone(), 63), index, code.integer(i64::MAX)), whole)
    }

    /// `fix x + 1` needs no second conversion to be an index. So small a step brings none back within bounds.
    fn neighbour(&mut self, operation: Arithmetic, operands: &[Value]) -> Option<Value> {
        let (binary, rounded, step) = match (operation, operands) {
            (Arithmetic::Add, [rounded, step]) => (Binary::Add, rounded, step),
            (Arithmetic::Subtract, [rounded, step]) => (Binary::Subtract, rounded, step),
            _ => return None,
        };
        let ExprKind::Literal(Literal::Int(step @ -1024..=1024)) = step.expr.kind else { return None };
        (self.layouts[rounded.layout] == Layout::Number(Rounded)).then(|| {
            let (code, pair) = (self.code, self.wide(rounded.expr.clone()));
            let index = code.binary(binary, pair.low(), code.integer(step));
            Value {
                expr: code.wide(index, code.binary(binary, pair.near(), code.real(step as f64))),
                layout: rounded.layout,
            }
        })
    }

    /// A product plus or minus an integer, where [`Numbers::is_offset`](crate::nouveau::numbers::Numbers::is_offset)
    /// allows its index to follow.
    pub(super) fn offset(&mut self, operation: Arithmetic, operands: &[Value]) -> Option<Value> {
        let binary = match operation {
            Arithmetic::Add => Binary::Add,
            Arithmetic::Subtract => Binary::Subtract,
            _ => return None,
        };
        let operands = <&[Value; 2]>::try_from(operands).ok()?;
        let is = |held_as| operands.iter().position(|it| self.layouts[it.layout] == Layout::Number(held_as));
        let product = is(Product).filter(|_| is(Int).is_some())?;
        let [(left, left_index), (right, right_index)] = [0, 1].map(|at| {
            let expr = self.share(operands[at].expr.clone());
            if at == product {
                let [wide, index] = self.product(expr);
                (Number { expr: wide, held_as: Representation::Wide }, index)
            } else {
                (Number { expr: expr.clone(), held_as: Int }, expr)
            }
        });
        let sum = self.binary(operation, left, right, Representation::Wide).expr;
        let expr = self.code.product(sum, self.code.binary(binary, left_index, right_index));
        Some(Value { expr, layout: operands[product].layout })
    }

    fn unary(&mut self, operation: Arithmetic, operand: Number) -> Number {
        let (code, held_as) = (self.code, operand.held_as);
        let expr = match (operation, held_as) {
            (Arithmetic::Real(function), _) => {
                let operand = self.held(operand, Float);
                return Number {
                    expr: function.into_iter().fold(operand, |it, unary| code.unary(unary, it)),
                    held_as: Float,
                };
            }
            (Arithmetic::Round(rounding), Float) => code.unary(rounding, operand.expr),
            (Arithmetic::Round(_), _) => operand.expr,
            (Arithmetic::Negate, Int | Float) => code.unary(Unary::Negate, operand.expr),
            (_, Int | Float) => code.unary(Unary::Abs, operand.expr),
            _ => {
                let wide = self.wide(operand.expr);
                let negated =
                    code.wide(code.unary(Unary::Negate, wide.low()), code.unary(Unary::Negate, wide.near()));
                let is_negative = code.compare(Comparison::Less, wide.to_float(), code.real(0.0));
                if operation == Arithmetic::Negate {
                    negated
                } else {
                    code.choose(is_negative, negated, wide.whole())
                }
            }
        };
        Number { expr, held_as }
    }

    /// The result needs at least the representation `least`.
    pub(super) fn binary(
        &mut self,
        operation: Arithmetic,
        left: Number,
        right: Number,
        least: Representation,
    ) -> Number {
        let (code, held_as) = (self.code, left.held_as.max(right.held_as).max(least));
        let (binary, held_as) = match operation {
            Arithmetic::Add => (Binary::Add, held_as),
            Arithmetic::Subtract => (Binary::Subtract, held_as),
            Arithmetic::Multiply => (Binary::Multiply, held_as),
            Arithmetic::Min => (Binary::Min, held_as),
            Arithmetic::Max => (Binary::Max, held_as),
            Arithmetic::Divide => (Binary::FloatDivide, Float),
            Arithmetic::Power => (Binary::FloatPower, Float),
            Arithmetic::Atan2 => (Binary::Atan2, Float),
            Arithmetic::Remainder => return self.remainder(left, right),
            Arithmetic::Quotient { floored } => return self.quotient(left, right, floored),
            _ => unreachable!("it has one operand"),
        };
        if matches!(held_as, Int | Float) {
            return Number {
                expr: code.binary(binary, self.held(left, held_as), self.held(right, held_as)),
                held_as,
            };
        }
        // A product would magnify the error of a float that has not been repaired.
        let [left, right] = [left, right].map(|operand| {
            let is_repaired = binary == Binary::Multiply && operand.held_as != Int;
            let wide = self.widened(operand);
            (if is_repaired { wide.to_float() } else { wide.near() }, wide)
        });
        let ((left_float, left), (right_float, right)) = (left, right);
        let expr = match binary {
            Binary::Min => code.choose(right.compare(Comparison::Less, &left), right.whole(), left.whole()),
            Binary::Max => {
                code.choose(right.compare(Comparison::Greater, &left), right.whole(), left.whole())
            }
            _ => code.wide(
                code.binary(binary, left.low(), right.low()),
                code.binary(binary, left_float, right_float),
            ),
        };
        Number { expr, held_as }
    }

    fn remainder(&mut self, dividend: Number, divisor: Number) -> Number {
        let code = self.code;
        match (dividend.held_as, divisor.held_as) {
            (Int, Int) => Number {
                expr: code.divide(Division::TruncatedRemainder, dividend.expr, divisor.expr),
                held_as: Int,
            },
            (Float, _) | (_, Float) => {
                let expr = code.binary(
                    Binary::FloatRemainder,
                    self.held(dividend, Float),
                    self.held(divisor, Float),
                );
                Number { expr, held_as: Float }
            }
            (_, Int) => {
                let dividend = self.widened(dividend);
                Number { expr: self.wide_remainder(&dividend, divisor.expr), held_as: Int }
            }
            _ => {
                let (dividend, divisor) = (self.widened(dividend), self.widened(divisor));
                let exact = |this: &mut Self| this.wide_remainder(&dividend, divisor.low());
                self.exact_or_rough(
                    divisor.is_exact(),
                    exact,
                    code.binary(Binary::FloatRemainder, dividend.to_float(), divisor.near()),
                )
            }
        }
    }

    fn quotient(&mut self, dividend: Number, divisor: Number, floored: bool) -> Number {
        let code = self.code;
        let (division, rounding) = match floored {
            true => (Division::FlooredQuotient, Unary::Floor),
            false => (Division::TruncatedQuotient, Unary::Truncate),
        };
        let rough =
            |dividend, divisor| code.unary(rounding, code.binary(Binary::FloatDivide, dividend, divisor));
        match dividend.held_as.max(divisor.held_as) {
            Int => Number { expr: code.divide(division, dividend.expr, divisor.expr), held_as: Int },
            Float => {
                Number { expr: rough(self.held(dividend, Float), self.held(divisor, Float)), held_as: Float }
            }
            _ => {
                let (dividend, divisor) = (self.widened(dividend), self.widened(divisor));
                let is_exact = code.binary(Binary::And, dividend.is_exact(), divisor.is_exact());
                let exact = |_: &mut Self| code.divide(division, dividend.low(), divisor.low());
                self.exact_or_rough(is_exact, exact, rough(dividend.to_float(), divisor.to_float()))
            }
        }
    }

    /// A wide number from an integer if the condition holds, and otherwise from a whole float.
    fn exact_or_rough(
        &mut self,
        condition: Expr,
        exact: impl FnOnce(&mut Self) -> Expr,
        rough: Expr,
    ) -> Number {
        let exact = self.scoped(|this| {
            let exact = exact(this);
            this.widen_int(exact)
        });
        let rough = self.scoped(|this| this.widen_float(rough));
        Number { expr: self.code.choose(condition, exact, rough), held_as: Representation::Wide }
    }

    fn whole_power(&mut self, base: Number, exponent: u32, least: Representation) -> Number {
        let (code, held_as) = (self.code, base.held_as.max(least));
        if held_as == Float {
            return Number {
                expr: code.binary(Binary::Power, self.held(base, Float), code.integer(exponent.into())),
                held_as,
            };
        }
        let base = Number { expr: self.share(base.expr), ..base };
        let mut power = Number { expr: code.after(base.expr.clone(), code.integer(1)), held_as: Int };
        for bit in (0..u32::BITS - exponent.leading_zeros()).rev() {
            power.expr = self.share(power.expr);
            power = self.binary(Arithmetic::Multiply, power.clone(), power, held_as);
            if exponent >> bit & 1 == 1 {
                power = self.binary(Arithmetic::Multiply, power, base.clone(), held_as);
            }
        }
        power
    }

    pub(super) fn compare_numbers(&mut self, comparison: Comparison, left: Value, right: Value) -> Expr {
        let (code, left, right) = (self.code, self.number(left), self.number(right));
        match left.held_as.max(right.held_as) {
            held_as @ (Int | Float) => {
                code.compare(comparison, self.held(left, held_as), self.held(right, held_as))
            }
            _ => self.widened(left).compare(comparison, &self.widened(right)),
        }
    }

    /// The number as an integer, or else an error that says what it was to be.
    pub(super) fn whole_number(&mut self, number: Number, role: &str) -> Expr {
        let code = self.code;
        let complaint = |value| {
            code.message(&format!("{role} cannot be "), value, ": it is not whole, or far out of bounds")
        };
        match number.held_as {
            Int => number.expr,
            Float => {
                let value = self.share(number.expr);
                let whole = self.share(code.unary(Unary::FloatToInt, value.clone()));
                let is_whole = code.compare(
                    Comparison::Equal,
                    code.unary(Unary::IntToFloat, whole.clone()),
                    value.clone(),
                );
                code.require(is_whole, whole, complaint(value))
            }
            _ => {
                let wide = self.wide(number.expr);
                code.require(code.is_below(wide.near(), 62), wide.low(), complaint(wide.near()))
            }
        }
    }
}
