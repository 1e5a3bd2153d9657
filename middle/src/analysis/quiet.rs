//! Where a failure need not end the run, because nothing may turn out to need the code.

use rustc_hash::FxHashSet;

use crate::ir::{FunctionId, Instruction, Module, Op, TaskKind};

/// Whether a failure in the instruction's regions only marks its results.
pub fn keeps_failure_quiet(instruction: &Instruction) -> bool {
    match instruction.op {
        Op::Spawn(kind) => kind != TaskKind::Required,
        Op::Fill(fill) => fill.deferred,
        _ => false,
    }
}

/// The functions that such regions call, directly or not.
pub fn quiet_functions(module: &Module) -> FxHashSet<FunctionId> {
    let mut work = Vec::new();
    for function in module.functions.values() {
        function.body.walk(&mut |each| {
            if keeps_failure_quiet(each) {
                each.walk(&mut |nested| work.extend(nested.callee()));
            }
        });
    }
    let mut quiet = FxHashSet::default();
    while let Some(id) = work.pop() {
        if quiet.insert(id) {
            module.functions[id].body.walk(&mut |each| work.extend(each.callee()));
        }
    }
    quiet
}
