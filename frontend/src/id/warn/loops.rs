//! The slips of loops: a forgotten `next`, a `next` that goes nowhere, and a condition that cannot change.

use idopt_core::Literal;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{LoopNumber, Summary, Value, Walk, variables_in};
use crate::id::context::Binder;
use crate::id::tree::{Block, Carried, Expr, ExprKind, Loop};
use crate::id::types::Head;
use crate::{Diagnostic, slips};

/// A loop that has been walked.
struct Parts<'t> {
    source: &'t Loop,
    body: &'t Block,
    statements: Vec<Summary>,
    control: Summary,
    finally: Summary,
}

impl Parts<'_> {
    fn has_effects(&self) -> bool {
        self.statements.iter().chain([&self.control, &self.finally]).any(|summary| summary.has_effects)
    }
}

impl Walk<'_> {
    /// Says whether the loop has effects.
    pub(super) fn loop_expression(&mut self, source: &Loop, value: Value) -> bool {
        let mut has_effects = self.visit_all(&source.inputs().collect::<Vec<_>>(), Value::Used);
        let (control, finally) = (self.expression(&source.control), self.expression(&source.finally));

        self.loops_seen += 1;
        let outer_loop = self.current_loop.replace(LoopNumber(self.loops_seen));
        let outer_results = self.results.len();
        self.results.extend(variables_in(&source.finally));
        self.declare(source.element);
        let (element_pattern, body) = open_body(&source.body);
        for statement in element_pattern.iter().flat_map(|block| &block.statements) {
            self.declare(statement.pattern.binders());
            has_effects |= super::effects::takes(&statement.pattern);
        }
        let (statements, _) = self.block(body, Value::Used);
        self.results.truncate(outer_results);

        let parts = Parts { source, body, statements, control, finally };
        self.check_rebindings(&parts);
        self.check_bindings(body, &parts.statements);
        self.current_loop = outer_loop;
        self.check_carried(&parts, value);
        if source.element.is_none() {
            self.check_condition(&parts);
        }
        has_effects || parts.has_effects()
    }

    fn uses_in(&self, summary: &Summary) -> &[Binder] {
        &self.uses[summary.uses.clone()]
    }

    /// Whether a variable was bound before the current loop, or is carried by it.
    pub(super) fn outlives_iteration(&self, binder: Binder) -> bool {
        self.current_loop.is_some() && self.homes.get(&binder).copied() != self.current_loop
    }

    pub(super) fn forgotten_next(&self, inner: Binder, outer: Binder) -> Diagnostic {
        let (inner, outer) = (&self.context.binders[inner], &self.context.binders[outer]);
        slips::forgotten_next(&inner.name, inner.span, outer.span, "next")
    }

    /// A body may hide a name on purpose. It did not if the loop then tests or returns the hidden
    /// variable, which never changes, or if a number is computed from itself.
    fn check_rebindings(&mut self, parts: &Parts) {
        let Parts { source, body, control, finally, .. } = parts;
        let tested = if source.element.is_none() { self.uses_in(control) } else { &[] };
        let accumulators = self.uses_in(finally).iter().filter(|binder| self.accumulators.contains(binder));
        let mut awaited: FxHashSet<Binder> = tested.iter().chain(accumulators).copied().collect();
        awaited.extend(variables_in(&source.finally));
        for carried in &source.carried {
            awaited.remove(&carried.current);
        }
        for (statement, summary) in body.statements.iter().zip(&parts.statements) {
            for binder in statement.pattern.binders() {
                let Some(outer) = self.hidden_value(binder) else { continue };
                let head = self.context.types.head(self.context.scheme(binder).ty);
                let is_circular = statement.pattern.is_variable()
                    && matches!(head, Some(Head::Int | Head::Float))
                    && self.uses_in(summary).contains(&binder);
                if self.outlives_iteration(outer) && (is_circular || awaited.contains(&outer)) {
                    self.report(binder, self.forgotten_next(binder, outer));
                }
            }
        }
    }

    /// Reports the carried variables that neither the loop's value nor an effect depends on. Even one
    /// that steers the loop is lost, if the surrounding code goes on to return its initial value.
    fn check_carried(&mut self, parts: &Parts, value: Value) {
        if parts.source.carried.is_empty() {
            return;
        }
        let has_finally = !is_void(&parts.source.finally);
        let has_value = has_finally && value == Value::Used;
        let needed = self.needed(parts, has_value);
        let is_awaited = |outer: &Binder| self.accumulators.contains(outer) && self.results.contains(outer);
        let is_lost = |Carried { current, next, initial }: &&Carried| {
            !(needed.contains(current) || needed.contains(next))
                || !has_value && variables_in(initial).iter().any(is_awaited)
        };
        let mut lost: Vec<&Carried> = parts.source.carried.iter().filter(is_lost).collect();
        if lost.is_empty() && !has_value && !parts.has_effects() {
            lost.extend(&parts.source.carried);
        }
        for Carried { current, next, .. } in lost {
            let name = &self.context.binders[*current].name;
            let hint = match (has_value, self.current_loop) {
                (true, _) => format!("`{name}` is unchanged outside the loop; return it after `finally`"),
                (false, Some(_)) => {
                    format!("pass them on to the outer loop: `next {name} = {{... finally {name}}}`")
                }
                (false, None) => format!(
                    "`{name}` is unchanged outside the loop; use the value of `{{... finally {name}}}`"
                ),
            };
            self.report(*next, slips::lost_next(name, self.context.binders[*next].span, "next", hint));
        }
    }

    /// The variables that the loop's condition, its effects, and its value if it has one, depend on.
    fn needed(&self, parts: &Parts, has_value: bool) -> FxHashSet<Binder> {
        let mut unvisited = Vec::new();
        let mut definitions = FxHashMap::default();
        for (statement, summary) in parts.body.statements.iter().zip(&parts.statements) {
            if summary.has_effects {
                unvisited.extend(self.uses_in(summary));
            } else {
                definitions
                    .extend(statement.pattern.binders().into_iter().map(|it| (it, self.uses_in(summary))));
            }
        }
        definitions
            .extend(parts.source.carried.iter().map(|it| (it.current, std::slice::from_ref(&it.next))));
        if has_value || parts.finally.has_effects {
            unvisited.extend(self.uses_in(&parts.finally));
        }
        unvisited.extend(self.uses_in(&parts.control));
        let mut needed = FxHashSet::default();
        while let Some(binder) = unvisited.pop() {
            needed.insert(binder);
            unvisited.extend(definitions.remove(&binder).unwrap_or_default());
        }
        needed
    }

    /// `while True` around an effect, as in a server, is meant to go on.
    fn check_condition(&mut self, parts: &Parts) {
        let Parts { source, body, control, .. } = parts;
        let is_kept = |carried: &Carried| {
            body.statements.iter().any(|statement| {
                statement.pattern.binders() == [carried.next]
                    && variables_in(&statement.value) == [carried.current]
            })
        };
        let changes =
            |carried: &Carried| self.uses_in(control).contains(&carried.current) && !is_kept(carried);
        let is_deliberate = matches!(source.control.kind, ExprKind::Construct(..)) && parts.has_effects();
        if !(control.has_effects || is_deliberate || source.carried.iter().any(changes)) {
            let hint = "give one of its variables a new value in the body, as in `next i = i + 1`";
            self.warnings.push(slips::constant_condition(source.control.span, hint));
        }
    }
}

/// The block that takes a `for` loop's element apart, if its pattern needs one, and the loop's own block.
fn open_body(body: &Expr) -> (Option<&Block>, &Block) {
    let ExprKind::Block(outer) = &body.kind else { unreachable!("a loop's body is a block") };
    match &outer.result.kind {
        ExprKind::Block(inner) => (Some(outer), inner),
        _ => (None, outer),
    }
}

fn is_void(expression: &Expr) -> bool {
    matches!(&expression.kind, ExprKind::Constant(constant) if constant.value == Literal::Void)
}
