//! The one reader of numbers, for streams, ARGs and strings in every language.
//!
//! It takes what C, Python and Fortran print: `5.`, `.5`, `1e3`, `0.15D+04`, `0.1500-104`, `inf`,
//! `Infinity` and `nan`, in either case and with a sign.

/// The float that `text` starts with, and how many bytes it takes.
pub fn leading_float(text: &[u8]) -> Option<(f64, usize)> {
    let (value, length) = fast_float2::parse_partial::<f64, _>(text).ok()?;
    let (number, rest) = text.split_at(length);
    if number.last().is_some_and(u8::is_ascii_alphabetic) {
        // `info` and `nanometre` are words.
        return (!rest.first().is_some_and(u8::is_ascii_alphabetic)).then_some((value, length));
    }
    let (exponent, letters) = match rest {
        [b'd' | b'D', exponent @ ..] => (exponent, 1),
        _ if has_exponent_without_letter(number, rest) => (rest, 0),
        _ => return Some((value, length)),
    };
    let (value, respelt) = fast_float2::parse_partial([number, b"e", exponent].concat()).ok()?;
    Some((value, if respelt > length { respelt - 1 + letters } else { length }))
}

/// Fortran drops the letter to make room for an exponent of three digits. Only that very form counts,
/// so that `1.5-2` and the touching columns `0.125-100.250` are still two numbers each.
fn has_exponent_without_letter(number: &[u8], rest: &[u8]) -> bool {
    let are_digits = |bytes: &[u8]| bytes.iter().all(u8::is_ascii_digit);
    let unsigned = if let [b'+' | b'-', unsigned @ ..] = number { unsigned } else { number };
    matches!(unsigned, [b'0'..=b'9', b'.', decimals @ ..] if decimals.len() >= 3 && are_digits(decimals))
        && matches!(
            rest,
            [b'+' | b'-', b'1'..=b'3', b'0'..=b'9', b'0'..=b'9']
                | [b'+' | b'-', b'1'..=b'3', b'0'..=b'9', b'0'..=b'9', b'+' | b'-', ..]
        )
}

/// The float that is all of `text`, but for white space.
pub fn float(text: &str) -> Option<f64> {
    let text = text.trim_matches(is_blank);
    leading_float(text.as_bytes()).filter(|&(_, length)| length == text.len()).map(|(value, _)| value)
}

/// The int that is all of `text`, but for white space.
pub fn int(text: &str) -> Option<i64> {
    text.trim_matches(is_blank).parse().ok()
}

pub const BYTE_ORDER_MARK: char = '\u{feff}';

pub fn is_blank(character: char) -> bool {
    character.is_whitespace() || character == BYTE_ORDER_MARK
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_are_read_as_programs_print_them() {
        let spellings = [
            (".5", 0.5),
            ("-.25", -0.25),
            ("+5.", 5.0),
            ("1E3", 1e3),
            ("0.15D+04", 1500.0),
            ("1d-2", 0.01),
            ("-0.1500-104", -0.15e-104),
            ("1.000+300", 1e300),
            ("-Infinity", f64::NEG_INFINITY),
            ("INF", f64::INFINITY),
            ("\u{feff}4.9e-324\r", 5e-324),
        ];
        for (text, value) in spellings {
            assert_eq!(float(text), Some(value), "{text}");
        }
        assert!(["nan", "-nan", "NaN"].iter().all(|text| float(text).is_some_and(f64::is_nan)));
        for text in ["", ".", "-", "e5", "1e", "1d", "1e2d3", "1,5", "1.5-2", "0x10", "info", "1 2"] {
            assert_eq!(float(text), None, "{text}");
        }
    }

    #[test]
    fn a_float_ends_where_its_syntax_does() {
        let starts =
            [("4.5else", 4.5, 3), ("2days", 2.0, 1), ("1D2-3", 100.0, 3), ("0.125-100.250", 0.125, 5)];
        for (text, value, length) in starts {
            assert_eq!(leading_float(text.as_bytes()), Some((value, length)), "{text}");
        }
        assert_eq!(leading_float(b"nanometre"), None);
    }
}
