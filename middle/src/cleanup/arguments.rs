//! `constant-arguments`: a parameter for which every call gives the same constant is that constant.
//!
//! ```text
//! f (n, x) { … fill 1, n … }          f (n, x) { … fill 1, 3 … }
//! call f 3, a;  call f 3, b     =>    call f 3, a;  call f 3, b
//! ```
//!
//! A recursive call may also pass the parameter on. Sizes that the top level computes reach the
//! functions that are not inlined in this way, and clean-up then removes the parameter.

use rustc_hash::FxHashMap;

use crate::analysis::calls::CallGraph;
use crate::ir::*;

/// Returns whether it changed anything.
pub fn propagate_constant_arguments(module: &mut Module) -> bool {
    let calls = CallGraph::of(module);
    // `None` once two calls differ.
    let mut arguments = FxHashMap::<(FunctionId, usize), Option<Constant>>::default();
    for (id, function) in &module.functions {
        let mut constants = FxHashMap::default();
        function.body.walk(&mut |each| {
            if let Op::Constant(constant) = &each.op {
                constants.insert(each.result(), constant);
            }
        });
        function.body.walk(&mut |call| {
            let Op::Call(callee) = call.op else { return };
            for (at, operand) in call.operands.iter().enumerate() {
                if callee != id || *operand != function.body.parameters[at] {
                    let own = constants.get(operand).copied();
                    let common = arguments.entry((callee, at)).or_insert_with(|| own.cloned());
                    common.take_if(|common| Some(&*common) != own);
                }
            }
        });
    }
    let mut changed = false;
    for (id, function) in module.functions.iter_mut().filter(|&(id, _)| !calls.escapes[id]) {
        let mut builder = Builder::new(&mut function.values, function.span);
        for (at, parameter) in function.body.parameters.iter_mut().enumerate() {
            if let Some(constant) = arguments.remove(&(id, at)).flatten() {
                let unused = builder.values.push(constant.ty());
                builder.define(
                    &[std::mem::replace(parameter, unused)],
                    Op::Constant(constant),
                    &[],
                    Vec::new(),
                );
                changed = true;
            }
        }
        function.body.instructions.splice(..0, builder.instructions);
    }
    changed
}
