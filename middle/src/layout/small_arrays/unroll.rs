//! Copies a function, unrolling the loops that index small arrays and folding the constants that appear.
//!
//! A bound that comes from an array is a constant, but it must still wait for that array and fail with
//! it. So each known value has *triggers*, and whatever is folded on its strength waits for those.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Findings;
use super::accesses::OpenArray;
use super::candidates::{Candidate, Candidates};
use crate::cleanup::fold::evaluate;
use crate::effects::{Effects, Summaries};
use crate::ir::*;

const MOST_TRIPS: i128 = 64;
/// How many instructions the copies may come to, for one loop with those inside it and for a function.
const LARGEST_LOOP: usize = 2500;
const LARGEST_FUNCTION: usize = 16_000;

#[derive(Clone)]
pub struct Known {
    pub constant: Constant,
    pub triggers: Vec<Value>,
}

pub struct Unroller<'a> {
    pub id: FunctionId,
    pub source: &'a Function,
    pub candidates: &'a Candidates<'a>,
    pub findings: &'a mut Findings,
    pub builder: Builder<'a>,
    effects: &'a Summaries,
    /// The source's values on which an index of a candidate depends.
    indexing: FxHashSet<Value>,
    /// The copy of each of the source's values, in the iteration at hand.
    copies: Substitution,
    pub known: FxHashMap<Value, Known>,
    /// The arrays whose fills enclose this code, by the source's parameter.
    pub open: FxHashMap<Value, OpenArray>,
    /// The triggers of the folded conditionals and unrolled loops around this code.
    pub guards: Vec<Value>,
    /// How many regions, and how many loops, enclose this code in the copy.
    pub nesting: usize,
    pub loop_depth: usize,
    /// The loop depth at which each object for a small array is defined, unless it is an argument.
    pub depths: FxHashMap<Value, usize>,
    pub is_entry: bool,
    /// The instructions that unrolling has made, and that count at which the outermost loop began.
    size: usize,
    size_before_loop: Option<usize>,
}

impl<'a> Unroller<'a> {
    pub fn function(
        module: &Module,
        id: FunctionId,
        candidates: &Candidates,
        effects: &Summaries,
        findings: &mut Findings,
    ) -> Function {
        let (source, mut values) = (&module.functions[id], Values::new());
        let (copies, known, open, guards, depths) = Default::default();
        let mut this = Unroller {
            id,
            source,
            candidates,
            findings,
            builder: Builder::new(&mut values, source.span),
            effects,
            indexing: FxHashSet::default(),
            copies,
            known,
            open,
            guards,
            nesting: 0,
            loop_depth: 0,
            depths,
            is_entry: id == module.entry,
            size: 0,
            size_before_loop: None,
        };
        this.indexing = this.indexing_values();
        let parameters = this.declare(&source.body.parameters);
        this.depths.clear();
        let mut results = this.splice(&source.body);
        if this.is_entry {
            let each = source.body.results.iter().zip(results);
            results = each.map(|(&old, new)| this.as_array(old, new)).collect();
        }
        let body = Region { parameters, instructions: this.builder.instructions, results };
        Function { name: source.name.clone(), span: source.span, inline: source.inline, values, body }
    }

    /// What is known about a value of the source, if it is a small array.
    pub fn candidate(&self, array: Value) -> Option<&'a Candidate> {
        let is_array = self.source.values[array].rank() > 0;
        self.candidates.get(self.candidates.class(self.id, array)).filter(|_| is_array)
    }

    fn indexing_values(&self) -> FxHashSet<Value> {
        let (mut work, mut inputs) = (Vec::new(), FxHashMap::<Value, Vec<Value>>::default());
        self.source.body.walk(&mut |each| match (&each.op, &each.operands[..]) {
            (Op::Load { .. }, [array, index @ ..])
                if self.candidate(*array).is_some_and(|it| it.is_made_often) =>
            {
                work.extend(index);
            }
            (Op::Store { .. }, [array, index @ .., _]) if self.candidate(*array).is_some() => {
                work.extend(index)
            }
            // A table that goes into a small array which is made often is worth reading at compile time.
            (Op::Fill(_), _) if self.candidate(each.results[0]).is_some_and(|it| it.is_made_often) => {
                each.walk(&mut |load| {
                    if matches!(load.op, Op::Load { .. }) && self.candidate(load.operands[0]).is_some() {
                        work.extend(&load.operands[1..]);
                    }
                });
            }
            (Op::For { .. }, [first, last, ..]) => {
                let (index, carried) = each.regions[0].parameters.split_first().expect("a loop has an index");
                inputs.insert(*index, vec![*first, *last]);
                inputs.extend(carried.iter().map(|&value| (value, vec![*index])));
            }
            (Op::If, &[condition]) => {
                let arms =
                    |at: usize| each.regions.iter().map(|arm| arm.results[at]).chain([condition]).collect();
                inputs.extend(each.results.iter().enumerate().map(|(at, &result)| (result, arms(at))));
            }
            (
                Op::After | Op::Unary(_) | Op::Binary(_) | Op::Compare(_) | Op::Divide { .. } | Op::Table(_),
                operands,
            ) => {
                inputs.insert(each.result(), operands.to_vec());
            }
            _ => {}
        });
        let mut indexing = FxHashSet::default();
        while let Some(value) = work.pop() {
            work.extend(inputs.get(&value).filter(|_| indexing.insert(value)).into_iter().flatten());
        }
        indexing
    }

    /// Makes new copies of values of the source.
    fn declare(&mut self, values: &[Value]) -> Vec<Value> {
        let each = values.iter().map(|&value| {
            let is_small = self.candidate(value).is_some();
            let copy =
                self.builder.values.push(if is_small { Type::Object } else { self.source.values[value] });
            self.depths.extend(is_small.then_some((copy, self.loop_depth)));
            self.copies.insert(value, copy);
            copy
        });
        each.collect()
    }

    pub fn copies_of(&self, values: &[Value]) -> Vec<Value> {
        values.iter().map(|value| self.copies[value]).collect()
    }

    pub fn bind(&mut self, values: &[Value], copies: &[Value]) {
        self.copies.extend(values.iter().copied().zip(copies.iter().copied()));
    }

    /// Copies a region's instructions into the current one, and returns its results.
    pub fn splice(&mut self, region: &Region) -> Vec<Value> {
        // On a cycle, a use comes before its definition.
        region.instructions.iter().for_each(|instruction| _ = self.declare(&instruction.results));
        for instruction in &region.instructions {
            self.builder.span = instruction.span;
            let results = self.copies_of(&instruction.results);
            match self.rewrite(instruction) {
                Some(values) => {
                    self.builder.span = instruction.span;
                    self.builder.forward(&results, &values, &[]);
                    for (result, value) in results.into_iter().zip(values) {
                        let known = self.known.get(&value).cloned();
                        self.known.extend(known.map(|known| (result, known)));
                    }
                }
                None => self.copy(instruction, &results),
            }
        }
        self.copies_of(&region.results)
    }

    fn nested(&mut self, body: impl FnOnce(&mut Self) -> Vec<Value>) -> Region {
        let outer = std::mem::take(&mut self.builder.instructions);
        self.nesting += 1;
        let results = body(self);
        self.nesting -= 1;
        let instructions = std::mem::replace(&mut self.builder.instructions, outer);
        Region { parameters: Vec::new(), instructions, results }
    }

    fn copy(&mut self, instruction: &Instruction, results: &[Value]) {
        self.size += usize::from(self.size_before_loop.is_some());
        self.loop_depth += usize::from(instruction.is_loop());
        let each = instruction.regions.iter().map(|region| {
            let parameters = self.declare(&region.parameters);
            Region { parameters, ..self.nested(|this| this.splice(region)) }
        });
        let regions = each.collect();
        self.loop_depth -= usize::from(instruction.is_loop());
        self.builder.span = instruction.span;
        self.builder.define(results, instruction.op.clone(), &self.copies_of(&instruction.operands), regions);
    }

    /// Emits what takes the place of an instruction and returns its results, unless it is to be copied.
    fn rewrite(&mut self, instruction: &Instruction) -> Option<Vec<Value>> {
        let Instruction { op, operands: sources, results, .. } = instruction;
        let operands = self.copies_of(sources);
        let value = match op {
            Op::For { .. } => return self.unroll(instruction),
            Op::If => return self.choose(instruction),
            Op::Fill(_) => return self.fill(instruction),
            Op::Store { write, .. } => return self.store(sources, *write).then(Vec::new),
            Op::Load { .. } => self.load(sources, self.builder.values[self.copies[&results[0]]])?,
            Op::After => self.after(operands[0], &operands[1..]),
            Op::LowerBound(_) | Op::UpperBound(_) => {
                let bound = self.candidates.bounds(self.candidates.class(self.id, sources[0]))?.answer(op)?;
                if self.candidate(sources[0]).is_none() {
                    let known = Known { constant: Constant::Int(bound), triggers: operands };
                    self.known.insert(self.copies[&results[0]], known);
                    return None;
                }
                self.constant(Constant::Int(bound), &operands)
            }
            _ => {
                let constants: Vec<_> =
                    operands.iter().map(|it| Some(&self.known.get(it)?.constant)).collect::<Option<_>>()?;
                let constant = match (op, &constants[..]) {
                    (Op::Constant(constant), _) => constant.clone(),
                    (Op::Table(table), [Constant::Int(at)]) => {
                        Constant::from_bits(*table.get(*at as usize)?, self.source.values[results[0]])
                    }
                    _ => evaluate(op, &constants)?,
                };
                // Outside the loops that are unrolled, a bound of a larger array keeps its usual form.
                if self.size_before_loop.is_none() && !operands.is_empty() {
                    let known = Known { constant, triggers: self.triggers(&operands) };
                    self.known.insert(self.copies[&results[0]], known);
                    return None;
                }
                self.constant(constant, &operands)
            }
        };
        Some(vec![value])
    }

    /// The values, none of them known, that have to arrive before all of `values` have.
    pub fn triggers(&self, values: &[Value]) -> Vec<Value> {
        let each = values
            .iter()
            .map(|it| self.known.get(it).map_or(std::slice::from_ref(it), |known| &known.triggers));
        let mut triggers: Vec<_> = each.flatten().copied().collect();
        triggers.sort_unstable();
        triggers.dedup();
        triggers
    }

    pub fn constant(&mut self, constant: Constant, inputs: &[Value]) -> Value {
        let value = self.builder.constant(constant.clone());
        self.known.insert(value, Known { constant, triggers: Vec::new() });
        self.after(value, inputs)
    }

    /// `value`, once `inputs` are there too.
    pub fn after(&mut self, value: Value, inputs: &[Value]) -> Value {
        let triggers = self.triggers(inputs);
        if triggers.is_empty() {
            return value;
        }
        let held =
            self.builder.value(Op::After, &[&[value], &triggers[..]].concat(), self.builder.values[value]);
        if let Some(Known { constant, .. }) = self.known.get(&value).cloned() {
            let triggers = self.triggers(&[&[value], inputs].concat());
            self.known.insert(held, Known { constant, triggers });
        }
        held
    }

    pub fn integer(&self, value: Value) -> Option<i64> {
        match self.known.get(&value)?.constant {
            Constant::Int(integer) => Some(integer),
            _ => None,
        }
    }

    /// Emits the inside of an instruction that used to wait for `inputs` before it started.
    pub fn once_arrived(
        &mut self,
        instruction: &Instruction,
        inputs: &[Value],
        inside: impl FnOnce(&mut Self) -> Vec<Value>,
    ) -> Vec<Value> {
        let (triggers, guards) = (self.triggers(inputs), self.guards.len());
        if !triggers.is_empty() && self.has_side_effects(instruction) {
            let starts = self.constant(Constant::Bool(true), &triggers);
            let then = self.nested(inside);
            let types = self.builder.types_of(&then.results);
            let never =
                self.builder.region(&[], |builder, _| builder.fail("the bounds did not arrive", &types));
            return self.builder.emit(Op::If, &[starts], vec![then, never], &types);
        }
        self.guards.extend(&triggers);
        let results = inside(self);
        self.guards.truncate(guards);
        results.into_iter().map(|result| self.after(result, &triggers)).collect()
    }

    /// Whether it does more than compute values and the slots of small arrays.
    fn has_side_effects(&self, instruction: &Instruction) -> bool {
        instruction.any(&mut |each| match each.op {
            Op::Store { .. } => self.candidate(each.operands[0]).is_none(),
            Op::Update { .. } | Op::Emit { .. } => true,
            _ => each.regions.is_empty() && self.effects.instruction(each).is_duty(),
        })
    }

    fn choose(&mut self, conditional: &Instruction) -> Option<Vec<Value>> {
        let condition = self.copies[&conditional.operands[0]];
        let Constant::Bool(holds) = self.known.get(&condition)?.constant else { return None };
        let is_in_small_code = self.size_before_loop.is_some() || !self.open.is_empty();
        let arm = &conditional.regions[usize::from(!holds)];
        (is_in_small_code && !updates(conditional))
            .then(|| self.once_arrived(conditional, &[condition], |this| this.splice(arm)))
    }

    fn unroll(&mut self, looping: &Instruction) -> Option<Vec<Value>> {
        let (Op::For { step, info }, body) = (&looping.op, &looping.regions[0]) else { return None };
        let (ends, name) = (self.copies_of(&looping.operands[..2]), (self.id, body.parameters[0]));
        let (first, last) = (self.integer(ends[0])?, self.integer(ends[1])?);
        let distance = (i128::from(last) - i128::from(first)) * i128::from(step.signum());
        let trips = if distance < 0 { 0 } else { distance / i128::from(*step).abs() + 1 };
        if !self.indexing.contains(&name.1)
            || trips > MOST_TRIPS
            || info.bound == LoopBound::Exact
            || self.size > LARGEST_FUNCTION
            || self.findings.too_large.contains(&name)
            || self.effects.instruction(looping).intersects(Effects::MUTATES)
        {
            return None;
        }
        let enclosing = self.size_before_loop;
        let start = *self.size_before_loop.get_or_insert(self.size);
        let iterate = |this: &mut Self, trip: i128, carried: &[Value]| {
            let index =
                this.constant(Constant::Int((i128::from(first) + trip * i128::from(*step)) as i64), &[]);
            this.bind(&body.parameters, &[&[index], carried].concat());
            this.splice(body)
        };
        let results = self.once_arrived(looping, &ends, |this| {
            let mut carried = this.copies_of(looping.initial_values());
            if trips == 0 && updates(looping) {
                // An accumulator knows its generators by the updates in them, even those that never run.
                let never = this.constant(Constant::Bool(false), &[]);
                let skipped =
                    Region { results: Vec::new(), ..this.nested(|this| iterate(this, 0, &carried)) };
                this.builder.define(&[], Op::If, &[never], vec![skipped, Region::default()]);
            }
            for trip in 0..trips {
                // Each trip counts, so that nested loops with empty bodies reach the limit too.
                this.size += 1;
                if this.size - start <= LARGEST_LOOP {
                    carried = iterate(this, trip, &carried);
                }
            }
            carried
        });
        if enclosing.is_none() && self.size - start > LARGEST_LOOP {
            self.findings.too_large.insert(name);
            self.size = start;
        }
        self.size_before_loop = enclosing;
        Some(results)
    }
}

fn updates(instruction: &Instruction) -> bool {
    instruction.any(&mut |each| matches!(each.op, Op::Update { .. }))
}
