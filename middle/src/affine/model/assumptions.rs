//! The values of the parameters that a fast version leaves to another one.

use super::{Condition, Linear, PARAMETER_LIMIT, Path, Step, Symbols};
use crate::affine::isl::{Result, Set};

/// A typical run gives each loop, and each dimension, at least this many steps.
const TYPICAL_LENGTH: i128 = 8;

/// How much a proof may assume.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tolerance {
    /// Nothing new.
    Nothing,
    /// What is false only in runs that are tiny or that fail. They can take a cold version.
    Safe,
    /// Anything that leaves some typical run. The others still deserve a good version.
    Plausible,
}

#[derive(Clone)]
pub struct Assumptions {
    /// What is known without a test.
    possible: Set,
    typical: Set,
    excluded: Set,
    /// The most that has been assumed.
    pub used: Tolerance,
}

impl Assumptions {
    /// `loops` are the paths to the nest's loops, `bounds` those of the arrays that it makes, and
    /// `known` holds whenever it runs.
    pub fn new(
        loops: &[Path],
        bounds: &[(Linear, Linear)],
        known: Condition,
        symbols: &mut Symbols,
    ) -> Result<Self> {
        let mut facts = vec![known];
        for (symbol, parameter) in symbols.parameters() {
            let (low, high) = symbols.definitions.parameter_interval(parameter);
            let is_telling = |side: &Linear| side.constant.abs() < PARAMETER_LIMIT.into();
            facts.push(Condition::between(low, symbol, high).weakened(&is_telling));
        }
        let possible = symbols.when(&Path::default(), Condition::All(facts));

        // These only choose among right answers, so no proof rests on their parameters.
        let mentioned = symbols.mentioned.clone();
        let tables = symbols.table_ranges();
        let are_ordered =
            Condition::All(tables.iter().map(|(low, high)| Condition::at_most(low, high)).collect());
        let possible = possible.intersect(&symbols.when(&Path::default(), are_ordered));
        let is_long = |length: Linear| Condition::at_most(TYPICAL_LENGTH, length);
        let mut wishes = Vec::new();
        for (lower, upper) in bounds.iter().chain(&tables) {
            wishes.push(symbols.when(&Path::default(), is_long(upper.clone() - lower)));
        }
        for path in loops.iter().filter(|path| path.is_exact(symbols)).collect::<Vec<_>>() {
            let Some(Step::Loop(it)) = path.0.last() else { continue };
            let length = (it.last.clone() - &it.first) * it.step.signum().into();
            if !length.terms.is_empty() {
                let is_loop = |step: &&Step| matches!(step, Step::Loop(_));
                wishes.push(
                    symbols.when(&Path(path.0.iter().filter(is_loop).cloned().collect()), is_long(length)),
                );
            }
        }
        symbols.mentioned = mentioned;
        let mut typical = possible.clone();
        for wish in wishes {
            let both = typical.intersect(&wish).simplified();
            if !both.is_empty()? {
                typical = both;
            }
        }
        Ok(Assumptions { possible, typical, excluded: Set::empty(), used: Tolerance::Nothing })
    }

    /// Whether `values` never occur, after assuming so if `limit` allows it.
    pub fn rule_out(&mut self, values: &Set, limit: Tolerance) -> Result<bool> {
        let Some(price) = self.price(values, limit)? else { return Ok(false) };
        self.exclude(values, price);
        Ok(true)
    }

    /// As [`Self::rule_out`], for values that make the program fail.
    pub fn rule_out_failing(&mut self, values: &Set) -> Result<bool> {
        let Some(price) = self.price(values, Tolerance::Plausible)? else { return Ok(false) };
        self.exclude(values, price.min(Tolerance::Safe));
        Ok(true)
    }

    pub fn never(&self, values: &Set) -> Result<bool> {
        Ok(self.price(values, Tolerance::Nothing)?.is_some())
    }

    /// The least tolerance, up to `limit`, that lets `values` be excluded.
    fn price(&self, values: &Set, limit: Tolerance) -> Result<Option<Tolerance>> {
        let values = values.intersect(&self.possible);
        if values.is_empty()? {
            return Ok(Some(Tolerance::Nothing));
        }
        let values = values.simplified();
        let price = if values.is_subset(&self.excluded)? {
            Tolerance::Nothing
        } else if limit == Tolerance::Nothing || self.typical.is_subset(&values.union(&self.excluded))? {
            return Ok(None);
        } else if values.intersect(&self.typical).is_subset(&self.excluded)? {
            Tolerance::Safe
        } else {
            Tolerance::Plausible
        };
        Ok((price <= limit).then_some(price))
    }

    fn exclude(&mut self, values: &Set, price: Tolerance) {
        if price > Tolerance::Nothing {
            self.excluded = self.excluded.union(&values.intersect(&self.possible)).simplified();
            self.used = self.used.max(price);
        }
    }

    /// The values for which the fast version runs.
    pub fn admitted(&self) -> Set {
        self.possible.subtract(&self.excluded).simplified()
    }

    /// What a guard must test, if anything.
    pub fn to_test(&self) -> Result<Option<Set>> {
        Ok((!self.excluded.is_empty()?).then(|| self.admitted().given(&self.possible).simplified()))
    }
}
