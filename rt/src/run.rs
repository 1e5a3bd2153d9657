//! What the threads of one run of a program share.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use crate::abi::{Program, SiteId};
use crate::description::{Description, Encoded};
use crate::failure::excerpt;
use crate::host::command::{RUN_TIME_ERROR, Stop};
use crate::host::executable::positive;
use crate::io::console::Console;
use crate::io::streams::Streams;
use crate::memory::budget;
use crate::memory::mappings::Mappings;
use crate::parallel::Team;
use crate::profile::Profile;
use crate::stack;
use crate::worker::{Counters, Worker, worker};

/// More threads than this could only be a slip of the finger.
const MOST_THREADS: usize = 1024;

static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

pub struct Run {
    pub description: Description,
    pub threads: usize,
    pub loop_bound: Option<u64>,
    pub started: Instant,
    pub team: Team,
    pub profile: Option<Profile>,
    streams: Mutex<Streams>,
    mappings: Mutex<Mappings>,
    totals: Mutex<Counters>,
    has_warned: AtomicBool,
}

impl Run {
    pub fn new(program: &Program, console: Console, threads: Option<usize>, loop_bound: Option<u64>) -> Self {
        // SAFETY: the compiler emitted the description with this length.
        let mut encoded =
            unsafe { std::slice::from_raw_parts(program.description, program.description_length) };
        let description = Description::decode(&mut encoded);
        Run {
            threads: threads.unwrap_or_else(|| *CORES).clamp(1, MOST_THREADS),
            loop_bound: loop_bound.or(Some(description.loop_bound as u64)).filter(|&bound| bound > 0),
            profile: description.profile.then(Profile::default),
            description,
            started: Instant::now(),
            team: Team::default(),
            streams: Mutex::new(Streams::new(console)),
            mappings: Mutex::default(),
            totals: Mutex::default(),
            has_warned: AtomicBool::new(false),
        }
    }

    /// Does `work` as the run's first worker, on a stack of the runtime's own. No thread outlives it,
    /// and it fails if any output was lost.
    pub fn perform<T: Send>(&self, work: impl FnOnce() -> Result<T, Stop> + Send) -> Result<T, Stop> {
        budget::requested().map_err(Stop::usage)?;
        // SAFETY: every thread that gets this reference is joined below.
        let run: &'static Run = unsafe { &*std::ptr::from_ref(self) };
        let as_worker = || {
            let mut outcome = work();
            if let Err(loss) = run.streams().finish() {
                let mut stop = Stop::new(RUN_TIME_ERROR, loss);
                stop.message.extend(outcome.err().map(|other| other.message));
                outcome = Err(stop);
            }
            run.streams().close_all();
            run.team.disband();
            *run.mappings() = Mappings::default();
            outcome
        };
        // SAFETY: the thread is joined below.
        let thread = unsafe { stack::spawn(1, || Worker::enter(run, as_worker)) };
        let thread = thread.map_err(|error| {
            Stop::new(RUN_TIME_ERROR, format!("out of memory: cannot start a thread: {error}"))
        })?;
        self.profile.as_ref().inspect(|profile| profile.sample_until(|| thread.is_finished()));
        thread.join().expect("the runtime does not panic")
    }

    /// Ends the helpers, so that the totals are those of the whole run. Only the first worker calls it.
    pub fn gather_counters(&self) {
        self.team.disband();
        self.totals().absorb(&worker().counters);
    }

    pub fn streams(&self) -> MutexGuard<'_, Streams> {
        lock(&self.streams)
    }

    pub fn mappings(&self) -> MutexGuard<'_, Mappings> {
        lock(&self.mappings)
    }

    pub fn totals(&self) -> MutexGuard<'_, Counters> {
        lock(&self.totals)
    }

    pub fn complain(&self, message: &str) {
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

pub fn threads_from_environment() -> Result<Option<usize>, String> {
    from_environment("IDOPT_THREADS")
}

/// The positive number in an environment variable, unless that is unset or empty.
pub fn from_environment(name: &str) -> Result<Option<usize>, String> {
    std::env::var(name).ok().filter(|text| !text.is_empty()).map(|text| positive(name, &text)).transpose()
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
