//! Functions, calls and tail calls.
//!
//! LLVM guarantees a tail call between functions of one type, and between any two of the convention
//! `tailcc`, whose ordinary calls cost a little more. So only the functions of a chain of tail calls
//! get that convention. Results that do not fit the registers go through a pointer, which a tail
//! call passes on.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use idopt_middle::ir::{Function, FunctionId, Instruction, Module, Op, Presence, Region, Type, Value};
use inkwell::types::BasicTypeEnum;
use inkwell::values::{CallSiteValue, FunctionValue, LLVMTailCallKind};

use super::body::{Body, slots, word_types};
use super::code::{Word, signature};
use super::{Program, Unit};

const FAST_CONVENTION: u32 = 8;
const TAIL_CONVENTION: u32 = 18;

/// How many integers, and how many floats, every target returns in registers.
const RETURN_REGISTERS: (usize, usize) = (3, 2);

/// The most instructions that a function grows to by expanding its own calls.
const EXPANDED_SIZE: usize = 160;

pub struct Callees<'c>(PrimaryMap<FunctionId, Callee<'c>>);

struct Callee<'c> {
    function: FunctionValue<'c>,
    results: Vec<BasicTypeEnum<'c>>,
    /// Its last parameter says where to leave its results.
    returns_in_memory: bool,
}

/// The last instruction of a region, if its results are the region's.
fn last_word(region: &Region) -> Option<&Instruction> {
    region.instructions.last().filter(|last| last.results == region.results)
}

fn tail_callees(region: &Region) -> Vec<FunctionId> {
    match last_word(region) {
        Some(Instruction { op: Op::Call(callee), .. }) => vec![*callee],
        Some(Instruction { op: Op::If | Op::Cold, regions, .. }) => {
            regions.iter().flat_map(tail_callees).collect()
        }
        _ => Vec::new(),
    }
}

/// How many levels of a recursion to emit in one function, beyond the first. A small function that
/// calls itself more than once spends its time on calls, and LLVM never inlines those.
fn expansions(id: FunctionId, body: &Region) -> u32 {
    let mut calls = 0usize;
    body.walk(&mut |instruction| calls += usize::from(instruction.op == Op::Call(id)));
    let is_heavy = body.any(&mut |inner| !inner.regions.is_empty() && inner.op != Op::If);
    if calls < 2 || is_heavy {
        return 0;
    }
    (EXPANDED_SIZE / body.size()).checked_ilog(calls).map_or(0, |levels| levels.saturating_sub(1))
}

impl<'c> Callees<'c> {
    pub(super) fn declare(unit: &Unit<'c>, module: &Module) -> Self {
        let others =
            |id: FunctionId| tail_callees(&module.functions[id].body).into_iter().filter(move |&to| to != id);
        let mut is_chained = SecondaryMap::<FunctionId, bool>::new();
        for caller in module.functions.keys() {
            // A call that ends a chain takes one frame at most.
            for callee in others(caller).filter(|&callee| others(callee).next().is_some()) {
                (is_chained[caller], is_chained[callee]) = (true, true);
            }
        }
        Callees(
            module
                .functions
                .iter()
                .map(|(id, function)| Callee::declare(unit, function, is_chained[id]))
                .collect(),
        )
    }
}

impl<'c> Callee<'c> {
    fn declare(unit: &Unit<'c>, source: &Function, is_chained: bool) -> Self {
        let results = word_types(unit.context, source.result_types());
        let floats = results.iter().filter(|ty| ty.is_float_type()).count();
        let returns_in_memory = results.len() - floats > RETURN_REGISTERS.0
            || floats > RETURN_REGISTERS.1
            || results.iter().any(|ty| ty.is_vector_type());
        let parameters = source.body.parameters.iter().map(|&parameter| source.values[parameter]);
        let parameters =
            word_types(unit.context, parameters.chain(returns_in_memory.then_some(Type::Object)));
        let ty = signature(unit.context, if returns_in_memory { &[] } else { &results }, &parameters);
        // The prefix keeps a function called `sin` or `main` apart from C's.
        let function = unit.function(&format!("id.{}", source.name), ty);
        function.set_call_conventions(if is_chained { TAIL_CONVENTION } else { FAST_CONVENTION });
        Callee { function, results, returns_in_memory }
    }
}

impl Program<'_, '_> {
    pub(super) fn define_functions(&self) {
        for (id, source) in &self.module.functions {
            let callee = &self.callees.0[id];
            let mut body = Body::new(self, self.scopes[id].clone(), callee.function, source.span);
            body.expansions = if self.unit.options.level >= 2 { expansions(id, &source.body) } else { 0 };
            body.bind(&source.body.parameters, &callee.function.get_params());
            body.tail_region(id, &source.body, &[]);
        }
    }
}

impl<'c> Body<'_, 'c> {
    pub fn call(&mut self, callee: FunctionId, arguments: &[Word<'c>]) -> Vec<Word<'c>> {
        if self.expansions > 0 && self.program.callees.0[callee].function == self.code.function {
            return self.expand(&self.program.module.functions[callee].body, arguments);
        }
        let Callee { function, results, returns_in_memory } = &self.program.callees.0[callee];
        let place = returns_in_memory.then(|| self.buffer(slots(results)));
        let call = self.code.call(*function, &[arguments, place.as_slice()].concat());
        // LLVM would turn `1 + f (n + 1)` into a loop, and a runaway recursion would never end.
        call.set_tail_call_kind(LLVMTailCallKind::LLVMTailCallKindNoTail);
        match place {
            Some(place) => self.read_words(place, results),
            None => returned(call).map_or(Vec::new(), |value| self.code.members(value)),
        }
    }

    /// Emits the function's own body in place of a call of itself.
    fn expand(&mut self, body: &'c Region, arguments: &[Word<'c>]) -> Vec<Word<'c>> {
        let outer = std::mem::take(&mut self.bindings);
        self.expansions -= 1;
        self.bind(&body.parameters, arguments);
        let words = self.region(body);
        self.expansions += 1;
        self.bindings = outer;
        words
    }

    /// Emits a region of function `id` whose results are the function's.
    fn tail_region(&mut self, id: FunctionId, region: &'c Region, owned: &[Value]) {
        let is_guaranteed = |&callee: &FunctionId| {
            let convention = |id| self.program.callees.0[id].function.get_call_conventions();
            callee == id || [convention(id), convention(callee)] == [TAIL_CONVENTION; 2]
        };
        let Some(last) = last_word(region).filter(|_| tail_callees(region).iter().any(is_guaranteed)) else {
            let words = self.region_owning(region, owned);
            return self.return_results(id, &words);
        };
        let before = region.instructions.len() - 1;
        let last_accesses = self.scope.lifetimes.last_accesses(region, owned);
        self.sequence(&region.instructions[..before], &last_accesses);
        let owned: Vec<_> =
            last_accesses.iter().filter(|(at, _)| *at == before).map(|&(_, array)| array).collect();
        self.move_to(last.span);
        match last.op {
            Op::Call(callee) => self.tail_call(callee, &last.operands),
            Op::If => {
                let blocks = [self.code.block(), self.code.block()];
                self.code.branch(self.word(last.operands[0]), blocks[0], blocks[1]);
                for (block, branch) in blocks.into_iter().zip(&last.regions) {
                    self.code.enter(block);
                    self.tail_region(id, branch, &owned);
                }
            }
            _ => self.tail_region(id, &last.regions[0], &owned),
        }
    }

    fn tail_call(&self, callee: FunctionId, operands: &[Value]) {
        let callee = &self.program.callees.0[callee];
        let mut arguments = self.words(operands);
        arguments.extend(self.code.function.get_last_param().filter(|_| callee.returns_in_memory));
        let call = self.code.call(callee.function, &arguments);
        call.set_tail_call_kind(LLVMTailCallKind::LLVMTailCallKindMustTail);
        self.code.return_words(returned(call).as_slice());
    }

    fn return_results(&self, id: FunctionId, words: &[Word<'c>]) {
        match self.code.function.get_last_param().filter(|_| self.program.callees.0[id].returns_in_memory) {
            Some(place) => {
                self.write_words(place, words);
                self.code.return_words(&[]);
            }
            None => self.code.return_words(words),
        }
    }

    /// The body of the first routine: the runtime's buffer has one word for each argument and result.
    pub fn call_entry(mut self, id: FunctionId) {
        let entry = &self.program.module.functions[id];
        let mut arguments = Vec::new();
        for (at, &parameter) in entry.body.parameters.iter().enumerate() {
            let place = self.code.offset(self.prompt_buffer(), 8 * at);
            arguments.push(self.code.load(self.word_type(parameter), place, &[]));
            arguments.extend((entry.values[parameter] == Type::Late).then(|| self.code.int(0)));
        }
        let mut words = self.call(id, &arguments).into_iter();
        let mut next = || words.next().expect("each result has its words");
        let present = |ty| match ty {
            Type::Late => self.force([next(), next()], Presence::Pending, self.code.int(0).get_type()),
            _ => next(),
        };
        let results: Vec<_> = entry.result_types().into_iter().map(present).collect();
        self.write_words(self.prompt_buffer(), &results);
        self.code.return_words(&[]);
    }
}

fn returned(call: CallSiteValue<'_>) -> Option<Word<'_>> {
    call.try_as_basic_value().basic()
}
