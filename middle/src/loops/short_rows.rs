//! `turn-short-rows`: runs the outer loop innermost when the rows of a flattened nest are very short.
//!
//! ```text
//! for g { for j in 0..half-1 {            if half < 8 { for j in 0..half-1 { for g { … } } }
//!   A[2*half*g + j] = …           =>      else { the original }
//! } }
//! ```
//!
//! The first stages of a transform or a sorting network have rows of one, two or four slots. Entering
//! a vector loop for each costs several times the row. The iterations of the outer loop are
//! independent and cannot fail, so they may be interleaved.
//!
//! It runs on chunks, which are small enough to stay in the cache for each pass over them. The rows of
//! a matrix are left alone: they are seldom short, and the second version costs compile time.

use idopt_core::Comparison;

use super::counted::{Counted, has_loop};
use super::emit::Emit;
use super::nest::Nest;
use super::rewrite::{Site, rewrite_module};
use crate::Options;
use crate::effects::Effects;
use crate::ir::*;

/// A longer body hides the cost of entering its loop.
const LARGEST_BODY: usize = 96;

pub fn turn_short_rows(module: &mut Module, options: &Options) {
    rewrite_module(module, options, |site, builder, instruction| {
        let outer = Counted::of(instruction)?;
        let (position, inner) = row_loop(site, outer)?;
        let trips = inner.range.trips(builder);
        let is_short = builder.test(Comparison::Less, trips, i64::from(site.lanes()));
        let turned = |builder: &mut Builder| {
            builder.each(inner.range, |builder, column| {
                builder.each(outer.range, |builder, row| {
                    let mut body = outer.body.clone();
                    body.instructions.splice(position..=position, inner.body.instructions.iter().cloned());
                    body.parameters.push(inner.index);
                    builder.splice_copy(&body, &[row, column]);
                });
            });
            Vec::new()
        };
        let results = builder.if_else(is_short, turned, |builder| outer.emit_copy(builder));
        let how = "rows shorter than a vector are run across, as columns";
        site.report(instruction.span, "interchanged", Ok((results, how.into())))
    });
}

/// The loop that is all that `outer` does, with its position, if both step along one dimension.
fn row_loop<'a>(site: &Site, outer: Counted<'a>) -> Option<(usize, Counted<'a>)> {
    let instructions = &outer.body.instructions;
    let position = instructions.iter().position(Instruction::is_loop)?;
    let inner = Counted::of(&instructions[position])?;
    let is_free = |it: Counted| {
        let LoopInfo { independent, auxiliary, bound, pragmas, .. } = it.info;
        independent
            && !auxiliary
            && bound != LoopBound::Exact
            && pragmas == Default::default()
            && it.carried.is_empty()
    };
    let is_perfect = instructions.iter().enumerate().all(|(at, it)| at == position || it.op.is_total());
    if !(is_perfect && is_free(outer) && is_free(inner))
        || has_loop(inner.body)
        || inner.body.size() > LARGEST_BODY
        || inner.range.known_trips(site).is_some()
        || !site.effects.region(inner.body).is_within(Effects::LOADS | Effects::STORES)
    {
        return None;
    }
    let nest = Nest::of(outer);
    let [by_row, by_column] = [outer.index, inner.index].map(|index| nest.dependents(&[index]));
    let mut is_flattened = |it: &Instruction| match (&it.op, &it.operands[..]) {
        (Op::Store { .. }, [.., place, _]) => by_row.contains(place) && by_column.contains(place),
        _ => false,
    };
    let is_rectangle = !nest.defines(inner.range.first) && !nest.defines(inner.range.last);
    (is_rectangle && inner.body.any(&mut is_flattened)).then_some((position, inner))
}
