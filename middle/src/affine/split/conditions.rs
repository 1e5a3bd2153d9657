//! Comparisons, clamps and conditionals in the interior of a loop.
//!
//! A test for an end of the loop gets its usual outcome, a clamp the operand that moves, and a guard
//! the arm that does the work. A choice between two offsets may have either outcome, and keeps it for a segment.

use idopt_core::{Binary, Comparison, Unary};

use super::interior::Interior;
use super::predict::usual_outcome;
use super::prepare::subscripts;
use crate::affine::form::Form;
use crate::cleanup::fold::holds;
use crate::cleanup::fold::opposite;
use crate::ir::*;
use crate::loops::emit::Emit;

pub const TESTS: &str = "boundary tests are split out of the interior";

/// How far into nested conditions a prediction looks.
const DEEPEST_CONDITION: u32 = 8;

/// One of the conditions of a conjunction.
enum Requirement {
    Fixed(Value, bool),
    Compares(Comparison, Form, Form),
}

impl Interior<'_, '_> {
    /// The outcome of a conditional throughout the interior, if it has one or is worth being given one.
    pub(super) fn choose_arm(&mut self, conditional: &Instruction, is_certain: bool) -> Option<bool> {
        let condition = conditional.operands[0];
        if !self.varying.contains(&condition) {
            return self.known(condition).or_else(|| self.predict_fixed(condition));
        }
        let accesses = |outcome: bool| {
            let mut count = 0;
            let arm = &conditional.regions[usize::from(!outcome)];
            arm.walk(&mut |it| count += usize::from(!subscripts(it, self.head.values).is_empty()));
            count
        };
        // The interior takes the arm that does the work. If both do, it must be the only choice.
        let outcome = accesses(true) > accesses(false);
        let (chosen, other) = (accesses(outcome), accesses(!outcome));
        let is_clear = other == 0 || self.requirements(condition, !outcome, DEEPEST_CONDITION).is_none();
        (is_certain && chosen > 0 && is_clear && self.force(condition, outcome)).then_some(outcome)
    }

    pub(super) fn known(&self, condition: Value) -> Option<bool> {
        match self.forms.definitions.of(condition)? {
            (&Op::Constant(Constant::Bool(outcome)), _) => Some(outcome),
            _ => None,
        }
    }

    /// Gives a test of the outer indices its usual outcome.
    fn predict_fixed(&mut self, condition: Value) -> Option<bool> {
        let outer = &self.axes[..self.axes.len() - 1];
        let outcome = usual_outcome(condition, outer, self.forms, DEEPEST_CONDITION)?;
        self.window.expect(self.head, condition, outcome);
        self.verdict.may_have_long_border = true;
        Some(outcome)
    }

    /// The sign of `difference` away from the ends of this loop, if it is zero near one.
    fn usual_sign(&mut self, difference: &Form) -> Option<i64> {
        let position = self.forms.of(resolve(&self.replaced, self.index));
        self.axes.last()?.usual_sign(difference, &position, self.window.counter)
    }

    pub(super) fn compare(&mut self, comparison: Comparison, a: &Form, b: &Form) -> Option<bool> {
        if let (Some(a), Some(b)) = (a.as_constant(), b.as_constant()) {
            return Some(holds(comparison, (a - b).signum()));
        }
        let sign = self.usual_sign(&a.minus(b))?;
        let includes_zero = holds(comparison, 0) == holds(comparison, sign);
        let (small, large) = if sign > 0 { (b, a) } else { (a, b) };
        self.keep_at_most(&small.plus(i64::from(!includes_zero)), large);
        self.verdict.gains.insert(TESTS);
        Some(holds(comparison, sign))
    }

    pub(super) fn keep_at_most(&mut self, small: &Form, large: &Form) {
        self.window.limit(self.head, small);
        self.window.limit(self.head, large);
        self.window.keep_non_negative(self.head, &large.minus(small));
    }

    /// Of two forms with different slopes, whether the interior should have the first: the one that
    /// moves, or that rises if both do.
    fn prefers(&self, a: &Form, b: &Form) -> bool {
        let rank = |form| (self.window.slope(form) != 0, self.window.slope(form));
        rank(a) > rank(b)
    }

    pub(super) fn extreme(&mut self, binary: Binary, a: Form, b: Form, is_subscript: bool) -> Option<Form> {
        let is_first = match self.usual_sign(&a.minus(&b)) {
            Some(sign) => (sign > 0) == (binary == Binary::Max),
            None if is_subscript && self.window.slope(&a) != self.window.slope(&b) => {
                self.verdict.may_have_long_border = true;
                self.prefers(&a, &b)
            }
            None => return None,
        };
        let (chosen, other) = if is_first { (a, b) } else { (b, a) };
        let (small, large) = if binary == Binary::Max { (&other, &chosen) } else { (&chosen, &other) };
        self.keep_at_most(small, large);
        self.verdict.gains.insert(TESTS);
        Some(chosen)
    }

    /// The form of a choice between two affine integers.
    pub(super) fn select(&mut self, condition: Value, a: Value, b: Value) -> Option<Form> {
        let (a, b) = (self.affine(a)?, self.affine(b)?);
        let difference = a.minus(&b);
        if self.window.slope(&difference) != 0 {
            let outcome = if self.varying.contains(&condition) {
                Some(self.prefers(&a, &b)).filter(|&outcome| self.force(condition, outcome))?
            } else {
                self.predict_fixed(condition)?
            };
            return Some(if outcome { a } else { b });
        }
        // A wrap written with a conditional: the outcome only moves the offset, so any will do. But if
        // it changes with an inner index, the interior is where the index does not wrap.
        let frozen = if self.window.has_inner_index(&difference) { None } else { self.freeze(condition) };
        let Some(condition) = frozen else {
            let size = |form: &Form| (form.terms.len(), form.constant.unsigned_abs());
            let outcome = size(&a) < size(&b);
            let is_forced = self.window.has_inner_index(&a)
                && self.varying.contains(&condition)
                && self.force(condition, outcome);
            return is_forced.then_some(if outcome { a } else { b });
        };
        let difference = difference.emit(self.head);
        Some(b.plus_times(1, &self.head.choose(condition, difference, 0).into()))
    }

    /// Ends the segment where an inequality changes its outcome, and gives its outcome until then.
    fn freeze(&mut self, condition: Value) -> Option<Value> {
        if !self.varying.contains(&condition) {
            return Some(condition);
        }
        let (Op::Compare(comparison), operands) = self.forms.definition(condition)? else { return None };
        let (a, b) = (self.affine(operands[0])?, self.affine(operands[1])?);
        let (small, large) = as_at_most(comparison, &a, &b)?;
        let margin = large.minus(&small);
        let rises = Some(self.window.slope(&margin))
            .filter(|&slope| slope != 0 && !self.window.has_inner_index(&margin))?
            > 0;
        self.window.limit(self.head, &a);
        self.window.limit(self.head, &b);
        self.verdict.gains.insert(TESTS);
        let is_negative =
            self.window.keep_sign(self.head, &if rises { margin } else { margin.times(-1).plus(-1) });
        Some(if rises {
            self.head.value(Op::Unary(Unary::Not), &[is_negative], Type::Bool)
        } else {
            is_negative
        })
    }

    /// Narrows the interior to where `condition` has this outcome, if that is one range or all but
    /// some points of it.
    fn force(&mut self, condition: Value, outcome: bool) -> bool {
        let Some(requirements) = self.requirements(condition, outcome, DEEPEST_CONDITION) else {
            return false;
        };
        for requirement in requirements {
            match requirement {
                Requirement::Fixed(condition, outcome) => self.window.expect(self.head, condition, outcome),
                Requirement::Compares(comparison, a, b) => match as_at_most(comparison, &a, &b) {
                    Some((small, large)) => self.keep_at_most(&small, &large),
                    None => {
                        self.window.limit(self.head, &a);
                        self.window.limit(self.head, &b);
                        self.window.avoid_zero(self.head, &a.minus(&b));
                    }
                },
            }
        }
        self.verdict.gains.insert(TESTS);
        self.verdict.may_have_long_border = true;
        true
    }

    fn requirements(&mut self, condition: Value, outcome: bool, fuel: u32) -> Option<Vec<Requirement>> {
        if !self.varying.contains(&condition) {
            return Some(vec![Requirement::Fixed(condition, outcome)]);
        }
        let (op, operands) = self.forms.definition(condition).filter(|_| fuel > 0)?;
        let parts = match (op, &operands[..]) {
            (Op::Compare(comparison), &[a, b]) => {
                let comparison = if outcome { comparison } else { opposite(comparison) };
                let (a, b) = (self.affine(a)?, self.affine(b)?);
                let difference = a.minus(&b);
                let is_range = self.window.slope(&difference) != 0
                    && comparison != Comparison::Equal
                    && !(comparison == Comparison::NotEqual && self.window.has_inner_index(&difference));
                return is_range.then(|| vec![Requirement::Compares(comparison, a, b)]);
            }
            (Op::Unary(Unary::Not), &[a]) => vec![(a, !outcome)],
            (Op::Binary(Binary::And), &[a, b]) if outcome => vec![(a, true), (b, true)],
            (Op::Binary(Binary::Or), &[a, b]) if !outcome => vec![(a, false), (b, false)],
            (Op::Select, &[test, a, b]) if self.known(b) == Some(!outcome) => {
                vec![(test, true), (a, outcome)]
            }
            (Op::Select, &[test, a, b]) if self.known(a) == Some(!outcome) => {
                vec![(test, false), (b, outcome)]
            }
            _ => return None,
        };
        let mut all = Vec::new();
        for (part, outcome) in parts {
            all.extend(self.requirements(part, outcome, fuel - 1)?);
        }
        Some(all)
    }
}

/// An inequality as a pair of which the first is at most the second.
fn as_at_most(comparison: Comparison, a: &Form, b: &Form) -> Option<(Form, Form)> {
    match comparison {
        Comparison::Less => Some((a.plus(1), b.clone())),
        Comparison::LessOrEqual => Some((a.clone(), b.clone())),
        Comparison::Greater => Some((b.plus(1), a.clone())),
        Comparison::GreaterOrEqual => Some((b.clone(), a.clone())),
        Comparison::Equal | Comparison::NotEqual => None,
    }
}
