//! Declaring and calling procedures.
//!
//! The procedures of a block know one another, so that they can be mutually recursive. One whose
//! types are left out is polymorphic in the calls that come after it.

use idopt_core::Span;

use super::{Checker, Meaning, wrong};
use crate::diagnostic::count;
use crate::ida::syntax::{self, Name};
use crate::ida::tree::{Block, Expr, ExprKind, Procedure, ProcedureInfo};
use crate::ida::types::{Class, Head, Type};
use crate::{Diagnostic, limits};

#[derive(Clone, Copy, Default)]
pub enum Progress {
    /// At this level of the types.
    Declared(u32),
    #[default]
    Checking,
    Checked {
        has_effects: bool,
        is_unsure: bool,
    },
}

/// A procedure whose body is still to be checked.
pub struct Heading {
    pub procedure: Procedure,
    name: Name,
    parameters: Vec<(Name, Type)>,
    result: Type,
    /// It has no parameters and no `returns`.
    names_value: bool,
    body: syntax::Expr,
}

impl Checker<'_> {
    pub(super) fn heading(&mut self, source: syntax::Procedure) -> Heading {
        let syntax::Procedure { name, mut parameters, result, body } = source;
        if parameters.len() > limits::SEQUENCE {
            self.too_many(name.span, "parameters");
            parameters.truncate(limits::SEQUENCE);
        }
        let names_value = parameters.is_empty() && result.is_none();
        self.types.level += 1;
        let mut type_of = |written: Option<syntax::Type>| match written {
            Some(written) => self.written_type(written),
            None => self.types.unknown(Class::Any),
        };
        let parameters = Vec::from_iter(parameters.into_iter().map(|(name, ty)| (name, type_of(ty))));
        let result = type_of(result);
        self.types.level -= 1;
        let ty = self.procedure_type(parameters.iter().map(|it| it.1).collect(), result);
        let procedure = self.procedures.push(ProcedureInfo {
            name: name.spelling.clone(),
            ty,
            generic: Vec::new(),
            parameters: parameters.len(),
            value: None,
            is_thunk: false,
            is_standard: self.in_library,
        });
        self.progress[procedure] = Progress::Declared(self.types.level);
        self.standard.extend(self.in_library.then(|| (name.key.clone(), procedure)));
        self.declare(&name, Meaning::Procedure(procedure), 0);
        Heading { procedure, name, parameters, result, names_value, body }
    }

    /// A procedure checks its own arguments against subranges.
    fn procedure_type(&mut self, mut parameters: Vec<Type>, result: Type) -> Type {
        parameters.iter_mut().for_each(|ty| *ty = self.types.widen(*ty));
        self.types.procedure(&parameters, result)
    }

    pub(super) fn define(&mut self, heading: Heading) {
        let Heading { procedure, name, parameters, result, names_value, body } = heading;
        let (effects, calls, ty) = (self.effects, self.unchecked_calls, self.procedures[procedure].ty);
        self.progress[procedure] = Progress::Checking;
        self.types.level += 1;
        let mut value = self.lambda(parameters, result, body);
        self.types.level -= 1;
        let has_effects = std::mem::replace(&mut self.effects, effects) > effects;
        let is_unsure = std::mem::replace(&mut self.unchecked_calls, calls) > calls;
        self.progress[procedure] = Progress::Checked { has_effects, is_unsure };

        let is_value = names_value && !has_effects && !is_unsure;
        if let (true, ExprKind::Lambda(_, body)) = (is_value, &mut value.kind) {
            self.types.confine(ty, self.types.level);
            value = std::mem::replace(body, Expr::void(name.span));
        }
        let generic = self.types.generic_parts(ty);
        self.errors.extend(generic.is_none().then(|| limits::type_too_large(name.span)));
        let info = &mut self.procedures[procedure];
        info.is_thunk = info.parameters == 0 && !is_value;
        (info.generic, info.value) = (generic.unwrap_or_default(), Some(value));
    }

    pub(super) fn lambda(&mut self, parameters: Vec<(Name, Type)>, result: Type, body: syntax::Expr) -> Expr {
        self.enter();
        let (mut variables, mut checks) = (Vec::new(), Vec::new());
        for (name, ty) in parameters {
            let (parameter, widened) = (self.bind(&name, ty), self.types.widen(ty));
            variables.push(if widened == ty {
                parameter
            } else {
                let unchecked = self.add_variable(&name.spelling, widened);
                checks.push((parameter, self.coerce(self.variable(unchecked, name.span), ty.into())));
                unchecked
            });
        }
        let body = Block::of(checks, self.check(body, result));
        self.leave();
        let types = Vec::from_iter(variables.iter().map(|&it| self.variables[it].ty));
        let ty = if types.is_empty() {
            self.types.make(Head::Thunk, [result])
        } else {
            self.types.procedure(&types, result)
        };
        Expr { span: body.span, kind: ExprKind::Lambda(variables, Box::new(body)), ty }
    }

    pub(super) fn use_procedure(&mut self, procedure: Procedure, span: Span) -> Expr {
        let ProcedureInfo { ty, generic, .. } = &self.procedures[procedure];
        match self.progress[procedure] {
            Progress::Declared(level) => {
                self.types.confine(*ty, level);
                self.unchecked_calls += 1;
            }
            Progress::Checking => {}
            Progress::Checked { has_effects, is_unsure } => {
                self.effects += usize::from(has_effects);
                self.unchecked_calls += usize::from(is_unsure);
            }
        }
        let (ty, arguments) = self.types.instantiate(*ty, generic);
        Expr { kind: ExprKind::Procedure(procedure, arguments), ty, span }
    }

    pub(super) fn call_standard(&mut self, name: &str, arguments: Vec<Expr>, span: Span) -> Expr {
        let procedure = self.use_procedure(self.standard[name], span);
        let (mut ty, mut values) = (procedure.ty, Vec::new());
        for argument in arguments {
            let (_, &[parameter, result]) = self.types.view(ty) else { unreachable!("it has the parameter") };
            values.push(self.coerce(argument, parameter.into()));
            ty = result;
        }
        if values.is_empty() {
            procedure
        } else {
            Expr { kind: ExprKind::Apply(Box::new(procedure), values), ty, span }
        }
    }

    pub(super) fn call(&mut self, procedure: Expr, arguments: Vec<syntax::Expr>, span: Span) -> Expr {
        let (mut ty, mut values, given) = (procedure.ty, Vec::new(), arguments.len());
        for argument in arguments {
            if let Head::Unknown { class: Class::Any, .. } = self.types.head(ty) {
                let parts = [(); 2].map(|()| self.types.unknown(Class::Any));
                let procedure = self.types.make(Head::Procedure, parts);
                self.require(procedure, ty, span);
            }
            match self.types.view(ty) {
                (Head::Procedure, &[parameter, result]) => {
                    values.push(self.check(argument, parameter));
                    ty = result;
                }
                (Head::Wrong, _) => _ = self.check(argument, Type::WRONG),
                // `f ()` for a procedure without parameters.
                _ if given == 1
                    && matches!(argument.kind, syntax::ExprKind::Void)
                    && !matches!(procedure.kind, ExprKind::Literal(_)) => {}
                _ => return self.refuse_argument(&procedure, values.len(), given, argument.span),
            }
        }
        match self.types.head(ty) {
            Head::Wrong => wrong(span),
            _ if values.is_empty() => procedure,
            _ => {
                let checks_result = matches!(procedure.kind, ExprKind::Procedure(id, _) if self.procedures[id].parameters == given);
                let call = Expr { kind: ExprKind::Apply(Box::new(procedure), values), ty, span };
                if checks_result { call } else { self.rechecked(call) }
            }
        }
    }

    fn refuse_argument(&mut self, procedure: &Expr, wanted: usize, given: usize, argument: Span) -> Expr {
        let name = format!("{:.40}", self.sources.text(procedure.span).lines().next().unwrap_or_default());
        let title = match (wanted, &procedure.kind) {
            (1.., _) | (_, ExprKind::Procedure(..)) => {
                format!(
                    "too many arguments: `{name}` takes {}, and is given {given}",
                    count(wanted, "argument")
                )
            }
            _ => format!("`{name}` is not a procedure: its type is {}", self.types.show(procedure.ty)),
        };
        let place = self.sources.locate(argument);
        let starts_line = place.line_text.chars().take(place.column - 1).all(char::is_whitespace);
        let error = Diagnostic::new(argument, title).label("this is taken as an argument");
        self.fail(match wanted {
            _ if starts_line => error.hint("is a `;` missing before this line?"),
            0 => error,
            _ => error.hint("a call that is an argument needs parentheses: `f (g x)`"),
        })
    }
}
