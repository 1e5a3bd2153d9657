//! Calls of functions in other languages.

use idopt_core::{Foreign, Format, Passing};
use idopt_middle::ir::{Element, Value};
use idopt_rt::abi::{Narrow, Service};
use inkwell::types::BasicTypeEnum;
use inkwell::values::InstructionOpcode as Opcode;

use super::body::Body;
use super::code::{Word, signature, types_of};

impl<'c> Body<'_, 'c> {
    pub fn foreign_call(&self, foreign: &Foreign, operands: &[Value], results: &[Value]) -> Vec<Word<'c>> {
        let pairs = || foreign.parameters.iter().copied().zip(operands.iter().copied());
        let pass = |(passing, operand)| match passing {
            Passing::Value(format) => self.narrow(self.word(operand), format),
            Passing::Array(format) => {
                self.repack(Service::Narrow, operand, format);
                self.view(operand).data
            }
        };
        let arguments: Vec<_> = pairs().map(pass).collect();
        let types: Vec<_> = foreign.results.iter().map(|&format| self.foreign_type(format)).collect();
        let ty = signature(self.unit.context, &types, &types_of(&arguments));
        let llvm = &self.unit.llvm;
        let function = llvm
            .get_function(&foreign.symbol)
            .unwrap_or_else(|| llvm.add_function(&foreign.symbol, ty, None));
        // The symbol may have been declared with other types.
        let reply = self.code.call_as(ty, function, &arguments);
        for (passing, operand) in pairs() {
            if let Passing::Array(format) = passing {
                self.repack(Service::Widen, operand, format);
                self.code.keep_alive(self.word(operand));
            }
        }
        let replies = reply.map_or_else(Vec::new, |reply| self.code.members(reply));
        let widen = |((word, &format), ty)| self.widen(word, format, ty);
        replies.into_iter().zip(&foreign.results).zip(self.word_types(results)).map(widen).collect()
    }

    fn foreign_type(&self, format: Format) -> BasicTypeEnum<'c> {
        match format {
            Format::Byte => self.unit.context.i8_type().into(),
            Format::Int32 => self.unit.context.i32_type().into(),
            Format::Float32 => self.unit.context.f32_type().into(),
            Format::Int64 => self.code.ty(Element::Int),
            Format::Float64 => self.code.ty(Element::Float),
        }
    }

    /// An integer travels in a register or a stack slot of its own, whatever its width.
    fn narrow(&self, word: Word<'c>, format: Format) -> Word<'c> {
        match format {
            Format::Float32 => self.code.cast(Opcode::FPTrunc, word, self.foreign_type(format)),
            Format::Float64 => word,
            Format::Byte | Format::Int32 | Format::Int64 => self.code.to_bits(word),
        }
    }

    fn widen(&self, word: Word<'c>, format: Format, ty: BasicTypeEnum<'c>) -> Word<'c> {
        let extend = |opcode| self.code.bits_as(self.code.cast(opcode, word, self.code.ty(Element::Int)), ty);
        match format {
            Format::Byte => extend(Opcode::ZExt),
            Format::Int32 => extend(Opcode::SExt),
            Format::Float32 => self.code.cast(Opcode::FPExt, word, ty),
            Format::Int64 | Format::Float64 => word,
        }
    }

    fn repack(&self, service: Service, array: Value, format: Format) {
        let narrow = match format {
            Format::Byte => Narrow::Byte,
            Format::Int32 => Narrow::Int32,
            Format::Float32 => Narrow::Float32,
            Format::Int64 | Format::Float64 => return,
        };
        self.perform(service, &[self.word(array), self.code.int(narrow as i64)]);
    }
}
