//! Constants and arithmetic, on scalars and vectors alike.

use idopt_core::{Binary, Comparison, Division, Unary};
use idopt_middle::ir::{Constant, Element};
use idopt_rt::abi::Service;
use inkwell::types::BasicTypeEnum;
use inkwell::values::InstructionOpcode as Opcode;
use inkwell::{FloatPredicate, IntPredicate};

use super::body::Body;
use super::code::{Word, known_int, lane_type, shaped_like};
use super::reciprocals::Product;

fn is_float(word: Word) -> bool {
    lane_type(word.get_type()).is_float_type()
}

impl<'c> Body<'_, 'c> {
    pub fn constant(&self, constant: &Constant) -> Word<'c> {
        match constant {
            Constant::Bool(value) => self.code.bool(*value),
            Constant::Int(value) => self.code.int(*value),
            Constant::Float(bits) => {
                self.code.bits_as(self.code.int(*bits as i64), self.code.ty(Element::Float))
            }
            Constant::Text(text) => {
                let (context, code_type) = (self.unit.context, self.unit.context.i32_type());
                let codes: Vec<_> =
                    text.chars().map(|each| code_type.const_int(each.into(), false)).collect();
                let fields = [self.code.int(codes.len() as i64), code_type.const_array(&codes).into()];
                self.unit.constant(context.const_struct(&fields, false).into())
            }
        }
    }

    pub fn table(&self, table: &[u64], index: Word<'c>, ty: BasicTypeEnum<'c>) -> Word<'c> {
        let int = self.unit.context.i64_type();
        let entries: Vec<_> = table.iter().map(|&bits| int.const_int(bits, false)).collect();
        let table = self.unit.constant(int.const_array(&entries).into());
        let notes: Vec<_> = self.access_group.into_iter().chain([self.unit.notes.invariant]).collect();
        self.code.load(ty, self.code.element(int.into(), table, index), &notes)
    }

    pub fn unary(&self, unary: Unary, value: Word<'c>) -> Word<'c> {
        let (code, ty) = (&self.code, value.get_type());
        let rounding = |name| self.intrinsic(name, &[ty], &[value]);
        let library = |name| self.math(name, &[value]);
        let writes_out =
            self.unit.options.may_round_differently() && self.unit.target.has_fused_multiply_add();
        match unary {
            Unary::Negate if is_float(value) => code.negate_float(value),
            Unary::Negate => code.binary(Opcode::Sub, ty.const_zero(), value),
            Unary::Abs if is_float(value) => self.intrinsic("llvm.fabs", &[ty], &[value]),
            Unary::Abs => self.intrinsic("llvm.abs", &[ty], &[value, code.bool(false)]),
            Unary::Not => code.not(value),
            Unary::IntToFloat => code.cast(Opcode::SIToFP, value, shaped_like(code.ty(Element::Float), ty)),
            Unary::FloatToInt => self.saturate(value),
            Unary::Floor => rounding("llvm.floor"),
            Unary::Ceiling => rounding("llvm.ceil"),
            Unary::Truncate => rounding("llvm.trunc"),
            Unary::Round => rounding("llvm.roundeven"),
            Unary::Sqrt => rounding("llvm.sqrt"),
            Unary::Exp if writes_out => self.exp(value),
            Unary::Log if writes_out => self.log(value),
            Unary::Exp => library("exp"),
            Unary::Log => library("log"),
            Unary::Log2 => library("log2"),
            Unary::Log10 => library("log10"),
            Unary::Sin => library("sin"),
            Unary::Cos => library("cos"),
            Unary::Tan => library("tan"),
            Unary::Asin => library("asin"),
            Unary::Acos => library("acos"),
            Unary::Sinh => library("sinh"),
            Unary::Cosh => library("cosh"),
            Unary::Tanh => library("tanh"),
            Unary::Asinh => library("asinh"),
            Unary::Acosh => library("acosh"),
            Unary::Atanh => library("atanh"),
        }
    }

    /// A float as an integer. LLVM has an intrinsic for this, but cannot vectorise it for x86.
    fn saturate(&self, value: Word<'c>) -> Word<'c> {
        let (code, ty) = (&self.code, shaped_like(self.code.ty(Element::Int), value.get_type()));
        if cfg!(target_arch = "aarch64") {
            return self.intrinsic("llvm.fptosi.sat", &[ty, value.get_type()], &[value]);
        }
        if value.is_vector_value() {
            return self.saturate_by_selection(value, ty);
        }
        // A branch keeps the tests off the path from a position to the element that it indexes.
        let in_range = |exception| {
            self.expect(self.is_below(value, i64::MAX as f64), exception);
            vec![code.cast(Opcode::FPToSI, value, ty)]
        };
        // If LLVM vectorises the branch it computes both sides, so this one converts nothing.
        let beyond = || {
            let has_sign = |predicate| code.compare_floats(predicate, value, code.float(0.0));
            let least_or_zero = code.select(has_sign(FloatPredicate::OLT), code.int(i64::MIN), code.int(0));
            vec![code.select(has_sign(FloatPredicate::OGT), code.int(i64::MAX), least_or_zero)]
        };
        self.with_slow_path(in_range, beyond)[0]
    }

    fn is_below(&self, value: Word<'c>, limit: f64) -> Word<'c> {
        self.code.compare_floats(FloatPredicate::OLT, self.unary(Unary::Abs, value), self.code.float(limit))
    }

    /// C's `fmod`, which is slow. A fused multiply-add gives the same exact result whenever the
    /// rounded quotient is the true one, and the result shows whether it was.
    fn float_remainder(&self, dividend: Word<'c>, divisor: Word<'c>) -> Word<'c> {
        let (code, ty) = (&self.code, dividend.get_type());
        let library = || vec![self.math("fmod", &[dividend, divisor])];
        if dividend.is_vector_value() {
            return library()[0];
        }
        let quick = |exception| {
            let [size, step] = [dividend, divisor].map(|each| self.unary(Unary::Abs, each));
            let quotient = self.unary(Unary::Truncate, code.binary(Opcode::FDiv, size, step));
            let rest = self.intrinsic("llvm.fma", &[ty], &[code.negate_float(quotient), step, size]);
            self.expect(code.compare_floats(FloatPredicate::OGE, rest, code.float(0.0)), exception);
            self.expect(code.compare_floats(FloatPredicate::OLT, rest, step), exception);
            vec![self.intrinsic("llvm.copysign", &[ty], &[rest, dividend])]
        };
        self.with_slow_path(quick, library)[0]
    }

    fn saturate_by_selection(&self, value: Word<'c>, ty: BasicTypeEnum<'c>) -> Word<'c> {
        let code = &self.code;
        let [least, beyond] = [i64::MIN, i64::MAX].map(|limit| code.spread(code.float(limit as f64), value));
        let converted = code.cast(Opcode::FPToSI, self.binary(Binary::Max, least, value), ty);
        let is_beyond = code.compare_floats(FloatPredicate::OGE, value, beyond);
        let limited = code.select(is_beyond, code.spread(code.int(i64::MAX), value), converted);
        code.select(code.compare_floats(FloatPredicate::UNO, value, value), ty.const_zero(), limited)
    }

    pub fn binary(&self, binary: Binary, left: Word<'c>, right: Word<'c>) -> Word<'c> {
        let either = |int, float| self.code.binary(if is_float(left) { float } else { int }, left, right);
        let only = |opcode| self.code.binary(opcode, left, right);
        let extreme = |comparison| self.code.select(self.compare(comparison, right, left), right, left);
        match binary {
            Binary::Add => either(Opcode::Add, Opcode::FAdd),
            Binary::Subtract => either(Opcode::Sub, Opcode::FSub),
            Binary::Multiply => either(Opcode::Mul, Opcode::FMul),
            Binary::Min => extreme(Comparison::Less),
            Binary::Max => extreme(Comparison::Greater),
            Binary::FloatDivide => only(Opcode::FDiv),
            Binary::Atan2 => self.math("atan2", &[left, right]),
            Binary::FloatPower => self.math("pow", &[left, right]),
            Binary::FloatRemainder => self.float_remainder(left, right),
            Binary::Power => self.power(left, right),
            Binary::And => only(Opcode::And),
            Binary::Or => only(Opcode::Or),
            Binary::Xor => only(Opcode::Xor),
            Binary::ShiftLeft => only(Opcode::Shl),
            Binary::ShiftRight => only(Opcode::AShr),
        }
    }

    pub fn compare(&self, comparison: Comparison, left: Word<'c>, right: Word<'c>) -> Word<'c> {
        use {FloatPredicate as F, IntPredicate as I};
        let (signed, unsigned, float) = match comparison {
            Comparison::Equal => (I::EQ, I::EQ, F::OEQ),
            Comparison::NotEqual => (I::NE, I::NE, F::UNE),
            Comparison::Less => (I::SLT, I::ULT, F::OLT),
            Comparison::LessOrEqual => (I::SLE, I::ULE, F::OLE),
            Comparison::Greater => (I::SGT, I::UGT, F::OGT),
            Comparison::GreaterOrEqual => (I::SGE, I::UGE, F::OGE),
        };
        match lane_type(left.get_type()) {
            BasicTypeEnum::FloatType(_) => self.code.compare_floats(float, left, right),
            lane if lane == self.code.ty(Element::Int) => self.code.compare(signed, left, right),
            _ => self.code.compare(unsigned, left, right),
        }
    }

    pub fn divide(
        &mut self,
        division: Division,
        checked: bool,
        reciprocal: Option<Product>,
        dividend: Word<'c>,
        divisor: Word<'c>,
    ) -> Word<'c> {
        if checked {
            let is_zero = self.code.is_zero(divisor);
            let any_zero = match is_zero {
                Word::VectorValue(_) => {
                    self.intrinsic("llvm.vector.reduce.or", &[is_zero.get_type()], &[is_zero])
                }
                _ => is_zero,
            };
            self.require(self.code.not(any_zero), |body| body.abort(Service::DividedByZero, &[body.site()]));
        }
        let (quotient, remainder) = match (division, known_int(divisor)) {
            _ if let Some(product) = reciprocal => {
                self.divide_by_reciprocal(division, product, dividend, divisor)
            }
            (Division::TruncatedQuotient | Division::TruncatedRemainder, _) => {
                self.truncated(dividend, divisor)
            }
            (_, Some(known @ 1..)) => self.floored_by_positive(dividend, known),
            _ => self.floored(dividend, divisor),
        };
        match division {
            Division::TruncatedQuotient | Division::FlooredQuotient => quotient,
            Division::TruncatedRemainder | Division::FlooredRemainder => remainder,
        }
    }

    /// The quotient and the remainder. A divisor of -1 is kept from the processor, which would trap
    /// on the least integer.
    fn truncated(&self, dividend: Word<'c>, divisor: Word<'c>) -> (Word<'c>, Word<'c>) {
        let code = &self.code;
        let both = |dividend, divisor| {
            (code.binary(Opcode::SDiv, dividend, divisor), code.binary(Opcode::SRem, dividend, divisor))
        };
        if known_int(divisor).is_some_and(|known| known != -1) {
            return both(dividend, divisor);
        }
        let negates = code.equals(divisor, code.spread(code.int(-1), divisor));
        let (quotient, remainder) =
            both(dividend, code.select(negates, code.spread(code.int(1), divisor), divisor));
        (code.select(negates, self.unary(Unary::Negate, dividend), quotient), remainder)
    }

    fn floored(&self, dividend: Word<'c>, divisor: Word<'c>) -> (Word<'c>, Word<'c>) {
        let (code, ty) = (&self.code, dividend.get_type());
        let (quotient, remainder) = self.truncated(dividend, divisor);
        let signs = code.binary(Opcode::Xor, remainder, divisor);
        let signs_differ = code.compare(IntPredicate::SLT, signs, ty.const_zero());
        let rounded_up = code.binary(Opcode::And, signs_differ, code.not(code.is_zero(remainder)));
        (
            code.binary(Opcode::Add, quotient, code.cast(Opcode::SExt, rounded_up, ty)),
            code.binary(Opcode::Add, remainder, code.select(rounded_up, divisor, ty.const_zero())),
        )
    }

    /// For a negative n, the floor of n / d is the complement of the complement's quotient.
    fn floored_by_positive(&self, dividend: Word<'c>, divisor: i64) -> (Word<'c>, Word<'c>) {
        let code = &self.code;
        if divisor.count_ones() == 1 {
            let quotient = code.binary(Opcode::AShr, dividend, code.int(divisor.ilog2().into()));
            return (quotient, code.binary(Opcode::And, dividend, code.int(divisor - 1)));
        }
        let sign = code.binary(Opcode::AShr, dividend, code.int(63));
        let magnitude = code.binary(Opcode::Xor, dividend, sign);
        let by_divisor =
            |opcode| code.binary(Opcode::Xor, code.binary(opcode, magnitude, code.int(divisor)), sign);
        let wrap = code.binary(Opcode::And, sign, code.int(divisor));
        (by_divisor(Opcode::UDiv), code.binary(Opcode::Add, by_divisor(Opcode::URem), wrap))
    }
}
