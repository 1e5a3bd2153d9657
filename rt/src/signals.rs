//! Sharing signals with the host, and with the copies of the runtime in other Id libraries.
//!
//! A process has one handler for each signal. Every thread that runs compiled code belongs to one copy
//! of the runtime, so a handler deals with its own threads, and passes all else to the one before it.
//!
//! The collector knows nothing of this. The linker sends its calls of `sigaction` and `sigsuspend` to
//! the `__wrap_` functions here.

use std::ffi::{c_int, c_void};
use std::mem::zeroed;
use std::ptr::null;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{LazyLock, OnceLock};

use libc::{sigaction, siginfo_t, sigset_t};

// The C library's second names for these, which the linker leaves alone.
unsafe extern "C" {
    fn __sigaction(signal: c_int, action: *const sigaction, previous: *mut sigaction) -> c_int;
    fn __sigsuspend(mask: *const sigset_t) -> c_int;
}

pub type Handler = extern "C" fn(c_int, &siginfo_t, *mut c_void);

/// What compiled code can raise: at the end of the stack, and on a processor that it was not compiled for.
pub const FAULTS: [c_int; 2] = [libc::SIGSEGV, libc::SIGILL];

/// The signals with which the collector stops and restarts a thread. Its defaults belong to the host's
/// own bdwgc, if it has one, and one of them is the `SIGXCPU` of `ulimit -t`.
pub fn of_collector() -> [c_int; 2] {
    [13, 14].map(|offset| libc::SIGRTMIN() + offset)
}

/// A signal that has our handler.
struct Shared {
    previous: OnceLock<sigaction>,
    /// The previous handler asked to be called only once, and has been.
    is_spent: AtomicBool,
    /// What the collector meant to install.
    collector: OnceLock<sigaction>,
}

const FIRST_RESERVED: c_int = 32;
const SIGNAL_LIMIT: usize = 65;
static SHARED: [Shared; SIGNAL_LIMIT] = [const {
    Shared { previous: OnceLock::new(), is_spent: AtomicBool::new(false), collector: OnceLock::new() }
}; SIGNAL_LIMIT];

/// Set on our own threads. A thread-local variable would not do: in a library that `dlopen` loaded, its
/// first use on a thread calls `malloc`, which a handler must not.
static OWNERSHIP: LazyLock<libc::pthread_key_t> = LazyLock::new(|| {
    let mut key = 0;
    // SAFETY: it fills in plain data.
    assert_eq!(unsafe { libc::pthread_key_create(&mut key, None) }, 0, "no thread-specific key is left");
    key
});

pub fn is_own_thread() -> bool {
    // SAFETY: the key exists.
    !unsafe { libc::pthread_getspecific(*OWNERSHIP) }.is_null()
}

/// Marks the current thread as ours until it ends, and corrects the mask that it has inherited.
pub fn adopt_thread() {
    // SAFETY: the key exists, and its value is never followed.
    unsafe { libc::pthread_setspecific(*OWNERSHIP, std::ptr::dangling()) };
    change_mask(libc::SIG_UNBLOCK, &set_of(FAULTS.into_iter().chain(of_collector())));
    // A closed pipe and `ulimit -f` are then errors of `write`, and do not end the process.
    change_mask(libc::SIG_BLOCK, &set_of([libc::SIGPIPE, libc::SIGXFSZ]));
}

/// Puts `handler` before whichever one `signal` has. Only the signals in `allowed` can interrupt it.
pub fn install(signal: c_int, handler: Handler, flags: c_int, allowed: &[c_int]) {
    // The handler waits for the previous action to be known, so it must not run on this thread till then.
    let mask = change_mask(libc::SIG_BLOCK, &set_of([signal]));
    SHARED[signal as usize].previous.get_or_init(|| {
        let (sa_sigaction, sa_flags) = (handler as usize, flags | libc::SA_SIGINFO);
        exchange(
            signal,
            Some(&sigaction { sa_sigaction, sa_flags, sa_mask: all_but(allowed), ..default_action() }),
        )
    });
    change_mask(libc::SIG_SETMASK, &mask);
}

/// Whether `signal` comes to `handler` first.
pub fn is_handled_by(signal: c_int, handler: Handler) -> bool {
    exchange(signal, None).sa_sigaction == handler as usize
}

/// Does with a signal that is not ours what would have been done without our handler, which stays.
pub fn pass_on(signal: c_int, information: &siginfo_t, context: *mut c_void) {
    let Shared { previous, is_spent, .. } = &SHARED[signal as usize];
    let previous = loop {
        // Another thread may be between installing our handler and noting the previous one.
        if let Some(previous) = previous.get() {
            break previous;
        }
    };
    let is_spent = previous.sa_flags & libc::SA_RESETHAND != 0 && is_spent.swap(true, Relaxed);
    match previous.sa_sigaction {
        libc::SIG_IGN if was_sent(information) => {}
        handler if handler > libc::SIG_IGN && !is_spent => {
            // A handler that leaves by `longjmp` keeps this mask, so it must be the one that it asked for.
            // SAFETY: the kernel passes the interrupted context.
            let interrupted = unsafe { &(*context.cast::<libc::ucontext_t>()).uc_sigmask };
            let is_masked = |each: &c_int| {
                contains(interrupted, *each)
                    || contains(&previous.sa_mask, *each)
                    || (*each == signal && previous.sa_flags & libc::SA_NODEFER == 0)
                    || (is_own_thread() && of_collector().contains(each))
            };
            change_mask(libc::SIG_SETMASK, &set_of((1..=libc::SIGRTMAX()).filter(is_masked)));
            call(previous, signal, information, context);
        }
        // The process ends once the handler returns: an instruction faults again by itself.
        _ => {
            exchange(signal, Some(&default_action()));
            if was_sent(information) {
                // SAFETY: it has no preconditions.
                unsafe { libc::raise(signal) };
            }
        }
    }
}

/// Whether `kill` or the like sent a signal, and no instruction caused it.
pub fn was_sent(information: &siginfo_t) -> bool {
    information.si_code <= 0
}

/// Runs `start`, in which the collector installs its handlers, so that they serve only our threads.
pub fn confine_collector(start: impl FnOnce()) {
    // The collector's handler may run into the end of the stack.
    of_collector()
        .into_iter()
        .for_each(|signal| install(signal, on_collector_signal, libc::SA_RESTART, &FAULTS));
    let ours = of_collector().map(|signal| (signal, exchange(signal, None)));
    start();
    // Cargo links the compiler without the wrappers, so there the collector has replaced our handlers.
    for (signal, action) in ours {
        SHARED[signal as usize].collector.get_or_init(|| exchange(signal, Some(&action)));
    }
}

extern "C" fn on_collector_signal(signal: c_int, information: &siginfo_t, context: *mut c_void) {
    match SHARED[signal as usize].collector.get() {
        Some(action) if is_own_thread() && information.si_code == libc::SI_TKILL => {
            call(action, signal, information, context)
        }
        _ => pass_on(signal, information, context),
    }
}

/// # Safety
/// As for `sigaction`.
#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_sigaction(
    signal: c_int,
    action: Option<&sigaction>,
    previous: *mut sigaction,
) -> c_int {
    match action {
        Some(&action)
            if of_collector().contains(&signal) && SHARED[signal as usize].collector.set(action).is_ok() =>
        {
            0
        }
        // SAFETY: as the caller promises.
        _ => unsafe { __sigaction(signal, action.map_or(null(), std::ptr::from_ref), previous) },
    }
}

/// The collector lets `SIGTERM` and its like reach a stopped thread, even if the host has blocked them.
///
/// # Safety
/// As for `sigsuspend`.
#[unsafe(no_mangle)]
unsafe extern "C" fn __wrap_sigsuspend(mask: &sigset_t) -> c_int {
    let [stop, restart] = of_collector();
    let is_stopped = is_own_thread() && contains(mask, stop) && !contains(mask, restart);
    // SAFETY: both masks are valid.
    unsafe { __sigsuspend(&if is_stopped { all_but(&[restart, libc::SIGSEGV]) } else { *mask }) }
}

/// `action` has a handler.
fn call(action: &sigaction, signal: c_int, information: &siginfo_t, context: *mut c_void) {
    // SAFETY: the flag tells which type the handler has.
    unsafe {
        if action.sa_flags & libc::SA_SIGINFO != 0 {
            std::mem::transmute::<usize, Handler>(action.sa_sigaction)(signal, information, context);
        } else {
            std::mem::transmute::<usize, extern "C" fn(c_int)>(action.sa_sigaction)(signal);
        }
    }
}

/// Gives the action that `signal` has, and installs another if there is one.
fn exchange(signal: c_int, action: Option<&sigaction>) -> sigaction {
    let mut previous = default_action();
    // SAFETY: each handler that is passed here has the type that its flags ask for.
    unsafe { __sigaction(signal, action.map_or(null(), std::ptr::from_ref), &mut previous) };
    previous
}

fn default_action() -> sigaction {
    // SAFETY: all zeros is `SIG_DFL`, with no flags and an empty mask.
    unsafe { zeroed() }
}

/// Gives the mask that the thread had.
fn change_mask(how: c_int, signals: &sigset_t) -> sigset_t {
    let mut previous = set_of([]);
    // SAFETY: both sets are valid.
    unsafe { libc::pthread_sigmask(how, signals, &mut previous) };
    previous
}

fn set_of(signals: impl IntoIterator<Item = c_int>) -> sigset_t {
    let mut set = default_action().sa_mask;
    // The C library keeps some numbers for itself, and refusing them would change `errno` in a handler.
    for signal in signals.into_iter().filter(|signal| !(FIRST_RESERVED..libc::SIGRTMIN()).contains(signal)) {
        // SAFETY: the set is valid.
        unsafe { libc::sigaddset(&mut set, signal) };
    }
    set
}

fn all_but(signals: &[c_int]) -> sigset_t {
    set_of((1..=libc::SIGRTMAX()).filter(|signal| !signals.contains(signal)))
}

fn contains(set: &sigset_t, signal: c_int) -> bool {
    // SAFETY: the set is valid.
    unsafe { libc::sigismember(set, signal) == 1 }
}
