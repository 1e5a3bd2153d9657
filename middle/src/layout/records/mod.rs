//! `unbox-records`: replaces an object that never changes by its fields, as if it were a tuple.
//!
//! ```text
//! P = fill (p) { store p, i, construct x, y }        X, Y = fill (a, b) { store a, i, x;  store b, i, y }
//! r = load P, k                                =>
//! s = load_field.0 r                                 s = load X, k
//! ```
//!
//! The fields take the object's place in arguments, results, carried values, arrays and the slots of
//! other objects. A class of objects qualifies if all have one constructor, and every field gets its
//! value as the object is made. [`plan`] lists what keeps a class on the heap.
//!
//! An object arrives before its fields do. Where code can tell, [`arrival`] adds a flag to the fields.

mod arrival;
mod interface;
mod parts;
mod plan;
mod split;

use self::parts::Parts;
use self::plan::Plan;
use crate::ir::Module;

/// Returns whether it changed anything.
pub fn unbox_records(module: &mut Module) -> bool {
    let mut plan = Plan::of(module);
    while plan.unboxes_any() {
        let parts = Parts::of(&plan, arrival::observed_classes(module, &plan));
        match split::split(module, &parts) {
            Ok(functions) => {
                interface::describe_result(module, &parts);
                module.remarks.extend(plan.remarks(module));
                module.functions = functions;
                return true;
            }
            Err(accumulated) => {
                plan.keep_whole(accumulated, "an accumulator's operator mixes its fields");
            }
        }
    }
    module.remarks.extend(plan.remarks(module));
    false
}
