//! Finding out why something that is needed can never arrive.
//!
//! The search follows each needed task to what it waits for, and on to the task that should supply
//! that. If it reaches an empty slot of an array whose builder failed, that failure is the cause.
//! Otherwise it is a deadlock, and the report lists the reads that were met.

use std::collections::{HashSet, VecDeque};
use std::fmt::Write;

use super::cell::{Cell, State};
use super::group::Window;
use super::level::Level;
use super::slot;
use super::task::{Task, Wait};
use crate::abi::{Role, SiteId};
use crate::array::Array;
use crate::failure::{Failure, excerpt};
use crate::memory::Gc;
use crate::worker::worker;

const MOST_PLACES: usize = 8;

/// Why a scheduler with nothing to run still has its root or a required task.
pub fn of_level(level: &Level) -> Gc<Failure> {
    let mut search = Search::default();
    let needed: Vec<_> =
        level.unfinished().filter(|task| matches!(task.routine.role, Role::Root | Role::Required)).collect();
    needed.into_iter().rev().for_each(|task| search.reach(task));
    search.conclude(None)
}

/// Why a cell is still empty, when nothing more can run.
pub fn of_cell(cell: Gc<Cell>, reader: Option<SiteId>) -> Gc<Failure> {
    let mut search = Search::default();
    search.follow_cell(cell);
    search.conclude(reader)
}

/// Why an array has empty slots, if it was meant to have more.
pub fn of_holes(array: Gc<Array>) -> Option<Gc<Failure>> {
    let mut search = Search::default();
    search.follow_array(array);
    (search.cause.is_some() || !search.frontier.is_empty()).then(|| search.conclude(None))
}

/// Why a field that some builder should have filled is empty.
pub fn of_builders() -> Gc<Failure> {
    let mut search = Search::default();
    search.follow_builders();
    search.conclude(None)
}

/// The failure of a read that finds its slot empty for good.
pub fn of_empty_slot(element: Option<(Gc<Array>, usize)>, site: SiteId) -> Gc<Failure> {
    element.map_or(worker().builder_failure.get(), |(array, _)| array.failure.get()).unwrap_or_else(|| {
        Failure::new(site, format!("deadlock: {} is read but never written", slot::describe(element)))
    })
}

#[derive(Default)]
struct Search {
    frontier: VecDeque<Gc<Task>>,
    seen_tasks: HashSet<*const Task>,
    seen_arrays: HashSet<*const Array>,
    has_seen_groups: bool,
    has_seen_builders: bool,
    cause: Option<Gc<Failure>>,
    exact_window: Option<Gc<Window>>,
    places: Vec<Place>,
}

struct Place {
    site: SiteId,
    what: &'static str,
    /// Lower for the places that say more about the cause.
    rank: u8,
    count: usize,
}

impl Search {
    fn reach(&mut self, task: Gc<Task>) {
        if self.seen_tasks.insert(task) {
            self.frontier.push_back(task);
        }
    }

    fn reach_unfinished(&mut self, is_relevant: impl Fn(&Task) -> bool) {
        worker().level().unfinished().filter(|task| is_relevant(task)).for_each(|task| self.reach(task));
    }

    fn follow_cell(&mut self, cell: Gc<Cell>) {
        match cell.resolve().state.get() {
            State::Computing(task) => self.reach(task),
            State::Failed(failure) => self.cause = self.cause.or(Some(failure)),
            State::Joining => self.follow_groups(),
            State::Promised => self.follow_builders(),
            _ => {}
        }
    }

    /// A group does not list its tasks, so all the tasks in any group are suspects.
    fn follow_groups(&mut self) {
        if !std::mem::replace(&mut self.has_seen_groups, true) {
            self.reach_unfinished(|task| task.group.is_some());
        }
    }

    /// A field or a promise does not know its builder, so they are all suspects.
    fn follow_builders(&mut self) {
        self.cause = self.cause.or(worker().builder_failure.get());
        if !std::mem::replace(&mut self.has_seen_builders, true) {
            self.reach_unfinished(|task| task.routine.role == Role::Builder);
        }
    }

    fn follow_array(&mut self, array: Gc<Array>) {
        self.cause = self.cause.or(array.failure.get());
        if self.seen_arrays.insert(array) {
            self.reach_unfinished(|task| task.targets().any(|target| std::ptr::eq(target, array)));
        }
    }

    fn follow_task(&mut self, task: &Task) {
        let (rank, what) = match task.wait.get() {
            Wait::Nothing => return,
            Wait::Slot(_, array) => {
                match array {
                    Some(array) => self.follow_array(array),
                    None => self.follow_builders(),
                }
                (0, "waits for an empty slot")
            }
            Wait::Stream => (0, "waits for a string stream to be closed"),
            Wait::Window(window) => {
                self.exact_window = self.exact_window.or(window.is_exact.then_some(window));
                return self.follow_groups();
            }
            Wait::Cell(cell) => {
                self.follow_cell(cell);
                match cell.resolve().state.get() {
                    State::Joining => (2, "waits at a barrier"),
                    _ => (1, "waits for a value"),
                }
            }
        };
        let site = task.site.get();
        match self.places.iter_mut().find(|place| place.site == site) {
            Some(place) if rank < place.rank => *place = Place { site, what, rank, count: 1 },
            Some(place) => place.count += usize::from(rank == place.rank),
            None => self.places.push(Place { site, what, rank, count: 1 }),
        }
    }

    fn conclude(mut self, reader: Option<SiteId>) -> Gc<Failure> {
        while let Some(task) = self.frontier.pop_front() {
            self.follow_task(task);
        }
        if let Some(cause) = self.cause {
            return cause;
        }
        self.places.extend(reader.map(|site| Place { site, what: "needs the value", rank: 3, count: 1 }));
        self.places.sort_by_key(|place| place.rank);
        let mut details = String::new();
        for Place { site, what, count, .. } in self.places.iter().take(MOST_PLACES) {
            let times = if *count > 1 { format!(" ({count} times)") } else { String::new() };
            details += &excerpt(*site, &format!("{what}{times}"));
        }
        if self.places.len() > MOST_PLACES {
            let _ = writeln!(details, "  = and {} more places", self.places.len() - MOST_PLACES);
        }
        if let Some(window) = self.exact_window {
            let bound = window.bound.get();
            details += &excerpt(window.site, &format!("this loop may not run more than {bound} at once"));
            details += "  = hint: an iteration waits for a later one; raise the bound, or make the loop `unbounded`\n";
        }
        Failure::unplaced("deadlock: nothing can run, and something needed still waits", &details)
    }
}
