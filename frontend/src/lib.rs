//! Source languages to Core.
//!
//! The passes recurse over the program, so call them on a thread with a large stack: the deepest
//! nesting that [`limits`] allows needs several hundred megabytes in a debug build.

mod array_name;
mod builder;
mod diagnostic;
mod fidil;
mod id;
mod ida;
mod include;
pub mod limits;
mod name;
mod nouveau;
mod parsing;
pub mod preprocess;
mod print;
mod settings;
mod slips;
mod source;
mod verify;

use std::path::PathBuf;

use idopt_core::{Program, Sources};

pub use diagnostic::{Diagnostic, Label, render, render_warnings};
pub use print::print_core;
pub use settings::{Language, Settings, Warnings};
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

/// What reading a program leaves behind, whether or not the program is right.
#[derive(Debug, Default)]
pub struct Reading {
    /// Every file that was read.
    pub sources: Sources,
    pub warnings: Vec<Diagnostic>,
}

/// Compiles a program to Core.
pub fn compile(request: &Request, settings: &Settings, reading: &mut Reading) -> Result<Program, Failure> {
    let program = match settings.language_of(request) {
        Language::Id => id::compile(request, settings, reading)
            .map_err(|failure| nouveau::suggest(failure, &reading.sources))?,

        Language::Nouveau => nouveau::compile(request, settings, reading)?,

        Language::Ida => ida::compile(request, settings, reading)?,

        Language::Fidil => fidil::compile(request, settings, reading)?,
    };
    debug_assert_eq!(verify_core(&program), Ok(()));
    Ok(program)
}

/// Parses and type-checks a program, which needs no `main`.
pub fn check(request: &Request, settings: &Settings, reading: &mut Reading) -> Result<(), Failure> {
    match settings.language_of(request) {
        Language::Id => exports(request, reading).map(drop),

        Language::Nouveau => nouveau::check(request, settings, reading),

        Language::Ida => ida::check(request, settings, reading),

        Language::Fidil => fidil::check(request, settings, reading),
    }
}

/// Checks an Id 90.1 program, and names its top-level functions whose declared type has no variable.
pub fn exports(request: &Request, reading: &mut Reading) -> Result<Vec<String>, Failure> {
    id::exports(request, reading).map_err(|failure| nouveau::suggest(failure, &reading.sources))
}
