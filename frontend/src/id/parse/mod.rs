//! Text to syntax trees.

mod brackets;
mod include;
mod lexer;
mod operators;
mod token;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::pedantic)]
    grammar,
    "/id/parse/grammar.rs"
);

use idopt_core::{FileId, Sources, Span};
use lalrpop_util::ParseError;

use super::syntax::{Expr, Statement};
use crate::diagnostic::expected_one_of;
use crate::{Diagnostic, limits};
pub use include::program;
use token::{Spanned, Token};

pub type Parsed<T> = Result<T, Vec<Diagnostic>>;

pub fn whole_file(sources: &Sources, file: FileId) -> Span {
    Span { file, start: 0, end: sources.files[file].text.len() as u32 }
}

/// The statements in a span, or an error for each one that does not parse.
pub fn statements(sources: &Sources, span: Span) -> Parsed<Vec<Statement>> {
    let (tokens, ends) = scan(sources, span)?;
    let (mut statements, mut errors) = (Vec::new(), Vec::new());
    let mut start = 0;
    for end in ends {
        let tokens = &tokens[std::mem::replace(&mut start, end)..end];
        match grammar::StatementsParser::new().parse(span.file, tokens.iter().cloned().map(Ok)) {
            Ok(parsed) => statements.extend(parsed),
            Err(error) => errors.push(explain(error, tokens, sources, span.file)),
        }
        if errors.len() >= limits::ERRORS_SHOWN {
            break;
        }
    }
    if errors.is_empty() { Ok(statements) } else { Err(errors) }
}

pub fn expression(sources: &Sources, span: Span) -> Parsed<Expr> {
    let (tokens, _) = scan(sources, span)?;
    grammar::ExpressionParser::new()
        .parse(span.file, tokens.iter().cloned().map(Ok))
        .map_err(|error| vec![explain(error, &tokens, sources, span.file)])
}

fn scan(sources: &Sources, span: Span) -> Parsed<(Vec<Spanned<'_>>, Vec<usize>)> {
    let text = &sources.files[span.file].text;
    if text.len() > limits::SOURCE_BYTES {
        return Err(vec![limits::file_too_large(span.file)]);
    }
    let mut tokens = lexer::tokenise(text, span)?;
    let ends = brackets::refine(&mut tokens, span.file).map_err(|error| vec![error])?;
    Ok((tokens, ends))
}

fn explain(
    error: ParseError<u32, Token, Diagnostic>,
    tokens: &[Spanned],
    sources: &Sources,
    file: FileId,
) -> Diagnostic {
    let (found, expected) = match error {
        ParseError::User { error } => return error,
        ParseError::UnrecognizedToken { token, expected } => (Ok(token), expected),
        ParseError::ExtraToken { token } => (Ok(token), Vec::new()),
        ParseError::UnrecognizedEof { location, expected } => (Err(location), expected),
        ParseError::InvalidToken { location } => (Err(location), Vec::new()),
    };
    let expected: Vec<&str> = expected.iter().map(|terminal| terminal.trim_matches('"')).collect();
    let label = describe(&expected);
    let (start, token, end) = match found {
        Ok(token) => token,
        Err(end) => {
            return Diagnostic::new(Span { file, start: end, end }, "unexpected end of input").label(label);
        }
    };
    let span = Span { file, start, end };
    let text = sources.text(span);
    let error = Diagnostic::new(span, format!("unexpected `{text:.40}`")).label(label);
    let before = &tokens[..tokens.partition_point(|&(at, ..)| at < start)];
    let starts_line =
        before.last().is_some_and(|&(at, ..)| sources.text(Span { start: at, ..span }).contains('\n'));
    match advise(before, &token, &expected, starts_line) {
        Some(hint) => error.hint(hint),
        None if token.is_reserved_word() && !expected.contains(&"+") && expected.contains(&"name") => {
            error.hint(format!("`{text}` is a reserved word, and cannot be a name"))
        }
        None => error,
    }
}

/// What may come next, in a few words.
fn describe(expected: &[&str]) -> String {
    const CLOSERS: [&str; 13] =
        [")", "]", "=", "<-", "then", "of", "do", "||", "|", ";", "in", "finally", "}"];
    let words: Vec<String> = if expected.contains(&"if") {
        vec!["an expression".into()]
    } else if expected.contains(&"array")
        && expected.contains(&"*")
        && !expected.contains(&";")
        && expected.len() < 8
    {
        vec!["a type".into()]
    } else {
        let shown = expected.iter().filter(|terminal| expected.len() <= 4 || CLOSERS.contains(terminal));
        shown
            .map(|&terminal| match terminal {
                "name" => "a name".into(),
                "integer" => "a number".into(),
                _ => format!("`{}`", terminal.trim_start_matches("store").trim_start_matches("group")),
            })
            .collect()
    };
    expected_one_of(&words)
}

/// A hint for the slips that people from other languages make.
fn advise(before: &[Spanned], found: &Token, expected: &[&str], starts_line: bool) -> Option<&'static str> {
    use Token::*;
    let ends_statement = expected.contains(&";");
    Some(match (before.last().map(|(_, token, _)| token), found) {
        (Some(Bang | Slash), Equals) => "\"not equal\" is written `<>`",
        (Some(Star), Star) => "a power is written `x ^ n`",
        (Some(Slash), Slash | Star) | (None, Slash) => "a comment starts with `%`",
        (_, Equals) if expected.contains(&"then") || expected.contains(&"do") || expected.contains(&")") => {
            "equality is written `==`"
        }
        (_, DoubleBar) if expected.contains(&"then") => "write `or` between conditions",
        (_, Equals | Def | Defsubst | Type | Typeof | Typesyn | Abstype | At) if ends_statement => {
            "is a `;` missing after the statement before?"
        }
        (_, For | While | Case | Fun | Seq | Record | Array(_))
            if starts_line || expected.contains(&"if") =>
        {
            "this word is reserved for a construct in braces, as in `{for i <- 1 to n do ...}`"
        }
        (_, In | Do) if expected.contains(&"<-") => "a loop starts `for i <- 1 to n do`",
        _ => return None,
    })
}
