//! Preprocessed text to tokens.

use crate::preprocess::Expanded;
use crate::{Diagnostic, limits, parsing};

/// A token between its offsets in the preprocessed text.
pub type Spanned<'a> = (u32, Token<'a>, u32);

macro_rules! tokens {
    ($($($spelling:literal)|+ $Token:ident)*) => {
        #[derive(Clone, Debug, PartialEq)]
        pub enum Token<'a> {
            Name(&'a str),
            /// `number`, `boolean`, `char` or `string`.
            BasicType(&'a str),
            Number(f64),
            Char(char),
            String(String),
            Stream,
            $($Token,)*
        }

        impl Token<'_> {
            /// The word, in lower case, or the sign that is spelt so.
            fn fixed(text: &str) -> Option<Self> {
                match text {
                    $($($spelling)|+ => Some(Self::$Token),)*
                    _ => None,
                }
            }
        }
    };
}

tokens! {
    "and" And  "array" Array  "assign" Assign  "by" By  "const" Const  "def" Def  "do" Do
    "downto" Downto  "else" Else  "false" False  "for" For  "from" From  "if" If  "in" In  "let" Let
    "mod" Mod  "next" | "new" Next  "nil" Nil  "not" Not  "of" Of  "or" Or  "procedure" Procedure
    "returns" | "return" Returns  "sequence" Sequence  "then" Then  "to" To  "true" True
    "tuple" Tuple  "type" Type  "union" Union  "var" Var  "while" While
    "(" OpenParenthesis  ")" CloseParenthesis  "[" OpenBracket  "]" CloseBracket
    "," Comma  ";" Semicolon  ":" Colon  ".." Dots  "+" Plus  "-" Minus  "*" Star  "/" Slash  "^" Caret
    "=" Equal  "<>" NotEqual  "<" Less  "<=" LessOrEqual  ">" Greater  ">=" GreaterOrEqual
}

pub fn tokenise(source: &Expanded) -> Result<Vec<Spanned<'_>>, Vec<Diagnostic>> {
    let (mut tokens, mut errors) = (Vec::new(), Vec::new());
    let mut rest = source.text.trim_start();
    while !rest.is_empty() && errors.len() < limits::ERRORS_SHOWN {
        let start = source.text.len() - rest.len();
        let (length, outcome) = token(rest);
        let (start, end) = (start as u32, (start + length) as u32);
        match outcome {
            Ok(token) => tokens.push((start, token, end)),
            Err(Fault::Stray(character)) => {
                errors.push(Diagnostic::stray(source.span(start, end), character, advise(character)));
            }
            Err(Fault::Malformed(title, hint)) => {
                errors.push(Diagnostic::new(source.span(start, end), title).hint(hint));
            }
        }
        rest = rest[length..].trim_start();
    }
    if errors.is_empty() { Ok(tokens) } else { Err(errors) }
}

enum Fault {
    Stray(char),
    /// A title and a hint.
    Malformed(&'static str, &'static str),
}

/// With its length.
type Lexed<'a> = (usize, Result<Token<'a>, Fault>);

fn token(text: &str) -> Lexed<'_> {
    // In `1..n` the dots are not the number's.
    let dots =
        text.find(|it: char| !it.is_ascii_digit()).filter(|&at| at > 0 && text[at..].starts_with(".."));
    if let Some(length) = dots.or_else(|| parsing::decimal_length(text)) {
        return number(text, length);
    }
    match text.chars().next().unwrap_or_default() {
        '"' => string(text),
        '\'' => character(text),
        first if first.is_alphabetic() => word(text),
        first => sign(text).map_or((first.len_utf8(), Err(Fault::Stray(first))), |it| (it.0, Ok(it.1))),
    }
}

fn name_length(text: &str) -> usize {
    text.find(|it: char| !it.is_alphanumeric() && !"_?~".contains(it)).unwrap_or(text.len())
}

fn word(text: &str) -> Lexed<'_> {
    let (word, rest) = text.split_at(name_length(text));
    let key = word.to_ascii_lowercase();
    let next = rest.trim_start();
    let token = match &*key {
        "op_" if rest.starts_with(|it| "+-*/^=<>".contains(it)) => {
            let length = word.len() + sign(rest).map_or(0, |it| it.0);
            return (length, Ok(Token::Name(&text[..length])));
        }
        "number" | "boolean" | "char" | "string" => Token::BasicType(word),
        "stream" if next[..name_length(next)].eq_ignore_ascii_case("of") => Token::Stream,
        _ => Token::fixed(&key).unwrap_or(Token::Name(word)),
    };
    (word.len(), Ok(token))
}

fn sign(text: &str) -> Option<(usize, Token<'_>)> {
    [2, 1].into_iter().find_map(|length| Some((length, Token::fixed(text.get(..length)?)?)))
}

fn number(text: &str, length: usize) -> Lexed<'_> {
    const HINT: &str = "numbers are written like 15, 0.25 or 9.7E-8";
    match (name_length(&text[length..]), text[..length].parse::<f64>()) {
        (0, Ok(value)) if value.is_finite() => (length, Ok(Token::Number(value))),
        (0, _) => (length, Err(Fault::Malformed("this number is too large", "the largest is near 1.8E308"))),
        (letters, _) => (length + letters, Err(Fault::Malformed("malformed number", HINT))),
    }
}

fn string(text: &str) -> Lexed<'_> {
    let mut end = 0;
    // Each turn passes a part between quotes; two quotes in a row stand for one.
    while text[end..].starts_with('"') {
        end = text[end + 1..].find(['"', '\n']).map_or(text.len(), |at| end + 1 + at);
        if !text[end..].starts_with('"') {
            let hint = "a string ends on the line where it starts; a quote inside it is written twice";
            return (end, Err(Fault::Malformed("this string has no closing quote", hint)));
        }
        end += 1;
    }
    (end, Ok(Token::String(text[1..end - 1].replace("\"\"", "\""))))
}

fn character(text: &str) -> Lexed<'_> {
    match Vec::from_iter(text.chars().take(4))[..] {
        ['\'', '\'', '\'', '\''] => (4, Ok(Token::Char('\''))),
        ['\'', character, '\'', ..] => (2 + character.len_utf8(), Ok(Token::Char(character))),
        _ => {
            let hint = "single quotes hold one character, as in 'a' or ''''; a string has double quotes";
            let length = text[1..].find(['\'', '\n']).map_or(1, |at| at + 2);
            (length, Err(Fault::Malformed("malformed character", hint)))
        }
    }
}

fn advise(stray: char) -> &'static str {
    match stray {
        '!' => "\"not equal\" is written `<>`",
        '&' | '|' => "write `and` or `or` between conditions",
        '#' => "a directive of the preprocessor must start its line",
        '_' => "a name starts with a letter",
        _ => "outside strings and comments, IDA uses letters, digits and the signs of its operators",
    }
}
