//! Facts that several passes need.

pub mod calls;
pub mod classes;
pub mod graph;
