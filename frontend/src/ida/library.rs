//! The standard procedures: their source, and the operations that it is written with.

use idopt_core::{Binary, Division, Primitive, RuntimeCall, Unary};

use super::parse;
use super::syntax::Block;
use crate::preprocess::{Preprocessor, Syntax};
use crate::{Reading, Settings};

pub fn parse(reading: &mut Reading) -> Block {
    let file = reading.sources.add("<standard.ida>".into(), include_str!("standard.ida").into(), true);
    let settings = Settings::default();
    parse::program(file, &mut Preprocessor::new(Syntax::Ida, &settings, reading)).expect("the library parses")
}

#[derive(Clone, Copy)]
pub struct Builtin {
    pub operation: Operation,
    pub operands: &'static [Sort],
    pub results: &'static [Sort],
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operation {
    Primitive(Primitive),
    Fail,
    /// The text of a scalar. A number has so many decimals, unless that is negative.
    Show,
    Least,
    Greatest,
    /// A file, from its handle and the stream of its characters.
    File,
    Handle,
}

/// The type of an operand or a result.
#[derive(Clone, Copy, PartialEq)]
pub enum Sort {
    Number,
    /// A number that Core takes as an integer.
    Integer,
    /// A number that Core takes as a stream.
    Handle,
    Boolean,
    Char,
    String,
    Void,
    File,
    Vector,
    /// The same type wherever it stands in one operation.
    Scalar,
    Any,
}

impl Builtin {
    /// Core divides only integers, so `numbers` gives this its meaning.
    pub const MOD: Self = Self::arithmetic(Primitive::Divide(Division::FlooredRemainder));
    pub const SHOW: Self = Self {
        operation: Operation::Show,
        operands: &[Sort::Scalar, Sort::Integer],
        results: &[Sort::String],
    };
    pub const JOIN: Self = Self {
        operation: call(RuntimeCall::StringConcat),
        operands: &[Sort::String; 2],
        results: &[Sort::String],
    };

    pub const fn unary(unary: Unary) -> Self {
        let sort: &[Sort] = if matches!(unary, Unary::Not) { &[Sort::Boolean] } else { &[Sort::Number] };
        Self { operation: Operation::Primitive(Primitive::Unary(unary)), operands: sort, results: sort }
    }

    pub const fn arithmetic(primitive: Primitive) -> Self {
        Self {
            operation: Operation::Primitive(primitive),
            operands: &[Sort::Number; 2],
            results: &[Sort::Number],
        }
    }

    /// The library calls each by its name and a `~`.
    pub fn named(name: &str) -> Option<Self> {
        use RuntimeCall::*;
        use Sort::*;
        let name = name.strip_suffix('~')?;
        let (operation, operands, results): (_, &[Sort], &[Sort]) = match name {
            "pow" => return Some(Self::arithmetic(Primitive::Binary(Binary::FloatPower))),
            "mod" => return Some(Self::MOD),
            "atan2" => return Some(Self::arithmetic(Primitive::Binary(Binary::Atan2))),
            "power" => {
                (Operation::Primitive(Primitive::Binary(Binary::Power)), &[Number, Integer], &[Number])
            }
            "ord" => (Operation::Primitive(Primitive::Reinterpret), &[Char], &[Integer]),
            "chr" => (Operation::Primitive(Primitive::Reinterpret), &[Integer], &[Char]),
            "bounds" => (Operation::Primitive(Primitive::Bounds), &[Vector], &[Integer, Integer]),
            "fail" => (Operation::Fail, &[String], &[Any]),
            "show" => return Some(Self::SHOW),
            "min" => (Operation::Least, &[Scalar, Scalar], &[Scalar]),
            "max" => (Operation::Greatest, &[Scalar, Scalar], &[Scalar]),
            "file" => (Operation::File, &[Handle, File], &[File]),
            "handle" => (Operation::Handle, &[File], &[Handle]),
            "length" => (call(StringLength), &[String], &[Integer]),
            "join" => return Some(Self::JOIN),
            "exists" => (call(FileExists), &[String], &[Integer]),
            "new_stream" => (call(NewStream), &[Void], &[Handle]),
            "attach" => (call(Attach), &[Handle, String, Integer], &[Integer]),
            "close" => (call(Close), &[Handle], &[Integer]),
            "flush" => (call(Flush), &[Handle], &[Integer]),
            "peek" => (call(PeekChar), &[Handle], &[Char, Integer]),
            "get_char" => (call(ReadChar), &[Handle], &[Char, Integer]),
            "get_number" => (call(ReadFloat), &[Handle], &[Number, Integer]),
            "get_line" => (call(ReadLine), &[Handle], &[String, Integer]),
            "put" => (call(WriteString), &[Handle, String], &[Integer]),
            _ => return unary(name).map(Self::unary),
        };
        Some(Self { operation, operands, results })
    }
}

const fn call(call: RuntimeCall) -> Operation {
    Operation::Primitive(Primitive::Runtime(call))
}

fn unary(name: &str) -> Option<Unary> {
    Some(match name {
        "abs" => Unary::Abs,
        "trc" => Unary::Truncate,
        "sqt" => Unary::Sqrt,
        "exp" => Unary::Exp,
        "lne" => Unary::Log,
        "ln2" => Unary::Log2,
        "log" => Unary::Log10,
        "sin" => Unary::Sin,
        "cos" => Unary::Cos,
        "tan" => Unary::Tan,
        "asn" => Unary::Asin,
        "acs" => Unary::Acos,
        _ => return None,
    })
}
