//! Pointer-free buffers for the data and states of arrays, aligned to a cache line.
//!
//! Those of moderate size live in the collected heap, and each thread keeps the last few that were
//! freed. Large ones are [`mappings`](super::mappings).

use std::ptr::null_mut;

use super::allocate_plain;
use crate::Var;
use crate::failure::out_of_memory;
use crate::worker::worker;

pub const CACHE_LINE: usize = 64;
const LARGE: usize = 1 << 20;
const SPARES: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Contents {
    Any,
    Zero,
}

/// Freed buffers, each with its capacity.
pub struct Spares {
    buffers: [Var<(*mut u8, usize)>; SPARES],
    next_victim: Var<usize>,
}

impl Default for Spares {
    fn default() -> Self {
        Spares { buffers: [const { Var::new((null_mut(), 0)) }; SPARES], next_victim: Var::new(0) }
    }
}

/// A buffer that lasts as long as the collected object `owner`, which must point to it.
pub fn acquire(bytes: usize, contents: Contents, owner: *const u8) -> *mut u8 {
    let worker = worker();
    let (buffer, is_zero) = if bytes >= LARGE {
        worker.stack.require_room();
        let lease = worker.run.mappings().acquire(bytes, owner);
        let Some(lease) = lease else { out_of_memory() };
        if lease.is_fresh {
            worker.counters.add_heap_bytes(bytes);
        }
        (lease.start, lease.is_fresh)
    } else {
        let capacity = capacity(bytes);
        let buffer = match worker.spares.buffers.iter().find(|spare| spare.get().1 == capacity) {
            Some(spare) => spare.replace((null_mut(), 0)).0,
            None => align(allocate_plain(capacity + CACHE_LINE)),
        };
        (buffer, false)
    };
    if contents == Contents::Zero && !is_zero {
        // SAFETY: the buffer has at least this size, and nothing else uses it.
        unsafe { buffer.write_bytes(0, bytes) };
    }
    buffer
}

/// Gives back a buffer that was acquired with this size, for immediate reuse.
pub fn release(buffer: *mut u8, bytes: usize) {
    let worker = worker();
    if bytes >= LARGE {
        worker.stack.require_room();
        return worker.run.mappings().release(buffer);
    }
    let Spares { buffers, next_victim } = &worker.spares;
    let vacant = buffers.iter().find(|spare| spare.get().0.is_null());
    let place = vacant.unwrap_or_else(|| &buffers[next_victim.replace((next_victim.get() + 1) % SPARES)]);
    place.set((buffer, capacity(bytes)));
}

pub fn align(address: *mut u8) -> *mut u8 {
    address.map_addr(|address| address.next_multiple_of(CACHE_LINE))
}

/// Rounds up to one of eight sizes between two powers of two, so that similar sizes share buffers.
fn capacity(bytes: usize) -> usize {
    bytes.max(1).next_multiple_of((bytes.next_power_of_two() / 16).max(CACHE_LINE))
}
