//! Running the chunks of a loop in order, each on the thread whose [share](crate::shares) it is.
//!
//! An ordered sum over an array that a parallel loop has just written cannot be split. But if one thread
//! reads it all, the other cores must later take each cache line back before they write it again. In a
//! relay the running sum moves from thread to thread, and the data stays.

use std::ops::Range;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};

use crate::parallel::watch;
use crate::shares::share_of;

pub struct Relay {
    chunks: usize,
    /// For each share, whether a thread has undertaken to run it.
    is_taken: Vec<AtomicBool>,
    /// How many shares are done.
    turn: AtomicUsize,
}

impl Relay {
    pub fn new(chunks: usize, shares: usize) -> Self {
        Relay {
            chunks,
            is_taken: (0..shares).map(|_| AtomicBool::new(false)).collect(),
            turn: AtomicUsize::new(0),
        }
    }

    pub fn is_open_to(&self, thread: usize) -> bool {
        self.is_taken.get(thread).is_some_and(|is_taken| !is_taken.load(Relaxed))
    }

    /// Runs a thread's share when its turn comes. Thread 0 also runs those whose threads are not there by then.
    pub fn take_part(&self, thread: usize, mut run: impl FnMut(Range<usize>)) {
        let shares = self.is_taken.len();
        let await_turn = |share| while !watch(|| self.turn.load(Acquire) >= share) {};
        for share in (0..shares).filter(|&share| thread == 0 || share == thread) {
            if thread == 0 {
                await_turn(share);
            }
            if !self.is_taken[share].swap(true, Relaxed) {
                await_turn(share);
                run(share_of(self.chunks, shares, share));
                self.turn.store(share + 1, Release);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Mutex;

    use super::Relay;

    #[test]
    fn chunks_run_once_and_in_order_whichever_threads_come() {
        for threads in [&[0][..], &[2, 0], &[3, 2, 1, 0], &[1, 7, 0]] {
            let (relay, order) = (&Relay::new(10, 4), &Mutex::new(Vec::new()));
            std::thread::scope(|scope| {
                for &thread in threads {
                    scope.spawn(move || {
                        relay.take_part(thread, |chunks| order.lock().unwrap().extend(chunks))
                    });
                }
            });
            assert_eq!(*order.lock().unwrap(), Vec::from_iter(0..10));
        }
    }
}
