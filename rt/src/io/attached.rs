//! A file that is read and overwritten at one position.

use std::fs::File;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};

use super::reader::{Fault, Reader};

/// The modes of Core's `Attach`.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u64)]
#[expect(dead_code, reason = "generated code makes the values")]
pub enum Mode {
    Existing,
    New,
    Nameless,
    NewNameless,
}

pub struct Attached {
    /// It holds what was written too, so a nameless file needs nothing else.
    pub reader: Reader,
    name: Option<String>,
    /// With its position. It is opened by the first write, so that a read-only file can be read.
    writer: Option<(BufWriter<File>, usize)>,
}

impl Attached {
    pub fn open(name: String, mode: Mode) -> Result<Self, Fault> {
        let empty = || Reader::new(io::empty());
        Ok(match mode {
            Mode::Existing => {
                Self { reader: Reader::new(File::open(&name)?), name: Some(name), writer: None }
            }
            Mode::New => {
                let writer = Some((BufWriter::new(File::create_new(&name)?), 0));
                Self { reader: empty(), name: Some(name), writer }
            }
            Mode::Nameless | Mode::NewNameless => Self { reader: empty(), name: None, writer: None },
        })
    }

    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    pub fn is_nameless(&self) -> bool {
        self.name.is_none()
    }

    pub fn rewound(mut self) -> Result<Self, Fault> {
        self.reader.seek(0).map(|()| self)
    }

    pub fn write(&mut self, text: &str) -> io::Result<()> {
        if let (Some(name), None) = (&self.name, &self.writer) {
            self.writer = Some((BufWriter::new(File::options().write(true).open(name)?), 0));
        }
        let start = self.reader.overwrite(text);
        let Some((writer, position)) = &mut self.writer else { return Ok(()) };
        if std::mem::replace(position, start + text.len()) != start {
            writer.seek(SeekFrom::Start(start as u64))?;
        }
        writer.write_all(text.as_bytes())
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.writer.as_mut().map_or(Ok(()), |(writer, _)| writer.flush())
    }
}
