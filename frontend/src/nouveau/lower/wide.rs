//! Whole numbers of unknown size.
//!
//! Such a number travels as its low 64 bits and as the nearest float, and each operation computes
//! both. Where the two agree, the bits are the number, exactly; where they do not, it is too large
//! for them, and the float stands for it. The optimizer deletes whichever half nothing reads.

use idopt_core::{Binary, Comparison, Division, Expr, ExprKind, Unary};

use super::code::Code;
use super::{Lowering, Purpose};
use crate::nouveau::offsets::FAR;

/// The halves agree within 2 to this power, which is far above rounding and far below a wrap.
const AGREEMENT: i32 = 40;
/// Below 2 to this power, the float is near enough for the low bits to give an exact remainder.
const EXACT_REMAINDER: i32 = 108;

/// Its halves may be used any number of times.
#[derive(Clone)]
pub struct Wide {
    code: Code,
    halves: [Expr; 2],
}

impl Wide {
    pub fn low(&self) -> Expr {
        self.halves[0].clone()
    }

    pub fn near(&self) -> Expr {
        self.halves[1].clone()
    }

    pub fn whole(&self) -> Expr {
        self.code.wide(self.low(), self.near())
    }

    pub fn is_exact(&self) -> Expr {
        let code = self.code;
        code.is_below(
            code.binary(Binary::Subtract, self.near(), code.unary(Unary::IntToFloat, self.low())),
            AGREEMENT,
        )
    }

    /// The low bits repair what a subtraction of large numbers has cost the float.
    pub fn to_float(&self) -> Expr {
        self.code.choose(self.is_exact(), self.code.unary(Unary::IntToFloat, self.low()), self.near())
    }

    pub fn compare(&self, comparison: Comparison, other: &Wide) -> Expr {
        let code = self.code;
        code.choose(
            code.binary(Binary::And, self.is_exact(), other.is_exact()),
            code.compare(comparison, self.low(), other.low()),
            code.compare(comparison, self.near(), other.near()),
        )
    }
}

impl Code {
    pub fn wide(self, low: Expr, near: Expr) -> Expr {
        self.node(ExprKind::Tuple(vec![low, near]), self.wide)
    }

    pub fn product(self, wide: Expr, index: Expr) -> Expr {
        self.node(ExprKind::Tuple(vec![wide, index]), self.product)
    }

    /// The low 64 bits of a whole float, which may be used any number of times.
    fn low_bits(self, whole: &Expr) -> Expr {
        let turn = || self.real(2f64.powi(64));
        let turns =
            self.binary(Binary::Add, self.binary(Binary::FloatDivide, whole.clone(), turn()), self.real(0.5));
        let excess = self.binary(Binary::Multiply, self.unary(Unary::Floor, turns), turn());
        let rest = self.choose(
            self.is_below(whole.clone(), 63),
            whole.clone(),
            self.binary(Binary::Subtract, whole.clone(), excess),
        );
        self.unary(Unary::FloatToInt, rest)
    }
}

impl Lowering<'_> {
    pub(super) fn wide(&mut self, expr: Expr) -> Wide {
        let mut halves = self.parts(expr, 2).into_iter();
        Wide { code: self.code, halves: [(); 2].map(|()| self.share(halves.next().expect("there are two"))) }
    }

    /// The wide number and the index of a product, which may be used any number of times.
    pub(super) fn product(&mut self, expr: Expr) -> [Expr; 2] {
        let mut parts = self.parts(expr, 2).into_iter();
        [(); 2].map(|()| self.share(parts.next().expect("there are two")))
    }

    /// A wide number as a product. If its low bits may have wrapped, its index is out of any bounds.
    /// Masks choose the index, since a conditional would stay inside loops and split their proofs into cases.
    pub(super) fn with_tested_index(&mut self, wide: Expr) -> Expr {
        let (code, wide) = (self.code, self.wide(wide));
        let size =
            code.binary(Binary::Multiply, code.unary(Unary::Abs, wide.near()), code.real(2f64.powi(-FAR)));
        let is_far =
            self.share(code.unary(Unary::FloatToInt, code.binary(Binary::Min, code.real(1.0), size)));
        let kept = code.binary(
            Binary::And,
            wide.low(),
            code.binary(Binary::Subtract, is_far.clone(), code.integer(1)),
        );
        let far = code.binary(Binary::ShiftLeft, is_far, code.integer(FAR.into()));
        code.product(wide.whole(), code.binary(Binary::Or, kept, far))
    }

    pub(super) fn widen_int(&mut self, int: Expr) -> Expr {
        let (code, int) = (self.code, self.share(int));
        code.wide(int.clone(), code.unary(Unary::IntToFloat, int))
    }

    pub(super) fn widen_float(&mut self, whole: Expr) -> Expr {
        let (code, whole) = (self.code, self.share(whole));
        code.wide(code.low_bits(&whole), whole)
    }

    /// With the sign of the dividend, by an integer.
    pub(super) fn wide_remainder(&mut self, dividend: &Wide, divisor: Expr) -> Expr {
        let (code, divisor) = (self.code, self.share(divisor));
        let small = code.divide(Division::TruncatedRemainder, dividend.low(), divisor.clone());
        let operands = [dividend.low(), dividend.near(), divisor];
        let large = self.call_helper(
            (Purpose::WideRemainder, "remainder"),
            operands,
            code.int,
            Self::large_remainder,
        );
        code.choose(dividend.is_exact(), small, large)
    }

    /// The float gives a quotient that is nearly right. What that leaves over fits in 64 bits, so the
    /// low bits give it exactly.
    fn large_remainder(&mut self, [low, near, divisor]: [Expr; 3]) -> Expr {
        let code = self.code;
        let size = self.share(code.unary(Unary::Abs, divisor));
        let float_size = self.share(code.unary(Unary::IntToFloat, size.clone()));
        let exact = self.scoped(|this| {
            let quotient = this.share(
                code.unary(Unary::Round, code.binary(Binary::FloatDivide, near.clone(), float_size.clone())),
            );
            let left = code.binary(
                Binary::Subtract,
                low,
                code.binary(Binary::Multiply, code.low_bits(&quotient), size.clone()),
            );
            let by = |divisor| code.divide(Division::FlooredRemainder, left.clone(), divisor);
            let is_negative = code.compare(Comparison::Less, near.clone(), code.real(0.0));
            code.choose(is_negative, by(code.unary(Unary::Negate, size.clone())), by(size.clone()))
        });
        let rough =
            code.unary(Unary::FloatToInt, code.binary(Binary::FloatRemainder, near.clone(), float_size));
        code.choose(code.is_below(near, EXACT_REMAINDER), exact, rough)
    }
}
