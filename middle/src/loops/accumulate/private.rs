//! Private bins.
//!
//! ```text
//! for i { update X[f i] (+ v) }   =>   parallel (chunk) {
//!                                        table[chunk, …] = 0
//!                                        for i in range of chunk { table[chunk, f i] += v }
//!                                      }
//!                                      for b { update X[b] (+ table[0, b] + table[1, b] + …) }
//! ```
//!
//! A bin that is a tuple, combined component by component, gets a table for each component.

use idopt_core::{Binary, Comparison, Read};

use super::bins::{Bins, is_update_of, updates};
use super::staged;
use crate::ir::*;
use crate::loops::chunks::{Chunks, GRAIN};
use crate::loops::counted::{Counted, Range};
use crate::loops::emit::Emit;
use crate::loops::reduction::{Reduction, Rounding, reductions};
use crate::loops::rewrite::Site;
use crate::loops::work::Work;

const MOST_CHUNKS: i64 = 256;

/// The most bins in all chunks together: 32 MB.
const MOST_PRIVATE_BINS: i64 = 4 << 20;

/// A chunk runs at least this many instructions for each bin that it must clear and merge.
const WORK_PER_BIN: f64 = 64.0;

/// With at most `FEW_BINS` bins, consecutive updates go to `WAYS` tables in turn, so that a run of
/// equal keys is not one chain of dependent additions. It is fixed, like the chunks, because it
/// decides how floats are grouped.
const WAYS: i64 = 4;
const FEW_BINS: i64 = 1024;

/// The slots of a cache line.
const LINE: i64 = 8;

/// How all the updates of one array combine their operands.
#[derive(PartialEq)]
pub struct Operators {
    components: Vec<Reduction>,
    boxed: Option<Layout>,
}

impl Operators {
    pub fn of(site: &Site, values: &mut Values, body: &Region, array: Value) -> Option<Self> {
        let mut each = updates(body, array).into_iter().map(|update| {
            let (operation, boxed) = unboxed(values, &update.regions[0])?;
            let components = reductions(site, values, &operation, Rounding::MayDiffer).ok()?;
            Some(Operators { components, boxed })
        });
        let first = each.next()??;
        each.all(|other| other.as_ref() == Some(&first)).then_some(first)
    }
}

/// An update's region as a function from the components of the old bin to those of the new one.
fn unboxed(values: &mut Values, region: &Region) -> Option<(Region, Option<Layout>)> {
    let (old, new) = (region.parameters[0], region.results[0]);
    if values[old] != Type::Object {
        return Some((region.clone(), None));
    }
    let construct = region.instructions.iter().find(|instruction| instruction.results == [new])?;
    let Op::Construct { layout, ref vacant } = construct.op else { return None };
    let parameters: Vec<_> = construct.operands.iter().map(|&field| values.push(values[field])).collect();
    let mut operation = Region { parameters, instructions: Vec::new(), results: construct.operands.clone() };
    let mut fields = Substitution::default();
    for instruction in region.instructions.iter().filter(|instruction| instruction.results != [new]) {
        match instruction.op {
            Op::LoadField { field, read: Read::Fetch, .. }
                if instruction.operands == [old] && field.layout == layout =>
            {
                fields.insert(instruction.result(), *operation.parameters.get(usize::from(field.slot))?);
            }
            _ => operation.instructions.push(instruction.clone()),
        }
    }
    operation.substitute(&fields);
    let uses_box = operation.free_values().iter().any(|&value| value == old || value == new);
    (vacant.is_empty() && layout.slots > 0 && !uses_box).then_some((operation, Some(layout)))
}

/// The number of chunks that the work repays and the memory allows.
pub fn affordable_chunks(builder: &mut Builder, work: Work, bins: Value) -> Value {
    let bins = builder.max(bins, 1);
    let (by_work, payable_bins) = (work.in_units_of(builder, GRAIN), work.in_units_of(builder, WORK_PER_BIN));
    let payable_bins = builder.min(payable_bins, MOST_PRIVATE_BINS);
    let by_bins = builder.quotient(payable_bins, bins);
    let wanted = builder.min(by_work, by_bins);
    let wanted = builder.min(wanted, MOST_CHUNKS);
    builder.arithmetic(Binary::And, wanted, -2)
}

/// The private copies of one array. Each buffer holds `ways` tables for each chunk in turn.
pub struct Tables<'a> {
    pub bins: &'a Bins,
    operators: &'a Operators,
    buffers: Vec<Value>,
    /// From one table to the next. It is more than `bins.count`, so that no cache line is shared.
    pub stride: Value,
    /// A power of two.
    pub ways: Value,
}

pub fn emit(
    site: &Site,
    builder: &mut Builder,
    counted: Counted,
    bins: &[Bins],
    operators: &[Operators],
    wanted: Value,
) -> Vec<Value> {
    let chunks = Chunks::new(site, builder, counted.range, wanted);
    let allocate = |(bins, operators)| Tables::allocate(builder, bins, operators, chunks.count);
    let tables: Vec<_> = bins.iter().zip(operators).map(allocate).collect();
    builder.parallel(chunks.count, counted.bound, |builder, chunk| {
        let starts = tables.iter().map(|tables| tables.clear(builder, chunk)).collect();
        let mut redirection = Redirection { site, tables: &tables, starts, stages: Vec::new() };
        let range = chunks.range(builder, chunk);
        let mut region = builder.region(&[], |builder, _| {
            let mut copy = counted.instruction.clone();
            copy.operands[..2].copy_from_slice(&[range.first, range.last]);
            builder.instructions.push(copy);
            Vec::new()
        });
        redirection.redirect(builder.values, &mut region);
        staged::allocate(builder, &redirection.stages);
        builder.splice_copy(&region, &[]);
        builder.free(&redirection.stages);
    });
    for tables in &tables {
        tables.merge(site, builder, chunks.count);
    }
    Vec::new()
}

impl<'a> Tables<'a> {
    fn allocate(builder: &mut Builder, bins: &'a Bins, operators: &'a Operators, chunks: Value) -> Self {
        let are_few = builder.test(Comparison::LessOrEqual, bins.count, FEW_BINS);
        let ways = builder.choose(are_few, WAYS, 1);
        let padded = builder.add(bins.count, LINE);
        let stride = builder.round_up(padded, LINE);
        let count = builder.multiply(chunks, ways);
        let length = builder.multiply(count, stride);
        let buffers =
            operators.components.iter().map(|part| builder.scratch(part.ty.element(), length)).collect();
        Tables { bins, operators, buffers, stride, ways }
    }

    /// Fills the tables of `chunk` with the identity, and returns where they start.
    fn clear(&self, builder: &mut Builder, chunk: Value) -> Value {
        let length = builder.multiply(self.ways, self.stride);
        let (start, slots) = (builder.multiply(chunk, length), Range::below(builder, length));
        for (&buffer, component) in self.buffers.iter().zip(&self.operators.components) {
            let identity = component.identity(builder);
            builder.each_independent(slots, |builder, slot| {
                let position = builder.add(start, slot);
                builder.store(buffer, position, identity);
            });
        }
        start
    }

    /// Applies the region of an update to the private bin at `position`.
    pub fn apply(&self, builder: &mut Builder, region: &Region, position: Value) {
        let (operation, _) = unboxed(builder.values, region).expect("its operators were recognised");
        let old = self.read(builder, position);
        let new = builder.splice_copy(&operation, &old);
        self.buffers.iter().zip(new).for_each(|(&buffer, new)| builder.store(buffer, position, new));
    }

    fn read(&self, builder: &mut Builder, position: Value) -> Vec<Value> {
        let components = self.buffers.iter().zip(&self.operators.components);
        components.map(|(&buffer, component)| builder.load(buffer, position, component.ty)).collect()
    }

    fn combine(&self, builder: &mut Builder, totals: &[Value], position: Value) -> Vec<Value> {
        let parts = self.read(builder, position);
        let components = self.operators.components.iter().zip(totals).zip(parts);
        components
            .map(|((component, &total), part)| builder.binary(component.operator, total, part))
            .collect()
    }

    /// Folds the tables into the first, in order, and that into the array.
    fn merge(&self, site: &Site, builder: &mut Builder, chunks: Value) {
        let count = builder.multiply(chunks, self.ways);
        let others = Range::upwards(builder.int(1), builder.subtract(count, 1));
        let (slots, numbers) = (builder.multiply(count, self.stride), Range::below(builder, self.bins.count));
        let wanted = builder.quotient(slots, GRAIN as i64);
        let shares = Chunks::new(site, builder, numbers, wanted);
        builder.parallel(shares.count, 0, |builder, share| {
            let numbers = shares.range(builder, share);
            builder.each(others, |builder, table| {
                builder.each_independent(numbers, |builder, number| {
                    let (totals, position) =
                        (self.read(builder, number), builder.scale_add(table, self.stride, number));
                    let totals = self.combine(builder, &totals, position);
                    self.buffers
                        .iter()
                        .zip(totals)
                        .for_each(|(&buffer, total)| builder.store(buffer, number, total));
                });
            });
        });
        self.bins.each(builder, &|builder, index| self.add_to_array(builder, index));
        builder.free(&self.buffers);
    }

    fn add_to_array(&self, builder: &mut Builder, index: &[Value]) {
        let number = self.bins.number(builder, index);
        let Operators { components, boxed } = self.operators;
        let region = match *boxed {
            None => builder.region(&[components[0].ty], |builder, old| self.combine(builder, old, number)),
            Some(layout) => builder.region(&[Type::Object], |builder, old| {
                let load = |(slot, component): (u16, &Reduction)| {
                    let field = Field { layout, slot };
                    builder.value(
                        Op::LoadField { field, read: Read::Fetch, presence: Presence::Settled },
                        old,
                        component.ty,
                    )
                };
                let fields: Vec<_> = (0..).zip(components).map(load).collect();
                let fields = self.combine(builder, &fields, number);
                vec![builder.value(Op::Construct { layout, vacant: Vec::new() }, &fields, Type::Object)]
            }),
        };
        let operands = [&[self.bins.array], index].concat();
        builder.emit(Op::Update { check_bounds: false }, &operands, vec![region], &[]);
    }
}

/// Sends the updates of one chunk to its tables.
pub struct Redirection<'a> {
    pub site: &'a Site<'a>,
    tables: &'a [Tables<'a>],
    starts: Vec<Value>,
    /// The buffers that staged loops need.
    pub stages: Vec<Value>,
}

impl<'a> Redirection<'a> {
    /// For an update of one of the arrays, its tables and where this chunk's start.
    pub fn target(&self, instruction: &Instruction) -> Option<(&'a Tables<'a>, Value)> {
        let position = self.tables.iter().position(|tables| is_update_of(instruction, tables.bins.array))?;
        Some((&self.tables[position], self.starts[position]))
    }

    fn redirect(&mut self, values: &mut Values, region: &mut Region) {
        let mut builder = Builder::new(values, Default::default());
        for mut instruction in std::mem::take(&mut region.instructions) {
            builder.span = instruction.span;
            if let Some((tables, start)) = self.target(&instruction) {
                tables.bins.check(&mut builder, &instruction);
                let number = tables.bins.number(&mut builder, &instruction.operands[1..]);
                let position = builder.add(start, number);
                tables.apply(&mut builder, &instruction.regions[0], position);
            } else if let Some(counted) =
                Counted::of(&instruction).filter(|&inner| staged::suits(self, inner))
            {
                staged::emit(self, &mut builder, counted);
            } else {
                if let Op::For { info, .. } = &mut instruction.op {
                    info.independent = false;
                }
                instruction.regions.iter_mut().for_each(|nested| self.redirect(builder.values, nested));
                builder.instructions.push(instruction);
            }
        }
        region.instructions = builder.instructions;
    }
}
