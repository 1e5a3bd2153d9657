//! `exp` and `log` as straight-line code.
//!
//! They are the math functions that inner loops call most. Written out, they give the same bits in a
//! vector and alone, and a scalar loop pays for no call. Both are within one unit in the last place.

use std::f64::consts::{LN_2, LOG2_E, SQRT_2};

use inkwell::FloatPredicate;
use inkwell::values::InstructionOpcode as Opcode;

use super::body::Body;
use super::code::Word;

/// What `LN_2` lacks of the true logarithm.
const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;

/// `LN_2` with its last bits cleared, so that a product with an exponent is exact.
const LN_2_HEAD: f64 = f64::from_bits(LN_2.to_bits() & !0xfff);

/// Adding this rounds a small float to an integer, which is then the last bits of the sum.
const ROUNDER: f64 = (3_u64 << 51) as f64;

const FRACTION_BITS: i64 = 52;
const BIAS: i64 = 1023;

/// Emits arithmetic in the shape of `model`, rounded exactly as it is written.
struct Arithmetic<'a, 'b, 'c> {
    body: &'a Body<'b, 'c>,
    model: Word<'c>,
}

impl<'c> Body<'_, 'c> {
    /// With `x = k ln 2 + r`, `exp x` is `2^k exp r`, and the Taylor series for a small `r` is short.
    pub fn exp(&self, x: Word<'c>) -> Word<'c> {
        let a = Arithmetic { body: self, model: x };
        // The result is zero or infinite beyond these limits. A NaN passes through.
        let x = a.choose(FloatPredicate::OLT, x, -750.0, a.float(-750.0), x);
        let x = a.choose(FloatPredicate::OGT, x, 710.0, a.float(710.0), x);
        let rounded = a.fma(x, a.float(LOG2_E), a.float(ROUNDER));
        let k = a.apply(Opcode::FSub, rounded, a.float(ROUNDER));
        let exact = a.fma(k, a.float(-LN_2), x);
        let r = a.fma(k, a.float(-LN_2_REST), exact);
        let reciprocal_factorial = |term: u64| 1.0 / (1..=term).product::<u64>() as f64;
        let tail = a.polynomial(r, &(2..=13).map(reciprocal_factorial).collect::<Vec<_>>());
        // What `1 + r` loses in rounding joins the tail, so that only the last sum rounds much.
        let head = a.apply(Opcode::FAdd, exact, a.float(1.0));
        let lost = a.apply(Opcode::FSub, exact, a.apply(Opcode::FSub, head, a.float(1.0)));
        let lost = a.fma(k, a.float(-LN_2_REST), lost);
        let series = a.apply(Opcode::FAdd, head, a.fma(a.apply(Opcode::FMul, r, r), tail, lost));
        // `2^k` itself may be out of range, but its two halves are not.
        let k = a.apply(Opcode::Sub, self.code.to_bits(rounded), a.bits(ROUNDER));
        let half = a.apply(Opcode::AShr, k, a.int(1));
        let scale = |value, exponent| a.apply(Opcode::FMul, value, a.power_of_two(exponent));
        scale(scale(series, half), a.apply(Opcode::Sub, k, half))
    }

    /// With `x = 2^k (1 + f)` and `s = f / (2 + f)`, `log x` is `k ln 2 + 2 atanh s`.
    pub fn log(&self, x: Word<'c>) -> Word<'c> {
        const SUBNORMAL_SHIFT: i64 = 54;
        let (a, code) = (Arithmetic { body: self, model: x }, &self.code);
        let if_subnormal = |then, otherwise| {
            a.choose(FloatPredicate::OLT, x, f64::MIN_POSITIVE, a.float(then), a.float(otherwise))
        };
        let normal =
            code.to_bits(a.apply(Opcode::FMul, x, if_subnormal((1_i64 << SUBNORMAL_SHIFT) as f64, 1.0)));
        // This exponent leaves `1 + f` between the square roots of 1/2 and 2.
        let k =
            a.apply(Opcode::AShr, a.apply(Opcode::Sub, normal, a.bits(SQRT_2 / 2.0)), a.int(FRACTION_BITS));
        let fraction = a.apply(Opcode::Sub, normal, a.apply(Opcode::Shl, k, a.int(FRACTION_BITS)));
        let f = a.apply(Opcode::FSub, a.as_float(fraction), a.float(1.0));
        let k = a.as_float(a.apply(Opcode::Add, k, a.bits(ROUNDER)));
        let k = a.apply(Opcode::FSub, k, if_subnormal(ROUNDER + SUBNORMAL_SHIFT as f64, ROUNDER));

        // As `2s = f - s f`, the result is `f` and corrections that are small enough to round harmlessly.
        let s = a.apply(Opcode::FDiv, f, a.apply(Opcode::FAdd, f, a.float(2.0)));
        let square = a.apply(Opcode::FMul, s, s);
        let series =
            a.polynomial(square, &(1..=10).map(|term| 2.0 / f64::from(2 * term + 1)).collect::<Vec<_>>());
        let half_f_squared = a.apply(Opcode::FMul, a.apply(Opcode::FMul, f, a.float(0.5)), f);
        let rest = a.apply(Opcode::FMul, k, a.float(LN_2 - LN_2_HEAD + LN_2_REST));
        let correction =
            a.apply(Opcode::FSub, a.fma(s, a.fma(square, series, half_f_squared), rest), half_f_squared);
        let result = a.fma(k, a.float(LN_2_HEAD), a.apply(Opcode::FAdd, f, correction));

        let result = a.choose(FloatPredicate::OLT, x, f64::INFINITY, result, x);
        let not_positive =
            a.choose(FloatPredicate::OEQ, x, 0.0, a.float(f64::NEG_INFINITY), a.float(f64::NAN));
        a.choose(FloatPredicate::OLE, x, 0.0, not_positive, result)
    }
}

impl<'c> Arithmetic<'_, '_, 'c> {
    fn float(&self, value: f64) -> Word<'c> {
        self.body.code.spread(self.body.code.float(value), self.model)
    }

    fn int(&self, value: i64) -> Word<'c> {
        self.body.code.spread(self.body.code.int(value), self.model)
    }

    fn bits(&self, value: f64) -> Word<'c> {
        self.int(value.to_bits() as i64)
    }

    fn as_float(&self, bits: Word<'c>) -> Word<'c> {
        self.body.code.bits_as(bits, self.model.get_type())
    }

    fn apply(&self, opcode: Opcode, left: Word<'c>, right: Word<'c>) -> Word<'c> {
        self.body.code.unfused(opcode, left, right)
    }

    fn fma(&self, left: Word<'c>, right: Word<'c>, addend: Word<'c>) -> Word<'c> {
        self.body.intrinsic("llvm.fma", &[self.model.get_type()], &[left, right, addend])
    }

    fn choose(
        &self,
        test: FloatPredicate,
        value: Word<'c>,
        limit: f64,
        then: Word<'c>,
        otherwise: Word<'c>,
    ) -> Word<'c> {
        self.body.code.select(self.body.code.compare_floats(test, value, self.float(limit)), then, otherwise)
    }

    fn power_of_two(&self, exponent: Word<'c>) -> Word<'c> {
        self.as_float(self.apply(
            Opcode::Shl,
            self.apply(Opcode::Add, exponent, self.int(BIAS)),
            self.int(FRACTION_BITS),
        ))
    }

    /// Estrin's scheme, whose chain of dependent operations is short. The constant coefficient is first.
    fn polynomial(&self, x: Word<'c>, coefficients: &[f64]) -> Word<'c> {
        let (mut terms, mut power): (Vec<_>, _) =
            (coefficients.iter().map(|&each| self.float(each)).collect(), x);
        while terms.len() > 1 {
            let join =
                |pair: &[Word<'c>]| pair.get(1).map_or(pair[0], |&high| self.fma(high, power, pair[0]));
            terms = terms.chunks(2).map(join).collect();
            power = self.apply(Opcode::FMul, power, power);
        }
        terms[0]
    }
}
