//! Sees an array that is written with symbolic strides as one with more dimensions, whose subscripts
//! are affine. Coverage, order and independence are then proved as for any other.
//!
//! ```text
//! [2 * half * g + j + half]  in 0..n-1     =>     [g, j + half]  in 0..rows-1, 0..2*half-1
//! ```
//!
//! The two agree slot for slot if `rows * 2 * half` is `n`, which the guard tests, and if every new
//! subscript is in bounds, which is proved first. The program itself is not changed.

use idopt_core::{Comparison, Division};

use super::checks::Attempt;
use crate::affine::emit::linear;
use crate::affine::isl::Result;
use crate::affine::model::*;
use crate::ir::*;
use crate::loops::emit::Emit;

/// The most strides in one subscript.
const MOST_STRIDES: usize = 3;

/// How far a loop's end is searched for a division by the stride.
const DEEPEST_COUNT: u32 = 6;

#[derive(Clone, Default)]
pub struct View {
    pub bounds: Vec<(Linear, Linear)>,
    /// The loops count their trips by dividing by the stride, and so are meant to cover the array.
    pub is_meant_to_be_full: bool,
}

/// A number of slots, rows or planes.
#[derive(Clone)]
struct Extent {
    polynomial: Polynomial,
    value: Value,
}

impl Attempt<'_> {
    /// `nest` with new subscripts for those of `arrays` that need and allow them.
    pub fn delinearise(&mut self, builder: &mut Builder, nest: &Nest, arrays: &[Value]) -> Result<Nest> {
        let mut viewed = nest.clone();
        let mut previous: Option<Value> = None;
        for &array in arrays {
            let mut accesses: Vec<_> = nest.accesses.iter().filter(|it| it.array == array).cloned().collect();
            let view = match previous.filter(|&other| self.is_used_alike(nest, array, other)) {
                Some(other) => {
                    let twins = viewed.accesses.iter().filter(|it| it.array == other);
                    accesses
                        .iter_mut()
                        .zip(twins)
                        .for_each(|(access, twin)| access.index = twin.index.clone());
                    self.strides.views.get(&other).cloned()
                }
                None => self.view(builder, array, &mut accesses)?,
            };
            if let Some(view) = view {
                self.strides.views.insert(array, view);
                let own = viewed.accesses.iter_mut().filter(|it| it.array == array);
                own.zip(accesses).for_each(|(old, new)| *old = new);
            }
            previous = Some(array);
        }
        Ok(viewed)
    }

    /// Whether two arrays have the same bounds and subscripts, as the components of a tuple do.
    fn is_used_alike(&self, nest: &Nest, array: Value, other: Value) -> bool {
        let uses =
            |array| nest.accesses.iter().filter(move |it| it.array == array).map(|it| (&it.index, &it.path));
        self.symbols.definitions.bounds(array) == self.symbols.definitions.bounds(other)
            && uses(array).eq(uses(other))
    }

    /// Rewrites all the accesses to an array. It assumes nothing if it fails.
    fn view(&mut self, builder: &mut Builder, array: Value, accesses: &mut [Access]) -> Result<Option<View>> {
        let has_stride = |attempt: &mut Self, accesses: &[Access], at: usize| {
            accesses.iter().any(|it| it.kind == Kind::Store && attempt.has_stride(&it.index[at]))
        };
        let rank = builder.values[array].rank();
        let strided: Vec<_> = (0..rank).filter(|&at| has_stride(self, accesses, at)).collect();
        let Some(bounds) = self.symbols.bounds(array, rank).filter(|_| !strided.is_empty()) else {
            return Ok(None);
        };
        let (assumptions, tests) = (self.assumptions.clone(), self.strides.tests.len());
        let mut view = View { bounds, is_meant_to_be_full: false };
        let mut holds = true;
        for &dimension in strided.iter().rev() {
            holds = holds && self.divide_dimension(builder, &mut view, accesses, dimension)?;
        }
        for access in accesses.iter() {
            let sides = access.index.iter().zip(&view.bounds);
            let within = sides.map(|(at, (lower, upper))| Condition::between(lower, at, upper)).collect();
            holds = holds && self.avoids(&access.path, &Condition::All(within).negated())?;
        }
        if !holds {
            self.assumptions = assumptions;
            self.strides.tests.truncate(tests);
        }
        Ok(holds.then_some(view))
    }

    /// Replaces one dimension by several, from the innermost out.
    fn divide_dimension(
        &mut self,
        builder: &mut Builder,
        view: &mut View,
        accesses: &mut [Access],
        dimension: usize,
    ) -> Result<bool> {
        let (lower, upper) = view.bounds[dimension].clone();
        let length = upper - &lower + 1;
        let offsets = accesses.iter().map(|it| self.polynomial(&(it.index[dimension].clone() - &lower)));
        let (Some(mut offsets), Some(polynomial)) =
            (offsets.collect::<Option<Vec<_>>>(), self.polynomial(&length))
        else {
            return Ok(false);
        };
        let mut extent = Extent { polynomial, value: linear(builder, &length, &self.symbols)? };
        for _ in 0..MOST_STRIDES {
            let Some(stride) = self.least_stride(&offsets) else { break };
            let Some(rows) = self.count_rows(builder, &extent, &stride, view, accesses)? else {
                return Ok(false);
            };
            for (access, offset) in accesses.iter_mut().zip(&mut offsets) {
                let Some((row, column)) = self.locate(offset, &stride, &access.path)? else {
                    return Ok(false);
                };
                access.index.insert(dimension + 1, column);
                *offset = row;
            }
            view.bounds.insert(dimension + 1, (0.into(), stride - 1));
            extent = rows;
        }
        for (access, offset) in accesses.iter_mut().zip(offsets) {
            let Some(row) = offset.as_linear() else { return Ok(false) };
            access.index[dimension] = row;
        }
        let rows = match extent.polynomial.as_linear() {
            Some(rows) => rows,
            None => self.symbols.parameter(Parameter::Int(extent.value)),
        };
        view.bounds[dimension] = (0.into(), rows - 1);
        Ok(true)
    }

    /// The least of the linear forms of sizes that multiply an index.
    fn least_stride(&self, offsets: &[Polynomial]) -> Option<Linear> {
        let varies = |symbol: &Symbol| !self.symbols.is_parameter(*symbol);
        let strides =
            offsets.iter().flat_map(|offset| offset.factors().filter(varies).map(|it| offset.split(it).0));
        let strides =
            strides.filter_map(|stride| stride.as_linear()).filter(|it| !it.symbols().any(|it| varies(&it)));
        let positive = strides.filter_map(|stride| Some(stride.clone() * stride.terms.first()?.1.signum()));
        positive.min_by_key(|stride| stride.terms[0].1)
    }

    /// How many rows of `stride` slots make up `extent`. The guard tests that they do so exactly.
    fn count_rows(
        &mut self,
        builder: &mut Builder,
        extent: &Extent,
        stride: &Linear,
        view: &mut View,
        accesses: &[Access],
    ) -> Result<Option<Extent>> {
        let length = linear(builder, stride, &self.symbols)?;
        let divisor = builder.max(length, 1);
        let [value, rest] = [Division::FlooredQuotient, Division::FlooredRemainder]
            .map(|division| builder.divide(division, extent.value, divisor));
        let mut tests =
            vec![builder.test(Comparison::Less, 0, length), builder.test(Comparison::Equal, rest, 0)];
        self.symbols.rely_on(stride);

        let quotient = extent.polynomial.divide(stride).filter(|(_, rest)| *rest == Polynomial::default());
        let polynomial = match quotient {
            Some((rows, _)) => {
                // The polynomials agree only modulo 2^64.
                if let Some(rows) = rows.as_linear() {
                    let expected = linear(builder, &rows, &self.symbols)?;
                    tests.push(builder.compare(Comparison::Equal, value, expected));
                    self.symbols.rely_on(&rows);
                }
                rows
            }
            None => {
                let mut loops = accesses.iter().flat_map(|it| it.path.loops());
                if loops.any(|it| self.comes_from_division(&it.last, stride, DEEPEST_COUNT)) {
                    view.is_meant_to_be_full = true;
                } else if self.limit == Tolerance::Plausible {
                    self.assumptions.used = Tolerance::Plausible;
                } else {
                    return Ok(None);
                }
                Polynomial::from(&self.symbols.parameter(Parameter::Int(value)))
            }
        };
        self.strides.tests.extend(tests);
        Ok(Some(Extent { polynomial, value }))
    }

    /// Whether a size is computed by dividing by some multiple of the stride's symbols.
    fn comes_from_division(&mut self, size: &Linear, stride: &Linear, depth: u32) -> bool {
        size.symbols().any(|symbol| {
            let &Meaning::Parameter(Parameter::Int(value)) = self.symbols.meaning(symbol) else {
                return false;
            };
            let Some((op, operands)) = self.symbols.definitions.of(value).filter(|_| depth > 0) else {
                return false;
            };
            let (divides, operands) = (matches!(op, Op::Divide { .. }), operands.to_vec());
            let forms: Vec<_> = operands.into_iter().map(|operand| self.symbols.linear(operand)).collect();
            (divides && forms[1].symbols().eq(stride.symbols()))
                || forms.iter().any(|form| self.comes_from_division(form, stride, depth - 1))
        })
    }

    /// The row and the column of an offset, if the column is in range.
    fn locate(
        &mut self,
        offset: &Polynomial,
        stride: &Linear,
        path: &Path,
    ) -> Result<Option<(Polynomial, Linear)>> {
        let Some((row, column)) = offset.divide(stride) else { return Ok(None) };
        let Some(column) = column.as_linear() else { return Ok(None) };
        // `i * m + m - 1` is in row `i`, though division says `i + 1`.
        for limit in [Tolerance::Safe, Tolerance::Plausible]
            .into_iter()
            .filter(|&it| it <= self.limit)
            .collect::<Vec<_>>()
        {
            for carry in [0, -1, 1] {
                let column = column.clone() - stride.clone() * carry;
                if self.always(path, Condition::between(0, &column, stride.clone() - 1), limit)? {
                    return Ok(Some((row.plus_times(carry, &Polynomial::constant(1)), column)));
                }
            }
        }
        Ok(None)
    }
}
