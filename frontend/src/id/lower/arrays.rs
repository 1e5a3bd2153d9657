//! Array literals, comprehensions and accumulators.

use idopt_core as core;
use idopt_core::{Evaluation, ExprKind as Core, Mutability, Span, TypeId};

use super::{Lowered, Lowering};
use crate::builder::{Build, binding, block, node};
use crate::id::context::Binder;
use crate::id::tree::{Accumulate, Arrays, Expr, ExprKind};

impl Lowering<'_, '_> {
    pub(super) fn array_literal(
        &mut self,
        bounds: &Expr,
        elements: &[Expr],
        ty: TypeId,
        span: Span,
    ) -> Lowered {
        Ok(node(
            Core::ArrayLiteral { bounds: self.boxed(bounds)?, elements: self.expressions(elements)? },
            ty,
            span,
        ))
    }

    pub(super) fn arrays(&mut self, source: &Arrays, span: Span) -> Lowered {
        let mut statements = Vec::new();
        let bounds = self.expression(&source.bounds)?;
        let bounds = self.share(bounds, source.arrays.len(), &mut statements);
        let variables =
            source.arrays.iter().map(|&array| self.declare(array)).collect::<Lowered<Vec<_>>>()?;
        let body = self.clauses(&source.clauses, span)?;
        let packed = self.pack(variables.iter().map(|&array| self.variable(array, span)).collect(), span);
        let arrays = variables.into_iter().zip(bounds);
        if source.name.mutability == Mutability::Functional {
            let kind = Core::Comprehension { arrays: arrays.collect(), body: Box::new(body) };
            return Ok(block(statements, node(kind, packed.ty, span)));
        }
        for (array, bounds) in arrays {
            statements.push(binding(
                array,
                node(Core::NewArray(Box::new(bounds)), self.state.tables.variables[array].ty, span),
            ));
        }
        self.name(body, &mut statements);
        Ok(block(statements, packed))
    }

    /// `count` expressions for a value that is computed once.
    fn share(
        &mut self,
        value: core::Expr,
        count: usize,
        statements: &mut Vec<core::Statement>,
    ) -> Vec<core::Expr> {
        if count == 1 {
            return vec![value];
        }
        let span = value.span;
        let variable = self.name(value, statements);
        vec![self.variable(variable, span); count]
    }

    fn clauses(&mut self, clauses: &[Expr], span: Span) -> Lowered {
        let clauses = self.expressions(clauses)?;
        Ok(self.all(Vec::new(), clauses, span))
    }

    /// Does each of the actions, which are of type void.
    fn all(
        &mut self,
        mut statements: Vec<core::Statement>,
        mut actions: Vec<core::Expr>,
        span: Span,
    ) -> core::Expr {
        if actions.len() == 1 {
            return block(statements, actions.remove(0));
        }
        actions.into_iter().for_each(|action| _ = self.name(action, &mut statements));
        block(statements, self.void(span))
    }

    pub(super) fn define(&mut self, arrays: &[Binder], index: &Expr, values: &Expr, span: Span) -> Lowered {
        let mut statements = Vec::new();
        let index = self.expression(index)?;
        let indices = self.share(index, arrays.len(), &mut statements);
        let values = match &values.kind {
            ExprKind::Delayed(packed) if arrays.len() > 1 => {
                let packed = self.expression(packed)?;
                let packed = self.bind_new(packed, Evaluation::Lazy, &mut statements);
                (0..arrays.len())
                    .map(|at| self.delay(self.component(packed, at, values.span), &mut statements))
                    .collect()
            }
            _ => {
                let packed = self.slot_value(values, &mut statements)?;
                self.unpack(packed, arrays.len(), &mut statements)
            }
        };
        let mut writes = Vec::new();
        for ((array, index), value) in arrays.iter().zip(indices).zip(values) {
            let array = self.variable(self.state.bound[array], span);
            let how = match self.state.tables.types[array.ty] {
                core::Type::Array { mutability: Mutability::Functional, .. } => core::Write::Define,
                _ => core::Write::Put,
            };
            writes.push(self.store(how, core::Place::Element { array, index }, value, span));
        }
        Ok(self.all(statements, writes, span))
    }

    pub(super) fn accumulate(&mut self, source: &Accumulate, ty: TypeId, span: Span) -> Lowered {
        let (mut statements, mut initial, mut arrays) = (Vec::new(), Vec::new(), Vec::new());
        for group in &source.initial {
            let packed = self.arrays(group, span)?;
            initial.extend(self.unpack(packed, group.arrays.len(), &mut statements));
        }
        let operators = self.expression(&source.operators)?;
        let operators = self.unpack(operators, initial.len(), &mut statements);
        for ((&(array, operator), initial), function) in source.arrays.iter().zip(initial).zip(operators) {
            statements.push(binding(self.declare(operator)?, function));
            arrays.push((self.declare(array)?, initial));
        }
        let body = Box::new(self.clauses(&source.clauses, span)?);
        Ok(block(statements, node(Core::Accumulate { arrays, body }, ty, span)))
    }

    pub(super) fn update(
        &mut self,
        arrays: &[(Binder, Binder)],
        indices: &Expr,
        values: &Expr,
        span: Span,
    ) -> Lowered {
        let mut statements = Vec::new();
        let (indices, values) = (self.expression(indices)?, self.expression(values)?);
        let [indices, values] =
            [indices, values].map(|packed| self.unpack(packed, arrays.len(), &mut statements));
        let mut updates = Vec::new();
        for (((array, operator), index), value) in arrays.iter().zip(indices).zip(values) {
            let [index, operator, value] =
                [index, self.variable(self.state.bound[operator], span), value].map(Box::new);
            let kind = Core::Update { array: self.state.bound[array], index, operator, value };
            updates.push(core::Expr { kind, ..self.void(span) });
        }
        Ok(self.all(statements, updates, span))
    }
}
