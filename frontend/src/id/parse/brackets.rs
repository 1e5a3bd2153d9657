//! A pass over the tokens that settles what one token of lookahead cannot.
//!
//! It matches brackets and limits nesting, tells parentheses around statements from those around an
//! expression, tells the three uses of `#` apart, and finds where top-level statements end, so that
//! each is parsed alone and one error does not hide the next.

use idopt_core::{FileId, Span};
use rustc_hash::FxHashSet;

use super::token::{Spanned, Token};
use crate::parsing::unmatched;
use crate::{Diagnostic, limits};

/// Refines `tokens` in place, and returns the position after each top-level statement.
pub fn refine(tokens: &mut [Spanned], file: FileId) -> Result<Vec<usize>, Diagnostic> {
    let partners = match_brackets(tokens, file)?;
    let mut enclosing: Vec<usize> = Vec::new();
    let mut ends = Vec::new();
    let mut in_signature = false;
    for at in 0..tokens.len() {
        if tokens[at].1 == Token::Hash {
            tokens[at].1 = classify_hash(&tokens[..at], &partners);
        }
        match tokens[at].1 {
            Token::OpenParenthesis | Token::OpenBracket | Token::OpenBrace => enclosing.push(at),
            Token::CloseParenthesis | Token::CloseBracket | Token::CloseBrace | Token::CloseGroup => {
                enclosing.pop();
            }
            // `@include "file"` needs no semicolon.
            Token::String(_) if enclosing.is_empty() && at >= 2 && tokens[at - 2].1 == Token::At => {
                ends.push(at + 1)
            }
            Token::Abstype => in_signature = true,
            Token::Rep => in_signature = false,
            Token::Semicolon if enclosing.is_empty() && !in_signature => ends.push(at + 1),
            Token::Semicolon | Token::Barrier | Token::Equals | Token::StoreHash => {
                for &open in enclosing.iter().rev() {
                    if tokens[open].1 != Token::OpenParenthesis || !may_start_statement(&tokens[..open]) {
                        break;
                    }
                    tokens[open].1 = Token::OpenGroup;
                    tokens[partners[open]].1 = Token::CloseGroup;
                }
            }
            _ => {}
        }
    }
    ends.push(tokens.len());
    Ok(ends)
}

fn may_start_statement(before: &[Spanned]) -> bool {
    use Token::*;
    before.last().is_none_or(|(_, token, _)| {
        matches!(token, OpenBrace | OpenParenthesis | OpenGroup | CloseGroup | Semicolon | Barrier | Do)
    })
}

/// For each bracket, the position of the other of its pair.
fn match_brackets(tokens: &[Spanned], file: FileId) -> Result<Vec<usize>, Diagnostic> {
    use Token::*;
    let span = |at: usize| Span { file, start: tokens[at].0, end: tokens[at].2 };
    let mut partners = vec![0; tokens.len()];
    // Each open bracket, with the depth just outside it.
    let mut open: Vec<(usize, usize)> = Vec::new();
    let mut depth = 0;
    // The opening braces of array literals, in which a minus sign starts an element.
    let mut literals = FxHashSet::default();
    for (at, (_, token, _)) in tokens.iter().enumerate() {
        let innermost = open.last().map_or(0, |&(_, outside)| outside + 1);
        match token {
            OpenParenthesis | OpenBracket | OpenBrace => {
                let chained = *token == OpenBracket && at > 0 && tokens[at - 1].1 == CloseBracket;
                depth += usize::from(chained);
                open.push((at, depth));
                depth += 1;
            }
            CloseParenthesis | CloseBracket | CloseBrace => {
                let Some((opener, outside)) = open.pop() else {
                    return Err(unmatched(None, Some(span(at))));
                };
                if !matches!(
                    (&tokens[opener].1, token),
                    (OpenParenthesis, CloseParenthesis)
                        | (OpenBracket, CloseBracket)
                        | (OpenBrace, CloseBrace)
                ) {
                    return Err(unmatched(Some(span(opener)), Some(span(at))));
                }
                (partners[at], partners[opener], depth) = (opener, at, outside);
            }
            Of if !matches!(tokens.get(at + 1), Some((_, OpenBracket, _))) => {
                literals.extend(
                    open.last().map(|&(opener, _)| opener).filter(|it| matches!(tokens[it + 1].1, Array(_))),
                );
            }
            Minus if open.last().is_some_and(|(opener, _)| literals.contains(opener)) => depth = innermost,
            Semicolon | Bar | Barrier => depth = innermost,
            Name(_) | Int(_) | Float(_) | Char(_) | String(_) | Symbol(_) | Blank | Comma | Then | Else => {}
            _ => depth += 1,
        }
        if depth > limits::NESTING {
            return Err(limits::too_deep(span(at)));
        }
    }
    match open.pop() {
        Some((opener, _)) => Err(unmatched(Some(span(opener)), None)),
        None => Ok(partners),
    }
}

/// A `#` after a slot that starts a statement is a delayed store. Any other delays what follows it.
fn classify_hash<'a>(before: &[Spanned], partners: &[usize]) -> Token<'a> {
    let mut rest = before;
    loop {
        rest = match rest {
            [.., (_, Token::OpenBrace, _)] if rest.len() == before.len() => return Token::ThunkHash,
            [.., (_, Token::CloseBracket, _)] => &rest[..partners[rest.len() - 1]],
            [start @ .., (_, Token::Dot, _), (_, Token::Name(_), _)] => start,
            [start @ .., (_, Token::Name(_), _)]
                if rest.len() < before.len() && may_start_statement(start) =>
            {
                return Token::StoreHash;
            }
            _ => return Token::Hash,
        };
    }
}
