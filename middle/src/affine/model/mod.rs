//! From instructions to integer sets: what a nest's loops, conditions and indices mean.

mod assumptions;
mod definitions;
mod linear;
mod nest;
mod polynomial;
mod sets;
mod symbols;

pub use assumptions::{Assumptions, Tolerance};
pub use definitions::Definitions;
pub use linear::{Condition, Linear, Symbol};
pub use nest::{Access, Kind, Loop, Nest, Path, Site, Step, for_each_site};
pub use polynomial::{Monomial, Polynomial};
pub use sets::{Order, Tuple, listed};
pub use symbols::{Meaning, PARAMETER_LIMIT, Parameter, Symbols};
