//! What is known of a value survives its trip through a task.

use rustc_hash::FxHashSet;

use super::Simplifier;
use crate::ir::*;

impl Simplifier<'_> {
    /// A forced value that was there before its task started is just that value, and a forced array has
    /// the bounds that it was made with. The `Force` stays, since it may fail or wait.
    pub(super) fn learn_late(&mut self, instruction: &mut Instruction) {
        match instruction.op {
            Op::Spawn(_) => {
                let region = &instruction.regions[0];
                let own: FxHashSet<_> = region.instructions.iter().flat_map(|each| &each.results).collect();
                for (at, (&late, &value)) in instruction.results.iter().zip(&region.results).enumerate() {
                    if !own.contains(&value) && self.builder.values[value].element() == Element::Int {
                        self.promised.insert(late, value);
                    }
                    let bounds = self
                        .yielded_bounds(region, at)
                        .filter(|all| all.iter().all(|bound| !own.contains(bound)));
                    self.bounds.extend(bounds.map(|bounds| (late, bounds)));
                }
            }
            Op::Force(_) => {
                self.share_bounds(instruction.operands[0], [instruction.result()]);
                if let Some(&value) = self.promised.get(&instruction.operands[0]) {
                    self.detach(&mut instruction.results[0], value);
                }
            }
            _ => {}
        }
    }
}
