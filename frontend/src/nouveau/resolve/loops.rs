//! `for` and `while`.

use idopt_core::Span;

use super::Resolver;
use super::block::leaves;
use super::scope::Meaning;
use crate::Diagnostic;
use crate::nouveau::syntax::{self, ExprKind as Syntax, Name, Statement};
use crate::nouveau::tree::*;

/// The key under which a scope has a name's next value.
pub fn next_key(key: &str) -> String {
    format!("next {key}")
}

/// The key of a carried name's present value, which the loop's body may hide.
fn present_key(key: &str) -> String {
    format!("present {key}")
}

/// The names whose next values a statement binds, in a conditional or a block too.
pub fn next_names(statement: &Statement) -> Vec<&Name> {
    let mut names = Vec::new();
    in_statement(statement, &mut names);
    names.sort_by_key(|name| &name.key);
    names.dedup_by_key(|name| &name.key);
    names.sort_by_key(|name| name.span);
    names
}

fn in_statement<'s>(statement: &'s Statement, names: &mut Vec<&'s Name>) {
    match statement {
        Statement::Bind(pattern, _) => {
            names.extend(leaves(pattern).iter().filter_map(|leaf| match &leaf.kind {
                Syntax::Next(name) => Some(name),
                _ => None,
            }))
        }
        Statement::Command(command) | Statement::Bare(command) => in_command(command, names),
        Statement::Function(_) | Statement::Include(..) => {}
    }
}

fn in_command<'s>(command: &'s syntax::Expr, names: &mut Vec<&'s Name>) {
    match &command.kind {
        Syntax::If(_, then, otherwise) => {
            [then].into_iter().chain(otherwise).for_each(|arm| in_command(arm, names))
        }
        Syntax::Block(statements, _) => {
            statements.iter().for_each(|statement| in_statement(statement, names))
        }
        _ => {}
    }
}

/// What a `for` loop or a generator goes over.
pub enum Source {
    Range { first: Expr, last: Expr, step: Expr, descending: bool },
    List(Expr),
}

impl Resolver<'_> {
    pub(super) fn loop_expression(&mut self, written: &syntax::Loop, span: Span) -> Expr {
        let bound = self.bound(&written.bound);
        let source = match &written.control {
            syntax::Control::While(_) => None,
            syntax::Control::Each(_, source) | syntax::Control::From(_, source) => Some(self.source(source)),
        };
        self.scope.enter();
        let present = self.carry(&written.body);
        let (finally, index_afterwards) = self.finally(written);
        let mut carried = Vec::new();
        let body = |this: &mut Self| {
            this.statements(&written.body, true, span, |this| {
                let with_next =
                    |(name, current, initial)| Carried { current, initial, next: this.next_value(name) };
                carried.extend(present.into_iter().map(with_next));
                this.void(span)
            })
        };
        let (control, body) = match (&written.control, source) {
            (syntax::Control::Each(pattern, _) | syntax::Control::From(pattern, _), Some(source)) => {
                self.iterate(pattern, source, body)
            }
            (syntax::Control::While(condition), _) => {
                (Control::While(self.expression(condition)), body(self))
            }
            (_, None) => unreachable!("a `for` loop has a source"),
        };
        self.scope.leave();
        let (mut each, mut bindings) = (Loop { control, bound, carried, body, finally }, Vec::new());
        if let Some(index) = index_afterwards {
            each = self.carry_index(each, index, &mut bindings);
        }
        let each = self.node(ExprKind::Loop(Box::new(each)), span);
        self.block(bindings, each, span)
    }

    /// The loop's result, and the variable by which it uses the index of a `for ... from`, if it does.
    fn finally(&mut self, written: &syntax::Loop) -> (Expr, Option<Variable>) {
        let syntax::Control::From(
            syntax::Expr { kind: Syntax::Name(name), .. },
            syntax::Expr { kind: Syntax::Range(_), .. },
        ) = &written.control
        else {
            return (self.expression(&written.finally), None);
        };
        self.scoped(|this| {
            let (index, earlier_uses) =
                (this.declare_variable(name), this.references.of(this.unit).variables.len());
            let functions = this.program.functions.len();
            let finally = this.expression(&written.finally);
            let may_capture = this.program.functions.len() > functions;
            let is_used =
                may_capture || this.references.of(this.unit).variables[earlier_uses..].contains(&index);
            (finally, is_used.then_some(index))
        })
    }

    /// As in the `while` loop that the manual makes of it, the index ends a step beyond its last value.
    fn carry_index(&mut self, mut each: Loop, current: Variable, bindings: &mut Vec<Binding>) -> Loop {
        let Control::Range(Range { index, first, last, step, descending }) = each.control else {
            return each;
        };
        let span = first.span;
        let [first, step] = [first, step].map(|value| self.share(value, bindings));
        let operands = [index, step].map(|variable| self.variable(variable, span));
        let stepped = if descending { Arithmetic::Subtract } else { Arithmetic::Add };
        let (next, value) =
            (self.add_variable(""), self.primitive(Primitive::Arithmetic(stepped), operands, span));
        each.body = self.block(vec![(next, value)], each.body, span);
        let [initial, first, step] = [first, first, step].map(|variable| self.variable(variable, span));
        each.carried.push(Carried { current, initial, next });
        Loop { control: Control::Range(Range { index, first, last, step, descending }), ..each }
    }

    pub(super) fn source(&mut self, source: &syntax::Expr) -> Source {
        let Syntax::Range(range) = &source.kind else { return Source::List(self.expression(source)) };
        let step = match &range.step {
            Some(step) => self.expression(step),
            None => self.node(ExprKind::Literal(Literal::Whole(1)), source.span),
        };
        let (first, last) = (self.expression(&range.first), self.expression(&range.last));
        Source::Range { first, last, step, descending: range.descending }
    }

    /// The control of a loop over `source`, and its body with the pattern bound to each element.
    pub(super) fn iterate(
        &mut self,
        pattern: &syntax::Expr,
        source: Source,
        body: impl FnOnce(&mut Self) -> Expr,
    ) -> (Control, Expr) {
        let element =
            self.add_variable(if let Syntax::Name(name) = &pattern.kind { &name.spelling } else { "" });
        let value = self.variable(element, pattern.span);
        let control = match source {
            Source::Range { first, last, step, descending } => {
                Control::Range(Range { index: element, first, last, step, descending })
            }
            Source::List(list) => Control::Each(element, list),
        };
        (control, self.with_pattern(pattern, value, body))
    }

    pub(super) fn with_pattern(
        &mut self,
        pattern: &syntax::Expr,
        value: Expr,
        body: impl FnOnce(&mut Self) -> Expr,
    ) -> Expr {
        self.scoped(|this| {
            let (mut variables, mut bindings) = (this.declare_pattern(pattern, false), Vec::new());
            this.bind(pattern, value, &mut variables, &mut bindings);
            let body = body(this);
            this.block(bindings, body, pattern.span)
        })
    }

    pub(super) fn bound(&mut self, bound: &syntax::Bound) -> Bound {
        match bound {
            syntax::Bound::Default => Bound::Default,
            syntax::Bound::Unbounded => Bound::Unbounded,
            syntax::Bound::Exact(bound) => Bound::Exact(self.expression(bound)),
        }
    }

    /// Gives each name that has a next value a variable of the loop's own, and an initial value.
    fn carry<'s>(&mut self, body: &'s [Statement]) -> Vec<(&'s Name, Variable, Expr)> {
        let mut carried = Vec::new();
        for name in body.iter().flat_map(next_names) {
            if self.scope.local(&name.key).is_some() {
                continue;
            }
            let initial = if self.lookup(&name.key).is_some() {
                self.name(name, Vec::new(), name.span)
            } else {
                let error = Diagnostic::new(name.span, format!("`{name}` has no value before the loop"));
                self.undefined(error.hint("bind it in a block around the loop"))
            };
            let current = self.declare_variable(name);
            self.scope.define(present_key(&name.key).into(), Meaning::Variable(current), name.span);
            carried.push((name, current, initial));
        }
        carried
    }

    /// The next value that the innermost scope gives a carried name, or else its present one.
    fn next_value(&self, name: &Name) -> Variable {
        match self.scope.local(&next_key(&name.key)).or_else(|| self.scope.get(&present_key(&name.key))) {
            Some((Meaning::Variable(variable), _)) => variable,
            _ => unreachable!("the loop carries the name"),
        }
    }

    pub(super) fn next_values(&mut self, carried: &[&Name], span: Span) -> Expr {
        self.pack(&Vec::from_iter(carried.iter().map(|name| self.next_value(name))), span)
    }

    pub(super) fn next(&mut self, name: &Name, span: Span) -> Expr {
        match self.scope.get(&next_key(&name.key)) {
            Some((Meaning::Variable(variable), _)) => self.variable(variable, span),
            _ => self.undefined(Diagnostic::new(span, format!("no loop gives `{name}` a next value"))),
        }
    }
}
