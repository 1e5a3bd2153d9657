//! Declarations that repeat a standard type's, as one copied from the manual does.

use super::Resolver;
use super::declare::PRIMITIVE_TYPES;
use super::scope::TypeFunction;
use crate::id::context::{Data, Field};
use crate::id::syntax::{self, Name, TypeBody, TypeHead, TypeKind};
use crate::id::types::{Head, Type};

impl Resolver<'_, '_> {
    /// The standard type that this declaration is to name.
    pub(super) fn restated(&mut self, head: &TypeHead, body: &TypeBody) -> Option<Data> {
        let standard = self.context.library.scope.types.get(&head.name.key)?;
        let Head::Data(data) = self.context.types.head(standard.body)? else { return None };
        let is_restated = self.repeats(head, body, data);
        self.context.restates_a_type |= is_restated;
        (is_restated && self.context.merges_restated_types).then_some(data)
    }

    /// The constructors may come in any order, and the type variables may have any numbers.
    fn repeats(&self, head: &TypeHead, body: &TypeBody, data: Data) -> bool {
        let TypeBody::Algebraic(written) = body else { return false };
        let standard = &self.context.data[data];
        let parameters: Vec<(i128, Type)> =
            head.parameters.iter().map(|&(number, _)| number).zip(standard.parameters.clone()).collect();
        head.name.key == standard.name.key
            && head.parameters.len() == standard.parameters.len()
            && written.len() == standard.constructors.len()
            && standard.constructors.iter().all(|constructor| {
                written.iter().any(|(name, fields)| {
                    name.key == constructor.name.key
                        && fields.len() == constructor.fields.len()
                        && fields.iter().zip(&constructor.fields).all(|((mutability, ty), field)| {
                            *mutability == field.mutability && self.spells(ty, field.ty, &parameters)
                        })
                })
            })
    }

    fn spells(&self, written: &syntax::Type, ty: Type, parameters: &[(i128, Type)]) -> bool {
        match (&written.kind, self.context.types.view(ty)) {
            (&TypeKind::Variable(number), None) => parameters.contains(&(number, ty)),
            (TypeKind::Named(name, written), Some((head, arguments))) => {
                let has_name = match head {
                    Head::Data(data) => self.context.data[data].name.key == name.key,
                    _ => PRIMITIVE_TYPES.contains(&(&name.key, head)),
                };
                has_name
                    && written.len() == arguments.len()
                    && written.iter().zip(arguments).all(|(part, &ty)| self.spells(part, ty, parameters))
            }
            _ => false,
        }
    }

    /// Brings the standard type's names into this scope, where they hide others as new ones would.
    pub(super) fn declare_standard(&mut self, name: &Name, body: &TypeBody, data: Data) {
        let parameters = self.context.data[data].parameters.clone();
        let ty = self.context.types.apply(Head::Data(data), &parameters);
        let earlier = self.scope.types.declare(name, TypeFunction { parameters, body: ty });
        self.refuse_duplicate(name, earlier);
        let TypeBody::Algebraic(constructors) = body else {
            unreachable!("the standard types are algebraic")
        };
        for (name, fields) in constructors {
            let constructor = self.context.library.constructor(&name.key);
            self.declare_constructor(name, constructor);
            for field in (0..fields.len()).map(|position| Field { constructor, position }) {
                self.scope.fields.declare(&self.context.field(field).name, field);
            }
        }
    }
}
