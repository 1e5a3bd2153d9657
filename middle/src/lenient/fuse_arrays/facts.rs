//! What fusion knows about the values of one function.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::effects::Summaries;
use crate::ir::*;

pub struct Facts<'a> {
    pub effects: &'a Summaries,
    integers: FxHashMap<Value, i64>,
    /// The bound behind each value that is a bound once its array has been made.
    bounds: Substitution,
}

impl<'a> Facts<'a> {
    pub fn of(function: &Function, effects: &'a Summaries) -> Self {
        let (mut bounds, mut bounds_checks) = (Substitution::default(), FxHashSet::default());
        function.body.walk(&mut |each| {
            if is_bounds_check(each) {
                bounds_checks.insert(each.result());
            }
            if let (Op::After, &[bound, trigger]) = (&each.op, &each.operands[..])
                && (asks_for_bound(each, &function.values) || bounds_checks.contains(&trigger))
                && resolve(&bounds, bound) != each.result()
            {
                bounds.insert(each.result(), bound);
            }
        });
        Facts { effects, integers: function.body.integers(), bounds }
    }

    pub fn integer(&self, value: Value) -> Option<i64> {
        self.integers.get(&value).copied()
    }

    /// The ends of a range that is constant and not empty.
    pub fn constant_range(&self, [first, last]: [Value; 2]) -> Option<(i64, i64)> {
        self.integer(first).zip(self.integer(last)).filter(|(first, last)| first <= last)
    }

    /// Two bounds, without the waits for the arrays that they were taken from.
    pub fn bare_pair(&self, pair: [Value; 2]) -> [Value; 2] {
        pair.map(|bound| resolve(&self.bounds, bound))
    }

    /// The index and the range of a loop that counts by one, and whose iterations may run in any order.
    pub fn unit_loop(&self, looping: &Instruction) -> Option<(Value, [Value; 2])> {
        matches!(looping.op, Op::For { step: 1, info } if info.bound != LoopBound::Exact).then(|| {
            (looping.regions[0].parameters[0], self.bare_pair([looping.operands[0], looping.operands[1]]))
        })
    }
}

/// Whether it is what clean-up leaves of a query of a known bound: that bound, after its array.
pub fn asks_for_bound(instruction: &Instruction, values: &Values) -> bool {
    matches!((&instruction.op, &instruction.operands[..]),
        (Op::After, &[bound, array]) if values[array].rank() > 0 && values[bound] == Type::Int)
}

/// Whether it is what fusion leaves of a fill: a conditional that gives its own condition, or fails.
fn is_bounds_check(instruction: &Instruction) -> bool {
    let fails = |arm: &Region| arm.instructions.iter().any(|each| each.op == Op::Fail);
    matches!((&instruction.op, &instruction.regions[..]),
        (Op::If, [then, otherwise]) if then.instructions.is_empty() && then.results == instruction.operands && fails(otherwise))
}
