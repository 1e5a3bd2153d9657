//! Statements, patterns and functions.
//!
//! A block first declares all its names, since any statement may use any of them. Binding a
//! pattern then takes up the declared variables in the same order.

use std::collections::VecDeque;

use idopt_core::{Comparison, Span};

use super::loops::{next_key, next_names};
use super::scope::Meaning;
use super::{Resolver, Unit};
use crate::nouveau::syntax::{self, ExprKind as Syntax, Name, Operator, Statement};
use crate::nouveau::tree::*;
use crate::{Diagnostic, limits};

#[derive(Default)]
pub struct Declared {
    pub variables: VecDeque<Variable>,
    function: Option<FunctionId>,
}

/// Whether a top-level statement is there for its effects.
pub fn is_command(statement: &Statement) -> bool {
    match statement {
        Statement::Bind(pattern, _) => {
            leaves(pattern).iter().any(|it| matches!(it.kind, Syntax::Select(_)))
                || matches!(pattern.kind, Syntax::Blank)
        }
        _ => matches!(statement, Statement::Command(_) | Statement::Bare(_)),
    }
}

/// The parts of a pattern that are not tuples or lists, from left to right.
pub fn leaves(pattern: &syntax::Expr) -> Vec<&syntax::Expr> {
    let (mut leaves, mut rest) = (Vec::new(), vec![pattern]);
    while let Some(pattern) = rest.pop() {
        match &pattern.kind {
            Syntax::Tuple(parts) => rest.extend(parts.iter().rev()),
            Syntax::Binary(Operator::Cons, parts) => rest.extend(parts.iter().rev()),
            _ => leaves.push(pattern),
        }
    }
    leaves
}

/// A pattern that is being bound.
struct Matching<'m> {
    variables: &'m mut VecDeque<Variable>,
    bindings: &'m mut Vec<Binding>,
    /// What a clause's parameters must satisfy. Other patterns cannot have constants.
    tests: Option<&'m mut Vec<Expr>>,
}

impl Resolver<'_> {
    pub(super) fn statements(
        &mut self,
        statements: &[Statement],
        accepts_next: bool,
        span: Span,
        result: impl FnOnce(&mut Self) -> Expr,
    ) -> Expr {
        self.scope.enter();
        let declared: Vec<_> = statements.iter().map(|it| self.declare(it, accepts_next)).collect();
        let mut bindings = Vec::new();
        statements.iter().zip(declared).for_each(|(it, declared)| self.define(it, declared, &mut bindings));
        let result = result(self);
        self.scope.leave();
        self.block(bindings, result, span)
    }

    pub(super) fn declare(&mut self, statement: &Statement, accepts_next: bool) -> Declared {
        let mut declared = Declared::default();
        match statement {
            Statement::Bind(pattern, _) => declared.variables = self.declare_pattern(pattern, accepts_next),
            Statement::Function(syntax::Function { name, clauses, .. }) => {
                let function = self.add_function(
                    &name.spelling,
                    Span { end: clauses[clauses.len() - 1].1.span.end, ..name.span },
                );
                self.introduce(name, Meaning::Function(function));
                declared.function = Some(function);
            }
            _ if accepts_next => {
                declared.variables =
                    next_names(statement).iter().map(|name| self.declare_next(name)).collect()
            }
            _ => {}
        }
        declared
    }

    pub(super) fn declare_pattern(
        &mut self,
        pattern: &syntax::Expr,
        accepts_next: bool,
    ) -> VecDeque<Variable> {
        let declare = |leaf: &syntax::Expr| match &leaf.kind {
            Syntax::Name(name) => Some(self.declare_variable(name)),
            Syntax::Next(name) => {
                let error = || {
                    Diagnostic::new(leaf.span, format!("the next value of `{name}` cannot be bound here"))
                        .hint(
                            "bind it among the statements of a loop, or of a conditional that is one of them",
                        )
                };
                self.errors.extend((!accepts_next).then(error));
                Some(self.declare_next(name))
            }
            _ => None,
        };
        leaves(pattern).into_iter().filter_map(declare).collect()
    }

    pub(super) fn declare_variable(&mut self, name: &Name) -> Variable {
        let variable = self.add_variable(&name.spelling);
        self.introduce(name, Meaning::Variable(variable));
        variable
    }

    fn declare_next(&mut self, name: &Name) -> Variable {
        self.declare_variable(&Name::new(&next_key(&name.spelling), name.span))
    }

    /// The top level was made for working at a terminal, so a definition there replaces an earlier one.
    fn introduce(&mut self, name: &Name, meaning: Meaning) {
        let Some(earlier) = self.scope.define(name.key.clone(), meaning, name.span) else { return };
        let complaint = Diagnostic::new(name.span, format!("`{name}` is defined twice"));
        let complaint = complaint.also(earlier, "first defined here");
        if self.scope.is_top_level() {
            self.warnings.push(complaint.hint("the last definition counts everywhere"));
        } else {
            self.errors.push(complaint);
        }
    }

    pub(super) fn define(
        &mut self,
        statement: &Statement,
        mut declared: Declared,
        bindings: &mut Vec<Binding>,
    ) {
        match statement {
            Statement::Bind(pattern, value) => {
                let value = self.expression(value);
                self.bind(pattern, value, &mut declared.variables, bindings);
            }
            Statement::Function(source) => self.function(declared.function.expect("it was declared"), source),
            Statement::Command(command) | Statement::Bare(command) if declared.variables.is_empty() => {
                let value = self.command(command, &[]);
                self.share(value, bindings);
            }
            Statement::Command(command) | Statement::Bare(command) => {
                let packed = self.command(command, &next_names(statement));
                let values = self.unpack(packed, declared.variables.len(), command.span, bindings);
                bindings.extend(declared.variables.into_iter().zip(values));
            }
            Statement::Include(..) => {}
        }
    }

    /// Drops a command's value, and packs the next values of `carried` instead.
    fn command(&mut self, command: &syntax::Expr, carried: &[&Name]) -> Expr {
        let span = command.span;
        match &command.kind {
            Syntax::If(condition, then, otherwise) => {
                let (condition, then) = (self.expression(condition), self.command(then, carried));
                let otherwise = match otherwise {
                    Some(otherwise) => self.command(otherwise, carried),
                    None => self.scoped(|this| this.next_values(carried, span)),
                };
                self.conditional([condition, then, otherwise], span)
            }
            Syntax::Block(statements, result) => {
                self.statements(statements, !carried.is_empty(), span, |this| {
                    let (result, mut bindings) =
                        (this.expression_or_void(result.as_deref(), span), Vec::new());
                    this.share(result, &mut bindings);
                    let values = this.next_values(carried, span);
                    this.block(bindings, values, span)
                })
            }
            _ => {
                let (value, mut bindings) = (self.expression(command), Vec::new());
                self.share(value, &mut bindings);
                let values = self.scoped(|this| this.next_values(carried, span));
                self.block(bindings, values, span)
            }
        }
    }

    pub(super) fn bind(
        &mut self,
        pattern: &syntax::Expr,
        value: Expr,
        variables: &mut VecDeque<Variable>,
        bindings: &mut Vec<Binding>,
    ) {
        self.match_pattern(pattern, value, &mut Matching { variables, bindings, tests: None });
    }

    fn match_pattern(&mut self, pattern: &syntax::Expr, value: Expr, matching: &mut Matching) {
        let span = pattern.span;
        match (&pattern.kind, &mut matching.tests) {
            (Syntax::Name(_) | Syntax::Next(_), _) => {
                matching.bindings.extend(matching.variables.pop_front().map(|variable| (variable, value)))
            }
            (Syntax::Blank | Syntax::Literal(Literal::Void), _) => drop(self.share(value, matching.bindings)),
            (Syntax::Tuple(parts), _) => {
                self.limit(parts.len(), limits::SEQUENCE, "components", span);
                let values = self.unpack(value, parts.len(), span, matching.bindings);
                parts.iter().zip(values).for_each(|(part, value)| self.match_pattern(part, value, matching));
            }
            (Syntax::Binary(Operator::Cons, parts), tests) => {
                let list = self.share(value, matching.bindings);
                let [is_nil, head, tail] = [Primitive::Is(Category::Nil), Primitive::Head, Primitive::Tail]
                    .map(|it| {
                        let list = self.variable(list, span);
                        self.primitive(it, [list], span)
                    });
                if let Some(tests) = tests {
                    tests.push(self.primitive(Primitive::Not, [is_nil], span));
                }
                parts
                    .iter()
                    .zip([head, tail])
                    .for_each(|(part, value)| self.match_pattern(part, value, matching));
            }
            (Syntax::Select(slot), None) => {
                let [array, index] = slot.each_ref().map(|it| self.expression(it));
                let store = self.node(ExprKind::Store(Box::new([array, index, value])), span);
                self.share(store, matching.bindings);
            }
            (Syntax::Literal(_), Some(tests)) => {
                let constant = self.expression(pattern);
                tests.push(self.primitive(Primitive::Compare(Comparison::Equal), [value, constant], span));
            }
            _ => self.errors.push(
                Diagnostic::new(span, "this cannot be bound")
                    .hint("the left side of a binding is a name, a slot such as `a[i]`, or a tuple of them"),
            ),
        }
    }

    pub(super) fn function(&mut self, id: FunctionId, source: &syntax::Function) {
        let outer = std::mem::replace(&mut self.unit, Unit::Function(id));
        let (patterns, span) = (&source.clauses[source.clauses.len() - 1].0, source.name.span);
        self.limit(patterns.len(), limits::SEQUENCE, "parameters", span);
        self.limit(source.clauses.len(), limits::ALTERNATIVES, "clauses", span);
        let parameters: Vec<_> = patterns.iter().map(|_| self.add_variable("")).collect();
        let message = format!("no pattern matches in `{}`", source.name);
        let message = self.node(ExprKind::Literal(Literal::String(message.into())), span);
        let mut body = self.primitive(Primitive::Error, [message], span);
        for (patterns, result) in source.clauses.iter().rev() {
            body = self.scoped(|this| this.clause(&parameters, patterns, result, body));
        }
        self.unit = outer;
        let function = &mut self.program.functions[id];
        function.shapes = patterns.iter().map(shape).collect();
        (function.parameters, function.body, function.inline) = (parameters, body, source.inline);
    }

    fn clause(
        &mut self,
        parameters: &[Variable],
        patterns: &[syntax::Expr],
        body: &syntax::Expr,
        otherwise: Expr,
    ) -> Expr {
        let mut variables =
            patterns.iter().flat_map(|pattern| self.declare_pattern(pattern, false)).collect();
        let (mut bindings, mut tests, span) = (Vec::new(), Vec::new(), body.span);
        let mut matching =
            Matching { variables: &mut variables, bindings: &mut bindings, tests: Some(&mut tests) };
        for (&parameter, pattern) in parameters.iter().zip(patterns) {
            let value = self.variable(parameter, pattern.span);
            self.match_pattern(pattern, value, &mut matching);
        }
        let matches = tests.into_iter().rev().reduce(|later, test| {
            let fails = self.node(ExprKind::Literal(Literal::Bool(false)), span);
            self.conditional([test, later, fails], span)
        });
        let mut result = self.expression(body);
        if let Some(matches) = matches {
            result = self.conditional([matches, result, otherwise], span);
        }
        self.block(bindings, result, span)
    }
}

fn shape(pattern: &syntax::Expr) -> Shape {
    match &pattern.kind {
        Syntax::Tuple(parts) => Shape::Tuple(parts.iter().map(shape).collect()),
        Syntax::Literal(Literal::Void) => Shape::Tuple(Vec::new()),
        Syntax::Name(name) => Shape::Named(name.spelling.to_string()),
        _ => Shape::Named(String::new()),
    }
}
