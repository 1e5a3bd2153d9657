//! Proves the bounds of subscripts with symbolic strides, such as `i * m + j` or `j * groups`.
//!
//! Such a subscript is linear in each index, so it is least and greatest where the indices are at the
//! ends of their ranges. Putting those in leaves an affine form, perhaps with products of sizes. Those
//! often cancel against the array's bounds, and otherwise become parameters of their own.
//!
//! ```text
//! i * m + j <= n * m - 1,  i in 0..n-1     =>     (n - 1) * m + j <= n * m - 1     =>     j <= m - 1
//! ```

use idopt_core::{Binary, Comparison, Unary};
use rustc_hash::FxHashMap;

use super::checks::Attempt;
use super::delinearise::View;
use crate::affine::emit::linear;
use crate::affine::isl::Result;
use crate::affine::model::*;
use crate::ir::*;

/// How many indices at one end of a loop a condition may be found to exclude.
const WIDEST_MARGIN: i128 = 4;

/// Each stride of unknown sign doubles the corners.
const MOST_CORNERS: usize = 8;

/// What the proofs of one nest have made of its strides.
#[derive(Default)]
pub struct Strides {
    /// The parameters that loops start and stop at. They are not multiplied out, so that they cancel.
    kept: Vec<Symbol>,
    /// For each product of parameters, the parameter that stands for it and the test that it is small.
    products: FxHashMap<Monomial, (Linear, Value)>,
    ranges: Vec<(Symbol, Path, Option<[Linear; 2]>)>,
    /// The arrays whose accesses are in bounds and have been given more dimensions.
    pub views: FxHashMap<Value, View>,
    /// What the nest's guard must test besides its assumptions.
    pub tests: Vec<Value>,
}

impl Strides {
    pub fn new(nest: &Nest, symbols: &Symbols) -> Self {
        let ends =
            nest.loops.iter().filter_map(|path| path.loops().last()).flat_map(|it| [&it.first, &it.last]);
        let kept = ends.flat_map(Linear::symbols).filter(|&it| symbols.is_parameter(it)).collect();
        Strides { kept, ..Strides::default() }
    }
}

impl Attempt<'_> {
    /// The form as a polynomial, if it depends on no data.
    pub fn polynomial(&mut self, form: &Linear) -> Option<Polynomial> {
        let polynomial = self.symbols.polynomial(form, &self.strides.kept)?;
        let is_data = |symbol| matches!(self.symbols.meaning(symbol), Meaning::Unknown(..));
        Some(polynomial).filter(|it| !it.symbols().any(is_data))
    }

    /// Whether the subscript multiplies something that varies by a symbol.
    pub fn has_stride(&mut self, subscript: &Linear) -> bool {
        !self.symbols.is_exact(subscript)
            && self
                .polynomial(subscript)
                .is_some_and(|it| it.factors().any(|it| !self.symbols.is_parameter(it)))
    }

    /// Whether an access with a stride is in bounds, after assuming what is allowed.
    pub fn is_within_at_corners(&mut self, builder: &mut Builder, access: &Access) -> Result<bool> {
        let Some(bounds) = self.symbols.bounds(access.array, access.index.len()) else { return Ok(false) };
        let (mut faults, mut tests, mut replaced) = (Vec::new(), Vec::new(), Vec::new());
        for (subscript, (lower, upper)) in access.index.iter().zip(bounds) {
            if !self.has_stride(subscript) {
                faults.push(Condition::between(lower, subscript, upper).negated());
                continue;
            }
            let [Some(lower), Some(at), Some(upper)] =
                [&lower, subscript, &upper].map(|it| self.polynomial(it))
            else {
                return Ok(false);
            };
            // The bounds equal their polynomials only if those do not wrap.
            for (monomial, _) in lower.terms().chain(upper.terms()) {
                let Some((_, is_small)) = self.product(builder, monomial)? else { return Ok(false) };
                tests.push(is_small);
            }
            for margin in [at.minus(&lower), upper.minus(&at)] {
                let Some(corners) = self.least_corners(margin, &access.path, &mut replaced)? else {
                    return Ok(false);
                };
                for corner in corners {
                    let Some(corner) = self.linearise(builder, &corner, &mut tests)? else {
                        return Ok(false);
                    };
                    faults.push(Condition::less(corner, 0));
                }
            }
        }
        let fault = Condition::Any(faults);
        let holds = if self.reaches_corners(&access.path, &replaced) {
            self.avoids(&access.path, &fault)?
        } else {
            self.assumptions.rule_out(&self.symbols.when(&access.path, fault), self.limit)?
        };
        self.strides.tests.extend(tests.into_iter().filter(|_| holds));
        Ok(holds)
    }

    /// Polynomials in which nothing that varies is multiplied, of which one is at most `polynomial`.
    /// The symbols that have gone are added to `replaced`.
    fn least_corners(
        &mut self,
        polynomial: Polynomial,
        path: &Path,
        replaced: &mut Vec<Symbol>,
    ) -> Result<Option<Vec<Polynomial>>> {
        let (mut corners, mut pending) = (Vec::new(), vec![polynomial]);
        while let Some(polynomial) = pending.pop() {
            // The newest symbol is the innermost, and its range has only older ones.
            let Some(symbol) = polynomial.factors().filter(|&it| !self.symbols.is_parameter(it)).max() else {
                corners.push(polynomial);
                continue;
            };
            let (stride, rest) = polynomial.split(symbol);
            let is_squared = stride.symbols().any(|it| it == symbol);
            let Some([low, high]) = self.range(symbol, path)?.filter(|_| !is_squared) else {
                return Ok(None);
            };
            let ends = if self.is_non_negative(&stride, path)? {
                vec![low]
            } else if self.is_non_negative(&Polynomial::default().minus(&stride), path)? {
                vec![high]
            } else {
                vec![low, high]
            };
            for end in ends {
                let Some(term) = stride.times(&Polynomial::from(&end)) else { return Ok(None) };
                pending.push(rest.plus_times(1, &term));
            }
            if corners.len() + pending.len() > MOST_CORNERS {
                return Ok(None);
            }
            replaced.push(symbol);
        }
        Ok(Some(corners))
    }

    fn is_non_negative(&mut self, stride: &Polynomial, path: &Path) -> Result<bool> {
        let parts = match stride.as_linear() {
            Some(linear) => vec![linear],
            None if stride.terms().all(|term| term.1 > 0) => stride.symbols().map(Linear::from).collect(),
            None => return Ok(false),
        };
        self.always(
            path,
            Condition::All(parts.into_iter().map(Condition::NonNegative).collect()),
            Tolerance::Safe,
        )
    }

    /// Whether `condition` holds all along `path`, after assuming so if `limit` allows it.
    pub fn always(&mut self, path: &Path, condition: Condition, limit: Tolerance) -> Result<bool> {
        let exceptions = self.symbols.when(path, condition.negated());
        self.assumptions.rule_out(&exceptions, limit)
    }

    /// Forms that `symbol` lies between along `path`.
    fn range(&mut self, symbol: Symbol, path: &Path) -> Result<Option<[Linear; 2]>> {
        if let Some((.., known)) = self.strides.ranges.iter().find(|it| it.0 == symbol && it.1 == *path) {
            return Ok(known.clone());
        }
        let range = self.find_range(symbol, path)?;
        self.strides.ranges.push((symbol, path.clone(), range.clone()));
        Ok(range)
    }

    fn find_range(&mut self, symbol: Symbol, path: &Path) -> Result<Option<[Linear; 2]>> {
        let sources = self.symbols.closure([symbol]);
        let (mut low, mut high) = match (
            self.symbols.meaning(symbol),
            path.loops().filter(|it| sources.contains(&it.index)).last(),
        ) {
            (Meaning::Remainder { divisor, .. }, _) => (0.into(), divisor.clone() - 1),
            (_, Some(it)) if it.step > 0 => (it.first.clone(), it.last.clone()),
            (_, Some(it)) => (it.last.clone(), it.first.clone()),
            (_, None) => return Ok(None),
        };
        if !matches!(self.symbols.meaning(symbol), Meaning::Index(_)) {
            // An index that is clamped or wrapped most likely stays in its loop's range.
            let holds = self.always(path, Condition::between(&low, symbol, &high), Tolerance::Safe)?;
            return Ok(holds.then_some([low, high]));
        }
        if path.0.iter().any(|step| matches!(step, Step::When(test) if test.symbols().contains(&symbol))) {
            for _ in 0..WIDEST_MARGIN {
                let is_above = self.always(path, Condition::less(&low, symbol), Tolerance::Nothing)?;
                let is_below = self.always(path, Condition::less(symbol, &high), Tolerance::Nothing)?;
                if !is_above && !is_below {
                    break;
                }
                (low, high) = (low + i128::from(is_above), high - i128::from(is_below));
            }
        }
        Ok(Some([low, high]))
    }

    /// Whether the `replaced` symbols take the ends of their ranges whatever the others are, so that a
    /// corner that is out of bounds means that the program fails.
    fn reaches_corners(&self, path: &Path, replaced: &[Symbol]) -> bool {
        let is_free =
            |symbols: Vec<Symbol>| !self.symbols.closure(symbols).iter().any(|it| replaced.contains(it));
        path.0.iter().all(|step| match step {
            Step::Loop(it) => {
                let takes_last = it.step.unsigned_abs() == 1 || !replaced.contains(&it.index);
                takes_last && is_free(it.first.symbols().chain(it.last.symbols()).collect())
            }
            Step::When(test) => is_free(test.symbols()),
            Step::Opaque => false,
        })
    }

    /// The polynomial with a parameter for each product. `tests` gets what makes them equal.
    fn linearise(
        &mut self,
        builder: &mut Builder,
        polynomial: &Polynomial,
        tests: &mut Vec<Value>,
    ) -> Result<Option<Linear>> {
        let mut sum = Linear::default();
        for (monomial, coefficient) in polynomial.terms() {
            let term = match monomial[..] {
                [] => 1.into(),
                [symbol] => symbol.into(),
                _ => {
                    let Some((product, is_small)) = self.product(builder, monomial)? else { return Ok(None) };
                    tests.push(is_small);
                    product
                }
            };
            sum = sum + term * coefficient;
        }
        Ok(Some(sum))
    }

    /// Emits a product of parameters, and the test that it is within their limit.
    fn product(&mut self, builder: &mut Builder, monomial: &Monomial) -> Result<Option<(Linear, Value)>> {
        if !monomial.iter().all(|&it| self.symbols.is_parameter(it)) {
            return Ok(None);
        }
        if !self.strides.products.contains_key(monomial) {
            let (mut product, mut estimate) = (builder.int(1), builder.constant(Constant::float(1.0)));
            for &symbol in monomial {
                let factor = linear(builder, &symbol.into(), &self.symbols)?;
                let float = builder.value(Op::Unary(Unary::IntToFloat), &[factor], Type::Float);
                product = builder.binary(Binary::Multiply, product, factor);
                estimate = builder.binary(Binary::Multiply, estimate, float);
            }
            let size = builder.value(Op::Unary(Unary::Abs), &[estimate], Type::Float);
            let limit = builder.constant(Constant::float(PARAMETER_LIMIT as f64));
            let is_small = builder.compare(Comparison::LessOrEqual, size, limit);
            let parameter = self.symbols.parameter(Parameter::Int(product));
            self.strides.products.insert(monomial.clone(), (parameter, is_small));
        }
        Ok(self.strides.products.get(monomial).cloned())
    }
}
