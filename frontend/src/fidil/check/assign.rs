//! Assignments, and the expressions that denote objects.

use idopt_core::Span;

use super::{Checked, Checker, mismatch};
use crate::Diagnostic;
use crate::fidil::syntax;
use crate::fidil::tree::*;
use crate::fidil::types::{Form, MapForm, Type};

impl Checker<'_> {
    pub(super) fn assignment(
        &mut self,
        left: &syntax::Expr,
        right: &syntax::Expr,
        is_partial: bool,
        span: Span,
    ) -> Checked {
        let (mut steps, mut targets) = (Vec::new(), Vec::new());
        let objects = match &left.kind {
            syntax::ExprKind::Several(all) => all.iter().map(|each| self.value(each)).collect(),
            _ => vec![self.value(left)],
        };
        let values = match &right.kind {
            syntax::ExprKind::Several(all) if all.len() == objects.len() => {
                all.iter().zip(&objects).map(|(value, object)| self.value_of(value, &object.ty)).collect()
            }
            _ if objects.len() == 1 => vec![self.value_of(right, &objects[0].ty)],
            _ => self.parts(right, objects.len(), &mut steps),
        };
        let mut converted = Vec::new();
        for (mut object, value) in objects.into_iter().zip(values) {
            let mut value = self.convert(value, &object.ty)?;
            if is_partial && !matches!(object.ty, Type::Map(..) | Type::Error) {
                return Err(mismatch(&object, "a map on the left of `*:=`"));
            }
            let is_domain = matches!(object.kind, ExprKind::Standard(Standard::DomainOf, _));
            if let ExprKind::Standard(Standard::DomainOf, map) = &mut object.kind {
                object = map.remove(0);
            }
            let form = self.object(&object, "assigned to")?;
            if is_domain {
                value = self.blank(&object, &form, value)?;
            }
            targets.push((object, form));
            converted.push(value);
        }
        Ok(Expr::new(ExprKind::Assign { targets, values: converted, is_partial }, Type::Void, span)
            .after(steps))
    }

    /// What `map` becomes when `domain` is assigned to its domain.
    fn blank(&mut self, map: &Expr, form: &Form, domain: Expr) -> Checked {
        if !form.as_map().is_flex {
            return Err(
                Diagnostic::new(map.span, "the domain of this map cannot change").hint("declare it `flex`")
            );
        }
        let span = domain.span;
        let model = self.new_variable("", map.ty.clone(), form.clone(), false);
        Ok(Expr::standard(Standard::Blank(model), vec![domain], map.ty.clone(), span))
    }

    /// Checks that `expr` can be changed, notes that it is, and gives what its declaration says of it.
    pub(super) fn object(&mut self, expr: &Expr, what: &str) -> Checked<Form> {
        match self.root(expr) {
            _ if expr.ty == Type::Error => Ok(Form::Free),
            Some((root, form)) if self.variables[root].is_assignable => {
                self.variables[root].is_assigned = true;
                Ok(form)
            }
            Some((root, _)) if !self.variables[root].name.is_empty() => {
                let name = &self.variables[root].name;
                Err(Diagnostic::new(expr.span, format!("`{name}` is a constant, and cannot be {what}")))
            }
            _ => Err(Diagnostic::new(
                expr.span,
                format!("this is not a variable or a part of one, and cannot be {what}"),
            )),
        }
    }

    /// The variable that `expr` is a part or a view of, and the form of that part.
    pub(super) fn root(&self, expr: &Expr) -> Option<(VariableId, Form)> {
        let fixed = |element| Form::Map(MapForm { element, ..MapForm::default() }.into());
        match &expr.kind {
            &ExprKind::Variable(variable) => Some((variable, self.variables[variable].form.clone())),
            ExprKind::Index(map, _) => self.root(map).map(|(root, form)| (root, form.as_map().element)),
            ExprKind::View(view, operands) => self.root(&operands[0]).map(|(root, form)| match view {
                View::Field(position) => (root, form.field(*position)),
                View::Flip | View::Merge | View::Split(_) => (root, Form::Free),
                _ => (root, fixed(form.as_map().element)),
            }),
            ExprKind::Pointwise { operands, body } if let [(element, map)] = &operands[..] => self
                .root(body)
                .filter(|(root, _)| root == element)
                .and(self.root(map))
                .map(|(root, _)| (root, Form::Free)),
            // Only the compiler's own blocks, which name subscripts, denote objects.
            ExprKind::Block(steps) if let [definitions @ .., last] = &steps[..] => {
                let is_hidden = |step: &Expr| matches!(step.kind, ExprKind::Let(id, _) if self.variables[id].name.is_empty());
                self.root(last).filter(|_| !definitions.is_empty() && definitions.iter().all(is_hidden))
            }
            _ => None,
        }
    }
}
