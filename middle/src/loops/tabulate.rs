//! `tabulate`: computes once, into a table, what a nest would compute again for each of its rows.
//!
//! ```text
//! fill (A) {                                     fill (A) {
//!   for g { for j in a..b {                        T = scratch;  for j in a..b { T[j-a] = W[j * s] }
//!     A[…] = W[j * s] * X[…]             =>        for g { for j in a..b { A[…] = T[j-a] * X[…] } }
//!   } }                                            free T
//! }                                              }
//! ```
//!
//! It takes the values of an innermost loop that depend on no other index and cost more than a load
//! along a row: math functions, divisions, and loads that leap through memory. They have no effects
//! and every iteration computes them, so the table may be made whenever the nest has an iteration.
//! Each iteration also stores to a slot of its own, so a table has no more entries than the array.

use idopt_core::{Binary, Comparison};
use rustc_hash::FxHashSet;

use super::buffers::Buffers;
use super::counted::{Counted, Range, has_loop};
use super::emit::{Emit, PLAIN_LOAD};
use super::independence::stored_arrays;
use super::nest::{Caution, Nest};
use super::rewrite::{Site, calls, rewrite_module};
use super::slice::defined_in;
use super::work::instruction_cost;
use crate::Options;
use crate::effects::Effects;
use crate::ir::*;

/// The least cost of an instruction that repays a table.
const LEAST_COST: f64 = 6.0;

/// Loops that are known to be shorter do not repay one.
const FEWEST_ROWS: i64 = 3;
const FEWEST_COLUMNS: i64 = 8;

/// A load that moves this many slots at each step uses little of each cache line.
const LONG_STRIDE: u64 = 3;

/// Each table is one more stream through the cache.
const MOST_TABLES: usize = 8;

/// Short tables come in few sizes, so that a freed one suits the next nest whatever its length.
const CAPACITIES: [i64; 3] = [1 << 7, 1 << 12, 1 << 17];

pub fn tabulate(module: &mut Module, options: &Options) {
    rewrite_module(module, options, |site, builder, fill| {
        let (Op::Fill(_), [region]) = (&fill.op, &fill.regions[..]) else { return None };
        if !region.instructions.iter().any(|it| it.regions.iter().any(has_loop)) {
            return None;
        }
        let (mut inside, mut is_changed) = (Builder::new(builder.values, fill.span), false);
        for instruction in &region.instructions {
            inside.span = instruction.span;
            match Plan::of(site, inside.values, instruction, &region.parameters) {
                Some(plan) => {
                    plan.emit(&mut inside);
                    let how = "what depends on the innermost index alone is computed once";
                    site.report(instruction.span, "tabulated", Ok(((), how.into())));
                    is_changed = true;
                }
                None => inside.instructions.push(instruction.clone()),
            }
        }
        let region = Region { instructions: inside.instructions, ..region.clone() };
        let types = builder.types_of(&fill.results);
        is_changed.then(|| builder.emit(fill.op.clone(), &fill.operands, vec![region], &types))
    });
}

struct Plan<'a> {
    /// From the outside in. No range depends on an index.
    loops: Vec<Counted<'a>>,
    nest: Nest<'a>,
    tabulated: Vec<Value>,
}

impl<'a> Plan<'a> {
    fn of(site: &Site, values: &Values, instruction: &'a Instruction, arrays: &[Value]) -> Option<Self> {
        let loops = rectangle(Counted::of(instruction)?)?;
        let (&inner, rows) = loops.split_last()?;
        let body = rows.first()?.body;
        let is_short = |it: &Counted, least| it.range.known_trips(site).is_some_and(|trips| trips < least);
        let mut fills_a_slot = inner.body.instructions.iter().filter(|it| {
            matches!(it.op, Op::Store { check_bounds: false, .. }) && arrays.contains(&it.operands[0])
        });
        let is_safe = inner.info.independent
            && fills_a_slot.next().is_some()
            && stored_arrays(body).iter().all(|array| arrays.contains(array))
            && calls(body).is_empty()
            && !site.effects.region(body).intersects(Effects::WAITS | Effects::MUTATES);
        if !is_safe || rows.iter().all(|it| is_short(it, FEWEST_ROWS)) || is_short(&inner, FEWEST_COLUMNS) {
            return None;
        }
        let nest = Nest::of(loops[0]);
        let tabulated = worth_a_table(site, values, &nest, inner, arrays);
        (1..=MOST_TABLES).contains(&tabulated.len()).then_some(Plan { loops, nest, tabulated })
    }

    fn emit(&self, builder: &mut Builder) {
        let inner = self.loops[self.loops.len() - 1];
        let mut length = inner.range.trips(builder);
        for counted in &self.loops {
            let trips = counted.range.trips(builder);
            let runs = builder.test(Comparison::Greater, trips, 0);
            length = builder.choose(runs, length, 0);
        }
        let capacity = CAPACITIES.iter().rev().fold(length, |larger, &capacity| {
            let fits = builder.test(Comparison::LessOrEqual, length, capacity);
            builder.choose(fits, capacity, larger)
        });
        let tables = Buffers::new(builder, &self.tabulated, capacity);
        let places = Range::below(builder, length);
        builder.each_independent(places, |builder, place| {
            let index = builder.add(inner.range.first, place);
            let entries =
                self.nest.at(&[(inner.index, index)], Caution::None).values(builder, &self.tabulated);
            tables.store(builder, place, &entries);
        });

        let mut whole = self.loops[0].instruction.clone();
        whole.regions[0].walk_regions_mut(&mut |region| {
            if region.parameters.first() == Some(&inner.index) {
                let start = builder.instructions.len();
                let place = builder.subtract(inner.index, inner.range.first);
                let entries = tables.load(builder, place, 1);
                region.substitute(&self.tabulated.iter().copied().zip(entries).collect());
                region.instructions.splice(..0, builder.instructions.drain(start..));
            }
        });
        builder.instructions.push(whole);
        tables.free(builder);
    }
}

/// The loops from `outer` to an innermost one with a step of 1, if each holds just the next and
/// they cover a box.
fn rectangle(outer: Counted) -> Option<Vec<Counted>> {
    let (inside, mut loops) = (defined_in(outer.body), vec![outer]);
    loop {
        let last = loops[loops.len() - 1];
        let mut nested = last.body.instructions.iter().filter(|it| it.any(&mut Instruction::is_loop));
        let is_plain = last.carried.is_empty() && !last.info.auxiliary;
        let is_fixed = !inside.contains(&last.range.first) && !inside.contains(&last.range.last);
        match (nested.next(), nested.next()) {
            _ if !is_plain || !is_fixed => return None,
            (None, _) => return (last.range.step == 1).then_some(loops),
            (Some(next), None) => loops.push(Counted::of(next)?),
            _ => return None,
        }
    }
}

/// The costly values that depend on the index of `inner` alone, and that the rest of its body uses.
fn worth_a_table(site: &Site, values: &Values, nest: &Nest, inner: Counted, arrays: &[Value]) -> Vec<Value> {
    let varying = nest.dependents(&[inner.index]);
    let leaps = |load: &Instruction| {
        let [_, rows @ .., column] = &load.operands[..] else { return false };
        let stride = nest.stride(site, *column, inner.index, &varying);
        let is_product = || {
            let multiplies =
                |it: &&Instruction| it.op == Op::Binary(Binary::Multiply) && varying.contains(&it.result());
            let slice = nest.slice(&[*column]);
            slice.instructions.iter().any(|it| multiplies(it) || it.op == PLAIN_LOAD)
        };
        rows.iter().any(|row| varying.contains(row))
            || stride.map_or_else(is_product, |it| it.unsigned_abs() >= LONG_STRIDE)
    };
    let (mut available, mut costly) = (FxHashSet::from_iter([inner.index]), Vec::new());
    for instruction in &inner.body.instructions {
        let is_pure = match instruction.op {
            Op::Divide { checked, .. } => !checked,
            ref op if *op == PLAIN_LOAD => !arrays.contains(&instruction.operands[0]),
            ref op => op.is_total(),
        };
        if !is_pure || instruction.operands.iter().any(|it| nest.defines(*it) && !available.contains(it)) {
            continue;
        }
        let result = instruction.result();
        available.insert(result);
        let is_costly = match instruction.op {
            Op::Load { .. } => leaps(instruction),
            // Splitting the range makes most of these affine, which a table would hide.
            Op::Divide { .. } => false,
            _ => instruction_cost(instruction) >= LEAST_COST,
        };
        if is_costly && varying.contains(&result) && matches!(values[result], Type::Int | Type::Float) {
            costly.push(result);
        }
    }

    // A value that only other tabulated ones need gets no table of its own.
    let mut needed = FxHashSet::default();
    for instruction in inner.body.instructions.iter().rev() {
        let is_needless = instruction
            .results
            .iter()
            .any(|it| available.contains(it) && (costly.contains(it) || !needed.contains(it)));
        if !is_needless {
            instruction.for_each_use(&mut |value| _ = needed.insert(value));
        }
    }
    costly.retain(|value| needed.contains(value));
    costly
}
