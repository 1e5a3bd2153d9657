//! Chooses how each class of values is laid out.
//!
//! [`small_arrays`] turns an array of small constant shape into an object with a field for each
//! element. [`records`] replaces an object that never changes by its fields. [`widths`] stores booleans and
//! small integers in fewer bytes. Each decides for one alias class at a time, so a value that has to
//! stay as it is affects only those that it meets.

mod dimensions;
mod records;
mod small_arrays;
mod widths;

pub use dimensions::{Dimensions, constant_dimensions};
pub use records::unbox_records;
pub use small_arrays::{inline_for_shapes, scalarise_small_arrays};
pub use widths::narrow_elements;

use crate::ir::{Value, Values};

/// The tag of an object that stands for a small array. It is above the tags of constructors, and below
/// those of closures.
const BLOCK_TAG: u16 = 1 << 13;

/// Each array that a `Fill` makes, with its bounds.
fn arrays_of_fill<'a>(
    mut bounds: &'a [Value],
    results: &[Value],
    values: &Values,
) -> Vec<(Value, &'a [Value])> {
    let arrays = results.iter().take_while(|&&array| values[array].rank() > 0);
    arrays.map_while(|&array| Some((array, bounds.split_off(..2 * values[array].rank())?))).collect()
}
