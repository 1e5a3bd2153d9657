//! Scanning characters, numbers and lines from an input stream.

use std::io::{ErrorKind, Read};

/// Why an operation on a stream did not succeed. The numbers are the program's status codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Error = 1,
    End = 2,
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

    fn read_while(&mut self, accept: impl Fn(char) -> bool) -> String {
        std::iter::from_fn(|| self.read_if(&accept)).collect()
    }

    pub fn read_line(&mut self) -> Result<String, Fault> {
        self.peek()?;
        let line = self.read_while(|character| character != '\n');
        self.read_if(|_| true);
        Ok(line)
    }

    /// A sign and digits, with white space allowed before each.
    fn read_whole_part(&mut self) -> Result<String, Fault> {
        self.read_while(char::is_whitespace);
        self.peek()?;
        let sign = self.read_sign();
        self.read_while(char::is_whitespace);
        Ok(sign + &self.read_digits().ok_or(Fault::Error)?)
    }

    fn read_sign(&mut self) -> String {
        self.read_if(|character| matches!(character, '+' | '-')).into_iter().collect()
    }

    fn read_digits(&mut self) -> Option<String> {
        Some(self.read_while(|character| character.is_ascii_digit())).filter(|digits| !digits.is_empty())
    }

    pub fn read_int(&mut self) -> Result<i64, Fault> {
        self.read_whole_part()?.parse().map_err(|_| Fault::Error)
    }

    /// An exponent is accepted too, so that whatever is printed reads back.
    pub fn read_float(&mut self) -> Result<f64, Fault> {
        let mut text = self.read_whole_part()?;
        if let Some(point) = self.read_if(|character| character == '.') {
            text.push(point);
            text.extend(self.read_digits());
        }
        let before_exponent = self.cursor;
        if self.read_if(|character| matches!(character, 'e' | 'E')).is_some() {
            match (self.read_sign(), self.read_digits()) {
                (sign, Some(digits)) => text += &format!("e{sign}{digits}"),
                _ => self.cursor = before_exponent,
            }
        }
        text.parse().map_err(|_| Fault::Error)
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
        let mut reader = Reader::new(&b" - 12 3.e2 4.5else 99999999999999999999 \n"[..]);
        assert_eq!(reader.read_int(), Ok(-12));
        assert_eq!(reader.read_float(), Ok(300.0));
        assert_eq!(reader.read_float(), Ok(4.5));
        assert_eq!(reader.read_int(), Err(Fault::Error));
        assert_eq!(reader.read_while(char::is_alphabetic), "else");
        assert_eq!(reader.read_int(), Err(Fault::Error));
        assert_eq!(reader.read_int(), Err(Fault::End));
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
