//! Declarations of constants, types, variables and subprograms.

use std::rc::Rc;

use super::call::Operand;
use super::expr::Want;
use super::{Checker, Context, Meaning, mismatch};
use crate::diagnostic::count;
use crate::fidil::syntax::{self, Clause, Constant, Header, Name};
use crate::fidil::tree::*;
use crate::fidil::types::{Form, Parameter, Signature, Type};
use crate::{Diagnostic, limits};

impl Checker<'_> {
    pub(super) fn declaration(&mut self, clause: &Clause, steps: &mut Vec<Expr>) {
        let is_outer = self.scopes.len() == 1;
        let only_outer =
            |name: &Name, what| Diagnostic::new(name.span, format!("{what} must be an outer declaration"));
        match clause {
            Clause::Constants(constants) => constants.iter().for_each(|constant| match constant {
                Constant::Named(name, value) => self.constant(name, value, steps),
                Constant::Type(name, ty) => {
                    self.declare(name, Meaning::Unfinished);
                    let (ty, form) = self.denote(ty, steps);
                    self.declare(name, Meaning::Type(ty, form));
                }
                Constant::Components(names, value) => self.components(names, value, steps),
                Constant::Generic(generic) if is_outer => self.declare_generic(generic),
                Constant::Generic(generic) => {
                    self.errors.push(only_outer(&generic.name, "a generic subprogram"));
                    self.declare(&generic.name, Meaning::Type(Type::Error, Form::Free));
                }
            }),
            Clause::Variables { ty, names, is_external } => {
                self.errors.extend(
                    (*is_external && !is_outer).then(|| only_outer(&names[0], "an external variable")),
                );
                self.variable_declaration(ty, names, *is_external, steps);
            }
            Clause::Export(names) if !is_outer => self.errors.push(only_outer(&names[0], "an export")),
            Clause::Export(_) | Clause::Statement(_) => {}
        }
    }

    fn constant(&mut self, name: &Name, value: &syntax::Expr, steps: &mut Vec<Expr>) {
        match &value.kind {
            syntax::ExprKind::Subprogram(literal) => {
                self.subprogram(Some(name), literal);
                return;
            }
            syntax::ExprKind::Name(other)
                if let [ty @ Meaning::Type(..)] = &self.meanings(&other.text)[..] =>
            {
                return self.declare(name, ty.clone());
            }
            _ => self.declare(name, Meaning::Unfinished),
        }
        let value = match self.operand(value) {
            Operand::Open(function) if self.parameters_of(&function.callee).is_none() => {
                steps.extend(function.steps);
                return self.declare(name, Meaning::Alias(function.callee));
            }
            operand => self.settle(operand, None),
        };
        let warning = self.unused_warning(name, &value);
        let variable = self.define(name, value, steps);
        self.unused.extend(warning.map(|warning| (variable, warning)));
    }

    fn define(&mut self, name: &Name, value: Expr, steps: &mut Vec<Expr>) -> VariableId {
        let variable = self.new_variable(&name.text, value.ty.clone(), Form::Free, false);
        self.declare(name, Meaning::Variable(variable));
        steps.push(self.definition(variable, value));
        variable
    }

    fn components(&mut self, names: &[Name], value: &syntax::Expr, steps: &mut Vec<Expr>) {
        for (name, part) in names.iter().zip(self.parts(value, names.len(), steps)) {
            self.define(name, part, steps);
        }
    }

    /// The values of a list in parentheses, or the components of a record or a map.
    pub(super) fn parts(&mut self, whole: &syntax::Expr, wanted: usize, steps: &mut Vec<Expr>) -> Vec<Expr> {
        let (span, wrong) = (whole.span, || vec![Expr::error(whole.span); wanted]);
        let parts = if let syntax::ExprKind::Several(all) = &whole.kind {
            all.iter().map(|each| self.value(each)).collect()
        } else {
            let whole = self.value(whole);
            let length = if let ExprKind::List { items, .. } = &whole.kind { items.len() } else { wanted };
            let whole = self.once(whole, steps);
            match &whole.ty {
                Type::Record(fields) => {
                    (0..fields.len()).map(|at| self.field(whole.clone(), at, span)).collect()
                }
                Type::Map(_, element) => {
                    let part = |position| Standard::Component { position, count: length };
                    (0..length)
                        .map(|at| Expr::standard(part(at), vec![whole.clone()], Type::clone(element), span))
                        .collect()
                }
                Type::Error => wrong(),
                _ => {
                    self.errors.push(mismatch(&whole, "a record or a map to take apart"));
                    wrong()
                }
            }
        };
        if parts.len() == wanted {
            return parts;
        }
        let title =
            format!("this has {}, but there are {wanted} to receive them", count(parts.len(), "component"));
        self.errors.push(Diagnostic::new(span, title));
        wrong()
    }

    fn variable_declaration(
        &mut self,
        denotation: &syntax::Type,
        names: &[Name],
        is_external: bool,
        steps: &mut Vec<Expr>,
    ) {
        let (ty, form) = self.denote(denotation, steps);
        if form.is_unspecific() && !is_external && ty != Type::Error {
            let error = Diagnostic::new(denotation.span, "a variable cannot have an unspecific type");
            self.errors.push(error.hint("give each map its domain, as in `[1 .. n]`, or make it `flex`"));
        }
        for name in names {
            let variable = self.new_variable(&name.text, ty.clone(), form.clone(), true);
            let variable =
                if self.scopes.len() == 1 { self.share(name, variable, is_external) } else { variable };
            let is_again =
                |meaning: &Meaning| matches!(meaning, Meaning::Variable(same) if *same == variable);
            if !self.meanings(&name.text).iter().any(is_again) {
                self.declare(name, Meaning::Variable(variable));
            }
            steps.extend(
                (!is_external).then(|| Expr::new(ExprKind::Declare(variable), Type::Void, name.span)),
            );
        }
    }

    /// A literal, which is declared if it has a name.
    pub(super) fn subprogram(&mut self, name: Option<&Name>, literal: &syntax::Subprogram) -> SubprogramId {
        self.scopes.push(Default::default());
        let id = self.heading(name, literal);
        if let Some(name) = name {
            let own = self.scopes.pop().expect("it was pushed");
            self.declare_subprogram(name, id, &literal.body);
            self.scopes.push(own);
        } else if matches!(literal.body, syntax::Body::Forward) {
            self.errors
                .push(Diagnostic::new(literal.header.span, "only a declared subprogram can be `forward`"));
        }
        self.body(id, literal);
        self.close_scope();
        id
    }

    /// Declares the parameters, and makes a subprogram that has no body yet.
    pub(super) fn heading(&mut self, name: Option<&Name>, literal: &syntax::Subprogram) -> SubprogramId {
        for pragma in literal.pragmas.iter().filter(|pragma| &*pragma.text != "inline") {
            let error = Diagnostic::new(pragma.span, format!("`{}` is not a pragma", pragma.text));
            self.errors.push(error.hint("the only one is `inline`"));
        }
        let mut subprogram = self.header(&literal.header);
        subprogram.is_inline = !literal.pragmas.is_empty();
        if let Some(name) = name {
            (subprogram.name, subprogram.span) = (name.text.clone(), name.span);
        }
        self.subprograms.push(subprogram)
    }

    pub(super) fn header(&mut self, header: &Header) -> Subprogram {
        let (mut prologue, mut variables, mut parameters) = (Vec::new(), Vec::new(), Vec::new());
        if header.formals.len() > limits::SEQUENCE {
            self.errors.push(Diagnostic::new(
                header.span,
                format!("there are more than {} parameters", limits::SEQUENCE),
            ));
        }
        let mut previous: Option<(&syntax::Type, (Type, Form))> = None;
        for formal in header.formals.iter().take(limits::SEQUENCE) {
            let shared = previous.filter(|(same, _)| Rc::ptr_eq(&same.kind, &formal.ty.kind));
            let (ty, form) =
                shared.map_or_else(|| self.denote(&formal.ty, &mut prologue), |(_, denoted)| denoted);
            previous = Some((&formal.ty, (ty.clone(), form.clone())));
            variables.push(self.new_variable(&formal.name.text, ty.clone(), form, true));
            self.declare(&formal.name, Meaning::Variable(variables[variables.len() - 1]));
            parameters.push(Parameter { ty, is_reference: formal.is_reference });
        }
        let (result, form) =
            header.result.as_ref().map_or((Type::Void, Form::Free), |ty| self.denote(ty, &mut prologue));
        Subprogram {
            name: "".into(),
            span: header.span,
            signature: Rc::new(Signature { parameters, result }),
            parameters: variables,
            prologue,
            result: form,
            is_inline: false,
            body: Body::Missing,
        }
    }

    /// Its parameters are in scope.
    pub(super) fn body(&mut self, id: SubprogramId, literal: &syntax::Subprogram) {
        match &literal.body {
            syntax::Body::Forward => {}
            syntax::Body::External { language, name } => self.external(id, language.as_ref(), name),
            syntax::Body::Expression(body) => {
                let result = self.subprograms[id].signature.result.clone();
                let context = Context { result: Some(result.clone()), ..Context::default() };
                let outer = std::mem::replace(&mut self.context, context);
                let body =
                    self.expr(body, if result == Type::Void { Want::Effect } else { Want::Result(&result) });
                self.subprograms[id].body = Body::Expression(body);
                self.context = outer;
            }
        }
    }

    /// An incomplete declaration and the complete one are one meaning.
    fn declare_subprogram(&mut self, name: &Name, id: SubprogramId, body: &syntax::Body) {
        let is_incomplete = match body {
            syntax::Body::External { language: None, name: other } => other.text == name.text,
            other => matches!(other, syntax::Body::Forward),
        };
        let scope = self.scopes.last_mut().expect("there is a scope");
        for (meaning, _) in scope.get_mut(&name.text).into_iter().flatten() {
            let Meaning::Subprogram(earlier) = meaning else { continue };
            if self.subprograms[*earlier].signature != self.subprograms[id].signature {
                continue;
            }
            if is_incomplete {
                return;
            } else if matches!(self.subprograms[*earlier].body, Body::Missing) {
                self.subprograms[*earlier].body = Body::Same(id);
                return *earlier = id;
            }
        }
        self.declare(name, Meaning::Subprogram(id));
    }
}
