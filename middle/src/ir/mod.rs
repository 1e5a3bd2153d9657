//! The loop-aware SSA form.
//!
//! A function is a tree of [`Region`]s. An instruction may use any value of a region that encloses
//! it. Loops and conditionals are instructions with regions, and there are no branches. Tuples are
//! gone: a tuple is several values, and an array of tuples is several arrays.
//!
//! A module is in one of two [`Form`]s.
//!
//! - **Lenient.** A region is a dataflow graph. The order of its instructions means nothing, cycles
//!   are allowed, and an instruction that fails or waits holds up only those that use its results.
//! - **Ordered.** Instructions run one after another, and each value is defined before it is used.
//!   An instruction that fails ends its *task*, and one that waits suspends it. What remains of
//!   leniency is explicit: [`Op::Spawn`] starts a task, whose results have type [`Type::Late`].
//!
//! Integers wrap. Floats follow IEEE 754 and are not reassociated. A slot of an object is eight
//! bytes, and [`Element::bytes`] gives that of an array. An array under construction is reachable only through the parameter of
//! the region that fills it, and aliases no other array. In a strict program an untracked
//! [`Write::Store`](idopt_core::Write::Store) may also overwrite a slot of a finished array.

mod build;
mod op;
mod print;
mod shape;
mod verify;
mod walk;

use cranelift_entity::{PrimaryMap, entity_impl};
use idopt_core::Span;

pub use build::Builder;
pub use op::*;
pub use shape::*;
pub use verify::verify;
pub use walk::{Substitution, resolve};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(u32);
entity_impl!(Value, "v");

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FunctionId(u32);
entity_impl!(FunctionId, "f");

/// The lower bound of the dimension that an array of small arrays gets as it becomes one buffer.
/// The source has no such dimension, so error messages leave out one that starts here.
pub const BLOCK_START: i64 = -1_000_003;

#[derive(Clone, Debug)]
pub struct Module {
    pub form: Form,
    pub functions: PrimaryMap<FunctionId, Function>,
    pub entry: FunctionId,
    pub interface: Interface,
    /// What `--explain` reports.
    pub remarks: Vec<Remark>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Lenient,
    Ordered,
}

/// What happened to the loop, function or binding at `span`, or what prevented it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Remark {
    pub span: Span,
    pub text: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Function {
    pub name: String,
    pub span: Span,
    /// The source asks for inlining.
    pub inline: bool,
    pub values: Values,
    pub body: Region,
}

/// The type of each value of a function. Entries for values no longer in use are harmless.
pub type Values = PrimaryMap<Value, Type>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Region {
    pub parameters: Vec<Value>,
    pub instructions: Vec<Instruction>,
    pub results: Vec<Value>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Instruction {
    pub op: Op,
    pub operands: Vec<Value>,
    pub regions: Vec<Region>,
    pub results: Vec<Value>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// Also stands for `void`, as false.
    Bool,
    /// Also stands for characters and streams.
    Int,
    Float,
    /// A string or symbol.
    Text,
    /// A constructor's object, a closure or a loop window.
    Object,
    Array {
        rank: u8,
        element: Element,
    },
    /// A value of any other type, vectors excepted, that may not be there yet or may have failed.
    Late,
    /// Arithmetic, comparison and selection work lane by lane. It lives in registers only.
    Vector {
        element: Element,
        lanes: u8,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Element {
    Bool,
    Int,
    Float,
    /// Text, an object or an array, which the collector must trace.
    Pointer,
    /// A boolean, or an integer from 0 to 255. Only `narrow-elements` makes arrays of this and the next.
    Uint8,
    Int32,
}

impl Element {
    /// The size of a slot of an array.
    pub fn bytes(self) -> usize {
        match self {
            Element::Uint8 => 1,
            Element::Int32 => 4,
            Element::Bool | Element::Int | Element::Float | Element::Pointer => 8,
        }
    }

    /// Whether an array of these can hold a value of the type.
    pub fn holds(self, value: Type) -> bool {
        let narrowed = (self, value.element());
        self == value.element()
            || matches!(
                narrowed,
                (Element::Uint8, Element::Bool | Element::Int) | (Element::Int32, Element::Int)
            )
    }
}

impl Type {
    /// How a slot, or a lane, holds a value of this type.
    pub fn element(self) -> Element {
        match self {
            Type::Bool => Element::Bool,
            Type::Int => Element::Int,
            Type::Float => Element::Float,
            Type::Vector { element, .. } => element,
            Type::Text | Type::Object | Type::Array { .. } | Type::Late => Element::Pointer,
        }
    }

    /// The number of dimensions of an array, and 0 for anything else.
    pub fn rank(self) -> usize {
        match self {
            Type::Array { rank, .. } => rank.into(),
            _ => 0,
        }
    }
}

impl Module {
    /// The number of instructions, constants aside.
    pub fn size(&self) -> usize {
        self.functions.values().map(|function| function.body.size()).sum()
    }
}

impl Function {
    pub fn result_types(&self) -> Vec<Type> {
        self.body.results.iter().map(|&result| self.values[result]).collect()
    }
}
