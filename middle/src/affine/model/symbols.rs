//! Reading a nest's integers as linear forms, and its booleans as conditions.
//!
//! The program's arithmetic wraps and the model's does not. They agree because a value gets a linear
//! form only if that form's magnitude fits in 63 bits whenever each parameter is within
//! [`PARAMETER_LIMIT`], which the nest's guard tests. Any other value is a symbol of its own.
//! A subscript that is proved to be in bounds needs no limit: it is right modulo 2^64, and so right.

use std::collections::BTreeSet;

use cranelift_entity::PrimaryMap;
use idopt_core::{Binary, Comparison, Division, Unary};
use rustc_hash::{FxHashMap, FxHashSet};

use super::definitions::Interval;
use super::{Condition, Definitions, Linear, Symbol};
use crate::affine::isl::{Result, TooHard};
use crate::ir::{Constant, Instruction, Op, Value, Values};

pub const PARAMETER_LIMIT: i64 = 1 << 42;

/// Bounds and comparisons beyond this are left out of the model, so that isl can combine the rest
/// without leaving 64 bits.
const MODEL_LIMIT: i128 = 1 << 56;

/// More comparisons than this in one condition cost isl too much.
const MOST_COMPARISONS: usize = 16;

/// A quantity that is fixed while the nest runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Parameter {
    Int(Value),
    /// 1 if it is true, and otherwise 0.
    Bool(Value),
    LowerBound(Value, u8),
    UpperBound(Value, u8),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Meaning {
    Parameter(Parameter),
    Index(Value),
    /// An integer that varies in a way that the model cannot follow.
    Unknown(Value, Interval),
    Min(Linear, Linear),
    Max(Linear, Linear),
    Select(Condition, Linear, Linear),
    /// Floored, by a positive constant.
    Quotient(Linear, i128),
    /// By a divisor that is not constant. Only its range is known.
    Remainder {
        dividend: Linear,
        divisor: Linear,
        floored: bool,
    },
}

impl Meaning {
    /// The symbols that this one is defined by.
    pub fn operands(&self) -> Vec<Symbol> {
        match self {
            Meaning::Parameter(_) | Meaning::Index(_) | Meaning::Unknown(..) => Vec::new(),
            Meaning::Quotient(dividend, _) => dividend.symbols().collect(),
            Meaning::Min(a, b) | Meaning::Max(a, b) | Meaning::Remainder { dividend: a, divisor: b, .. } => {
                a.symbols().chain(b.symbols()).collect()
            }
            Meaning::Select(test, a, b) => a.symbols().chain(b.symbols()).chain(test.symbols()).collect(),
        }
    }
}

struct Entry {
    meaning: Meaning,
    magnitude: i128,
    /// The parameters and loop indices determine it.
    exact: bool,
    /// The parameters that its magnitude rests on.
    support: BTreeSet<Symbol>,
}

pub struct Symbols<'a> {
    pub definitions: &'a mut Definitions,
    /// The values that the nest defines.
    inside: FxHashSet<Value>,
    entries: PrimaryMap<Symbol, Entry>,
    interned: FxHashMap<Meaning, Symbol>,
    linears: FxHashMap<Value, Linear>,
    conditions: FxHashMap<Value, Condition>,
    /// The parameters that some set has mentioned, and that a proof may therefore rest on.
    pub(super) mentioned: BTreeSet<Symbol>,
    /// The parameters of forms that might wrap, in places where that would matter.
    fragile: BTreeSet<Symbol>,
}

impl<'a> Symbols<'a> {
    pub fn new(definitions: &'a mut Definitions) -> Self {
        Symbols {
            definitions,
            inside: FxHashSet::default(),
            entries: PrimaryMap::new(),
            interned: FxHashMap::default(),
            linears: FxHashMap::default(),
            conditions: FxHashMap::default(),
            mentioned: BTreeSet::new(),
            fragile: BTreeSet::new(),
        }
    }

    /// Makes an instruction part of the nest.
    pub fn include(&mut self, instruction: &Instruction, values: &Values) {
        self.definitions.record(instruction, values);
        self.inside.extend(&instruction.results);
        for region in &instruction.regions {
            region.for_each_definition(&mut |value| {
                self.inside.insert(value);
            });
        }
    }

    pub fn is_invariant(&self, value: Value) -> bool {
        !self.inside.contains(&value)
    }

    pub fn meaning(&self, symbol: Symbol) -> &Meaning {
        &self.entries[symbol].meaning
    }

    pub fn is_exact(&self, linear: &Linear) -> bool {
        linear.symbols().all(|symbol| self.entries[symbol].exact)
    }

    pub fn is_decided(&self, condition: &Condition) -> bool {
        condition.leaves().into_iter().all(|leaf| leaf.is_some_and(|linear| self.is_exact(linear)))
    }

    pub fn magnitude(&self, linear: &Linear) -> i128 {
        let term =
            |&(symbol, factor): &(Symbol, i128)| factor.abs().saturating_mul(self.entries[symbol].magnitude);
        linear.terms.iter().map(term).fold(linear.constant.abs(), i128::saturating_add)
    }

    /// The given symbols and all those that define them.
    pub fn closure(&self, symbols: impl IntoIterator<Item = Symbol>) -> Vec<Symbol> {
        let (mut found, mut pending) = (Vec::new(), Vec::from_iter(symbols));
        while let Some(symbol) = pending.pop() {
            if let Err(at) = found.binary_search(&symbol) {
                found.insert(at, symbol);
                pending.extend(self.meaning(symbol).operands());
            }
        }
        found
    }

    fn support(&self, symbols: impl IntoIterator<Item = Symbol>) -> BTreeSet<Symbol> {
        symbols.into_iter().flat_map(|symbol| &self.entries[symbol].support).copied().collect()
    }

    /// Notes that a proof needs the program to compute `linear` without wrapping.
    pub fn rely_on(&mut self, linear: &Linear) {
        if !matches!((&linear.terms[..], linear.constant), ([(_, 1)], 0)) {
            self.fragile.extend(self.support(linear.symbols()));
        }
    }

    /// Notes that new code may compute anything from the parameters.
    pub fn rely_on_all(&mut self) {
        self.fragile.extend(self.entries.keys());
    }

    /// Notes that new code will compute with these bounds, which must then be far from wrapping.
    pub fn mention_bounds(&mut self, bounds: &[(Linear, Linear)]) -> Result<()> {
        for form in bounds.iter().flat_map(|(lower, upper)| [lower, upper]) {
            if self.magnitude(form) > MODEL_LIMIT >> 8 {
                return Err(TooHard);
            }
            self.mentioned.extend(form.symbols());
        }
        Ok(())
    }

    /// The parameters that a guard must hold within the limit for the sets so far to be right.
    pub fn unlimited(&self) -> Vec<Parameter> {
        self.unlimited_among(|symbol| self.mentioned.contains(symbol))
    }

    /// As [`Self::unlimited`], for a proof that used forms without making sets of them.
    pub fn fragile_parameters(&self) -> Vec<Parameter> {
        self.unlimited_among(|_| true)
    }

    fn unlimited_among(&self, is_used: impl Fn(&Symbol) -> bool) -> Vec<Parameter> {
        let in_use = self.parameters().filter(|(symbol, _)| is_used(symbol) && self.fragile.contains(symbol));
        in_use.map(|(_, parameter)| parameter).filter(|&parameter| !self.is_limited(parameter)).collect()
    }

    pub fn is_parameter(&self, symbol: Symbol) -> bool {
        matches!(self.meaning(symbol), Meaning::Parameter(_))
    }

    /// Whether the form has only parameters and loop indices, and is far from wrapping.
    pub fn is_plain(&self, form: &Linear) -> bool {
        form.symbols().all(|it| matches!(self.meaning(it), Meaning::Parameter(_) | Meaning::Index(_)))
            && self.magnitude(form) <= MODEL_LIMIT
    }

    pub fn is_limited(&self, parameter: Parameter) -> bool {
        let (low, high) = self.definitions.parameter_interval(parameter);
        high.max(-low) <= PARAMETER_LIMIT.into()
    }

    pub fn parameters(&self) -> impl Iterator<Item = (Symbol, Parameter)> {
        self.entries.iter().filter_map(|(symbol, entry)| match entry.meaning {
            Meaning::Parameter(parameter) => Some((symbol, parameter)),
            _ => None,
        })
    }

    pub fn parameter(&mut self, parameter: Parameter) -> Linear {
        self.intern(Meaning::Parameter(parameter), PARAMETER_LIMIT.into()).into()
    }

    /// The symbols for a loop's index and for its first and last value.
    pub fn enter_loop(&mut self, index: Value, first: Value, last: Value) -> (Symbol, Linear, Linear) {
        let [first, last] = [first, last].map(|value| {
            let linear = self.unwrapped(value);
            let is_vast = self.is_exact(&linear) && self.magnitude(&linear) > MODEL_LIMIT;
            if is_vast { self.unknown(value) } else { linear }
        });
        let symbol = self.intern(Meaning::Index(index), self.magnitude(&first).max(self.magnitude(&last)));
        self.entries[symbol].support = self.support(first.symbols().chain(last.symbols()));
        self.linears.insert(index, symbol.into());
        (symbol, first, last)
    }

    /// The lower and upper bound of each dimension, if they are the same throughout the nest.
    pub fn bounds(&mut self, array: Value, rank: usize) -> Option<Vec<(Linear, Linear)>> {
        let dimension = |at| Some((self.bound(array, at, false)?, self.bound(array, at, true)?));
        (0..rank as u8).map(dimension).collect()
    }

    fn bound(&mut self, array: Value, dimension: u8, upper: bool) -> Option<Linear> {
        if let Some(bounds) = self.definitions.bounds(array) {
            return Some(self.unwrapped(bounds[2 * usize::from(dimension) + usize::from(upper)]));
        }
        let parameter = if upper { Parameter::UpperBound } else { Parameter::LowerBound };
        self.is_invariant(array).then(|| self.parameter(parameter(array, dimension)))
    }

    /// The form of a value whose order among integers matters.
    pub fn unwrapped(&mut self, value: Value) -> Linear {
        let linear = self.linear(value);
        self.rely_on(&linear);
        linear
    }

    pub fn linear(&mut self, value: Value) -> Linear {
        if let Some(known) = self.linears.get(&value) {
            return known.clone();
        }
        let linear = match self.interpret(value) {
            Some(linear) if self.magnitude(&linear) <= i64::MAX.into() => linear,
            _ if self.is_invariant(value) => self.parameter(Parameter::Int(value)),
            _ => self.unknown(value),
        };
        self.linears.insert(value, linear.clone());
        linear
    }

    fn unknown(&mut self, value: Value) -> Linear {
        let (low, high) = self.definitions.interval(value);
        self.intern(Meaning::Unknown(value, (low, high)), high.max(-low)).into()
    }

    fn intern(&mut self, meaning: Meaning, magnitude: i128) -> Symbol {
        let exact = match &meaning {
            Meaning::Unknown(..) | Meaning::Remainder { .. } => false,
            Meaning::Select(test, ..) if !self.is_decided(test) => false,
            other => other.operands().iter().all(|&operand| self.entries[operand].exact),
        };
        let support = match meaning {
            Meaning::Parameter(_) => BTreeSet::from([self.entries.next_key()]),
            _ => self.support(meaning.operands()),
        };
        let entry = Entry { meaning: meaning.clone(), magnitude: magnitude.max(1), exact, support };
        *self.interned.entry(meaning).or_insert_with(|| self.entries.push(entry))
    }

    fn interpret(&mut self, value: Value) -> Option<Linear> {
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
        // Large moduli scramble: an interval says as much of them, and costs isl far less.
        let scrambles = dividend.terms.iter().any(|term| term.1.abs() > 64);
        if constant <= 0 || scrambles || !self.is_exact(&dividend) {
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
