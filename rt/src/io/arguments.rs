//! Reading the entry's arguments from the command line.

use crate::description::{Field, Scalar, Shape};
use crate::text::Text;

/// A checked argument, not yet on the program's heap.
pub enum Argument {
    Word(u64),
    Text(String),
}

impl Argument {
    pub fn to_word(&self) -> u64 {
        match self {
            Argument::Word(word) => *word,
            Argument::Text(text) => Text::from(&**text).bits(),
        }
    }
}

pub fn parse(parameters: &[Field], words: &[String]) -> Result<Vec<Argument>, String> {
    if parameters.len() != words.len() {
        return Err(wrong_count(parameters, words.len()));
    }
    let each = parameters.iter().zip(words).enumerate().map(|(at, (Field { name, shape }, word))| {
        let name = if name.is_empty() { (at + 1).to_string() } else { format!("`{name}`") };
        parse_one(shape, word).map_err(|fault| format!("argument {name} {fault}"))
    });
    each.collect()
}

fn parse_one(shape: &Shape, word: &str) -> Result<Argument, String> {
    let bits = match shape {
        Shape::Scalar(Scalar::String | Scalar::Symbol) => return Ok(Argument::Text(word.into())),
        Shape::Scalar(Scalar::Int) => word.parse::<i64>().ok().map(|value| value as u64),
        Shape::Scalar(Scalar::Float) => word.parse().ok().map(f64::to_bits),
        Shape::Scalar(Scalar::Bool) => word.to_lowercase().parse::<bool>().ok().map(u64::from),
        Shape::Scalar(Scalar::Char) => word.parse::<char>().ok().map(u64::from),
        Shape::Scalar(Scalar::Void) => (word == "()").then_some(0),
        _ => return Err("has a type that cannot be given on the command line".into()),
    };
    bits.map(Argument::Word).ok_or_else(|| format!("must be {}, not '{word}'", describe(shape)))
}

fn describe(shape: &Shape) -> &'static str {
    match shape {
        Shape::Scalar(Scalar::Int) => "an int",
        Shape::Scalar(Scalar::Float) => "a float",
        Shape::Scalar(Scalar::Bool) => "a bool (True or False)",
        Shape::Scalar(Scalar::Char) => "one character",
        Shape::Scalar(Scalar::String | Scalar::Symbol) => "a string",
        Shape::Scalar(Scalar::Void) => "()",
        Shape::Array(..) => "an array",
        _ => "a structure",
    }
}

fn wrong_count(parameters: &[Field], given: usize) -> String {
    let each = parameters.iter().map(|Field { name, shape }| match &**name {
        "" => describe(shape).into(),
        _ => format!("{name}: {}", describe(shape)),
    });
    let list = each.collect::<Vec<_>>().join(", ");
    let wanted = match parameters.len() {
        0 => "no arguments".into(),
        1 => format!("1 argument ({list})"),
        count => format!("{count} arguments ({list})"),
    };
    format!("the program takes {wanted}, but was given {given}")
}
