//! The ways in which a program is started: as a command, in this process or as an executable, or as
//! a function of a C library.

pub mod command;
pub mod executable;
pub mod library;
mod timings;

use std::time::{Duration, Instant};

use crate::Var;
use crate::abi::Routine;
use crate::failure::{Failure, Outcome};
use crate::memory::{self, Gc};
use crate::profile::{OUTSIDE_LOOPS, idopt_note_loop};
use crate::tasks::level::{Level, protect, schedule};
use crate::worker::worker;

/// The arguments of the entry, one word each, and later its results.
type Words = Gc<[Var<u64>]>;

/// Makes the entry's buffer, in which `fill` puts the arguments.
fn prepare(fill: impl FnOnce(Words) -> Result<(), String>) -> Result<Result<Words, String>, Gc<Failure>> {
    let description = &worker().run.description;
    let arguments: usize = description.parameters.iter().map(|parameter| parameter.shape.words()).sum();
    protect(|| {
        let words = memory::new_slice(arguments.max(description.result.words()), |_| Var::new(0));
        fill(words).map(|()| words)
    })
}

/// Runs the entry, has `check` pass its results, and gives how long they took to compute.
fn evaluate(
    entry: &'static Routine,
    words: Words,
    check: impl Fn(Words) -> Outcome,
) -> Result<Duration, Gc<Failure>> {
    let (start, mut time) = (Instant::now(), Duration::ZERO);
    let mut conclude = |level: &Level| {
        time = start.elapsed();
        // What is missing may be held up by a default bound alone.
        Some(check(words)).filter(|checked| checked.is_ok() || !level.widen())
    };
    let idle = idopt_note_loop(OUTSIDE_LOOPS);
    // SAFETY: `prepare` made the buffer for the entry.
    let outcome = unsafe { schedule(entry, words.as_ptr().cast_mut().cast(), &mut conclude) };
    idopt_note_loop(idle);
    outcome.map(|()| time)
}
