//! One limit for the collected heap, the large buffers and the stacks together, so that a program that
//! needs too much gets "out of memory" before the kernel kills it.
//!
//! What lies outside the heap is charged here, and the heap may have the rest.

use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::{cgroup, collector};
use crate::Var;
use crate::run::from_environment;

/// Set aside for the rest of the process, which may hold the compiler.
const USUAL_HEADROOM: usize = 64 << 20;

static CHARGED: AtomicUsize = AtomicUsize::new(0);

static LIMIT: LazyLock<usize> = LazyLock::new(|| {
    // SAFETY: `sysconf` has no preconditions.
    let physical = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) * libc::sysconf(libc::_SC_PAGESIZE) };
    let others = [cgroup::memory_limit(Path::new("/")), requested().unwrap_or_default()];
    let whole = others.into_iter().flatten().fold(physical as usize, usize::min);
    whole - USUAL_HEADROOM.clamp(whole / 16, whole / 4)
});

/// The bytes that the user allows the process.
pub fn requested() -> Result<Option<usize>, String> {
    Ok(from_environment("IDOPT_MEMORY_MB")?.map(|megabytes| megabytes.saturating_mul(1 << 20)))
}

/// The bytes that the programs of this process may use.
pub fn limit() -> usize {
    *LIMIT
}

/// How much of the headroom the stacks of a run may use between them, without a charge.
pub fn for_shallow_stacks() -> usize {
    limit() / 32
}

/// The size that the heap may have. The collector's tables add an eighth to it.
pub fn for_heap() -> usize {
    limit().saturating_sub(CHARGED.load(Relaxed)) / 9 * 8
}

/// The collector obeys [`for_heap`] when it grows the heap, but not when it takes back pages that it had
/// returned to the system.
pub fn is_exceeded() -> bool {
    collector::heap_bytes() > for_heap()
}

/// Bytes outside the heap, which count until it is dropped.
#[derive(Default)]
pub struct Charge(Var<usize>);

impl Charge {
    /// Tells whether there was room. It takes no lock, so a signal handler may call it.
    pub fn add(&self, bytes: usize) -> bool {
        let room = limit().saturating_sub(collector::heap_bytes() / 8 * 9);
        let add = |charged: usize| charged.checked_add(bytes).filter(|&charged| charged <= room);
        let has_room = CHARGED.fetch_update(Relaxed, Relaxed, add).is_ok();
        if has_room {
            self.0.update(|own| own + bytes);
            collector::limit_heap(for_heap());
        }
        has_room
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        CHARGED.fetch_sub(self.0.get(), Relaxed);
        collector::limit_heap(for_heap());
    }
}
