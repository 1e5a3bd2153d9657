//! The call graph.

use cranelift_entity::{EntityRef, SecondaryMap};
use rustc_hash::FxHashSet;

use super::graph::components;
use crate::ir::{FunctionId, Instruction, Module, Op};

pub struct CallGraph {
    /// The functions that the entry reaches, callees first.
    pub bottom_up: Vec<FunctionId>,
    recursive: SecondaryMap<FunctionId, bool>,
    /// Whether a function's recursion makes closures of its own functions.
    pub recurs_in_closures: SecondaryMap<FunctionId, bool>,
    /// How many instructions call each function.
    pub call_sites: SecondaryMap<FunctionId, usize>,
    /// Whether a closure names the function, which fixes its signature.
    pub escapes: SecondaryMap<FunctionId, bool>,
}

impl Instruction {
    /// The function that this calls, or makes a closure of.
    pub fn callee(&self) -> Option<FunctionId> {
        match self.op {
            Op::Call(function) | Op::Closure { function, .. } => Some(function),
            _ => None,
        }
    }
}

impl CallGraph {
    pub fn of(module: &Module) -> Self {
        let callees = |id: usize| {
            let mut callees = Vec::new();
            let body = &module.functions[FunctionId::new(id)].body;
            body.walk(&mut |instruction| callees.extend(instruction.callee().map(FunctionId::index)));
            callees
        };
        let edges: Vec<_> = (0..module.functions.len()).map(callees).collect();
        let mut graph = CallGraph {
            bottom_up: Vec::new(),
            recursive: SecondaryMap::new(),
            recurs_in_closures: SecondaryMap::new(),
            call_sites: SecondaryMap::new(),
            escapes: SecondaryMap::new(),
        };
        for component in components(&edges, [module.entry.index()]) {
            let members: Vec<_> = component.members.into_iter().map(FunctionId::new).collect();
            for &id in &members {
                graph.bottom_up.push(id);
                graph.recursive[id] = component.is_cyclic;
                module.functions[id].body.walk(&mut |instruction| match instruction.op {
                    Op::Call(callee) => graph.call_sites[callee] += 1,
                    Op::Closure { function, .. } => graph.escapes[function] = true,
                    _ => {}
                });
            }
            // No caller outside the component has been seen yet.
            let escapes = members.iter().any(|&id| graph.escapes[id]);
            members.iter().for_each(|&id| graph.recurs_in_closures[id] = escapes);
        }
        graph
    }

    /// The functions that a loop or a recursion may call many times.
    pub fn repeated(&self, module: &Module) -> FxHashSet<FunctionId> {
        let mut repeated = FxHashSet::default();
        for &id in self.bottom_up.iter().rev() {
            repeated.extend(self.is_recursive(id).then_some(id));
            let is_repeated = repeated.contains(&id);
            module.functions[id].body.walk(&mut |each| {
                repeated.extend(each.callee().filter(|_| is_repeated));
                if each.is_loop() && !is_repeated {
                    each.walk(&mut |nested| repeated.extend(nested.callee()));
                }
            });
        }
        repeated
    }

    pub fn is_recursive(&self, function: FunctionId) -> bool {
        self.recursive[function]
    }
}
