//! Turns the model's parameters and isl's expressions back into instructions.

use idopt_core::{Binary, Comparison, Division};
use rustc_hash::{FxHashMap, FxHashSet};

use super::isl::{Expression, Operator, Result, TooHard};
use super::model::{Definitions, Linear, Meaning, PARAMETER_LIMIT, Parameter, Symbols};
use crate::ir::*;
use crate::loops::emit::Emit;

/// What the names in isl's expressions stand for.
pub struct Names {
    parameters: FxHashMap<String, Parameter>,
    /// Each iterator's value, and a bound on its magnitude.
    pub iterators: FxHashMap<String, (Value, i128)>,
    /// The parameters that emitted code does arithmetic on.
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
        if self.magnitude(expression) > i64::MAX.into() {
            return Err(TooHard);
        }
        match expression {
            Expression::Int(int) => Ok(builder.int(*int)),
            Expression::Name(name) => {
                self.iterators.get(name).map(|known| Ok(known.0)).unwrap_or_else(|| {
                    let named = *self.parameters.get(name).ok_or(TooHard)?;
                    Ok(parameter(builder, named))
                })
            }
            Expression::Apply(operator, arguments) => self.apply(builder, *operator, arguments),
        }
    }

    fn note_use(&mut self, expression: &Expression) {
        match expression {
            Expression::Int(_) => {}
            Expression::Name(name) => self.used.extend(self.parameters.get(name)),
            Expression::Apply(_, parts) => parts.iter().for_each(|part| self.note_use(part)),
        }
    }

    fn apply(
        &mut self,
        builder: &mut Builder,
        operator: Operator,
        arguments: &[Expression],
    ) -> Result<Value> {
        use Operator::*;
        if matches!(operator, Negate | Add | Subtract | Multiply) {
            arguments.iter().for_each(|argument| self.note_use(argument));
        }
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

    /// A bound on the value and on all its parts, when each parameter is within the limit. An iterator
    /// may be far larger than that, as in a loop from `4096 * n`.
    pub fn magnitude(&self, expression: &Expression) -> i128 {
        match expression {
            Expression::Int(int) => int.unsigned_abs().into(),
            Expression::Name(name) => {
                self.iterators.get(name).map_or(PARAMETER_LIMIT.into(), |known| known.1)
            }
            Expression::Apply(operator, parts) => {
                let parts = parts.iter().map(|part| self.magnitude(part));
                match operator {
                    Operator::Multiply => parts.fold(1, i128::saturating_mul),
                    Operator::Add | Operator::Subtract => parts.fold(0, i128::saturating_add),
                    _ => parts.fold(1, i128::max),
                }
            }
        }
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

/// Computes a form of parameters and loop indices.
pub fn linear(builder: &mut Builder, form: &Linear, symbols: &Symbols) -> Result<Value> {
    let narrow = |number: i128| i64::try_from(number).map_err(|_| TooHard);
    let mut sum = builder.int(narrow(form.constant)?);
    for &(symbol, factor) in &form.terms {
        let value = match *symbols.meaning(symbol) {
            Meaning::Parameter(it) => parameter(builder, it),
            Meaning::Index(index) => index,
            _ => return Err(TooHard),
        };
        sum = builder.scale_add(value, narrow(factor)?, sum);
    }
    Ok(sum)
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

/// Whether the instruction computes a value from its operands alone, and cannot fail.
fn is_total(instruction: &Instruction) -> bool {
    use Op::*;
    matches!(
        instruction.op,
        Constant(_) | Unary(_) | Binary(_) | Compare(_) | Select | LowerBound(_) | UpperBound(_)
    )
}

/// As [`is_total`], or a division by a positive constant.
pub fn is_speculable(instruction: &Instruction, definitions: &Definitions) -> bool {
    is_total(instruction)
        || matches!(instruction.op, Op::Divide { .. })
            && matches!(definitions.of(instruction.operands[1]), Some((Op::Constant(Constant::Int(1..)), _)))
}

pub fn is_index_arithmetic(instruction: &Instruction, values: &Values) -> bool {
    is_total(instruction) && matches!(values[instruction.result()], Type::Int | Type::Bool)
}

/// Moves index arithmetic that does not vary out of a nest, so that the model takes it as a parameter.
pub fn hoist(nest: &mut Instruction, builder: &mut Builder, definitions: &Definitions) {
    let mut inside = FxHashSet::default();
    nest.regions.iter().for_each(|region| region.for_each_definition(&mut |value| _ = inside.insert(value)));
    nest.regions.iter_mut().for_each(|region| hoist_from(region, &mut inside, builder, definitions));
}

fn hoist_from(
    region: &mut Region,
    inside: &mut FxHashSet<Value>,
    builder: &mut Builder,
    definitions: &Definitions,
) {
    for mut instruction in std::mem::take(&mut region.instructions) {
        let is_discrete =
            instruction.results.iter().all(|&it| matches!(builder.values[it], Type::Int | Type::Bool));
        if is_discrete
            && is_speculable(&instruction, definitions)
            && instruction.operands.iter().all(|operand| !inside.contains(operand))
        {
            inside.remove(&instruction.result());
            builder.instructions.push(instruction);
        } else {
            instruction
                .regions
                .iter_mut()
                .for_each(|nested| hoist_from(nested, inside, builder, definitions));
            region.instructions.push(instruction);
        }
    }
}
