//! The command line.

use std::convert::Infallible;
use std::ffi::OsString;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, RangedU64ValueParser};
use clap::{CommandFactory, FromArgMatches, Parser, ValueEnum, ValueHint};
use idopt::{Error, Input, Language, Options, Request, RunOptions, Settings, Warnings};

use super::files::opening_of;

const EXAMPLES: &str = "\
Examples:
  idopt -O3 --loop-bound 8 wavefront.id 10000   Compile, and apply main to 10000
  idopt -e 'map sqrt (2.0 : 9.0 : Nil)'         Evaluate an expression
  idopt -O3 matmul.id -o matmul                 Write a standalone executable
  idopt -O3 solve.id a.npy --out x.npy          Read and write NumPy arrays
  idopt -O3 --emit shared solve.id              Write libsolve.so and solve.h
  idopt -O3 --explain --emit ssa matmul.id      See what the optimizer did

Exit status: 0 success, 1 the program was rejected, 2 a wrong command line or unreadable input,
3 a run-time error.";

const WITHOUT_A_RUN: [&str; 3] = ["output", "emit", "check"];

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

    /// Print a completion script for this shell
    #[arg(long, value_name = "SHELL")]
    pub completions: Option<clap_complete::Shell>,

    /// The source language [default: by FILE's suffix, .id, .idn, .ida or .fid]
    #[arg(long = "lang", value_name = "L", help_heading = "Reading")]
    language: Option<LanguageName>,

    /// Look for the files of #include in this folder too
    #[arg(short = 'I', value_name = "FOLDER", value_hint = ValueHint::DirPath, help_heading = "Reading")]
    include_folders: Vec<PathBuf>,

    /// Define a macro of the preprocessor, as TEXT or else as 1
    #[arg(short = 'D', value_name = "NAME[=TEXT]", value_parser = unmarked, help_heading = "Reading")]
    defined: Vec<String>,

    /// Leave a macro undefined
    #[arg(short = 'U', value_name = "NAME", help_heading = "Reading")]
    undefined: Vec<String>,

    /// Another file of a FIDIL program: FIDIL, C or Fortran source, an object or a library
    #[arg(long = "with", value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Reading")]
    pub companions: Vec<PathBuf>,

    /// Reject a program that earns a warning
    #[arg(long, overrides_with = "no_warnings", help_heading = "Reading")]
    deny_warnings: bool,

    /// Print no warnings
    #[arg(long, overrides_with = "deny_warnings", help_heading = "Reading")]
    no_warnings: bool,

    #[command(flatten)]
    pub options: Options,

    /// Worker threads; also IDOPT_THREADS [default: the cores available to the process]
    #[arg(long, value_name = "N", value_parser = positive(), help_heading = "Running")]
    threads: Option<usize>,

    /// Write an array result as .npy, .csv, .tsv or .txt, or a tuple as .npz
    #[arg(long, value_name = "FILE", conflicts_with_all = WITHOUT_A_RUN, help_heading = "Running")]
    pub out: Option<PathBuf>,

    /// Time N runs of the computation, and print their minimum, median and spread
    #[arg(long, value_name = "N", value_parser = positive(), conflicts_with_all = WITHOUT_A_RUN)]
    #[arg(help_heading = "Running")]
    repeat: Option<usize>,

    /// Print the result, the times and the counters as JSON
    #[arg(long, conflicts_with_all = WITHOUT_A_RUN, help_heading = "Running")]
    json: bool,

    /// Say what was done to each loop and function, or what prevented it
    #[arg(long, help_heading = "Looking inside")]
    pub explain: bool,

    /// Write out a stage of the compiler; or, for obj and shared, a library and its C header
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
    Shared,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum LanguageName {
    Id,
    Nouveau,
    Ida,
    Fidil,
}

impl Arguments {
    /// Reads the process's command line. A wrong one, `--help` and `--version` end the process.
    pub fn from_environment() -> Self {
        let matches = Self::definition().get_matches_from(std::env::args_os().map(mark_if_number));
        let mut arguments = Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
        if arguments.expression.is_some()
            && let Some(first) = arguments.file.as_deref().and_then(as_argument)
        {
            arguments.arguments.insert(0, first);
            arguments.file = None;
        }
        arguments
    }

    pub fn definition() -> clap::Command {
        let version = format!("{} (LLVM {})", env!("CARGO_PKG_VERSION"), idopt::llvm_version());
        Self::command().version(version)
    }

    pub fn request(&self) -> Request {
        Request {
            input: self.file.clone().map(Input::Path),
            expression: self.expression.clone(),
            // Code that is written out gets its arguments later.
            has_arguments: !self.arguments.is_empty() || self.output.is_some() || self.emit.is_some(),
        }
    }

    pub fn run_options(&self) -> Result<RunOptions, Error> {
        let variable =
            std::env::var("IDOPT_THREADS").ok().filter(|text| !text.is_empty() && self.threads.is_none());
        let inherited = variable.map(|text| {
            let complaint =
                |_| Error::Usage(format!("IDOPT_THREADS needs a positive whole number, not '{text}'"));
            text.parse().map(NonZeroUsize::get).map_err(complaint)
        });
        Ok(RunOptions {
            arguments: self.arguments.clone(),
            threads: self.threads.or(inherited.transpose()?),
            loop_bound: self.options.loop_bound,
            stats: self.options.stats,
            out: self.out.clone(),
            repeat: self.repeat,
            json: self.json,
        })
    }

    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.language = self.language.map(|name| match name {
            LanguageName::Id => Language::Id,
            LanguageName::Nouveau => Language::Nouveau,
            LanguageName::Ida => Language::Ida,
            LanguageName::Fidil => Language::Fidil,
        });
        settings.include_folders.clone_from(&self.include_folders);
        settings.defined.clone_from(&self.defined);
        settings.undefined.clone_from(&self.undefined);
        settings.companions.clone_from(&self.companions);
        settings.arguments.clone_from(&self.arguments);
        settings.warnings = match (self.deny_warnings, self.no_warnings) {
            (true, _) => Warnings::Deny,
            (_, true) => Warnings::Ignore,
            _ => Warnings::Report,
        };
        settings
    }

    pub fn uses_preprocessor(&self) -> bool {
        !(self.include_folders.is_empty() && self.defined.is_empty() && self.undefined.is_empty())
    }

    pub fn language(&self) -> Language {
        self.settings().language_of(&self.request())
    }
}

/// With `-e`, FILE is optional. The first word is an ARG if it names a NumPy file, or if it names no
/// file and does not look like a path.
fn as_argument(first: &Path) -> Option<String> {
    let word = first.to_str()?.trim_start_matches(NUMBER_MARK);
    let is_array = first.extension().is_some_and(|suffix| suffix.eq_ignore_ascii_case("npy"))
        || opening_of(first).is_some_and(|opening| opening.starts_with(b"\x93NUMPY"));
    let is_value = !first.exists() && (word.parse::<f64>().is_ok() || !word.contains(['.', '/']));
    (is_array || is_value).then(|| word.into())
}

fn positive() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=u32::MAX.into())
}

/// clap knows `-3` and `-2.5` for numbers, but would take `-1e-9`, `-.5` or `-inf` for options.
fn mark_if_number(argument: OsString) -> OsString {
    match argument.to_str() {
        Some(text)
            if text.starts_with('-')
                && idopt_rt::read_float(text).is_some()
                && text.parse::<i64>().is_err() =>
        {
            format!("{NUMBER_MARK}{text}").into()
        }
        _ => argument,
    }
}

fn unmarked(argument: &str) -> Result<String, Infallible> {
    Ok(argument.trim_start_matches(NUMBER_MARK).into())
}
