//! Intrinsics, powers, and the C library's functions with their vector variants.

use idopt_middle::ir::Element;
use inkwell::IntPredicate;
use inkwell::attributes::AttributeLoc;
use inkwell::intrinsics::Intrinsic;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{FastMathFlags, FunctionValue, InstructionOpcode as Opcode};

use super::Unit;
use super::body::Body;
use super::code::{Code, Word, known_int, lanes, signature, types_of, vector_type};

/// The attributes of a function that only computes. `memory` with no access allowed is `memory(none)`.
pub const PURE: &[&str] = &["memory", "nounwind", "willreturn", "speculatable"];

impl<'c> Body<'_, 'c> {
    pub fn intrinsic(&self, name: &str, overloads: &[BasicTypeEnum<'c>], arguments: &[Word<'c>]) -> Word<'c> {
        self.code.apply(self.unit.intrinsic(name, overloads), arguments)
    }

    /// Calls the C library's function of one or two floats.
    ///
    /// Its vector forms differ from the scalar one, and from each other, in their last bits. So where
    /// a vector form is allowed, every call uses the same one: a lone value fills a whole vector.
    pub fn math(&self, name: &str, arguments: &[Word<'c>]) -> Word<'c> {
        let (unit, arity) = (self.unit, arguments.len());
        let Some((width, vector)) = unit.vector_form(name, arity) else {
            let scalar = unit.pure_function(name, self.code.ty(Element::Float), arity);
            return self.lane_by_lane(arguments, |arguments| self.code.apply(scalar, arguments));
        };
        if let Some(count) = lanes(arguments[0].get_type()) {
            return self.in_vectors_of(width, count, arguments, vector);
        }
        let call = self.code.call(unit.one_lane_of(vector), arguments);
        let (kinds, symbol) = ("v".repeat(arity), vector.get_name().to_string_lossy());
        let mapping = format!("_ZGV_LLVM_N{width}{kinds}_{symbol}.lane({symbol})");
        let attribute = unit.context.create_string_attribute("vector-function-abi-variant", &mapping);
        call.add_attribute(AttributeLoc::Function, attribute);
        call.try_as_basic_value().unwrap_basic()
    }

    /// Applies a function of `width` lanes to vectors of `count` lanes.
    fn in_vectors_of(
        &self,
        width: u32,
        count: u32,
        arguments: &[Word<'c>],
        function: FunctionValue<'c>,
    ) -> Word<'c> {
        let code = &self.code;
        let part = |first: u32| {
            let part_of = |&whole: &Word<'c>| {
                let scalars = (first..first + width).map(|lane| code.lane(whole, lane.min(count - 1)));
                code.pack(&scalars.collect::<Vec<_>>())
            };
            let result = code.apply(function, &arguments.iter().map(part_of).collect::<Vec<_>>());
            (0..width.min(count - first)).map(move |lane| code.lane(result, lane))
        };
        code.pack(&(0..count).step_by(width as usize).flat_map(part).collect::<Vec<_>>())
    }

    /// `base` to an integer power, by squaring from the lowest bit up.
    pub fn power(&self, base: Word<'c>, exponent: Word<'c>) -> Word<'c> {
        let code = &self.code;
        let Some(exponent) = known_int(exponent) else {
            return self
                .lane_by_lane(&[base, exponent], |scalars| code.apply(self.unit.power_function(), scalars));
        };
        let one = code.spread(code.float(1.0), base);
        let (mut product, mut square, mut bits) = (one, base, exponent.unsigned_abs());
        while bits != 0 {
            if bits & 1 != 0 {
                product = code.binary(Opcode::FMul, product, square);
            }
            square = code.binary(Opcode::FMul, square, square);
            bits >>= 1;
        }
        if exponent < 0 { code.binary(Opcode::FDiv, one, product) } else { product }
    }

    fn lane_by_lane(&self, arguments: &[Word<'c>], scalar: impl Fn(&[Word<'c>]) -> Word<'c>) -> Word<'c> {
        let Some(lanes) = lanes(arguments[0].get_type()) else { return scalar(arguments) };
        let in_lane =
            |lane| scalar(&arguments.iter().map(|&each| self.code.lane(each, lane)).collect::<Vec<_>>());
        self.code.pack(&(0..lanes).map(in_lane).collect::<Vec<_>>())
    }
}

impl<'c> Unit<'c> {
    pub(super) fn intrinsic(&self, name: &str, overloads: &[BasicTypeEnum<'c>]) -> FunctionValue<'c> {
        let declaration =
            Intrinsic::find(name).and_then(|found| found.get_declaration(&self.llvm, overloads));
        declaration.expect("LLVM has the intrinsic")
    }

    /// Nothing reads `errno`, so the C library's functions have no effect.
    fn pure_function(&self, name: &str, ty: BasicTypeEnum<'c>, arity: usize) -> FunctionValue<'c> {
        self.llvm.get_function(name).unwrap_or_else(|| {
            let function =
                self.llvm.add_function(name, signature(self.context, &[ty], &vec![ty; arity]), None);
            self.mark(function, PURE);
            // LLVM would otherwise compute `pow 8.0 x` as `exp2 (3.0 * x)`, which rounds differently.
            self.mark(function, &["nobuiltin"]);
            if ty.is_vector_type() {
                self.vector_functions.borrow_mut().push(function);
            }
            function
        })
    }

    /// The widest vector form of a function and its number of lanes, if the options allow one.
    fn vector_form(&self, name: &str, arity: usize) -> Option<(u32, FunctionValue<'c>)> {
        // The AVX2 form of `log10` is inexact at powers of ten, and programs count digits with it.
        if !self.options.may_round_differently() || name == "log10" {
            return None;
        }
        // Two lanes would not repay what each lone value loses.
        let (width, symbol) = self.target.vector_math(name, arity).pop().filter(|&(width, _)| width > 2)?;
        Some((width, self.pure_function(&symbol, vector_type(self.context.f64_type().into(), width), arity)))
    }

    /// A scalar function that computes one lane of `vector`. It stays a call, for the vectoriser to replace.
    fn one_lane_of(&self, vector: FunctionValue<'c>) -> FunctionValue<'c> {
        let name = format!("{}.lane", vector.get_name().to_string_lossy());
        self.llvm.get_function(&name).unwrap_or_else(|| {
            let (float, arity) = (self.context.f64_type().into(), vector.count_params() as usize);
            let function = self.function(&name, signature(self.context, &[float], &vec![float; arity]));
            self.mark(function, PURE);
            self.mark(function, &["noinline"]);
            let code = Code::new(self.context, function, FastMathFlags::empty());
            let spread = |(scalar, model)| code.spread(scalar, model);
            let arguments: Vec<_> =
                function.get_param_iter().zip(vector.get_param_iter()).map(spread).collect();
            code.return_words(&[code.lane(code.apply(vector, &arguments), 0)]);
            function
        })
    }

    /// [`Body::power`] for an exponent that is not known.
    fn power_function(&self) -> FunctionValue<'c> {
        const NAME: &str = "idopt.power";
        self.llvm.get_function(NAME).unwrap_or_else(|| {
            let (float, int) = (self.context.f64_type().into(), self.context.i64_type().into());
            let function = self.function(NAME, signature(self.context, &[float], &[float, int]));
            let code = Code::new(self.context, function, FastMathFlags::empty());
            let [base, exponent] = function.get_params()[..] else { unreachable!("it has two parameters") };
            let arguments = [exponent, code.bool(false)];
            let magnitude = code.apply(self.intrinsic("llvm.abs", &types_of(&[exponent])), &arguments);

            let (again, done) = (code.block(), code.block());
            let state = code.merge(again, &[(code.jump(again), vec![code.float(1.0), base, magnitude])]);
            let [product, square, bits] = state.words()[..] else { unreachable!("it has three words") };
            let is_odd = code.cast(Opcode::Trunc, bits, code.ty(Element::Bool));
            let product = code.select(is_odd, code.binary(Opcode::FMul, product, square), product);
            let bits = code.binary(Opcode::LShr, bits, code.int(1));
            state.add(again, &[product, code.binary(Opcode::FMul, square, square), bits]);
            code.branch(code.is_zero(bits), done, again);

            code.enter(done);
            let is_negative = code.compare(IntPredicate::SLT, exponent, code.int(0));
            code.return_words(&[code.select(
                is_negative,
                code.binary(Opcode::FDiv, code.float(1.0), product),
                product,
            )]);
            function
        })
    }
}
