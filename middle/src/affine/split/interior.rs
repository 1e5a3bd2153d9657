//! Simplifies a copy of a loop's body for its interior.
//!
//! What is the same throughout a segment moves to the segment's *head*, before its loops. Each test,
//! clamp and bounds check that goes narrows the [`Window`].

use std::collections::BTreeSet;

use idopt_core::{Binary, Comparison, Unary};
use rustc_hash::FxHashSet;

use super::periods::Period;
use super::predict::Axis;
use super::prepare::{checks_bounds, sources, subscripts};
use super::window::Window;
use crate::affine::form::{Form, Forms};
use crate::ir::*;
use crate::loops::counted::{Range, has_loop};
use crate::loops::emit::Emit;

const CHECKS: &str = "the interior of the range has no bounds checks on affine subscripts";

/// What came of simplifying a body.
#[derive(Default)]
pub struct Verdict {
    /// In words for `--explain`. If there are none, the loop is not worth splitting.
    pub gains: BTreeSet<&'static str>,
    /// The border may get a good part of the iterations, and so deserves vectors too.
    pub may_have_long_border: bool,
    /// How many iterations to a trip would make more subscripts affine.
    pub wanted_width: i64,
    /// A subscript divides something that is not affine, or by something that varies.
    pub has_irregular_division: bool,
}

pub struct Interior<'a, 'b> {
    pub(super) head: &'a mut Builder<'b>,
    pub(super) window: Window,
    pub(super) periods: Vec<Period>,
    pub(super) verdict: Verdict,
    pub(super) width: i64,
    pub(super) forms: &'a mut Forms,
    /// The enclosing loops, and last this one.
    pub(super) axes: &'a [Axis],
    /// This loop's index, in the copy of the body that is being read.
    pub(super) index: Value,
    /// The region of the interior that is being built.
    body: Vec<Instruction>,
    pub(super) varying: FxHashSet<Value>,
    pub(super) replaced: Substitution,
    /// The values that subscripts are computed from, and those that conditionals are.
    in_subscripts: FxHashSet<Value>,
    in_guards: FxHashSet<Value>,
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

    /// The form of a value, if nothing in it varies but the counter and, with that, the inner loops' indices.
    pub(super) fn affine(&mut self, value: Value) -> Option<Form> {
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
                let forms = self.varying_and_fixed(a, b);
                self.verdict.has_irregular_division |= is_subscript && forms.is_none();
                let (a, b) = forms?;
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
