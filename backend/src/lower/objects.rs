//! Objects and their fields, and the quick paths that fields share with array elements.

use idopt_core::{Read, Write};
use idopt_middle::ir::{Element, Field, Layout, Presence, Type, Value};
use idopt_rt::abi::layout::{OBJECT_STATES, object_slot};
use idopt_rt::abi::state::{EMPTY, FULL};
use idopt_rt::abi::{Absence, Access, Service};
use inkwell::basic_block::BasicBlock;
use inkwell::types::BasicTypeEnum;
use inkwell::values::InstructionOpcode as Opcode;

use super::body::Body;
use super::code::{Note, Word};

/// The address of a slot's word or of its state, and what is known about that memory.
pub struct Place<'c> {
    pub address: Word<'c>,
    pub notes: Vec<Note<'c>>,
}

impl<'c> Body<'_, 'c> {
    pub fn construct(&self, layout: Layout, vacant: &[u16], operands: &[Value]) -> Word<'c> {
        let (code, slots) = (&self.code, usize::from(layout.slots));
        if slots == 0 {
            return self.unit.constant(code.int(layout.tag.into()));
        }
        let object =
            self.request(Service::Allocate, &[code.int(object_slot(slots, slots) as i64)], Element::Pointer);
        let store = |offset, word| code.store(code.offset(object, offset), word, &[self.unit.notes.object]);
        // The tag and the states are written a word at a time, the first byte lowest.
        let mut header = vec![code.int(0); object_slot(slots, 0) / 8];
        header[0] = code.int(layout.tag.into());
        let filled = (0..layout.slots).filter(|slot| !vacant.contains(slot)).map(usize::from);
        for (slot, &operand) in filled.zip(operands) {
            let words = self.words(&[operand]);
            store(object_slot(slots, slot), words[0]);
            let state =
                code.binary(Opcode::Add, code.int(FULL.into()), *words.get(1).unwrap_or(&code.int(0)));
            let byte = OBJECT_STATES + slot;
            let placed = code.binary(Opcode::Shl, state, code.int(8 * (byte % 8) as i64));
            header[byte / 8] = code.binary(Opcode::Or, header[byte / 8], placed);
        }
        header.into_iter().enumerate().for_each(|(at, word)| store(8 * at, word));
        object
    }

    pub fn tag(&self, object: Word<'c>) -> Word<'c> {
        self.code.to_bits(self.code.load(
            self.unit.context.i16_type().into(),
            object,
            &[self.unit.notes.object],
        ))
    }

    /// A field's state and its word.
    fn field_places(&self, object: Word<'c>, Field { layout, slot }: Field) -> [Place<'c>; 2] {
        [OBJECT_STATES + usize::from(slot), object_slot(layout.slots.into(), slot.into())].map(|offset| {
            Place { address: self.code.offset(object, offset), notes: vec![self.unit.notes.object] }
        })
    }

    pub fn load_field(
        &self,
        object: Word<'c>,
        field: Field,
        read: Read,
        presence: Presence,
        ty: BasicTypeEnum<'c>,
    ) -> Word<'c> {
        let [state, word] = self.field_places(object, field);
        if presence == Presence::Full && read != Read::Take {
            return self.code.load(ty, word.address, &word.notes);
        }
        let fast = |slow| {
            self.expect_state(&state, FULL, slow);
            if read == Read::Take {
                self.code.store(state.address, self.code.byte(EMPTY), &state.notes);
            }
            vec![self.code.load(ty, word.address, &word.notes)]
        };
        let slow =
            || vec![self.read_slowly(Service::ReadField, [state.address, word.address], read, presence, ty)];
        self.with_slow_path(fast, slow)[0]
    }

    pub fn store_field(&self, object: Word<'c>, field: Field, write: Write, value: Value) -> Vec<Word<'c>> {
        let [state, word] = self.field_places(object, field);
        self.with_slow_path(
            |slow| self.write_quickly(&state, &word, write, (value, self.word(value)), slow),
            || self.write_slowly(Service::WriteField, [state.address, word.address], write, value),
        )
    }

    pub fn clear_field(&self, object: Word<'c>, field: Field) -> Vec<Word<'c>> {
        self.perform(Service::ClearField, &self.field_places(object, field).map(|place| place.address));
        vec![self.code.bool(false)]
    }

    pub fn expect_state(&self, state: &Place<'c>, expected: u8, otherwise: BasicBlock<'c>) {
        let expected = self.code.byte(expected);
        let found = self.code.load(expected.get_type(), state.address, &state.notes);
        self.expect(self.code.equals(found, expected), otherwise);
    }

    pub fn expect_arrived(&self, value: Value, otherwise: BasicBlock<'c>) {
        if self.scope.values[value] == Type::Late {
            self.expect(self.code.is_zero(self.as_late(value)[1]), otherwise);
        }
    }

    /// Writes a value that is there into a slot for which nothing waits, and otherwise goes to `slow`.
    /// `bits` are the value as the slot holds it.
    pub fn write_quickly(
        &self,
        state: &Place<'c>,
        word: &Place<'c>,
        write: Write,
        (value, bits): (Value, Word<'c>),
        slow: BasicBlock<'c>,
    ) -> Vec<Word<'c>> {
        self.expect_arrived(value, slow);
        self.expect_state(state, if write == Write::Replace { FULL } else { EMPTY }, slow);
        self.code.store(word.address, bits, &word.notes);
        self.code.store(state.address, self.code.byte(FULL), &state.notes);
        Vec::new()
    }

    /// `slot` is how `service` names the slot.
    pub fn write_slowly(
        &self,
        service: Service,
        slot: [Word<'c>; 2],
        write: Write,
        value: Value,
    ) -> Vec<Word<'c>> {
        let access = match write {
            Write::Define | Write::Store => Access::Store,
            Write::Put => Access::Put,
            Write::Replace => Access::Replace,
        };
        self.perform(
            service,
            &[slot, self.as_late(value), [self.code.int(access as i64), self.site()]].concat(),
        )
    }

    pub fn read_slowly(
        &self,
        service: Service,
        slot: [Word<'c>; 2],
        read: Read,
        presence: Presence,
        ty: BasicTypeEnum<'c>,
    ) -> Word<'c> {
        let access = if read == Read::Take { Access::Take } else { Access::Fetch };
        let arguments = [slot[0], slot[1], self.code.int(access as i64), self.absence(presence), self.site()];
        self.code.bits_as(self.request(service, &arguments, Element::Int), ty)
    }

    pub fn absence(&self, presence: Presence) -> Word<'c> {
        self.code.int(if presence == Presence::Pending { Absence::Wait } else { Absence::Fail } as i64)
    }
}
