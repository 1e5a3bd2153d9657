//! The typed tree to Core. A polymorphic definition is lowered once for each list of types at which
//! it is used, and its overloaded operations are resolved at those types.

mod arrays;
mod block;
mod builtin;
mod decision;
mod expr;
mod matching;
mod storage;
mod types;

use idopt_core as core;
use idopt_core::{Evaluation, PrimaryMap, Span, TypeId, Variable, VariableInfo};
use rustc_hash::FxHashMap;

use super::context::{Binder, Context, Data, Overload};
use super::tree::Expr;
use super::types::{Head, Substitution, Type};
use crate::Diagnostic;

/// The first error ends the lowering: only limits can cause one.
type Lowered<T = core::Expr> = Result<T, Box<Diagnostic>>;

pub fn program(
    context: &mut Context,
    program: &Expr,
    parameters: &[Binder],
) -> Result<core::Program, Vec<Diagnostic>> {
    let mut lowering = Lowering { context, state: State::default() };
    lowering.program(program, parameters).map_err(|error| vec![*error])
}

struct Lowering<'a, 's> {
    context: &'a mut Context<'s>,
    state: State,
}

#[derive(Default)]
struct State {
    types: core::Types,
    variables: PrimaryMap<Variable, VariableInfo>,
    /// What each binder is in the instance being lowered.
    bound: FxHashMap<Binder, Variable>,
    /// The types that the parameters of the enclosing definitions have in that instance.
    substitution: Substitution,
    /// One for each open block, after one for the library.
    frames: Vec<block::Frame>,
    /// For a binder that is lowered on demand, its frame and statement.
    owners: FxHashMap<Binder, (usize, usize)>,
    instances: FxHashMap<(Overload, Type), (Binder, Vec<Type>)>,
    core_types: FxHashMap<Type, TypeId>,
    core_data: FxHashMap<(Data, Vec<TypeId>), TypeId>,
    /// How often each type is being expanded, one inside the other.
    expanding: FxHashMap<Data, usize>,
    /// Expressions lowered so far.
    size: usize,
}

impl Lowering<'_, '_> {
    fn program(&mut self, program: &Expr, parameters: &[Binder]) -> Lowered<core::Program> {
        let parameters = parameters.iter().map(|&binder| self.declare(binder)).collect::<Lowered<_>>()?;
        let body = self.with_library(program)?;
        let result = self.context.types.head(program.ty);
        let is_silent =
            result == Some(Head::Void) || result == Some(Head::Data(self.context.library.data("f_status")));
        let State { types, variables, .. } = std::mem::take(&mut self.state);
        Ok(core::Program {
            types,
            variables,
            parameters,
            body,
            prints_result: !is_silent,
            has_one_number_type: false,
            is_strict: false,
        })
    }

    fn declare(&mut self, binder: Binder) -> Lowered<Variable> {
        let ty = self.core_type(self.context.scheme(binder).ty, self.context.binders[binder].span)?;
        let variable = self.named(binder, ty);
        self.state.bound.insert(binder, variable);
        Ok(variable)
    }

    fn named(&mut self, binder: Binder, ty: TypeId) -> Variable {
        self.state.variables.push(VariableInfo { name: self.context.binders[binder].name.to_string(), ty })
    }

    fn temporary(&mut self, ty: TypeId) -> Variable {
        self.state.variables.push(VariableInfo { name: String::new(), ty })
    }

    fn variable(&self, variable: Variable, span: Span) -> core::Expr {
        node(core::ExprKind::Variable(variable), self.state.variables[variable].ty, span)
    }

    /// A variable with this value, which is bound among `statements` unless the value is one already.
    fn name(&mut self, value: core::Expr, statements: &mut Vec<core::Statement>) -> Variable {
        match value.kind {
            core::ExprKind::Variable(variable) => variable,
            _ => self.bind_new(value, Evaluation::Lenient, statements),
        }
    }

    fn bind_new(
        &mut self,
        value: core::Expr,
        evaluation: Evaluation,
        statements: &mut Vec<core::Statement>,
    ) -> Variable {
        let variable = self.temporary(value.ty);
        statements.push(core::Statement::Bind(core::Binding { variable, value, evaluation }));
        variable
    }

    fn void(&mut self, span: Span) -> core::Expr {
        node(core::ExprKind::Literal(core::Literal::Void), self.state.types.intern(core::Type::Void), span)
    }

    fn integer(&mut self, value: i64, span: Span) -> core::Expr {
        node(
            core::ExprKind::Literal(core::Literal::Int(value)),
            self.state.types.intern(core::Type::Int),
            span,
        )
    }

    fn text(&mut self, text: String, span: Span) -> core::Expr {
        node(
            core::ExprKind::Literal(core::Literal::Text(text)),
            self.state.types.intern(core::Type::String),
            span,
        )
    }

    fn fail(&mut self, message: String, ty: TypeId, span: Span) -> core::Expr {
        node(core::ExprKind::Fail(Box::new(self.text(message, span))), ty, span)
    }

    fn pack(&mut self, mut values: Vec<core::Expr>, span: Span) -> core::Expr {
        match values.len() {
            0 => self.void(span),
            1 => values.remove(0),
            _ => {
                let ty =
                    self.state.types.intern(core::Type::Tuple(values.iter().map(|value| value.ty).collect()));
                node(core::ExprKind::Tuple(values), ty, span)
            }
        }
    }

    fn component(&self, tuple: Variable, position: usize, span: Span) -> core::Expr {
        let tuple = self.variable(tuple, span);
        let core::Type::Tuple(components) = &self.state.types[tuple.ty] else {
            unreachable!("it is a tuple")
        };
        node(core::ExprKind::Component(Box::new(tuple), position), components[position], span)
    }

    /// The `count` values that one packs.
    fn unpack(
        &mut self,
        packed: core::Expr,
        count: usize,
        statements: &mut Vec<core::Statement>,
    ) -> Vec<core::Expr> {
        let span = packed.span;
        match packed.kind {
            _ if count == 1 => vec![packed],
            core::ExprKind::Tuple(components) => components,
            _ => {
                let tuple = self.name(packed, statements);
                (0..count).map(|position| self.component(tuple, position, span)).collect()
            }
        }
    }

    fn lambda(
        &mut self,
        name: &str,
        parameters: Vec<Variable>,
        body: core::Expr,
        inline: bool,
        span: Span,
    ) -> core::Expr {
        let ty = parameters.iter().rfold(body.ty, |result, &parameter| {
            self.state
                .types
                .intern(core::Type::Function { parameter: self.state.variables[parameter].ty, result })
        });
        node(
            core::ExprKind::Lambda(Box::new(core::Lambda { name: name.into(), parameters, body, inline })),
            ty,
            span,
        )
    }
}

fn node(kind: core::ExprKind, ty: TypeId, span: Span) -> core::Expr {
    core::Expr { kind, ty, span }
}

fn binding(variable: Variable, value: core::Expr) -> core::Statement {
    core::Statement::Bind(core::Binding { variable, value, evaluation: Evaluation::Lenient })
}

fn block(statements: Vec<core::Statement>, result: core::Expr) -> core::Expr {
    if statements.is_empty() {
        return result;
    }
    let (ty, span) = (result.ty, result.span);
    node(core::ExprKind::Block(statements, Box::new(result)), ty, span)
}
