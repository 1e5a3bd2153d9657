//! Tests divisibility by a constant with one multiplication.
//!
//! ```text
//! rem x 3 == 0   =>   -k <= x * inverse <= k, where 3 * inverse wraps to 1 and k = maxint / 3
//! ```
//!
//! Multiplying by the inverse of an odd number permutes the integers and takes each of its multiples to
//! the quotient, so nothing else lands among the quotients. In a loop the product becomes an addition,
//! which is what makes a filter such as `when rem i 3 <> 0` cheap. It runs after dependence analysis,
//! which understands remainders and not wrapping.

use idopt_core::{Binary, Comparison, Division, Unary};
use rustc_hash::FxHashMap;

use super::emit::Emit;
use crate::ir::*;

pub fn simplify_divisibility(module: &mut Module) {
    for function in module.functions.values_mut() {
        let (mut integers, mut remainders) = (FxHashMap::default(), FxHashMap::default());
        function.body.walk(&mut |instruction| match instruction.op {
            Op::Constant(Constant::Int(integer)) => drop(integers.insert(instruction.result(), integer)),
            Op::Divide { division: Division::TruncatedRemainder | Division::FlooredRemainder, .. } => {
                let divisor = integers
                    .get(&instruction.operands[1])
                    .filter(|&&divisor| divisor > 0 && divisor.count_ones() > 1);
                remainders.extend(
                    divisor.map(|&divisor| (instruction.result(), (instruction.operands[0], divisor))),
                );
            }
            _ => {}
        });
        if remainders.is_empty() {
            continue;
        }
        let tested = |remainder: Value, zero: Value| {
            remainders.get(&remainder).filter(|_| integers.get(&zero) == Some(&0))
        };
        function.body.walk_regions_mut(&mut |region| {
            let mut builder = Builder::new(&mut function.values, function.span);
            for instruction in std::mem::take(&mut region.instructions) {
                if let Op::Compare(comparison @ (Comparison::Equal | Comparison::NotEqual)) = instruction.op
                    && let [left, right] = instruction.operands[..]
                    && let Some(&(dividend, divisor)) = tested(left, right).or(tested(right, left))
                {
                    builder.span = instruction.span;
                    let mut answer = leaves_remainder(&mut builder, dividend, divisor);
                    if comparison == Comparison::Equal {
                        answer = builder.value(Op::Unary(Unary::Not), &[answer], Type::Bool);
                    }
                    let last = builder.instructions.last_mut().filter(|last| last.results == [answer]);
                    last.expect("the answer comes last").results = instruction.results;
                } else {
                    builder.instructions.push(instruction);
                }
            }
            region.instructions = builder.instructions;
        });
    }
}

/// `divisor` is positive and no power of two.
fn leaves_remainder(builder: &mut Builder, dividend: Value, divisor: i64) -> Value {
    let twos = divisor.trailing_zeros();
    let odd = divisor >> twos;
    // Each of Newton's steps doubles the number of bits that are right, from three.
    let inverse =
        (0..5).fold(odd, |guess, _| guess.wrapping_mul(2_i64.wrapping_sub(odd.wrapping_mul(guess))));
    // The quotients are shifted to the least integers, so that one comparison finds them.
    let largest = i64::MAX / odd;
    let shifted = builder.scale_add(dividend, inverse, i64::MIN + largest);
    let by_odd = builder.test(Comparison::Greater, shifted, i64::MIN + 2 * largest);
    if twos == 0 {
        return by_odd;
    }
    let low_bits = builder.arithmetic(Binary::And, dividend, (1_i64 << twos) - 1);
    let by_twos = builder.test(Comparison::NotEqual, low_bits, 0);
    builder.binary(Binary::Or, by_odd, by_twos)
}
