//! The command line.

use std::convert::Infallible;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, RangedU64ValueParser};
use clap::{CommandFactory, FromArgMatches, Parser, ValueEnum, ValueHint};
use idopt::Options;

const EXAMPLES: &str = "\
Examples:
  idopt -O3 --loop-bound 8 wavefront.id 10000   Compile, and apply main to 10000
  idopt -e 'map sqrt (2.0 : 9.0 : Nil)'         Evaluate an expression
  idopt -O3 matmul.id -o matmul                 Write a standalone executable
  idopt -O3 --explain --emit ssa matmul.id      See what the optimizer did

Exit status: 0 success, 1 the program was rejected, 2 a wrong command line or unreadable input,
3 a run-time error.";

/// No real argument can start with this character.
const NUMBER_MARK: char = '\0';

/// Compiles a program in the Id dataflow language to native code, and runs it
#[derive(Debug, Parser)]
#[command(
    name = "idopt",
    after_help = EXAMPLES,
    allow_negative_numbers = true,
    args_override_self = true,
    arg_required_else_help = true,
    max_term_width = 100
)]
pub struct Arguments {
    /// The source file
    #[arg(required_unless_present_any = ["expression", "completions"], value_hint = ValueHint::FilePath)]
    pub file: Option<PathBuf>,

    /// The arguments of main, each read as its parameter's type
    #[arg(value_name = "ARG", value_parser = unmarked)]
    pub arguments: Vec<String>,

    /// Evaluate EXPR in the program's scope, in place of main; FILE is then optional
    #[arg(short, value_name = "EXPR", allow_hyphen_values = true, value_parser = unmarked)]
    pub expression: Option<String>,

    /// Write a standalone executable, or what --emit asks for, to OUT
    #[arg(short, value_name = "OUT", value_hint = ValueHint::FilePath)]
    pub output: Option<PathBuf>,

    /// Parse and type-check only
    #[arg(long, conflicts_with_all = ["output", "emit"])]
    pub check: bool,

    /// Worker threads [default: the cores available to the process]
    #[arg(long, value_name = "N", env = "IDOPT_THREADS", hide_env_values = true)]
    #[arg(value_parser = RangedU64ValueParser::<usize>::new().range(1..=4096))]
    pub threads: Option<usize>,

    /// The source language [default: by FILE's suffix]
    #[arg(long = "lang", value_name = "L")]
    language: Option<Language>,

    /// Print a completion script for this shell
    #[arg(long, value_name = "SHELL")]
    pub completions: Option<clap_complete::Shell>,

    #[command(flatten)]
    pub options: Options,

    /// Say what was done to each loop and function, or what prevented it
    #[arg(long, help_heading = "Looking inside")]
    pub explain: bool,

    /// Stop at this stage and write it out
    #[arg(long, value_name = "KIND", help_heading = "Looking inside")]
    pub emit: Option<Stage>,

    /// With --emit ssa, show the form after this pass
    #[arg(long, value_name = "PASS", requires = "emit", help_heading = "Looking inside")]
    #[arg(value_parser = PossibleValuesParser::new(idopt::pass_names()), hide_possible_values = true)]
    pub after: Option<String>,

    /// Print how long each stage of the compiler took
    #[arg(long, help_heading = "Looking inside")]
    pub time_passes: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Stage {
    Core,
    Ssa,
    Llvm,
    Asm,
    Obj,
    #[value(hide = true)]
    Shared,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Language {
    Id,
    #[value(hide = true)]
    Nouveau,
    #[value(hide = true)]
    Ida,
    #[value(hide = true)]
    Fidil,
}

impl Arguments {
    /// Reads the process's command line. A wrong one, `--help` and `--version` end the process.
    pub fn from_environment() -> Self {
        let matches = Self::definition().get_matches_from(std::env::args_os().map(mark_if_number));
        Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
    }

    pub fn definition() -> clap::Command {
        let version = format!("{} (LLVM {})", env!("CARGO_PKG_VERSION"), idopt::llvm_version());
        Self::command().version(version)
    }

    pub fn language(&self) -> Language {
        let suffix = self.file.as_deref().and_then(Path::extension).and_then(|suffix| suffix.to_str());
        self.language.unwrap_or(match suffix {
            Some("idn") => Language::Nouveau,
            Some("ida") => Language::Ida,
            Some("fid") => Language::Fidil,
            _ => Language::Id,
        })
    }
}

/// clap knows `-3` and `-2.5` for numbers, but would take `-1e-9`, `-.5` or `-inf` for options.
fn mark_if_number(argument: OsString) -> OsString {
    match argument.to_str() {
        Some(text)
            if text.starts_with('-') && text.parse::<f64>().is_ok() && text.parse::<i64>().is_err() =>
        {
            format!("{NUMBER_MARK}{text}").into()
        }
        _ => argument,
    }
}

fn unmarked(argument: &str) -> Result<String, Infallible> {
    Ok(argument.trim_start_matches(NUMBER_MARK).into())
}
