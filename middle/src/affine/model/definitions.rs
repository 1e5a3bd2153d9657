//! What a function's integers and booleans are computed from, and the interval that each lies in.

use idopt_core::{Binary, Comparison, Division, Unary};
use rustc_hash::FxHashMap;

use super::Parameter;
use crate::ir::{Constant, Function, Instruction, Op, Type, Value, Values};

/// The least and greatest value, whatever the program's input.
pub type Interval = (i128, i128);

const ANY: Interval = (i64::MIN as i128, i64::MAX as i128);

/// How far into nested conjunctions a condition is followed.
const DEEPEST_CONDITION: u32 = 64;

/// The intervals to restore.
pub struct Narrowed(Vec<(Parameter, Interval)>);

#[derive(Default)]
pub struct Definitions {
    /// An `If` is recorded as a `Select` of what its arms yield.
    scalars: FxHashMap<Value, (Op, Vec<Value>)>,
    intervals: FxHashMap<Parameter, Interval>,
    /// The operands that an array was allocated with.
    bounds: FxHashMap<Value, Vec<Value>>,
    /// For an entry of a table that has been measured, the table's least and greatest entry.
    pub entries: FxHashMap<Value, [Value; 2]>,
}

impl Definitions {
    pub fn of_function(function: &Function) -> Self {
        let mut definitions = Definitions::default();
        function.body.instructions.iter().for_each(|it| definitions.record(it, &function.values));
        definitions
    }

    pub fn of(&self, value: Value) -> Option<(&Op, &[Value])> {
        self.scalars.get(&value).map(|(op, operands)| (op, &operands[..]))
    }

    pub fn interval(&self, value: Value) -> Interval {
        self.parameter_interval(self.quantity(value))
    }

    pub fn parameter_interval(&self, parameter: Parameter) -> Interval {
        match parameter {
            Parameter::Bool(_) => (0, 1),
            _ => self.intervals.get(&parameter).copied().unwrap_or(ANY),
        }
    }

    /// Two queries for the same bound are one quantity.
    fn quantity(&self, value: Value) -> Parameter {
        match self.of(value) {
            Some((&Op::LowerBound(dimension), &[array])) => self.bound(array, dimension, false),
            Some((&Op::UpperBound(dimension), &[array])) => self.bound(array, dimension, true),
            _ => Parameter::Int(value),
        }
    }

    fn bound(&self, array: Value, dimension: u8, upper: bool) -> Parameter {
        match self.bounds(array) {
            Some(bounds) => self.quantity(bounds[2 * usize::from(dimension) + usize::from(upper)]),
            None if upper => Parameter::UpperBound(array, dimension),
            None => Parameter::LowerBound(array, dimension),
        }
    }

    /// Narrows intervals to what holds in one region of `instruction`, until [`Self::leave`].
    pub fn enter(&mut self, instruction: &Instruction, region: usize) -> Narrowed {
        let mut narrowed = Narrowed(Vec::new());
        if instruction.op == Op::If {
            self.assume(instruction.operands[0], region == 0, &mut narrowed, DEEPEST_CONDITION);
        }
        narrowed
    }

    pub fn leave(&mut self, narrowed: Narrowed) {
        self.intervals.extend(narrowed.0.into_iter().rev());
    }

    fn assume(&mut self, condition: Value, holds: bool, narrowed: &mut Narrowed, fuel: u32) {
        use Comparison::*;
        let Some((op, operands)) = self.scalars.get(&condition).cloned().filter(|_| fuel > 0) else { return };
        match (op, holds) {
            (Op::Unary(Unary::Not), _) => self.assume(operands[0], !holds, narrowed, fuel - 1),
            (Op::Binary(Binary::And), true) | (Op::Binary(Binary::Or), false) => {
                self.assume(operands[0], holds, narrowed, fuel - 1);
                self.assume(operands[1], holds, narrowed, fuel / 2);
            }
            (Op::Compare(comparison), _) => {
                let (a, b) = (operands[0], operands[1]);
                let orderings: &[_] = match (comparison, holds) {
                    (Less, true) | (GreaterOrEqual, false) => &[(a, b, 1)],
                    (LessOrEqual, true) | (Greater, false) => &[(a, b, 0)],
                    (Greater, true) | (LessOrEqual, false) => &[(b, a, 1)],
                    (GreaterOrEqual, true) | (Less, false) => &[(b, a, 0)],
                    (Equal, true) | (NotEqual, false) => &[(a, b, 0), (b, a, 0)],
                    (Equal, false) | (NotEqual, true) => &[],
                };
                for &(small, large, gap) in orderings {
                    self.narrow(small, (ANY.0, self.interval(large).1 - gap), narrowed);
                    self.narrow(large, (self.interval(small).0 + gap, ANY.1), narrowed);
                }
            }
            _ => {}
        }
    }

    fn narrow(&mut self, value: Value, (low, high): Interval, narrowed: &mut Narrowed) {
        let (quantity, old) = (self.quantity(value), self.interval(value));
        let new = (low.max(old.0), high.min(old.1));
        if new != old && new.0 <= new.1 {
            narrowed.0.push((quantity, old));
            self.intervals.insert(quantity, new);
        }
    }

    pub fn bounds(&self, array: Value) -> Option<&[Value]> {
        self.bounds.get(&array).map(Vec::as_slice)
    }

    /// Records an instruction and all that it holds.
    pub fn record(&mut self, instruction: &Instruction, values: &Values) {
        self.record_arrays(instruction, values);
        let operands = &instruction.operands;
        if let Op::For { step, .. } = instruction.op {
            let (low, high) = if step > 0 { (operands[0], operands[1]) } else { (operands[1], operands[0]) };
            let (low, high) = (self.interval(low).0, self.interval(high).1);
            let index = Parameter::Int(instruction.regions[0].parameters[0]);
            self.intervals.insert(index, (low, high.max(low)));
        }
        for (at, region) in instruction.regions.iter().enumerate() {
            let narrowed = self.enter(instruction, at);
            region.instructions.iter().for_each(|nested| self.record(nested, values));
            self.leave(narrowed);
        }
        let is_discrete = |value: &Value| matches!(values[*value], Type::Int | Type::Bool);
        match instruction.op {
            Op::If => {
                // What an arm that fails would yield is never seen.
                let arms = instruction.failing_arm().map_or([0, 1], |failing| [1 - failing; 2]);
                let [then, otherwise] = arms.map(|arm| &instruction.regions[arm].results);
                for (at, result) in instruction.results.iter().enumerate().filter(|(_, r)| is_discrete(r)) {
                    self.define(*result, &Op::Select, &[operands[0], then[at], otherwise[at]]);
                }
            }
            Op::LowerBound(_) | Op::UpperBound(_) => {
                self.define(instruction.result(), &instruction.op, operands)
            }
            Op::Constant(_)
            | Op::Unary(_)
            | Op::Binary(_)
            | Op::Compare(_)
            | Op::Divide { .. }
            | Op::Select
                if operands.iter().chain(&instruction.results).all(is_discrete) =>
            {
                let compares_booleans =
                    matches!(instruction.op, Op::Compare(_)) && values[operands[0]] == Type::Bool;
                if !compares_booleans {
                    self.define(instruction.result(), &instruction.op, operands);
                }
            }
            _ => {}
        }
    }

    fn record_arrays(&mut self, instruction: &Instruction, values: &Values) {
        let count = instruction.regions.first().map_or(1, |region| region.parameters.len());
        let mut operands = &instruction.operands[..];
        for (at, &array) in instruction.results.iter().take(count).enumerate() {
            let bounds = match instruction.op {
                Op::Fill(_) | Op::NewArray | Op::Scratch => operands.split_off(..2 * values[array].rank()),
                Op::Accumulate { .. } => self.bounds(operands[at]),
                _ => None,
            };
            let Some(bounds) = bounds.map(<[Value]>::to_vec) else { continue };
            for name in instruction.regions.iter().map(|region| region.parameters[at]).chain([array]) {
                self.bounds.insert(name, bounds.clone());
            }
        }
    }

    fn define(&mut self, value: Value, op: &Op, operands: &[Value]) {
        let (low, high) = self.evaluate(op, operands);
        let may_wrap = low < ANY.0 || high > ANY.1;
        self.intervals.insert(Parameter::Int(value), if may_wrap { ANY } else { (low, high) });
        self.scalars.insert(value, (op.clone(), operands.to_vec()));
    }

    fn evaluate(&self, op: &Op, operands: &[Value]) -> Interval {
        let operand = |at: usize| operands.get(at).map_or(ANY, |&value| self.interval(value));
        let (a, b) = (operand(0), operand(1));
        let corners = |f: fn(i128, i128) -> i128| {
            let all = [f(a.0, b.0), f(a.0, b.1), f(a.1, b.0), f(a.1, b.1)];
            all.into_iter().fold((i128::MAX, i128::MIN), |(low, high), x| (low.min(x), high.max(x)))
        };
        let magnitude = |(low, high): Interval| high.max(-low);
        let is_shift = b.0 >= 0 && b.1 < 64;
        match op {
            Op::Constant(Constant::Int(value)) => ((*value).into(), (*value).into()),
            Op::Unary(Unary::Negate) => (-a.1, -a.0),
            Op::Unary(Unary::Abs) => (0, magnitude(a)),
            Op::Select => (b.0.min(operand(2).0), b.1.max(operand(2).1)),
            Op::Binary(binary) => match binary {
                Binary::Add => (a.0 + b.0, a.1 + b.1),
                Binary::Subtract => (a.0 - b.1, a.1 - b.0),
                Binary::Multiply if operands[0] == operands[1] => (0, magnitude(a).pow(2)),
                Binary::Multiply => corners(|x, y| x * y),
                Binary::Min => corners(i128::min),
                Binary::Max => corners(i128::max),
                Binary::And if a.0 >= 0 || b.0 >= 0 => {
                    (0, [a, b].iter().filter(|mask| mask.0 >= 0).fold(ANY.1, |high, mask| high.min(mask.1)))
                }
                Binary::Or | Binary::Xor if a.0 >= 0 && b.0 >= 0 => {
                    (0, (a.1.max(b.1) as u128 + 1).next_power_of_two() as i128 - 1)
                }
                Binary::ShiftLeft if is_shift => corners(|x, y| x << y),
                Binary::ShiftRight if is_shift => corners(|x, y| x >> y),
                _ => ANY,
            },
            Op::Divide { division, .. } => match division {
                Division::TruncatedQuotient if b.0 > 0 => corners(|x, y| x / y),
                Division::FlooredQuotient if b.0 > 0 => corners(i128::div_euclid),
                Division::FlooredRemainder if b.0 >= 0 => (0, (b.1 - 1).max(0)),
                Division::TruncatedRemainder => {
                    let limit = (magnitude(b) - 1).max(0);
                    (a.0.clamp(-limit, 0), a.1.clamp(0, limit))
                }
                _ => ANY,
            },
            _ => ANY,
        }
    }
}
