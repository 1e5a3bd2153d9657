//! What compiled code asks for whole arrays.

use std::ptr::null_mut;

use super::{Array, Dimension, INLINE_LENGTH, describe_source_bounds};
use crate::abi::array_flags::{DEFERRED, TRACED, width, with_width};
use crate::abi::{Absence, Access, Routine, SiteId};
use crate::failure::Failure;
use crate::memory::{self, Gc, buffers};
use crate::tasks::slot::idopt_read_element;
use crate::tasks::task::{idopt_spawn, raise};
use crate::worker::worker;

/// A new array with a lower and an upper bound for each dimension.
///
/// # Safety
/// `bounds` holds `rank` pairs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn idopt_new_array(
    bounds: *const [i64; 2],
    rank: usize,
    flags: u64,
    site: SiteId,
) -> Gc<Array> {
    // SAFETY: as the caller promises.
    let bounds = unsafe { std::slice::from_raw_parts(bounds, rank) };
    let extent = |&[lower, upper]: &[i64; 2]| i128::from(upper) - i128::from(lower) + 1;
    if bounds.iter().any(|pair| extent(pair) < 0) {
        return with_bad_bounds(bounds, flags, site);
    }
    let length =
        bounds.iter().try_fold(1usize, |length, pair| length.checked_mul(extent(pair).try_into().ok()?));
    match length.filter(|&length| length <= INLINE_LENGTH || length <= memory::limit() / width(flags)) {
        Some(length) => {
            let dimension = |pair: &[i64; 2]| Dimension { lower: pair[0], extent: extent(pair) as usize };
            Array::new(bounds.iter().map(dimension), length, flags)
        }
        None => too_large(bounds, site),
    }
}

#[cold]
fn with_bad_bounds(bounds: &[[i64; 2]], flags: u64, site: SiteId) -> Gc<Array> {
    worker().stack.require_room();
    let message = format!("an array cannot have the bounds {}", describe_source_bounds(bounds));
    let failure =
        Failure::new(site, message).with_hint("an upper bound may be at most one below its lower bound");
    if flags & DEFERRED == 0 {
        raise(failure);
    }
    let array = Array::new(bounds.iter().map(|&[lower, _]| Dimension { lower, extent: 0 }), 0, flags);
    array.fail(failure);
    array
}

#[cold]
fn too_large(bounds: &[[i64; 2]], site: SiteId) -> ! {
    worker().stack.require_room();
    let message = format!("out of memory for an array with bounds {}", describe_source_bounds(bounds));
    raise(Failure::new(site, message).made_fatal())
}

/// An untracked copy of all of `source`.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_copy_array(source: Gc<Array>, absence: Absence, site: SiteId) -> Gc<Array> {
    source.own_failure().inspect(|failure| raise(failure));
    let flags = with_width(source.width.into()) | if source.is_traced { TRACED } else { 0 };
    let copy = Array::new(source.dimensions().iter().copied(), source.length, flags);
    if source.is_full() {
        // SAFETY: both have this length, and the copy is new.
        unsafe {
            copy.data.get().cast::<u8>().copy_from_nonoverlapping(source.data.get().cast(), source.bytes())
        };
    } else {
        for offset in 0..copy.length {
            copy.set(offset, idopt_read_element(source, offset, Access::Fetch, absence, site));
        }
    }
    // The collector frees a large buffer once it sees no pointer to the descriptor.
    std::hint::black_box(source);
    copy
}

/// Ends a tracked fill. If it left no hole, readers need no states.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_finish_array(array: Gc<Array>) {
    if array.is_full() {
        array.drop_states();
    }
}

/// Runs the guard `routine`, which fills `count` arrays, and marks them all if it fails. They are
/// listed in `buffer` from `arrays` on.
///
/// # Safety
/// `buffer` holds what the routine captured, and `arrays` points to `count` arrays.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn idopt_fill_deferred(
    routine: &'static Routine,
    buffer: *mut u64,
    arrays: *const Gc<Array>,
    count: usize,
) {
    // SAFETY: as the caller promises.
    let arrays = unsafe { std::slice::from_raw_parts(arrays, count) };
    let bad_bounds = arrays.iter().find_map(|array| array.own_failure());
    // SAFETY: as the caller promises.
    if let Some(failure) = bad_bounds.or_else(|| unsafe { idopt_spawn(routine, buffer) }) {
        arrays.iter().for_each(|array| array.fail(failure));
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_free_array(array: Gc<Array>) {
    if array.length > INLINE_LENGTH && !array.is_borrowed {
        array.drop_states();
        let data = array.data.replace(null_mut());
        if !array.is_traced && !data.is_null() {
            buffers::release(data.cast(), array.bytes());
        }
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_is_full(array: Gc<Array>) -> u64 {
    array.is_full().into()
}
