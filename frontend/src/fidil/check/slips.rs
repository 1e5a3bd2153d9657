//! Warnings for the [`slips`] that FIDIL allows: a value that goes nowhere, and a loop that cannot end.

use super::scope::Scope;
use super::{Checker, Meaning};
use crate::fidil::syntax::{self, Name};
use crate::fidil::tree::*;
use crate::fidil::types::Type;
use crate::{Diagnostic, slips};

impl Checker<'_> {
    /// `x = 1` as a statement.
    pub(super) fn check_statement(&mut self, source: &syntax::Expr, statement: &Expr) {
        let syntax::ExprKind::Call(function, _) = &source.kind else { return };
        if statement.ty == Type::Void || self.may_have_effects(statement) {
            return;
        }
        let hint = match &function.kind {
            syntax::ExprKind::Name(name) if &*name.text == "=" => {
                "`=` compares; an assignment is written `:=`"
            }
            syntax::ExprKind::Name(name) if &*name.text == "/=" => {
                "`/=` compares; to divide, write `x := x / y`"
            }
            _ => "an operation does not change its operands; assign its value with `:=`",
        };
        self.warn(Diagnostic::new(source.span, "this value is computed but never used").hint(hint));
    }

    /// The warning that a local constant earns unless something names it.
    pub(super) fn unused_warning(&self, name: &Name, value: &Expr) -> Option<Diagnostic> {
        if self.scopes.len() == 1 || name.text.starts_with('_') || self.may_have_effects(value) {
            return None;
        }
        let mut outer = self.scopes.iter().rev().skip(1).filter_map(|scope| scope.get(&name.text)?.last());
        Some(match outer.next() {
            Some(&(Meaning::Variable(hidden), span)) if self.variables[hidden].is_assignable => {
                Diagnostic::new(
                    name.span,
                    format!("this declares a new `{}`, which is never used", name.text),
                )
                .also(span, "this one is not changed by it")
                .hint(format!("to change the variable, write `{} := ...` without `let`", name.text))
            }
            _ if matches!(value.kind, ExprKind::Literal(_) | ExprKind::Variable(_)) => return None,
            _ => slips::unused_binding(&name.text, name.span, "use it or delete it"),
        })
    }

    pub(super) fn report_unused(&mut self, scope: &Scope) {
        for (meaning, _) in scope.values().flatten() {
            if let Meaning::Variable(variable) = meaning
                && let Some(warning) = self.unused.remove(variable)
                && !self.named.borrow().contains(variable)
            {
                self.warn(warning);
            }
        }
    }

    /// Reports `do if c then exit fi; ... od`, if that is the only way out and nothing changes `c`.
    pub(super) fn check_exits(&mut self, body: &Expr) {
        let ExprKind::Block(steps) = &body.kind else { return };
        let leaves = |it: &Expr| matches!(it.kind, ExprKind::Exit | ExprKind::Return(_));
        let [step] = Vec::from_iter(steps.iter().filter(|step| any(step, &leaves)))[..] else { return };
        let ExprKind::If(parts) = &step.kind else { return };
        let [guard, then, otherwise] = &**parts;
        let is_exit =
            |arm: &Expr| matches!(&arm.kind, ExprKind::Block(steps) if steps.last().is_some_and(leaves));
        let is_only_test =
            [(then, otherwise), (otherwise, then)].iter().any(|(a, b)| is_exit(a) && !any(b, &leaves));
        let changes = |variable: VariableId, it: &Expr| match &it.kind {
            ExprKind::Let(own, _) | ExprKind::Declare(own) => *own == variable,
            // A `ref` parameter may be another name for any variable.
            ExprKind::Assign { targets, .. } => targets.iter().any(|(target, _)| {
                self.root(target).is_none_or(|(root, _)| root == variable || self.may_alias(root, variable))
            }),
            _ => self.variables[variable].is_assignable && self.is_unknown_call(it),
        };
        let varies = |it: &Expr| match it.kind {
            ExprKind::Variable(variable) => any(body, &|step| changes(variable, step)),
            _ => self.is_unknown_call(it),
        };
        if is_only_test && !any(guard, &varies) {
            self.warn(slips::constant_condition(guard.span, "assign to one of its variables in the loop"));
        }
    }

    fn may_alias(&self, one: VariableId, other: VariableId) -> bool {
        let is_reference = |variable| {
            let mut parameters =
                self.subprograms.values().flat_map(|it| it.parameters.iter().zip(&it.signature.parameters));
            parameters.any(|(&own, parameter)| own == variable && parameter.is_reference)
        };
        self.variables[other].is_assignable && (is_reference(one) || is_reference(other))
    }

    fn is_unknown_call(&self, expr: &Expr) -> bool {
        let ExprKind::Call { function, .. } = &expr.kind else { return false };
        !matches!(function.kind, ExprKind::Subprogram(id) if self.is_library(self.subprograms[id].span))
    }

    /// A call of one of the program's subprograms counts, whatever that does.
    fn may_have_effects(&self, expr: &Expr) -> bool {
        any(expr, &|it| match it.kind {
            ExprKind::Assign { .. } | ExprKind::Exit | ExprKind::Return(_) => true,
            ExprKind::Standard(Standard::Write { .. }, _) => true,
            _ => it.ty == Type::Error || self.is_unknown_call(it),
        })
    }

    fn warn(&mut self, warning: Diagnostic) {
        if !self.is_library(warning.span()) {
            self.warnings.push(warning);
        }
    }
}

/// Whether the expression or a part of it passes the test.
fn any(expr: &Expr, test: &dyn Fn(&Expr) -> bool) -> bool {
    let mut is_found = test(expr);
    expr.for_each_child(&mut |child| is_found = is_found || any(child, test));
    is_found
}
