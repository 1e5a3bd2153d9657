//! Preprocessed text to tokens. The lexer follows operator declarations, since they decide what a
//! later word or symbol is.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::operators::{Binding, PREDEFINED};
use crate::Diagnostic;
use crate::fidil::syntax::Number;
use crate::preprocess::Expanded;

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    /// A keyword or a punctuation mark.
    Fixed(&'static str),
    Name(Rc<str>),
    Number(Number),
    Text(Rc<str>),
    /// With its level of precedence.
    Operator((Rc<str>, u8)),
    Postfix(Rc<str>),
}

pub type Spanned = (u32, Token, u32);
pub type Operators = FxHashMap<Rc<str>, Binding>;

const KEYWORDS: &str = "begin by char complex do domain else elsif end exit export exports external false fi flex for \
    forall forward from generic if integer let logical long od operator postfix prec proc real rect ref return \
    struct then true type valtype";
const MARKS: [&str; 11] = ["*:=", ":=", "..", "(", ")", "[", "]", ",", ";", ":", "?"];
/// How far ahead operator characters are looked at.
const LONGEST_RUN: usize = 8;
const OPERATOR_CHARACTERS: &str = "*/+-<>=@#%|&~^";

pub fn is_keyword(word: &str) -> bool {
    KEYWORDS.split(' ').any(|keyword| keyword == word)
}

pub fn tokenise(source: &Expanded, operators: &mut Operators) -> Result<Vec<Spanned>, Vec<Diagnostic>> {
    let mut lexer = Lexer { source, operators, tokens: Vec::new(), declaring: None, in_pragma: false };
    let (mut rest, mut errors) = (source.text.trim_start(), Vec::new());
    while !rest.is_empty() && errors.len() < crate::limits::ERRORS_SHOWN {
        let start = (source.text.len() - rest.len()) as u32;
        let (length, token) = lexer.token(rest);
        let end = start + length as u32;
        match token {
            Ok(token) => lexer.push((start, token, end)),
            Err((title, "")) => errors.push(Diagnostic::new(lexer.source.span(start, end), title)),
            Err((title, hint)) => {
                errors.push(Diagnostic::new(lexer.source.span(start, end), title).hint(hint))
            }
        }
        rest = rest[length..].trim_start();
    }
    if errors.is_empty() { Ok(lexer.tokens) } else { Err(errors) }
}

/// A token's length, and the token or else a complaint and a hint.
type Scanned = (usize, Result<Token, (String, &'static str)>);

struct Lexer<'a> {
    source: &'a Expanded,
    operators: &'a mut Operators,
    tokens: Vec<Spanned>,
    /// What the operator declaration that is being read declares.
    declaring: Option<Binding>,
    in_pragma: bool,
}

fn span_of(text: &str, accepts: impl Fn(char) -> bool) -> usize {
    text.find(|character| !accepts(character)).unwrap_or(text.len())
}

fn is_in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

fn is_in_operator(character: char) -> bool {
    OPERATOR_CHARACTERS.contains(character)
}

impl Lexer<'_> {
    fn push(&mut self, token: Spanned) {
        match (&token.1, self.tokens.last().map(|last| &last.1)) {
            (Token::Fixed("operator"), Some(Token::Fixed("postfix"))) => {
                self.declaring = Some(Binding::Postfix)
            }
            (Token::Fixed("operator"), Some(Token::Operator((_, level)))) => {
                self.declaring = Some(Binding::Infix(*level))
            }
            (Token::Fixed("operator"), Some(Token::Fixed(symbol))) => {
                self.declaring =
                    PREDEFINED.iter().find(|each| each.0 == *symbol).map(|each| Binding::Infix(each.1));
            }
            (Token::Fixed(";"), _) => self.declaring = None,
            (Token::Fixed(mark @ ("(*" | "*)")), _) => self.in_pragma = *mark == "(*",
            _ => {}
        }
        self.tokens.push(token);
    }

    fn token(&mut self, text: &str) -> Scanned {
        let fixed = |mark: &'static str| (mark.len(), Ok(Token::Fixed(mark)));
        let first = text.chars().next().expect("there is text left");
        let inner = 1 + text.chars().skip(1).take(3).take_while(|&it| is_in_operator(it)).count();
        let is_wrapped = first == '(' && (2..=3).contains(&inner) && text[inner..].starts_with(')');
        if is_wrapped && (self.declaring.is_some() || self.operators.contains_key(&text[..=inner])) {
            self.operator(&text[..=inner])
        } else if starts_pragma(text) {
            fixed("(*")
        } else if self.in_pragma && text.starts_with("*)") {
            fixed("*)")
        } else if let Some(mark) = MARKS.iter().find(|mark| text.starts_with(**mark)) {
            fixed(mark)
        } else if text.trim_start_matches('.').starts_with(|it: char| it.is_ascii_digit()) {
            number(text)
        } else if is_in_word(first) {
            let word = &text[..span_of(text, is_in_word)];
            match KEYWORDS.split(' ').find(|&keyword| keyword == word) {
                Some(keyword) => fixed(keyword),
                None if self.declaring.is_some() || self.operators.contains_key(word) => self.operator(word),
                None => (word.len(), Ok(Token::Name(word.into()))),
            }
        } else if is_in_operator(first) {
            self.symbol(&text[..text.chars().take(LONGEST_RUN).take_while(|&it| is_in_operator(it)).count()])
        } else if first == '"' {
            string(text)
        } else {
            let hint = match first {
                '!' => "\"not equal\" is written `/=`",
                '.' => "a field is selected as a function is called: `x(r)`",
                '\'' => "a string is in double quotes, and `\"a\"[1]` is a character",
                '{' | '}' => "a block is written `begin ... end`",
                _ => "",
            };
            (first.len_utf8(), Err((format!("unexpected character `{}`", first.escape_debug()), hint)))
        }
    }

    /// Symbols that touch are told apart where they can be, as in `a*-b`.
    fn symbol(&mut self, run: &str) -> Scanned {
        if self.declaring.is_some() && run.len() <= 3 {
            return self.operator(run);
        }
        match self.first_symbol(run) {
            Some("->") => (2, Ok(Token::Fixed("->"))),
            Some(symbol) => self.operator(symbol),
            None => {
                let hint = match run {
                    "==" => "equality is written `=`",
                    "<>" => "\"not equal\" is written `/=`",
                    "^" => "a power is written `x ** n`",
                    "&&" | "||" => "the connectives are `and` and `or`",
                    "%" => "a remainder is written `a mod b` or `a rem b`",
                    "//" => "a comment is written `/* ... */`",
                    _ => "declare it first, as in `prec + operator <+>;`",
                };
                (run.len(), Err((format!("the operator `{run:.40}` is not declared"), hint)))
            }
        }
    }

    /// The longest operator that the run starts with, if the rest are signs or declared operators.
    fn first_symbol<'r>(&self, run: &'r str) -> Option<&'r str> {
        let may_follow = |rest: &str| {
            let is_stray = |symbol: &str| {
                !["+", "-", "@", "<@>"].contains(&symbol) && PREDEFINED.iter().any(|each| each.0 == symbol)
            };
            rest.is_empty() || self.first_symbol(rest).is_some_and(|symbol| !is_stray(symbol))
        };
        let mut splits = (1..=run.len().min(3)).rev().map(|length| run.split_at(length));
        splits
            .find(|(first, rest)| (*first == "->" || self.operators.contains_key(*first)) && may_follow(rest))
            .map(|split| split.0)
    }

    fn operator(&mut self, text: &str) -> Scanned {
        if let Some(declared) = self.declaring {
            let is_predefined = PREDEFINED.iter().any(|each| each.0 == text);
            if is_predefined || *self.operators.entry(text.into()).or_insert(declared) != declared {
                let what =
                    if is_predefined { "is predefined" } else { "was declared with another precedence" };
                return (text.len(), Err((format!("the operator `{text}` {what}"), "")));
            }
        }
        let token = match (["=", "@", "<@>"].iter().find(|&&special| special == text), self.operators[text]) {
            (Some(special), _) => Token::Fixed(special),
            (None, Binding::Postfix) => Token::Postfix(text.into()),
            (None, Binding::Infix(level)) => Token::Operator((text.into(), level)),
        };
        (text.len(), Ok(token))
    }
}

fn starts_pragma(text: &str) -> bool {
    text.strip_prefix("(*").is_some_and(|rest| {
        let length = span_of(rest, |it| is_in_word(it) || it.is_whitespace() || it == ',');
        length > 0 && rest[length..].starts_with("*)")
    })
}

fn number(text: &str) -> Scanned {
    let digits = |from: usize| from + span_of(&text[from..], |it| it.is_ascii_digit());
    let whole = digits(0);
    let has_point = text[whole..].starts_with('.') && !text[whole..].starts_with("..");
    let mantissa = if has_point { digits(whole + 1) } else { whole };
    let is_long =
        text[mantissa..].starts_with(['d', 'D', 'e', 'E']).then(|| text[mantissa..].starts_with(['d', 'D']));
    let (mut end, mut exponent) = (mantissa, "0");
    if is_long.is_some() {
        end += 1;
        let unsigned = end + usize::from(text[end..].starts_with(['+', '-']));
        if digits(unsigned) > unsigned {
            (exponent, end) = (&text[end..digits(unsigned)], digits(unsigned));
        }
    }
    let is_imaginary = text[end..].starts_with(['i', 'I']);
    end += usize::from(is_imaginary);
    let length = end + span_of(&text[end..], is_in_word);
    let number = if length > end {
        Err("is not a number")
    } else if end == whole {
        text[..end].parse().map(Number::Integer).map_err(|_| "is too large for an integer")
    } else {
        let value =
            format!("{}e{exponent}", &text[..mantissa]).parse().ok().filter(|value: &f64| value.is_finite());
        value.map(|value| Number::Real { value, is_long, is_imaginary }).ok_or("is too large for a real")
    };
    (length, number.map(Token::Number).map_err(|fault| (format!("`{:.40}` {fault}", &text[..length]), "")))
}

fn string(text: &str) -> Scanned {
    let (mut value, mut rest) = (String::new(), &text[1..]);
    while let Some(first) = rest.chars().next().filter(|&it| it != '\n') {
        rest = &rest[first.len_utf8()..];
        match first {
            '"' => return (text.len() - rest.len(), Ok(Token::Text(value.into()))),
            '\\' => value.extend(escape(&mut rest)),
            _ => value.push(first),
        }
    }
    (text.len() - rest.len(), Err(("this string does not end on its line".into(), "")))
}

/// Takes what follows a backslash, as C does.
fn escape(rest: &mut &str) -> Option<char> {
    let first = rest.chars().next()?;
    let (skipped, radix, most) = if first == 'x' { (1, 16, 2) } else { (0, 8, 3) };
    let length = span_of(&rest[skipped..], |it| it.is_digit(radix)).min(most);
    if let Ok(code) = u32::from_str_radix(&rest[skipped..][..length], radix) {
        *rest = &rest[skipped + length..];
        return char::from_u32(code);
    }
    *rest = &rest[first.len_utf8()..];
    Some("abfnrtv".find(first).map_or(first, |at| char::from(b"\x07\x08\x0C\n\r\t\x0B"[at])))
}
