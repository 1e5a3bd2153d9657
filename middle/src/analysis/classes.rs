//! Alias classes of arrays and objects, by unification over the whole first-order program.
//!
//! Two values that may be the same structure are in one class, and so are the contents of
//! corresponding slots. The array that a `Fill` is still writing is in a class apart from the
//! finished one, so that a fact such as "a read may wait" can hold of the first alone.

use cranelift_entity::{EntityRef, SecondaryMap};
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use crate::ir::{Field, FunctionId, Instruction, Layout, Module, Op, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Class(usize);

/// A field of an object, or `None` for the elements of an array.
pub type Slot = Option<Field>;

pub struct Classes {
    sets: UnionFind<usize>,
    first_node: SecondaryMap<FunctionId, usize>,
    /// For each class's representative, a node for what each slot holds.
    contents: FxHashMap<usize, FxHashMap<Slot, usize>>,
}

/// The slots of an object that `Construct`'s operands fill, in turn.
pub fn filled_fields(layout: Layout, vacant: &[u16]) -> impl Iterator<Item = Field> {
    (0..layout.slots).filter(|slot| !vacant.contains(slot)).map(move |slot| Field { layout, slot })
}

/// The last slot of a list cell.
pub fn tail_of(cons: Layout) -> Field {
    Field { layout: cons, slot: cons.slots - 1 }
}

impl Classes {
    pub fn of(module: &Module) -> Self {
        let (mut first_node, mut nodes) = (SecondaryMap::new(), 0);
        for (id, function) in &module.functions {
            first_node[id] = nodes;
            nodes += function.values.len();
        }
        let mut classes = Classes { sets: UnionFind::new(nodes), first_node, contents: FxHashMap::default() };
        for (id, function) in &module.functions {
            function.body.walk(&mut |instruction| classes.constrain(module, id, instruction));
        }
        classes
    }

    pub fn class(&self, function: FunctionId, value: Value) -> Class {
        Class(self.sets.find(self.first_node[function] + value.index()))
    }

    /// The class of what each slot of a structure holds.
    pub fn contents(&self, structure: Class) -> impl Iterator<Item = (Slot, Class)> {
        let slots = self.contents.get(&structure.0).into_iter().flatten();
        slots.map(|(&slot, &node)| (slot, Class(self.sets.find(node))))
    }

    fn constrain(&mut self, module: &Module, id: FunctionId, instruction: &Instruction) {
        let base = self.first_node[id];
        let nodes = |values: &[Value]| values.iter().map(|value| base + value.index()).collect::<Vec<_>>();
        let (operands, results) = (nodes(&instruction.operands), nodes(&instruction.results));
        let last = operands.last().copied().unwrap_or_default();
        match &instruction.op {
            Op::Call(callee) => {
                let (body, base) = (&module.functions[*callee].body, self.first_node[*callee]);
                let inside = body.parameters.iter().chain(&body.results).map(|value| base + value.index());
                inside
                    .zip(operands.iter().chain(&results))
                    .for_each(|(inner, &outer)| self.unify(inner, outer));
            }
            Op::After | Op::Ready | Op::Force(_) => self.unify(results[0], operands[0]),
            Op::Select => self.unify_all(&[results[0]; 2], &operands[1..]),
            Op::Fulfil => self.unify(operands[0], operands[1]),
            Op::Construct { layout, vacant } => {
                for (field, &operand) in filled_fields(*layout, vacant).zip(&operands) {
                    self.holds(results[0], Some(field), operand);
                }
            }
            Op::LoadField { field, .. } => self.holds(operands[0], Some(*field), results[0]),
            Op::StoreField { field, .. } => self.holds(operands[0], Some(*field), last),
            Op::Load { .. } => self.holds(operands[0], None, results[0]),
            Op::Store { .. } => self.holds(operands[0], None, last),
            Op::Update { .. } => {
                self.holds(operands[0], None, nodes(&instruction.regions[0].parameters)[0]);
                self.holds(operands[0], None, nodes(&instruction.regions[0].results)[0]);
            }
            Op::Emit { cons } => {
                self.unify(results[0], operands[0]);
                for (field, &head) in filled_fields(*cons, &[]).zip(&operands[1..]) {
                    self.holds(results[0], Some(field), head);
                }
            }
            Op::Collect { cons } => {
                let region = &instruction.regions[0];
                self.unify_all(&[results[0]; 2], &nodes(&[region.parameters[0], region.results[0]]));
                self.holds(results[0], Some(tail_of(*cons)), results[0]);
            }
            Op::Fill(_) | Op::Accumulate { .. } => {
                for region in &instruction.regions {
                    let (arrays, others) = results.split_at(region.parameters.len());
                    self.share_elements(&nodes(&region.parameters), arrays);
                    self.unify_all(&nodes(&region.results), others);
                }
                if matches!(instruction.op, Op::Accumulate { .. }) {
                    self.share_elements(&operands, &results);
                }
            }
            _ if instruction.is_loop() => {
                if let Op::ForEach { cons, .. } = instruction.op {
                    let heads = &instruction.regions[0].parameters[..usize::from(cons.slots) - 1];
                    for (field, held) in
                        filled_fields(cons, &[]).zip(nodes(heads).into_iter().chain([operands[0]]))
                    {
                        self.holds(operands[0], Some(field), held);
                    }
                }
                self.unify_all(&nodes(instruction.initial_values()), &results);
                for region in &instruction.regions {
                    self.unify_all(&nodes(instruction.carried(region)), &results);
                }
                self.unify_all(&nodes(&instruction.regions[instruction.regions.len() - 1].results), &results);
            }
            _ => {
                for region in &instruction.regions {
                    self.unify_all(&nodes(&region.results), &results[results.len() - region.results.len()..]);
                }
            }
        }
    }

    fn share_elements(&mut self, left: &[usize], right: &[usize]) {
        for (&left, &right) in left.iter().zip(right) {
            let element = self.sets.new_set();
            self.holds(left, None, element);
            self.holds(right, None, element);
        }
    }

    fn holds(&mut self, structure: usize, slot: Slot, value: usize) {
        let known =
            *self.contents.entry(self.sets.find_mut(structure)).or_default().entry(slot).or_insert(value);
        self.unify(known, value);
    }

    fn unify_all(&mut self, left: &[usize], right: &[usize]) {
        left.iter().zip(right).for_each(|(&left, &right)| self.unify(left, right));
    }

    fn unify(&mut self, left: usize, right: usize) {
        let mut work = vec![(left, right)];
        while let Some((left, right)) = work.pop() {
            let (left, right) = (self.sets.find_mut(left), self.sets.find_mut(right));
            if !self.sets.union(left, right) {
                continue;
            }
            let root = self.sets.find_mut(left);
            for (slot, node) in self.contents.remove(&(left + right - root)).unwrap_or_default() {
                work.push((*self.contents.entry(root).or_default().entry(slot).or_insert(node), node));
            }
        }
    }
}
