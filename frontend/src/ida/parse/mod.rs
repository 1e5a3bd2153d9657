//! Text to syntax trees.

mod actions;
mod lexer;
mod sections;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::pedantic)]
    grammar,
    "/ida/parse/grammar.rs"
);

use idopt_core::{FileId, Sources};
use lalrpop_util::ParseError;
use rustc_hash::FxHashSet;

use super::syntax::{Block, Expr};
use crate::parsing::Unexpected;
use crate::preprocess::{Expanded, Preprocessor};
use crate::slips::signs::{Signs, UPDATES, hint_at_signs};
use crate::{Diagnostic, limits, slips};
use lexer::{Spanned, Token};

type Parsed<T> = Result<T, Vec<Diagnostic>>;

const FOREIGN_SIGNS: &Signs = &[
    (UPDATES, "a variable has one value; a loop gives it the next one with `next x = x + 1`"),
    (&["# ", "/*"], "a comment starts with `%`"),
    (&["//"], "a comment starts with `%`, and the whole part of a quotient is `trc (a / b)`"),
];

pub fn program(file: FileId, preprocessor: &mut Preprocessor) -> Parsed<Block> {
    let source = preprocessor.expand(file)?;
    let sources = &*preprocessor.sources;
    let with_hints = |errors| hint_at_signs(errors, FOREIGN_SIGNS, sources);
    let tokens = scan(&source).map_err(with_hints)?;
    preprocessor.warnings.extend(remainder_comments(&tokens, &source, sources));
    parse_tokens(&tokens, &source, sources).map_err(with_hints)
}

/// After an error, parsing starts again at the next `def` at the left margin.
fn parse_tokens(tokens: &[Spanned], source: &Expanded, sources: &Sources) -> Parsed<Block> {
    let (mut rest, mut errors) = (tokens, Vec::new());
    loop {
        let mut unread = rest.iter();
        match grammar::ProgramParser::new().parse(source, unread.by_ref().cloned().map(Ok)) {
            Ok(program) if errors.is_empty() => return Ok(program),
            Ok(_) => return Err(errors),
            Err(error) => errors.push(explain(error, &rest[..rest.len() - unread.len()], source, sources)),
        }
        let starts_anew = |(start, token, end): &Spanned| {
            *token == Token::Def && sources.locate(source.span(*start, *end)).column == 1
        };
        match unread.as_slice().iter().position(starts_anew) {
            Some(at) if errors.len() < limits::ERRORS_SHOWN => rest = &unread.as_slice()[at..],
            _ => return Err(errors),
        }
    }
}

pub fn expression(file: FileId, preprocessor: &mut Preprocessor) -> Parsed<Expr> {
    let source = preprocessor.expand(file)?;
    let tokens = scan(&source)?;
    let mut unread = tokens.iter();
    grammar::QueryParser::new().parse(&source, unread.by_ref().cloned().map(Ok)).map_err(|error| {
        vec![explain(error, &tokens[..tokens.len() - unread.len()], &source, preprocessor.sources)]
    })
}

/// A warning for each `%` that looks like the remainder of C and Python.
fn remainder_comments(tokens: &[Spanned], source: &Expanded, sources: &Sources) -> Vec<Diagnostic> {
    let (mut names, mut operands) = (FxHashSet::default(), Vec::new());
    for (start, token, end) in tokens {
        match token {
            Token::Name(name) => _ = names.insert(name.to_lowercase()),
            Token::Number(value) if value.fract() == 0.0 => {}
            Token::CloseParenthesis | Token::CloseBracket => {}
            _ => continue,
        }
        operands.push(source.span(*start, *end));
    }
    let warning =
        |operand| slips::remainder_comment(sources, operand, |word| names.contains(word), "a mod b");
    operands.into_iter().filter_map(warning).collect()
}

fn scan(source: &Expanded) -> Parsed<Vec<Spanned<'_>>> {
    Ok(sections::refine(&lexer::tokenise(source)?, &source.text))
}

/// `read` ends with the token that was refused.
fn explain(
    error: ParseError<u32, Token, Diagnostic>,
    read: &[Spanned],
    source: &Expanded,
    sources: &Sources,
) -> Diagnostic {
    let unexpected = match Unexpected::of(error, |start, end| source.span(start, end)) {
        Ok(unexpected) => unexpected,
        Err(error) => return error,
    };
    let expected = Vec::from_iter(unexpected.expected.iter().map(String::as_str));
    let error = unexpected.report(sources, &describe(&expected));
    let text = sources.text(unexpected.span);
    let previous = read.iter().rev().nth(1).map(|it| &it.1);
    let is_word = !matches!(unexpected.token, Some(Token::Name(_))) && text.starts_with(char::is_alphabetic);
    let hint: String = match (previous, &unexpected.token) {
        (Some(Token::Equal), Some(Token::Equal)) => "equality is written `=`".into(),
        (Some(Token::Colon), Some(Token::Equal)) => "an assignment is written with `=` alone".into(),
        (Some(Token::Star), Some(Token::Star)) => "a power is written `x ^ n`".into(),
        (Some(Token::Semicolon), Some(Token::Else)) => "no `;` comes before `else`".into(),
        _ if expected.contains(&"else") => "an `if` always has an `else`, and no `;` before it".into(),
        (_, Some(Token::BasicType(_))) if previous == Some(&Token::Colon) => {
            "variables are declared after the word `var`".into()
        }
        (_, None | Some(Token::In)) if expected.contains(&"returns") && expected.contains(&";") => {
            "a loop ends with `returns` and its value, which may be `()`".into()
        }
        (Some(Token::Var | Token::Const | Token::Type | Token::Def | Token::For | Token::Comma), _)
            if is_word =>
        {
            format!("`{text}` is a reserved word, and cannot be a name")
        }
        _ => return error,
    };
    error.hint(hint)
}

/// What may come next, in a few words.
fn describe(expected: &[&str]) -> Vec<String> {
    const CLOSERS: [&str; 13] =
        [")", "]", "..", "then", "else", "to", "downto", "by", "do", ";", "in", "returns", "of"];
    let follows_operand = expected.contains(&"*");
    if expected.contains(&"tuple") {
        return vec!["a type".into()];
    }
    let start = match (expected.contains(&"def"), expected.contains(&"nil") && !follows_operand) {
        (true, _) => Some("a declaration, an assignment"),
        (_, true) => Some("an expression"),
        _ => None,
    };
    let shown = expected.iter().filter(|it| (start.is_none() && expected.len() <= 8) || CLOSERS.contains(it));
    let words = shown.map(|&it| if it == "name" { "a name".into() } else { format!("`{it}`") });
    start.map(String::from).into_iter().chain(words).collect()
}
