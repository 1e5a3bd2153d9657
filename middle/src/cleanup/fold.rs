//! Arithmetic on constants, exactly as the generated code would do it.

use idopt_core::{Binary, Comparison, Division, Unary};

use crate::ir::Constant::{self, Bool, Float, Int};
use crate::ir::Op;

pub fn evaluate(op: &Op, operands: &[&Constant]) -> Option<Constant> {
    let float = f64::from_bits;
    match (op, operands) {
        (Op::Unary(Unary::Not), [Bool(value)]) => Some(Bool(!value)),
        (Op::Unary(Unary::Negate), [Int(value)]) => Some(Int(value.wrapping_neg())),
        (Op::Unary(Unary::Abs), [Int(value)]) => Some(Int(value.wrapping_abs())),
        (Op::Unary(Unary::IntToFloat), [Int(value)]) => Some(Constant::float(*value as f64)),
        (Op::Unary(Unary::Negate), [Float(bits)]) => Some(Constant::float(-float(*bits))),
        (Op::Binary(binary), [Int(left), Int(right)]) => on_integers(*binary, *left, *right).map(Int),
        (Op::Binary(binary), [Bool(left), Bool(right)]) => {
            on_integers(*binary, (*left).into(), (*right).into()).map(|bit| Bool(bit != 0))
        }
        (Op::Binary(binary), [Float(left), Float(right)]) => {
            on_floats(*binary, float(*left), float(*right)).map(Constant::float)
        }
        (Op::Compare(comparison), [Int(left), Int(right)]) => Some(Bool(compare(*comparison, left, right))),
        (Op::Compare(comparison), [Bool(left), Bool(right)]) => Some(Bool(compare(*comparison, left, right))),
        (Op::Compare(comparison), [Float(left), Float(right)]) => {
            Some(Bool(compare(*comparison, &float(*left), &float(*right))))
        }
        (Op::Divide { division, .. }, [Int(left), Int(right)]) if *right != 0 => {
            Some(Int(divide(*division, *left, *right)))
        }
        _ => None,
    }
}

fn on_integers(binary: Binary, left: i64, right: i64) -> Option<i64> {
    Some(match binary {
        Binary::Add => left.wrapping_add(right),
        Binary::Subtract => left.wrapping_sub(right),
        Binary::Multiply => left.wrapping_mul(right),
        Binary::Min => left.min(right),
        Binary::Max => left.max(right),
        Binary::And => left & right,
        Binary::Or => left | right,
        Binary::Xor => left ^ right,
        Binary::ShiftLeft => left.checked_shl(right.try_into().ok()?)?,
        Binary::ShiftRight => left.checked_shr(right.try_into().ok()?)?,
        Binary::FloatDivide | Binary::Atan2 | Binary::FloatPower | Binary::FloatRemainder | Binary::Power => {
            return None;
        }
    })
}

fn on_floats(binary: Binary, left: f64, right: f64) -> Option<f64> {
    match binary {
        Binary::Add => Some(left + right),
        Binary::Subtract => Some(left - right),
        Binary::Multiply => Some(left * right),
        Binary::FloatDivide => Some(left / right),
        _ => None,
    }
}

/// Whether `a` and `b` compare so when `a - b` has this sign.
pub fn holds(comparison: Comparison, sign: impl Into<i128>) -> bool {
    compare(comparison, &sign.into(), &0)
}

fn compare<T: PartialOrd>(comparison: Comparison, left: &T, right: &T) -> bool {
    match comparison {
        Comparison::Equal => left == right,
        Comparison::NotEqual => left != right,
        Comparison::Less => left < right,
        Comparison::LessOrEqual => left <= right,
        Comparison::Greater => left > right,
        Comparison::GreaterOrEqual => left >= right,
    }
}

fn divide(division: Division, left: i64, right: i64) -> i64 {
    let (quotient, remainder) = (left.wrapping_div(right), left.wrapping_rem(right));
    let rounds_up = remainder != 0 && (remainder < 0) != (right < 0);
    match division {
        Division::TruncatedQuotient => quotient,
        Division::TruncatedRemainder => remainder,
        Division::FlooredQuotient => quotient - i64::from(rounds_up),
        Division::FlooredRemainder => remainder + if rounds_up { right } else { 0 },
    }
}

/// Whether `binary` leaves its left operand as it is when the right one is `constant`.
pub fn is_identity(binary: Binary, constant: &Constant) -> bool {
    use Binary::*;
    matches!(
        (binary, constant),
        (Add | Subtract | Or | Xor | ShiftLeft | ShiftRight, Int(0))
            | (Multiply, Int(1))
            | (And, Int(-1))
            | (And, Bool(true))
            | (Or | Xor, Bool(false))
    )
}

/// The comparison of integers that holds exactly when this one does not.
pub fn opposite(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Equal => Comparison::NotEqual,
        Comparison::NotEqual => Comparison::Equal,
        Comparison::Less => Comparison::GreaterOrEqual,
        Comparison::LessOrEqual => Comparison::Greater,
        Comparison::Greater => Comparison::LessOrEqual,
        Comparison::GreaterOrEqual => Comparison::Less,
    }
}
