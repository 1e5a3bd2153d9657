//! Facts that several passes need.

pub mod calls;
pub mod classes;
pub mod graph;
pub mod points_to;
pub mod quiet;
pub mod shapes;
