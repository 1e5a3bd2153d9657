//! Operations that no source language can define itself. Each needs all its operands.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Primitive {
    Unary(Unary),
    Binary(Binary),
    /// On two integers, floats, characters or booleans.
    Compare(Comparison),
    /// On integers. A zero divisor is an error, and `minint / -1` wraps.
    Divide(Division),
    /// Between int and char or stream, or between string and symbol, which share a representation.
    Reinterpret,
    /// An array's packed bounds.
    Bounds,
    /// Whether two arrays or objects are the same one.
    Same,
    Runtime(RuntimeCall),
    /// `array, subscripts… -> element`, in a strict program. The element is no tuple. Unchecked, the
    /// index is within bounds.
    Load {
        checked: bool,
    },
    /// `array, subscripts…, element -> void`, likewise. It overwrites the slot, which need not be one of
    /// an enclosing comprehension. A slot that was never set holds anything.
    Store {
        checked: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    /// On an integer (wrapping) or a float.
    Negate,
    /// On an integer (wrapping) or a float.
    Abs,
    Not,
    IntToFloat,
    /// Towards zero. It saturates, and NaN gives 0.
    FloatToInt,
    // The rest take a float to a float.
    Floor,
    Ceiling,
    Truncate,
    /// Ties go to the even neighbour.
    Round,
    Sqrt,
    Exp,
    Log,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    // On two integers (wrapping) or two floats.
    Add,
    Subtract,
    Multiply,
    /// `if b < a then b else a`, for floats too.
    Min,
    /// `if b > a then b else a`, for floats too.
    Max,
    // On two floats.
    FloatDivide,
    Atan2,
    /// C's `pow`.
    FloatPower,
    /// C's `fmod`: exact, and with the sign of the dividend.
    FloatRemainder,
    /// A float to an integer power, by squaring from the lowest bit up; the reciprocal of that for
    /// a negative power.
    Power,
    // On two booleans, or bitwise on two integers.
    And,
    Or,
    Xor,
    // On two integers, the second from 0 to 63.
    ShiftLeft,
    /// Arithmetic.
    ShiftRight,
}

impl Binary {
    /// Whether it takes a call or a loop, and not an instruction or two.
    pub fn is_costly(self) -> bool {
        matches!(self, Self::Atan2 | Self::FloatPower | Self::FloatRemainder | Self::Power)
    }
}

/// Float comparisons follow IEEE 754: only `NotEqual` holds of a NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Division {
    TruncatedQuotient,
    TruncatedRemainder,
    FlooredQuotient,
    FlooredRemainder,
}

/// A service of the runtime. Two results form a tuple. A *status* is the integer 0 for success,
/// 1 for an error and 2 for the end of the stream. Strings are indexed by character, from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum RuntimeCall {
    /// `string -> int`
    StringLength,
    /// `string, int -> char`; fails out of bounds.
    StringNth,
    /// `string, string -> int`: -1, 0 or 1.
    StringCompare,
    /// `string, string -> string`
    StringConcat,
    /// `string, start, length -> string`; fails out of bounds.
    Substring,
    /// `string -> int`, not negative.
    StringHash,
    /// `length -> string`: a new string of null characters, for `StringSet` to fill.
    StringBlank,
    /// `string, int, char -> string`: sets a character of a blank string in place, and returns it.
    StringSet,
    /// `int -> string`
    IntToString,
    /// `float -> string`, as results print.
    FloatToString,
    /// `float, decimals -> string`. With a negative count, as results print where there is one type of number.
    NumberToString,
    /// `name -> int`: 1 if there is such a file, or else 0.
    FileExists,
    /// `void -> stream`: a closed stream, for `Attach`.
    NewStream,
    /// `stream, name, mode -> status`: opens a closed stream to read and overwrite a file from its start.
    /// Modes: 0 a file that exists, 1 one that does not, 2 the stream's nameless file, 3 an empty one.
    Attach,
    /// `name, mode -> stream, status`. Modes: 0 read, 1 write, 2 append. Streams 0, 1 and 2 are
    /// standard input, output and error.
    OpenFile,
    /// `string -> stream`
    OpenStringInput,
    /// `length -> stream`
    OpenStringOutput,
    /// `stream -> string`: waits until a string output stream is full or closed.
    StreamText,
    /// `stream -> status`
    Close,
    /// `stream, position -> status`
    Seek,
    /// `stream -> int, status`
    Position,
    /// `stream -> char, status`
    ReadChar,
    /// `stream -> char, status`
    PeekChar,
    /// `stream -> int, status`
    ReadInt,
    /// `stream -> float, status`
    ReadFloat,
    /// `stream -> string, status`
    ReadLine,
    /// `stream, char -> status`
    WriteChar,
    /// `stream, string -> status`
    WriteString,
    /// `void -> float`: seconds on a monotonic clock.
    Clock,
    /// `stream -> status`: sends on what has been written; to standard output, by foreign code too.
    Flush,
    /// `string -> int`; fails unless the text is a number, which it rounds.
    ParseInt,
    /// `string -> float`; fails unless the text is a number.
    ParseFloat,
    Domain(DomainCall),
}

impl RuntimeCall {
    /// Whether the call is I/O, which happens whether or not its result is needed.
    pub fn has_effect(self) -> bool {
        use RuntimeCall::*;
        !matches!(
            self,
            StringLength
                | StringNth
                | StringCompare
                | StringConcat
                | Substring
                | StringHash
                | StringBlank
                | StringSet
                | IntToString
                | FloatToString
                | NumberToString
                | StreamText
                | ParseInt
                | ParseFloat
                | Domain(_)
        )
    }

    pub fn may_fail(self) -> bool {
        matches!(self, Self::StringNth | Self::Substring | Self::StringSet | Self::OpenStringOutput)
            || matches!(self, Self::ParseInt | Self::ParseFloat)
    }

    pub fn may_wait(self) -> bool {
        self == Self::StreamText
    }
}

/// An operation on *domains*: sets of points with integer coordinates, held as disjoint strided
/// boxes. A domain has a data type with no constructors. Axes and boxes are numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DomainCall {
    /// `lower, upper for each axis -> domain`
    New,
    // `domain, domain -> domain`
    Union,
    Intersect,
    Subtract,
    Product,
    // `domain, amount for each axis -> domain`. Except in a shift, an amount below 1 counts as 1.
    Shift,
    /// Multiplies each point.
    Inject,
    /// Divides each point, rounding down.
    Project,
    /// Divides the points that are multiples, and drops the others.
    Sample,
    /// The points whose projections are members.
    Expand,
    /// The points that are at most so far from a member.
    Accrete,
    /// `domain, axes… -> domain`: only these coordinates of each point, in this order.
    Arrange,
    /// `domain, array of booleans -> domain`: the points at which the array is true.
    Select,
    /// `domain, array for each axis -> domain`: the points that the arrays hold at the members.
    Image,
    /// `domain -> domain`: the same, with a box for each point, in row-major order.
    Sorted,
    /// `domain -> bool`: whether an array for it has its bounds. If not, that would be mostly unused,
    /// and the array has the bounds `0..size - 1` along the first axis and `0..0` along the others.
    IsCompact,
    /// `domain, coordinates… -> int`: where such an array has a member, or 0 for any other point.
    Position,
    /// `domain -> int`
    Size,
    // `domain, axis -> int`: 1 and 0 if it is empty.
    Lower,
    Upper,
    /// `domain -> int`
    Boxes,
    // `domain, box, axis -> int`
    First,
    Last,
    Stride,
    /// `domain, coordinates… -> bool`
    Contains,
    /// `domain, domain -> bool`: whether the second is a subset of the first.
    Includes,
    /// `domain, most boxes to show -> string`
    Show,
}
