//! Finds the sums that can follow an index without testing it again.
//!
//! A [product](super::numbers::Representation::Product) travels with the index that it is, which for
//! one that is too large is far beyond any bounds. Choosing that index takes a test. An *offset* adds
//! an integer to a product, and just adds it to the index too, so in `a[i * n + j]` the test belongs to
//! `i * n` and the index is affine in `j`.
//!
//! That is safe while the integers that are added between two tests, the *drift*, cannot bring an index
//! that is far away back within bounds.

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::flow::{Flow, Node, Source};
use super::numbers::{Magnitude, Numbers, Representation, STEPS};
use super::tree::Arithmetic;

/// A product of 2 to this power or more has that for its index.
pub const FAR: i32 = 62;
const LARGEST_DRIFT: Magnitude = 1 << (FAR - 1);

pub fn find(flow: &Flow, numbers: &Numbers) -> EntitySet<Node> {
    let steps = |node: Node| {
        let sources = flow.nodes[node].sources.iter().filter(move |_| is_product(numbers, node));
        sources.filter_map(|&source| step(source, numbers))
    };
    let mut graph = DiGraph::<(), ()>::new();
    flow.nodes.keys().for_each(|_| _ = graph.add_node(()));
    for node in flow.nodes.keys() {
        for (from, _) in steps(node) {
            graph.add_edge(NodeIndex::new(node.index()), NodeIndex::new(from.index()), ());
        }
    }
    let (mut offsets, mut drifts) = (EntitySet::new(), SecondaryMap::<Node, Magnitude>::new());
    for component in kosaraju_scc(&graph) {
        let is_cycle = component.len() > 1 || graph.contains_edge(component[0], component[0]);
        let members = Vec::from_iter(component.into_iter().map(|index| Node::new(index.index())));
        let all_steps = || members.iter().flat_map(|&node| steps(node));
        let inherited = all_steps().map(|(from, _)| drifts[from]).max().unwrap_or(0);
        let added = all_steps().map(|(_, amount)| amount).max().unwrap_or(0);
        let drift = inherited.saturating_add(added.saturating_mul(if is_cycle { STEPS } else { 1 }));
        for &node in &members {
            drifts[node] = if drift <= LARGEST_DRIFT { drift } else { inherited };
            if drift <= LARGEST_DRIFT && steps(node).next().is_some() {
                offsets.insert(node);
            }
        }
    }
    offsets
}

fn is_product(numbers: &Numbers, node: Node) -> bool {
    numbers.representation(node) == Representation::Product
}

/// The product whose index the source passes on, and the most that it adds to that.
fn step(source: Source, numbers: &Numbers) -> Option<(Node, Magnitude)> {
    let (from, amount) = match source {
        Source::Copy(from) => (from, 0),
        Source::Operation(Arithmetic::Add | Arithmetic::Subtract, [left, right]) => {
            let (from, other) = if is_product(numbers, left) { (left, right) } else { (right, left) };
            (from, numbers.magnitude(other))
        }
        Source::Index { first, step, .. } => (first, numbers.magnitude(step).saturating_mul(STEPS)),
        _ => return None,
    };
    is_product(numbers, from).then_some((from, amount))
}
