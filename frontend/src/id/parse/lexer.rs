//! Text to tokens.
//!
//! A name may start with a digit or a quote, so a word is a name only if it is not a number, a
//! character or a reserved word.

use idopt_core::{Mutability, Span};

use super::token::{Spanned, Token};
use crate::Diagnostic;
use crate::array_name::ArrayName;
use crate::id::habits::COMMENT;
use crate::limits;
use crate::parsing::decimal_length;

/// The tokens of the part of `text` that `span` covers.
pub fn tokenise(text: &str, span: Span) -> Result<Vec<Spanned<'_>>, Vec<Diagnostic>> {
    let range = span.range();
    let mut lexer =
        Lexer { text: &text[..range.end], at: range.start, span, tokens: Vec::new(), errors: Vec::new() };
    while lexer.skip_blanks() && lexer.errors.len() < limits::ERRORS_SHOWN {
        let start = lexer.at;
        match lexer.token() {
            Ok(token) => lexer.tokens.push((start as u32, token, lexer.at as u32)),
            Err(error) => lexer.errors.push(error),
        }
    }
    if lexer.errors.is_empty() { Ok(lexer.tokens) } else { Err(lexer.errors) }
}

struct Lexer<'a> {
    text: &'a str,
    at: usize,
    span: Span,
    tokens: Vec<Spanned<'a>>,
    errors: Vec<Diagnostic>,
}

type Lexed<T> = Result<T, Diagnostic>;

impl<'a> Lexer<'a> {
    /// Skips white space and comments, and says whether any text is left.
    fn skip_blanks(&mut self) -> bool {
        loop {
            self.take_while(char::is_whitespace);
            if !self.rest().starts_with('%') {
                return !self.rest().is_empty();
            }
            self.take_while(|character| character != '\n');
        }
    }

    fn token(&mut self) -> Lexed<Token<'a>> {
        let start = self.at;
        if let Some(length) = self.number_length() {
            self.at += length;
            return self.number(start);
        }
        self.refuse_foreign_comment()?;
        let mut ahead = self.rest().chars();
        match (ahead.next(), ahead.next(), ahead.next()) {
            (Some('"'), ..) => self.string(),
            (Some('\''), Some('\\'), _) | (Some('\''), Some(_), Some('\'')) => self.character(),
            (Some('\\'), Some(next), _) if is_name_character(next) => {
                self.at += 1;
                Ok(Token::Symbol(self.take_while(is_name_character)))
            }
            (Some(first), ..) if is_name_character(first) => self.word(),
            _ => self.sign(),
        }
    }

    /// Skips a comment of C or Python, whose text would only cause more errors.
    fn refuse_foreign_comment(&mut self) -> Lexed<()> {
        use Token::{Barrier, Do, Semicolon};
        let starts_statement = matches!(self.tokens.last(), None | Some((_, Semicolon | Barrier | Do, _)));
        let (opener, closer, hint) = match self.rest().as_bytes() {
            [b'/', b'*', ..] => ("/*", "*/", COMMENT),
            [b'/', b'/', ..] if starts_statement => ("//", "\n", COMMENT),
            [b'/', b'/', ..] => ("//", "\n", "a comment starts with `%`, and `div a b` divides two ints"),
            [b'#', ..] if starts_statement => ("#", "\n", COMMENT),
            _ => return Ok(()),
        };
        let start = self.at;
        self.at += opener.len();
        let error = self.error(start, format!("unexpected `{opener}`")).hint(hint);
        self.at += self.rest().find(closer).map_or(self.rest().len(), |at| at + closer.len());
        Err(error)
    }

    fn word(&mut self) -> Lexed<Token<'a>> {
        let start = self.at;
        let word = self.take_while(is_name_character);
        let key = word.to_ascii_lowercase();
        let after_brace = matches!(self.tokens.last(), Some((_, Token::OpenBrace, _)));
        // Elsewhere than after a brace, `M_array` names a type or the allocator.
        let is_keyword = |name: &ArrayName| match name.mutability {
            Mutability::Functional => true,
            Mutability::WriteOnce => false,
            Mutability::TakeAndPut => after_brace,
        };
        match ArrayName::parse(&key) {
            Some(name) if !name.is_within_limits() => {
                let (rank, count) = (limits::RANK, limits::FAMILY_WIDTH);
                Err(self
                    .error(start, format!("`{word}` is too large"))
                    .hint(format!("the limits are {rank} dimensions and {count} arrays at once")))
            }
            Some(name) if is_keyword(&name) => Ok(Token::Array(name)),
            _ => Ok(Token::reserved(&key).unwrap_or(Token::Name(word))),
        }
    }

    /// The length of the number that starts here, unless it only starts a name such as `2pi`.
    fn number_length(&self) -> Option<usize> {
        let selects_field = self.rest().starts_with('.') && self.text[..self.at].ends_with(is_name_character);
        let end = decimal_length(self.rest()).filter(|_| !selects_field)?;
        let (number, after) = self.rest().split_at(end);
        let starts_name = number.chars().all(is_name_character) && after.starts_with(is_name_character);
        (!starts_name).then_some(end)
    }

    fn number(&mut self, start: usize) -> Lexed<Token<'a>> {
        if !self.take_while(is_name_character).is_empty() {
            return Err(self.error(start, "malformed number").hint("floats are written like 2.5 or 1e-3"));
        }
        let text = &self.text[start..self.at];
        if text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(Token::Int(text.parse().unwrap_or(i128::MAX)));
        }
        match text.parse::<f64>() {
            Ok(value) if value.is_finite() => Ok(Token::Float(value)),
            _ => Err(self.error(start, "this number is too large for a float")),
        }
    }

    fn character(&mut self) -> Lexed<Token<'a>> {
        let start = self.at;
        self.at += 1;
        let character = self.quoted_character(usize::MAX);
        let closed = self.eat('\'');
        match character {
            Ok(_) if !closed => Err(self.error(start, "this character constant has no closing quote")),
            _ => character.map(Token::Char),
        }
    }

    fn string(&mut self) -> Lexed<Token<'a>> {
        let start = self.at;
        self.at += 1;
        let mut text = String::new();
        while !self.eat('"') {
            if self.rest().is_empty() || self.rest().starts_with('\n') {
                return Err(self
                    .error(start, "this string has no closing quote")
                    .hint("a string ends on the line where it starts; write \\n for a line break"));
            }
            match self.quoted_character(2) {
                Ok(character) => text.push(character),
                Err(error) => self.errors.push(error),
            }
        }
        Ok(Token::String(text.into()))
    }

    fn quoted_character(&mut self, most_hex_digits: usize) -> Lexed<char> {
        let start = self.at;
        let character = self.advance();
        if character != Some('\\') {
            return Ok(character.unwrap_or_default());
        }
        let escaped = if self.rest().starts_with(|next: char| next.is_digit(8)) {
            self.character_code(8, 3)
        } else {
            match self.advance() {
                Some('x') => self.character_code(16, most_hex_digits),
                Some('n') => Some('\n'),
                Some('t') => Some('\t'),
                Some('v') => Some('\x0B'),
                Some('b') => Some('\x08'),
                Some('r') => Some('\r'),
                Some('f') => Some('\x0C'),
                Some('a') => Some('\x07'),
                other => other.filter(|character| "\\?'\"".contains(*character)),
            }
        };
        escaped.ok_or_else(|| {
            self.error(start, "unknown escape sequence").hint("write \\\\ for a backslash itself")
        })
    }

    fn character_code(&mut self, radix: u32, most_digits: usize) -> Option<char> {
        let length = self.rest().chars().take(most_digits).take_while(|digit| digit.is_digit(radix)).count();
        let digits = &self.rest()[..length];
        self.at += length;
        char::from_u32(u32::from_str_radix(digits, radix).ok()?)
    }

    fn sign(&mut self) -> Lexed<Token<'a>> {
        let start = self.at;
        let longest =
            (1..=3).rev().find_map(|length| Some((length, Token::sign(self.rest().get(..length)?)?)));
        let Some((length, token)) = longest else {
            let character = self.advance().unwrap_or_default();
            return Err(self.stray(start, character));
        };
        self.at += length;
        if token == Token::Barrier {
            self.take_while(|character| character == '-');
        }
        Ok(token)
    }

    fn stray(&self, start: usize, character: char) -> Diagnostic {
        let hint = match character {
            '←' => "write <-",
            '→' => "write ->",
            '&' => "write `and` between conditions and `;` between generators",
            '\\' => "a symbol is a backslash and a name, such as \\north",
            _ => "outside strings and comments, Id uses letters, digits and ASCII signs",
        };
        Diagnostic::stray(Span { start: start as u32, end: self.at as u32, ..self.span }, character, hint)
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn advance(&mut self) -> Option<char> {
        let character = self.rest().chars().next()?;
        self.at += character.len_utf8();
        Some(character)
    }

    fn eat(&mut self, expected: char) -> bool {
        self.rest().starts_with(expected) && self.advance().is_some()
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|character| !wanted(character)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    fn error(&self, start: usize, title: impl Into<String>) -> Diagnostic {
        Diagnostic::new(Span { start: start as u32, end: self.at as u32, ..self.span }, title)
    }
}

fn is_name_character(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '?' | '\'' | '~')
}
