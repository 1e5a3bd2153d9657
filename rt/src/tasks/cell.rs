//! Cells: where a late value arrives.

use super::task::{self, Task, Wait, idopt_spawn, raise};
use super::{TaskList, deadlock};
use crate::Var;
use crate::abi::{Absence, Late, Routine, SiteId};
use crate::failure::Failure;
use crate::memory::{self, Gc};
use crate::worker::worker;

pub struct Cell {
    pub state: Var<State>,
    waiters: TaskList,
}

#[derive(Clone, Copy)]
pub enum State {
    Full(u64),
    Failed(Gc<Failure>),
    /// It stands for another cell.
    Forward(Gc<Cell>),
    /// The result of a task that has not started.
    Lazy(Gc<Thunk>),
    /// The result of a task that waits.
    Computing(Gc<Task>),
    /// The end of a group.
    Joining,
    /// Something that is not known here will fulfil it.
    Promised,
}

pub struct Thunk {
    routine: &'static Routine,
    buffer: Gc<[Var<u64>]>,
    cells: Gc<[Cell]>,
}

/// The value of a cell. It fails as the cell's task did.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_force(cell: Gc<Cell>, absence: Absence, site: SiteId) -> u64 {
    loop {
        if let Some(value) = poll(cell, absence, site) {
            return value;
        }
        task::suspend();
    }
}

/// The cell's value, or nothing once the task is enlisted for it. It is a function of its own so
/// that its frame is not among those that a waiting task keeps.
#[inline(never)]
fn poll(cell: Gc<Cell>, absence: Absence, site: SiteId) -> Option<u64> {
    loop {
        let cell = cell.resolve();
        match cell.state.get() {
            State::Full(value) => return Some(value),
            State::Failed(failure) => raise(failure),
            State::Lazy(thunk) => thunk.start(),
            _ if absence == Absence::Fail => raise(deadlock::of_cell(cell, Some(site))),
            _ => {
                task::enlist(&cell.waiters, Wait::Cell(cell), site);
                return None;
            }
        }
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_is_ready(cell: Gc<Cell>) -> u64 {
    Late::pending(cell).value().is_some().into()
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_promise() -> Gc<Cell> {
    memory::new(Cell::new(State::Promised))
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_fulfil(promise: Gc<Cell>, value: Late) {
    promise.fulfil(value);
}

/// Makes a lazy task of the `words` captured words in `buffer`, and leaves its results there.
///
/// # Safety
/// `buffer` holds what the routine captured, and has room for its results.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn idopt_delay(routine: &'static Routine, buffer: *mut u64, words: usize) {
    // SAFETY: as the caller promises.
    let captured = |at| Var::new(if at < words { unsafe { buffer.add(at).read() } } else { 0 });
    let thunk = memory::new(Thunk {
        routine,
        buffer: memory::new_slice(words.max(2 * routine.results), captured),
        cells: memory::new_slice(routine.results, |_| Cell::new(State::Promised)),
    });
    for (at, cell) in thunk.cells.iter().enumerate() {
        cell.state.set(State::Lazy(thunk));
        // SAFETY: as the caller promises.
        unsafe { buffer.cast::<Late>().add(at).write(Late::pending(cell)) };
    }
    worker().counters.add_suspension();
}

impl Thunk {
    fn start(&self) {
        self.cells.iter().for_each(|cell| cell.state.set(State::Promised));
        // SAFETY: `idopt_delay` made the buffer for this routine.
        unsafe { idopt_spawn(self.routine, self.buffer.as_ptr().cast_mut().cast()) };
        for (cell, result) in self.cells.iter().zip(self.buffer.chunks(2)) {
            cell.fulfil(Late { bits: result[0].get(), pending: result[1].get() });
        }
    }
}

impl Cell {
    pub fn new(state: State) -> Self {
        Cell { state: Var::new(state), waiters: TaskList::default() }
    }

    /// The cell that this one stands for in the end.
    pub fn resolve(&'static self) -> Gc<Cell> {
        let mut last = self;
        while let State::Forward(next) = last.state.get() {
            last = next;
        }
        // Shortening the path keeps long chains linear, but other threads may be reading it.
        let mut cell = self;
        while let State::Forward(next) = cell.state.get()
            && !std::ptr::eq(next, last)
            && !worker().in_parallel.get()
        {
            cell.state.set(State::Forward(last));
            cell = next;
        }
        last
    }

    /// Makes this cell stand for `value`.
    pub fn fulfil(&self, value: Late) {
        let Some(source) = value.cell().map(Cell::resolve) else {
            return self.settle(State::Full(value.bits));
        };
        match source.state.get() {
            // A value that is defined as itself never arrives.
            _ if std::ptr::eq(source, self) => self.state.set(State::Promised),
            state @ (State::Full(_) | State::Failed(_)) => self.settle(state),
            // The waiters need the value, so they wake to start its task.
            State::Lazy(_) => self.settle(State::Forward(source)),
            _ => {
                self.state.set(State::Forward(source));
                source.waiters.append(&self.waiters);
            }
        }
    }

    pub fn settle(&self, state: State) {
        self.state.set(state);
        self.waiters.wake_all();
    }
}

impl Late {
    pub(crate) fn ready(bits: u64) -> Self {
        Late { bits, pending: 0 }
    }

    pub(crate) fn pending(cell: Gc<Cell>) -> Self {
        Late { bits: cell as *const Cell as u64, pending: 1 }
    }

    pub(crate) fn cell(self) -> Option<Gc<Cell>> {
        // SAFETY: the bits of a pending value are a cell's address.
        (self.pending != 0).then(|| unsafe { &*(self.bits as *const Cell) })
    }

    /// The value, if it has arrived.
    pub(crate) fn value(self) -> Option<u64> {
        match self.cell().map(|cell| cell.resolve().state.get()) {
            None => Some(self.bits),
            Some(State::Full(value)) => Some(value),
            Some(_) => None,
        }
    }
}
