//! Makes, reads and writes small arrays as objects.

use idopt_core::{Binary, Comparison, Read, Write};

use super::candidates::Candidate;
use super::unroll::Unroller;
use crate::ir::*;

/// An index that is not a constant chooses among the fields. That pays for an array of the first size
/// if it is read about as often as it is made, and for one of the second in any case.
const MOST_SLOTS_TO_CHOOSE_FROM: usize = 16;
const FEW_SLOTS: usize = 4;

/// An array whose fill is being copied.
pub struct OpenArray {
    slots: Vec<Option<Value>>,
    /// [`Unroller::nesting`], and the number of guards, where the fill began.
    nesting: usize,
    guards: usize,
}

impl Unroller<'_> {
    fn refuse(&mut self, array: Value, reason: &'static str) {
        self.findings.refused.push((self.candidates.class(self.id, array), reason));
    }

    /// Stands for a value in an attempt that has already failed.
    fn placeholder(&mut self, ty: Type) -> Value {
        self.builder.values.push(ty)
    }

    pub fn fill(&mut self, fill: &Instruction) -> Option<Vec<Value>> {
        let region = &fill.regions[0];
        let candidates: Vec<_> =
            region.parameters.iter().map(|&it| self.candidate(it)).collect::<Option<_>>()?;
        let (bounds, finished) = (self.copies_of(&fill.operands), self.copies_of(&fill.results));
        Some(self.once_arrived(fill, &bounds, |this| {
            this.bind(&region.parameters, &finished);
            for (&array, candidate) in region.parameters.iter().zip(&candidates) {
                let slots = vec![None; candidate.bounds.length()];
                this.open
                    .insert(array, OpenArray { slots, nesting: this.nesting, guards: this.guards.len() });
            }
            let others = this.splice(region);
            this.builder.span = fill.span;
            let objects = region.parameters.iter().zip(candidates).map(|(&array, it)| this.finish(array, it));
            objects.chain(others).collect()
        }))
    }

    fn finish(&mut self, array: Value, candidate: &Candidate) -> Value {
        let slots =
            self.open.remove(&array).and_then(|open| open.slots.into_iter().collect::<Option<Vec<_>>>());
        let Some(slots) = slots else {
            self.refuse(array, "a slot may stay empty");
            return self.placeholder(Type::Object);
        };
        self.builder.value(
            Op::Construct { layout: candidate.layout(), vacant: Vec::new() },
            &slots,
            Type::Object,
        )
    }

    /// Returns whether the store is into a small array. `sources` are its operands in the source.
    pub fn store(&mut self, sources: &[Value], write: Write) -> bool {
        let Some(candidate) = self.candidate(sources[0]) else { return false };
        let operands = self.copies_of(&sources[1..]);
        let (&value, index) = operands.split_last().expect("a store has a value");
        let open = &self.open[&sources[0]];
        let Some(constants) = self.integers(index).filter(|_| open.nesting == self.nesting) else {
            self.refuse(sources[0], "its clauses depend on data, or are too large to unroll");
            return true;
        };
        let Some(position) = candidate.bounds.position(&constants).filter(|&at| open.slots[at].is_none())
        else {
            self.refuse(sources[0], "a clause is out of bounds or writes a slot twice");
            return true;
        };
        if write == Write::Store {
            let needed = self.triggers(&[&self.guards[..], &operands].concat());
            if !needed.is_empty() {
                self.builder.effect(Op::Require, &needed);
            }
        }
        // The whole array waits for the guards around its fill.
        let (outer, own) = self.guards.split_at(open.guards);
        let mut triggers = self.triggers(&[own, index].concat());
        triggers.retain(|trigger| !outer.contains(trigger));
        let value = self.after(value, &triggers);
        self.open.entry(sources[0]).and_modify(|open| open.slots[position] = Some(value));
        true
    }

    /// The element, if the load is from a small array.
    pub fn load(&mut self, sources: &[Value], ty: Type) -> Option<Value> {
        let candidate = self.candidate(sources[0])?;
        let operands = self.copies_of(sources);
        let (object, index) = (operands[0], &operands[1..]);
        if self.loop_depth > 0 || !self.is_entry {
            self.findings.read_often.insert(self.candidates.class(self.id, sources[0]));
        }
        if let Some(constants) = self.integers(index) {
            let element = match candidate.bounds.position(&constants) {
                Some(position) => field(&mut self.builder, candidate, object, position, ty),
                None => out_of_bounds(&mut self.builder, candidate, index, ty),
            };
            return Some(self.after(element, index));
        }
        let is_read_once = self.depths.get(&object) == Some(&self.loop_depth);
        let most_slots = if is_read_once { MOST_SLOTS_TO_CHOOSE_FROM } else { FEW_SLOTS };
        if !candidate.is_made_often || candidate.bounds.length() > most_slots {
            self.refuse(sources[0], "an index depends on data, or its loop is too large to unroll");
            return Some(self.placeholder(ty));
        }
        Some(checked_choice(&mut self.builder, candidate, object, index, ty))
    }

    /// A result of the program as the array that it is in the source.
    pub fn as_array(&mut self, source: Value, object: Value) -> Value {
        let Some(candidate) = self.candidate(source) else { return object };
        let ty = self.source.values[source];
        let store = Op::Store { write: Write::Define, check_bounds: true, tracked: true };
        let region = self.builder.region(&[ty], |builder, array| {
            for position in 0..candidate.bounds.length() {
                let index: Vec<_> =
                    candidate.bounds.index(position).into_iter().map(|at| builder.int(at)).collect();
                let element = field(builder, candidate, object, position, candidate.element);
                builder.effect(store.clone(), &[array, &index, &[element]].concat());
            }
            Vec::new()
        });
        let bounds: Vec<_> = candidate.bounds.0.iter().map(|&bound| self.builder.int(bound)).collect();
        self.builder.emit(Op::Fill(Fill::TRACKED), &bounds, vec![region], &[ty])[0]
    }

    fn integers(&self, values: &[Value]) -> Option<Vec<i64>> {
        values.iter().map(|&value| self.integer(value)).collect()
    }
}

fn field(builder: &mut Builder, candidate: &Candidate, object: Value, position: usize, ty: Type) -> Value {
    let field = Field { layout: candidate.layout(), slot: position as u16 };
    builder.value(Op::LoadField { field, read: Read::Fetch, presence: Presence::Pending }, &[object], ty)
}

/// The element at an index that is not a constant. Only the chosen field is waited for.
fn checked_choice(
    builder: &mut Builder,
    candidate: &Candidate,
    object: Value,
    index: &[Value],
    ty: Type,
) -> Value {
    let (mut is_inside, mut position) = (builder.bool(true), builder.int(0));
    for (pair, &at) in candidate.bounds.0.chunks(2).zip(index) {
        let [lower, upper, extent] = [pair[0], pair[1], pair[1] - pair[0] + 1].map(|it| builder.int(it));
        for (low, high) in [(lower, at), (at, upper)] {
            let holds = builder.compare(Comparison::LessOrEqual, low, high);
            is_inside = builder.binary(Binary::And, is_inside, holds);
        }
        let (start, offset) =
            (builder.binary(Binary::Multiply, position, extent), builder.binary(Binary::Subtract, at, lower));
        position = builder.binary(Binary::Add, start, offset);
    }
    let read = |builder: &mut Builder, at| field(builder, candidate, object, at, ty);
    builder.if_else(
        is_inside,
        |builder| vec![choice(builder, position, 0..candidate.bounds.length(), &read)],
        |builder| vec![out_of_bounds(builder, candidate, index, ty)],
    )[0]
}

fn choice(
    builder: &mut Builder,
    position: Value,
    among: std::ops::Range<usize>,
    read: &dyn Fn(&mut Builder, usize) -> Value,
) -> Value {
    if among.len() == 1 {
        return read(builder, among.start);
    }
    let middle = among.start.midpoint(among.end);
    let limit = builder.int(middle as i64);
    let is_low = builder.compare(Comparison::Less, position, limit);
    builder.if_else(
        is_low,
        |builder| vec![choice(builder, position, among.start..middle, read)],
        |builder| vec![choice(builder, position, middle..among.end, read)],
    )[0]
}

/// Fails with the usual message, by reading an array that has the same bounds.
fn out_of_bounds(builder: &mut Builder, candidate: &Candidate, index: &[Value], ty: Type) -> Value {
    let empty = Type::Array { rank: index.len() as u8, element: Element::Bool };
    let bounds: Vec<_> = candidate.bounds.0.iter().map(|&bound| builder.int(bound)).collect();
    let region = builder.region(&[empty], |_, _| Vec::new());
    let array = builder.emit(Op::Fill(Fill::TRACKED), &bounds, vec![region], &[empty]);
    let load = Op::Load { read: Read::Fetch, check_bounds: true, presence: Presence::Pending };
    let never = builder.value(load, &[&array, index].concat(), Type::Bool);
    let fail = |builder: &mut Builder| builder.fail("the index is out of bounds", &[ty]);
    builder.if_else(never, fail, fail)[0]
}
