//! Expressions in general, and arrays.

use idopt_core as core;
use idopt_core::{ExprKind as Core, Place, Primitive, Read, Span, TypeId, Unary, Write};

use super::{Lowered, Lowering, Slot, data, loops};
use crate::builder::{Build, apply, block, conditional, node};
use crate::ida::tree::{Expr, ExprKind, Variable};

impl Lowering<'_> {
    pub(super) fn expression(&mut self, source: &Expr) -> Lowered {
        let span = source.span;
        self.count_expression(span)?;
        let ty = self.core_type(source.ty, span)?;
        match &source.kind {
            ExprKind::Literal(literal) => Ok(node(Core::Literal(literal.clone()), ty, span)),
            ExprKind::Nil => Ok(data::nil(ty, span)),
            ExprKind::Variable(variable) => Ok(self.value_of(*variable, ty, span)),
            ExprKind::Procedure(procedure, types) => self.instance(*procedure, types, ty, span),
            ExprKind::Builtin(builtin, operands) => self.builtin(*builtin, operands, ty, span),
            ExprKind::Compare(comparison, operands) => {
                self.expressions(&operands[..]).map(|operands| self.compare(*comparison, operands, span))
            }
            ExprKind::IsNil(value) => self.expression(value).map(|value| self.is_nil(value, span)),
            ExprKind::Tuple(parts) => self.expressions(parts).map(|parts| self.construct(parts, ty, span)),
            ExprKind::Inject(field, value) => self.expression(value).map(|it| data::inject(*field, it, ty)),
            ExprKind::Fields(value) => self.expression(value).map(|value| self.fields(value, ty, span)),
            ExprKind::Component(tuple, at) => match self.state.bound[tuple] {
                Slot::Value(tuple) => Ok(self.component(tuple, *at, span)),
                Slot::Cell(_) => unreachable!("a tuple cannot be read"),
            },
            ExprKind::Lambda(parameters, body) => self.procedure(parameters, body, span),
            ExprKind::Apply(procedure, arguments) => self.call(procedure, arguments, ty, span),
            ExprKind::If(parts) => self.conditional(parts, span),
            ExprKind::Block(block) => self.block(block, span),
            ExprKind::Loop(each) => self.loop_expression(each, span),
            ExprKind::Allocate(bounds, element) => self.allocate(bounds, element.as_deref(), ty, span),
            ExprKind::Index(..) => {
                self.place(source).map(|place| node(Core::Read(Read::Fetch, place), ty, span))
            }
            ExprKind::Store(parts) => self.store(parts, ty, span),
            ExprKind::Within(within) => self.within(within, span),
        }
    }

    pub(super) fn expressions(&mut self, sources: &[Expr]) -> Lowered<Vec<core::Expr>> {
        sources.iter().map(|source| self.expression(source)).collect()
    }

    fn value_of(&mut self, variable: Variable, ty: TypeId, span: Span) -> core::Expr {
        match self.state.bound[&variable] {
            Slot::Value(variable) => self.variable(variable, span),
            Slot::Cell(cell) => node(Core::Read(Read::Fetch, self.inside(cell, span)), ty, span),
        }
    }

    fn procedure(&mut self, parameters: &[Variable], body: &Expr, span: Span) -> Lowered {
        let mut parameters =
            parameters.iter().map(|&it| self.declare(it, span)).collect::<Lowered<Vec<_>>>()?;
        if parameters.is_empty() {
            let void = self.intern(core::Type::Void);
            parameters.push(self.temporary(void));
        }
        let body = self.expression(body)?;
        Ok(self.lambda("", parameters, body, false, span))
    }

    fn call(&mut self, procedure: &Expr, arguments: &[Expr], ty: TypeId, span: Span) -> Lowered {
        let arguments =
            if arguments.is_empty() { vec![self.void(span)] } else { self.expressions(arguments)? };
        Ok(apply(self.expression(procedure)?, arguments, ty, span))
    }

    fn conditional(&mut self, [condition, then, otherwise]: &[Expr; 3], span: Span) -> Lowered {
        Ok(conditional(
            self.expression(condition)?,
            self.expression(then)?,
            self.expression(otherwise)?,
            span,
        ))
    }

    fn store(&mut self, [place, value]: &[Expr; 2], ty: TypeId, span: Span) -> Lowered {
        Ok(node(Core::Write(Write::Store, self.place(place)?, Box::new(self.expression(value)?)), ty, span))
    }

    fn place(&mut self, source: &Expr) -> Lowered<Box<Place>> {
        match &source.kind {
            ExprKind::Index(array, indices) => {
                let (array, indices) = (self.expression(array)?, self.indices(indices)?);
                Ok(Box::new(Place::Element { array, index: self.pack(indices, source.span) }))
            }
            ExprKind::Variable(variable) => match self.state.bound[variable] {
                Slot::Cell(cell) => Ok(self.inside(cell, source.span)),
                Slot::Value(_) => unreachable!("what is read is a cell"),
            },
            _ => unreachable!("nothing else is stored into"),
        }
    }

    fn inside(&mut self, cell: core::Variable, span: Span) -> Box<Place> {
        Box::new(Place::Element { array: self.variable(cell, span), index: self.integer(1, span) })
    }

    /// An index or a bound is rounded down.
    fn indices(&mut self, sources: &[Expr]) -> Lowered<Vec<core::Expr>> {
        let numbers = self.expressions(sources)?;
        let convert = |number: core::Expr| {
            let whole = self.unary(Unary::Floor, number, core::Type::Float);
            self.unary(Unary::FloatToInt, whole, core::Type::Int)
        };
        Ok(numbers.into_iter().map(convert).collect())
    }

    pub(super) fn unary(&mut self, unary: Unary, operand: core::Expr, result: core::Type) -> core::Expr {
        let span = operand.span;
        self.primitive(Primitive::Unary(unary), vec![operand], result, span)
    }

    fn allocate(&mut self, bounds: &[Expr], element: Option<&Expr>, ty: TypeId, span: Span) -> Lowered {
        let limits = self.indices(bounds)?;
        let pairs = limits.chunks(2).map(|pair| self.pack(pair.to_vec(), span)).collect();
        let empty = node(Core::NewArray(Box::new(self.pack(pairs, span))), ty, span);
        let Some(element) = element else { return Ok(empty) };

        let mut statements = Vec::new();
        let array = self.name(empty, &mut statements);
        let indices = Vec::from_iter(limits.chunks(2).map(|pair| self.temporary(pair[0].ty)));
        let index = self.pack(indices.iter().map(|&index| self.variable(index, span)).collect(), span);
        let place = Box::new(Place::Element { array: self.variable(array, span), index });
        let kind = Core::Write(Write::Store, place, Box::new(self.expression(element)?));
        let mut fill = core::Expr { kind, ..self.void(span) };
        for (index, pair) in indices.into_iter().zip(limits.chunks(2)).rev() {
            let (first, last) = (pair[0].clone(), pair[1].clone());
            let control = core::Control::Range { index, first, last, step: None, descending: false };
            fill = loops::unbounded(control, Vec::new(), fill, self.void(span));
        }
        self.name(fill, &mut statements);
        Ok(block(statements, self.variable(array, span)))
    }
}
