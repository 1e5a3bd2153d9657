//! Schedulers. The run has one, and so has each drain and each thread's share of a parallel loop.
//!
//! A scheduler starts a root task and then resumes whatever becomes ready. All its tasks start
//! deeper on the stack than it, so their frames never land on its own.

use std::sync::Mutex;

use super::group::Window;
use super::switch::{self, Context};
use super::task::{Task, raise};
use super::{Prompt, TaskList, deadlock};
use crate::Var;
use crate::abi::{Role, Routine};
use crate::failure::{Failure, Outcome};
use crate::memory::{self, Gc};
use crate::worker::worker;

pub struct Level {
    /// What the root task and resumed tasks have around them.
    pub(super) base: Prompt,
    /// Where the scheduler waits while a task runs.
    context: Var<Context>,
    /// Made when a task first waits.
    queue: Var<Option<Gc<Queue>>>,
    /// The root task's, once it has ended; or a fatal failure.
    pub(super) outcome: Var<Option<Outcome>>,
    /// The task to resume next, or none to start the root.
    next: Var<Option<Gc<Task>>>,
}

/// Runs a routine and all the tasks that it starts, and fails as it does.
///
/// # Safety
/// `buffer` holds what the routine captured, and has room for its results.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn idopt_drain(routine: &'static Routine, buffer: *mut u64) {
    worker().stack.require_room();
    // SAFETY: as the caller promises.
    if let Err(failure) = unsafe { schedule(routine, buffer, &mut |level| level.exhaust()) } {
        raise(failure);
    }
}

/// Does some of the runtime's own work under a scheduler, so that it can fail.
pub fn protect<T>(work: impl FnOnce() -> T) -> Result<T, Gc<Failure>> {
    extern "C" fn body(prompt: &Prompt) {
        // SAFETY: the buffer is `step` below.
        unsafe { (*prompt.buffer.get().cast::<&mut dyn FnMut()>())() }
    }
    static ROUTINE: Routine = Routine { body, role: Role::Root, site: 0, results: 0, targets: 0 };
    let (mut work, mut result) = (Some(work), None);
    let mut step: &mut dyn FnMut() = &mut || result = work.take().map(|work| work());
    // SAFETY: `body` expects this buffer.
    unsafe { schedule(&ROUTINE, (&raw mut step).cast(), &mut |level| level.exhaust()) }?;
    Ok(result.expect("the work has been done"))
}

/// Runs a root routine under a new scheduler, until it and every required task have ended. Then
/// `conclude` is asked: it gives the outcome, or nothing after making more tasks ready.
///
/// # Safety
/// `buffer` is what the routine expects.
pub unsafe fn schedule(
    routine: &'static Routine,
    buffer: *mut u64,
    conclude: &mut dyn FnMut(&Level) -> Option<Outcome>,
) -> Outcome {
    let worker = worker();
    let (outer_level, outer_prompt) = (worker.level.get(), worker.prompt.get());
    let level = Level {
        base: Prompt {
            buffer: Var::new(buffer),
            routine,
            task: Var::new(None),
            group: Var::new(None),
            outer: Var::new(outer_prompt),
        },
        context: Var::new(Context(std::ptr::null_mut())),
        queue: Var::new(None),
        outcome: Var::new(None),
        next: Var::new(None),
    };
    worker.level.set(&level);
    let outcome = loop {
        worker.prompt.set(&level.base);
        // SAFETY: tasks come back to this context exactly once. As there is only this call, every
        // context is at the same address, above all the tasks.
        unsafe { switch::with_context(std::ptr::null(), dispatch) };
        worker.prompt.set(&level.base);
        match level.choose(conclude) {
            Ok(task) => level.next.set(Some(task)),
            Err(outcome) => break outcome,
        }
    };
    worker.level.set(outer_level);
    worker.prompt.set(outer_prompt);
    outcome
}

extern "C" fn dispatch(_: *const (), context: Context) -> ! {
    let worker = worker();
    let level = worker.level();
    level.context.set(context);
    if let Some(task) = level.next.take() {
        task.resume();
    }
    // SAFETY: the caller of `schedule` vouches for the buffer.
    unsafe { switch::enter(level.base.routine, level.base.buffer.get(), &worker.prompt) };
    if level.outcome.get().is_none() && level.unfinished().all(|task| task.routine.role != Role::Root) {
        level.outcome.set(Some(Ok(())));
    }
    level.regain_control()
}

impl Level {
    /// The next task to resume, or the outcome if there is none.
    fn choose(&self, conclude: &mut dyn FnMut(&Level) -> Option<Outcome>) -> Result<Gc<Task>, Outcome> {
        loop {
            let outcome = self.outcome.get();
            if let Some(Err(failure)) = outcome
                && failure.is_fatal()
            {
                return Err(Err(failure));
            }
            if let Some(task) = self.queue.get().and_then(|queue| queue.ready.pop()) {
                return Ok(task);
            }
            let is_stuck =
                outcome.is_none() || self.queue.get().is_some_and(|queue| queue.required.get() > 0);
            match outcome {
                _ if is_stuck && self.widen() => {}
                Some(Err(failure)) => return Err(Err(failure)),
                _ if is_stuck => return Err(Err(deadlock::of_level(self))),
                _ => conclude(self).map_or(Ok(()), Err)?,
            }
        }
    }

    /// A conclusion for [`schedule`] that lets no default bound leave work undone.
    pub fn exhaust(&self) -> Option<Outcome> {
        (!self.widen()).then_some(Ok(()))
    }

    /// Widens the default windows that hold up a loop, and tells whether there was one.
    pub fn widen(&self) -> bool {
        self.queue.get().is_some_and(|queue| Window::widen_all(queue.blocked_windows.take()))
    }

    /// The tasks that have waited and not ended, the newest first.
    pub fn unfinished(&self) -> impl Iterator<Item = Gc<Task>> + use<> {
        std::iter::successors(self.queue.get().and_then(|queue| queue.newest.get()), |task| task.older.get())
    }

    pub(super) fn queue(&self) -> Gc<Queue> {
        let queue = self.queue.get().unwrap_or_else(|| memory::new(Queue::default()));
        self.queue.set(Some(queue));
        queue
    }

    /// Goes back to the scheduler from one of its tasks.
    pub(super) fn regain_control(&self) -> ! {
        // SAFETY: the scheduler is waiting in `with_context`, further up the stack.
        unsafe { switch::leave(self.context.get(), None) }
    }

    /// Gives up all the tasks.
    pub(super) fn abandon(&self, failure: Gc<Failure>) -> ! {
        self.outcome.set(Some(Err(failure)));
        self.regain_control()
    }
}

/// The tasks of one scheduler.
#[derive(Default)]
pub struct Queue {
    ready: TaskList,
    newest: Var<Option<Gc<Task>>>,
    /// How many unfinished tasks are required.
    required: Var<usize>,
    pub(super) blocked_windows: Var<Option<Gc<Window>>>,
}

impl Queue {
    pub(super) fn admit(&self, task: Gc<Task>) {
        task.older.set(self.newest.replace(Some(task)));
        task.older.get().inspect(|older| older.newer.set(Some(task)));
        self.required.update(|count| count + usize::from(task.routine.role == Role::Required));
    }

    pub(super) fn dismiss(&self, task: &Task) {
        let (older, newer) = (task.older.take(), task.newer.take());
        older.inspect(|older| older.newer.set(newer));
        newer.map_or(&self.newest, |newer| &newer.older).set(older);
        self.required.update(|count| count - usize::from(task.routine.role == Role::Required));
    }

    pub(super) fn make_ready(&self, task: Gc<Task>) {
        // The chunks of a parallel loop may all fill slots that tasks outside the loop wait for.
        static OUTER_QUEUES: Mutex<()> = Mutex::new(());
        let worker = worker();
        let is_own = || worker.level().queue.get().is_some_and(|own| std::ptr::eq(own, self));
        let _guard = (worker.in_parallel.get() && !is_own()).then(|| OUTER_QUEUES.lock());
        self.ready.push(task);
    }
}
