//! Bad bounds of an array that may be unneeded.
//!
//! A deferred fill with bad bounds only marks its array, and only a read finds the mark. So where the
//! bounds themselves are asked for, they get a check that fails as a value does, and that costs a task.
//! Most arrays share their bounds with one that is surely needed, which then *vouches* for them.

use idopt_core::{Binary, Comparison};
use rustc_hash::FxHashMap;

use super::emit::Emitter;
use super::strictness::Graph;
use crate::analysis::points_to::{PointsTo, Site, Sites};
use crate::ir::*;

/// A lower and an upper bound.
pub type Pair = [Value; 2];

#[derive(Default)]
pub struct Shapes {
    /// The arrays whose bounds some code asks for.
    measured: Sites,
    /// The function and the bounds that arrays are made with.
    made_with: FxHashMap<Site, (FunctionId, Vec<Value>)>,
    /// The bounds that come from an array, with which array and dimension.
    asked: FxHashMap<(FunctionId, Value), (Op, Value)>,
}

impl Shapes {
    pub fn of(module: &Module, points_to: &PointsTo) -> Self {
        let mut shapes = Shapes::default();
        for (id, function) in &module.functions {
            let sites = |&value: &Value| points_to.sites(id, value);
            function.body.walk(&mut |each| match each.op {
                Op::LowerBound(_) | Op::UpperBound(_) => {
                    shapes.measured.extend(sites(&each.operands[0]));
                    shapes.asked.insert((id, each.result()), (each.op.clone(), each.operands[0]));
                }
                // Clean-up leaves a bound that it knows as that value, after the array.
                Op::After => shapes.measured.extend(each.operands[1..].iter().flat_map(sites)),
                Op::Drain => shapes.measured.extend(each.regions[0].results.iter().flat_map(sites)),
                _ => {
                    for (array, bounds) in arrays_made(each, &function.values) {
                        shapes.made_with.insert(points_to.made_as(id, array), (id, bounds.to_vec()));
                    }
                }
            });
        }
        shapes
    }

    /// Whether the pair is a dimension of an array that exists.
    fn is_borrowed(&self, id: FunctionId, pair: Pair) -> bool {
        matches!(pair.map(|bound| self.asked.get(&(id, bound))),
            [Some((Op::LowerBound(low), first)), Some((Op::UpperBound(high), second))] if low == high && first == second)
    }
}

fn arrays_made<'i>(instruction: &'i Instruction, values: &Values) -> Vec<(Value, &'i [Value])> {
    let count = match instruction.op {
        Op::Fill(_) => instruction.regions[0].parameters.len(),
        Op::NewArray => instruction.results.len(),
        _ => 0,
    };
    let mut rest = &instruction.operands[..];
    let bounds = |&array: &Value| Some((array, rest.split_off(..2 * values[array].rank())?));
    instruction.results[..count].iter().map_while(bounds).collect()
}

fn pairs(bounds: &[Value]) -> impl Iterator<Item = Pair> {
    bounds.as_chunks().0.iter().copied()
}

impl Emitter<'_> {
    /// The pairs whose badness would fail the region anyway.
    pub fn vouched_by(&self, graph: &Graph) -> Vec<Pair> {
        let needed = graph.plan.needed.iter();
        needed.filter_map(|&array| self.needed_bounds(graph, array)).flat_map(pairs).collect()
    }

    fn needed_bounds<'a>(&'a self, graph: &'a Graph, array: Value) -> Option<&'a [Value]> {
        let values = &self.module.functions[self.id].values;
        if !self.optimize || self.by_parts || values[array].rank() == 0 || !graph.plan.needed.contains(&array)
        {
            return None;
        }
        let definition = graph.nodes[*graph.definitions.get(&array)?].instruction;
        if let Some((_, bounds)) = arrays_made(definition, values).into_iter().find(|made| made.0 == array) {
            return Some(bounds);
        }
        // A loop's array has the bounds that it started with, if all the arrays that it may be do.
        let sites = self.facts.points_to.sites(self.id, array);
        let mut origins = sites.iter().map(|site| self.facts.shapes.made_with.get(site));
        let first = origins.next()?;
        let (maker, bounds) = first.filter(|_| origins.all(|origin| origin == first))?;
        let is_initial = |each: &Instruction| {
            arrays_made(each, values).iter().any(|(made, _)| definition.initial_values().contains(made))
                && each.operands == *bounds
        };
        (definition.is_loop()
            && *maker == self.id
            && !self.facts.calls.is_recursive(self.id)
            && self.module.functions[self.id].body.any(&mut |each| is_initial(each)))
        .then_some(bounds)
    }

    /// Makes good what a loop's needed array vouches for: the fills that made it were deferred.
    pub fn check_vouched(&mut self, graph: &Graph, looping: &Instruction) {
        for &array in &looping.results {
            if let Some(bounds) = self.needed_bounds(graph, array).map(<[Value]>::to_vec) {
                self.builder.span = looping.span;
                self.check_bounds(array, &bounds, |_, _| false);
            }
        }
    }

    pub fn check_deferred(&mut self, fill: &Instruction) {
        let is_known =
            |this: &Self, pair| this.vouched.contains(&pair) || this.facts.shapes.is_borrowed(this.id, pair);
        for (array, bounds) in arrays_made(fill, &self.module.functions[self.id].values) {
            if self.facts.shapes.measured.contains(&self.facts.points_to.made_as(self.id, array)) {
                self.check_bounds(array, bounds, is_known);
            }
        }
    }

    /// Fails as making the array would.
    fn check_bounds(&mut self, array: Value, bounds: &[Value], is_known: impl Fn(&Self, Pair) -> bool) {
        let (ty, integers) = (self.source_type(array), self.module.functions[self.id].body.integers());
        let is_constant = |[lower, upper]: Pair| {
            integers.get(&lower).zip(integers.get(&upper)).is_some_and(|(low, high)| low <= high)
        };
        let mut doubtful: Vec<_> =
            pairs(bounds).filter(|&pair| !is_known(self, pair) && !is_constant(pair)).collect();
        doubtful.dedup();
        for pair in doubtful {
            self.risk(Presence::Settled);
            let all: Vec<_> = bounds.iter().map(|&bound| self.force(bound).value).collect();
            let [lower, upper] = pair.map(|bound| self.arrival(bound).value);
            let one = self.builder.int(1);
            let beyond = self.builder.binary(Binary::Add, upper, one);
            let is_bad = self.builder.compare(Comparison::Less, beyond, lower);
            let fail = |builder: &mut Builder| {
                let cold = builder.region(&[], |builder, _| {
                    let nothing = builder.region(&[ty], |_, _| Vec::new());
                    let fill = Fill::FLAT;
                    builder.emit(Op::Fill(fill), &all, vec![nothing], &[ty]);
                    Vec::new()
                });
                builder.emit(Op::Cold, &[], vec![cold], &[])
            };
            self.builder.if_else(is_bad, fail, |_| Vec::new());
        }
    }
}
