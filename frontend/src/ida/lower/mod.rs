//! The typed tree to Core, with every number a float.
//!
//! A procedure is lowered once for each list of types at which it is used. A standard one is also
//! lowered anew for each use, so that `max i j` stays whole though `max x y` is not.

mod block;
mod builtin;
mod data;
mod expr;
mod loops;

use idopt_core as core;
use idopt_core::{SecondaryMap, Span, TypeId};
use rustc_hash::FxHashMap;

use super::tree::{Procedure, Program, Variable};
use super::types::{Head, Recursive, Type};
use crate::Diagnostic;
use crate::builder::{Build, Tables, node};

/// The first error ends the lowering: only limits can cause one.
type Lowered<T = core::Expr> = Result<T, Box<Diagnostic>>;

pub fn program(source: &Program) -> Lowered<core::Program> {
    let mut lowering = Lowering { source, state: State::default() };
    let span = source.body.span;
    let parameters =
        source.parameters.iter().map(|&it| lowering.declare(it, span)).collect::<Lowered<_>>()?;
    let body = lowering.expression(&source.body)?;
    let body = lowering.with_streams_produced(body);
    let Tables { types, variables } = lowering.state.tables;
    let prints_result = *source.types.head(source.body.ty) != Head::Void;
    Ok(core::Program {
        types,
        variables,
        parameters,
        body,
        prints_result,
        has_one_number_type: true,
        is_strict: false,
    })
}

struct Lowering<'a> {
    source: &'a Program,
    state: State,
}

#[derive(Default)]
struct State {
    tables: Tables,
    /// What each variable is in the instance being lowered.
    bound: FxHashMap<Variable, Slot>,
    /// What each generic unknown is in that instance.
    substitution: FxHashMap<Type, TypeId>,
    /// The program's own call that this instance of a standard procedure serves.
    site: Option<Span>,
    /// One for each open block.
    frames: Vec<block::Frame>,
    owners: SecondaryMap<Procedure, usize>,
    /// By the type of a union's fields or of a stream's elements.
    unions: FxHashMap<Vec<TypeId>, TypeId>,
    streams: FxHashMap<TypeId, TypeId>,
    recursive: FxHashMap<Recursive, TypeId>,
    /// Of each type, written out in full.
    type_sizes: SecondaryMap<TypeId, usize>,
    /// Expressions lowered so far.
    size: usize,
}

#[derive(Clone, Copy)]
enum Slot {
    Value(core::Variable),
    /// An array of one element.
    Cell(core::Variable),
}

impl Lowering<'_> {
    fn declare(&mut self, variable: Variable, span: Span) -> Lowered<core::Variable> {
        let info = &self.source.variables[variable];
        let ty = self.core_type(info.ty, span)?;
        let declared = self.named(&info.name, ty);
        self.state.bound.insert(variable, Slot::Value(declared));
        Ok(declared)
    }

    fn named(&mut self, name: &str, ty: TypeId) -> core::Variable {
        self.state.tables.variables.push(core::VariableInfo { name: name.into(), ty })
    }

    fn literal(&mut self, literal: core::Literal, ty: core::Type, span: Span) -> core::Expr {
        node(core::ExprKind::Literal(literal), self.intern(ty), span)
    }
}

impl Build for Lowering<'_> {
    fn tables(&mut self) -> &mut Tables {
        &mut self.state.tables
    }

    fn known(&self) -> &Tables {
        &self.state.tables
    }
}
