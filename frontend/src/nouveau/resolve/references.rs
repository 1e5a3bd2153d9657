//! Who names whom, and what follows from it: the variables that each function captures, the cycles
//! of recursion, and the top-level statements that may fill the structures of others.

use std::collections::BTreeSet;

use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{Dfs, Walker};
use rustc_hash::FxHashMap;

use crate::nouveau::tree::{FunctionId, Program, Variable};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Unit {
    Function(FunctionId),
    Global(usize),
}

impl Unit {
    /// The function that owns its places.
    pub fn function(self) -> FunctionId {
        if let Unit::Function(function) = self { function } else { Program::ROOT }
    }
}

#[derive(Default)]
pub struct References(FxHashMap<Unit, Named>);

#[derive(Default)]
pub struct Named {
    pub variables: Vec<Variable>,
    pub functions: Vec<FunctionId>,
    pub stores: bool,
    /// It uses a name that has no definition.
    pub is_broken: bool,
}

impl References {
    pub fn of(&mut self, unit: Unit) -> &mut Named {
        self.0.entry(unit).or_default()
    }

    pub fn conclude(mut self, program: &mut Program) {
        let globals = (0..program.globals.len()).map(Unit::Global);
        let units: Vec<_> = program.functions.keys().map(Unit::Function).chain(globals).collect();
        let mut graph = DiGraphMap::<Unit, ()>::new();
        for &unit in &units {
            graph.add_node(unit);
            graph.extend(self.of(unit).functions.iter().map(|&named| (unit, Unit::Function(named))));
        }
        // Callees come first.
        for (cycle, members) in tarjan_scc(&graph).iter().enumerate() {
            let functions = members.iter().map(|unit| unit.function()).filter(|&id| id != Program::ROOT);
            functions.clone().for_each(|id| program.functions[id].cycle = cycle + 1);
            while functions.clone().filter(|&id| self.capture(id, program)).count() > 0 {}
        }
        for &unit in &units {
            let globals = self.0[&unit].variables.iter().filter_map(|&it| program.variables[it].global);
            graph.extend(globals.map(|global| (unit, Unit::Global(global))));
        }
        self.find_fillers(&graph, program);
    }

    /// Adds to what a function captures, and says whether there was anything to add.
    fn capture(&self, id: FunctionId, program: &mut Program) -> bool {
        let named = &self.0[&Unit::Function(id)];
        let passed_on = named.functions.iter().flat_map(|&other| &program.functions[other].captured);
        let is_free = |&variable: &Variable| {
            program.variables[variable].owner != id && program.variables[variable].global.is_none()
        };
        let captured: BTreeSet<_> =
            named.variables.iter().chain(passed_on).copied().filter(is_free).collect();
        let count = captured.len();
        std::mem::replace(&mut program.functions[id].captured, Vec::from_iter(captured)).len() < count
    }

    fn find_fillers(&self, graph: &DiGraphMap<Unit, ()>, program: &mut Program) {
        if !self.0.values().any(|named| named.stores) {
            return;
        }
        for (at, global) in program.globals.iter_mut().enumerate().filter(|(_, it)| !it.bindings.is_empty()) {
            let reached: Vec<_> = Dfs::new(graph, Unit::Global(at)).iter(graph).collect();
            if reached.iter().any(|it| self.0[it].stores) && !reached.iter().any(|it| self.0[it].is_broken) {
                let other = |unit: &Unit| if let Unit::Global(other) = *unit { Some(other) } else { None };
                global.may_fill = reached[1..].iter().filter_map(other).collect();
            }
        }
    }
}
