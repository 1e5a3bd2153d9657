//! Fuses a loop over a list with the comprehension that makes the list.
//!
//! ```text
//! xs = collect { for i { if p i { emit f i } } }
//! s = for_each xs (0) { s + x }                    =>     s = for i (0) { if p i { s + f i } else { s } }
//! ```
//!
//! The loop's body takes the place of each `Emit`, and what it carries follows the cursor's path.
//! The cursor itself stays as a token, so that the results still need every test on that path.
//! Ranges, `map`, `filter` and folds are all written in these two forms.
//!
//! A list with other uses, or made outside a loop around its consumer, is computed again only if
//! that costs less than walking its cells. A comprehension with effects or with delayed elements,
//! and a loop with an exact bound, are left.

use idopt_core::{Binary, Unary};
use rustc_hash::FxHashMap;

use crate::effects::Summaries;
use crate::ir::*;

/// The most instructions that copying a body for several `Emit`s may make.
const COPIED_SIZE: usize = 400;
/// The size of a comprehension that costs less to run again than to store.
const CHEAP_SIZE: usize = 12;

/// Returns whether it fused anything.
pub fn fuse_lists(module: &mut Module) -> bool {
    let (effects, remarks) = (Summaries::of(module), module.remarks.len());
    for function in module.functions.values_mut() {
        let mut fuser = Fuser {
            uses: function.body.use_counts(),
            builder: Builder::new(&mut function.values, function.span),
            effects: &effects,
            remarks: &mut module.remarks,
            lists: FxHashMap::default(),
        };
        fuser.region(&mut function.body, 0);
    }
    module.remarks.len() > remarks
}

struct Fuser<'a> {
    builder: Builder<'a>,
    effects: &'a Summaries,
    remarks: &'a mut Vec<Remark>,
    uses: FxHashMap<Value, usize>,
    /// The generator of each list so far, and how many loops are around it.
    lists: FxHashMap<Value, (Region, usize)>,
}

impl Fuser<'_> {
    fn region(&mut self, region: &mut Region, depth: usize) {
        region.sort();
        let outer = std::mem::take(&mut self.builder.instructions);
        for mut instruction in std::mem::take(&mut region.instructions) {
            let inner = depth + usize::from(instruction.is_loop());
            instruction.regions.iter_mut().for_each(|nested| self.region(nested, inner));
            if let Some(generator) = self.generator_for(&instruction, depth) {
                self.fuse(generator, &instruction);
                continue;
            }
            if matches!(instruction.op, Op::Collect { .. })
                && !self.effects.instruction(&instruction).is_duty()
            {
                let generator = &instruction.regions[0];
                if !generator.use_counts().contains_key(&instruction.result()) && !emits_delay(generator) {
                    self.lists.insert(instruction.result(), (generator.clone(), depth));
                }
            }
            self.builder.instructions.push(instruction);
        }
        region.instructions = std::mem::replace(&mut self.builder.instructions, outer);
    }

    fn generator_for(&mut self, consumer: &Instruction, depth: usize) -> Option<Region> {
        let Op::ForEach { .. } = consumer.op else { return None };
        let (generator, made_at) = self.lists.get(&consumer.operands[0])?;
        let is_repeated = *made_at < depth;
        let is_alone = self.uses.get(&consumer.operands[0]) == Some(&1) && !is_repeated;
        let mut emits = 0;
        generator.walk(&mut |each| emits += usize::from(matches!(each.op, Op::Emit { .. })));
        // Effects need the whole list, but nothing would need the token that says it is whole.
        let hides_failure = self.effects.instruction(consumer).is_duty()
            && !cursor_path(generator).into_iter().all(Instruction::builds_outside);
        // An exact bound on the generator must not come to hold up the consumer's body.
        let is_bounded = cursor_path(generator)
            .iter()
            .chain([&consumer])
            .any(|step| step.op.loop_info().is_some_and(|info| info.bound == LoopBound::Exact));
        let is_worthwhile = (is_alone || is_cheap(generator, is_repeated))
            && (emits <= 1 || emits * consumer.regions[0].size() <= COPIED_SIZE);
        (!is_bounded && !hides_failure && is_worthwhile)
            .then(|| generator.duplicate(self.builder.values, &mut Substitution::default()))
    }

    fn fuse(&mut self, mut fused: Region, consumer: &Instruction) {
        self.builder.span = consumer.span;
        let start = [&[self.builder.bool(false)], consumer.initial_values()].concat();
        let types = self.builder.types_of(&start);
        let mut states = FxHashMap::from_iter([(fused.parameters[0], start)]);
        for step in cursor_path(&fused) {
            let lists = step.regions.iter().map(|region| &region.parameters).chain([&step.results]);
            states.extend(
                lists.filter_map(|list| list.last()).map(|&cursor| (cursor, self.builder.fresh(&types))),
            );
        }
        Threader { consumer, states }.region(&mut self.builder, &mut fused);
        self.builder.instructions.append(&mut fused.instructions);
        self.builder.forward(&consumer.results, &fused.results[1..], &fused.results[..1]);
        self.remarks.push(Remark { span: consumer.span, text: "fused with the list that it reads".into() });
    }
}

/// Whether running the generator again takes only a few cheap instructions for each element. One that
/// `is_repeated` by a loop must also emit in each iteration, as a filter could do any amount of work
/// between two elements.
fn is_cheap(generator: &Region, is_repeated: bool) -> bool {
    let path = cursor_path(generator);
    let is_on_path = |each: &Instruction| path.iter().any(|&step| std::ptr::eq(step, each));
    let loops = path.iter().filter(|step| step.is_loop()).count();
    let mut is_costly = |each: &Instruction| match each.op {
        // An inner generator that is mostly empty is a filter too.
        Op::For { .. } => !is_on_path(each) || (is_repeated && loops > 1),
        Op::If => is_repeated && is_on_path(each),
        Op::Unary(unary) => !matches!(unary, Unary::Negate | Unary::Abs | Unary::Not | Unary::IntToFloat),
        Op::Binary(binary) => binary.is_costly() || (is_repeated && binary == Binary::FloatDivide),
        // A range with a step divides once, to count its elements.
        Op::Divide { .. } => is_repeated && !generator.instructions.iter().any(|own| std::ptr::eq(own, each)),
        Op::Emit { .. } | Op::Fail => false,
        ref op => !op.is_total(),
    };
    generator.size() <= CHEAP_SIZE && !generator.any(&mut is_costly)
}

/// Whether an element is delayed. Reading it from its cell starts it, which fusion would lose.
fn emits_delay(generator: &Region) -> bool {
    let mut delayed = Vec::<Value>::new();
    generator.walk(&mut |each| delayed.extend(each.results.iter().filter(|_| each.op == Op::Lazy)));
    generator.any(&mut |each| {
        matches!(each.op, Op::Emit { .. }) && each.operands.iter().any(|head| delayed.contains(head))
    })
}

/// The instructions that pass the cursor on, each as its last result.
fn cursor_path(generator: &Region) -> Vec<&Instruction> {
    let mut definitions = FxHashMap::default();
    generator.walk(&mut |each| definitions.extend(each.results.last().map(|&last| (last, each))));
    let (mut path, mut work) = (Vec::new(), generator.results.clone());
    while let Some(cursor) = work.pop() {
        let Some(step) = definitions.remove(&cursor) else { continue };
        path.push(step);
        match step.op {
            Op::Emit { .. } | Op::After => work.push(step.operands[0]),
            Op::If => work.extend(step.regions.iter().filter_map(|arm| arm.results.last())),
            Op::Fail => {}
            _ => work.extend(
                step.operands.last().into_iter().chain(step.regions[step.regions.len() - 1].results.last()),
            ),
        }
    }
    path
}

/// Replaces each cursor of a generator with a *state*: a token, and what the consumer carries.
struct Threader<'a> {
    consumer: &'a Instruction,
    states: FxHashMap<Value, Vec<Value>>,
}

impl Threader<'_> {
    fn region(&self, builder: &mut Builder, region: &mut Region) {
        let outer = std::mem::take(&mut builder.instructions);
        for instruction in std::mem::take(&mut region.instructions) {
            match instruction.results.last() {
                Some(last) if self.states.contains_key(last) => self.step(builder, instruction),
                _ => builder.instructions.push(instruction),
            }
        }
        self.widen(&mut region.parameters);
        self.widen(&mut region.results);
        region.instructions = std::mem::replace(&mut builder.instructions, outer);
    }

    fn step(&self, builder: &mut Builder, mut step: Instruction) {
        self.widen(&mut step.results);
        match (&mut step.op, &self.consumer.op) {
            (Op::Emit { .. }, _) => {
                let state = &self.states[&step.operands[0]];
                let next = builder
                    .splice_copy(&self.consumer.regions[0], &[&step.operands[1..], &state[1..]].concat());
                return builder.forward(&step.results, &[&state[..1], &next].concat(), &[]);
            }
            (Op::After, _) => {
                return builder.forward(&step.results, &self.states[&step.operands[0]], &step.operands[1..]);
            }
            (
                Op::For { info, .. } | Op::While(info) | Op::ForEach { info, .. },
                Op::ForEach { info: wanted, .. },
            ) => {
                (*info, step.span) = (*wanted, self.consumer.span);
            }
            _ => {}
        }
        self.widen(&mut step.operands);
        step.regions.iter_mut().for_each(|region| self.region(builder, region));
        builder.instructions.push(step);
    }

    /// Replaces a cursor at the end of `values` with its state.
    fn widen(&self, values: &mut Vec<Value>) {
        if let Some(cursor) = values.pop_if(|last| self.states.contains_key(last)) {
            values.extend(&self.states[&cursor]);
        }
    }
}
