//! Calls of subprograms in C and Fortran. Whatever passes by address is copied to an array in the
//! order that the other language expects, and copied back if it is a `ref` parameter.

use idopt_core::{Binary, Comparison, ExprKind, Foreign, Format, Passing};

use super::Lowerer;
use super::code::{Atom, COSTLY};
use super::layout::{Layout, flatten};
use super::loops::Order;
use super::output::Part;
use super::places::Place;
use super::value::{Domain, Map, Origin, Source, Value};
use crate::builder::node;
use crate::fidil::tree::{Language, Subprogram};
use crate::fidil::types::{Class, Form, Scalar, Type};

/// An object whose copy the foreign code may change.
struct Loan {
    object: Place,
    /// `None` for a scalar.
    domain: Option<Domain>,
    element: Layout,
    copy: Value,
}

impl Lowerer {
    /// Its parameters are in scope.
    pub(super) fn foreign_call(&mut self, subprogram: &Subprogram, language: Language, name: &str) -> Value {
        let (mut parameters, mut operands, mut lengths, mut loans) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (&variable, parameter) in subprogram.parameters.iter().zip(&subprogram.signature.parameters) {
            let (object, scalar) =
                (self.meaning(variable), parameter.ty.as_map().map_or(&parameter.ty, |map| map.1));
            let (value, format) = (self.read(&object), format_of(scalar, language));
            if *scalar == Type::INTEGER {
                self.require_int32(&value);
            }
            if *scalar == parameter.ty && !parameter.is_reference && language == Language::C {
                operands.extend(flatten(&value));
                parameters.resize(operands.len(), Passing::Value(format));
                continue;
            }
            let domain = parameter.ty.as_map().map(|_| self.require_rectangle(&value.domain()));
            if format == Format::Byte && *scalar == Type::CHAR && language == Language::Fortran {
                lengths.push(domain.as_ref().map_or(Atom::Int(1), |domain| self.size(domain)));
            }
            let element = self.layout_of(scalar, false);
            let copy = self.lend(&value, domain.as_ref(), &element, language, parameter.ty.is_text());
            operands.extend(self.arrays(&copy));
            parameters.push(Passing::Array(format));
            loans.extend(parameter.is_reference.then_some(Loan { object, domain, element, copy }));
        }
        operands.extend(lengths);
        parameters.resize(operands.len(), Passing::Value(Format::Int64));

        let layout = self.layout_of(&subprogram.signature.result, false);
        let types = self.leaf_types(&layout);
        let results = Vec::from_iter(types.iter().map(|_| format_of(&subprogram.signature.result, language)));
        let symbol =
            if language == Language::Fortran { format!("{}_", name.to_lowercase()) } else { name.into() };
        let call =
            ExprKind::Foreign(Foreign { symbol, parameters, results }.into(), self.code.atoms(&operands));
        let call = node(call, self.code.packed_type(&types), self.span());
        let leaves = self.code.bind_all(call, types.len());
        self.code.tally.has_effects = true;
        self.code.tally.cost += COSTLY;
        loans.into_iter().for_each(|loan| self.take_back(loan, language));
        self.assemble(&layout, &mut leaves.into_iter(), &Origin::default())
    }

    /// An `integer` has 64 bits here and 32 there. The value is one, or a map of them.
    fn require_int32(&mut self, value: &Value) {
        let &Value::Scalar(integer) = value else {
            return self
                .for_each_element(value, Order::Sequential, &mut |this, _, each| this.require_int32(&each));
        };
        let [above, below] = [(Comparison::GreaterOrEqual, i32::MIN), (Comparison::LessOrEqual, i32::MAX)]
            .map(|(comparison, limit)| self.code.compare(comparison, integer, Atom::Int(limit.into())));
        let fits = self.code.binary(Binary::And, above, below);
        let rest = Part::Text(" does not fit in the 32 bits of a foreign `integer`");
        self.require(fits, &[Part::Point(&[integer]), rest]);
    }

    /// One array, whose last axis runs over the parts of a complex number. A string gets a null at its end.
    fn lend(
        &mut self,
        value: &Value,
        domain: Option<&Domain>,
        element: &Layout,
        language: Language,
        is_text: bool,
    ) -> Value {
        let types = self.leaf_types(element);
        let mut bounds = domain.map_or(Vec::new(), |domain| self.bounds(domain));
        if is_text {
            let length = self.extent(bounds[0]);
            bounds[0][1] = self.code.binary(Binary::Add, bounds[0][0], length);
        }
        let end = bounds.first().map(|pair| [pair[1], Atom::Int(1)]).filter(|_| is_text);
        let (shape, leaf) = (
            Domain::Box(ordered(&bounds, [Atom::Int(1), Atom::Int(types.len() as i64)], language).into()),
            Layout::Leaf(types[0]),
        );
        let arrays = self.allocate(&shape, &leaf, &mut |this, arrays| {
            let mut copy = |this: &mut Self, point: &[Atom], element: Value| {
                for (part, leaf) in (1..).zip(flatten(&element)) {
                    this.store(arrays[0], &ordered(point, Atom::Int(part), language), leaf, false);
                }
            };
            match domain {
                Some(_) => this.for_each_element(value, Order::Filling, &mut copy),
                None => copy(this, &[], value.clone()),
            }
            end.inspect(|end| this.store(arrays[0], end, Atom::Int(0), false));
        });
        Map::value(shape, leaf, Origin::SHARED, Source::Arrays(arrays))
    }

    fn take_back(&mut self, Loan { object, domain, element, copy }: Loan, language: Language) {
        let fetch = move |this: &mut Self, point: &[Atom]| {
            let parts = 1..=this.leaf_types(&element).len() as i64;
            let leaves =
                Vec::from_iter(parts.map(|part| {
                    this.element(&copy, &ordered(point, Atom::Int(part), language), false).atom()
                }));
            this.assemble(&element, &mut leaves.into_iter(), &Origin::default())
        };
        let value = match domain {
            Some(domain) => self.lazy(domain, fetch),
            None => fetch(self, &[]),
        };
        let old = self.read(&object);
        let value = self.constrain(value, &Form::Free, Some(&old));
        self.put(&object, &value);
    }
}

/// Fortran's first index varies fastest.
fn ordered<T: Copy>(axes: &[T], part: T, language: Language) -> Vec<T> {
    let mut all = axes.to_vec();
    if language == Language::Fortran {
        all.reverse();
    }
    all.push(part);
    all
}

fn format_of(scalar: &Type, language: Language) -> Format {
    match scalar {
        Type::Scalar(Scalar::Number { class: Class::Integer, is_long }) => {
            if *is_long {
                Format::Int64
            } else {
                Format::Int32
            }
        }
        Type::Scalar(Scalar::Number { is_long, .. }) => {
            if *is_long {
                Format::Float64
            } else {
                Format::Float32
            }
        }
        Type::Scalar(Scalar::Logical) if language == Language::Fortran => Format::Int32,
        _ => Format::Byte,
    }
}
