//! Sending each update to the chunk that owns its bin.
//!
//! ```text
//! for i { update X[f i] (op (g i)) }   =>   for each batch {
//!                                             parallel (sender) { sort (f i, g i) by owner, stably }
//!                                             parallel (owner) { for each sender, for each of its
//!                                                                (b, v) { update X[b] (op v) } }
//!                                           }
//! ```
//!
//! Each bin sees its updates in source order, so this is right for any operator, and the memory
//! does not grow with the number of bins.

use idopt_core::{Binary, Comparison};

use super::bins::{Bins, is_update_of, updates};
use crate::ir::*;
use crate::loops::chunks::GRAIN;
use crate::loops::counted::{Counted, Range};
use crate::loops::emit::Emit;
use crate::loops::rewrite::Site;
use crate::loops::slice::defined_in;
use crate::loops::work::Work;

const SENDERS: i64 = 64;

/// The most iterations of one sender in one batch.
const LONGEST_RUN: i64 = 4096;

/// Owners take turns at stripes of `1 << STRIPE` bins. A power of two.
const OWNERS: i64 = 64;
const STRIPE: i64 = 6;

/// For each sender, where the records of each owner start. The iterations that update nothing sort
/// last, as if one more owner had them.
const STARTS: i64 = OWNERS + 1;

/// Sorting is repaid by iterations of this many instructions, or by bins that no cache holds.
const COSTLY_ITERATION: f64 = 100.0;
const MANY_BINS: i64 = 2 << 20;

/// Whether each iteration updates each array at most once.
pub fn is_possible(counted: Counted, arrays: &[Value]) -> bool {
    arrays.iter().all(|&array| {
        let repeats =
            |inner: &Instruction| inner.is_loop() && inner.any(&mut |update| is_update_of(update, array));
        updates(counted.body, array).len() == 1 && !counted.body.any(&mut |inner| repeats(inner))
    })
}

pub fn pays(site: &Site, builder: &mut Builder, counted: Counted, bins: Value) -> Value {
    let mut body = counted.body.clone();
    body.walk_mut(&mut |instruction| {
        if matches!(instruction.op, Op::Update { .. }) {
            instruction.regions.clear();
        }
    });
    let (work, trips) =
        (Work::of(site, builder, Counted { body: &body, ..counted }), counted.range.trips(builder));
    let (grains, costly) = (work.in_units_of(builder, GRAIN), work.in_units_of(builder, COSTLY_ITERATION));
    let is_large = builder.test(Comparison::GreaterOrEqual, grains, 4);
    let is_costly = builder.test(Comparison::GreaterOrEqual, costly, trips);
    let are_many = builder.test(Comparison::GreaterOrEqual, bins, MANY_BINS);
    let is_repaid = builder.binary(Binary::Or, is_costly, are_many);
    builder.binary(Binary::And, is_large, is_repaid)
}

/// The records of one update in one batch.
struct Route<'a> {
    bins: &'a Bins,
    update: &'a Instruction,
    /// The values of the loop's body that the update needs.
    fields: Vec<Value>,
    /// A buffer for each field, with a run for each sender.
    sorted: Vec<Value>,
    starts: Value,
}

/// One sender's records, by iteration.
struct Outbox {
    owners: Value,
    fields: Vec<Value>,
}

pub fn emit(builder: &mut Builder, counted: Counted, bins: &[Bins]) -> Vec<Value> {
    let trips = counted.range.trips(builder);
    let share = builder.quotient_up(trips, SENDERS);
    let run = builder.clamp(share, 1, LONGEST_RUN);
    let batch = builder.multiply(run, SENDERS);
    let routes: Vec<_> =
        bins.iter().map(|bins| Route::allocate(builder, counted.body, bins, batch)).collect();
    let batch_count = builder.quotient_up(trips, batch);
    let batches = Range::below(builder, batch_count);
    builder.each(batches, |builder, number| {
        let done = builder.multiply(number, batch);
        let left = builder.subtract(trips, done);
        let senders = builder.quotient_up(left, run);
        let senders = builder.min(senders, SENDERS);
        builder.parallel(senders, counted.bound, |builder, sender| {
            let skipped = builder.scale_add(sender, run, done);
            let left = builder.subtract(trips, skipped);
            let length = builder.min(left, run);
            let (range, slots) =
                (counted.range.part(builder, skipped, length), Range::below(builder, length));
            let outboxes: Vec<_> = routes.iter().map(|route| route.outbox(builder, run)).collect();
            builder.each_independent(slots, |builder, slot| {
                let index = range.index(builder, slot);
                let mut body = counted.body.clone();
                for (route, outbox) in routes.iter().zip(&outboxes) {
                    route.record(builder, &mut body, outbox, slot);
                }
                builder.splice_copy(&body, &[index]);
            });
            let base = builder.multiply(sender, run);
            routes
                .iter()
                .zip(&outboxes)
                .for_each(|(route, outbox)| route.sort(builder, outbox, slots, sender, base));
        });
        builder.parallel(OWNERS, counted.bound, |builder, owner| {
            let senders = Range::below(builder, senders);
            builder.each(senders, |builder, sender| {
                routes.iter().for_each(|route| route.deliver(builder, sender, owner))
            });
        });
    });
    for route in &routes {
        builder.free(&[&route.sorted[..], &[route.starts]].concat());
    }
    Vec::new()
}

impl<'a> Route<'a> {
    fn allocate(builder: &mut Builder, body: &'a Region, bins: &'a Bins, batch: Value) -> Self {
        let update = updates(body, bins.array)[0];
        let mut unseen = defined_in(body);
        let mut fields = [update.operands.clone(), update.regions[0].free_values()].concat();
        fields.retain(|field| unseen.remove(field));
        let sorted = buffers(builder, &fields, batch);
        Route { bins, update, fields, sorted, starts: builder.scratch(Element::Int, SENDERS * STARTS) }
    }

    fn outbox(&self, builder: &mut Builder, run: Value) -> Outbox {
        Outbox { owners: builder.scratch(Element::Int, run), fields: buffers(builder, &self.fields, run) }
    }

    /// Makes `body` write a record at `slot` in place of the update.
    fn record(&self, builder: &mut Builder, body: &mut Region, outbox: &Outbox, slot: Value) {
        let nobody = builder.int(OWNERS);
        builder.store(outbox.owners, slot, nobody);
        let recording = builder.region(&[], |builder, _| {
            self.bins.check(builder, self.update);
            let number = self.bins.number(builder, &self.update.operands[1..]);
            let stripe = builder.arithmetic(Binary::ShiftRight, number, STRIPE);
            let owner = builder.arithmetic(Binary::And, stripe, OWNERS - 1);
            builder.store(outbox.owners, slot, owner);
            outbox
                .fields
                .iter()
                .zip(&self.fields)
                .for_each(|(&buffer, &field)| builder.store(buffer, slot, field));
            Vec::new()
        });
        body.walk_regions_mut(&mut |region| {
            if let Some(at) =
                region.instructions.iter().position(|update| is_update_of(update, self.bins.array))
            {
                region.instructions.splice(at..=at, recording.instructions.iter().cloned());
            }
        });
    }

    /// A counting sort from the outbox to the sender's run, which starts at `base`.
    fn sort(&self, builder: &mut Builder, outbox: &Outbox, slots: Range, sender: Value, base: Value) {
        let cursors = builder.scratch(Element::Int, OWNERS + 1);
        let (zero, owners) = (builder.int(0), Range::upwards(builder.int(0), builder.int(OWNERS)));
        let advance = |builder: &mut Builder, slot: Value| {
            let owner = builder.load(outbox.owners, slot, Type::Int);
            let cursor = builder.load(cursors, owner, Type::Int);
            let next = builder.add(cursor, 1);
            builder.store(cursors, owner, next);
            cursor
        };
        builder.each_independent(owners, |builder, owner| builder.store(cursors, owner, zero));
        builder.each(slots, |builder, slot| {
            advance(builder, slot);
        });
        builder.fold(owners, &[base], |builder, owner, start| {
            let (count, entry) =
                (builder.load(cursors, owner, Type::Int), builder.scale_add(sender, STARTS, owner));
            builder.store(cursors, owner, start[0]);
            builder.store(self.starts, entry, start[0]);
            vec![builder.add(start[0], count)]
        });
        builder.each(slots, |builder, slot| {
            let position = advance(builder, slot);
            for ((&from, &to), &field) in outbox.fields.iter().zip(&self.sorted).zip(&self.fields) {
                let value = builder.load(from, slot, builder.values[field]);
                builder.store(to, position, value);
            }
        });
        builder.free(&[&outbox.fields[..], &[outbox.owners, cursors]].concat());
    }

    fn deliver(&self, builder: &mut Builder, sender: Value, owner: Value) {
        let entry = builder.scale_add(sender, STARTS, owner);
        let next_entry = builder.add(entry, 1);
        let (start, end) =
            (builder.load(self.starts, entry, Type::Int), builder.load(self.starts, next_entry, Type::Int));
        let positions = Range::upwards(start, builder.subtract(end, 1));
        builder.each(positions, |builder, position| {
            let reload = |(&field, &buffer): (&Value, &Value)| {
                (field, builder.load(buffer, position, builder.values[field]))
            };
            let mut fields = self.fields.iter().zip(&self.sorted).map(reload).collect();
            let update = self.update.duplicate(builder.values, &mut fields);
            builder.instructions.push(Instruction { op: Op::Update { check_bounds: false }, ..update });
        });
    }
}

fn buffers(builder: &mut Builder, fields: &[Value], length: Value) -> Vec<Value> {
    fields.iter().map(|&field| builder.scratch(builder.values[field].element(), length)).collect()
}
