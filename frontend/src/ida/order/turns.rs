//! The order in which the statements of a block do their I/O.
//!
//! It is that of the text, except that I/O goes after any that it may wait for, or `= write stdout x; x = f 1`
//! would wait for ever if `f` printed in a `sequence`. A statement that goes early takes along the earlier
//! ones on the same file, such as its `open`. If two may wait for each other, neither takes the other's
//! token, as that would close a cycle.

use std::collections::{BTreeMap, BTreeSet};

use idopt_core::*;
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{Dfs, Reversed, Walker};
use rustc_hash::FxHashSet;

use super::effects::{Chain, Chains};
use super::footprints::{Footprint, Footprints, Needs, Scope};
use crate::ida::walk::bindings;

/// A statement is known by its position.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
enum Node {
    Statement(usize),
    /// The arrival of its token for a chain.
    Start(usize, Chain),
    /// The end of its I/O on that chain.
    End(usize, Chain),
    Variable(Variable),
    Elements(Variable),
}

/// An edge leads to what a node may wait for.
type Graph = DiGraphMap<Node, ()>;

/// A statement that does I/O.
pub struct Turn {
    pub at: usize,
    /// For each of its chains, the statements that it follows. With none, it follows the block's start.
    pub follows: BTreeMap<Chain, Vec<usize>>,
}

/// A statement that has no turn yet.
struct Waiting {
    /// Those that it cannot precede, as its I/O may wait for theirs on the same chain.
    awaits: BTreeSet<usize>,
    files: BTreeSet<Variable>,
}

pub fn of(statements: &mut [Statement], footprints: &Footprints) -> Vec<Turn> {
    let mut with_io = BTreeMap::<usize, Chains>::new();
    for at in 0..statements.len() {
        for binding in bindings(&mut statements[at..=at]) {
            let chains = footprints.effects.of_binding(binding, footprints.types);
            chains.into_iter().for_each(|chain| _ = with_io.entry(at).or_default().insert(chain));
        }
    }
    if with_io.len() < 2 {
        return link(Vec::from_iter(with_io.keys().copied()), &with_io, Graph::new());
    }
    let (graph, uses) = dependences(statements, footprints);
    // Output that waits for a read waits for the reads before that too.
    let mut with_input_order = graph.clone();
    let readers = Vec::from_iter(with_io.keys().filter(|at| with_io[at].contains(&Chain::Input)));
    for pair in readers.windows(2) {
        with_input_order.add_edge(Node::Start(*pair[1], Chain::Input), Node::End(*pair[0], Chain::Input), ());
    }
    let mut waiting = BTreeMap::new();
    for (&at, chains) in &with_io {
        let awaits = chains.iter().flat_map(|&chain| {
            let graph = if chain == Chain::Output { &with_input_order } else { &graph };
            Dfs::new(graph, Node::End(at, chain)).iter(graph).filter_map(move |node| match node {
                Node::Start(other, its) if its == chain && other != at => Some(other),
                _ => None,
            })
        });
        let files = uses[at].iter().copied().filter(|&it| holds(it, footprints, |ty| *ty == Type::Stream));
        waiting.insert(at, Waiting { awaits: awaits.collect(), files: files.collect() });
    }
    let mut order = Vec::new();
    while let Some(&first) = waiting.keys().next() {
        give_turn(first, &mut waiting, &mut Vec::new(), &mut order);
    }
    link(order, &with_io, graph)
}

/// Also gives the variables that each statement uses.
fn dependences(statements: &mut [Statement], footprints: &Footprints) -> (Graph, Vec<BTreeSet<Variable>>) {
    let (mut graph, mut scope) = (Graph::new(), Scope::default());
    let mut all = Vec::from_iter(statements.iter_mut().map(|it| footprints.statement(it, &mut scope)));
    for (at, own) in all.iter_mut().enumerate() {
        own.add_origins(&scope);
        let mut gives = |node: Node, delays: &Chains| {
            graph.add_edge(node, Node::Statement(at), ());
            graph.extend(delays.iter().map(|&chain| (node, Node::Start(at, chain))));
        };
        for &mut Binding { variable, .. } in bindings(&mut statements[at..=at]) {
            gives(
                Node::Variable(variable),
                scope.get(&variable).map_or(&Chains::new(), |it| &it.delay_value),
            );
        }
        let is_array = |&&it: &&Variable| {
            holds(it, footprints, |ty| matches!(ty, Type::Array { .. } | Type::Function { .. }))
        };
        own.stores.iter().filter(is_array).for_each(|&array| gives(Node::Elements(array), &own.delay_stores));

        let [input, output] = [Chain::Input, Chain::Output].map(|chain| Node::End(at, chain));
        for (node, Needs { uses, loads }) in [(Node::Statement(at), &own.needs), (input, &own.guards)] {
            graph.extend(uses.iter().map(|&used| (node, Node::Variable(used))));
            graph.extend(loads.iter().map(|&array| (node, Node::Elements(array))));
        }
        graph.extend([(input, Node::Start(at, Chain::Input)), (output, Node::Start(at, Chain::Output))]);
        graph.extend([(output, Node::Statement(at)), (output, input)]);
        // What it reads is stored, so this is how a read that follows output shows.
        if own.delay_stores.contains(&Chain::Output) || own.delay_value.contains(&Chain::Output) {
            graph.add_edge(input, Node::Start(at, Chain::Output), ());
        }
    }
    // Two names from outside the block, such as parameters, may stand for one array.
    let outer = |set: fn(&Footprint) -> &BTreeSet<Variable>| {
        BTreeSet::from_iter(all.iter().flat_map(set).copied().filter(|it| !scope.contains_key(it)))
    };
    let stored = outer(|own| &own.stores);
    for loaded in outer(|own| &own.needs.loads) {
        let aliases = stored.iter().filter(|&&other| other != loaded && footprints.may_share(loaded, other));
        graph.extend(aliases.map(|&other| (Node::Elements(loaded), Node::Elements(other))));
    }
    (graph, all.into_iter().map(|own| own.needs.uses).collect())
}

/// Whether the variable, or a component or a field of it, has a type that passes the test.
fn holds(
    variable: Variable,
    Footprints { types, variables, .. }: &Footprints,
    test: impl Fn(&Type) -> bool,
) -> bool {
    let (mut pending, mut seen) = (vec![variables[variable].ty], FxHashSet::default());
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

/// Adds a statement to the order, after those that go before it. `asking` are those that it goes before.
fn give_turn(
    at: usize,
    waiting: &mut BTreeMap<usize, Waiting>,
    asking: &mut Vec<usize>,
    order: &mut Vec<usize>,
) {
    let Some(own) = waiting.get(&at).filter(|_| !asking.contains(&at)) else { return };
    asking.push(at);
    let on_same_file = waiting.range(..at).filter(|(_, other)| !other.files.is_disjoint(&own.files));
    let earlier = on_same_file.take_while(|(_, other)| !asking.iter().any(|it| other.awaits.contains(it)));
    let goes_first =
        |other: &&usize| waiting.get(other).is_some_and(|its| **other < at || !its.awaits.contains(&at));
    let awaited = own.awaits.iter().filter(goes_first);
    for other in BTreeSet::from_iter(earlier.map(|(other, _)| other).chain(awaited).copied()) {
        give_turn(other, waiting, asking, order);
    }
    asking.pop();
    waiting.remove(&at);
    order.push(at);
}

/// Makes each statement follow all before it in the order, except those that may wait for it.
fn link(order: Vec<usize>, with_io: &BTreeMap<usize, Chains>, mut graph: Graph) -> Vec<Turn> {
    let mut turns = Vec::<Turn>::new();
    for at in order {
        let mut follows = BTreeMap::new();
        for &chain in &with_io[&at] {
            let start = graph.add_node(Node::Start(at, chain));
            let behind = FxHashSet::from_iter(Dfs::new(Reversed(&graph), start).iter(Reversed(&graph)));
            let earlier = last_of(&turns, chain, |other| !behind.contains(&Node::End(other, chain)));
            graph.extend(earlier.iter().map(|&other| (start, Node::End(other, chain))));
            follows.insert(chain, earlier);
        }
        turns.push(Turn { at, follows });
    }
    turns
}

/// Of the statements on a chain that pass the test, those that no other of them follows.
pub fn last_of(turns: &[Turn], chain: Chain, test: impl Fn(usize) -> bool) -> Vec<usize> {
    let (mut last, mut followed) = (Vec::new(), FxHashSet::<usize>::default());
    for Turn { at, follows } in turns.iter().rev().filter(|turn| test(turn.at)) {
        if let Some(earlier) = follows.get(&chain) {
            last.extend((!followed.contains(at)).then_some(*at));
            followed.extend(earlier);
        }
    }
    last
}
