//! Threads ownership flags through one function, and asks for permission at each last use.

use cranelift_entity::SecondaryMap;
use idopt_core::{Binary, Span, Unary};
use rustc_hash::FxHashMap;

use super::explain::{Findings, Takeover};
use super::loans::Loans;
use crate::effects::{Effects, Summaries};
use crate::ir::*;

/// How often a value that was still borrowed at its last use asks again.
const RETRIES: usize = 4;

/// What may hold a function's arguments after it returns: for each parameter's position, a
/// result's position, or `None` for anything at all.
pub type Retention = Vec<(usize, Option<usize>)>;

pub struct Ownership<'a> {
    builder: Builder<'a>,
    effects: &'a Summaries,
    retentions: &'a SecondaryMap<FunctionId, Retention>,
    loans: Loans,
    /// The flag of each value that may own its buffer.
    flags: FxHashMap<Value, Value>,
    /// A fill's parameter goes by the name of its result.
    names: Substitution,
    places: FxHashMap<Value, Span>,
    /// The values from outside the innermost `Drain`, which outlive all of its tasks.
    drained: Vec<Value>,
    takeovers: FxHashMap<Value, Takeover>,
}

impl Ownership<'_> {
    pub fn track(
        function: &mut Function,
        is_entry: bool,
        effects: &Summaries,
        retentions: &SecondaryMap<FunctionId, Retention>,
    ) -> (Findings, Retention) {
        let builder = Builder::new(&mut function.values, function.span);
        let (loans, flags, names, places, drained, takeovers) = Default::default();
        let mut this =
            Ownership { builder, effects, retentions, loans, flags, names, places, drained, takeovers };
        let body = &mut function.body;
        let parameters = body.parameters.clone();
        // The entry's arguments may be a foreign caller's memory.
        let owned = if is_entry { Vec::new() } else { this.arrays(&parameters) };
        body.parameters.extend(this.new_flags(&owned));
        let returned = this.builder.fresh(&this.builder.types_of(&body.results));
        this.region(body, owned, &returned, true);
        body.results.truncate(if is_entry { returned.len() } else { usize::MAX });
        let mut retention = Retention::new();
        for (at, &parameter) in parameters.iter().enumerate() {
            let holders = this.loans.reach(parameter);
            let results = (0..returned.len()).map(Some).chain([None]);
            retention.extend(
                results
                    .filter(|result| holders.contains(&result.map(|at| returned[at])))
                    .map(|result| (at, result)),
            );
        }
        (Findings { loans: this.loans, returned, takeovers: this.takeovers }, retention)
    }

    /// Follows a region that is responsible for `owned`, and whose results go to `receivers`. The
    /// flag of each receiver that is an array becomes one more result.
    fn region(&mut self, region: &mut Region, mut owned: Vec<Value>, receivers: &[Value], is_tail: bool) {
        let mut last_use = FxHashMap::default();
        for (at, instruction) in region.instructions.iter().enumerate() {
            instruction
                .for_each_use(&mut |value| last_use.extend(self.is_array(value).then_some((value, at))));
        }
        last_use.extend(region.results.iter().map(|&result| (result, usize::MAX)));
        let outer = std::mem::take(&mut self.builder.instructions);
        let (count, mut lent) = (region.instructions.len(), Vec::new());
        self.release(owned.extract_if(.., |value| !last_use.contains_key(value)).collect(), &mut lent);
        let mut tail_flags = None;
        for (at, mut instruction) in std::mem::take(&mut region.instructions).into_iter().enumerate() {
            // Nothing may come after a tail call, so it passes its flags on as they are.
            let ends =
                is_tail && at + 1 == count && instruction.results == region.results && may_call(&instruction);
            let (results, mut dying): (_, Vec<_>) =
                (instruction.results.clone(), owned.extract_if(.., |value| last_use[value] == at).collect());
            self.builder.span = instruction.span;
            if matches!(instruction.op, Op::Accumulate { .. }) {
                self.accumulation(instruction, &dying);
            } else {
                self.instruction(&mut instruction, &mut dying, ends);
                tail_flags = ends.then(|| instruction.results[results.len()..].to_vec());
                self.builder.instructions.push(instruction);
            }
            for result in results.into_iter().filter(|result| self.flags.contains_key(result)) {
                if last_use.contains_key(&result) { owned.push(result) } else { dying.push(result) }
            }
            if !ends {
                self.release(dying, &mut lent);
            }
        }
        let results = &region.results[..receivers.len()];
        let flags = tail_flags.unwrap_or_else(|| self.hand_over(results, receivers, &owned));
        self.copy(results, receivers);
        region.results.extend(flags);
        region.instructions = std::mem::replace(&mut self.builder.instructions, outer);
    }

    /// Takes from `dying` the values whose buffers become the instruction's business.
    fn instruction(&mut self, instruction: &mut Instruction, dying: &mut Vec<Value>, is_tail: bool) {
        let (operands, results) = (instruction.operands.clone(), instruction.results.clone());
        if !instruction.regions.is_empty() && !self.copies_arrays(instruction) {
            return instruction.for_each_use(&mut |value| self.read(value));
        }
        operands.iter().for_each(|&operand| self.read(operand));
        match instruction.op {
            Op::Call(callee) => {
                let flags = self.hand_over(&operands, &operands, dying);
                let copies = self.retentions[callee]
                    .iter()
                    .map(|&(at, result)| (operands[at], result.map(|at| results[at])));
                self.assign(&results, copies.collect());
                instruction.operands.extend(flags);
            }
            Op::If | Op::Cold | Op::Iteration => {
                let (start, owned, mut ends) = (self.loans.point, std::mem::take(dying), Vec::new());
                let flags: Vec<_> = owned.iter().map(|value| (*value, self.flags[value])).collect();
                for arm in &mut instruction.regions {
                    self.flags.extend(flags.iter().copied());
                    self.loans.point = start;
                    self.loans.advance();
                    self.region(arm, owned.clone(), &results, is_tail);
                    ends.push(self.loans.point);
                }
                self.loans.advance();
                let join = self.loans.point;
                for end in ends {
                    self.loans.point = end;
                    self.loans.jump_to(join);
                }
            }
            Op::For { .. } | Op::While(_) => self.repetition(instruction, dying),
            Op::Fill(_) | Op::NewArray => return self.allocation(instruction),
            Op::Ready | Op::Force(_) | Op::Select => {
                return self
                    .assign(&results, operands.iter().map(|&operand| (operand, Some(results[0]))).collect());
            }
            Op::Construct { .. } | Op::Fulfil => return self.escape(&operands),
            Op::Store { .. } | Op::StoreField { .. } => return self.escape(&operands[operands.len() - 1..]),
            _ => return self.other(instruction),
        }
        instruction.results.extend(self.new_flags(&self.arrays(&results)));
    }

    /// Whether the instruction may do more with an array than index it, at any depth.
    fn copies_arrays(&self, instruction: &Instruction) -> bool {
        instruction.any(&mut |each| {
            let indexed = usize::from(matches!(
                each.op,
                Op::Load { .. }
                    | Op::Store { .. }
                    | Op::Update { .. }
                    | Op::Prefetch
                    | Op::LowerBound(_)
                    | Op::UpperBound(_)
            ));
            let yielded = each.regions.iter().flat_map(|region| &region.results);
            let mut values = each.operands[indexed..].iter().chain(&each.results).chain(yielded);
            matches!(each.op, Op::Spawn(_)) || values.any(|&value| self.may_hold_array(value))
        })
    }

    /// The loop's results stand for the carried values between one iteration and the next.
    fn repetition(&mut self, looping: &mut Instruction, dying: &[Value]) {
        let (between, initial) = (looping.results.clone(), looping.initial_values().to_vec());
        let mut movable = dying.to_vec();
        looping
            .regions
            .iter()
            .for_each(|region| region.for_each_use(&mut |used| movable.retain(|&value| value != used)));
        let flags = self.hand_over(&initial, &between, &movable);
        self.copy(&initial, &between);
        self.loans.advance();
        let (head, arrays) = (self.loans.point, self.arrays(&between));
        let mut body = looping.regions.pop().expect("a loop has a body");
        if let Some(mut test) = looping.regions.pop() {
            self.copy(&between, &test.parameters);
            self.region(&mut test, Vec::new(), &[], false);
            test.parameters.extend(self.builder.fresh(&vec![Type::Bool; arrays.len()]));
            looping.regions.push(test);
        }
        let (exit, carried) = (self.loans.point, looping.carried(&body).to_vec());
        self.loans.advance();
        let outer = std::mem::take(&mut self.builder.instructions);
        body.parameters.extend(self.new_flags(&arrays));
        let (taken, owned) = (self.hand_over(&between, &carried, &arrays), self.arrays(&carried));
        let opening = std::mem::replace(&mut self.builder.instructions, outer);
        self.copy(&between, &carried);
        self.flags.extend(owned.iter().copied().zip(taken));
        self.places.extend(owned.iter().map(|&array| (array, looping.span)));
        self.region(&mut body, owned, &between, false);
        body.instructions.splice(..0, opening);
        self.loans.jump_to(head);
        self.loans.point = exit;
        self.loans.advance();
        looping.regions.push(body);
        looping.operands.extend(flags);
    }

    /// An accumulator takes over each initial array that it may, and copies the others.
    fn accumulation(&mut self, mut instruction: Instruction, dying: &[Value]) {
        let initial = instruction.operands.clone();
        initial.iter().for_each(|&array| self.read(array));
        let mut movable = dying.to_vec();
        instruction.regions[0].for_each_use(&mut |used| movable.retain(|&array| array != used));
        let takes = self.hand_over(&initial, &initial, &movable);
        let permits: Vec<_> = initial.iter().map(|&old| self.loans.last_permit(old)).collect();
        self.allocation(&mut instruction);
        let (op, mut region) = (instruction.op, instruction.regions.remove(0));
        for (at, (&old, &new)) in initial.iter().zip(&instruction.results).enumerate() {
            let mut takes = takes[at];
            if op != (Op::Accumulate { presence: Presence::Full }) {
                let is_full = self.builder.value(Op::IsFull, &[old], Type::Bool);
                takes = self.builder.binary(Binary::And, takes, is_full);
            }
            self.takeovers
                .insert(takes, Takeover { old, permit: permits[at].filter(|_| movable.contains(&old)) });
            let ty = [self.builder.values[old]];
            let copy = self.builder.region(&[], |builder, _| {
                let nothing = builder.region(&ty, |_, _| Vec::new());
                builder.emit(op.clone(), &[old], vec![nothing], &ty)
            });
            let same = Region { results: vec![old], ..Region::default() };
            self.builder.define(&[new], Op::If, &[takes], vec![same, copy]);
        }
        region.substitute(&region.parameters.iter().copied().zip(instruction.results).collect());
        self.builder.instructions.append(&mut region.instructions);
    }

    fn allocation(&mut self, instruction: &mut Instruction) {
        let count =
            instruction.regions.first().map_or(instruction.results.len(), |region| region.parameters.len());
        let (arrays, others) = (instruction.results[..count].to_vec(), instruction.results[count..].to_vec());
        self.assign(&arrays, Vec::new());
        for region in &mut instruction.regions {
            self.names.extend(region.parameters.iter().copied().zip(arrays.iter().copied()));
            self.region(region, Vec::new(), &others, false);
        }
        instruction.results.extend(self.new_flags(&self.arrays(&others)));
        let owns = self.builder.bool(true);
        self.flags.extend(arrays.iter().map(|&array| (array, owns)));
        self.places.extend(arrays.iter().map(|&array| (array, instruction.span)));
    }

    /// No buffer moves into or out of any other instruction.
    fn other(&mut self, instruction: &mut Instruction) {
        let [region] = &mut instruction.regions[..] else { return };
        let outlives = match instruction.op {
            Op::Spawn(kind) => {
                kind == TaskKind::Lazy || self.effects.region(region).intersects(Effects::WAITS)
            }
            _ => false,
        };
        if outlives {
            let is_safe =
                |value: &Value| instruction.op != Op::Spawn(TaskKind::Lazy) && self.drained.contains(value);
            let held: Vec<_> = self
                .held_by_task(&instruction.op, region)
                .into_iter()
                .filter(|value| !is_safe(value))
                .collect();
            self.escape(&held);
        }
        let drained = if instruction.op == Op::Drain { region.free_values() } else { self.drained.clone() };
        let drained = std::mem::replace(&mut self.drained, drained);
        let count = region.results.len();
        let receivers = match instruction.op {
            Op::Update { .. } => self.builder.fresh(&self.builder.types_of(&region.results)),
            _ => instruction.results[instruction.results.len() - count..].to_vec(),
        };
        self.region(region, Vec::new(), &receivers, false);
        region.results.truncate(count);
        if matches!(instruction.op, Op::Update { .. }) {
            self.escape(&receivers);
        }
        self.drained = drained;
    }

    /// The outer values that a task may still hold after its spawner has gone on. Unless it is delayed, it
    /// has by then done the loads that come before its first wait.
    fn held_by_task(&self, spawn: &Op, task: &Region) -> Vec<Value> {
        let mut is_prompt = *spawn != Op::Spawn(TaskKind::Lazy);
        let mut rest = task.clone();
        rest.instructions.retain(|each| {
            is_prompt &= !self.effects.instruction(each).intersects(Effects::WAITS);
            !is_prompt || self.copies_arrays(each)
        });
        let outer = task.free_values();
        rest.free_values().into_iter().filter(|value| outer.contains(value)).collect()
    }

    /// Frees the buffers of values that have had their last use. `lent` keeps those that may still
    /// be borrowed, each with its tries, for when their borrowers die.
    fn release(&mut self, dead: Vec<Value>, lent: &mut Vec<(Value, usize)>) {
        if dead.is_empty() {
            return;
        }
        lent.extend(dead.into_iter().map(|value| (value, 0)));
        lent.retain_mut(|(value, tries)| {
            let frees = self.give_up(*value, self.places.get(value).copied());
            self.loans.advance();
            let free = |builder: &mut Builder| builder.emit(Op::Free, &[*value], Vec::new(), &[]);
            self.builder.if_else(frees, free, |_| Vec::new());
            *tries += 1;
            self.loans.is_lent(*value) && *tries <= RETRIES
        });
    }

    /// The flag for each receiver that is an array. Only a value in `movable` passes on its own.
    fn hand_over(&mut self, values: &[Value], receivers: &[Value], movable: &[Value]) -> Vec<Value> {
        let passed: Vec<_> = values
            .iter()
            .zip(receivers)
            .filter(|(_, each)| self.is_array(**each))
            .map(|each| *each.0)
            .collect();
        let flag = |value: Value| {
            let moves =
                movable.contains(&value) && values.iter().filter(|&&other| other == value).count() == 1;
            if moves { self.give_up(value, None) } else { self.builder.bool(false) }
        };
        passed.into_iter().map(flag).collect()
    }

    /// Whether `value` owns its buffer and may part with it here. If so, it owns it no longer.
    fn give_up(&mut self, value: Value, place: Option<Span>) -> Value {
        let (permit, owns) = (self.builder.values.push(Type::Bool), self.flags[&value]);
        self.loans.request(value, permit, place);
        let refused = self.builder.value(Op::Unary(Unary::Not), &[permit], Type::Bool);
        self.flags.insert(value, self.builder.binary(Binary::And, owns, refused));
        self.builder.binary(Binary::And, owns, permit)
    }

    fn copy(&mut self, values: &[Value], receivers: &[Value]) {
        self.assign(receivers, values.iter().copied().zip(receivers.iter().copied().map(Some)).collect());
    }

    fn escape(&mut self, values: &[Value]) {
        self.assign(&[], values.iter().map(|&value| (value, None)).collect());
    }

    fn assign(&mut self, defined: &[Value], mut copies: Vec<(Value, Option<Value>)>) {
        let defined: Vec<_> = defined.iter().copied().filter(|&value| self.may_hold_array(value)).collect();
        copies.retain(|&(source, _)| self.may_hold_array(source));
        copies.iter_mut().for_each(|(source, _)| *source = resolve(&self.names, *source));
        if !(defined.is_empty() && copies.is_empty()) {
            self.loans.assign(&defined, &copies);
        }
    }

    fn read(&mut self, value: Value) {
        if self.may_hold_array(value) {
            self.loans.read(value);
        }
    }

    fn new_flags(&mut self, arrays: &[Value]) -> Vec<Value> {
        let flags = self.builder.fresh(&vec![Type::Bool; arrays.len()]);
        self.flags.extend(arrays.iter().copied().zip(flags.iter().copied()));
        flags
    }

    fn arrays(&self, values: &[Value]) -> Vec<Value> {
        values.iter().copied().filter(|&value| self.is_array(value)).collect()
    }

    fn is_array(&self, value: Value) -> bool {
        self.builder.values[value].rank() > 0
    }

    fn may_hold_array(&self, value: Value) -> bool {
        self.is_array(value) || self.builder.values[value] == Type::Late
    }
}

/// Whether the instruction is a call, or ends in one.
fn may_call(instruction: &Instruction) -> bool {
    let ends_in_call = |arm: &Region| {
        arm.instructions.last().is_some_and(|last| last.results == arm.results && may_call(last))
    };
    match instruction.op {
        Op::If | Op::Cold => instruction.regions.iter().any(ends_in_call),
        _ => matches!(instruction.op, Op::Call(_)),
    }
}
