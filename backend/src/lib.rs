//! The ordered SSA form to native code, through LLVM.

use std::fmt;
use std::path::Path;

use idopt_core::Sources;
use idopt_middle::Machine;
use idopt_middle::ir::Module;
pub use idopt_rt::{Captured, RunOptions};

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
}

#[derive(Clone, Debug)]
pub enum Error {
    /// The processor is unknown, or cannot run the code.
    Target(String),
    /// The linker is missing or failed, or its output cannot be written.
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

pub fn llvm_version() -> String {
    let (major, minor, patch) = inkwell::support::get_llvm_version();
    format!("{major}.{minor}.{patch}")
}

fn missing<T>() -> Result<T, Error> {
    Err(Error::Internal("code generation is not written yet".into()))
}

pub fn machine(_target_cpu: Option<&str>) -> Result<Machine, Error> {
    Ok(Machine::default())
}

pub fn emit(_: &Module, _: &Sources, _: &Options, _: Format) -> Result<Vec<u8>, Error> {
    missing()
}

pub fn link_executable(_: &Module, _: &Sources, _: &Options, _: &Path) -> Result<(), Error> {
    missing()
}

pub fn load(_: &Module, _: &Sources, _: &Options) -> Result<Loaded, Error> {
    missing()
}

pub struct Loaded(&'static idopt_rt::abi::Program);

impl Loaded {
    pub fn run(&self, options: &RunOptions) -> u8 {
        idopt_rt::run(self.0, options)
    }

    pub fn capture(&self, options: &RunOptions, input: &[u8]) -> Captured {
        idopt_rt::capture(self.0, options, input)
    }
}
