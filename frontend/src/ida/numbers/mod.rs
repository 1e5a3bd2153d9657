//! Turns floats into integers wherever that changes no result.
//!
//! An IDA number is an IEEE double, but only integer indices let the optimizer prove an order. This
//! pass finds which numbers flow where, through calls, closures and structures, and bounds
//! each. One that is surely whole and at most 2^53 is exact both ways, and becomes an integer:
//!
//! ```text
//! a[float_to_int (floor (n + 1.0 - i))]    =>    a[n + 1 - i]
//! n * fact (n - 1.0)                       =>    int_to_float n * fact (n - 1)
//! ```
//!
//! The elements of a structure stay floats unless they are used as indices or in `mod`, since
//! arithmetic on them would only convert them back.
//!
//! The input is Core with three extensions, which this pass removes: a `Range` over floats, a
//! `Divide` of floats, and [`WITHIN`].

mod arithmetic;
mod flow;
mod graph;
mod interval;
mod rewrite;

use idopt_core::{Primitive, Program};

/// Its first operand, if that is an integer between the two limits that follow, and otherwise an error.
/// Limits are rounded down, as bounds are. The last operand is `true` if it is known to be between them.
pub const WITHIN: Primitive = Primitive::Same;

pub fn narrow(program: &mut Program) {
    let flow = flow::of(program);
    let facts = flow.graph.solve();
    rewrite::program(program, &flow, &facts);
}
