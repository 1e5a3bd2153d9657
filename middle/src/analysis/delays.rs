//! Whether it can be seen that a delayed expression has started. If so, even an unused read counts.

use rustc_hash::FxHashSet;

use super::classes::{Classes, Slot};
use crate::effects::{Effects, Summaries};
use crate::ir::*;
use crate::lenient::defunctionalise::{defunctionalise, is_closure};

/// Whether a delayed expression has an effect. Any use of any value may then start one.
pub fn delays_effects(module: &Module) -> bool {
    let summaries = Summaries::of(module);
    has_delay(module, |delay| {
        summaries.region(&delay.regions[0]).intersects(Effects::STORES | Effects::MUTATES)
    })
}

/// Whether the result may hold a delayed component, which prints as `<delay>` until it is read.
pub fn prints_delays(module: &Module) -> bool {
    if !module.interface.prints_result || !has_delay(module, |_| true) {
        return false;
    }
    let mut module = module.clone();
    defunctionalise(&mut module);
    let classes = Classes::of(&module);
    let results = &module.functions[module.entry].body.results;
    let mut work: Vec<_> = results.iter().map(|&result| classes.class(module.entry, result)).collect();
    let mut printed = FxHashSet::default();
    while let Some(class) = work.pop() {
        if printed.insert(class) {
            let is_shown = |slot: &Slot| !slot.is_some_and(|field| is_closure(field.layout));
            work.extend(classes.contents(class).filter(|(slot, _)| is_shown(slot)).map(|(_, held)| held));
        }
    }
    module.functions.iter().any(|(id, function)| {
        delay_holders(&function.body).iter().any(|&holder| printed.contains(&classes.class(id, holder)))
    })
}

/// The arrays and objects that are given an unstarted value.
fn delay_holders(body: &Region) -> Vec<Value> {
    let (mut delayed, mut holders) = (FxHashSet::<Value>::default(), Vec::new());
    body.walk(&mut |each| delayed.extend(each.results.iter().filter(|_| each.op == Op::Lazy)));
    let is_delayed = |operand| delayed.contains(operand);
    let mut finished = Substitution::default();
    body.walk(&mut |each| match each.op {
        // The array that a fill writes is in a class apart from its result.
        Op::Fill(_) => finished.extend(each.regions[0].parameters.iter().copied().zip(each.results.clone())),
        _ if !each.operands.iter().any(is_delayed) => {}
        Op::Construct { .. } | Op::Emit { .. } => holders.push(each.results[0]),
        Op::Store { .. } | Op::StoreField { .. } => {
            holders.extend([each.operands[0], resolve(&finished, each.operands[0])]);
        }
        _ => {}
    });
    holders
}

fn has_delay(module: &Module, test: impl Fn(&Instruction) -> bool) -> bool {
    module.functions.values().any(|function| function.body.any(&mut |each| each.op == Op::Lazy && test(each)))
}
