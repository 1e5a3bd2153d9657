//! Threads with large stacks, and what happens at the end of one.
//!
//! Compiled code runs into the guard page, and a signal handler turns that into a failure. The
//! runtime must not be stopped so while it holds a lock, so it checks for room before it takes one.

use std::ffi::{c_int, c_void};
use std::io;
use std::mem::zeroed;
use std::ptr::null_mut;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::JoinHandle;

use crate::failure::{stack_overflow, wrong_processor};
use crate::memory::{self, mappings::advise_huge_pages};
use crate::worker::try_worker;

const LARGEST: usize = 2 << 30;
const SMALLEST: usize = 8 << 20;
/// What the runtime, the collector and the C library may need below a check.
const RESERVE: usize = 256 << 10;
/// Only a deep recursion gets past this much, and so pays for huge pages.
const SHALLOW: usize = 2 << 20;
const SIGNAL_STACK: usize = 64 << 10;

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
    /// The lowest usable address. The guard page lies below.
    end: usize,
    size: usize,
    /// Where the handler runs, and what the thread had for that before.
    _signal_stack: Vec<u8>,
    previous_signal_stack: libc::stack_t,
}

impl Stack {
    pub fn of_this_thread() -> Self {
        PREVIOUS_HANDLERS.get_or_init(|| FAULTS.map(install_handler));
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
        advise_huge_pages(end as usize, size.saturating_sub(SHALLOW));
        Stack { end: end as usize, size, _signal_stack: signal_stack, previous_signal_stack }
    }

    pub fn top(&self) -> usize {
        self.end + self.size
    }

    #[inline]
    pub fn require_room(&self) {
        let here = 0u8;
        if (&raw const here as usize) < self.end + RESERVE {
            stack_overflow();
        }
    }
}

impl Drop for Stack {
    fn drop(&mut self) {
        // SAFETY: it restores what the thread had.
        unsafe { libc::sigaltstack(&self.previous_signal_stack, null_mut()) };
    }
}

/// The signals that compiled code can raise: at the end of the stack, and on a processor that it was
/// not compiled for.
const FAULTS: [c_int; 2] = [libc::SIGSEGV, libc::SIGILL];

static PREVIOUS_HANDLERS: OnceLock<[libc::sigaction; 2]> = OnceLock::new();

fn install_handler(signal: c_int) -> libc::sigaction {
    // SAFETY: the handler has the signature that `SA_SIGINFO` asks for.
    unsafe {
        let (mut action, mut previous): (libc::sigaction, _) = (zeroed(), zeroed());
        action.sa_sigaction = on_fault as Handler as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        // The collector must not stop this thread while it is on the signal stack.
        libc::sigfillset(&mut action.sa_mask);
        libc::sigaction(signal, &action, &mut previous);
        previous
    }
}

type Handler = extern "C" fn(c_int, &libc::siginfo_t, *mut c_void);

extern "C" fn on_fault(signal: c_int, information: &libc::siginfo_t, context: *mut c_void) {
    // SAFETY: a fault has an address.
    let address = unsafe { information.si_addr() } as usize;
    let (end, failure): (_, extern "C" fn() -> !) = match try_worker().map(|worker| worker.stack.end) {
        Some(end) if signal == libc::SIGILL => (end, wrong_processor),
        Some(end) if address.abs_diff(end) < RESERVE / 2 => (end, stack_overflow),
        _ => return pass_on(signal, information, context),
    };
    // Every scheduler lies above the reserve, so the frames in it are free to be overwritten.
    // SAFETY: the kernel passes the interrupted context, which is ours to change.
    divert(unsafe { &mut *context.cast() }, end + RESERVE / 2, failure);
}

/// A fault that is not ours goes to whoever handled that before.
fn pass_on(signal: c_int, information: &libc::siginfo_t, context: *mut c_void) {
    let Some(handlers) = PREVIOUS_HANDLERS.get() else { return };
    let previous = &handlers[usize::from(signal != FAULTS[0])];
    // SAFETY: the flag says that the handler has this type. Any other action is restored, and the
    // instruction then faults again.
    unsafe {
        if previous.sa_flags & libc::SA_SIGINFO != 0 && previous.sa_sigaction > libc::SIG_IGN {
            std::mem::transmute::<usize, Handler>(previous.sa_sigaction)(signal, information, context);
        } else {
            libc::sigaction(signal, previous, null_mut());
        }
    }
}

/// Makes the interrupted thread go on as if it had called `target` with this stack pointer.
fn divert(context: &mut libc::ucontext_t, stack_pointer: usize, target: extern "C" fn() -> !) {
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
