//! A thin layer over inkwell's builder. Scalars and vectors share one type here, as they do in the
//! SSA form, and nothing returns an error: the verifier has checked the types already.

use inkwell::basic_block::BasicBlock;
use inkwell::builder::{Builder, BuilderError};
use inkwell::context::Context;
use inkwell::types::{BasicTypeEnum, FunctionType};
use inkwell::values::{
    BasicMetadataValueEnum, BasicValue, BasicValueEnum, CallSiteValue, FastMathFlags, FunctionValue,
    InstructionOpcode as Opcode, InstructionValue, MetadataValue, PhiValue, PointerValue,
};
use inkwell::{AddressSpace, AtomicOrdering, FloatPredicate, IntPredicate};

use idopt_middle::ir::Element;

/// An LLVM value.
pub type Word<'c> = BasicValueEnum<'c>;

pub struct Code<'c> {
    pub context: &'c Context,
    pub builder: Builder<'c>,
    pub function: FunctionValue<'c>,
    /// What float arithmetic is allowed.
    float_flags: FastMathFlags,
}

fn built<T>(outcome: Result<T, BuilderError>) -> T {
    outcome.expect("the builder is in a block, and the types agree")
}

pub fn element_type(context: &Context, element: Element) -> BasicTypeEnum<'_> {
    match element {
        Element::Bool => context.bool_type().into(),
        Element::Int => context.i64_type().into(),
        Element::Uint8 => context.i8_type().into(),
        Element::Int32 => context.i32_type().into(),
        Element::Float => context.f64_type().into(),
        Element::Pointer => context.ptr_type(AddressSpace::default()).into(),
    }
}

pub fn vector_type(lane: BasicTypeEnum<'_>, lanes: u32) -> BasicTypeEnum<'_> {
    match lane {
        BasicTypeEnum::FloatType(float) => float.vec_type(lanes).into(),
        BasicTypeEnum::PointerType(pointer) => pointer.vec_type(lanes).into(),
        int => int.into_int_type().vec_type(lanes).into(),
    }
}

pub fn lanes(ty: BasicTypeEnum) -> Option<u32> {
    ty.is_vector_type().then(|| ty.into_vector_type().get_size())
}

/// The type of one lane; for a scalar, its own.
pub fn lane_type(ty: BasicTypeEnum<'_>) -> BasicTypeEnum<'_> {
    if ty.is_vector_type() { ty.into_vector_type().get_element_type() } else { ty }
}

/// `lane`, with as many lanes as `model` has.
pub fn shaped_like<'c>(lane: BasicTypeEnum<'c>, model: BasicTypeEnum) -> BasicTypeEnum<'c> {
    lanes(model).map_or(lane, |lanes| vector_type(lane, lanes))
}

pub fn is_constant(word: Word) -> bool {
    match word {
        Word::IntValue(int) => int.is_const(),
        Word::FloatValue(float) => float.is_const(),
        Word::PointerValue(pointer) => pointer.is_const(),
        Word::VectorValue(vector) => vector.is_const(),
        _ => false,
    }
}

pub fn known_int(word: Word) -> Option<i64> {
    word.is_int_value().then(|| word.into_int_value().get_sign_extended_constant()).flatten()
}

impl<'c> Code<'c> {
    pub fn new(context: &'c Context, function: FunctionValue<'c>, float_flags: FastMathFlags) -> Self {
        let code = Code { context, builder: context.create_builder(), function, float_flags };
        code.enter(code.block());
        code
    }

    pub fn ty(&self, element: Element) -> BasicTypeEnum<'c> {
        element_type(self.context, element)
    }

    pub fn int(&self, value: i64) -> Word<'c> {
        self.context.i64_type().const_int(value as u64, true).into()
    }

    pub fn byte(&self, value: u8) -> Word<'c> {
        self.context.i8_type().const_int(value.into(), false).into()
    }

    pub fn bool(&self, value: bool) -> Word<'c> {
        self.context.bool_type().const_int(value.into(), false).into()
    }

    pub fn float(&self, value: f64) -> Word<'c> {
        self.context.f64_type().const_float(value).into()
    }

    // Arithmetic.

    pub fn binary(&self, opcode: Opcode, left: Word<'c>, right: Word<'c>) -> Word<'c> {
        let result = built(self.builder.build_binop(opcode, left, right, ""));
        if let Some(instruction) = result.as_instruction_value().filter(|made| made.can_use_fast_math_flags())
        {
            instruction.set_fast_math_flags(self.float_flags).expect("it is float arithmetic");
        }
        result
    }

    /// Float arithmetic that is rounded by itself, whatever the options.
    pub fn unfused(&self, opcode: Opcode, left: Word<'c>, right: Word<'c>) -> Word<'c> {
        built(self.builder.build_binop(opcode, left, right, ""))
    }

    /// Integer arithmetic that is known not to overflow.
    pub fn exact(&self, opcode: Opcode, left: Word<'c>, right: Word<'c>) -> Word<'c> {
        let result = self.binary(opcode, left, right);
        if let Some(instruction) = result.as_instruction_value() {
            instruction.set_no_signed_wrap_flag(true).expect("it adds, subtracts or multiplies");
        }
        result
    }

    pub fn negate_float(&self, value: Word<'c>) -> Word<'c> {
        match value {
            Word::VectorValue(vector) => built(self.builder.build_float_neg(vector, "")).into(),
            _ => built(self.builder.build_float_neg(value.into_float_value(), "")).into(),
        }
    }

    pub fn not(&self, value: Word<'c>) -> Word<'c> {
        let ones = lane_type(value.get_type()).into_int_type().const_all_ones();
        self.binary(Opcode::Xor, value, self.spread(ones.into(), value))
    }

    /// Compares integers or pointers.
    pub fn compare(&self, predicate: IntPredicate, left: Word<'c>, right: Word<'c>) -> Word<'c> {
        let builder = &self.builder;
        match (left, right) {
            (Word::VectorValue(a), Word::VectorValue(b)) => {
                built(builder.build_int_compare(predicate, a, b, "")).into()
            }
            (Word::PointerValue(a), Word::PointerValue(b)) => {
                built(builder.build_int_compare(predicate, a, b, "")).into()
            }
            (a, b) => {
                built(builder.build_int_compare(predicate, a.into_int_value(), b.into_int_value(), "")).into()
            }
        }
    }

    pub fn compare_floats(&self, predicate: FloatPredicate, left: Word<'c>, right: Word<'c>) -> Word<'c> {
        let builder = &self.builder;
        match (left, right) {
            (Word::VectorValue(a), Word::VectorValue(b)) => {
                built(builder.build_float_compare(predicate, a, b, "")).into()
            }
            (a, b) => {
                built(builder.build_float_compare(predicate, a.into_float_value(), b.into_float_value(), ""))
                    .into()
            }
        }
    }

    pub fn equals(&self, left: Word<'c>, right: Word<'c>) -> Word<'c> {
        self.compare(IntPredicate::EQ, left, right)
    }

    pub fn is_zero(&self, value: Word<'c>) -> Word<'c> {
        self.equals(value, value.get_type().const_zero())
    }

    pub fn select(&self, condition: Word<'c>, if_true: Word<'c>, if_false: Word<'c>) -> Word<'c> {
        built(match condition {
            Word::VectorValue(mask) => self.builder.build_select(mask, if_true, if_false, ""),
            _ => self.builder.build_select(condition.into_int_value(), if_true, if_false, ""),
        })
    }

    pub fn cast(&self, opcode: Opcode, value: Word<'c>, ty: BasicTypeEnum<'c>) -> Word<'c> {
        built(self.builder.build_cast(opcode, value, ty, ""))
    }

    /// A value as the 64 bits, in each lane, that a slot holds.
    pub fn to_bits(&self, value: Word<'c>) -> Word<'c> {
        let opcode = match lane_type(value.get_type()) {
            BasicTypeEnum::FloatType(_) => Opcode::BitCast,
            BasicTypeEnum::PointerType(_) => Opcode::PtrToInt,
            _ => Opcode::ZExt,
        };
        self.cast(opcode, value, shaped_like(self.ty(Element::Int), value.get_type()))
    }

    pub fn bits_as(&self, bits: Word<'c>, ty: BasicTypeEnum<'c>) -> Word<'c> {
        let opcode = match lane_type(ty) {
            BasicTypeEnum::FloatType(_) => Opcode::BitCast,
            BasicTypeEnum::PointerType(_) => Opcode::IntToPtr,
            _ => Opcode::Trunc,
        };
        self.cast(opcode, bits, ty)
    }

    // Vectors and structures.

    pub fn pack(&self, scalars: &[Word<'c>]) -> Word<'c> {
        let ty = vector_type(scalars[0].get_type(), scalars.len() as u32).into_vector_type();
        let insert = |vector, (lane, &scalar): (i64, &Word<'c>)| {
            built(self.builder.build_insert_element(vector, scalar, self.int(lane).into_int_value(), ""))
        };
        (0..).zip(scalars).fold(ty.get_poison(), insert).into()
    }

    pub fn splat(&self, scalar: Word<'c>, lanes: u32) -> Word<'c> {
        let single = self.pack(&[scalar]).into_vector_value();
        let mask = self.context.i32_type().vec_type(lanes).const_zero();
        built(self.builder.build_shuffle_vector(single, single.get_type().get_poison(), mask, "")).into()
    }

    /// `scalar` in as many lanes as `model` has.
    pub fn spread(&self, scalar: Word<'c>, model: Word<'c>) -> Word<'c> {
        lanes(model.get_type()).map_or(scalar, |lanes| self.splat(scalar, lanes))
    }

    /// One lane of a vector. A scalar is the same in every lane.
    pub fn lane(&self, value: Word<'c>, lane: u32) -> Word<'c> {
        let Word::VectorValue(vector) = value else { return value };
        built(self.builder.build_extract_element(vector, self.int(lane.into()).into_int_value(), ""))
    }

    /// The members of a structure, or else the value itself.
    pub fn members(&self, value: Word<'c>) -> Vec<Word<'c>> {
        let Word::StructValue(structure) = value else { return vec![value] };
        let member = |at| built(self.builder.build_extract_value(structure, at, ""));
        (0..structure.get_type().count_fields()).map(member).collect()
    }

    // Memory.

    /// Allocates words on the stack for the whole function. Its operand is their number.
    pub fn reserve(&self) -> PointerValue<'c> {
        self.reserve_words(0)
    }

    /// Allocates words on the stack for the whole function, from the start of a cache line.
    pub fn reserve_aligned(&self, words: u32) -> Word<'c> {
        let space = self.reserve_words(words);
        space
            .as_instruction()
            .expect("an alloca is not folded")
            .set_alignment(64)
            .expect("an alloca has one");
        space.into()
    }

    fn reserve_words(&self, words: u32) -> PointerValue<'c> {
        let (builder, entry) = (self.context.create_builder(), self.function.get_first_basic_block());
        let entry = entry.expect("`new` made the entry");
        match entry.get_first_instruction() {
            Some(first) => builder.position_before(&first),
            None => builder.position_at_end(entry),
        }
        built(builder.build_array_alloca(
            self.ty(Element::Int),
            self.int(words.into()).into_int_value(),
            "buffer",
        ))
    }

    pub fn offset(&self, pointer: Word<'c>, bytes: usize) -> Word<'c> {
        if bytes == 0 {
            pointer
        } else {
            self.element(self.byte(0).get_type(), pointer, self.int(bytes as i64))
        }
    }

    /// The address of an element that is in bounds.
    pub fn element(&self, ty: BasicTypeEnum<'c>, base: Word<'c>, index: Word<'c>) -> Word<'c> {
        let (base, index) = (base.into_pointer_value(), [index.into_int_value()]);
        // SAFETY: one index into a sized type is always well formed.
        built(unsafe { self.builder.build_in_bounds_gep(ty, base, &index, "") }).into()
    }

    /// The address of an element that may be out of bounds.
    pub fn any_element(&self, ty: BasicTypeEnum<'c>, base: Word<'c>, index: Word<'c>) -> Word<'c> {
        let (base, index) = (base.into_pointer_value(), [index.into_int_value()]);
        // SAFETY: as in `element`.
        built(unsafe { self.builder.build_gep(ty, base, &index, "") }).into()
    }

    /// Loads from a slot, a run of slots or a state byte. A boolean takes a whole slot.
    pub fn load(&self, ty: BasicTypeEnum<'c>, address: Word<'c>, notes: &[Note<'c>]) -> Word<'c> {
        if lane_type(ty) == self.ty(Element::Bool) {
            return self.bits_as(self.load(shaped_like(self.ty(Element::Int), ty), address, notes), ty);
        }
        let value = built(self.builder.build_load(ty, address.into_pointer_value(), ""));
        self.describe_access(value.as_instruction_value().expect("a load is not folded"), ty, notes);
        value
    }

    pub fn store(&self, address: Word<'c>, value: Word<'c>, notes: &[Note<'c>]) {
        let value =
            if lane_type(value.get_type()) == self.ty(Element::Bool) { self.to_bits(value) } else { value };
        let store = built(self.builder.build_store(address.into_pointer_value(), value));
        self.describe_access(store, value.get_type(), notes);
    }

    /// Atomically changes a byte from `old` to `new`, and says whether it was `old`.
    pub fn replace_byte(&self, address: Word<'c>, old: u8, new: u8) -> Word<'c> {
        let (address, ordering) = (address.into_pointer_value(), AtomicOrdering::Monotonic);
        let outcome = self.builder.build_cmpxchg(address, self.byte(old), self.byte(new), ordering, ordering);
        self.members(built(outcome).into())[1]
    }

    fn describe_access(&self, access: InstructionValue<'c>, ty: BasicTypeEnum<'c>, notes: &[Note<'c>]) {
        if ty.is_vector_type() {
            let lane = lane_type(ty);
            let bytes = if lane.is_int_type() { lane.into_int_type().get_bit_width() / 8 } else { 8 };
            access.set_alignment(bytes).expect("it loads or stores");
        }
        notes.iter().for_each(|note| note.attach(access));
    }

    // Control.

    pub fn block(&self) -> BasicBlock<'c> {
        self.context.append_basic_block(self.function, "")
    }

    pub fn enter(&self, block: BasicBlock<'c>) {
        self.builder.position_at_end(block);
    }

    /// Ends the current block with a jump, and returns that block.
    pub fn jump(&self, target: BasicBlock<'c>) -> BasicBlock<'c> {
        built(self.builder.build_unconditional_branch(target));
        self.current_block()
    }

    pub fn branch(
        &self,
        condition: Word<'c>,
        then: BasicBlock<'c>,
        otherwise: BasicBlock<'c>,
    ) -> InstructionValue<'c> {
        built(self.builder.build_conditional_branch(condition.into_int_value(), then, otherwise))
    }

    pub fn current_block(&self) -> BasicBlock<'c> {
        self.builder.get_insert_block().expect("the builder is in a block")
    }

    pub fn unreachable(&self) {
        built(self.builder.build_unreachable());
    }

    pub fn return_words(&self, words: &[Word<'c>]) {
        built(match words {
            [] => self.builder.build_return(None),
            [word] => self.builder.build_return(Some(word)),
            _ => self.builder.build_aggregate_return(words),
        });
    }

    /// Starts `block`, where each path arrives from its own block with its own words.
    pub fn merge(&self, block: BasicBlock<'c>, paths: &[(BasicBlock<'c>, Vec<Word<'c>>)]) -> Phis<'c> {
        self.enter(block);
        let phi = |word: &Word<'c>| built(self.builder.build_phi(word.get_type(), ""));
        let phis = Phis(paths[0].1.iter().map(phi).collect());
        paths.iter().for_each(|(from, words)| phis.add(*from, words));
        phis
    }

    pub fn call(&self, function: FunctionValue<'c>, arguments: &[Word<'c>]) -> CallSiteValue<'c> {
        let call = built(self.builder.build_call(function, &as_arguments(arguments), ""));
        call.set_call_convention(function.get_call_conventions());
        call
    }

    /// Calls a function as if it had this type.
    pub fn call_as(
        &self,
        ty: FunctionType<'c>,
        function: FunctionValue<'c>,
        arguments: &[Word<'c>],
    ) -> Option<Word<'c>> {
        let address = function.as_global_value().as_pointer_value();
        built(self.builder.build_indirect_call(ty, address, &as_arguments(arguments), ""))
            .try_as_basic_value()
            .basic()
    }

    /// The result of a call that has one.
    pub fn apply(&self, function: FunctionValue<'c>, arguments: &[Word<'c>]) -> Word<'c> {
        self.call(function, arguments).try_as_basic_value().unwrap_basic()
    }

    /// Makes `pointer` live up to here, and lets no access to memory move across.
    pub fn keep_alive(&self, pointer: Word<'c>) {
        let ty = signature(self.context, &[], &[pointer.get_type()]);
        let nothing =
            self.context.create_inline_asm(ty, String::new(), "r,~{memory}".into(), true, false, None, false);
        built(self.builder.build_indirect_call(ty, nothing, &as_arguments(&[pointer]), ""));
    }
}

fn as_arguments<'c>(words: &[Word<'c>]) -> Vec<BasicMetadataValueEnum<'c>> {
    words.iter().map(|&word| word.into()).collect()
}

pub fn types_of<'c>(words: &[Word<'c>]) -> Vec<BasicTypeEnum<'c>> {
    words.iter().map(Word::get_type).collect()
}

/// A function's type. Several results form a structure.
pub fn signature<'c>(
    context: &'c Context,
    results: &[BasicTypeEnum<'c>],
    parameters: &[BasicTypeEnum<'c>],
) -> FunctionType<'c> {
    let parameters: Vec<_> = parameters.iter().map(|&ty| ty.into()).collect();
    match results {
        [] => context.void_type().fn_type(&parameters, false),
        [result] => inkwell::types::BasicType::fn_type(result, &parameters, false),
        _ => context.struct_type(results, false).fn_type(&parameters, false),
    }
}

/// The values that a block receives.
pub struct Phis<'c>(Vec<PhiValue<'c>>);

impl<'c> Phis<'c> {
    pub fn add(&self, from: BasicBlock<'c>, words: &[Word<'c>]) {
        self.0.iter().zip(words).for_each(|(phi, word)| phi.add_incoming(&[(word, from)]));
    }

    pub fn words(&self) -> Vec<Word<'c>> {
        self.0.iter().map(|phi| phi.as_basic_value()).collect()
    }
}

/// A piece of metadata for an instruction.
#[derive(Clone, Copy)]
pub struct Note<'c> {
    pub kind: u32,
    pub node: MetadataValue<'c>,
}

impl<'c> Note<'c> {
    pub fn attach(self, instruction: InstructionValue<'c>) {
        instruction.set_metadata(self.node, self.kind).expect("a note is a node");
    }
}
