//! Dealing the chunks of a parallel loop to threads.
//!
//! Each thread has a run of consecutive chunks as its share, the same part of every loop. The next loop
//! over the same array then finds its data in that thread's cache. A thread that has finished its share
//! takes chunks from the far end of the others'.

use std::ops::Range;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

pub struct Shares(Vec<Share>);

/// It has cache lines of its own.
#[repr(align(128))]
struct Share {
    length: usize,
    /// Counts the requests at both ends. The first `length` are granted, so the ends never cross.
    requests: AtomicUsize,
    front: AtomicUsize,
    back: AtomicUsize,
}

/// The chunks in one of `count` even shares.
pub fn share_of(chunks: usize, count: usize, share: usize) -> Range<usize> {
    let start = |share: usize| share * (chunks / count) + share.min(chunks % count);
    start(share)..start(share + 1)
}

impl Shares {
    /// Cuts `chunks` evenly into `count` shares.
    pub fn new(chunks: usize, count: usize) -> Self {
        let share = |at| {
            let Range { start, end } = share_of(chunks, count, at);
            let [requests, front, back] = [0, start, end].map(AtomicUsize::new);
            Share { length: end - start, requests, front, back }
        };
        Shares((0..count).map(share).collect())
    }

    /// The chunks that thread number `thread` gets, as it asks for them.
    pub fn draw(&self, thread: usize) -> impl Iterator<Item = usize> {
        (0..self.0.len()).flat_map(move |distance| {
            let share = &self.0[(thread + distance) % self.0.len()];
            std::iter::from_fn(move || {
                let is_granted = !share.is_empty() && share.requests.fetch_add(1, Relaxed) < share.length;
                is_granted.then(|| match distance {
                    0 => share.front.fetch_add(1, Relaxed),
                    _ => share.back.fetch_sub(1, Relaxed) - 1,
                })
            })
        })
    }

    pub fn are_empty(&self) -> bool {
        self.0.iter().all(Share::is_empty)
    }
}

impl Share {
    fn is_empty(&self) -> bool {
        self.requests.load(Relaxed) >= self.length
    }
}

#[cfg(test)]
mod tests {
    use super::Shares;

    #[test]
    fn a_thread_starts_on_its_own_share_and_then_takes_from_the_far_ends() {
        let shares = Shares::new(8, 3);
        assert_eq!(shares.draw(0).next(), Some(0));
        assert_eq!(Vec::from_iter(shares.draw(1)), [3, 4, 5, 7, 6, 2, 1]);
        assert!(shares.are_empty());
    }

    #[test]
    fn each_chunk_is_drawn_once() {
        let shares = &Shares::new(100_003, 3);
        let mut drawn = std::thread::scope(|scope| {
            let threads = [0, 1, 2, 4].map(|thread| scope.spawn(move || Vec::from_iter(shares.draw(thread))));
            threads.map(|thread| thread.join().unwrap()).concat()
        });
        drawn.sort_unstable();
        assert!(drawn.into_iter().eq(0..100_003));
    }
}
