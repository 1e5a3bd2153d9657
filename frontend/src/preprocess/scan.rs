//! Text to lines of tokens. A comment counts as a blank, even one that has line breaks.

use std::rc::Rc;

use idopt_core::{FileId, Span};

use super::Syntax;
use crate::Diagnostic;

pub type Line = Vec<Token>;

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub text: Rc<str>,
    pub span: Span,
    pub gap: Gap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    /// A macro's name inside its own expansion, which is never expanded again.
    SpentName,
    Number,
    Quoted,
    /// Any other character, or `##`.
    Sign,
}

/// What stands before a token.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    None,
    /// The edge of an expansion: it keeps two tokens apart, and `#` does not show it.
    Seam,
    Blank,
    LineBreak,
}

impl Gap {
    pub fn character(self) -> Option<char> {
        match self {
            Self::None => None,
            Self::Seam | Self::Blank => Some(' '),
            Self::LineBreak => Some('\n'),
        }
    }
}

impl Token {
    pub fn is(&self, text: &str) -> bool {
        *self.text == *text
    }
}

/// The tokens as they were written, with one space for each run of blanks.
pub fn spell(tokens: &[Token]) -> String {
    let spaced = |(at, token): (usize, &Token)| {
        format!("{}{}", if at > 0 && token.gap >= Gap::Blank { " " } else { "" }, token.text)
    };
    tokens.iter().enumerate().map(spaced).collect()
}

pub fn lines(text: &str, file: FileId, syntax: Syntax) -> Result<Vec<Line>, Diagnostic> {
    let (mut lines, mut line) = (Vec::new(), Line::new());
    let (mut at, mut gap) = (0, Gap::LineBreak);
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let span = |length: usize| Span { file, start: at as u32, end: (at + length) as u32 };
        // A condition is in C, where `%` and `?` are operators.
        let in_condition =
            matches!(&line[..], [hash, word, ..] if hash.is("#") && (word.is("if") || word.is("elif")));
        let blank = blank_length(rest, syntax, in_condition).map_err(|(opener, closer)| {
            Diagnostic::new(span(opener.len()), "this comment has no end")
                .hint(format!("close it with `{closer}`"))
        })?;
        if first == '\n' {
            lines.extend((!line.is_empty()).then(|| std::mem::take(&mut line)));
            (at, gap) = (at + 1, Gap::LineBreak);
        } else if blank > 0 {
            (at, gap) = (at + blank, gap.max(Gap::Blank));
        } else {
            let (kind, length) = token(rest, if in_condition { Syntax::C } else { syntax });
            let text = match kind {
                Kind::Quoted => rest[..length].replace("\\\n", "").into(),
                _ => rest[..length].into(),
            };
            line.push(Token { kind, text, span: span(length), gap });
            (at, gap) = (at + length, Gap::None);
        }
    }
    lines.extend((!line.is_empty()).then_some(line));
    Ok(lines)
}

/// The length of the blank or comment that starts the text, or the brackets of one with no end.
fn blank_length(text: &str, syntax: Syntax, in_condition: bool) -> Result<usize, (&str, &str)> {
    let up_to = |opener: &'static str, closer: &'static str| {
        text[opener.len()..].find(closer).map(|at| opener.len() + at + closer.len()).ok_or((opener, closer))
    };
    let is_ida = syntax == Syntax::Ida;
    match text.as_bytes() {
        [b'\\', b'\n', ..] => Ok(2),
        [b'/', b'*', ..] => up_to("/*", "*/"),
        [b'{', ..] if is_ida => up_to("{", "}"),
        [b'(', b'*', ..] if is_ida => nested_comment_length(text.as_bytes()).ok_or(("(*", "*)")),
        [b'%', ..] if is_ida && !in_condition => Ok(text.find('\n').unwrap_or(text.len())),
        _ => Ok(text.chars().next().filter(|it| it.is_whitespace()).map_or(0, char::len_utf8)),
    }
}

fn nested_comment_length(text: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (2, 1);
    while depth > 0 {
        match text.get(at..at + 2)? {
            b"(*" => (at, depth) = (at + 2, depth + 1),
            b"*)" => (at, depth) = (at + 2, depth - 1),
            _ => at += 1,
        }
    }
    Some(at)
}

/// The kind and length of the token that starts the text.
pub fn token(text: &str, syntax: Syntax) -> (Kind, usize) {
    let in_name =
        |it: char| it.is_alphanumeric() || it == '_' || (syntax == Syntax::Ida && "?~".contains(it));
    match text.chars().next().unwrap_or_default() {
        '0'..='9' => (Kind::Number, number_length(text.as_bytes())),
        first if first.is_alphabetic() || first == '_' => {
            (Kind::Name, text.find(|it| !in_name(it)).unwrap_or(text.len()))
        }
        '"' => (Kind::Quoted, string_length(text.as_bytes(), syntax)),
        '\'' => character_length(text, syntax).map_or((Kind::Sign, 1), |length| (Kind::Quoted, length)),
        '#' if text.starts_with("##") => (Kind::Sign, 2),
        other => (Kind::Sign, other.len_utf8()),
    }
}

/// Unlike C's, a number ends before `..`, so that `1..N` has a name in it.
fn number_length(text: &[u8]) -> usize {
    let continues = |at: usize| match text[at] {
        b'.' => text.get(at + 1) != Some(&b'.'),
        b'+' | b'-' => b"eE".contains(&text[at - 1]) && text.get(at + 1).is_some_and(u8::is_ascii_digit),
        other => other.is_ascii_alphanumeric() || other == b'_',
    };
    (1..text.len()).find(|&at| !continues(at)).unwrap_or(text.len())
}

/// A string with no closing quote runs to the end of its line; the language's lexer reports it.
fn string_length(text: &[u8], syntax: Syntax) -> usize {
    let mut at = 1;
    loop {
        match text.get(at..).unwrap_or_default() {
            [] | [b'\n', ..] => return at.min(text.len()),
            [b'\\', ..] if syntax == Syntax::C => at += 2,
            [b'"', b'"', ..] if syntax == Syntax::Ida => at += 2,
            [b'"', ..] => return at + 1,
            _ => at += 1,
        }
    }
}

fn character_length(text: &str, syntax: Syntax) -> Option<usize> {
    let ahead: Vec<(usize, char)> = text.char_indices().take_while(|it| it.1 != '\n').take(7).collect();
    let closer = match ahead.get(1)?.1 {
        '\\' if syntax == Syntax::C => ahead.iter().skip(3).find(|it| it.1 == '\''),
        '\'' if text.starts_with("''''") => ahead.get(3),
        _ => ahead.get(2).filter(|it| it.1 == '\''),
    };
    closer.map(|(at, _)| at + 1)
}
