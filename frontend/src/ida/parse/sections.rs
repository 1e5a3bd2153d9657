//! A pass over the tokens that settles what one token of lookahead cannot.
//!
//! It repeats `type` and `var` before each binding of their sections, and supplies the semicolons
//! that the report's own examples leave out.

use super::lexer::{Spanned, Token};

pub fn refine<'a>(tokens: &[Spanned<'a>], text: &str) -> Vec<Spanned<'a>> {
    let mut refined: Vec<Spanned> = Vec::with_capacity(tokens.len());
    // The keyword of the open section, and how many brackets are open in it.
    let (mut section, mut brackets) = (None, 0);
    for (at, (start, token, end)) in tokens.iter().enumerate() {
        let previous = refined.last().map(|it| &it.1);
        let starts_entry = matches!(previous, None | Some(Token::Semicolon | Token::Let | Token::Sequence));
        let token = match token {
            Token::Name(word)
                if starts_entry
                    && word.eq_ignore_ascii_case("types")
                    && binds(&Token::Type, &tokens[at + 1..]) =>
            {
                &Token::Type
            }
            other => other,
        };
        let supplied = match token {
            Token::Const | Token::Type | Token::Var | Token::Def | Token::Assign => {
                (section, brackets) = (matches!(token, Token::Type | Token::Var).then_some(token), 0);
                // Before anything else, the word is a mistaken name.
                let is_declaration =
                    *token == Token::Assign || matches!(tokens.get(at + 1), Some((_, Token::Name(_), _)));
                (is_declaration && !starts_entry).then_some(Token::Semicolon)
            }
            Token::In => section.take().and(None),
            _ if starts_entry && brackets == 0 && section.is_some() => {
                section = section.filter(|keyword| binds(keyword, &tokens[at..]));
                section.cloned()
            }
            Token::Next if previous.is_some_and(ends_operand) && binds(&Token::Next, &tokens[at + 1..]) => {
                text[..*start as usize].ends_with('\n').then_some(Token::Semicolon)
            }
            _ => None,
        };
        brackets +=
            i32::from(*token == Token::OpenParenthesis) - i32::from(*token == Token::CloseParenthesis);
        brackets += i32::from(*token == Token::OpenBracket) - i32::from(*token == Token::CloseBracket);
        refined.extend(supplied.map(|supplied| (*start, supplied, *end)));
        refined.push((*start, token.clone(), *end));
    }
    refined
}

/// Whether the tokens start what may follow this keyword: `a, b :` for `var`, and otherwise `a =`.
fn binds(keyword: &Token, tokens: &[Spanned]) -> bool {
    let is_name = |token: &Spanned| matches!(token.1, Token::Name(_));
    let listed = |pair: &&[Spanned]| *keyword == Token::Var && is_name(&pair[0]) && pair[1].1 == Token::Comma;
    let sign = if *keyword == Token::Var { Token::Colon } else { Token::Equal };
    tokens
        .chunks_exact(2)
        .find(|pair| !listed(pair))
        .is_some_and(|pair| is_name(&pair[0]) && pair[1].1 == sign)
}

fn ends_operand(token: &Token) -> bool {
    use Token::*;
    matches!(
        token,
        Name(_) | Number(_) | Char(_) | String(_) | True | False | Nil | CloseParenthesis | CloseBracket
    )
}
