//! What each operation means as a linear form or a condition.

use idopt_core::{Binary, Comparison, Division, Unary};

use super::{MODEL_LIMIT, Meaning, Parameter, Symbols};
use crate::affine::model::{Condition, Linear};
use crate::ir::{Constant, Op, Value};

/// More comparisons than this in one condition cost isl too much.
const MOST_COMPARISONS: usize = 16;

/// Each quotient makes isl's steps themselves slower, which its budget does not see.
const MOST_QUOTIENTS: usize = 4;

impl Symbols<'_> {
    pub(super) fn interpret(&mut self, value: Value) -> Option<Linear> {
        let (op, operands) = self.definitions.of(value)?;
        let (op, operands) = (op.clone(), operands.to_vec());
        match op {
            Op::Constant(Constant::Int(value)) => Some(i128::from(value).into()),
            Op::LowerBound(dimension) => self.bound(operands[0], dimension, false),
            Op::UpperBound(dimension) => self.bound(operands[0], dimension, true),
            Op::Unary(Unary::Negate) => Some(self.linear(operands[0]) * -1),
            Op::Binary(Binary::Add) => Some(self.linear(operands[0]) + self.linear(operands[1])),
            Op::Binary(Binary::Subtract) => Some(self.linear(operands[0]) - self.linear(operands[1])),
            Op::Binary(Binary::Multiply) => {
                let (a, b) = (self.linear(operands[0]), self.linear(operands[1]));
                a.as_constant().map(|factor| b.clone() * factor).or(b.as_constant().map(|factor| a * factor))
            }
            Op::Binary(Binary::ShiftLeft) => Some(self.linear(operands[0]) * self.power_of_two(operands[1])?),
            // One parameter is cheaper for isl than the pieces of what computes it.
            _ if self.is_invariant(value) => None,
            _ => self.interpret_pieces(&op, &operands),
        }
    }

    fn interpret_pieces(&mut self, op: &Op, operands: &[Value]) -> Option<Linear> {
        if *op == Op::Select {
            let (test, a, b) =
                (self.condition(operands[0]), self.unwrapped(operands[1]), self.unwrapped(operands[2]));
            return Some(self.select(test, a, b));
        }
        let a = self.unwrapped(operands[0]);
        match op {
            Op::Unary(Unary::Abs) if self.is_exact(&a) => {
                let negated = a.clone() * -1;
                self.rely_on(&negated);
                Some(self.derived(Meaning::Max, negated, a))
            }
            Op::Binary(Binary::Min) => {
                Some(self.unwrapped(operands[1])).map(|b| self.derived(Meaning::Min, a, b))
            }
            Op::Binary(Binary::Max) => {
                Some(self.unwrapped(operands[1])).map(|b| self.derived(Meaning::Max, a, b))
            }
            Op::Binary(Binary::ShiftRight) => {
                let divisor = self.power_of_two(operands[1])?;
                self.divide(Division::FlooredQuotient, a, divisor.into())
            }
            Op::Binary(Binary::And) => {
                let modulus = self.linear(operands[1]).as_constant()? + 1;
                let is_mask = modulus > 0 && modulus.count_ones() == 1;
                is_mask.then(|| self.divide(Division::FlooredRemainder, a, modulus.into()))?
            }
            Op::Divide { division, .. } => {
                let divisor = self.unwrapped(operands[1]);
                self.divide(*division, a, divisor)
            }
            _ => None,
        }
    }

    fn power_of_two(&mut self, exponent: Value) -> Option<i128> {
        self.linear(exponent).as_constant().filter(|bits| (0..63).contains(bits)).map(|bits| 1 << bits)
    }

    fn derived(&mut self, meaning: impl FnOnce(Linear, Linear) -> Meaning, a: Linear, b: Linear) -> Linear {
        let magnitude = self.magnitude(&a).max(self.magnitude(&b));
        self.intern(meaning(a, b), magnitude).into()
    }

    fn select(&mut self, test: Condition, a: Linear, b: Linear) -> Linear {
        if a == b { a } else { self.derived(|a, b| Meaning::Select(test, a, b), a, b) }
    }

    fn divide(&mut self, division: Division, dividend: Linear, divisor: Linear) -> Option<Linear> {
        use Division::*;
        let Some(constant) = divisor.as_constant() else {
            let (floored, magnitude) = (division == FlooredRemainder, self.magnitude(&divisor));
            let is_remainder = floored || division == TruncatedRemainder;
            return is_remainder
                .then(|| self.intern(Meaning::Remainder { dividend, divisor, floored }, magnitude).into());
        };
        // Large factors scramble: an interval says nearly as much, and costs isl far less.
        let largest_factor = if dividend.terms.len() > 1 { 2 } else { 8 };
        let scrambles = dividend.terms.iter().any(|term| term.1.abs() > largest_factor);
        let quotients =
            self.entries.values().filter(|it| matches!(it.meaning, Meaning::Quotient(..))).count();
        if constant <= 0 || scrambles || quotients >= MOST_QUOTIENTS || !self.is_exact(&dividend) {
            return None;
        }
        let magnitude = self.magnitude(&dividend) / constant + 1;
        let mut floor = |of: Linear| Linear::from(self.intern(Meaning::Quotient(of, constant), magnitude));
        let mut quotient = floor(dividend.clone());
        if matches!(division, TruncatedQuotient | TruncatedRemainder) {
            let ceiling = floor(dividend.clone() + (constant - 1));
            quotient = self.select(Condition::at_most(0, &dividend), quotient, ceiling);
        }
        let is_quotient = matches!(division, TruncatedQuotient | FlooredQuotient);
        Some(if is_quotient { quotient } else { dividend - quotient * constant })
    }

    pub fn condition(&mut self, value: Value) -> Condition {
        if let Some(known) = self.conditions.get(&value) {
            return known.clone();
        }
        let condition = self.interpret_condition(value);
        let condition =
            condition.filter(|it| it.leaves().len() <= MOST_COMPARISONS).unwrap_or(Condition::Unknown);
        self.conditions.insert(value, condition.clone());
        condition
    }

    fn interpret_condition(&mut self, value: Value) -> Option<Condition> {
        let definition = self.definitions.of(value).map(|(op, operands)| (op.clone(), operands.to_vec()));
        if let Some((Op::Constant(Constant::Bool(holds)), _)) = definition {
            return Some(if holds { Condition::TRUE } else { Condition::FALSE });
        }
        let is_plain = matches!(definition, Some((Op::Compare(_) | Op::Unary(_) | Op::Binary(_), _)));
        if self.is_invariant(value) && !is_plain {
            return Some(Condition::less(0, self.parameter(Parameter::Bool(value))));
        }
        let (op, operands) = definition?;
        if let Op::Compare(comparison) = op {
            let (left, right) = (self.unwrapped(operands[0]), self.unwrapped(operands[1]));
            let difference = left.clone() - right;
            // What cancels shows in no set, yet either side may wrap because of it.
            self.mentioned.extend(self.support(left.symbols().filter(|&it| difference.coefficient(it) == 0)));
            if self.is_exact(&difference) && self.magnitude(&difference) > MODEL_LIMIT {
                return None;
            }
            return Some(match comparison {
                Comparison::Equal => Condition::Zero(difference),
                Comparison::NotEqual => Condition::Zero(difference).negated(),
                Comparison::Less => Condition::less(difference, 0),
                Comparison::LessOrEqual => Condition::at_most(difference, 0),
                Comparison::Greater => Condition::less(0, difference),
                Comparison::GreaterOrEqual => Condition::at_most(0, difference),
            });
        }
        let mut parts = operands.iter().map(|&operand| self.condition(operand));
        match op {
            Op::Unary(Unary::Not) => Some(parts.next()?.negated()),
            Op::Binary(Binary::And) => Some(Condition::All(parts.collect())),
            Op::Binary(Binary::Or) => Some(Condition::Any(parts.collect())),
            Op::Select => Some(parts.next()?.choose(parts.next()?, parts.next()?)),
            _ => None,
        }
    }
}
