//! How Core's types flatten into values and slots.

use std::ops::Range;

use cranelift_entity::EntityRef;
use idopt_core::{self as core, Mutability, Program, TypeId, Types};

use crate::ir::{ConstructorShape, DataShape, DataShapeId, Interface, Layout, Shape, Type};

#[derive(Clone, Copy)]
pub struct Layouts<'a>(pub &'a Types);

impl Layouts<'_> {
    /// The values that make up one value of type `ty`.
    pub fn flatten(self, ty: TypeId) -> Vec<Type> {
        match &self.0[ty] {
            core::Type::Void | core::Type::Bool => vec![Type::Bool],
            core::Type::Int | core::Type::Char | core::Type::Stream => vec![Type::Int],
            core::Type::Float => vec![Type::Float],
            core::Type::String | core::Type::Symbol => vec![Type::Text],
            core::Type::Function { .. } | core::Type::Data(_) => vec![Type::Object],
            core::Type::Tuple(components) => components.iter().flat_map(|&part| self.flatten(part)).collect(),
            &core::Type::Array { mutability, rank, element } => {
                let slots = self.slots(element, mutability);
                slots.iter().map(|slot| Type::Array { rank, element: slot.element() }).collect()
            }
        }
    }

    /// A take or a put is atomic, so an M-slot holds several values as one object.
    pub fn is_boxed(self, ty: TypeId, mutability: Mutability) -> bool {
        mutability == Mutability::TakeAndPut && self.flatten(ty).len() > 1
    }

    pub fn slots(self, ty: TypeId, mutability: Mutability) -> Vec<Type> {
        if self.is_boxed(ty, mutability) { vec![Type::Object] } else { self.flatten(ty) }
    }

    /// Which of a tuple's values belong to one of its components.
    pub fn component(self, tuple: TypeId, component: usize) -> Range<usize> {
        let core::Type::Tuple(components) = &self.0[tuple] else { unreachable!("not a tuple") };
        let start = components[..component].iter().map(|&part| self.flatten(part).len()).sum();
        start..start + self.flatten(components[component]).len()
    }

    /// A constructor's layout, and the slots of each of its fields.
    pub fn constructor(self, data: TypeId, tag: u16) -> (Layout, Vec<Range<u16>>) {
        let mut slots = 0;
        let fields = self.0.data_type(data).constructors[usize::from(tag)].fields.iter().map(|field| {
            let start = slots;
            slots += self.slots(field.ty, field.mutability).len() as u16;
            start..slots
        });
        let fields = fields.collect();
        (Layout { tag, slots }, fields)
    }

    pub fn interface(self, program: &Program) -> Interface {
        let parameter = |&variable: &core::Variable| {
            let info = &program.variables[variable];
            (info.name.clone(), self.shape(info.ty))
        };
        let field = |field: &core::Field| (field.name.clone(), self.slot_shape(field.ty, field.mutability));
        let constructor = |constructor: &core::Constructor| ConstructorShape {
            name: constructor.name.clone(),
            fields: constructor.fields.iter().map(field).collect(),
        };
        let data = self.0.data.values().map(|data| DataShape {
            style: data.style,
            constructors: data.constructors.iter().map(constructor).collect(),
        });
        Interface {
            parameters: program.parameters.iter().map(parameter).collect(),
            result: self.shape(program.body.ty),
            prints_result: program.prints_result,
            has_one_number_type: program.has_one_number_type,
            data: data.collect(),
        }
    }

    fn shape(self, ty: TypeId) -> Shape {
        match &self.0[ty] {
            core::Type::Void => Shape::Void,
            core::Type::Bool => Shape::Bool,
            core::Type::Int => Shape::Int,
            core::Type::Float => Shape::Float,
            core::Type::Char => Shape::Char,
            core::Type::String => Shape::String,
            core::Type::Symbol => Shape::Symbol,
            core::Type::Stream => Shape::Stream,
            core::Type::Function { .. } => Shape::Function,
            core::Type::Tuple(parts) => Shape::Tuple(parts.iter().map(|&part| self.shape(part)).collect()),
            &core::Type::Array { mutability, rank, element } => {
                Shape::Array { rank, element: Box::new(self.slot_shape(element, mutability)) }
            }
            core::Type::Data(data) => Shape::Data(DataShapeId::new(data.index())),
        }
    }

    fn slot_shape(self, ty: TypeId, mutability: Mutability) -> Shape {
        if self.is_boxed(ty, mutability) { Shape::Boxed(Box::new(self.shape(ty))) } else { self.shape(ty) }
    }
}
