//! Running a program as a command: from its arguments as typed to its exit status.

use std::io::ErrorKind;
use std::path::PathBuf;

use super::timings::Timings;
use super::{evaluate, prepare};
use crate::abi::{Program, Routine};
use crate::failure::{CLOSED_PIPE, Failure};
use crate::io::console::{Console, SharedBuffer};
use crate::io::npy::Destination;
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
    /// Write the result to this NumPy file, and do not print it.
    pub out: Option<PathBuf>,
    /// Compute the result this many times, and print how long that took.
    pub repeat: Option<usize>,
    /// Print the result, the times and the counters as one JSON object.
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
    run_on(Console::of_process(), program, options)
}

/// Runs a program with `input` as its standard input, and collects what it writes.
pub fn capture(program: &Program, options: &RunOptions, input: &[u8]) -> Captured {
    let (output, errors) = (SharedBuffer::default(), SharedBuffer::default());
    let status = run_on(Console::in_memory(input, &output, &errors), program, options);
    Captured { status, stdout: output.text(), stderr: errors.text() }
}

/// Why a run gave no result.
pub struct Stop {
    pub status: u8,
    /// Ready to print.
    pub message: String,
}

impl Stop {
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
    let outcome = run.perform(|| execute(program.entry, options));
    let counters = (options.stats || run.description.stats).then(|| run.totals().named());

    let text = match &outcome {
        Ok((text, timings)) if options.json => {
            timings.json(text, run.threads, counters.as_ref().map_or(&[], |each| each))
        }
        Ok((text, _)) => text.clone(),
        Err(_) => String::new(),
    };
    let written = run.streams().finish(&text);
    let (status, mut report) = match (outcome, written) {
        (Err(stop), _) => (stop.status, stop.message),
        (_, Err(error)) if error.kind() != ErrorKind::BrokenPipe => {
            (RUN_TIME_ERROR, format!("error: cannot write the output: {error}\n"))
        }
        (Ok((_, timings)), _) if options.repeat.is_some() && !options.json => (SUCCESS, timings.to_string()),
        _ => (SUCCESS, String::new()),
    };
    if status != USAGE_ERROR {
        let counters = counters.filter(|_| !options.json).into_iter().flatten();
        report.extend(counters.map(|(name, count)| format!("{name}: {count}\n")));
        report.extend(run.profile.as_ref().map(|profile| profile.report(&run.description)));
    }
    run.complain(&report);
    status
}

/// The text of the result, and the times that it took.
fn execute(entry: &'static Routine, options: &RunOptions) -> Result<(String, Timings), Stop> {
    let description = &worker().run.description;
    let destination = options.out.as_deref().map(|path| Destination::new(path, description));
    let destination = destination.transpose().map_err(Stop::usage)?;
    let (runs, mut timings, mut text) =
        (options.repeat.unwrap_or(1).max(1), Timings::default(), String::new());
    for count in 1..=runs {
        // A run may change its arguments, so each reads them anew.
        let words = prepare(|words| arguments::read(&description.parameters, &options.arguments, words))?;
        let words = words.map_err(Stop::usage)?;
        let time;
        (text, time) = evaluate(entry, words, |words| match &destination {
            _ if count < runs => Ok(String::new()),
            Some(destination) => destination.check_complete(words).map(|()| String::new()),
            None => print::result(description, words),
        })?;
        timings.add(time);
        if let Some(destination) = destination.as_ref().filter(|_| count == runs) {
            destination.write(words).map_err(|message| Stop::new(RUN_TIME_ERROR, message))?;
        }
        // The next run can then have this one's memory.
        words.iter().for_each(|word| word.set(0));
    }
    Ok((text, timings))
}
