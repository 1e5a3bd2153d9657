//! Id with its names resolved and its sugar removed. Inference fills in the types.

use std::rc::Rc;

use idopt_core::{Literal, LoopPragmas, Mutability, Span};

use super::context::{Binder, Constructor, Field, Overload, Scheme};
use super::syntax::Mark;
use super::types::{Head, Type};
use crate::array_name::ArrayName;

pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Self {
        Self { kind, ty: Type::VOID, span }
    }

    pub fn void(span: Span) -> Self {
        Self::new(ExprKind::Constant(Constant { value: Literal::Void, head: Head::Void }), span)
    }

    pub fn variable(binder: Binder, span: Span) -> Self {
        Self::new(ExprKind::Use(binder, None), span)
    }

    pub fn apply(function: Self, arguments: Vec<Self>, span: Span) -> Self {
        if arguments.is_empty() {
            return function;
        }
        Self::new(ExprKind::Apply(Box::new(function), arguments), span)
    }

    /// `()` for no values, the value itself for one, and a tuple for more.
    pub fn pack(mut values: Vec<Self>, span: Span) -> Self {
        match values.len() {
            0 => Self::void(span),
            1 => values.remove(0),
            _ => Self::new(ExprKind::Tuple(values), span),
        }
    }

    /// An anonymous function of one clause.
    pub fn lambda(patterns: Vec<Pattern>, body: Self, span: Span) -> Self {
        let clauses = vec![Clause { patterns, body }];
        Self::new(ExprKind::Function { name: "".into(), clauses, inline: true }, span)
    }

    pub fn condition(condition: Self, then: Self, otherwise: Self, span: Span) -> Self {
        Self::new(ExprKind::If(Box::new([condition, then, otherwise])), span)
    }

    /// Whether its value is there without computing anything.
    pub fn is_immediate(&self) -> bool {
        match &self.kind {
            ExprKind::Constant(_) | ExprKind::Use(..) | ExprKind::Overloaded(_) => true,
            ExprKind::Function { .. } | ExprKind::Seal { .. } => true,
            ExprKind::Construct(_, fields) => fields.is_empty(),
            _ => false,
        }
    }

    /// The expressions directly inside it. A block's statements come in the order of their dependences.
    pub fn children(&self) -> Vec<&Self> {
        match &self.kind {
            ExprKind::Error | ExprKind::Constant(_) | ExprKind::Use(..) | ExprKind::Overloaded(_) => {
                Vec::new()
            }
            ExprKind::Tuple(components) => components.iter().collect(),
            ExprKind::Apply(first, rest) | ExprKind::ArrayLiteral { bounds: first, elements: rest, .. } => {
                [&**first].into_iter().chain(rest).collect()
            }
            ExprKind::Function { clauses, .. } => clauses.iter().map(|clause| &clause.body).collect(),
            ExprKind::Case(scrutinee, clauses) => {
                [&**scrutinee].into_iter().chain(clauses.iter().map(|clause| &clause.body)).collect()
            }
            ExprKind::If(parts) => parts.iter().collect(),
            ExprKind::Block(block) => {
                let values = block.groups.iter().flatten().map(|&at| &block.statements[at].value);
                values.chain([&block.result]).collect()
            }
            ExprKind::Construct(_, fields) => fields.iter().flatten().collect(),
            ExprKind::Delayed(inner)
            | ExprKind::Collect(_, inner)
            | ExprKind::Yield(_, inner)
            | ExprKind::Seal { member: inner, .. } => vec![inner],
            ExprKind::Read(place) => place.operands().collect(),
            ExprKind::Write(place, value) => place.operands().chain([&**value]).collect(),
            ExprKind::Range(range) => [&range.first, &range.last].into_iter().chain(&range.step).collect(),
            ExprKind::Loop(each) => each.inputs().chain([&each.control, &each.body, &each.finally]).collect(),
            ExprKind::Arrays(arrays) => arrays.parts().collect(),
            ExprKind::Accumulate(it) => {
                it.initial.iter().flat_map(Arrays::parts).chain([&it.operators]).chain(&it.clauses).collect()
            }
            ExprKind::Define { index, values, .. } | ExprKind::Update { indices: index, values, .. } => {
                vec![index, values]
            }
        }
    }
}

pub enum ExprKind {
    /// Already reported.
    Error,
    Constant(Constant),
    /// With a type for each parameter of the binder's scheme, except inside its own recursion.
    Use(Binder, Option<Vec<Type>>),
    Overloaded(Overload),
    Tuple(Vec<Expr>),
    Apply(Box<Expr>, Vec<Expr>),
    /// The clauses are disjoint, except that the last may be a catch-all.
    Function {
        name: Rc<str>,
        clauses: Vec<Clause>,
        inline: bool,
    },
    Case(Box<Expr>, Vec<Clause>),
    If(Box<[Expr; 3]>),
    Block(Box<Block>),
    /// `None` leaves a field empty.
    Construct(Constructor, Vec<Option<Expr>>),
    /// Only as a field's or an element's value.
    Delayed(Box<Expr>),
    Read(Box<Place>),
    Write(Box<Place>, Box<Expr>),
    Range(Box<Range>),
    Loop(Box<Loop>),
    /// The list of what the generators inside yield. The binder has the type of its elements.
    Collect(Binder, Box<Expr>),
    Yield(Binder, Box<Expr>),
    ArrayLiteral {
        name: ArrayName,
        bounds: Box<Expr>,
        elements: Vec<Expr>,
    },
    Arrays(Box<Arrays>),
    Accumulate(Box<Accumulate>),
    /// One element of each of a comprehension's arrays.
    Define {
        arrays: Vec<Binder>,
        index: Box<Expr>,
        values: Box<Expr>,
    },
    /// One accumulation into each array, which stands beside its operator.
    Update {
        arrays: Vec<(Binder, Binder)>,
        indices: Box<Expr>,
        values: Box<Expr>,
    },
    /// A name under another type, such as a member of an abstract type. `views` is `inner -> outer`.
    Seal {
        member: Box<Expr>,
        views: Scheme,
    },
}

#[derive(Clone, PartialEq)]
pub struct Constant {
    pub value: Literal,
    pub head: Head,
}

pub struct Clause {
    pub patterns: Vec<Pattern>,
    pub body: Expr,
}

pub struct Pattern {
    pub kind: PatternKind,
    pub span: Span,
}

impl Pattern {
    pub fn variable(binder: Binder, span: Span) -> Self {
        Self { kind: PatternKind::Variable(binder), span }
    }

    pub fn blank(span: Span) -> Self {
        Self { kind: PatternKind::Blank, span }
    }

    pub fn is_variable(&self) -> bool {
        matches!(self.kind, PatternKind::Variable(_))
    }

    pub fn binders(&self) -> Vec<Binder> {
        match &self.kind {
            PatternKind::Blank | PatternKind::Constant(_) => Vec::new(),
            PatternKind::Variable(binder) | PatternKind::Marked(_, binder) => vec![*binder],
            PatternKind::Tuple(parts) | PatternKind::Construct(_, parts) => {
                parts.iter().flat_map(Self::binders).collect()
            }
        }
    }
}

pub enum PatternKind {
    Blank,
    Variable(Binder),
    /// An M-field, taken or examined once the whole match has succeeded.
    Marked(Mark, Binder),
    Constant(Constant),
    Tuple(Vec<Pattern>),
    Construct(Constructor, Vec<Pattern>),
}

pub struct Block {
    pub statements: Vec<Statement>,
    /// The statements that are mutually recursive, each group after those that it uses.
    pub groups: Vec<Vec<usize>>,
    pub layout: Vec<Layout>,
    pub result: Expr,
    /// The layout starts with a sequence, whose last phase the result belongs to.
    pub has_barrier: bool,
}

/// Where statements stand among barriers.
pub enum Layout {
    Statement(usize),
    Sequence(Vec<Vec<Layout>>),
}

pub struct Statement {
    pub pattern: Pattern,
    pub value: Expr,
    /// The `typeof`s of names that the pattern binds.
    pub signatures: Vec<Signature>,
    pub role: Role,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Runs with its block.
    Local,
    /// Runs in its turn among barriers.
    Sequenced,
    /// Runs unless it has no effect and nothing uses it.
    TopLevel,
    /// Exists only for the types at which it is used.
    OnDemand,
}

pub struct Signature {
    pub binder: Binder,
    pub scheme: Scheme,
    pub span: Span,
}

pub struct Place {
    pub object: Expr,
    pub mark: Mark,
    pub selector: Selector,
}

impl Place {
    fn operands(&self) -> impl Iterator<Item = &Expr> {
        let index = if let Selector::Index(index) = &self.selector { Some(index) } else { None };
        [&self.object].into_iter().chain(index)
    }
}

pub enum Selector {
    Index(Expr),
    Field(Field),
}

impl Mark {
    /// The slots that the mark can write to.
    pub fn mutability(self) -> Mutability {
        if self == Self::Plain { Mutability::WriteOnce } else { Mutability::TakeAndPut }
    }
}

pub struct Range {
    pub first: Expr,
    pub last: Expr,
    pub step: Option<Expr>,
    pub descending: bool,
}

pub struct Loop {
    /// `None` in a `while` loop.
    pub element: Option<Binder>,
    /// The list or the condition.
    pub control: Expr,
    pub carried: Vec<Carried>,
    /// Packs the next values.
    pub body: Expr,
    pub finally: Expr,
    pub bound: Bound,
    pub pragmas: LoopPragmas,
    /// It was written as a comprehension's generator.
    pub is_generator: bool,
}

impl Loop {
    /// Its bound and its initial values.
    pub fn inputs(&self) -> impl Iterator<Item = &Expr> {
        let bound = if let Bound::Exact(bound) = &self.bound { Some(bound) } else { None };
        bound.into_iter().chain(self.carried.iter().map(|carried| &carried.initial))
    }
}

pub struct Carried {
    pub current: Binder,
    pub next: Binder,
    pub initial: Expr,
}

pub enum Bound {
    Default,
    Unbounded,
    Exact(Expr),
}

pub struct Arrays {
    pub name: ArrayName,
    pub arrays: Vec<Binder>,
    pub bounds: Expr,
    pub clauses: Vec<Expr>,
}

impl Arrays {
    fn parts(&self) -> impl Iterator<Item = &Expr> {
        [&self.bounds].into_iter().chain(&self.clauses)
    }
}

pub struct Accumulate {
    pub initial: Vec<Arrays>,
    /// Each accumulator, with its operator.
    pub arrays: Vec<(Binder, Binder)>,
    pub operators: Expr,
    pub clauses: Vec<Expr>,
}
