//! The slips of loops: a forgotten `next`, a `next` that goes nowhere, and a condition that cannot change.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Dialect, Loop, Node, Role, Summary, Value, Variable, Walk};
use crate::name::{Name, Nested};
use crate::{Diagnostic, slips};

/// A loop that has been walked.
struct Parts<'n> {
    source: &'n Loop<'n>,
    /// By its key, each carried variable and the place where it first gets a next value.
    carried: FxHashMap<&'n str, (Variable, &'n Name)>,
    statements: Vec<Summary>,
    condition: Range<usize>,
    finally: Range<usize>,
    has_effects: bool,
}

impl Walk<'_> {
    pub(super) fn loop_expression(&mut self, source: &Loop, value: Value) {
        source.inputs.iter().for_each(|input| _ = self.visit(input, Value::Used));
        self.names.enter();
        let mut carried = FxHashMap::default();
        for &name in source.body.iter().flat_map(|statement| &statement.carried) {
            if !carried.contains_key(&*name.key) {
                self.use_name(name);
                // It is the outer variable still, however `next` spells it.
                let outer = self.names.declared(&name.key).unwrap_or(name).clone();
                carried.insert(&*name.key, (self.declare(&outer, Role::Binding), name));
            }
        }
        let condition = source.condition.as_ref().map_or(0..0, |(it, _)| self.visit(it, Value::Used));
        let finally = self.visit(&source.finally, value);
        let returned = self.variables_in(&source.finally);

        let outer_loop = self.loop_start.replace(self.variables.len());
        self.names.enter();
        source.indices.iter().for_each(|index| _ = self.declare(index, Role::Binding));
        let statements = self.statements(&source.body);
        let parts = source.body.iter().map(|it| &it.value).chain(source.condition.as_ref().map(|it| &it.0));
        let has_effects = parts.chain([&source.finally]).any(|part| self.effects.of_node(part));
        let parts = Parts { source, carried, statements, condition, finally, has_effects };
        self.check_rebindings(&parts, &returned);
        self.check_bindings(&source.body, &parts.statements);
        self.names.leave();
        self.names.leave();
        self.loop_start = outer_loop;
        self.check_carried(&parts, value);
        self.check_condition(&parts);
    }

    /// The variables that a node is, or is a tuple of.
    fn variables_in(&self, node: &Node) -> Vec<Variable> {
        match node {
            Node::Use(name) => Vec::from_iter(self.names.get(&name.key)),
            Node::Tuple(parts) => parts.iter().flat_map(|part| self.variables_in(part)).collect(),
            _ => Vec::new(),
        }
    }

    /// Whether a variable was bound before the current loop, or is carried by it.
    pub(super) fn outlives_iteration(&self, variable: Variable) -> bool {
        self.loop_start.is_some_and(|start| variable < start)
    }

    pub(super) fn forgotten_next(&self, inner: Variable, outer: Variable) -> Diagnostic {
        let (inner, outer) = (&self.variables[inner], &self.variables[outer]);
        slips::forgotten_next(&inner.spelling, inner.span, outer.span, self.dialect.next)
    }

    /// A body may hide a name on purpose. It did not if the loop then tests or returns the hidden
    /// variable, which never changes, or if a number is computed from itself.
    fn check_rebindings(&mut self, parts: &Parts, returned: &[Variable]) {
        for (statement, summary) in parts.source.body.iter().zip(&parts.statements) {
            for (name, &variable) in statement.names.iter().zip(&summary.variables) {
                let Some(outer) = self.variables[variable].hides.filter(|&it| self.outlives_iteration(it))
                else {
                    continue;
                };
                let is_awaited =
                    returned.contains(&outer) || self.uses[parts.condition.clone()].contains(&outer);
                let is_circular = statement.names.len() == 1 && needs_at_once(&statement.value, name);
                if statement.role == Role::Binding
                    && (is_circular || is_awaited && !parts.carried.contains_key(&*name.key))
                {
                    self.report(self.forgotten_next(variable, outer));
                }
            }
        }
    }

    /// Reports the carried variables that neither the loop's value nor an effect depends on.
    fn check_carried(&mut self, parts: &Parts, value: Value) {
        let Dialect { next, finally, .. } = self.dialect;
        let has_value = value == Value::Used && !parts.finally.is_empty();
        // A loop that only waits for its condition to fail does nothing at all.
        let is_idle = value == Value::Dropped && !parts.has_effects;
        let needed = if is_idle { FxHashSet::default() } else { self.needed(parts, has_value) };
        for (_, name) in parts.carried.values().filter(|(variable, _)| !needed.contains(variable)) {
            let hint = match (value, self.loop_start) {
                (Value::Used, _) => {
                    format!("`{name}` is unchanged outside the loop; give it after `{finally}`")
                }
                (_, Some(_)) => {
                    format!("pass them on to the outer loop: `{next} {name} = ... {finally} {name}`")
                }
                (_, None) => {
                    format!("`{name}` is unchanged outside the loop; use the value of `... {finally} {name}`")
                }
            };
            self.report(slips::lost_next(&name.spelling, name.span, next, hint));
        }
    }

    /// The variables that the loop's condition, its effects, and its value if it has one, depend on.
    fn needed(&self, parts: &Parts, has_value: bool) -> FxHashSet<Variable> {
        let mut unvisited = self.uses[parts.condition.clone()].to_vec();
        if has_value || self.effects.of_node(&parts.source.finally) {
            unvisited.extend(&self.uses[parts.finally.clone()]);
        }
        let mut definitions = FxHashMap::<Variable, Vec<Variable>>::default();
        for (statement, summary) in parts.source.body.iter().zip(&parts.statements) {
            let uses = &self.uses[summary.uses.clone()];
            if self.effects.of_node(&statement.value) {
                unvisited.extend(uses);
            }
            let carried = statement.carried.iter().map(|name| &parts.carried[&*name.key].0);
            summary
                .variables
                .iter()
                .chain(carried)
                .for_each(|&it| definitions.entry(it).or_default().extend(uses));
        }
        let mut needed = FxHashSet::default();
        while let Some(variable) = unvisited.pop() {
            needed.insert(variable);
            unvisited.extend(definitions.remove(&variable).unwrap_or_default());
        }
        needed
    }

    /// A loop with effects may read into a variable that it tests, or be meant to go on.
    fn check_condition(&mut self, parts: &Parts) {
        let Some((condition, span)) = &parts.source.condition else { return };
        let tested = &self.uses[parts.condition.clone()];
        let is_read = tested.iter().any(|&it| self.variables[it].role == Role::Declaration);
        let may_change = self.effects.of_node(condition)
            || parts.carried.values().any(|(variable, _)| tested.contains(variable))
            || parts.has_effects && (is_read || matches!(condition, Node::Constant));
        if !may_change {
            let next = self.dialect.next;
            let hint = format!("give one of its variables a new value in the body, as in `{next} i = i + 1`");
            self.report(slips::constant_condition(*span, hint));
        }
    }
}

/// Whether the node is arithmetic on the name.
fn needs_at_once(node: &Node, name: &Name) -> bool {
    let is_operand = |operand: &Node| matches!(operand, Node::Use(used) if used.key == name.key);
    matches!(node, Node::Arithmetic(operands) if operands.iter().any(|it| is_operand(it) || needs_at_once(it, name)))
}
