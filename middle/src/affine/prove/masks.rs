//! Removes the masks that keep a subscript from wrapping, so that the proofs see the plain product.
//!
//! Id Nouveau computes a product in floats too, and masks a subscript whose float is too large. The ends of
//! the loops' ranges bound that float, so one test before the nest can show that no mask does anything:
//!
//! ```text
//! far = int (min 1.0 y);  a[(k * n & far - 1) | far << 62]     =>     a[k * n],  if |y| < 0.5 throughout
//! ```
//!
//! A mask that depends on data, or on a carried value, stays.

use idopt_core::{Binary, Comparison, Unary};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::affine::model::Definitions;
use crate::ir::*;

/// How many operations deep a bound is followed.
const DEEPEST_BOUND: u32 = 32;

/// A copy of the nest, with the same results, and the tests under which it is right.
pub fn without_masks(
    nest: &Instruction,
    builder: &mut Builder,
    definitions: &Definitions,
) -> Option<(Instruction, Vec<Value>)> {
    let mut magnitudes = Magnitudes::new(nest);
    let (mut masks, mut plain, mut tests) = (Vec::new(), Substitution::default(), Vec::new());
    nest.walk(&mut |instruction| masks.extend(magnitudes.mask(instruction, definitions)));
    for Mask { masked, unmasked, ceiling, size } in masks {
        let Some(bound) = magnitudes.bound(builder, size, DEEPEST_BOUND) else { continue };
        // The margin is for the rounding of the bound itself.
        let half = builder.constant(Constant::float(0.5));
        tests.push(builder.compare(Comparison::Less, bound, half));
        tests.push(builder.compare(Comparison::Less, half, ceiling));
        plain.insert(masked, unmasked);
    }
    (!tests.is_empty()).then(|| {
        let mut copy = nest.clone();
        copy.map_uses(&mut |value| resolve(&plain, value));
        let copy = copy.duplicate(builder.values, &mut Substitution::default());
        (Instruction { results: nest.results.clone(), ..copy }, tests)
    })
}

/// `masked` is `unmasked` if the lesser of `ceiling` and `size` truncates to zero.
struct Mask {
    masked: Value,
    unmasked: Value,
    ceiling: Value,
    size: Value,
}

struct Magnitudes<'a> {
    inside: FxHashSet<Value>,
    /// The instruction that gives each value of the nest, or the loop whose index it is.
    sources: FxHashMap<Value, &'a Instruction>,
    bounds: FxHashMap<Value, Option<Value>>,
}

impl<'a> Magnitudes<'a> {
    fn new(nest: &'a Instruction) -> Self {
        let (mut inside, mut sources) = (FxHashSet::default(), FxHashMap::default());
        nest.regions.iter().for_each(|region| region.for_each_definition(&mut |it| _ = inside.insert(it)));
        nest.walk(&mut |instruction| match instruction.op {
            Op::For { .. } => _ = sources.insert(instruction.regions[0].parameters[0], instruction),
            _ => sources.extend(instruction.results.iter().map(|&result| (result, instruction))),
        });
        Magnitudes { inside, sources, bounds: FxHashMap::default() }
    }

    fn operands(&self, value: Value, op: Op) -> Option<&'a [Value]> {
        self.sources.get(&value).filter(|source| source.op == op).map(|source| &source.operands[..])
    }

    fn mask(&self, instruction: &Instruction, definitions: &Definitions) -> Option<Mask> {
        let both_ways = |pair: &[Value]| [(pair[0], pair[1]), (pair[1], pair[0])].into_iter();
        let parts = (instruction.op == Op::Binary(Binary::Or)).then_some(&instruction.operands)?;
        both_ways(parts).find_map(|(kept, shifted)| {
            let far = self.operands(shifted, Op::Binary(Binary::ShiftLeft))?[0];
            let (unmasked, _) =
                both_ways(self.operands(kept, Op::Binary(Binary::And))?).find(|&(_, bits)| {
                    let difference = self.operands(bits, Op::Binary(Binary::Subtract));
                    difference.is_some_and(|it| it[0] == far && definitions.interval(it[1]) == (1, 1))
                })?;
            let least = self.operands(far, Op::Unary(Unary::FloatToInt))?[0];
            let (ceiling, size) = both_ways(self.operands(least, Op::Binary(Binary::Min))?)
                .find(|it| !self.inside.contains(&it.0))?;
            Some(Mask { masked: instruction.result(), unmasked, ceiling, size })
        })
    }

    /// Emits a float that the absolute value of a number never exceeds in the nest. Wrapping cannot add to that.
    fn bound(&mut self, builder: &mut Builder, value: Value, depth: u32) -> Option<Value> {
        if let Some(&known) = self.bounds.get(&value) {
            return known;
        }
        let bound = if self.inside.contains(&value) {
            self.bound_inside(builder, value, depth.checked_sub(1)?)
        } else if builder.values[value] == Type::Int {
            let float = builder.value(Op::Unary(Unary::IntToFloat), &[value], Type::Float);
            Some(builder.value(Op::Unary(Unary::Abs), &[float], Type::Float))
        } else {
            Some(builder.value(Op::Unary(Unary::Abs), &[value], Type::Float))
        };
        self.bounds.insert(value, bound);
        bound
    }

    /// A choice is bounded by a sum, which keeps a NaN.
    fn bound_inside(&mut self, builder: &mut Builder, value: Value, depth: u32) -> Option<Value> {
        let Instruction { op, operands, regions, results, .. } = *self.sources.get(&value)?;
        let (combine, parts) = match op {
            Op::Unary(Unary::Abs | Unary::Negate | Unary::IntToFloat) => {
                return self.bound(builder, operands[0], depth);
            }
            Op::Binary(Binary::Multiply) => (Binary::Multiply, [operands[0], operands[1]]),
            Op::Binary(Binary::Add | Binary::Subtract | Binary::Min | Binary::Max) | Op::For { .. } => {
                (Binary::Add, [operands[0], operands[1]])
            }
            Op::Select => (Binary::Add, [operands[1], operands[2]]),
            Op::If => {
                let at = results.iter().position(|&result| result == value)?;
                (Binary::Add, [regions[0].results[at], regions[1].results[at]])
            }
            _ => return None,
        };
        let [left, right] = parts.map(|part| self.bound(builder, part, depth));
        Some(builder.binary(combine, left?, right?))
    }
}
