//! Shorthand for the index arithmetic, buffers and loops that these passes generate.

use idopt_core::{Binary, Comparison, Division, Read, Write};

use super::counted::Range;
use crate::ir::*;

/// An integer value, or a literal that becomes one.
pub trait Operand: Copy {
    fn value(self, builder: &mut Builder) -> Value;
}

impl Operand for Value {
    fn value(self, _: &mut Builder) -> Value {
        self
    }
}

impl Operand for i64 {
    fn value(self, builder: &mut Builder) -> Value {
        builder.int(self)
    }
}

pub trait Emit: Sized {
    fn arithmetic(&mut self, binary: Binary, left: impl Operand, right: impl Operand) -> Value;
    fn test(&mut self, comparison: Comparison, left: impl Operand, right: impl Operand) -> Value;
    fn choose(&mut self, condition: Value, if_true: impl Operand, if_false: impl Operand) -> Value;
    /// Divides by a positive number, towards zero.
    fn quotient(&mut self, dividend: impl Operand, divisor: impl Operand) -> Value;
    /// A one-dimensional buffer with indices from 0.
    fn scratch(&mut self, element: Element, length: impl Operand) -> Value;
    /// Reads a one-dimensional buffer, with no check.
    fn load(&mut self, buffer: Value, index: impl Operand, ty: Type) -> Value;
    /// Writes a one-dimensional buffer, with no check.
    fn store(&mut self, buffer: Value, index: impl Operand, value: Value);
    fn free(&mut self, buffers: &[Value]);
    fn splat(&mut self, scalar: Value, lanes: u8) -> Value;
    fn when(&mut self, condition: Value, then: impl FnOnce(&mut Self));
    fn cold(&mut self, body: impl FnOnce(&mut Self));
    /// A loop whose iterations run in order. No later pass transforms it.
    fn each(&mut self, range: Range, body: impl FnOnce(&mut Self, Value));
    /// A loop whose iterations touch different slots.
    fn each_independent(&mut self, range: Range, body: impl FnOnce(&mut Self, Value));
    /// As [`Emit::each`], with carried values.
    fn fold(
        &mut self,
        range: Range,
        initial: &[Value],
        body: impl FnOnce(&mut Self, Value, &[Value]) -> Vec<Value>,
    ) -> Vec<Value>;
    fn parallel(&mut self, count: impl Operand, bound: impl Operand, chunk: impl FnOnce(&mut Self, Value));

    fn add(&mut self, left: impl Operand, right: impl Operand) -> Value {
        self.arithmetic(Binary::Add, left, right)
    }

    fn subtract(&mut self, left: impl Operand, right: impl Operand) -> Value {
        self.arithmetic(Binary::Subtract, left, right)
    }

    fn multiply(&mut self, left: impl Operand, right: impl Operand) -> Value {
        self.arithmetic(Binary::Multiply, left, right)
    }

    fn min(&mut self, left: impl Operand, right: impl Operand) -> Value {
        self.arithmetic(Binary::Min, left, right)
    }

    fn max(&mut self, left: impl Operand, right: impl Operand) -> Value {
        self.arithmetic(Binary::Max, left, right)
    }

    fn clamp(&mut self, value: Value, lowest: impl Operand, highest: impl Operand) -> Value {
        let capped = self.min(value, highest);
        self.max(capped, lowest)
    }

    /// `count * stride + offset`
    fn scale_add(&mut self, count: impl Operand, stride: impl Operand, offset: impl Operand) -> Value {
        let scaled = self.multiply(count, stride);
        self.add(scaled, offset)
    }

    /// Divides one positive number by another, upwards.
    fn quotient_up(&mut self, dividend: impl Operand, divisor: impl Operand) -> Value {
        let before = self.subtract(dividend, 1);
        let quotient = self.quotient(before, divisor);
        self.add(quotient, 1)
    }

    fn round_up(&mut self, value: impl Operand, unit: impl Operand) -> Value {
        let units = self.quotient_up(value, unit);
        self.multiply(units, unit)
    }

    /// Whether each value is at least the number paired with it.
    fn all_at_least(&mut self, pairs: &[(Value, i64)]) -> Value {
        let test = |&(value, least): &(Value, i64)| self.test(Comparison::GreaterOrEqual, value, least);
        let tests: Vec<_> = pairs.iter().map(test).collect();
        tests
            .into_iter()
            .reduce(|all, next| self.arithmetic(Binary::And, all, next))
            .expect("there is a pair")
    }

    /// The length of the parts when a positive `total` is cut evenly into parts of at most `most`.
    fn even_share(&mut self, total: Value, most: impl Operand) -> Value {
        let parts = self.quotient_up(total, most);
        self.quotient_up(total, parts)
    }

    /// The last of `length` indices from `first`, or `limit` if that comes sooner.
    fn block_end(&mut self, first: Value, length: impl Operand, limit: Value) -> Value {
        let (available, wanted) = (self.subtract(limit, first), self.subtract(length, 1));
        let extent = self.min(available, wanted);
        self.add(first, extent)
    }
}

impl Emit for Builder<'_> {
    fn arithmetic(&mut self, binary: Binary, left: impl Operand, right: impl Operand) -> Value {
        let (left, right) = (left.value(self), right.value(self));
        self.binary(binary, left, right)
    }

    fn test(&mut self, comparison: Comparison, left: impl Operand, right: impl Operand) -> Value {
        let (left, right) = (left.value(self), right.value(self));
        self.compare(comparison, left, right)
    }

    fn choose(&mut self, condition: Value, if_true: impl Operand, if_false: impl Operand) -> Value {
        let (if_true, if_false) = (if_true.value(self), if_false.value(self));
        self.select(condition, if_true, if_false)
    }

    fn quotient(&mut self, dividend: impl Operand, divisor: impl Operand) -> Value {
        let (dividend, divisor) = (dividend.value(self), divisor.value(self));
        self.divide(Division::TruncatedQuotient, dividend, divisor)
    }

    fn scratch(&mut self, element: Element, length: impl Operand) -> Value {
        let bounds = [self.int(0), self.subtract(length, 1)];
        self.value(Op::Scratch, &bounds, Type::Array { rank: 1, element })
    }

    fn load(&mut self, buffer: Value, index: impl Operand, ty: Type) -> Value {
        let operands = [buffer, index.value(self)];
        self.value(PLAIN_LOAD, &operands, ty)
    }

    fn store(&mut self, buffer: Value, index: impl Operand, value: Value) {
        let operands = [buffer, index.value(self), value];
        self.effect(Op::Store { write: Write::Define, check_bounds: false, tracked: false }, &operands);
    }

    fn free(&mut self, buffers: &[Value]) {
        buffers.iter().for_each(|&buffer| self.effect(Op::Free, &[buffer]));
    }

    fn splat(&mut self, scalar: Value, lanes: u8) -> Value {
        self.value(Op::Splat, &[scalar], Type::Vector { element: self.values[scalar].element(), lanes })
    }

    fn when(&mut self, condition: Value, then: impl FnOnce(&mut Self)) {
        let then = |builder: &mut Self| {
            then(builder);
            Vec::new()
        };
        self.if_else(condition, then, |_| Vec::new());
    }

    fn cold(&mut self, body: impl FnOnce(&mut Self)) {
        let region = self.region(&[], |builder, _| {
            body(builder);
            Vec::new()
        });
        self.emit(Op::Cold, &[], vec![region], &[]);
    }

    fn each(&mut self, range: Range, body: impl FnOnce(&mut Self, Value)) {
        self.fold(range, &[], |builder, index, _| {
            body(builder, index);
            Vec::new()
        });
    }

    fn each_independent(&mut self, range: Range, body: impl FnOnce(&mut Self, Value)) {
        let info = LoopInfo { independent: true, ..LoopInfo::default() };
        self.for_loop((range.first, range.last, range.step), info, &[], |builder, index, _| {
            body(builder, index);
            Vec::new()
        });
    }

    fn fold(
        &mut self,
        range: Range,
        initial: &[Value],
        body: impl FnOnce(&mut Self, Value, &[Value]) -> Vec<Value>,
    ) -> Vec<Value> {
        let info = LoopInfo { auxiliary: true, ..LoopInfo::default() };
        self.for_loop((range.first, range.last, range.step), info, initial, body)
    }

    fn parallel(&mut self, count: impl Operand, bound: impl Operand, chunk: impl FnOnce(&mut Self, Value)) {
        let operands = [count.value(self), bound.value(self)];
        let region = self.region(&[Type::Int], |builder, parameters| {
            chunk(builder, parameters[0]);
            Vec::new()
        });
        self.emit(Op::Parallel, &operands, vec![region], &[]);
    }
}

/// A load that is proved to find a value.
pub const PLAIN_LOAD: Op = Op::Load { read: Read::Fetch, check_bounds: false, presence: Presence::Full };
