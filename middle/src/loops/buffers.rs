//! Scratch storage for a list of numbers, with an array for each.

use idopt_core::Comparison;

use super::counted::Range;
use super::emit::{Emit, Operand};
use crate::ir::*;

/// Booleans are kept as integers, so that every lane of a vector is a whole slot.
pub struct Buffers {
    arrays: Vec<(Value, Element)>,
}

impl Buffers {
    /// Room for `length` of each of the values `like`.
    pub fn new(builder: &mut Builder, like: &[Value], length: impl Operand) -> Self {
        let allocate = |&value: &Value| {
            let element = builder.values[value].element();
            (builder.scratch(stored_as(element), length), element)
        };
        Buffers { arrays: like.iter().map(allocate).collect() }
    }

    /// Reads scalars if `lanes` is 1, and otherwise vectors.
    pub fn load(&self, builder: &mut Builder, position: Value, lanes: u8) -> Vec<Value> {
        let load = |&(array, element): &(Value, Element)| {
            let slot = builder.load(array, position, with_lanes(stored_as(element), lanes));
            if element != Element::Bool {
                return slot;
            }
            let zero = integer(builder, 0, lanes);
            builder.value(Op::Compare(Comparison::NotEqual), &[slot, zero], with_lanes(element, lanes))
        };
        self.arrays.iter().map(load).collect()
    }

    /// Reads two integers as the ends of a range.
    pub fn load_range(&self, builder: &mut Builder, position: Value) -> Range {
        let ends = self.load(builder, position, 1);
        Range::upwards(ends[0], ends[1])
    }

    pub fn store(&self, builder: &mut Builder, position: Value, values: &[Value]) {
        for (&(array, element), mut value) in self.arrays.iter().zip(values.iter().copied()) {
            if element == Element::Bool {
                let lanes = if let Type::Vector { lanes, .. } = builder.values[value] { lanes } else { 1 };
                let (one, zero) = (integer(builder, 1, lanes), integer(builder, 0, lanes));
                value = builder.select(value, one, zero);
            }
            builder.store(array, position, value);
        }
    }

    pub fn prefetch(&self, builder: &mut Builder, position: Value) {
        self.arrays.iter().for_each(|&(array, _)| builder.effect(Op::Prefetch, &[array, position]));
    }

    pub fn free(&self, builder: &mut Builder) {
        self.arrays.iter().for_each(|&(array, _)| builder.free(&[array]));
    }
}

fn stored_as(element: Element) -> Element {
    if element == Element::Bool { Element::Int } else { element }
}

fn with_lanes(element: Element, lanes: u8) -> Type {
    match element {
        _ if lanes > 1 => Type::Vector { element, lanes },
        Element::Bool => Type::Bool,
        Element::Float => Type::Float,
        _ => Type::Int,
    }
}

fn integer(builder: &mut Builder, value: i64, lanes: u8) -> Value {
    let scalar = builder.int(value);
    if lanes == 1 { scalar } else { builder.splat(scalar, lanes) }
}
