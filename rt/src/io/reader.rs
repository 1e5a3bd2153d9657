//! Scanning characters, numbers and lines from an input stream.

use std::io::{ErrorKind, Read};

use super::numbers::{self, BYTE_ORDER_MARK};

/// No float has more characters that are not digits: `infinity`, and one to see that the word ends.
const MOST_NON_DIGITS: usize = 9;

/// Why an operation on a stream did not succeed. The numbers are the program's status codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Error = 1,
    End = 2,
    // These end the run instead.
    OutOfMemory,
    ClosedPipe,
}

/// It keeps what it has read, so that any stream can look ahead and seek.
pub struct Reader {
    source: Box<dyn Read + Send>,
    bytes: Vec<u8>,
    /// Why the source gives no more, once that is so.
    exhausted: Option<Fault>,
    cursor: Cursor,
}

#[derive(Clone, Copy, Default)]
struct Cursor {
    byte: usize,
    character: usize,
}

impl Reader {
    pub fn new(source: impl Read + Send + 'static) -> Self {
        Reader { source: Box::new(source), bytes: Vec::new(), exhausted: None, cursor: Cursor::default() }
    }

    fn byte(&mut self, at: usize) -> Result<u8, Fault> {
        while at >= self.bytes.len() {
            self.exhausted.map_or(Ok(()), Err)?;
            let mut block = [0; 16 << 10];
            match self.source.read(&mut block) {
                Ok(0) => self.exhausted = Some(Fault::End),
                Ok(count) if self.bytes.try_reserve(count).is_err() => {
                    self.exhausted = Some(Fault::OutOfMemory)
                }
                Ok(count) => self.bytes.extend(&block[..count]),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(_) => self.exhausted = Some(Fault::Error),
            }
        }
        Ok(self.bytes[at])
    }

    /// The next character and its length. A byte that is not UTF-8 is taken as Latin-1.
    fn decode(&mut self) -> Result<(char, usize), Fault> {
        let start = self.cursor.byte;
        let first = self.byte(start)?;
        let length = first.leading_ones() as usize;
        let is_whole = (2..=4).contains(&length) && self.byte(start + length - 1).is_ok();
        let decoded =
            is_whole.then(|| std::str::from_utf8(&self.bytes[start..start + length]).ok()?.chars().next());
        Ok(decoded.flatten().map_or((first.into(), 1), |character| (character, length)))
    }

    pub fn peek(&mut self) -> Result<char, Fault> {
        Ok(self.decode()?.0)
    }

    pub fn read_char(&mut self) -> Result<char, Fault> {
        let (character, length) = self.decode()?;
        self.cursor = Cursor { byte: self.cursor.byte + length, character: self.cursor.character + 1 };
        Ok(character)
    }

    fn read_if(&mut self, accept: impl Fn(char) -> bool) -> Option<char> {
        self.peek().ok().filter(|&character| accept(character)).and_then(|_| self.read_char().ok())
    }

    fn skip_blanks(&mut self) {
        while self.read_if(numbers::is_blank).is_some() {}
    }

    /// A line ends with LF, CR LF or CR.
    pub fn read_line(&mut self) -> Result<String, Fault> {
        if self.cursor.byte == 0 {
            self.read_if(|character| character == BYTE_ORDER_MARK);
        }
        self.peek()?;
        let mut line = String::new();
        while let Some(character) = self.read_if(|character| !matches!(character, '\n' | '\r')) {
            line.try_reserve(character.len_utf8()).map_err(|_| Fault::OutOfMemory)?;
            line.push(character);
        }
        self.read_if(|character| character == '\r');
        self.read_if(|character| character == '\n');
        Ok(line)
    }

    /// Reads the sign of a number, with white space allowed on both sides, and tells whether it is a minus.
    fn read_sign(&mut self) -> Result<bool, Fault> {
        self.skip_blanks();
        self.peek()?;
        let sign = self.read_if(|character| matches!(character, '+' | '-'));
        self.skip_blanks();
        match self.peek() {
            Ok('+' | '-') => Err(Fault::Error),
            _ => Ok(sign == Some('-')),
        }
    }

    /// The ASCII characters from here on that `accept` takes. They stay unread.
    fn look_ahead(&mut self, mut accept: impl FnMut(u8) -> bool) -> &[u8] {
        let mut end = self.cursor.byte;
        while self.byte(end).is_ok_and(&mut accept) {
            end += 1;
        }
        &self.bytes[self.cursor.byte..end]
    }

    fn skip_ascii(&mut self, count: usize) {
        self.cursor = Cursor { byte: self.cursor.byte + count, character: self.cursor.character + count };
    }

    pub fn read_int(&mut self) -> Result<i64, Fault> {
        let sign = if self.read_sign()? { -1 } else { 1 };
        let digits = self.look_ahead(|byte| byte.is_ascii_digit());
        let magnitude = str::from_utf8(digits).ok().and_then(|digits| digits.parse::<u64>().ok());
        let length = digits.len();
        self.skip_ascii(length);
        magnitude.and_then(|magnitude| (sign * i128::from(magnitude)).try_into().ok()).ok_or(Fault::Error)
    }

    pub fn read_float(&mut self) -> Result<f64, Fault> {
        let is_negative = self.read_sign()?;
        let mut non_digits = 0;
        let candidate = self.look_ahead(|byte| {
            non_digits += usize::from(!byte.is_ascii_digit());
            non_digits <= MOST_NON_DIGITS && (byte.is_ascii_alphanumeric() || b".+-".contains(&byte))
        });
        let (magnitude, length) = numbers::leading_float(candidate).ok_or(Fault::Error)?;
        self.skip_ascii(length);
        Ok(if is_negative { -magnitude } else { magnitude })
    }

    /// Whether some of the source could not be kept, so that what was last read may be cut short.
    pub fn is_out_of_memory(&self) -> bool {
        self.exhausted == Some(Fault::OutOfMemory)
    }

    /// Puts `text` in place of the bytes that come next, and moves past it. Returns where it starts.
    pub fn overwrite(&mut self, text: &str) -> usize {
        let (start, end) = (self.cursor.byte, self.cursor.byte + text.len());
        // The source must not give the old bytes later.
        let _ = end.checked_sub(1).map(|last| self.byte(last));
        self.bytes.splice(start..end.min(self.bytes.len()), text.bytes());
        self.cursor = Cursor { byte: end, character: self.cursor.character + text.chars().count() };
        start
    }

    /// In characters, from 0.
    pub fn position(&self) -> usize {
        self.cursor.character
    }

    pub fn seek(&mut self, position: usize) -> Result<(), Fault> {
        if self.cursor.byte == self.cursor.character && position <= self.cursor.character {
            self.cursor = Cursor { byte: position, character: position };
        } else if position < self.cursor.character {
            self.cursor = Cursor::default();
        }
        (self.cursor.character..position).try_for_each(|_| self.read_char().map(drop))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_stop_where_their_syntax_does() {
        let mut reader = Reader::new(&b" - 12 3.e2 4.5else\n99999999999999999999 \n"[..]);
        assert_eq!(reader.read_int(), Ok(-12));
        assert_eq!(reader.read_float(), Ok(300.0));
        assert_eq!(reader.read_float(), Ok(4.5));
        assert_eq!(reader.read_int(), Err(Fault::Error));
        assert_eq!(reader.read_line().as_deref(), Ok("else"));
        assert_eq!(reader.read_int(), Err(Fault::Error));
        assert_eq!(reader.read_int(), Err(Fault::End));
    }

    #[test]
    fn lines_lose_their_ends_and_the_byte_order_mark() {
        let mut reader = Reader::new("\u{feff}a\r\n\r\nb\rc\n\nd".as_bytes());
        let lines: Vec<_> = std::iter::from_fn(|| reader.read_line().ok()).collect();
        assert_eq!(lines, ["a", "", "b", "c", "", "d"]);
    }

    #[test]
    fn a_number_has_one_sign_and_any_size_that_fits() {
        let mut reader = Reader::new(&b"-9223372036854775808 9223372036854775808 -infinity--1"[..]);
        assert_eq!((reader.read_int(), reader.read_int()), (Ok(i64::MIN), Err(Fault::Error)));
        assert_eq!((reader.read_float(), reader.read_float()), (Ok(f64::NEG_INFINITY), Err(Fault::Error)));
    }

    #[test]
    fn positions_count_characters() {
        let mut reader = Reader::new(&b"a\xc3\xa9\xe9z\nlast"[..]);
        assert_eq!(reader.read_line().as_deref(), Ok("aééz"));
        assert_eq!(reader.position(), 5);
        assert_eq!(reader.seek(3).and(reader.read_char()), Ok('z'));
        assert_eq!(reader.seek(10), Err(Fault::End));
        assert_eq!(reader.read_line(), Err(Fault::End));
    }
}
