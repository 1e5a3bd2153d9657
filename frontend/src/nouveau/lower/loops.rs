//! Loops.

use idopt_core::{self as core, Comparison, LoopPragmas, Unary};

use super::numbers::Number;
use super::{Lowering, Value};
use crate::builder::{Build, binding};
use crate::nouveau::layout::{Layout, LayoutId};
use crate::nouveau::numbers::Representation::{self, Float, Int};
use crate::nouveau::tree::{Arithmetic, Bound, Control, Expr, Loop, Range, Variable};

/// Bindings that open each iteration.
type Prologue = Vec<core::Statement>;

impl Lowering<'_> {
    pub(super) fn loop_expression(&mut self, each: &Loop, layout: LayoutId) -> core::Expr {
        let code = self.code;
        let mut carried = Vec::new();
        for it in &each.carried {
            let initial = self.expression_as(&it.initial, self.layout_of_variable(self.instance, it.current));
            carried.push((self.declare(it.current), initial));
        }
        let bound = match &each.bound {
            Bound::Default => core::Bound::Default,
            Bound::Unbounded => core::Bound::Unbounded,
            Bound::Exact(bound) => {
                let bound = self.operand(bound);
                core::Bound::Exact(self.limit(bound, Unary::Floor))
            }
        };
        let (control, prologue) = match &each.control {
            Control::While(condition) => {
                (core::Control::While(self.scoped(|this| this.condition(condition))), Vec::new())
            }
            Control::Range(range) => self.range(range),
            Control::Each(element, list) => self.each(*element, list),
        };
        let body = self.scoped(|this| {
            this.statements = prologue;
            let done = this.expression(&each.body).expr;
            let next = each
                .carried
                .iter()
                .map(|it| this.convert(this.value_of(it.next), this.variables[&it.current].1));
            let next: Vec<_> = next.collect();
            if next.is_empty() { done } else { this.pack(next, code.span) }
        });
        let finally = self.scoped(|this| this.expression_as(&each.finally, layout));
        let ty = finally.ty;
        let each = core::Loop { control, carried, body, finally, bound, pragmas: LoopPragmas::default() };
        code.node(core::ExprKind::Loop(Box::new(each)), ty)
    }

    fn operand(&mut self, expr: &Expr) -> Number {
        let value = self.expression(expr);
        self.at(expr.span, |this| this.number(value))
    }

    fn each(&mut self, variable: Variable, list: &Expr) -> (core::Control, Prologue) {
        let value = self.expression(list);
        let (own, layout) = self.list_layout(value.layout);
        let (list, ty) = (self.at(list.span, |this| this.expect_list(value, own)), self.type_of(layout));
        let element = self.temporary(ty);
        let prologue =
            self.prologue(variable, |this| Value { expr: this.variable(element, this.code.span), layout });
        (core::Control::Each { element, list }, prologue)
    }

    fn range(&mut self, range: &Range) -> (core::Control, Prologue) {
        let first = self.expression(&range.first);
        let start = self.shared(first);
        let first = self.at(range.first.span, |this| this.number(start.clone()));
        let [last, step] = [&range.last, &range.step].map(|it| self.operand(it));
        let held_as = self.representation(self.layout_of_variable(self.instance, range.index));
        if held_as != Int {
            return self.counted_range(range, start, [first, last, step], held_as);
        }
        let (first, descending) = (self.held(first, Int), range.descending);
        let last = self.limit(last, if descending { Unary::Ceiling } else { Unary::Floor });
        let step = Some(self.limit(step, Unary::Floor));
        (core::Control::Range { index: self.declare(range.index), first, last, step, descending }, Vec::new())
    }

    /// An index that is no machine integer is computed from a count of the steps. `start` is the
    /// first operand in its own layout.
    fn counted_range(
        &mut self,
        range: &Range,
        start: Value,
        operands: [Number; 3],
        held_as: Representation,
    ) -> (core::Control, Prologue) {
        let code = self.code;
        let [first, last, step] = operands.map(|it| Number { expr: self.share(it.expr), ..it });
        let (low, high, towards) = match range.descending {
            true => (last, first.clone(), Arithmetic::Subtract),
            false => (first.clone(), last, Arithmetic::Add),
        };
        let distance = self.binary(Arithmetic::Subtract, high, low, held_as);
        let steps = self.binary(Arithmetic::Quotient { floored: true }, distance, step.clone(), held_as);
        let advances = code.compare(Comparison::Greater, self.held(step.clone(), Float), code.real(0.0));
        let last = code.require(
            advances,
            self.limit(steps, Unary::Floor),
            code.text("a range's step must be positive"),
        );
        let count = self.temporary(code.int);
        let prologue = self.prologue(range.index, |this| {
            let count = Number { expr: this.variable(count, code.span), held_as: Int };
            let node = this.flow.variable(this.program, this.instance, range.index);
            if this.numbers.is_offset(node) && step.held_as == Int {
                let covered = this.binary(Arithmetic::Multiply, count.clone(), step.clone(), Int).expr;
                let operands = [start, this.value(covered, Layout::Number(Int))];
                if let Some(index) = this.offset(towards, &operands) {
                    return index;
                }
            }
            let covered = this.binary(Arithmetic::Multiply, count, step, held_as);
            let Number { expr, held_as } = this.binary(towards, first, covered, held_as);
            this.value(expr, Layout::Number(held_as))
        });
        (
            core::Control::Range {
                index: count,
                first: code.integer(0),
                last,
                step: None,
                descending: false,
            },
            prologue,
        )
    }

    fn prologue(&mut self, variable: Variable, value: impl FnOnce(&mut Self) -> Value) -> Prologue {
        let outer = std::mem::take(&mut self.statements);
        let (own, value) = (self.declare(variable), value(self));
        let value = self.convert(value, self.variables[&variable].1);
        self.statements.push(binding(own, value));
        std::mem::replace(&mut self.statements, outer)
    }

    /// The integer that a loop runs to. No loop gets as far as the largest one, which stands for all beyond.
    fn limit(&mut self, number: Number, rounding: Unary) -> core::Expr {
        let code = self.code;
        match number.held_as {
            Int => number.expr,
            Float => code.unary(Unary::FloatToInt, code.unary(rounding, number.expr)),
            _ => {
                let wide = self.wide(number.expr);
                code.choose(wide.is_exact(), wide.low(), code.unary(Unary::FloatToInt, wide.near()))
            }
        }
    }
}
