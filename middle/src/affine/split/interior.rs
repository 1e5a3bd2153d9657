//! Simplifies a copy of a loop's body for its interior.
//!
//! What is the same throughout a segment moves to the segment's *head*, before its loops. Each test,
//! clamp and bounds check that goes narrows the [`Window`].

use std::collections::BTreeSet;

use idopt_core::{Binary, Comparison, Unary};
use rustc_hash::FxHashSet;

use super::periods::Period;
use super::predict::{Axis, holds, usual_outcome};
use super::prepare::{checks_bounds, sources, subscripts};
use super::window::Window;
use crate::affine::form::{Form, Forms};
use crate::cleanup::fold::opposite;
use crate::ir::*;
use crate::loops::counted::{Range, has_loop};
use crate::loops::emit::Emit;

pub const TESTS: &str = "boundary tests are split out of the interior";
const CHECKS: &str = "the interior of the range has no bounds checks on affine subscripts";

/// How far into nested conditions a prediction looks.
const DEEPEST_CONDITION: u32 = 8;

/// What came of simplifying a body.
#[derive(Default)]
pub struct Verdict {
    /// In words for `--explain`. If there are none, the loop is not worth splitting.
    pub gains: BTreeSet<&'static str>,
    /// The border may get a good part of the iterations, and so deserves vectors too.
    pub may_have_long_border: bool,
    /// How many iterations to a trip would make more subscripts affine.
    pub wanted_width: i64,
}

pub struct Interior<'a, 'b> {
    pub(super) head: &'a mut Builder<'b>,
    pub(super) window: Window,
    pub(super) periods: Vec<Period>,
    pub(super) verdict: Verdict,
    pub(super) width: i64,
    forms: &'a mut Forms,
    /// The enclosing loops, and last this one.
    axes: &'a [Axis],
    /// This loop's index, in the copy of the body that is being read.
    index: Value,
    /// The region of the interior that is being built.
    body: Vec<Instruction>,
    varying: FxHashSet<Value>,
    replaced: Substitution,
    /// The values that subscripts are computed from, and those that conditionals are.
    in_subscripts: FxHashSet<Value>,
    in_guards: FxHashSet<Value>,
}

/// One of the conditions of a conjunction.
enum Requirement {
    Fixed(Value, bool),
    Compares(Comparison, Form, Form),
}

impl<'a, 'b> Interior<'a, 'b> {
    pub fn new(
        head: &'a mut Builder<'b>,
        forms: &'a mut Forms,
        axes: &'a [Axis],
        whole: Range,
        remaining: Range,
    ) -> Self {
        let window = Window::new(head, whole, remaining);
        Interior {
            head,
            periods: Vec::new(),
            verdict: Verdict { wanted_width: 1, ..Verdict::default() },
            width: 1,
            forms,
            axes,
            index: window.counter,
            body: Vec::new(),
            varying: FxHashSet::from_iter([window.counter]),
            replaced: Substitution::default(),
            in_subscripts: FxHashSet::default(),
            in_guards: FxHashSet::default(),
            window,
        }
    }

    pub fn finish(mut self) -> (Window, Verdict) {
        self.verdict.may_have_long_border |= self.periods.iter().any(|period| !period.is_edge);
        (self.window, self.verdict)
    }

    /// The body of a loop that runs `width` iterations of `original` in each trip.
    pub fn specialise(&mut self, original: &Region, width: i64) -> Region {
        self.width = width;
        let mut carried = self.head.fresh(&self.head.types_of(&original.parameters[1..]));
        let parameters = [&[self.window.counter], &carried[..]].concat();
        self.varying.extend(&carried);
        for residue in 0..width {
            let mut renaming = Substitution::default();
            let copy = original.duplicate(self.head.values, &mut renaming);
            self.index = renaming[&self.axes[self.axes.len() - 1].index];
            // Around inner loops, the aim is that neighbouring iterations read neighbouring slots.
            let is_outer = has_loop(&copy);
            self.in_subscripts = sources(&copy, &|it| {
                let all = subscripts(it, self.head.values);
                &all[if is_outer { all.len().saturating_sub(1) } else { 0 }..]
            });
            self.in_guards = sources(&copy, &|it| if it.op == Op::If { &it.operands[..] } else { &[] });
            let position = self.value_of(&Form::from(self.window.counter).times(width).plus(residue));
            self.replaced.extend(copy.parameters.iter().copied().zip([position].into_iter().chain(carried)));
            carried = self.splice(copy, true);
        }
        Region { parameters, instructions: std::mem::take(&mut self.body), results: carried }
    }

    /// `is_certain` says that every iteration runs the region.
    fn splice(&mut self, region: Region, is_certain: bool) -> Vec<Value> {
        for mut instruction in region.instructions {
            instruction.operands.iter_mut().for_each(|it| *it = resolve(&self.replaced, *it));
            if instruction.op == Op::If {
                self.conditional(instruction, is_certain);
            } else if let Op::For { step, .. } = instruction.op {
                self.inner_loop(instruction, step, is_certain);
            } else if let Some(value) = self.simplify(&instruction) {
                self.replaced.insert(instruction.result(), value);
            } else {
                if is_certain && checks_bounds(&instruction) {
                    self.remove_bounds_check(&mut instruction);
                }
                instruction.map_uses(&mut |value| resolve(&self.replaced, value));
                self.keep(instruction);
            }
        }
        region.results.iter().map(|&result| resolve(&self.replaced, result)).collect()
    }

    fn keep(&mut self, instruction: Instruction) {
        if instruction.regions.is_empty() {
            self.forms.definitions.record(&instruction, self.head.values);
        }
        if instruction.op.is_total() && !instruction.operands.iter().any(|it| self.varying.contains(it)) {
            self.head.instructions.push(instruction);
        } else {
            self.varying.extend(&instruction.results);
            self.body.push(instruction);
        }
    }

    fn inner_loop(&mut self, mut looping: Instruction, step: i64, is_certain: bool) {
        let (ends, body) = (&looping.operands[..2], &mut looping.regions[0]);
        if !ends.iter().any(|end| self.varying.contains(end)) {
            let ends = if step > 0 { [ends[0], ends[1]] } else { [ends[1], ends[0]] };
            self.window.inner.insert(body.parameters[0], ends);
        }
        self.varying.extend(&body.parameters);
        self.nested(body, is_certain);
        self.verdict.may_have_long_border = true;
        self.keep(looping);
    }

    fn nested(&mut self, region: &mut Region, is_certain: bool) {
        let outer = std::mem::take(&mut self.body);
        let parameters = std::mem::take(&mut region.parameters);
        let results = self.splice(std::mem::take(region), is_certain);
        *region = Region { parameters, instructions: std::mem::replace(&mut self.body, outer), results };
    }

    fn conditional(&mut self, mut conditional: Instruction, is_certain: bool) {
        if let Some(outcome) = self.choose_arm(&conditional, is_certain) {
            let results = self.splice(conditional.regions.swap_remove(usize::from(!outcome)), is_certain);
            return self.replaced.extend(conditional.results.into_iter().zip(results));
        }
        conditional.regions.iter_mut().for_each(|arm| self.nested(arm, false));
        self.keep(conditional);
    }

    /// The outcome of a conditional throughout the interior, if it has one or is worth being given one.
    fn choose_arm(&mut self, conditional: &Instruction, is_certain: bool) -> Option<bool> {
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

    fn known(&self, condition: Value) -> Option<bool> {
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

    /// The form of a value, if nothing in it varies but the counter and, with that, the inner loops' indices.
    fn affine(&mut self, value: Value) -> Option<Form> {
        let form = (self.head.values[value] == Type::Int).then(|| self.forms.of(value))?;
        let is_inner = |term: &Value| self.window.slope(&form) != 0 && self.window.inner.contains_key(term);
        let is_affine = form
            .terms
            .keys()
            .all(|it| *it == self.window.counter || !self.varying.contains(it) || is_inner(it));
        (is_affine && self.window.can_limit(&form)).then_some(form)
    }

    fn value_of(&mut self, form: &Form) -> Value {
        let (counter, slope) = (self.window.counter, self.window.slope(form));
        let value = if slope == 0 {
            form.emit(self.head)
        } else {
            let inner = self.window.inner_part(form);
            let offset = form.without(counter).minus(&inner).symbolic_part().emit(self.head);
            let start = self.head.instructions.len();
            let offset = inner.plus_times(1, &offset.into()).emit(self.head);
            let scaled = self.head.scale_add(counter, slope, offset);
            let value = self.head.add(scaled, form.constant);
            self.body.extend(self.head.instructions.drain(start..));
            self.varying.insert(value);
            value
        };
        self.forms.set(value, form.clone());
        value
    }

    fn boolean(&mut self, outcome: bool) -> Value {
        let value = self.head.bool(outcome);
        self.forms
            .definitions
            .record(&self.head.instructions[self.head.instructions.len() - 1], self.head.values);
        value
    }

    /// What an instruction comes to in the interior, if that is simpler.
    fn simplify(&mut self, instruction: &Instruction) -> Option<Value> {
        let (&[result], operands) = (&instruction.results[..], &instruction.operands[..]) else {
            return None;
        };
        let is_subscript = self.in_subscripts.contains(&result);
        let matters = is_subscript || self.in_guards.contains(&result);
        let form = match (&instruction.op, operands) {
            (Op::Select, &[condition, a, b]) => match self.known(condition) {
                Some(outcome) => return Some(if outcome { a } else { b }),
                None if matters && operands.iter().any(|it| self.varying.contains(it)) => {
                    self.select(condition, a, b)?
                }
                None => return None,
            },
            (Op::Unary(Unary::Not), &[a]) => return self.known(a).map(|outcome| self.boolean(!outcome)),
            (&Op::Binary(binary @ (Binary::And | Binary::Or)), &[a, b])
                if self.head.values[a] == Type::Bool =>
            {
                let (known, other) = if self.known(a).is_some() { (a, b) } else { (b, a) };
                return Some(if self.known(known)? == (binary == Binary::And) { other } else { known });
            }
            (&Op::Compare(comparison), &[a, b]) => {
                let (a, b) = (self.affine(a)?, self.affine(b)?);
                return self.compare(comparison, &a, &b).map(|outcome| self.boolean(outcome));
            }
            (&Op::Binary(binary @ (Binary::Min | Binary::Max)), &[a, b]) => {
                let (a, b) = (self.affine(a)?, self.affine(b)?);
                self.extreme(binary, a, b, is_subscript)?
            }
            (Op::Unary(Unary::Abs), &[a]) if is_subscript => {
                let a = self.affine(a)?;
                self.extreme(Binary::Max, a.times(-1), a, true)?
            }
            (&Op::Divide { division, .. }, &[a, b]) if matters => {
                if !self.varying.contains(&a) && !self.varying.contains(&b) {
                    let is_zero = self.head.test(Comparison::Equal, b, 0);
                    self.window.expect(self.head, is_zero, false);
                    let divisor = self.head.choose(is_zero, 1, b);
                    return Some(self.head.divide(division, a, divisor));
                }
                let (a, b) = self.varying_and_fixed(a, b)?;
                self.divide(division, &a, &b, is_subscript)?
            }
            (
                &Op::Binary(binary @ (Binary::And | Binary::Or | Binary::Xor | Binary::ShiftRight)),
                &[a, b],
            ) if matters => {
                let commutes = binary != Binary::ShiftRight;
                let (a, b) = self
                    .varying_and_fixed(a, b)
                    .or_else(|| self.varying_and_fixed(b, a).filter(|_| commutes))?;
                self.mask(binary, &a, &b, is_subscript)?
            }
            _ => return None,
        };
        Some(self.value_of(&form))
    }

    fn varying_and_fixed(&mut self, a: Value, b: Value) -> Option<(Form, Form)> {
        Some((self.affine(a)?, self.affine(b)?))
            .filter(|(a, b)| self.window.slope(a) != 0 && self.window.slope(b) == 0)
    }

    /// The sign of `difference` away from the ends of this loop, if it is zero near one.
    fn usual_sign(&mut self, difference: &Form) -> Option<i64> {
        let position = self.forms.of(resolve(&self.replaced, self.index));
        self.axes.last()?.usual_sign(difference, &position, self.window.counter)
    }

    fn compare(&mut self, comparison: Comparison, a: &Form, b: &Form) -> Option<bool> {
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

    fn keep_at_most(&mut self, small: &Form, large: &Form) {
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

    fn extreme(&mut self, binary: Binary, a: Form, b: Form, is_subscript: bool) -> Option<Form> {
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
    fn select(&mut self, condition: Value, a: Value, b: Value) -> Option<Form> {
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

    /// The border has the check still, and so reports a failure in its turn.
    fn remove_bounds_check(&mut self, access: &mut Instruction) {
        let array = access.operands[0];
        let forms: Option<Vec<_>> =
            subscripts(access, self.head.values).iter().map(|&it| self.affine(it)).collect();
        let Some(forms) = forms.filter(|_| !self.varying.contains(&array)) else { return };
        for (dimension, form) in (0..).zip(&forms) {
            let [lower, upper] = [Op::LowerBound(dimension), Op::UpperBound(dimension)]
                .map(|query| Form::from(self.head.value(query, &[array], Type::Int)));
            self.keep_at_most(&lower, form);
            self.keep_at_most(form, &upper);
            if self.window.slope(form) != 0 {
                self.verdict.gains.insert(CHECKS);
            }
        }
        if let Op::Load { check_bounds, .. } | Op::Store { check_bounds, .. } | Op::Update { check_bounds } =
            &mut access.op
        {
            *check_bounds = false;
        }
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
