//! Finds the old array that a fill is a new version of, and whether it dies there.
//!
//! Nothing here needs to be exact: `reuse-buffers` decides whether a buffer may really be taken over,
//! and a wrong guess costs a copy.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Refusal, Result};
use crate::effects::{Effects, Summaries};
use crate::ir::*;

/// One array of a fill, and the array that it replaces.
pub struct Source {
    pub old: Value,
    /// The parameter of the fill's region.
    pub new: Value,
    /// The bounds of the new array.
    pub bounds: Vec<Value>,
}

impl Source {
    pub fn all_of(fill: &Instruction, olds: &[Value], values: &Values) -> Vec<Source> {
        let mut rest = &fill.operands[..];
        let source = |(&old, &new): (&Value, &Value)| {
            let bounds = rest.split_off(..2 * values[new].rank()).unwrap_or_default().to_vec();
            Source { old, new, bounds }
        };
        olds.iter().zip(&fill.regions[0].parameters).map(source).collect()
    }
}

/// For each array of `fill`, the old array to update. It is `None` if the fill is no update at all.
pub fn choose_sources(fill: &Instruction, context: &Context, values: &Values) -> Option<Result<Vec<Value>>> {
    let candidates = candidates(fill, values)?;
    let dying = &context.fills.get(&fill.results[0])?.dying;
    let mut chosen = Vec::new();
    for candidates in candidates {
        let is_free = |old: &&Value| dying.contains(old) && !chosen.contains(*old);
        match candidates.iter().find(is_free) {
            Some(old) if context.stored.contains(old) => {
                return Some(Err(Refusal("the old array is also kept in a data structure")));
            }
            Some(&old) => chosen.push(old),
            None => return Some(Err(Refusal("the old array is still needed afterwards"))),
        }
    }
    Some(Ok(chosen))
}

/// For each array of a flat fill, the arrays of its type that it may be a new version of, the likeliest
/// first: those whose slots it copies, and those that it reads at the slot that it writes.
fn candidates(fill: &Instruction, values: &Values) -> Option<Vec<Vec<Value>>> {
    let (Op::Fill(Fill { tracked: false, recurrent: false, .. }), [region]) = (&fill.op, &fill.regions[..])
    else {
        return None;
    };
    if !region.results.is_empty() || !region.any(&mut |it| it.is_loop()) {
        return None;
    }
    let (mut definitions, mut loads, mut stores) = (FxHashMap::default(), Vec::new(), Vec::new());
    region.walk(&mut |it| {
        definitions.extend(it.results.iter().enumerate().map(|(at, &result)| (result, (it, at))));
        match it.op {
            Op::Load { presence: Presence::Full, .. } => loads.push(it),
            Op::Store { .. } => stores.push(it),
            _ => {}
        }
    });
    loads.retain(|load| !definitions.contains_key(&load.operands[0]));
    let (mut all, mut is_pointwise) = (Vec::new(), true);
    for &new in &region.parameters {
        let (mut ranked, mut slots) = (Vec::new(), Vec::new());
        for store in stores.iter().filter(|store| store.operands[0] == new) {
            let [_, slot @ .., value] = &store.operands[..] else { continue };
            let outcomes = outcomes(*value, &definitions);
            for load in loads.iter().filter(|load| values[load.operands[0]] == values[new]) {
                let (is_copied, is_same_slot) =
                    (outcomes.contains(&load.result()), load.operands[1..] == *slot);
                is_pointwise &= !is_copied;
                ranked.extend((is_copied || is_same_slot).then_some((
                    !is_copied,
                    !is_same_slot,
                    load.operands[0],
                )));
            }
            slots.push(slot);
        }
        ranked.sort_unstable();
        let olds: Vec<_> = ranked.into_iter().map(|(.., old)| old).collect();
        is_pointwise &=
            loads.iter().all(|it| !olds.contains(&it.operands[0]) || slots.contains(&&it.operands[1..]));
        all.push(olds);
    }
    // `update-in-place` takes a pointwise fill as it is.
    (!is_pointwise && all.iter().all(|olds| !olds.is_empty())).then_some(all)
}

/// The values that conditionals choose `value` from.
fn outcomes(value: Value, definitions: &FxHashMap<Value, (&Instruction, usize)>) -> FxHashSet<Value> {
    let (mut found, mut pending) = (FxHashSet::default(), vec![value]);
    while let Some(value) = pending.pop() {
        match definitions.get(&value).filter(|_| found.insert(value)) {
            Some(&(it, at)) if it.op == Op::If => {
                pending.extend(it.regions.iter().map(|arm| arm.results[at]))
            }
            Some((it, _)) if it.op == Op::Select => pending.extend(&it.operands[1..]),
            _ => {}
        }
    }
    found
}

/// Whether a test of its own indices against a value that `moves` makes the fill keep old slots.
pub fn keeps_all_but_a_part(fill: &Instruction, moves: &dyn Fn(Value) -> bool) -> bool {
    let (mut definitions, mut indices, mut stores) = (FxHashMap::default(), Vec::new(), Vec::new());
    fill.walk(&mut |it| {
        definitions.extend(it.results.iter().enumerate().map(|(at, &result)| (result, (it, at))));
        indices.extend(
            it.regions.iter().filter(|_| it.is_loop()).flat_map(|body| body.parameters.first().copied()),
        );
        stores.extend(matches!(it.op, Op::Store { .. }).then_some(it));
    });
    let picks_part = |test: Value| {
        let (mut pending, mut seen, mut is_moving) = (vec![test], FxHashSet::default(), false);
        while let Some(value) = pending.pop() {
            match definitions.get(&value).filter(|_| seen.insert(value)) {
                Some((it, _)) if it.op.is_total() || it.op == Op::If => {
                    it.for_each_use(&mut |used| pending.push(used))
                }
                Some(_) => return false,
                None => is_moving |= seen.insert(value) && !indices.contains(&value) && moves(value),
            }
        }
        is_moving && indices.iter().any(|index| seen.contains(index))
    };
    stores.iter().any(|store| {
        let [_, slot @ .., value] = &store.operands[..] else { return false };
        let is_kept = |value: &Value| {
            definitions
                .get(value)
                .is_some_and(|(it, _)| matches!(it.op, Op::Load { .. }) && it.operands[1..] == *slot)
        };
        outcomes(*value, &definitions).iter().map(|outcome| definitions[outcome]).any(|(it, at)| {
            it.op == Op::If
                && it.regions.iter().any(|arm| is_kept(&arm.results[at]))
                && picks_part(it.operands[0])
        })
    })
}

/// Moves a fill, with what needs it, behind the other readers of the array that it may update.
pub fn let_readers_go_first(region: &mut Region, values: &Values, effects: &Summaries) {
    for at in (0..region.instructions.len()).rev() {
        let olds = likeliest_sources(&region.instructions[at], values);
        if olds.is_empty() {
            continue;
        }
        let rest = &mut region.instructions[at..];
        let Some(last) = rest.iter().rposition(|it| uses_any(it, &|value| olds.contains(&value))) else {
            continue;
        };
        let moved = &mut rest[..=last];
        let (mut made, mut waits) = (FxHashSet::<Value>::default(), Vec::new());
        for (position, instruction) in moved.iter().enumerate() {
            let needs_fill = position == 0 || uses_any(instruction, &|value| made.contains(&value));
            made.extend(instruction.results.iter().filter(|_| needs_fill));
            waits.push(needs_fill);
        }
        // Of two failures either may be reported, so only other effects fix the order.
        let harmless = Effects::LOADS | Effects::FAILS | Effects::ALLOCATES | Effects::ABORTS;
        let commute = || moved.iter().all(|it| effects.instruction(it).is_within(harmless));
        if !waits[last] && commute() {
            let mut tagged: Vec<_> =
                waits.into_iter().zip(region.instructions.drain(at..=at + last)).collect();
            tagged.sort_by_key(|&(waits, _)| waits);
            region.instructions.splice(at..at, tagged.into_iter().map(|(_, instruction)| instruction));
        }
    }
}

/// The first candidates of a fill, or of the fills that a conditional holds.
fn likeliest_sources(instruction: &Instruction, values: &Values) -> Vec<Value> {
    if instruction.op == Op::If && instruction.results.iter().any(|&result| values[result].rank() > 0) {
        let inside = instruction.regions.iter().flat_map(|arm| &arm.instructions);
        return inside.flat_map(|it| likeliest_sources(it, values)).collect();
    }
    candidates(instruction, values).into_iter().flatten().map(|olds| olds[0]).collect()
}

fn uses_any(instruction: &Instruction, is_wanted: &dyn Fn(Value) -> bool) -> bool {
    let mut found = false;
    instruction.for_each_use(&mut |value| found |= is_wanted(value));
    found
}

/// What surrounds the fills of one function.
#[derive(Default)]
pub struct Context {
    /// By the first result of each.
    fills: FxHashMap<Value, Surroundings>,
    /// The arrays that are put in data structures, and so are never freed.
    stored: FxHashSet<Value>,
    /// The arrays that come from a caller, who may keep them.
    received: Vec<Value>,
    /// The scalars that follow the progress of a loop.
    moving: FxHashSet<Value>,
}

struct Surroundings {
    /// The arrays that have their last use in the fill, and may own their buffers.
    dying: Vec<Value>,
    is_in_loop: bool,
}

impl Context {
    pub fn of(id: FunctionId, function: &Function, is_entry: bool) -> Self {
        let (mut context, parameters) = (Context::default(), &function.body.parameters);
        // A function that calls itself is as good as a loop over its parameters.
        let mut repeats = false;
        function.body.walk(&mut |call| {
            if call.op == Op::Call(id) {
                repeats = true;
                let changed = parameters.iter().zip(&call.operands).filter(|(old, new)| old != new);
                context
                    .moving
                    .extend(changed.map(|(&old, _)| old).filter(|&it| function.values[it].rank() == 0));
            }
        });
        if !repeats {
            context.received.clone_from(parameters);
        }
        let owned = if is_entry { Vec::new() } else { parameters.clone() };
        context.scan(&function.body, owned, repeats, &function.values);
        context.note_stored(&function.body);
        context
    }

    pub fn is_in_loop(&self, fill: &Instruction) -> bool {
        self.fills[&fill.results[0]].is_in_loop
    }

    /// Whether a scalar may differ from one step of a loop around it to the next.
    pub fn moves(&self, value: Value) -> bool {
        self.moving.contains(&value)
    }

    /// Whether the old arrays will seldom have to be copied.
    pub fn surely_takes_over(&self, fill: &Instruction, sources: &[Source]) -> bool {
        !fill.results.iter().any(|new| self.stored.contains(new))
            && !sources.iter().any(|source| self.received.contains(&source.old))
    }

    fn scan(&mut self, region: &Region, mut owned: Vec<Value>, is_in_loop: bool, values: &Values) {
        let mut last_use = FxHashMap::default();
        for (at, instruction) in region.instructions.iter().enumerate() {
            instruction.for_each_use(&mut |value| {
                last_use.extend((values[value].rank() > 0).then_some((value, at)))
            });
        }
        last_use.extend(region.results.iter().map(|&result| (result, usize::MAX)));
        for (at, instruction) in region.instructions.iter().enumerate() {
            let dying: Vec<_> = owned.extract_if(.., |value| last_use.get(value) == Some(&at)).collect();
            for nested in &instruction.regions {
                let owned = match instruction.op {
                    Op::If => dying.clone(),
                    _ if instruction.is_loop() => {
                        self.moving.extend(nested.parameters.iter().filter(|&&it| values[it].rank() == 0));
                        nested.parameters.clone()
                    }
                    _ => Vec::new(),
                };
                self.scan(nested, owned, is_in_loop || instruction.is_loop(), values);
            }
            let reads_data = is_in_loop && matches!(instruction.op, Op::Load { .. });
            let yielded = instruction.regions.iter().flat_map(|nested| &nested.results);
            if reads_data
                || is_in_loop && instruction.operands.iter().chain(yielded).any(|&it| self.moves(it))
            {
                self.moving.extend(instruction.results.iter().filter(|&&it| values[it].rank() == 0));
            }
            if !matches!(instruction.op, Op::Load { .. } | Op::LoadField { .. } | Op::Force(_) | Op::Select) {
                owned.extend(instruction.results.iter().filter(|&&result| values[result].rank() > 0));
            }
            if let (Op::Fill(_), Some(&first)) = (&instruction.op, instruction.results.first()) {
                self.fills.insert(first, Surroundings { dying, is_in_loop });
            }
        }
    }

    fn note_stored(&mut self, region: &Region) {
        for instruction in region.instructions.iter().rev() {
            match instruction.op {
                Op::Construct { .. } => self.stored.extend(&instruction.operands),
                Op::Store { .. } | Op::StoreField { .. } => self.stored.extend(instruction.operands.last()),
                Op::If => {
                    for (at, result) in instruction.results.iter().enumerate() {
                        if self.stored.contains(result) {
                            self.stored.extend(instruction.regions.iter().map(|arm| arm.results[at]));
                        }
                    }
                }
                _ => {}
            }
            instruction.regions.iter().for_each(|nested| self.note_stored(nested));
        }
    }
}
