//! Linear forms over symbols, and conditions on them. Their arithmetic is exact: it does not wrap.

use std::fmt::{self, Display, Formatter};
use std::ops::{Add, Mul, Sub};

use cranelift_entity::entity_impl;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(u32);
entity_impl!(Symbol, "s");

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Linear {
    /// Sorted, with no zero coefficient, so that equal forms compare equal.
    pub terms: Vec<(Symbol, i128)>,
    pub constant: i128,
}

impl Linear {
    pub fn as_constant(&self) -> Option<i128> {
        self.terms.is_empty().then_some(self.constant)
    }

    pub fn symbols(&self) -> impl Iterator<Item = Symbol> {
        self.terms.iter().map(|&(symbol, _)| symbol)
    }

    pub fn coefficient(&self, symbol: Symbol) -> i128 {
        self.terms.iter().find(|term| term.0 == symbol).map_or(0, |term| term.1)
    }
}

impl From<Symbol> for Linear {
    fn from(symbol: Symbol) -> Self {
        Linear { terms: vec![(symbol, 1)], constant: 0 }
    }
}

impl From<i128> for Linear {
    fn from(constant: i128) -> Self {
        Linear { terms: Vec::new(), constant }
    }
}

impl<T: Into<Linear>> Add<T> for Linear {
    type Output = Linear;

    fn add(mut self, other: T) -> Linear {
        let other = other.into();
        for (symbol, coefficient) in other.terms {
            match self.terms.binary_search_by_key(&symbol, |term| term.0) {
                Ok(at) => self.terms[at].1 += coefficient,
                Err(at) => self.terms.insert(at, (symbol, coefficient)),
            }
        }
        self.terms.retain(|term| term.1 != 0);
        self.constant += other.constant;
        self
    }
}

impl<T: Into<Linear>> Sub<T> for Linear {
    type Output = Linear;

    fn sub(self, other: T) -> Linear {
        self + other.into() * -1
    }
}

impl Mul<i128> for Linear {
    type Output = Linear;

    fn mul(mut self, factor: i128) -> Linear {
        self.terms.iter_mut().for_each(|term| term.1 *= factor);
        self.terms.retain(|term| term.1 != 0);
        self.constant *= factor;
        self
    }
}

impl From<&Linear> for Linear {
    fn from(linear: &Linear) -> Self {
        linear.clone()
    }
}

/// isl's notation.
impl Display for Linear {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.constant)?;
        self.terms.iter().try_for_each(|&(symbol, coefficient)| {
            write!(out, " {} {}{symbol}", if coefficient < 0 { '-' } else { '+' }, coefficient.abs())
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Condition {
    NonNegative(Linear),
    Zero(Linear),
    All(Vec<Condition>),
    Any(Vec<Condition>),
    /// It depends on data. It and its negation are both taken as possibly true.
    Unknown,
}

impl Condition {
    pub const TRUE: Self = Condition::All(Vec::new());
    pub const FALSE: Self = Condition::Any(Vec::new());

    pub fn at_most(small: impl Into<Linear>, large: impl Into<Linear>) -> Self {
        Condition::NonNegative(large.into() - small)
    }

    pub fn less(small: impl Into<Linear>, large: impl Into<Linear>) -> Self {
        Condition::NonNegative(large.into() - small - 1)
    }

    pub fn equal(left: impl Into<Linear>, right: impl Into<Linear>) -> Self {
        Condition::Zero(left.into() - right)
    }

    pub fn between(lower: impl Into<Linear>, middle: impl Into<Linear>, upper: impl Into<Linear>) -> Self {
        let middle = middle.into();
        Condition::at_most(lower, &middle).and(Condition::at_most(middle, upper))
    }

    pub fn and(self, other: Self) -> Self {
        Condition::All(vec![self, other])
    }

    pub fn or(self, other: Self) -> Self {
        Condition::Any(vec![self, other])
    }

    /// `then` where this holds, and `otherwise` elsewhere.
    pub fn choose(self, then: Self, otherwise: Self) -> Self {
        match (then, otherwise) {
            (then, otherwise) if otherwise == Self::FALSE => self.and(then),
            (then, otherwise) if then == Self::TRUE => self.or(otherwise),
            (then, otherwise) => self.negated().and(otherwise).or(self.and(then)),
        }
    }

    pub fn negated(&self) -> Self {
        match self {
            Condition::NonNegative(linear) => Condition::less(linear, 0),
            Condition::Zero(linear) => Condition::less(linear, 0).or(Condition::less(0, linear)),
            Condition::All(parts) => Condition::Any(parts.iter().map(Self::negated).collect()),
            Condition::Any(parts) => Condition::All(parts.iter().map(Self::negated).collect()),
            Condition::Unknown => Condition::Unknown,
        }
    }

    /// The comparisons that it is made of, with `None` for an unknown one.
    pub fn leaves(&self) -> Vec<Option<&Linear>> {
        match self {
            Condition::NonNegative(linear) | Condition::Zero(linear) => vec![Some(linear)],
            Condition::All(parts) | Condition::Any(parts) => parts.iter().flat_map(Self::leaves).collect(),
            Condition::Unknown => vec![None],
        }
    }

    pub fn symbols(&self) -> Vec<Symbol> {
        self.leaves().into_iter().flatten().flat_map(Linear::symbols).collect()
    }

    /// A weaker condition, which has forgotten the comparisons that `keep` refuses.
    pub fn weakened(&self, keep: &impl Fn(&Linear) -> bool) -> Self {
        let each = |parts: &[Self]| parts.iter().map(|part| part.weakened(keep)).collect::<Vec<_>>();
        match self {
            Condition::NonNegative(linear) | Condition::Zero(linear) if keep(linear) => self.clone(),
            Condition::All(parts) => {
                Condition::All(each(parts).into_iter().filter(|part| *part != Self::TRUE).collect())
            }
            Condition::Any(parts) => {
                let parts = each(parts);
                if parts.contains(&Self::TRUE) { Self::TRUE } else { Condition::Any(parts) }
            }
            _ => Self::TRUE,
        }
    }
}

/// isl's notation.
impl Display for Condition {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let joined = |parts: &[Self], word| parts.iter().map(Self::to_string).collect::<Vec<_>>().join(word);
        match self {
            Condition::NonNegative(linear) => write!(out, "{linear} >= 0"),
            Condition::Zero(linear) => write!(out, "{linear} = 0"),
            Condition::All(parts) if !parts.is_empty() => out.write_str(&joined(parts, " and ")),
            Condition::Any(parts) if !parts.is_empty() => write!(out, "({})", joined(parts, " or ")),
            Condition::Any(_) => out.write_str("0 = 1"),
            Condition::All(_) | Condition::Unknown => out.write_str("0 = 0"),
        }
    }
}
