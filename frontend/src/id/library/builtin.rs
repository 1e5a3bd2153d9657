//! The meanings of the names that the library declares without defining.

use idopt_core::{Binary, Comparison, Division, Primitive, RuntimeCall, Unary};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Builtin {
    Primitive(Primitive),
    After,
    Fail,
    NewArray,
    ClearElement,
    Same,
    Clear,
    Copy,
}

/// All the instances of an overloaded name, such as `plus~int` and `plus~float`, mean the same.
pub fn named(key: &str) -> Builtin {
    let name = key.trim_start_matches('~');
    let stem = name.split('~').next().unwrap_or(name);
    let primitive = match stem {
        "after" => return Builtin::After,
        "error" => return Builtin::Fail,
        "clear_element" => return Builtin::ClearElement,
        "same?" => return Builtin::Same,
        "clear" => return Builtin::Clear,
        "copy" => return Builtin::Copy,
        _ if stem.ends_with("array") || stem.ends_with("matrix") => return Builtin::NewArray,
        "bounds" => Primitive::Bounds,
        "char_to_int" | "to_char" | "to_stream" | "to_symbol" | "symbol_to_string" => Primitive::Reinterpret,
        "div" => Primitive::Divide(Division::TruncatedQuotient),
        "rem" => Primitive::Divide(Division::TruncatedRemainder),
        "quo" => Primitive::Divide(Division::FlooredQuotient),
        "mod" => Primitive::Divide(Division::FlooredRemainder),
        _ => (unary(stem).map(Primitive::Unary))
            .or(binary(stem).map(Primitive::Binary))
            .or(comparison(stem).map(Primitive::Compare))
            .or(runtime_call(stem).map(Primitive::Runtime))
            .unwrap_or_else(|| unreachable!("the library does not define `{key}`")),
    };
    Builtin::Primitive(primitive)
}

fn unary(name: &str) -> Option<Unary> {
    Some(match name {
        "negate" => Unary::Negate,
        "abs" => Unary::Abs,
        "not" => Unary::Not,
        "float" => Unary::IntToFloat,
        "truncate" => Unary::FloatToInt,
        "ffloor" => Unary::Floor,
        "fceiling" => Unary::Ceiling,
        "ftruncate" => Unary::Truncate,
        "fround" => Unary::Round,
        "sqrt" => Unary::Sqrt,
        "exp" => Unary::Exp,
        "log" => Unary::Log,
        "log10" => Unary::Log10,
        "sin" => Unary::Sin,
        "cos" => Unary::Cos,
        "tan" => Unary::Tan,
        "asin" => Unary::Asin,
        "acos" => Unary::Acos,
        "sinh" => Unary::Sinh,
        "cosh" => Unary::Cosh,
        "tanh" => Unary::Tanh,
        "asinh" => Unary::Asinh,
        "acosh" => Unary::Acosh,
        "atanh" => Unary::Atanh,
        _ => return None,
    })
}

fn binary(name: &str) -> Option<Binary> {
    Some(match name {
        "plus" => Binary::Add,
        "minus" => Binary::Subtract,
        "times" => Binary::Multiply,
        "min" => Binary::Min,
        "max" => Binary::Max,
        "divide" => Binary::FloatDivide,
        "atan" => Binary::Atan2,
        "power" => Binary::Power,
        "and" | "logand" => Binary::And,
        "or" | "logior" => Binary::Or,
        "logxor" => Binary::Xor,
        "shift_left" => Binary::ShiftLeft,
        "shift_right" => Binary::ShiftRight,
        _ => return None,
    })
}

fn comparison(name: &str) -> Option<Comparison> {
    Some(match name {
        "eq" => Comparison::Equal,
        "ne" => Comparison::NotEqual,
        "lt" => Comparison::Less,
        "le" => Comparison::LessOrEqual,
        "gt" => Comparison::Greater,
        "ge" => Comparison::GreaterOrEqual,
        _ => return None,
    })
}

fn runtime_call(name: &str) -> Option<RuntimeCall> {
    Some(match name {
        "length" => RuntimeCall::StringLength,
        "string_nth" => RuntimeCall::StringNth,
        "compare" => RuntimeCall::StringCompare,
        "conc" => RuntimeCall::StringConcat,
        "substring" => RuntimeCall::Substring,
        "string_hash" => RuntimeCall::StringHash,
        "blank" => RuntimeCall::StringBlank,
        "string_set" => RuntimeCall::StringSet,
        "int_to_string" => RuntimeCall::IntToString,
        "float_to_string" => RuntimeCall::FloatToString,
        "open_file" => RuntimeCall::OpenFile,
        "open_string_input" => RuntimeCall::OpenStringInput,
        "open_string_output" => RuntimeCall::OpenStringOutput,
        "stream_text" => RuntimeCall::StreamText,
        "close" => RuntimeCall::Close,
        "flush" => RuntimeCall::Flush,
        "seek" => RuntimeCall::Seek,
        "position" => RuntimeCall::Position,
        "read_char" => RuntimeCall::ReadChar,
        "peek_char" => RuntimeCall::PeekChar,
        "read_int" => RuntimeCall::ReadInt,
        "read_float" => RuntimeCall::ReadFloat,
        "read_line" => RuntimeCall::ReadLine,
        "write_char" => RuntimeCall::WriteChar,
        "write_string" => RuntimeCall::WriteString,
        "clock" => RuntimeCall::Clock,
        _ => return None,
    })
}
