//! The program as it is written, in either form of the language.

use std::rc::Rc;

use idopt_core::{Comparison, Span};

use crate::array_name::ArrayName;
pub use crate::name::Name;

#[derive(Clone, Debug)]
pub enum Statement {
    /// The left side is a pattern, which may hold slots and `next` names.
    Bind(Expr, Expr),
    Function(Function),
    /// Evaluated for its effects.
    Command(Expr),
    /// An expression by itself. It is a command too, unless it is the query or all of a block.
    Bare(Expr),
    Include(String, Span),
}

impl Statement {
    /// The name, if it defines just one.
    pub fn defined_name(&self) -> Option<&Name> {
        match self {
            Statement::Function(Function { name, .. })
            | Statement::Bind(Expr { kind: ExprKind::Name(name), .. }, _) => Some(name),
            _ => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: Name,
    /// Each has patterns and a body. The first that matches is taken.
    pub clauses: Vec<(Vec<Expr>, Expr)>,
    pub inline: bool,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Literal(Literal),
    Name(Name),
    /// `new x` or `next x`.
    Next(Name),
    /// `_` or `?`.
    Blank,
    Tuple(Vec<Expr>),
    Negate(Box<Expr>),
    Binary(Operator, Box<[Expr; 2]>),
    /// `(+)` or `op_+`.
    Quoted(Operator),
    Range(Box<Range>),
    Apply(Box<Expr>, Vec<Expr>),
    Select(Box<[Expr; 2]>),
    If(Box<Expr>, Box<Expr>, Option<Box<Expr>>),
    /// Without a result, its value is `()`.
    Block(Vec<Statement>, Option<Box<Expr>>),
    Loop(Box<Loop>),
    /// `array(l..u, ...)`, with a pair for each dimension.
    Allocate(Vec<Expr>),
    List(Box<Expr>, Vec<Generator>),
    /// Groups of arrays, and the operators and clauses that accumulate into them.
    Arrays(Vec<ArrayGroup>, Option<(Box<Expr>, Vec<Clause>)>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Void,
    Nil,
    Bool(bool),
    Whole(i64),
    Real(f64),
    String(Rc<str>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Power,
    Times,
    Divide,
    Plus,
    Minus,
    Nth,
    Cons,
    Append,
    Compare(Comparison),
    And,
    Or,
    /// `l..u`, which is a pair.
    Through,
}

#[derive(Clone, Debug)]
pub struct Range {
    pub first: Expr,
    pub last: Expr,
    pub step: Option<Expr>,
    pub descending: bool,
}

#[derive(Clone, Debug)]
pub struct Loop {
    pub control: Control,
    pub bound: Bound,
    pub body: Vec<Statement>,
    pub finally: Expr,
}

#[derive(Clone, Debug)]
pub enum Control {
    While(Expr),
    /// `for i <- list`
    Each(Expr, Expr),
    /// `for i from a to b`, whose index outlives the last iteration.
    From(Expr, Expr),
}

#[derive(Clone, Debug)]
pub enum Bound {
    Default,
    Unbounded,
    Exact(Expr),
}

#[derive(Clone, Debug)]
pub struct ArrayGroup {
    pub name: ArrayName,
    pub bounds: Expr,
    pub clauses: Vec<Clause>,
}

#[derive(Clone, Debug)]
pub struct Clause {
    pub index: Expr,
    pub value: Expr,
    pub generators: Vec<Generator>,
    /// Without the generators.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Generator {
    Each(Expr, Expr, Bound),
    Bind(Expr, Expr),
    /// A condition, and the value of it that lets an environment pass.
    Filter(Expr, bool),
}
