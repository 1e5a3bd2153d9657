//! Reading and writing the elements of arrays.

use idopt_core::{Binary, Read, Write};
use idopt_middle::ir::{Element, Presence, Region, Value};
use idopt_rt::abi::Service;
use idopt_rt::abi::layout::ARRAY_FULL_PREFIX;
use idopt_rt::abi::state::{EMPTY, FULL};
use inkwell::IntPredicate;
use inkwell::basic_block::BasicBlock;
use inkwell::types::BasicTypeEnum;
use inkwell::values::InstructionOpcode as Opcode;

use super::arrays::View;
use super::body::Body;
use super::code::{Note, Word, lane_type, shaped_like};
use super::objects::Place;

impl<'c> Body<'_, 'c> {
    /// `operands` are an array and an index, here and below.
    pub fn load(
        &mut self,
        operands: &[Value],
        read: Read,
        check_bounds: bool,
        presence: Presence,
        ty: BasicTypeEnum<'c>,
    ) -> Word<'c> {
        let offset = self.locate(operands, check_bounds.then_some(Service::OutOfBounds));
        let view = self.view(operands[0]);
        let word = self.word_place(&view, offset);
        if presence == Presence::Full && read != Read::Take {
            return self.read_slot(&view, &word, ty);
        }
        let fast = |slow| {
            if read == Read::Take {
                self.empty_quickly(&view, offset, slow);
            } else {
                self.expect_full(&view, offset, slow);
            }
            vec![self.read_slot(&view, &word, ty)]
        };
        let slow =
            || vec![self.read_slowly(Service::ReadElement, [view.descriptor, offset], read, presence, ty)];
        self.with_slow_path(fast, slow)[0]
    }

    fn expect_full(&self, view: &View<'c>, offset: Word<'c>, slow: BasicBlock<'c>) {
        if let Some(states) = view.states {
            return self.expect_state(&self.state_place(states, offset), FULL, slow);
        }
        let (states, tracked, full) =
            (self.load_states(view.descriptor), self.code.block(), self.code.block());
        self.code.branch(self.code.is_zero(states), full, tracked);
        self.code.enter(tracked);
        self.expect_state(&self.state_place(states, offset), FULL, slow);
        self.code.jump(full);
        self.code.enter(full);
    }

    fn empty_quickly(&self, view: &View<'c>, offset: Word<'c>, slow: BasicBlock<'c>) {
        let (code, notes) = (&self.code, [self.unit.notes.descriptor]);
        let state = self.tracked_state(view, offset, slow);
        self.expect_state(&state, FULL, slow);
        code.store(state.address, code.byte(EMPTY), &state.notes);
        let prefix = code.offset(view.descriptor, ARRAY_FULL_PREFIX);
        code.store(
            prefix,
            self.binary(Binary::Min, code.load(offset.get_type(), prefix, &notes), offset),
            &notes,
        );
    }

    /// The value comes after the index.
    pub fn store(
        &mut self,
        operands: &[Value],
        write: Write,
        check_bounds: bool,
        tracked: bool,
    ) -> Vec<Word<'c>> {
        let (&value, operands) = operands.split_last().expect("a store has a value");
        let offset = self.locate(operands, check_bounds.then_some(Service::StoreOutOfBounds));
        let view = self.view(operands[0]);
        let word = self.word_place(&view, offset);
        let bits = self.as_slot(&view, self.word(value));
        if !tracked {
            self.code.store(word.address, bits, &word.notes);
            return Vec::new();
        }
        let quickly = |slow| {
            let state = self.tracked_state(&view, offset, slow);
            if !self.scope.contended.contains(&operands[0]) {
                return self.write_quickly(&state, &word, write, (value, bits), slow);
            }
            self.expect_arrived(value, slow);
            // No one reads the slot before the parallel loop ends, so its state may change first.
            self.expect(self.code.replace_byte(state.address, EMPTY, FULL), slow);
            self.code.store(word.address, bits, &word.notes);
            Vec::new()
        };
        let slowly = || self.write_slowly(Service::WriteElement, [view.descriptor, offset], write, value);
        self.with_slow_path(quickly, slowly)
    }

    pub fn update(&mut self, operands: &[Value], check_bounds: bool, change: &'c Region) -> Vec<Word<'c>> {
        let offset = self.locate(operands, check_bounds.then_some(Service::OutOfBounds));
        let view = self.view(operands[0]);
        let word = self.word_place(&view, offset);
        let old = self.read_slot(&view, &word, self.word_type(change.parameters[0]));
        self.bind(&change.parameters, &[old]);
        let new = self.region(change)[0];
        self.code.store(word.address, self.as_slot(&view, new), &word.notes);
        Vec::new()
    }

    pub fn clear_element(&mut self, operands: &[Value]) -> Vec<Word<'c>> {
        let offset = self.locate(operands, Some(Service::StoreOutOfBounds));
        self.perform(Service::ClearElement, &[self.word(operands[0]), offset]);
        vec![self.code.bool(false)]
    }

    pub fn prefetch(&self, operands: &[Value]) -> Vec<Word<'c>> {
        let (code, view) = (&self.code, self.view(operands[0]));
        let arithmetic = |opcode, left, right| code.binary(opcode, left, right);
        let offset = row_major(&view, &self.words(&operands[1..]), arithmetic);
        let address = code.any_element(self.slot_type(&view), view.data, offset);
        // For reading, into every level, of data.
        let [read, locality, data] =
            [0, 3, 1].map(|code| self.unit.context.i32_type().const_int(code, false).into());
        code.call(
            self.unit.intrinsic("llvm.prefetch", &[address.get_type()]),
            &[address, read, locality, data],
        );
        Vec::new()
    }

    /// The offset of an element. If there is a `failure`, the index is checked first.
    fn locate(&mut self, operands: &[Value], failure: Option<Service>) -> Word<'c> {
        let (view, index) = (self.view(operands[0]), self.words(&operands[1..]));
        if let Some(failure) = failure {
            let code = &self.code;
            let each = view.dimensions.iter().zip(&index).map(|(dimension, &at)| {
                code.compare(
                    IntPredicate::ULT,
                    code.binary(Opcode::Sub, at, dimension.lower),
                    dimension.extent,
                )
            });
            let is_inside =
                each.reduce(|all, next| code.binary(Opcode::And, all, next)).expect("an index is not empty");
            self.require(is_inside, |body| {
                let buffer = body.buffer(index.len());
                body.write_words(buffer, &index);
                body.abort(failure, &[view.descriptor, buffer, body.site()]);
            });
        }
        row_major(&view, &index, |opcode, left, right| self.code.exact(opcode, left, right))
    }

    fn word_place(&self, view: &View<'c>, offset: Word<'c>) -> Place<'c> {
        self.place(self.code.element(self.slot_type(view), view.data, offset), view.class)
    }

    /// An integer type as wide as a slot.
    fn slot_type(&self, view: &View<'c>) -> BasicTypeEnum<'c> {
        self.code.ty(if is_narrow(view) { view.element } else { Element::Int })
    }

    /// Loads a value, or a vector of them, of type `ty`.
    fn read_slot(&self, view: &View<'c>, slot: &Place<'c>, ty: BasicTypeEnum<'c>) -> Word<'c> {
        if !is_narrow(view) {
            return self.code.load(ty, slot.address, &slot.notes);
        }
        let bits = self.code.load(shaped_like(self.slot_type(view), ty), slot.address, &slot.notes);
        let opcode = match view.element {
            _ if lane_type(ty) == self.code.ty(Element::Bool) => Opcode::Trunc,
            Element::Uint8 => Opcode::ZExt,
            _ => Opcode::SExt,
        };
        self.code.cast(opcode, bits, ty)
    }

    /// What a store of `value` puts into the array.
    fn as_slot(&self, view: &View<'c>, value: Word<'c>) -> Word<'c> {
        if !is_narrow(view) {
            return value;
        }
        self.code.cast(
            Opcode::Trunc,
            self.code.to_bits(value),
            shaped_like(self.slot_type(view), value.get_type()),
        )
    }

    fn state_place(&self, states: Word<'c>, offset: Word<'c>) -> Place<'c> {
        self.place(
            self.code.element(self.unit.context.i8_type().into(), states, offset),
            self.unit.notes.states,
        )
    }

    fn place(&self, address: Word<'c>, class: Note<'c>) -> Place<'c> {
        Place { address, notes: self.access_group.into_iter().chain([class]).collect() }
    }

    /// The state of an element. If the array has none, the code goes to `slow`.
    fn tracked_state(&self, view: &View<'c>, offset: Word<'c>, slow: BasicBlock<'c>) -> Place<'c> {
        let states = view.states.unwrap_or_else(|| {
            let states = self.load_states(view.descriptor);
            self.expect(self.code.not(self.code.is_zero(states)), slow);
            states
        });
        self.state_place(states, offset)
    }
}

fn is_narrow(view: &View) -> bool {
    view.element.bytes() < Element::Int.bytes()
}

fn row_major<'c>(
    view: &View<'c>,
    index: &[Word<'c>],
    arithmetic: impl Fn(Opcode, Word<'c>, Word<'c>) -> Word<'c>,
) -> Word<'c> {
    let from_lower = |axis: usize| arithmetic(Opcode::Sub, index[axis], view.dimensions[axis].lower);
    (1..index.len()).fold(from_lower(0), |offset, axis| {
        arithmetic(
            Opcode::Add,
            arithmetic(Opcode::Mul, offset, view.dimensions[axis].extent),
            from_lower(axis),
        )
    })
}
