//! Allocation. Small objects come from per-thread free lists that the collector refills; the
//! pointer-free data of arrays comes from [`buffers`].

pub mod budget;
pub mod buffers;
mod cgroup;
pub mod collector;
pub mod mappings;

use std::ptr::null_mut;

pub use budget::limit;

use crate::Var;
use crate::failure::out_of_memory;
use crate::worker::{Worker, worker};

/// A reference into the collected heap. It is valid for as long as the collector can see it.
pub type Gc<T> = &'static T;

const GRANULE: usize = 16;
const SIZE_CLASSES: usize = 65;

/// For each size in granules, a list of zeroed objects linked by their first words.
pub struct FreeLists([Var<*mut u8>; SIZE_CLASSES]);

impl Default for FreeLists {
    fn default() -> Self {
        FreeLists([const { Var::new(null_mut()) }; SIZE_CLASSES])
    }
}

/// Zeroed, traced memory. `bytes` is not 0.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_allocate(bytes: usize) -> *mut u8 {
    allocate(bytes)
}

#[inline]
pub fn allocate(bytes: usize) -> *mut u8 {
    let worker = worker();
    worker.counters.add_heap_bytes(bytes);
    match worker.free_lists.0.get(bytes.div_ceil(GRANULE)) {
        Some(list) if !list.get().is_null() => pop(list),
        _ => allocate_slowly(worker, bytes),
    }
}

#[inline]
fn pop(list: &Var<*mut u8>) -> *mut u8 {
    let object = list.get();
    // SAFETY: the list is not empty, and each of its objects starts with the link.
    list.set(unsafe { object.cast::<*mut u8>().replace(null_mut()) });
    object
}

#[cold]
fn allocate_slowly(worker: &Worker, bytes: usize) -> *mut u8 {
    worker.stack.require_room();
    let granules = bytes.div_ceil(GRANULE);
    let Some(list) = worker.free_lists.0.get(granules) else {
        return within_budget(|| collector::allocate_traced(bytes));
    };
    list.set(within_budget(|| collector::allocate_many(granules * GRANULE)));
    pop(list)
}

/// Uninitialised memory that holds no pointers.
pub fn allocate_plain(bytes: usize) -> *mut u8 {
    let worker = worker();
    worker.stack.require_room();
    worker.counters.add_heap_bytes(bytes);
    within_budget(|| collector::allocate_plain(bytes))
}

/// Allocates from the heap, if need be after giving all unused memory back to the system.
fn within_budget(allocate: impl Fn() -> *mut u8) -> *mut u8 {
    collector::collect_if_due(worker().stack.depth());
    let attempt = || Some(allocate()).filter(|memory| !memory.is_null() && !budget::is_exceeded());
    let second_attempt = || {
        worker().run.mappings().shrink();
        attempt()
    };
    attempt().or_else(second_attempt).unwrap_or_else(|| out_of_memory())
}

/// Moves `value` to the collected heap. It is never dropped.
#[inline]
pub fn new<T>(value: T) -> Gc<T> {
    &new_slice(1, {
        let mut value = Some(value);
        move |_| value.take().expect("there is one element")
    })[0]
}

#[inline]
pub fn new_slice<T>(length: usize, mut element: impl FnMut(usize) -> T) -> Gc<[T]> {
    const { assert!(align_of::<T>() <= GRANULE && size_of::<T>() > 0) };
    if length == 0 {
        return &[];
    }
    let start = allocate(length * size_of::<T>()).cast::<T>();
    // SAFETY: the memory is fresh, aligned and large enough, and each element is written.
    unsafe {
        (0..length).for_each(|at| start.add(at).write(element(at)));
        std::slice::from_raw_parts(start, length)
    }
}

pub fn new_str(text: &str) -> Gc<str> {
    let bytes = new_slice(text.len(), |at| text.as_bytes()[at]);
    // SAFETY: the bytes are a copy of a string's.
    unsafe { std::str::from_utf8_unchecked(bytes) }
}
