//! One run of a program, from its arguments to its exit status.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use crate::abi::{Program, Routine, SiteId};
use crate::description::{Description, Encoded};
use crate::failure::{CLOSED_PIPE, Outcome, excerpt};
use crate::io::console::{Console, SharedBuffer};
use crate::io::streams::Streams;
use crate::io::{arguments, print};
use crate::memory::mappings::Mappings;
use crate::parallel::Team;
use crate::tasks::level::{Level, schedule};
use crate::worker::{Counters, Worker, worker};
use crate::{Var, memory, stack};

pub const SUCCESS: u8 = 0;
pub const USAGE_ERROR: u8 = 2;
pub const RUN_TIME_ERROR: u8 = 3;

/// More threads than this could only be a slip of the finger.
const MOST_THREADS: usize = 1024;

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

/// What the threads of a run share.
pub struct Run {
    pub description: Description,
    pub threads: usize,
    pub loop_bound: Option<u64>,
    pub started: Instant,
    pub team: Team,
    streams: Mutex<Streams>,
    mappings: Mutex<Mappings>,
    totals: Mutex<Counters>,
    has_warned: AtomicBool,
}

fn run_on(console: Console, program: &Program, options: &RunOptions) -> u8 {
    // SAFETY: the compiler emitted the description with this length.
    let mut encoded = unsafe { std::slice::from_raw_parts(program.description, program.description_length) };
    let description = Description::decode(&mut encoded);
    let cores = || std::thread::available_parallelism().map_or(1, usize::from);
    let wants_stats = options.stats || description.stats;
    let run = Run {
        threads: options.threads.unwrap_or_else(cores).clamp(1, MOST_THREADS),
        loop_bound: options.loop_bound.or(Some(description.loop_bound as u64)).filter(|&bound| bound > 0),
        description,
        started: Instant::now(),
        team: Team::default(),
        streams: Mutex::new(Streams::new(console)),
        mappings: Mutex::default(),
        totals: Mutex::default(),
        has_warned: AtomicBool::new(false),
    };
    // SAFETY: every thread that gets this reference is joined below.
    let shared: &'static Run = unsafe { &*std::ptr::from_ref(&run) };
    let (entry, options) = (program.entry, options.clone());
    let thread = stack::spawn(move || {
        Worker::enter(shared, || {
            let status = execute(entry, &options);
            shared.team.disband();
            *shared.mappings() = Mappings::default();
            status
        })
    });
    let status = match thread {
        Ok(thread) => thread.join().expect("the runtime does not panic"),
        Err(error) => {
            run.complain(&format!("error: out of memory: cannot start a thread: {error}\n"));
            RUN_TIME_ERROR
        }
    };
    if wants_stats && status != USAGE_ERROR {
        run.complain(&run.totals().report());
    }
    status
}

fn execute(entry: &'static Routine, options: &RunOptions) -> u8 {
    let run = worker().run;
    let Description { parameters, result, .. } = &run.description;
    let arguments = match arguments::parse(parameters, &options.arguments) {
        Ok(arguments) => arguments,
        Err(message) => {
            run.complain(&format!("error: {message}\n"));
            return USAGE_ERROR;
        }
    };
    let words = arguments.len().max(result.words());
    let buffer = memory::new_slice(words, |at| Var::new(arguments.get(at).map_or(0, |each| each.to_word())));
    let mut text = String::new();
    let mut conclude = |level: &Level| match print::result(&run.description, buffer) {
        // What is missing may be held up by a default bound alone.
        Err(_) if level.widen() => None,
        printed => Some(printed.map(|printed| text = printed)),
    };
    // SAFETY: the buffer holds the entry's arguments, and has room for its results.
    let outcome = unsafe { schedule(entry, buffer.as_ptr().cast_mut().cast(), &mut conclude) };
    report(run, outcome, &text)
}

fn report(run: &Run, outcome: Outcome, text: &str) -> u8 {
    let written = run.streams().finish(text);
    let message = match (outcome, written) {
        (Err(failure), _) if std::ptr::eq(failure, &CLOSED_PIPE) => return SUCCESS,
        (Err(failure), _) => failure.report(),
        (Ok(()), Err(error)) if error.kind() != std::io::ErrorKind::BrokenPipe => {
            format!("error: cannot write the output: {error}\n")
        }
        (Ok(()), _) => return SUCCESS,
    };
    run.complain(&message);
    RUN_TIME_ERROR
}

impl Run {
    pub fn streams(&self) -> MutexGuard<'_, Streams> {
        lock(&self.streams)
    }

    pub fn mappings(&self) -> MutexGuard<'_, Mappings> {
        lock(&self.mappings)
    }

    pub fn totals(&self) -> MutexGuard<'_, Counters> {
        lock(&self.totals)
    }

    fn complain(&self, message: &str) {
        // There is nowhere left to report that this failed.
        let _ = self.streams().console.write_error(message);
    }

    pub fn warn_of_widening(&self, site: SiteId, bound: u64) {
        if !self.has_warned.swap(true, Ordering::Relaxed) {
            self.complain(&format!(
                "warning: the default loop bound of {bound} is too small for this loop, so it was widened\n{}  \
                 = hint: an iteration waits for a later one; mark the loop `unbounded`\n",
                excerpt(site, "")
            ));
        }
    }
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
