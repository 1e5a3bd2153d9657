//! Linking an object with the runtime, which travels inside the compiler.

use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use crate::{Error, Options};

/// The runtime and the collector as a static library. `build.rs` makes it.
const RUNTIME: &[u8] = include_bytes!(env!("IDOPT_RUNTIME_ARCHIVE"));

const SYSTEM_LIBRARIES: [&str; 4] = ["-Wl,--gc-sections,--as-needed", "-pthread", "-lm", "-ldl"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Product {
    Executable,
    SharedLibrary,
    /// One object file that holds the runtime too.
    Relocatable,
}

impl Product {
    /// The linker's flags before the inputs, and after them.
    fn flags(self) -> (&'static [&'static str], &'static [&'static str]) {
        match self {
            Product::Executable => (&[], &SYSTEM_LIBRARIES),
            // A process can have only one collector, and the static one cannot go into a shared
            // library. Named first, the system's takes its place. Its threads rule out unloading.
            Product::SharedLibrary => (
                &["-shared", "-Wl,--exclude-libs,ALL,-z,nodelete,--no-as-needed", "-l:libgc.so.1"],
                &SYSTEM_LIBRARIES,
            ),
            Product::Relocatable => (&["-r", "-nostdlib"], &[]),
        }
    }
}

/// Links `objects` into `output`, which changes only if all goes well.
pub fn link(objects: &[Vec<u8>], product: Product, options: &Options, output: &Path) -> Result<(), Error> {
    let no_room = |error: io::Error| {
        Error::Link(format!("cannot write in '{}': {}", env::temp_dir().display(), error.kind()))
    };
    let folder = tempfile::Builder::new().prefix("idopt").tempdir().map_err(no_room)?;
    let write = |name: &str, bytes: &[u8]| {
        let path = folder.path().join(name);
        fs::write(&path, bytes).map(|()| path).map_err(no_room)
    };
    let objects =
        objects.iter().enumerate().map(|(number, object)| write(&format!("part{number}.o"), object));
    let inputs = objects.chain([write("runtime.a", RUNTIME)]).collect::<Result<Vec<_>, _>>()?;
    let linked = folder.path().join("linked");

    let linker = env::var_os("CC").filter(|name| !name.is_empty()).unwrap_or_else(|| OsString::from("cc"));
    let (before, after) = product.flags();
    let mut command = Command::new(&linker);
    command.args(before).args(inputs).args(after).arg("-o").arg(&linked);
    // Rust's standard library brings 2 MB of debugging information.
    command.args((!options.debug_info).then_some("-Wl,--strip-debug"));
    let linker = linker.display();
    match command.output() {
        Ok(outcome) if outcome.status.success() => {
            install(&linked, output).map_err(|error| cannot_write(output, error))
        }
        Ok(outcome) => {
            let complaints = String::from_utf8_lossy(&outcome.stderr);
            Err(Error::Link(format!(
                "the linker '{linker}' failed ({})\n{}",
                outcome.status,
                complaints.trim_end()
            )))
        }
        Err(error) if error.kind() == ErrorKind::NotFound => Err(Error::Link(format!(
            "cannot find the linker '{linker}'\n  = hint: install a C compiler (gcc on Debian and Ubuntu), or name one in CC"
        ))),
        Err(error) => Err(Error::Link(format!("cannot run the linker '{linker}': {error}"))),
    }
}

/// Replaces a file in one step, even one that is running. A device is written to instead.
fn install(source: &Path, output: &Path) -> io::Result<()> {
    if output.metadata().is_ok_and(|existing| !existing.is_file()) {
        return fs::write(output, fs::read(source)?);
    }
    let output = output.canonicalize().or_else(|_| std::path::absolute(output))?;
    let draft =
        tempfile::Builder::new().prefix(".idopt").tempfile_in(output.with_file_name(""))?.into_temp_path();
    fs::copy(source, &draft)?;
    Ok(draft.persist(output)?)
}

pub fn cannot_write(path: &Path, error: io::Error) -> Error {
    // The error's own text would name the draft.
    let cause =
        if error.kind() == ErrorKind::NotFound { "no such folder".into() } else { error.kind().to_string() };
    Error::Link(format!("cannot write '{}': {cause}", path.display()))
}
