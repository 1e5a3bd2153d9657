//! Calls of the library's functions that Id cannot define.

use idopt_core as core;
use idopt_core::{Comparison, ExprKind as Core, Primitive, Span, TypeId};

use super::{Lowered, Lowering};
use crate::builder::{Build, apply, block, node};
use crate::id::context::Binder;
use crate::id::library::Builtin;
use crate::id::types::Type;

impl Lowering<'_, '_> {
    /// With too few arguments, it is applied through a lambda.
    pub(super) fn builtin_call(
        &mut self,
        binder: Binder,
        type_arguments: &[Type],
        function: TypeId,
        mut arguments: Vec<core::Expr>,
        ty: TypeId,
        span: Span,
    ) -> Lowered {
        let (mut parameters, mut result) = (Vec::new(), function);
        while self.context.types.parameter(self.context.scheme(binder).ty, parameters.len()).is_some() {
            let core::Type::Function { parameter, result: rest } = self.state.tables.types[result] else {
                unreachable!("an instance of a function's type is one")
            };
            parameters.push(parameter);
            result = rest;
        }
        let builtin = self.context.binders[binder].builtin.expect("the caller checked");
        if arguments.len() >= parameters.len() {
            let rest = arguments.split_off(parameters.len());
            return Ok(apply(
                self.builtin(builtin, type_arguments, arguments, result, span)?,
                rest,
                ty,
                span,
            ));
        }
        let parameters: Vec<_> = parameters.into_iter().map(|parameter| self.temporary(parameter)).collect();
        let operands = parameters.iter().map(|&parameter| self.variable(parameter, span)).collect();
        let body = self.builtin(builtin, type_arguments, operands, result, span)?;
        let name = self.context.binders[binder].name.clone();
        Ok(apply(
            self.lambda(name.trim_start_matches('~'), parameters, body, true, span),
            arguments,
            ty,
            span,
        ))
    }

    fn builtin(
        &mut self,
        builtin: Builtin,
        type_arguments: &[Type],
        mut operands: Vec<core::Expr>,
        ty: TypeId,
        span: Span,
    ) -> Lowered {
        let mut next = || Box::new(operands.remove(0));
        let kind = match builtin {
            Builtin::Primitive(primitive) => Core::Primitive(primitive, operands),
            Builtin::After => Core::After(next(), next()),
            Builtin::Fail => Core::Fail(next()),
            Builtin::NewArray => Core::NewArray(next()),
            Builtin::ClearElement => {
                Core::Clear(Box::new(core::Place::Element { array: *next(), index: *next() }))
            }
            Builtin::Same => return Ok(self.same(operands, ty, span)),
            Builtin::Clear | Builtin::Copy => return self.manage(builtin, type_arguments[0], *next(), span),
        };
        Ok(node(kind, ty, span))
    }

    /// Scalars are the same if they are equal. Values without an identity are never the same.
    fn same(&mut self, operands: Vec<core::Expr>, boolean: TypeId, span: Span) -> core::Expr {
        let primitive = match self.state.tables.types[operands[0].ty] {
            core::Type::Array { .. } | core::Type::Data(_) => Primitive::Same,
            core::Type::Bool | core::Type::Int | core::Type::Float | core::Type::Char => {
                Primitive::Compare(Comparison::Equal)
            }
            _ => {
                let mut statements = Vec::new();
                operands.into_iter().for_each(|operand| _ = self.name(operand, &mut statements));
                return block(statements, node(Core::Literal(core::Literal::Bool(false)), boolean, span));
            }
        };
        node(Core::Primitive(primitive, operands), boolean, span)
    }
}
