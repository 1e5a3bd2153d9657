//! Why a program could not be compiled or run.

use std::fmt;

use idopt_frontend::{Failure, Reading};

#[derive(Clone, Debug)]
pub enum Error {
    /// The source has errors. These are its diagnostics, without and with terminal colours.
    Rejected { plain: String, coloured: String },
    /// A wrong option or argument, or a file that cannot be read or written.
    Usage(String),
    /// A run-time error, with its place in the source.
    Failed(String),
    /// A fault in the compiler.
    Internal(String),
}

impl Error {
    /// The exit status of the `idopt` command.
    pub fn status(&self) -> u8 {
        match self {
            Error::Rejected { .. } => 1,
            Error::Usage(_) => 2,
            Error::Failed(_) => 3,
            // `EX_SOFTWARE` in sysexits.h.
            Error::Internal(_) => 70,
        }
    }

    pub(crate) fn from_frontend(failure: Failure, Reading { sources, warnings }: &Reading) -> Self {
        match failure {
            Failure::Unreadable(message) => Error::Usage(message),
            Failure::Rejected(diagnostics) => {
                // A warning, such as that an included file is missing, may explain the errors.
                let warnings = idopt_frontend::render_warnings(warnings, sources);
                let render =
                    |colour| warnings.clone() + &idopt_frontend::render(&diagnostics, sources, colour);
                Error::Rejected { plain: render(false), coloured: render(true) }
            }
        }
    }
}

impl From<idopt_backend::Error> for Error {
    fn from(error: idopt_backend::Error) -> Self {
        match error {
            idopt_backend::Error::Internal(message) => Error::Internal(message),
            other => Error::Usage(other.to_string()),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Error::Rejected { plain, .. } => out.write_str(plain.trim_end()),
            Error::Usage(message) | Error::Failed(message) => write!(out, "error: {message}"),
            Error::Internal(message) => {
                write!(out, "internal error: {message}\nThis is a fault in idopt, not in your program.")
            }
        }
    }
}

impl std::error::Error for Error {}
