//! The tokens of Id Nouveau.

use super::operators::Infix;
use crate::array_name::ArrayName;
use crate::nouveau::syntax::{Literal, Operator};

/// A token between its byte offsets.
pub type Spanned<'a> = (u32, Token<'a>, u32);

#[derive(Clone, Debug, PartialEq)]
pub enum Token<'a> {
    Name(&'a str),
    Literal(Literal),
    Blank,
    Infix(Infix),
    Quoted(Operator),
    Minus,
    Equals,
    OpenParenthesis,
    CloseParenthesis,
    OpenBracket,
    CloseBracket,
    OpenBrace,
    CloseBrace,
    Semicolon,
    Bar,
    DoubleBar,
    Ampersand,
    Arrow,
    At,
    // Words that are always reserved.
    Def {
        inline: bool,
    },
    If,
    Then,
    Else,
    Let,
    In,
    For,
    While,
    Do,
    // Words that are names except in their own places, which `context` finds.
    From,
    Bound,
    Sequential,
    Unbounded,
    /// `return` or `finally`.
    Return,
    /// `new` or `next`.
    Next,
    Call,
    Accumulate,
    Gets,
    /// `when` or `unless`.
    Filter(bool),
    /// The `array` of `array(l..u)`.
    Allocate,
    /// The word that starts an array comprehension.
    Arrays(ArrayName),
    /// The `{:` of a list comprehension.
    OpenList,
    Include(String),
}

impl Token<'_> {
    pub fn is_word(&self, word: &str) -> bool {
        matches!(self, Token::Name(name) if name.eq_ignore_ascii_case(word))
    }

    pub fn starts_atom(&self) -> bool {
        use Token::*;
        matches!(self, Name(_) | Literal(_) | Blank | Quoted(_) | OpenParenthesis | OpenBrace)
    }

    pub fn ends_atom(&self) -> bool {
        use Token::*;
        matches!(
            self,
            Name(_) | Literal(_) | Blank | Quoted(_) | CloseParenthesis | CloseBracket | CloseBrace
        )
    }
}
