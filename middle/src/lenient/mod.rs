//! Passes on the lenient form, where moving code changes nothing and only dependences count.

pub mod cycles;
pub mod defunctionalise;
pub mod inline;
pub mod recurrences;
pub mod seal;
pub mod sink;
pub mod specialise;
