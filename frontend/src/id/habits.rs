//! Hints for what is right in C, Python or Fortran, and an error in Id.

use idopt_core::{Sources, Span};

pub use crate::slips::quote;

pub const COMMENT: &str = "a comment starts with `%`";
pub const SIZE: &str = "an array has bounds: write `low, high = bounds A`, with a pair for each dimension";
pub const NEGATIVE_ARGUMENT: &str =
    "`f -x` subtracts from `f`; a negative argument needs parentheses: `f (-x)`";
pub const FLOAT_POWER: &str = "`^` takes an int exponent; write `sqrt x` for a root, or `exp (y * log x)`";

pub fn unknown_name(key: &str) -> Option<&'static str> {
    Some(match key {
        _ if key.starts_with('\'') => "a string is written in double quotes",
        "?" => "a choice is written `if c then a else b`",
        "return" => "a function's value is its body, and a block's follows `in`",
        "break" | "continue" => "a loop runs to its end; to stop early, put the test in a `while`",
        "elif" | "elsif" | "elseif" => "write `else if`",
        "lambda" => "a function without a name is written `{fun x = e}`",
        "range" => "a range is written `1 to n`, and has both of its ends",
        "len" | "size" | "shape" => "`length` measures a list or a string, and `bounds` an array",
        "print" | "println" => "the value of `main` is printed; for more, there are `print_int` and `printf`",
        "int" => "`truncate`, `floor` and `round` make an int of a float",
        "double" => "`float` makes a float of an int",
        "pow" => FLOAT_POWER,
        "fabs" => "`abs` takes floats too",
        "ceil" => "did you mean `ceiling`?",
        "atan2" => "`atan y x` takes both arguments",
        "ln" => "`log` is the natural logarithm",
        _ => return None,
    })
}

/// Whether `span` starts in what would be a comment if `#` began one, or on the line after it.
pub fn follows_hash_comment(sources: &Sources, span: Span) -> bool {
    const LONGEST_COMMENT: usize = 200;
    let (text, start) = (&sources.files[span.file].text, span.range().start);
    let nearby = text[..start].char_indices().rev().take(LONGEST_COMMENT);
    let mut line_ends = 0;
    let two_lines = nearby.take_while(|&(_, character)| {
        line_ends += usize::from(character == '\n');
        line_ends < 2
    });
    // After a subscript, a colon or a brace, it is surely meant as a delay.
    two_lines.map(|(at, _)| at).chain([start]).any(|at| {
        let before = &text[..at];
        text[at..].starts_with("# ")
            && !before.ends_with('{')
            && !before.trim_end_matches(' ').ends_with([']', ':'])
    })
}

/// The text before `span`, without the white space between.
pub fn text_before(sources: &Sources, span: Span) -> &str {
    sources.files[span.file].text[..span.range().start].trim_end()
}

/// The text after `span`, without the white space between.
pub fn text_after(sources: &Sources, span: Span) -> &str {
    sources.files[span.file].text[span.range().end..].trim_start()
}
