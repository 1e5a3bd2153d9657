//! `for` and `while`.

use idopt_core::Span;

use super::block::assigned_twice;
use super::convert::Expected;
use super::{Checker, Meaning};
use crate::Diagnostic;
use crate::ida::syntax::{self, Name, Target};
use crate::ida::tree::{Binding, Block, Control, Expr, ExprKind, Loop, Variable};
use crate::ida::types::{Head, Type};

impl Checker<'_> {
    pub(super) fn loop_expression(
        &mut self,
        control: syntax::Control,
        mut body: syntax::Block,
        expected: Expected,
        span: Span,
    ) -> Expr {
        let mut names = Vec::new();
        body.assignments.iter().flat_map(|it| &it.target).for_each(|target| next_names(target, &mut names));
        // The range is outside the scope of the carried variables.
        let header = match control {
            syntax::Control::While(condition) => Header::While(condition),
            syntax::Control::For { index, first, descending, last, step } => {
                self.refuse_next_index(&index, &mut names);
                Header::For(Box::new(self.range(&index, first, last, step, descending)), index)
            }
        };
        self.enter();
        let (names, carried): (Vec<_>, Vec<_>) =
            names.into_iter().filter_map(|name| self.carry(name)).unzip();
        let finally = self.check(body.result.take().expect("a loop has a result"), expected);

        self.enter();
        self.frame().is_loop = true;
        let (start, mut checks) = (self.variables.len(), Vec::new());
        let control = match header {
            Header::While(condition) => Control::While(self.check(condition, Type::BOOLEAN)),
            Header::For(range, index) => self.bind_index(*range, &index, &mut checks),
        };
        let body = self.block(body, |this, _| this.next_values(&names, span));
        let frame = self.leave();
        // A use in the loop is of the iteration's own cell.
        frame.cells.iter().for_each(|&cell| self.facts[cell].uses.retain(|&(_, time)| time < start));
        let body = Block::of(checks, body);
        let kind = ExprKind::Loop(Box::new(Loop { control, carried, cells: frame.cells, body, finally }));
        self.leave();
        Expr { kind, ty: expected.ty, span }
    }

    fn range(
        &mut self,
        index: &Name,
        first: syntax::Expr,
        last: syntax::Expr,
        step: Option<Box<syntax::Expr>>,
        mut descending: bool,
    ) -> Control {
        let [first, last] = [first, last].map(|limit| self.check(limit, Type::NUMBER));
        let mut step = step.map(|step| self.check(*step, Type::NUMBER));
        if let Some(step) = &mut step
            && let Some(value) = step.as_number().filter(|&value| value < 0.0)
        {
            (*step, descending) = (Expr::number(-value, step.span), true);
        }
        Control::For {
            index: self.add_variable(&index.spelling, Type::NUMBER),
            first,
            last,
            step,
            descending,
        }
    }

    fn bind_index(&mut self, mut control: Control, name: &Name, checks: &mut Vec<Binding>) -> Control {
        let named = self.bind_as_declared(name, Some(Type::NUMBER));
        let ty = self.variables[named].ty;
        let is_between = self.counts_within(&control, ty);
        let Control::For { index, .. } = &mut control else { unreachable!("it has an index") };
        if ty == Type::NUMBER {
            *index = named;
        } else {
            let mut checked = self.coerce(self.variable(*index, name.span), ty.into());
            if let ExprKind::Within(within) = &mut checked.kind {
                within.is_between = is_between;
            }
            checks.push((named, checked));
        }
        control
    }

    fn refuse_next_index(&mut self, index: &Name, names: &mut Vec<Name>) {
        for name in names.extract_if(.., |name| name.key == index.key) {
            self.errors
                .push(Diagnostic::new(name.span, format!("`{name}` controls the loop, and has no `next`")));
        }
    }

    /// Gives the name a variable of the loop's own, and an initial value.
    fn carry(&mut self, name: Name) -> Option<(Name, Binding)> {
        if self.values.local(&name.key).is_some() {
            return None;
        }
        let initial = match self.find(&name).map(|it| it.meaning) {
            Some(Meaning::Variable(_)) => self.name(&name),
            Some(Meaning::Constant(_)) => self
                .fail(Diagnostic::new(name.span, format!("`{name}` is a constant, and cannot be assigned"))),
            _ => self.fail(
                Diagnostic::new(name.span, format!("`{name}` has no value before the loop"))
                    .hint(format!("assign it outside: `let {name} = ... in for ...`")),
            ),
        };
        let variable = self.bind_as_declared(&name, Some(initial.ty));
        Some((name, (variable, initial)))
    }

    pub(super) fn declare_next(&mut self, name: &Name, is_loop_body: bool) -> Variable {
        let ty = match self.find(name).map(|it| it.meaning) {
            Some(Meaning::Variable(current)) => self.variables[current].ty,
            _ => Type::WRONG,
        };
        let variable = self.add_variable(&format!("next {name}"), ty);
        if !is_loop_body {
            let hint =
                format!("assign it among a loop's own assignments: `next {name} = if ... else {name}`");
            self.errors.push(
                Diagnostic::new(name.span, format!("`next {name}` cannot be assigned here")).hint(hint),
            );
        } else if let Some(earlier) = self.next_values.declare(name, variable) {
            self.errors.push(assigned_twice(&Name::new(&format!("next {name}"), name.span), earlier));
        }
        variable
    }

    pub(super) fn next(&mut self, name: &Name, span: Span) -> Expr {
        match self.next_values.get(&name.key) {
            Some(variable) => self.variable(variable, span),
            None => self.fail(
                Diagnostic::new(span, format!("there is no `next {name}` here"))
                    .hint("it is known only in the body of a loop that assigns it"),
            ),
        }
    }

    fn next_values(&mut self, names: &[Name], span: Span) -> Expr {
        let mut values = Vec::from_iter(names.iter().map(|name| self.next(name, span)));
        match values.len() {
            0 => Expr::void(span),
            1 => values.remove(0),
            _ => {
                let ty = self.types.make(Head::Tuple, Vec::from_iter(values.iter().map(|value| value.ty)));
                Expr { kind: ExprKind::Tuple(values), ty, span }
            }
        }
    }
}

enum Header {
    While(syntax::Expr),
    For(Box<Control>, Name),
}

fn next_names(target: &Target, names: &mut Vec<Name>) {
    match target {
        Target::Next(name) => names.push(name.clone()),
        Target::Tuple(parts) => parts.iter().for_each(|part| next_names(part, names)),
        _ => {}
    }
}
