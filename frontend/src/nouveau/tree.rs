//! The program with its names resolved and its patterns, comprehensions and sugar taken apart.
//!
//! Each function numbers its variables and expressions. These *places* are what inference learns
//! about, once for each instance of the function.

use cranelift_entity::{PrimaryMap, entity_impl};
use idopt_core::{Comparison, Span, Unary};

pub use super::syntax::Literal;
use crate::Diagnostic;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FunctionId(u32);
entity_impl!(FunctionId, "function");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Variable(u32);
entity_impl!(Variable, "variable");

pub type Place = u32;

pub struct Program {
    /// The first is [`Program::ROOT`].
    pub functions: PrimaryMap<FunctionId, Function>,
    pub variables: PrimaryMap<Variable, VariableInfo>,
    /// The top-level statements other than functions.
    pub globals: Vec<Global>,
    /// The error for each use of a name that has no definition.
    pub undefined: Vec<Diagnostic>,
    /// One for each command-line argument.
    pub arguments: Vec<Argument>,
}

impl Program {
    /// The function that owns the top-level values, and whose body is the entry.
    pub const ROOT: FunctionId = FunctionId(0);

    pub fn add_variable(&mut self, owner: FunctionId, name: &str) -> Variable {
        let place = self.add_place(owner);
        self.variables.push(VariableInfo { name: name.into(), owner, place, global: None })
    }

    pub fn add_expression(&mut self, owner: FunctionId, kind: ExprKind, span: Span) -> Expr {
        // The use of a variable stands for the variable's own place.
        let place = if let ExprKind::Variable(_) = kind { Place::MAX } else { self.add_place(owner) };
        Expr { kind, span, place }
    }

    fn add_place(&mut self, owner: FunctionId) -> Place {
        self.functions[owner].places += 1;
        self.functions[owner].places - 1
    }
}

pub struct Function {
    pub name: String,
    pub span: Span,
    pub parameters: Vec<Variable>,
    /// How the parameters are written, for taking them from the command line.
    pub shapes: Vec<Shape>,
    pub body: Expr,
    pub inline: bool,
    pub places: Place,
    /// The variables of enclosing functions that it needs. Top-level values are not among them.
    pub captured: Vec<Variable>,
    /// Functions that name one another in a cycle have the same number.
    pub cycle: usize,
}

impl Function {
    /// What a call supplies: the captured variables, and then the parameters.
    pub fn inputs(&self) -> impl Iterator<Item = Variable> {
        self.captured.iter().chain(&self.parameters).copied()
    }
}

#[derive(Clone)]
pub enum Shape {
    Named(String),
    /// `()` has no components.
    Tuple(Vec<Shape>),
}

pub struct VariableInfo {
    /// Empty for one that the compiler made.
    pub name: String,
    pub owner: FunctionId,
    pub place: Place,
    /// The top-level statement that binds it.
    pub global: Option<usize>,
}

pub type Binding = (Variable, Expr);

#[derive(Default)]
pub struct Global {
    pub bindings: Vec<Binding>,
    /// It is a command, and runs whether or not anything uses it.
    pub is_command: bool,
    /// The top-level statements whose structures it may store into.
    pub may_fill: Vec<usize>,
}

pub struct Argument {
    pub name: String,
    pub kind: ArgumentKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ArgumentKind {
    Whole,
    Real,
    Bool,
    String,
    /// Of floats, with this rank.
    Array(u8),
}

pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    pub place: Place,
}

pub enum ExprKind {
    Literal(Literal),
    Variable(Variable),
    Function(FunctionId),
    Argument(usize),
    /// An index into [`Program::undefined`].
    Undefined(usize),
    Tuple(Vec<Expr>),
    Component {
        tuple: Box<Expr>,
        at: usize,
        arity: usize,
    },
    Primitive(Primitive, Vec<Expr>),
    Apply(Box<Expr>, Vec<Expr>),
    Block(Vec<Binding>, Box<Expr>),
    If(Box<[Expr; 3]>),
    Loop(Box<Loop>),
    Allocate(Allocation, Box<Expr>),
    /// The array and the index, which is a number or a tuple of them.
    Select(Box<[Expr; 2]>),
    /// The array, the index and the value.
    Store(Box<[Expr; 3]>),
    /// Makes arrays with the same bounds, which `body` defines, and packs them.
    Comprehension {
        arrays: Vec<Variable>,
        rank: u8,
        bounds: Box<Expr>,
        body: Box<Expr>,
    },
    /// Gives an element to an array of the enclosing comprehension: the index and the value.
    Define(Variable, Box<[Expr; 2]>),
    /// Packs copies of the arrays, once `body` has updated them.
    Accumulate {
        arrays: Vec<Binding>,
        body: Box<Expr>,
    },
    Update(Box<Update>),
    /// The list of what the body yields.
    Collect(Box<Expr>),
    Yield(Box<Expr>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Allocation {
    pub rank: u8,
    /// It was written as an array of arrays, and prints as one.
    pub has_rows: bool,
    /// Its slots are taken and put. Only the library's accumulators use such arrays.
    pub is_mutable: bool,
}

impl Allocation {
    pub fn plain(rank: u8) -> Self {
        Allocation { rank, has_rows: false, is_mutable: false }
    }
}

/// `array[index] := combined`, which uses the element as it was and the value.
pub struct Update {
    pub array: Variable,
    pub index: Expr,
    pub value: Expr,
    pub old: Variable,
    pub given: Variable,
    pub combined: Expr,
}

pub struct Loop {
    pub control: Control,
    pub bound: Bound,
    pub carried: Vec<Carried>,
    /// A block, which binds the carried variables' next values.
    pub body: Expr,
    pub finally: Expr,
}

pub struct Carried {
    pub current: Variable,
    pub initial: Expr,
    pub next: Variable,
}

pub enum Control {
    While(Expr),
    Range(Range),
    Each(Variable, Expr),
}

pub struct Range {
    pub index: Variable,
    pub first: Expr,
    pub last: Expr,
    pub step: Expr,
    pub descending: bool,
}

pub enum Bound {
    Default,
    Unbounded,
    Exact(Expr),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Primitive {
    Arithmetic(Arithmetic),
    Compare(Comparison),
    And,
    Or,
    Not,
    Is(Category),
    Cons,
    Head,
    Tail,
    /// Of an array's first dimension. The library asks for those of a row that an empty array lacks.
    Bounds {
        checks_row: bool,
    },
    Error,
    /// The second operand, once the first is there.
    After,
    /// True, once its operand and all that it has started are done.
    Finished,
    /// On a mutable array: the array and the index, and for `Put` the value.
    Take,
    Examine,
    Put,
}

/// An operation from numbers to a number.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Negate,
    Abs,
    Min,
    Max,
    /// With the sign of the dividend.
    Remainder,
    /// To a whole number.
    Round(Unary),
    /// A division that is at once truncated, or else floored. Whole operands need no float for it.
    Quotient {
        floored: bool,
    },
    /// A function of analysis, or with `None` the number as a float.
    Real(Option<Unary>),
    Atan2,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Category {
    Number,
    Bool,
    String,
    Nil,
    Tuple,
    Array,
    Function,
}

impl Primitive {
    pub fn arity(self) -> usize {
        use Arithmetic::{Abs, Negate, Real, Round};
        match self {
            Self::Arithmetic(Negate | Abs | Round(_) | Real(_)) => 1,
            Self::Not
            | Self::Is(_)
            | Self::Head
            | Self::Tail
            | Self::Bounds { .. }
            | Self::Error
            | Self::Finished => 1,
            Self::Put => 3,
            _ => 2,
        }
    }
}
