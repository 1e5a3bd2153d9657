//! Division by multiplying with a reciprocal, for a divisor that a loop does not change.
//!
//! With `l` the bits of `d - 1` and `m` the ceiling of `2^(63 + l) / d`, the quotient of any `u` up to
//! `2^63` is the high half of `m * u`, shifted right by `l - 1` (Granlund and Montgomery, 1994). All
//! that depends on the divisor alone is free of effects, so LLVM moves it out of the loop.
//!
//! Vector units have neither a division nor a high half. A loop that may be vectorised builds the high
//! half from 32-bit products, and does so for a constant divisor too.

use idopt_core::{Binary, Division, Unary};
use idopt_middle::ir::{Function, Instruction, Op, Presence, Region, Type, Value};
use inkwell::IntPredicate;
use inkwell::values::{FastMathFlags, FunctionValue, InstructionOpcode as Opcode};
use rustc_hash::FxHashMap;

use super::Unit;
use super::body::Body;
use super::code::{Code, Word, known_int, signature};
use super::math::PURE;

/// How the high half of a product is computed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Product {
    Wide,
    InHalves,
}

/// The results of the divisions that should use a reciprocal.
pub fn reciprocal_divisions(function: &Function) -> FxHashMap<Value, Product> {
    let mut search = Search {
        function,
        integers: function.body.integers(),
        depths: FxHashMap::default(),
        splats: FxHashMap::default(),
        found: FxHashMap::default(),
    };
    search.region(&function.body, 0, Product::Wide);
    search.found
}

struct Search<'a> {
    function: &'a Function,
    integers: FxHashMap<Value, i64>,
    /// How many loops each value varies with.
    depths: FxHashMap<Value, usize>,
    /// The scalar in each lane of a vector.
    splats: FxHashMap<Value, Value>,
    found: FxHashMap<Value, Product>,
}

impl Search<'_> {
    fn region(&mut self, region: &Region, depth: usize, product: Product) {
        self.depths.extend(region.parameters.iter().map(|&parameter| (parameter, depth)));
        for instruction in &region.instructions {
            let varies_with = match instruction.op {
                ref op if op.is_total() => {
                    instruction.operands.iter().map(|it| self.depths[it]).max().unwrap_or(0)
                }
                _ => depth,
            };
            self.depths.extend(instruction.results.iter().map(|&result| (result, varies_with)));
            let inner = match instruction.op {
                Op::Splat => {
                    self.splats.insert(instruction.result(), instruction.operands[0]);
                    continue;
                }
                Op::Divide { .. } => {
                    self.division(instruction, depth, product);
                    continue;
                }
                Op::Cold => continue,
                _ if instruction.is_loop() && suits_vectors(instruction) => (depth + 1, Product::InHalves),
                _ if instruction.is_loop() => (depth + 1, Product::Wide),
                _ => (depth, product),
            };
            instruction.regions.iter().for_each(|nested| self.region(nested, inner.0, inner.1));
        }
    }

    fn division(&mut self, instruction: &Instruction, depth: usize, product: Product) {
        let (dividend, divisor) = (instruction.operands[0], instruction.operands[1]);
        let (divisor, product) = match self.splats.get(&divisor) {
            Some(&scalar) => (scalar, Product::InHalves),
            None if self.function.values[divisor] == Type::Int => (divisor, product),
            None => return,
        };
        let gains = match self.integers.get(&divisor) {
            // LLVM does as well with the others.
            Some(constant) => {
                product == Product::InHalves
                    && constant.unsigned_abs().count_ones() > 1
                    && self.depths[&dividend] == depth
            }
            None => self.depths[&divisor] < depth,
        };
        if gains {
            self.found.insert(instruction.result(), product);
        }
    }
}

/// Whether LLVM is likely to vectorise the loop, if its divisions allow.
fn suits_vectors(looping: &Instruction) -> bool {
    let Op::For { info, .. } = looping.op else { return false };
    let body = &looping.regions[0];
    let mut is_obstacle = |inner: &Instruction| match inner.op {
        Op::Load { check_bounds, presence, .. } => check_bounds || presence != Presence::Full,
        Op::Store { check_bounds, tracked, .. } => check_bounds || tracked || !info.independent,
        Op::Divide { checked, .. } => checked,
        Op::If | Op::Table(_) => false,
        ref op => !op.is_total(),
    };
    // Of what a loop may carry, only a sum is sure to go into vectors.
    let uses = body.use_counts();
    let is_sum = |(carried, next): (&Value, &Value)| {
        let adds = |it: &Instruction| {
            it.op == Op::Binary(Binary::Add) && it.results == [*next] && it.operands.contains(carried)
        };
        uses.get(carried) == Some(&1) && body.instructions.iter().any(adds)
    };
    !info.auxiliary
        && !body.any(&mut is_obstacle)
        && looping.carried(body).iter().zip(&body.results).all(is_sum)
}

impl<'c> Body<'_, 'c> {
    /// The quotient and the remainder. Every lane has the same divisor, and zero gives any result.
    pub fn divide_by_reciprocal(
        &self,
        division: Division,
        product: Product,
        dividend: Word<'c>,
        divisor: Word<'c>,
    ) -> (Word<'c>, Word<'c>) {
        let code = &self.code;
        let binary = |opcode, left, right| code.binary(opcode, left, right);
        let sign = |word| binary(Opcode::AShr, word, code.spread(code.int(63), word));
        let negated_if = |sign, word| binary(Opcode::Sub, binary(Opcode::Xor, word, sign), sign);
        let scalar = if divisor.is_vector_value() { code.lane(divisor, 0) } else { divisor };
        let [multiplier, bump, shift] = self.reciprocal(scalar).map(|word| code.spread(word, dividend));
        let unsigned_quotient = |magnitude| {
            let high = self.high_half(product, binary(Opcode::Add, magnitude, bump), multiplier);
            binary(Opcode::LShr, high, shift)
        };
        let quotient = if matches!(division, Division::TruncatedQuotient | Division::TruncatedRemainder) {
            let magnitude = self.unary(Unary::Abs, dividend);
            negated_if(sign(binary(Opcode::Xor, dividend, divisor)), unsigned_quotient(magnitude))
        } else {
            // The divisor's sign moves to the dividend, where the least integer then stands for 2^63.
            let turned = negated_if(sign(divisor), dividend);
            let is_negative = sign(binary(Opcode::And, turned, binary(Opcode::Xor, dividend, sign(divisor))));
            // For a negative n, the floor of n / d is the complement of the complement's quotient.
            binary(Opcode::Xor, unsigned_quotient(binary(Opcode::Xor, turned, is_negative)), is_negative)
        };
        (quotient, binary(Opcode::Sub, dividend, binary(Opcode::Mul, quotient, divisor)))
    }

    /// The multiplier, what to add to the dividend first, and the shift. The reciprocal of 1 is not
    /// below 1, so it takes the greatest multiplier and one more than the dividend.
    fn reciprocal(&self, divisor: Word<'c>) -> [Word<'c>; 3] {
        let code = &self.code;
        if let Some(size @ 2..) = known_int(divisor).map(i64::unsigned_abs) {
            let shift = (size - 1).ilog2();
            return [(1_u128 << (64 + shift)).div_ceil(size.into()) as i64, 0, shift.into()]
                .map(|it| code.int(it));
        }
        let size = self.unary(Unary::Abs, divisor);
        let is_small = code.compare(IntPredicate::ULT, size, code.int(2));
        let size = code.select(is_small, code.int(2), size);
        let arguments = [code.binary(Opcode::Sub, size, code.int(1)), code.bool(false)];
        let zeros = self.intrinsic("llvm.ctlz", &[size.get_type()], &arguments);
        let shift = code.binary(Opcode::Sub, code.int(63), zeros);
        let multiplier = code.apply(self.unit.multiplier_function(), &[size, shift]);
        [
            code.select(is_small, code.int(-1), multiplier),
            code.cast(Opcode::ZExt, is_small, size.get_type()),
            shift,
        ]
    }

    /// The high 64 bits of an unsigned product.
    fn high_half(&self, product: Product, left: Word<'c>, right: Word<'c>) -> Word<'c> {
        let code = &self.code;
        let binary = |opcode, left, right| code.binary(opcode, left, right);
        if product == Product::Wide {
            let widen = |word| code.cast(Opcode::ZExt, word, self.unit.context.i128_type().into());
            let whole = binary(Opcode::Mul, widen(left), widen(right));
            return code.cast(
                Opcode::Trunc,
                binary(Opcode::LShr, whole, widen(code.int(64))),
                left.get_type(),
            );
        }
        let low = |word| binary(Opcode::And, word, code.spread(code.int(u32::MAX.into()), word));
        let high = |word| binary(Opcode::LShr, word, code.spread(code.int(32), word));
        let multiply_add = |a, b, c| binary(Opcode::Add, binary(Opcode::Mul, a, b), c);
        let first = multiply_add(high(left), low(right), high(binary(Opcode::Mul, low(left), low(right))));
        let second = multiply_add(low(left), high(right), low(first));
        multiply_add(high(left), high(right), binary(Opcode::Add, high(first), high(second)))
    }
}

impl<'c> Unit<'c> {
    /// The ceiling of `2^(64 + shift) / size`. As a call, it may be moved out of a conditional.
    fn multiplier_function(&self) -> FunctionValue<'c> {
        const NAME: &str = "idopt.reciprocal";
        self.llvm.get_function(NAME).unwrap_or_else(|| {
            let int = self.context.i64_type().into();
            let function = self.function(NAME, signature(self.context, &[int], &[int, int]));
            self.mark(function, PURE);
            self.mark(function, &["noinline"]);
            let code = Code::new(self.context, function, FastMathFlags::empty());
            let widen = |word| code.cast(Opcode::ZExt, word, self.context.i128_type().into());
            let [size, shift] = function.get_params()[..] else { unreachable!("it has two parameters") };
            // LLVM may make the call with any arguments where it has no use for the result, and removes a
            // test for zero as needless. So the size is scaled into (2^63, 2^64], which no arguments can miss.
            let (one, zeros) = (code.int(1), code.binary(Opcode::Sub, code.int(63), shift));
            let scaled = code.binary(Opcode::Shl, code.binary(Opcode::Sub, size, one), zeros);
            let scaled = widen(code.binary(Opcode::Or, scaled, code.int(i64::MIN)));
            let scaled = code.binary(Opcode::Add, scaled, widen(code.binary(Opcode::Shl, one, zeros)));
            let power = code.binary(Opcode::Shl, widen(one), widen(code.int(127)));
            let below = code.binary(Opcode::Sub, power, widen(one));
            let quotient = code.cast(Opcode::Trunc, code.binary(Opcode::UDiv, below, scaled), int);
            code.return_words(&[code.binary(Opcode::Add, quotient, code.int(1))]);
            function
        })
    }
}
