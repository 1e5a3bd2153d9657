//! Operations on scalars.

use idopt_core as core;
use idopt_core::{
    Binary, Comparison, ExprKind as Core, Literal, Primitive, RuntimeCall, Span, TypeId, Unary,
};

use super::{Lowered, Lowering};
use crate::builder::{Build, block, conditional, node};
use crate::ida::library::{Builtin, Operation, Sort};
use crate::ida::numbers;
use crate::ida::tree::{Expr, Within};

impl Lowering<'_> {
    pub(super) fn builtin(&mut self, builtin: Builtin, operands: &[Expr], ty: TypeId, span: Span) -> Lowered {
        let operands = self.expressions(operands)?.into_iter().zip(builtin.operands);
        let mut operands = Vec::from_iter(operands.map(|(operand, &sort)| self.as_operand(operand, sort)));
        Ok(match builtin.operation {
            Operation::Primitive(primitive) => {
                self.with_results(primitive, operands, builtin.results, ty, span)
            }
            Operation::Fail => node(Core::Fail(Box::new(operands.remove(0))), ty, span),
            Operation::Show => self.show(operands, span),
            Operation::Least => self.extreme(Binary::Min, Comparison::Less, operands, span),
            Operation::Greatest => self.extreme(Binary::Max, Comparison::Greater, operands, span),
            Operation::File => self.file(operands, ty, span),
            Operation::Handle => {
                let handle = self.handle(operands.remove(0), span);
                self.as_result(handle, Sort::Handle)
            }
        })
    }

    fn as_operand(&mut self, value: core::Expr, sort: Sort) -> core::Expr {
        let span = value.span;
        match sort {
            Sort::Integer => self.unary(Unary::FloatToInt, value, core::Type::Int),
            Sort::Handle => {
                let integer = self.as_operand(value, Sort::Integer);
                self.primitive(Primitive::Reinterpret, vec![integer], core::Type::Stream, span)
            }
            _ => value,
        }
    }

    fn as_result(&mut self, value: core::Expr, sort: Sort) -> core::Expr {
        let span = value.span;
        match sort {
            Sort::Integer => self.unary(Unary::IntToFloat, value, core::Type::Float),
            Sort::Handle => {
                let integer = self.primitive(Primitive::Reinterpret, vec![value], core::Type::Int, span);
                self.as_result(integer, Sort::Integer)
            }
            _ => value,
        }
    }

    fn with_results(
        &mut self,
        primitive: Primitive,
        operands: Vec<core::Expr>,
        sorts: &[Sort],
        ty: TypeId,
        span: Span,
    ) -> core::Expr {
        let wanted =
            if let core::Type::Tuple(parts) = &self.known().types[ty] { parts.clone() } else { vec![ty] };
        let own = sorts.iter().zip(wanted).map(|(sort, ty)| match sort {
            Sort::Integer => self.intern(core::Type::Int),
            Sort::Handle => self.intern(core::Type::Stream),
            _ => ty,
        });
        let (own, mut statements) = (own.collect(), Vec::new());
        let packed = node(Core::Primitive(primitive, operands), self.packed_type(own), span);
        let results = self.unpack(packed, sorts.len(), &mut statements).into_iter().zip(sorts);
        let results = results.map(|(result, &sort)| self.as_result(result, sort)).collect();
        block(statements, self.pack(results, span))
    }

    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        mut operands: Vec<core::Expr>,
        span: Span,
    ) -> core::Expr {
        if self.known().types[operands[0].ty] == core::Type::String {
            let order = self.primitive(
                Primitive::Runtime(RuntimeCall::StringCompare),
                operands,
                core::Type::Int,
                span,
            );
            operands = vec![order, self.integer(0, span)];
        }
        self.primitive(Primitive::Compare(comparison), operands, core::Type::Bool, span)
    }

    /// The second operand if it compares so with the first, and otherwise the first.
    fn extreme(
        &mut self,
        binary: Binary,
        comparison: Comparison,
        operands: Vec<core::Expr>,
        span: Span,
    ) -> core::Expr {
        if self.known().types[operands[0].ty] == core::Type::Float {
            return self.primitive(Primitive::Binary(binary), operands, core::Type::Float, span);
        }
        let mut statements = Vec::new();
        let names = Vec::from_iter(operands.into_iter().map(|operand| self.name(operand, &mut statements)));
        let [first, second] = [0, 1].map(|at| self.variable(names[at], span));
        let test = self.compare(comparison, vec![second.clone(), first.clone()], span);
        block(statements, conditional(test, second, first, span))
    }

    /// A scalar and its decimals, as text.
    fn show(&mut self, mut operands: Vec<core::Expr>, span: Span) -> core::Expr {
        match self.known().types[operands[0].ty] {
            core::Type::Float => self.string(RuntimeCall::NumberToString, operands, span),
            core::Type::Bool => {
                let [yes, no] = ["true", "false"].map(|word| self.text(word.into(), span));
                conditional(operands.remove(0), yes, no, span)
            }
            core::Type::Char => {
                let [zero, one] = [0, 1].map(|value| self.integer(value, span));
                let blank = self.string(RuntimeCall::StringBlank, vec![one], span);
                self.string(RuntimeCall::StringSet, vec![blank, zero, operands.remove(0)], span)
            }
            _ => operands.remove(0),
        }
    }

    fn string(&mut self, call: RuntimeCall, operands: Vec<core::Expr>, span: Span) -> core::Expr {
        self.primitive(Primitive::Runtime(call), operands, core::Type::String, span)
    }

    pub(super) fn within(&mut self, Within { value, limits, is_between }: &Within, span: Span) -> Lowered {
        let mut operands = vec![self.expression(value)?];
        operands.extend(self.expressions(limits)?);
        operands.push(self.literal(Literal::Bool(*is_between), core::Type::Bool, span));
        Ok(self.primitive(numbers::WITHIN, operands, core::Type::Float, span))
    }
}
