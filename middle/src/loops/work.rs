//! Estimating how many instructions a loop runs, in code that runs just before it.
//!
//! The trip count of a nested loop is evaluated at the middle of the loops around it, which is exact
//! for rectangles and triangles. The estimate only chooses between equivalent versions.

use idopt_core::{Binary, Unary};

use super::counted::{Counted, Range};
use super::emit::Emit;
use super::nest::Nest;
use super::rewrite::Site;
use super::slice::is_speculable;
use crate::ir::*;

/// A number of instructions. It is a float so that it cannot overflow.
#[derive(Clone, Copy)]
pub enum Work {
    Known(f64),
    Computed(Value),
}

impl Work {
    pub fn of(site: &Site, builder: &mut Builder, counted: Counted) -> Work {
        Estimator::new(site, counted).counted(builder, counted)
    }

    /// Emits `self / unit` as an integer.
    pub fn in_units_of(self, builder: &mut Builder, unit: f64) -> Value {
        let units = self.combine(builder, Binary::Multiply, Work::Known(unit.recip())).value(builder);
        builder.value(Op::Unary(Unary::FloatToInt), &[units], Type::Int)
    }

    pub fn is_known_below(self, limit: f64) -> bool {
        matches!(self, Work::Known(work) if work < limit)
    }

    fn value(self, builder: &mut Builder) -> Value {
        match self {
            Work::Known(work) => builder.constant(Constant::float(work)),
            Work::Computed(value) => value,
        }
    }

    fn combine(self, builder: &mut Builder, binary: Binary, other: Work) -> Work {
        match (self, binary, other) {
            (Work::Known(left), Binary::Add, Work::Known(right)) => Work::Known(left + right),
            (Work::Known(left), Binary::Multiply, Work::Known(right)) => Work::Known(left * right),
            (Work::Known(left), Binary::Max, Work::Known(right)) => Work::Known(left.max(right)),
            _ => {
                let (left, right) = (self.value(builder), other.value(builder));
                Work::Computed(builder.binary(binary, left, right))
            }
        }
    }
}

/// Guesses for the trips of a loop that cannot be counted, and for a call that loops or recurses.
/// Code that runs once can afford to guess high: a wrong guess costs microseconds.
const HIDDEN_TRIPS: f64 = 16.0;
const HIDDEN_TRIPS_ONCE: f64 = 4096.0;
const HIDDEN_BODY: f64 = 32.0;

/// A store that goes down a column misses the cache each time, and is often the first to touch its page.
const MISS: f64 = 64.0;

pub fn instruction_cost(instruction: &Instruction) -> f64 {
    use Unary::*;
    match instruction.op {
        Op::Constant(_) | Op::LowerBound(_) | Op::UpperBound(_) => 0.0,
        Op::Unary(Negate | Abs | Not | IntToFloat | FloatToInt | Floor | Ceiling | Truncate | Round) => 1.0,
        Op::Unary(Sqrt) | Op::Binary(Binary::FloatDivide) | Op::Divide { .. } => 6.0,
        Op::Unary(_) => 40.0,
        Op::Binary(binary) if binary.is_costly() => 40.0,
        Op::Construct { .. } | Op::Runtime(_) | Op::NewArray | Op::Fill(_) | Op::Scratch => 60.0,
        Op::Load { .. } | Op::Store { .. } | Op::Update { .. } => 2.0,
        _ => 1.0,
    }
}

struct Estimator<'a> {
    site: &'a Site<'a>,
    nest: Nest<'a>,
    /// For values of the loop, a typical value that is available before it.
    samples: Substitution,
}

impl<'a> Estimator<'a> {
    fn new(site: &'a Site, counted: Counted<'a>) -> Self {
        Estimator { site, nest: Nest::of(counted), samples: Substitution::default() }
    }

    fn hidden_trips(&self) -> f64 {
        if self.site.repeated { HIDDEN_TRIPS } else { HIDDEN_TRIPS_ONCE }
    }

    fn counted(&mut self, builder: &mut Builder, counted: Counted) -> Work {
        let Range { first, last, step } = counted.range;
        let mut trips = Work::Known(self.hidden_trips());
        if let (Some(first), Some(last)) = (self.sample(builder, first), self.sample(builder, last)) {
            let sum = builder.add(first, last);
            self.samples.insert(counted.index, builder.arithmetic(Binary::ShiftRight, sum, 1));
            let count = Range { first, last, step }.trips(builder);
            trips = Work::Computed(builder.value(Op::Unary(Unary::IntToFloat), &[count], Type::Float));
        }
        let trips = counted.range.known_trips(self.site).map_or(trips, |known| Work::Known(known as f64));
        let walks_down = |store: &&Instruction| match (&store.op, &store.operands[..]) {
            (Op::Store { .. }, [_, rows @ .., _, _]) => rows.contains(&counted.index),
            _ => false,
        };
        let misses = Work::Known(counted.body.instructions.iter().filter(walks_down).count() as f64 * MISS);
        let iteration = self.region(builder, counted.body).combine(builder, Binary::Add, misses);
        iteration.combine(builder, Binary::Multiply, trips)
    }

    fn region(&mut self, builder: &mut Builder, region: &Region) -> Work {
        let mut total = Work::Known(region.instructions.iter().map(instruction_cost).sum());
        for instruction in &region.instructions {
            if let Some(nested) = self.nested(builder, instruction) {
                total = total.combine(builder, Binary::Add, nested);
            }
        }
        total
    }

    /// The work of the instruction's regions or callee.
    fn nested(&mut self, builder: &mut Builder, instruction: &Instruction) -> Option<Work> {
        if let Some(counted) = Counted::of(instruction) {
            return Some(self.counted(builder, counted));
        }
        let (operator, times) = match instruction.op {
            Op::Cold => return None,
            Op::Call(callee) => {
                let size = self.site.callees.sizes.get(&callee);
                return Some(Work::Known(
                    size.map_or(self.hidden_trips() * HIDDEN_BODY, |&size| size as f64),
                ));
            }
            Op::If => (Binary::Max, 1.0),
            Op::While(_) | Op::Parallel => (Binary::Add, self.hidden_trips()),
            _ => (Binary::Add, 1.0),
        };
        let parts: Vec<_> = instruction.regions.iter().map(|region| self.region(builder, region)).collect();
        if let (Op::If, &[then @ Work::Computed(_), otherwise] | &[then, otherwise @ Work::Computed(_)]) =
            (&instruction.op, &parts[..])
            && self.nest.slice(&instruction.operands).parameters.is_empty()
            && let Some(condition) = self.sample(builder, instruction.operands[0])
        {
            let (then, otherwise) = (then.value(builder), otherwise.value(builder));
            return Some(Work::Computed(builder.select(condition, then, otherwise)));
        }
        let once = parts.into_iter().reduce(|left, right| left.combine(builder, operator, right))?;
        Some(once.combine(builder, Binary::Multiply, Work::Known(times)))
    }

    fn sample(&mut self, builder: &mut Builder, value: Value) -> Option<Value> {
        if !self.nest.defines(value) {
            return Some(value);
        }
        if let Some(&sample) = self.samples.get(&value) {
            return Some(sample);
        }
        let instruction = self.nest.definition(value).filter(|found| is_speculable(self.site, found))?;
        let operands: Option<Vec<_>> =
            instruction.operands.iter().map(|&operand| self.sample(builder, operand)).collect();
        let sample = builder.value(instruction.op.clone(), &operands?, builder.values[value]);
        self.samples.insert(value, sample);
        Some(sample)
    }
}
