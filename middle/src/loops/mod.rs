//! Contractions, sums, accumulators and chunks: the passes that put ordered loops on vectors and threads.
//!
//! None of them changes the order of a float sum that the language fixes, and none looks at the
//! number of threads, so a program gives the same bits however it is run.

mod accumulate;
mod batch;
mod buffers;
mod chunks;
mod contract;
pub(crate) mod counted;
mod divisibility;
pub(crate) mod emit;
mod independence;
mod jam;
pub(crate) mod nest;
mod parallel;
mod reduction;
mod relay;
mod rewrite;
mod short_rows;
pub(crate) mod slice;
mod stencils;
mod sums;
mod tabulate;
mod terms;
mod vectorise;
pub(crate) mod work;

pub use accumulate::{gather_updates, privatise_accumulators};
pub use batch::batch_loops;
pub use contract::block_contractions;
pub use divisibility::simplify_divisibility;
pub use jam::jam_sums;
pub use parallel::parallelise;
pub use short_rows::turn_short_rows;
pub use stencils::vectorise_stencils;
pub use tabulate::tabulate;
pub(crate) use terms::COSTLY_TERM;
pub use vectorise::vectorise;
pub(crate) use work::instruction_cost;
