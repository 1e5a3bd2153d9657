//! The passes that tidy up after the others.

pub mod arguments;
pub mod dead;
pub mod fold;
pub mod hoist;
pub mod simplify;
pub mod unchecked;
