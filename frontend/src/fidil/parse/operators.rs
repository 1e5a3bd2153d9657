//! The precedence of operators.

use std::iter::Peekable;

use idopt_core::Span;

use crate::Diagnostic;
use crate::fidil::syntax::{Constant, Control, ControlNames, Expr, ExprKind, Name};

#[derive(Clone, Copy, PartialEq)]
pub enum Binding {
    /// Or prefix, with its level. A higher one binds more tightly.
    Infix(u8),
    Postfix,
}

pub const RELATIONAL: u8 = 2;

#[rustfmt::skip]
pub const PREDEFINED: &[(&str, u8)] = &[
    ("**", 5), ("@", 5), ("<@>", 5),
    ("*", 4), ("/", 4), ("rem", 4), ("mod", 4), ("div", 4), ("<<", 4),
    ("+", 3), ("-", 3), ("(+)", 3), ("#", 3),
    ("=", RELATIONAL), ("<", 2), (">", 2), ("<=", 2), (">=", 2), ("/=", 2), ("in", 2),
    ("and", 1), ("or", 1), ("not", 1), ("on", 1),
];

/// A piece of a chain of operators and operands, in which the grammar has checked the order.
pub enum Link {
    Operator(Name, u8),
    Operand(Expr),
}

pub fn associate(chain: Vec<Link>) -> Expr {
    climb(&mut chain.into_iter().peekable(), 0)
}

/// Takes an operand, and the operators after it that have at least the level `least`.
fn climb(chain: &mut Peekable<impl Iterator<Item = Link>>, least: u8) -> Expr {
    let mut left = match chain.next().expect("a chain ends in an operand") {
        Link::Operand(operand) => operand,
        Link::Operator(name, level) => apply(name, vec![climb(chain, least.max(level + 1))]),
    };
    let binds = |link: &Link| matches!(link, Link::Operator(_, level) if *level >= least);
    while let Some(Link::Operator(name, level)) = chain.next_if(binds) {
        let right = climb(chain, if &*name.text == "**" { level } else { level + 1 });
        left = apply(name, vec![left, right]);
    }
    left
}

pub fn apply(operator: Name, operands: Vec<Expr>) -> Expr {
    let spans = operands.iter().map(|operand| operand.span).filter(|span| span.file == operator.span.file);
    let span = spans.fold(operator.span, |all, each| Span {
        start: all.start.min(each.start),
        end: all.end.max(each.end),
        ..all
    });
    let function = Expr { span: operator.span, kind: ExprKind::Name(operator) };
    Expr { kind: ExprKind::Call(function.into(), operands.into_iter().map(Some).collect()), span }
}

/// The declaration of an operator, which takes at most `most` operands.
pub fn define(operator: Name, value: Expr, most: usize) -> Result<Constant, Diagnostic> {
    match &value.kind {
        ExprKind::Subprogram(literal) if !(1..=most).contains(&literal.header.formals.len()) => {
            let wanted = if most == 1 { "one parameter, as it is postfix" } else { "one parameter or two" };
            Err(Diagnostic::new(
                literal.header.span,
                format!("the operator `{}` must have {wanted}", operator.text),
            ))
        }
        _ => Ok(Constant::Named(operator, value)),
    }
}

/// A control clause without `from`. Since `p in D` is no domain, it means `p from D`.
pub fn unnamed_control(mut domain: Expr, step: Option<Expr>) -> Control {
    if let ExprKind::Call(operator, operands) = &mut domain.kind
        && matches!(&operator.kind, ExprKind::Name(name) if &*name.text == "in")
        && let [Some(Expr { kind: ExprKind::Name(point), .. }), set] = &mut operands[..]
        && let Some(set) = set.take()
    {
        return Control { names: ControlNames::Point(point.clone()), domain: set, step };
    }
    Control { names: ControlNames::None, domain, step }
}
