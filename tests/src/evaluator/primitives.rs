//! Primitive operations, on operands that have all arrived.

use std::cmp::Ordering;

use idopt_core::{Binary, Comparison, Division, Primitive, RuntimeCall, Span, Unary};

use super::machine::Machine;
use super::print::is_integer;
use super::value::Value::{self, Bool, Float, Int, Text};

const STANDARD_OUTPUT: i64 = 1;
const STATUS_OK: i64 = 0;

impl<'p> Machine<'p> {
    pub fn primitive(&mut self, primitive: Primitive, operands: &[Value<'p>], span: Span) -> Value<'p> {
        self.rounds_a_product |= rounds_a_product(primitive, operands);
        match (primitive, operands) {
            (Primitive::Unary(operator), [operand]) => unary(operator, operand),
            (Primitive::Binary(operator), [left, right]) => binary(operator, left, right),
            (Primitive::Compare(comparison), [Float(left), Float(right)]) => {
                Bool(holds(comparison, left.partial_cmp(right)))
            }
            (Primitive::Compare(comparison), [left, right]) => {
                Bool(holds(comparison, Some(left.int().cmp(&right.int()))))
            }
            (Primitive::Divide(_), [_, Int(0)]) => Value::failure(span, "division by zero"),
            (Primitive::Divide(division), [Int(left), Int(right)]) => Int(divide(division, *left, *right)),
            (Primitive::Reinterpret, [operand]) => operand.clone(),
            (Primitive::Bounds, [array]) => {
                let pair = |&(lower, upper): &(i64, i64)| Value::pack(vec![Int(lower), Int(upper)]);
                Value::pack(array.array().bounds.iter().map(pair).collect())
            }
            (Primitive::Same, [Value::Array(left), Value::Array(right)]) => {
                Bool(std::rc::Rc::ptr_eq(left, right))
            }
            (Primitive::Same, [left, right]) => Bool(left.field_slot(0) == right.field_slot(0)),
            (Primitive::Runtime(call), _) => self.runtime_call(call, operands, span),
            _ => unreachable!("ill-typed Core: operands of {primitive:?}"),
        }
    }

    fn runtime_call(&mut self, call: RuntimeCall, operands: &[Value<'p>], span: Span) -> Value<'p> {
        let text = |text: String| Text(text.into());
        let characters = |text: &str, start: i64, count: i64| {
            let (start, count) = (usize::try_from(start).ok()?, usize::try_from(count).ok()?);
            Some(text.chars().collect::<Vec<_>>().get(start..start + count)?.to_vec())
        };
        let out_of_bounds = || Value::failure(span, "a position in a string is out of bounds");
        match (call, operands) {
            (RuntimeCall::StringLength, [Text(string)]) => Int(string.chars().count() as i64),
            (RuntimeCall::StringNth, [Text(string), Int(position)]) => characters(string, *position, 1)
                .map_or_else(out_of_bounds, |found| Int(u32::from(found[0]).into())),
            (RuntimeCall::Substring, [Text(string), Int(start), Int(count)]) => {
                characters(string, *start, *count)
                    .map_or_else(out_of_bounds, |found| text(found.iter().collect()))
            }
            (RuntimeCall::StringCompare, [Text(left), Text(right)]) => Int(left.cmp(right) as i64),
            (RuntimeCall::StringConcat, [Text(left), Text(right)]) => text(format!("{left}{right}")),
            (RuntimeCall::StringBlank, [Int(length)]) => text("\0".repeat(*length as usize)),
            (RuntimeCall::StringSet, [Text(string), Int(position), Int(code)]) => {
                let replace = |(at, old)| if at == *position { character(*code) } else { old };
                text((0..).zip(string.chars()).map(replace).collect())
            }
            (RuntimeCall::IntToString, [Int(number)]) => text(number.to_string()),
            (RuntimeCall::FloatToString, [Float(number)]) => text(format!("{number:?}")),
            (RuntimeCall::NumberToString, &[Float(number), Int(decimals)]) => text(match decimals {
                0.. => format!("{:.*}", decimals as usize, number + 0.0),
                _ if is_integer(number) => (number as i64).to_string(),
                _ => format!("{number:?}"),
            }),
            (RuntimeCall::WriteChar, [Int(STANDARD_OUTPUT), Int(code)]) => {
                self.output.push(character(*code));
                Int(STATUS_OK)
            }
            (RuntimeCall::WriteString, [Int(STANDARD_OUTPUT), Text(string)]) => {
                self.output.push_str(string);
                Int(STATUS_OK)
            }
            _ => {
                self.unsupported = Some(format!("{call:?}"));
                Value::failure(span, "unsupported")
            }
        }
    }
}

fn rounds_a_product(primitive: Primitive, operands: &[Value<'_>]) -> bool {
    match (primitive, operands) {
        (Primitive::Binary(Binary::Multiply), &[Float(left), Float(right)]) => {
            // Near underflow, the rounding error is itself too small to represent.
            let is_tiny = (left * right).abs() < 1e-290 && left != 0.0 && right != 0.0;
            is_tiny || left.mul_add(right, -(left * right)) != 0.0
        }
        _ => primitive == Primitive::Binary(Binary::Power),
    }
}

pub fn character(code: i64) -> char {
    u32::try_from(code).ok().and_then(char::from_u32).unwrap_or(char::REPLACEMENT_CHARACTER)
}

fn unary<'p>(operator: Unary, operand: &Value<'p>) -> Value<'p> {
    match (operator, operand) {
        (Unary::Negate, Int(number)) => Int(number.wrapping_neg()),
        (Unary::Abs, Int(number)) => Int(number.wrapping_abs()),
        (Unary::Not, Bool(truth)) => Bool(!truth),
        (Unary::IntToFloat, Int(number)) => Float(*number as f64),
        (Unary::FloatToInt, Float(number)) => Int(*number as i64),
        (_, Float(number)) => Float(match operator {
            Unary::Negate => -number,
            Unary::Abs => number.abs(),
            Unary::Floor => number.floor(),
            Unary::Ceiling => number.ceil(),
            Unary::Truncate => number.trunc(),
            Unary::Round => number.round_ties_even(),
            Unary::Sqrt => number.sqrt(),
            Unary::Exp => number.exp(),
            Unary::Log => number.ln(),
            Unary::Log2 => number.log2(),
            Unary::Log10 => number.log10(),
            Unary::Sin => number.sin(),
            Unary::Cos => number.cos(),
            Unary::Tan => number.tan(),
            Unary::Asin => number.asin(),
            Unary::Acos => number.acos(),
            Unary::Sinh => number.sinh(),
            Unary::Cosh => number.cosh(),
            Unary::Tanh => number.tanh(),
            Unary::Asinh => number.asinh(),
            Unary::Acosh => number.acosh(),
            Unary::Atanh => number.atanh(),
            Unary::Not | Unary::IntToFloat | Unary::FloatToInt => unreachable!("{operator:?} of a float"),
        }),
        _ => unreachable!("ill-typed Core: operand of {operator:?}"),
    }
}

fn binary<'p>(operator: Binary, left: &Value<'p>, right: &Value<'p>) -> Value<'p> {
    match (operator, left, right) {
        (Binary::Add, Int(left), Int(right)) => Int(left.wrapping_add(*right)),
        (Binary::Subtract, Int(left), Int(right)) => Int(left.wrapping_sub(*right)),
        (Binary::Multiply, Int(left), Int(right)) => Int(left.wrapping_mul(*right)),
        (Binary::Min, Int(left), Int(right)) => Int(*left.min(right)),
        (Binary::Max, Int(left), Int(right)) => Int(*left.max(right)),
        (Binary::And, Int(left), Int(right)) => Int(left & right),
        (Binary::Or, Int(left), Int(right)) => Int(left | right),
        (Binary::Xor, Int(left), Int(right)) => Int(left ^ right),
        (Binary::ShiftLeft, Int(left), Int(right)) => Int(left << right),
        (Binary::ShiftRight, Int(left), Int(right)) => Int(left >> right),
        (Binary::And, Bool(left), Bool(right)) => Bool(left & right),
        (Binary::Or, Bool(left), Bool(right)) => Bool(left | right),
        (Binary::Xor, Bool(left), Bool(right)) => Bool(left ^ right),
        (Binary::Add, Float(left), Float(right)) => Float(left + right),
        (Binary::Subtract, Float(left), Float(right)) => Float(left - right),
        (Binary::Multiply, Float(left), Float(right)) => Float(left * right),
        (Binary::FloatDivide, Float(left), Float(right)) => Float(left / right),
        (Binary::Min, Float(left), Float(right)) => Float(if right < left { *right } else { *left }),
        (Binary::Max, Float(left), Float(right)) => Float(if right > left { *right } else { *left }),
        (Binary::Atan2, Float(left), Float(right)) => Float(left.atan2(*right)),
        (Binary::FloatPower, Float(left), Float(right)) => Float(left.powf(*right)),
        (Binary::FloatRemainder, Float(left), Float(right)) => Float(left % right),
        (Binary::Power, Float(base), Int(exponent)) => Float(power(*base, *exponent)),
        _ => unreachable!("ill-typed Core: operands of {operator:?}"),
    }
}

fn power(mut square: f64, exponent: i64) -> f64 {
    let (mut bits, mut product) = (exponent.unsigned_abs(), 1.0);
    while bits > 0 {
        if bits % 2 == 1 {
            product *= square;
        }
        square *= square;
        bits /= 2;
    }
    if exponent < 0 { 1.0 / product } else { product }
}

fn holds(comparison: Comparison, order: Option<Ordering>) -> bool {
    match comparison {
        Comparison::Equal => order.is_some_and(Ordering::is_eq),
        Comparison::NotEqual => !order.is_some_and(Ordering::is_eq),
        Comparison::Less => order.is_some_and(Ordering::is_lt),
        Comparison::LessOrEqual => order.is_some_and(Ordering::is_le),
        Comparison::Greater => order.is_some_and(Ordering::is_gt),
        Comparison::GreaterOrEqual => order.is_some_and(Ordering::is_ge),
    }
}

fn divide(division: Division, dividend: i64, divisor: i64) -> i64 {
    let (dividend, divisor) = (i128::from(dividend), i128::from(divisor));
    let floored = (dividend * divisor.signum()).div_euclid(divisor.abs());
    (match division {
        Division::TruncatedQuotient => dividend / divisor,
        Division::TruncatedRemainder => dividend % divisor,
        Division::FlooredQuotient => floored,
        Division::FlooredRemainder => dividend - floored * divisor,
    }) as i64
}
