//! Finds every read of a producer's arrays, and how often each runs.

use idopt_core::{Binary, Division, Read};
use rustc_hash::FxHashMap;

use super::facts::{Facts, asks_for_bound};
use super::producer::Producer;
use crate::effects::Effects;
use crate::ir::*;

#[derive(Default)]
pub struct Reads {
    pub evaluations: Vec<Evaluation>,
    /// What takes the place of each load, by the load's result.
    pub loads: FxHashMap<Value, Replacement>,
}

/// A copy of an element, which all the loads of one index in one scope share.
pub struct Evaluation {
    pub element: usize,
    pub arguments: Vec<Value>,
    /// The results of the element that are read.
    pub results: Vec<usize>,
    /// The load that it stands in front of.
    pub anchor: Value,
    /// For each dimension, whether the loops around the load run along it.
    pub sweeps: Vec<bool>,
    pub is_transposed: bool,
    /// The loops around the load run on one thread, and their terms cannot be computed apart.
    pub is_sequential: bool,
}

pub struct Replacement {
    pub evaluation: usize,
    /// The position among the evaluation's results.
    pub result: usize,
    pub needs_check: bool,
}

/// How a value changes with the loops between the producer and the read. An invariant has no entry.
#[derive(Clone, Copy, PartialEq)]
enum Variation {
    /// It is different in each iteration of the loop at this depth, and depends on no other.
    Distinct(usize),
    /// It is such a value after a remainder, a clamp or a choice, as at the edge of a grid.
    Wrapped(usize),
    Irregular,
}

struct Search<'a> {
    producer: &'a Producer,
    facts: &'a Facts<'a>,
    values: &'a Values,
    /// The index and the range of each loop around, if it counts by one.
    loops: Vec<Option<(Value, [Value; 2])>>,
    variations: FxHashMap<Value, Variation>,
    /// The evaluations of the regions around.
    visible: Vec<usize>,
    reads: Reads,
}

impl Reads {
    /// The reads in `region`, unless an array has another use or some loop reads an element many times.
    pub fn of(producer: &Producer, region: &Region, facts: &Facts, values: &Values) -> Option<Reads> {
        let (loops, variations, visible, reads) = Default::default();
        let mut search = Search { producer, facts, values, loops, variations, visible, reads };
        search.region(region, false)?;
        Some(search.reads)
    }
}

impl Search<'_> {
    fn uses_array(&self, instruction: &Instruction) -> bool {
        let mut found = false;
        instruction.for_each_use(&mut |value| found |= self.producer.arrays.contains(&value));
        found
    }

    fn region(&mut self, region: &Region, is_sequential: bool) -> Option<()> {
        let (arrays, scope) = (&self.producer.arrays, self.visible.len());
        // The region's own loads come first, so that those in nested regions can share their evaluations.
        for instruction in &region.instructions {
            self.note_variation(instruction);
            if instruction.operands.iter().any(|operand| arrays.contains(operand)) {
                match instruction.op {
                    Op::Load { read: Read::Fetch, .. } => self.load(instruction, is_sequential)?,
                    _ => asks_for_bound(instruction, self.values).then_some(())?,
                }
            }
        }
        for instruction in &region.instructions {
            if !instruction.regions.is_empty() && self.uses_array(instruction) {
                self.nested(instruction, is_sequential)?;
            }
        }
        self.visible.truncate(scope);
        region.results.iter().all(|result| !arrays.contains(result)).then_some(())
    }

    fn nested(&mut self, instruction: &Instruction, is_sequential: bool) -> Option<()> {
        // Behind a barrier or a delay, an element's own reads might find something else.
        if matches!(instruction.op, Op::Phase | Op::Lazy) {
            return None;
        }
        let depth = self.loops.len();
        if instruction.is_loop() {
            self.loops.push(self.facts.unit_loop(instruction));
            let parameters = instruction.regions.iter().flat_map(|region| &region.parameters);
            self.variations.extend(parameters.map(|&parameter| (parameter, Variation::Irregular)));
            if matches!(instruction.op, Op::For { info, .. } if info.bound != LoopBound::Exact) {
                self.variations.insert(instruction.regions[0].parameters[0], Variation::Distinct(depth));
            }
        }
        let is_sequential = is_sequential || self.is_sequential(instruction);
        instruction.regions.iter().try_for_each(|region| self.region(region, is_sequential))?;
        self.loops.truncate(depth);
        Some(())
    }

    fn is_sequential(&self, instruction: &Instruction) -> bool {
        if let Op::Fill(_) = instruction.op {
            return instruction.reads_own_arrays();
        }
        let effects = self.facts.effects.instruction(instruction);
        let is_fold = !effects.is_duty()
            && instruction.results.iter().all(|&each| self.values[each].element() != Element::Pointer);
        instruction.is_loop()
            && (effects.intersects(Effects::MUTATES) || !(instruction.results.is_empty() || is_fold))
    }

    fn note_variation(&mut self, instruction: &Instruction) {
        if self.loops.is_empty() {
            return;
        }
        let mut inputs = Vec::new();
        instruction.for_each_use(&mut |value| inputs.extend(self.variations.get(&value).copied()));
        let is_choice = || {
            instruction
                .regions
                .iter()
                .all(|arm| !arm.any(&mut |each| !each.op.is_total() && each.op != Op::If))
        };
        let variation = match (&instruction.op, &inputs[..]) {
            (_, []) => return,
            (Op::After | Op::Binary(Binary::Add | Binary::Subtract | Binary::Multiply), &[only]) => only,
            (Op::Divide { division: Division::FlooredRemainder | Division::TruncatedRemainder, .. }, _) => {
                wrapped(&inputs)
            }
            (
                Op::Binary(Binary::Min | Binary::Max | Binary::And | Binary::Or)
                | Op::Compare(_)
                | Op::Select,
                _,
            ) => wrapped(&inputs),
            (Op::If, _) if is_choice() => wrapped(&inputs),
            _ => Variation::Irregular,
        };
        self.variations.extend(instruction.results.iter().map(|&result| (result, variation)));
    }

    fn load(&mut self, load: &Instruction, is_sequential: bool) -> Option<()> {
        let (producer, index) = (self.producer, &load.operands[1..]);
        let clause = producer.clause_at(load.operands[0], index, self.facts)?;
        let arguments = clause.arguments(index);
        let is_same = |&at: &usize| {
            let other = &self.reads.evaluations[at];
            other.element == clause.element && other.arguments == arguments
        };
        let at = match self.visible.iter().copied().find(is_same) {
            Some(shared) => shared,
            None => {
                let depths = self.depths(index)?;
                self.visible.push(self.reads.evaluations.len());
                self.reads.evaluations.push(Evaluation {
                    element: clause.element,
                    arguments,
                    results: Vec::new(),
                    anchor: load.result(),
                    sweeps: depths.iter().map(Option::is_some).collect(),
                    is_transposed: !depths.iter().flatten().is_sorted(),
                    is_sequential,
                });
                self.reads.evaluations.len() - 1
            }
        };
        let results = &mut self.reads.evaluations[at].results;
        results.extend((!results.contains(&clause.result)).then_some(clause.result));
        let result = results.iter().position(|&each| each == clause.result)?;
        let needs_check =
            !index.iter().zip(&producer.bounds).all(|(&at, &bounds)| self.is_within(at, bounds));
        self.reads.loads.insert(load.result(), Replacement { evaluation: at, result, needs_check });
        Some(())
    }

    /// The depth of the loop that each subscript follows, if each loop around has a subscript of its own.
    fn depths(&self, index: &[Value]) -> Option<Vec<Option<usize>>> {
        let depth = |(at, bounds): (&Value, &[Value; 2])| match self.variations.get(at) {
            None => Some(None),
            Some(&Variation::Distinct(depth)) => Some(Some(depth)),
            // A longer loop would come round to the same slots again.
            Some(&Variation::Wrapped(depth)) => {
                self.loops[depth].filter(|own| own.1 == *bounds).map(|_| Some(depth))
            }
            Some(Variation::Irregular) => None,
        };
        let depths: Vec<_> = index.iter().zip(&self.producer.bounds).map(depth).collect::<Option<_>>()?;
        (0..self.loops.len()).all(|depth| depths.contains(&Some(depth))).then_some(depths)
    }

    fn is_within(&self, at: Value, bounds: [Value; 2]) -> bool {
        let constants = self.facts.integer(at).zip(self.facts.constant_range(bounds));
        self.loops.contains(&Some((at, bounds)))
            || constants.is_some_and(|(at, (lower, upper))| (lower..=upper).contains(&at))
    }
}

/// The variation of a choice among values that all follow one loop.
fn wrapped(inputs: &[Variation]) -> Variation {
    let mut depths = inputs.iter().map(|input| match *input {
        Variation::Distinct(depth) | Variation::Wrapped(depth) => Some(depth),
        Variation::Irregular => None,
    });
    let first = depths.next().flatten();
    first.filter(|_| depths.all(|depth| depth == first)).map_or(Variation::Irregular, Variation::Wrapped)
}
