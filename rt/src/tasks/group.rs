//! Knowing when tasks have ended: groups for barriers, and windows of them for bounded loops.

use super::TaskList;
use super::cell::{Cell, State};
use super::task::{self, Wait, raise};
use crate::Var;
use crate::abi::{Late, SiteId};
use crate::failure::Failure;
use crate::memory::{self, Gc};
use crate::worker::worker;

/// The default bound when none is given. Waiting iterations share one thread, so it only limits memory.
const BUILT_IN_BOUND: u64 = 4096;

/// A region, and the tasks that it started. Only tasks that have waited are counted.
pub struct Group {
    /// The region itself while it runs, its unfinished tasks, and the unfinished groups inside it.
    unfinished: Var<usize>,
    parent: Var<Option<Gc<Group>>>,
    done: Cell,
    /// For an iteration: its loop, its number, and the next iteration that outlived its region.
    window: Option<Gc<Window>>,
    number: Var<u64>,
    later: Var<Option<Gc<Group>>>,
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_begin_group() {
    Group::new(None).open();
}

/// Ends the region of the innermost group, and gives the late `void` that marks the group's end.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_end_group() -> Late {
    let group = Group::close_innermost();
    if group.is_done() { Late::ready(0) } else { Late::pending(&group.done) }
}

/// Ends the regions of the groups from `innermost` out to `base`, which a failure has left.
pub(super) fn close_all(mut innermost: Option<Gc<Group>>, base: Option<Gc<Group>>) {
    while let Some(group) = innermost.filter(|&group| !base.is_some_and(|base| std::ptr::eq(base, group))) {
        innermost = group.parent.get();
        group.release();
    }
}

impl Group {
    fn new(window: Option<Gc<Window>>) -> Gc<Group> {
        memory::new(Group {
            unfinished: Var::new(0),
            parent: Var::new(None),
            done: Cell::new(State::Joining),
            window,
            number: Var::new(0),
            later: Var::new(None),
        })
    }

    fn open(&'static self) {
        self.hold();
        self.parent.set(worker().prompt().group.replace(Some(self)));
        self.parent.get().inspect(|parent| parent.hold());
    }

    fn close_innermost() -> Gc<Group> {
        let innermost = &worker().prompt().group;
        let group = innermost.get().expect("a group is open");
        innermost.set(group.parent.get());
        group.release();
        group
    }

    fn is_done(&self) -> bool {
        self.unfinished.get() == 0
    }

    pub(super) fn hold(&self) {
        self.unfinished.update(|count| count + 1);
    }

    pub(super) fn release(&'static self) {
        let mut next = Some(self);
        while let Some(group) = next {
            group.unfinished.update(|count| count - 1);
            if !group.is_done() {
                return;
            }
            match group.window {
                Some(window) => window.note_finished(group),
                None => group.done.settle(State::Full(0)),
            }
            next = group.parent.take();
        }
    }
}

/// The iterations in flight of one run of a loop.
#[derive(Default)]
pub struct Window {
    pub bound: Var<u64>,
    pub is_exact: bool,
    pub site: SiteId,
    begun: Var<u64>,
    in_flight: Var<usize>,
    /// The iterations that outlived their regions, linked by [`Group::later`].
    oldest: Var<Option<Gc<Group>>>,
    newest: Var<Option<Gc<Group>>>,
    /// A finished iteration's frame, for the next one.
    spare: Var<Option<Gc<Group>>>,
    /// The loop's task, while the window is full.
    waiter: TaskList,
    /// Its place among the default windows that have been full.
    is_listed: Var<bool>,
    next_listed: Var<Option<Gc<Window>>>,
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_new_window(bound: i64, is_exact: u64, site: SiteId) -> Gc<Window> {
    let is_exact = is_exact != 0;
    if is_exact && bound < 1 {
        raise(Failure::new(site, format!("a loop's bound must be at least 1, but is {bound}")));
    }
    let bound = if is_exact { bound as u64 } else { worker().run.loop_bound.unwrap_or(BUILT_IN_BOUND) };
    memory::new(Window { bound: Var::new(bound), is_exact, site, ..Window::default() })
}

/// Waits for room in the window, and opens a group for the iteration.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_begin_iteration(window: Gc<Window>) {
    while window.is_full() {
        window.enlist();
        task::suspend();
    }
    let group = window.spare.take().unwrap_or_else(|| Group::new(Some(window)));
    group.number.set(window.begun.replace(window.begun.get() + 1));
    group.open();
    window.in_flight.update(|count| count + 1);
    worker().counters.note_in_flight(window.in_flight.get());
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_end_iteration(window: Gc<Window>) {
    let group = Group::close_innermost();
    if group.is_done() {
        return window.spare.set(Some(group));
    }
    match (window.oldest.get(), window.newest.replace(Some(group))) {
        (Some(_), Some(newest)) => newest.later.set(Some(group)),
        _ => window.oldest.set(Some(group)),
    }
}

/// Notes, for `--stats`, a loop that runs one iteration at a time.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_count_loop() {
    worker().counters.note_in_flight(1);
}

impl Window {
    fn is_full(&self) -> bool {
        while let Some(oldest) = self.oldest.get().filter(|oldest| oldest.is_done()) {
            self.oldest.set(oldest.later.take());
            self.spare.set(Some(oldest));
        }
        self.oldest.get().is_some_and(|oldest| self.begun.get() - oldest.number.get() >= self.bound.get())
    }

    #[inline(never)]
    fn enlist(&'static self) {
        task::enlist(&self.waiter, Wait::Window(self), self.site);
        if !self.is_exact && !self.is_listed.replace(true) {
            self.next_listed.set(worker().level().queue().blocked_windows.replace(Some(self)));
        }
    }

    fn note_finished(&self, iteration: &Group) {
        self.in_flight.update(|count| count - 1);
        if self.oldest.get().is_some_and(|oldest| std::ptr::eq(oldest, iteration)) {
            self.waiter.wake_all();
        }
    }

    /// Doubles each window of a list that still holds up its loop, and tells whether there was one.
    pub(super) fn widen_all(mut list: Option<Gc<Window>>) -> bool {
        let mut widened = false;
        while let Some(window) = list {
            list = window.next_listed.take();
            window.is_listed.set(false);
            if !window.waiter.is_empty() {
                worker().run.warn_of_widening(window.site, window.bound.get());
                window.bound.update(|bound| bound.saturating_mul(2));
                window.waiter.wake_all();
                widened = true;
            }
        }
        widened
    }
}
