//! The tokens of Id.

use std::rc::Rc;

use crate::array_name::ArrayName;

/// A token between its byte offsets.
pub type Spanned<'a> = (u32, Token<'a>, u32);

macro_rules! tokens {
    (words { $($word:literal $Word:ident)* } signs { $($sign:literal $Sign:ident)* }) => {
        #[derive(Clone, Debug, PartialEq)]
        pub enum Token<'a> {
            Name(&'a str),
            Int(i128),
            Float(f64),
            Char(char),
            String(Rc<str>),
            Symbol(&'a str),
            Array(ArrayName),
            /// Parentheses around statements.
            OpenGroup,
            CloseGroup,
            /// The `#` of `{# e}`.
            ThunkHash,
            /// The `#` of `a[i] # e`.
            StoreHash,
            $($Word,)*
            $($Sign,)*
        }

        impl Token<'_> {
            pub fn reserved(lower_case: &str) -> Option<Self> {
                match lower_case {
                    $($word => Some(Self::$Word),)*
                    "instances" => Some(Self::Instance),
                    _ => None,
                }
            }

            /// The sign that is spelt exactly so.
            pub fn sign(text: &str) -> Option<Self> {
                match text {
                    $($sign => Some(Self::$Sign),)*
                    _ => None,
                }
            }

            pub fn is_reserved_word(&self) -> bool {
                matches!(self, Self::Array(_) $(| Self::$Word)*)
            }
        }
    };
}

tokens! {
    words {
        "abstype" Abstype  "accumulate" Accumulate  "and" And  "bound" Bound  "by" By  "case" Case
        "def" Def  "defsubst" Defsubst  "do" Do  "downfrom" Downfrom  "downto" Downto  "else" Else
        "finally" Finally  "for" For  "fun" Fun  "if" If  "in" In  "instance" Instance  "next" Next
        "of" Of  "or" Or  "overload" Overload  "record" Record  "rep" Rep  "seq" Seq
        "sequential" Sequential  "then" Then  "to" To  "type" Type  "typeof" Typeof
        "typesyn" Typesyn  "unbounded" Unbounded  "unless" Unless  "upfrom" Upfrom  "when" When
        "while" While  "_" Blank
    }
    signs {
        "(" OpenParenthesis  ")" CloseParenthesis  "[" OpenBracket  "]" CloseBracket
        "{" OpenBrace  "}" CloseBrace  "," Comma  ";" Semicolon  "---" Barrier  "=" Equals
        "|" Bar  "||" DoubleBar  "." Dot  ".." DoubleDot  "!" Bang  "!!" DoubleBang  "@" At
        "<-" From  "->" Arrow  "#" Hash  ":" Colon  "#:" HashColon  ":#" ColonHash
        "#:#" HashColonHash  "^" Caret  "*" Star  "/" Slash  "+" Plus  "-" Minus  "++" DoublePlus
        "==" Equal  "<>" NotEqual  "<" Less  "<=" LessOrEqual  ">" Greater  ">=" GreaterOrEqual
    }
}
