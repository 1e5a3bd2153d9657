//! `clear` and `copy`, which act on the I- and M-slots of their argument's type. Functional slots
//! never change, so a value that has no others is its own copy and cannot be cleared.

use idopt_core as core;
use idopt_core::{ExprKind as Core, Mutability, Span, Variable};

use super::{Lowered, Lowering};
use crate::array_name::ArrayName;
use crate::builder::{Build, apply, block, node};
use crate::id::library::{self, Builtin};
use crate::id::types::{Head, Type};

impl Lowering<'_, '_> {
    pub(super) fn manage(&mut self, action: Builtin, ty: Type, object: core::Expr, span: Span) -> Lowered {
        let arguments = self.context.types.arguments(ty);
        match self.context.types.head(ty) {
            Some(Head::Array { mutability, rank }) if mutability != Mutability::Functional => {
                let family = if action == Builtin::Clear { "~clear" } else { "~copy" };
                let member =
                    library::family_member(self.context, family, ArrayName { count: 1, rank, mutability });
                let array = object.ty;
                let function =
                    self.state.tables.types.intern(core::Type::Function { parameter: array, result: array });
                let function =
                    self.instance(member.expect("the family covers it"), arguments, function, span)?;
                Ok(apply(function, vec![object], array, span))
            }
            Some(Head::Data(data)) => {
                let info = &self.context.data[data];
                if let Some(representation) = info.representation {
                    let representation =
                        self.context.types.substitute(representation, &info.parameters, &arguments);
                    let representation = self.ground(representation);
                    return self.manage(action, representation, object, span);
                }
                let is_updatable = info.constructors.iter().any(|constructor| constructor.is_updatable());
                Ok(if is_updatable { self.manage_object(action, object, span) } else { object })
            }
            _ => Ok(object),
        }
    }

    fn manage_object(&mut self, action: Builtin, object: core::Expr, span: Span) -> core::Expr {
        let (mut statements, mut arms, ty) = (Vec::new(), Vec::new(), object.ty);
        let object = self.name(object, &mut statements);
        for (constructor, tag) in
            self.state.tables.types.data_type(ty).constructors.clone().iter().zip(0u16..)
        {
            let slots = constructor.fields.iter().map(|field| field.mutability).enumerate();
            let arm = match action {
                Builtin::Clear => self.clear_fields(object, tag, slots, span),
                _ => {
                    let fields = slots.map(|(field, mutability)| {
                        let how = if mutability == Mutability::TakeAndPut {
                            core::Read::Examine
                        } else {
                            core::Read::Fetch
                        };
                        Some(self.read_field(object, tag, field, how, span))
                    });
                    node(Core::Construct { tag, fields: fields.collect() }, ty, span)
                }
            };
            arms.push((tag.into(), arm));
        }
        let scrutinee = Box::new(self.variable(object, span));
        block(statements, node(Core::Switch { scrutinee, arms, default: None }, ty, span))
    }

    /// The object, once its slots are empty.
    fn clear_fields(
        &mut self,
        object: Variable,
        tag: u16,
        slots: impl Iterator<Item = (usize, Mutability)>,
        span: Span,
    ) -> core::Expr {
        let updatable = slots.filter(|&(_, mutability)| mutability != Mutability::Functional);
        updatable.fold(self.variable(object, span), |result, (field, _)| {
            let place = core::Place::Field { object: self.variable(object, span), tag, field };
            let cleared = core::Expr { kind: Core::Clear(Box::new(place)), ..self.void(span) };
            let ty = result.ty;
            node(Core::After(Box::new(cleared), Box::new(result)), ty, span)
        })
    }
}
