//! IDA as it is written.

use idopt_core::{Comparison, Span};

pub use crate::name::Name;

#[derive(Debug)]
pub struct Node<Kind> {
    pub kind: Kind,
    pub span: Span,
    /// At least the height of the tree, even once its phrases are grouped.
    pub depth: usize,
}

pub type Expr = Node<ExprKind>;
pub type Type = Node<TypeKind>;

#[derive(Debug)]
pub enum ExprKind {
    Number(f64),
    Boolean(bool),
    Char(char),
    String(String),
    Void,
    Nil,
    Name(Name),
    Next(Name),
    Index(Box<[Expr; 2]>),
    /// `array(1..n)`
    Allocate(Vec<Type>),
    If(Box<[Expr; 3]>),
    Let(Box<Block>),
    Loop(Box<Control>, Box<Block>),
    /// Operands and operators in a row. How far a call reaches depends on the procedure, so the
    /// checker groups a phrase, into the kinds below.
    Phrase(Vec<Item>),
    Tuple(Vec<Expr>),
    Apply(Box<Expr>, Vec<Expr>),
    Prefix(Operator, Box<Expr>),
    Infix(Operator, Span, Box<[Expr; 2]>),
}

#[derive(Debug)]
pub enum Item {
    Operand(Expr),
    Operator(Operator, Span),
}

impl Item {
    pub fn span(&self) -> Span {
        match self {
            Item::Operand(operand) => operand.span,
            Item::Operator(_, span) => *span,
        }
    }

    pub fn is(&self, operator: Operator) -> bool {
        matches!(self, Item::Operator(own, _) if *own == operator)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Comma,
    /// The field width of `write`.
    Colon,
    Compare(Comparison),
    Plus,
    Minus,
    Or,
    Times,
    Divide,
    Mod,
    And,
    Power,
    Not,
}

#[derive(Debug)]
pub enum Control {
    While(Expr),
    For { index: Name, first: Expr, descending: bool, last: Expr, step: Option<Box<Expr>> },
}

/// A program, a `let`, a `sequence` or a loop's body.
#[derive(Debug, Default)]
pub struct Block {
    pub declarations: Vec<Declaration>,
    pub assignments: Vec<Assignment>,
    pub is_sequence: bool,
    /// Only a program may have none.
    pub result: Option<Expr>,
}

#[derive(Debug)]
pub enum Declaration {
    Constant(Name, Expr),
    Type(Name, Type),
    Variables(Vec<Name>, Type),
    Procedure(Box<Procedure>),
}

#[derive(Debug)]
pub struct Procedure {
    pub name: Name,
    pub parameters: Vec<(Name, Option<Type>)>,
    pub result: Option<Type>,
    pub body: Expr,
}

#[derive(Debug)]
pub struct Assignment {
    /// `None` in a command.
    pub target: Option<Target>,
    pub value: Expr,
}

#[derive(Debug)]
pub enum Target {
    Variable(Name),
    Next(Name),
    /// An `Index`.
    Element(Expr),
    Tuple(Vec<Target>),
    /// `f x y = ...`
    Procedure(Name, Vec<Name>),
}

#[derive(Debug)]
pub enum TypeKind {
    Void,
    Named(Name),
    Subrange(Box<[Expr; 2]>),
    /// Types with commas between: one type, a tuple, or the parameters of a procedure.
    Group(Vec<Type>),
    Tuple(Vec<Type>),
    Union(Vec<Type>),
    /// Its dimensions, of which there may be none, and its elements.
    Array(Vec<Type>, Box<Type>),
    Stream(Box<Type>),
    Procedure(Vec<Type>, Box<Type>),
}

/// From the start of one place to the end of another, where both are in one file.
pub fn join(first: Span, last: Span) -> Span {
    if first.file == last.file { Span { end: last.end.max(first.end), ..first } } else { first }
}
