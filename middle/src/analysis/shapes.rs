//! The bounds of a function's arrays, followed through conditionals, loops and accumulators.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::*;

#[derive(Default)]
pub struct Shapes {
    bounds: FxHashMap<Value, Vec<Value>>,
    /// The carried arrays whose bounds may change from one iteration to the next.
    changing: FxHashSet<Value>,
    /// For the answer to a question about a bound, the array and the position among its bounds.
    queries: FxHashMap<Value, (Value, usize)>,
}

impl Shapes {
    pub fn of(function: &Function) -> Self {
        let mut shapes = Shapes::default();
        // A carried array is taken to keep its bounds until an iteration is seen to change them.
        loop {
            let before = shapes.changing.len();
            shapes.scan(&function.body, &function.values);
            if shapes.changing.len() == before {
                return shapes;
            }
            shapes.bounds.clear();
        }
    }

    /// The lower and upper bound of each dimension in turn.
    pub fn bounds(&self, array: Value) -> Option<&[Value]> {
        self.bounds.get(&array).map(Vec::as_slice)
    }

    /// Whether the value is surely the bound at this position among the array's.
    pub fn is_bound(&self, array: Value, position: usize, value: Value) -> bool {
        self.queries.get(&value) == Some(&(array, position))
            || self.bounds(array).is_some_and(|bounds| bounds[position] == value)
    }

    fn share(&mut self, source: Value, array: Value) {
        self.bounds.extend(self.bounds.get(&source).cloned().map(|bounds| (array, bounds)));
    }

    fn scan(&mut self, region: &Region, values: &Values) {
        for instruction in &region.instructions {
            self.enter(instruction, values);
            instruction.regions.iter().for_each(|nested| self.scan(nested, values));
            self.leave(instruction);
        }
    }

    fn enter(&mut self, instruction: &Instruction, values: &Values) {
        let Instruction { op, operands, regions, results, .. } = instruction;
        match op {
            Op::Fill(_) => {
                let mut rest = &operands[..];
                for &array in &results[..regions[0].parameters.len()] {
                    let bounds = rest.split_off(..2 * values[array].rank()).unwrap_or_default();
                    self.bounds.insert(array, bounds.to_vec());
                }
            }
            &(Op::LowerBound(dimension) | Op::UpperBound(dimension)) => {
                let position = 2 * usize::from(dimension) + usize::from(matches!(op, Op::UpperBound(_)));
                self.queries.insert(results[0], (operands[0], position));
            }
            Op::NewArray => _ = self.bounds.insert(results[0], operands.clone()),
            Op::Accumulate { .. } => {
                operands.iter().zip(results).for_each(|(&initial, &copy)| self.share(initial, copy));
            }
            Op::For { .. } | Op::While(_) => {
                let carried = instruction.carried(&regions[regions.len() - 1]);
                for ((&initial, &array), &last) in
                    instruction.initial_values().iter().zip(carried).zip(results)
                {
                    if !self.changing.contains(&array) {
                        self.share(initial, array);
                        self.share(initial, last);
                    }
                }
            }
            _ => {}
        }
    }

    fn leave(&mut self, instruction: &Instruction) {
        let Some(last) = instruction.regions.last() else { return };
        match instruction.op {
            Op::If | Op::Cold => {
                for (at, &result) in instruction.results.iter().enumerate() {
                    if self.bounds(instruction.regions[0].results[at]) == self.bounds(last.results[at]) {
                        self.share(last.results[at], result);
                    }
                }
            }
            Op::For { .. } | Op::While(_) => {
                for (&array, &next) in instruction.carried(last).iter().zip(&last.results) {
                    if self.bounds(array).is_some_and(|bounds| self.bounds(next) != Some(bounds)) {
                        self.changing.insert(array);
                    }
                }
            }
            _ => {}
        }
    }
}
