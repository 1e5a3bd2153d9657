//! How each number is held.
//!
//! The language has one type of number. One that is surely whole, and surely below 2⁶³ in magnitude,
//! is a machine integer, so its arithmetic cannot wrap and needs no check. One that is surely whole
//! and may be larger is *wide*: both its low 64 bits and the nearest float. Every other is a float.
//!
//! Magnitudes come from the literals, from the operations, and from one fact about the world: no
//! run is [`STEPS`] operations long. So a cycle that only adds a little each time round is a counter,
//! and one that multiplies, or adds a value to itself, has no bound.

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use idopt_core::Unary;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::graphmap::DiGraphMap;
use rustc_hash::FxHashSet;

use super::flow::{Flow, Node, Source, reachable};
use super::offsets;
use super::tree::Arithmetic;

/// A bound on an absolute value. The largest stands for none.
pub type Magnitude = u128;

const UNBOUNDED: Magnitude = Magnitude::MAX;
/// At one a nanosecond, a chain of so many operations takes two weeks, and a counter has 2¹³ times that room.
pub const STEPS: Magnitude = 1 << 50;
/// Up to here a float holds every whole number. It is also the limit of a whole ARG.
pub const EXACT_IN_FLOAT: i64 = 1 << 53;
/// No array has a larger lower bound, and so none that fits in memory has an upper bound of twice this.
/// That leaves room for sums and small multiples of indices.
pub const LARGEST_BOUND: i64 = 1 << 56;
/// A constant power up to this one is a product of whole numbers.
const LARGEST_WHOLE_EXPONENT: f64 = 1024.0;

/// Each holds every value of the one before, but for a float's rounding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Representation {
    Int,
    /// Wide, and a sum or product of a few integers, together with the index that it is.
    Product,
    Wide,
    /// A float that is surely whole, together with the index that it is.
    Rounded,
    Float,
}

impl Representation {
    /// The representation in which its arithmetic is done.
    pub fn machine(self) -> Self {
        match self {
            Representation::Product => Representation::Wide,
            Representation::Rounded => Representation::Float,
            _ => self,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Constant {
    /// No value reaches the node, as far as is known.
    #[default]
    Absent,
    Known(f64),
    Varying,
}

pub struct Numbers {
    constants: SecondaryMap<Node, Constant>,
    may_be_fractional: SecondaryMap<Node, bool>,
    magnitudes: SecondaryMap<Node, Magnitude>,
    is_float: SecondaryMap<Node, bool>,
    offsets: EntitySet<Node>,
}

impl Numbers {
    pub fn of(flow: &Flow) -> Numbers {
        let (constants, may_be_fractional, magnitudes, is_float, offsets) = Default::default();
        let mut numbers = Numbers { constants, may_be_fractional, magnitudes, is_float, offsets };
        let users = dependences(flow, |_| true);
        numbers.constants = settle(flow, &users, |node, known| {
            flow.nodes[node]
                .sources
                .iter()
                .map(|&source| constant(source, known))
                .fold(Constant::Absent, join)
        });
        numbers.may_be_fractional = settle(flow, &users, |node, known| {
            flow.nodes[node].sources.iter().any(|&source| numbers.gives_float(source, known))
        });
        numbers.find_magnitudes(flow);
        // A slot takes one word. A rounded float gains nothing from low bits, unless a remainder needs them.
        let factors = numbers.terms_of(flow, numbers.residues(flow).collect());
        numbers.is_float = settle(flow, &users, |node, known| {
            let info = &flow.nodes[node];
            let is_rounded = match info.sources[..] {
                [Source::Operation(Arithmetic::Round(_) | Arithmetic::Quotient { .. }, operands)] => {
                    operands.iter().any(|&operand| known[operand]) && !factors.contains(&node)
                }
                _ => false,
            };
            ((info.is_slot || is_rounded) && numbers.may_exceed(node, i64::MAX))
                || info.sources.iter().any(|&source| numbers.gives_float(source, known))
        });
        numbers.offsets = offsets::find(flow, &numbers);
        numbers
    }

    pub fn representation(&self, node: Node) -> Representation {
        match self.magnitudes[node] {
            _ if self.may_be_fractional[node] => Representation::Float,
            _ if self.is_float[node] => Representation::Rounded,
            UNBOUNDED => Representation::Wide,
            magnitude if magnitude > i64::MAX as Magnitude => Representation::Product,
            _ => Representation::Int,
        }
    }

    fn is_whole(&self, node: Node) -> bool {
        !self.may_be_fractional[node]
    }

    pub fn magnitude(&self, node: Node) -> Magnitude {
        self.magnitudes[node]
    }

    /// Whether the node's index is that of a product, moved by an integer.
    pub fn is_offset(&self, node: Node) -> bool {
        self.offsets.contains(node)
    }

    pub fn may_exceed(&self, node: Node, limit: i64) -> bool {
        self.magnitudes[node] > limit as Magnitude
    }

    /// The node's value, if it is always the same whole number and fit to be an exponent of whole numbers.
    pub fn whole_exponent(&self, node: Node) -> Option<u32> {
        let is_fit = |value: &f64| value.fract() == 0.0 && (0.0..=LARGEST_WHOLE_EXPONENT).contains(value);
        self.constant(node).filter(is_fit).map(|value| value as u32)
    }

    /// The remainders whose dividends have a large product among their terms, as in a random number generator.
    pub fn residues(&self, flow: &Flow) -> impl Iterator<Item = Node> {
        let has_product = settle(flow, &dependences(flow, |_| true), |node, known| {
            flow.nodes[node].sources.iter().any(|&source| match source {
                Source::Operation(Arithmetic::Multiply | Arithmetic::Power, _) => {
                    self.may_exceed(node, EXACT_IN_FLOAT)
                }
                _ => terms(source).into_iter().any(|term| known[term]),
            })
        });
        flow.nodes.iter().filter_map(move |(node, info)| match info.sources[..] {
            [Source::Operation(Arithmetic::Remainder, [dividend, _])] => {
                Some(node).filter(|_| has_product[dividend])
            }
            _ => None,
        })
    }

    /// The nodes whose values enter these by whole arithmetic alone.
    pub fn terms_of(&self, flow: &Flow, nodes: Vec<Node>) -> FxHashSet<Node> {
        reachable(nodes, |node| {
            flow.nodes[node]
                .sources
                .iter()
                .filter(|_| self.is_whole(node))
                .flat_map(|&it| terms(it))
                .collect()
        })
    }

    fn constant(&self, node: Node) -> Option<f64> {
        if let Constant::Known(value) = self.constants[node] { Some(value) } else { None }
    }

    fn gives_float(&self, source: Source, is_float: &SecondaryMap<Node, bool>) -> bool {
        use Arithmetic::*;
        match source {
            Source::Whole(_) | Source::WholeArgument | Source::Bound { .. } => false,
            Source::Real(_) | Source::Operation(Real(_) | Atan2, _) => true,
            Source::Copy(from) => is_float[from],
            Source::Index { first, step, .. } => is_float[first] || is_float[step],
            Source::Operation(Round(_) | Quotient { .. }, _) => false,
            Source::Operation(Power, [base, exponent]) => {
                is_float[base] || self.whole_exponent(exponent).is_none()
            }
            Source::Operation(Divide, operands) => {
                let is_whole =
                    matches!(constant(source, &self.constants), Constant::Known(it) if it.fract() == 0.0);
                !is_whole || operands.iter().any(|&operand| is_float[operand])
            }
            Source::Operation(_, operands) => operands.iter().any(|&operand| is_float[operand]),
        }
    }

    fn find_magnitudes(&mut self, flow: &Flow) {
        let graph =
            dependences(flow, |source| !matches!(source, Source::Operation(Arithmetic::Remainder, _)));
        for members in kosaraju_scc(&graph).iter().rev() {
            match members[..] {
                [only] if !graph.contains_edge(only, only) => {
                    let node = Node::new(only.index());
                    self.magnitudes[node] = self.magnitude_of(flow, node, &|_| false);
                }
                _ => self.bound_cycle(flow, &Cycle::of(flow, &graph, members)),
            }
        }
    }

    /// The heads of a cycle share one bound. What a trip round the cycle makes of that bound is a
    /// convex function of it, so a growth that is no larger at the far end is no larger in between.
    fn bound_cycle(&mut self, flow: &Flow, cycle: &Cycle) {
        let mut trip = |bound: Magnitude| {
            let is_member = |node| cycle.members.contains(&node);
            cycle.heads.iter().for_each(|&head| self.magnitudes[head] = bound);
            for &node in &cycle.others {
                self.magnitudes[node] = self.magnitude_of(flow, node, &is_member);
            }
            cycle
                .heads
                .iter()
                .map(|&head| self.magnitude_of(flow, head, &is_member))
                .fold(bound, Magnitude::max)
        };
        let start = (0..3).fold(0, |bound, _| trip(bound));
        let growth = trip(start) - start;
        let end = start.saturating_add(growth.saturating_mul(STEPS));
        if trip(end) - end > growth {
            trip(UNBOUNDED);
        }
    }

    fn magnitude_of(&self, flow: &Flow, node: Node, is_in_cycle: &dyn Fn(Node) -> bool) -> Magnitude {
        if let Some(value) = self.constant(node) {
            return value.abs().ceil() as Magnitude;
        }
        let of = |node: Node| self.magnitudes[node];
        let magnitude = |&source: &Source| match source {
            Source::Whole(value) => value.unsigned_abs().into(),
            Source::Real(value) => value.map_or(UNBOUNDED, |value| value.abs().ceil() as Magnitude),
            Source::WholeArgument => EXACT_IN_FLOAT as Magnitude,
            Source::Bound { is_upper } => (LARGEST_BOUND as Magnitude) << u32::from(is_upper),
            Source::Copy(from) => of(from),
            Source::Operation(operation, operands) => self.magnitude_of_result(operation, operands),
            Source::Index { first, last, step } => {
                let counted = of(first).saturating_add(of(step).saturating_mul(STEPS));
                let is_limited = is_in_cycle(last)
                    || of(last) <= 4 * LARGEST_BOUND as Magnitude
                    || counted > i64::MAX as Magnitude;
                if is_limited { of(first).max(of(last)) } else { counted }
            }
        };
        flow.nodes[node].sources.iter().map(magnitude).max().unwrap_or(0)
    }

    fn magnitude_of_result(&self, operation: Arithmetic, [first, second]: [Node; 2]) -> Magnitude {
        let (left, right) = (self.magnitudes[first], self.magnitudes[second]);
        match (operation, self.constant(second).map(f64::abs)) {
            (Arithmetic::Add | Arithmetic::Subtract, _) => left.saturating_add(right),
            (Arithmetic::Multiply, _) => left.saturating_mul(right),
            (Arithmetic::Remainder, _) => right,
            (Arithmetic::Negate | Arithmetic::Abs | Arithmetic::Min | Arithmetic::Max, _) => left.max(right),
            (Arithmetic::Round(_) | Arithmetic::Real(None), _) => left,
            (Arithmetic::Real(Some(Unary::Sin | Unary::Cos | Unary::Tanh)), _) => 1,
            (_, _) if left == UNBOUNDED => UNBOUNDED,
            (Arithmetic::Real(Some(Unary::Sqrt)), _) => left,
            (Arithmetic::Divide | Arithmetic::Quotient { .. }, Some(divisor)) if divisor >= 1.0 => {
                left.div_ceil(divisor as Magnitude)
            }
            (Arithmetic::Quotient { .. }, _) if self.is_whole(first) && self.is_whole(second) => left,
            (Arithmetic::Power, _) => {
                let power = self.whole_exponent(second).map(|power| left.saturating_pow(power));
                power.filter(|&power| power <= i64::MAX as Magnitude).unwrap_or(UNBOUNDED)
            }
            _ => UNBOUNDED,
        }
    }
}

/// The nodes of a strongly connected component.
struct Cycle {
    /// Those where values join. A cycle without one waits for itself, and so has no values.
    heads: Vec<Node>,
    /// Each comes after those of them that it depends on.
    others: Vec<Node>,
    members: FxHashSet<Node>,
}

impl Cycle {
    fn of(flow: &Flow, graph: &DiGraph<(), ()>, indices: &[NodeIndex]) -> Cycle {
        let node = |index: NodeIndex| Node::new(index.index());
        let members: FxHashSet<_> = indices.iter().copied().map(node).collect();
        let is_head = |index| flow.nodes[node(index)].sources.len() > 1;
        let mut between_heads = DiGraphMap::<NodeIndex, ()>::new();
        for &index in indices.iter().filter(|&&index| !is_head(index)) {
            between_heads.add_node(index);
            let users =
                graph.neighbors(index).filter(|&user| members.contains(&node(user)) && !is_head(user));
            between_heads.extend(users.map(|user| (index, user)));
        }
        let others = kosaraju_scc(&between_heads).into_iter().rev().flatten().map(node).collect();
        Cycle {
            heads: indices.iter().copied().filter(|&index| is_head(index)).map(node).collect(),
            others,
            members,
        }
    }
}

/// An edge leads from each operand to the node that uses it. The first operand counts only if `needs_first`.
fn dependences(flow: &Flow, needs_first: impl Fn(Source) -> bool) -> DiGraph<(), ()> {
    let mut graph = DiGraph::with_capacity(flow.nodes.len(), flow.nodes.len());
    flow.nodes.keys().for_each(|_| _ = graph.add_node(()));
    for (node, info) in &flow.nodes {
        for &source in &info.sources {
            for operand in operands(source).into_iter().skip(usize::from(!needs_first(source))) {
                graph.add_edge(NodeIndex::new(operand.index()), NodeIndex::new(node.index()), ());
            }
        }
    }
    graph
}

/// The operands that keep a number whole, and keep its low bits.
fn terms(source: Source) -> Vec<Node> {
    use Arithmetic::*;
    match source {
        Source::Copy(_)
        | Source::Operation(Add | Subtract | Multiply | Power | Negate | Abs | Min | Max | Remainder, _) => {
            operands(source)
        }
        _ => Vec::new(),
    }
}

fn operands(source: Source) -> Vec<Node> {
    match source {
        Source::Copy(from) => vec![from],
        Source::Operation(_, operands) => operands.into(),
        Source::Index { first, last, step } => vec![first, last, step],
        Source::Whole(_) | Source::Real(_) | Source::WholeArgument | Source::Bound { .. } => Vec::new(),
    }
}

/// The least solution of a monotone equation for each node.
fn settle<T: Clone + Default + PartialEq>(
    flow: &Flow,
    users: &DiGraph<(), ()>,
    equation: impl Fn(Node, &SecondaryMap<Node, T>) -> T,
) -> SecondaryMap<Node, T> {
    let (mut known, mut is_waiting) = (SecondaryMap::new(), SecondaryMap::with_default(true));
    let mut work: std::collections::VecDeque<Node> = flow.nodes.keys().collect();
    while let Some(node) = work.pop_front() {
        is_waiting[node] = false;
        let value = equation(node, &known);
        if value != known[node] {
            known[node] = value;
            let users = users.neighbors(NodeIndex::new(node.index())).map(|user| Node::new(user.index()));
            work.extend(users.filter(|&user| !std::mem::replace(&mut is_waiting[user], true)));
        }
    }
    known
}

fn constant(source: Source, known: &SecondaryMap<Node, Constant>) -> Constant {
    let value = match source {
        Source::Whole(value) => Some(value as f64),
        Source::Real(value) => value,
        Source::Copy(from) => return known[from],
        Source::Operation(operation, operands) => match operands.map(|operand| known[operand]) {
            [Constant::Known(left), Constant::Known(right)] => evaluate(operation, left, right),
            [Constant::Varying, _] | [_, Constant::Varying] => None,
            _ => return Constant::Absent,
        },
        Source::WholeArgument | Source::Bound { .. } | Source::Index { .. } => None,
    };
    value.filter(|value| value.abs() < EXACT_IN_FLOAT as f64).map_or(Constant::Varying, Constant::Known)
}

fn evaluate(operation: Arithmetic, left: f64, right: f64) -> Option<f64> {
    Some(match operation {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left * right,
        Arithmetic::Divide => left / right,
        Arithmetic::Negate => -left,
        Arithmetic::Power if left.fract() == 0.0 && right.fract() == 0.0 && right >= 0.0 => {
            left.powi(right as i32)
        }
        Arithmetic::Quotient { floored: false } => (left / right).trunc(),
        _ => return None,
    })
}

fn join(left: Constant, right: Constant) -> Constant {
    match (left, right) {
        (Constant::Absent, other) | (other, Constant::Absent) => other,
        _ if left == right => left,
        _ => Constant::Varying,
    }
}
