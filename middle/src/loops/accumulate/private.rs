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

use idopt_core::{Binary, Comparison};

use super::bins::{Bins, is_partitioned, is_update_of};
use super::operators::{Operators, unboxed};
use super::staged;
use crate::ir::*;
use crate::loops::chunks::{Chunks, GRAIN, Grid};
use crate::loops::counted::{Counted, Range};
use crate::loops::emit::Emit;
use crate::loops::independence::stored_arrays;
use crate::loops::rewrite::Site;
use crate::loops::work::Work;

const MOST_CHUNKS: i64 = 256;

/// The most bins in all chunks together: 32 MB.
const MOST_PRIVATE_BINS: i64 = 4 << 20;

/// A chunk runs at least this many instructions for each bin that it must clear and merge.
const WORK_PER_BIN: f64 = 64.0;

/// Beyond `FEW_CHUNKS`, more chunks gain little, so each must run `THRIFT` times as many for each bin.
const FEW_CHUNKS: i64 = 16;
const THRIFT: i64 = 16;

/// With at most `FEW_BINS` bins, consecutive updates go to `WAYS` tables in turn, so that a run of
/// equal keys is not one chain of dependent additions. It is fixed, like the chunks, because it
/// decides how floats are grouped.
pub const WAYS: i64 = 4;
const FEW_BINS: i64 = 1024;

/// The slots of a cache line. Each table ends with that many idle slots, and then as many spare ones.
pub const LINE: i64 = 8;

/// The number of chunks that the work repays and the memory allows.
pub fn affordable_chunks(builder: &mut Builder, work: Work, bins: Value) -> Value {
    let bins = builder.max(bins, 1);
    let (by_work, payable_bins) = (work.in_units_of(builder, GRAIN), work.in_units_of(builder, WORK_PER_BIN));
    let (payable, by_memory) =
        (builder.quotient(payable_bins, bins), builder.quotient(MOST_PRIVATE_BINS, bins));
    let (few, thrifty) = (builder.min(payable, FEW_CHUNKS), builder.quotient(payable, THRIFT));
    let by_bins = builder.max(few, thrifty);
    let by_bins = builder.min(by_bins, by_memory);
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
    stride: Value,
    ways: Value,
}

pub fn emit(
    site: &Site,
    builder: &mut Builder,
    counted: Counted,
    bins: &[Bins],
    operators: &[Operators],
    wanted: Value,
) -> Vec<Value> {
    let chunks = Grid::new(site, builder, counted, Grid::inner_loop(site, counted), wanted);
    let allocate = |(bins, operators)| Tables::allocate(builder, bins, operators, chunks.count);
    let tables: Vec<_> = bins.iter().zip(operators).map(allocate).collect();
    builder.parallel(chunks.count, counted.bound, |builder, chunk| {
        let starts = tables.iter().map(|tables| tables.clear(builder, chunk)).collect();
        let mut redirection = Redirection { site, tables: &tables, starts, stages: Vec::new() };
        let (range, body) = chunks.part(builder, chunk);
        let mut region = builder.region(&[], |builder, _| {
            let mut copy = Instruction { regions: vec![body], ..counted.instruction.clone() };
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
        let padded = builder.add(bins.count, 2 * LINE);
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
        self.write(builder, position, new);
    }

    /// The table, among those from `start`, whose turn it is at `step`.
    pub fn in_turn(&self, builder: &mut Builder, start: Value, step: Value) -> Value {
        let has_ways = builder.test(Comparison::Greater, self.ways, 1);
        let stride = builder.choose(has_ways, self.stride, 0);

        let way = builder.arithmetic(Binary::And, step, WAYS - 1);
        builder.scale_add(way, stride, start)
    }

    pub fn is_single(&self, builder: &mut Builder) -> Value {
        builder.test(Comparison::Equal, self.ways, 1)
    }

    /// Where the spare slots of the table at `start` begin.
    pub fn spares(&self, builder: &mut Builder, start: Value) -> Value {
        let end = builder.add(start, self.stride);
        builder.subtract(end, LINE)
    }

    /// Where the idle slots of the table at `start` begin. Nothing reads what they are updated with.
    pub fn idle_slots(&self, builder: &mut Builder, start: Value) -> Value {
        builder.add(start, self.bins.count)
    }

    /// Empties the spare slots from `spares` on into the bin at `position`.
    pub fn collect_spares(&self, builder: &mut Builder, spares: Value, position: Value) {
        let (slots, bin) = (Range::below(builder, LINE), self.read(builder, position));
        let totals = builder.fold(slots, &bin, |builder, slot, totals| {
            let spare = builder.add(spares, slot);
            let totals = self.combine(builder, totals, spare);
            let identities = self.operators.identities(builder);
            self.write(builder, spare, identities);
            totals
        });
        self.write(builder, position, totals);
    }

    fn write(&self, builder: &mut Builder, position: Value, bin: Vec<Value>) {
        self.buffers.iter().zip(bin).for_each(|(&buffer, part)| builder.store(buffer, position, part));
    }

    fn read(&self, builder: &mut Builder, position: Value) -> Vec<Value> {
        let components = self.buffers.iter().zip(&self.operators.components);
        components.map(|(&buffer, component)| builder.load(buffer, position, component.ty)).collect()
    }

    fn combine(&self, builder: &mut Builder, totals: &[Value], position: Value) -> Vec<Value> {
        let parts = self.read(builder, position);
        self.operators.combine(builder, totals, &parts)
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
                    self.write(builder, number, totals);
                });
            });
        });
        self.bins.each(builder, &|builder, index| self.add_to_array(builder, index));
        builder.free(&self.buffers);
    }

    fn add_to_array(&self, builder: &mut Builder, index: &[Value]) {
        let number = self.bins.number(builder, index);
        let parts = self.read(builder, number);
        self.operators.update(builder, &[&[self.bins.array], index].concat(), &parts, false);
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

    /// Whether the loop walks along the bins with no check, so that it needs no staging.
    fn is_vectorisable(&self, counted: Counted) -> bool {
        !counted.body.any(&mut |inner| inner.is_loop() || inner.op == Op::Update { check_bounds: true })
            && !counted.body.any(&mut |inner| matches!(inner.op, Op::Store { .. } | Op::Call(_)))
            && stored_arrays(counted.body).iter().all(|&array| is_partitioned(self.site, counted, array))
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
                continue;
            }
            let counted = Counted::of(&instruction);
            let is_vectorisable = counted.is_some_and(|counted| self.is_vectorisable(counted));
            if let Some(counted) =
                counted.filter(|&counted| !is_vectorisable && staged::suits(self, builder.values, counted))
            {
                staged::emit(self, &mut builder, counted);
                continue;
            }
            if let Op::For { info, .. } = &mut instruction.op {
                info.independent = is_vectorisable;
            }
            instruction.regions.iter_mut().for_each(|nested| self.redirect(builder.values, nested));
            builder.instructions.push(instruction);
        }
        region.instructions = builder.instructions;
    }
}
