//! The textual form that `--emit ssa` shows and that structural tests search.

use std::fmt::{self, Display, Formatter, Write as _};

use idopt_core::{Read, Write};

use super::*;

impl Display for Module {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        for (id, function) in &self.functions {
            let role = if id == self.entry { "entry" } else { "function" };
            write!(out, "{role} {id} {} ", function.name)?;
            print_region(out, &function.body, &function.values, 0)?;
            writeln!(out, "\n")?;
        }
        Ok(())
    }
}

fn print_region(out: &mut Formatter<'_>, region: &Region, values: &Values, depth: usize) -> fmt::Result {
    let typed = |list: &[Value]| joined(list.iter().map(|&value| format!("{value}: {}", values[value])));
    let indent = "  ".repeat(depth);
    if !region.parameters.is_empty() {
        write!(out, "({}) ", typed(&region.parameters))?;
    }
    writeln!(out, "{{")?;
    for instruction in &region.instructions {
        write!(out, "{indent}  ")?;
        if !instruction.results.is_empty() {
            write!(out, "{} = ", typed(&instruction.results))?;
        }
        write!(out, "{}", instruction.op)?;
        if !instruction.operands.is_empty() {
            write!(out, " {}", joined(&instruction.operands))?;
        }
        for nested in &instruction.regions {
            out.write_char(' ')?;
            print_region(out, nested, values, depth + 1)?;
        }
        writeln!(out)?;
    }
    if !region.results.is_empty() {
        writeln!(out, "{indent}  yield {}", joined(&region.results))?;
    }
    write!(out, "{indent}}}")
}

fn joined(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// The name of an enum's variant, in snake case.
fn word(variant: &impl fmt::Debug) -> String {
    let mut word = String::new();
    for letter in format!("{variant:?}").chars().take_while(char::is_ascii_alphanumeric) {
        if letter.is_uppercase() && !word.is_empty() {
            word.push('_');
        }
        word.push(letter.to_ascii_lowercase());
    }
    word
}

impl Display for Type {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Type::Array { rank, element } => write!(out, "{}[{rank}]", word(element)),
            Type::Vector { element, lanes } => write!(out, "{}x{lanes}", word(element)),
            other => out.write_str(&word(other)),
        }
    }
}

/// An operation prints as its name and then its attributes, each after a dot: `load.bounds.settled`.
impl Display for Op {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let flag = |set: bool, name: &str| if set { format!(".{name}") } else { String::new() };
        let reads = |read: &Read| flag(*read != Read::Fetch, &word(read));
        let writes = |write: &Write| flag(*write != Write::Define, &word(write));
        let waits = |presence: &Presence| flag(*presence != Presence::Full, &word(presence));
        let bounds = |checked: &bool| flag(*checked, "bounds");
        let looping = |info: &LoopInfo| {
            flag(info.bound != LoopBound::Default, &word(&info.bound))
                + &flag(info.independent, "independent")
        };
        let slot = |field: &Field| format!(" #{}.{}", field.layout.tag, field.slot);
        let attributes = match self {
            Op::Unary(unary) => return out.write_str(&word(unary)),
            Op::Binary(binary) => return out.write_str(&word(binary)),
            Op::Compare(comparison) => return out.write_str(&word(comparison)),
            Op::Divide { division, checked } => {
                return write!(out, "{}{}", word(division), flag(*checked, "checked"));
            }
            Op::Constant(Constant::Bool(value)) => format!(" {value}"),
            Op::Constant(Constant::Int(value)) => format!(" {value}"),
            Op::Constant(Constant::Float(bits)) => format!(" {:?}", f64::from_bits(*bits)),
            Op::Constant(Constant::Text(text)) => format!(" {text:?}"),
            Op::Foreign(foreign) => format!(" {}", foreign.symbol),
            Op::Runtime(idopt_core::RuntimeCall::Domain(call)) => format!(".domain.{}", word(call)),
            Op::Runtime(call) => format!(".{}", word(call)),
            Op::Call(function) | Op::Closure { function, .. } => format!(" {function}"),
            Op::For { step: 1, info } | Op::While(info) | Op::ForEach { info, .. } => looping(info),
            Op::For { step, info } => format!("{} by {step}", looping(info)),
            Op::Construct { layout, .. } => format!(" #{}", layout.tag),
            Op::LoadField { field, read, presence } => reads(read) + &waits(presence) + &slot(field),
            Op::StoreField { field, write } => writes(write) + &slot(field),
            Op::ClearField(field) => slot(field),
            Op::Fill(Fill { tracked, deferred, recurrent, gated, disjoint }) => {
                flag(*tracked, "tracked")
                    + &flag(*deferred, "deferred")
                    + &flag(*recurrent, "recurrent")
                    + &flag(*gated, "gated")
                    + &flag(*disjoint, "disjoint")
            }
            Op::Accumulate { presence } | Op::Force(presence) => waits(presence),
            Op::Update { check_bounds } | Op::CheckIndex { checked: check_bounds } => bounds(check_bounds),
            Op::LowerBound(at) | Op::UpperBound(at) | Op::Lane(at) => format!(".{at}"),
            Op::Load { read, check_bounds, presence } => {
                reads(read) + &bounds(check_bounds) + &waits(presence)
            }
            Op::Store { write, check_bounds, tracked } => {
                writes(write) + &bounds(check_bounds) + &flag(*tracked, "tracked")
            }
            Op::Spawn(kind) => format!(".{}", word(kind)),
            Op::Window { exact } => flag(*exact, "exact"),
            _ => String::new(),
        };
        write!(out, "{}{attributes}", word(self))
    }
}
