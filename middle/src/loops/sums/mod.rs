//! Inner loops with carried values, and moving them ahead of the loops around them.
//!
//! A *sum* is any counted loop that only computes numbers: nothing here needs its operator to be
//! associative, because each sum keeps its own order. What contractions and jamming share is this:
//!
//! ```text
//! for j { s = for k in a..b (s0) {…}; rest }   =>   for j { sums[j] = for k in a..first-1 (s0) {…} }
//!                                                   advance many sums at once over first..last
//!                                                   for j { s = for k in last+1..b (sums[j]) {…}; rest }
//! ```
//!
//! `first..last` is the range that a group of neighbouring sums has in common. The *head* before it
//! and the *tail* after it exist only where the ranges differ, as in a triangle.

mod wide;

use idopt_core::Comparison;

pub use self::wide::{Forms, Wide, is_lanewise};
use super::counted::{Counted, Range, has_loop};
use super::emit::Emit;
use super::independence::{check_can_leave_thread, is_write, may_overwrite_an_alias, stored_arrays};
use super::nest::{Nest, Point, inputs, is_recomputable};
use super::rewrite::{Refusal, Site, calls};
use crate::effects::Effects;
use crate::ir::*;

#[derive(Clone)]
pub struct Sum<'a> {
    pub counted: Counted<'a>,
    /// The loops around it, the outermost first.
    pub around: Vec<Counted<'a>>,
    /// The conditions around it, each with the value that leads to it.
    pub guards: Vec<(Value, bool)>,
    /// What runs before it in one iteration of the loops around it.
    before: Vec<&'a Instruction>,
}

impl<'a> Sum<'a> {
    /// The loops with carried values that lie inside exactly `depth` loops, counting `outer`.
    pub fn all_in(outer: Counted<'a>, depth: usize) -> Vec<Self> {
        let mut found = Vec::new();
        let path = Sum { counted: outer, around: vec![outer], guards: Vec::new(), before: Vec::new() };
        path.search(outer.body, depth, &mut found);
        found
    }

    fn search(mut self, region: &'a Region, depth: usize, found: &mut Vec<Self>) {
        for instruction in &region.instructions {
            if let Some(counted) = Counted::of(instruction) {
                let mut path = Sum { counted, ..self.clone() };
                if path.around.len() < depth {
                    path.around.push(counted);
                    path.search(counted.body, depth, found);
                } else if !counted.carried.is_empty() {
                    found.push(path);
                }
            } else if instruction.op == Op::If {
                for (branch, taken) in instruction.regions.iter().zip([true, false]) {
                    if has_loop(branch) {
                        let mut path = self.clone();
                        path.guards.push((instruction.operands[0], taken));
                        path.search(branch, depth, found);
                    }
                }
            }
            self.before.push(instruction);
        }
    }

    /// Checks that the sum can be computed from the indices alone, apart from the rest of the nest.
    pub fn check_separable(&self, site: &Site, values: &Values, nest: &Nest) -> Result<(), Refusal> {
        check_can_leave_thread(site, self.around[0])?;
        let is_number = |&value: &Value| matches!(values[value], Type::Int | Type::Float | Type::Bool);
        let is_plain =
            |inner: &Instruction| matches!(inner.op, Op::For { .. } | Op::If) || is_recomputable(site, inner);
        let slice = nest.slice(&self.needs(site));
        let is_index = |value: &Value| self.around.iter().any(|around| around.index == *value);
        if self.around[1..].iter().any(|around| around.info.bound == LoopBound::Exact) {
            Err("a loop around the sum has a bound")
        } else if !self.counted.carried.iter().all(is_number)
            || self.counted.body.any(&mut |inner| !is_plain(inner))
        {
            Err("the inner loop does more than compute numbers")
        } else if !slice.parameters.iter().all(is_index) {
            Err("each sum needs a value from the one before")
        } else if !slice.instructions.iter().all(|needed| is_recomputable(site, needed))
            || !self.checks(site).all(|check| is_recomputable(site, check))
        {
            Err("the sum needs a costly part of the loop around it")
        } else if calls(self.around[0].body).iter().any(|callee| site.callees.overwriting.contains(callee))
            || may_overwrite_an_alias(self.around[0].body)
        {
            Err("an iteration may use a slot that another one sets")
        } else {
            Ok(())
        }
    }

    /// Whether the sum may read a slot that the nest has written.
    pub fn is_recurrent(&self, site: &Site, nest: &Nest) -> bool {
        let needs = self.needs(site);
        let slice = nest.slice(&needs);
        let used: Vec<_> = slice.instructions.iter().flat_map(|needed| inputs(needed)).chain(needs).collect();
        let are_independent = self.around.iter().all(|around| around.info.independent);
        stored_arrays(self.around[0].body).iter().filter(|array| used.contains(array)).any(|&array| {
            let mut writes = |write: &Instruction| is_write(write) && write.operands[0] == array;
            !are_independent || self.before.iter().any(|earlier| earlier.any(&mut writes))
        })
    }

    /// The values of the nest that decide whether the sum runs, and over what.
    pub fn domain(&self) -> Vec<Value> {
        let ranges = self.around[1..].iter().chain([&self.counted]).map(|counted| counted.range);
        let conditions = self.guards.iter().map(|&(condition, _)| condition);
        ranges.flat_map(|range| [range.first, range.last]).chain(conditions).collect()
    }

    fn needs(&self, site: &Site) -> Vec<Value> {
        let instructions = self.checks(site).chain([self.counted.instruction]);
        instructions.flat_map(inputs).chain(self.domain()).collect()
    }

    /// The earlier checks on which a proof inside the sum may rest.
    fn checks(&self, site: &Site) -> impl Iterator<Item = &'a Instruction> {
        self.before.iter().copied().filter(|earlier| match earlier.op {
            Op::Load { check_bounds, .. } | Op::Store { check_bounds, .. } => check_bounds,
            Op::Divide { checked, .. } => checked,
            Op::If => {
                let fails = |branch: &Region| branch.instructions.iter().any(is_failure);
                site.effects.instruction(earlier).intersects(Effects::FAILS)
                    && earlier.regions.iter().any(fails)
            }
            _ => false,
        })
    }

    /// Emits the initial values of the sum at `point`, advanced to just before `common_first`.
    pub fn start(
        &self,
        site: &Site,
        builder: &mut Builder,
        mut point: Point,
        common_first: Option<Value>,
    ) -> Vec<Value> {
        self.checks(site).for_each(|check| drop(point.copy(builder, check)));
        let initial = point.values(builder, self.counted.initial);
        let Some(common_first) = common_first else { return initial };
        let own = point.range(builder, self.counted.range);
        let has_head = builder.compare(Comparison::Less, own.first, common_first);
        let head = |builder: &mut Builder| {
            let end = builder.subtract(common_first, 1);
            let end = builder.min(end, own.last);
            let results = point.copy(builder, self.counted.instruction);
            builder.instructions.last_mut().expect("the loop was just copied").operands[1] = end;
            results
        };
        builder.if_else(has_head, head, |_| initial)
    }

    /// Emits what is left of the sum, in its own place, once `partial` covers the `common` range.
    pub fn finish(&self, builder: &mut Builder, partial: Vec<Value>, common: Option<Range>) -> Vec<Value> {
        let Some(common) = common else { return partial };
        let has_tail = builder.compare(Comparison::Less, common.last, self.counted.range.last);
        let tail = |builder: &mut Builder| {
            let next = builder.add(common.last, 1);
            let first = builder.max(next, common.first);
            self.counted.emit_over(builder, Range { first, ..self.counted.range }, &partial)
        };
        builder.if_else(has_tail, tail, |_| partial.clone())
    }

    /// Replaces the sum in `body`, a clone of the outer loop's, by what `compute` emits.
    pub fn replace(
        &self,
        builder: &mut Builder,
        body: &mut Region,
        compute: impl FnOnce(&mut Builder) -> Vec<Value>,
    ) {
        let mut replacement = builder.region(&[], |builder, _| compute(builder));
        let results = &self.counted.instruction.results;
        body.walk_regions_mut(&mut |region| {
            if let Some(at) = region.instructions.iter().position(|old| old.results == *results) {
                region.instructions.splice(at..=at, std::mem::take(&mut replacement.instructions));
            }
        });
        body.substitute(&results.iter().copied().zip(replacement.results).collect());
    }
}

fn is_failure(instruction: &Instruction) -> bool {
    instruction.op == Op::Fail || instruction.op == Op::Cold && instruction.results.is_empty()
}

/// A clone of a loop in which it, and the loops inside it, count their iterations from 0 if they had
/// a step other than 1.
pub fn with_unit_steps(site: &mut Site, builder: &mut Builder, instruction: &Instruction) -> Instruction {
    let mut region = Region { instructions: vec![instruction.clone()], ..Region::default() };
    region.walk_regions_mut(&mut |region| {
        let mut builder = Builder::new(builder.values, builder.span);
        for mut instruction in std::mem::take(&mut region.instructions) {
            count_from_zero(&mut builder, &mut instruction);
            builder.instructions.push(instruction);
        }
        region.instructions = builder.instructions;
    });
    site.learn(&region);
    let normalised = region.instructions.pop().expect("the loop comes last");
    builder.instructions.append(&mut region.instructions);
    normalised
}

fn count_from_zero(builder: &mut Builder, instruction: &mut Instruction) {
    let Some(Counted { range, info, index, .. }) = Counted::of(instruction) else { return };
    if range.step == 1 {
        return;
    }
    let trips = range.trips(builder);
    let counter = Range::below(builder, trips);
    let prefix = builder.region(&[Type::Int], |builder, steps| vec![range.index(builder, steps[0])]);
    instruction.op = Op::For { step: 1, info };
    instruction.operands[..2].copy_from_slice(&[counter.first, counter.last]);
    let body = &mut instruction.regions[0];
    body.substitute(&Substitution::from_iter([(index, prefix.results[0])]));
    body.parameters[0] = prefix.parameters[0];
    body.instructions.splice(..0, prefix.instructions);
}
