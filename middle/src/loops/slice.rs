//! Following values back to the instructions that compute them.

use rustc_hash::{FxHashMap, FxHashSet};

use super::rewrite::Site;
use crate::effects::Summaries;
use crate::ir::*;

/// The instruction that defines each result inside `region`, at any depth.
pub fn definitions(region: &Region) -> FxHashMap<Value, &Instruction> {
    let mut definitions = FxHashMap::default();
    region.walk(&mut |instruction| {
        definitions.extend(instruction.results.iter().map(|&result| (result, instruction)));
    });
    definitions
}

/// Every value that `region` defines, parameters included.
pub fn defined_in(region: &Region) -> FxHashSet<Value> {
    let mut defined = FxHashSet::default();
    region.for_each_definition(&mut |value| {
        defined.insert(value);
    });
    defined
}

/// Whether the instruction computes a scalar from its operands alone, whatever they are.
pub fn is_speculable(site: &Site, instruction: &Instruction) -> bool {
    match instruction.op {
        Op::Constant(_) | Op::Unary(_) | Op::Binary(_) | Op::Compare(_) | Op::Select => true,
        Op::LowerBound(_) | Op::UpperBound(_) => true,
        Op::Divide { .. } => site.integer(instruction.operands[1]).is_some_and(|divisor| divisor != 0),
        _ => false,
    }
}

/// Removes the instructions of `region`, at any depth, that have no effect and no use.
pub fn prune(effects: &Summaries, region: &mut Region) {
    prune_keeping(effects, region, &mut FxHashSet::default());
}

fn prune_keeping(effects: &Summaries, region: &mut Region, used: &mut FxHashSet<Value>) {
    used.extend(&region.results);
    let mut kept = Vec::new();
    for mut instruction in std::mem::take(&mut region.instructions).into_iter().rev() {
        let is_used = instruction.results.iter().any(|result| used.contains(result));
        if is_used || !effects.instruction(&instruction).is_removable() {
            instruction.regions.iter_mut().for_each(|nested| prune_keeping(effects, nested, used));
            used.extend(&instruction.operands);
            kept.push(instruction);
        }
    }
    kept.reverse();
    region.instructions = kept;
}
