//! Everything that a program reads and writes: its arguments, its streams and its result.

pub mod arguments;
mod attached;
pub mod console;
pub mod destination;
pub mod npy;
mod npy_header;
pub mod numbers;
pub mod print;
mod reader;
pub mod streams;
