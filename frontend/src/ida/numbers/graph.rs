//! How the numbers of a program depend on one another, and what follows for each.

use cranelift_entity::{EntityRef, EntitySet, entity_impl};
use idopt_core::{PrimaryMap, SecondaryMap};
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::interval::{EXACT, Interval};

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
        values: Interval,
        is_whole: bool,
    },
    /// A variable, a result or a slot, or the least or greatest of two.
    AnyOf(Vec<Number>),
    Negated(Number),
    Sum([Number; 2]),
    Product([Number; 2]),
    /// By a constant of magnitude at least 1.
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
        descending: bool,
    },
}

pub const ANYTHING: Origin = Origin::Given { values: Interval::ALL, is_whole: false };

#[derive(Default)]
pub struct Graph {
    pub origins: PrimaryMap<Number, Origin>,
    /// The elements and fields of structures.
    pub stored: Vec<Number>,
    /// Those that would be converted to integers.
    pub wanted: Vec<Number>,
}

pub struct Facts {
    pub values: SecondaryMap<Number, Interval>,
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

        let values = self.values(&fractional);
        let is_exact = |number| !fractional.contains(number) && values[number].size() <= EXACT;
        let wanted =
            reach(self.wanted.iter().copied(), |it| self.operands(it), |it| !fractional.contains(it));
        let sources = self.origins.keys().filter(|&it| !is_exact(it)).chain(self.stored.iter().copied());
        let floats = reach(sources, |it| users[it].clone(), |it| !(is_exact(it) && wanted.contains(it)));
        Facts { values, fractional, floats }
    }

    /// The numbers that these are copied or added from.
    pub fn terms_of(&self, numbers: &[Number]) -> EntitySet<Number> {
        let terms = |number| match self.origins[number] {
            Origin::AnyOf(_)
            | Origin::Negated(_)
            | Origin::Sum(_)
            | Origin::Rounded { is_index: true, .. } => self.operands(number),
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
            Origin::Negated(number) | Origin::Quotient(number, _) | Origin::Rounded { number, .. } => {
                vec![*number]
            }
            Origin::Counter { first, step, .. } => vec![*first, *step],
        }
    }

    /// Those that decide its size.
    fn limits(&self, number: Number) -> Vec<Number> {
        match self.origins[number] {
            Origin::Remainder([_, divisor]) => vec![divisor],
            Origin::Counter { first, last, step, .. } => vec![first, last, step],
            _ => self.operands(number),
        }
    }

    fn values(&self, fractional: &EntitySet<Number>) -> SecondaryMap<Number, Interval> {
        let is_whole_counter =
            |it| matches!(self.origins[it], Origin::Counter { .. }) && !fractional.contains(it);
        let cycles = self.components(&EntitySet::new()).into_iter().filter(|component| component.len() > 1);
        let mut cut = EntitySet::new();
        cycles.flatten().filter(|&it| is_whole_counter(it)).for_each(|it| _ = cut.insert(it));

        let (mut values, mut inside) = (SecondaryMap::new(), EntitySet::new());
        for component in self.components(&cut) {
            let interval = match component[..] {
                [only] if cut.contains(only) => Interval::up_to(FAR),
                [only] => match self.interval(only, &values) {
                    Interval::ALL if is_whole_counter(only) => Interval::up_to(FAR),
                    interval => interval,
                },
                _ => {
                    component.iter().for_each(|&it| _ = inside.insert(it));
                    let interval = self.interval_of_cycle(&component, &inside, &values);
                    component.iter().for_each(|&it| _ = inside.remove(it));
                    interval
                }
            };
            component.into_iter().for_each(|number| values[number] = interval);
        }
        values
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

    fn interval(&self, number: Number, values: &SecondaryMap<Number, Interval>) -> Interval {
        match self.origins[number] {
            Origin::Given { values, .. } => values,
            Origin::AnyOf(ref numbers) => {
                numbers.iter().map(|&it| values[it]).fold(Interval::default(), Interval::hull)
            }
            Origin::Negated(number) => Interval::of(values[number].ends().map(|end| -end)),
            Origin::Sum([left, right]) => values[left].combine(values[right], |a, b| a + b),
            Origin::Product([left, right]) => values[left].combine(values[right], |a, b| a * b),
            Origin::Quotient(number, divisor) => Interval::of(values[number].ends().map(|end| end / divisor)),
            Origin::Rounded { number, .. } => {
                Interval::of(values[number].ends().flat_map(|end| [end.floor(), end.ceil()]))
            }
            Origin::Remainder([_, divisor]) => Interval::of(values[divisor].ends().chain([0.0])),
            Origin::Counter { first, last, step, descending } => {
                let (first, last, reach) = (values[first], values[last], MANY * values[step].size());
                let far = if descending {
                    last.low.max(first.low - reach)
                } else {
                    last.high.min(first.high + reach)
                };
                Interval::of([if descending { first.high } else { first.low }, far])
            }
        }
    }

    /// A cycle is bounded if each turn only adds what comes from outside it.
    fn interval_of_cycle(
        &self,
        cycle: &[Number],
        inside: &EntitySet<Number>,
        values: &SecondaryMap<Number, Interval>,
    ) -> Interval {
        let (mut start, mut step, mut only_copies) = (Interval::default(), 0.0, true);
        let outside =
            |pair: [Number; 2]| pair.into_iter().find(|&it| !inside.contains(it)).map(|it| values[it].size());
        for &number in cycle {
            only_copies &= matches!(self.origins[number], Origin::AnyOf(_));
            match self.origins[number] {
                // The intervals inside are still empty.
                Origin::AnyOf(_) => start = start.hull(self.interval(number, values)),
                Origin::Sum(pair) => step = outside(pair).unwrap_or(f64::INFINITY).max(step),
                Origin::Product(pair) if outside(pair).is_some_and(|factor| factor <= 1.0) => {}
                Origin::Rounded { .. } => step = step.max(1.0),
                Origin::Negated(_) | Origin::Quotient(..) | Origin::Remainder(_) => {}
                _ => return Interval::ALL,
            }
        }
        if only_copies { start } else { Interval::up_to(start.size() + MANY * step) }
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
