//! Results in Id notation.

use std::collections::HashSet;

use idopt_core::{DataStyle, DataType, NIL, Type, TypeId};

use super::Error;
use super::machine::Machine;
use super::primitives::character;
use super::value::{Array, Value};

/// Fails if any part of `value` that it shows has failed or still waits.
pub fn print<'p>(machine: &Machine<'p>, value: &Value<'p>, ty: TypeId) -> Result<String, Error> {
    Printer { machine, enclosing: HashSet::new() }.value(value, ty, Position::Alone)
}

struct Printer<'a, 'p> {
    machine: &'a Machine<'p>,
    /// The first slots of the structures being printed, to find cycles.
    enclosing: HashSet<usize>,
}

/// Where a value stands, which decides its parentheses.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Position {
    Alone,
    ListHead,
    ArrayElement,
    Argument,
}

impl<'p> Printer<'_, 'p> {
    fn value(&mut self, value: &Value<'p>, ty: TypeId, position: Position) -> Result<String, Error> {
        let program = self.machine.program;
        Ok(match (self.machine.needed(value, program.body.span)?, &program.types[ty]) {
            (Value::Void, _) => "()".into(),
            (Value::Bool(truth), _) => if truth { "True" } else { "False" }.into(),
            (Value::Int(code), Type::Char) => quoted(&character(code).to_string(), '\''),
            (Value::Int(_), Type::Stream) => "<stream>".into(),
            (Value::Int(number), _) => signed(number.to_string(), position),
            (Value::Float(number), _) if program.has_one_number_type && is_integer(number) => {
                signed((number as i64).to_string(), position)
            }
            (Value::Float(number), _) => signed(format!("{number:?}"), position),
            (Value::Text(name), Type::Symbol) => format!("\\{name}"),
            (Value::Text(text), _) => quoted(&text, '"'),
            (Value::Function(_), _) => "<function>".into(),
            (Value::Tuple(components), Type::Tuple(types)) => {
                let parts =
                    components.iter().zip(types).map(|(part, &ty)| self.value(part, ty, Position::Alone));
                format!("({})", parts.collect::<Result<Vec<_>, _>>()?.join(", "))
            }
            (Value::Array(array), &Type::Array { element, .. }) => self.array(&array, element)?,
            (Value::Object { tag, first_slot }, _) => {
                if !self.enclosing.insert(first_slot) {
                    return Ok("...".into());
                }
                let text = self.object(program.types.data_type(ty), tag, first_slot, position)?;
                self.enclosing.remove(&first_slot);
                text
            }
            _ => unreachable!("ill-typed Core: a value does not have its type"),
        })
    }

    fn slot(&mut self, slot: usize, ty: TypeId, position: Position) -> Result<String, Error> {
        match &self.machine.slots[slot].content {
            None => Ok("_".into()),
            Some(value) if self.machine.is_unstarted(value) => Ok("<delay>".into()),
            Some(value) => self.value(value, ty, position),
        }
    }

    fn array(&mut self, array: &Array<'p>, element: TypeId) -> Result<String, Error> {
        let keyword = match array.bounds.len() {
            1 => "array".into(),
            2 => "matrix".into(),
            rank => format!("{rank}D_array"),
        };
        let bounds: Vec<_> = array.bounds.iter().map(|(lower, upper)| format!("({lower},{upper})")).collect();
        let mut text = format!("{{{keyword} {} of", bounds.join(","));
        // A slot that a failed clause may have been meant for is not just empty.
        if array.slots.clone().any(|slot| self.machine.slots[slot].content.is_none()) {
            for clause in array.clauses.borrow().iter() {
                self.machine.needed(clause, self.machine.program.body.span)?;
            }
        }
        for slot in array.slots.clone() {
            text = text + " " + &self.slot(slot, element, Position::ArrayElement)?;
        }
        Ok(text + "}")
    }

    /// The subarray at `offset`, among those that start at `dimension`, as an array of arrays.
    fn rows(
        &mut self,
        array: &Array<'p>,
        element: TypeId,
        dimension: usize,
        offset: i64,
    ) -> Result<String, Error> {
        let Some(&(lower, upper)) = array.bounds.get(dimension) else {
            return self.slot(array.slots.start + offset as usize, element, Position::ArrayElement);
        };
        let (mut text, extent) = (format!("{{array ({lower},{upper}) of"), upper - lower + 1);
        for row in 0..extent {
            text = text + " " + &self.rows(array, element, dimension + 1, offset * extent + row)?;
        }
        Ok(text + "}")
    }

    fn object(
        &mut self,
        data: &DataType,
        tag: u16,
        first: usize,
        position: Position,
    ) -> Result<String, Error> {
        let constructor = &data.constructors[usize::from(tag)];
        let mut fields = |position| {
            let fields = constructor.fields.iter().zip(first..);
            fields.map(|(field, slot)| self.slot(slot, field.ty, position)).collect::<Result<Vec<_>, _>>()
        };
        Ok(match data.style {
            _ if constructor.fields.is_empty() => constructor.name.clone(),
            DataStyle::Algebraic => {
                let text = format!("{} {}", constructor.name, fields(Position::Argument)?.join(" "));
                parenthesised(text, position >= Position::ArrayElement)
            }
            DataStyle::Record => {
                let named = constructor.fields.iter().zip(fields(Position::Alone)?);
                let named: Vec<_> = named.map(|(field, text)| format!("{} = {text}", field.name)).collect();
                format!("{{record {}}}", named.join("; "))
            }
            DataStyle::Tagged if !constructor.name.is_empty() => constructor.name.clone(),
            DataStyle::Delay | DataStyle::Tagged => self.slot(first, constructor.fields[0].ty, position)?,
            DataStyle::Rows => {
                let program = self.machine.program;
                let contents = self.machine.slots[first..first + constructor.fields.len()].iter();
                let values = contents
                    .flat_map(|slot| &slot.content)
                    .map(|it| self.machine.needed(it, program.body.span));
                let values = values.collect::<Result<Vec<_>, _>>()?;
                let (Value::Array(array), &Type::Array { element, .. }) =
                    (&values[0], &program.types[constructor.fields[0].ty])
                else {
                    unreachable!("ill-typed Core: only an array has rows")
                };
                let mut offset = 0;
                for (index, (lower, upper)) in values[1..].iter().zip(&array.bounds) {
                    let Value::Int(index) = index else {
                        unreachable!("ill-typed Core: an index is an integer")
                    };
                    offset = offset * (upper - lower + 1) + (index - lower);
                }
                self.rows(array, element, values.len() - 1, offset)?
            }
            DataStyle::List => {
                let text = self.list(first, constructor.fields[0].ty, constructor.fields[1].ty)?;
                parenthesised(text, position >= Position::ListHead)
            }
        })
    }

    /// Iterative, because lists can be long.
    fn list(&mut self, mut head: usize, element: TypeId, list: TypeId) -> Result<String, Error> {
        let (mut text, mut entered) = (String::new(), Vec::new());
        loop {
            text = text + &self.slot(head, element, Position::ListHead)? + ":";
            match self.machine.slots[head + 1].content.as_ref().map(|tail| self.machine.resolve(tail)) {
                Some(Value::Object { tag, first_slot })
                    if tag != NIL && self.enclosing.insert(first_slot) =>
                {
                    entered.push(first_slot);
                    head = first_slot;
                }
                _ => break,
            }
        }
        text += &self.slot(head + 1, list, Position::Alone)?;
        for slot in entered {
            self.enclosing.remove(&slot);
        }
        Ok(text)
    }
}

pub fn is_integer(number: f64) -> bool {
    number.trunc() == number && number.abs() < 2f64.powi(63)
}

fn signed(number: String, position: Position) -> String {
    let needs_parentheses = position == Position::Argument && number.starts_with('-');
    parenthesised(number, needs_parentheses)
}

fn parenthesised(text: String, needed: bool) -> String {
    if needed { format!("({text})") } else { text }
}

fn quoted(text: &str, quote: char) -> String {
    let escape = |letter: char| match letter {
        '\n' => "\\n".into(),
        '\t' => "\\t".into(),
        '\r' => "\\r".into(),
        '\x07' => "\\a".into(),
        '\x08' => "\\b".into(),
        '\x0b' => "\\v".into(),
        '\x0c' => "\\f".into(),
        _ if letter == quote || letter == '\\' => format!("\\{letter}"),
        _ if letter.is_ascii_control() => format!("\\{:03o}", u32::from(letter)),
        _ => letter.to_string(),
    };
    format!("{quote}{}{quote}", text.chars().map(escape).collect::<String>())
}
