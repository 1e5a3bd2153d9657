//! Keeps a bin in a register while a loop updates it again and again.
//!
//! ```text
//! for k { update X[b] (+ f k) }   =>   s = for k (0) { s + f k }
//!                                      update X[b] (+ s)
//! ```
//!
//! The loop is then an ordinary sum, so an accumulator over i, j and k can be a contraction. That is
//! safe when the operator is a known reduction. The outermost loop stays as it is, since private bins
//! may regroup floats across threads and a sum may not.

use super::bins::updates;
use super::operators::{Operators, unboxed};
use crate::Options;
use crate::ir::*;
use crate::loops::counted::Counted;
use crate::loops::emit::Emit;
use crate::loops::independence::{check_can_leave_thread, is_read, stored_arrays};
use crate::loops::rewrite::{Site, rewrite_module};
use crate::loops::slice::defined_in;

pub fn gather_updates(module: &mut Module, options: &Options) {
    rewrite_module(module, options, |site, builder, instruction| {
        let outer = Counted::of(instruction)?;
        stored_arrays(outer.body).iter().find(|&&array| site.is_accumulator(array))?;
        let mut copy = instruction.clone();
        site.rewrite(&mut copy.regions[0], builder.values, gather_if_possible);
        builder.instructions.push(copy);
        Some(instruction.results.clone())
    });
}

fn gather_if_possible(
    site: &mut Site,
    builder: &mut Builder,
    instruction: &Instruction,
) -> Option<Vec<Value>> {
    let counted = Counted::of(instruction)?;
    let [array] = stored_arrays(counted.body)[..] else { return None };
    let [update] = updates(counted.body, array)[..] else { return None };
    let position = counted.body.instructions.iter().position(|other| std::ptr::eq(other, update))?;
    let inside = defined_in(counted.body);
    if !site.is_accumulator(array)
        || !counted.carried.is_empty()
        || is_read(counted.body, array)
        || update.operands.iter().any(|operand| inside.contains(operand))
    {
        return None;
    }
    check_can_leave_thread(site, counted).ok()?;
    let operators = Operators::of(site, builder.values, counted.body, array)?;
    let (operation, _) = unboxed(builder.values, &update.regions[0])?;

    let mut body = counted.body.clone();
    body.instructions.splice(position..=position, operation.instructions);
    body.parameters.extend(operation.parameters);
    body.results = operation.results;
    let identities = operators.identities(builder);
    let parts = Counted { body: &body, ..counted }.emit_over(builder, counted.range, &identities);
    // The index of a loop that never runs may be out of bounds.
    let trips = counted.range.trips(builder);
    let has_run = builder.all_at_least(&[(trips, 1)]);
    let checks = update.op == Op::Update { check_bounds: true };
    builder.when(has_run, |builder| operators.update(builder, &update.operands, &parts, checks));
    Some(Vec::new())
}
