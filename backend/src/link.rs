//! Linking an object with the runtime, which travels inside the compiler.

use std::io::{self, ErrorKind};
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use tempfile::TempDir;

use crate::{Error, Options, foreign};

/// The runtime and the collector as a static library. `build.rs` makes it.
const RUNTIME: &[u8] = include_bytes!(env!("IDOPT_RUNTIME_ARCHIVE"));

/// The runtime stands between the collector and these functions, so that it can share their signals.
const WRAPPERS: &str = "-Wl,--wrap=sigaction,--wrap=sigsuspend";

/// With a static unwinder, nothing is needed at run time but the C library.
const SYSTEM_LIBRARIES: [&str; 5] =
    ["-Wl,--gc-sections,--as-needed", "-static-libgcc", "-pthread", "-lm", "-ldl"];

/// A library keeps its runtime and its collector to itself, so that it can share a process with any other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Product<'a> {
    Executable,
    SharedLibrary,
    /// One object file that holds the runtime too, and shows only these symbols.
    Relocatable(&'a [&'a str]),
}

impl Product<'_> {
    /// The linker's flags before the inputs, and after them.
    fn flags(self) -> (&'static [&'static str], &'static [&'static str]) {
        match self {
            Product::Executable => (&[], &SYSTEM_LIBRARIES),
            // The collector's threads and the signal handlers rule out unloading.
            Product::SharedLibrary => (&["-shared", "-Wl,--exclude-libs,ALL,-z,nodelete"], &SYSTEM_LIBRARIES),
            // A later link would merge the section groups of two objects, whose symbols are local by then.
            Product::Relocatable(_) => (&["-r", "-nostdlib", "-Wl,--force-group-allocation"], &[]),
        }
    }
}

/// Links `objects` into `output`, which changes only if all goes well.
pub fn link(objects: &[Vec<u8>], product: Product, options: &Options, output: &Path) -> Result<(), Error> {
    let folder = scratch_folder()?;
    let write = |name: &str, bytes: &[u8]| {
        let path = folder.path().join(name);
        fs::write(&path, bytes).map(|()| path).map_err(no_room)
    };
    let objects =
        objects.iter().enumerate().map(|(number, object)| write(&format!("part{number}.o"), object));
    let inputs = objects.chain([write("runtime.a", RUNTIME)]).collect::<Result<Vec<_>, _>>()?;
    let linked = folder.path().join("linked");

    let (before, after) = product.flags();
    let foreign = foreign::inputs(&options.foreign_files, folder.path())?;
    let mut command = Tool::LINKER.command();
    command.args(before).arg(WRAPPERS).args(inputs).args(foreign).args(after).arg("-o").arg(&linked);
    // Rust's standard library brings 2 MB of debugging information.
    command.args((!options.debug_info).then_some("-Wl,--strip-debug"));
    Tool::LINKER.run(&mut command)?;
    if let Product::Relocatable(symbols) = product {
        let keep = symbols.iter().map(|symbol| format!("--keep-global-symbol={symbol}"));
        Tool::OBJCOPY.run(Tool::OBJCOPY.command().args(keep).arg(&linked))?;
    }
    install(&linked, output).map_err(|error| cannot_write(output, error))
}

pub fn scratch_folder() -> Result<TempDir, Error> {
    tempfile::Builder::new().prefix("idopt").tempdir().map_err(no_room)
}

fn no_room(error: io::Error) -> Error {
    Error::Link(format!("cannot write in '{}': {}", env::temp_dir().display(), error.kind()))
}

/// A program of the system's, which an environment variable may name.
#[derive(Clone, Copy)]
pub struct Tool {
    role: &'static str,
    variable: &'static str,
    default: &'static str,
    package: &'static str,
}

impl Tool {
    pub const LINKER: Tool = Tool { role: "linker", ..Tool::C };
    pub const C: Tool =
        Tool { role: "compiler", variable: "CC", default: "cc", package: "a C compiler (gcc" };
    pub const FORTRAN: Tool = Tool {
        role: "compiler",
        variable: "FC",
        default: "gfortran",
        package: "a Fortran compiler (gfortran",
    };
    const OBJCOPY: Tool = Tool {
        role: "tool",
        variable: "OBJCOPY",
        default: "objcopy",
        package: "GNU's binary utilities (binutils",
    };

    pub fn command(self) -> Command {
        Command::new(
            env::var_os(self.variable).filter(|name| !name.is_empty()).unwrap_or(self.default.into()),
        )
    }

    pub fn run(self, command: &mut Command) -> Result<(), Error> {
        let Tool { role, variable, package, .. } = self;
        let tool = format!("the {role} '{}'", command.get_program().display());
        Err(Error::Link(match command.output() {
            Ok(outcome) if outcome.status.success() => return Ok(()),
            Ok(outcome) => {
                let complaints = String::from_utf8_lossy(&outcome.stderr);
                format!("{tool} failed ({})\n{}", outcome.status, complaints.trim_end())
            }
            Err(error) if error.kind() == ErrorKind::NotFound => format!(
                "cannot find {tool}\n  = hint: install {package} on Debian and Ubuntu), or name one in {variable}"
            ),
            Err(error) => format!("cannot run {tool}: {error}"),
        }))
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
