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
use idopt_core::{TypeId, Variable, VariableInfo};
use rustc_hash::FxHashMap;

use super::context::{Binder, Context, Data, Overload};
use super::tree::Expr;
use super::types::{Head, Substitution, Type};
use crate::Diagnostic;
use crate::builder::{Build, Tables};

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
    tables: Tables,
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
        let Tables { types, variables } = std::mem::take(&mut self.state.tables);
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
        self.state
            .tables
            .variables
            .push(VariableInfo { name: self.context.binders[binder].name.to_string(), ty })
    }
}

impl Build for Lowering<'_, '_> {
    fn tables(&mut self) -> &mut Tables {
        &mut self.state.tables
    }

    fn known(&self) -> &Tables {
        &self.state.tables
    }
}
