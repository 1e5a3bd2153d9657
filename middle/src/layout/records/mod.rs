//! `unbox-records`: replaces an object that never changes by its fields, as if it were a tuple.
//!
//! ```text
//! P = fill (p) { store p, i, construct x, y }        X, Y = fill (a, b) { store a, i, x;  store b, i, y }
//! r = load P, k                                =>
//! s = load_field.0 r                                 s = load X, k
//! ```
//!
//! The fields take the object's place in arguments, results, carried values, arrays and the slots of
//! other objects. A class of objects qualifies if every field gets its value as the object is made.
//! A *sum*, which has several constructors, becomes the fields of them all and a tag. [`plan`] lists
//! what keeps a class on the heap.
//!
//! An object arrives before its fields do. Where code can tell, [`arrival`] adds a flag to the fields.

mod arrival;
mod interface;
mod parts;
mod plan;
mod split;
mod sweeps;

use self::parts::Parts;
use self::plan::Plan;
use crate::ir::{Module, Remark};

/// Returns whether it changed anything, and a remark for each record that stays on the heap.
pub fn unbox_records(module: &mut Module) -> (bool, Vec<Remark>) {
    let mut plan = Plan::of(module);
    while plan.unboxes_any() {
        let parts =
            Parts::of(&plan, arrival::observed_classes(module, &plan), sweeps::read_singly(module, &plan));
        match split::split(module, &parts) {
            Ok(functions) => {
                interface::describe_result(module, &parts);
                let refusals = plan.remarks(module);
                module.functions = functions;
                return (true, refusals);
            }
            Err(accumulator) => plan.refuse_accumulator(accumulator),
        }
    }
    (false, plan.remarks(module))
}
