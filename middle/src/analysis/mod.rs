//! Facts that several passes need.

pub mod calls;
pub mod classes;
pub mod delays;
pub mod graph;
pub mod quiet;
