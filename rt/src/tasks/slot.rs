//! Slots: the elements of arrays and the fields of objects.
//!
//! Compiled code reads a full slot and writes an empty one by itself, and comes here for the rest.
//! A write hands its value straight to the tasks that wait, in the order in which they came, so a
//! later take cannot overtake them.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};

use super::cell::idopt_force;
use super::task::{self, Wait, raise};
use super::{TaskList, deadlock};
use crate::Var;
use crate::abi::state::{AWAITED, EMPTY, FULL, LINKED};
use crate::abi::{Absence, Access, Late, SiteId, layout};
use crate::array::Array;
use crate::failure::Failure;
use crate::memory::Gc;
use crate::worker::worker;

#[derive(Clone, Copy)]
pub struct Slot {
    state: Gc<AtomicU8>,
    place: Place,
}

#[derive(Clone, Copy)]
enum Place {
    Field(Gc<Var<u64>>),
    /// An array and an offset in it.
    Element(Gc<Array>, usize),
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_read_element(
    array: Gc<Array>,
    offset: usize,
    access: Access,
    absence: Absence,
    site: SiteId,
) -> u64 {
    #[inline(never)]
    fn begin(array: Gc<Array>, offset: usize, access: Access, absence: Absence, site: SiteId) -> Late {
        Slot::element(array, offset).begin_read(access, absence, site)
    }
    finish_read(begin(array, offset, access, absence, site), absence, site)
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_read_field(
    state: Gc<AtomicU8>,
    word: Gc<Var<u64>>,
    access: Access,
    absence: Absence,
    site: SiteId,
) -> u64 {
    #[inline(never)]
    fn begin(
        state: Gc<AtomicU8>,
        word: Gc<Var<u64>>,
        access: Access,
        absence: Absence,
        site: SiteId,
    ) -> Late {
        Slot { state, place: Place::Field(word) }.begin_read(access, absence, site)
    }
    finish_read(begin(state, word, access, absence, site), absence, site)
}

/// What [`Slot::begin_read`] gives when it has enlisted the task. No cell lies at address 0.
const ENLISTED: Late = Late { bits: 0, pending: 1 };

/// The waiting half of a read. It is apart from the rest so that a waiting task keeps a small frame.
#[inline(always)]
fn finish_read(mut value: Late, absence: Absence, site: SiteId) -> u64 {
    if (value.bits, value.pending) == (ENLISTED.bits, ENLISTED.pending) {
        task::suspend();
        value = task::current().message.take();
    }
    value.cell().map_or(value.bits, |cell| idopt_force(cell, absence, site))
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_write_element(
    array: Gc<Array>,
    offset: usize,
    value: Late,
    access: Access,
    site: SiteId,
) {
    Slot::element(array, offset).write(value, access, site);
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_write_field(
    state: Gc<AtomicU8>,
    word: Gc<Var<u64>>,
    value: Late,
    access: Access,
    site: SiteId,
) {
    Slot { state, place: Place::Field(word) }.write(value, access, site);
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_clear_element(array: Gc<Array>, offset: usize) {
    Slot::element(array, offset).clear();
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_clear_field(state: Gc<AtomicU8>, word: Gc<Var<u64>>) {
    Slot { state, place: Place::Field(word) }.clear();
}

impl Slot {
    pub fn element(array: Gc<Array>, offset: usize) -> Self {
        Slot { state: &array.tracked_states()[offset], place: Place::Element(array, offset) }
    }

    /// # Safety
    /// `object` is the address of an object with `slots` slots, and `slot` is one of them.
    pub unsafe fn field(object: u64, slots: usize, slot: usize) -> Self {
        let (state, word) = (layout::OBJECT_STATES + slot, layout::object_slot(slots, slot));
        let object = object as *const u8;
        // SAFETY: as the caller promises.
        unsafe { Slot { state: &*object.add(state).cast(), place: Place::Field(&*object.add(word).cast()) } }
    }

    /// The array and the offset in it, unless this is a field.
    fn in_array(self) -> Option<(Gc<Array>, usize)> {
        if let Place::Element(array, offset) = self.place { Some((array, offset)) } else { None }
    }

    /// Where the slot keeps its cell or its waiters. The collector does not scan an array's data.
    fn link(self) -> Gc<Var<u64>> {
        match self.place {
            Place::Field(word) => word,
            Place::Element(array, offset) => array.link(offset),
        }
    }

    fn waiters(self) -> Gc<TaskList> {
        // SAFETY: a list is one word, and the link of an awaited slot holds one.
        unsafe { &*self.link().as_ptr().cast() }
    }

    /// What has been written, if anything.
    pub fn peek(self) -> Option<Late> {
        match self.state.load(Acquire) {
            FULL => Some(Late::ready(match self.place {
                Place::Field(word) => word.get(),
                Place::Element(array, offset) => array.get(offset),
            })),
            LINKED => Some(self.unlink()),
            _ => None,
        }
    }

    /// The contents of a linked slot. If they have arrived, later reads need not come here.
    fn unlink(self) -> Late {
        let late = Late { bits: self.link().get(), pending: 1 };
        let Some(value) = late.value() else { return late };
        // Another thread may be about to follow the link, which in a field is the word itself.
        if !worker().in_parallel.get() {
            self.link().set(0);
        } else if self.in_array().is_none() {
            return Late::ready(value);
        }
        self.set(Late::ready(value));
        Late::ready(value)
    }

    fn set(self, value: Late) {
        match self.place {
            Place::Element(array, offset) if value.pending == 0 => array.set(offset, value.bits),
            _ => self.link().set(value.bits),
        }
        self.state.store(FULL + value.pending as u8, Release);
    }

    fn clear(self) {
        if self.state.load(Acquire) != AWAITED {
            self.state.store(EMPTY, Release);
            self.in_array().inspect(|(array, offset)| array.note_emptied(*offset));
        }
    }

    #[inline(always)]
    fn begin_read(self, access: Access, absence: Absence, site: SiteId) -> Late {
        if let Some(value) = self.peek() {
            if access == Access::Take {
                self.clear();
            }
            return value;
        }
        if let Some(failure) = self.in_array().and_then(|(array, _)| array.own_failure()) {
            raise(failure);
        }
        if absence == Absence::Fail {
            raise(deadlock::of_empty_slot(self.in_array(), site));
        }
        self.enlist(access, site);
        ENLISTED
    }

    fn enlist(self, access: Access, site: SiteId) -> Gc<task::Task> {
        if self.state.load(Acquire) == EMPTY {
            self.link().set(0);
            self.state.store(AWAITED, Release);
        }
        task::enlist(self.waiters(), Wait::Slot(access, self.in_array().map(|(array, _)| array)), site)
    }

    fn write(self, value: Late, access: Access, site: SiteId) {
        let value = value.value().map_or(value, Late::ready);
        let state = self.state.load(Acquire);
        match (state, access) {
            (FULL | LINKED, Access::Replace) => self.set(value),
            (_, Access::Replace) => {
                self.enlist(access, site).message.set(value);
                task::suspend();
            }
            (EMPTY, _) if self.claim(state) => self.set(value),
            (AWAITED, _) if self.claim(state) => self.serve(value),
            _ => raise(self.second_write(access, site)),
        }
    }

    /// Of several threads that write one slot, only one succeeds.
    fn claim(self, state: u8) -> bool {
        !worker().in_parallel.get() || self.state.compare_exchange(state, FULL, AcqRel, Acquire).is_ok()
    }

    fn serve(self, mut value: Late) {
        let waiters = self.waiters();
        while let Some(task) = waiters.pop() {
            let access = match task.wait.get() {
                Wait::Slot(access, _) => access,
                _ => Access::Fetch,
            };
            match access {
                Access::Replace => value = task.message.take(),
                _ => task.message.set(value),
            }
            task.wake();
            if access == Access::Take {
                return self.state.store(if waiters.is_empty() { EMPTY } else { AWAITED }, Release);
            }
        }
        self.set(value);
    }

    #[cold]
    fn second_write(self, access: Access, site: SiteId) -> Gc<Failure> {
        let slot = describe(self.in_array());
        let failure = match access {
            Access::Put => Failure::new(site, format!("{slot} is already full"))
                .with_hint("a put needs an empty slot: take the old value first, or replace it with `!!`"),
            _ => Failure::new(site, format!("{slot} is written twice")),
        };
        failure.made_fatal()
    }
}

/// How a message names a slot.
pub fn describe(element: Option<(Gc<Array>, usize)>) -> String {
    element
        .map_or("this field".into(), |(array, offset)| format!("element {}", array.describe_offset(offset)))
}
