//! Blocks: recursive bindings and barriers.

use idopt_core::{Binding, Evaluation, Expr, Statement, Variable};

use super::Lowering;
use super::captures::for_each_binding;
use crate::ir::{Op, Value, resolve};

impl Lowering<'_, '_> {
    pub(super) fn block(
        &mut self,
        statements: &[Statement],
        result: impl FnOnce(&mut Self) -> Vec<Value>,
    ) -> Vec<Value> {
        self.statements(statements);
        let mut strict = Vec::new();
        for_each_binding(statements, &mut |binding| {
            if binding.evaluation == Evaluation::Strict {
                strict.extend(self.environment.get(&binding.variable).into_iter().flatten());
            }
        });
        let values = result(self);
        if strict.is_empty() { values } else { self.after(&values, &strict) }
    }

    /// The variables that `statements` bind at run time, those that `keep` refuses aside.
    fn variables(&self, statements: &[Statement], keep: impl Fn(&Binding) -> bool) -> Vec<Variable> {
        let mut variables = Vec::new();
        for_each_binding(statements, &mut |binding| {
            if keep(binding) && !self.lifter.captures.statics.contains_key(&binding.variable) {
                variables.push(binding.variable);
            }
        });
        variables
    }

    fn values_of(&self, variables: &[Variable]) -> Vec<Value> {
        variables.iter().flat_map(|variable| &self.environment[variable]).copied().collect()
    }

    /// A variable may be used before its binding is reached, so each starts as a placeholder.
    fn statements(&mut self, statements: &[Statement]) {
        for variable in self.variables(statements, |_| true) {
            self.declare(variable);
        }
        for statement in statements {
            match statement {
                Statement::Bind(binding) => self.binding(binding),
                Statement::Sequence(phases) => {
                    let Some((last, earlier)) = phases.split_last() else { continue };
                    let trigger =
                        earlier.iter().fold(None, |trigger, phase| Some(self.phase(trigger, phase)));
                    self.last_phase(trigger, last);
                }
            }
        }
    }

    fn binding(&mut self, Binding { variable, value, evaluation }: &Binding) {
        self.name(*variable, value);
        if self.lifter.captures.statics.contains_key(variable) {
            return;
        }
        let values = if *evaluation == Evaluation::Lazy {
            let region = self.region(&[], |this| this.expr(value));
            self.nest(Op::Lazy, &[], vec![region])
        } else {
            self.expr(value)
        };
        self.settle(&self.values_of(&[*variable]), &values, value);
    }

    fn name(&mut self, variable: Variable, value: &Expr) {
        let name = &self.lifter.program.variables[variable].name;
        if !name.is_empty() && self.site.is_none() {
            self.lifter.names.entry(value.span).or_insert_with(|| name.clone());
        }
    }

    fn settle(&mut self, placeholders: &[Value], values: &[Value], source: &Expr) {
        for (&placeholder, &value) in placeholders.iter().zip(values) {
            if resolve(&self.resolved, value) == placeholder {
                // As in `x = x`: a value that waits for itself.
                self.at(source, |this| {
                    this.builder.define(&[placeholder], Op::After, &[placeholder], vec![])
                });
            } else {
                self.resolved.insert(placeholder, value);
            }
        }
    }

    /// Nothing waits for the last phase to finish, so it is a conditional, and may end in a tail call.
    fn last_phase(&mut self, trigger: Option<Value>, statements: &[Statement]) {
        let variables = self.variables(statements, |_| true);
        let outside: Vec<_> = variables.iter().map(|each| (*each, self.environment[each].clone())).collect();
        let region = self.region(&[], |this| {
            this.statements(statements);
            this.values_of(&variables)
        });
        self.environment.extend(outside);
        let (results, always) = (self.values_of(&variables), self.builder.bool(true));
        let (starts, types) = (self.after(&[always], trigger.as_slice()), self.builder.types_of(&results));
        let never = self.builder.region(&[], |builder, _| builder.fail("the barrier was not passed", &types));
        self.builder.define(&results, Op::If, &starts, vec![region, never]);
    }

    /// Returns the value that says the phase has finished.
    fn phase(&mut self, trigger: Option<Value>, statements: &[Statement]) -> Value {
        let variables = self.variables(statements, |_| true);
        let awaited = self.variables(statements, |binding| binding.evaluation != Evaluation::Lazy);
        let outside: Vec<_> = variables.iter().map(|each| (*each, self.environment[each].clone())).collect();
        let region = self.region(&[], |this| {
            this.statements(statements);
            let finished = this.builder.bool(false);
            [this.after(&[finished], &this.values_of(&awaited)), this.values_of(&variables)].concat()
        });
        self.environment.extend(outside);
        let done = self.builder.fresh(&[crate::ir::Type::Bool]);
        let results = [done, self.values_of(&variables)].concat();
        self.builder.define(&results, Op::Phase, trigger.as_slice(), vec![region]);
        results[0]
    }
}
