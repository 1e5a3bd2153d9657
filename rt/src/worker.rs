//! The state of each thread that runs compiled code.

use std::ptr::null;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use crate::Var;
use crate::abi::Late;
use crate::failure::Failure;
use crate::memory::buffers::Spares;
use crate::memory::collector::Registration;
use crate::memory::{FreeLists, Gc};
use crate::profile::Profile;
use crate::run::Run;
use crate::stack::Stack;
use crate::tasks::level::Level;
use crate::tasks::{Prompt, TaskList};

/// It lives at the top of its thread's stack, where the collector sees it.
pub struct Worker {
    /// The innermost prompt.
    pub prompt: Var<*const Prompt>,
    /// The innermost scheduler.
    pub level: Var<*const Level>,
    /// Whether other threads may be running chunks that share data with this one.
    pub in_parallel: Var<bool>,
    pub counters: Counters,
    pub free_lists: FreeLists,
    pub spares: Spares,
    /// Where a task that has waited leaves its results.
    pub result_area: Var<Gc<[Var<Late>]>>,
    /// The tasks that wait for the text of a string stream.
    pub stream_readers: TaskList,
    /// The first failure of a [`Role::Builder`](crate::abi::Role::Builder).
    pub builder_failure: Var<Option<Gc<Failure>>>,
    /// For `--profile`.
    pub current_loop: Option<Arc<AtomicUsize>>,
    pub stack: Stack,
    pub run: &'static Run,
}

thread_local! {
    static WORKER: Var<*const Worker> = const { Var::new(null()) };
}

/// The current thread's worker. Only code inside [`Worker::enter`] may ask.
#[inline]
pub fn worker() -> &'static Worker {
    // SAFETY: `enter` sets the pointer around all code that calls this.
    unsafe { &*WORKER.get() }
}

/// The current thread's worker, if it has one.
pub fn try_worker() -> Option<&'static Worker> {
    (!WORKER.get().is_null()).then(worker)
}

impl Worker {
    /// Makes the current thread, which [`crate::stack::spawn`] started, a worker while `work` runs.
    pub fn enter<T>(run: &'static Run, work: impl FnOnce() -> T) -> T {
        let stack = Stack::of_this_thread(run.threads);
        let _registration = Registration::new(stack.top(), run.threads);
        let worker = Worker {
            prompt: Var::new(null()),
            level: Var::new(null()),
            in_parallel: Var::new(false),
            counters: Counters::default(),
            free_lists: FreeLists::default(),
            spares: Spares::default(),
            result_area: Var::new(&[]),
            stream_readers: TaskList::default(),
            builder_failure: Var::new(None),
            current_loop: run.profile.as_ref().map(Profile::add_worker),
            stack,
            run,
        };
        WORKER.set(&worker);
        let result = work();
        WORKER.set(null());
        run.totals().absorb(&worker.counters);
        result
    }

    #[inline]
    pub fn prompt(&self) -> &'static Prompt {
        // SAFETY: compiled code always runs under a prompt, which outlives it.
        unsafe { &*self.prompt.get() }
    }

    #[inline]
    pub fn level(&self) -> &'static Level {
        // SAFETY: compiled code always runs under a scheduler, which outlives it.
        unsafe { &*self.level.get() }
    }
}

/// The counters of `--stats`.
#[derive(Default)]
pub struct Counters {
    heap_bytes: Var<usize>,
    suspensions: Var<usize>,
    parallel_chunks: Var<usize>,
    max_iterations_in_flight: Var<usize>,
}

impl Counters {
    #[inline]
    pub fn add_heap_bytes(&self, bytes: usize) {
        self.heap_bytes.update(|total| total.wrapping_add(bytes));
    }

    pub fn add_suspension(&self) {
        self.suspensions.update(|total| total + 1);
    }

    pub fn add_chunks(&self, count: usize) {
        self.parallel_chunks.update(|total| total + count);
    }

    pub fn note_in_flight(&self, iterations: usize) {
        self.max_iterations_in_flight.update(|most| most.max(iterations));
    }

    /// Moves the other's counts here.
    pub fn absorb(&self, other: &Counters) {
        self.add_heap_bytes(other.heap_bytes.take());
        self.suspensions.update(|total| total + other.suspensions.take());
        self.add_chunks(other.parallel_chunks.take());
        self.note_in_flight(other.max_iterations_in_flight.take());
    }

    pub fn named(&self) -> [(&'static str, usize); 4] {
        let counters = [
            ("heap_bytes", &self.heap_bytes),
            ("suspensions", &self.suspensions),
            ("parallel_chunks", &self.parallel_chunks),
            ("max_iterations_in_flight", &self.max_iterations_in_flight),
        ];
        counters.map(|(name, counter)| (name, counter.get()))
    }
}
