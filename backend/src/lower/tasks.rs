//! Dataflow: late values, tasks, groups and windows.

use idopt_core::Write;
use idopt_middle::ir::{Element, Op, Presence, Region, TaskKind, Value};
use idopt_rt::abi::{Role, Service};
use inkwell::types::BasicTypeEnum;
use rustc_hash::FxHashMap;

use super::body::{Binding, Body};
use super::code::Word;

type Late<'c> = [Word<'c>; 2];

/// What a builder defines.
#[derive(Default)]
struct Targets {
    /// The arrays from outside, or the late values that stand for them.
    arrays: Vec<Value>,
    /// It also defines something that cannot carry its failure.
    has_others: bool,
}

impl<'c> Body<'_, 'c> {
    pub fn as_late(&self, value: Value) -> Late<'c> {
        match self.bindings[&value] {
            Binding::Late(late) => late,
            _ => [self.code.to_bits(self.word(value)), self.code.int(0)],
        }
    }

    pub fn spawn(&mut self, kind: TaskKind, region: &'c Region) -> Vec<Word<'c>> {
        let targets = if kind == TaskKind::Builder { self.targets(region) } else { Targets::default() };
        let role = match kind {
            TaskKind::Required => Role::Required,
            TaskKind::Builder if targets.has_others || targets.arrays.is_empty() => Role::Builder,
            _ => Role::Optional,
        };
        let [routine, buffer, captured] = self.outline_task(region, role, &targets.arrays);
        match kind {
            TaskKind::Lazy => self.perform(Service::Delay, &[routine, buffer, captured]),
            _ => self.perform(Service::Spawn, &[routine, buffer]),
        };
        self.read_words(buffer, &vec![self.code.ty(Element::Int); 2 * region.results.len()])
    }

    fn targets(&self, region: &Region) -> Targets {
        let (mut targets, mut forced) = (Targets::default(), FxHashMap::default());
        region.walk(&mut |instruction| match instruction.op {
            Op::Force(_) => drop(forced.insert(instruction.result(), instruction.operands[0])),
            Op::Store { write: Write::Define, tracked: true, .. } => {
                let array = *forced.get(&instruction.operands[0]).unwrap_or(&instruction.operands[0]);
                if self.bindings.contains_key(&array) && !targets.arrays.contains(&array) {
                    targets.arrays.push(array);
                }
            }
            Op::StoreField { write: Write::Define, .. } => targets.has_others = true,
            _ => {}
        });
        targets
    }

    pub fn force(&self, [bits, pending]: Late<'c>, presence: Presence, ty: BasicTypeEnum<'c>) -> Word<'c> {
        let fast = |slow| {
            self.expect(self.code.is_zero(pending), slow);
            vec![bits]
        };
        let slow = || self.request_ints(Service::Force, &[bits, self.absence(presence), self.site()], 1);
        self.code.bits_as(self.with_slow_path(fast, slow)[0], ty)
    }

    pub fn is_ready(&self, [bits, pending]: Late<'c>) -> Word<'c> {
        let fast = |slow| {
            self.expect(self.code.is_zero(pending), slow);
            vec![self.code.int(1)]
        };
        let answer = self.with_slow_path(fast, || self.request_ints(Service::IsReady, &[bits], 1))[0];
        self.code.bits_as(answer, self.code.ty(Element::Bool))
    }

    pub fn promise(&self) -> Vec<Word<'c>> {
        vec![self.request(Service::Promise, &[], Element::Int), self.code.int(1)]
    }

    pub fn fulfil(&self, [cell, _]: Late<'c>, [bits, pending]: Late<'c>) -> Vec<Word<'c>> {
        self.perform(Service::Fulfil, &[cell, bits, pending])
    }

    pub fn group(&mut self, region: &'c Region) -> Vec<Word<'c>> {
        self.perform(Service::BeginGroup, &[]);
        let words = self.region(region);
        [self.request_ints(Service::EndGroup, &[], 2), words].concat()
    }

    pub fn drain(&mut self, region: &'c Region) -> Vec<Word<'c>> {
        let (routine, buffer) = self.outline_routine(region, &self.capture_views(region, &[]), Role::Root);
        self.perform(Service::Drain, &[routine, buffer]);
        self.read_words(buffer, &self.word_types(&region.results))
    }

    pub fn window(&self, bound: Word<'c>, exact: bool) -> Word<'c> {
        self.request(Service::NewWindow, &[bound, self.code.int(exact.into()), self.site()], Element::Pointer)
    }

    pub fn iteration(&mut self, window: Word<'c>, region: &'c Region) -> Vec<Word<'c>> {
        self.perform(Service::BeginIteration, &[window]);
        let words = self.region(region);
        self.perform(Service::EndIteration, &[window]);
        words
    }
}
