//! Calls, and the choice among overloaded subprograms.
//!
//! The program's own declarations come first, in their order, and then the standard meanings. Only
//! if none fits may a literal adapt to a parameter of one of the program's.

use idopt_core::Span;

use super::{Checked, Checker, Meaning};
use crate::Diagnostic;
use crate::diagnostic::count;
use crate::fidil::syntax::{self, Name};
use crate::fidil::tree::*;
use crate::fidil::types::{Form, Parameter, Type};

#[derive(Clone)]
pub enum Operand {
    Value(Expr),
    /// A subprogram whose type depends on what it is wanted for.
    Open(Function),
}

#[derive(Clone)]
pub struct Function {
    pub callee: Callee,
    /// They define the constants that it names.
    pub steps: Vec<Expr>,
    pub span: Span,
}

/// Its expressions may be repeated.
#[derive(Clone)]
pub enum Callee {
    Value(Expr),
    Named {
        name: Name,
        meanings: Vec<Meaning>,
        is_standard: bool,
    },
    Extended {
        callee: Box<Callee>,
        keeps_first: bool,
    },
    /// `None` is a missing argument.
    Partial(Box<Callee>, Vec<Option<Operand>>),
}

impl Checker<'_> {
    pub(super) fn written_call<'s>(
        &mut self,
        function: &syntax::Expr,
        arguments: impl Iterator<Item = &'s syntax::Expr>,
        expected: Option<&Type>,
        span: Span,
    ) -> Checked {
        let function = self.function(function);
        let parameters = function
            .as_ref()
            .ok()
            .and_then(|function| self.parameters_of(&function.callee))
            .unwrap_or_default();
        let operand = |(at, argument): (usize, &syntax::Expr)| match (parameters.get(at), &argument.kind) {
            (Some(parameter), syntax::ExprKind::Call(_, all)) if all.iter().all(Option::is_some) => {
                Operand::Value(self.expr(argument, super::expr::Want::Value(Some(&parameter.ty))))
            }
            _ => self.operand(argument),
        };
        let operands = arguments.enumerate().map(operand).collect();
        let Function { callee, steps, .. } = function?;
        Ok(self.call(&callee, operands, expected, span)?.after(steps))
    }

    pub(super) fn call(
        &mut self,
        callee: &Callee,
        operands: Vec<Operand>,
        expected: Option<&Type>,
        span: Span,
    ) -> Checked {
        if operands.iter().any(|operand| matches!(operand, Operand::Value(Expr { ty: Type::Error, .. }))) {
            return Ok(Expr::error(span));
        }
        match callee {
            Callee::Value(function) => self.apply(function.clone(), operands, span),
            Callee::Named { name, meanings, is_standard } => {
                self.overloaded(name, meanings, *is_standard, operands, expected, span)
            }
            Callee::Extended { callee, keeps_first } => self.extended(callee, *keeps_first, operands, span),
            Callee::Partial(callee, given) => {
                let missing = given.iter().filter(|each| each.is_none()).count();
                if missing != operands.len() {
                    return Err(wrong_count(missing, operands.len(), span));
                }
                let mut operands = operands.into_iter();
                let all = given.iter().filter_map(|each| each.clone().or_else(|| operands.next())).collect();
                self.call(callee, all, expected, span)
            }
        }
    }

    /// Calls whatever a name means here.
    pub(super) fn call_named(&mut self, name: &Name, values: Vec<Expr>, span: Span) -> Checked {
        let callee = self.function_named(name)?.callee;
        self.call(&callee, values.into_iter().map(Operand::Value).collect(), None, span)
    }

    pub(super) fn call_library(&mut self, name: &str, values: Vec<Expr>, span: Span) -> Checked {
        let operands = values.into_iter().map(Operand::Value).collect();
        self.overloaded(&super::name(name, span), &self.library_meanings(name), false, operands, None, span)
    }

    fn overloaded(
        &mut self,
        name: &Name,
        meanings: &[Meaning],
        is_standard: bool,
        mut operands: Vec<Operand>,
        expected: Option<&Type>,
        span: Span,
    ) -> Checked {
        if let Some(chosen) = self.choose(meanings, &operands, false, expected, name.span)? {
            return self.apply(chosen, operands, span);
        }
        let described = describe(&operands);
        let adapted = self.choose(meanings, &operands, true, expected, name.span)?;
        let mut refusal = None;
        if is_standard
            && let Some(chosen) =
                self.choose(&self.library_meanings(&name.text), &operands, false, None, name.span)?
        {
            return self.apply(chosen, operands, span);
        } else if is_standard {
            let kept = if meanings.is_empty() { Vec::new() } else { operands.clone() };
            match self.standard(name, std::mem::replace(&mut operands, kept), span) {
                Ok(Some(result)) => return Ok(result),
                outcome => refusal = outcome.err(),
            }
        }
        match (adapted, meanings) {
            (Some(chosen), _) => self.apply(chosen, operands, span),
            (None, [Meaning::Type(ty @ Type::Record(_), form), ..]) => {
                self.construct(ty, form, operands, span)
            }
            (None, [Meaning::Subprogram(only)]) if !is_standard => {
                let function = self.mention(*only, name.span);
                self.apply(function, operands, span)
            }
            _ => Err(refusal.unwrap_or_else(|| self.no_meaning(name, meanings, &described, span))),
        }
    }

    fn no_meaning(&self, name: &Name, meanings: &[Meaning], arguments: &str, span: Span) -> Diagnostic {
        let error = Diagnostic::new(span, format!("`{}` is not defined for ({arguments})", name.text));
        meanings.iter().take(4).fold(error, |error, meaning| match meaning {
            Meaning::Subprogram(id) if !self.is_library(self.subprograms[*id].span) => {
                let Subprogram { span, signature, .. } = &self.subprograms[*id];
                error.also(*span, format!("this one is `{}`", Type::Subprogram(signature.clone())))
            }
            Meaning::Generic(generic) => {
                error.also(self.generics.span(*generic), "no instance of this one fits")
            }
            _ => error,
        })
    }

    /// The first of the meanings that takes these arguments. One that gives the expected type goes before.
    pub(super) fn choose(
        &mut self,
        meanings: &[Meaning],
        operands: &[Operand],
        may_adapt: bool,
        expected: Option<&Type>,
        span: Span,
    ) -> Checked<Option<Expr>> {
        let mut fitting = Vec::new();
        for meaning in meanings {
            let kind = match *meaning {
                Meaning::Subprogram(id) => ExprKind::Subprogram(id),
                Meaning::Generic(generic) if let Some(id) = self.instance(generic, operands, expected) => {
                    ExprKind::Subprogram(id)
                }
                Meaning::Variable(variable) => ExprKind::Variable(variable),
                _ => continue,
            };
            let signature = match kind {
                ExprKind::Subprogram(id) => self.subprograms[id].signature.clone(),
                ExprKind::Variable(id) if let Type::Subprogram(signature) = &self.variables[id].ty => {
                    signature.clone()
                }
                _ => continue,
            };
            let mut pairs = operands.iter().zip(&signature.parameters);
            if operands.len() == signature.parameters.len()
                && pairs.all(|(operand, each)| self.takes(each, operand, may_adapt))
            {
                fitting.push((kind, signature, matches!(meaning, Meaning::Subprogram(_))));
            }
        }
        let is_expected = |result: &Type| expected.is_some_and(|expected| result.fits(expected));
        let at = fitting.iter().position(|(_, signature, _)| is_expected(&signature.result));
        if let (None, [(_, first, true), others @ ..]) = (expected, &fitting[..])
            && let Some((_, other, _)) = others.iter().find(|(_, other, is_plain)| {
                *is_plain && other.parameters == first.parameters && other.result != first.result
            })
        {
            let title =
                format!("this call is ambiguous: it may give `{}` or `{}`", first.result, other.result);
            return Err(
                Diagnostic::new(span, title).hint("assign its value to a variable of the type that you mean")
            );
        }
        let Some((kind, signature, _)) = fitting.into_iter().nth(at.unwrap_or(0)) else { return Ok(None) };
        Ok(Some(match kind {
            ExprKind::Subprogram(id) => self.mention(id, span),
            variable => Expr::new(variable, Type::Subprogram(signature), span),
        }))
    }

    fn takes(&mut self, parameter: &Parameter, operand: &Operand, may_adapt: bool) -> bool {
        match (operand, &parameter.ty) {
            (Operand::Value(value), ty) if parameter.is_reference => value.ty.fits(ty) && ty.fits(&value.ty),
            (Operand::Value(value), ty) => value.ty.fits(ty) || (may_adapt && self.adapts(value, ty)),
            (Operand::Open(function), Type::Subprogram(wanted)) => {
                self.close(function, &wanted.parameters, Some(&wanted.result)).is_ok()
            }
            (Operand::Open(_), _) => false,
        }
    }

    fn apply(&mut self, function: Expr, operands: Vec<Operand>, span: Span) -> Checked {
        let signature = match &function.ty {
            Type::Subprogram(signature) => signature.clone(),
            Type::Error => return Ok(Expr::error(span)),
            Type::Map(..) => {
                return Err(super::mismatch(&function, "a subprogram").hint("a map is indexed with `[...]`"));
            }
            _ => return Err(super::mismatch(&function, "a subprogram")),
        };
        if signature.parameters.len() != operands.len() {
            return Err(wrong_count(signature.parameters.len(), operands.len(), span));
        }
        let formals = match function.kind {
            ExprKind::Subprogram(id) => {
                self.check_instance(id, span).map(|()| self.subprograms[id].parameters.clone())?
            }
            _ => Vec::new(),
        };
        let (mut arguments, mut unkept) = (Vec::new(), Vec::new());
        for (at, (operand, parameter)) in operands.into_iter().zip(&signature.parameters).enumerate() {
            let argument = self.settle(operand, Some(&parameter.ty));
            if parameter.is_reference {
                let form = self.reference(&argument, &parameter.ty, formals.get(at).copied())?;
                unkept.extend(form.map(|form| (at, form)));
            }
            arguments.push(self.convert(argument, &parameter.ty)?);
        }
        let call = ExprKind::Call { function: function.into(), arguments, unkept };
        Ok(Expr::new(call, signature.result.clone(), span))
    }

    /// Checks an argument that is passed by reference, and gives its form if the subprogram may not keep
    /// that. One that is chosen at run time has no `formal`, and may do whatever a generic one may.
    fn reference(&mut self, argument: &Expr, ty: &Type, formal: Option<VariableId>) -> Checked<Option<Form>> {
        let form = self.object(argument, "passed by reference")?;
        if !(argument.ty.fits(ty) && ty.fits(&argument.ty)) {
            return Err(super::mismatch(argument, format_args!("a variable of type `{ty}`")));
        }
        let formal = formal.map_or_else(|| Form::of_any(ty), |formal| self.variables[formal].form.clone());
        let wanted = formal.as_map();
        if wanted.is_flex && !wanted.is_generic && !form.as_map().is_flex {
            return Err(Diagnostic::new(argument.span, "this map is not `flex`, but the `ref` parameter is"));
        }
        Ok((!formal.keeps(&form, ty)).then_some(form))
    }
}

pub fn wrong_count(wanted: usize, given: usize, span: Span) -> Diagnostic {
    Diagnostic::new(span, format!("this call needs {}, but has {given}", count(wanted, "argument")))
}

fn describe(operands: &[Operand]) -> String {
    let show = |operand: &Operand| match operand {
        Operand::Value(value) => value.ty.to_string(),
        Operand::Open(_) => "a subprogram".into(),
    };
    Vec::from_iter(operands.iter().map(show)).join(", ")
}
