//! Blocks, conditionals, `exit` and `return`.
//!
//! Core has no jumps. `exit` and `return` set a flag, and what follows them is lowered under a guard
//! on that flag, up to the end of the arm, loop body or subprogram.

use std::rc::Rc;

use super::code::{Atom, Block, FALSE, TRUE};
use super::facts::Holder;
use super::layout::Layout;
use super::output::Part;
use super::places::{Place, Slot};
use super::value::Value;
use super::{Lowerer, State};
use crate::fidil::tree::Expr;
use crate::fidil::types::Type;

/// The hidden variables of a subprogram's activation.
#[derive(Clone, Copy, Default)]
pub struct Frame {
    /// Set by `exit` and by `return`.
    pub stopped: Slot,
    pub returned: Slot,
    pub result: Slot,
}

/// An open block that runs unless `stopped`, and the state in which it is skipped.
pub struct Guard {
    stopped: Atom,
    state: State,
}

/// A closed block, and how it ends.
pub struct Arm {
    block: Block,
    state: State,
    value: Value,
}

impl Lowerer {
    pub(super) fn begin_frame(&mut self) {
        self.context.frame = Frame {
            stopped: self.new_slot(Holder::Stopped, Value::Scalar(FALSE)),
            returned: self.new_slot(Holder::Returned, Value::Scalar(FALSE)),
            result: self.new_slot(Holder::Result, Value::Never),
        };
    }

    pub(super) fn block(&mut self, steps: &[Expr], ty: &Type) -> Value {
        let (first, borrows, mut value) = (self.next_slot(), self.borrows.len(), Value::Void);
        for (at, step) in steps.iter().enumerate() {
            value = self.arm(step);
            if let Value::Never = value {
                break;
            } else if at + 1 < steps.len() || *ty == Type::Void {
                value = self.discard(&value);
            }
        }
        self.borrows.truncate(borrows);
        self.end_scope(first, value)
    }

    /// A map that nothing uses is made only if it may fail.
    pub(super) fn discard(&mut self, value: &Value) -> Value {
        if value.pending().is_some_and(|(_, may_fail)| may_fail) {
            self.keep(value, false);
        }
        if let Value::Never = value { Value::Never } else { Value::Void }
    }

    pub(super) fn conditional(&mut self, [condition, then, otherwise]: &[Expr; 3], ty: &Type) -> Value {
        let condition = self.scalar(condition);
        let arm = |this: &mut Self, arm| {
            let value = this.arm(arm);
            if *ty == Type::Void { this.discard(&value) } else { value }
        };
        self.branch(condition, |this| arm(this, then), |this| arm(this, otherwise))
    }

    pub(super) fn branch(
        &mut self,
        condition: Atom,
        then: impl FnOnce(&mut Self) -> Value,
        otherwise: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        if let Atom::Bool(holds) = condition {
            return if holds { then(self) } else { otherwise(self) };
        }
        self.code.tally.cost += 1;
        let arms = [self.closed(then), self.closed(otherwise)];
        let value = self.join(condition, arms);
        self.guard_the_rest();
        value
    }

    pub(super) fn unless(&mut self, condition: Atom, work: impl FnOnce(&mut Self)) {
        let otherwise = |this: &mut Self| {
            work(this);
            Value::Void
        };
        self.branch(condition, |_| Value::Void, otherwise);
    }

    pub(super) fn require(&mut self, condition: Atom, message: &[Part]) {
        self.unless(condition, |this| this.fail(|this| this.message(message)));
    }

    pub(super) fn fail(&mut self, message: impl FnOnce(&mut Self) -> Atom) {
        let (was_cold, cost) = (std::mem::replace(&mut self.code.is_cold, true), self.code.tally.cost);
        let message = message(self);
        self.code.fail_with(message);
        (self.code.is_cold, self.code.tally.cost) = (was_cold, cost);
    }

    pub(super) fn closed(&mut self, work: impl FnOnce(&mut Self) -> Value) -> Arm {
        let before = self.context.state.clone();
        self.code.open();
        let value = self.guarded(work);
        Arm { block: self.code.close(), state: std::mem::replace(&mut self.context.state, before), value }
    }

    /// Emits the conditional. Each arm yields its value and the variables in which the two differ.
    pub(super) fn join(&mut self, condition: Atom, arms: [Arm; 2]) -> Value {
        let [first, second] = &arms;
        let (mut common, mut slots) = (first.state.clone(), Vec::new());
        if !Rc::ptr_eq(&first.state, &second.state) {
            Rc::make_mut(&mut common).retain(|slot, _| second.state.contains_key(slot));
            slots.extend(
                common.iter().filter(|(slot, value)| !value.is(&second.state[slot])).map(|(&slot, _)| slot),
            );
        }
        let yielded = |arm: &Arm| {
            Vec::from_iter(slots.iter().map(|slot| arm.state[slot].clone()).chain([arm.value.clone()]))
        };
        let (values, origin) =
            ([yielded(first), yielded(second)], first.value.origin().merge(second.value.origin()));
        let layouts = values[0].iter().zip(&values[1]).map(|(a, b)| self.layout(a).join(&self.layout(b)));
        let layouts = Vec::<Layout>::from_iter(layouts);
        let (mut values, mut results) = (values.into_iter(), [Vec::new(), Vec::new()]);
        let mut leaves = results.iter_mut();
        let blocks = arms.map(|Arm { block, state, .. }| {
            self.code.blocks.push(block);
            self.context.state = state;
            let own = values
                .next()
                .into_iter()
                .flatten()
                .zip(&layouts)
                .flat_map(|(value, layout)| self.leaves(&value, layout));
            leaves.next().expect("there are two arms").extend(own);
            self.code.close()
        });
        let mut leaves = self.code.branch(condition, blocks, results).into_iter();
        let mut joined =
            Vec::from_iter(layouts.iter().map(|layout| self.assemble(layout, &mut leaves, &origin)));
        self.context.state = common;
        let value = joined.pop().expect("the value comes last");
        slots.into_iter().zip(joined).for_each(|(slot, value)| self.set_slot(slot, value));
        value
    }

    pub(super) fn flag(&self, slot: Slot) -> Atom {
        self.context.state[&slot].atom()
    }

    /// If control may have left, what follows runs only if it has not.
    pub(super) fn guard_the_rest(&mut self) {
        let Frame { stopped: slot, returned, .. } = self.context.frame;
        let stopped = self.flag(slot);
        if stopped != FALSE {
            self.set_slot(slot, Value::Scalar(TRUE));
            if self.flag(returned) == stopped {
                self.set_slot(returned, Value::Scalar(TRUE));
            }
            self.guards.push(Guard { stopped, state: self.context.state.clone() });
            self.code.open();
            [slot, returned].into_iter().for_each(|flag| self.set_slot(flag, Value::Scalar(FALSE)));
        }
    }

    /// Does `work`, and closes the guards that it opens.
    pub(super) fn guarded(&mut self, work: impl FnOnce(&mut Self) -> Value) -> Value {
        let outer = self.guards.len();
        let mut value = work(self);
        for Guard { stopped, state } in self.guards.split_off(outer).into_iter().rev() {
            let run = Arm {
                block: self.code.close(),
                state: std::mem::replace(&mut self.context.state, state.clone()),
                value,
            };
            let skipped = Arm { block: Block::default(), state, value: Value::Never };
            value = if stopped == TRUE { Value::Never } else { self.join(stopped, [skipped, run]) };
        }
        value
    }

    pub(super) fn exit(&mut self) -> Value {
        self.set_slot(self.context.frame.stopped, Value::Scalar(TRUE));
        self.guard_the_rest();
        Value::Never
    }

    pub(super) fn leave(&mut self, value: &Expr) -> Value {
        let value = self.expr(value);
        self.set_result(value);
        self.set_slot(self.context.frame.returned, Value::Scalar(TRUE));
        self.exit()
    }

    fn set_result(&mut self, value: Value) {
        let result = self.context.frame.result;
        // The subprogram's own variables change no more.
        let value = value.with_maps(&|map| _ = map.origin.variables.split_off(&result));
        self.put(&Place::Slot(result, Vec::new()), &value);
    }

    /// The body of the subprogram whose frame is the current one.
    pub(super) fn subprogram_body(&mut self, body: &Expr, result: &Type) -> Value {
        let (outer, mut direct) = (self.guards.len(), None);
        self.guarded(|this| {
            let value = this.arm(body);
            match if *result == Type::Void { this.discard(&value) } else { value } {
                value if this.guards.len() == outer => direct = Some(value),
                Value::Never => {}
                value => this.set_result(value),
            }
            Value::Void
        });
        match direct {
            None if *result == Type::Void => Value::Void,
            None => self.read(&Place::Slot(self.context.frame.result, Vec::new())),
            Some(value) => value,
        }
    }
}
