//! A lenient region as a graph of its instructions.

use idopt_core::Write;
use rustc_hash::FxHashMap;

use crate::ir::{Instruction, Op, Region, Value};

/// A strongly connected component.
pub struct Component {
    /// In increasing order.
    pub members: Vec<usize>,
    pub is_cyclic: bool,
}

/// The components that `roots` reach, each after those it has edges to, and otherwise in the order
/// of `roots`. That stability keeps effects in source order, and no library's Tarjan promises it.
pub fn components(edges: &[Vec<usize>], roots: impl IntoIterator<Item = usize>) -> Vec<Component> {
    const UNSEEN: usize = 0;
    const DONE: usize = usize::MAX;
    // While a node is open, `low` is the least height of `open` that it is known to reach.
    let mut low = vec![UNSEEN; edges.len()];
    let (mut open, mut path, mut found) = (Vec::new(), Vec::new(), Vec::new());
    for root in roots {
        let mut entering = Some(root).filter(|&root| low[root] == UNSEEN);
        loop {
            if let Some(node) = entering.take() {
                open.push(node);
                low[node] = open.len();
                path.push((node, open.len(), 0));
            }
            let Some((node, height, edge)) = path.last_mut() else { break };
            match edges[*node].get(*edge) {
                Some(&target) if low[target] == UNSEEN => entering = Some(target),
                Some(&target) => {
                    low[*node] = low[*node].min(low[target]);
                    *edge += 1;
                }
                None => {
                    if low[*node] == *height {
                        let mut members = open.split_off(*height - 1);
                        members.sort_unstable();
                        members.iter().for_each(|&member| low[member] = DONE);
                        let is_cyclic = members.len() > 1 || edges[*node].contains(node);
                        found.push(Component { members, is_cyclic });
                    }
                    path.pop();
                }
            }
        }
    }
    found
}

impl Region {
    /// The position of the instruction that defines each of the region's own values.
    pub fn definitions(&self) -> FxHashMap<Value, usize> {
        let each = self.instructions.iter().enumerate();
        each.flat_map(|(at, instruction)| instruction.results.iter().map(move |&result| (result, at)))
            .collect()
    }

    /// The region's own values that are delayed.
    pub fn delayed_values(&self) -> impl Iterator<Item = Value> {
        self.instructions.iter().filter(|each| each.op == Op::Lazy).flat_map(|each| &each.results).copied()
    }

    /// For each instruction, the positions of those whose results it uses, at any depth.
    pub fn dependences(&self) -> Vec<Vec<usize>> {
        let definitions = self.definitions();
        let inputs = |instruction: &Instruction| {
            let mut inputs = Vec::new();
            instruction.for_each_use(&mut |value| inputs.extend(definitions.get(&value)));
            inputs.sort_unstable();
            inputs.dedup();
            inputs
        };
        self.instructions.iter().map(inputs).collect()
    }

    /// Puts definitions before their uses, as far as cycles allow.
    pub fn sort(&mut self) {
        let edges = self.dependences();
        if edges.iter().enumerate().any(|(at, inputs)| inputs.last().is_some_and(|&last| last > at)) {
            self.reorder(
                components(&edges, 0..edges.len()).into_iter().flat_map(|component| component.members),
            );
        }
    }

    /// Keeps the instructions at these positions, in this order.
    pub fn reorder(&mut self, order: impl IntoIterator<Item = usize>) {
        let mut old: Vec<_> = self.instructions.drain(..).map(Some).collect();
        self.instructions.extend(order.into_iter().filter_map(|at| old[at].take()));
    }

    /// Removes and returns the instructions at the positions that `wanted` accepts.
    pub fn extract(&mut self, wanted: impl Fn(usize) -> bool) -> Vec<Instruction> {
        let mut positions = 0..;
        self.instructions.extract_if(.., |_| positions.next().is_some_and(&wanted)).collect()
    }
}

impl Instruction {
    /// Whether it is a fill whose elements read the arrays that it makes.
    pub fn reads_own_arrays(&self) -> bool {
        let (Op::Fill(_), [region, ..]) = (&self.op, &self.regions[..]) else { return false };
        let is_own = |array: &Value| self.results.contains(array) || region.parameters.contains(array);
        region.any(&mut |each| !matches!(each.op, Op::Store { .. }) && each.operands.iter().any(is_own))
    }

    /// Whether it uses one of `arrays` for more than to store into it or ask its bounds.
    pub fn reads_any(&self, arrays: &[Value]) -> bool {
        let harmless =
            usize::from(matches!(self.op, Op::Store { .. } | Op::LowerBound(_) | Op::UpperBound(_)));
        let yielded = self.regions.iter().flat_map(|region| &region.results);
        self.operands[harmless..].iter().chain(yielded).any(|value| arrays.contains(value))
    }

    /// Whether it is a `Fill` that reads its own arrays.
    pub fn is_recurrence(&self) -> bool {
        matches!(self.op, Op::Fill(_))
            && self.regions[0].any(&mut |each| each.reads_any(&self.regions[0].parameters))
    }

    /// Whether it adds to a comprehension or an accumulator that lies around it.
    pub fn builds_outside(&self) -> bool {
        match self.op {
            Op::Store { write: Write::Define, .. } | Op::Update { .. } | Op::Emit { .. } => true,
            Op::Fill(_) | Op::Accumulate { .. } | Op::Collect { .. } => false,
            _ => self.regions.iter().flat_map(|region| &region.instructions).any(Instruction::builds_outside),
        }
    }
}

/// Which nodes `roots` reach, themselves included.
pub fn reachable(edges: &[Vec<usize>], roots: impl IntoIterator<Item = usize>) -> Vec<bool> {
    let (mut reached, mut work) = (vec![false; edges.len()], Vec::from_iter(roots));
    while let Some(node) = work.pop() {
        if !std::mem::replace(&mut reached[node], true) {
            work.extend(&edges[node]);
        }
    }
    reached
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_come_after_what_they_reach_and_otherwise_in_order() {
        let edges = [vec![2], vec![], vec![3], vec![2, 4], vec![], vec![5]];
        let found: Vec<_> =
            components(&edges, 0..6).into_iter().map(|each| (each.members, each.is_cyclic)).collect();
        let expected =
            [(vec![4], false), (vec![2, 3], true), (vec![0], false), (vec![1], false), (vec![5], true)];
        assert_eq!(found, expected);
    }
}
