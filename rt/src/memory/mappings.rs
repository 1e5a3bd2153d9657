//! Large buffers, mapped on huge pages outside the collected heap.
//!
//! A buffer comes back when compiled code frees it, or when its owner is found to have been
//! collected. It then waits in a pool, because mapping it afresh would cost a fault and a clearing
//! for each page. The pool may not raise the peak of memory in use by more than a little.

use std::collections::HashMap;
use std::ptr::null_mut;

use super::budget::Charge;
use super::buffers::CACHE_LINE;
use super::collector::{self, Weak};

pub const HUGE_PAGE: usize = 2 << 20;
const PAGE: usize = 4 << 10;
/// Buffers start at different offsets, so that equal indices fall into different cache sets.
const STAGGER: usize = PAGE + 5 * CACHE_LINE;
const STAGGERED_STARTS: usize = 12;
const POOL_SLACK: usize = 16 << 20;
/// The least growth that is worth a collection.
const LEAST_GROWTH: usize = 64 << 20;

pub struct Lease {
    pub start: *mut u8,
    /// Newly mapped, and so zero.
    pub is_fresh: bool,
}

#[derive(Default)]
pub struct Mappings {
    /// By the address of their data.
    leased: HashMap<usize, (Mapping, Weak)>,
    /// The oldest first.
    pool: Vec<Mapping>,
    leased_bytes: usize,
    peak_leased_bytes: usize,
    /// The least that `leased_bytes` has been since the last collection.
    surviving_bytes: usize,
    mapped: usize,
}

impl Mappings {
    pub fn acquire(&mut self, bytes: usize, owner: *const u8) -> Option<Lease> {
        let mut reused = self.take_from_pool(bytes);
        if reused.is_none() && self.is_time_to_collect(bytes) {
            self.collect();
            reused = self.take_from_pool(bytes);
        }
        let is_fresh = reused.is_none();
        let mapping = reused.or_else(|| self.map(bytes)).or_else(|| {
            self.shrink();
            self.map(bytes)
        })?;
        let start = mapping.start();
        self.leased_bytes += mapping.length;
        self.peak_leased_bytes = self.peak_leased_bytes.max(self.leased_bytes);
        self.leased.insert(start, (mapping, Weak::new(owner)));
        Some(Lease { start: start as *mut u8, is_fresh })
    }

    pub fn release(&mut self, start: *mut u8) {
        if let Some((mapping, _)) = self.leased.remove(&(start as usize)) {
            self.leased_bytes -= mapping.length;
            self.surviving_bytes = self.surviving_bytes.min(self.leased_bytes);
            self.pool.push(mapping);
        }
    }

    /// The tightest fit that is not mostly waste; of equals, the one most likely to be in the cache.
    fn take_from_pool(&mut self, bytes: usize) -> Option<Mapping> {
        let fits = |mapping: &Mapping| (bytes..=bytes.saturating_mul(2)).contains(&mapping.capacity());
        let candidates = self.pool.iter().enumerate().rev().filter(|(_, mapping)| fits(mapping));
        let (at, _) = candidates.min_by_key(|(_, mapping)| mapping.length)?;
        Some(self.pool.remove(at))
    }

    /// A collection costs in proportion to the small heap, and pays in proportion to the growth.
    fn is_time_to_collect(&self, bytes: usize) -> bool {
        let wanted = self.leased_bytes.saturating_add(bytes);
        let allowance = LEAST_GROWTH.max(self.surviving_bytes / 4).max(2 * collector::heap_bytes());
        !self.leased.is_empty() && wanted - self.surviving_bytes > allowance
    }

    /// Gives the system all that is unused, here and in the heap.
    pub fn shrink(&mut self) {
        self.collect();
        self.pool.clear();
        collector::shrink();
    }

    fn collect(&mut self) {
        collector::collect();
        let dead = self.leased.iter().filter(|(_, (_, owner))| owner.is_dead()).map(|(&start, _)| start);
        for start in dead.collect::<Vec<_>>() {
            self.release(start as *mut u8);
        }
        self.surviving_bytes = self.leased_bytes;
    }

    fn map(&mut self, bytes: usize) -> Option<Mapping> {
        let wanted = self.leased_bytes.checked_add(bytes).filter(|&wanted| wanted <= super::limit())?;
        let room = self.peak_leased_bytes.saturating_sub(wanted) + POOL_SLACK;
        let mut pooled: usize = self.pool.iter().map(|mapping| mapping.length).sum();
        while pooled > room {
            pooled -= self.pool.remove(0).length;
        }
        self.mapped += 1;
        Mapping::new(self.mapped % STAGGERED_STARTS * STAGGER, bytes)
    }
}

struct Mapping {
    /// What was mapped, with the room for alignment, which is never touched.
    reserved: (usize, usize),
    /// The bytes in use from the first huge page on.
    length: usize,
    offset: usize,
    _charge: Charge,
}

impl Mapping {
    fn new(offset: usize, bytes: usize) -> Option<Self> {
        // A last huge page that would be mostly unused is left to small pages.
        let exact = (offset + bytes).next_multiple_of(PAGE);
        let length =
            if exact % HUGE_PAGE > HUGE_PAGE / 4 { exact.next_multiple_of(HUGE_PAGE) } else { exact };
        let charge = Some(Charge::default()).filter(|charge| charge.add(length))?;
        let (access, flags) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
        // SAFETY: a new anonymous mapping disturbs nothing.
        let address = unsafe { libc::mmap(null_mut(), length + HUGE_PAGE, access, flags, -1, 0) };
        if address == libc::MAP_FAILED {
            return None;
        }
        advise_huge_pages((address as usize).next_multiple_of(HUGE_PAGE), length);
        Some(Mapping { reserved: (address as usize, length + HUGE_PAGE), length, offset, _charge: charge })
    }

    fn start(&self) -> usize {
        self.reserved.0.next_multiple_of(HUGE_PAGE) + self.offset
    }

    fn capacity(&self) -> usize {
        self.length - self.offset
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the range that `new` mapped, and no array uses it any more.
        unsafe { libc::munmap(self.reserved.0 as *mut _, self.reserved.1) };
    }
}

pub fn advise_huge_pages(start: usize, length: usize) {
    // SAFETY: the advice changes no contents, and a kernel that refuses it only costs speed.
    unsafe { libc::madvise(start as *mut _, length, libc::MADV_HUGEPAGE) };
}
