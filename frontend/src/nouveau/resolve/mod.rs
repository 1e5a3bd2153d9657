//! Syntax to the tree: names find their definitions, and sugar is taken apart.

mod block;
mod comprehension;
mod expr;
mod habits;
mod loops;
mod references;
mod scope;

use cranelift_entity::PrimaryMap;
use idopt_core::{Sources, Span};
use rustc_hash::FxHashMap;

use super::library::{self, Builtin};
use super::parse;
use super::syntax::{self, Name, Statement};
use super::tree::*;
use crate::{Diagnostic, Reading};
pub use block::leaves;
pub use loops::next_names;
use references::{References, Unit};
use scope::{Meaning, Scope};

/// Where the program's result comes from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Entry {
    /// `-e`, or the expression that ends the program.
    Expression,
    Main,
    Missing,
}

pub fn program(
    mut statements: Vec<Statement>,
    expression: Option<syntax::Expr>,
    span: Span,
    reading: &mut Reading,
) -> Result<(Program, Entry), Vec<Diagnostic>> {
    let query = take_query(&mut statements);
    let query = expression.or(query);
    let mut resolver = Resolver::new(reading, span);
    resolver.scope.enter();
    let declared: Vec<_> = statements.iter().map(|statement| resolver.declare_global(statement)).collect();
    for (at, (statement, declared)) in statements.iter().zip(declared).enumerate() {
        resolver.unit = Unit::Global(at);
        let mut bindings = Vec::new();
        resolver.define(statement, declared, &mut bindings);
        resolver.program.globals[at].bindings = bindings;
    }
    resolver.unit = Unit::Function(Program::ROOT);
    let (body, entry) = match (query, resolver.scope.get("main")) {
        (Some(query), _) => (resolver.expression(&query), Entry::Expression),
        (None, Some((_, span))) => (resolver.name(&Name::new("main", span), Vec::new(), span), Entry::Main),
        (None, None) => (resolver.void(span), Entry::Missing),
    };
    resolver.check_tuple_calls();
    let Resolver { mut program, references, errors, .. } = resolver;
    program.functions[Program::ROOT].body = body;
    references.conclude(&mut program);
    if errors.is_empty() { Ok((program, entry)) } else { Err(errors) }
}

/// The last expression that stands by itself. If definitions follow it and one is `main`, it is only a command.
fn take_query(statements: &mut Vec<Statement>) -> Option<syntax::Expr> {
    let at = statements.iter().rposition(|statement| matches!(statement, Statement::Bare(_)))?;
    let has_main =
        statements.iter().any(|statement| statement.defined_name().is_some_and(|name| &*name.key == "main"));
    match (at + 1 == statements.len() || !has_main).then(|| statements.remove(at)) {
        Some(Statement::Bare(query)) => Some(query),
        _ => None,
    }
}

struct Resolver<'a> {
    program: Program,
    sources: &'a mut Sources,
    warnings: &'a mut Vec<Diagnostic>,
    errors: Vec<Diagnostic>,
    scope: Scope,
    /// The function or top-level statement that is being resolved.
    unit: Unit,
    references: References,
    /// The definitions of `base.idn` that nothing has named yet.
    unused_library: FxHashMap<String, Statement>,
    library: FxHashMap<String, Meaning>,
    is_in_library: bool,
    tuple_calls: Vec<habits::TupleCall>,
}

impl<'a> Resolver<'a> {
    fn new(Reading { sources, warnings }: &'a mut Reading, span: Span) -> Self {
        let named = |statement: Statement| Some((statement.defined_name()?.key.to_string(), statement));
        let unused_library =
            read_library(library::BASE.into(), sources).into_iter().filter_map(named).collect();
        let (functions, variables) = (PrimaryMap::new(), PrimaryMap::new());
        let mut resolver = Resolver {
            program: Program { functions, variables, globals: vec![], undefined: vec![], arguments: vec![] },
            sources,
            warnings,
            errors: Vec::new(),
            scope: Scope::default(),
            unit: Unit::Function(Program::ROOT),
            references: References::default(),
            unused_library,
            library: FxHashMap::default(),
            is_in_library: false,
            tuple_calls: Vec::new(),
        };
        resolver.add_function("main", span);
        resolver
    }

    fn declare_global(&mut self, statement: &Statement) -> block::Declared {
        let at = self.program.globals.len();
        let declared = self.declare(statement, false);
        for &variable in &declared.variables {
            self.program.variables[variable].global = Some(at);
        }
        self.program.globals.push(Global { is_command: block::is_command(statement), ..Global::default() });
        declared
    }

    fn lookup(&mut self, key: &str) -> Option<Meaning> {
        let own = self.scope.get(key).map(|(meaning, _)| meaning);
        own.or_else(|| (self.is_in_library || !key.starts_with('~')).then(|| self.standard(key))?)
    }

    /// What a name means in the library, whatever the program makes of it.
    fn standard(&mut self, key: &str) -> Option<Meaning> {
        let known = self.library.get(key).copied();
        if let Some(meaning) = known.or_else(|| library::builtin(key).map(Meaning::Builtin)) {
            return Some(meaning);
        }
        let definition = self.unused_library.remove(key);
        let definition = definition.or_else(|| read_library(library::member(key)?, self.sources).pop())?;
        let meaning = match &definition {
            Statement::Function(function) => Meaning::Function(self.add_function(key, function.name.span)),
            Statement::Bind(
                _,
                syntax::Expr { kind: syntax::ExprKind::Literal(Literal::Real(value)), .. },
            ) => Meaning::Constant(*value),
            _ => unreachable!("the library has only functions and constants"),
        };
        self.library.insert(key.into(), meaning);
        if let (Statement::Function(function), Meaning::Function(id)) = (&definition, meaning) {
            let outer = (std::mem::take(&mut self.scope), std::mem::replace(&mut self.is_in_library, true));
            self.function(id, function);
            (self.scope, self.is_in_library) = outer;
        }
        Some(meaning)
    }

    /// A function that applies a primitive, for a use that lacks some of its operands.
    fn wrap(&mut self, builtin: Builtin, span: Span) -> FunctionId {
        let id = self.add_function("", span);
        let outer = std::mem::replace(&mut self.unit, Unit::Function(id));
        let parameters: Vec<_> = (0..builtin.arity()).map(|_| self.add_variable("")).collect();
        let operands = parameters.iter().map(|&parameter| self.variable(parameter, span)).collect();
        let body = self.builtin(builtin, operands, span);
        self.unit = outer;
        let function = &mut self.program.functions[id];
        function.shapes = vec![Shape::Named(String::new()); parameters.len()];
        (function.parameters, function.body, function.inline) = (parameters, body, true);
        id
    }

    fn add_function(&mut self, name: &str, span: Span) -> FunctionId {
        self.program.functions.push(Function {
            name: name.into(),
            span,
            parameters: Vec::new(),
            shapes: Vec::new(),
            body: Expr { kind: ExprKind::Literal(Literal::Void), span, place: 0 },
            inline: false,
            places: 0,
            captured: Vec::new(),
            cycle: 0,
        })
    }

    fn add_variable(&mut self, name: &str) -> Variable {
        self.program.add_variable(self.unit.function(), name)
    }

    fn node(&mut self, kind: ExprKind, span: Span) -> Expr {
        match kind {
            ExprKind::Variable(variable) => self.references.of(self.unit).variables.push(variable),
            ExprKind::Function(function) => self.references.of(self.unit).functions.push(function),
            ExprKind::Store(_) => self.references.of(self.unit).stores = true,
            ExprKind::Undefined(_) => self.references.of(self.unit).is_broken = true,
            _ => {}
        }
        self.program.add_expression(self.unit.function(), kind, span)
    }

    fn variable(&mut self, variable: Variable, span: Span) -> Expr {
        self.node(ExprKind::Variable(variable), span)
    }

    fn void(&mut self, span: Span) -> Expr {
        self.node(ExprKind::Literal(Literal::Void), span)
    }

    fn primitive<const N: usize>(&mut self, primitive: Primitive, operands: [Expr; N], span: Span) -> Expr {
        self.node(ExprKind::Primitive(primitive, operands.into()), span)
    }

    fn conditional(&mut self, parts: [Expr; 3], span: Span) -> Expr {
        self.node(ExprKind::If(Box::new(parts)), span)
    }

    fn block(&mut self, bindings: Vec<Binding>, result: Expr, span: Span) -> Expr {
        if bindings.is_empty() {
            result
        } else {
            self.node(ExprKind::Block(bindings, Box::new(result)), span)
        }
    }

    /// A variable with this value, which is bound among `bindings` unless the value is one already.
    fn share(&mut self, value: Expr, bindings: &mut Vec<Binding>) -> Variable {
        if let ExprKind::Variable(variable) = value.kind {
            return variable;
        }
        let variable = self.add_variable("");
        bindings.push((variable, value));
        variable
    }

    fn pack(&mut self, variables: &[Variable], span: Span) -> Expr {
        let mut values: Vec<_> = variables.iter().map(|&variable| self.variable(variable, span)).collect();
        match values.len() {
            0 => self.void(span),
            1 => values.remove(0),
            _ => self.node(ExprKind::Tuple(values), span),
        }
    }

    /// The `arity` values that one packs.
    fn unpack(&mut self, packed: Expr, arity: usize, span: Span, bindings: &mut Vec<Binding>) -> Vec<Expr> {
        match packed.kind {
            _ if arity == 1 => vec![packed],
            ExprKind::Tuple(components) if components.len() == arity => components,
            _ => {
                let whole = self.share(packed, bindings);
                let component = |at| {
                    let tuple = Box::new(self.variable(whole, span));
                    self.node(ExprKind::Component { tuple, at, arity }, span)
                };
                (0..arity).map(component).collect()
            }
        }
    }

    fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        self.scope.enter();
        let result = inside(self);
        self.scope.leave();
        result
    }

    fn refuse(&mut self, error: Diagnostic) -> Expr {
        let span = error.span();
        self.errors.push(error);
        self.void(span)
    }

    /// An error that counts only if the entry reaches it.
    fn undefined(&mut self, error: Diagnostic) -> Expr {
        let span = error.span();
        self.program.undefined.push(error);
        self.node(ExprKind::Undefined(self.program.undefined.len() - 1), span)
    }
}

fn read_library(text: String, sources: &mut Sources) -> Vec<Statement> {
    let file = sources.add("<library>".into(), text, true);
    parse::statements(sources, file).expect("the library parses")
}
