//! Runs the updates of an accumulator on several threads.
//!
//! The language only asks that updates commute, which is weaker than associativity. So there are two
//! strategies, and the size of the problem chooses between them and the plain loop at run time.
//!
//! - [`private`]: where every operator is a known reduction and the bins are few, each chunk counts
//!   into bins of its own, which are merged in a fixed order.
//! - [`routed`]: otherwise indices and values are computed in parallel and sent to the chunk that
//!   owns the bin, which applies them in source order.
//!
//! Iterations that update different rows need neither, and are only marked as independent.
//! A loop that does anything else of note, such as waiting or carrying a value, is left alone.

mod bins;
mod gather;
mod operators;
mod private;
mod routed;
mod staged;

use idopt_core::Comparison;

use self::bins::{Bins, is_partitioned};
pub use self::gather::gather_updates;
use self::operators::Operators;
use super::chunks::GRAIN;
use super::counted::Counted;
use super::emit::Emit;
use super::independence::{check_can_leave_thread, is_read, stored_arrays};
use super::rewrite::{Outcome, PARALLEL, Refusal, Site, calls, rewrite_module};
use super::work::Work;
use crate::Options;
use crate::ir::*;

pub fn privatise_accumulators(module: &mut Module, options: &Options) {
    rewrite_module(module, options, |site, builder, instruction| {
        let counted = Counted::of(instruction)?;
        let arrays = stored_arrays(counted.body);
        if site.in_chunk || !arrays.iter().any(|&array| site.is_accumulator(array)) {
            return None;
        }
        let outcome = try_share(site, builder, counted, &arrays);
        site.report(instruction.span, PARALLEL, outcome)
    });
}

fn try_share(site: &Site, builder: &mut Builder, counted: Counted, arrays: &[Value]) -> Outcome {
    check_legal(site, counted, arrays)?;
    if counted.info.independent || arrays.iter().all(|&array| is_partitioned(site, counted, array)) {
        let info = LoopInfo { independent: true, ..counted.info };
        return Ok((
            Counted { info, ..counted }.emit_copy(builder),
            "each iteration has bins of its own".into(),
        ));
    }
    let operators: Option<Vec<_>> =
        arrays.iter().map(|&array| Operators::of(site, builder.values, counted.body, array)).collect();
    let can_route = routed::is_possible(counted, arrays);
    let work = Work::of(site, builder, counted);
    if work.is_known_below(2.0 * GRAIN) || counted.range.known_trips(site).is_some_and(|trips| trips < 2) {
        return Err("there is too little work");
    }
    let bins: Vec<_> = arrays.iter().map(|&array| Bins::of(builder, array)).collect();
    let zero = builder.int(0);
    let total = bins.iter().fold(zero, |total, bins| builder.add(total, bins.count));

    let route_if_it_pays = |builder: &mut Builder| {
        let pays = routed::pays(site, builder, counted, total);
        let route = |builder: &mut Builder| routed::emit(builder, counted, &bins);
        builder.if_else(pays, route, |builder| counted.emit_copy(builder))
    };
    let Some(operators) = operators else {
        if !can_route {
            return Err("the operator is not a known reduction, so each update is applied in order");
        }
        let how = "the operator is not a known reduction, so each bin gets its updates in order";
        return Ok((route_if_it_pays(builder), how.into()));
    };
    let wanted = private::affordable_chunks(builder, work, total);
    let pays = builder.test(Comparison::GreaterOrEqual, wanted, 2);
    builder.if_else(
        pays,
        |builder| private::emit(site, builder, counted, &bins, &operators, wanted),
        |builder| if can_route { route_if_it_pays(builder) } else { counted.emit_copy(builder) },
    );
    Ok((Vec::new(), "private bins for each chunk, merged in a fixed order".into()))
}

fn check_legal(site: &Site, counted: Counted, arrays: &[Value]) -> Result<(), Refusal> {
    check_can_leave_thread(site, counted)?;
    let is_only_updated = |&array: &Value| {
        let is_stored =
            |store: &Instruction| matches!(store.op, Op::Store { .. }) && store.operands[0] == array;
        site.is_accumulator(array)
            && !is_read(counted.body, array)
            && !counted.body.any(&mut |store| is_stored(store))
    };
    if !counted.carried.is_empty() {
        Err("each iteration needs a value from the one before")
    } else if !arrays.iter().all(is_only_updated)
        || calls(counted.body).iter().any(|callee| site.callees.overwriting.contains(callee))
    {
        Err("an iteration may use a slot that another one sets")
    } else {
        Ok(())
    }
}
