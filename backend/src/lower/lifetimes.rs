//! How long the descriptor of an array must stay visible to the collector, and which arrays have no alias.
//!
//! A large array's data is released once its descriptor is garbage, and optimized code keeps only
//! addresses derived from the data. So the descriptor is used once more after the last access.

use idopt_core::Read;
use idopt_middle::ir::{Function, Instruction, Op, Region, Value};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Lifetimes {
    /// The arrays that are passed on, so that another value may come to stand for one.
    shared: FxHashSet<Value>,
    /// The arrays that a loop reads out of an array that outlives the iteration. They need no
    /// keeping, which would stop the loop from being vectorised.
    borrowed: FxHashSet<Value>,
}

/// The array whose slots an instruction reads or writes.
fn accessed(instruction: &Instruction) -> Option<Value> {
    matches!(instruction.op, Op::Load { .. } | Op::Store { .. } | Op::Update { .. })
        .then(|| instruction.operands[0])
}

impl Lifetimes {
    pub fn of(function: &Function) -> Self {
        let mut lifetimes = Lifetimes { shared: FxHashSet::default(), borrowed: FxHashSet::default() };
        lifetimes.shared.extend(&function.body.results);
        function.body.walk(&mut |instruction| {
            let is_inspection =
                matches!(instruction.op, Op::LowerBound(_) | Op::UpperBound(_) | Op::Free | Op::Prefetch);
            let direct = usize::from(is_inspection || accessed(instruction).is_some());
            let yielded = instruction.regions.iter().flat_map(|region| &region.results);
            let passed = instruction.operands[direct..].iter().chain(yielded);
            lifetimes.shared.extend(passed.filter(|&&value| function.values[value].rank() > 0));
            match instruction.op {
                Op::For { .. } => lifetimes.find_borrowed(&instruction.regions[0], function),
                // A task may outlast the region whose end the array's class of memory relies on.
                Op::Spawn(_) => instruction.walk(&mut |inner| lifetimes.shared.extend(accessed(inner))),
                _ => {}
            }
        });
        lifetimes
    }

    fn find_borrowed(&mut self, body: &Region, function: &Function) {
        let mut local: FxHashSet<_> = body.parameters.iter().collect();
        for instruction in &body.instructions {
            if matches!(instruction.op, Op::Load { read: Read::Fetch, .. })
                && function.values[instruction.result()].rank() > 0
                && !local.contains(&instruction.operands[0])
            {
                self.borrowed.insert(instruction.result());
            } else {
                local.extend(&instruction.results);
            }
        }
    }

    /// Whether nothing but this value can reach the new array that it stands for.
    pub fn is_unique(&self, array: Value) -> bool {
        !self.shared.contains(&array)
    }

    /// The arrays that `region` defines, or that are `owned`, each after the position of the
    /// instruction that holds its last access, in the order of the positions.
    pub fn last_accesses(&self, region: &Region, owned: &[Value]) -> Vec<(usize, Value)> {
        let mut last: FxHashMap<Value, Option<usize>> =
            region.parameters.iter().chain(owned).map(|&value| (value, None)).collect();
        for (position, instruction) in region.instructions.iter().enumerate() {
            instruction.walk(&mut |inner| {
                if let Some(last) = accessed(inner).and_then(|array| last.get_mut(&array)) {
                    *last = Some(position);
                }
            });
            let defined = instruction.results.iter().filter(|result| !self.borrowed.contains(result));
            last.extend(defined.map(|&value| (value, None)));
        }
        let mut accesses: Vec<_> =
            last.into_iter().filter_map(|(array, last)| Some((last?, array))).collect();
        accesses.sort_unstable();
        accesses
    }
}
