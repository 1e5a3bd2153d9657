//! Takes the tests for the edge of an array out of innermost loops, so that the interior vectorises.
//!
//! ```text
//! for j in 1..n {                                  if 1 < i < n {
//!   if i == 1 or i == n or j == 1 or j == n   =>     body (1); for j in 2..n-1 { inside }; body (n)
//!   then edge else inside                          } else { the original loop }
//! }
//! ```
//!
//! The iterations keep their order, so any loop qualifies, even one that carries values.

use idopt_core::{Binary, Comparison};

use super::edges::{Edges, End, specialise};
use super::{Context, remark};
use crate::affine::emit::{all, is_index_arithmetic, limits, linear, region_of};
use crate::affine::isl::Result;
use crate::affine::model::*;
use crate::affine::statements::slice;
use crate::effects::Effects;
use crate::ir::*;
use crate::loops::counted::{Counted, Range};
use crate::loops::emit::Emit;

/// The most instructions that the copies for the border may add.
const MOST_GROWTH: usize = 1024;

pub fn split(context: &mut Context, builder: &mut Builder, root: &mut Instruction) -> Result<bool> {
    let is_own_nest = &mut |it: &Instruction| {
        matches!(it.op, Op::Fill(_) | Op::Parallel | Op::While(_))
            || it.results.iter().any(|&result| builder.values[result].rank() > 0)
    };
    if Counted::of(root).is_none() || root.any(is_own_nest) {
        return Ok(false);
    }
    if context.effects.instruction(root).intersects(Effects::WAITS | Effects::MUTATES) {
        return Ok(false);
    }
    let mut symbols = Symbols::new(context.definitions);
    symbols.include(root, builder.values);
    Splitter { symbols, remarks: context.remarks, loops: Vec::new(), scope: Vec::new() }
        .instruction(builder, root)?;
    Ok(true)
}

struct Splitter<'a> {
    symbols: Symbols<'a>,
    remarks: &'a mut Vec<Remark>,
    /// The enclosing loops.
    loops: Vec<Edges>,
    /// Their index arithmetic so far, where the tests of outer indices have been hoisted to.
    scope: Vec<Instruction>,
}

impl Splitter<'_> {
    fn instruction(&mut self, builder: &mut Builder, instruction: &mut Instruction) -> Result<()> {
        let depth = self.loops.len();
        if let Some(it) = Loop::of(instruction, 0, &mut self.symbols) {
            let [low, high] = if it.step > 0 { [0, 1] } else { [1, 0] }.map(|at| instruction.operands[at]);
            let (lows, highs) = (self.candidates(low, Binary::Max), self.candidates(high, Binary::Min));
            self.loops.push(Edges::new(it.index, lows, highs));
            let is_plain =
                it.step == 1 && it.info.bound != LoopBound::Exact && it.info.pragmas == Default::default();
            if is_plain && !instruction.regions[0].any(&mut |it| it.is_loop()) {
                let outcome = self.innermost(builder, instruction);
                self.loops.truncate(depth);
                return outcome;
            }
        }
        for region in instruction.regions.iter_mut().filter(|_| instruction.op != Op::Cold) {
            let (mut inner, outer) = (Builder::new(builder.values, instruction.span), self.scope.len());
            for mut nested in region.instructions.clone() {
                inner.span = nested.span;
                self.instruction(&mut inner, &mut nested)?;
                if is_index_arithmetic(&nested, inner.values) {
                    self.scope.push(nested.clone());
                }
                inner.instructions.push(nested);
            }
            self.scope.truncate(outer);
            region.instructions = inner.instructions;
        }
        self.loops.truncate(depth);
        Ok(())
    }

    /// The forms of which `value` is the minimum or maximum.
    fn candidates(&mut self, value: Value, operator: Binary) -> Vec<Linear> {
        match self.symbols.definitions.of(value) {
            Some((&Op::Binary(binary), &[a, b])) if binary == operator => [
                self.candidates(a, operator),
                self.candidates(b, operator),
                vec![self.symbols.unwrapped(value)],
            ]
            .concat(),
            _ => vec![self.symbols.unwrapped(value)],
        }
    }

    fn innermost(&mut self, builder: &mut Builder, instruction: &mut Instruction) -> Result<()> {
        let Some(counted) = Counted::of(instruction) else { return Ok(()) };
        let (mut loops, mut interior) = (self.loops.clone(), counted.body.clone());
        let body = Instruction { operands: Vec::new(), ..instruction.clone() };
        let before = Vec::from_iter(self.scope.iter().chain([&body]));
        let needed = slice(&before, &[self.scope.len()]).into_iter().filter_map(|at| self.scope.get(at));
        interior.instructions.splice(..0, needed.cloned());
        let changed = specialise(&mut interior, &mut loops, &mut self.symbols, builder.values);
        let Some(own) =
            loops.pop().filter(|own| changed && (own.low.border.is_some() || own.high.border.is_some()))
        else {
            return Ok(());
        };
        let width = |end: &End| end.border.as_ref().map_or(0, |border| border.1);
        if (width(&own.low) + width(&own.high)) as usize * counted.body.size() > MOST_GROWTH {
            return Ok(());
        }

        let mut tests = limits(builder, &self.symbols.fragile_parameters());
        let emit = |builder: &mut Builder, form: Option<Linear>| {
            form.map(|it| linear(builder, &it, &self.symbols)).transpose()
        };
        for edges in &loops {
            let (least, greatest) = edges.interior();
            let index = emit(builder, Some(edges.index.into()))?;
            for pair in [(emit(builder, least)?, index), (index, emit(builder, greatest)?)] {
                tests.extend(
                    pair.0
                        .zip(pair.1)
                        .map(|(small, large)| builder.compare(Comparison::LessOrEqual, small, large)),
                );
            }
        }
        let (least, greatest) = own.interior();
        let (least, greatest) = (emit(builder, least)?, emit(builder, greatest)?);
        tests.extend(
            least
                .zip(greatest)
                .map(|(least, greatest)| builder.compare(Comparison::LessOrEqual, least, greatest)),
        );
        let applies = all(builder, tests).unwrap_or_else(|| builder.bool(true));

        let split = builder.region(&[], |builder, _| {
            let (mut range, mut carried) = (counted.range, counted.initial.to_vec());
            if let Some(least) = least {
                carried = one_by_one(builder, counted, least, -(width(&own.low) as i64)..0, carried);
                range.first = builder.max(range.first, least);
            }
            range.last = greatest.map_or(range.last, |greatest| builder.min(range.last, greatest));
            carried = Counted { body: &interior, ..counted }.emit_over(builder, range, &carried);
            match greatest {
                Some(greatest) => {
                    one_by_one(builder, counted, greatest, 1..width(&own.high) as i64 + 1, carried)
                }
                None => carried,
            }
        });
        remark(self.remarks, instruction.span, "boundary tests are split out of the interior");
        let original = Instruction {
            results: builder.fresh(&builder.types_of(&instruction.results)),
            ..instruction.clone()
        };
        (instruction.op, instruction.operands, instruction.regions) =
            (Op::If, vec![applies], vec![split, region_of(original)]);
        Ok(())
    }
}

/// Runs the iterations at the given offsets from `origin`, if they are in the loop's range.
fn one_by_one(
    builder: &mut Builder,
    counted: Counted,
    origin: Value,
    offsets: std::ops::Range<i64>,
    initial: Vec<Value>,
) -> Vec<Value> {
    let Range { first, last, .. } = counted.range;
    offsets.fold(initial, |carried, offset| {
        let index = builder.add(origin, offset);
        let sides = [(first, index), (index, last)]
            .map(|(small, large)| builder.compare(Comparison::LessOrEqual, small, large));
        let is_in_range = builder.binary(Binary::And, sides[0], sides[1]);
        let arguments = [&[index], &carried[..]].concat();
        builder.if_else(
            is_in_range,
            |builder| builder.splice_copy(counted.body, &arguments),
            |_| carried.clone(),
        )
    })
}
