//! Passes on the lenient form, where moving code changes nothing and only dependences count.

pub mod cloning;
pub mod counting;
pub mod cycles;
pub mod defunctionalise;
pub mod demands;
pub mod enclose;
pub mod fuse_arrays;
pub mod fuse_lists;
pub mod inline;
pub mod recurrences;
pub mod seal;
pub mod sink;
pub mod specialise;
pub mod tables;
pub mod tail_recursion;
