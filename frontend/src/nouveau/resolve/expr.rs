//! Expressions, operators and applications.

use idopt_core::{Span, Unary};

use super::Resolver;
use super::habits::hint_for_name;
use super::scope::Meaning;
use crate::nouveau::library::Builtin;
use crate::nouveau::syntax::{self, ExprKind as Syntax, Generator, Name, Operator, Statement};
use crate::nouveau::tree::*;
use crate::{Diagnostic, limits};

/// Past this many, a misspelt name gets no suggestion, since each costs a pass over all the names.
const SUGGESTIONS: usize = 100;

impl Resolver<'_> {
    pub(super) fn expression(&mut self, source: &syntax::Expr) -> Expr {
        let span = source.span;
        let kind = match &source.kind {
            Syntax::Literal(literal) => ExprKind::Literal(literal.clone()),
            Syntax::Blank => ExprKind::Literal(Literal::Void),
            Syntax::Name(name) => return self.name(name, Vec::new(), span),
            Syntax::Next(name) => return self.next(name, span),
            Syntax::Tuple(components) => ExprKind::Tuple(self.expressions(components, span)),
            Syntax::Negate(operand) => {
                ExprKind::Primitive(Primitive::Arithmetic(Arithmetic::Negate), vec![self.expression(operand)])
            }
            Syntax::Binary(operator, operands) => {
                self.check_operands(*operator, operands, span);
                let operands = self.expressions(&operands[..], span);
                return self.operator(*operator, operands, span);
            }
            Syntax::Quoted(operator) => return self.operator(*operator, Vec::new(), span),
            Syntax::Apply(function, arguments) => return self.application(function, arguments, span),
            Syntax::Select(parts) => {
                ExprKind::Select(Box::new(parts.each_ref().map(|it| self.expression(it))))
            }
            Syntax::If(condition, then, otherwise) => {
                let arms = [Some(condition), Some(then), otherwise.as_ref()];
                ExprKind::If(Box::new(arms.map(|arm| self.expression_or_void(arm.map(|it| &**it), span))))
            }
            Syntax::Block(statements, result) => {
                return self.block_expression(statements, result.as_deref(), span);
            }
            Syntax::Loop(each) => return self.loop_expression(each, span),
            Syntax::Allocate(ranges) => return self.allocation(ranges, span),
            Syntax::Range(_) => return self.range_list(source),
            Syntax::List(element, generators) => return self.list(element, generators, span),
            Syntax::Arrays(groups, accumulation) => return self.arrays(groups, accumulation.as_ref(), span),
        };
        self.node(kind, span)
    }

    pub(super) fn expression_or_void(&mut self, source: Option<&syntax::Expr>, span: Span) -> Expr {
        match source {
            Some(source) => self.expression(source),
            None => self.void(span),
        }
    }

    fn expressions(&mut self, sources: &[syntax::Expr], span: Span) -> Vec<Expr> {
        self.limit(sources.len(), limits::SEQUENCE, "components or arguments", span);
        sources.iter().map(|source| self.expression(source)).collect()
    }

    /// Whether the count is within the limit.
    pub(super) fn limit(&mut self, count: usize, limit: usize, things: &str, span: Span) -> bool {
        let error =
            || Diagnostic::new(span, format!("too many {things}")).hint(format!("the limit is {limit}"));
        self.errors.extend((count > limit).then(error));
        count <= limit
    }

    fn block_expression(
        &mut self,
        statements: &[Statement],
        result: Option<&syntax::Expr>,
        span: Span,
    ) -> Expr {
        // `fun` is an ordinary name, but a block that only defines it can mean nothing else.
        let anonymous = match (statements, result) {
            ([Statement::Function(function)], None) if &*function.name.key == "fun" => Some(&function.name),
            _ => None,
        };
        self.statements(statements, false, span, |this| match anonymous {
            Some(name) => this.name(name, Vec::new(), span),
            None => this.expression_or_void(result, span),
        })
    }

    fn allocation(&mut self, ranges: &[syntax::Expr], span: Span) -> Expr {
        self.limit(ranges.len(), limits::RANK, "dimensions", span);
        let mut pairs = self.expressions(ranges, span);
        let allocation = Allocation { rank: pairs.len() as u8, has_rows: pairs.len() > 1, is_mutable: false };
        let bounds = if pairs.len() == 1 { pairs.remove(0) } else { self.node(ExprKind::Tuple(pairs), span) };
        self.node(ExprKind::Allocate(allocation, Box::new(bounds)), span)
    }

    /// Outside a loop's head, `a to b` is a list.
    fn range_list(&mut self, range: &syntax::Expr) -> Expr {
        let element = syntax::Expr { kind: Syntax::Name(Name::new("", range.span)), span: range.span };
        let generator = Generator::Each(element.clone(), range.clone(), syntax::Bound::Default);
        self.list(&element, &[generator], range.span)
    }

    fn application(&mut self, function: &syntax::Expr, sources: &[syntax::Expr], span: Span) -> Expr {
        let arguments = self.expressions(sources, span);
        match &function.kind {
            Syntax::Name(name) => {
                self.note_call(name, sources, span);
                self.name(name, arguments, span)
            }
            Syntax::Quoted(operator) => self.operator(*operator, arguments, span),
            _ => {
                let function = self.expression(function);
                self.apply(function, arguments, span)
            }
        }
    }

    pub(super) fn name(&mut self, name: &Name, arguments: Vec<Expr>, span: Span) -> Expr {
        if let Some(meaning) = self.lookup(&name.key) {
            return self.apply_meaning(meaning, name.span, arguments, span);
        }
        let mut error = Diagnostic::new(name.span, format!("`{name}` is not defined"));
        if let Some(hint) = hint_for_name(&name.key) {
            error = error.hint(hint);
        } else if self.program.undefined.len() < SUGGESTIONS {
            let library = self.unused_library.keys().chain(self.library.keys()).map(String::as_str);
            error =
                error.suggest(&name.key, self.scope.keys().chain(library.filter(|it| !it.starts_with('~'))));
        }
        let function = self.undefined(error);
        self.apply(function, arguments, span)
    }

    fn operator(&mut self, operator: Operator, operands: Vec<Expr>, span: Span) -> Expr {
        let builtin = |primitive| Meaning::Builtin(Builtin::Primitive(primitive));
        let arithmetic = |operation| builtin(Primitive::Arithmetic(operation));
        let mut standard = |key| self.standard(key).expect("the library has it");
        let meaning = match operator {
            Operator::Power => arithmetic(Arithmetic::Power),
            Operator::Times => arithmetic(Arithmetic::Multiply),
            Operator::Divide => arithmetic(Arithmetic::Divide),
            Operator::Plus => arithmetic(Arithmetic::Add),
            Operator::Minus => arithmetic(Arithmetic::Subtract),
            Operator::Cons => builtin(Primitive::Cons),
            Operator::Compare(comparison) => builtin(Primitive::Compare(comparison)),
            Operator::And => builtin(Primitive::And),
            Operator::Or => builtin(Primitive::Or),
            Operator::Nth => standard("~nth"),
            Operator::Append => standard("append"),
            Operator::Through if operands.len() == 2 => return self.node(ExprKind::Tuple(operands), span),
            Operator::Through => return self.refuse(Diagnostic::new(span, "`..` is not a function")),
        };
        self.apply_meaning(meaning, span, operands, span)
    }

    fn apply_meaning(&mut self, meaning: Meaning, at: Span, mut arguments: Vec<Expr>, span: Span) -> Expr {
        if let (Meaning::Builtin(Builtin::Primitive(Primitive::Arithmetic(Arithmetic::Atan2))), [_]) =
            (meaning, &arguments[..])
        {
            // `atan x` is the angle of a slope, and `atan y x` that of a point.
            arguments.push(self.node(ExprKind::Literal(Literal::Real(1.0)), at));
        }
        let function = match meaning {
            Meaning::Variable(variable) => self.variable(variable, at),
            Meaning::Function(function) => self.node(ExprKind::Function(function), at),
            Meaning::Constant(value) => self.node(ExprKind::Literal(Literal::Real(value)), at),
            Meaning::Builtin(builtin) if arguments.len() >= builtin.arity() => {
                let operands = arguments.drain(..builtin.arity()).collect();
                self.builtin(builtin, operands, span)
            }
            Meaning::Builtin(builtin) => {
                let wrapper = self.wrap(builtin, at);
                self.node(ExprKind::Function(wrapper), at)
            }
        };
        self.apply(function, arguments, span)
    }

    pub(super) fn builtin(&mut self, builtin: Builtin, mut operands: Vec<Expr>, span: Span) -> Expr {
        let kind = match (builtin, &mut operands[0].kind) {
            (
                Builtin::Primitive(Primitive::Arithmetic(Arithmetic::Round(
                    how @ (Unary::Truncate | Unary::Floor),
                ))),
                ExprKind::Primitive(Primitive::Arithmetic(Arithmetic::Divide), divided),
            ) => {
                let quotient = Arithmetic::Quotient { floored: how == Unary::Floor };
                ExprKind::Primitive(Primitive::Arithmetic(quotient), std::mem::take(divided))
            }
            (Builtin::Primitive(primitive), _) => ExprKind::Primitive(primitive, operands),
            (Builtin::Allocate(allocation), _) => {
                ExprKind::Allocate(allocation, Box::new(operands.remove(0)))
            }
        };
        self.node(kind, span)
    }

    pub(super) fn apply(&mut self, function: Expr, arguments: Vec<Expr>, span: Span) -> Expr {
        if arguments.is_empty() {
            function
        } else {
            self.node(ExprKind::Apply(Box::new(function), arguments), span)
        }
    }
}
