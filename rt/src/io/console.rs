//! Standard input, output and error: the process's own, or buffers in memory.

use std::fs::File;
use std::io::{self, BufWriter, Cursor, IsTerminal, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::sync::{Arc, Mutex};

use super::reader::Reader;
use crate::run::lock;

type Sink = Box<dyn Write + Send>;

pub struct Console {
    pub input: Reader,
    output: BufWriter<Sink>,
    errors: Sink,
    /// A person is watching, so output is not held back.
    is_interactive: bool,
    /// The output so far ends inside a line.
    is_mid_line: bool,
    /// What standard output was, while the program's own output goes to standard error.
    reserved: Option<Reserved>,
}

enum Reserved {
    Descriptor(File),
    Buffer(SharedBuffer),
}

impl Console {
    pub fn of_process() -> Self {
        // What a host in Rust has printed comes first.
        let _ = io::stdout().flush();
        Console {
            input: Reader::new(io::stdin()),
            output: BufWriter::with_capacity(64 << 10, Box::new(Descriptor(libc::STDOUT_FILENO))),
            errors: Box::new(Descriptor(libc::STDERR_FILENO)),
            is_interactive: io::stdout().is_terminal(),
            is_mid_line: false,
            reserved: None,
        }
    }

    /// As [`Console::of_process`], but standard output is kept for the result. All else that is written
    /// there, by foreign code too, goes to standard error.
    pub fn of_process_reserving_output() -> Self {
        let mut console = Console::of_process();
        flush_foreign_output();
        if let Ok(original) = io::stdout().as_fd().try_clone_to_owned() {
            // SAFETY: standard output stays open, and `release_output` restores it.
            unsafe { libc::dup2(libc::STDERR_FILENO, libc::STDOUT_FILENO) };
            console.reserved = Some(Reserved::Descriptor(original.into()));
        }
        console
    }

    pub fn in_memory(
        input: &[u8],
        output: &SharedBuffer,
        errors: &SharedBuffer,
        reserves_output: bool,
    ) -> Self {
        Console {
            input: Reader::new(Cursor::new(input.to_vec())),
            output: BufWriter::new(Box::new(if reserves_output { errors } else { output }.clone())),
            errors: Box::new(errors.clone()),
            is_interactive: false,
            is_mid_line: false,
            reserved: reserves_output.then(|| Reserved::Buffer(output.clone())),
        }
    }

    pub fn write(&mut self, text: &str) -> io::Result<()> {
        self.output.write_all(text.as_bytes())?;
        self.is_mid_line = text.chars().next_back().map_or(self.is_mid_line, |last| last != '\n');
        if self.is_interactive { self.flush() } else { Ok(()) }
    }

    /// Lets `print` write a line of its own on the real standard output.
    pub fn write_result(&mut self, print: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        if self.is_mid_line {
            self.write("\n")?;
        }
        self.flush()?;
        self.release_output();
        print(&mut self.output)?;
        self.write("\n")
    }

    fn release_output(&mut self) {
        let Some(reserved) = self.reserved.take() else { return };
        let _ = self.flush();
        match reserved {
            Reserved::Buffer(output) => *self.output.get_mut() = Box::new(output),
            Reserved::Descriptor(original) => {
                flush_foreign_output();
                // SAFETY: both descriptors are open.
                unsafe { libc::dup2(original.as_raw_fd(), libc::STDOUT_FILENO) };
            }
        }
    }

    pub fn close_output(&mut self) {
        self.release_output();
        self.output = BufWriter::with_capacity(0, Box::new(io::sink()));
    }

    /// Standard output is flushed first, so that the two stay in order.
    pub fn write_error(&mut self, text: &str) -> io::Result<()> {
        let _ = self.flush();
        self.errors.write_all(text.as_bytes())
    }

    /// What cannot be written stays in the buffer, so a later flush reports it again.
    pub fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        self.release_output();
    }
}

/// Sends on what C's library, and Fortran's if it is loaded, are holding back.
pub fn flush_foreign_output() {
    // SAFETY: for both functions, null stands for all streams.
    unsafe {
        libc::fflush(std::ptr::null_mut());
        let fortran = libc::dlsym(libc::RTLD_DEFAULT, c"_gfortran_flush_i4".as_ptr());
        let fortran: Option<extern "C" fn(*const i32)> = std::mem::transmute(fortran);
        fortran.inspect(|flush| flush(std::ptr::null()));
    }
}

/// Unlike Rust's own standard streams, it has no buffer, and reports that it is closed.
struct Descriptor(libc::c_int);

impl Write for Descriptor {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        // SAFETY: the bytes are valid for their length.
        let written = unsafe { libc::write(self.0, bytes.as_ptr().cast(), bytes.len()) };
        usize::try_from(written).map_err(|_| io::Error::last_os_error())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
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
