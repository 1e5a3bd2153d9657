//! Finds the tests in a loop's body that only tell the ends of the loops from their interior.
//!
//! Those are comparisons such as `j == n`, clamps such as `max 1 (j - 1)`, and wrap-arounds such as
//! `mod (j + 1) n`. Each has one outcome once the index is a few steps from the ends of its range.

use idopt_core::{Binary, Division};

use crate::affine::cases::fold_conditions;
use crate::affine::model::*;
use crate::affine::statements::Statement;
use crate::cleanup::fold::holds;
use crate::ir::*;

/// The most iterations at one end of a loop that count as its border.
const WIDEST_BORDER: i128 = 4;

/// One end of a loop's range.
#[derive(Clone)]
pub struct End {
    /// Values that the index does not pass. There are several if a tile clips the range.
    pub candidates: Vec<Linear>,
    /// The one that tests refer to, and how many iterations from it on are not in the interior.
    pub border: Option<(Linear, i128)>,
}

#[derive(Clone)]
pub struct Edges {
    pub index: Symbol,
    pub low: End,
    pub high: End,
}

impl Edges {
    pub fn new(index: Symbol, lows: Vec<Linear>, highs: Vec<Linear>) -> Self {
        Edges {
            index,
            low: End { candidates: lows, border: None },
            high: End { candidates: highs, border: None },
        }
    }

    /// The least and the greatest index of the interior, where there is a border.
    pub fn interior(&self) -> (Option<Linear>, Option<Linear>) {
        let inset = |end: &End, sign: i128| end.border.clone().map(|(from, width)| from + width * sign);
        (inset(&self.low, 1), inset(&self.high, -1))
    }
}

/// Rewrites `body` for the interior of the loops, whose borders it widens as needed.
/// Returns whether it removed any test.
pub fn specialise(body: &mut Region, loops: &mut [Edges], symbols: &mut Symbols, values: &Values) -> bool {
    let (mut replaced, mut changed) = (Substitution::default(), false);
    body.walk_mut(&mut |instruction| {
        let &[a, b] = &instruction.operands[..] else { return };
        if values[a] != Type::Int
            || !matches!(
                instruction.op,
                Op::Compare(_) | Op::Binary(Binary::Min | Binary::Max) | Op::Divide { .. }
            )
        {
            return;
        }
        let (left, right) = (symbols.unwrapped(a), symbols.unwrapped(b));
        let difference = left.clone() - right;
        match instruction.op {
            Op::Compare(comparison) => {
                let outcome = |sign| holds(comparison, sign);
                let Some(sign) = settle(loops, &difference, symbols, |sign| outcome(sign) == outcome(0))
                else {
                    return;
                };
                (instruction.op, instruction.operands) =
                    (Op::Constant(Constant::Bool(outcome(sign))), Vec::new());
            }
            Op::Binary(binary) => {
                let Some(sign) = settle(loops, &difference, symbols, |_| true) else { return };
                replaced
                    .insert(instruction.result(), if (sign > 0) == (binary == Binary::Max) { a } else { b });
            }
            Op::Divide {
                division: Division::FlooredRemainder | Division::TruncatedRemainder,
                checked: false,
            } => {
                let mut trial = loops.to_vec();
                if settle(&mut trial, &left, symbols, |sign| sign > 0) != Some(1)
                    || settle(&mut trial, &difference, symbols, |sign| sign > 0) != Some(-1)
                {
                    return;
                }
                loops.clone_from_slice(&trial);
                replaced.insert(instruction.result(), a);
            }
            _ => return,
        }
        changed = true;
    });
    body.substitute(&replaced);
    changed
}

/// The sign of `form` in the interior, if it is zero near an end of a loop. `zero_is_like` says for
/// which signs a zero may count as the same.
fn settle(
    loops: &mut [Edges],
    form: &Linear,
    symbols: &Symbols,
    zero_is_like: impl Fn(i128) -> bool,
) -> Option<i128> {
    let edges = loops.iter_mut().rfind(|edges| form.coefficient(edges.index) != 0)?;
    let slope = form.coefficient(edges.index);
    if slope.abs() != 1 || !symbols.is_plain(form) {
        return None;
    }
    let zero = Linear::from(edges.index) - form.clone() * slope;
    let mut choices = Vec::new();
    for (end, inwards) in [(&edges.low, 1), (&edges.high, -1)] {
        for candidate in
            end.candidates.iter().filter(|&it| end.border.as_ref().is_none_or(|border| border.0 == *it))
        {
            let steps = (zero.clone() - candidate).as_constant().map(|steps| steps * inwards);
            let width = steps.map(|steps| steps + i128::from(!zero_is_like(slope * inwards)));
            choices.extend(
                width
                    .filter(|width| width.abs() <= WIDEST_BORDER)
                    .map(|width| (width, inwards, candidate.clone())),
            );
        }
    }
    let (width, inwards, from) = choices.into_iter().min_by_key(|choice| choice.0)?;
    let end = if inwards > 0 { &mut edges.low } else { &mut edges.high };
    let widest = end.border.as_ref().map_or(0, |border| border.1).max(width);
    end.border = Some((from, widest));
    Some(slope * inwards)
}

/// Splits a statement that tests for the ends of its loops into the border and the interior.
pub fn split_off_border(
    statement: &Statement,
    symbols: &mut Symbols,
    values: &Values,
) -> Option<Vec<Statement>> {
    let edges = |it: &Loop| {
        let (low, high) = if it.step > 0 { (&it.first, &it.last) } else { (&it.last, &it.first) };
        Edges::new(it.index, vec![low.clone()], vec![high.clone()])
    };
    let mut loops: Vec<_> = statement.path.loops().map(edges).collect();
    let mut body = statement.body.clone();
    if !specialise(&mut body, &mut loops, symbols, values) {
        return None;
    }
    fold_conditions(&mut body, &mut Default::default());
    let mut sides = Vec::new();
    for edges in &loops {
        let (least, greatest) = edges.interior();
        sides.extend(least.map(|least| Condition::at_most(least, edges.index)));
        sides.extend(greatest.map(|greatest| Condition::at_most(edges.index, greatest)));
    }
    let inside = Condition::All(sides);
    let parts = [(inside.negated(), statement.body.clone()), (inside, body)].into_iter().enumerate();
    let part = |(number, (test, body))| {
        Statement::new(number, statement.path.with(Step::When(test)), body, symbols, values)
    };
    Some(parts.map(part).collect())
}
