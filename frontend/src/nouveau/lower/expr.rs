//! Expressions and primitives.

use idopt_core::{self as core, Binary, CONS, ExprKind as Core, Read, Unary, Write};

use super::arrays::Action;
use super::{Lowering, Value};
use crate::builder::{Build, binding};
use crate::nouveau::layout::{Kind, Layout, LayoutId, Layouts};
use crate::nouveau::numbers::Representation;
use crate::nouveau::tree::*;

impl Lowering<'_> {
    pub(super) fn expression(&mut self, expr: &Expr) -> Value {
        let layout = self.layout_of(expr);
        Value { expr: self.expression_as(expr, layout), layout }
    }

    /// The value passes through its own node's layout, which may be narrower than either end.
    pub(super) fn expression_as(&mut self, expr: &Expr, target: LayoutId) -> core::Expr {
        self.at(expr.span, |this| {
            let layout = this.layout_of(expr);
            let natural = this.natural(expr, layout);
            let expr = this.convert(natural, layout);
            this.convert(Value { expr, layout }, target)
        })
    }

    pub(super) fn condition(&mut self, expr: &Expr) -> core::Expr {
        let value = self.expression(expr);
        self.at(expr.span, |this| this.expect_scalar(value, Layout::Bool))
    }

    pub(super) fn expressions(&mut self, exprs: &[Expr]) -> Vec<Value> {
        exprs.iter().map(|expr| self.expression(expr)).collect()
    }

    /// `layout` is that of the expression's node.
    fn natural(&mut self, expr: &Expr, layout: LayoutId) -> Value {
        match &expr.kind {
            ExprKind::Literal(literal) => self.literal(literal),
            ExprKind::Variable(variable) => self.value_of(*variable),
            ExprKind::Function(function) => {
                let captured = self.program.functions[*function].captured.iter();
                self.record(Some(*function), captured.map(|&variable| self.value_of(variable)).collect())
            }
            ExprKind::Argument(at) => self.argument(*at, layout),
            ExprKind::Undefined(_) => unreachable!("the program would have been rejected"),
            ExprKind::Tuple(components) => {
                let components = self.expressions(components);
                self.record(None, components)
            }
            ExprKind::Component { tuple, at, arity } => {
                let tuple = self.expression(tuple);
                self.expect_tuple(tuple, *arity).swap_remove(*at)
            }
            ExprKind::Primitive(Primitive::Finished, operands) => self.finished_with(&operands[0]),
            ExprKind::Primitive(primitive, operands) => {
                let is_offset = self.numbers.is_offset(self.flow.node(self.program, self.instance, expr));
                self.primitive_expression(*primitive, operands, is_offset, layout)
            }
            ExprKind::Apply(function, arguments) => self.application(function, arguments, expr.place, layout),
            ExprKind::Block(bindings, result) => {
                self.bind_all(bindings.iter());
                self.expression(result)
            }
            ExprKind::If(parts) => {
                let [condition, then, otherwise] = &**parts;
                let condition = self.condition(condition);
                let [then, otherwise] =
                    [then, otherwise].map(|arm| self.scoped(|this| this.expression_as(arm, layout)));
                Value { expr: self.code.choose(condition, then, otherwise), layout }
            }
            ExprKind::Loop(each) => Value { expr: self.loop_expression(each, layout), layout },
            ExprKind::Collect(body) => self.collect(body, layout),
            ExprKind::Yield(element) => {
                let element = Box::new(self.expression_as(element, self.yielded));
                self.value(self.code.node(Core::Yield(element), self.code.void), Layout::Void)
            }
            _ => self.array_expression(expr, layout),
        }
    }

    fn literal(&mut self, literal: &Literal) -> Value {
        let code = self.code;
        match literal {
            Literal::Void => self.value(code.nothing(), Layout::Void),
            Literal::Nil => self.nil(),
            Literal::Bool(value) => self.value(code.truth(*value), Layout::Bool),
            Literal::Whole(value) => self.value(code.integer(*value), Layout::Number(Representation::Int)),
            Literal::Real(value) => self.value(code.real(*value), Layout::Number(Representation::Float)),
            Literal::String(text) => self.value(code.text(text), Layout::String),
        }
    }

    pub(super) fn record(&mut self, function: Option<FunctionId>, fields: Vec<Value>) -> Value {
        let (exprs, layouts) = fields.into_iter().map(|field| (field.expr, field.layout)).unzip();
        let expr = self.pack(exprs, self.code.span);
        self.value(expr, Layout::Record(function, layouts))
    }

    fn finished_with(&mut self, work: &Expr) -> Value {
        let work = self.scoped(|this| this.expression(work).expr);
        let (result, done) = (self.temporary(work.ty), self.temporary(self.code.bool));
        let phases = [binding(result, work), binding(done, self.code.truth(true))].map(|only| vec![only]);
        self.statements.push(core::Statement::Sequence(phases.into()));
        self.value(self.variable(done, self.code.span), Layout::Bool)
    }

    fn collect(&mut self, body: &Expr, layout: LayoutId) -> Value {
        let (list, element) = self.list_layout(layout);
        let outer = std::mem::replace(&mut self.yielded, element);
        let body = self.scoped(|this| this.expression(body).expr);
        self.yielded = outer;
        let ty = self.type_of(list);
        Value { expr: self.code.node(Core::Collect(Box::new(body)), ty), layout: list }
    }

    fn primitive_expression(
        &mut self,
        primitive: Primitive,
        sources: &[Expr],
        is_offset: bool,
        layout: LayoutId,
    ) -> Value {
        let (code, mut operands) = (self.code, self.expressions(sources).into_iter());
        let mut operand = || operands.next().expect("a primitive has all its operands");
        let truth = match primitive {
            Primitive::Arithmetic(operation) => {
                let last = self.flow.node(self.program, self.instance, &sources[sources.len() - 1]);
                let exponent = self.numbers.whole_exponent(last).filter(|_| operation == Arithmetic::Power);
                let operands = Vec::from_iter(operands);
                let offset = if is_offset { self.offset(operation, &operands) } else { None };
                return offset.unwrap_or_else(|| self.arithmetic(operation, operands, exponent, layout));
            }
            Primitive::Compare(comparison) => self.comparison(comparison, operand(), operand()),
            Primitive::And | Primitive::Or => {
                let [left, right] = [(); 2].map(|()| self.expect_scalar(operand(), Layout::Bool));
                code.binary(if primitive == Primitive::And { Binary::And } else { Binary::Or }, left, right)
            }
            Primitive::Not => code.unary(Unary::Not, self.expect_scalar(operand(), Layout::Bool)),
            Primitive::Is(category) => self.is(category, operand()),
            Primitive::Cons => {
                let (list, element) = self.list_layout(layout);
                let cell = [self.convert(operand(), element), self.expect_list(operand(), list)];
                return Value { expr: code.construct(CONS.into(), cell, self.type_of(list)), layout: list };
            }
            Primitive::Head | Primitive::Tail => {
                return self.list_part(operand(), primitive == Primitive::Tail);
            }
            Primitive::Bounds { checks_row } => return self.first_bounds(operand(), checks_row),
            Primitive::Error => {
                let message = self.expect_scalar(operand(), Layout::String);
                return Value { expr: code.fail(message, code.bool), layout: Layouts::NEVER };
            }
            Primitive::Finished => unreachable!("its operand has a phase of its own"),
            Primitive::After => {
                let (trigger, value) = (operand(), operand());
                return Value { expr: code.after(trigger.expr, value.expr), ..value };
            }
            Primitive::Take => return self.access(operand(), operand(), Action::Read(Read::Take), layout),
            Primitive::Examine => {
                return self.access(operand(), operand(), Action::Read(Read::Examine), layout);
            }
            Primitive::Put => {
                return self.access(operand(), operand(), Action::Write(Write::Put, operand()), layout);
            }
        };
        self.value(truth, Layout::Bool)
    }

    fn list_part(&mut self, list: Value, is_tail: bool) -> Value {
        let (code, (own, element)) = (self.code, self.list_layout(list.layout));
        let (layout, name) = if is_tail { (own, "tail") } else { (element, "head") };
        let (list, ty) = (self.expect_list(list, own), self.type_of(layout));
        let list = self.share(list);
        let error = code.fail(code.text(&format!("no pattern matches: `nil` has no {name}")), ty);
        Value {
            expr: code.switch(&list, vec![error, code.field(&list, CONS.into(), is_tail.into(), ty)]),
            layout,
        }
    }

    pub(super) fn is(&mut self, category: Category, value: Value) -> core::Expr {
        let (code, bool) = (self.code, self.layouts.intern(Layout::Bool));
        let is_tagged = matches!(self.layouts[value.layout], Layout::Tagged(_));
        self.dispatch(value, bool, &mut |this, plain| {
            let holds = match (category, this.layouts[plain.layout].kind().expect("the value is plain")) {
                (Category::Nil, Kind::List) => {
                    let list = this.share(plain.expr);
                    return Value {
                        expr: code.switch(&list, vec![code.truth(true), code.truth(false)]),
                        layout: bool,
                    };
                }
                (Category::Number, Kind::Number)
                | (Category::Bool, Kind::Bool)
                | (Category::String, Kind::String) => true,
                (Category::Nil, Kind::Nil) | (Category::Array, Kind::Array { .. }) => true,
                (Category::Tuple, Kind::Record(None, _)) | (Category::Function, Kind::Record(Some(_), _)) => {
                    true
                }
                _ => false,
            };
            let holds = code.truth(holds);
            Value { expr: if is_tagged { holds } else { this.once_there(plain, holds) }, layout: bool }
        })
    }
}
