//! The functions that C calls: an executable's `main` and a library's exports.

use idopt_middle::ir::Element;
use idopt_rt::abi::Service;
use inkwell::module::Linkage;
use inkwell::types::BasicTypeEnum;
use inkwell::values::FastMathFlags;

use super::Unit;
use super::code::{Code, Word, element_type, signature};
use crate::exports::{Passing, Prototype};

impl<'c> Unit<'c> {
    pub(super) fn add_main(&self, program: Word<'c>) {
        let code = self.c_function("main", &[self.context.i32_type().into(), program.get_type()]);
        self.return_status(&code, Service::Main, &[&code.function.get_params()[..], &[program]].concat());
    }

    /// A function that hands its parameters to the runtime as words.
    pub(super) fn add_export(&self, prototype: &Prototype, program: Word<'c>) {
        let each = prototype.parameters.iter().map(|parameter| match parameter.passing {
            Passing::Bool => self.context.i8_type().into(),
            Passing::Int => element_type(self.context, Element::Int),
            Passing::Float => element_type(self.context, Element::Float),
            Passing::Pointer => element_type(self.context, Element::Pointer),
        });
        let code = self.c_function(&prototype.symbol, &each.collect::<Vec<_>>());
        let count = code.int(prototype.parameters.len() as i64);
        let words = code.reserve();
        words.as_instruction().expect("it is an allocation").set_operand(0, count);
        for (at, parameter) in code.function.get_param_iter().enumerate() {
            code.store(code.offset(words.into(), 8 * at), code.to_bits(parameter), &[]);
        }
        self.return_status(&code, Service::Call, &[program, words.into(), count]);
    }

    /// A function that returns an `int`. It runs before faults are caught, so it suits any processor.
    fn c_function(&self, name: &str, parameters: &[BasicTypeEnum<'c>]) -> Code<'c> {
        let ty = signature(self.context, &[self.context.i32_type().into()], parameters);
        let function = self.llvm.add_function(name, ty, Some(Linkage::External));
        self.set_attributes(function, &crate::target::BASELINE_ATTRIBUTES);
        Code::new(self.context, function, FastMathFlags::empty())
    }

    fn return_status(&self, code: &Code<'c>, service: Service, arguments: &[Word<'c>]) {
        let service = self.service(service, arguments, &[self.context.i32_type().into()]);
        code.return_words(&[code.apply(service, arguments)]);
    }
}
