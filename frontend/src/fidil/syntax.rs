//! The syntax tree. An operator's use is a call, and a statement is an expression.

use std::rc::Rc;

use idopt_core::Span;

use super::types::Scalar;

/// An identifier or an operator.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: Rc<str>,
    pub span: Span,
}

/// A part of a compilation or of a block.
#[derive(Debug)]
pub enum Clause {
    Constants(Vec<Constant>),
    Variables { ty: Type, names: Vec<Name>, is_external: bool },
    Export(Vec<Name>),
    Statement(Expr),
}

#[derive(Debug)]
pub enum Constant {
    /// A value, a subprogram, or a type that is just a name.
    Named(Name, Expr),
    Type(Name, Type),
    Components(Vec<Name>, Expr),
    Generic(Rc<Generic>),
}

#[derive(Debug)]
pub struct Generic {
    pub name: Name,
    pub formals: Vec<Name>,
    pub literal: Subprogram,
}

#[derive(Clone, Debug)]
pub struct Type {
    pub kind: Rc<TypeKind>,
    pub span: Span,
}

#[derive(Debug)]
pub enum TypeKind {
    Named(Name),
    Scalar(Scalar),
    Record(Vec<(Type, Vec<Name>)>),
    Domain { is_rect: bool, arity: Option<Expr> },
    Map { is_flex: bool, is_rect: bool, domain: MapDomain, element: Type },
    Valtype(Expr),
    Subprogram(Header),
}

#[derive(Debug)]
pub enum MapDomain {
    /// With its arity, which is 1 by default.
    Unspecific(Option<Expr>),
    Specific(Expr),
}

#[derive(Debug)]
pub struct Header {
    pub formals: Vec<Formal>,
    pub result: Option<Type>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Formal {
    pub is_reference: bool,
    pub ty: Type,
    pub name: Name,
}

#[derive(Debug)]
pub struct Subprogram {
    pub pragmas: Vec<Name>,
    pub header: Header,
    pub body: Body,
}

#[derive(Debug)]
pub enum Body {
    Expression(Expr),
    External { language: Option<Name>, name: Name },
    Forward,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Integer(i64),
    /// `is_long` is what its exponent says, if it has one.
    Real {
        value: f64,
        is_long: Option<bool>,
        is_imaginary: bool,
    },
}

#[derive(Debug)]
pub enum ExprKind {
    Number(Number),
    Text(Rc<str>),
    Logical(bool),
    Name(Name),
    Subprogram(Box<Subprogram>),
    /// `None` is a missing argument.
    Call(Box<Expr>, Vec<Option<Expr>>),
    /// `F @`, or `F <@>`, which keeps its first argument where the others are undefined.
    Extension {
        function: Box<Expr>,
        keeps_first: bool,
    },
    /// The subscripts of all the indexers in a row. `None` is one that is left out.
    Index(Box<Expr>, Vec<Option<Expr>>),
    Rectangle(Vec<(Expr, Expr)>),
    List {
        arity: Option<Box<Expr>>,
        items: Vec<Expr>,
    },
    Rule(Box<Control>, Box<Expr>),
    /// A side of a simultaneous assignment.
    Several(Vec<Expr>),
    Block(Vec<Clause>),
    If {
        arms: Vec<(Expr, Expr)>,
        otherwise: Option<Box<Expr>>,
    },
    Loop {
        control: Option<Box<Control>>,
        is_parallel: bool,
        body: Box<Expr>,
    },
    Exit,
    Return(Option<Box<Expr>>),
    /// `is_partial` is `*:=`.
    Assign {
        left: Box<Expr>,
        right: Box<Expr>,
        is_partial: bool,
    },
}

#[derive(Debug)]
pub struct Control {
    pub names: ControlNames,
    pub domain: Expr,
    pub step: Option<Expr>,
}

#[derive(Debug)]
pub enum ControlNames {
    None,
    Point(Name),
    Coordinates(Vec<Name>),
}
