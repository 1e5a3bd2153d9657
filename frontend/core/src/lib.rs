//! Core: the typed, monomorphic language that every front end lowers to.
//!
//! A program is one expression. It has no polymorphism, overloading or patterns left, and each
//! [`Variable`] is bound exactly once in the whole program.
//!
//! Evaluation is lenient unless a binding says otherwise: every subexpression outside a lambda or
//! an untaken branch is started, in any order that the data allows. An error is a value that never
//! arrives. It fails the run only if the answer, a write or I/O depends on it.
//!
//! A *strict* program is evaluated as it is written instead: operands from left to right, and
//! bindings from first to last, each using only those before it and functions. Its first error ends
//! it. Its arrays are plain memory, for [`Primitive::Load`] and [`Primitive::Store`].

mod expr;
mod foreign;
mod primitive;
mod source;
mod types;

pub use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};
pub use expr::*;
pub use foreign::*;
pub use primitive::*;
pub use source::*;
pub use types::*;

/// A whole program: the entry applied to its command-line arguments.
#[derive(Clone, Debug)]
pub struct Program {
    pub types: Types,
    pub variables: PrimaryMap<Variable, VariableInfo>,
    /// One for each command-line argument, or a single array of strings for them all.
    pub parameters: Vec<Variable>,
    pub body: Expr,
    /// False for results that print nothing, such as `void`.
    pub prints_result: bool,
    /// The source language does not tell 2 from 2.0, so a whole float prints as an integer does.
    pub has_one_number_type: bool,
    pub is_strict: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Variable(u32);
cranelift_entity::entity_impl!(Variable, "x");

#[derive(Clone, Debug)]
pub struct VariableInfo {
    /// As spelled in the source; empty for a variable that the compiler made.
    pub name: String,
    pub ty: TypeId,
}
