//! Functions that another compiler made, and that follow the platform's convention for C.

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Foreign {
    pub symbol: String,
    pub parameters: Vec<Passing>,
    /// Two make a complex number, and give a tuple.
    pub results: Vec<Format>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Passing {
    Value(Format),
    /// The address of an array's elements, in row-major order. The function may change them.
    Array(Format),
}

/// How the other side holds a number, a character or a boolean.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Format {
    Byte,
    Int32,
    Int64,
    Float32,
    Float64,
}
