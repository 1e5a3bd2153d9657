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

mod block;
mod kernel;
mod plan;
mod product;

use self::plan::Plan;
use self::product::Product;
use super::counted::{Counted, Range};
use super::emit::Emit;
use super::nest::{Caution, Nest};
use super::rewrite::{BLOCKED, Refusal, Site, rewrite_module};
use super::sums::{Sum, with_unit_steps};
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
    let mut plans = Vec::new();
    for sum in Sum::all_in(outer, 2) {
        builder.span = sum.around[1].instruction.span;
        let outcome = Plan::of(site, builder.values, &nest, sum).and_then(|plan| {
            check_worthwhile(site, &plan)?;
            let [rows, columns] = plan.tile.sides();
            Ok((plan, format!("a contraction, with packed panels and a {rows} by {columns} vector kernel")))
        });
        plans.extend(site.report(builder.span, BLOCKED, outcome));
    }
    builder.span = plans.first()?.sum.around[1].instruction.span;
    Some(block(site, builder, outer, &plans))
}

fn check_worthwhile(site: &Site, plan: &Plan) -> Result<(), Refusal> {
    let is_short =
        |counted: &Counted| counted.range.known_trips(site).is_some_and(|trips| trips < SHORTEST_SIDE);
    let mut loops = plan.sum.around.iter().chain([&plan.sum.counted]);
    if loops.any(is_short) { Err("there is too little work") } else { Ok(()) }
}

fn block(site: &Site, builder: &mut Builder, outer: Counted, plans: &[Plan]) -> Vec<Value> {
    let trips = outer.range.trips(builder);
    let (mut conditions, mut all_columns) = (vec![(trips, SHORTEST_SIDE)], Vec::new());
    let (mut sums_in_row, mut terms_in_row, mut most_terms) =
        (builder.int(1), builder.int(0), builder.int(0));
    for plan in plans {
        let columns = plan.all_columns(builder);
        let (width, terms) = (columns.trips(builder), longest_sum(builder, plan, columns));
        let (width, terms) = (builder.min(width, MOST_SUMS), builder.min(terms, FEWEST_TERMS));
        sums_in_row = builder.scale_add(width, plan.sum.counted.carried.len() as i64, sums_in_row);
        terms_in_row = builder.scale_add(width, terms, terms_in_row);
        most_terms = builder.max(most_terms, terms);
        conditions.push((width, SHORTEST_SIDE));
        all_columns.push(columns);
    }
    let (rows_that_fit, rows) = (builder.quotient(MOST_SUMS, sums_in_row), builder.min(trips, FEWEST_TERMS));
    let volume = builder.multiply(rows, terms_in_row);
    conditions.extend([(rows_that_fit, SHORTEST_SIDE), (most_terms, SHORTEST_SIDE), (volume, FEWEST_TERMS)]);
    let pays = builder.all_at_least(&conditions);
    let in_batches = |builder: &mut Builder| {
        let height = builder.even_share(trips, rows_that_fit);
        let height = builder.round_up(height, plans[0].tile.rows);
        let count = builder.quotient_up(trips, height);
        let batches = Range::below(builder, count);
        builder.fold(batches, outer.initial, |builder, batch, carried| {
            let rows = outer.range.run(builder, batch, height);
            let (mut body, mut products) = (outer.body.clone(), Vec::new());
            for (plan, &columns) in plans.iter().zip(&all_columns) {
                products.push(Product::compute(site, builder, plan, [rows, columns]));
            }
            products.iter().for_each(|product| product.supply(builder, &mut body));
            let results = Counted { body: &body, ..outer }.emit_over(builder, rows, carried);
            products.iter().for_each(|product| product.free(builder));
            results
        })
    };
    builder.if_else(pays, in_batches, |builder| outer.emit_copy(builder))
}

/// The most terms of a sum at a corner of the nest.
fn longest_sum(builder: &mut Builder, plan: &Plan, columns: Range) -> Value {
    let (outer, middle) = (plan.sum.around[0], plan.sum.around[1]);
    let mut terms = builder.int(0);
    for row in [outer.range.first, outer.range.last] {
        for column in [columns.first, columns.last] {
            let mut corner = plan.nest.at(&[(outer.index, row), (middle.index, column)], Caution::Guarded);
            let trips = corner.range(builder, plan.sum.counted.range).trips(builder);
            terms = builder.max(terms, trips);
        }
    }
    terms
}
