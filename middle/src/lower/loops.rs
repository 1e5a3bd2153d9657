//! Loops and list generators.

use idopt_core::{
    Binary, Bound, CONS, Comparison, Control, Division, Expr, ExprKind, Literal, Loop, Primitive, Read,
    TypeId, Variable,
};

use super::Lowering;
use super::captures::for_each_child;
use crate::ir::{Layout, LoopBound, LoopInfo, Op, Region, Type, Value};

/// Lowers a loop's body, given the values that it carries besides its source variables.
type Body<'f, L> = &'f mut dyn FnMut(&mut L, &[Value]) -> Vec<Value>;

impl Lowering<'_, '_> {
    pub(super) fn loop_expr(&mut self, looping: &Loop) -> Vec<Value> {
        // `finally` starts when the loop ends. Unless it waits for that of itself, a flag carried
        // through the loop holds it back.
        let flag =
            if follows_the_loop(&looping.finally, looping) { vec![] } else { vec![self.builder.bool(true)] };
        let ended = self.repeat(looping, &flag, &mut |this, flag| {
            let next = this.expr(&looping.body);
            if looping.carried.is_empty() { flag.to_vec() } else { [&next, flag].concat() }
        });
        if ended.is_empty() {
            return self.expr(&looping.finally);
        }
        let finally = self.region(&[], |this| this.expr(&looping.finally));
        let types = self.builder.types_of(&finally.results);
        let never = self.builder.region(&[], |builder, _| builder.fail("the loop did not end", &types));
        self.nest(Op::If, &ended, vec![finally, never])
    }

    pub(super) fn collect(&mut self, list: TypeId, generator: &Expr) -> Value {
        let (cons, _) = self.layouts.constructor(list, CONS);
        let cursor = self.builder.fresh(&[Type::Object]);
        let region = self.region(&[], |this| this.generator(generator, cons, cursor[0]));
        self.nest(Op::Collect { cons }, &[], vec![Region { parameters: cursor, ..region }])[0]
    }

    /// Returns the cursor as it is after what `expr` yields.
    fn generator(&mut self, expr: &Expr, cons: Layout, cursor: Value) -> Vec<Value> {
        self.at(expr, |this| match &expr.kind {
            ExprKind::Yield(element) => {
                let operands = [vec![cursor], this.expr(element)].concat();
                vec![this.builder.value(Op::Emit { cons }, &operands, Type::Object)]
            }
            ExprKind::Block(statements, result) => {
                this.block(statements, |this| this.generator(result, cons, cursor))
            }
            ExprKind::If { .. } | ExprKind::Switch { .. } => {
                this.conditional(expr, &mut |this, arm| this.generator(arm, cons, cursor))
            }
            ExprKind::Loop(looping) => this.repeat(looping, &[cursor], &mut |this, cursor| {
                this.generator(&looping.body, cons, cursor[0])
            }),
            ExprKind::After(trigger, rest) => {
                let triggers = this.expr(trigger);
                let cursor = this.after(&[cursor], &triggers)[0];
                this.generator(rest, cons, cursor)
            }
            ExprKind::Literal(_) => vec![cursor],
            _ => {
                let triggers = this.expr(expr);
                this.after(&[cursor], &triggers)
            }
        })
    }

    /// Emits a loop that also carries `extra`, and returns their final values. The source's carried
    /// variables are left standing for theirs.
    fn repeat(&mut self, looping: &Loop, extra: &[Value], body: Body<Self>) -> Vec<Value> {
        let carried: Vec<_> = looping.carried.iter().map(|(variable, _)| *variable).collect();
        let initial = [&self.exprs(looping.carried.iter().map(|(_, initial)| initial)), extra].concat();
        let extra = self.builder.types_of(extra);
        let (bound, limit) = match &looping.bound {
            Bound::Default | Bound::Independent | Bound::Auxiliary => {
                (LoopBound::Default, self.builder.int(0))
            }
            Bound::Unbounded => (LoopBound::Unbounded, self.builder.int(0)),
            Bound::Exact(limit) => {
                (LoopBound::Exact, self.positive(limit, "a loop's bound must be positive"))
            }
        };
        let independent = matches!(looping.bound, Bound::Independent);
        let auxiliary = matches!(looping.bound, Bound::Auxiliary);
        let info = LoopInfo { bound, pragmas: looping.pragmas, independent, auxiliary, wraps: false };
        let region = |this: &mut Self, own: &[Variable], body: Body<Self>| {
            let extra = this.builder.fresh(&extra);
            let mut region = this.region(&[own, &carried].concat(), |this| body(this, &extra));
            region.parameters.extend(extra);
            region
        };
        let (op, control, regions) = match &looping.control {
            Control::While(condition) => {
                let test = region(self, &[], &mut |this, _| this.expr(condition));
                (Op::While(info), vec![], vec![test, region(self, &[], body)])
            }
            Control::Each { element, list } => {
                let (cons, _) = self.layouts.constructor(list.ty, CONS);
                (Op::ForEach { cons, info }, self.expr(list), vec![region(self, &[*element], body)])
            }
            Control::Range { index, first, last, step, descending } => {
                let (first, last) = (self.scalar(first), self.scalar(last));
                let sign = if *descending { -1 } else { 1 };
                match step.as_ref().map(|step| self.literal_step(step).ok_or(step)).unwrap_or(Ok(1)) {
                    Ok(step) => (
                        Op::For { step: sign * step, info },
                        vec![first, last],
                        vec![region(self, &[*index], body)],
                    ),
                    Err(step) => {
                        let step = self.positive(step, "a range's step must be positive");
                        let (low, high) = if *descending { (last, first) } else { (first, last) };
                        let control = vec![self.builder.int(0), self.steps_between(low, high, step)];
                        let region = region(self, &[*index], &mut |this, extra| {
                            let distance =
                                this.builder.binary(Binary::Multiply, this.environment[index][0], step);
                            let towards = if *descending { Binary::Subtract } else { Binary::Add };
                            let position = this.builder.binary(towards, first, distance);
                            this.environment.insert(*index, vec![position]);
                            body(this, extra)
                        });
                        (Op::For { step: 1, info }, control, vec![region])
                    }
                }
            }
        };
        let mut results: Vec<_> = carried.iter().flat_map(|&variable| self.declare(variable)).collect();
        let extra = self.builder.fresh(&extra);
        results.extend(&extra);
        self.builder.define(&results, op, &[control, vec![limit], initial].concat(), regions);
        extra
    }

    fn literal_step(&self, step: &Expr) -> Option<i64> {
        match &step.kind {
            ExprKind::Literal(Literal::Int(step)) if *step > 0 => Some(*step),
            ExprKind::Variable(variable) => self.literal_step(self.lifter.captures.statics.get(variable)?),
            _ => None,
        }
    }

    fn positive(&mut self, expr: &Expr, message: &str) -> Value {
        if let Some(value) = self.literal_step(expr) {
            return self.builder.int(value);
        }
        let value = self.scalar(expr);
        self.at(expr, |this| {
            let zero = this.builder.int(0);
            let is_positive = this.builder.compare(Comparison::Greater, value, zero);
            this.guard(is_positive, &[value], message)[0]
        })
    }

    /// How many whole steps fit between `low` and `high`, or -1 if `high` is below `low`. Their
    /// distance may need all 64 bits, so it is halved before the signed division.
    fn steps_between(&mut self, low: Value, high: Value, step: Value) -> Value {
        let builder = &mut self.builder;
        let [none, zero, one, largest] = [-1, 0, 1, i64::MAX].map(|value| builder.int(value));
        let distance = builder.binary(Binary::Subtract, high, low);
        let half = builder.binary(Binary::ShiftRight, distance, one);
        let half = builder.binary(Binary::And, half, largest);
        let pairs = builder.divide(Division::TruncatedQuotient, half, step);
        let even = builder.binary(Binary::Add, pairs, pairs);
        let covered = builder.binary(Binary::Multiply, even, step);
        let left = builder.binary(Binary::Subtract, distance, covered);
        let beyond = builder.binary(Binary::Subtract, left, step);
        let has_odd = builder.compare(Comparison::GreaterOrEqual, beyond, zero);
        let odd = builder.select(has_odd, one, zero);
        let steps = builder.binary(Binary::Add, even, odd);
        let is_empty = builder.compare(Comparison::Less, high, low);
        builder.select(is_empty, none, steps)
    }
}

/// Whether `expr` has no effect, and no part of its value can arrive before the loop has ended.
fn follows_the_loop(expr: &Expr, looping: &Loop) -> bool {
    match &expr.kind {
        ExprKind::Literal(Literal::Void) => true,
        ExprKind::Tuple(components) => components.iter().all(|each| follows_the_loop(each, looping)),
        _ => is_plain(expr) && mentions_carried(expr, looping),
    }
}

/// Whether `expr` only computes, from operands that it needs.
fn is_plain(expr: &Expr) -> bool {
    let mut plain = match &expr.kind {
        ExprKind::Primitive(Primitive::Runtime(call), _) => !call.has_effect(),
        ExprKind::Component(tuple, _) => matches!(tuple.kind, ExprKind::Variable(_)),
        ExprKind::Literal(_)
        | ExprKind::Variable(_)
        | ExprKind::Tuple(_)
        | ExprKind::Primitive(..)
        | ExprKind::Read(Read::Fetch, _) => true,
        _ => return false,
    };
    for_each_child(expr, &mut |child| plain &= is_plain(child));
    plain
}

fn mentions_carried(expr: &Expr, looping: &Loop) -> bool {
    let mut found =
        matches!(expr.kind, ExprKind::Variable(own) if looping.carried.iter().any(|each| each.0 == own));
    for_each_child(expr, &mut |child| found |= mentions_carried(child, looping));
    found
}
