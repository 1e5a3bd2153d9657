//! A comprehension as a function from an index to an element.

use idopt_core::Write;
use rustc_hash::FxHashMap;

use super::facts::Facts;
use crate::analysis::graph::reachable;
use crate::effects::Effects;
use crate::ir::*;

/// Telling the clauses apart takes time in the square of their number.
const MOST_CLAUSES: usize = 256;

/// A fill whose clauses are in bounds and disjoint whatever its bounds are, so that it hides no error.
pub struct Producer {
    pub arrays: Vec<Value>,
    /// The lower and upper bound of each dimension, which the arrays share.
    pub bounds: Vec<[Value; 2]>,
    /// From the indices of a loop nest to the values that one iteration stores.
    pub elements: Vec<Region>,
    pub clauses: Vec<Clause>,
}

pub struct Clause {
    pub array: Value,
    pub subscripts: Vec<Subscript>,
    /// The position of the region among the elements, and of the stored value among its results.
    pub element: usize,
    pub result: usize,
}

#[derive(Clone, Copy)]
pub struct Subscript {
    /// The element's parameter that it is, unless it is a constant.
    pub parameter: Option<usize>,
    /// Its least and greatest value. A subscript that runs over a whole dimension may have none.
    pub range: Option<(i64, i64)>,
}

/// The loops around a store, and the instructions that it can see inside the fill.
#[derive(Clone, Default)]
struct Surroundings<'a> {
    loops: Vec<(Value, [Value; 2])>,
    instructions: Vec<&'a Instruction>,
}

impl Producer {
    pub fn of(fill: &Instruction, facts: &Facts) -> Option<Self> {
        let (Op::Fill(_), [region]) = (&fill.op, &fill.regions[..]) else { return None };
        let all_bounds: Vec<_> =
            fill.operands.as_chunks().0.iter().map(|&pair| facts.bare_pair(pair)).collect();
        let rank = all_bounds.len() / region.parameters.len().max(1);
        let bounds = all_bounds.get(..rank.max(1))?.to_vec();
        let mut producer =
            Producer { arrays: fill.results.clone(), bounds, elements: Vec::new(), clauses: Vec::new() };
        if !region.results.is_empty() || !all_bounds.chunks(rank).all(|each| each == producer.bounds) {
            return None;
        }
        let names = region.parameters.iter().copied().zip(fill.results.iter().copied()).collect();
        producer.scan(region, Surroundings::default(), &names, facts)?;
        let clauses = &producer.clauses;
        let is_disjoint = |at: usize| clauses[..at].iter().all(|other| !clauses[at].overlaps(other));
        (clauses.len() <= MOST_CLAUSES && (0..clauses.len()).all(is_disjoint)).then_some(producer)
    }

    fn scan<'a>(
        &mut self,
        region: &'a Region,
        mut around: Surroundings<'a>,
        names: &Substitution,
        facts: &Facts,
    ) -> Option<()> {
        let (steps, values): (Vec<_>, Vec<_>) =
            region.instructions.iter().partition(|each| each.results.is_empty());
        // Their copies must be free of effects, and a loop or a call is best left where the loop passes see it whole.
        let is_simple = |each: &&Instruction| {
            facts.effects.instruction(each).is_within(Effects::FAILS | Effects::LOADS | Effects::WAITS)
                && !each
                    .any(&mut |inner| inner.is_loop() || matches!(inner.op, Op::Call(_) | Op::Apply { .. }))
        };
        if !values.iter().all(is_simple) {
            return None;
        }
        around.instructions.extend(values);
        let (loops, stores): (Vec<_>, Vec<_>) = steps.into_iter().partition(|step| step.is_loop());
        if !stores.is_empty() {
            self.add_stores(&stores, &around, names, facts)?;
        }
        loops.into_iter().try_for_each(|looping| {
            let mut inside = around.clone();
            inside.loops.push(facts.unit_loop(looping)?);
            self.scan(&looping.regions[0], inside, names, facts)
        })
    }

    fn add_stores(
        &mut self,
        stores: &[&Instruction],
        around: &Surroundings,
        names: &Substitution,
        facts: &Facts,
    ) -> Option<()> {
        let mut element = Region {
            parameters: around.loops.iter().map(|&(index, _)| index).collect(),
            instructions: around.instructions.iter().copied().cloned().collect(),
            results: Vec::new(),
        };
        for store in stores {
            let (Op::Store { write: Write::Define, .. }, [array, index @ .., value]) =
                (&store.op, &store.operands[..])
            else {
                return None;
            };
            let each =
                index.iter().zip(&self.bounds).map(|(&at, &bounds)| Subscript::of(at, bounds, around, facts));
            let subscripts: Vec<_> = each.collect::<Option<_>>()?;
            let mut parameters: Vec<_> =
                subscripts.iter().filter_map(|subscript| subscript.parameter).collect();
            parameters.sort_unstable();
            if index.len() != self.bounds.len() || !parameters.into_iter().eq(0..around.loops.len()) {
                return None;
            }
            let (array, result) = (*names.get(array)?, element.results.len());
            self.clauses.push(Clause { array, subscripts, element: self.elements.len(), result });
            element.results.push(*value);
        }
        let is_recurrent =
            element.free_values().iter().any(|used| names.contains_key(used) || self.arrays.contains(used));
        self.elements.push(element);
        (!is_recurrent).then_some(())
    }

    /// The clause that defines `array[index]`, if the index is in bounds at all.
    pub fn clause_at(&self, array: Value, index: &[Value], facts: &Facts) -> Option<&Clause> {
        let covers = |clause: &&Clause| {
            let mut dimensions = clause.subscripts.iter().zip(index).zip(&self.bounds);
            dimensions.all(|((subscript, &at), &bounds)| match (subscript.range, facts.integer(at)) {
                (Some((first, last)), Some(at)) => (first..=last).contains(&at),
                (range, _) => range == facts.constant_range(bounds),
            })
        };
        self.clauses.iter().filter(|clause| clause.array == array).find(covers)
    }

    /// The instructions of an element that these of its results need.
    pub fn slice(&self, element: usize, results: impl IntoIterator<Item = usize>) -> Region {
        let mut region = self.elements[element].clone();
        region.results = results.into_iter().map(|at| region.results[at]).collect();
        let definitions = region.definitions();
        let roots = region.results.iter().filter_map(|result| definitions.get(result).copied());
        let needed = reachable(&region.dependences(), roots);
        region.reorder((0..needed.len()).filter(|&at| needed[at]));
        region
    }
}

impl Clause {
    fn overlaps(&self, other: &Clause) -> bool {
        let meet = |(own, other): (&Subscript, &Subscript)| {
            own.range.zip(other.range).is_none_or(|(own, other)| own.0 <= other.1 && other.0 <= own.1)
        };
        self.array == other.array && self.subscripts.iter().zip(&other.subscripts).all(meet)
    }

    /// The element's arguments for the slot at `index`.
    pub fn arguments(&self, index: &[Value]) -> Vec<Value> {
        let each = self.subscripts.iter().zip(index);
        let by_parameter: FxHashMap<_, _> =
            each.filter_map(|(subscript, &at)| Some((subscript.parameter?, at))).collect();
        (0..by_parameter.len()).map(|parameter| by_parameter[&parameter]).collect()
    }
}

impl Subscript {
    /// A subscript that is sure to be within `bounds`.
    fn of(value: Value, bounds: [Value; 2], around: &Surroundings, facts: &Facts) -> Option<Self> {
        let parameter = around.loops.iter().position(|&(index, _)| index == value);
        let ends = parameter.map_or([value; 2], |at| around.loops[at].1);
        let range = facts.constant_range(ends);
        let is_within = range
            .zip(facts.constant_range(bounds))
            .is_some_and(|(own, all)| all.0 <= own.0 && own.1 <= all.1);
        (is_within || (parameter.is_some() && ends == bounds)).then_some(Subscript { parameter, range })
    }
}
