//! Subprograms as values: overloaded names, partial closures, `@` and record constructors.

use std::rc::Rc;

use idopt_core::Span;

use super::call::{Callee, Function, Operand, wrong_count};
use super::{Checked, Checker, Meaning, mismatch};
use crate::Diagnostic;
use crate::fidil::syntax::{self, Name};
use crate::fidil::tree::*;
use crate::fidil::types::{Form, Parameter, Signature, Type};

impl Checker<'_> {
    pub(super) fn operand(&mut self, expr: &syntax::Expr) -> Operand {
        self.open_operand(expr).unwrap_or_else(|error| Operand::Value(self.report(Err(error))))
    }

    pub(super) fn open_operand(&mut self, expr: &syntax::Expr) -> Checked<Operand> {
        let span = expr.span;
        Ok(Operand::Open(match &expr.kind {
            syntax::ExprKind::Name(name) => return self.named(name),
            &syntax::ExprKind::Extension { ref function, keeps_first } => {
                let Function { callee, steps, .. } = self.function(function)?;
                Function { callee: Callee::Extended { callee: callee.into(), keeps_first }, steps, span }
            }
            syntax::ExprKind::Call(function, arguments) if arguments.iter().any(Option::is_none) => {
                let function = self.function(function)?;
                self.partial(function, arguments, span)?
            }
            _ => return Ok(Operand::Value(self.value(expr))),
        }))
    }

    /// An expression that is to be called.
    pub(super) fn function(&mut self, expr: &syntax::Expr) -> Checked<Function> {
        match &expr.kind {
            syntax::ExprKind::Name(name) => self.function_named(name),
            _ => self.open_operand(expr).map(|operand| self.as_function(operand)),
        }
    }

    pub(super) fn as_function(&mut self, operand: Operand) -> Function {
        match operand {
            Operand::Open(function) => function,
            Operand::Value(value) => {
                let (mut steps, span) = (Vec::new(), value.span);
                Function { callee: Callee::Value(self.once(value, &mut steps)), steps, span }
            }
        }
    }

    pub(super) fn function_named(&mut self, name: &Name) -> Checked<Function> {
        let (meanings, span) = (self.meanings(&name.text), name.span);
        let is_selector = self.linker.fields.contains(&name.text);
        let callee = match &meanings[..] {
            [] if !self.is_standard(&name.text) => return Err(self.undeclared(name)),
            [Meaning::Alias(callee), ..] => callee.clone(),
            [Meaning::Type(Type::Error, _)] => Callee::Value(Expr::error(span)),
            [Meaning::Unfinished] if !is_selector => {
                return Err(Diagnostic::new(span, format!("`{}` is used in its own definition", name.text))
                    .hint(
                        "the scope of a declaration includes its own text, so give the new one another name",
                    ));
            }
            [Meaning::Type(ty, _)] if !matches!(ty, Type::Record(_)) => {
                return Err(Diagnostic::new(span, format!("`{}` is a type, and has no value", name.text)));
            }
            [Meaning::Variable(id)]
                if !is_selector || matches!(self.variables[*id].ty, Type::Subprogram(_) | Type::Error) =>
            {
                let value = Expr::new(ExprKind::Variable(*id), self.variables[*id].ty.clone(), span);
                return Ok(self.as_function(Operand::Value(value)));
            }
            all => {
                let is_standard =
                    is_selector || (self.is_standard(&name.text) && all.iter().all(Meaning::is_transparent));
                Callee::Named { name: name.clone(), meanings, is_standard }
            }
        };
        Ok(Function { callee, steps: Vec::new(), span })
    }

    /// The arguments that are there are evaluated at once.
    fn partial(
        &mut self,
        function: Function,
        arguments: &[Option<syntax::Expr>],
        span: Span,
    ) -> Checked<Function> {
        if arguments.iter().all(Option::is_none) {
            return Err(Diagnostic::new(span, "a partial closure needs at least one argument"));
        }
        let Function { callee, mut steps, .. } = function;
        let given = Vec::from_iter(arguments.iter().map(|each| each.as_ref().map(|each| self.operand(each))));
        let parameters = self.parameters_for(&callee, &given).unwrap_or_default();
        let mut held = Vec::new();
        for (at, operand) in given.into_iter().enumerate() {
            held.push(match operand {
                Some(Operand::Value(object)) if parameters.get(at).is_some_and(|each| each.is_reference) => {
                    let form = self.object(&object, "passed by reference")?;
                    let (variable, span) =
                        (self.new_variable("", object.ty.clone(), form, true), object.span);
                    let name = Expr::new(ExprKind::Variable(variable), object.ty.clone(), span);
                    steps.push(Expr::new(ExprKind::Refer(variable, object.into()), Type::Void, span));
                    Some(Operand::Value(name))
                }
                Some(Operand::Value(value)) => Some(Operand::Value(self.once(value, &mut steps))),
                Some(Operand::Open(mut inner)) => {
                    steps.append(&mut inner.steps);
                    Some(Operand::Open(inner))
                }
                None => None,
            });
        }
        Ok(Function { callee: Callee::Partial(callee.into(), held), steps, span })
    }

    /// The parameters of a subprogram that has only one type.
    pub(super) fn parameters_of(&mut self, callee: &Callee) -> Option<Vec<Parameter>> {
        match callee {
            Callee::Value(Expr { ty: Type::Subprogram(signature), .. }) => Some(signature.parameters.clone()),
            Callee::Named { meanings, is_standard: false, .. }
                if let [Meaning::Subprogram(id)] = meanings[..] =>
            {
                Some(self.subprograms[id].signature.parameters.clone())
            }
            Callee::Partial(callee, given) => {
                let all = self.parameters_for(callee, given)?;
                Some(
                    all.into_iter()
                        .zip(given)
                        .filter(|(_, given)| given.is_none())
                        .map(|(each, _)| each)
                        .collect(),
                )
            }
            _ => None,
        }
    }

    /// The parameters of the subprogram that some of its arguments choose.
    fn parameters_for(&mut self, callee: &Callee, given: &[Option<Operand>]) -> Option<Vec<Parameter>> {
        let Callee::Named { name, meanings, .. } = callee else { return self.parameters_of(callee) };
        let anything = || Operand::Value(Expr::error(name.span));
        let operands = Vec::from_iter(given.iter().map(|each| each.clone().unwrap_or_else(anything)));
        let chosen = [false, true]
            .into_iter()
            .find_map(|may_adapt| self.choose(meanings, &operands, may_adapt, None, name.span).ok()?);
        chosen
            .and_then(|chosen| self.parameters_of(&Callee::Value(chosen)))
            .or_else(|| self.parameters_of(callee))
    }

    /// The operand as a value, of the expected type if that has to be chosen.
    pub(super) fn settle(&mut self, operand: Operand, expected: Option<&Type>) -> Expr {
        let function = match operand {
            Operand::Value(value) => return value,
            Operand::Open(function) => function,
        };
        let outcome = match expected {
            Some(Type::Error) => Ok(Expr::error(function.span)),
            Some(Type::Subprogram(wanted)) => self.close(&function, &wanted.parameters, Some(&wanted.result)),
            _ if let Some(parameters) = self.parameters_of(&function.callee) => {
                self.close(&function, &parameters, None)
            }
            _ => Err(Diagnostic::new(
                function.span,
                "this subprogram has several types, and nothing here chooses one",
            )
            .hint("call it, or pass it for a parameter whose type says which is meant")),
        };
        self.report(outcome)
    }

    /// A subprogram with these parameters that calls `function`.
    pub(super) fn close(
        &mut self,
        function: &Function,
        parameters: &[Parameter],
        result: Option<&Type>,
    ) -> Checked {
        let span = function.span;
        if let Callee::Named { meanings, .. } = &function.callee {
            for meaning in meanings {
                if let &Meaning::Subprogram(id) = meaning
                    && let signature = &self.subprograms[id].signature
                    && signature.parameters == parameters
                    && result.is_none_or(|result| *result == signature.result)
                {
                    return Ok(self.mention(id, span));
                }
            }
        }
        let variable = |each: &Parameter| {
            self.new_variable("", each.ty.clone(), Form::of_any(&each.ty), each.is_reference)
        };
        let variables = Vec::from_iter(parameters.iter().map(variable));
        let operand = |(&id, each): (_, &Parameter)| {
            Operand::Value(Expr::new(ExprKind::Variable(id), each.ty.clone(), span))
        };
        let body = self.call(
            &function.callee,
            variables.iter().zip(parameters).map(operand).collect(),
            result,
            span,
        )?;
        let result = result.unwrap_or(&body.ty).clone();
        let body = self.convert(body, &result)?;
        let id = self.subprograms.push(Subprogram {
            name: "".into(),
            span,
            signature: Rc::new(Signature { parameters: parameters.into(), result }),
            parameters: variables,
            prologue: Vec::new(),
            result: Form::Free,
            is_inline: true,
            body: Body::Expression(body),
        });
        Ok(self.mention(id, span).after(function.steps.clone()))
    }

    pub(super) fn extended(
        &mut self,
        callee: &Callee,
        keeps_first: bool,
        operands: Vec<Operand>,
        span: Span,
    ) -> Checked {
        let mut maps = Vec::from_iter(operands.into_iter().map(|operand| self.settle(operand, None)));
        let Some(first) = maps
            .iter()
            .take(if keeps_first { 1 } else { maps.len() })
            .find(|each| each.ty.as_map().is_some())
        else {
            return Err(maps.first().map_or(wrong_count(1, 0, span), |first| mismatch(first, "a map")));
        };
        let arity = |map: &Expr| Some(map.ty.as_map()?.0);
        if let Some(other) = maps.iter().find(|each| arity(each).is_some() && arity(each) != arity(first)) {
            return Err(mismatch(other, format_args!("a map with the arity of `{}`", first.ty)));
        }
        let mut steps = Vec::new();
        let kept = keeps_first.then(|| {
            let first = self.once(maps.remove(0), &mut steps);
            maps.insert(0, first.clone());
            first
        });
        let call = |this: &mut Self, elements: Vec<Expr>| {
            this.call(callee, elements.into_iter().map(Operand::Value).collect(), None, span)
        };
        let extended = self.pointwise(maps, span, call)?;
        let Some(kept) = kept else { return Ok(extended) };
        let mut both = vec![extended, kept];
        let ty = self.unify(&mut both, "the result of `<@>` and its first argument")?;
        Ok(Expr::standard(Standard::Overlay, both, ty, span).after(steps))
    }

    /// A record, or a map of records if the arguments are maps of its fields.
    pub(super) fn construct(
        &mut self,
        ty: &Type,
        form: &Form,
        operands: Vec<Operand>,
        span: Span,
    ) -> Checked {
        let Type::Record(fields) = ty else { unreachable!("it is a record type") };
        if fields.len() != operands.len() {
            return Err(wrong_count(fields.len(), operands.len(), span));
        }
        let values = Vec::from_iter(
            operands.into_iter().zip(fields.iter()).map(|(each, (_, ty))| self.settle(each, Some(ty))),
        );
        let is_spread = |(value, (_, field)): (&Expr, &(_, Type))| value.ty.depth() > field.depth();
        if values.iter().zip(fields.iter()).any(is_spread) {
            let construct = |this: &mut Self, elements: Vec<Expr>| {
                this.construct(ty, form, elements.into_iter().map(Operand::Value).collect(), span)
            };
            return self.pointwise(values, span, construct);
        }
        let values = values.into_iter().zip(fields.iter()).map(|(value, (_, ty))| self.convert(value, ty));
        let record = Expr::standard(Standard::Record, values.collect::<Checked<_>>()?, ty.clone(), span);
        if matches!(form, Form::Free) {
            return Ok(record);
        }
        // The definition checks the domains of the fields.
        let variable = self.new_variable("", ty.clone(), form.clone(), false);
        Ok(Expr::new(ExprKind::Variable(variable), ty.clone(), span)
            .after(vec![self.definition(variable, record)]))
    }
}
