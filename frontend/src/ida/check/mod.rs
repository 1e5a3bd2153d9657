//! Resolves names and checks types, in one walk.
//!
//! The type that a place expects goes down into each expression, because `x, rest` is a tuple, a
//! union or a stream as its place says. Types that are left out are found by unification.

mod arrays;
mod block;
mod convert;
mod expr;
mod io;
mod loops;
mod operators;
mod phrase;
mod procedures;
mod query;
mod subranges;
mod written_types;

use std::rc::Rc;

use idopt_core::{PrimaryMap, SecondaryMap, Sources, Span};
use rustc_hash::FxHashMap;

use super::syntax::{self, Name};
use super::tree::{Binding, Expr, ExprKind, Procedure, ProcedureInfo, Program, Variable, VariableInfo};
use super::types::{Type, Types};
use crate::name::{Names, Nested};
use crate::{Diagnostic, Reading};
pub use io::is_io;
pub use query::Query;

/// `start` is the place of errors in the program as a whole.
pub fn program(
    library: syntax::Block,
    program: syntax::Block,
    query: Query,
    start: Span,
    reading: &mut Reading,
) -> Result<Program, Vec<Diagnostic>> {
    let mut checker = Checker::new(reading);
    let mut parameters = Vec::new();
    let body = checker.block(library, |this, _| {
        this.in_library = false;
        this.block(program, |this, result| this.query(result, query, start, &mut parameters))
    });
    let streams_files = checker.streams_files();
    let Checker { types, variables, procedures, mut errors, .. } = checker;
    errors.sort_by_key(|error| (error.span().file, error.span().start));
    errors.dedup_by_key(|error| error.span());
    if errors.is_empty() {
        Ok(Program { types, variables, procedures, parameters, body, streams_files })
    } else {
        Err(errors)
    }
}

struct Checker<'a> {
    sources: &'a Sources,
    warnings: &'a mut Vec<Diagnostic>,
    errors: Vec<Diagnostic>,
    types: Types,
    variables: PrimaryMap<Variable, VariableInfo>,
    facts: SecondaryMap<Variable, Facts>,
    procedures: PrimaryMap<Procedure, ProcedureInfo>,
    progress: SecondaryMap<Procedure, procedures::Progress>,
    values: Names<Declared<Meaning>>,
    /// The `x` of `next x`.
    next_values: Names<Variable>,
    type_names: Names<Declared<Type>>,
    /// The open scopes, from the outermost in.
    frames: Vec<Frame>,
    in_library: bool,
    standard: FxHashMap<Rc<str>, Procedure>,
    /// How many calls so far read or write a file.
    effects: usize,
    /// How many are of procedures not yet checked, which may.
    unchecked_calls: usize,
    /// The types of the values whose fields are used, or which are compared with `nil`.
    taken_apart: Vec<Type>,
    /// Some assignment puts a whole array into an array that is not declared beside it.
    stores_rows: bool,
}

#[derive(Clone)]
enum Meaning {
    Variable(Variable),
    /// A literal, or the variable that holds the value.
    Constant(Expr),
    Procedure(Procedure),
    Io(io::Io),
}

#[derive(Clone)]
struct Declared<T> {
    meaning: T,
    span: Span,
    frame: usize,
    /// Its place among its block's declarations; 0 if it is known throughout the block.
    position: usize,
}

#[derive(Default)]
struct Frame {
    is_loop: bool,
    /// The position of the declaration that is being checked.
    horizon: usize,
    /// Constants, and the limits of types, that are computed at run time.
    held: Vec<Binding>,
    cells: Vec<Variable>,
    recursive_types: Vec<Type>,
}

#[derive(Clone, Default)]
struct Facts {
    frame: usize,
    /// A `var` gave it its type.
    is_declared: bool,
    assigned: Option<Span>,
    /// The places where it is used, each with the count of variables at that time.
    uses: Vec<(Span, usize)>,
    /// The most arrays that a store through it has passed: 2 for `x[i][j]`.
    store_depth: usize,
}

impl<'a> Checker<'a> {
    fn new(reading: &'a mut Reading) -> Self {
        let mut checker = Self {
            sources: &reading.sources,
            warnings: &mut reading.warnings,
            errors: Vec::new(),
            types: Types::new(),
            variables: PrimaryMap::new(),
            facts: SecondaryMap::new(),
            procedures: PrimaryMap::new(),
            progress: SecondaryMap::new(),
            values: Names::default(),
            next_values: Names::default(),
            type_names: Names::default(),
            frames: Vec::new(),
            in_library: true,
            standard: FxHashMap::default(),
            effects: 0,
            unchecked_calls: 0,
            taken_apart: Vec::new(),
            stores_rows: false,
        };
        checker.enter();
        for (name, io) in io::PROCEDURES {
            checker.declare(&Name::new(name, Span::default()), Meaning::Io(io), 0);
        }
        checker
    }

    fn enter(&mut self) {
        self.values.enter();
        self.next_values.enter();
        self.type_names.enter();
        self.frames.push(Frame::default());
    }

    fn leave(&mut self) -> Frame {
        self.values.leave();
        self.next_values.leave();
        self.type_names.leave();
        self.frames.pop().expect("a scope is open")
    }

    fn frame(&mut self) -> &mut Frame {
        self.frames.last_mut().expect("a scope is open")
    }

    fn declared<T>(&self, name: &Name, meaning: T, position: usize) -> Declared<T> {
        Declared { meaning, span: name.span, frame: self.frames.len() - 1, position }
    }

    fn declare(&mut self, name: &Name, meaning: Meaning, position: usize) {
        let earlier = self.values.declare(name, self.declared(name, meaning, position));
        self.refuse_twice(name, earlier);
    }

    fn refuse_twice(&mut self, name: &Name, earlier: Option<Span>) {
        self.errors.extend(earlier.map(|earlier| {
            Diagnostic::new(name.span, format!("`{name}` is declared twice in one block"))
                .also(earlier, "the first declaration")
        }));
    }

    fn refuse_early_use<T>(&mut self, name: &Name, declared: &Declared<T>) {
        if declared.position > self.frames[declared.frame].horizon {
            let error = Diagnostic::new(name.span, format!("`{name}` is used before it is declared"));
            self.errors.push(error.also(declared.span, "declare it earlier than this"));
        }
    }

    /// What the name means, if anything.
    fn find(&self, name: &Name) -> Option<Declared<Meaning>> {
        let is_hidden = |it: &Declared<_>| it.frame <= 1 && !self.in_library && name.key.contains('~');
        self.values.get(&name.key).filter(|it| !is_hidden(it))
    }

    /// What the name means. If nothing, that is reported.
    fn look_up(&mut self, name: &Name) -> Option<Meaning> {
        let Some(declared) = self.find(name) else {
            let error = Diagnostic::new(name.span, format!("`{name}` is not declared"));
            self.errors.push(match &*name.key {
                "sqrt" => error.hint("the square root is `sqt`"),
                "div" => error.hint("the whole part of a quotient is `trc (a / b)`"),
                "pow" => error.hint("a power is written `x ^ y`"),
                "int" | "floor" | "round" => error.hint("`trc` drops a fraction, and `rnd` rounds"),
                "ln" => error.hint("the natural logarithm is `lne`; `log` has the base 10"),
                "len" | "length" | "size" => error.hint("pass the size of an array along with it"),
                "print" | "printf" => error.hint("output is written `= writeln stdout x`"),
                _ if self.errors.len() > 100 => error,
                key => error.suggest(key, self.values.spellings().filter(|it| !it.contains('~'))),
            });
            return None;
        };
        self.refuse_early_use(name, &declared);
        Some(declared.meaning)
    }

    fn add_variable(&mut self, name: &str, ty: Type) -> Variable {
        let variable = self.variables.push(VariableInfo { name: name.into(), ty, may_wait_for_use: false });
        self.facts[variable].frame = self.frames.len() - 1;
        variable
    }

    /// Declares a variable that has its value from the start.
    fn bind(&mut self, name: &Name, ty: Type) -> Variable {
        let variable = self.add_variable(&name.spelling, ty);
        self.facts[variable].assigned = Some(name.span);
        self.declare(name, Meaning::Variable(variable), 0);
        variable
    }

    /// A new variable with this value.
    fn hold(&mut self, value: Expr, bindings: &mut Vec<Binding>) -> Variable {
        let variable = self.add_variable("", value.ty);
        bindings.push((variable, value));
        variable
    }

    fn variable(&self, variable: Variable, span: Span) -> Expr {
        Expr { kind: ExprKind::Variable(variable), ty: self.variables[variable].ty, span }
    }

    fn fail(&mut self, error: Diagnostic) -> Expr {
        let wrong = wrong(error.span());
        self.errors.push(error);
        wrong
    }
}

/// Stands for what has been reported.
fn wrong(span: Span) -> Expr {
    Expr { ty: Type::WRONG, ..Expr::void(span) }
}
