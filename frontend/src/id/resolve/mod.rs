//! Syntax to the resolved tree: binds each name to its declaration, checks what needs no types, sorts
//! each block by its dependences, and removes sugar.

mod abstract_type;
mod block;
mod comprehension;
mod declare;
mod expr;
mod loops;
mod pattern;
mod restated;
mod scope;
mod structure;

use idopt_core::Span;
use rustc_hash::FxHashMap;

use super::context::{Binder, Constructor, Context, Scheme};
use super::library;
use super::syntax::{self, Name};
use super::tree::{Expr, ExprKind, Role};
use crate::{Diagnostic, limits, slips};
pub use scope::{Scope, Value};

#[derive(Clone, Copy)]
pub enum Entry<'a> {
    Main { required: bool },
    Expression(&'a syntax::Expr),
}

pub fn program(context: &mut Context, statements: &[syntax::Statement], entry: Entry, span: Span) -> Expr {
    Resolver::new(context, false).block(statements, Role::TopLevel, span, |resolver| match entry {
        Entry::Expression(expression) => resolver.expression(expression),
        Entry::Main { required } => match resolver.scope.values.local("main") {
            Some((_, span)) => resolver.name(&Name::new("main", span), Vec::new(), span),
            None if required => {
                let error = Diagnostic::new(span, "the program has no `main`")
                    .hint("define `main = ...;` or `def main n = ...;`, or give an expression with -e");
                resolver.fail(error)
            }
            None => Expr::void(span),
        },
    })
}

/// The names that the library's type declarations introduce.
pub fn library_types(context: &mut Context, statements: &[&syntax::Statement]) -> Scope {
    let mut resolver = Resolver::new(context, true);
    resolver.declare_types(statements);
    resolver.scope
}

pub fn library_signature(context: &mut Context, ty: &syntax::Type) -> Scheme {
    Resolver::new(context, true).scheme(ty)
}

/// The value of a `def` or of a simple binding.
pub fn library_definition(context: &mut Context, definition: &syntax::Statement) -> Expr {
    Resolver::new(context, true).value(definition)
}

struct Resolver<'a, 's> {
    context: &'a mut Context<'s>,
    scope: Scope,
    /// The library sees its private names, and its loops are unbounded.
    in_library: bool,
    /// The blocks being resolved, from the outermost in.
    blocks: Vec<block::OpenBlock>,
    /// For a binder of an open block, the block's depth and the statement that binds it.
    homes: FxHashMap<Binder, (usize, usize)>,
    /// A pattern's variable `node` leaves the spelling `Node` to the constructor.
    namesakes: FxHashMap<Binder, Constructor>,
    /// Expressions and generators around the current one.
    depth: usize,
}

impl<'a, 's> Resolver<'a, 's> {
    fn new(context: &'a mut Context<'s>, in_library: bool) -> Self {
        Self {
            context,
            scope: Scope::default(),
            in_library,
            blocks: Vec::new(),
            homes: FxHashMap::default(),
            namesakes: FxHashMap::default(),
            depth: 0,
        }
    }

    fn scoped<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        self.scope.enter();
        let result = inside(self);
        self.scope.leave();
        result
    }

    fn nested(&mut self, span: Span, inside: impl FnOnce(&mut Self) -> Expr) -> Expr {
        if self.depth >= limits::NESTING {
            return self.fail(limits::too_deep(span));
        }
        self.depth += 1;
        let expression = inside(self);
        self.depth -= 1;
        expression
    }

    fn report(&mut self, error: Diagnostic) {
        self.context.errors.push(error);
    }

    fn fail(&mut self, error: Diagnostic) -> Expr {
        let span = error.span();
        self.report(error);
        Expr::new(ExprKind::Error, span)
    }

    /// Reports an excess, and says whether there is none.
    fn within(&mut self, number: usize, limit: usize, what: &str, span: Span) -> bool {
        if number > limit {
            self.report(
                Diagnostic::new(span, format!("too many {what}")).hint(format!("the limit is {limit}")),
            );
        }
        number <= limit
    }

    fn refuse_duplicate(&mut self, name: &Name, earlier: Option<Span>) {
        if let Some(earlier) = earlier {
            let (first, second) = (earlier.min(name.span), earlier.max(name.span));
            let mut error =
                Diagnostic::new(second, format!("`{name}` is defined twice")).also(first, "first here");
            if self.context.sources.text(first) != self.context.sources.text(second) {
                error = error.hint("upper and lower case are the same in names");
            }
            self.report(error);
        }
    }

    /// An error for a name that is not declared. Looking for a near one costs time, so only errors
    /// that will be shown do.
    fn unknown<'n>(&self, what: &str, name: &Name, known: impl Iterator<Item = &'n str>) -> Diagnostic {
        let error = Diagnostic::new(name.span, format!("unknown {what} `{name}`"));
        if self.context.errors.len() >= limits::ERRORS_SHOWN {
            return error;
        }
        error.suggest(&name.spelling, known.filter(|spelling| !library::is_private(spelling)))
    }

    fn lookup(&mut self, name: &Name) -> Option<Value> {
        let Some(value) = self.scope.values.get(&name.key) else {
            let is_visible = self.in_library || !library::is_private(&name.key);
            return is_visible.then(|| library::lookup(self.context, &name.key))?;
        };
        let namesake = if let Value::Variable(binder) = value { self.namesakes.get(&binder) } else { None };
        let meant = namesake.filter(|&&it| self.context.constructor(it).name.spelling == name.spelling);
        if let Some(&constructor) = meant {
            return Some(Value::Constructor(constructor));
        }
        if let Some((inner, outer)) = self.scope.values.hidden_by_case(name) {
            self.context.warnings.push(slips::hidden_by_case(name, inner, outer));
        }
        Some(value)
    }

    /// A library name, whatever the program has declared.
    fn standard(&mut self, key: &str, arguments: Vec<Expr>, at: Span, span: Span) -> Expr {
        let value = library::lookup(self.context, key).expect("the library declares it");
        self.apply_value(value, arguments, at, span)
    }

    fn hidden_binder(&mut self, span: Span) -> Binder {
        self.context.add_binder("", span)
    }
}
