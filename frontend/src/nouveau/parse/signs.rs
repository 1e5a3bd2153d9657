//! Tells a program in an older form of Id from a mistake in Id 90.1.

use idopt_core::{FileId, Sources, Span};

use super::token::{Spanned, Token};
use super::{pieces, statements};
use crate::array_name::ArrayName;
use crate::nouveau::library;
use crate::nouveau::syntax::Statement;
use crate::{Diagnostic, Failure};

/// Adds a hint to the first error of an Id 90.1 program, if its file shows signs of an older form.
pub fn suggest(mut failure: Failure, sources: &Sources) -> Failure {
    if let Failure::Rejected(errors) = &mut failure
        && sources
            .files
            .keys()
            .filter(|&file| !sources.files[file].is_library)
            .any(|file| is_older(file, errors, sources))
        && let Some(first) = errors.first_mut()
    {
        let suggestion = "this looks like the older Id Nouveau, which `--lang nouveau` compiles";
        first.hint =
            Some(first.hint.take().map_or(suggestion.into(), |own| format!("{own}\nhint: {suggestion}")));
    }
    failure
}

fn is_older(file: FileId, errors: &[Diagnostic], sources: &Sources) -> bool {
    let Ok((pieces, _)) = pieces(sources, file) else { return false };
    let is_refused =
        |start| errors.iter().any(|error| (error.span().file, error.span().start) == (file, start));
    let is_sign = |tokens: &[Spanned], at: usize| {
        let (start, token, end) = &tokens[at];
        let word = sources.text(Span { file, start: *start, end: *end }).to_lowercase();
        match token {
            Token::Let | Token::From | Token::Call | Token::Gets | Token::Allocate | Token::Arrays(_) => true,
            Token::Return | Token::Next => word == "return" || word == "new",
            Token::Ampersand => matches!(tokens.get(at + 2), Some((_, Token::Arrow | Token::Equals, _))),
            Token::Include(name) => {
                library::is_built_in(name) && errors.iter().any(|it| it.span().end == *end)
            }
            Token::Name(_) if ArrayName::parse(&word).is_some() => {
                is_refused(*start)
                    && at > 0
                    && tokens[at - 1].1 == Token::Equals
                    && !has_clauses(&tokens[at..])
            }
            Token::Name(_) => is_refused(*start) && is_older_name(&word),
            _ => false,
        }
    };
    let text = &sources.files[file].text;
    let lacks_main = errors.iter().any(|error| error.span() == Span { file, start: 0, end: 0 });
    pieces.iter().any(|tokens| (0..tokens.len()).any(|at| is_sign(tokens, at)))
        || text
            .lines()
            .map(str::trim_start)
            .any(|line| line.starts_with("-- ") || line.starts_with("@release"))
        || (lacks_main
            && statements(sources, file).is_ok_and(|all| matches!(all.last(), Some(Statement::Bare(_)))))
}

/// An allocator has none, and a comprehension without its braces is a slip in Id 90.1.
fn has_clauses(tokens: &[Spanned]) -> bool {
    tokens.iter().any(|(_, token, _)| token.is_word("of"))
}

/// The library's names that Id 90.1 no longer has.
fn is_older_name(word: &str) -> bool {
    matches!(word, "fix" | "remainder" | "append" | "upper" | "map_list")
        || (library::member(word).is_some() && !word.starts_with("make_"))
        || word.ends_with("d_accumulator")
}
