//! Expressions and statements.
//!
//! Several places "pack" n values into one: `()` for none, the value itself for one, and a tuple
//! for more. An index of rank n packs n integers, and bounds pack n `(lower, upper)` pairs.

use std::sync::Arc;

use crate::{Foreign, Primitive, Span, TypeId, Variable};

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: TypeId,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Literal(Literal),
    Variable(Variable),
    Tuple(Vec<Expr>),
    Component(Box<Expr>, usize),
    /// Always applied to all its operands.
    Primitive(Primitive, Vec<Expr>),
    Lambda(Box<Lambda>),
    /// Curried: there may be fewer or more arguments than the function has parameters.
    Apply(Box<Expr>, Vec<Expr>),
    Block(Vec<Statement>, Box<Expr>),
    If {
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
    /// On a constructor's tag, an integer or a character. With no default, the arms are exhaustive.
    Switch {
        scrutinee: Box<Expr>,
        arms: Vec<(i64, Expr)>,
        default: Option<Box<Expr>>,
    },
    Loop(Box<Loop>),
    /// Available before its fields are. `None` leaves an I- or M-field empty.
    Construct {
        tag: u16,
        fields: Vec<Option<Expr>>,
    },
    /// An empty I- or M-array with these bounds.
    NewArray(Box<Expr>),
    /// Functional or M-array. The elements are in row-major order; a wrong count is an error.
    ArrayLiteral {
        bounds: Box<Expr>,
        elements: Vec<Expr>,
    },
    /// Makes functional arrays, each with its bounds, and packs them. `body` fills them with
    /// [`Write::Define`], naming them by these variables; its own value is dropped.
    Comprehension {
        arrays: Vec<(Variable, Expr)>,
        body: Box<Expr>,
    },
    /// Copies complete functional arrays, and packs the copies once `body` has done every
    /// [`ExprKind::Update`] on them.
    Accumulate {
        arrays: Vec<(Variable, Expr)>,
        body: Box<Expr>,
    },
    /// `array[index] := operator array[index] value`, of type void.
    Update {
        array: Variable,
        index: Box<Expr>,
        operator: Box<Expr>,
        value: Box<Expr>,
    },
    /// The list of what the body yields. The body is a generator: a `Yield`, `()`, a `Fail`, or a
    /// block, `If`, `Switch` or loop without carried variables whose result, arms or body are
    /// generators.
    Collect(Box<Expr>),
    Yield(Box<Expr>),
    Read(Read, Box<Place>),
    /// Of type void; the value `()` is there at once, even while the write waits.
    Write(Write, Box<Place>, Box<Expr>),
    /// Empties an I- or M-slot, and then gives `()`.
    Clear(Box<Place>),
    /// The second expression's value, held back until the first (each component of it) is there.
    After(Box<Expr>, Box<Expr>),
    /// An error with this message, a string.
    Fail(Box<Expr>),
    /// Only in a strict program. It packs the results.
    Foreign(Arc<Foreign>, Vec<Expr>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Void,
    Bool(bool),
    Int(i64),
    Float(f64),
    Char(char),
    /// A string or a symbol, as the expression's type says.
    Text(String),
}

#[derive(Clone, Debug)]
pub struct Lambda {
    /// Empty if anonymous.
    pub name: String,
    /// At least one. The body starts once all are supplied.
    pub parameters: Vec<Variable>,
    pub body: Expr,
    /// The source asks for inlining.
    pub inline: bool,
}

/// A block's variables are in scope in the whole block, nested sequences included.
#[derive(Clone, Debug)]
pub enum Statement {
    Bind(Binding),
    /// Each phase starts once the one before has finished: the values that it binds have arrived,
    /// and all that it started, transitively, has ended. What stands beside the sequence, the
    /// block's result included, does not wait for it.
    Sequence(Vec<Vec<Statement>>),
}

#[derive(Clone, Debug)]
pub struct Binding {
    pub variable: Variable,
    pub value: Expr,
    pub evaluation: Evaluation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Evaluation {
    /// Started with its block.
    Lenient,
    /// Started with its block, and the block's result is held back until it has arrived.
    Strict,
    /// Started when first needed. A constructor's field or a write whose value is just this
    /// variable stores it unstarted, and reading that slot starts it.
    Lazy,
}

#[derive(Clone, Debug)]
pub struct Loop {
    pub control: Control,
    /// Each with its initial value. They are in scope in the condition, the body and `finally`.
    pub carried: Vec<(Variable, Expr)>,
    /// Packs the next values of the carried variables.
    pub body: Expr,
    pub finally: Expr,
    pub bound: Bound,
    pub pragmas: LoopPragmas,
}

#[derive(Clone, Debug)]
pub enum Control {
    While(Expr),
    /// `last` is inclusive. A step that is not positive is an error; the default is 1.
    Range {
        index: Variable,
        first: Expr,
        last: Expr,
        step: Option<Expr>,
        descending: bool,
    },
    Each {
        element: Variable,
        list: Expr,
    },
}

/// How many iterations may be in flight.
#[derive(Clone, Debug)]
pub enum Bound {
    /// Limits resources only, and is widened where it would deadlock.
    Default,
    Unbounded,
    /// Iteration i + k begins only after iteration i has finished. A k below 1 is an error.
    Exact(Expr),
    /// As `Default`, with the promise that no iteration uses an array's slot that another one sets.
    Independent,
    /// The iterations run in turn, and only the loops inside them are worth optimizing.
    Auxiliary,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct LoopPragmas {
    pub peel: u32,
    pub unroll: Unroll,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Unroll {
    #[default]
    ByCost,
    Times(u32),
    Completely,
}

#[derive(Clone, Debug)]
pub enum Place {
    Element {
        array: Expr,
        index: Expr,
    },
    /// The object must be known to have this tag: it has no other, or a `Switch` encloses the access.
    Field {
        object: Expr,
        tag: u16,
        field: usize,
    },
}

/// Every read waits for its slot to be full.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Read {
    /// Of a functional or I-slot.
    Fetch,
    /// Of an M-slot, leaving it empty.
    Take,
    /// Of an M-slot, leaving it full.
    Examine,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Write {
    /// An element of the enclosing comprehension. It does not wait for its value.
    Define,
    /// Into an empty I-slot, once the value is there.
    Store,
    /// Into an empty M-slot, once the value is there.
    Put,
    /// Into a full M-slot, once the value is there; it waits for the slot to be full.
    Replace,
}
