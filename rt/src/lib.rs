//! The runtime that is linked into every compiled program. `docs/runtime.md` gives the overview.
//!
//! Compiled code sees only [`abi`]. A host starts it with [`run`].
//!
//! Two rules hold throughout:
//!
//! - The collector sees stacks and its own heap, and nothing else. A `Vec` or a `Box` must never
//!   hold the only reference to a collected object.
//! - A failure leaves its task by a jump, which runs no destructor. Nothing may hold a lock, or
//!   should own memory, across a call that can fail; allocation is such a call.

pub mod abi;
mod array;
pub mod description;
mod domain;
mod failure;
mod host;
mod io;
mod memory;
mod parallel;
mod profile;
mod relay;
mod run;
mod shares;
mod signals;
mod stack;
mod tasks;
mod text;
mod worker;

pub use host::command::{Captured, RunOptions, capture, run};
pub use io::numbers::float as read_float;

/// A mutable field. The name `Cell` is kept for dataflow cells.
type Var<T> = std::cell::Cell<T>;
