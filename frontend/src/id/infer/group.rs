//! Mutually recursive statements, and how far their types are generalised.
//!
//! A function is polymorphic, in its overloaded operations too. Another value is computed anew for
//! each type at which it is used, so it is polymorphic only if that cannot be observed, and never in
//! its overloading. All other type variables are weak: their first use fixes them. That covers
//! whatever makes an I- or M-structure.

use std::rc::Rc;

use idopt_core::Span;
use rustc_hash::FxHashSet;

use super::{Inference, messages};
use crate::id::context::{Binder, Constraint, Reach, Scheme};
use crate::id::tree::{Expr, ExprKind, Role, Statement};
use crate::id::types::{GENERIC, Type};
use crate::{Diagnostic, limits};

impl Inference<'_, '_> {
    pub(super) fn group(&mut self, statements: &mut [Statement], members: &[usize]) {
        let start = self.pending.len();
        let outer_reach = std::mem::replace(&mut self.reach, Reach::NOWHERE);
        let binders: Vec<Binder> = members.iter().flat_map(|&at| statements[at].pattern.binders()).collect();

        self.level += 1;
        self.unfinished.extend(&binders);
        let types: Vec<Type> = members.iter().map(|&at| self.declare(&statements[at])).collect();
        let signatures: Vec<_> = members.iter().map(|&at| self.apply_signatures(&statements[at])).collect();
        members.iter().zip(&types).for_each(|(&at, &ty)| self.check(&mut statements[at].value, ty));
        self.solve(start);
        binders.iter().for_each(|binder| _ = self.unfinished.remove(binder));
        self.level -= 1;

        let reach = if self.reach > Reach(self.level) { Reach::NOWHERE } else { self.reach };
        self.reach = outer_reach.min(reach);
        let members: Vec<&Statement> = members.iter().map(|&at| &statements[at]).collect();
        members
            .iter()
            .zip(signatures)
            .for_each(|(member, variables)| self.check_generality(member, variables));
        let (parameters, constraints) = self.generalise(&members, &types, start, reach);
        for binder in binders {
            let ty = self.within_limits(binder, parameters.len().max(constraints.len()));
            let (parameters, constraints) = (parameters.clone(), constraints.clone());
            let info = &mut self.context.binders[binder];
            info.scheme = ty.map(|ty| Rc::new(Scheme { parameters, constraints, ty }));
            info.reach = reach;
        }
    }

    fn declare(&mut self, statement: &Statement) -> Type {
        let ty = self.fresh();
        self.pattern(&statement.pattern, ty);
        ty
    }

    /// Returns what each signature's variables have become.
    fn apply_signatures(&mut self, statement: &Statement) -> Vec<Vec<Type>> {
        let mut variables = Vec::new();
        for signature in &statement.signatures {
            let (ty, arguments) = self.instantiate(&signature.scheme);
            self.expect(ty, self.type_of(signature.binder), signature.span);
            variables.push(arguments);
        }
        variables
    }

    /// A signature's variables stand for any types, so the definition must have left them distinct and open.
    fn check_generality(&mut self, statement: &Statement, variables: Vec<Vec<Type>>) {
        for (signature, variables) in statement.signatures.iter().zip(variables) {
            let types = &self.context.types;
            let open: FxHashSet<Type> =
                variables.iter().filter(|&&ty| types.head(ty).is_none()).map(|&ty| types.find(ty)).collect();
            if open.len() < variables.len() {
                let error = messages::too_general(self.context, signature, self.type_of(signature.binder));
                self.context.errors.push(error);
            }
        }
    }

    /// The parameters and constraints of the group's schemes.
    fn generalise(
        &mut self,
        members: &[&Statement],
        types: &[Type],
        start: usize,
        reach: Reach,
    ) -> (Rc<[Type]>, Rc<[Constraint]>) {
        let (mut kept, mut outer) = (Vec::new(), Vec::new());
        for constraint in self.pending.split_off(start) {
            if self.inner_variables([constraint.ty]).is_empty() {
                outer.push(constraint)
            } else {
                kept.push(constraint)
            }
        }
        self.pending.extend(outer);

        let is_named = members.iter().all(|member| member.pattern.is_variable());
        let is_function = |member: &&Statement| {
            matches!(member.value.kind, ExprKind::Function { .. } | ExprKind::Seal { .. })
        };
        if !(is_named && members.iter().all(is_function)) {
            self.weaken(kept.iter().map(|constraint| constraint.ty));
            self.pending.append(&mut kept);
        }
        let may_repeat = |member: &&Statement| {
            (reach == Reach::NOWHERE && member.role != Role::Sequenced)
                || self.computes_nothing(&member.value)
        };
        if !(is_named && members.iter().all(may_repeat)) {
            self.weaken(types.iter().copied());
        }
        let parameters =
            self.inner_variables(types.iter().copied().chain(kept.iter().map(|constraint| constraint.ty)));
        parameters.iter().for_each(|&parameter| self.context.types.set_level(parameter, GENERIC));
        (parameters.into(), kept.into())
    }

    /// The variables that nothing outside the group knows of.
    fn inner_variables(&self, types: impl IntoIterator<Item = Type>) -> Vec<Type> {
        let (mut variables, _) = self.context.types.variables(types);
        variables.retain(|&variable| {
            self.context.types.level(variable).is_some_and(|it| it > self.level && it != GENERIC)
        });
        variables
    }

    fn weaken(&mut self, types: impl IntoIterator<Item = Type>) {
        self.inner_variables(types)
            .into_iter()
            .for_each(|variable| self.context.types.set_level(variable, self.level));
    }

    fn computes_nothing(&self, value: &Expr) -> bool {
        match &value.kind {
            ExprKind::Tuple(components) => {
                components.iter().all(|component| self.computes_nothing(component))
            }
            ExprKind::Construct(constructor, fields) => {
                !self.context.constructor(*constructor).is_updatable()
                    && fields.iter().flatten().all(|field| self.computes_nothing(field))
            }
            _ => value.is_immediate(),
        }
    }

    /// The binder's type, unless it is refused. Its uses then cause no further errors.
    fn within_limits(&mut self, binder: Binder, open: usize) -> Option<Type> {
        let (ty, span) = (self.type_of(binder), self.context.binders[binder].span);
        let error = if self.context.types.is_too_large(ty) {
            limits::type_too_large(span)
        } else if open > limits::OPEN_TYPES {
            too_open(span)
        } else {
            return Some(ty);
        };
        self.context.errors.push(error);
        None
    }
}

fn too_open(span: Span) -> Diagnostic {
    Diagnostic::new(span, "this definition leaves too many types open")
        .hint(format!("the limit is {}; give it a `typeof`", limits::OPEN_TYPES))
}
