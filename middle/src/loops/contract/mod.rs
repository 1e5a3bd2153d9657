//! Turns contractions into packed panels and a register-blocked vector kernel.
//!
//! A contraction is a [sum](super::sums) inside two loops, whose terms combine values that do not
//! depend on the column with values that do not depend on the row:
//!
//! ```text
//! for i { for j { s = for k (s0) { f (s, a (i,k), b (k,j)) }; rest } }
//! ```
//!
//! `a` and `b` may be any expressions, and `f` any arithmetic. They are found in [`plan`]. Each `a`
//! and `b` is computed once into a panel, and the [`kernel`] applies `f` to a tile of sums that stays
//! in registers. Only i and j are reordered, so every sum adds its terms in source order.
//!
//! The rows run in batches, which bound the memory for sums. `rest` stays as it was, and reads the
//! sums that [`product`] left for it. Small and thin shapes run the original loops.

mod kernel;
mod plan;
mod product;

use idopt_core::Binary;

use self::plan::Plan;
use self::product::Product;
use super::counted::{Counted, Range};
use super::emit::Emit;
use super::rewrite::{BLOCKED, Outcome, Site, rewrite_module};
use super::sums::{Caution, Nest, Sum, with_unit_steps};
use crate::Options;
use crate::ir::*;

/// The most sums in a batch: 12 MB.
const MOST_SUMS: i64 = 3 << 19;

/// Packing is repaid by this many rows, columns and terms, and by this many terms in all.
const SHORTEST_SIDE: i64 = 12;
const FEWEST_TERMS: i64 = 1 << 15;

pub fn block_contractions(module: &mut Module, options: &Options) {
    rewrite_module(module, options, block_if_possible);
}

fn block_if_possible(
    site: &mut Site,
    builder: &mut Builder,
    instruction: &Instruction,
) -> Option<Vec<Value>> {
    Sum::all_in(Counted::of(instruction)?, 2).first()?;
    let normalised = with_unit_steps(site, builder, instruction);
    let outer = Counted::of(&normalised)?;
    let nest = Nest::of(outer);
    Sum::all_in(outer, 2).into_iter().find_map(|sum| {
        builder.span = sum.counted.instruction.span;
        let outcome =
            Plan::of(site, builder.values, &nest, sum).and_then(|plan| try_block(site, builder, &plan));
        site.report(builder.span, BLOCKED, outcome)
    })
}

fn try_block(site: &mut Site, builder: &mut Builder, plan: &Plan) -> Outcome {
    if plan.sum.is_recurrent(site, plan.nest) {
        return Err("it reads an array that the loops around it fill");
    }
    let is_short =
        |counted: &Counted| counted.range.known_trips(site).is_some_and(|trips| trips < SHORTEST_SIDE);
    if plan.sum.around.iter().chain([&plan.sum.counted]).any(is_short) {
        return Err("there is too little work");
    }
    let columns = plan.all_columns(builder);
    let pays = pays(builder, plan, columns);
    let results = builder.if_else(
        pays,
        |builder| in_batches(site, builder, plan, columns),
        |builder| plan.sum.around[0].emit_copy(builder),
    );
    let (rows, columns) = (plan.tile.rows, plan.tile.columns());
    Ok((results, format!("a contraction, with packed panels and a {rows} by {columns} vector kernel")))
}

fn pays(builder: &mut Builder, plan: &Plan, columns: Range) -> Value {
    let (outer, middle) = (plan.sum.around[0], plan.sum.around[1]);
    let mut terms = builder.int(0);
    for row in [outer.range.first, outer.range.last] {
        for column in [columns.first, columns.last] {
            let mut corner = plan.nest.at(&[(outer.index, row), (middle.index, column)], Caution::Guarded);
            let trips = corner.range(builder, plan.sum.counted.range).trips(builder);
            terms = builder.max(terms, trips);
        }
    }
    let sides = [outer.range.trips(builder), columns.trips(builder), terms];
    let capped = sides.map(|side| builder.min(side, FEWEST_TERMS));
    let area = builder.binary(Binary::Multiply, capped[0], capped[1]);
    let volume = builder.multiply(area, capped[2]);
    let width = builder.max(sides[1], 1);
    let rows_that_fit = builder.quotient(most_sums(plan), width);
    let sides = sides.map(|side| (side, SHORTEST_SIDE));
    builder.all_at_least(&[&sides[..], &[(volume, FEWEST_TERMS), (rows_that_fit, SHORTEST_SIDE)]].concat())
}

fn most_sums(plan: &Plan) -> i64 {
    MOST_SUMS / plan.sum.counted.carried.len() as i64
}

fn in_batches(site: &mut Site, builder: &mut Builder, plan: &Plan, columns: Range) -> Vec<Value> {
    let outer = plan.sum.around[0];
    let (trips, width) = (outer.range.trips(builder), columns.trips(builder));
    let rows_that_fit = builder.quotient(most_sums(plan), width);
    let height = builder.even_share(trips, rows_that_fit);
    let height = builder.round_up(height, plan.tile.rows);
    let count = builder.quotient_up(trips, height);
    let batches = Range::below(builder, count);
    builder.fold(batches, outer.initial, |builder, batch, carried| {
        let first = builder.scale_add(batch, height, outer.range.first);
        let rows = Range::upwards(first, builder.block_end(first, height, outer.range.last));
        let product = Product::compute(site, builder, plan, [rows, columns]);
        let mut body = outer.body.clone();
        product.supply(builder, &mut body);
        let finish =
            |builder: &mut Builder| Counted { body: &body, ..outer }.emit_over(builder, rows, carried);
        let results = site.emit_rewritten(builder, block_if_possible, finish);
        product.free(builder);
        results
    })
}
