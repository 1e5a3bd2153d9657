//! Arrays: a descriptor, followed by its dimensions and, if they are small, its data and states.

pub mod foreign;
pub mod services;

use std::ptr::null_mut;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicPtr, AtomicU8, AtomicUsize};

use crate::Var;
use crate::abi::array_flags::{ALIGNED, TRACED, TRACKED, width};
use crate::abi::state::{EMPTY, FULL};
use crate::abi::{BLOCK_START, Late};
use crate::description::Leaf;
use crate::failure::{Failure, Outcome};
use crate::memory::buffers::{self, CACHE_LINE, Contents};
use crate::memory::{self, Gc};
use crate::tasks::deadlock;
use crate::tasks::slot::Slot;

/// Arrays with at most this many elements are one allocation.
const INLINE_LENGTH: usize = 32;
const LINKS_PER_PAGE: usize = 64;

#[repr(C)]
pub struct Array {
    pub(crate) data: Var<*mut u64>,
    pub(crate) states: AtomicPtr<AtomicU8>,
    length: usize,
    rank: u8,
    /// The bytes of a slot.
    width: u8,
    is_traced: bool,
    /// The data belongs to a caller in another language.
    is_borrowed: bool,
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

impl Array {
    /// `length` is the product of the extents.
    pub fn new(dimensions: impl ExactSizeIterator<Item = Dimension>, length: usize, flags: u64) -> Gc<Array> {
        let header = size_of::<Array>() + dimensions.len() * size_of::<Dimension>();
        let (is_inline, is_tracked) = (length <= INLINE_LENGTH, flags & TRACKED != 0);
        let padding = if flags & ALIGNED == 0 { 0 } else { CACHE_LINE };
        let bytes = width(flags) * length;
        let inline_bytes = padding + bytes + if is_tracked { length } else { 0 };
        let array = Array::describe(dimensions, length, if is_inline { inline_bytes } else { 0 });
        (array.is_traced, array.width) = (flags & TRACED != 0, width(flags) as u8);
        let start = std::ptr::from_mut(array).cast::<u8>();
        let data = match (is_inline, array.is_traced) {
            (true, _) if padding == 0 => start.wrapping_add(header),
            (true, _) => buffers::align(start.wrapping_add(header)),
            (false, true) => memory::allocate(bytes),
            (false, false) => buffers::acquire(bytes, Contents::Any, start),
        };
        array.data.set(data.cast());
        if is_tracked {
            let states = if is_inline { data.wrapping_add(bytes) } else { array.new_states() };
            array.states.store(states.cast(), Release);
        }
        array
    }

    /// A descriptor without data, and `room` bytes behind its dimensions.
    fn describe(
        dimensions: impl ExactSizeIterator<Item = Dimension>,
        length: usize,
        room: usize,
    ) -> &'static mut Array {
        let rank = dimensions.len();
        let array =
            memory::allocate(size_of::<Array>() + rank * size_of::<Dimension>() + room).cast::<Array>();
        // SAFETY: all zeros is a valid descriptor, and the dimensions fit behind it.
        unsafe {
            ((*array).length, (*array).rank) = (length, rank as u8);
            dimensions
                .enumerate()
                .for_each(|(at, each)| array.add(1).cast::<Dimension>().add(at).write(each));
            &mut *array
        }
    }

    /// A full array, with lower bounds 1, whose elements stay where they are.
    ///
    /// # Safety
    /// `data` is null, or has that many elements for as long as the array is used.
    pub unsafe fn borrowing(data: *mut u64, extents: &[i64]) -> Result<Gc<Array>, String> {
        let length =
            extents.iter().try_fold(1usize, |length, &extent| length.checked_mul(extent.try_into().ok()?));
        let length = length.filter(|&length| length <= isize::MAX as usize / 8);
        let length = length.ok_or_else(|| format!("an array cannot have the extents {extents:?}"))?;
        if length > 0 && (data.is_null() || !data.is_aligned()) {
            return Err("the address of an array argument is null or not a multiple of 8".into());
        }
        let dimensions = extents.iter().map(|&extent| Dimension { lower: 1, extent: extent as usize });
        let array = Array::describe(dimensions, length, 0);
        (array.is_borrowed, array.width) = (true, 8);
        array.data.set(if length == 0 { std::ptr::dangling_mut() } else { data });
        Ok(array)
    }

    /// Fails unless the arrays among `words` are full. No task can run any more.
    ///
    /// # Safety
    /// Each word is what its leaf says.
    pub unsafe fn check_complete(leaves: &[Leaf], words: &[Var<u64>]) -> Outcome {
        // SAFETY: as the caller promises.
        let arrays = leaves
            .iter()
            .zip(words)
            .filter(|(leaf, _)| leaf.rank > 0)
            .map(|(_, word)| unsafe { Array::from_bits(word.get()) });
        let Some(array) = arrays.into_iter().find(|array| !array.is_full()) else { return Ok(()) };
        Err(deadlock::of_holes(array).unwrap_or_else(|| {
            let offset = array.full_prefix.load(Relaxed);
            match Slot::element(array, offset).peek().and_then(Late::cell) {
                Some(cell) => deadlock::of_cell(cell, None),
                None => Failure::unplaced(
                    &format!("element {} of the result is empty", array.describe_offset(offset)),
                    "",
                ),
            }
        }))
    }

    pub fn bits(&self) -> u64 {
        std::ptr::from_ref(self) as u64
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

    pub fn length(&self) -> usize {
        self.length
    }

    fn bytes(&self) -> usize {
        usize::from(self.width) * self.length
    }

    /// The slots of an array that the runtime or a foreign caller made or shares. No such array is narrow.
    pub fn words(&self) -> &[Var<u64>] {
        self.slots()
    }

    fn slots<T>(&self) -> &[Var<T>] {
        assert_eq!(size_of::<T>(), self.width.into());
        // SAFETY: `new` made the data with this length and width, and a freed array is not used.
        unsafe { std::slice::from_raw_parts(self.data.get().cast(), self.length) }
    }

    /// The bits of an element, widened to a word.
    pub fn get(&self, offset: usize) -> u64 {
        match self.width {
            1 => self.slots::<u8>()[offset].get().into(),
            4 => i64::from(self.slots::<i32>()[offset].get()) as u64,
            _ => self.words()[offset].get(),
        }
    }

    pub fn set(&self, offset: usize, bits: u64) {
        match self.width {
            1 => self.slots()[offset].set(bits as u8),
            4 => self.slots()[offset].set(bits as i32),
            _ => self.words()[offset].set(bits),
        }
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

    fn bounds(&self) -> Vec<[i64; 2]> {
        let pair = |&Dimension { lower, extent }| [lower, lower.wrapping_add(extent as i64).wrapping_sub(1)];
        self.dimensions().iter().map(pair).collect()
    }

    /// For a result, which is never a buffer of blocks.
    pub fn describe_bounds(&self) -> String {
        describe_bounds(self.bounds())
    }

    /// For a message.
    pub fn describe_source_bounds(&self) -> String {
        describe_source_bounds(&self.bounds())
    }

    pub fn describe_index(&self, index: &[i64]) -> String {
        let components: Vec<_> = in_source(&self.bounds(), index).iter().map(i64::to_string).collect();
        format!("[{}]", components.join(","))
    }

    pub fn describe_offset(&self, mut offset: usize) -> String {
        let mut index = vec![0; self.rank.into()];
        for (component, dimension) in index.iter_mut().zip(self.dimensions()).rev() {
            *component = dimension.lower + (offset % dimension.extent) as i64;
            offset /= dimension.extent;
        }
        self.describe_index(&index)
    }
}

fn leading_full(states: &[AtomicU8]) -> usize {
    // SAFETY: an atomic byte is a byte, and no thread writes an array while another asks if it is full.
    let states = unsafe { std::slice::from_raw_parts(states.as_ptr().cast::<u8>(), states.len()) };
    let blocks = states.as_chunks::<CACHE_LINE>().0.iter().take_while(|&&block| block == [FULL; CACHE_LINE]);
    let start = blocks.count() * CACHE_LINE;
    start + states[start..].iter().take_while(|&&state| state == FULL).count()
}

/// Of one item for each dimension, those for the dimensions that the source has.
fn in_source<T: Copy>(bounds: &[[i64; 2]], items: &[T]) -> Vec<T> {
    let hidden = bounds.iter().position(|pair| pair[0] == BLOCK_START).filter(|_| bounds.len() > 1);
    items.iter().enumerate().filter(|&(at, _)| Some(at) != hidden).map(|(_, &item)| item).collect()
}

fn describe_source_bounds(bounds: &[[i64; 2]]) -> String {
    describe_bounds(in_source(bounds, bounds))
}

fn describe_bounds(bounds: Vec<[i64; 2]>) -> String {
    bounds.iter().map(|[lower, upper]| format!("({lower},{upper})")).collect::<Vec<_>>().join(",")
}
