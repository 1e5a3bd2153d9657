//! Standard input, output and error: the process's own, or buffers in memory.

use std::io::{self, BufWriter, Cursor, IsTerminal, Write};
use std::sync::{Arc, Mutex};

use super::reader::Reader;
use crate::run::lock;

pub struct Console {
    pub input: Reader,
    output: BufWriter<Box<dyn Write + Send>>,
    errors: Box<dyn Write + Send>,
    /// A person is watching, so output is not held back.
    is_interactive: bool,
    /// The output so far ends inside a line.
    is_mid_line: bool,
}

impl Console {
    pub fn of_process() -> Self {
        Console {
            input: Reader::new(io::stdin()),
            output: BufWriter::with_capacity(64 << 10, Box::new(io::stdout())),
            errors: Box::new(io::stderr()),
            is_interactive: io::stdout().is_terminal(),
            is_mid_line: false,
        }
    }

    pub fn in_memory(input: &[u8], output: &SharedBuffer, errors: &SharedBuffer) -> Self {
        Console {
            input: Reader::new(Cursor::new(input.to_vec())),
            output: BufWriter::new(Box::new(output.clone())),
            errors: Box::new(errors.clone()),
            is_interactive: false,
            is_mid_line: false,
        }
    }

    pub fn write(&mut self, text: &str) -> io::Result<()> {
        self.output.write_all(text.as_bytes())?;
        self.is_mid_line = text.chars().next_back().map_or(self.is_mid_line, |last| last != '\n');
        if self.is_interactive { self.flush() } else { Ok(()) }
    }

    /// Writes `text` as a line of its own.
    pub fn write_line(&mut self, text: &str) -> io::Result<()> {
        let separator = if self.is_mid_line { "\n" } else { "" };
        [separator, text, "\n"].into_iter().try_for_each(|part| self.write(part))
    }

    /// Standard output is flushed first, so that the two stay in order.
    pub fn write_error(&mut self, text: &str) -> io::Result<()> {
        let _ = self.flush();
        self.errors.write_all(text.as_bytes())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

#[derive(Clone, Default)]
pub struct SharedBuffer(Arc<Mutex<Vec<u8>>>);

impl SharedBuffer {
    pub fn text(&self) -> String {
        String::from_utf8_lossy(&lock(&self.0)).into_owned()
    }
}

impl Write for SharedBuffer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        lock(&self.0).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
