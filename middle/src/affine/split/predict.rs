//! Predicts the outcome of a test that only tells the ends of a loop from the rest, such as `j == n`
//! or `j - 1 < 0`. No result depends on a prediction being right.

use idopt_core::{Binary, Unary};

use crate::affine::form::{Form, Forms};
use crate::cleanup::fold::holds;
use crate::ir::*;
use crate::loops::counted::Counted;

/// The most iterations at one end of a loop that count as its border.
pub const WIDEST_BORDER: i64 = 8;

/// How many minima, maxima and selections are looked through for the end of a loop.
const DEEPEST_END: u32 = 4;

/// A loop, with the values that its index may start and stop at. There are several if the loop is a
/// tile or a chunk of another.
#[derive(Clone)]
pub struct Axis {
    pub index: Value,
    lows: Vec<Form>,
    highs: Vec<Form>,
}

impl Axis {
    pub fn of(counted: Counted, forms: &mut Forms) -> Self {
        let range = counted.range;
        let ends = if range.step > 0 { [range.first, range.last] } else { [range.last, range.first] };
        let [lows, highs] = ends.map(|end| alternatives(&forms.of(end), forms, DEEPEST_END));
        Axis { index: counted.index, lows, highs }
    }

    /// The sign that `form` has away from the ends, if it is zero near one. The index is `position`,
    /// a form in which `variable` counts the iterations.
    pub fn usual_sign(&self, form: &Form, position: &Form, variable: Value) -> Option<i64> {
        let (slope, stride) = (form.coefficient(variable), position.coefficient(variable));
        if slope == 0 || slope.checked_rem(stride)? != 0 {
            return None;
        }
        let factor = slope / stride;
        let rest = form.plus_times(factor.wrapping_neg(), position);
        let lows = self.lows.iter().map(|end| (end, 1));
        let distances = lows.chain(self.highs.iter().map(|end| (end, -1))).filter_map(|(end, inwards)| {
            let distance = rest.plus_times(factor, end).as_constant()?.checked_div(factor)?.unsigned_abs();
            (distance <= WIDEST_BORDER as u64).then_some((distance, inwards))
        });
        distances.min().map(|(_, inwards)| inwards * factor.signum())
    }
}

/// `form`, and what it comes to for each choice among the values that it is made of.
fn alternatives(form: &Form, forms: &mut Forms, depth: u32) -> Vec<Form> {
    let mut found = vec![form.clone()];
    let choice = form.terms.keys().filter(|_| depth > 0).find_map(|&term| match forms.definition(term)? {
        (Op::Binary(Binary::Min | Binary::Max), operands) => Some((term, operands)),
        (Op::Select, operands) => Some((term, operands[1..].to_vec())),
        // The offset of a chunk is zero for the first.
        (Op::Binary(Binary::Multiply), _) => Some((term, Vec::new())),
        _ => None,
    });
    if let Some((term, options)) = choice {
        let rest = form.without(term);
        for &option in &options {
            let chosen = rest.plus_times(form.coefficient(term), &forms.of(option));
            found.extend(alternatives(&chosen, forms, depth - 1));
        }
        found.extend(options.is_empty().then_some(rest));
    }
    found
}

/// The usual outcome of a condition on the indices of the `outer` loops.
pub fn usual_outcome(condition: Value, outer: &[Axis], forms: &mut Forms, fuel: u32) -> Option<bool> {
    let (op, operands) = forms.definition(condition).filter(|_| fuel > 0)?;
    if let Op::Compare(comparison) = op {
        let difference = forms.of(operands[0]).minus(&forms.of(operands[1]));
        let axis = outer.iter().rfind(|axis| difference.coefficient(axis.index) != 0)?;
        return Some(holds(comparison, axis.usual_sign(&difference, &axis.index.into(), axis.index)?));
    }
    let mut part = |at: usize| usual_outcome(operands[at], outer, forms, fuel - 1);
    match op {
        Op::Constant(Constant::Bool(outcome)) => Some(outcome),
        Op::Unary(Unary::Not) => Some(!part(0)?),
        Op::Binary(Binary::And) => Some(part(0)? && part(1)?),
        Op::Binary(Binary::Or) => Some(part(0)? || part(1)?),
        Op::Select => part(0).and_then(|holds| part(if holds { 1 } else { 2 })),
        _ => None,
    }
}
