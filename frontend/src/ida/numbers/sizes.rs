//! How the numbers of a program depend on one another, and what follows for each.

use cranelift_entity::{EntityRef, EntitySet, entity_impl};
use idopt_core::{PrimaryMap, SecondaryMap};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

/// Up to here a float has every integer.
pub const EXACT: f64 = (1u64 << 53) as f64;
/// More additions than any run makes to one counter, and more elements than any array has. A counter
/// that did go on would still be exact, and would wrap only after a thousand times as many.
pub const MANY: f64 = (1u64 << 40) as f64;
/// Taken for the size of a whole loop index whose limits are unknown.
const FAR: f64 = (1u64 << 48) as f64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Number(u32);
entity_impl!(Number, "number");

pub enum Origin {
    Given {
        size: f64,
        is_whole: bool,
    },
    /// A variable, a result or a slot: any of these, perhaps negated.
    AnyOf(Vec<Number>),
    Sum([Number; 2]),
    Product([Number; 2]),
    /// By a constant of at least 1.
    Quotient(Number, f64),
    Rounded {
        number: Number,
        is_index: bool,
    },
    Remainder([Number; 2]),
    Counter {
        first: Number,
        last: Number,
        step: Number,
    },
}

pub const ANYTHING: Origin = Origin::Given { size: f64::INFINITY, is_whole: false };

#[derive(Default)]
pub struct Graph {
    pub origins: PrimaryMap<Number, Origin>,
    /// The elements and fields of structures.
    pub stored: Vec<Number>,
    /// Those that would be converted to integers.
    pub wanted: Vec<Number>,
}

pub struct Facts {
    pub sizes: SecondaryMap<Number, f64>,
    fractional: EntitySet<Number>,
    floats: EntitySet<Number>,
}

impl Facts {
    /// Unless it is infinite or NaN, which only one of unbounded size can be.
    pub fn is_whole(&self, number: Number) -> bool {
        !self.fractional.contains(number)
    }

    pub fn is_integer(&self, number: Number) -> bool {
        !self.floats.contains(number)
    }
}

impl Graph {
    pub fn solve(&self) -> Facts {
        let mut users = SecondaryMap::<Number, Vec<Number>>::new();
        for number in self.origins.keys() {
            self.operands(number).into_iter().for_each(|operand| users[operand].push(number));
        }
        let sources = self.origins.iter().filter(|(_, origin)| {
            matches!(origin, Origin::Given { is_whole: false, .. } | Origin::Quotient(..))
        });
        let is_rounded = |number| matches!(self.origins[number], Origin::Rounded { .. });
        let fractional = reach(sources.map(|it| it.0), |it| users[it].clone(), |it| !is_rounded(it));

        let sizes = self.sizes(&fractional);
        let is_exact = |number| !fractional.contains(number) && sizes[number] <= EXACT;
        let wanted =
            reach(self.wanted.iter().copied(), |it| self.operands(it), |it| !fractional.contains(it));
        let sources = self.origins.keys().filter(|&it| !is_exact(it)).chain(self.stored.iter().copied());
        let floats = reach(sources, |it| users[it].clone(), |it| !(is_exact(it) && wanted.contains(it)));
        Facts { sizes, fractional, floats }
    }

    /// The numbers that these are copied or added from.
    pub fn terms_of(&self, numbers: &[Number]) -> EntitySet<Number> {
        let terms = |number| match self.origins[number] {
            Origin::AnyOf(_) | Origin::Sum(_) | Origin::Rounded { is_index: true, .. } => {
                self.operands(number)
            }
            _ => Vec::new(),
        };
        reach(numbers.iter().copied(), terms, |_| true)
    }

    /// Those that decide whether it is whole.
    fn operands(&self, number: Number) -> Vec<Number> {
        match &self.origins[number] {
            Origin::Given { .. } => Vec::new(),
            Origin::AnyOf(numbers) => numbers.clone(),
            Origin::Sum(pair) | Origin::Product(pair) | Origin::Remainder(pair) => pair.to_vec(),
            Origin::Quotient(number, _) | Origin::Rounded { number, .. } => vec![*number],
            Origin::Counter { first, step, .. } => vec![*first, *step],
        }
    }

    /// Those that decide its size.
    fn limits(&self, number: Number) -> Vec<Number> {
        match self.origins[number] {
            Origin::Remainder([_, divisor]) => vec![divisor],
            Origin::Counter { first, last, step } => vec![first, last, step],
            _ => self.operands(number),
        }
    }

    /// A bound on the magnitude of each number.
    fn sizes(&self, fractional: &EntitySet<Number>) -> SecondaryMap<Number, f64> {
        let is_whole_counter =
            |it| matches!(self.origins[it], Origin::Counter { .. }) && !fractional.contains(it);
        let cycles = self.components(&EntitySet::new()).into_iter().filter(|component| component.len() > 1);
        let mut cut = EntitySet::new();
        cycles.flatten().filter(|&it| is_whole_counter(it)).for_each(|it| _ = cut.insert(it));

        let mut sizes = SecondaryMap::new();
        let mut inside = EntitySet::new();
        for component in self.components(&cut) {
            let size = match component[..] {
                [only] if cut.contains(only) => FAR,
                [only] if is_whole_counter(only) => self.size(only, &sizes).min(FAR),
                [only] => self.size(only, &sizes),
                _ => {
                    component.iter().for_each(|&it| _ = inside.insert(it));
                    let size = self.size_of_cycle(&component, &inside, &sizes);
                    component.iter().for_each(|&it| _ = inside.remove(it));
                    size
                }
            };
            component.into_iter().for_each(|number| sizes[number] = size);
        }
        sizes
    }

    /// The numbers that limit one another, after those that limit them. `cut` ones need no limits.
    fn components(&self, cut: &EntitySet<Number>) -> Vec<Vec<Number>> {
        let mut graph = DiGraph::<(), ()>::new();
        self.origins.keys().for_each(|_| _ = graph.add_node(()));
        for number in self.origins.keys().filter(|&it| !cut.contains(it)) {
            let node = |number: Number| NodeIndex::new(number.index());
            self.limits(number)
                .into_iter()
                .for_each(|limit| _ = graph.add_edge(node(number), node(limit), ()));
        }
        let numbers =
            |nodes: Vec<NodeIndex>| nodes.into_iter().map(|node| Number::new(node.index())).collect();
        kosaraju_scc(&graph).into_iter().map(numbers).collect()
    }

    fn size(&self, number: Number, sizes: &SecondaryMap<Number, f64>) -> f64 {
        let size = match self.origins[number] {
            Origin::Given { size, .. } => size,
            Origin::AnyOf(ref numbers) => numbers.iter().map(|&it| sizes[it]).fold(0.0, f64::max),
            Origin::Sum([left, right]) => sizes[left] + sizes[right],
            Origin::Product([left, right]) => sizes[left] * sizes[right],
            Origin::Quotient(number, divisor) => sizes[number] / divisor,
            Origin::Rounded { number, .. } => sizes[number].ceil(),
            Origin::Remainder([_, divisor]) => sizes[divisor],
            Origin::Counter { first, last, step } => {
                sizes[first].max(sizes[last]).min(sizes[first] + MANY * sizes[step])
            }
        };
        // Strictly below 2^53, a bound that was rounded is still one.
        if size < EXACT { size } else { f64::INFINITY }
    }

    /// A cycle is bounded if each turn only adds what comes from outside it.
    fn size_of_cycle(
        &self,
        cycle: &[Number],
        inside: &EntitySet<Number>,
        sizes: &SecondaryMap<Number, f64>,
    ) -> f64 {
        let (mut start, mut step) = (0.0, 0.0);
        let outside =
            |pair: [Number; 2]| pair.into_iter().find(|&it| !inside.contains(it)).map(|it| sizes[it]);
        for &number in cycle {
            match self.origins[number] {
                // The sizes inside are still 0.
                Origin::AnyOf(_) => start = self.size(number, sizes).max(start),
                Origin::Sum(pair) => step = outside(pair).unwrap_or(f64::INFINITY).max(step),
                Origin::Product(pair) if outside(pair).is_some_and(|factor| factor <= 1.0) => {}
                Origin::Quotient(..) | Origin::Remainder(_) => {}
                Origin::Rounded { .. } => start += 1.0,
                _ => return f64::INFINITY,
            }
        }
        start + MANY * step
    }
}

/// All that `next` leads to from the sources, through the numbers that are `open`.
fn reach(
    sources: impl IntoIterator<Item = Number>,
    next: impl Fn(Number) -> Vec<Number>,
    open: impl Fn(Number) -> bool,
) -> EntitySet<Number> {
    let (mut reached, mut pending) = (EntitySet::new(), Vec::from_iter(sources));
    while let Some(number) = pending.pop() {
        if open(number) && reached.insert(number) {
            pending.extend(next(number));
        }
    }
    reached
}
