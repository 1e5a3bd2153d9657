//! Blocks: their declarations, and then their assignments.

use idopt_core::{Comparison, Span};

use super::convert::Expected;
use super::{Checker, Meaning, wrong};
use crate::Diagnostic;
use crate::ida::syntax::{self, Assignment, Declaration, Name, Target};
use crate::ida::tree::{Binding, Block, Expr, ExprKind, Procedure, Variable};
use crate::ida::types::{Class, Head, Type};

/// A target whose names are declared.
enum Pattern {
    Variable(Variable),
    Element(syntax::Expr),
    Tuple(Vec<Pattern>),
    Procedure(Variable, Vec<Name>),
}

/// A pattern whose elements are checked.
enum Place {
    Variable(Variable),
    Element(Expr),
    Tuple(Vec<Place>),
}

impl Checker<'_> {
    /// `result` checks the block's result, in its scope.
    pub(super) fn block(
        &mut self,
        source: syntax::Block,
        result: impl FnOnce(&mut Self, Option<syntax::Expr>) -> Expr,
    ) -> Expr {
        let is_loop_body = self.frame().is_loop && source.result.is_none();
        self.enter();
        let Contents { variables, procedures, mut steps } =
            self.contents(source.declarations, source.assignments, is_loop_body);
        let result = result(self, source.result);
        let allocations =
            variables.iter().filter_map(|&(it, span)| self.initial_value(it, span)).collect::<Vec<_>>();
        let frame = self.leave();
        // An allocation has no place in a sequence: held back, the array would hide its writers.
        let is_allocation = |(_, value): &mut Binding| matches!(value.kind, ExprKind::Allocate(..));
        let assigned = steps.iter_mut().flat_map(|step| Vec::from_iter(step.extract_if(.., is_allocation)));
        let declared = frame.held.into_iter().chain(allocations).chain(assigned).collect();
        steps.retain(|step| !step.is_empty());
        Block { procedures, cells: frame.cells, declared, steps, is_sequence: source.is_sequence, result }
            .into()
    }

    fn contents(
        &mut self,
        declarations: Vec<Declaration>,
        assignments: Vec<Assignment>,
        is_loop_body: bool,
    ) -> Contents {
        let (mut variables, mut headings) = (Vec::new(), Vec::new());
        for (declaration, position) in declarations.into_iter().zip(1..) {
            self.frame().horizon = position;
            match declaration {
                Declaration::Constant(name, value) => self.constant(&name, value, position),
                Declaration::Type(name, body) => self.declare_type(&name, body, position),
                Declaration::Variables(names, ty) => {
                    let ty = self.written_type(ty);
                    for name in names {
                        let variable = self.add_variable(&name.spelling, ty);
                        self.facts[variable].is_declared = true;
                        self.declare(&name, Meaning::Variable(variable), position);
                        variables.push((variable, name.span));
                    }
                }
                Declaration::Procedure(procedure) => headings.push((self.heading(*procedure), position)),
            }
        }
        let rules = Rules { is_loop_body, needs_declaration: !variables.is_empty() };
        let assignments = Vec::from_iter(
            assignments.into_iter().map(|it| (it.target.map(|target| self.pattern(target, rules)), it.value)),
        );
        let procedures = headings.iter().map(|(heading, _)| heading.procedure).collect();
        for (heading, position) in headings {
            self.frame().horizon = position;
            self.define(heading);
        }
        self.frame().horizon = usize::MAX;
        let steps = assignments
            .into_iter()
            .map(|(pattern, value)| self.assignment(pattern, value, is_loop_body))
            .collect();
        Contents { variables, procedures, steps }
    }

    fn constant(&mut self, name: &Name, value: syntax::Expr, position: usize) {
        let mut value = self.infer(value);
        if !matches!(value.kind, ExprKind::Literal(_)) {
            let variable = self.add_variable(&name.spelling, value.ty);
            let held = std::mem::replace(&mut value, self.variable(variable, name.span));
            self.frame().held.push((variable, held));
        }
        self.declare(name, Meaning::Constant(value), position);
    }

    /// What a declared variable starts as, if it is used and no assignment gives it a value.
    fn initial_value(&mut self, variable: Variable, declaration: Span) -> Option<Binding> {
        let (facts, ty) = (&self.facts[variable], self.variables[variable].ty);
        let (span, _) = *facts.uses.first().filter(|_| facts.assigned.is_none())?;
        let value = match self.types.view(ty) {
            (Head::Wrong, _) => wrong(span),
            (Head::Array(Some(_)), _) => self.declared_array(ty, facts.store_depth, declaration),
            (Head::Stream, &[element]) if *self.types.head(element) == Head::Char => {
                self.call_standard("closed~file", Vec::new(), span)
            }
            (head, _) => {
                let hint = match head {
                    Head::Array(_) => "give its type bounds, or assign it `array(1..n)`",
                    _ => {
                        "assign it in the block that declares it; what an inner block or a loop assigns is its own"
                    }
                };
                let title = format!("`{}` is never given a value", self.variables[variable].name);
                self.fail(Diagnostic::new(span, title).hint(hint))
            }
        };
        Some((variable, value))
    }

    fn pattern(&mut self, target: Target, rules: Rules) -> Pattern {
        match target {
            Target::Variable(name) => Pattern::Variable(self.assigned_variable(&name, rules)),
            Target::Next(name) => Pattern::Variable(self.declare_next(&name, rules.is_loop_body)),
            Target::Element(element) => Pattern::Element(element),
            Target::Tuple(parts) => {
                Pattern::Tuple(parts.into_iter().map(|part| self.pattern(part, rules)).collect())
            }
            Target::Procedure(name, parameters) => {
                let variable = self.assigned_variable(&name, Rules { needs_declaration: false, ..rules });
                Pattern::Procedure(variable, parameters)
            }
        }
    }

    /// The block's own variable of this name. One that it does not declare is new, and has the type
    /// of the nearest declaration.
    fn assigned_variable(&mut self, name: &Name, rules: Rules) -> Variable {
        let found = self.find(name);
        let is_local = found.as_ref().is_some_and(|it| it.frame + 1 == self.frames.len());
        let error = |title: &str| Diagnostic::new(name.span, format!("`{name}` {title}"));
        let error = match found.map(|it| (it.meaning, it.span)) {
            Some((Meaning::Variable(variable), _)) if is_local => {
                match self.facts[variable].assigned.replace(name.span) {
                    None => return variable,
                    Some(earlier) => assigned_twice(name, earlier),
                }
            }
            Some((Meaning::Constant(_), span)) => {
                error("is a constant, and cannot be assigned").also(span, "its declaration")
            }
            Some((_, span)) if is_local => {
                error("is a procedure, and cannot be assigned").also(span, "its declaration")
            }
            _ if rules.needs_declaration => {
                self.bind(name, Type::WRONG);
                error("is not declared in this block")
                    .hint("a block that has a `var` declares all that it assigns")
            }
            _ => return self.bind_as_declared(name, None),
        };
        self.errors.push(error);
        self.add_variable("", Type::WRONG)
    }

    /// A new variable, of the type that `var` gave its name, or else of this one.
    pub(super) fn bind_as_declared(&mut self, name: &Name, otherwise: Option<Type>) -> Variable {
        let declared = match self.find(name).map(|it| it.meaning) {
            Some(Meaning::Variable(outer)) if self.facts[outer].is_declared => Some(self.variables[outer].ty),
            _ => None,
        };
        let ty = declared.or(otherwise).unwrap_or_else(|| self.types.unknown(Class::Any));
        let variable = self.bind(name, ty);
        self.facts[variable].is_declared = declared.is_some();
        variable
    }

    fn assignment(
        &mut self,
        pattern: Option<Pattern>,
        value: syntax::Expr,
        is_loop_body: bool,
    ) -> Vec<Binding> {
        let mut bindings = Vec::new();
        match pattern {
            None => {
                let command = self.infer(value);
                self.warn_of_comparison(&command);
                self.hold(command, &mut bindings);
            }
            Some(Pattern::Procedure(variable, names)) => {
                let mut types = Vec::from_iter((0..=names.len()).map(|_| self.types.unknown(Class::Any)));
                let result = types.pop().expect("it is the last");
                let ty = self.types.procedure(&types, result);
                self.require(ty, self.variables[variable].ty, value.span);
                bindings.push((variable, self.lambda(names.into_iter().zip(types).collect(), result, value)));
            }
            Some(pattern) => {
                let (is_pattern, effects) = (matches!(pattern, Pattern::Tuple(_)), self.effects);
                let (place, ty) = self.place(pattern);
                let value = self.check(value, Expected { ty, is_pattern });
                if let Place::Variable(variable) = place {
                    self.variables[variable].may_wait_for_use = self.effects == effects && !is_loop_body;
                }
                self.give(place, Expr { ty, ..value }, &mut bindings);
            }
        }
        bindings
    }

    fn place(&mut self, pattern: Pattern) -> (Place, Type) {
        match pattern {
            Pattern::Variable(variable) => (Place::Variable(variable), self.variables[variable].ty),
            Pattern::Element(element) => {
                let element = self.stored_element(element);
                let ty = element.ty;
                (Place::Element(element), ty)
            }
            Pattern::Tuple(parts) => {
                let (places, types): (_, Vec<_>) = parts.into_iter().map(|part| self.place(part)).unzip();
                (Place::Tuple(places), self.types.make(Head::Tuple, types))
            }
            Pattern::Procedure(..) => unreachable!("it is no part of a tuple"),
        }
    }

    fn give(&mut self, place: Place, value: Expr, bindings: &mut Vec<Binding>) {
        match place {
            Place::Variable(variable) => bindings.push((variable, value)),
            Place::Element(element) => _ = self.hold(store(element, value), bindings),
            Place::Tuple(places) => {
                let components = match value.kind {
                    ExprKind::Tuple(components) => components,
                    _ => self.components(value, bindings),
                };
                places
                    .into_iter()
                    .zip(components)
                    .for_each(|(place, value)| self.give(place, value, bindings));
            }
        }
    }

    /// `= if c then x[i] = 1 else ...` looks like a store, but compares.
    fn warn_of_comparison(&mut self, command: &Expr) {
        match &command.kind {
            ExprKind::If(parts) => parts[1..].iter().for_each(|arm| self.warn_of_comparison(arm)),
            ExprKind::Compare(Comparison::Equal, _) => self.warnings.push(
                Diagnostic::new(command.span, "this compares two values, and assigns nothing")
                    .hint("an assignment inside an `if` is written `let x[i] = v in ()`"),
            ),
            _ => {}
        }
    }
}

struct Contents {
    variables: Vec<(Variable, Span)>,
    procedures: Vec<Procedure>,
    steps: Vec<Vec<Binding>>,
}

#[derive(Clone, Copy)]
struct Rules {
    is_loop_body: bool,
    needs_declaration: bool,
}

pub fn store(place: Expr, value: Expr) -> Expr {
    Expr { span: place.span, kind: ExprKind::Store(Box::new([place, value])), ty: Type::VOID }
}

pub fn assigned_twice(name: &Name, earlier: Span) -> Diagnostic {
    Diagnostic::new(name.span, format!("multiple assignment: `{name}` is assigned twice"))
        .also(earlier, "the other assignment")
        .hint("a variable has one value; in a loop, `next` gives it one for the next iteration")
}
