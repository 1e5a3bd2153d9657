//! Barriers inside a recurrence.
//!
//! A barrier or `gate` holds a store back until a read is done, and passes it no value. The ordered
//! version of a recurrence has no trace of that, so dependence analysis might move the store before the
//! read and turn a deadlock into an answer.

use rustc_hash::FxHashSet;

use crate::ir::*;

/// Whether a store into the arrays that `filling` fills may be held back for a read of one.
pub fn gates_a_store(filling: &Region) -> bool {
    let is_own = |each: &Instruction| filling.parameters.contains(&each.operands[0]);
    let is_read = |each: &Instruction| matches!(each.op, Op::Load { .. }) && is_own(each);
    let is_store = |each: &Instruction| matches!(each.op, Op::Store { .. }) && is_own(each);
    let read = dependants(filling, is_read);
    let gated = dependants(filling, |each| match each.op {
        Op::After => each.operands[1..].iter().any(|trigger| read.contains(trigger)),
        Op::Phase => each.any(&mut |nested| is_read(nested)),
        _ => false,
    });
    filling.any(&mut |each| {
        each.operands.iter().any(|operand| gated.contains(operand))
            && each.any(&mut |nested| is_store(nested))
    })
}

/// The results of the sources, and whatever may be computed from them.
fn dependants(region: &Region, is_source: impl Fn(&Instruction) -> bool) -> FxHashSet<Value> {
    let mut found = FxHashSet::default();
    loop {
        let known = found.len();
        region.walk(&mut |each| {
            let mut inputs =
                each.operands.iter().chain(each.regions.iter().flat_map(|nested| &nested.results));
            if is_source(each) || inputs.any(|input| found.contains(input)) {
                found.extend(&each.results);
                if each.is_loop() {
                    found.extend(each.regions.iter().flat_map(|nested| each.carried(nested)));
                }
            }
        });
        if found.len() == known {
            return found;
        }
    }
}
