//! Blocks, conditionals, loops and rules.

use idopt_core::Span;

use super::expr::{Want, failure};
use super::{Checked, Checker, Context, Meaning, mismatch};
use crate::Diagnostic;
use crate::diagnostic::count;
use crate::fidil::syntax::{self, Clause, ControlNames, Name};
use crate::fidil::tree::*;
use crate::fidil::types::{Form, Type};

impl Checker<'_> {
    pub(super) fn block(&mut self, clauses: &[Clause], want: Want, span: Span) -> Expr {
        self.in_scope(|this| {
            let (mut steps, mut ty) = (Vec::new(), Type::Void);
            for (at, clause) in clauses.iter().enumerate() {
                match clause {
                    Clause::Statement(last) if at + 1 == clauses.len() => {
                        steps.push(this.expr(last, want));
                        ty = steps[steps.len() - 1].ty.clone();
                    }
                    Clause::Statement(statement) => steps.push(this.expr(statement, Want::Effect)),
                    _ => this.declaration(clause, &mut steps),
                }
            }
            Expr::new(
                ExprKind::Block(steps),
                if matches!(want, Want::Effect) { Type::Void } else { ty },
                span,
            )
        })
    }

    pub(super) fn conditional(
        &mut self,
        arms: &[(syntax::Expr, syntax::Expr)],
        otherwise: Option<&syntax::Expr>,
        want: Want,
        span: Span,
    ) -> Checked {
        let guards = Vec::from_iter(arms.iter().map(|(guard, _)| self.value(guard)));
        let blocks = arms.iter().map(|(_, block)| block).chain(otherwise);
        if let Type::Map(arity, _) = guards[0].ty {
            let values = blocks.map(|block| self.expr(block, Want::Either)).collect();
            return self.choice(guards, values, arity, span);
        }
        let mut values = Vec::from_iter(blocks.map(|block| self.expr(block, want)));
        if let Some(guard) = guards.iter().find(|guard| !guard.ty.fits(&Type::LOGICAL)) {
            return Err(mismatch(guard, "a logical guard"));
        }
        let ty = match want {
            Want::Effect => Type::Void,
            Want::Either if otherwise.is_none() => Type::Void,
            Want::Either => self.unify(&mut values, "").unwrap_or(Type::Void),
            Want::Value(Some(ty)) if values.iter().all(|value| self.adapts(value, ty)) => {
                values = values.into_iter().map(|value| self.convert(value, ty)).collect::<Checked<_>>()?;
                ty.clone()
            }
            Want::Value(_) | Want::Result(_) => self.unify(&mut values, "the arms of a conditional")?,
        };
        let mut rest = match otherwise.and_then(|_| values.pop()) {
            Some(last) => last,
            None if ty == Type::Void => Expr::void(span),
            None => failure("no guard of this `if` holds, and it has no `else` to give a value", &ty, span),
        };
        for (guard, value) in guards.into_iter().zip(values).rev() {
            rest = Expr::new(ExprKind::If([guard, value, rest].into()), ty.clone(), span);
        }
        Ok(rest)
    }

    /// A conditional whose guards are maps.
    fn choice(&mut self, guards: Vec<Expr>, values: Vec<Expr>, arity: usize, span: Span) -> Checked {
        let flags = Type::map(arity, Type::LOGICAL);
        if let Some(guard) = guards.iter().find(|guard| !guard.ty.fits(&flags)) {
            return Err(mismatch(guard, format_args!("a guard of type `{flags}`")));
        } else if values.len() == guards.len()
            || values.iter().any(|value| matches!(value.ty, Type::Void | Type::Never))
        {
            let error = Diagnostic::new(
                span,
                "a conditional whose guards are maps needs an `else`, and a map in each arm",
            );
            let hint = "to ask whether all of a logical map `L` is true, write `reduce(L, proc and, true)`";
            return Err(error.also(guards[0].span, format!("this is `{flags}`")).hint(hint));
        }
        let (mut steps, mut operands) = (Vec::new(), Vec::new());
        let guards = Vec::from_iter(guards.into_iter().map(|guard| self.once(guard, &mut steps)));
        let domain = Expr::standard(Standard::DomainOf, vec![guards[0].clone()], Type::Domain(arity), span);
        let spread = |value: Expr| match &value.ty {
            Type::Map(own, _) if *own == arity => Ok(value),
            Type::Map(..) => Err(mismatch(&value, format_args!("a map of arity {arity}"))),
            _ => {
                let control =
                    Control { point: None, coordinates: Vec::new(), domain: domain.clone(), step: None };
                let (ty, span) = (Type::map(arity, value.ty.clone()), value.span);
                Ok(Expr::new(ExprKind::Rule(control.into(), value.into()), ty, span))
            }
        };
        let mut values = values.into_iter().map(spread).collect::<Checked<Vec<_>>>()?;
        let ty = self.unify(&mut values, "the arms of a conditional")?;
        let last = values.pop();
        guards.into_iter().zip(values).for_each(|pair| operands.extend(<[_; 2]>::from(pair)));
        operands.extend(last);
        Ok(Expr::new(ExprKind::Choose(operands), ty, span).after(steps))
    }

    pub(super) fn repetition(
        &mut self,
        control: Option<&syntax::Control>,
        is_parallel: bool,
        body: &syntax::Expr,
        span: Span,
    ) -> Expr {
        self.in_scope(|this| {
            let control = control.map(|control| this.control(control).0.into());
            let body: Box<_> = this
                .barred(is_parallel.then_some("a `forall` loop"), |this| this.expr(body, Want::Effect))
                .into();
            if control.is_none() {
                this.check_exits(&body);
            }
            Expr::new(ExprKind::Loop { control, is_parallel, body }, Type::Void, span)
        })
    }

    pub(super) fn rule(
        &mut self,
        control: &syntax::Control,
        body: &syntax::Expr,
        want: Want,
        span: Span,
    ) -> Checked {
        self.in_scope(|this| {
            let (control, arity) = this.control(control);
            let want = Want::Value(want.ty().and_then(Type::as_map).map(|map| map.1));
            let body = this.barred(Some("a map constructor"), |this| this.expr(body, want));
            let ty = arity.map_or(Type::Error, |arity| Type::map(arity, body.ty.clone()));
            Ok(Expr::new(ExprKind::Rule(control.into(), body.into()), ty, span))
        })
    }

    /// Checks the body of a loop, which may be one that cannot be left.
    fn barred(&mut self, bar: Option<&'static str>, body: impl FnOnce(&mut Self) -> Expr) -> Expr {
        let inner = Context {
            in_loop: true,
            bars_exit: bar,
            bars_return: bar.or(self.context.bars_return),
            ..self.context.clone()
        };
        let outer = std::mem::replace(&mut self.context, inner);
        let body = body(self);
        self.context = Context { has_returned: self.context.has_returned, ..outer };
        body
    }

    /// Declares the control identifiers. The arity is `None` after an error.
    fn control(&mut self, control: &syntax::Control) -> (Control, Option<usize>) {
        let (domain, arity) =
            self.domain(&control.domain).unwrap_or_else(|error| (self.report(Err(error)), None));
        let step = control.step.as_ref().map(|step| {
            let step = self.value(step);
            let checked = arity.map_or(Ok(()), |arity| self.check_factors(&step, arity));
            self.report(checked.map(|()| step))
        });
        let declare = |this: &mut Self, name: &Name, ty: Type| {
            let variable = this.new_variable(&name.text, ty, Form::Free, false);
            this.declare(name, Meaning::Variable(variable));
            variable
        };
        let (point, coordinates) = match &control.names {
            ControlNames::None => (None, Vec::new()),
            ControlNames::Point(name) => {
                (Some(declare(self, name, arity.map_or(Type::Error, Type::point))), Vec::new())
            }
            ControlNames::Coordinates(names) => {
                if let Some(arity) = arity.filter(|&arity| arity != names.len()) {
                    let title = format!(
                        "this domain has arity {arity}, but the loop has {}",
                        count(names.len(), "control identifier")
                    );
                    self.errors.push(Diagnostic::new(domain.span, title));
                }
                (None, names.iter().map(|name| declare(self, name, Type::INTEGER)).collect())
            }
        };
        self.lengths.extend(point.zip(arity.map(super::lengths::Source::Known)));
        (Control { point, coordinates, domain, step }, arity)
    }

    pub(super) fn exit(&self, span: Span) -> Checked {
        match self.context {
            Context { in_loop: false, .. } => Err(Diagnostic::new(span, "`exit` is not inside a loop")),
            Context { bars_exit: Some(bar), .. } => {
                Err(Diagnostic::new(span, format!("`exit` cannot leave {bar}")))
            }
            _ => Ok(Expr::new(ExprKind::Exit, Type::Never, span)),
        }
    }

    pub(super) fn leave(&mut self, value: Option<&syntax::Expr>, want: Want, span: Span) -> Checked {
        self.context.has_returned = true;
        let result = self
            .context
            .result
            .clone()
            .ok_or(Diagnostic::new(span, "`return` is not inside a subprogram"))?;
        if let Some(bar) = self.context.bars_return {
            return Err(Diagnostic::new(span, format!("`return` cannot leave {bar}")));
        }
        let value = match (value, &result) {
            (None, Type::Void | Type::Error) => Expr::void(span),
            (None, _) => {
                return Err(Diagnostic::new(span, format!("`return` needs a value of type `{result}`")));
            }
            (Some(value), Type::Void) => {
                let error = Diagnostic::new(value.span, "a procedure cannot return a value");
                return Err(error.hint("a function's header ends in `->` and the type of its result"));
            }
            (Some(value), _) => self.value_of(value, &result),
        };
        let is_last = matches!(want, Want::Result(_));
        Ok(if is_last { value } else { Expr::new(ExprKind::Return(value.into()), Type::Never, span) })
    }
}
