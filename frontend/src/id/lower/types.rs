//! Types to Core's. An abstract type becomes its representation.

use idopt_core as core;
use idopt_core::{Span, TypeId};

use super::{Lowered, Lowering};
use crate::id::context::{Constructor, Data};
use crate::id::types::{Head, Substitution, Type};
use crate::{Diagnostic, limits};

impl Lowering<'_, '_> {
    /// The type in the instance being lowered. What nothing has fixed is `int`.
    pub(super) fn ground(&mut self, ty: Type) -> Type {
        let substitution = &self.state.substitution;
        let replace = |variable| substitution.get(&variable).copied().unwrap_or(Type::INT);
        self.context.types.map(ty, &mut Substitution::default(), &replace)
    }

    pub(super) fn core_type(&mut self, ty: Type, span: Span) -> Lowered<TypeId> {
        let ty = self.ground(ty);
        if let Some(&known) = self.state.core_types.get(&ty) {
            return Ok(known);
        }
        if self.context.types.is_too_large(ty) {
            return Err(limits::type_too_large(span).into());
        }
        let arguments = self.context.types.arguments(ty);
        let parts =
            arguments.iter().map(|&argument| self.core_type(argument, span)).collect::<Lowered<Vec<_>>>()?;
        let lowered = match self.context.types.head(ty).expect("the type has no variables") {
            Head::Void => core::Type::Void,
            Head::Int => core::Type::Int,
            Head::Float => core::Type::Float,
            Head::Char => core::Type::Char,
            Head::String => core::Type::String,
            Head::Symbol => core::Type::Symbol,
            Head::Stream => core::Type::Stream,
            Head::Tuple => core::Type::Tuple(parts),
            Head::Function => core::Type::Function { parameter: parts[0], result: parts[1] },
            Head::Array { mutability, rank } => {
                core::Type::Array { mutability, rank: rank as u8, element: parts[0] }
            }
            Head::Data(data) if data == self.context.library.data("bool") => core::Type::Bool,
            Head::Data(data) => {
                let lowered = self.data_type(data, &arguments, parts, span)?;
                self.state.tables.types[lowered].clone()
            }
        };
        let lowered = self.state.tables.types.intern(lowered);
        self.state.core_types.insert(ty, lowered);
        Ok(lowered)
    }

    fn data_type(
        &mut self,
        data: Data,
        arguments: &[Type],
        parts: Vec<TypeId>,
        span: Span,
    ) -> Lowered<TypeId> {
        let key = (data, parts);
        if let Some(&known) = self.state.core_data.get(&key) {
            return Ok(known);
        }
        let depth = self.state.expanding.entry(data).or_default();
        *depth += 1;
        let info = &self.context.data[data];
        if *depth > limits::INSTANCE_DEPTH {
            let error =
                Diagnostic::new(info.name.span, format!("the type `{}` expands without end", info.name));
            return Err(error.hint("a recursive type must mention itself with its own parameters").into());
        }
        let lowered = match info.representation {
            Some(representation) => {
                let representation =
                    self.context.types.substitute(representation, &info.parameters, arguments);
                self.core_type(representation, span)?
            }
            None => self.algebraic_type(key, arguments, span)?,
        };
        self.state.expanding.entry(data).and_modify(|depth| *depth -= 1);
        Ok(lowered)
    }

    fn algebraic_type(
        &mut self,
        key: (Data, Vec<TypeId>),
        arguments: &[Type],
        span: Span,
    ) -> Lowered<TypeId> {
        let data = key.0;
        let info = &self.context.data[data];
        let (style, count) = (info.style, info.constructors.len());
        let id = self.state.tables.types.data.push(core::DataType {
            name: info.name.to_string(),
            style,
            constructors: Vec::new(),
        });
        let lowered = self.state.tables.types.intern(core::Type::Data(id));
        self.state.core_data.insert(key, lowered);
        for tag in 0..count as u16 {
            let constructor = Constructor { data, tag };
            let mut fields = Vec::new();
            for (position, ty) in self.context.field_types(constructor, arguments).into_iter().enumerate() {
                let ty = self.core_type(ty, span)?;
                let field = &self.context.constructor(constructor).fields[position];
                let name =
                    if style == core::DataStyle::Record { field.name.to_string() } else { String::new() };
                fields.push(core::Field { name, ty, mutability: field.mutability });
            }
            let name = self.context.constructor(constructor).name.to_string();
            self.state.tables.types.data[id].constructors.push(core::Constructor { name, fields });
        }
        Ok(lowered)
    }
}
