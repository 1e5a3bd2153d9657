//! Parallel loops.
//!
//! The thread that meets a loop posts it on a board and starts on its chunks. Helpers, which are
//! jobs on a rayon pool, join in and draw [their shares](crate::shares). A helper watches the board
//! for a moment before it gives its thread back, so a run of short loops pays for no wake-up.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Mutex, OnceLock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use crate::Var;
use crate::abi::{Role, Routine, SiteId};
use crate::failure::Failure;
use crate::memory::Gc;
use crate::profile::idopt_note_loop;
use crate::relay::Relay;
use crate::run::{Run, lock};
use crate::shares::Shares;
use crate::stack;
use crate::tasks::Prompt;
use crate::tasks::level::schedule;
use crate::tasks::task::raise;
use crate::worker::{Worker, worker};

/// How long a thread with nothing to do stays awake.
const PATIENCE: Duration = Duration::from_micros(500);
/// How often it looks before it offers its core to other threads.
const SPINS: usize = 200;

type Chunk = extern "C" fn(captured: *const u64, chunk: usize);

/// Runs chunks 0 to `count - 1`, and fails as the lowest that fails. At most `bound` run at once, if the
/// source states one. The default bound is for iterations that may wait, which chunks never do.
/// A negative bound asks for a [`Relay`], whose chunks cannot fail.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_parallel(body: Chunk, captured: *const u64, count: i64, bound: i64, site: SiteId) {
    let worker = worker();
    let run = worker.run;
    let (count, is_bounded) = (count.max(0) as usize, bound > 0);
    let width = count.min(run.threads).min(if is_bounded { bound as usize } else { usize::MAX });
    let is_relay = bound < 0;
    worker.counters.add_chunks(if is_relay { 0 } else { count });
    worker.counters.note_in_flight(width.min(1));
    if width <= 1
        || (worker.in_parallel.get() && (is_relay || run.team.busy.load(Relaxed) + 1 >= run.threads))
    {
        return (0..count).for_each(|chunk| body(captured, chunk));
    }
    worker.stack.require_room();
    let order = match bound {
        ..0 => Order::Relay(Relay::new(count, width)),
        0 => Order::Any(Shares::new(count, width)),
        // Under a bound from the source, chunks start in order.
        1.. => Order::Any(Shares::new(count, 1)),
    };
    let job = Job {
        routine: Routine { body: run_chunks, role: Role::Root, site, results: 0, targets: 0 },
        body,
        captured,
        order,
        end: AtomicUsize::new(count),
        seats: width - 1,
        helpers: AtomicUsize::new(0),
        failure: Mutex::new(None),
    };
    // SAFETY: `withdraw` returns only once no other thread has the job, and `work` always returns.
    let job = unsafe { &*std::ptr::from_ref(&job) };
    run.team.post(job, run);
    job.work();
    run.team.withdraw(job);
    let failure = *lock(&job.failure);
    if let Some((_, failure)) = failure {
        raise(failure);
    }
}

struct Job {
    routine: Routine,
    body: Chunk,
    captured: *const u64,
    order: Order,
    /// The chunks from here on need not run, as one before them has failed.
    end: AtomicUsize,
    /// How many helpers may join.
    seats: usize,
    helpers: AtomicUsize,
    /// The lowest chunk that has failed. The job is on a stack, so the collector sees this.
    failure: Mutex<Option<(usize, Gc<Failure>)>>,
}

enum Order {
    Any(Shares),
    Relay(Relay),
}

// SAFETY: chunks only read what they captured.
unsafe impl Sync for Job {}

/// One thread's part in a job.
struct Part {
    job: &'static Job,
    chunk: Var<usize>,
}

extern "C" fn run_chunks(prompt: &Prompt) {
    // SAFETY: `Job::work` passes a part as the buffer.
    let Part { job, chunk } = unsafe { &*prompt.buffer.get().cast::<Part>() };
    let run = |next| {
        chunk.set(next);
        (job.body)(job.captured, next);
    };
    match &job.order {
        Order::Any(shares) => {
            shares.draw(thread_number()).filter(|&next| next < job.end.load(Relaxed)).for_each(run)
        }
        Order::Relay(relay) => relay.take_part(thread_number(), |chunks| chunks.for_each(run)),
    }
}

/// The program's own thread has the number 0.
fn thread_number() -> usize {
    rayon_core::current_thread_index().map_or(0, |helper| helper + 1)
}

impl Job {
    fn work(&'static self) {
        let worker = worker();
        let was_in_parallel = worker.in_parallel.replace(true);
        let part = Part { job: self, chunk: Var::new(0) };
        let buffer = (&raw const part).cast_mut().cast();
        // SAFETY: `run_chunks` expects a part.
        while let Err(failure) = unsafe { schedule(&self.routine, buffer, &mut |level| level.exhaust()) } {
            // Lower chunks still run, so the lowest failure is the same on every run.
            self.end.fetch_min(part.chunk.get(), Relaxed);
            let mut lowest = lock(&self.failure);
            if lowest.is_none_or(|(chunk, _)| part.chunk.get() < chunk) {
                *lowest = Some((part.chunk.get(), failure));
            }
        }
        worker.in_parallel.set(was_in_parallel);
    }

    fn wants_help(&self) -> bool {
        match &self.order {
            Order::Any(shares) => !shares.are_empty() && self.helpers.load(Relaxed) < self.seats,
            Order::Relay(relay) => relay.is_open_to(thread_number()),
        }
    }
}

/// The helpers of one run. Their threads start with the first parallel loop.
#[derive(Default)]
pub struct Team {
    pool: OnceLock<Mutex<Option<ThreadPool>>>,
    threads: Mutex<Vec<JoinHandle<()>>>,
    board: Mutex<Vec<&'static Job>>,
    /// Counts the jobs ever posted, so that helpers can watch it without the lock.
    posted: AtomicUsize,
    /// Helpers that are watching or working, and those that are working.
    awake: AtomicUsize,
    busy: AtomicUsize,
    is_disbanded: AtomicBool,
}

impl Team {
    fn post(&'static self, job: &'static Job, run: &'static Run) {
        let mut board = lock(&self.board);
        board.push(job);
        let wanted = (self.busy.load(Relaxed) + job.seats).min(run.threads - 1);
        let missing = wanted.saturating_sub(self.awake.fetch_max(wanted, Relaxed));
        drop(board);
        self.posted.fetch_add(1, Release);
        if missing > 0
            && let Some(pool) = &*lock(self.pool.get_or_init(|| Mutex::new(self.start(run))))
        {
            (0..missing).for_each(|_| pool.spawn(|| self.help()));
        }
    }

    /// If the system refuses the threads, each loop's own thread does all its chunks.
    fn start(&self, run: &'static Run) -> Option<ThreadPool> {
        let builder = ThreadPoolBuilder::new().num_threads(run.threads - 1).spawn_handler(|thread| {
            // SAFETY: the thread borrows only the run, whose end joins it.
            lock(&self.threads)
                .push(unsafe { stack::spawn(run.threads, move || Worker::enter(run, || thread.run())) }?);
            Ok(())
        });
        builder.build().ok()
    }

    fn withdraw(&self, job: &Job) {
        lock(&self.board).retain(|posted| !std::ptr::eq(*posted, job));
        while !watch(|| job.helpers.load(Acquire) == 0) {
            std::thread::sleep(PATIENCE / 10);
        }
    }

    fn help(&self) {
        let mut is_patient = true;
        loop {
            let seen = self.posted.load(Acquire);
            let board = lock(&self.board);
            if let Some(&job) = board.iter().find(|job| job.wants_help()) {
                let in_flight = job.helpers.fetch_add(1, AcqRel) + 2;
                self.busy.fetch_add(1, Relaxed);
                drop(board);
                worker().counters.note_in_flight(if matches!(job.order, Order::Any(_)) {
                    in_flight
                } else {
                    1
                });
                let idle = idopt_note_loop(job.routine.site);
                job.work();
                idopt_note_loop(idle);
                self.busy.fetch_sub(1, Relaxed);
                job.helpers.fetch_sub(1, Release);
            } else if is_patient {
                drop(board);
            } else {
                // Under the lock, so that whoever posts next knows to call for a new helper.
                self.awake.fetch_sub(1, Relaxed);
                return;
            }
            let is_over = || self.is_disbanded.load(Relaxed);
            let has_news = || self.posted.load(Acquire) != seen || is_over();
            is_patient = watch(has_news) && !is_over();
        }
    }

    /// Ends the threads.
    pub fn disband(&self) {
        self.is_disbanded.store(true, Relaxed);
        drop(self.pool.get().and_then(|pool| lock(pool).take()));
        for thread in std::mem::take(&mut *lock(&self.threads)) {
            thread.join().expect("a worker does not panic");
        }
    }
}

/// Waits a short while for `condition`, without sleeping, and tells whether it came true.
pub(crate) fn watch(condition: impl Fn() -> bool) -> bool {
    let mut start = None;
    loop {
        for _ in 0..SPINS {
            if condition() {
                return true;
            }
            std::hint::spin_loop();
        }
        if start.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
            return false;
        }
        std::thread::yield_now();
    }
}
