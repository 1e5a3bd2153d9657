//! Groups a row of operands and operators.
//!
//! A call binds tighter than any operator, so `f x + 1` is `(f x) + 1`. The report also writes
//! arguments with commas, as in `append n, list`, and gives `write` whole expressions. Those forms
//! are told from a tuple and a sum by the parameters that the procedure still lacks.

use std::collections::VecDeque;

use idopt_core::Span;

use crate::ida::syntax::{Expr, ExprKind, Item, Name, Operator, join};

/// The arguments that a name takes.
#[derive(Clone, Copy, PartialEq)]
pub enum Takes {
    Exactly {
        count: usize,
        first_has_fields: bool,
    },
    /// Any number, with blanks or commas between.
    List,
    /// A file, and expressions up to the end of the phrase.
    Output,
}

pub const NOTHING: Takes = Takes::Exactly { count: 0, first_has_fields: false };

pub fn group(items: Vec<Item>, takes: &dyn Fn(&Name) -> Takes) -> Expr {
    let commas = items.iter().filter(|item| item.is(Operator::Comma)).count();
    let mut grouper = Grouper { items: items.into(), commas, takes, in_output: false };
    let mut parts = vec![grouper.expression(LOOSEST)];
    while grouper.comma() {
        parts.push(grouper.expression(LOOSEST));
    }
    let span = join(parts[0].span, parts[parts.len() - 1].span);
    if parts.len() == 1 { parts.remove(0) } else { node(ExprKind::Tuple(parts), span) }
}

const LOOSEST: u8 = 1;
const ADDING: u8 = 3;
const POWER: u8 = 5;

fn precedence(operator: Operator) -> u8 {
    match operator {
        Operator::Comma | Operator::Not => 0,
        Operator::Colon => LOOSEST,
        Operator::Compare(_) => 2,
        Operator::Plus | Operator::Minus | Operator::Or => ADDING,
        Operator::Times | Operator::Divide | Operator::Mod | Operator::And => 4,
        Operator::Power => POWER,
    }
}

struct Grouper<'a> {
    items: VecDeque<Item>,
    /// How many are left among the items.
    commas: usize,
    takes: &'a dyn Fn(&Name) -> Takes,
    /// Among the arguments of `write`, where a call takes no more than it needs.
    in_output: bool,
}

impl Grouper<'_> {
    fn expression(&mut self, least: u8) -> Expr {
        let left = self.factor(least);
        self.extend(left, least)
    }

    fn extend(&mut self, mut left: Expr, least: u8) -> Expr {
        while let Some(&Item::Operator(operator, sign)) = self.items.front()
            && precedence(operator) >= least
            && !(self.in_output && operator == Operator::Minus && matches!(left.kind, ExprKind::String(_)))
        {
            self.items.pop_front();
            let right = self.expression(POWER.min(precedence(operator) + 1));
            let span = join(left.span, right.span);
            left = node(ExprKind::Infix(operator, sign, Box::new([left, right])), span);
        }
        left
    }

    fn factor(&mut self, least: u8) -> Expr {
        match self.items.pop_front().expect("the grammar ends a phrase with an operand") {
            Item::Operand(operand) => self.call(operand),
            Item::Operator(Operator::Not, sign) => prefix(Operator::Not, sign, self.factor(POWER)),
            Item::Operator(operator, sign) => prefix(operator, sign, self.expression(least.max(ADDING + 1))),
        }
    }

    fn call(&mut self, head: Expr) -> Expr {
        let takes = if let ExprKind::Name(name) = &head.kind { (self.takes)(name) } else { NOTHING };
        let mut arguments = Vec::new();
        match takes {
            Takes::Exactly { count, first_has_fields } => {
                while self.has_argument() && !(self.in_output && arguments.len() == count) {
                    arguments.push(self.argument());
                }
                self.complete(&mut arguments, count, first_has_fields);
            }
            Takes::List => {
                while self.has_argument() || (!arguments.is_empty() && self.comma()) {
                    arguments.push(self.argument());
                }
            }
            Takes::Output => {
                arguments.extend(self.has_argument().then(|| self.argument()));
                let outside = std::mem::replace(&mut self.in_output, true);
                let is_signed = |this: &Self| this.items.front().is_some_and(|it| it.is(Operator::Minus));
                while self.has_argument() || is_signed(self) || self.comma() {
                    arguments.push(self.expression(LOOSEST));
                }
                self.in_output = outside;
            }
        }
        match arguments.last().map(|last| join(head.span, last.span)) {
            Some(span) => node(ExprKind::Apply(Box::new(head), arguments), span),
            None => head,
        }
    }

    /// Finds the arguments that blanks did not supply: in `f (a, b)`, `f a, b` and `f a -b`.
    fn complete(&mut self, arguments: &mut Vec<Expr>, count: usize, first_has_fields: bool) {
        if arguments.is_empty() && count > 0 && self.items.front().is_some_and(|it| it.is(Operator::Minus)) {
            arguments.push(self.argument());
        }
        if arguments.is_empty() || arguments.len() >= count {
            return;
        }
        let has_commas = self.commas >= count - arguments.len();
        if let [Expr { kind: ExprKind::Phrase(items), .. }] = &mut arguments[..]
            && !(has_commas && first_has_fields)
        {
            *arguments = match group(std::mem::take(items), self.takes) {
                Expr { kind: ExprKind::Tuple(parts), .. } if parts.len() == count => parts,
                only => vec![only],
            };
        }
        if arguments.len() < count && has_commas {
            let last = arguments.pop().expect("there is one");
            arguments.push(self.extend(last, LOOSEST + 1));
            while arguments.len() < count && self.comma() {
                arguments.push(self.expression(LOOSEST + 1));
            }
        }
        while arguments.len() < count
            && (self.has_argument() || self.items.front().is_some_and(|it| it.is(Operator::Minus)))
        {
            arguments.push(self.argument());
        }
    }

    fn has_argument(&self) -> bool {
        matches!(self.items.front(), Some(Item::Operand(_) | Item::Operator(Operator::Not, _)))
    }

    fn argument(&mut self) -> Expr {
        match self.items.pop_front().expect("the grammar ends a phrase with an operand") {
            Item::Operand(operand) => operand,
            Item::Operator(operator, sign) => prefix(operator, sign, self.argument()),
        }
    }

    fn comma(&mut self) -> bool {
        let is_next = self.items.front().is_some_and(|item| item.is(Operator::Comma));
        if is_next {
            self.items.pop_front();
            self.commas -= 1;
        }
        is_next
    }
}

fn prefix(operator: Operator, sign: Span, operand: Expr) -> Expr {
    let span = join(sign, operand.span);
    node(ExprKind::Prefix(operator, Box::new(operand)), span)
}

fn node(kind: ExprKind, span: Span) -> Expr {
    Expr { kind, span, depth: 0 }
}
