//! Source languages to Core.
//!
//! The passes recurse over the program, so call them on a thread with a large stack: the deepest
//! nesting that [`limits`] allows needs several hundred megabytes in a debug build.

mod diagnostic;
mod id;
pub mod limits;
mod print;
mod source;
mod verify;

use std::path::PathBuf;

use idopt_core::{Program, Sources};

pub use diagnostic::{Diagnostic, Label, render};
pub use print::print_core;
pub use verify::verify_core;

/// What to compile.
#[derive(Clone, Debug, Default)]
pub struct Request {
    pub input: Option<Input>,
    /// Evaluated in the program's scope in place of `main`.
    pub expression: Option<String>,
    /// There are ARGs. Without any, an `expression` that is a function is the result and is not applied.
    pub has_arguments: bool,
}

#[derive(Clone, Debug)]
pub enum Input {
    Path(PathBuf),
    Text { name: String, text: String },
}

#[derive(Clone, Debug)]
pub enum Failure {
    /// The input could not be read.
    Unreadable(String),
    /// The program is wrong.
    Rejected(Vec<Diagnostic>),
}

/// Compiles a program to Core. Every file that it reads is added to `sources`.
pub fn compile(request: &Request, sources: &mut Sources) -> Result<Program, Failure> {
    let program = id::compile(request, sources)?;
    debug_assert_eq!(verify_core(&program), Ok(()));
    Ok(program)
}

/// Parses and type-checks a program, which needs no `main`.
pub fn check(request: &Request, sources: &mut Sources) -> Result<(), Failure> {
    exports(request, sources).map(drop)
}

/// Checks a program, and names its top-level functions whose declared type has no variable.
pub fn exports(request: &Request, sources: &mut Sources) -> Result<Vec<String>, Failure> {
    id::exports(request, sources)
}
