//! Finds the arrays in which two threads may try to fill the same slot.
//!
//! Their stores claim the slot with an atomic instruction, so that a second write is always seen.
//! That costs about twenty cycles, so an array is spared if the running chunk made it, or if its
//! stores are proved to be disjoint.

use cranelift_entity::SecondaryMap;
use idopt_middle::ir::{FunctionId, Module, Op, Region, Value};
use rustc_hash::FxHashSet;

pub fn contended_arrays(module: &Module) -> SecondaryMap<FunctionId, FxHashSet<Value>> {
    let in_chunks = called_from_chunks(module);
    let mut contended = SecondaryMap::new();
    for (id, function) in &module.functions {
        let mut search = Search { disjoint: FxHashSet::default(), contended: &mut contended[id] };
        search.region(&function.body, in_chunks.contains(&id), &mut FxHashSet::default());
    }
    contended
}

fn called_from_chunks(module: &Module) -> FxHashSet<FunctionId> {
    let (mut work, mut called) = (Vec::new(), FxHashSet::default());
    for function in module.functions.values() {
        function.body.walk(&mut |each| {
            if each.op == Op::Parallel {
                each.walk(&mut |nested| work.extend(nested.callee()));
            }
        });
    }
    while let Some(id) = work.pop() {
        if called.insert(id) {
            module.functions[id].body.walk(&mut |each| work.extend(each.callee()));
        }
    }
    called
}

struct Search<'a> {
    disjoint: FxHashSet<Value>,
    contended: &'a mut FxHashSet<Value>,
}

impl Search<'_> {
    /// `private` holds the arrays that only the current thread can see.
    fn region(&mut self, region: &Region, in_chunk: bool, private: &mut FxHashSet<Value>) {
        for instruction in &region.instructions {
            match instruction.op {
                Op::Parallel => {
                    self.region(&instruction.regions[0], true, &mut FxHashSet::default());
                    continue;
                }
                Op::NewArray => private.extend(&instruction.results),
                Op::Fill(fill) => {
                    let arrays = instruction.regions.iter().flat_map(|region| &region.parameters);
                    if fill.disjoint { &mut self.disjoint } else { &mut *private }.extend(arrays);
                }
                Op::Store { tracked: true, .. } if in_chunk => {
                    let array = instruction.operands[0];
                    if !private.contains(&array) && !self.disjoint.contains(&array) {
                        self.contended.insert(array);
                    }
                }
                _ => {}
            }
            instruction.regions.iter().for_each(|nested| self.region(nested, in_chunk, private));
        }
    }
}
