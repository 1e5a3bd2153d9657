//! Streams on files and strings. A stream is an index into the run's table.

use std::fs::File;
use std::io::{self, BufWriter, Cursor, ErrorKind, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::MutexGuard;

use super::attached::{Attached, Mode};
use super::console::{Console, flush_foreign_output};
use super::reader::{Fault, Reader};
use crate::abi::SiteId;
use crate::failure::{CLOSED_PIPE, fail, out_of_memory};
use crate::tasks::task::{self, Wait, raise};
use crate::text::{Text, character};
use crate::worker::worker;

/// A long string is converted and written in pieces of this many characters.
const PIECE: usize = 16 << 10;

pub struct Streams {
    pub console: Console,
    table: Vec<Stream>,
    /// What the first output that the system refused was for, and why. The program gets a status at the
    /// time, and the run fails at its end.
    first_loss: Option<String>,
    /// A command ends quietly when nothing reads its output any more, but a function must say why it failed.
    pub reports_closed_pipe: bool,
}

enum Stream {
    StandardInput,
    StandardOutput,
    StandardError,
    Input(Reader),
    File {
        file: BufWriter<File>,
        name: String,
    },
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

impl Stream {
    /// What a message calls a stream that writes.
    fn name(&self) -> String {
        match self {
            Stream::StandardError => "to standard error".into(),
            Stream::File { name, .. } => format!("'{name}'"),
            Stream::Attached(file) => format!("'{}'", file.name().unwrap_or_default()),
            _ => "the output".into(),
        }
    }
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

/// The lock on the streams is not held here, as this may end the run.
fn status(outcome: Result<(), Fault>) -> u64 {
    match outcome {
        Ok(()) => 0,
        Err(Fault::OutOfMemory) => out_of_memory(),
        Err(Fault::ClosedPipe) => raise(&CLOSED_PIPE),
        Err(fault) => fault as u64,
    }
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
        let table = vec![Stream::StandardInput, Stream::StandardOutput, Stream::StandardError];
        Streams { console, table, first_loss: None, reports_closed_pipe: false }
    }

    /// Lets `print` write the result as a line of standard output.
    pub fn write_result(&mut self, print: impl FnOnce(&mut dyn Write) -> io::Result<()>) {
        let written = self.console.write_result(print);
        let _ = self.note_loss(&Stream::StandardOutput.name(), written);
    }

    /// Flushes everything, and gives a message if any output of the run was lost.
    pub fn finish(&mut self) -> Result<(), String> {
        (0..self.table.len()).for_each(|stream| _ = self.flush(stream));
        // The program may have closed standard output before the result was printed.
        let flushed = self.console.flush();
        let _ = self.note_loss(&Stream::StandardOutput.name(), flushed);
        self.first_loss.clone().map_or(Ok(()), Err)
    }

    /// Leaves only standard error. A buffer that is dropped later would try its failed write again, on a
    /// thread where that may raise a signal.
    pub fn close_all(&mut self) {
        self.table.clear();
        self.console.close_output();
    }

    fn note_loss(&mut self, name: &str, outcome: io::Result<()>) -> Result<(), Fault> {
        outcome.map_err(|error| {
            let is_closed_pipe =
                error.kind() == ErrorKind::BrokenPipe && name == Stream::StandardOutput.name();
            if !is_closed_pipe || self.reports_closed_pipe {
                self.first_loss.get_or_insert_with(|| format!("cannot write {name}: {error}"));
            }
            if is_closed_pipe { Fault::ClosedPipe } else { Fault::Error }
        })
    }

    fn note_loss_on(&mut self, stream: usize, outcome: io::Result<()>) -> Result<(), Fault> {
        outcome.or_else(|error| self.note_loss(&self.table[stream].name(), Err(error)))
    }

    fn flush(&mut self, stream: usize) -> Result<(), Fault> {
        let flushed = match self.table.get_mut(stream) {
            None | Some(Stream::Closed | Stream::Detached(_) | Stream::Text { is_closed: true, .. }) => {
                return Err(Fault::Error);
            }
            Some(Stream::StandardOutput) => self.console.flush(),
            Some(Stream::File { file, .. }) => file.flush(),
            Some(Stream::Attached(file)) => file.flush(),
            Some(_) => Ok(()),
        };
        self.note_loss_on(stream, flushed)
    }

    fn close(&mut self, stream: usize) -> Result<(), Fault> {
        let flushed = self.flush(stream);
        match self.table.get_mut(stream) {
            None | Some(Stream::Detached(_)) => {}
            Some(Stream::Text { is_closed, .. }) => *is_closed = true,
            Some(open) => match std::mem::replace(open, Stream::Closed) {
                Stream::Attached(file) if file.is_nameless() => *open = Stream::Detached(file),
                _ => {}
            },
        }
        flushed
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

    fn write(&mut self, stream: usize, text: &str) -> Result<(), Fault> {
        let written = match self.table.get_mut(stream) {
            Some(Stream::StandardOutput) => self.console.write(text),
            Some(Stream::StandardError) => self.console.write_error(text),
            Some(Stream::File { file, .. }) => file.write_all(text.as_bytes()),
            Some(Stream::Attached(file)) => file.write(text),
            Some(Stream::Text { written, position, length, is_closed: false }) => {
                for character in text.chars() {
                    if position == length {
                        return Err(if written.len() == *length { Fault::End } else { Fault::Error });
                    }
                    let missing = (*position + 1).saturating_sub(written.len());
                    written.try_reserve(missing).map_err(|_| Fault::OutOfMemory)?;
                    written.resize(written.len() + missing, '\0');
                    written[*position] = character;
                    *position += 1;
                }
                Ok(())
            }
            _ => return Err(Fault::Error),
        };
        self.note_loss_on(stream, written)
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
    let writing = |file| Stream::File { file: BufWriter::new(file), name: name.clone() };
    let opened = match mode {
        0 => File::open(&name).map(|file| Stream::Input(Reader::new(file))),
        1 => File::create(&name).map(writing),
        _ => File::options().append(true).create(true).open(&name).map(|mut file| {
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
    let outcome = streams().close(stream);
    wake_readers_if_complete(stream);
    status(outcome)
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_seek(stream: usize, target: i64) -> u64 {
    let seek = |streams: &mut Streams| {
        let target = usize::try_from(target).map_err(|_| Fault::Error)?;
        match streams.table.get_mut(stream) {
            Some(Stream::File { file, .. }) => {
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
    let outcome = seek(&mut streams());
    status(outcome)
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_position(stream: usize) -> Reply {
    let mut streams = streams();
    let position = match streams.table.get_mut(stream) {
        Some(Stream::File { file, .. }) => file.stream_position().map_err(Fault::from),
        Some(Stream::Text { position, is_closed: false, .. }) => Ok(*position as u64),
        _ => streams.reader(stream).map(|reader| reader.position() as u64),
    };
    drop(streams);
    Reply::new(position, 0)
}

fn read<T>(stream: usize, scan: fn(&mut Reader) -> Result<T, Fault>) -> Result<T, Fault> {
    let mut streams = streams();
    let reader = streams.reader(stream)?;
    let scanned = scan(reader);
    if reader.is_out_of_memory() { Err(Fault::OutOfMemory) } else { scanned }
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
    let outcome = streams().write(stream, text);
    wake_readers_if_complete(stream);
    status(outcome)
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_write_char(stream: usize, code: u64) -> u64 {
    write(stream, character(code).encode_utf8(&mut [0; 4]))
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_write_string(stream: usize, text: Text) -> u64 {
    worker().stack.require_room();
    let mut characters = text.chars().peekable();
    loop {
        let status = write(stream, &characters.by_ref().take(PIECE).collect::<String>());
        if status != 0 || characters.peek().is_none() {
            return status;
        }
    }
}

/// The bits of the seconds since the run began.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_clock() -> u64 {
    worker().run.started.elapsed().as_secs_f64().to_bits()
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_flush(stream: usize) -> u64 {
    let mut streams = streams();
    if matches!(streams.table.get(stream), Some(Stream::StandardOutput)) {
        flush_foreign_output();
    }
    let outcome = streams.flush(stream);
    drop(streams);
    status(outcome)
}
