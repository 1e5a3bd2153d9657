//! Buffer reuse: frees an array's buffer as soon as nothing can reach it, so that the next array
//! takes its place while it is still in the cache.
//!
//! ```text
//! for t (U) {                          for t (U, owns) {
//!   V = fill { load U }        =>        V = fill { load U };  if owns { free U }
//!   yield V }                            yield V, true }
//! ```
//!
//! The rules are Rust's. One value at a time *owns* a buffer, and a flag beside each array value
//! says whether it does; most flags fold to constants. A copy of a value *borrows* from it. At its
//! last use a value frees its buffer, or moves it to a loop, a callee or its region's result, if
//! Polonius finds no borrower alive. An array that is stored in a structure or held by a waiting
//! task is borrowed for ever, and is left to the collector.

mod columns;
mod explain;
mod in_place;
mod loans;
mod ownership;
mod restart;

use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

pub use self::columns::update_columns_in_place;
pub use self::in_place::update_in_place;
use self::ownership::{Ownership, Retention};
pub use self::restart::restart_earlier;
use crate::analysis::calls::CallGraph;
use crate::effects::Summaries;
use crate::ir::*;

/// The entry reaches every function.
pub fn reuse_buffers(module: &mut Module) {
    let (calls, effects) = (CallGraph::of(module), Summaries::of(module));
    let mut retentions = SecondaryMap::<FunctionId, Retention>::new();
    let rewritten = loop {
        let (mut rewritten, mut changed) = (Vec::new(), false);
        for &id in &calls.bottom_up {
            let mut function = module.functions[id].clone();
            let (findings, retention) =
                Ownership::track(&mut function, id == module.entry, &effects, &retentions);
            changed |= calls.is_recursive(id) && retention != retentions[id];
            retentions[id] = retention;
            rewritten.push((id, function, findings));
        }
        if !changed {
            break rewritten;
        }
    };
    let mut all_findings = FxHashMap::default();
    for (id, mut function, mut findings) in rewritten {
        let mut builder = Builder::new(&mut function.values, function.span);
        for (request, is_granted) in findings.loans.decide() {
            builder.define(&[request.permit], Op::Constant(Constant::Bool(is_granted)), &[], Vec::new());
            let place = request.place.filter(|_| is_granted);
            module.remarks.extend(
                place.map(|span| Remark { span, text: "its buffer is reused once it is dead".into() }),
            );
        }
        all_findings.insert(id, findings);
        function.body.instructions.splice(..0, builder.instructions);
        module.functions[id] = function;
    }
    let remarks = explain::explain(module, &calls, &all_findings);
    module.remarks.extend(remarks);
}
