//! The standard operations.

use idopt_core::{self as core, Binary, Comparison, Division, DomainCall, Primitive, RuntimeCall, Unary};

use super::Lowerer;
use super::code::{Atom, COSTLY};
use super::layout::Layout;
use super::output::Part;
use super::value::{Domain, Value};
use crate::builder::Build;
use crate::fidil::tree::{Expr, Standard};
use crate::fidil::types::{Class, Type};

impl Lowerer {
    pub(super) fn standard(&mut self, operation: &Standard, operands: &[Expr], ty: &Type) -> Value {
        let mut values = Vec::from_iter(operands.iter().map(|operand| self.expr(operand)));
        let domain = |at: usize| values[at].domain();
        let scale = |this: &mut Self, call| {
            let factors = this.factors(&values[1], domain(0).arity());
            this.scale(call, &domain(0), &factors)
        };
        Value::Domain(match operation {
            Standard::Primitive(Primitive::Reinterpret) => return values.remove(0),
            Standard::Primitive(primitive) => {
                return Value::Scalar(self.primitive(
                    *primitive,
                    &Vec::from_iter(values.iter().map(Value::atom)),
                    ty,
                ));
            }
            Standard::Record => return Value::Record(values.into()),
            Standard::Rectangle => {
                Domain::Box(values.chunks(2).map(|pair| [pair[0].atom(), pair[1].atom()]).collect())
            }
            Standard::Union => self.combine(DomainCall::Union, &domain(0), &domain(1)),
            Standard::Intersect => self.intersect(&domain(0), &domain(1)),
            Standard::Subtract => self.combine(DomainCall::Subtract, &domain(0), &domain(1)),
            Standard::Contains => {
                let point = self.coordinates(&values[0], domain(1).arity());
                return Value::Scalar(self.contains(&domain(1), &point));
            }
            Standard::Includes => return Value::Scalar(self.includes(&domain(0), &domain(1))),
            Standard::Lower | Standard::Upper => {
                let side = usize::from(*operation == Standard::Upper);
                return Value::point(&Vec::from_iter(self.bounds(&domain(0)).iter().map(|pair| pair[side])));
            }
            Standard::Size => return Value::Scalar(self.size(&domain(0))),
            Standard::Shift => {
                let amounts = self.coordinates(&values[1], domain(0).arity());
                self.shift(&domain(0), &amounts)
            }
            Standard::Inject => scale(self, DomainCall::Inject),
            Standard::Project => scale(self, DomainCall::Project),
            Standard::Expand => scale(self, DomainCall::Expand),
            Standard::Accrete => {
                self.scale(DomainCall::Accrete, &domain(0), &vec![Atom::Int(1); domain(0).arity()])
            }
            Standard::Arrange(axes) => self.arrange(&domain(0), axes),
            Standard::Sorted => self.sorted(&domain(0)),
            Standard::DomainOf => domain(0),
            Standard::ToDomain => self.gather(DomainCall::Select, values[0].clone(), domain(0).arity()),
            Standard::Image => {
                let &Type::Domain(arity) = ty else { unreachable!("it is a domain") };
                self.gather(DomainCall::Image, values.remove(0), arity)
            }
            Standard::Join => return self.join_maps(values.remove(0), values.remove(0)),
            Standard::Overlay => return self.overlay(values[0].clone(), &values[1]),
            Standard::Blank(model) => {
                return self.blank(domain(0), ty, &self.program.variables[*model].form.clone());
            }
            &Standard::Component { position, count } => return self.component(&values[0], position, count),
            Standard::Argument => return self.argument(values[0].atom(), values[1].atom()),
            Standard::Parse => {
                let (call, ty) = if ty.is(Class::Integer) {
                    (RuntimeCall::ParseInt, core::Type::Int)
                } else {
                    (RuntimeCall::ParseFloat, core::Type::Float)
                };
                let text = self.string(&values[0]);
                self.code.tally.may_fail = true;
                return Value::Scalar(self.code.call(call, &[text], ty));
            }
            Standard::Flush => {
                self.flush();
                return Value::Void;
            }
            &Standard::Write { ends_line } => {
                self.write(&values, operands, ends_line);
                return Value::Void;
            }
            Standard::Fail => {
                self.fail(|this| this.describe(&values));
                return Value::Never;
            }
        })
    }

    fn primitive(&mut self, primitive: Primitive, operands: &[Atom], ty: &Type) -> Atom {
        let (Layout::Leaf(ty), operand) = (self.layout_of(ty, false), self.code.type_of(operands[0])) else {
            unreachable!("it is a scalar")
        };
        let kind = self.code.tables.types[operand].clone();
        self.code.tally.cost += match primitive {
            Primitive::Binary(binary) if binary.is_costly() => COSTLY / 2,
            Primitive::Unary(
                Unary::Exp
                | Unary::Log
                | Unary::Log10
                | Unary::Sin
                | Unary::Cos
                | Unary::Tan
                | Unary::Sinh
                | Unary::Cosh,
            ) => COSTLY / 2,
            Primitive::Binary(Binary::FloatDivide) | Primitive::Unary(Unary::Sqrt) | Primitive::Divide(_) => {
                4
            }
            _ => 1,
        };
        match (primitive, operands, kind) {
            (Primitive::Binary(binary), &[left, right], core::Type::Int | core::Type::Bool) => {
                self.code.binary(binary, left, right)
            }
            (Primitive::Compare(comparison), &[left, right], core::Type::Int) => {
                self.code.compare(comparison, left, right)
            }
            (Primitive::Divide(division), &[left, right], _) => self.code.divide(division, left, right),
            (Primitive::Unary(Unary::Not), &[flag], _) => self.code.not(flag),
            (Primitive::Unary(Unary::Negate), &[value], core::Type::Int) => {
                self.code.binary(Binary::Subtract, Atom::Int(0), value)
            }
            (Primitive::Unary(Unary::IntToFloat), &[Atom::Int(value)], _) => {
                Atom::Float((value as f64).to_bits())
            }
            _ => self.code.emit(primitive, operands, ty),
        }
    }

    /// The element at a position in row-major order.
    fn component(&mut self, map: &Value, position: usize, count: usize) -> Value {
        let (domain, count) = (map.domain(), Atom::Int(count as i64));
        let size = self.size(&domain);
        let fits = self.code.compare(Comparison::Equal, size, count);
        let message = [
            Part::Text("this map has "),
            Part::Point(&[size]),
            Part::Text(" components, but there are "),
            Part::Point(&[count]),
            Part::Text(" to receive them"),
        ];
        self.require(fits, &message);
        let point = match domain {
            Domain::Box(bounds) => self.unravel(&bounds, Atom::Int(position as i64)),
            Domain::Set(_, arity) => {
                let sorted = self.sorted(&domain).atoms()[0];
                self.ranges_of_box(sorted, arity, Atom::Int(position as i64))
                    .iter()
                    .map(|range| range[0])
                    .collect()
            }
        };
        self.element(map, &point, false)
    }

    fn unravel(&mut self, bounds: &[[Atom; 2]], mut position: Atom) -> Vec<Atom> {
        let mut point = Vec::from_iter(bounds.iter().map(|pair| pair[0]));
        for axis in (1..bounds.len()).rev() {
            let extent = self.extent(bounds[axis]);
            let offset = self.code.divide(Division::FlooredRemainder, position, extent);
            point[axis] = self.code.binary(Binary::Add, point[axis], offset);
            position = self.code.divide(Division::FlooredQuotient, position, extent);
        }
        point[0] = self.code.binary(Binary::Add, point[0], position);
        point
    }

    fn argument(&mut self, all: Atom, number: Atom) -> Value {
        let (int, text) = (self.code.intern(core::Type::Int), self.code.intern(core::Type::String));
        let pair = self.code.packed_type(&[int, int]);
        let bounds = self.code.emit(Primitive::Bounds, &[all], pair);
        let count = self.code.parts(bounds, 2)[1];
        let is_given = self.contains(&Domain::Box([[Atom::Int(1), count]].into()), &[number]);
        let message = [
            Part::Text("argument "),
            Part::Point(&[number]),
            Part::Text(" is out of bounds: the program was given "),
            Part::Point(&[count]),
        ];
        self.require(is_given, &message);
        let text = self.code.emit(Primitive::Load { checked: false }, &[all, number], text);
        let length = self.code.call(RuntimeCall::StringLength, &[text], core::Type::Int);
        self.text_map(text, length)
    }
}
