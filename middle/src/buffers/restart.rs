//! `restart-earlier`: lets a loop that is first tried without tasks own the arrays that it starts from.
//!
//! ```text
//! A = fill { … }                               B, done = spawn { A = fill { … };  for t (A) { … } }
//! B, done = spawn { for t (A) { … } }    =>    if !is_ready done {
//! if !is_ready done {                            cold { A = fill { … };  for t (A) { … } }
//!   cold { for t (A) { … } } }                 }
//! ```
//!
//! Otherwise `A` would be kept for the second try, which takes its memory for as long as the loop runs, and
//! a copy if the loop updates it in place. The fill has no side effect, so it may run later, and twice. If
//! it fails, it fails again in the second try. An array that anything else uses stays where it is.
//! A fill that has a task, because the loop may not need it, needs none in the first try.

use crate::effects::{Effects, Summaries};
use crate::ir::*;

pub fn restart_earlier(module: &mut Module) {
    let effects = Summaries::of(module);
    for function in module.functions.values_mut() {
        function.body.walk_regions_mut(&mut |region| {
            let mut at = 0;
            while at + 2 < region.instructions.len() {
                match producer(region, at, &effects) {
                    Some(fill) => {
                        let fill = region.instructions.remove(fill);
                        at -= 1;
                        move_into_both(fill, &mut region.instructions[at..], &mut function.values);
                    }
                    None => at += 1,
                }
            }
        });
    }
}

/// The position of a fill that only the attempt at `at` and its second try need.
fn producer(region: &Region, at: usize, effects: &Summaries) -> Option<usize> {
    let [attempt, test, choice, rest @ ..] = &region.instructions[at..] else { return None };
    let is_attempt = attempt.op == Op::Spawn(TaskKind::Optional)
        && test.op == Op::IsReady
        && attempt.results.last() == test.operands.first()
        && choice.op == Op::If
        && choice.operands == test.results
        && choice.regions[1].instructions.first().is_some_and(|retry| retry.op == Op::Cold);
    if !is_attempt {
        return None;
    }
    let mut used_elsewhere = choice.regions[0].use_counts();
    let mut note = |value| _ = used_elsewhere.insert(value, 1);
    rest.iter().chain(&choice.regions[1].instructions[1..]).for_each(|it| it.for_each_use(&mut note));
    region.results.iter().chain(&choice.regions[1].results).copied().for_each(note);

    let mut handed_on = Vec::new();
    for instruction in &attempt.regions[0].instructions {
        if instruction.is_loop() || matches!(instruction.op, Op::Call(_)) {
            handed_on.extend(&instruction.operands);
        }
    }
    let uses = attempt.regions[0].use_counts();
    let is_forced_once = |late: &Value| {
        let force = attempt.regions[0].instructions.iter().find(|it| is_force_of(it, *late));
        uses.get(late) == Some(&1) && force.is_some_and(|force| handed_on.contains(&force.result()))
    };
    let is_handed_on = |it: &Instruction| match (&it.op, &it.results[..]) {
        (Op::Fill(_), arrays) => arrays.iter().any(|array| handed_on.contains(array)),
        (Op::Spawn(TaskKind::Optional), [late]) => {
            let task = &it.regions[0];
            let ends_in_fill =
                |last: &Instruction| matches!(last.op, Op::Fill(_)) && last.results == task.results;
            is_forced_once(late) && task.instructions.last().is_some_and(ends_in_fill)
        }
        _ => false,
    };
    // Of two failures either may be reported, so only other effects fix the order.
    let harmless = Effects::LOADS | Effects::FAILS | Effects::ALLOCATES | Effects::ABORTS;
    let earlier = region.instructions[..at].iter().enumerate().rev();
    for (position, it) in earlier.take_while(|(_, it)| effects.instruction(it).is_within(harmless)) {
        if is_handed_on(it) && !it.results.iter().any(|array| used_elsewhere.contains_key(array)) {
            return Some(position);
        }
        it.for_each_use(&mut |value| _ = used_elsewhere.insert(value, 1));
    }
    None
}

/// `instructions` start with the attempt, its test and the conditional.
fn move_into_both(fill: Instruction, instructions: &mut [Instruction], values: &mut Values) {
    let mut renaming = Substitution::default();
    let copy = fill.duplicate(values, &mut renaming);
    let retry = &mut instructions[2].regions[1].instructions[0].regions[0];
    retry.substitute(&renaming);
    retry.instructions.insert(0, copy);
    let attempt = &mut instructions[0].regions[0];
    match attempt.instructions.iter().position(|it| is_force_of(it, fill.results[0])) {
        Some(at) => {
            let task = fill.regions.into_iter().next().expect("a task has a region");
            let forced = Substitution::from_iter([(attempt.instructions[at].result(), task.results[0])]);
            attempt.instructions.splice(at..=at, task.instructions);
            attempt.substitute(&forced);
        }
        None => attempt.instructions.insert(0, fill),
    }
}

fn is_force_of(instruction: &Instruction, late: Value) -> bool {
    matches!(instruction.op, Op::Force(_)) && instruction.operands == [late]
}
