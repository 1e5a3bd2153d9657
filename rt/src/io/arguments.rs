//! Reading the entry's arguments from the command line.

use super::{npy, numbers};
use crate::Var;
use crate::abi::array_flags::TRACED;
use crate::array::{Array, Dimension};
use crate::description::{Field, Scalar, Shape};
use crate::text::Text;

/// Puts the word of each argument into `words`. A sole array of strings takes them all.
pub fn read(parameters: &[Field], typed: &[String], words: &[Var<u64>]) -> Result<(), String> {
    if let [Field { shape: Shape::Array(1, element), .. }] = parameters
        && **element == Shape::Scalar(Scalar::String)
    {
        let all = Array::new([Dimension { lower: 1, extent: typed.len() }].into_iter(), typed.len(), TRACED);
        all.words().iter().zip(typed).for_each(|(word, text)| word.set(Text::from(&**text).bits()));
        words[0].set(all.bits());
        return Ok(());
    }
    if parameters.len() != typed.len() {
        return Err(wrong_count(parameters, typed.len()));
    }
    for (at, (Field { name, shape }, text)) in parameters.iter().zip(typed).enumerate() {
        let name = if name.is_empty() { (at + 1).to_string() } else { format!("`{name}`") };
        words[at].set(read_one(shape, text).map_err(|fault| format!("argument {name} {fault}"))?);
    }
    Ok(())
}

fn read_one(shape: &Shape, text: &str) -> Result<u64, String> {
    let bits = match (shape, shape.leaves().as_deref()) {
        (Shape::Scalar(Scalar::String | Scalar::Symbol), _) => Some(Text::from(text).bits()),
        (Shape::Scalar(Scalar::Int), _) => numbers::int(text).map(|value| value as u64),
        (Shape::Scalar(Scalar::Float), _) => numbers::float(text).map(f64::to_bits),
        (Shape::Scalar(Scalar::Bool), _) => text.trim().to_lowercase().parse::<bool>().ok().map(u64::from),
        (Shape::Scalar(Scalar::Char), _) => text.parse::<char>().ok().map(u64::from),
        (Shape::Scalar(Scalar::Void), _) => (text == "()").then_some(0),
        (Shape::Array(..), Some(&[leaf])) if leaf.is_numeric() => Some(
            npy::read(text, leaf).map_err(|fault| format!("cannot be read from '{text}': {fault}"))?.bits(),
        ),
        _ => return Err("has a type that cannot be given on the command line".into()),
    };
    bits.ok_or_else(|| format!("must be {}, not '{text}'", describe(shape)))
}

fn describe(shape: &Shape) -> &'static str {
    match shape {
        Shape::Scalar(Scalar::Int) => "an int",
        Shape::Scalar(Scalar::Float) => "a float",
        Shape::Scalar(Scalar::Bool) => "a bool (True or False)",
        Shape::Scalar(Scalar::Char) => "one character",
        Shape::Scalar(Scalar::String | Scalar::Symbol) => "a string",
        Shape::Scalar(Scalar::Void) => "()",
        Shape::Array(..) => "a .npy file",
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
