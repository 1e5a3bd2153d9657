//! Estimates how much work two instructions have in common.
//!
//! Each computation inside gets a hash of its operation and of its operands' hashes, so equal expressions
//! get equal hashes. A collision can only spoil the estimate.

use std::hash::{BuildHasher, Hash};

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::ir::*;
use crate::loops::instruction_cost;

/// The guess at the trips of a nested loop.
const TRIPS: f64 = 8.0;

/// The cost of bringing an element from memory, which all the reads of its array share.
const TRAFFIC: f64 = 8.0;

/// The computations in an instruction's regions.
#[derive(Default)]
pub struct Profile {
    costs: FxHashMap<u64, f64>,
    /// The indices that it stores to.
    pub stores: FxHashSet<u64>,
    /// The hash of each value defined inside. Any other value is its own hash.
    hashes: FxHashMap<Value, u64>,
}

fn hash(of: impl Hash) -> u64 {
    FxBuildHasher.hash_one(of)
}

impl Profile {
    pub fn of(instruction: &Instruction) -> Self {
        let mut profile = Profile::default();
        profile.instruction(instruction, 1.0);
        profile
    }

    pub fn cost(&self) -> f64 {
        self.costs.values().sum()
    }

    pub fn shared_cost(&self, other: &Profile) -> f64 {
        self.costs.iter().filter_map(|(hash, cost)| Some(cost.min(*other.costs.get(hash)?))).sum()
    }

    fn hashes_of(&self, values: &[Value]) -> Vec<u64> {
        values.iter().map(|value| self.hashes.get(value).copied().unwrap_or_else(|| hash(value))).collect()
    }

    fn instruction(&mut self, instruction: &Instruction, runs: f64) {
        let (operands, op) = (self.hashes_of(&instruction.operands), &instruction.op);
        let own = hash((op, &operands));
        if matches!(op, Op::Load { .. }) && runs > 1.0 {
            let cost = self.costs.entry(operands[0]).or_default();
            *cost = cost.max(runs * TRAFFIC);
        }
        match op {
            Op::For { step, .. } => {
                let body = &instruction.regions[0];
                self.hashes.insert(body.parameters[0], hash((step, &operands[..2])));
                self.hashes.extend(body.parameters[1..].iter().map(|&carried| (carried, hash(carried))));
            }
            Op::Store { .. } => _ = self.stores.insert(hash(&operands[1..operands.len() - 1])),
            // In a loop, what does not depend on the index is hoisted anyway.
            _ if runs > 1.0
                && !instruction.operands.iter().any(|operand| self.hashes.contains_key(operand))
                && instruction.regions.is_empty() => {}
            _ => _ = self.costs.insert(own, runs * instruction_cost(instruction)),
        }
        let runs = if instruction.is_loop() { runs * TRIPS } else { runs };
        instruction
            .regions
            .iter()
            .flat_map(|region| &region.instructions)
            .for_each(|nested| self.instruction(nested, runs));
        for (at, &result) in instruction.results.iter().enumerate() {
            let yielded = instruction.regions.iter().filter_map(|region| region.results.get(at..=at));
            let yielded: Vec<_> = yielded.map(|value| self.hashes_of(value)).collect();
            self.hashes
                .insert(result, if yielded.is_empty() { hash((own, at)) } else { hash((own, yielded)) });
        }
    }
}
