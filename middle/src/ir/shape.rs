//! What the entry takes and gives, in enough detail to parse arguments and print the result.

use cranelift_entity::{PrimaryMap, entity_impl};

#[derive(Clone, Debug)]
pub struct Interface {
    /// The name and shape of each command-line argument.
    pub parameters: Vec<(String, Shape)>,
    pub result: Shape,
    pub prints_result: bool,
    pub has_one_number_type: bool,
    pub data: PrimaryMap<DataShapeId, DataShape>,
}

/// A source type as laid out in values or slots. Each shape takes one, except as noted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Shape {
    Void,
    Bool,
    Int,
    Float,
    Char,
    String,
    Symbol,
    Stream,
    Function,
    /// Takes those of its components, in turn.
    Tuple(Vec<Shape>),
    /// An object with tag 0 whose slots hold the inner shape. An M-slot holds a tuple so.
    Boxed(Box<Shape>),
    /// Takes one array for each value that its element takes.
    Array {
        rank: u8,
        element: Box<Shape>,
    },
    Data(DataShapeId),
    /// Takes the values of a constructor's fields, in turn, and then `spare` more that do not print.
    Unboxed {
        style: idopt_core::DataStyle,
        constructor: ConstructorShape,
        spare: usize,
    },
}

impl Shape {
    /// How many values or slots it takes.
    pub fn words(&self) -> usize {
        match self {
            Shape::Tuple(components) => components.iter().map(Shape::words).sum(),
            Shape::Array { element, .. } => element.words(),
            Shape::Unboxed { constructor, spare, .. } => constructor.words() + spare,
            _ => 1,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct DataShapeId(u32);
entity_impl!(DataShapeId, "shape");

#[derive(Clone, Debug)]
pub struct DataShape {
    pub style: idopt_core::DataStyle,
    /// By tag.
    pub constructors: Vec<ConstructorShape>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConstructorShape {
    pub name: String,
    /// Each field's name and shape. The fields take the object's slots in turn.
    pub fields: Vec<(String, Shape)>,
}

impl ConstructorShape {
    pub fn words(&self) -> usize {
        self.fields.iter().map(|(_, shape)| shape.words()).sum()
    }
}
