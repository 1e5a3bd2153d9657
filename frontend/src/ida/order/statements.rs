//! The order in which a token passes through the statements of a block.
//!
//! It is that of the text, except that what a statement needs goes before it, or `= write stdout x;
//! = read stdin x` would wait for ever. A statement needs those that bind its variables and those that may
//! store into its arrays, and whatever they need. Two that need each other keep the order of the text.
//! One that goes early takes along the earlier statements on the same file, such as its `open`.

use std::collections::{BTreeMap, BTreeSet};

use idopt_core::*;
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{Dfs, Walker};
use rustc_hash::FxHashSet;

use super::Threader;
use super::footprints::{Footprint, Origins, add_origins};
use crate::builder::{Build, binding, block};
use crate::ida::walk::bindings;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Node {
    Statement(usize),
    Variable(Variable),
}

/// A statement that does I/O.
struct Turn {
    /// The positions of the others that it needs.
    needs: BTreeSet<usize>,
    files: BTreeSet<Variable>,
}

impl Threader {
    /// As [`Self::threaded`].
    pub(super) fn threaded_block(
        &mut self,
        mut statements: Vec<Statement>,
        result: Expr,
        mut token: Expr,
    ) -> Expr {
        let (span, value, last) = (result.span, self.temporary(result.ty), statements.len());
        statements.push(binding(value, result));
        let mut turns = self.turns(&mut statements);
        // A call that is the result, and has the last turn, stays a tail call.
        let is_tail = turns.pop_if(|at| *at == last).is_some();
        let (mut has_turn, mut moved) = (vec![false; statements.len()], Vec::new());
        for at in turns {
            has_turn[at] = true;
            self.statement(&mut statements[at], &mut token, &mut moved);
        }
        let tail = statements.pop_if(|_| is_tail);
        for (statement, _) in statements.iter_mut().zip(has_turn).filter(|(_, has_turn)| !has_turn) {
            self.statement(statement, &mut token, &mut moved);
        }
        statements.append(&mut moved);
        let result = match tail {
            Some(Statement::Bind(result)) => self.threaded(result.value, token),
            _ => self.pack(vec![self.variable(value, span), token], span),
        };
        block(statements, result)
    }

    /// `beside` takes the statements that do its I/O.
    fn statement(&mut self, statement: &mut Statement, token: &mut Expr, beside: &mut Vec<Statement>) {
        match statement {
            Statement::Bind(binding) => {
                if self.effects.binding_does_io(binding, &self.tables.types) {
                    self.step(&mut binding.value, token, beside);
                } else {
                    self.quiet_binding(binding);
                }
            }
            Statement::Sequence(phases) => {
                for phase in phases {
                    let mut moved = Vec::new();
                    phase.iter_mut().for_each(|statement| self.statement(statement, token, &mut moved));
                    phase.append(&mut moved);
                }
            }
        }
    }

    /// The positions of the statements that do I/O, in the order in which they do it.
    fn turns(&self, statements: &mut [Statement]) -> Vec<usize> {
        let with_io = BTreeSet::from_iter((0..statements.len()).filter(|&at| {
            let mut bindings = bindings(&mut statements[at..=at]).into_iter();
            bindings.any(|binding| self.effects.binding_does_io(binding, &self.tables.types))
        }));
        if with_io.len() < 2 {
            return Vec::from_iter(with_io);
        }
        let (needs, footprints) = self.needs(statements);
        let turn = |at: usize| {
            let needs = Dfs::new(&needs, Node::Statement(at)).iter(&needs).filter_map(|node| match node {
                Node::Statement(other) if with_io.contains(&other) => Some(other),
                _ => None,
            });
            let files = footprints[at].uses.iter().filter(|&&it| self.holds(it, |ty| *ty == Type::Stream));
            (at, Turn { needs: needs.collect(), files: files.copied().collect() })
        };
        let (mut waiting, mut order) =
            (with_io.iter().copied().map(turn).collect::<BTreeMap<_, _>>(), Vec::new());
        while let Some(&first) = waiting.keys().next() {
            give_turn(first, &mut waiting, &mut Vec::new(), &mut order);
        }
        order
    }

    /// A graph whose edges lead to what a statement or a variable needs, and each statement's footprint.
    fn needs(&self, statements: &mut [Statement]) -> (DiGraphMap<Node, ()>, Vec<Footprint>) {
        let (mut graph, mut origins) = (DiGraphMap::new(), Origins::default());
        let mut footprints = vec![Footprint::default(); statements.len()];
        for (at, footprint) in footprints.iter_mut().enumerate() {
            for binding in bindings(&mut statements[at..=at]) {
                graph.add_edge(Node::Variable(binding.variable), Node::Statement(at), ());
                footprint.add(&self.footprints.binding(binding, &mut origins, &self.effects));
            }
        }
        for (at, Footprint { uses, stores }) in footprints.iter_mut().enumerate() {
            add_origins(stores, &origins);
            let arrays = stores.iter().filter(|&&it| self.holds(it, |ty| matches!(ty, Type::Array { .. })));
            graph.extend(arrays.map(|&array| (Node::Variable(array), Node::Statement(at))));
            graph.extend(uses.iter().map(|&used| (Node::Statement(at), Node::Variable(used))));
        }
        (graph, footprints)
    }

    /// Whether the variable, or a component or a field of it, has a type that passes the test.
    fn holds(&self, variable: Variable, test: impl Fn(&Type) -> bool) -> bool {
        let (types, mut seen) = (&self.tables.types, FxHashSet::default());
        let mut pending = vec![self.tables.variables[variable].ty];
        while let Some(ty) = pending.pop() {
            match &types[ty] {
                own if test(own) => return true,
                _ if !seen.insert(ty) => {}
                Type::Tuple(parts) => pending.extend(parts),
                Type::Data(data) => pending
                    .extend(types.data[*data].constructors.iter().flat_map(|it| &it.fields).map(|it| it.ty)),
                _ => {}
            }
        }
        false
    }
}

/// Adds a statement to the order, after those that go before it. `asking` are those that it goes before.
fn give_turn(
    at: usize,
    waiting: &mut BTreeMap<usize, Turn>,
    asking: &mut Vec<usize>,
    order: &mut Vec<usize>,
) {
    let Some(turn) = waiting.get(&at).filter(|_| !asking.contains(&at)) else { return };
    asking.push(at);
    let on_same_file = waiting.range(..at).filter(|(_, other)| !other.files.is_disjoint(&turn.files));
    let earlier = on_same_file.take_while(|(_, other)| !asking.iter().any(|it| other.needs.contains(it)));
    let needed = turn
        .needs
        .iter()
        .filter(|&&other| waiting.get(&other).is_some_and(|its| other < at || !its.needs.contains(&at)));
    for other in BTreeSet::from_iter(earlier.map(|(other, _)| other).chain(needed).copied()) {
        give_turn(other, waiting, asking, order);
    }
    asking.pop();
    waiting.remove(&at);
    order.push(at);
}
