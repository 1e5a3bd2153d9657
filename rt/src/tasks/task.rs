//! The life of a task: starting, waiting, resuming, finishing and failing.

use std::ptr::null_mut;

use super::cell::{Cell, State};
use super::group::{self, Group, Window};
use super::level::Queue;
use super::switch::{self, Context};
use super::{Prompt, TaskList};
use crate::Var;
use crate::abi::{Access, Late, Role, Routine, SiteId};
use crate::array::Array;
use crate::failure::Failure;
use crate::memory::{self, Gc};
use crate::worker::worker;

/// A task that has had to wait.
pub struct Task {
    pub routine: &'static Routine,
    queue: Gc<Queue>,
    /// The group that it was started in.
    pub group: Option<Gc<Group>>,
    /// A cell for each result, and then one for each target.
    cells: Gc<[Cell]>,
    /// Where its frames belong, and their copy.
    context: Var<Context>,
    frames: Var<Gc<[u64]>>,
    pub wait: Var<Wait>,
    pub site: Var<SiteId>,
    /// What a slot hands to the task, or the task to a slot.
    pub message: Var<Late>,
    /// In the [`TaskList`] that it waits or is ready in.
    pub(super) next: Var<Option<Gc<Task>>>,
    /// Among its queue's unfinished tasks.
    pub(super) older: Var<Option<Gc<Task>>>,
    pub(super) newer: Var<Option<Gc<Task>>>,
}

#[derive(Clone, Copy)]
pub enum Wait {
    Nothing,
    Cell(Gc<Cell>),
    /// An empty slot of this array, or of an object.
    Slot(Access, Option<Gc<Array>>),
    Window(Gc<Window>),
    Stream,
}

/// Runs a task until it ends, waits or fails. Its results are then in `buffer`.
///
/// # Safety
/// `buffer` holds what the routine captured, and has room for its results.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn idopt_spawn(routine: &'static Routine, buffer: *mut u64) -> Option<Gc<Failure>> {
    // SAFETY: as the caller promises.
    unsafe { switch::enter(routine, buffer, &worker().prompt) }
}

/// Puts the current task in `list`, ready for [`suspend`].
pub fn enlist(list: &TaskList, wait: Wait, site: SiteId) -> Gc<Task> {
    let task = current();
    task.wait.set(wait);
    task.site.set(site);
    list.push(task);
    task
}

/// The current task's record, which is made when first asked for.
pub fn current() -> Gc<Task> {
    let worker = worker();
    let prompt = worker.prompt().of_task();
    if let Some(task) = prompt.task.get() {
        return task;
    }
    let routine = prompt.routine;
    let cells = memory::new_slice(routine.results + routine.targets, |_| Cell::new(State::Promised));
    let task = memory::new(Task {
        routine,
        queue: worker.level().queue(),
        group: prompt.outer().and_then(|outer| outer.group.get()),
        cells,
        context: Var::new(Context(null_mut())),
        frames: Var::new(&[]),
        wait: Var::new(Wait::Nothing),
        site: Var::new(routine.site),
        message: Var::default(),
        next: Var::new(None),
        older: Var::new(None),
        newer: Var::new(None),
    });
    let (results, targets) = cells.split_at(routine.results);
    for (cell, target) in targets.iter().zip(lates(prompt, routine.targets)) {
        cell.fulfil(target.get());
    }
    for (cell, result) in results.iter().zip(lates(prompt, routine.results)) {
        cell.state.set(State::Computing(task));
        result.set(Late::pending(cell));
    }
    task.group.inspect(|group| group.hold());
    task.queue.admit(task);
    prompt.task.set(Some(task));
    task
}

/// The start of a prompt's buffer, which holds targets at first and results at last.
fn lates(prompt: &Prompt, count: usize) -> &[Var<Late>] {
    // SAFETY: the buffer has room for both the targets and the results that its routine declares.
    if count == 0 { &[] } else { unsafe { std::slice::from_raw_parts(prompt.buffer.get().cast(), count) } }
}

/// Leaves the current task, which has been enlisted, and returns when it has been woken.
#[inline(always)]
pub fn suspend() {
    let innermost = worker().prompt.get();
    // SAFETY: the frames above the context are copied with it, and come back to the same addresses.
    unsafe { switch::with_context(std::ptr::null(), park) };
    settle_in(innermost);
}

extern "C" fn park(_: *const (), context: Context) -> ! {
    let worker = worker();
    let prompt = worker.prompt().of_task();
    let task = current();
    let words = (prompt.spawner().0 as usize - context.0 as usize) / 8;
    // SAFETY: these words are the live stack between the context and the prompt's end.
    task.frames.set(memory::new_slice(words, |at| unsafe { context.0.add(at).read() }));
    let is_first_wait = task.context.replace(context).0.is_null();
    worker.counters.add_suspension();
    if is_first_wait { return_to_spawner(prompt, None) } else { worker.level().regain_control() }
}

/// The spawner has moved on, so a resumed task must forget its frame and its prompt.
#[inline(never)]
fn settle_in(innermost: *const Prompt) {
    let worker = worker();
    worker.prompt.set(innermost);
    let prompt = worker.prompt().of_task();
    prompt.outer.set(&worker.level().base);
    let task = current();
    task.frames.set(&[]);
    task.wait.set(Wait::Nothing);
    if prompt.routine.role != Role::Root {
        if worker.result_area.get().len() < prompt.routine.results {
            worker.result_area.set(memory::new_slice(prompt.routine.results, |_| Var::default()));
        }
        prompt.buffer.set(worker.result_area.get().as_ptr().cast_mut().cast());
    }
}

fn return_to_spawner(prompt: &Prompt, failure: Option<Gc<Failure>>) -> ! {
    worker().prompt.set(prompt.outer.get());
    // SAFETY: the routine has not been away, so its spawner is still waiting in `enter`.
    unsafe { switch::leave(prompt.spawner(), failure) }
}

/// Where the body of a task that has waited returns to.
pub(super) extern "C" fn finish_resumed(prompt: &Prompt) -> ! {
    let task = current();
    for (cell, result) in task.cells.iter().zip(lates(prompt, prompt.routine.results)) {
        cell.fulfil(result.take());
    }
    if prompt.routine.role == Role::Root {
        worker().level().outcome.set(Some(Ok(())));
    }
    task.retire()
}

/// Ends the innermost task or guard with `failure`, or the whole run if that is fatal.
pub fn raise(failure: Gc<Failure>) -> ! {
    let worker = worker();
    if failure.is_fatal() || worker.prompt().routine.role == Role::Required {
        worker.level().abandon(failure.made_fatal());
    }
    let prompt = worker.prompt();
    let routine = prompt.routine;
    match routine.role {
        Role::Root => worker.level().outcome.set(Some(Err(failure))),
        Role::Builder => worker.builder_failure.update(|first| first.or(Some(failure))),
        _ => {}
    }
    let Some(task) = prompt.task.get() else {
        group::close_all(prompt.group.get(), prompt.outer().and_then(|outer| outer.group.get()));
        let targets = lates(prompt, routine.targets).iter();
        targets.filter_map(|target| as_array(target.get())).for_each(|array| array.blame(failure));
        if routine.results > 0 {
            let failed = Late::pending(memory::new(Cell::new(State::Failed(failure))));
            lates(prompt, routine.results).iter().for_each(|result| result.set(failed));
        }
        return_to_spawner(prompt, Some(failure))
    };
    group::close_all(prompt.group.get(), task.group);
    task.targets().for_each(|array| array.blame(failure));
    task.cells[..routine.results].iter().for_each(|cell| cell.settle(State::Failed(failure)));
    task.retire()
}

fn as_array(target: Late) -> Option<Gc<Array>> {
    // SAFETY: a builder's targets are arrays.
    target.value().map(|bits| unsafe { Array::from_bits(bits) })
}

impl Task {
    pub fn wake(&'static self) {
        self.queue.make_ready(self);
    }

    /// The arrays that it helps to define.
    pub fn targets(&self) -> impl Iterator<Item = Gc<Array>> + use<> {
        self.cells[self.routine.results..].iter().filter_map(|cell| as_array(Late::pending(cell)))
    }

    /// Goes on with the task. Only its scheduler may call this.
    pub(super) fn resume(&self) -> ! {
        let frames = self.frames.get();
        // SAFETY: the task started below its scheduler, where nothing else is live now.
        unsafe { switch::reinstate(self.context.get(), frames.as_ptr(), frames.len()) }
    }

    fn retire(&self) -> ! {
        self.queue.dismiss(self);
        self.group.inspect(|group| group.release());
        worker().level().regain_control()
    }
}
