//! Moves a binding that only one branch uses into that branch. There it is usually needed, and so
//! takes no thunk. A binding with effects stays, since it must run whichever branch is taken.

use rustc_hash::FxHashMap;

use crate::effects::Summaries;
use crate::ir::*;

pub fn sink(module: &mut Module) {
    let effects = Summaries::of(module);
    for function in module.functions.values_mut() {
        sink_in(&mut function.body, &effects);
    }
}

/// An arm of the conditional at a position, or `None` for several places or any other.
type Place = Option<(usize, usize)>;

fn sink_in(region: &mut Region, effects: &Summaries) {
    if region.instructions.iter().any(|each| each.op == Op::If) {
        region.sort();
        let destinations = destinations(region, effects);
        let mut instructions: Vec<_> = region.instructions.drain(..).map(Some).collect();
        let mut moved = FxHashMap::<_, Vec<_>>::default();
        for (at, destination) in destinations.into_iter().enumerate() {
            if let Some(instruction) = instructions[at].as_mut().filter(|each| each.op == Op::If) {
                for (arm, region) in instruction.regions.iter_mut().enumerate() {
                    region.instructions.splice(..0, moved.remove(&(at, arm)).unwrap_or_default());
                }
            }
            if let Some(arm) = destination {
                moved.entry(arm).or_default().extend(instructions[at].take());
            }
        }
        region.instructions.extend(instructions.into_iter().flatten());
    }
    for nested in region.instructions.iter_mut().flat_map(|each| &mut each.regions) {
        sink_in(nested, effects);
    }
}

fn destinations(region: &Region, effects: &Summaries) -> Vec<Place> {
    let mut places = FxHashMap::<Value, Place>::default();
    let note = |places: &mut FxHashMap<Value, Place>, value, place| {
        places.entry(value).and_modify(|known| *known = known.filter(|_| *known == place)).or_insert(place);
    };
    region.results.iter().for_each(|&result| note(&mut places, result, None));
    // A value that is used before its definition is on a cycle.
    for (at, inputs) in region.dependences().into_iter().enumerate() {
        let results = inputs
            .into_iter()
            .filter(|&input| input >= at)
            .flat_map(|input| &region.instructions[input].results);
        results.for_each(|&result| note(&mut places, result, None));
    }
    let mut destinations = vec![None; region.instructions.len()];
    for (at, instruction) in region.instructions.iter().enumerate().rev() {
        let used = instruction.results.iter().filter_map(|result| places.get(result).copied());
        let destination = used.reduce(|all, each| all.filter(|_| all == each)).flatten();
        let destination = destination.filter(|_| is_movable(instruction, effects));
        instruction.operands.iter().for_each(|&operand| note(&mut places, operand, destination));
        for (arm, nested) in instruction.regions.iter().enumerate() {
            let place = destination.or((instruction.op == Op::If).then_some((at, arm)));
            nested.for_each_use(&mut |value| note(&mut places, value, place));
        }
        destinations[at] = destination;
    }
    destinations
}

fn is_movable(instruction: &Instruction, effects: &Summaries) -> bool {
    !matches!(instruction.op, Op::Constant(_))
        && !effects.instruction(instruction).is_duty()
        && !instruction.builds_outside()
}
