//! Threads with large stacks, and what happens at the end of one.
//!
//! Only the upper part of a stack is open at first. Compiled code runs into the closed part, and a signal
//! handler opens more, which it charges to the memory budget, or else turns the fault into a failure.
//! The runtime must not be stopped so while it holds a lock, so it checks for room before it takes one.

use std::ffi::{c_int, c_void};
use std::io;
use std::mem::zeroed;
use std::ptr::null_mut;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use crate::failure::{out_of_memory, stack_overflow, wrong_processor};
use crate::memory::budget::{self, Charge};
use crate::memory::mappings::{HUGE_PAGE, advise_huge_pages};
use crate::worker::try_worker;
use crate::{Var, memory, signals};

const LARGEST: usize = 2 << 30;
const SMALLEST: usize = 8 << 20;
/// What the runtime, the collector and the C library may need below a check.
const RESERVE: usize = 256 << 10;
/// Only a deep recursion gets past this much, and so pays for huge pages.
const SHALLOW: usize = 2 << 20;
const SIGNAL_STACK: usize = 64 << 10;
const OPEN: c_int = libc::PROT_READ | libc::PROT_WRITE;

/// Ends the run with a failure.
type Exit = extern "C" fn() -> !;

/// Starts a thread with a large stack, whose pages cost nothing until used. If address space is
/// limited, it gets one of `shares` equal parts of what is set aside for stacks.
///
/// # Safety
/// The thread is joined before anything that `work` borrows ends.
pub unsafe fn spawn<T: Send>(shares: usize, work: impl FnOnce() -> T + Send) -> io::Result<JoinHandle<T>> {
    let work = Arc::new(Mutex::new(Some(work)));
    // Clusters often limit the address space, of which the heap needs the most.
    let mut size = LARGEST.min(memory::limit() / 2).min(address_space() / 4 / shares).max(SMALLEST);
    loop {
        let work = Arc::clone(&work);
        let take = move || work.lock().ok().and_then(|mut work| work.take()).expect("one thread starts");
        // SAFETY: as the caller promises.
        match unsafe { std::thread::Builder::new().stack_size(size).spawn_unchecked(move || take()()) } {
            Err(_) if size > SMALLEST => size /= 4,
            outcome => return outcome,
        }
    }
}

fn address_space() -> usize {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
    // SAFETY: it fills in plain data.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    limit.rlim_cur as usize
}

pub struct Stack {
    /// The lowest address. The guard page lies below.
    end: usize,
    size: usize,
    /// The lowest address that is open.
    floor: Var<usize>,
    /// For what has been opened since the start.
    charge: Charge,
    /// Where the handler runs, and what the thread had for that before.
    _signal_stack: Vec<u8>,
    previous_signal_stack: libc::stack_t,
}

impl Stack {
    /// `threads` is how many the run may have.
    pub fn of_this_thread(threads: usize) -> Self {
        signals::adopt_thread();
        // The collector must not stop this thread while it is on the signal stack, so nothing is allowed.
        signals::FAULTS
            .into_iter()
            .for_each(|fault| signals::install(fault, on_fault, libc::SA_ONSTACK, &[]));
        let mut signal_stack = Vec::<u8>::with_capacity(SIGNAL_STACK);
        let ours =
            libc::stack_t { ss_sp: signal_stack.as_mut_ptr().cast(), ss_flags: 0, ss_size: SIGNAL_STACK };
        let (mut end, mut size) = (null_mut(), 0);
        // SAFETY: each call fills in plain data, and `drop` withdraws the signal stack.
        let previous_signal_stack = unsafe {
            let (mut attributes, mut previous) = (zeroed(), zeroed());
            libc::pthread_getattr_np(libc::pthread_self(), &mut attributes);
            libc::pthread_attr_getstack(&attributes, &mut end, &mut size);
            libc::pthread_attr_destroy(&mut attributes);
            libc::sigaltstack(&ours, &mut previous);
            previous
        };
        let end = end as usize;
        advise_huge_pages(end, size.saturating_sub(SHALLOW));
        let (floor, charge) = (Var::new(end), Charge::default());
        let stack = Stack { end, size, floor, charge, _signal_stack: signal_stack, previous_signal_stack };
        // After a fork, the C library reuses the stacks of the parent's threads as they were.
        protect(end, stack.top(), OPEN);
        // A handler that the host has installed since ours might take the opening of a stack for a crash.
        if signals::is_handled_by(libc::SIGSEGV, on_fault) {
            let floor =
                stack.boundary_below(stack.top(), SHALLOW.max(budget::for_shallow_stacks() / threads));
            if protect(end, floor, libc::PROT_NONE) {
                stack.floor.set(floor);
            }
        }
        stack
    }

    pub fn top(&self) -> usize {
        self.end + self.size
    }

    /// The bytes in use.
    pub fn depth(&self) -> usize {
        let here = 0u8;
        self.top() - (&raw const here).addr()
    }

    #[inline]
    pub fn require_room(&self) {
        let here = 0u8;
        if (&raw const here as usize) < self.floor.get() + RESERVE {
            self.grow_or_fail();
        }
    }

    #[cold]
    fn grow_or_fail(&self) {
        if let Err(exit) = self.grow(self.floor.get()) {
            exit();
        }
    }

    /// Opens the stack to well below `address`.
    fn grow(&self, address: usize) -> Result<(), Exit> {
        let old = self.floor.get();
        let new = self.boundary_below(address.min(old), SHALLOW.max((self.top() - old) / 8));
        if new == old {
            return Err(stack_overflow);
        }
        if !(self.charge.add(old - new) && protect(new, old, OPEN)) {
            return Err(out_of_memory);
        }
        self.floor.set(new);
        Ok(())
    }

    /// The start of a huge page at least `distance` below `address`, or the end of the stack.
    fn boundary_below(&self, address: usize, distance: usize) -> usize {
        let boundary = address.saturating_sub(distance) / HUGE_PAGE * HUGE_PAGE;
        if boundary < self.end + RESERVE { self.end } else { boundary }
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        // The C library may give the stack to another thread.
        protect(self.end, self.floor.get(), OPEN);
        // SAFETY: it restores what the thread had.
        unsafe { libc::sigaltstack(&self.previous_signal_stack, null_mut()) };
    }
}

/// Sets the access to a part of this thread's stack, and tells whether that worked.
fn protect(start: usize, end: usize, access: c_int) -> bool {
    // SAFETY: no frame lies in a part that is closed.
    start == end || unsafe { libc::mprotect(start as *mut c_void, end - start, access) } == 0
}

extern "C" fn on_fault(signal: c_int, information: &libc::siginfo_t, context: *mut c_void) {
    let is_ours = signals::is_own_thread() && !signals::was_sent(information);
    let Some(stack) = is_ours.then(try_worker).flatten().map(|worker| &worker.stack) else {
        return signals::pass_on(signal, information, context);
    };
    // SAFETY: the kernel passes the interrupted context, which is ours to change.
    let interrupted = unsafe { &mut *context.cast() };
    let address = match information.si_code {
        // There was no room for the frame of another signal. The collector sends its own again.
        libc::SI_KERNEL => stack_pointer(interrupted).wrapping_sub(SIGNAL_STACK),
        // SAFETY: a fault has an address.
        _ => unsafe { information.si_addr() }.addr(),
    };
    let outcome = match signal {
        libc::SIGILL => Err(wrong_processor as Exit),
        _ if (stack.end - RESERVE / 2..stack.floor.get()).contains(&address) => stack.grow(address),
        _ => return signals::pass_on(signal, information, context),
    };
    if let Err(exit) = outcome {
        // Every scheduler lies above the reserve, so the frames in it are free to be overwritten.
        divert(interrupted, stack.floor.get() + RESERVE / 2, exit);
    }
}

fn stack_pointer(context: &libc::ucontext_t) -> usize {
    #[cfg(target_arch = "x86_64")]
    return context.uc_mcontext.gregs[libc::REG_RSP as usize] as usize;
    #[cfg(target_arch = "aarch64")]
    return context.uc_mcontext.sp as usize;
}

/// Makes the interrupted thread go on as if it had called `target` with this stack pointer.
fn divert(context: &mut libc::ucontext_t, stack_pointer: usize, target: Exit) {
    let registers = &mut context.uc_mcontext;
    #[cfg(target_arch = "x86_64")]
    {
        registers.gregs[libc::REG_RSP as usize] = stack_pointer as i64 - 8;
        registers.gregs[libc::REG_RIP as usize] = target as usize as i64;
    }
    #[cfg(target_arch = "aarch64")]
    {
        registers.sp = stack_pointer as u64;
        registers.pc = target as usize as u64;
    }
}
