//! A checked program: names are resolved, everything has a type, and patterns are gone.

use std::rc::Rc;

use cranelift_entity::entity_impl;
use idopt_core::{Comparison, Literal, PrimaryMap, Span};

use super::library::Builtin;
use super::types::{Type, Types};

pub struct Program {
    pub types: Types,
    pub variables: PrimaryMap<Variable, VariableInfo>,
    pub procedures: PrimaryMap<Procedure, ProcedureInfo>,
    /// One for each command-line argument.
    pub parameters: Vec<Variable>,
    pub body: Expr,
    /// Some file may be taken apart as a stream.
    pub streams_files: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Variable(u32);
entity_impl!(Variable, "variable");

pub struct VariableInfo {
    /// Empty if the compiler made it.
    pub name: Rc<str>,
    pub ty: Type,
    /// Its value has no effects, and no loop waits for it.
    pub may_wait_for_use: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Procedure(u32);
entity_impl!(Procedure, "procedure");

pub struct ProcedureInfo {
    pub name: Rc<str>,
    /// Without parameters, the type of its result.
    pub ty: Type,
    /// The unknowns that each use settles for itself.
    pub generic: Vec<Type>,
    pub parameters: usize,
    /// A `Lambda`, unless the definition only names a value. `None` until it is checked.
    pub value: Option<Expr>,
    /// It has no parameters, and runs each time that it is named.
    pub is_thunk: bool,
    pub is_standard: bool,
}

#[derive(Clone)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
}

#[derive(Clone)]
pub enum ExprKind {
    /// A number is a float.
    Literal(Literal),
    Nil,
    Variable(Variable),
    /// With a type for each of its generic unknowns.
    Procedure(Procedure, Vec<Type>),
    /// Applied to all its operands.
    Builtin(Builtin, Vec<Expr>),
    Compare(Comparison, Box<[Expr; 2]>),
    IsNil(Box<Expr>),
    /// A tuple, a union or a stream, as the type says.
    Tuple(Vec<Expr>),
    /// A union with a value in only this field.
    Inject(usize, Box<Expr>),
    /// The fields of a union or a stream: a tuple, or the only one.
    Fields(Box<Expr>),
    Component(Variable, usize),
    /// Without parameters it is a thunk, which is applied to no arguments.
    Lambda(Vec<Variable>, Box<Expr>),
    Apply(Box<Expr>, Vec<Expr>),
    If(Box<[Expr; 3]>),
    Block(Box<Block>),
    Loop(Box<Loop>),
    /// The lower and upper bound of each dimension in turn, and the value of each element if it has one.
    Allocate(Vec<Expr>, Option<Box<Expr>>),
    Index(Box<Expr>, Vec<Expr>),
    /// Into an `Index`, or into a `Variable` that is a cell.
    Store(Box<[Expr; 2]>),
    Within(Box<Within>),
}

/// A number, if it is whole and between the limits.
#[derive(Clone)]
pub struct Within {
    pub value: Expr,
    pub limits: [Expr; 2],
    /// It is known to be between them.
    pub is_between: bool,
}

pub type Binding = (Variable, Expr);

#[derive(Clone)]
pub struct Block {
    pub procedures: Vec<Procedure>,
    /// The variables that `read` gives a value, from wherever it is called.
    pub cells: Vec<Variable>,
    /// Constants, and what declarations allocate.
    pub declared: Vec<Binding>,
    /// What each assignment binds.
    pub steps: Vec<Vec<Binding>>,
    pub is_sequence: bool,
    pub result: Expr,
}

impl Block {
    pub fn of(bindings: Vec<Binding>, result: Expr) -> Expr {
        if bindings.is_empty() {
            return result;
        }
        let (procedures, cells, declared) = Default::default();
        Block { procedures, cells, declared, steps: vec![bindings], is_sequence: false, result }.into()
    }
}

impl From<Block> for Expr {
    fn from(block: Block) -> Expr {
        Expr { ty: block.result.ty, span: block.result.span, kind: ExprKind::Block(Box::new(block)) }
    }
}

#[derive(Clone)]
pub struct Loop {
    pub control: Control,
    /// Each with its initial value.
    pub carried: Vec<Binding>,
    /// The cells that each iteration has to itself.
    pub cells: Vec<Variable>,
    /// Packs the next values of the carried variables.
    pub body: Expr,
    pub finally: Expr,
}

#[derive(Clone)]
pub enum Control {
    While(Expr),
    For { index: Variable, first: Expr, last: Expr, step: Option<Expr>, descending: bool },
}

impl Expr {
    pub fn number(value: f64, span: Span) -> Self {
        Self { kind: ExprKind::Literal(Literal::Float(value)), ty: Type::NUMBER, span }
    }

    pub fn boolean(value: bool, span: Span) -> Self {
        Self { kind: ExprKind::Literal(Literal::Bool(value)), ty: Type::BOOLEAN, span }
    }

    pub fn text(text: &str, span: Span) -> Self {
        Self { kind: ExprKind::Literal(Literal::Text(text.into())), ty: Type::STRING, span }
    }

    pub fn void(span: Span) -> Self {
        Self { kind: ExprKind::Literal(Literal::Void), ty: Type::VOID, span }
    }

    pub fn as_number(&self) -> Option<f64> {
        if let ExprKind::Literal(Literal::Float(value)) = self.kind { Some(value) } else { None }
    }
}
