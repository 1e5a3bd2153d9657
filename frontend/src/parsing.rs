//! What the lexers and parsers of all the languages say about text that they cannot read.

use std::ops::Range;

use idopt_core::{FileId, Sources, Span};
use lalrpop_util::ParseError;

use crate::diagnostic::expected_one_of;
use crate::{Diagnostic, limits};

/// A token that no rule of a grammar allows.
pub struct Unexpected<Token> {
    pub span: Span,
    /// `None` at the end of the input.
    pub token: Option<Token>,
    /// The terminals that could have come instead, without their quotes.
    pub expected: Vec<String>,
}

impl<Token> Unexpected<Token> {
    /// `place` turns the parser's offsets into a span. What an action reports comes back as it is.
    pub fn of(
        error: ParseError<u32, Token, Diagnostic>,
        place: impl Fn(u32, u32) -> Span,
    ) -> Result<Self, Diagnostic> {
        let ((start, token, end), expected) = match error {
            ParseError::User { error } => return Err(error),
            ParseError::UnrecognizedToken { token: (start, token, end), expected } => {
                ((start, Some(token), end), expected)
            }
            ParseError::ExtraToken { token: (start, token, end) } => ((start, Some(token), end), Vec::new()),
            ParseError::UnrecognizedEof { location, expected } => ((location, None, location), expected),
            ParseError::InvalidToken { location } => ((location, None, location), Vec::new()),
        };
        let expected = expected.iter().map(|terminal| terminal.trim_matches('"').to_owned()).collect();
        Ok(Unexpected { span: place(start, end), token, expected })
    }

    /// The error, with these words for what may come next.
    pub fn report(&self, sources: &Sources, alternatives: &[String]) -> Diagnostic {
        let title = match self.token {
            Some(_) => format!("unexpected `{:.40}`", sources.text(self.span)),
            None => "unexpected end of input".into(),
        };
        Diagnostic::new(self.span, title).label(expected_one_of(alternatives))
    }
}

pub fn whole_file(sources: &Sources, file: FileId) -> Span {
    Span { file, start: 0, end: sources.files[file].text.len() as u32 }
}

/// A file's text, unless it is over the limit.
pub fn text_of(sources: &Sources, file: FileId) -> Result<&str, Diagnostic> {
    let text = &sources.files[file].text;
    if text.len() <= limits::SOURCE_BYTES {
        return Ok(text);
    }
    Err(limits::file_too_large(file))
}

/// The length of the decimal number that `text` starts with, as in `12`, `1.`, `.5` or `2.5e-3`.
pub fn decimal_length(text: &str) -> Option<usize> {
    let bytes = text.as_bytes();
    let digits = |from: usize| -> Range<usize> {
        from..from + bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count()
    };
    let whole = digits(0);
    let mut end = if bytes.get(whole.end) == Some(&b'.') { digits(whole.end + 1).end } else { whole.end };
    if whole.is_empty() && end <= 1 {
        return None;
    }
    if let Some(b'e' | b'E') = bytes.get(end) {
        let exponent = digits(end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-'))));
        end = if exponent.is_empty() { end } else { exponent.end };
    }
    Some(end)
}

/// The error for brackets that do not pair. At least one is given.
pub fn unmatched(opener: Option<Span>, closer: Option<Span>) -> Diagnostic {
    match (opener, closer) {
        (Some(opener), Some(closer)) => {
            Diagnostic::new(closer, "mismatched brackets").also(opener, "this one is still open")
        }
        (Some(opener), None) => Diagnostic::new(opener, "this bracket is never closed"),
        (None, closer) => Diagnostic::new(closer.unwrap_or_default(), "this bracket closes nothing"),
    }
}
