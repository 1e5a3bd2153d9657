//! The integer expressions of `#if`, with C's operators.

use idopt_core::Span;

use super::macros::Macros;
use super::scan::{Gap, Kind, Token};
use crate::{Diagnostic, limits};

/// From the loosest to the tightest.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

/// Answers each `defined X` and `defined(X)`, before macros are expanded.
pub fn replace_defined(mut tokens: &[Token], macros: &Macros) -> Vec<Token> {
    let mut output = Vec::new();
    while let [first, rest @ ..] = tokens {
        let (name, rest) = match rest {
            _ if !first.is("defined") => (None, rest),
            [open, name, close, rest @ ..] if open.is("(") && close.is(")") => (Some(name), rest),
            [name, rest @ ..] if name.kind == Kind::Name => (Some(name), rest),
            _ => (None, rest),
        };
        let answer = name.map(|name| if macros.has(&name.text) { "1" } else { "0" });
        output.push(match answer {
            Some(text) => Token { kind: Kind::Number, text: text.into(), ..first.clone() },
            None => first.clone(),
        });
        tokens = rest;
    }
    output
}

pub fn holds(tokens: &[Token], directive: Span) -> Result<bool, Diagnostic> {
    let mut parser = Parser { tokens, directive, depth: 0 };
    let value = parser.choice()?;
    if !parser.tokens.is_empty() {
        return Err(parser.expected("an operator"));
    }
    value.map(|value| value != 0).ok_or_else(|| Diagnostic::new(directive, "this condition divides by zero"))
}

/// `None` is a division by zero, which matters only if its value does.
type Value = Option<i64>;

struct Parser<'a> {
    tokens: &'a [Token],
    directive: Span,
    depth: usize,
}

impl Parser<'_> {
    fn choice(&mut self) -> Result<Value, Diagnostic> {
        let condition = self.binary(0)?;
        if self.eat(&["?"]).is_none() {
            return Ok(condition);
        }
        let then = self.nested(Self::choice)?;
        self.eat(&[":"]).ok_or_else(|| self.expected("`:`"))?;
        let otherwise = self.nested(Self::choice)?;
        Ok(condition.and_then(|it| if it != 0 { then } else { otherwise }))
    }

    fn binary(&mut self, level: usize) -> Result<Value, Diagnostic> {
        let Some(operators) = LEVELS.get(level) else { return self.nested(Self::unary) };
        let mut left = self.binary(level + 1)?;
        while let Some(operator) = self.eat(operators) {
            let right = self.binary(level + 1)?;
            left = left.and_then(|left| apply(operator, left, right));
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Value, Diagnostic> {
        match self.eat(&["(", "!", "~", "-", "+"]) {
            Some("(") => {
                let value = self.choice()?;
                self.eat(&[")"]).map(|_| value).ok_or_else(|| self.expected("`)`"))
            }
            Some(operator) => Ok(self.nested(Self::unary)?.map(|value| match operator {
                "!" => i64::from(value == 0),
                "~" => !value,
                "-" => value.wrapping_neg(),
                _ => value,
            })),
            None => {
                let value =
                    self.tokens.first().and_then(operand).ok_or_else(|| self.expected("an integer"))?;
                self.tokens = &self.tokens[1..];
                Ok(Some(value))
            }
        }
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Result<Value, Diagnostic>) -> Result<Value, Diagnostic> {
        if self.depth >= limits::PREPROCESSOR_DEPTH {
            return Err(Diagnostic::new(self.directive, "this condition is nested too deeply"));
        }
        self.depth += 1;
        let value = parse(self);
        self.depth -= 1;
        value
    }

    /// Takes the next operator, if it is one of these.
    fn eat(&mut self, wanted: &[&'static str]) -> Option<&'static str> {
        let pair = match self.tokens {
            [first, second, ..] if second.gap == Gap::None => format!("{}{}", first.text, second.text),
            _ => String::new(),
        };
        let is_pair = pair.len() == 2 && LEVELS.iter().any(|level| level.contains(&&*pair));
        let next = if is_pair { &*pair } else { &self.tokens.first()?.text };
        let operator = wanted.iter().find(|it| **it == next)?;
        self.tokens = &self.tokens[operator.len()..];
        Some(operator)
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let span = self.tokens.first().map_or(self.directive, |it| it.span);
        Diagnostic::new(span, "this condition is malformed").label(format!("expected {what}"))
    }
}

fn operand(token: &Token) -> Option<i64> {
    match token.kind {
        Kind::Name | Kind::SpentName => (!token.is("defined")).then_some(0),
        Kind::Number => {
            let digits = token.text.trim_end_matches(['u', 'U', 'l', 'L']).to_ascii_lowercase();
            match digits.strip_prefix("0x") {
                Some(digits) => i64::from_str_radix(digits, 16).ok(),
                None => i64::from_str_radix(&digits, if digits.starts_with('0') { 8 } else { 10 }).ok(),
            }
        }
        _ => match Vec::from_iter(token.text.chars())[..] {
            ['\'', character, '\''] => Some(u32::from(character).into()),
            _ => None,
        },
    }
}

fn apply(operator: &str, left: i64, right: Value) -> Value {
    Some(match operator {
        "||" => (left != 0 || right? != 0).into(),
        "&&" => (left != 0 && right? != 0).into(),
        "|" => left | right?,
        "^" => left ^ right?,
        "&" => left & right?,
        "==" => (left == right?).into(),
        "!=" => (left != right?).into(),
        "<" => (left < right?).into(),
        ">" => (left > right?).into(),
        "<=" => (left <= right?).into(),
        ">=" => (left >= right?).into(),
        "<<" => left.wrapping_shl(right? as u32),
        ">>" => left.wrapping_shr(right? as u32),
        "+" => left.wrapping_add(right?),
        "-" => left.wrapping_sub(right?),
        "*" => left.wrapping_mul(right?),
        "/" => left.wrapping_div(right.filter(|&it| it != 0)?),
        _ => left.wrapping_rem(right.filter(|&it| it != 0)?),
    })
}
