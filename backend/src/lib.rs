//! The ordered SSA form to native code, through LLVM.

mod compile;
mod describe;
mod diagnostics;
mod exports;
mod foreign;
mod jit;
mod link;
mod lower;
mod target;
mod vectors;

use std::fmt;
use std::path::{Path, PathBuf};

use idopt_core::Sources;
use idopt_middle::Machine;
use idopt_middle::ir::Module;
pub use idopt_rt::{Captured, RunOptions};

use crate::compile::{compile, compile_in_parts};
pub use crate::exports::{Export, is_exportable};
pub use crate::jit::Loaded;
use crate::link::Product;
use crate::lower::{Contents, Part};
use crate::target::Target;
pub use crate::vectors::explain_vectors;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// 0 to 3.
    pub level: u8,
    /// A processor's name in LLVM. By default, this machine's.
    pub target_cpu: Option<String>,
    /// Float arithmetic may be reassociated.
    pub fast_math: bool,
    /// No fused multiply-add and no vector math functions, so that every level gives the same bits.
    pub strict_fp: bool,
    /// The program prints its counters after the run.
    pub stats: bool,
    /// The program's default for loops that state no bound.
    pub loop_bound: Option<u64>,
    /// DWARF line tables.
    pub debug_info: bool,
    /// The program prints the time of each source loop after the run.
    pub profile: bool,
    /// The sources, objects and libraries that define the program's foreign functions.
    pub foreign_files: Vec<PathBuf>,
}

impl Options {
    /// Whether fused multiply-add and vector math functions are allowed.
    fn may_round_differently(&self) -> bool {
        !self.strict_fp && (self.level >= 3 || self.fast_math)
    }
}

#[derive(Clone, Debug)]
pub enum Error {
    /// The processor is unknown, or cannot run the code.
    Target(String),
    /// The linker is missing or failed, its output cannot be written, or a function cannot be exported.
    Link(String),
    /// A fault in the compiler.
    Internal(String),
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Error::Target(message) | Error::Link(message) | Error::Internal(message)) = self;
        out.write_str(message)
    }
}

impl std::error::Error for Error {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Llvm,
    Assembly,
    Object,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Library {
    Shared,
    /// An object file that holds the runtime too.
    Object,
}

pub fn llvm_version() -> String {
    let (major, minor, patch) = inkwell::support::get_llvm_version();
    format!("{major}.{minor}.{patch}")
}

/// The figures of a processor, by default this machine's, for the loop optimizations.
pub fn machine(target_cpu: Option<&str>) -> Result<Machine, Error> {
    Ok(Target::new(target_cpu)?.machine())
}

/// The program's code, with the `main` of an executable.
pub fn emit(module: &Module, sources: &Sources, options: &Options, format: Format) -> Result<Vec<u8>, Error> {
    compile(Contents::Executable(module, sources), Part::WHOLE, options, format)
}

/// Writes an executable that needs neither the compiler nor LLVM.
pub fn link_executable(
    module: &Module,
    sources: &Sources,
    options: &Options,
    path: &Path,
) -> Result<(), Error> {
    link::link(
        &compile_in_parts(Contents::Executable(module, sources), options)?,
        Product::Executable,
        options,
        path,
    )
}

/// Writes a library for callers in C, and its header: `heat.h` beside `libheat.so` or `heat.o`. The
/// function `step` is then called `heat_step`.
pub fn link_library(exports: &[Export], options: &Options, kind: Library, path: &Path) -> Result<(), Error> {
    let file = path.file_name().unwrap_or_default().to_string_lossy();
    let stem = file.split('.').next().unwrap_or_default();
    let name = match kind {
        Library::Shared => stem.strip_prefix("lib").filter(|rest| !rest.is_empty()).unwrap_or(stem),
        Library::Object => stem,
    };
    let header = path.with_file_name(format!("{name}.h"));
    if header == path
        || std::fs::read(&header).is_ok_and(|text| !text.starts_with(exports::HEADER_MARK.as_bytes()))
    {
        return Err(Error::Link(format!(
            "the header would overwrite '{}'; choose another name with -o",
            header.display()
        )));
    }
    let prototypes = exports::prototypes(name, exports)?;
    let symbols: Vec<_> = prototypes.iter().map(|prototype| &*prototype.symbol).collect();
    let product = match kind {
        Library::Shared => Product::SharedLibrary,
        Library::Object => Product::Relocatable(&symbols),
    };
    link::link(&compile_in_parts(Contents::Library(&prototypes), options)?, product, options, path)?;
    std::fs::write(&header, exports::header(name, &prototypes))
        .map_err(|error| link::cannot_write(&header, error))
}

/// Compiles the program into this process.
pub fn load(module: &Module, sources: &Sources, options: &Options) -> Result<Loaded, Error> {
    Target::new(options.target_cpu.as_deref())?.check_runs_here()?;
    foreign::load(module, options)?;
    Loaded::new(&compile_in_parts(Contents::Loadable(module, sources), options)?, options.debug_info)
}
