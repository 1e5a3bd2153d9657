//! Polynomials over symbols, for subscripts with strides that are not constant.
//!
//! The polynomial of a value equals that value modulo 2^64.

use std::collections::BTreeMap;

use idopt_core::{Binary, Unary};

use super::{Linear, Meaning, Parameter, Symbol, Symbols};
use crate::ir::Op;

/// With these, a polynomial whose monomials are within the parameters' limit does not wrap.
const MOST_TERMS: usize = 32;
const LARGEST_COEFFICIENT: i128 = 1 << 14;
const LARGEST_CONSTANT: i128 = 1 << 42;

const HIGHEST_DEGREE: usize = 5;

/// How many operations are read for one polynomial.
const FUEL: usize = 128;

/// A product of symbols, which are sorted. That of none is 1.
pub type Monomial = Vec<Symbol>;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Polynomial(BTreeMap<Monomial, i128>);

impl From<&Linear> for Polynomial {
    fn from(linear: &Linear) -> Self {
        let terms = linear.terms.iter().map(|&(symbol, coefficient)| (vec![symbol], coefficient));
        terms.chain([(Vec::new(), linear.constant)]).collect()
    }
}

/// The sum of the terms.
impl FromIterator<(Monomial, i128)> for Polynomial {
    fn from_iter<T: IntoIterator<Item = (Monomial, i128)>>(terms: T) -> Self {
        let mut sum = BTreeMap::new();
        for (monomial, coefficient) in terms {
            *sum.entry(monomial).or_default() += coefficient;
        }
        sum.retain(|_, coefficient| *coefficient != 0);
        Polynomial(sum)
    }
}

impl Polynomial {
    pub fn constant(constant: i128) -> Self {
        Polynomial::from_iter([(Vec::new(), constant)])
    }

    /// No coefficient is zero.
    pub fn terms(&self) -> impl Iterator<Item = (&Monomial, i128)> {
        self.0.iter().map(|(monomial, &coefficient)| (monomial, coefficient))
    }

    pub fn symbols(&self) -> impl Iterator<Item = Symbol> {
        self.0.keys().flatten().copied()
    }

    /// The symbols that are multiplied by a symbol.
    pub fn factors(&self) -> impl Iterator<Item = Symbol> {
        self.0.keys().filter(|monomial| monomial.len() > 1).flatten().copied()
    }

    pub fn as_linear(&self) -> Option<Linear> {
        self.terms().try_fold(Linear::default(), |sum, (monomial, coefficient)| match monomial[..] {
            [] => Some(sum + coefficient),
            [symbol] => Some(sum + Linear::from(symbol) * coefficient),
            _ => None,
        })
    }

    /// `self + factor * other`
    pub fn plus_times(&self, factor: i128, other: &Polynomial) -> Polynomial {
        let scaled = other.terms().map(|(monomial, coefficient)| (monomial.clone(), factor * coefficient));
        self.0.clone().into_iter().chain(scaled).collect()
    }

    pub fn minus(&self, other: &Polynomial) -> Polynomial {
        self.plus_times(-1, other)
    }

    /// The product, unless it or a factor is too large.
    pub fn times(&self, other: &Polynomial) -> Option<Polynomial> {
        let term = |(a, x): (&Monomial, i128), (b, y): (&Monomial, i128)| {
            let mut monomial = [&a[..], b].concat();
            monomial.sort();
            (monomial, x * y)
        };
        let product = || self.terms().flat_map(|a| other.terms().map(move |b| term(a, b))).collect();
        (self.is_small() && other.is_small()).then(product).filter(Polynomial::is_small)
    }

    pub fn is_small(&self) -> bool {
        let fits = |(monomial, coefficient): (&Monomial, i128)| {
            let largest = if monomial.is_empty() { LARGEST_CONSTANT } else { LARGEST_COEFFICIENT };
            monomial.len() <= HIGHEST_DEGREE && coefficient.abs() <= largest
        };
        self.0.len() <= MOST_TERMS && self.terms().all(fits)
    }

    /// `(a, b)` where this is `a * symbol + b`, and `b` lacks the symbol.
    pub fn split(&self, symbol: Symbol) -> (Polynomial, Polynomial) {
        let (mut with, mut without) = (BTreeMap::new(), BTreeMap::new());
        for (monomial, coefficient) in self.terms() {
            match monomial.binary_search(&symbol) {
                Ok(at) => with.insert([&monomial[..at], &monomial[at + 1..]].concat(), coefficient),
                Err(_) => without.insert(monomial.clone(), coefficient),
            };
        }
        (Polynomial(with), Polynomial(without))
    }

    /// A quotient and a remainder that has as little of the divisor's first symbol as it can. That
    /// symbol's coefficient is positive.
    pub fn divide(&self, divisor: &Linear) -> Option<(Polynomial, Polynomial)> {
        let &(symbol, leading) = divisor.terms.first()?;
        let (mut quotient, mut remainder) = (Polynomial::default(), self.clone());
        for _ in 0..HIGHEST_DEGREE {
            let multiples = remainder.split(symbol).0;
            let part: Polynomial =
                multiples.terms().map(|(monomial, it)| (monomial.clone(), it.div_euclid(leading))).collect();
            remainder = remainder.minus(&part.times(&divisor.into())?);
            quotient = quotient.plus_times(1, &part);
        }
        Some((quotient, remainder))
    }
}

impl Symbols<'_> {
    /// `linear` with its products multiplied out, apart from the symbols that are `kept`.
    pub fn polynomial(&mut self, linear: &Linear, kept: &[Symbol]) -> Option<Polynomial> {
        self.expand(linear, kept, &mut { FUEL })
    }

    fn expand(&mut self, linear: &Linear, kept: &[Symbol], fuel: &mut usize) -> Option<Polynomial> {
        let mut sum = Polynomial::constant(linear.constant);
        for &(symbol, coefficient) in &linear.terms {
            let term = self.expand_symbol(symbol, kept, fuel)?.times(&Polynomial::constant(coefficient))?;
            sum = sum.plus_times(1, &term);
        }
        Some(sum).filter(Polynomial::is_small)
    }

    fn expand_symbol(&mut self, symbol: Symbol, kept: &[Symbol], fuel: &mut usize) -> Option<Polynomial> {
        *fuel = fuel.checked_sub(1)?;
        let definition = match *self.meaning(symbol) {
            Meaning::Unknown(value, _) | Meaning::Parameter(Parameter::Int(value))
                if !kept.contains(&symbol) =>
            {
                self.definitions.of(value).map(|(op, operands)| (op.clone(), operands.to_vec()))
            }
            _ => None,
        };
        let (op, operands) = definition.unzip();
        let mut operand = |at: usize| {
            let linear = self.linear(operands.as_ref()?[at]);
            self.expand(&linear, kept, fuel)
        };
        match op {
            Some(Op::Binary(Binary::Add)) => Some(operand(0)?.plus_times(1, &operand(1)?)),
            Some(Op::Binary(Binary::Subtract)) => Some(operand(0)?.minus(&operand(1)?)),
            Some(Op::Binary(Binary::Multiply)) => operand(0)?.times(&operand(1)?),
            Some(Op::Unary(Unary::Negate)) => Some(Polynomial::default().minus(&operand(0)?)),
            _ => Some(Polynomial::from(&Linear::from(symbol))),
        }
    }
}
