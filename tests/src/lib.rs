//! Source tests, the reference evaluator and the program generator. `docs/testing.md` describes them.

pub mod campaign;
pub mod case;
mod differential;
pub mod evaluator;
mod generator;
pub mod harness;
pub mod process;
mod transcript;
mod worker;
