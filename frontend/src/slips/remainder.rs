//! Tells `n % 2`, which C and Python read as a remainder, from a comment that follows code.

use idopt_core::{Sources, Span};

use crate::Diagnostic;

/// Words that may follow an operand, in any of the languages.
const CONNECTIVES: [&str; 15] = [
    "and", "or", "then", "else", "do", "in", "to", "downto", "by", "when", "unless", "finally", "of",
    "return", "returns",
];

/// The warning, if the comment after the token `operand` reads as the rest of an expression.
///
/// `operand` is a token that can end an int: a name, a whole number or a closing bracket. `is_known` says whether
/// the program's code has a word, given in lower case. `remainder` is the language's spelling of `a % b`.
pub fn remainder_comment(
    sources: &Sources,
    operand: Span,
    is_known: impl Fn(&str) -> bool,
    remainder: &str,
) -> Option<Diagnostic> {
    let after = &sources.files[operand.file].text[operand.range().end..];
    let gap = blanks(after);
    let comment = after[gap..].strip_prefix('%')?;
    let comment = &comment[..comment.find(['\n', '%']).unwrap_or(comment.len())];
    // An operator stands evenly between its operands, and a comment stands apart from the code.
    let is_operator = gap <= blanks(comment).max(1) && comment.trim() != sources.text(operand);
    // After a constant, a word is far more often its description, as in `n = 10 % size`.
    let is_constant = sources.text(operand).parse::<u64>().is_ok();
    let is_known = |word: &str| !is_constant && is_known(word);
    let start = operand.end + gap as u32;
    (is_operator && continues_expression(comment, is_known)).then(|| {
        Diagnostic::new(Span { start, end: start + 1 + comment.trim_end().len() as u32, ..operand }, TITLE)
            .hint(format!("a remainder is written `{remainder}`; if this is a comment, start it with `%%`"))
    })
}

const TITLE: &str = "`%` starts a comment, so the rest of this line is ignored";

fn blanks(text: &str) -> usize {
    text.len() - text.trim_start_matches([' ', '\t']).len()
}

/// Prose has words that the code lacks, or several words in a row with no sign of code around them.
fn continues_expression(comment: &str, is_known: impl Fn(&str) -> bool) -> bool {
    let comment = comment.trim().to_lowercase();
    let is_in_word = |character: char| character.is_alphanumeric() || "_?'~.".contains(character);
    let is_connective = |word: &str| CONNECTIVES.contains(&word);
    let words: Vec<&str> = comment.split(|it| !is_in_word(it)).filter(|word| !word.is_empty()).collect();
    let is_operand =
        |word: &str| !is_connective(word) && (word.parse::<f64>().is_ok() || word.split('.').all(&is_known));
    let starts_with_operand = comment.trim_start_matches(['(', '-']).starts_with(is_in_word)
        && words.first().is_some_and(|word| is_operand(word) || *word == "length");
    if !starts_with_operand {
        return false;
    }
    let count = |signs: [char; 3]| comment.matches(signs).count();
    let ends_code = comment.ends_with(';') || count([')', ']', '}']) > count(['(', '[', '{']);
    let ends_condition =
        comment.contains(['=', '<', '>']) && (words.contains(&"then") || words.contains(&"do"));
    if ends_code || ends_condition || words.last() == Some(&"do") {
        return true;
    }
    if comment.contains("==") || comment.contains("<>") {
        return words.iter().all(|word| is_operand(word) || is_connective(word));
    }
    let pieces: Vec<&str> = comment.split_whitespace().collect();
    let is_phrase = |pair: &[&str]| {
        pair[0].ends_with(is_in_word) && pair[1].starts_with(is_in_word) && pair[0] != "length"
    };
    let has_phrase = pieces.windows(2).any(|pair| is_phrase(pair) && !pair.contains(&"else"));
    !has_phrase
        && !comment.contains([',', ':', '=', '<', '>'])
        && words.iter().all(|word| is_operand(word) || ["else", "length"].contains(word))
}

#[cfg(test)]
mod tests {
    use super::continues_expression;

    fn is_code(comment: &str) -> bool {
        continues_expression(comment, |word| ["n", "m", "rows", "xs", "a", "p", "size"].contains(&word))
    }

    #[test]
    fn the_rest_of_an_expression_is_code() {
        let rests =
            ["2", " m", "2;", "(n + 1)", "n + 1", "2 == 0 then", "n]", "n) * 2", "length xs", "p.size"];
        for rest in rests.into_iter().chain(["2 else 0", "A[n]", "10 in total};", "-3"]) {
            assert!(is_code(rest), "{rest}");
        }
    }

    #[test]
    fn prose_is_not() {
        let remarks =
            ["", "2 is the factor", "the size", "n rows", "total", "1 to n", "n > 0", "(see above)"];
        for remark in remarks
            .into_iter()
            .chain(["a size.", "n, m", "n = 0", "--- a", "rows: n", "in a"])
            .chain(["rows then size", "n == 0 means empty"])
        {
            assert!(!is_code(remark), "{remark}");
        }
    }
}
