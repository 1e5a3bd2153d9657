//! Text to tokens.

use idopt_core::{Comparison, FileId, Span};

use super::operators::Infix;
use super::token::{Spanned, Token};
use crate::nouveau::syntax::{Literal, Operator};
use crate::parsing::decimal_length;
use crate::{Diagnostic, limits};

pub fn tokenise(text: &str, file: FileId) -> Result<Vec<Spanned<'_>>, Vec<Diagnostic>> {
    let (mut tokens, mut errors) = (Vec::new(), Vec::new());
    let mut rest = skip_blanks(text);
    while !rest.is_empty() && errors.len() < limits::ERRORS_SHOWN {
        let start = (text.len() - rest.len()) as u32;
        let place = |length: usize| Span { file, start, end: start + length as u32 };
        let length = match token(rest, &place) {
            Ok((token, length)) => {
                tokens.push((start, token, place(length).end));
                length
            }
            Err(error) => {
                let length = error.span().range().len();
                errors.push(error);
                length
            }
        };
        rest = skip_blanks(&rest[length..]);
    }
    if errors.is_empty() { Ok(tokens) } else { Err(errors) }
}

fn skip_blanks(mut text: &str) -> &str {
    loop {
        // Files of the time may end in the Control-Z of their operating system.
        text = text.trim_start_matches(|character: char| character.is_whitespace() || character == '\x1A');
        if !(text.starts_with('%') || text.starts_with("--")) {
            return text;
        }
        text = text.trim_start_matches(|character| character != '\n');
    }
}

/// The token that `text` starts with, and its length.
fn token<'a>(text: &'a str, place: &dyn Fn(usize) -> Span) -> Result<(Token<'a>, usize), Diagnostic> {
    let word = &text[..word_length(text)];
    // In `1..n` the point is not the number's, and `1d_array` is a name.
    let number = decimal_length(text).filter(|&length| length >= word.len());
    if let Some(length) =
        number.map(|length| if text[word.len()..].starts_with("..") { word.len() } else { length })
    {
        return Ok((Token::Literal(number_in(text, length, place)?), length));
    }
    if let Some(rest) = text.strip_prefix('"') {
        let Some((string, _)) = rest.split_once('"') else {
            return Err(Diagnostic::new(place(text.len()), "this string has no closing quote"));
        };
        return Ok((Token::Literal(Literal::String(string.into())), string.len() + 2));
    }
    if word.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("op_")) {
        let named =
            if word.len() == 3 { sign(&text[3..]) } else { Some((reserved(&word[3..]), word.len() - 3)) };
        if let Some((operator, length)) = named.and_then(|(token, length)| Some((operator(&token)?, length)))
        {
            return Ok((Token::Quoted(operator), 3 + length));
        }
    }
    if !word.is_empty() {
        return Ok((reserved(word), word.len()));
    }
    sign(text).ok_or_else(|| {
        let character = text.chars().next().unwrap_or_default();
        let hint = "outside strings and comments, Id Nouveau uses letters, digits and ASCII signs";
        Diagnostic::stray(place(character.len_utf8()), character, hint)
    })
}

/// The operator that a token is, where it stands for a function.
pub fn operator(token: &Token) -> Option<Operator> {
    match token {
        Token::Infix(Infix::Operator(operator)) => Some(*operator),
        Token::Minus => Some(Operator::Minus),
        Token::Equals => Some(Operator::Compare(Comparison::Equal)),
        _ => None,
    }
}

fn word_length(text: &str) -> usize {
    let is_part =
        |character: char| character.is_alphanumeric() || matches!(character, '_' | '?' | '\'' | '~');
    text.find(|character| !is_part(character)).unwrap_or(text.len())
}

fn number_in(text: &str, length: usize, place: &dyn Fn(usize) -> Span) -> Result<Literal, Diagnostic> {
    let (digits, letters) = (&text[..length], word_length(&text[length..]));
    match (digits.parse(), digits.parse::<f64>()) {
        _ if letters > 0 => Err(Diagnostic::new(place(length + letters), "malformed number")
            .hint("numbers are written like 12, 2.5 or 1e-3")),
        (Ok(whole), _) => Ok(Literal::Whole(whole)),
        (_, Ok(real)) if real.is_finite() => Ok(Literal::Real(real)),
        _ => Err(Diagnostic::new(place(length), "this number is too large")),
    }
}

fn reserved(word: &str) -> Token<'_> {
    match word.to_ascii_lowercase().as_str() {
        "def" => Token::Def { inline: false },
        "defsubst" => Token::Def { inline: true },
        "if" => Token::If,
        "then" => Token::Then,
        "else" => Token::Else,
        "let" => Token::Let,
        "in" => Token::In,
        "for" => Token::For,
        "while" => Token::While,
        "do" => Token::Do,
        "to" => Token::Infix(Infix::To { descending: false }),
        "downto" => Token::Infix(Infix::To { descending: true }),
        "by" => Token::Infix(Infix::By),
        "and" => Token::Infix(Infix::Operator(Operator::And)),
        "or" => Token::Infix(Infix::Operator(Operator::Or)),
        "true" => Token::Literal(Literal::Bool(true)),
        "false" => Token::Literal(Literal::Bool(false)),
        "nil" => Token::Literal(Literal::Nil),
        "_" | "?" => Token::Blank,
        _ => Token::Name(word),
    }
}

fn sign(text: &str) -> Option<(Token<'static>, usize)> {
    let infix = |operator| Token::Infix(Infix::Operator(operator));
    let compare = |comparison| infix(Operator::Compare(comparison));
    let spelt = |length: usize| {
        let token = match text.get(..length)? {
            "(" => Token::OpenParenthesis,
            ")" => Token::CloseParenthesis,
            "[" => Token::OpenBracket,
            "]" => Token::CloseBracket,
            "{" => Token::OpenBrace,
            "}" => Token::CloseBrace,
            ";" => Token::Semicolon,
            "|" => Token::Bar,
            "||" => Token::DoubleBar,
            "&" => Token::Ampersand,
            "<-" => Token::Arrow,
            "@" => Token::At,
            "=" => Token::Equals,
            "-" => Token::Minus,
            "," => Token::Infix(Infix::Comma),
            "^" => infix(Operator::Power),
            "*" => infix(Operator::Times),
            "/" => infix(Operator::Divide),
            "+" => infix(Operator::Plus),
            "!" => infix(Operator::Nth),
            ":" => infix(Operator::Cons),
            "++" => infix(Operator::Append),
            ".." => infix(Operator::Through),
            "==" => compare(Comparison::Equal),
            "<>" => compare(Comparison::NotEqual),
            "<" => compare(Comparison::Less),
            "<=" => compare(Comparison::LessOrEqual),
            ">" => compare(Comparison::Greater),
            ">=" => compare(Comparison::GreaterOrEqual),
            _ => return None,
        };
        Some((token, length))
    };
    spelt(2).or_else(|| spelt(1))
}
