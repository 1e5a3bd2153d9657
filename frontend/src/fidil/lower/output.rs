//! Text: what `write` prints, and the messages of run-time errors.

use idopt_core::{self as core, Binary, Comparison, DomainCall, Primitive, RuntimeCall};

use super::Lowerer;
use super::code::Atom;
use super::facts::Holder;
use super::loops::Order;
use super::value::{Domain, Source, Value};
use crate::builder::Build;
use crate::fidil::tree::Expr;
use crate::fidil::types::{Class, Scalar, Type};

const STANDARD_OUTPUT: Atom = Atom::Int(1);
/// The most boxes of a domain that a message shows.
const BOXES_SHOWN: i64 = 6;

/// A piece of a message.
pub enum Part<'p> {
    Text(&'p str),
    Point(&'p [Atom]),
    Domain(&'p Domain),
    /// A domain, but a rectangle as an array's bounds are shown.
    Bounds(&'p Domain),
}

impl Lowerer {
    pub(super) fn message(&mut self, parts: &[Part]) -> Atom {
        let texts = Vec::from_iter(parts.iter().map(|part| match *part {
            Part::Text(text) => self.code.string(text),
            Part::Point(&[only]) => self.code.call(RuntimeCall::IntToString, &[only], core::Type::String),
            Part::Point(point) => self.message(&enclosed(point.chunks(1), "[", &[","], "]")),
            Part::Bounds(Domain::Box(bounds)) => self.message(&enclosed(
                bounds.iter().flat_map(|pair| pair.chunks(1)),
                "(",
                &[",", "),("],
                ")",
            )),
            Part::Domain(domain) | Part::Bounds(domain) => self.domain_text(domain, BOXES_SHOWN),
        }));
        self.concatenate(texts)
    }

    /// The message made of some strings, integers and domains.
    pub(super) fn describe(&mut self, values: &[Value]) -> Atom {
        let texts = Vec::from_iter(values.iter().map(|value| match value {
            Value::Scalar(number) => self.message(&[Part::Point(&[*number])]),
            Value::Domain(domain) => self.domain_text(domain, BOXES_SHOWN),
            text => self.string(text),
        }));
        self.concatenate(texts)
    }

    fn concatenate(&mut self, texts: Vec<Atom>) -> Atom {
        texts
            .into_iter()
            .reduce(|a, b| self.code.call(RuntimeCall::StringConcat, &[a, b], core::Type::String))
            .expect("there is a part")
    }

    fn domain_text(&mut self, domain: &Domain, most_boxes: i64) -> Atom {
        let set = self.set(domain);
        self.code.call(
            RuntimeCall::Domain(DomainCall::Show),
            &[set, Atom::Int(most_boxes)],
            core::Type::String,
        )
    }

    /// The characters of a map, as a string.
    pub(super) fn string(&mut self, characters: &Value) -> Atom {
        if let Value::Map(map) = characters
            && let Source::Text(text) = map.source
        {
            return text;
        }
        let (length, first) = (self.size(&characters.domain()), self.next_slot());
        let text = self.code.call(RuntimeCall::StringBlank, &[length], core::Type::String);
        let slots = [text, Atom::Int(0)]
            .map(|start| self.new_slot(Holder::Temporary(self.span()), Value::Scalar(start)));
        self.in_row_major_order(characters, &mut |this, character| {
            let [text, at] = slots.map(|slot| this.flag(slot));
            let next = [
                this.code.call(RuntimeCall::StringSet, &[text, at, character.atom()], core::Type::String),
                this.code.add(at, 1),
            ];
            slots.into_iter().zip(next).for_each(|(slot, next)| this.set_slot(slot, Value::Scalar(next)));
        });
        self.end_scope(first, Value::Scalar(self.flag(slots[0]))).atom()
    }

    fn in_row_major_order(&mut self, map: &Value, visit: &mut dyn FnMut(&mut Self, Value)) {
        let domain = self.sorted(&map.domain());
        self.for_each_point(&domain, Order::Sequential, &mut |this, point| {
            let element = this.element(map, point, false);
            visit(this, element);
        });
    }

    pub(super) fn write(&mut self, values: &[Value], operands: &[Expr], ends_line: bool) {
        self.take_turns_with_foreign_code();
        for (at, (value, operand)) in values.iter().zip(operands).enumerate() {
            self.print_text(if at > 0 { " " } else { "" });
            self.print(value, &operand.ty, false);
        }
        self.print_text(if ends_line { "\n" } else { "" });
        self.take_turns_with_foreign_code();
    }

    fn take_turns_with_foreign_code(&mut self) {
        if self.usage.has_foreign_code {
            self.flush();
        }
    }

    pub(super) fn flush(&mut self) {
        self.code.call(RuntimeCall::Flush, &[STANDARD_OUTPUT], core::Type::Int);
    }

    fn print_string(&mut self, text: Atom) {
        self.code.call(RuntimeCall::WriteString, &[STANDARD_OUTPUT, text], core::Type::Int);
    }

    fn print_text(&mut self, text: &str) {
        if !text.is_empty() {
            let text = self.code.string(text);
            self.print_string(text);
        }
    }

    fn print_either(&mut self, condition: Atom, texts: [&str; 2]) {
        let [then, otherwise] = texts.map(|text| self.code.string(text));
        let chosen = self.code.select(condition, then, otherwise);
        self.print_string(chosen);
    }

    /// In Id's notation. A string or a character has its quotes only inside another value.
    fn print(&mut self, value: &Value, ty: &Type, is_inside: bool) {
        let quote = |this: &mut Self, mark| this.print_text(if is_inside { mark } else { "" });
        match ty {
            Type::Scalar(Scalar::Logical) => self.print_either(value.atom(), ["True", "False"]),
            Type::Scalar(Scalar::Char) => {
                quote(self, "'");
                self.code.call(RuntimeCall::WriteChar, &[STANDARD_OUTPUT, value.atom()], core::Type::Int);
                quote(self, "'");
            }
            Type::Scalar(Scalar::Number { class: Class::Complex, .. }) => self.print_complex(value.fields()),
            Type::Scalar(Scalar::Number { class, .. }) => {
                let call = if *class == Class::Integer {
                    RuntimeCall::IntToString
                } else {
                    RuntimeCall::FloatToString
                };
                let text = self.code.call(call, &[value.atom()], core::Type::String);
                self.print_string(text);
            }
            Type::Record(fields) => {
                for (at, ((name, ty), field)) in fields.iter().zip(value.fields()).enumerate() {
                    self.print_text(&format!("{} {name} = ", if at == 0 { "{record" } else { ";" }));
                    self.print(field, ty, true);
                }
                self.print_text("}");
            }
            Type::Domain(_) => {
                let text = self.domain_text(&value.domain(), u16::MAX.into());
                self.print_string(text);
            }
            _ if ty.is_text() => {
                let text = self.string(value);
                quote(self, "\"");
                self.print_string(text);
                quote(self, "\"");
            }
            Type::Map(_, element) => self.print_map(value, element),
            Type::Subprogram(_) => self.print_text("<function>"),
            Type::Void | Type::Never | Type::Error => {}
        }
    }

    fn print_complex(&mut self, parts: &[Value]) {
        let (flag, float) = (self.code.intern(core::Type::Bool), self.code.intern(core::Type::Float));
        let is_negative =
            self.code.emit(Primitive::Compare(Comparison::Less), &[parts[1].atom(), Atom::Float(0)], flag);
        // Adding zero takes the sign from a negative zero.
        let imaginary =
            self.code.emit(Primitive::Binary(Binary::Add), &[parts[1].atom(), Atom::Float(0)], float);
        self.print(&parts[0], &Type::LONG_REAL, true);
        self.print_either(is_negative, ["", "+"]);
        self.print(&Value::Scalar(imaginary), &Type::LONG_REAL, true);
        self.print_text("i");
    }

    fn print_map(&mut self, map: &Value, element: &Type) {
        let domain = map.domain();
        let hull = Domain::Box(self.bounds(&domain).into());
        let start = match domain.arity() {
            1 => "{array ".into(),
            2 => "{matrix ".into(),
            arity => format!("{{{arity}D_array "),
        };
        let is_rectangle = self.includes(&domain, &hull);
        let as_array =
            |this: &mut Self| Value::Scalar(this.message(&[Part::Text(&start), Part::Bounds(&hull)]));
        let as_set = |this: &mut Self| {
            let texts = vec![this.code.string("{map "), this.domain_text(&domain, u16::MAX.into())];
            Value::Scalar(this.concatenate(texts))
        };
        let heading = self.branch(is_rectangle, as_array, as_set).atom();
        self.print_string(heading);
        self.print_text(" of");
        self.in_row_major_order(map, &mut |this, value| {
            this.print_text(" ");
            this.print(&value, element, true);
        });
        self.print_text("}");
    }
}

/// The numbers between `open` and `close`, with the separators in turn.
fn enclosed<'p>(
    numbers: impl Iterator<Item = &'p [Atom]>,
    open: &'p str,
    separators: &[&'p str],
    close: &'p str,
) -> Vec<Part<'p>> {
    let before = [open].into_iter().chain(separators.iter().copied().cycle());
    before
        .zip(numbers)
        .flat_map(|(text, number)| [Part::Text(text), Part::Point(number)])
        .chain([Part::Text(close)])
        .collect()
}
