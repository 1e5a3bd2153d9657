//! Text to syntax trees.

mod brackets;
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
use rustc_hash::FxHashSet;

use super::habits;
use super::syntax::{Expr, ExprKind, Literal, Statement, StatementKind};
pub use crate::parsing::whole_file;
use crate::parsing::{Unexpected, text_of};
use crate::{Diagnostic, Failure, Input, include, limits, slips};
use token::{Spanned, Token};

pub type Parsed<T> = Result<T, Vec<Diagnostic>>;

/// The top-level statements of the input and of what it includes, and the span of its file.
pub fn program(input: &Input, sources: &mut Sources) -> Result<(Vec<Statement>, Span), Failure> {
    let (statements, file) = include::program(Id90, input, sources)?;
    Ok((statements, whole_file(sources, file)))
}

struct Id90;

impl include::Dialect for Id90 {
    type Statement = Statement;
    const SUFFIXES: &[&str] = &[];

    fn parse(sources: &Sources, file: FileId) -> Parsed<Vec<Statement>> {
        statements(sources, whole_file(sources, file))
    }

    fn included(statement: &Statement) -> Option<(&str, Span)> {
        match &statement.kind {
            StatementKind::Pragma(
                name,
                Some(Expr { kind: ExprKind::Literal(Literal::String(file)), span }),
            ) if &*name.key == "include" => Some((file, *span)),
            _ => None,
        }
    }

    fn excuses(&mut self, _: &str, _: &Diagnostic) -> bool {
        false
    }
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

/// A warning for each `%` in the program's files that looks like the remainder of C and Python.
pub fn remainder_comments(sources: &Sources) -> Vec<Diagnostic> {
    // Reading the tokens again is needless unless some comment follows code.
    let follows_code = |line: &str| line.contains('%') && !line.trim_start().starts_with('%');
    if !sources.files.values().any(|file| file.text.lines().any(follows_code)) {
        return Vec::new();
    }
    let (mut names, mut operands) = (FxHashSet::default(), Vec::new());
    for file in sources.files.keys() {
        let Ok(text) = text_of(sources, file) else { continue };
        for (start, token, end) in lexer::tokenise(text, whole_file(sources, file)).unwrap_or_default() {
            match token {
                Token::Name(name) => _ = names.insert(name.to_lowercase()),
                Token::Int(_) | Token::CloseParenthesis | Token::CloseBracket => {}
                _ => continue,
            }
            operands.push(Span { file, start, end });
        }
    }
    let warning =
        |operand| slips::remainder_comment(sources, operand, |word| names.contains(word), "mod a b");
    operands.into_iter().filter_map(warning).collect()
}

fn scan(sources: &Sources, span: Span) -> Parsed<(Vec<Spanned<'_>>, Vec<usize>)> {
    let text = text_of(sources, span.file).map_err(|error| vec![error])?;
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
    let unexpected = match Unexpected::of(error, |start, end| Span { file, start, end }) {
        Ok(unexpected) => unexpected,
        Err(error) => return error,
    };
    let expected: Vec<&str> = unexpected.expected.iter().map(String::as_str).collect();
    let error = unexpected.report(sources, &describe(&expected));
    let Unexpected { span: span @ Span { start, .. }, token: Some(token), .. } = unexpected else {
        return error;
    };
    let text = sources.text(span);
    let before = &tokens[..tokens.partition_point(|&(at, ..)| at < start)];
    let starts_line =
        before.last().is_some_and(|&(at, ..)| sources.text(Span { start: at, ..span }).contains('\n'));
    if habits::follows_hash_comment(sources, span) {
        return error.hint(habits::COMMENT);
    }
    match advise(before, &token, &expected, starts_line) {
        Some(hint) => error.hint(hint),
        None if token.is_reserved_word() && !expected.contains(&"+") && expected.contains(&"name") => {
            error.hint(format!("`{text}` is a reserved word, and cannot be a name"))
        }
        None => error,
    }
}

/// What may come next, in a few words.
fn describe(expected: &[&str]) -> Vec<String> {
    const CLOSERS: [&str; 13] =
        [")", "]", "=", "<-", "then", "of", "do", "||", "|", ";", "in", "finally", "}"];
    if expected.contains(&"if") {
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
    }
}

/// A hint for the slips that people from other languages make.
fn advise(before: &[Spanned], found: &Token, expected: &[&str], starts_line: bool) -> Option<&'static str> {
    use Token::*;
    let ends_statement = expected.contains(&";");
    Some(match (before.last().map(|(_, token, _)| token), found) {
        (Some(Bang), Equals) => "\"not equal\" is written `<>`",
        (Some(Slash), Equals) => "\"not equal\" is written `<>`, and an update in a loop `next x = x / y`",
        (Some(Plus | Minus | Star), Equals) | (Some(DoublePlus), Semicolon | CloseBrace | Finally) => {
            "a name has one value; a loop gives it the next one with `next x = x + 1`"
        }
        (Some(Colon), Equals) => "a binding is written `x = e`",
        (_, OpenBracket) if expected.contains(&"if") => {
            "a list is written `1 : 2 : Nil`, and an array `{array (1,2) of 1 2}`"
        }
        (_, Bang) if expected.contains(&"if") => "negation is written `not x`",
        (Some(Less), Less) | (Some(Greater), Greater) => "`ash x n` shifts left, and `ash x (-n)` right",
        (Some(Star), Star) => "a power is written `x ^ n`",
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
