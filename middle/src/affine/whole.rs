//! `whole-indices`: turns subscripts that pass through floats into plain integer arithmetic.
//!
//! Numbers never wrap in Id Nouveau and IDA, so a product such as `i * n` is computed or checked as a
//! float. That hides the subscript from every proof, and costs more than the access.
//!
//! ```text
//!                                                 if (n - 1) * n is small {
//! for i in 0..n-1 {                                 for i in 0..n-1 { A[i * n] }
//!   A[int (clamp (float i * float n))]     =>     } else {
//! }                                                 cold { the original }
//!                                                 }
//! ```
//!
//! Sums and products of small whole numbers are exact in floats. One test before the nest bounds their
//! magnitudes over the loops' ranges, and checks that each float from outside is whole. A run that
//! fails it has a subscript that is huge or not whole, so the other version is cold.

use idopt_core::{Binary, Comparison, Division, Unary};
use rustc_hash::{FxHashMap, FxHashSet};

use super::emit::{all, cold, region_of};
use crate::ir::*;
use crate::loops::counted::Counted;

/// No array has an index this large, and no test of either language for overflow starts below it.
const SMALL: f64 = (1_u64 << 39) as f64;

/// How many operations deep a subscript is read.
const DEEPEST: u32 = 40;

pub fn whole_indices(module: &mut Module) {
    if !module.interface.has_one_number_type {
        return;
    }
    for function in module.functions.values_mut() {
        let original = function.body.clone();
        let mut sources = FxHashMap::default();
        original.walk(&mut |instruction| {
            let index = Counted::of(instruction).map(|counted| counted.index);
            let own = instruction.results.iter().filter(|_| !instruction.is_loop());
            sources.extend(own.chain(&index).map(|&value| (value, instruction)));
        });
        rewrite(&mut function.body, &mut function.values, &sources, &mut FxHashSet::default());
    }
}

/// The instruction that computes each value, or the loop whose index it is.
type Sources<'a> = FxHashMap<Value, &'a Instruction>;

fn rewrite(region: &mut Region, values: &mut Values, sources: &Sources, visible: &mut FxHashSet<Value>) {
    let mut builder = Builder::new(values, Default::default());
    let mut own = region.parameters.clone();
    visible.extend(&own);
    for mut instruction in std::mem::take(&mut region.instructions) {
        builder.span = instruction.span;
        let is_fill = |it: &Instruction| matches!(it.op, Op::Fill(_));
        let is_nest = is_fill(&instruction)
            || (Counted::of(&instruction).is_some() && !instruction.any(&mut { is_fill }));
        let versions = is_nest.then(|| versions(&mut builder, &instruction, sources, visible)).flatten();
        if versions.is_none() && instruction.op != Op::Cold {
            instruction
                .regions
                .iter_mut()
                .for_each(|nested| rewrite(nested, builder.values, sources, visible));
        }
        visible.extend(&instruction.results);
        own.extend(&instruction.results);
        builder.instructions.push(versions.unwrap_or(instruction));
    }
    own.iter().for_each(|value| _ = visible.remove(value));
    region.instructions = builder.instructions;
}

/// Emits the test, and gives the conditional that replaces `nest`.
fn versions(
    builder: &mut Builder,
    nest: &Instruction,
    sources: &Sources,
    outside: &FxHashSet<Value>,
) -> Option<Instruction> {
    let (mut subscripts, mut ends) = (Vec::new(), Vec::new());
    nest.walk(&mut |it| match it.op {
        Op::Load { .. } | Op::Store { .. } | Op::Update { .. } => {
            subscripts.extend(&it.operands[1..=builder.values[it.operands[0]].rank()]);
        }
        Op::For { .. } => ends.extend(&it.operands[..2]),
        _ => {}
    });
    let start = builder.instructions.len();
    let mut nest_rewriter = Rewriter {
        builder,
        sources,
        outside,
        inside: FxHashSet::default(),
        in_subscripts: parts(subscripts, sources),
        in_ends: parts(ends, sources),
        magnitudes: FxHashMap::default(),
        relied_on: Vec::new(),
        gains: false,
    };
    let mut fast = nest.clone();
    fast.regions.iter_mut().for_each(|region| nest_rewriter.region(region));
    let Rewriter { relied_on, gains, .. } = nest_rewriter;
    if !gains {
        builder.instructions.truncate(start);
        return None;
    }
    let small = builder.constant(Constant::float(SMALL));
    let tests = relied_on.iter().map(|it| builder.compare(Comparison::Less, it.limit, small)).collect();
    let guard = all(builder, tests)?;
    let [fast, other] = [&fast, nest].map(|it| it.duplicate(builder.values, &mut Substitution::default()));
    let regions = vec![region_of(fast), cold(builder, other)];
    Some(Instruction {
        op: Op::If,
        operands: vec![guard],
        regions,
        results: nest.results.clone(),
        span: nest.span,
    })
}

/// `roots` and the integers that they are made of. A dividend is not among them, as it may well be huge.
fn parts(mut roots: Vec<Value>, sources: &Sources) -> FxHashSet<Value> {
    let mut found = FxHashSet::default();
    while let Some(value) = roots.pop() {
        match sources.get(&value).filter(|_| found.insert(value)) {
            Some(source) if source.op == Op::If => roots.extend(arms(source, value)),
            Some(source) if matches!(source.op, Op::Binary(_)) => roots.extend(&source.operands),
            _ => {}
        }
    }
    found
}

/// What each arm of a conditional yields for one of its results.
fn arms(conditional: &Instruction, result: Value) -> [Value; 2] {
    let at = conditional.results.iter().position(|&it| it == result).unwrap_or_default();
    [0, 1].map(|arm| conditional.regions[arm].results[at])
}

/// What is known before the nest of a whole number in it.
#[derive(Clone, Copy)]
struct Magnitude {
    /// A float that the number does not exceed. If it is not small, the number may not even be whole.
    limit: Value,
    varies: bool,
}

/// How a float is made of whole numbers.
enum Whole {
    Constant(i64),
    Integer(Value),
    /// It equals this other float.
    Same(Value),
    Arithmetic(Binary, Value, Value),
    /// It comes from outside, and must be tested.
    Given,
}

struct Rewriter<'a, 'b> {
    /// For the code before the nest.
    builder: &'a mut Builder<'b>,
    sources: &'a Sources<'a>,
    /// The values that are in scope before the nest, and the others that are at the place in hand.
    outside: &'a FxHashSet<Value>,
    inside: FxHashSet<Value>,
    in_subscripts: FxHashSet<Value>,
    in_ends: FxHashSet<Value>,
    magnitudes: FxHashMap<Value, Option<Magnitude>>,
    /// What must be small for the changes so far to be right.
    relied_on: Vec<Magnitude>,
    /// A subscript that varies has become simpler.
    gains: bool,
}

impl Rewriter<'_, '_> {
    fn region(&mut self, region: &mut Region) {
        let mut own = region.parameters.clone();
        self.inside.extend(&own);
        for mut instruction in std::mem::take(&mut region.instructions) {
            let is_subscript = instruction.results.iter().any(|it| self.in_subscripts.contains(it));
            if is_subscript || instruction.results.iter().any(|it| self.in_ends.contains(it)) {
                let (relied_on, mut code) = (self.relied_on.len(), Vec::new());
                if self.simplify(&mut instruction, &mut code).is_some() {
                    self.gains |= is_subscript && self.relied_on[relied_on..].iter().any(|it| it.varies);
                    region.instructions.append(&mut code);
                } else {
                    self.relied_on.truncate(relied_on);
                }
            }
            instruction.regions.iter_mut().for_each(|nested| self.region(nested));
            self.inside.extend(&instruction.results);
            own.extend(&instruction.results);
            region.instructions.push(instruction);
        }
        own.iter().for_each(|value| _ = self.inside.remove(value));
    }

    /// Decides a conditional or replaces a conversion. What it needs first goes to `code`.
    fn simplify(&mut self, instruction: &mut Instruction, code: &mut Vec<Instruction>) -> Option<()> {
        let &operand = instruction.operands.first()?;
        match instruction.op {
            Op::If => {
                let outcome = self.outcome(operand, DEEPEST)?;
                instruction.operands[0] = self.builder.bool(outcome);
            }
            Op::Unary(Unary::FloatToInt) => {
                let zero = self.builder.int(0);
                let is_fraction = self.bound(operand, DEEPEST)? < 1.0;
                let integer = if is_fraction { zero } else { self.integer(operand, code, DEEPEST)? };
                (instruction.op, instruction.operands) = (Op::Binary(Binary::Add), vec![integer, zero]);
            }
            _ => return None,
        }
        Some(())
    }

    fn float_constant(&self, value: Value) -> Option<f64> {
        match self.sources.get(&value)?.op {
            Op::Constant(Constant::Float(bits)) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// The outcome of a test for overflow or for a fraction, when the numbers in it are small.
    fn outcome(&mut self, condition: Value, depth: u32) -> Option<bool> {
        let (source, depth) = (*self.sources.get(&condition)?, depth.checked_sub(1)?);
        match (&source.op, &source.operands[..]) {
            (Op::Binary(Binary::And), &[a, b]) => Some(self.outcome(a, depth)? && self.outcome(b, depth)?),
            (Op::Compare(Comparison::Less), &[a, b]) => {
                (self.float_constant(b)? > self.bound(a, depth)?).then_some(true)
            }
            (Op::Compare(Comparison::Equal), &[a, b]) => {
                let rounds = |it: &&&Instruction| it.op == Op::Unary(Unary::Floor) && it.operands == [b];
                self.sources.get(&a).filter(rounds)?;
                self.rely_on(b, depth).map(|()| true)
            }
            _ => None,
        }
    }

    /// A bound on a float's magnitude.
    fn bound(&mut self, float: Value, depth: u32) -> Option<f64> {
        let depth = depth.checked_sub(1)?;
        let source = self.sources.get(&float).map(|it| (&it.op, &it.operands[..]));
        match source {
            Some((Op::Unary(Unary::Abs), &[a])) => self.bound(a, depth),
            Some((Op::Binary(Binary::Multiply), &[a, b]))
                if let Some(factor) = self.float_constant(b).filter(|it| it.abs() < 1.0) =>
            {
                Some(self.bound(a, depth)? * factor.abs())
            }
            Some((Op::Binary(Binary::Min), &[a, b]))
                if self.float_constant(a).is_some_and(|it| it >= 0.0) =>
            {
                self.bound(b, depth)
            }
            _ => self.rely_on(float, depth).map(|()| SMALL),
        }
    }

    fn rely_on(&mut self, float: Value, depth: u32) -> Option<()> {
        let magnitude = self.magnitude(float, depth)?;
        self.relied_on.push(magnitude);
        Some(())
    }

    fn whole(&mut self, float: Value, depth: u32) -> Option<Whole> {
        let is_far = |value, sign: f64| self.float_constant(value).is_some_and(|it| it * sign >= SMALL);
        let source = self.sources.get(&float).copied();
        let whole = source.and_then(|source| match (&source.op, &source.operands[..]) {
            (Op::Constant(_), _) => {
                let constant =
                    self.float_constant(float).filter(|it| it.fract() == 0.0 && it.abs() < SMALL)?;
                Some(Whole::Constant(constant as i64))
            }
            (Op::Unary(Unary::IntToFloat), &[a]) => Some(Whole::Integer(a)),
            (Op::Binary(Binary::Max), &[limit, a]) if is_far(limit, -1.0) => Some(Whole::Same(a)),
            (Op::Binary(Binary::Min), &[a, limit]) if is_far(limit, 1.0) => Some(Whole::Same(a)),
            (&Op::Binary(binary @ (Binary::Add | Binary::Subtract | Binary::Multiply)), &[a, b]) => {
                Some(Whole::Arithmetic(binary, a, b))
            }
            _ => None,
        });
        match source {
            _ if whole.is_some() => whole,
            Some(source)
                if source.op == Op::If
                    && let Some(outcome) = self.outcome(source.operands[0], depth) =>
            {
                Some(Whole::Same(arms(source, float)[usize::from(!outcome)]))
            }
            // A constant that is not whole is meant to be so.
            _ => (self.outside.contains(&float) && self.float_constant(float).is_none())
                .then_some(Whole::Given),
        }
    }

    /// Emits the integer that a small whole float equals.
    fn integer(&mut self, float: Value, code: &mut Vec<Instruction>, depth: u32) -> Option<Value> {
        let depth = depth.checked_sub(1).filter(|_| code.len() < DEEPEST as usize)?;
        self.rely_on(float, depth)?;
        match self.whole(float, depth)? {
            Whole::Constant(constant) => Some(self.builder.int(constant)),
            Whole::Integer(it) => (self.outside.contains(&it) || self.inside.contains(&it)).then_some(it),
            Whole::Same(other) => self.integer(other, code, depth),
            Whole::Given => Some(self.builder.value(Op::Unary(Unary::FloatToInt), &[float], Type::Int)),
            Whole::Arithmetic(binary, a, b) => {
                let (a, b) = (self.integer(a, code, depth)?, self.integer(b, code, depth)?);
                let result = self.builder.binary(binary, a, b);
                code.extend(self.builder.instructions.pop());
                Some(result)
            }
        }
    }

    fn magnitude(&mut self, value: Value, depth: u32) -> Option<Magnitude> {
        if let Some(&known) = self.magnitudes.get(&value) {
            return known;
        }
        // The conditionals that are decided on the way count towards it, whoever asks for it later.
        let (depth, relied_on) = (depth.checked_sub(1)?, self.relied_on.len());
        let own = match self.builder.values[value] {
            Type::Float => self.magnitude_of_float(value, depth),
            _ => self.magnitude_of_integer(value, depth),
        };
        let decided = self.relied_on.split_off(relied_on);
        let magnitude =
            own.map(|own| decided.into_iter().fold(own, |all, it| self.combine(Binary::Add, all, it)));
        self.magnitudes.insert(value, magnitude);
        magnitude
    }

    fn combine(&mut self, binary: Binary, a: Magnitude, b: Magnitude) -> Magnitude {
        let binary = if binary == Binary::Multiply { binary } else { Binary::Add };
        Magnitude { limit: self.builder.binary(binary, a.limit, b.limit), varies: a.varies || b.varies }
    }

    fn of_operation(&mut self, binary: Binary, [a, b]: [Value; 2], depth: u32) -> Option<Magnitude> {
        let (a, b) = (self.magnitude(a, depth)?, self.magnitude(b, depth)?);
        Some(self.combine(binary, a, b))
    }

    /// No limit is below 1, so that a product's is at least that of each factor.
    fn of_fixed(&mut self, float: Value) -> Magnitude {
        let size = self.builder.value(Op::Unary(Unary::Abs), &[float], Type::Float);
        let one = self.builder.constant(Constant::float(1.0));
        Magnitude { limit: self.builder.binary(Binary::Max, size, one), varies: false }
    }

    fn magnitude_of_float(&mut self, float: Value, depth: u32) -> Option<Magnitude> {
        match self.whole(float, depth)? {
            Whole::Constant(constant) => {
                let constant = self.builder.constant(Constant::float(constant as f64));
                Some(self.of_fixed(constant))
            }
            Whole::Integer(other) | Whole::Same(other) => self.magnitude(other, depth),
            Whole::Arithmetic(binary, a, b) => self.of_operation(binary, [a, b], depth),
            Whole::Given => {
                let rounded = self.builder.value(Op::Unary(Unary::Floor), &[float], Type::Float);
                let is_whole = self.builder.compare(Comparison::Equal, rounded, float);
                let huge = self.builder.constant(Constant::float(f64::INFINITY));
                let size = self.builder.select(is_whole, float, huge);
                Some(self.of_fixed(size))
            }
        }
    }

    fn magnitude_of_integer(&mut self, integer: Value, depth: u32) -> Option<Magnitude> {
        if self.outside.contains(&integer) {
            let float = self.builder.value(Op::Unary(Unary::IntToFloat), &[integer], Type::Float);
            return Some(self.of_fixed(float));
        }
        let source = *self.sources.get(&integer)?;
        match (&source.op, &source.operands[..]) {
            (Op::For { .. }, &[first, last, ..]) => {
                Some(Magnitude { varies: true, ..self.of_operation(Binary::Add, [first, last], depth)? })
            }
            (
                &Op::Binary(
                    binary @ (Binary::Add | Binary::Subtract | Binary::Multiply | Binary::Min | Binary::Max),
                ),
                &[a, b],
            ) => self.of_operation(binary, [a, b], depth),
            (
                Op::Divide { division: Division::FlooredRemainder | Division::TruncatedRemainder, .. },
                &[_, divisor],
            ) => Some(Magnitude { varies: true, ..self.magnitude(divisor, depth)? }),
            (Op::Divide { .. } | Op::Unary(Unary::FloatToInt | Unary::Negate | Unary::Abs), &[a, ..]) => {
                self.magnitude(a, depth)
            }
            (Op::If, &[condition]) => {
                let arms = arms(source, integer);
                match source.failing_arm().map(|it| it == 1).or_else(|| self.outcome(condition, depth)) {
                    Some(outcome) => self.magnitude(arms[usize::from(!outcome)], depth),
                    None => self.of_operation(Binary::Add, arms, depth),
                }
            }
            _ => None,
        }
    }
}
