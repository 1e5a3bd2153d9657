//! Running a program as a command: from its arguments as typed to its exit status.

use std::fmt::{self, Write};
use std::io;
use std::path::PathBuf;

use super::timings::{JsonString, Timings};
use super::{Words, evaluate, prepare};
use crate::abi::{Program, Routine};
use crate::failure::{CLOSED_PIPE, Failure};
use crate::io::console::{Console, SharedBuffer};
use crate::io::destination::Destination;
use crate::io::{arguments, print};
use crate::memory::Gc;
use crate::run::Run;
use crate::worker::worker;

pub const SUCCESS: u8 = 0;
pub const USAGE_ERROR: u8 = 2;
pub const RUN_TIME_ERROR: u8 = 3;

#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    /// The entry's arguments, as typed.
    pub arguments: Vec<String>,
    /// By default, the cores that the process may use.
    pub threads: Option<usize>,
    /// The bound of loops that state none. By default, the one that the program was compiled with.
    pub loop_bound: Option<u64>,
    /// Print the counters afterwards.
    pub stats: bool,
    /// Write the result to this file, in the format of its suffix, and do not print it.
    pub out: Option<PathBuf>,
    /// Compute the result this many times, and print how long that took.
    pub repeat: Option<usize>,
    /// Print the result, the times and the counters as one JSON object. The program's own output then
    /// goes to standard error.
    pub json: bool,
}

/// What a run gave.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Captured {
    pub status: u8,
    pub stdout: String,
    pub stderr: String,
}

/// Runs a program on the process's standard streams, and returns its exit status.
pub fn run(program: &Program, options: &RunOptions) -> u8 {
    let console = if options.json { Console::of_process_reserving_output() } else { Console::of_process() };
    run_on(console, program, options)
}

/// Runs a program with `input` as its standard input, and collects what it writes.
pub fn capture(program: &Program, options: &RunOptions, input: &[u8]) -> Captured {
    let (output, errors) = (SharedBuffer::default(), SharedBuffer::default());
    let status = run_on(Console::in_memory(input, &output, &errors, options.json), program, options);
    Captured { status, stdout: output.text(), stderr: errors.text() }
}

/// Why a run gave no result.
pub struct Stop {
    pub status: u8,
    /// Ready to print.
    pub message: String,
}

impl Stop {
    /// [`Run::perform`] supplies the message.
    pub const AFTER_LOST_OUTPUT: Stop = Stop { status: RUN_TIME_ERROR, message: String::new() };

    pub fn new(status: u8, message: impl std::fmt::Display) -> Self {
        Stop { status, message: format!("error: {message}\n") }
    }

    pub fn usage(message: String) -> Self {
        Stop::new(USAGE_ERROR, message)
    }
}

impl From<Gc<Failure>> for Stop {
    fn from(failure: Gc<Failure>) -> Self {
        if std::ptr::eq(failure, &CLOSED_PIPE) {
            return Stop { status: SUCCESS, message: String::new() };
        }
        Stop { status: RUN_TIME_ERROR, message: failure.report() }
    }
}

fn run_on(console: Console, program: &Program, options: &RunOptions) -> u8 {
    let run = Run::new(program, console, options.threads, options.loop_bound);
    let (status, mut report) = match run.perform(|| execute(program.entry, options)) {
        Err(stop) => (stop.status, stop.message),
        Ok(timings) if options.repeat.is_some() && !options.json => (SUCCESS, timings.to_string()),
        Ok(_) => (SUCCESS, String::new()),
    };
    if status != USAGE_ERROR {
        if !options.json {
            report.extend(counters(&run, options).iter().map(|(name, count)| format!("{name}: {count}\n")));
        }
        report.extend(run.profile.as_ref().map(|profile| profile.report(&run.description)));
    }
    run.complain(&report);
    status
}

fn counters(run: &Run, options: &RunOptions) -> Vec<(&'static str, usize)> {
    if options.stats || run.description.stats { run.totals().named().into() } else { Vec::new() }
}

/// Computes and delivers the result, and gives the times that computing it took.
fn execute(entry: &'static Routine, options: &RunOptions) -> Result<Timings, Stop> {
    let run = worker().run;
    let description = &run.description;
    let destination = options.out.as_deref().map(|path| Destination::new(path, description));
    let destination = destination.transpose().map_err(Stop::usage)?;
    let (runs, mut timings) = (options.repeat.unwrap_or(1).max(1), Timings::default());
    let mut words: Words = &[];
    for count in 1..=runs {
        // This run can then have the memory of the one before.
        words.iter().for_each(|word| word.set(0));
        // A run may change its arguments, so each reads them anew.
        words = prepare(|words| arguments::read(&description.parameters, &options.arguments, words))?
            .map_err(Stop::usage)?;
        timings.add(evaluate(entry, words, |words| match &destination {
            _ if count < runs => Ok(()),
            Some(destination) => destination.check_complete(words),
            None => print::check(description, words),
        })?);
    }
    if let Some(destination) = &destination {
        destination.write(words).map_err(|message| Stop::new(RUN_TIME_ERROR, message))?;
    }

    let is_printed = description.prints_result && destination.is_none();
    let mut printed = Ok(());
    let mut print_result = |out: &mut dyn Write| {
        if is_printed {
            printed = print::write(description, words, out);
        }
    };
    if options.json {
        // No object is printed for a run that has already failed.
        run.streams().finish().map_err(|_| Stop::AFTER_LOST_OUTPUT)?;
        run.gather_counters();
        let members = timings.json_members(run.threads, &counters(run, options));
        run.streams().write_result(|out| {
            out.write_all(b"{\"result\": \"")?;
            with_text(out, |out| print_result(&mut JsonString(out)))?;
            write!(out, "\", {members}}}")
        });
    } else if is_printed {
        run.streams().write_result(|out| with_text(out, print_result));
    }
    printed?;
    Ok(timings)
}

/// Lets `print` write text to `out`, and gives the error that stopped it, if any.
fn with_text(out: &mut dyn io::Write, print: impl FnOnce(&mut dyn Write)) -> io::Result<()> {
    struct Adapter<'a>(&'a mut dyn io::Write, io::Result<()>);
    impl Write for Adapter<'_> {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            self.0.write_all(text.as_bytes()).map_err(|error| {
                self.1 = Err(error);
                fmt::Error
            })
        }
    }
    let mut adapter = Adapter(out, Ok(()));
    print(&mut adapter);
    adapter.1
}
