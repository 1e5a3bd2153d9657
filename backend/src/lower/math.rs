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

impl<'c> Body<'_, 'c> {
    pub fn intrinsic(&self, name: &str, overloads: &[BasicTypeEnum<'c>], arguments: &[Word<'c>]) -> Word<'c> {
        self.code.apply(self.unit.intrinsic(name, overloads), arguments)
    }

    /// Calls the C library's function of one or two floats.
    pub fn math(&self, name: &str, arguments: &[Word<'c>]) -> Word<'c> {
        let scalar = self.unit.pure_function(name, self.code.ty(Element::Float), arguments.len());
        let variants =
            if self.scope.is_cold { Vec::new() } else { self.unit.vector_variants(name, arguments.len()) };
        if let Some((_, variant)) =
            variants.iter().find(|(width, _)| lanes(arguments[0].get_type()) == Some(*width))
        {
            return self.code.apply(*variant, arguments);
        }
        let mapping = |(lanes, variant): &(u32, FunctionValue)| {
            format!(
                "_ZGV_LLVM_N{lanes}{}_{name}({})",
                "v".repeat(arguments.len()),
                variant.get_name().to_string_lossy()
            )
        };
        let mappings = variants.iter().map(mapping).collect::<Vec<_>>().join(",");
        self.lane_by_lane(arguments, |arguments| {
            let call = self.code.call(scalar, arguments);
            if !mappings.is_empty() {
                let attribute =
                    self.unit.context.create_string_attribute("vector-function-abi-variant", &mappings);
                call.add_attribute(AttributeLoc::Function, attribute);
            }
            call.try_as_basic_value().unwrap_basic()
        })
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
            // `memory` with no access allowed is `memory(none)`.
            self.mark(function, &["memory", "nounwind", "willreturn", "speculatable"]);
            if ty.is_vector_type() {
                self.vector_functions.borrow_mut().push(function);
            }
            function
        })
    }

    /// The vector forms of a function, by their number of lanes. Their last bits may differ from its own.
    fn vector_variants(&self, name: &str, arity: usize) -> Vec<(u32, FunctionValue<'c>)> {
        if !self.options.may_round_differently() {
            return Vec::new();
        }
        let declare = |(lanes, symbol): (u32, String)| {
            (lanes, self.pure_function(&symbol, vector_type(self.context.f64_type().into(), lanes), arity))
        };
        self.target.vector_math(name, arity).into_iter().map(declare).collect()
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
