//! An accumulator's slots, numbered from 0 in row-major order.

use idopt_core::{Binary, Comparison};

use crate::ir::*;
use crate::loops::counted::{Counted, Range};
use crate::loops::emit::Emit;
use crate::loops::nest::Nest;
use crate::loops::rewrite::Site;

pub struct Bins {
    pub array: Value,
    pub count: Value,
    dimensions: Vec<Range>,
}

impl Bins {
    pub fn of(builder: &mut Builder, array: Value) -> Self {
        let mut count = builder.int(1);
        let mut dimensions = Vec::new();
        for dimension in 0..builder.values[array].rank() as u8 {
            let lower = builder.value(Op::LowerBound(dimension), &[array], Type::Int);
            let upper = builder.value(Op::UpperBound(dimension), &[array], Type::Int);
            let extent = extent(builder, Range::upwards(lower, upper));
            count = builder.multiply(count, extent);
            dimensions.push(Range::upwards(lower, upper));
        }
        Bins { array, count, dimensions }
    }

    pub fn number(&self, builder: &mut Builder, index: &[Value]) -> Value {
        let mut number = builder.subtract(index[0], self.dimensions[0].first);
        for (&coordinate, &dimension) in index.iter().zip(&self.dimensions).skip(1) {
            let (offset, extent) =
                (builder.subtract(coordinate, dimension.first), extent(builder, dimension));
            number = builder.scale_add(number, extent, offset);
        }
        number
    }

    /// Whether `update` would fail its bounds check.
    pub fn is_missed_by(&self, builder: &mut Builder, update: &Instruction) -> Value {
        let mut missed = builder.bool(false);
        if update.op == (Op::Update { check_bounds: true }) {
            for (&coordinate, dimension) in update.operands[1..].iter().zip(&self.dimensions) {
                let below = builder.compare(Comparison::Less, coordinate, dimension.first);
                let above = builder.compare(Comparison::Greater, coordinate, dimension.last);
                let outside = builder.binary(Binary::Or, below, above);
                missed = builder.binary(Binary::Or, missed, outside);
            }
        }
        missed
    }

    /// Emits the bounds check of `update` alone. The update itself reports the failure.
    pub fn check(&self, builder: &mut Builder, update: &Instruction) {
        let missed = self.is_missed_by(builder, update);
        builder.when(missed, |builder| {
            builder.cold(|builder| {
                let copy = update.duplicate(builder.values, &mut Substitution::default());
                builder.instructions.push(copy);
            });
        });
    }

    /// Emits loops that visit each index.
    pub fn each(&self, builder: &mut Builder, visit: &dyn Fn(&mut Builder, &[Value])) {
        self.each_from(builder, &[], visit);
    }

    fn each_from(&self, builder: &mut Builder, index: &[Value], visit: &dyn Fn(&mut Builder, &[Value])) {
        match self.dimensions.get(index.len()) {
            None => visit(builder, index),
            Some(&range) => builder.each_independent(range, |builder, coordinate| {
                self.each_from(builder, &[index, &[coordinate]].concat(), visit);
            }),
        }
    }
}

fn extent(builder: &mut Builder, dimension: Range) -> Value {
    let span = builder.subtract(dimension.last, dimension.first);
    builder.add(span, 1)
}

pub fn is_update_of(instruction: &Instruction, array: Value) -> bool {
    matches!(instruction.op, Op::Update { .. }) && instruction.operands[0] == array
}

pub fn updates(region: &Region, array: Value) -> Vec<&Instruction> {
    let mut found = Vec::new();
    region.walk(&mut |instruction| found.extend(is_update_of(instruction, array).then_some(instruction)));
    found
}

/// Whether all updates of `array` share a coordinate that differs from iteration to iteration.
pub fn is_partitioned(site: &Site, counted: Counted, array: Value) -> bool {
    let (nest, updates) = (Nest::of(counted), updates(counted.body, array));
    let varying = nest.dependents(&[counted.index]);
    let operands = updates.first().map_or(&[][..], |update| &update.operands);
    operands.iter().enumerate().skip(1).any(|(position, &coordinate)| {
        updates.iter().all(|update| update.operands[position] == coordinate)
            && nest.slice(&[coordinate]).parameters == [counted.index]
            && matches!(nest.stride(site, coordinate, counted.index, &varying), Some(1 | -1))
    })
}
