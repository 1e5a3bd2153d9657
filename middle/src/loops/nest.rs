//! Computing values of a loop nest again, somewhere else and for other indices.

use idopt_core::{Binary, Comparison, Read, RuntimeCall};
use rustc_hash::{FxHashMap, FxHashSet};

use super::counted::{Counted, Range};
use super::emit::PLAIN_LOAD;
use super::rewrite::Site;
use super::slice::{defined_in, definitions, is_speculable};
use crate::effects::Effects;
use crate::ir::*;

/// The body of a loop, indexed by value.
pub struct Nest<'a> {
    body: &'a Region,
    definitions: FxHashMap<Value, &'a Instruction>,
    inside: FxHashSet<Value>,
}

/// What some values are computed from, inside a nest.
#[derive(Default)]
pub struct Slice<'a> {
    pub instructions: Vec<&'a Instruction>,
    pub parameters: Vec<Value>,
}

impl<'a> Nest<'a> {
    pub fn of(outer: Counted<'a>) -> Self {
        Nest { body: outer.body, definitions: definitions(outer.body), inside: defined_in(outer.body) }
    }

    pub fn defines(&self, value: Value) -> bool {
        self.inside.contains(&value)
    }

    pub fn definition(&self, value: Value) -> Option<&'a Instruction> {
        self.definitions.get(&value).copied()
    }

    pub fn slice(&self, roots: &[Value]) -> Slice<'a> {
        let (mut slice, mut seen, mut pending) = (Slice::default(), FxHashSet::default(), roots.to_vec());
        while let Some(value) = pending.pop() {
            if !self.inside.contains(&value) || !seen.insert(value) {
                continue;
            }
            match self.definition(value) {
                Some(instruction) => {
                    pending.extend(inputs(instruction));
                    slice.instructions.push(instruction);
                }
                None => slice.parameters.push(value),
            }
        }
        slice
    }

    /// `seeds` and what is computed from them. A loop's index does not count as computed from its range.
    pub fn dependents(&self, seeds: &[Value]) -> FxHashSet<Value> {
        let mut dependents: FxHashSet<_> = seeds.iter().copied().collect();
        self.body.walk(&mut |instruction| {
            let mut depends = false;
            instruction.for_each_use(&mut |value| depends |= dependents.contains(&value));
            if depends {
                dependents.extend(&instruction.results);
                dependents.extend(Counted::of(instruction).iter().flat_map(|counted| counted.carried));
            }
        });
        dependents
    }

    /// How much `value` grows when `index` grows by 1, if that is a constant. `varying` holds the
    /// dependents of `index`.
    pub fn stride(&self, site: &Site, value: Value, index: Value, varying: &FxHashSet<Value>) -> Option<i64> {
        if value == index || !varying.contains(&value) {
            return Some(i64::from(value == index));
        }
        let stride = |operand| self.stride(site, operand, index, varying);
        let instruction = self.definition(value)?;
        match (&instruction.op, &instruction.operands[..]) {
            (Op::Binary(Binary::Add), &[left, right]) => stride(left)?.checked_add(stride(right)?),
            (Op::Binary(Binary::Subtract), &[left, right]) => stride(left)?.checked_sub(stride(right)?),
            (Op::Binary(Binary::Multiply), &[left, right]) => match site.integer(left) {
                Some(factor) => stride(right)?.checked_mul(factor),
                None => stride(left)?.checked_mul(site.integer(right)?),
            },
            _ => None,
        }
    }

    /// The iteration in which each of some parameters has the value paired with it.
    pub fn at(&'a self, bindings: &[(Value, Value)], caution: Caution) -> Point<'a> {
        Point { nest: self, known: bindings.iter().copied().collect(), caution }
    }
}

/// The values from outside an instruction that it uses.
pub fn inputs(instruction: &Instruction) -> Vec<Value> {
    let captured = instruction.regions.iter().flat_map(Region::free_values);
    instruction.operands.iter().copied().chain(captured).collect()
}

/// Whether running the instruction a second time is cheap and changes nothing.
pub fn is_recomputable(site: &Site, instruction: &Instruction) -> bool {
    !instruction.any(&mut |inner| match inner.op {
        Op::Load { read, .. } | Op::LoadField { read, .. } => read != Read::Fetch,
        Op::Divide { .. } | Op::CheckIndex { .. } | Op::Table(_) | Op::Tag | Op::If | Op::Cold | Op::Fail => {
            false
        }
        // These make the message of a check that fails.
        Op::Runtime(RuntimeCall::IntToString | RuntimeCall::NumberToString | RuntimeCall::StringConcat) => {
            false
        }
        Op::Call(callee) => {
            let others = site.effects.instruction(inner).without(Effects::FAILS | Effects::LOADS);
            !others.is_within(Effects::NONE) || !site.callees.sizes.contains_key(&callee)
        }
        _ => !is_speculable(site, inner),
    })
}

/// Whether [`Caution::Guarded`] makes the instruction harmless for any indices.
pub fn is_safe_anywhere(site: &Site, values: &Values, instruction: &Instruction) -> bool {
    !instruction.any(&mut |inner| {
        let loads_number = inner.op == PLAIN_LOAD && values[inner.result()].element() != Element::Pointer;
        !(loads_number || inner.op == Op::If || is_speculable(site, inner))
    })
}

/// What a copy does about the checks that were proved needless in the original's place.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Caution {
    /// The proofs hold for the copy too.
    None,
    /// The checks come back, because the copy may run ahead of one on which a proof rests.
    Checked,
    /// A load out of bounds gives zero, because the original may not run at all for these indices.
    Guarded,
}

/// One iteration of a nest, whose values are emitted when they are first asked for. Clone it for
/// use inside a new region.
#[derive(Clone)]
pub struct Point<'a> {
    nest: &'a Nest<'a>,
    known: Substitution,
    caution: Caution,
}

impl Point<'_> {
    pub fn bind(&mut self, original: Value, value: Value) {
        self.known.insert(original, value);
    }

    pub fn known(&self, original: Value) -> Option<Value> {
        self.known.get(&original).copied()
    }

    pub fn value(&mut self, builder: &mut Builder, original: Value) -> Value {
        if let (None, Some(instruction)) = (self.known(original), self.nest.definition(original)) {
            self.copy(builder, instruction);
        }
        self.known(original).unwrap_or(original)
    }

    pub fn values(&mut self, builder: &mut Builder, originals: &[Value]) -> Vec<Value> {
        originals.iter().map(|&original| self.value(builder, original)).collect()
    }

    pub fn range(&mut self, builder: &mut Builder, range: Range) -> Range {
        Range { first: self.value(builder, range.first), last: self.value(builder, range.last), ..range }
    }

    /// Emits the instruction, after what it needs, and returns its results.
    pub fn copy(&mut self, builder: &mut Builder, instruction: &Instruction) -> Vec<Value> {
        let pair = |input| (input, self.value(builder, input));
        let mut renaming = inputs(instruction).into_iter().map(pair).collect();
        let mut copy = instruction.duplicate(builder.values, &mut renaming);
        let results = copy.results.clone();
        self.known.extend(instruction.results.iter().copied().zip(results.iter().copied()));
        if self.caution == Caution::Checked {
            copy.walk_mut(&mut restore_check);
        }
        if self.caution == Caution::Guarded {
            emit_guarded(builder, copy);
        } else {
            builder.instructions.push(copy);
        }
        results
    }
}

fn restore_check(instruction: &mut Instruction) {
    if let Op::Load { check_bounds: checked, .. } | Op::Divide { checked, .. } = &mut instruction.op {
        *checked = true;
    }
}

/// Emits `instruction` with each load in it under a test of its index.
fn emit_guarded(builder: &mut Builder, mut instruction: Instruction) {
    for region in &mut instruction.regions {
        let mut inner = Builder::new(builder.values, builder.span);
        region.instructions.drain(..).for_each(|nested| emit_guarded(&mut inner, nested));
        region.instructions = inner.instructions;
    }
    if instruction.op != PLAIN_LOAD {
        return builder.instructions.push(instruction);
    }
    let (array, ty) = (instruction.operands[0], builder.values[instruction.result()]);
    let mut is_inside = builder.bool(true);
    for (dimension, &index) in (0..).zip(&instruction.operands[1..]) {
        let lower = builder.value(Op::LowerBound(dimension), &[array], Type::Int);
        let upper = builder.value(Op::UpperBound(dimension), &[array], Type::Int);
        for (less, greater) in [(lower, index), (index, upper)] {
            let holds = builder.compare(Comparison::LessOrEqual, less, greater);
            is_inside = builder.binary(Binary::And, is_inside, holds);
        }
    }
    let zero = match ty {
        Type::Float => Constant::float(0.0),
        Type::Bool => Constant::Bool(false),
        _ => Constant::Int(0),
    };
    let load = builder.region(&[], |builder, _| vec![builder.value(PLAIN_LOAD, &instruction.operands, ty)]);
    let skip = builder.region(&[], |builder, _| vec![builder.constant(zero)]);
    builder.define(&instruction.results, Op::If, &[is_inside], vec![load, skip]);
}
