//! Types as text, for messages.

use super::{Head, Type};
use crate::array_name::ArrayName;
use crate::id::context::Context;

/// A type is cut short after about this many characters.
const LONGEST: usize = 160;

/// Shows the types of one message, which number their variables alike.
pub struct Shower<'a> {
    context: &'a Context<'a>,
    variables: Vec<Type>,
}

/// Where a type stands, from the loosest place to the tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Position {
    Result,
    Parameter,
    Argument,
}

impl<'a> Shower<'a> {
    pub fn new(context: &'a Context<'a>) -> Self {
        Self { context, variables: Vec::new() }
    }

    pub fn show(&mut self, ty: Type) -> String {
        let mut text = String::new();
        self.write(ty, Position::Result, &mut text);
        match text.char_indices().nth(LONGEST) {
            Some((end, _)) => format!("`{}...`", &text[..end]),
            None => format!("`{text}`"),
        }
    }

    fn write(&mut self, ty: Type, position: Position, text: &mut String) {
        if text.len() > 4 * LONGEST {
            return;
        }
        let types = &self.context.types;
        let Some((head, arguments)) = types.view(ty) else {
            return text.push_str(&self.variable(types.find(ty)));
        };
        let (separator, inner, bracketed) = match head {
            Head::Tuple => (", ", Position::Result, true),
            Head::Function => (" -> ", Position::Parameter, position > Position::Result),
            _ => (" ", Position::Argument, position == Position::Argument && !arguments.is_empty()),
        };
        let name = self.name(head);
        text.push_str(if bracketed { "(" } else { "" });
        text.push_str(&name);
        for (at, &argument) in arguments.iter().enumerate() {
            text.push_str(if at > 0 || !name.is_empty() { separator } else { "" });
            self.write(
                argument,
                if head == Head::Function && at == 1 { Position::Result } else { inner },
                text,
            );
        }
        text.push_str(if bracketed { ")" } else { "" });
    }

    fn variable(&mut self, variable: Type) -> String {
        let number = self.variables.iter().position(|&known| known == variable).unwrap_or_else(|| {
            self.variables.push(variable);
            self.variables.len() - 1
        });
        format!("*{number}")
    }

    fn name(&self, head: Head) -> String {
        match head {
            Head::Void => "void".into(),
            Head::Int => "int".into(),
            Head::Float => "float".into(),
            Head::Char => "char".into(),
            Head::String => "string".into(),
            Head::Symbol => "symbol".into(),
            Head::Stream => "fstream".into(),
            Head::Tuple | Head::Function => String::new(),
            Head::Array { mutability, rank } => ArrayName { count: 1, rank, mutability }.type_name(),
            Head::Data(data) => self.context.data[data].name.to_string(),
        }
    }
}
