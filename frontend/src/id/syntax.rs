//! Id as it is written. Patterns and slots are still expressions here, since the parser cannot tell
//! them apart until it meets the `=`.

use std::rc::Rc;

use idopt_core::{Mutability, Span};

use crate::array_name::ArrayName;
pub use crate::name::Name;

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Literal(Literal),
    Name(Name),
    Next(Name),
    /// `_`
    Blank,
    /// `(+)`
    Quoted(Operator),
    /// The patterns `(!x)` and `(!!x)`.
    Marked(Mark, Name),
    Tuple(Vec<Expr>),
    Apply(Box<Expr>, Vec<Expr>),
    Negate(Box<Expr>),
    Binary(Operator, Span, Box<[Expr; 2]>),
    /// `#e`, as a component of a structure.
    Delayed(Box<Expr>),
    /// `{# e}`
    Thunk(Box<Expr>),
    Range(Box<Range>),
    Select(Box<Expr>, Mark, Selector),
    If(Box<Expr>, Box<Expr>, Option<Box<Expr>>),
    Block(Vec<Statement>, Option<Box<Expr>>),
    Seq(Vec<Expr>),
    Case(Box<Expr>, Vec<Clause>),
    Function(Vec<Clause>),
    Record(Vec<(Name, Expr)>),
    Loop(Box<Loop>),
    ListComprehension {
        element: Box<Expr>,
        generators: Vec<Generator>,
        delayed_tails: bool,
    },
    ArrayLiteral {
        name: ArrayName,
        bounds: Box<Expr>,
        elements: Vec<Expr>,
    },
    Arrays(Vec<ArrayGroup>, Option<(Box<Expr>, Vec<ArrayClause>)>),
}

impl Expr {
    pub fn delayed(self) -> Self {
        match self.kind {
            ExprKind::Delayed(_) => self,
            _ => Self { span: self.span, kind: ExprKind::Delayed(Box::new(self)) },
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Void,
    /// Wide enough for the digits of the most negative integer, before its sign.
    Int(i128),
    Float(f64),
    Char(char),
    String(Rc<str>),
    Symbol(Rc<str>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Power,
    Times,
    Divide,
    Plus,
    Minus,
    Cons,
    Append,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    And,
    Or,
}

/// Without `last`, the series is infinite.
#[derive(Debug)]
pub struct Range {
    pub first: Expr,
    pub last: Option<Expr>,
    pub step: Option<Expr>,
    pub descending: bool,
}

/// What stands before an index or a field's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Mark {
    /// Nothing or `.`: fetch or store.
    Plain,
    /// `!`: take or put.
    Bang,
    /// `!!`: examine or replace.
    DoubleBang,
}

#[derive(Debug)]
pub enum Selector {
    Index(Box<Expr>),
    Field(Name),
}

#[derive(Debug)]
pub struct Clause {
    /// Repeated before each clause of a `def`.
    pub name: Option<Name>,
    pub patterns: Vec<Expr>,
    pub body: Expr,
    pub catch_all: bool,
    pub span: Span,
}

#[derive(Debug)]
pub struct Loop {
    /// `None` in a `while` loop.
    pub pattern: Option<Expr>,
    /// The list or the condition.
    pub control: Expr,
    pub bound: Option<Bound>,
    pub body: Vec<Statement>,
    pub finally: Option<Expr>,
}

#[derive(Debug)]
pub enum Bound {
    Exact(Expr),
    Sequential,
    Unbounded,
}

#[derive(Debug)]
pub struct Generator {
    pub pattern: Expr,
    pub source: Expr,
    /// `<-` rather than `=`.
    pub iterates: bool,
    pub qualifiers: Vec<Qualifier>,
    pub span: Span,
}

#[derive(Debug)]
pub enum Qualifier {
    When(Expr),
    Unless(Expr),
    Bound(Bound, Span),
}

#[derive(Debug)]
pub struct ArrayGroup {
    pub name: ArrayName,
    pub bounds: Expr,
    pub clauses: Vec<ArrayClause>,
    pub span: Span,
}

#[derive(Debug)]
pub struct ArrayClause {
    pub index: Expr,
    pub value: Expr,
    pub generators: Vec<Generator>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum StatementKind {
    /// A pattern or a slot, and its value.
    Bind(Expr, Expr),
    Expr(Expr),
    Def {
        name: Name,
        clauses: Vec<Clause>,
        inline: bool,
    },
    Barrier,
    Group(Vec<Statement>),
    Pragma(Name, Option<Expr>),
    Typeof(Name, Type),
    Type(TypeHead, TypeBody),
    Abstype {
        head: TypeHead,
        signatures: Vec<(Name, Type)>,
        representation: Type,
        body: Vec<Statement>,
    },
    Overload(Name, Type),
    Instances(Name, Vec<Name>),
}

#[derive(Debug)]
pub struct TypeHead {
    pub name: Name,
    pub parameters: Vec<(i128, Span)>,
}

#[derive(Debug)]
pub enum TypeBody {
    Synonym(Type),
    Algebraic(Vec<(Name, Vec<(Mutability, Type)>)>),
    Record(Vec<(Name, (Mutability, Type))>),
}

#[derive(Clone, Debug)]
pub struct Type {
    pub kind: TypeKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum TypeKind {
    Variable(i128),
    Named(Name, Vec<Type>),
    Tuple(Vec<Type>),
    Function(Box<[Type; 2]>),
}
