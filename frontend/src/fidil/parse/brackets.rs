//! Matches brackets, and tells the grammar what a `[` begins: that shows only after its `]`.

use super::lexer::{Spanned, Token};
use crate::preprocess::Expanded;
use crate::{Diagnostic, limits};

const PAIRS: [(&str, &str); 5] = [("(", ")"), ("[", "]"), ("begin", "end"), ("if", "fi"), ("do", "od")];

/// Relabels some tokens, and gives the position after each `;` that is in no bracket.
pub fn refine(tokens: &mut [Spanned], source: &Expanded) -> Result<Vec<usize>, Diagnostic> {
    let span = |token: &Spanned| source.span(token.0, token.2);
    // Each token since the last separator may be one more level of the tree.
    let (mut open, mut depth) = (Vec::<(usize, (&str, &str), usize)>::new(), 0);
    let (mut squares, mut ends) = (Vec::new(), Vec::new());
    for (at, token) in tokens.iter().enumerate() {
        depth += usize::from(matches!(token.1, Token::Fixed(_) | Token::Operator(_) | Token::Postfix(_)));
        if depth > limits::NESTING {
            return Err(limits::too_deep(span(token)));
        }
        let Token::Fixed(word) = token.1 else { continue };
        if let Some(&pair) = PAIRS.iter().find(|pair| pair.0 == word) {
            open.push((at, pair, depth));
        } else if PAIRS.iter().any(|pair| pair.1 == word) {
            let unexpected = Diagnostic::new(span(token), format!("unexpected `{word}`"));
            let (start, (opener, closer), outer) =
                open.pop().ok_or(unexpected.clone().label("it closes nothing"))?;
            if closer != word {
                let unexpected = unexpected.label(format!("expected `{closer}`"));
                return Err(unexpected.also(span(&tokens[start]), format!("to close this `{opener}`")));
            }
            squares.extend((word == "]").then_some((start, at)));
            depth = outer;
        } else if matches!(word, ";" | ",") {
            depth = open.last().map_or(0, |&(.., outer)| outer);
            ends.extend((word == ";" && open.is_empty()).then_some(at + 1));
        }
    }
    if let Some(&(start, (opener, closer), _)) = open.last() {
        let error = Diagnostic::new(span(&tokens[start]), format!("this `{opener}` is never closed"));
        return Err(error.label(format!("a `{closer}` is missing")));
    }
    squares.into_iter().rev().for_each(|(start, end)| relabel(tokens, start, end));
    ends.push(tokens.len());
    Ok(ends)
}

/// The brackets further right have their labels already.
fn relabel(tokens: &mut [Spanned], start: usize, end: usize) {
    const TYPE_WORDS: [&str; 13] = [
        "long", "integer", "real", "complex", "logical", "char", "struct", "domain", "valtype", "proc",
        "flex", "rect", "type[",
    ];
    if start > 0 && matches!(tokens[start - 1].1, Token::Fixed("struct" | "domain")) {
        return;
    }
    if matches!(&tokens[start + 1].1, Token::Operator((symbol, _)) if &**symbol == "*") {
        tokens[start + 1].1 = Token::Fixed("arity*");
    }
    tokens[start].1 = Token::Fixed(match tokens.get(end + 1).map(|next| &next.1) {
        Some(Token::Fixed("from")) => "names[",
        Some(Token::Name(_)) if !ends_an_operand(&tokens[..start]) => "type[",
        Some(Token::Fixed(word)) if TYPE_WORDS.contains(word) && !ends_an_operand(&tokens[..start]) => {
            "type["
        }
        _ => "[",
    });
}

/// Whether a bracket after these tokens is an indexer for sure.
fn ends_an_operand(tokens: &[Spanned]) -> bool {
    matches!(tokens.last(), Some((_, Token::Name(_) | Token::Fixed(")"), _)))
}
