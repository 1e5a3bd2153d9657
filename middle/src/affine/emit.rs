//! Turns the model's parameters and isl's expressions back into instructions.

use idopt_core::{Binary, Comparison, Division, Unary};
use rustc_hash::FxHashMap;

use super::isl::{Expression, Operator, Result, TooHard};
use super::model::{PARAMETER_LIMIT, Parameter, Symbols};
use crate::ir::*;
use crate::loops::emit::Emit;

/// What the names in isl's expressions stand for.
pub struct Names {
    parameters: FxHashMap<String, Parameter>,
    pub iterators: FxHashMap<String, Value>,
    /// The parameters that have been emitted.
    pub used: Vec<Parameter>,
}

impl Names {
    pub fn new(symbols: &Symbols) -> Self {
        let parameters = symbols.parameters().map(|(symbol, parameter)| (symbol.to_string(), parameter));
        Names { parameters: parameters.collect(), iterators: FxHashMap::default(), used: Vec::new() }
    }

    pub fn integer(&mut self, builder: &mut Builder, expression: &Expression) -> Result<Value> {
        let value = self.emit(builder, expression)?;
        Ok(if builder.values[value] == Type::Bool { builder.choose(value, 1, 0) } else { value })
    }

    pub fn condition(&mut self, builder: &mut Builder, expression: &Expression) -> Result<Value> {
        let value = self.emit(builder, expression)?;
        Ok(if builder.values[value] == Type::Int {
            builder.test(Comparison::NotEqual, value, 0)
        } else {
            value
        })
    }

    fn emit(&mut self, builder: &mut Builder, expression: &Expression) -> Result<Value> {
        if magnitude(expression) > i64::MAX.into() {
            return Err(TooHard);
        }
        match expression {
            Expression::Int(int) => Ok(builder.int(*int)),
            Expression::Name(name) => self.iterators.get(name).copied().map(Ok).unwrap_or_else(|| {
                let named = *self.parameters.get(name).ok_or(TooHard)?;
                self.used.push(named);
                Ok(parameter(builder, named))
            }),
            Expression::Apply(operator, arguments) => self.apply(builder, *operator, arguments),
        }
    }

    fn apply(
        &mut self,
        builder: &mut Builder,
        operator: Operator,
        arguments: &[Expression],
    ) -> Result<Value> {
        use Operator::*;
        let mut values = Vec::new();
        for (at, argument) in arguments.iter().enumerate() {
            let is_test = matches!((operator, at), (And | Or, _) | (Select, 0));
            values.push(if is_test {
                self.condition(builder, argument)?
            } else {
                self.integer(builder, argument)?
            });
        }
        let mut fold =
            |binary| values.iter().copied().reduce(|a, b| builder.binary(binary, a, b)).ok_or(TooHard);
        match (operator, &values[..]) {
            (And, _) => fold(Binary::And),
            (Or, _) => fold(Binary::Or),
            (Max, _) => fold(Binary::Max),
            (Min, _) => fold(Binary::Min),
            (Add, _) => fold(Binary::Add),
            (Subtract, _) => fold(Binary::Subtract),
            (Multiply, _) => fold(Binary::Multiply),
            (Negate, &[a]) => Ok(builder.subtract(0, a)),
            (Quotient, &[a, b]) => Ok(builder.divide(Division::FlooredQuotient, a, b)),
            (Remainder, &[a, b]) => Ok(builder.divide(Division::FlooredRemainder, a, b)),
            (Select, &[test, a, b]) => Ok(builder.select(test, a, b)),
            (Equal, &[a, b]) => Ok(builder.compare(Comparison::Equal, a, b)),
            (LessOrEqual, &[a, b]) => Ok(builder.compare(Comparison::LessOrEqual, a, b)),
            (Less, &[a, b]) => Ok(builder.compare(Comparison::Less, a, b)),
            (GreaterOrEqual, &[a, b]) => Ok(builder.compare(Comparison::GreaterOrEqual, a, b)),
            (Greater, &[a, b]) => Ok(builder.compare(Comparison::Greater, a, b)),
            _ => Err(TooHard),
        }
    }
}

/// A bound on the value and on all its parts, when each name is within the limit.
fn magnitude(expression: &Expression) -> i128 {
    match expression {
        Expression::Int(int) => int.unsigned_abs().into(),
        Expression::Name(_) => PARAMETER_LIMIT.into(),
        Expression::Apply(Operator::Multiply, parts) => {
            parts.iter().map(magnitude).fold(1, i128::saturating_mul)
        }
        Expression::Apply(_, parts) => parts.iter().map(magnitude).fold(0, i128::saturating_add),
    }
}

pub fn parameter(builder: &mut Builder, parameter: Parameter) -> Value {
    match parameter {
        Parameter::Int(value) => value,
        Parameter::Bool(value) => builder.choose(value, 1, 0),
        Parameter::LowerBound(array, dimension) => {
            builder.value(Op::LowerBound(dimension), &[array], Type::Int)
        }
        Parameter::UpperBound(array, dimension) => {
            builder.value(Op::UpperBound(dimension), &[array], Type::Int)
        }
    }
}

/// Tests that each parameter is within the limit.
pub fn limits(builder: &mut Builder, parameters: &[Parameter]) -> Vec<Value> {
    let mut tests = Vec::new();
    for (at, &each) in parameters.iter().enumerate() {
        if !parameters[..at].contains(&each) {
            let value = parameter(builder, each);
            tests.push(builder.test(Comparison::LessOrEqual, -PARAMETER_LIMIT, value));
            tests.push(builder.test(Comparison::LessOrEqual, value, PARAMETER_LIMIT));
        }
    }
    tests
}

/// The conjunction, or `None` if there is nothing to test.
pub fn all(builder: &mut Builder, tests: Vec<Value>) -> Option<Value> {
    tests.into_iter().reduce(|a, b| builder.binary(Binary::And, a, b))
}

/// A region that runs `instruction` and yields its results.
pub fn region_of(instruction: Instruction) -> Region {
    Region { parameters: Vec::new(), results: instruction.results.clone(), instructions: vec![instruction] }
}

/// `instruction` as a version that seldom runs.
pub fn cold(builder: &mut Builder, instruction: Instruction) -> Region {
    let types = builder.types_of(&instruction.results);
    builder.region(&[], |builder, _| builder.emit(Op::Cold, &[], vec![region_of(instruction)], &types))
}

/// Whether the instruction computes an integer or a boolean from its operands alone, and cannot fail.
pub fn is_index_arithmetic(instruction: &Instruction, values: &Values) -> bool {
    let is_total = match instruction.op {
        Op::Unary(unary) => unary != Unary::FloatToInt,
        Op::Constant(_) | Op::Binary(_) | Op::Compare(_) | Op::Select => true,
        Op::LowerBound(_) | Op::UpperBound(_) => true,
        _ => false,
    };
    is_total && matches!(values[instruction.result()], Type::Int | Type::Bool)
}
