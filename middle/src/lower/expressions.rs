//! Expressions, conditionals and primitives.

use idopt_core::{self as core, Binary, Comparison, Expr, ExprKind, Literal, Primitive, Read, Write};

use super::Lowering;
use crate::ir::{Constant, Op, Presence, Type, Value};

/// How to lower the arms of a conditional: as expressions, or as generators.
pub type Arm<'f, L> = &'f mut dyn FnMut(&mut L, &Expr) -> Vec<Value>;

impl Lowering<'_, '_> {
    /// Runs `body` with new instructions placed at `expr`.
    pub(super) fn at<T>(&mut self, expr: &Expr, body: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.builder.span;
        if !self.lifter.sources.is_library(expr.span) {
            self.builder.span = expr.span;
        }
        let result = body(self);
        self.builder.span = outer;
        result
    }

    pub(super) fn expr(&mut self, expr: &Expr) -> Vec<Value> {
        self.at(expr, |this| this.expr_here(expr))
    }

    pub(super) fn scalar(&mut self, expr: &Expr) -> Value {
        self.expr(expr)[0]
    }

    pub(super) fn exprs<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Vec<Value> {
        exprs.into_iter().flat_map(|expr| self.expr(expr)).collect()
    }

    fn expr_here(&mut self, expr: &Expr) -> Vec<Value> {
        match &expr.kind {
            ExprKind::Literal(literal) => vec![self.builder.constant(constant(literal))],
            ExprKind::Variable(variable) => match self.lifter.captures.statics.get(variable) {
                Some(definition) => self.expr_here(definition),
                None => self.environment[variable].clone(),
            },
            ExprKind::Tuple(components) => self.exprs(components),
            ExprKind::Component(tuple, at) => {
                self.expr(tuple)[self.layouts.component(tuple.ty, *at)].to_vec()
            }
            ExprKind::Primitive(primitive, operands) => {
                let operands = self.exprs(operands);
                self.primitive(*primitive, &operands, &self.layouts.flatten(expr.ty))
            }
            ExprKind::Foreign(foreign, operands) => {
                let (op, operands) = (Op::Foreign(foreign.clone()), self.exprs(operands));
                let types = &self.layouts.flatten(expr.ty)[..foreign.results.len()];
                let results = self.builder.emit(op, &operands, Vec::new(), types);
                if results.is_empty() { vec![self.builder.bool(false)] } else { results }
            }
            ExprKind::Lambda(_) => self.apply(expr, &[]),
            ExprKind::Apply(function, arguments) => {
                let arguments: Vec<_> = arguments.iter().map(|argument| self.expr(argument)).collect();
                self.apply(function, &arguments)
            }
            ExprKind::Block(statements, result) => self.block(statements, |this| this.expr(result)),
            ExprKind::If { .. } | ExprKind::Switch { .. } => self.conditional(expr, &mut Self::expr),
            ExprKind::Loop(looping) => self.loop_expr(looping),
            ExprKind::Construct { tag, fields } => vec![self.construct(expr.ty, *tag, fields)],
            ExprKind::NewArray(bounds) => {
                let bounds = self.expr(bounds);
                let types = self.layouts.flatten(expr.ty);
                types.into_iter().map(|ty| self.builder.value(Op::NewArray, &bounds, ty)).collect()
            }
            ExprKind::ArrayLiteral { bounds, elements } => self.array_literal(expr.ty, bounds, elements),
            ExprKind::Comprehension { arrays, body } => self.comprehension(arrays, body),
            ExprKind::Accumulate { arrays, body } => self.accumulate(arrays, body),
            ExprKind::Update { array, index, operator, value } => {
                self.update(*array, index, operator, value);
                vec![self.builder.bool(false)]
            }
            ExprKind::Collect(generator) => vec![self.collect(expr.ty, generator)],
            ExprKind::Yield(_) => unreachable!("a yield outside a generator"),
            ExprKind::Read(read, place) => self.read(*read, place, expr.ty),
            ExprKind::Write(write, place, value) => {
                let values = self.expr(value);
                let place = self.place(place);
                self.write(*write, &place, &values);
                vec![self.builder.bool(false)]
            }
            ExprKind::Clear(place) => self.clear(place),
            ExprKind::After(trigger, value) => {
                let (triggers, values) = (self.expr(trigger), self.expr(value));
                self.after(&values, &triggers)
            }
            ExprKind::Fail(message) => {
                let message = self.expr(message);
                self.builder.emit(Op::Fail, &message, Vec::new(), &self.layouts.flatten(expr.ty))
            }
        }
    }

    pub(super) fn conditional(&mut self, expr: &Expr, arm: Arm<Self>) -> Vec<Value> {
        match &expr.kind {
            ExprKind::If { condition, then, otherwise } => {
                let condition = self.expr(condition);
                let regions = [then, otherwise].map(|each| self.region(&[], |this| arm(this, each)));
                self.nest(Op::If, &condition, regions.into())
            }
            ExprKind::Switch { scrutinee, arms, default } => {
                let mut key = self.scalar(scrutinee);
                if matches!(self.layouts.0[scrutinee.ty], core::Type::Data(_)) {
                    key = self.builder.value(Op::Tag, &[key], Type::Int);
                }
                match (default, &arms[..]) {
                    (Some(default), _) => self.switch(key, arms, default, arm),
                    (None, [(_, only)]) => {
                        let values = arm(self, only);
                        self.after(&values, &[key])
                    }
                    (None, [others @ .., (_, last)]) => self.switch(key, others, last, arm),
                    (None, []) => unreachable!("a switch without arms"),
                }
            }
            _ => unreachable!("not a conditional"),
        }
    }

    fn switch(&mut self, key: Value, arms: &[(i64, Expr)], default: &Expr, arm: Arm<Self>) -> Vec<Value> {
        let [(case, first), rest @ ..] = arms else { return arm(self, default) };
        let case = self.builder.int(*case);
        let matches = self.builder.compare(Comparison::Equal, key, case);
        let then = self.region(&[], |this| arm(this, first));
        let otherwise = self.region(&[], |this| this.switch(key, rest, default, arm));
        self.nest(Op::If, &[matches], vec![then, otherwise])
    }

    fn primitive(&mut self, primitive: Primitive, operands: &[Value], types: &[Type]) -> Vec<Value> {
        let op = match primitive {
            Primitive::Binary(Binary::FloatDivide) if self.lifter.options.trap_float_division => {
                let zero = self.builder.constant(Constant::float(0.0));
                let is_safe = self.builder.compare(Comparison::NotEqual, operands[1], zero);
                let divisor = self.guard(is_safe, &operands[1..], "division by zero")[0];
                return vec![self.builder.binary(Binary::FloatDivide, operands[0], divisor)];
            }
            Primitive::Unary(unary) => Op::Unary(unary),
            Primitive::Binary(binary) => Op::Binary(binary),
            Primitive::Compare(comparison) => Op::Compare(comparison),
            Primitive::Divide(division) => Op::Divide { division, checked: true },
            Primitive::Reinterpret => return operands.to_vec(),
            Primitive::Bounds => return self.bounds_of(operands[0]),
            Primitive::Same => {
                let pair = [operands[0], operands[operands.len() / 2]];
                return vec![self.builder.value(Op::Same, &pair, Type::Bool)];
            }
            Primitive::Runtime(call) => Op::Runtime(call),
            Primitive::Load { checked } => {
                Op::Load { read: Read::Fetch, check_bounds: checked, presence: Presence::Full }
            }
            Primitive::Store { checked } => {
                let store = Op::Store { write: Write::Store, check_bounds: checked, tracked: false };
                self.builder.effect(store, operands);
                return vec![self.builder.bool(false)];
            }
        };
        self.builder.emit(op, operands, Vec::new(), types)
    }
}

pub fn constant(literal: &Literal) -> Constant {
    match literal {
        Literal::Void => Constant::Bool(false),
        Literal::Bool(value) => Constant::Bool(*value),
        Literal::Int(value) => Constant::Int(*value),
        Literal::Float(value) => Constant::float(*value),
        Literal::Char(value) => Constant::Int(u32::from(*value).into()),
        Literal::Text(text) => Constant::Text(text.as_str().into()),
    }
}
