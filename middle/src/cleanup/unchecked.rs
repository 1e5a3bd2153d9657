//! `--unchecked`: drops the bounds, presence and division checks that no proof removed.
//!
//! Code whose failure would not end the run keeps its checks, since a correct program may rely on
//! them: an unneeded binding may well be out of bounds. So does any function that such code calls.

use crate::Options;
use crate::analysis::quiet::{keeps_failure_quiet, quiet_functions};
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
    let guarded = quiet_functions(module);
    module
        .functions
        .iter_mut()
        .filter(|(id, _)| !guarded.contains(id))
        .for_each(|(_, function)| drop_in(&mut function.body, has_links));
}

fn drop_in(region: &mut Region, has_links: bool) {
    for instruction in region.instructions.iter_mut().filter(|each| !keeps_failure_quiet(each)) {
        if let (Op::Load { presence: presence @ Presence::Settled, .. }, false) =
            (&mut instruction.op, has_links)
        {
            *presence = Presence::Full;
        }
        match &mut instruction.op {
            Op::Load { check_bounds: checked, .. }
            | Op::Store { check_bounds: checked, .. }
            | Op::Update { check_bounds: checked }
            | Op::CheckIndex { checked }
            | Op::Divide { checked, .. } => *checked = false,
            _ => {}
        }
        instruction.regions.iter_mut().for_each(|nested| drop_in(nested, has_links));
    }
}
