//! `common-neighbours`, or predictive commoning: what one iteration computes, a later one need not
//! compute again.
//!
//! ```text
//! for j in a..b {                                  for j in a..b (left = flux (a - 1)) {
//!   V[j] = U[j] - (flux j - flux (j - 1))    =>      right = flux j;  V[j] = U[j] - (right - left)
//! }                                                  next left = right
//!                                                  }
//! ```
//!
//! Two values have the same *shape* if one is the other with the index shifted. Of the values of a
//! costly shape only the one furthest ahead is computed, and the loop carries it to the iterations that
//! need it. The back end vectorises such a loop with one shuffle for each carried value.
//!
//! Only operations without effects take part, on arrays that the loop does not change. Each value is
//! computed by the same arithmetic as before, so sums are never regrouped to find more in common.

use std::collections::BTreeMap;

use idopt_core::Comparison;
use rustc_hash::{FxHashMap, FxHashSet};

use super::form::{Form, Forms};
use super::model::Definitions;
use super::writes::{Writes, unfinished_arrays};
use crate::effects::Summaries;
use crate::ir::*;
use crate::loops::counted::{Counted, has_loop};
use crate::loops::emit::{Emit, PLAIN_LOAD};
use crate::loops::nest::{Caution, Nest};
use crate::loops::work::instruction_cost;
use crate::{Machine, Options};

/// What a carried value must save, in the units of [`instruction_cost`], to repay its shuffle and register.
const CARRYING_COST: f64 = 6.0;

/// The most iterations that a value is carried for.
const FURTHEST: i64 = 4;

pub fn common_neighbours(module: &mut Module, options: &Options) {
    let effects = Summaries::of(module);
    for function in module.functions.values_mut().filter(|function| has_loop(&function.body)) {
        let mut pass = Commoning {
            effects: &effects,
            machine: options.machine,
            forms: Forms::new(Definitions::of_function(function)),
            unfinished: unfinished_arrays(&function.body),
            remarks: &mut module.remarks,
        };
        pass.region(&mut function.body, &mut function.values);
    }
}

struct Commoning<'a> {
    effects: &'a Summaries,
    machine: Machine,
    forms: Forms,
    unfinished: FxHashSet<Value>,
    remarks: &'a mut Vec<Remark>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Shape {
    /// An affine integer, whose constant is less than its slope, or any value that the loop does not change.
    Leaf(Form),
    /// Each operand is a shape's number, with its offset from the result if it varies.
    Operation(Op, Vec<Position>),
}

/// The number of a shape, and how many iterations ahead of it a value is.
type Position = (usize, Option<i64>);

/// The values of a loop's body by shape. A shape comes after those of its operands.
#[derive(Default)]
struct Shapes<'a> {
    numbers: FxHashMap<Shape, usize>,
    /// Of computing each from nothing.
    costs: Vec<f64>,
    positions: FxHashMap<Value, Position>,
    /// For each shape of an operation that varies, its instructions by offset.
    members: BTreeMap<usize, BTreeMap<i64, &'a Instruction>>,
}

impl Shapes<'_> {
    fn number(&mut self, shape: Shape, cost: f64) -> usize {
        *self.numbers.entry(shape).or_insert_with(|| {
            self.costs.push(cost);
            self.costs.len() - 1
        })
    }
}

/// The values of one shape that the loop needs, by offset.
type Chain = BTreeMap<i64, Value>;

impl Commoning<'_> {
    fn region(&mut self, region: &mut Region, values: &mut Values) {
        let mut builder = Builder::new(values, Default::default());
        for mut instruction in std::mem::take(&mut region.instructions) {
            builder.span = instruction.span;
            if Counted::of(&instruction).is_some_and(|counted| self.rewrite(&mut builder, counted)) {
                continue;
            }
            if instruction.op != Op::Cold {
                instruction.regions.iter_mut().for_each(|nested| self.region(nested, builder.values));
            }
            builder.instructions.push(instruction);
        }
        region.instructions = builder.instructions;
    }

    /// Emits a better loop, if there is one.
    fn rewrite(&mut self, builder: &mut Builder, counted: Counted) -> bool {
        let Counted { info, range, body, .. } = counted;
        if info.auxiliary || info.pragmas != Default::default() || range.step != 1 || has_loop(body) {
            return false;
        }
        let shapes = self.shapes(counted, builder.values);
        let chains = self.chains(counted, &shapes);
        if chains.is_empty() {
            return false;
        }
        let text = "values that neighbouring iterations share are computed once".into();
        self.remarks.push(Remark { span: builder.span, text });
        let is_entered = builder.compare(Comparison::LessOrEqual, range.first, range.last);
        let runs = builder.region(&[], |builder, _| emit(builder, counted, &shapes, &chains));
        let skipped = Region { results: counted.initial.to_vec(), ..Region::default() };
        builder.define(&counted.instruction.results, Op::If, &[is_entered], vec![runs, skipped]);
        true
    }

    fn shapes<'a>(&mut self, counted: Counted<'a>, values: &Values) -> Shapes<'a> {
        let writes = Writes::of(counted.body, self.effects);
        let mut shapes = Shapes::default();
        let mut varying: FxHashSet<_> = counted.body.parameters.iter().copied().collect();
        let index = shapes.number(Shape::Leaf(counted.index.into()), 0.0);
        shapes.positions.insert(counted.index, (index, Some(0)));
        let mut follows_effect = false;
        for instruction in &counted.body.instructions {
            varying.extend(&instruction.results);
            follows_effect |= !self.effects.instruction(instruction).is_removable();
            let is_pure = match instruction.op {
                // In an independent loop, a slot that two iterations read is written by none.
                ref op if *op == PLAIN_LOAD => {
                    (counted.info.independent && !follows_effect)
                        || writes.leave_alone(instruction.operands[0], &self.unfinished, values)
                }
                ref op => op.is_total(),
            };
            if !is_pure || !matches!(values[instruction.result()], Type::Int | Type::Float | Type::Bool) {
                continue;
            }
            let result = instruction.result();
            let form = self.forms.of(result);
            let is_affine = form.terms.keys().all(|it| *it == counted.index || !varying.contains(it));
            let position = |operand: &Value| match shapes.positions.get(operand) {
                None if !varying.contains(operand) => {
                    Some((shapes.number(Shape::Leaf(self.forms.of(*operand)), 0.0), None))
                }
                known => known.copied(),
            };
            let Some(mut operands) = instruction.operands.iter().map(position).collect::<Option<Vec<_>>>()
            else {
                continue;
            };
            let position = if is_affine && operands.iter().all(|it| !shapes.members.contains_key(&it.0)) {
                // Offsets that are far apart are of no use, and their differences might overflow.
                let slope = form.coefficient(counted.index);
                let offset = form.constant.checked_div_euclid(slope).map(|it| it.clamp(-(1 << 20), 1 << 20));
                let rest = form.plus(offset.unwrap_or(0).wrapping_mul(slope).wrapping_neg());
                (shapes.number(Shape::Leaf(rest), 0.0), offset.or((slope != 0).then_some(0)))
            } else {
                let offset = operands.iter().find_map(|operand| operand.1);
                let mut cost = instruction_cost(instruction);
                for (shape, own) in &mut operands {
                    *own = own.zip(offset).map(|(own, offset)| own - offset);
                    cost += own.map_or(0.0, |_| shapes.costs[*shape]);
                }
                let shape = shapes.number(Shape::Operation(instruction.op.clone(), operands), cost);
                if let Some(offset) = offset {
                    shapes.members.entry(shape).or_default().entry(offset).or_insert(instruction);
                }
                (shape, offset)
            };
            shapes.positions.insert(result, position);
        }
        shapes
    }

    /// The shapes to carry. The largest expressions are tried first, as carrying one spares its parts.
    fn chains(&self, counted: Counted, shapes: &Shapes) -> Vec<Chain> {
        let mut needed = FxHashSet::default();
        let need = |needed: &mut FxHashSet<Position>, value| needed.extend(shapes.positions.get(&value));
        counted.body.results.iter().for_each(|&result| need(&mut needed, result));
        for instruction in counted.body.instructions.iter().filter(|it| shape_of(it, shapes).is_none()) {
            instruction.for_each_use(&mut |value| need(&mut needed, value));
        }
        let (mut chains, mut registers) = (Vec::new(), self.machine.vector_registers as i64 / 3);
        for (&shape, members) in shapes.members.iter().rev() {
            let mut members: Vec<_> =
                members.iter().filter(|it| needed.contains(&(shape, Some(*it.0)))).collect();
            let Some(span) = members.last().zip(members.first()).map(|(last, first)| last.0 - first.0) else {
                continue;
            };
            let saved = shapes.costs[shape] * (members.len() - 1) as f64;
            if (1..=FURTHEST.min(registers)).contains(&span) && saved >= CARRYING_COST * span as f64 {
                chains.push(members.iter().map(|(offset, it)| (**offset, it.result())).collect());
                registers -= span;
                members.drain(..members.len() - 1);
            }
            members.iter().flat_map(|it| &it.1.operands).for_each(|&operand| need(&mut needed, operand));
        }
        chains
    }
}

fn shape_of(instruction: &Instruction, shapes: &Shapes) -> Option<usize> {
    Some(shapes.positions.get(instruction.results.first()?)?.0)
}

/// Emits the loop, which has an iteration, and returns its results.
fn emit(builder: &mut Builder, counted: Counted, shapes: &Shapes, chains: &[Chain]) -> Vec<Value> {
    let (nest, range) = (Nest::of(counted), counted.range);
    let (mut body, mut initial) = (counted.body.clone(), counted.initial.to_vec());
    let mut carried = FxHashMap::default();
    for chain in chains {
        let Some(((&first, _), (&last, &leader))) = chain.first_key_value().zip(chain.last_key_value())
        else {
            continue;
        };
        let slots = builder.fresh(&vec![builder.values[leader]; (last - first) as usize]);
        for (offset, &slot) in (first..).zip(&slots) {
            // A value in a gap is that of a member in a later iteration, and is unused if there is none.
            let Some((&nearest, &member)) = chain.range(..=offset).next_back() else { continue };
            let index = builder.block_end(range.first, offset - nearest + 1, range.last);
            let index = builder.clamp(index, range.first, range.last);
            initial.push(nest.at(&[(counted.index, index)], Caution::None).value(builder, member));
            carried.insert((shapes.positions[&leader].0, Some(offset)), slot);
        }
        body.parameters.extend(&slots);
        body.results.extend(slots[1..].iter().chain([&leader]));
    }
    body.map_uses(&mut |value| {
        *shapes.positions.get(&value).and_then(|it| carried.get(it)).unwrap_or(&value)
    });
    // The vectoriser needs what is carried on to be computed before what was carried in is used.
    let rank = |instruction: &Instruction| match shape_of(instruction, shapes) {
        Some(shape) if shapes.members.contains_key(&shape) => 1 + shape,
        Some(_) => 0,
        None => usize::MAX,
    };
    body.instructions.sort_by_key(rank);
    let mut results = Counted { body: &body, ..counted }.emit_over(builder, range, &initial);
    results.truncate(counted.initial.len());
    results
}
