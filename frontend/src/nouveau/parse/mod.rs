//! Text to syntax trees.

mod context;
mod hyphens;
mod lexer;
mod operators;
mod signs;
mod token;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::pedantic)]
    grammar,
    "/nouveau/parse/grammar.rs"
);

use idopt_core::{FileId, Sources, Span};

use rustc_hash::FxHashSet;

use super::library;
use super::syntax::{Expr, ExprKind, Literal, Statement};
use crate::parsing::{Unexpected, text_of, whole_file};
use crate::slips::signs::{Signs, UPDATES, hint_at_signs};
use crate::{Diagnostic, Failure, Input, Reading, include, limits, slips};
use operators::{Chain, Infix, Link};
pub use signs::suggest;
use token::{Spanned, Token};

type Parsed<T> = Result<T, Vec<Diagnostic>>;

const FOREIGN_SIGNS: &Signs = &[
    (UPDATES, "a name has one value; a loop gives it the next one with `next x = x + 1`"),
    (&["#", "/*"], "a comment starts with `%`"),
    (&["//"], "a comment starts with `%`, and `div a b` divides two whole numbers"),
    (&["**"], "a power is written `x ^ n`"),
    (&["!=", "/="], "\"not equal\" is written `<>`"),
    (&["&&"], "write `and` between conditions"),
    (&[":="], "a binding is written `x = e`"),
];

/// The top-level statements of the input and of what it includes, and its file.
pub fn program(input: &Input, reading: &mut Reading) -> Result<(Vec<Statement>, FileId), Failure> {
    include::program(Nouveau { warnings: &mut reading.warnings }, input, &mut reading.sources)
}

struct Nouveau<'a> {
    warnings: &'a mut Vec<Diagnostic>,
}

impl include::Dialect for Nouveau<'_> {
    type Statement = Statement;
    const SUFFIXES: &'static [&'static str] = &[".idn", ".id"];

    fn parse(sources: &Sources, file: FileId) -> Parsed<Vec<Statement>> {
        statements(sources, file).map_err(|errors| hint_at_signs(errors, FOREIGN_SIGNS, sources))
    }

    fn included(statement: &Statement) -> Option<(&str, Span)> {
        if let Statement::Include(name, span) = statement { Some((name, *span)) } else { None }
    }

    fn excuses(&mut self, name: &str, complaint: &Diagnostic) -> bool {
        self.warnings.extend((!library::is_built_in(name)).then(|| complaint.clone()));
        true
    }
}

pub fn statements(sources: &Sources, file: FileId) -> Parsed<Vec<Statement>> {
    let (pieces, has_braces) = pieces(sources, file)?;
    let (count, mut statements, mut errors) = (pieces.len(), Vec::new(), Vec::new());
    for (at, tokens) in pieces.iter().enumerate() {
        let read = |piece: Result<Statement, Chain>| match piece {
            Err(chain) if at + 1 == count && is_query(&chain, &statements) => {
                chain.expression().map(Statement::Bare)
            }
            piece => piece.or_else(Chain::statement),
        };
        match parse(tokens, has_braces, sources, file).and_then(read) {
            Ok(statement) => statements.push(statement),
            Err(error) => errors.push(error),
        }
        if errors.len() >= limits::ERRORS_SHOWN {
            break;
        }
    }
    if errors.is_empty() { Ok(statements) } else { Err(errors) }
}

/// The expression of `-e`.
pub fn expression(sources: &Sources, file: FileId) -> Parsed<Expr> {
    let (pieces, has_braces) = pieces(sources, file)?;
    let refusal = Diagnostic::new(whole_file(sources, file), "`-e` takes one expression");
    let [tokens] = &pieces[..] else { return Err(vec![refusal]) };
    let piece = parse(tokens, has_braces, sources, file);
    piece.and_then(|piece| piece.err().ok_or(refusal)?.expression()).map_err(|error| vec![error])
}

/// Whether the file is in the form of 1987-88.
pub fn has_braces(sources: &Sources, file: FileId) -> bool {
    lexer::tokenise(&sources.files[file].text, file).is_ok_and(|tokens| context::has_braces(&tokens))
}

/// A warning for each `%` in the program's files that looks like the remainder of C and Python.
pub fn remainder_comments(sources: &Sources) -> Vec<Diagnostic> {
    let (mut names, mut operands) = (FxHashSet::default(), Vec::new());
    for (file, source) in &sources.files {
        for (start, token, end) in lexer::tokenise(&source.text, file).unwrap_or_default() {
            match token {
                Token::Name(name) => _ = names.insert(name.to_lowercase()),
                Token::Literal(Literal::Whole(_)) | Token::CloseParenthesis | Token::CloseBracket => {}
                _ => continue,
            }
            operands.push(Span { file, start, end });
        }
    }
    let warning =
        |operand| slips::remainder_comment(sources, operand, |word| names.contains(word), "mod a b");
    operands.into_iter().filter_map(warning).collect()
}

fn pieces(sources: &Sources, file: FileId) -> Parsed<(Vec<Vec<Spanned<'_>>>, bool)> {
    let text = text_of(sources, file).map_err(|error| vec![error])?;
    let tokens = hyphens::join(lexer::tokenise(text, file)?, text);
    let pieces = context::statements(&tokens, file).map_err(|error| vec![error])?;
    Ok((pieces, context::has_braces(&tokens)))
}

fn parse(
    tokens: &[Spanned],
    has_braces: bool,
    sources: &Sources,
    file: FileId,
) -> Result<Result<Statement, Chain>, Diagnostic> {
    let parsed = grammar::TopLevelParser::new().parse(file, has_braces, tokens.iter().cloned().map(Ok));
    parsed.or_else(|error| {
        Err(explain(&Unexpected::of(error, |start, end| Span { file, start, end })?, sources))
    })
}

/// In `def f x = ...; f 2 = 4` the last `=` compares, since what is on its left cannot be defined.
fn is_query(chain: &Chain, earlier: &[Statement]) -> bool {
    let defines =
        |statement: &Statement, key: &str| statement.defined_name().is_some_and(|name| *name.key == *key);
    let is_definable = |link: &Link| match link {
        Link::Operand(operand) => {
            let head = if let ExprKind::Apply(head, _) = &operand.kind { head } else { operand };
            match &head.kind {
                ExprKind::Name(name) => chain.has_braces || !earlier.iter().any(|it| defines(it, &name.key)),
                ExprKind::Select(_) => chain.has_braces,
                kind => matches!(kind, ExprKind::Tuple(_) | ExprKind::Blank),
            }
        }
        link => matches!(link, Link::Infix(Infix::Comma, _) | Link::Command(_)),
    };
    let mut left = chain.links.iter().take_while(|link| !matches!(link, Link::Infix(Infix::Equals, _)));
    !matches!(chain.links[0], Link::Command(_)) && !left.all(is_definable)
}

fn explain(unexpected: &Unexpected<Token>, sources: &Sources) -> Diagnostic {
    const CLOSERS: [&str; 13] =
        [")", "]", "then", "from", "<-", "do", "gets", "||", "|", ";", "in", "return", "}"];
    let expects = |terminal: &str| unexpected.expected.iter().any(|it| it == terminal);
    let alternatives: Vec<String> = if expects("if") && !expects(";") {
        vec!["an expression".into()]
    } else {
        CLOSERS.iter().filter(|closer| expects(closer)).map(|closer| format!("`{closer}`")).collect()
    };
    let error = unexpected.report(sources, &alternatives);
    match unexpected.token {
        Some(Token::Def { .. } | Token::Let | Token::For | Token::While | Token::If)
            if expects("operator") =>
        {
            error.hint("is a `;` missing before it, or a pair of parentheses around it?")
        }
        Some(Token::Arrow) => error.hint("to compare with a negative number, write `x < -1`"),
        _ => error,
    }
}
