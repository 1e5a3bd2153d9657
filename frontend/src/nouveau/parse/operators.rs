//! Operator precedence, and the two meanings of `=`.
//!
//! The grammar reads operands and operators as a flat chain. Its first `=` binds if the chain is a
//! statement, and any other compares.

use std::iter::Peekable;

use idopt_core::{Comparison, Span};

use crate::Diagnostic;
use crate::nouveau::syntax::{Expr, ExprKind, Function, Literal, Operator, Range, Statement};

type Built<T> = Result<T, Diagnostic>;

/// The grammar puts an infix between any two operands, and prefixes only before an operand.
pub enum Link {
    Operand(Expr),
    /// A conditional is the last operand of its chain. Its arms are statements if it is one.
    If(Box<(Expr, Chain, Option<Chain>)>, Span),
    Negate(Span),
    /// `call`, or an `=` with nothing on its left.
    Command(Span),
    Infix(Infix, Span),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Infix {
    Operator(Operator),
    Equals,
    To { descending: bool },
    By,
    Comma,
}

pub struct Chain {
    pub links: Vec<Link>,
    pub span: Span,
    /// The file is in the 1987 form, where `a[i] = e` after `then` or `else` is always a store.
    pub has_braces: bool,
}

impl Chain {
    pub fn expression(self) -> Built<Expr> {
        Reader(self.links.into_iter().peekable()).expression(Level::Tuple)
    }

    pub fn statement(mut self) -> Built<Statement> {
        let commands = self.links.iter().take_while(|link| matches!(link, Link::Command(_))).count();
        self.links.drain(..commands);
        if let Some((left, right)) = self.split()? {
            return Ok(binding(left, right, false));
        }
        let value = match self.links.pop() {
            Some(Link::If(parts, span)) if self.links.is_empty() => {
                conditional(*parts, span, Chain::arm_of_statement)?
            }
            last => {
                self.links.extend(last);
                self.expression()?
            }
        };
        Ok(if commands > 0 { Statement::Command(value) } else { Statement::Bare(value) })
    }

    /// The two sides of a binding.
    pub fn sides(mut self) -> Built<(Expr, Expr)> {
        self.split()?.ok_or_else(|| Diagnostic::new(self.span, "this definition has no `=`"))
    }

    /// Takes the chain apart at its first `=`, if it has one.
    fn split(&mut self) -> Built<Option<(Expr, Expr)>> {
        let Some(at) = self.equals() else {
            return Ok(None);
        };
        let right = Chain { links: self.links.split_off(at + 1), ..*self };
        self.links.pop();
        let left = Chain { links: std::mem::take(&mut self.links), ..*self };
        Ok(Some((left.expression()?, right.expression()?)))
    }

    fn equals(&self) -> Option<usize> {
        self.links.iter().position(|link| matches!(link, Link::Infix(Infix::Equals, _)))
    }

    fn arm_of_statement(self) -> Built<Expr> {
        let span = self.span;
        Ok(match self.statement()? {
            Statement::Bare(value) => value,
            statement => Expr { kind: ExprKind::Block(vec![statement], None), span },
        })
    }

    fn arm_of_expression(self) -> Built<Expr> {
        let acts = match &self.links[0] {
            Link::Operand(Expr { kind: ExprKind::Select(_), .. }) => {
                self.has_braces && self.equals().is_some()
            }
            link => matches!(link, Link::Command(_)),
        };
        if acts { self.arm_of_statement() } else { self.expression() }
    }
}

/// `left = right`, which defines a function if `left` has parameters.
pub fn binding(left: Expr, right: Expr, inline: bool) -> Statement {
    match left.kind {
        ExprKind::Apply(ref head, ref patterns) if let ExprKind::Name(name) = &head.kind => {
            Statement::Function(Function {
                name: name.clone(),
                clauses: vec![(patterns.clone(), right)],
                inline,
            })
        }
        _ => Statement::Bind(left, right),
    }
}

/// What follows `def`: one binding, or several clauses of one function.
pub fn definition(first: Chain, others: Vec<Chain>, inline: bool) -> Built<Statement> {
    let (left, right) = first.sides()?;
    let mut statement = binding(left, right, inline);
    for chain in others {
        let (left, right) = chain.sides()?;
        let span = left.span;
        match (&mut statement, binding(left, right, inline)) {
            (Statement::Function(function), Statement::Function(next))
                if next.name.key == function.name.key
                    && next.clauses[0].0.len() == function.clauses[0].0.len() =>
            {
                function.clauses.extend(next.clauses)
            }
            _ => {
                return Err(Diagnostic::new(span, "this clause does not belong to the one before")
                    .hint("each clause has the same name and the same number of parameters"));
            }
        }
    }
    Ok(statement)
}

fn conditional(
    (condition, then, otherwise): (Expr, Chain, Option<Chain>),
    span: Span,
    arm: fn(Chain) -> Built<Expr>,
) -> Built<Expr> {
    let (then, otherwise) = (arm(then)?, otherwise.map(arm).transpose()?);
    Ok(Expr { kind: ExprKind::If(Box::new(condition), Box::new(then), otherwise.map(Box::new)), span })
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Tuple,
    Through,
    Or,
    And,
    Comparison,
    Nth,
    Append,
    Cons,
    Range,
    Sum,
    Product,
    Power,
    Negation,
}

/// An infix's own level, and the loosest level that its right operand may have.
fn levels(infix: Infix) -> (Level, Level) {
    let operator = match infix {
        Infix::Comma => return (Level::Tuple, Level::Through),
        Infix::To { .. } | Infix::By => return (Level::Range, Level::Sum),
        Infix::Equals => Operator::Compare(Comparison::Equal),
        Infix::Operator(operator) => operator,
    };
    match operator {
        Operator::Through => (Level::Through, Level::Or),
        Operator::Or => (Level::Or, Level::And),
        Operator::And => (Level::And, Level::Comparison),
        Operator::Compare(_) => (Level::Comparison, Level::Nth),
        Operator::Nth => (Level::Nth, Level::Append),
        Operator::Append => (Level::Append, Level::Append),
        Operator::Cons => (Level::Cons, Level::Cons),
        Operator::Plus | Operator::Minus => (Level::Sum, Level::Product),
        Operator::Times | Operator::Divide => (Level::Product, Level::Power),
        Operator::Power => (Level::Power, Level::Power),
    }
}

struct Reader(Peekable<std::vec::IntoIter<Link>>);

impl Reader {
    fn expression(&mut self, loosest: Level) -> Built<Expr> {
        let mut operands = vec![self.operand()?];
        while let Some((infix, at)) = self.infix_if(|infix| levels(infix).0 >= loosest) {
            let right = self.expression(levels(infix).1)?;
            let combined = match infix {
                Infix::Comma => right,
                _ => self.combine(operands.pop().expect("an operand comes first"), infix, at, right)?,
            };
            operands.push(combined);
        }
        let span = Span { end: operands[operands.len() - 1].span.end, ..operands[0].span };
        Ok(if operands.len() == 1 {
            operands.remove(0)
        } else {
            Expr { kind: ExprKind::Tuple(operands), span }
        })
    }

    fn combine(&mut self, left: Expr, infix: Infix, at: Span, right: Expr) -> Built<Expr> {
        let mut span = Span { end: right.span.end, ..left.span };
        let kind = match infix {
            Infix::Operator(operator) => ExprKind::Binary(operator, Box::new([left, right])),
            Infix::Equals => ExprKind::Binary(Operator::Compare(Comparison::Equal), Box::new([left, right])),
            Infix::To { descending } => {
                let step = self.infix_if(|infix| infix == Infix::By).map(|_| self.expression(Level::Sum));
                let step = step.transpose()?;
                span.end = step.as_ref().map_or(span.end, |step| step.span.end);
                ExprKind::Range(Box::new(Range { first: left, last: right, step, descending }))
            }
            Infix::By | Infix::Comma => {
                return Err(Diagnostic::new(at, "`by` must follow a range such as `1 to n`"));
            }
        };
        Ok(Expr { kind, span })
    }

    fn operand(&mut self) -> Built<Expr> {
        match self.0.next() {
            Some(Link::Operand(operand)) => Ok(operand),
            Some(Link::If(parts, span)) => conditional(*parts, span, Chain::arm_of_expression),
            Some(Link::Negate(at)) => {
                let operand = self.expression(Level::Negation)?;
                let span = Span { end: operand.span.end, ..at };
                let kind = match operand.kind {
                    ExprKind::Literal(Literal::Whole(value)) => ExprKind::Literal(Literal::Whole(-value)),
                    ExprKind::Literal(Literal::Real(value)) => ExprKind::Literal(Literal::Real(-value)),
                    _ => ExprKind::Negate(Box::new(operand)),
                };
                Ok(Expr { kind, span })
            }
            Some(Link::Command(at)) => {
                Err(Diagnostic::new(at, "a command cannot stand inside an expression")
                    .label("expected an operand"))
            }
            _ => unreachable!("the grammar puts an operand after every operator"),
        }
    }

    fn infix_if(&mut self, wanted: impl Fn(Infix) -> bool) -> Option<(Infix, Span)> {
        let &Link::Infix(infix, span) = self.0.peek()? else { return None };
        self.0.next_if(|_| wanted(infix)).map(|_| (infix, span))
    }
}

/// The pairs of bounds in `array(l..u, ...)`.
pub fn dimensions(ranges: Expr) -> Built<Vec<Expr>> {
    let all = if let ExprKind::Tuple(all) = ranges.kind { all } else { vec![ranges] };
    match all.iter().find(|it| !matches!(it.kind, ExprKind::Binary(Operator::Through, _))) {
        Some(other) => Err(Diagnostic::new(other.span, "each dimension is written `lower..upper`")),
        None => Ok(all),
    }
}
