//! bdwgc, behind the few operations that the runtime needs.
//!
//! Each executable and library has a private copy, so a host may use a bdwgc of its own in any way.

use std::ffi::{c_char, c_int, c_uint, c_void};
use std::ptr::null_mut;
use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

// The crate builds the collector as position-independent code, and links it.
use bdwgc_alloc as _;

use super::budget;
use crate::signals;

#[repr(C)]
struct StackBase(*mut c_void);

unsafe extern "C" {
    fn GC_set_stackbottom(thread: *mut c_void, base: &StackBase);
    fn GC_set_no_dls(on: c_int);
    fn GC_set_dont_precollect(on: c_int);
    fn GC_set_all_interior_pointers(on: c_int);
    fn GC_set_markers_count(count: c_uint);
    fn GC_set_disable_automatic_collection(on: c_int);
    fn GC_set_free_space_divisor(divisor: usize);
    fn GC_set_max_heap_size(bytes: usize);
    fn GC_set_max_retries(count: usize);
    fn GC_set_warn_proc(warn: unsafe extern "C" fn(*mut c_char, usize));
    fn GC_ignore_warn_proc(message: *mut c_char, argument: usize);
    fn GC_set_handle_fork(on: c_int);
    fn GC_set_suspend_signal(signal: c_int);
    fn GC_set_thr_restart_signal(signal: c_int);
    fn GC_init();
    fn GC_allow_register_threads();
    fn GC_register_my_thread(base: &StackBase) -> c_int;
    fn GC_unregister_my_thread() -> c_int;
    fn GC_new_free_list() -> *mut c_void;
    fn GC_new_kind(list: *mut c_void, descriptor: usize, add_size: c_int, clear: c_int) -> c_uint;
    fn GC_generic_malloc(bytes: usize, kind: c_int) -> *mut u8;
    fn GC_generic_malloc_many(bytes: usize, kind: c_int, list: *mut *mut u8);
    fn GC_malloc(bytes: usize) -> *mut u8;
    fn GC_malloc_atomic(bytes: usize) -> *mut u8;
    fn GC_gcollect();
    fn GC_gcollect_and_unmap();
    fn GC_get_heap_size() -> usize;
    fn GC_get_free_bytes() -> usize;
    fn GC_get_bytes_since_gc() -> usize;
    fn GC_get_gc_no() -> usize;
    fn GC_general_register_disappearing_link(link: *mut usize, object: *const u8) -> c_int;
    fn GC_unregister_disappearing_link(link: *mut usize) -> c_int;
}

/// The least allocation between two collections.
const NURSERY_BYTES: usize = 8 << 20;
const MOST_MARKERS: usize = 8;

/// The kind of small objects. Unlike the collector's own, it is scanned up to its last word, so
/// objects need no padding.
static SMALL_KIND: OnceLock<c_int> = OnceLock::new();

/// While it lives, the collector scans this thread's stack, and the thread may allocate.
pub struct Registration(());

impl Registration {
    pub fn new(stack_top: usize, threads: usize) -> Self {
        let base = StackBase(stack_top as *mut c_void);
        SMALL_KIND.get_or_init(|| start(&base, threads));
        // SAFETY: the collector has started. It ignores the second registration of its first thread.
        unsafe { GC_register_my_thread(&base) };
        Registration(())
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        // SAFETY: `new` registered this thread.
        unsafe { GC_unregister_my_thread() };
    }
}

fn start(base: &StackBase, threads: usize) -> c_int {
    // SAFETY: this runs once, before any other call.
    unsafe {
        initialise(base, threads);
        GC_allow_register_threads();
        GC_register_my_thread(base);
        let kind = GC_new_kind(GC_new_free_list(), 0, 1, 1) as c_int;
        // The first single allocation of a kind sets up its sweep lists.
        GC_generic_malloc(16, kind);
        kind
    }
}

/// # Safety
/// The collector has not started.
unsafe fn initialise(base: &StackBase, threads: usize) {
    // SAFETY: the settings are in the order that bdwgc asks.
    unsafe {
        GC_set_stackbottom(null_mut(), base);
        // Static data holds no roots, and LLVM's would take milliseconds to scan.
        GC_set_no_dls(1);
        GC_set_dont_precollect(1);
        GC_set_all_interior_pointers(1);
        GC_set_handle_fork(1);
        GC_set_markers_count(threads.min(MOST_MARKERS) as c_uint);
        let [stop, restart] = signals::of_collector();
        GC_set_suspend_signal(stop);
        GC_set_thr_restart_signal(restart);
        signals::confine_collector(|| GC_init());
        GC_set_warn_proc(GC_ignore_warn_proc);
        GC_set_disable_automatic_collection(1);
        GC_set_free_space_divisor(2);
        limit_heap(budget::for_heap());
        GC_set_max_retries(1);
    }
}

/// A list of traced objects, linked by their first words and otherwise zero; or null.
pub fn allocate_many(bytes: usize) -> *mut u8 {
    let mut list = null_mut();
    // SAFETY: only registered threads allocate, and `list` is on a scanned stack.
    unsafe { GC_generic_malloc_many(bytes, *SMALL_KIND.wait(), &mut list) };
    list
}

/// Zeroed memory that may hold pointers; or null.
pub fn allocate_traced(bytes: usize) -> *mut u8 {
    // SAFETY: only registered threads allocate.
    unsafe { GC_malloc(bytes) }
}

/// Uninitialised memory that is never scanned; or null.
pub fn allocate_plain(bytes: usize) -> *mut u8 {
    // SAFETY: only registered threads allocate.
    unsafe { GC_malloc_atomic(bytes) }
}

/// Collects once as much has been allocated as a collection would have to scan, which keeps the work
/// linear. bdwgc's own rule also collects whenever the heap has grown by 8 MB, which is quadratic.
pub fn collect_if_due(stack_bytes: usize) {
    /// How many collections some thread has undertaken.
    static CLAIMED: AtomicUsize = AtomicUsize::new(0);
    // SAFETY: each reads a counter.
    let (collections, allocated, free) =
        unsafe { (GC_get_gc_no(), GC_get_bytes_since_gc(), GC_get_free_bytes()) };
    let surviving = heap_bytes().saturating_sub(free).saturating_sub(allocated);
    let allowance = NURSERY_BYTES.max(surviving + stack_bytes);
    let claim = || CLAIMED.fetch_max(collections + 1, Relaxed) <= collections;
    // After a fork, the thread that made a claim may be gone.
    if allocated >= allowance && (claim() || allocated / 4 >= allowance) {
        collect();
    }
}

pub fn collect() {
    // SAFETY: only registered threads collect.
    unsafe { GC_gcollect() }
}

/// Collects, and gives the free pages of the heap back to the system.
pub fn shrink() {
    // SAFETY: only registered threads collect.
    unsafe { GC_gcollect_and_unmap() }
}

pub fn limit_heap(bytes: usize) {
    // SAFETY: it sets a variable, in which 0 would stand for no limit.
    unsafe { GC_set_max_heap_size(bytes.max(1)) }
}

/// The size of the heap, without the pages that the system has been given back.
pub fn heap_bytes() -> usize {
    // SAFETY: it reads a counter.
    unsafe { GC_get_heap_size() }
}

/// Tells whether an object has been collected, without keeping it alive.
pub struct Weak(*mut usize);

impl Weak {
    /// `object` is the start of a collected object.
    pub fn new(object: *const u8) -> Self {
        let link = Box::into_raw(Box::new(1));
        // SAFETY: the link stays where it is until `drop` unregisters it.
        unsafe { GC_general_register_disappearing_link(link, object) };
        Weak(link)
    }

    pub fn is_dead(&self) -> bool {
        // SAFETY: the link is ours; the collector only ever clears it.
        unsafe { self.0.read_volatile() == 0 }
    }
}

impl Drop for Weak {
    fn drop(&mut self) {
        // SAFETY: `new` made the box, and the collector forgets it first.
        unsafe {
            GC_unregister_disappearing_link(self.0);
            drop(Box::from_raw(self.0));
        }
    }
}

// SAFETY: the link belongs to no thread.
unsafe impl Send for Weak {}
