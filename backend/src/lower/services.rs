//! Calls of the runtime.

use idopt_core::{DomainCall, RuntimeCall};
use idopt_middle::ir::{Element, Value};
use idopt_rt::abi::{self, Service};
use inkwell::attributes::AttributeLoc;
use inkwell::types::BasicTypeEnum;
use inkwell::values::FunctionValue;

use super::Unit;
use super::body::Body;
use super::code::{Word, signature, types_of};

/// The encoding of `memory(inaccessiblemem: readwrite)`.
const OWN_MEMORY_ONLY: u64 = 0b11 << 2;

impl<'c> Unit<'c> {
    /// Declares a service with the types of its first call.
    pub(super) fn service(
        &self,
        service: Service,
        arguments: &[Word<'c>],
        results: &[BasicTypeEnum<'c>],
    ) -> FunctionValue<'c> {
        self.llvm.get_function(service.symbol()).unwrap_or_else(|| {
            let ty = signature(self.context, results, &types_of(arguments));
            let function = self.llvm.add_function(service.symbol(), ty, None);
            self.mark(function, &["nounwind"]);
            match service {
                Service::Fail | Service::DividedByZero | Service::OutOfBounds | Service::StoreOutOfBounds => {
                    self.mark(function, &["noreturn", "cold"]);
                }
                Service::Allocate => {
                    function.add_attribute(AttributeLoc::Function, self.attribute("memory", OWN_MEMORY_ONLY));
                    function.add_attribute(AttributeLoc::Return, self.attribute("noalias", 0));
                }
                _ => {}
            }
            function
        })
    }
}

impl<'c> Body<'_, 'c> {
    /// Calls a service for its effect.
    pub fn perform(&self, service: Service, arguments: &[Word<'c>]) -> Vec<Word<'c>> {
        self.code.call(self.unit.service(service, arguments, &[]), arguments);
        Vec::new()
    }

    /// Calls a service that gives one integer or pointer.
    pub fn request(&self, service: Service, arguments: &[Word<'c>], result: Element) -> Word<'c> {
        self.code.apply(self.unit.service(service, arguments, &[self.code.ty(result)]), arguments)
    }

    /// Calls a service that gives this many integers.
    pub fn request_ints(&self, service: Service, arguments: &[Word<'c>], count: usize) -> Vec<Word<'c>> {
        let function = self.unit.service(service, arguments, &vec![self.code.ty(Element::Int); count]);
        self.code.members(self.code.apply(function, arguments))
    }

    /// Calls a service that fails, and ends the block.
    pub fn abort(&self, service: Service, arguments: &[Word<'c>]) {
        self.perform(service, arguments);
        self.code.unreachable();
    }

    pub fn fail(&self, message: Word<'c>, results: &[Value]) -> Vec<Word<'c>> {
        self.abort(Service::Fail, &[message, self.site()]);
        self.code.enter(self.code.block());
        self.word_types(results).into_iter().map(BasicTypeEnum::const_zero).collect()
    }

    fn domain_call(&mut self, call: DomainCall, operands: &[Value], result: Value) -> Word<'c> {
        macro_rules! namesake {
            ($($name:ident)*) => { match call { $(DomainCall::$name => abi::DomainCall::$name,)* } };
        }
        let call = namesake!(
            New Union Intersect Subtract Product Shift Inject Project Sample Expand Accrete Arrange
            Select Image Sorted IsCompact Position
            Size Lower Upper Boxes First Last Stride Contains Includes Show
        );
        let buffer = self.buffer(operands.len());
        self.write_words(buffer, &self.words(operands));
        let arguments =
            [self.code.int(call as i64), buffer, self.code.int(operands.len() as i64), self.site()];
        self.code.bits_as(self.request(Service::Domain, &arguments, Element::Int), self.word_type(result))
    }

    pub fn runtime_call(
        &mut self,
        call: RuntimeCall,
        operands: &[Value],
        results: &[Value],
    ) -> Vec<Word<'c>> {
        let service = match call {
            RuntimeCall::StringLength => {
                return vec![self.code.load(self.code.ty(Element::Int), self.word(operands[0]), &[])];
            }
            RuntimeCall::StringNth => Service::StringNth,
            RuntimeCall::StringCompare => Service::StringCompare,
            RuntimeCall::StringConcat => Service::StringConcat,
            RuntimeCall::Substring => Service::Substring,
            RuntimeCall::StringHash => Service::StringHash,
            RuntimeCall::StringBlank => Service::StringBlank,
            RuntimeCall::StringSet => Service::StringSet,
            RuntimeCall::IntToString => Service::IntToString,
            RuntimeCall::FloatToString => Service::FloatToString,
            RuntimeCall::NumberToString => Service::NumberToString,
            RuntimeCall::FileExists => Service::FileExists,
            RuntimeCall::NewStream => Service::NewStream,
            RuntimeCall::Attach => Service::Attach,
            RuntimeCall::OpenFile => Service::OpenFile,
            RuntimeCall::OpenStringInput => Service::OpenStringInput,
            RuntimeCall::OpenStringOutput => Service::OpenStringOutput,
            RuntimeCall::StreamText => Service::StreamText,
            RuntimeCall::Close => Service::Close,
            RuntimeCall::Seek => Service::Seek,
            RuntimeCall::Position => Service::Position,
            RuntimeCall::ReadChar => Service::ReadChar,
            RuntimeCall::PeekChar => Service::PeekChar,
            RuntimeCall::ReadInt => Service::ReadInt,
            RuntimeCall::ReadFloat => Service::ReadFloat,
            RuntimeCall::ReadLine => Service::ReadLine,
            RuntimeCall::WriteChar => Service::WriteChar,
            RuntimeCall::WriteString => Service::WriteString,
            RuntimeCall::Clock => Service::Clock,
            RuntimeCall::Flush => Service::Flush,
            RuntimeCall::ParseInt => Service::ParseInt,
            RuntimeCall::ParseFloat => Service::ParseFloat,
            RuntimeCall::Domain(call) => return vec![self.domain_call(call, operands, results[0])],
        };
        let takes_void = matches!(call, RuntimeCall::Clock | RuntimeCall::NewStream);
        let operands = if takes_void { &[] } else { operands };
        let mut arguments: Vec<_> =
            self.words(operands).into_iter().map(|word| self.code.to_bits(word)).collect();
        arguments.extend((call.may_fail() || call.may_wait()).then(|| self.site()));
        let replies = self.request_ints(service, &arguments, results.len());
        replies
            .into_iter()
            .zip(self.word_types(results))
            .map(|(bits, ty)| self.code.bits_as(bits, ty))
            .collect()
    }
}
