//! Preprocessed text to syntax trees.

mod brackets;
mod lexer;
mod operators;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::pedantic)]
    grammar,
    "/fidil/parse/grammar.rs"
);

use lalrpop_util::ParseError;

use self::lexer::{Operators, Spanned, Token};
use self::operators::{Binding, PREDEFINED};
use super::syntax::{Clause, Expr};
use crate::parsing::Unexpected;
use crate::preprocess::Expanded;
use crate::{Diagnostic, limits};

type Parsed<T> = Result<T, Vec<Diagnostic>>;

/// It remembers the operators that a compilation declares.
pub struct Parser(Operators);

impl Parser {
    pub fn new() -> Self {
        Parser(PREDEFINED.iter().map(|&(name, level)| (name.into(), Binding::Infix(level))).collect())
    }

    /// The clauses of a compilation, or an error for each one that does not parse.
    pub fn compilation(&mut self, source: &Expanded) -> Parsed<Vec<Clause>> {
        let (tokens, ends) = self.scan(source)?;
        let (mut clauses, mut errors, mut start) = (Vec::new(), Vec::new(), 0);
        for end in ends {
            let tokens = &tokens[std::mem::replace(&mut start, end)..end];
            match grammar::PhraseParser::new().parse(source, tokens.iter().cloned().map(Ok)) {
                Ok(parsed) => clauses.extend(parsed),
                Err(error) if errors.len() < limits::ERRORS_SHOWN => {
                    errors.push(explain(error, tokens, source))
                }
                Err(_) => break,
            }
        }
        if errors.is_empty() { Ok(clauses) } else { Err(errors) }
    }

    /// Clauses whose value is that of the last, as `-e` gives them.
    pub fn expression(&mut self, source: &Expanded) -> Parsed<Expr> {
        let kind = super::syntax::ExprKind::Block(self.compilation(source)?);
        Ok(Expr { kind, span: source.span(0, source.text.len() as u32) })
    }

    fn scan(&mut self, source: &Expanded) -> Parsed<(Vec<Spanned>, Vec<usize>)> {
        let mut tokens = lexer::tokenise(source, &mut self.0)?;
        let ends = brackets::refine(&mut tokens, source).map_err(|error| vec![error])?;
        Ok((tokens, ends))
    }
}

fn explain(error: ParseError<u32, Token, Diagnostic>, tokens: &[Spanned], source: &Expanded) -> Diagnostic {
    let offset = std::cell::Cell::new((0, 0));
    let place = |start: u32, end: u32| {
        offset.set((start, end));
        source.span(start.min(end.saturating_sub(1)), end)
    };
    let Unexpected { span, token, expected } = match Unexpected::of(error, place) {
        Ok(unexpected) => unexpected,
        Err(error) => return error,
    };
    let (expected, (start, end)) = (Vec::from_iter(expected.iter().map(String::as_str)), offset.get());
    let Some(found) = token else {
        return Diagnostic::new(span, "unexpected end of input").label(describe(&expected));
    };
    let text = &source.text[start as usize..end as usize];
    let error = Diagnostic::new(span, format!("unexpected `{text:.40}`")).label(describe(&expected));
    let before = tokens[..tokens.partition_point(|token| token.0 < start)].last().map(|token| &token.1);
    let ends_statement = expected.contains(&";");
    match (before, &found) {
        (Some(Token::Name(word)), _) if &**word == "while" => {
            error.hint("write `do if not ... then exit fi; ... od`")
        }
        (_, Token::Fixed(":=")) if expected.contains(&"=") && !expected.contains(&"operator symbol") => {
            error.hint("a constant is defined with `=`")
        }
        (Some(Token::Name(_)), Token::Fixed(":=" | "=")) if ends_statement && expected.contains(&",") => {
            error.hint("a variable is declared first and assigned to afterwards; is a `;` missing?")
        }
        (_, Token::Name(_) | Token::Fixed("let" | "for" | "forall" | "if" | "do" | "type[" | "return"))
            if ends_statement =>
        {
            error.hint("is a `;` missing before this?")
        }
        _ if lexer::is_keyword(text) && expected.contains(&"name") && !expected.contains(&"if") => {
            error.hint(format!("`{text}` is a reserved word, and cannot be a name"))
        }
        (_, Token::Operator(_) | Token::Postfix(_)) if expected == ["name"] => {
            error.hint(format!("`{text}` is an operator, and cannot be a name"))
        }
        _ => error,
    }
}

/// What may come next, in a few words.
fn describe(expected: &[&str]) -> String {
    const CLOSERS: [&str; 11] = [")", "]", "..", ":", "then", "do", ";", ",", "end", "fi", "od"];
    let shown = expected.iter().filter(|terminal| expected.len() <= 4 || CLOSERS.contains(terminal));
    let words: Vec<String> = match (expected.contains(&"if"), expected.contains(&"logical")) {
        (true, _) => vec!["an expression".into()],
        (false, true) => vec!["a type".into()],
        _ => shown
            .map(|&terminal| if terminal == "name" { "a name".into() } else { format!("`{terminal}`") })
            .collect(),
    };
    crate::diagnostic::expected_one_of(&words)
}
