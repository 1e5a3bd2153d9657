//! Dataflow: tasks that wait for values without a stack of their own.
//!
//! A task starts at once, on its spawner's stack, under a [`Prompt`]. Most finish there, and leave
//! no trace. One that must wait gets a [`Task`](task::Task) record and cells for its results, copies
//! its frames to the heap, and returns to its spawner. When what it waits for arrives it joins a
//! queue, and a [scheduler](level) further up the stack copies the frames back to the same addresses.

pub mod cell;
pub mod deadlock;
pub mod group;
pub mod level;
pub mod slot;
mod switch;
pub mod task;

use group::Group;
use switch::Context;
use task::Task;

use crate::Var;
use crate::abi::{Role, Routine};
use crate::memory::Gc;

/// Where a routine's frames begin.
#[repr(C)]
pub struct Prompt {
    /// What the routine captured, and later its results.
    pub buffer: Var<*mut u64>,
    pub routine: &'static Routine,
    /// Set once the task has waited.
    task: Var<Option<Gc<Task>>>,
    /// The innermost open group, which tasks that start now belong to.
    group: Var<Option<Gc<Group>>>,
    /// The prompt around this one; once the task has waited, its scheduler's.
    outer: Var<*const Prompt>,
}

impl Prompt {
    pub fn outer(&self) -> Option<&'static Prompt> {
        // SAFETY: an outer prompt is further up the same stack.
        unsafe { self.outer.get().as_ref() }
    }

    /// The prompt of the task that this one is part of.
    fn of_task(&'static self) -> &'static Prompt {
        let mut prompts = std::iter::successors(Some(self), |prompt| prompt.outer());
        prompts.find(|prompt| prompt.routine.role != Role::Guard).expect("a guard is inside a task")
    }

    /// The context of whoever entered this prompt. It is live until the task first waits.
    fn spawner(&self) -> Context {
        Context(std::ptr::with_exposed_provenance_mut(self as *const Prompt as usize + switch::PROMPT_BYTES))
    }
}

/// A first-in, first-out list: a ring through [`Task::next`], known by its last task.
#[derive(Default)]
#[repr(transparent)]
pub struct TaskList(Var<Option<Gc<Task>>>);

impl TaskList {
    pub fn is_empty(&self) -> bool {
        self.0.get().is_none()
    }

    pub fn push(&self, task: Gc<Task>) {
        task.next.set(Some(task));
        self.append(&TaskList(Var::new(Some(task))));
    }

    pub fn pop(&self) -> Option<Gc<Task>> {
        let last = self.0.get()?;
        let first = last.next.get()?;
        last.next.set(first.next.take());
        if std::ptr::eq(first, last) {
            self.0.set(None);
        }
        Some(first)
    }

    /// Moves all of `other` to the end.
    pub fn append(&self, other: &TaskList) {
        let Some(other_last) = other.0.take() else { return };
        if let Some(last) = self.0.replace(Some(other_last)) {
            last.next.swap(&other_last.next);
        }
    }

    pub fn wake_all(&self) {
        while let Some(task) = self.pop() {
            task.wake();
        }
    }
}
