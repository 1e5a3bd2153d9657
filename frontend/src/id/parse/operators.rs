//! Operator precedence. The grammar reads operands and operators as a flat chain, which lets an
//! `if` end any expression; this builds the tree.

use std::iter::Peekable;

use idopt_core::Span;

use crate::Diagnostic;
use crate::id::syntax::{Expr, ExprKind, Literal, Operator, Range};

/// The grammar puts an infix between any two operands, and prefixes only before an operand.
pub enum Link {
    Operand(Expr),
    Prefix(Prefix, Span),
    Infix(Infix, Span),
}

#[derive(Clone, Copy)]
pub enum Prefix {
    Negate,
    Delay,
    Series { descending: bool },
}

#[derive(Clone, Copy, PartialEq)]
pub enum Infix {
    Operator(Operator),
    DelayedCons { head: bool, tail: bool },
    To { descending: bool },
    By,
    Comma,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Tuple,
    Or,
    And,
    Comparison,
    Append,
    Cons,
    Range,
    Sum,
    Product,
    Power,
    Negation,
}

impl Infix {
    /// Its own level, and the loosest level that its right operand may have.
    fn levels(self) -> (Level, Level) {
        use Operator::*;
        match self {
            Self::Comma => (Level::Tuple, Level::Or),
            Self::Operator(Or) => (Level::Or, Level::And),
            Self::Operator(And) => (Level::And, Level::Comparison),
            Self::Operator(Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual) => {
                (Level::Comparison, Level::Append)
            }
            Self::Operator(Append) => (Level::Append, Level::Append),
            Self::Operator(Cons) | Self::DelayedCons { .. } => (Level::Cons, Level::Cons),
            Self::To { .. } | Self::By => (Level::Range, Level::Sum),
            Self::Operator(Plus | Minus) => (Level::Sum, Level::Product),
            Self::Operator(Times | Divide) => (Level::Product, Level::Power),
            Self::Operator(Power) => (Level::Power, Level::Power),
        }
    }
}

pub fn associate(mut links: Vec<Link>, last: Expr) -> Result<Expr, Diagnostic> {
    if links.is_empty() {
        return Ok(last);
    }
    links.push(Link::Operand(last));
    Chain(links.into_iter().peekable()).expression(Level::Tuple)
}

struct Chain(Peekable<std::vec::IntoIter<Link>>);

impl Chain {
    fn expression(&mut self, loosest: Level) -> Result<Expr, Diagnostic> {
        let mut left = self.operand()?;
        while let Some((infix, span)) = self.infix_if(|infix| infix.levels().0 >= loosest) {
            let right = self.expression(infix.levels().1)?;
            left = self.combine(left, infix, span, right)?;
        }
        Ok(left)
    }

    fn combine(&mut self, left: Expr, infix: Infix, at: Span, right: Expr) -> Result<Expr, Diagnostic> {
        let mut span = Span { end: right.span.end, ..left.span };
        let kind = match infix {
            Infix::Operator(operator) => ExprKind::Binary(operator, at, Box::new([left, right])),
            Infix::DelayedCons { head, tail } => {
                let delay = |operand: Expr, delayed| if delayed { operand.delayed() } else { operand };
                ExprKind::Binary(Operator::Cons, at, Box::new([delay(left, head), delay(right, tail)]))
            }
            Infix::To { descending } => return self.range(span, left, Some(right), descending),
            Infix::By => return Err(Diagnostic::new(at, "`by` must follow a range such as `1 to n`")),
            Infix::Comma => {
                let mut components = vec![left, right];
                while self.infix_if(|infix| infix == Infix::Comma).is_some() {
                    let component = self.expression(Level::Or)?;
                    span.end = component.span.end;
                    components.push(component);
                }
                ExprKind::Tuple(components)
            }
        };
        Ok(Expr { kind, span })
    }

    fn operand(&mut self) -> Result<Expr, Diagnostic> {
        let (prefix, at) = match self.0.next() {
            Some(Link::Operand(operand)) => return Ok(operand),
            Some(Link::Prefix(prefix, at)) => (prefix, at),
            _ => unreachable!("the grammar puts an operand after every operator"),
        };
        let operand = self.expression(match prefix {
            Prefix::Negate => Level::Negation,
            Prefix::Delay => Level::Range,
            Prefix::Series { .. } => Level::Sum,
        })?;
        let span = Span { end: operand.span.end, ..at };
        match prefix {
            Prefix::Negate => Ok(negate(operand, span)),
            Prefix::Delay => Ok(Expr { span, ..operand.delayed() }),
            Prefix::Series { descending } => self.range(span, operand, None, descending),
        }
    }

    fn range(
        &mut self,
        span: Span,
        first: Expr,
        last: Option<Expr>,
        descending: bool,
    ) -> Result<Expr, Diagnostic> {
        let step =
            self.infix_if(|infix| infix == Infix::By).map(|_| self.expression(Level::Sum)).transpose()?;
        let span = Span { end: step.as_ref().map_or(span.end, |step| step.span.end), ..span };
        Ok(Expr { kind: ExprKind::Range(Box::new(Range { first, last, step, descending })), span })
    }

    fn infix_if(&mut self, wanted: impl Fn(Infix) -> bool) -> Option<(Infix, Span)> {
        match self.0.next_if(|link| matches!(link, Link::Infix(infix, _) if wanted(*infix)))? {
            Link::Infix(infix, span) => Some((infix, span)),
            _ => None,
        }
    }
}

/// A negated constant is a constant, so that it may stand in a pattern.
pub fn negate(operand: Expr, span: Span) -> Expr {
    let kind = match operand.kind {
        ExprKind::Literal(Literal::Int(value)) => ExprKind::Literal(Literal::Int(-value)),
        ExprKind::Literal(Literal::Float(value)) => ExprKind::Literal(Literal::Float(-value)),
        _ => ExprKind::Negate(Box::new(operand)),
    };
    Expr { kind, span }
}
