//! An optimizing compiler for the Id dataflow language.
//!
//! [`compile`] turns source text into native code in this process, and [`Compiled::call`] applies its
//! `main` to arguments, as often as you like:
//!
//! ```
//! let source = "def main n = {array (1,n) of [i] = i * i || i <- 1 to n};";
//! let squares = idopt::compile(source, &idopt::Options::default())?;
//! assert_eq!(squares.call(&["3"])?, "{array (1,3) of 1 4 9}");
//! assert!(matches!(squares.call(&["three"]), Err(idopt::Error::Usage(_))));
//! # Ok::<(), idopt::Error>(())
//! ```
//!
//! The same road in stages, each of which can be printed, is [`Program`], [`Optimized`], [`Compiled`].
//! [`Settings`] choose another [`Language`] than the one that a file's suffix names, and what becomes of [`Warnings`].
//! A [`Library`] exports functions to C.

mod error;
mod library;
mod options;
mod stages;

pub use error::Error;
pub use idopt_backend::{Format, Library as LibraryKind, llvm_version};
pub use idopt_frontend::{Input, Language, Request, Settings, Warnings};
pub use idopt_middle::pass_names;
pub use idopt_rt::{Captured, RunOptions};
pub use library::Library;
pub use options::Options;
pub use stages::{Compiled, Optimized, Program, check, check_with};

/// Compiles the text of a program that has a `main`.
pub fn compile(source: &str, options: &Options) -> Result<Compiled, Error> {
    Program::from_text("source.id", source)?.optimize(options)?.load()
}
