//! Syntax to the typed tree: scopes, types, overloading, generics and linking.

mod arithmetic;
mod assign;
mod call;
mod closures;
mod control;
mod convert;
mod declare;
mod denote;
mod expr;
mod generic;
mod index;
mod lengths;
mod link;
mod output;
mod reshape;
mod scope;
mod slips;
mod standard;

use std::cell::RefCell;
use std::rc::Rc;

use cranelift_entity::PrimaryMap;
use idopt_core::{Sources, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use self::generic::Generics;
use self::link::Linker;
use self::scope::{Meaning, Scope};
use super::syntax::{self, Clause, Name};
use super::tree::*;
use super::types::{Form, Type};
use crate::{Diagnostic, Reading};

pub struct Input {
    pub library: Vec<Clause>,
    pub compilations: Vec<Vec<Clause>>,
    /// Printed in place of calling `main`. It is in the scope of the last compilation.
    pub expression: Option<syntax::Expr>,
    /// The program is to run, so nothing may be missing from it.
    pub is_whole: bool,
    /// The place for an error that is about the whole program.
    pub start: Span,
}

pub fn check(input: &Input, Reading { sources, warnings }: &mut Reading) -> Result<Program, Vec<Diagnostic>> {
    let mut checker = Checker { sources: Some(sources), in_library: true, ..Checker::default() };
    let mut steps = checker.compilation(&input.library);
    (checker.library, checker.in_library) = (checker.scopes.remove(0), false);
    for clauses in &input.compilations {
        steps.extend(checker.compilation(clauses));
    }
    match &input.expression {
        Some(expression) => steps.push(checker.shown(expression)),
        None => steps.extend(checker.call_of_main(input)),
    }
    checker.link(input.is_whole);
    let Checker { variables, subprograms, arguments, mut errors, warnings: found, .. } = checker;
    if errors.is_empty() {
        warnings.extend(found);
        return Ok(Program { variables, subprograms, body: Expr::void(input.start).after(steps), arguments });
    }
    errors.sort_by_key(Diagnostic::span);
    errors.dedup_by_key(|error| error.span());
    Err(errors)
}

type Checked<T = Expr> = Result<T, Diagnostic>;

#[derive(Default)]
struct Checker<'a> {
    sources: Option<&'a Sources>,
    variables: PrimaryMap<VariableId, Variable>,
    subprograms: PrimaryMap<SubprogramId, Subprogram>,
    arguments: Option<VariableId>,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
    /// The warning that each local constant earns unless it is `named` before its scope ends.
    unused: FxHashMap<VariableId, Diagnostic>,
    /// The variables that some lookup has found.
    named: RefCell<FxHashSet<VariableId>>,
    /// From the compilation's inwards.
    scopes: Vec<Scope>,
    /// The outer scope of the library, except while its own text is being checked.
    library: Scope,
    in_library: bool,
    context: Context,
    generics: Generics,
    linker: Linker,
    /// The integers, and tuples of them, that constants are known to hold.
    known: FxHashMap<VariableId, Vec<i64>>,
    lengths: FxHashMap<VariableId, lengths::Source>,
    /// The real literals that say that they are long.
    long_literals: FxHashSet<Span>,
}

/// What `exit` and `return` would leave.
#[derive(Clone, Default)]
struct Context {
    /// The result of the subprogram, if there is one around.
    result: Option<Type>,
    has_returned: bool,
    in_loop: bool,
    /// A construct that cannot be left, inside the innermost loop or inside the subprogram.
    bars_exit: Option<&'static str>,
    bars_return: Option<&'static str>,
}

impl Checker<'_> {
    fn compilation(&mut self, clauses: &[Clause]) -> Vec<Expr> {
        self.scopes = vec![Scope::default()];
        self.begin_compilation(clauses);
        self.generics.foresee(clauses);
        let mut steps = Vec::new();
        for clause in clauses {
            if let Clause::Statement(statement) = clause {
                let error = Diagnostic::new(statement.span, "a statement cannot stand outside a subprogram");
                self.errors.push(error.hint("a program starts at `let main = proc () : begin ... end;`"));
            }
            self.declaration(clause, &mut steps);
        }
        self.end_compilation();
        steps
    }

    /// Prints the value of an expression, if it has one.
    fn shown(&mut self, expression: &syntax::Expr) -> Expr {
        let value = self.expr(expression, expr::Want::Either);
        if matches!(value.ty, Type::Void | Type::Never) {
            return value;
        }
        let shown = self.output(vec![value], true, expression.span);
        self.report(shown)
    }

    fn report(&mut self, outcome: Checked) -> Expr {
        outcome.unwrap_or_else(|error| {
            let span = error.span();
            self.errors.push(error);
            Expr::error(span)
        })
    }

    fn new_variable(&mut self, name: &str, ty: Type, form: Form, is_assignable: bool) -> VariableId {
        self.variables.push(Variable { name: name.into(), ty, form, is_assignable, is_assigned: false })
    }

    /// A constant with no name, and an expression for it.
    fn hidden(&mut self, ty: Type, span: Span) -> (VariableId, Expr) {
        let variable = self.new_variable("", ty.clone(), Form::Free, false);
        (variable, Expr::new(ExprKind::Variable(variable), ty, span))
    }

    /// An expression that may be repeated, for a value that `steps` then compute once.
    fn once(&mut self, value: Expr, steps: &mut Vec<Expr>) -> Expr {
        match value.kind {
            ExprKind::Literal(_) | ExprKind::Subprogram(_) => value,
            ExprKind::Variable(variable) if !self.variables[variable].is_assignable => value,
            _ => {
                let (variable, name) = self.hidden(value.ty.clone(), value.span);
                steps.push(self.definition(variable, value));
                name
            }
        }
    }

    fn definition(&mut self, variable: VariableId, value: Expr) -> Expr {
        if let Some(known) = self.known_integers(&value) {
            self.known.insert(variable, known);
        }
        self.note_length(variable, &value);
        let span = value.span;
        Expr::new(ExprKind::Let(variable, value.into()), Type::Void, span)
    }

    fn is_library(&self, span: Span) -> bool {
        self.sources.is_some_and(|sources| sources.is_library(span))
    }
}

fn name(text: &str, span: Span) -> Name {
    Name { text: Rc::from(text), span }
}

fn mismatch(found: &Expr, wanted: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(found.span, format!("expected {wanted}, but this is `{}`", found.ty))
}
