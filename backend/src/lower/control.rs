//! Conditionals, loops and checks.

use idopt_middle::ir::{Element, Instruction, LoopInfo, Op, Region, Type, Value};
use idopt_rt::abi::Service;
use inkwell::IntPredicate;
use inkwell::basic_block::BasicBlock;
use inkwell::values::InstructionOpcode as Opcode;

use super::body::Body;
use super::code::{Note, Word};

impl<'c> Body<'_, 'c> {
    pub fn conditional(
        &mut self,
        condition: Word<'c>,
        then: &'c Region,
        otherwise: &'c Region,
    ) -> Vec<Word<'c>> {
        let (blocks, end) = ([self.code.block(), self.code.block()], self.code.block());
        self.code.branch(condition, blocks[0], blocks[1]);
        let paths = [(blocks[0], then), (blocks[1], otherwise)].map(|(block, region)| {
            self.code.enter(block);
            let words = self.region(region);
            (self.code.jump(end), words)
        });
        self.code.merge(end, &paths).words()
    }

    /// Goes on if `condition` holds, as it nearly always does, and otherwise to `exception`.
    pub fn expect(&self, condition: Word<'c>, exception: BasicBlock<'c>) {
        let usual = self.code.block();
        self.unit.notes.likely.attach(self.code.branch(condition, usual, exception));
        self.code.enter(usual);
    }

    /// Unless `condition` holds, runs `fail`, which ends its block.
    pub fn require(&mut self, condition: Word<'c>, fail: impl FnOnce(&mut Self)) {
        let failure = self.code.block();
        self.expect(condition, failure);
        let usual = self.code.current_block();
        self.code.enter(failure);
        fail(self);
        self.code.enter(usual);
    }

    /// The words of `fast`, or those of `slow` where `fast` has branched to the block that it is given.
    pub fn with_slow_path(
        &self,
        fast: impl FnOnce(BasicBlock<'c>) -> Vec<Word<'c>>,
        slow: impl FnOnce() -> Vec<Word<'c>>,
    ) -> Vec<Word<'c>> {
        let (exception, end) = (self.code.block(), self.code.block());
        let usual = fast(exception);
        let usual = (self.code.jump(end), usual);
        self.code.enter(exception);
        let rare = slow();
        self.code.merge(end, &[usual, (self.code.jump(end), rare)]).words()
    }

    /// A test before the loop and one at the end of each iteration, which is the form that LLVM optimizes.
    pub fn counted_loop(&mut self, instruction: &'c Instruction, step: i64, info: LoopInfo) -> Vec<Word<'c>> {
        let region = &instruction.regions[0];
        let (first, last) = (self.word(instruction.operands[0]), self.word(instruction.operands[1]));
        let initial = self.words(instruction.initial_values());
        let (start, iteration, end) = (self.code.block(), self.code.block(), self.code.block());
        let (low, high) = if step > 0 { (first, last) } else { (last, first) };
        self.code.branch(self.code.compare(IntPredicate::SLE, low, high), start, end);
        let skipped = (self.code.current_block(), initial.clone());

        self.code.enter(start);
        self.count_loop();
        // Comparing the index with `last` would not do for a longer step, which could overflow.
        let distance = self.code.binary(Opcode::Sub, high, low);
        let repeats = self.code.binary(Opcode::UDiv, distance, self.code.int(step.wrapping_abs()));
        let entered = (self.code.jump(iteration), [&[repeats, first], &initial[..]].concat());
        let state = self.code.merge(iteration, &[entered]);
        let words = state.words();
        let (remaining, index) = (words[0], words[1]);
        self.bind(&region.parameters, &words[1..]);
        // Were this after the body, LLVM would merge it with an `index + 1` in one arm of a conditional there,
        // and its vectoriser would no longer know the index.
        let next_index = self.code.exact(Opcode::Add, index, self.code.int(step));

        let (latch_note, access_group) = self.loop_notes(region, info);
        let next = self.loop_body(region, access_group);
        let code = &self.code;
        let goes_on = match step {
            1 => code.compare(IntPredicate::SLT, index, last),
            -1 => code.compare(IntPredicate::SGT, index, last),
            _ => code.not(code.is_zero(remaining)),
        };
        let counters = [code.binary(Opcode::Sub, remaining, code.int(1)), next_index];
        state.add(code.current_block(), &[&counters[..], &next].concat());
        let latch = code.branch(goes_on, iteration, end);
        latch_note.inspect(|note| note.attach(latch));
        let results = code.merge(end, &[skipped, (code.current_block(), next)]).words();
        if info.wraps {
            let (forever, extreme) = (code.block(), code.int(if step > 0 { i64::MAX } else { i64::MIN }));
            self.expect(code.not(code.equals(last, extreme)), forever);
            let after = code.current_block();
            code.enter(forever);
            code.jump(forever);
            code.enter(after);
        }
        results
    }

    pub fn while_loop(&mut self, instruction: &'c Instruction) -> Vec<Word<'c>> {
        let (condition, body) = (&instruction.regions[0], &instruction.regions[1]);
        let (test, iteration, end) = (self.code.block(), self.code.block(), self.code.block());
        self.count_loop();
        let state =
            self.code.merge(test, &[(self.code.jump(test), self.words(instruction.initial_values()))]);
        self.bind(&condition.parameters, &state.words());
        let goes_on = self.loop_body(condition, None)[0];
        self.code.branch(goes_on, iteration, end);

        self.code.enter(iteration);
        self.bind(&body.parameters, &state.words());
        let next = self.loop_body(body, None);
        state.add(self.code.jump(test), &next);
        self.code.enter(end);
        state.words()
    }

    fn loop_body(&mut self, region: &'c Region, access_group: Option<Note<'c>>) -> Vec<Word<'c>> {
        let outer = std::mem::replace(&mut self.access_group, access_group);
        let sums = self.latency_bound_sums(region);
        let outer_sums = std::mem::replace(&mut self.running_sums, sums);
        self.scope.loop_depth += 1;
        let words = self.region(region);
        self.scope.loop_depth -= 1;
        (self.access_group, self.running_sums) = (outer, outer_sums);
        words
    }

    /// A loop that carries only a float or two runs as fast as it can add to them, and an addition
    /// takes fewer cycles alone than fused with a multiplication.
    fn latency_bound_sums(&self, body: &Region) -> Vec<Value> {
        let floats: Vec<_> =
            body.parameters.iter().copied().filter(|&each| self.scope.values[each] == Type::Float).collect();
        if floats.len() <= 2 && !self.unit.options.fast_math { floats } else { Vec::new() }
    }

    /// The notes for a loop's latch and for its accesses.
    fn loop_notes(&self, body: &Region, info: LoopInfo) -> (Option<Note<'c>>, Option<Note<'c>>) {
        let is_vector = |value: &_| matches!(self.scope.values[*value], Type::Vector { .. });
        if self.unit.options.level < 2 || self.scope.is_cold {
            (None, None)
        } else if info.auxiliary && !info.independent
            || body.any(&mut |inner| inner.results.iter().any(is_vector))
        {
            (Some(self.unit.notes.finished_loop()), None)
        } else if info.independent
            && !body.any(&mut |inner| inner.is_loop() || matches!(inner.op, Op::Call(_)))
        {
            let (latch, accesses) = self.unit.notes.independent_loop();
            (Some(latch), Some(accesses))
        } else {
            (None, None)
        }
    }

    /// For `--profile`: if the instruction is a loop, tells the runtime, and gives the loop to note
    /// afterwards. An innermost loop counts as part of the one around it, which keeps the cost low.
    pub fn note_loop(&self, instruction: &Instruction) -> Option<Word<'c>> {
        let is_loop = |instruction: &Instruction| instruction.is_loop() || instruction.op == Op::Parallel;
        let has_loop = || instruction.regions.iter().any(|region| region.any(&mut { is_loop }));
        let is_noted =
            self.unit.options.profile && is_loop(instruction) && (self.scope.loop_depth == 0 || has_loop());
        is_noted.then(|| self.request(Service::NoteLoop, &[self.site()], Element::Int))
    }

    fn count_loop(&self) {
        if self.unit.options.stats && self.scope.loop_depth == 0 {
            self.perform(Service::CountLoop, &[]);
        }
    }
}
