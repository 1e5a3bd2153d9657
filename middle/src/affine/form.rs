//! Integers as sums of multiples of other values. The arithmetic wraps as the program's does, so a
//! value always equals its form.

use std::collections::BTreeMap;

use idopt_core::{Binary, Unary};
use rustc_hash::FxHashMap;

use crate::affine::model::Definitions;
use crate::ir::*;
use crate::loops::emit::Emit;

/// A longer sum is not taken apart.
const MOST_TERMS: usize = 8;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Form {
    /// No coefficient is zero.
    pub terms: BTreeMap<Value, i64>,
    pub constant: i64,
}

impl From<Value> for Form {
    fn from(value: Value) -> Self {
        Form { terms: BTreeMap::from([(value, 1)]), constant: 0 }
    }
}

impl From<i64> for Form {
    fn from(constant: i64) -> Self {
        Form { terms: BTreeMap::new(), constant }
    }
}

impl Form {
    pub fn as_constant(&self) -> Option<i64> {
        self.terms.is_empty().then_some(self.constant)
    }

    pub fn coefficient(&self, value: Value) -> i64 {
        self.terms.get(&value).copied().unwrap_or(0)
    }

    /// `self + factor * other`
    pub fn plus_times(&self, factor: i64, other: &Form) -> Form {
        let mut sum = self.plus(factor.wrapping_mul(other.constant));
        for (&value, &coefficient) in &other.terms {
            let entry = sum.terms.entry(value).or_default();
            *entry = entry.wrapping_add(factor.wrapping_mul(coefficient));
        }
        sum.terms.retain(|_, coefficient| *coefficient != 0);
        sum
    }

    pub fn plus(&self, constant: i64) -> Form {
        Form { terms: self.terms.clone(), constant: self.constant.wrapping_add(constant) }
    }

    pub fn minus(&self, other: &Form) -> Form {
        self.plus_times(-1, other)
    }

    pub fn times(&self, factor: i64) -> Form {
        Form::default().plus_times(factor, self)
    }

    pub fn without(&self, value: Value) -> Form {
        let mut rest = self.clone();
        rest.terms.remove(&value);
        rest
    }

    /// The terms alone.
    pub fn symbolic_part(&self) -> Form {
        Form { terms: self.terms.clone(), constant: 0 }
    }

    /// The constant is added last, so that forms which differ only in it share the rest.
    pub fn emit(&self, builder: &mut Builder) -> Value {
        let zero = builder.int(0);
        let sum =
            self.terms.iter().fold(zero, |sum, (&value, &factor)| builder.scale_add(value, factor, sum));
        builder.add(sum, self.constant)
    }
}

/// The forms of a function's integers.
pub struct Forms {
    pub definitions: Definitions,
    known: FxHashMap<Value, Form>,
}

impl Forms {
    pub fn new(definitions: Definitions) -> Self {
        Forms { definitions, known: FxHashMap::default() }
    }

    pub fn set(&mut self, value: Value, form: Form) {
        self.known.insert(value, form);
    }

    pub fn of(&mut self, value: Value) -> Form {
        if let Some(known) = self.known.get(&value) {
            return known.clone();
        }
        let form =
            self.interpret(value).filter(|form| form.terms.len() <= MOST_TERMS).unwrap_or(value.into());
        self.known.insert(value, form.clone());
        form
    }

    /// The operation that computes an integer or a boolean, with its operands.
    pub fn definition(&self, value: Value) -> Option<(Op, Vec<Value>)> {
        self.definitions.of(value).map(|(op, operands)| (op.clone(), operands.to_vec()))
    }

    fn interpret(&mut self, value: Value) -> Option<Form> {
        match self.definition(value)? {
            (Op::Constant(Constant::Int(constant)), _) => Some(constant.into()),
            (Op::Unary(Unary::Negate), operands) => Some(self.of(operands[0]).times(-1)),
            (Op::Binary(binary), operands) => {
                let (a, b) = (self.of(operands[0]), self.of(operands[1]));
                match (binary, a.as_constant(), b.as_constant()) {
                    (Binary::Add, ..) => Some(a.plus_times(1, &b)),
                    (Binary::Subtract, ..) => Some(a.minus(&b)),
                    (Binary::Multiply, Some(factor), _) => Some(b.times(factor)),
                    (Binary::Multiply, _, Some(factor)) => Some(a.times(factor)),
                    (Binary::ShiftLeft, _, Some(bits @ 0..63)) => Some(a.times(1 << bits)),
                    _ => None,
                }
            }
            _ => None,
        }
    }
}
