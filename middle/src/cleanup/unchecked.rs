//! `--unchecked`: drops the bounds, presence and division checks that no proof removed.
//!
//! Code whose failure would not end the run keeps its checks, since a correct program may rely on
//! them: an unneeded binding may well be out of bounds. So does any function that such code calls.

use rustc_hash::FxHashSet;

use crate::Options;
use crate::ir::*;

pub fn drop_checks(module: &mut Module, options: &Options) {
    if !options.unchecked {
        return;
    }
    // A slot that was given a late value may hold a link, which only the presence check follows.
    let has_links = module.functions.values().any(|function| {
        let is_late = |&operand: &Value| function.values[operand] == Type::Late;
        function
            .body
            .any(&mut |each| matches!(each.op, Op::Store { .. }) && each.operands.iter().any(is_late))
    });
    let mut work = Vec::new();
    for function in module.functions.values() {
        function.body.walk(&mut |each| {
            if contains_failure(each) {
                each.walk(&mut |nested| work.extend(nested.callee()));
            }
        });
    }
    let mut guarded = FxHashSet::default();
    while let Some(id) = work.pop() {
        if guarded.insert(id) {
            module.functions[id].body.walk(&mut |each| work.extend(each.callee()));
        }
    }
    module
        .functions
        .iter_mut()
        .filter(|(id, _)| !guarded.contains(id))
        .for_each(|(_, function)| drop_in(&mut function.body, has_links));
}

fn contains_failure(instruction: &Instruction) -> bool {
    matches!(instruction.op, Op::Spawn(kind) if kind != TaskKind::Required)
}

fn drop_in(region: &mut Region, has_links: bool) {
    for instruction in region.instructions.iter_mut().filter(|each| !contains_failure(each)) {
        if let (Op::Load { presence: presence @ Presence::Settled, .. }, false) =
            (&mut instruction.op, has_links)
        {
            *presence = Presence::Full;
        }
        match &mut instruction.op {
            Op::Load { check_bounds: checked, .. }
            | Op::Store { check_bounds: checked, .. }
            | Op::Update { check_bounds: checked }
            | Op::Divide { checked, .. } => *checked = false,
            _ => {}
        }
        instruction.regions.iter_mut().for_each(|nested| drop_in(nested, has_links));
    }
}
