//! `abstype`. The statements in its braces join the enclosing block, under names that only they see.
//! Each exported name is bound to its namesake inside, sealed with its two types.

use super::block::flatten;
use super::declare::TypeVariables;
use super::{Resolver, Value};
use crate::Diagnostic;
use crate::id::context::Scheme;
use crate::id::syntax::{self, Name, StatementKind};
use crate::id::tree::{Expr, ExprKind, Layout, Role};
use crate::id::types::{Head, Type};

impl Resolver<'_, '_> {
    /// `exports` are the statements that bind the names of the signature.
    pub(super) fn abstract_type(&mut self, exports: &[usize], statement: &syntax::Statement) -> Vec<Layout> {
        let StatementKind::Abstype { head, signatures, representation, body } = &statement.kind else {
            unreachable!("the statement is an abstype")
        };
        let outside = self.scope.types.get(&head.name.key).expect("declared with its block");
        let mut outer_views = Vec::new();
        for (_, ty) in signatures {
            let mut variables = TypeVariables::default();
            outer_views.push((self.ty(ty, &mut variables), variables));
        }

        self.scope.enter();
        self.declare_types_with(&flatten(body), Some((head, representation)));
        let inside = self.scope.types.get(&head.name.key).expect("declared above");
        if let Some(Head::Data(data)) = self.context.types.head(outside.body) {
            let representation =
                self.context.types.substitute(inside.body, &inside.parameters, &outside.parameters);
            self.context.data[data].representation = Some(representation);
        }
        let mut pending = Vec::new();
        let mut layout = self.declare_statements(body, Role::Local, &mut pending);
        layout.extend(self.finish_statements(pending));
        for ((&export, (name, ty)), outer) in exports.iter().zip(signatures).zip(outer_views) {
            self.export(export, name, ty, outer);
        }
        self.scope.leave();
        layout
    }

    fn export(
        &mut self,
        export: usize,
        name: &Name,
        ty: &syntax::Type,
        (outer, mut variables): (Type, TypeVariables),
    ) {
        let Some((member, _)) = self.scope.values.local(&name.key) else {
            let hint = "define it between the braces after `rep`";
            return self.report(Diagnostic::new(name.span, format!("`{name}` has no definition")).hint(hint));
        };
        if let Value::Variable(_) = member {
            self.signature(name, ty);
        }
        let inner = self.ty(ty, &mut variables);
        let views = Scheme::unconstrained(variables.all, self.context.types.function(&[inner], outer));
        self.define(export, |this| {
            let member = Box::new(this.apply_value(member, Vec::new(), name.span, name.span));
            Expr::new(ExprKind::Seal { member, views }, name.span)
        });
    }
}
