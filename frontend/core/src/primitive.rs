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
                | StreamText
        )
    }

    pub fn may_fail(self) -> bool {
        matches!(self, Self::StringNth | Self::Substring | Self::StringSet | Self::OpenStringOutput)
    }

    pub fn may_wait(self) -> bool {
        self == Self::StreamText
    }
}
