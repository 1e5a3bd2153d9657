//! Reading a nest's integers as linear forms, and its booleans as conditions.
//!
//! The program's arithmetic wraps and the model's does not. They agree because a value gets a linear
//! form only if that form's magnitude fits in 63 bits whenever each parameter is within
//! [`PARAMETER_LIMIT`], which the nest's guard tests. Any other value is a symbol of its own.
//! A subscript that is proved to be in bounds needs no limit: it is right modulo 2^64, and so right.

mod interpret;

use std::collections::BTreeSet;

use cranelift_entity::PrimaryMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::definitions::Interval;
use super::{Condition, Definitions, Linear, Symbol};
use crate::affine::isl::{Result, TooHard};
use crate::ir::{Instruction, Value, Values};

pub const PARAMETER_LIMIT: i64 = 1 << 42;

/// Bounds and comparisons beyond this are left out of the model, so that isl can combine the rest
/// without leaving 64 bits. Code generation checks each expression that isl does give.
const MODEL_LIMIT: i128 = 1 << 56;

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
    /// An entry of a table, with the table's least and greatest entry.
    Entry(Value, Linear, Linear),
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
            Meaning::Entry(_, a, b)
            | Meaning::Min(a, b)
            | Meaning::Max(a, b)
            | Meaning::Remainder { dividend: a, divisor: b, .. } => a.symbols().chain(b.symbols()).collect(),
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

    /// As [`Self::is_decided`], if each remainder took every value in its range.
    pub fn is_decided_but_for_remainders(&self, condition: &Condition) -> bool {
        let is_known = |symbol: Symbol| match self.meaning(symbol) {
            Meaning::Remainder { divisor, .. } => self.is_exact(divisor),
            _ => self.entries[symbol].exact,
        };
        condition.leaves().into_iter().all(|leaf| leaf.is_some_and(|linear| linear.symbols().all(is_known)))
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
        let in_use = self
            .parameters()
            .filter(|(symbol, _)| self.mentioned.contains(symbol) && self.fragile.contains(symbol));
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

    /// The least and the greatest entry of each table that the nest reads.
    pub fn table_ranges(&self) -> Vec<(Linear, Linear)> {
        let range = |entry: &Entry| match &entry.meaning {
            Meaning::Entry(_, low, high) => Some((low.clone(), high.clone())),
            _ => None,
        };
        self.entries.values().filter_map(range).collect()
    }

    /// Whether a proof may rest on the range of a table.
    pub fn mentions_table(&self) -> bool {
        self.table_ranges()
            .iter()
            .any(|(low, _)| low.symbols().any(|symbol| self.mentioned.contains(&symbol)))
    }

    fn unknown(&mut self, value: Value) -> Linear {
        if let Some(&ends) = self.definitions.entries.get(&value).filter(|ends| self.is_invariant(ends[1])) {
            let [low, high] = ends.map(|end| self.parameter(Parameter::Int(end)));
            return self.intern(Meaning::Entry(value, low, high), PARAMETER_LIMIT.into()).into();
        }
        let (low, high) = self.definitions.interval(value);
        self.intern(Meaning::Unknown(value, (low, high)), high.max(-low)).into()
    }

    fn intern(&mut self, meaning: Meaning, magnitude: i128) -> Symbol {
        let exact = match &meaning {
            Meaning::Unknown(..) | Meaning::Entry(..) | Meaning::Remainder { .. } => false,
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
}
