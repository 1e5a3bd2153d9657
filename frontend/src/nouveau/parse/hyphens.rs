//! Names with signs in them, such as `good-enough?` and `matrix*`.
//!
//! `n-1` is a difference, so such a run of tokens is one name only where the file defines it.

use rustc_hash::FxHashSet;

use super::operators::Infix;
use super::token::{Spanned, Token};
use crate::nouveau::library;
use crate::nouveau::syntax::{Literal, Operator};

/// The most tokens in one name.
const LONGEST: usize = 16;

pub fn join<'a>(tokens: Vec<Spanned<'a>>, text: &'a str) -> Vec<Spanned<'a>> {
    let spelling = |run: &[Spanned]| &text[run[0].0 as usize..run[run.len() - 1].2 as usize];
    let run_at = |at: usize| &tokens[at..at + run_length(&tokens[at..])];
    let defined: FxHashSet<String> = (0..tokens.len())
        .filter(|&at| run_at(at).len() > 1 && is_definition(&tokens[..at], &tokens[at + run_at(at).len()..]))
        .map(|at| spelling(run_at(at)).to_lowercase())
        .collect();
    let is_name = |run: &&[Spanned]| {
        let key = spelling(run).to_lowercase();
        defined.contains(&key) || library::is_hyphenated_name(&key)
    };
    let (mut joined, mut at) = (Vec::with_capacity(tokens.len()), 0);
    while at < tokens.len() {
        let name = (2..=run_at(at).len()).rev().map(|length| &tokens[at..at + length]).find(is_name);
        joined.push(match name {
            Some(run) => (run[0].0, Token::Name(spelling(run)), run[run.len() - 1].2),
            None => tokens[at].clone(),
        });
        at += name.map_or(1, <[_]>::len);
    }
    joined
}

/// How many tokens, with no space between them, could make one name.
fn run_length(tokens: &[Spanned]) -> usize {
    if !matches!(tokens[0].1, Token::Name(_)) {
        return 1;
    }
    let continues = |pair: &&[Spanned]| {
        let is_part = match &pair[1].1 {
            Token::Infix(infix) => {
                matches!(
                    infix,
                    Infix::Operator(Operator::Times | Operator::Plus) | Infix::To { .. } | Infix::By
                )
            }
            Token::Literal(literal) => !matches!(literal, Literal::String(_)),
            token => matches!(token, Token::Name(_) | Token::Minus | Token::In | Token::For),
        };
        is_part && pair[0].2 == pair[1].0
    };
    1 + tokens.windows(2).take(LONGEST - 1).take_while(continues).count()
}

/// Whether what stands between these tokens is the name that a statement defines.
fn is_definition(before: &[Spanned], after: &[Spanned]) -> bool {
    use Token::*;
    let is_parameter = |token: &&Token| {
        matches!(token, Name(_) | Blank | OpenParenthesis | CloseParenthesis | Infix(self::Infix::Comma))
    };
    match before.last().map(|(_, token, _)| token) {
        Some(Def { .. }) => true,
        Some(Let | Semicolon | OpenBrace | Do) => {
            after.iter().map(|(_, token, _)| token).find(|token| !is_parameter(token)) == Some(&Equals)
        }
        _ => false,
    }
}
