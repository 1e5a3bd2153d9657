//! Patterns, and the check that no two clauses match the same value.

use idopt_core::{Mutability, Span};

use super::{Resolver, Value};
use crate::Diagnostic;
use crate::diagnostic::count;
use crate::id::context::{Binder, Constructor, Field};
use crate::id::syntax::{self, ExprKind as Syntax, Literal, Name, Operator};
use crate::id::tree::{Clause, Pattern, PatternKind};

impl Resolver<'_, '_> {
    /// Declares the pattern's variables in the current scope.
    pub(super) fn pattern(&mut self, pattern: &syntax::Expr) -> Pattern {
        let kind = self.pattern_kind(pattern).unwrap_or_else(|error| {
            self.report(error);
            self.salvage(pattern);
            PatternKind::Blank
        });
        Pattern { kind, span: pattern.span }
    }

    fn pattern_kind(&mut self, pattern: &syntax::Expr) -> Result<PatternKind, Diagnostic> {
        let span = pattern.span;
        let refuse = |title: &str, hint: &str| Err(Diagnostic::new(span, title).hint(hint));
        Ok(match &pattern.kind {
            Syntax::Blank => PatternKind::Blank,
            Syntax::Name(name) => match self.bare_constructor(name) {
                Some(constructor) => self.constructor_pattern(constructor, &[], span)?,
                None => {
                    let binder = self.declare_variable(name);
                    self.namesakes.extend(self.constructor(name).map(|constructor| (binder, constructor)));
                    PatternKind::Variable(binder)
                }
            },
            Syntax::Next(name) => PatternKind::Variable(self.declare_next(name, span)?),
            Syntax::Literal(Literal::Float(_) | Literal::String(_)) => {
                return refuse(
                    "a float or a string cannot be a pattern",
                    "bind a name and test it with `==`",
                );
            }
            Syntax::Literal(literal) => PatternKind::Constant(self.constant(literal, span)),
            Syntax::Tuple(parts) => PatternKind::Tuple(parts.iter().map(|part| self.pattern(part)).collect()),
            Syntax::Binary(Operator::Cons, _, parts) => {
                self.constructor_pattern(self.context.library.constructor("cons"), &parts[..], span)?
            }
            Syntax::Apply(function, parts) if matches!(function.kind, Syntax::Name(_)) => {
                let Syntax::Name(name) = &function.kind else { unreachable!("matched above") };
                let constructor = self.constructor(name).ok_or_else(|| self.unknown_constructor(name))?;
                self.constructor_pattern(constructor, parts, span)?
            }
            Syntax::Marked(..) => return refuse("this is not an M-field", "match it without `!`"),
            Syntax::If(..) => {
                return refuse(
                    "this is not a pattern",
                    "an assignment in a branch needs braces: `if c then {A[i] = x}`",
                );
            }
            _ => {
                return refuse(
                    "this is not a pattern",
                    "patterns are names, `_`, constants, tuples and constructors",
                );
            }
        })
    }

    /// Declares the names in a wrong pattern, so that their uses cause no further errors.
    fn salvage(&mut self, pattern: &syntax::Expr) {
        match &pattern.kind {
            Syntax::Name(name) | Syntax::Marked(_, name) if self.constructor(name).is_none() => {
                let binder = self.context.add_binder(&name.spelling, name.span);
                self.scope.values.declare(name, Value::Variable(binder));
            }
            Syntax::Apply(function, parts) => {
                parts.iter().chain([&**function]).for_each(|part| self.salvage(part))
            }
            Syntax::Tuple(parts) => parts.iter().for_each(|part| self.salvage(part)),
            Syntax::Binary(_, _, parts) => parts.iter().for_each(|part| self.salvage(part)),
            _ => {}
        }
    }

    pub(super) fn declare_variable(&mut self, name: &Name) -> Binder {
        let binder = self.context.add_binder(&name.spelling, name.span);
        if let Some(Value::Variable(outer)) = self.scope.values.get(&name.key) {
            self.context.binders[binder].hides = Some(outer);
        }
        self.declare_value(name, Value::Variable(binder));
        binder
    }

    /// A constructor's implicit predicate gives way to an explicit definition.
    pub(super) fn declare_value(&mut self, name: &Name, value: Value) {
        let is_implicit = matches!(self.scope.values.local(&name.key), Some((Value::Predicate(_), _)));
        let earlier = self.scope.values.declare(name, value);
        self.refuse_duplicate(name, earlier.filter(|_| !is_implicit));
    }

    fn constructor(&self, name: &Name) -> Option<Constructor> {
        self.scope
            .constructors
            .get(&name.key)
            .or_else(|| self.context.library.scope.constructors.get(&name.key))
    }

    /// A lone `node` is a variable, although `Node` is a constructor that takes arguments.
    fn bare_constructor(&self, name: &Name) -> Option<Constructor> {
        self.constructor(name).filter(|&constructor| {
            let declared = self.context.constructor(constructor);
            declared.fields.is_empty() || declared.name.spelling == name.spelling
        })
    }

    fn unknown_constructor(&self, name: &Name) -> Diagnostic {
        let known =
            self.scope.constructors.spellings().chain(self.context.library.scope.constructors.spellings());
        let error = self.unknown("constructor", name, known);
        match error.hint {
            Some(_) => error,
            None => error.hint("the definition of a function starts with `def`"),
        }
    }

    fn constructor_pattern(
        &mut self,
        constructor: Constructor,
        parts: &[syntax::Expr],
        span: Span,
    ) -> Result<PatternKind, Diagnostic> {
        let declared = self.context.constructor(constructor);
        if parts.len() != declared.fields.len() {
            let title = format!("`{}` has {}", declared.name, count(declared.fields.len(), "field"));
            return Err(Diagnostic::new(span, title).label(format!("this pattern has {}", parts.len())));
        }
        let parts = parts.iter().enumerate();
        let parts = parts.map(|(position, part)| self.field_pattern(Field { constructor, position }, part));
        Ok(PatternKind::Construct(constructor, parts.collect()))
    }

    fn field_pattern(&mut self, field: Field, part: &syntax::Expr) -> Pattern {
        match &part.kind {
            _ if self.context.field(field).mutability != Mutability::TakeAndPut => self.pattern(part),
            Syntax::Blank => Pattern::blank(part.span),
            Syntax::Marked(mark, name) => {
                Pattern { kind: PatternKind::Marked(*mark, self.declare_variable(name)), span: part.span }
            }
            _ => {
                let hint = "write `(!x)` to take it, `(!!x)` to examine it, or `_`";
                self.report(Diagnostic::new(part.span, "this is an M-field").hint(hint));
                self.salvage(part);
                Pattern::blank(part.span)
            }
        }
    }

    pub(super) fn refuse_overlap(&mut self, written: &[syntax::Clause], clauses: &[Clause]) {
        if let Some(early) = written[..written.len() - 1].iter().find(|clause| clause.catch_all) {
            return self.report(Diagnostic::new(early.span, "only the last clause can be a catch-all"));
        }
        let ordinary = written.iter().filter(|clause| !clause.catch_all).count();
        let mut pairs = (0..ordinary).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
        if let Some((earlier, later)) =
            pairs.find(|&(a, b)| all_overlap(&clauses[a].patterns, &clauses[b].patterns))
        {
            let error = Diagnostic::new(written[later].span, "patterns overlap")
                .label("some value matches this clause")
                .also(written[earlier].span, "and this one")
                .hint("clauses have no order; make them disjoint, or start the last with `|..` to catch the rest");
            self.report(error);
        }
    }
}

fn all_overlap(left: &[Pattern], right: &[Pattern]) -> bool {
    left.len() == right.len() && left.iter().zip(right).all(|(left, right)| overlap(&left.kind, &right.kind))
}

fn overlap(left: &PatternKind, right: &PatternKind) -> bool {
    use PatternKind::*;
    match (left, right) {
        (Blank | Variable(_) | Marked(..), _) | (_, Blank | Variable(_) | Marked(..)) => true,
        (Constant(left), Constant(right)) => left == right,
        (Tuple(left), Tuple(right)) => all_overlap(left, right),
        (Construct(one, left), Construct(other, right)) => one == other && all_overlap(left, right),
        _ => false,
    }
}
