//! Streams on files and strings. A stream is an index into the run's table.

use std::fs::File;
use std::io::{self, BufWriter, Cursor, ErrorKind, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::MutexGuard;

use super::attached::{Attached, Mode};
use super::console::Console;
use super::reader::{Fault, Reader};
use crate::abi::SiteId;
use crate::failure::{CLOSED_PIPE, fail};
use crate::tasks::task::{self, Wait, raise};
use crate::text::{Text, character};
use crate::worker::worker;

pub struct Streams {
    pub console: Console,
    table: Vec<Stream>,
}

enum Stream {
    StandardInput,
    StandardOutput,
    StandardError,
    Input(Reader),
    File(BufWriter<File>),
    /// Writes into a string of a fixed length.
    Text {
        written: Vec<char>,
        position: usize,
        length: usize,
        is_closed: bool,
    },
    Attached(Attached),
    /// Closed. It keeps its nameless file, to be attached again.
    Detached(Attached),
    Closed,
}

/// A value, which means something only if the status is 0.
#[repr(C)]
pub struct Reply {
    value: u64,
    status: u64,
}

impl Reply {
    fn new(outcome: Result<u64, Fault>, otherwise: u64) -> Reply {
        Reply { value: outcome.unwrap_or(otherwise), status: status(outcome.map(drop)) }
    }
}

fn status(outcome: Result<(), Fault>) -> u64 {
    outcome.err().map_or(0, |fault| fault as u64)
}

impl From<io::Error> for Fault {
    fn from(_: io::Error) -> Fault {
        Fault::Error
    }
}

/// The run's streams, once it is sure that the stack will not overflow under their lock.
fn streams() -> MutexGuard<'static, Streams> {
    worker().stack.require_room();
    worker().run.streams()
}

impl Streams {
    pub fn new(console: Console) -> Self {
        Streams { console, table: vec![Stream::StandardInput, Stream::StandardOutput, Stream::StandardError] }
    }

    /// Prints the result, if there is one, and flushes everything.
    pub fn finish(&mut self, result: &str) -> io::Result<()> {
        let files = self.table.iter_mut().try_for_each(|stream| match stream {
            Stream::File(file) => file.flush(),
            Stream::Attached(file) => file.flush(),
            _ => Ok(()),
        });
        if !result.is_empty() {
            self.console.write_line(result)?;
        }
        self.console.flush().and(files)
    }

    fn add(&mut self, stream: Stream) -> u64 {
        self.table.push(stream);
        self.table.len() as u64 - 1
    }

    fn reader(&mut self, stream: usize) -> Result<&mut Reader, Fault> {
        match self.table.get_mut(stream) {
            Some(Stream::Input(reader)) => Ok(reader),
            Some(Stream::Attached(file)) => Ok(&mut file.reader),
            Some(Stream::StandardInput) => {
                // A prompt must be seen before its answer is awaited.
                let _ = self.console.flush();
                Ok(&mut self.console.input)
            }
            _ => Err(Fault::Error),
        }
    }

    fn write(&mut self, stream: usize, text: &str) -> io::Result<()> {
        match self.table.get_mut(stream) {
            Some(Stream::StandardOutput) => self.console.write(text),
            Some(Stream::StandardError) => self.console.write_error(text),
            Some(Stream::File(file)) => file.write_all(text.as_bytes()),
            Some(Stream::Attached(file)) => file.write(text),
            Some(Stream::Text { written, position, length, is_closed: false }) => {
                for character in text.chars() {
                    if position == length {
                        return Err(ErrorKind::StorageFull.into());
                    }
                    written.resize(written.len().max(*position + 1), '\0');
                    written[*position] = character;
                    *position += 1;
                }
                Ok(())
            }
            _ => Err(ErrorKind::Unsupported.into()),
        }
    }

    /// Whether a string stream is full or closed.
    fn is_complete(&self, stream: usize) -> bool {
        matches!(self.table.get(stream),
            Some(Stream::Text { written, length, is_closed, .. }) if *is_closed || written.len() == *length)
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_open_file(name: Text, mode: u64) -> Reply {
    let mut streams = streams();
    let name = name.to_string();
    let writing = |file| Stream::File(BufWriter::new(file));
    let opened = match mode {
        0 => File::open(name).map(|file| Stream::Input(Reader::new(file))),
        1 => File::create(name).map(writing),
        _ => File::options().append(true).create(true).open(name).map(|mut file| {
            // The position is then right before the first write too. A pipe has none.
            let _ = file.seek(SeekFrom::End(0));
            writing(file)
        }),
    };
    Reply::new(opened.map(|stream| streams.add(stream)).map_err(Fault::from), u64::MAX)
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_file_exists(name: Text) -> u64 {
    worker().stack.require_room();
    Path::new(&name.to_string()).exists().into()
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_new_stream() -> u64 {
    streams().add(Stream::Closed)
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_attach(stream: usize, name: Text, mode: Mode) -> u64 {
    let mut streams = streams();
    let Some(slot) = streams.table.get_mut(stream) else { return Fault::Error as u64 };
    let attached = match std::mem::replace(slot, Stream::Closed) {
        Stream::Attached(file) | Stream::Detached(file) if file.is_nameless() && mode == Mode::Nameless => {
            file.rewound()
        }
        Stream::Closed | Stream::Detached(_) => Attached::open(name.to_string(), mode),
        open => {
            *slot = open;
            Err(Fault::Error)
        }
    };
    status(attached.map(|file| *slot = Stream::Attached(file)))
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_open_string_input(text: Text) -> u64 {
    streams().add(Stream::Input(Reader::new(Cursor::new(text.to_string()))))
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_open_string_output(length: i64, site: SiteId) -> u64 {
    let Ok(length) = usize::try_from(length) else {
        fail(site, || format!("a string cannot have the length {length}"))
    };
    streams().add(Stream::Text { written: Vec::new(), position: 0, length, is_closed: false })
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_stream_text(stream: usize, site: SiteId) -> Text {
    while !streams().is_complete(stream) {
        task::enlist(&worker().stream_readers, Wait::Stream, site);
        task::suspend();
    }
    let (written, length) = match &streams().table[stream] {
        Stream::Text { written, length, .. } => (written.clone(), *length),
        _ => unreachable!("only a string stream is complete"),
    };
    Text::new(length, written.into_iter().map(u32::from))
}

fn wake_readers_if_complete(stream: usize) {
    if streams().is_complete(stream) {
        worker().stream_readers.wake_all();
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_close(stream: usize) -> u64 {
    let outcome = match streams().table.get_mut(stream) {
        None | Some(Stream::Closed | Stream::Detached(_) | Stream::Text { is_closed: true, .. }) => {
            Err(Fault::Error)
        }
        Some(Stream::Text { is_closed, .. }) => {
            *is_closed = true;
            Ok(())
        }
        Some(open) => match std::mem::replace(open, Stream::Closed) {
            Stream::File(mut file) => file.flush().map_err(Fault::from),
            Stream::Attached(file) if file.is_nameless() => {
                *open = Stream::Detached(file);
                Ok(())
            }
            Stream::Attached(mut file) => file.flush().map_err(Fault::from),
            _ => Ok(()),
        },
    };
    wake_readers_if_complete(stream);
    status(outcome)
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_seek(stream: usize, target: i64) -> u64 {
    let seek = |streams: &mut Streams| {
        let target = usize::try_from(target).map_err(|_| Fault::Error)?;
        match streams.table.get_mut(stream) {
            Some(Stream::File(file)) => {
                let reached = file.seek(SeekFrom::End(0))?.min(target as u64);
                file.seek(SeekFrom::Start(reached))?;
                if reached == target as u64 { Ok(()) } else { Err(Fault::End) }
            }
            Some(Stream::Text { length, is_closed: false, .. }) if target > *length => Err(Fault::End),
            Some(Stream::Text { position, is_closed: false, .. }) => {
                *position = target;
                Ok(())
            }
            _ => streams.reader(stream)?.seek(target),
        }
    };
    status(seek(&mut streams()))
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_position(stream: usize) -> Reply {
    let mut streams = streams();
    let position = match streams.table.get_mut(stream) {
        Some(Stream::File(file)) => file.stream_position().map_err(Fault::from),
        Some(Stream::Text { position, is_closed: false, .. }) => Ok(*position as u64),
        _ => streams.reader(stream).map(|reader| reader.position() as u64),
    };
    Reply::new(position, 0)
}

fn read<T>(stream: usize, scan: fn(&mut Reader) -> Result<T, Fault>) -> Result<T, Fault> {
    streams().reader(stream).and_then(scan)
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_read_char(stream: usize) -> Reply {
    Reply::new(read(stream, Reader::read_char).map(u64::from), 0)
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_peek_char(stream: usize) -> Reply {
    Reply::new(read(stream, Reader::peek).map(u64::from), 0)
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_read_int(stream: usize) -> Reply {
    Reply::new(read(stream, Reader::read_int).map(|value| value as u64), 0)
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_read_float(stream: usize) -> Reply {
    Reply::new(read(stream, Reader::read_float).map(f64::to_bits), 0)
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_read_line(stream: usize) -> Reply {
    let line = read(stream, Reader::read_line);
    Reply { value: Text::from(line.as_deref().unwrap_or("")).bits(), status: status(line.map(drop)) }
}

fn write(stream: usize, text: &str) -> u64 {
    let outcome = streams().write(stream, text).map_err(|error| error.kind());
    if outcome == Err(ErrorKind::BrokenPipe) && stream == 1 {
        raise(&CLOSED_PIPE);
    }
    wake_readers_if_complete(stream);
    status(outcome.map_err(|kind| {
        if kind == ErrorKind::StorageFull && streams().is_complete(stream) {
            Fault::End
        } else {
            Fault::Error
        }
    }))
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_write_char(stream: usize, code: u64) -> u64 {
    write(stream, character(code).encode_utf8(&mut [0; 4]))
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_write_string(stream: usize, text: Text) -> u64 {
    worker().stack.require_room();
    write(stream, &text.to_string())
}

/// The bits of the seconds since the run began.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_clock() -> u64 {
    worker().run.started.elapsed().as_secs_f64().to_bits()
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_flush() -> u64 {
    worker().stack.require_room();
    // SAFETY: null stands for all of C's output streams.
    unsafe { libc::fflush(std::ptr::null_mut()) };
    worker().run.streams().console.flush().is_err().into()
}
