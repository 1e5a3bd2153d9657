//! Everything that a program reads and writes: its arguments, its streams and its result.

pub mod arguments;
mod attached;
pub mod console;
pub mod npy;
pub mod print;
mod reader;
pub mod streams;
