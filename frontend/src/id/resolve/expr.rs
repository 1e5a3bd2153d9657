//! Names, applications, operators and functions.

use idopt_core::{Literal, Span};

use super::{Resolver, Value};
use crate::diagnostic::count;
use crate::id::context::{Binder, Scheme};
use crate::id::syntax::{self, ExprKind as Syntax, Name, Operator, StatementKind};
use crate::id::tree::{Clause, Constant, Expr, ExprKind, Pattern, Range, Role};
use crate::id::types::{GENERIC, Head};
use crate::id::{habits, warn};
use crate::{Diagnostic, limits};

impl Resolver<'_, '_> {
    pub(super) fn expression(&mut self, expression: &syntax::Expr) -> Expr {
        self.nested(expression.span, |this| this.expression_kind(&expression.kind, expression.span))
    }

    pub(super) fn expressions(&mut self, expressions: &[syntax::Expr]) -> Vec<Expr> {
        expressions.iter().map(|expression| self.expression(expression)).collect()
    }

    pub(super) fn expression_or_void(&mut self, expression: Option<&syntax::Expr>, span: Span) -> Expr {
        expression.map_or(Expr::void(span), |expression| self.expression(expression))
    }

    fn expression_kind(&mut self, kind: &Syntax, span: Span) -> Expr {
        match kind {
            Syntax::Literal(literal) => Expr::new(ExprKind::Constant(self.constant(literal, span)), span),
            Syntax::Name(name) => self.name(name, Vec::new(), span),
            Syntax::Next(name) => self.next(name, span),
            Syntax::Quoted(operator) => self.operator(*operator, Vec::new(), span, span),
            Syntax::Blank | Syntax::Marked(..) | Syntax::Delayed(_) => self.misplaced(kind, span),
            Syntax::Tuple(components) => Expr::pack(self.expressions(components), span),
            Syntax::Apply(function, arguments) => self.application(function, arguments, span),
            Syntax::Negate(operand) => {
                let operands = vec![self.expression(operand)];
                self.standard("negate", operands, Span { end: span.start + 1, ..span }, span)
            }
            Syntax::Binary(operator, at, operands) => self.binary(*operator, *at, &operands[..], span),
            Syntax::Thunk(value) => {
                let delayed = Expr::new(ExprKind::Delayed(Box::new(self.expression(value))), span);
                self.standard("~delay", vec![delayed], span, span)
            }
            Syntax::Range(range) => self.range(range, span),
            Syntax::Select(object, mark, selector) => self.read(object, *mark, selector, span),
            Syntax::If(condition, then, otherwise) => {
                self.conditional(condition, then, otherwise.as_deref(), span)
            }
            Syntax::Block(statements, result) => self.block(statements, Role::Local, span, |this| {
                this.expression_or_void(result.as_deref(), span)
            }),
            Syntax::Seq(steps) => self.seq(steps, span),
            Syntax::Case(scrutinee, clauses) => {
                let scrutinee = Box::new(self.expression(scrutinee));
                Expr::new(ExprKind::Case(scrutinee, self.clauses(clauses)), span)
            }
            Syntax::Function(clauses) => self.function("", clauses, self.in_library, span),
            Syntax::Record(fields) => self.record(fields, span),
            Syntax::Loop(source) => self.loop_expression(source, span),
            Syntax::ListComprehension { element, generators, delayed_tails } => {
                self.list_comprehension(element, generators, *delayed_tails, span)
            }
            Syntax::ArrayLiteral { name, bounds, elements } => {
                self.array_literal(*name, bounds, elements, span)
            }
            Syntax::Arrays(groups, accumulation) => self.arrays(groups, accumulation.as_ref(), span),
        }
    }

    fn misplaced(&mut self, kind: &Syntax, span: Span) -> Expr {
        let (title, hint) = match kind {
            Syntax::Blank => {
                ("`_` is not a value", "it leaves an I- or M-field empty; the void value is `()`")
            }
            Syntax::Marked(..) => ("this is a pattern, not a value", "negation is written `not x`"),
            _ if habits::follows_hash_comment(self.context.sources, span) => {
                ("`#` delays only a component of a structure", habits::COMMENT)
            }
            _ => ("`#` delays only a component of a structure", "write `{# e}` and `force` it"),
        };
        self.fail(Diagnostic::new(span, title).hint(hint))
    }

    pub(super) fn constant(&mut self, literal: &syntax::Literal, span: Span) -> Constant {
        let (value, head) = match literal {
            syntax::Literal::Void => (Literal::Void, Head::Void),
            syntax::Literal::Int(value) => {
                let value = i64::try_from(*value).unwrap_or_else(|_| {
                    let hint = "an int has 64 bits; add `.0` for a float";
                    self.report(Diagnostic::new(span, "this number is too large for an int").hint(hint));
                    0
                });
                (Literal::Int(value), Head::Int)
            }
            syntax::Literal::Float(value) => (Literal::Float(*value), Head::Float),
            syntax::Literal::Char(value) => (Literal::Char(*value), Head::Char),
            syntax::Literal::String(text) => (Literal::Text(text.to_string()), Head::String),
            syntax::Literal::Symbol(text) => (Literal::Text(self.context.spell_symbol(text)), Head::Symbol),
        };
        Constant { value, head }
    }

    pub(super) fn name(&mut self, name: &Name, arguments: Vec<Expr>, span: Span) -> Expr {
        match self.lookup(name) {
            Some(value) => self.apply_value(value, arguments, name.span, span),
            None => Expr::apply(self.unknown_value(name), arguments, span),
        }
    }

    pub(super) fn unknown_value(&mut self, name: &Name) -> Expr {
        let known = self.scope.values.spellings().chain(self.context.library.spellings());
        let error = self.unknown("name", name, known);
        self.fail(match habits::unknown_name(&name.key) {
            Some(hint) => error.hint(hint),
            None => error,
        })
    }

    pub(super) fn apply_value(&mut self, value: Value, arguments: Vec<Expr>, at: Span, span: Span) -> Expr {
        match value {
            Value::Variable(binder) => Expr::apply(self.use_binder(binder, at), arguments, span),
            Value::Overloaded(overload) => {
                Expr::apply(Expr::new(ExprKind::Overloaded(overload), at), arguments, span)
            }
            Value::Constructor(constructor) => self.construct(constructor, arguments, span),
            Value::Predicate(constructor) => Expr::apply(self.predicate(constructor, at), arguments, span),
        }
    }

    /// Notes that the current statement of the binder's block depends on the binder's.
    pub(super) fn use_binder(&mut self, binder: Binder, span: Span) -> Expr {
        if let Some(&(depth, statement)) = self.homes.get(&binder) {
            self.blocks[depth].depend_on(statement);
        }
        Expr::variable(binder, span)
    }

    fn application(&mut self, function: &syntax::Expr, arguments: &[syntax::Expr], span: Span) -> Expr {
        if !self.within(arguments.len(), limits::SEQUENCE, "arguments", span) {
            return Expr::new(ExprKind::Error, span);
        }
        let value = match &function.kind {
            Syntax::Name(name) => self.lookup(name),
            _ => None,
        };
        if let Some(Value::Constructor(constructor)) = value {
            return self.constructor_term(constructor, arguments, span);
        }
        let function = self.expression(function);
        Expr::apply(function, self.expressions(arguments), span)
    }

    fn binary(&mut self, operator: Operator, at: Span, operands: &[syntax::Expr], span: Span) -> Expr {
        if operator == Operator::Cons {
            return self.constructor_term(self.context.library.constructor("cons"), operands, span);
        }
        if let (Operator::Power, [base, exponent]) = (operator, operands) {
            self.context.warnings.extend(warn::negated_base(self.context.sources, base, exponent));
        }
        let operands = self.expressions(operands);
        self.operator(operator, operands, at, span)
    }

    fn operator(&mut self, operator: Operator, operands: Vec<Expr>, at: Span, span: Span) -> Expr {
        if operator != Operator::Equal {
            return self.standard(operator_name(operator), operands, at, span);
        }
        // `==` is those instances of `eq` that take no test for elements.
        let member = Box::new(self.standard(operator_name(operator), Vec::new(), at, at));
        let (operand, boolean) =
            (self.context.types.variable(GENERIC), self.context.standard_type("bool", &[]));
        let ty = self.context.types.function(&[operand, operand], boolean);
        let views = Scheme::unconstrained(vec![operand], self.context.types.function(&[ty], ty));
        Expr::apply(Expr::new(ExprKind::Seal { member, views }, at), operands, span)
    }

    fn conditional(
        &mut self,
        condition: &syntax::Expr,
        then: &syntax::Expr,
        otherwise: Option<&syntax::Expr>,
        span: Span,
    ) -> Expr {
        let (condition, then) = (self.expression(condition), self.expression(then));
        Expr::condition(condition, then, self.expression_or_void(otherwise, span), span)
    }

    fn range(&mut self, range: &syntax::Range, span: Span) -> Expr {
        let Some(last) = &range.last else { return self.lazy_range(range, span) };
        let (first, last) = (self.expression(&range.first), self.expression(last));
        let step = range.step.as_ref().map(|step| self.expression(step));
        Expr::new(ExprKind::Range(Box::new(Range { first, last, step, descending: range.descending })), span)
    }

    /// A series whose tails are delayed.
    pub(super) fn lazy_range(&mut self, range: &syntax::Range, span: Span) -> Expr {
        let mut operands = vec![self.expression(&range.first)];
        operands.extend(range.last.as_ref().map(|last| self.expression(last)));
        operands.push(range.step.as_ref().map_or(one(span), |step| self.expression(step)));
        let name = match (range.last.is_some(), range.descending) {
            (false, false) => "~upfrom",
            (false, true) => "~downfrom",
            (true, false) => "~to",
            (true, true) => "~downto",
        };
        self.standard(name, operands, span, span)
    }

    /// The value that a `def` or a binding gives to its name.
    pub(super) fn value(&mut self, statement: &syntax::Statement) -> Expr {
        match &statement.kind {
            StatementKind::Bind(_, value) => self.expression(value),
            StatementKind::Def { name, clauses, inline } => {
                for other in clauses.iter().filter_map(|clause| clause.name.as_ref()) {
                    if other.key != name.key {
                        let title = format!("this clause defines `{other}`, not `{name}`");
                        self.report(
                            Diagnostic::new(other.span, title).hint("start another function with `; def`"),
                        );
                    }
                }
                self.function(&name.spelling, clauses, *inline, name.span)
            }
            _ => unreachable!("only definitions and bindings have values"),
        }
    }

    fn function(&mut self, name: &str, clauses: &[syntax::Clause], inline: bool, span: Span) -> Expr {
        let arity = split_pragmas(&clauses[0]).0.len();
        if arity == 0 {
            let hint = "a function has parameters, if only `()`; a value is written `x = e`, without `def`";
            return self.fail(Diagnostic::new(span, "this function has no parameters").hint(hint));
        }
        if let Some(odd) = clauses.iter().find(|clause| split_pragmas(clause).0.len() != arity) {
            let error = Diagnostic::new(odd.span, "the clauses have different numbers of parameters")
                .label(count(split_pragmas(odd).0.len(), "parameter"))
                .also(clauses[0].span, count(arity, "parameter"));
            return self.fail(error);
        }
        if !self.within(arity, limits::SEQUENCE, "parameters", span) {
            return Expr::new(ExprKind::Error, span);
        }
        let mut inline = inline;
        for pragma in clauses.iter().flat_map(|clause| split_pragmas(clause).1) {
            match &pragma.kind {
                StatementKind::Pragma(name, None) if matches!(&*name.key, "inlinable" | "inlineable") => {
                    inline = true
                }
                _ => self.refuse_pragma(pragma),
            }
        }
        Expr::new(ExprKind::Function { name: name.into(), clauses: self.clauses(clauses), inline }, span)
    }

    fn clauses(&mut self, clauses: &[syntax::Clause]) -> Vec<Clause> {
        let errors = self.context.errors.len();
        let resolved: Vec<Clause> = clauses
            .iter()
            .map(|clause| {
                self.scoped(|this| {
                    let patterns: Vec<Pattern> =
                        split_pragmas(clause).0.iter().map(|pattern| this.pattern(pattern)).collect();
                    Clause { patterns, body: this.expression(&clause.body) }
                })
            })
            .collect();
        let few = self.within(clauses.len(), limits::ALTERNATIVES, "clauses", clauses[0].span);
        if few && self.context.errors.len() == errors {
            self.refuse_overlap(clauses, &resolved);
        }
        resolved
    }
}

pub(super) fn one(span: Span) -> Expr {
    Expr::new(ExprKind::Constant(Constant { value: Literal::Int(1), head: Head::Int }), span)
}

/// A clause's parameters, and the block of pragmas that may follow them.
fn split_pragmas(clause: &syntax::Clause) -> (&[syntax::Expr], &[syntax::Statement]) {
    match clause.patterns.split_last() {
        Some((syntax::Expr { kind: Syntax::Block(pragmas, None), .. }, patterns))
            if clause.name.is_some() =>
        {
            (patterns, pragmas)
        }
        _ => (&clause.patterns, &[]),
    }
}

fn operator_name(operator: Operator) -> &'static str {
    match operator {
        Operator::Power => "~power",
        Operator::Times => "times",
        Operator::Divide => "~divide",
        Operator::Plus => "plus",
        Operator::Minus => "minus",
        Operator::Cons => "cons",
        Operator::Append => "conc~list",
        Operator::Equal => "eq",
        Operator::NotEqual => "ne",
        Operator::Less => "lt",
        Operator::LessOrEqual => "le",
        Operator::Greater => "gt",
        Operator::GreaterOrEqual => "ge",
        Operator::And => "~and",
        Operator::Or => "~or",
    }
}
