//! Arrays: a descriptor, followed by its dimensions and, if they are small, its data and states.

use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU8, AtomicUsize};

use crate::Var;
use crate::abi::array_flags::{ALIGNED, DEFERRED, TRACED, TRACKED};
use crate::abi::state::{EMPTY, FULL};
use crate::abi::{Absence, Access, Routine, SiteId};
use crate::failure::Failure;
use crate::memory::buffers::{self, CACHE_LINE, Contents};
use crate::memory::{self, Gc};
use crate::tasks::slot::{Slot, idopt_read_element};
use crate::tasks::task::{idopt_spawn, raise};
use crate::worker::worker;

/// Arrays with at most this many elements are one allocation.
const INLINE_LENGTH: usize = 32;
const LINKS_PER_PAGE: usize = 64;

#[repr(C)]
pub struct Array {
    pub(crate) data: Var<*mut u64>,
    pub(crate) states: AtomicPtr<AtomicU8>,
    length: usize,
    rank: u8,
    is_traced: bool,
    /// The whole array has failed, and not just some of the tasks that build it.
    has_failed: Var<bool>,
    /// Why slots are empty.
    pub failure: Var<Option<Gc<Failure>>>,
    /// Pages of cells and waiters by offset, made on demand.
    links: AtomicPtr<AtomicPtr<Var<u64>>>,
    /// All the slots before this offset are full.
    pub(crate) full_prefix: AtomicUsize,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Dimension {
    pub lower: i64,
    pub extent: usize,
}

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
    match length.filter(|&length| length <= INLINE_LENGTH || length <= memory::limit() / 8) {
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
    let message = format!("an array cannot have the bounds {}", describe_bounds(bounds.iter().copied()));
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
    let message =
        format!("out of memory for an array with bounds {}", describe_bounds(bounds.iter().copied()));
    raise(Failure::new(site, message).made_fatal())
}

/// An untracked copy of all of `source`.
#[unsafe(no_mangle)]
pub extern "C" fn idopt_copy_array(source: Gc<Array>, absence: Absence, site: SiteId) -> Gc<Array> {
    source.own_failure().inspect(|failure| raise(failure));
    let flags = if source.is_traced { TRACED } else { 0 };
    let copy = Array::new(source.dimensions().iter().copied(), source.length, flags);
    if source.is_full() {
        // SAFETY: both have this length, and the copy is new.
        unsafe { copy.data.get().copy_from_nonoverlapping(source.data.get(), source.length) };
    } else {
        for (offset, word) in copy.words().iter().enumerate() {
            word.set(idopt_read_element(source, offset, Access::Fetch, absence, site));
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
    if array.length > INLINE_LENGTH {
        array.drop_states();
        let data = array.data.replace(null_mut());
        if !array.is_traced && !data.is_null() {
            buffers::release(data.cast(), 8 * array.length);
        }
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn idopt_is_full(array: Gc<Array>) -> u64 {
    array.is_full().into()
}

impl Array {
    /// `length` is the product of the extents.
    pub fn new(dimensions: impl ExactSizeIterator<Item = Dimension>, length: usize, flags: u64) -> Gc<Array> {
        let header = size_of::<Array>() + dimensions.len() * size_of::<Dimension>();
        let (is_inline, is_tracked) = (length <= INLINE_LENGTH, flags & TRACKED != 0);
        let padding = if flags & ALIGNED == 0 { 0 } else { CACHE_LINE };
        let inline_bytes = padding + length * (8 + usize::from(is_tracked));
        let start = memory::allocate(header + if is_inline { inline_bytes } else { 0 });
        // SAFETY: all zeros is a valid descriptor, and the dimensions fit behind it.
        let array = unsafe {
            let array = start.cast::<Array>();
            ((*array).length, (*array).rank) = (length, dimensions.len() as u8);
            (*array).is_traced = flags & TRACED != 0;
            dimensions
                .enumerate()
                .for_each(|(at, each)| array.add(1).cast::<Dimension>().add(at).write(each));
            &*array
        };
        let data = match (is_inline, array.is_traced) {
            (true, _) if padding == 0 => start.wrapping_add(header),
            (true, _) => buffers::align(start.wrapping_add(header)),
            (false, true) => memory::allocate(8 * length),
            (false, false) => buffers::acquire(8 * length, Contents::Any, start),
        };
        array.data.set(data.cast());
        if is_tracked {
            let states = if is_inline { data.wrapping_add(8 * length) } else { array.new_states() };
            array.states.store(states.cast(), Release);
        }
        array
    }

    /// # Safety
    /// `bits` is the address of an array.
    pub unsafe fn from_bits(bits: u64) -> Gc<Array> {
        // SAFETY: as the caller promises.
        unsafe { &*(bits as *const Array) }
    }

    pub fn dimensions(&self) -> &[Dimension] {
        let start = (self as *const Array as usize + size_of::<Array>()) as *const Dimension;
        // SAFETY: `new` put them behind the descriptor.
        unsafe { std::slice::from_raw_parts(start, self.rank.into()) }
    }

    pub fn words(&self) -> &[Var<u64>] {
        // SAFETY: `new` made the data with this length, and a freed array is not used.
        unsafe { std::slice::from_raw_parts(self.data.get().cast(), self.length) }
    }

    /// None if every slot is full.
    pub fn states(&self) -> Option<&[AtomicU8]> {
        let states = self.states.load(Acquire);
        // SAFETY: states are made with this length.
        (!states.is_null()).then(|| unsafe { std::slice::from_raw_parts(states, self.length) })
    }

    /// The states, which a full array gets back here when something is to change them.
    #[inline]
    pub fn tracked_states(&self) -> &[AtomicU8] {
        self.states().unwrap_or_else(|| self.restore_states())
    }

    #[cold]
    fn restore_states(&self) -> &[AtomicU8] {
        let states = self.new_states();
        // SAFETY: they are new, and have this length.
        unsafe { states.write_bytes(FULL, self.length) };
        self.states.store(states.cast(), Release);
        self.tracked_states()
    }

    fn new_states(&self) -> *mut u8 {
        buffers::acquire(self.length, Contents::Zero, (self as *const Array).cast())
    }

    fn drop_states(&self) {
        let states = self.states.swap(null_mut(), AcqRel);
        self.links.store(null_mut(), Release);
        if self.length > INLINE_LENGTH && !states.is_null() {
            buffers::release(states.cast(), self.length);
        }
    }

    /// The word that holds a slot's cell or waiters.
    pub fn link(&self, offset: usize) -> Gc<Var<u64>> {
        /// The table that `place` points to, made now if no thread has made it.
        fn table<T>(place: &AtomicPtr<T>, length: usize) -> Gc<[T]> {
            if place.load(Acquire).is_null() {
                let fresh = memory::allocate(length * size_of::<T>()).cast();
                let _ = place.compare_exchange(null_mut(), fresh, AcqRel, Acquire);
            }
            // SAFETY: it was made with this length, and zero is a valid entry of both kinds.
            unsafe { std::slice::from_raw_parts(place.load(Acquire), length) }
        }
        let pages = table(&self.links, self.length.div_ceil(LINKS_PER_PAGE));
        &table(&pages[offset / LINKS_PER_PAGE], LINKS_PER_PAGE.min(self.length))[offset % LINKS_PER_PAGE]
    }

    /// Each call goes on where the last one stopped, so all of them together scan the array once.
    pub fn is_full(&'static self) -> bool {
        let Some(states) = self.states() else { return true };
        let mut prefix = self.full_prefix.load(Relaxed);
        loop {
            prefix += leading_full(&states[prefix..]);
            if prefix == self.length
                || Slot::element(self, prefix).peek().is_none_or(|late| late.pending != 0)
            {
                break;
            }
        }
        self.full_prefix.store(prefix, Relaxed);
        prefix == self.length && !self.has_failed.get()
    }

    pub fn note_emptied(&self, offset: usize) {
        self.full_prefix.store(offset.min(self.full_prefix.load(Relaxed)), Relaxed);
    }

    /// Records the failure of a task that was building the array.
    pub fn blame(&self, failure: Gc<Failure>) {
        self.failure.set(self.failure.get().or(Some(failure)));
    }

    /// Makes every read fail, so that none depends on how far the fill got.
    fn fail(&self, failure: Gc<Failure>) {
        self.tracked_states().iter().for_each(|state| state.store(EMPTY, Relaxed));
        self.note_emptied(0);
        self.failure.set(Some(failure));
        self.has_failed.set(true);
    }

    pub fn own_failure(&self) -> Option<Gc<Failure>> {
        self.failure.get().filter(|_| self.has_failed.get())
    }

    pub fn describe_bounds(&self) -> String {
        let pair = |&Dimension { lower, extent }| [lower, lower.wrapping_add(extent as i64).wrapping_sub(1)];
        describe_bounds(self.dimensions().iter().map(pair))
    }

    pub fn describe_offset(&self, mut offset: usize) -> String {
        let mut index = vec![0; self.rank.into()];
        for (component, dimension) in index.iter_mut().zip(self.dimensions()).rev() {
            *component = dimension.lower + (offset % dimension.extent) as i64;
            offset /= dimension.extent;
        }
        describe_index(&index)
    }
}

fn leading_full(states: &[AtomicU8]) -> usize {
    // SAFETY: an atomic byte is a byte, and no thread writes an array while another asks if it is full.
    let states = unsafe { std::slice::from_raw_parts(states.as_ptr().cast::<u8>(), states.len()) };
    let blocks = states.as_chunks::<CACHE_LINE>().0.iter().take_while(|&&block| block == [FULL; CACHE_LINE]);
    let start = blocks.count() * CACHE_LINE;
    start + states[start..].iter().take_while(|&&state| state == FULL).count()
}

pub fn describe_index(index: &[i64]) -> String {
    format!("[{}]", index.iter().map(i64::to_string).collect::<Vec<_>>().join(","))
}

fn describe_bounds(bounds: impl Iterator<Item = [i64; 2]>) -> String {
    bounds.map(|[lower, upper]| format!("({lower},{upper})")).collect::<Vec<_>>().join(",")
}
