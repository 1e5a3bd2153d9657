//! Reading source files in whatever encoding an editor saved them.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use idopt_core::{FileId, Sources};

use crate::{Failure, Input, limits};

/// Adds the program's main file to `sources`.
pub fn add_input(input: &Input, sources: &mut Sources) -> Result<FileId, Failure> {
    let (name, text) = match input {
        Input::Text { name, text } => (name.clone(), normalise(text)),
        Input::Path(path) => {
            let unreadable = |error| Failure::Unreadable(format!("cannot read {}: {error}", path.display()));
            (path.display().to_string(), read(path).map_err(unreadable)?)
        }
    };
    Ok(sources.add(name, text, false))
}

/// Adds the text of `-e` to `sources`.
pub fn add_expression(text: &str, sources: &mut Sources) -> FileId {
    sources.add("<expression>".into(), normalise(text), false)
}

/// A file's text. Reading stops once the text is surely over the size limit, which the lexer reports.
pub fn read(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::new();
    File::open(path)?.take(2 * limits::SOURCE_BYTES as u64 + 8).read_to_end(&mut bytes)?;
    match BINARY_FORMATS.iter().find(|(signature, _)| bytes.starts_with(signature)) {
        Some((_, format)) => Err(io::Error::other(format!("it is {format}, not source text"))),
        None => Ok(decode(&bytes)),
    }
}

/// What stands beside a source on a command line, and so may be given in its place.
const BINARY_FORMATS: [(&[u8], &str); 4] = [
    (b"\x93NUMPY", "a NumPy array"),
    (b"PK\x03\x04", "a zip or .npz archive"),
    (b"\x7fELF", "compiled code"),
    (b"!<arch>\n", "a static library"),
];

/// UTF-16 is known by its byte-order mark or by the zero byte of its first character. Anything
/// else is UTF-8, in which a stray byte is taken for Windows' extension of Latin-1.
fn decode(bytes: &[u8]) -> String {
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => decode_utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => decode_utf16(bytes, u16::from_be_bytes),
        _ => bytes.utf8_chunks().fold(String::new(), |mut text, chunk| {
            text.push_str(chunk.valid());
            text.extend(chunk.invalid().iter().map(|&byte| windows_1252(byte)));
            text
        }),
    };
    normalise(&text)
}

fn windows_1252(byte: u8) -> char {
    const FROM_0X80: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8D}Ž\u{8F}\u{90}‘’“”•–—˜™š›œ\u{9D}žŸ";
    byte.checked_sub(0x80).and_then(|offset| FROM_0X80.chars().nth(offset.into())).unwrap_or(byte.into())
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let units: Vec<u16> = bytes.chunks_exact(2).map(|pair| unit([pair[0], pair[1]])).collect();
    String::from_utf16_lossy(&units)
}

/// Drops a byte-order mark and ends every line with a line feed.
pub fn normalise(text: &str) -> String {
    text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").replace('\r', "\n")
}

#[cfg(test)]
mod tests {
    use super::decode;

    const TEXT: &str = "% café\nmain = 1;\n";

    #[test]
    fn utf8_with_a_mark_and_any_line_ending() {
        for ending in ["\n", "\r\n", "\r"] {
            assert_eq!(decode(format!("\u{FEFF}{}", TEXT.replace('\n', ending)).as_bytes()), TEXT);
        }
    }

    #[test]
    fn utf16_in_either_order_with_or_without_a_mark() {
        for mark in ["", "\u{FEFF}"] {
            for order in [u16::to_le_bytes, u16::to_be_bytes] {
                let bytes: Vec<u8> = format!("{mark}{TEXT}").encode_utf16().flat_map(order).collect();
                assert_eq!(decode(&bytes), TEXT);
            }
        }
    }

    #[test]
    fn latin1_and_windows_1252() {
        assert_eq!(decode(b"\x80\x93\x94\x9F\xA0"), "€“”Ÿ\u{A0}");
        assert_eq!(decode(b"% caf\xE9\nmain = 1;\n"), TEXT);
    }
}
