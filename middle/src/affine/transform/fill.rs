//! Reorders the stores of a `Fill`, nest by nest.
//!
//! Each slot is written once, so an instance of a statement can be named by its slot, and an order
//! is a path through the array. With the axes turned so that every dependence points forwards:
//!
//! - If dependences run along both of the first two axes, the second is skewed until none points
//!   backwards along it, and rectangular tiles run in a wavefront.
//! - If they run only along the first, strips of the second are independent.
//! - If they run along the last, a row is a chain of latencies, so several rows run [in flight](Jam).
//! - If a statement holds a sum over the array, most of its terms are added [in bulk](super::bulk).

use idopt_core::{Binary, Comparison};

use super::bulk::Bulk;
use super::cases::{expose_loops, split_off_border};
use super::forward::forward_stores;
use super::tiles::*;
use super::{Context, remark};
use crate::affine::dependences::*;
use crate::affine::emit::{all, cold, limits};
use crate::affine::generate::Plan;
use crate::affine::isl::{Relation, Result, Set, TooHard};
use crate::affine::jam::{Jam, LARGEST_BODY};
use crate::affine::model::*;
use crate::affine::statements::{Statement, statements_of};
use crate::ir::*;
use crate::loops::emit::Emit;

/// Dependences that need more skew than this leave tiles too thin to be worth having.
const MOST_SKEW: i64 = 8;

/// Fewer slots than this make a single tile.
const FEWEST_SLOTS: i64 = 1 << 16;

/// The side of a tile of a transposition: the lines that it touches stay in the first-level cache.
const TRANSPOSED_SIDE: i64 = 32;

/// The side of a tile whose sums begin in bulk. Each sum still adds about this many terms one by one.
const BULK_SIDE: i64 = 48;

pub fn restructure(context: &mut Context, builder: &mut Builder, fill: &mut Instruction) -> Result<bool> {
    if !matches!(fill.op, Op::Fill(_)) || !fill.regions[0].any(&mut |it| it.is_loop()) {
        return Ok(false);
    }
    let arrays = fill.regions[0].parameters.clone();
    let mut symbols = Symbols::new(context.definitions);
    symbols.include(fill, builder.values);
    let escaping = Nest::of(&fill.regions[0], &Path::default(), &mut symbols, builder.values).escaping;
    if arrays.iter().any(|array| escaping.contains(array)) {
        return Ok(false);
    }
    let mut new = Builder::new(builder.values, fill.span);
    for nest in &fill.regions[0].instructions {
        let start = new.instructions.len();
        new.span = nest.span;
        if !(nest.is_loop() && nest.results.is_empty() && restructure_nest(context, &mut new, nest, &arrays)?)
        {
            new.instructions.truncate(start);
            new.instructions.push(nest.clone());
        }
    }
    fill.regions[0].instructions = new.instructions;
    fill.regions[0].instructions.iter().for_each(|it| context.definitions.record(it, builder.values));
    Ok(false)
}

/// Emits a better version of `nest`, if there is one.
fn restructure_nest(
    context: &mut Context,
    builder: &mut Builder,
    nest: &Instruction,
    arrays: &[Value],
) -> Result<bool> {
    let mut symbols = Symbols::new(context.definitions);
    symbols.include(nest, builder.values);
    let statements =
        statements_of(std::slice::from_ref(nest), arrays, &mut symbols, context.effects, builder.values);
    // Tiles cover the array and no more, so they would miss a store that is out of bounds.
    let is_in_bounds =
        |it: &Statement| !it.nest.accesses.iter().any(|it| it.kind == Kind::Store && it.checks_bounds);
    let has_slots =
        |all: &Vec<Statement>| all.iter().all(|it| it.slot(arrays, &symbols).is_some() && is_in_bounds(it));
    let Some(mut statements) = statements.filter(has_slots) else { return Ok(false) };
    expose_loops(&mut statements, &mut symbols, builder.values);
    let mut system = System::new(statements, arrays, &mut symbols)?;
    if let [statement] = &system.statements[..]
        && !system.dependences.is_empty()
        && let Some(parts) = split_off_border(statement, &mut symbols, builder.values)
    {
        let split = System::new(parts, arrays, &mut symbols)?;
        if cycles(2, &split.dependences).len() == 2 {
            system = split;
        }
    }

    let mut groups = Vec::new();
    for members in cycles(system.statements.len(), &system.dependences) {
        let Some(group) = Group::new(&system, members, &mut symbols, builder.values)? else {
            return Ok(false);
        };
        groups.push(group);
    }
    if groups.iter().all(|group| group.story().is_empty()) {
        return Ok(false);
    }
    for group in groups.iter().filter(|group| group.tiling != Tiling::None) {
        let bounds = symbols.bounds(group.array, group.axes.len()).ok_or(TooHard)?;
        symbols.mention_bounds(&bounds)?;
    }
    symbols.rely_on_all();
    let tests = limits(builder, &symbols.unlimited());
    let guard = all(builder, tests);
    let mut outcome = Ok(());
    let fast = builder.region(&[], |builder, _| {
        outcome = groups.iter().try_for_each(|group| group.emit(builder, &system, &mut symbols));
        Vec::new()
    });
    outcome?;
    match guard {
        Some(guard) => {
            let other = cold(builder, nest.clone());
            builder.define(&[], Op::If, &[guard], vec![fast, other]);
        }
        None => builder.instructions.extend(fast.instructions),
    }
    if groups.iter().any(|group| matches!(group.tiling, Tiling::Wavefront { .. } | Tiling::Strips)) {
        let is_outdated =
            |old: &Remark| old.text.starts_with("not parallel") && nest.any(&mut |it| it.span == old.span);
        context.remarks.retain(|old| !is_outdated(old));
    }
    groups.iter().flat_map(Group::story).for_each(|text| remark(context.remarks, nest.span, text));
    Ok(true)
}

/// Statements that each store to one index.
pub struct System<'a> {
    pub statements: Vec<Statement>,
    pub slots: Vec<Vec<Linear>>,
    pub arrays: &'a [Value],
    dependences: Vec<Dependence>,
}

impl<'a> System<'a> {
    fn new(statements: Vec<Statement>, arrays: &'a [Value], symbols: &mut Symbols) -> Result<Self> {
        let slots = statements.iter().map(|it| it.slot(arrays, symbols).map(<[_]>::to_vec).ok_or(TooHard));
        let slots = slots.collect::<Result<_>>()?;
        let dependences = dependences_of(&statements, arrays, &Set::everything(), symbols)?;
        Ok(System { statements, slots, arrays, dependences })
    }

    /// The array that a statement stores to first.
    fn array_of(&self, statement: usize) -> Option<Value> {
        let mut stores = self.statements[statement].nest.accesses.iter().filter(|it| it.kind == Kind::Store);
        stores.find(|it| self.arrays.contains(&it.array)).map(|it| it.array)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Tiling {
    None,
    /// Squares that do not need each other.
    Squares,
    /// Ranges of the second axis that do not need each other.
    Strips,
    /// Ranges of the only axis, one after another.
    Sequence,
    /// The second coordinate of a tile is that of the slot plus `skew` times the first.
    Wavefront {
        skew: i64,
    },
}

/// Statements that run in the same loops, and the shape of those.
struct Group {
    members: Vec<usize>,
    /// An array whose bounds hold all their slots.
    array: Value,
    axes: Vec<Axis>,
    is_interchanged: bool,
    tiling: Tiling,
    jam: Option<Jam>,
    bulk: Vec<Bulk>,
}

impl Group {
    /// Gives `None` if no path through the array is a legal order.
    fn new(
        system: &System,
        members: Vec<usize>,
        symbols: &mut Symbols,
        values: &Values,
    ) -> Result<Option<Self>> {
        let (array, rank) = (system.array_of(members[0]).ok_or(TooHard)?, system.slots[members[0]].len());
        let bounds = symbols.bounds(array, rank);
        let is_alike = |&at: &usize| {
            system.slots[at].len() == rank
                && system.array_of(at).and_then(|it| symbols.bounds(it, rank)) == bounds
        };
        if !members.iter().all(is_alike) {
            return Ok(None);
        }
        let inner = among(&system.dependences, &members);
        let axes = (0..rank).map(|dimension| Axis { dimension, sign: 1 }).collect();
        let (tiling, bulk) = (Tiling::None, Vec::new());
        let mut group = Group { members, array, axes, is_interchanged: false, tiling, jam: None, bulk };
        let statements = || group.members.iter().map(|&at| &system.statements[at]);
        let is_solid = statements().any(|it| it.path.depth() >= rank);
        let has_loops = statements().any(|it| !it.nest.loops.is_empty());
        if inner.is_empty() {
            if is_solid && !has_loops {
                group.shape_independent(system, symbols);
            }
            return Ok(Some(group));
        }

        let stored = group.places(system, symbols, |_, _| Condition::TRUE, false);
        let Some(axes) = sweep(&Distances::of(inner.iter().copied(), &stored, rank))? else {
            return Ok(None);
        };
        group.axes = axes;
        if !respects(&group.places(system, symbols, |_, _| Condition::TRUE, true), inner.iter().copied())? {
            return Ok(None);
        }
        if is_solid {
            let distances =
                Distances::of(inner, &group.places(system, symbols, |_, _| Condition::TRUE, false), rank);
            group.shape_recurrence(system, &distances, has_loops, symbols, values)?;
        }
        Ok(Some(group))
    }

    fn shape_independent(&mut self, system: &System, symbols: &Symbols) {
        let (statement, slot) = (&system.statements[self.members[0]], &system.slots[self.members[0]]);
        let indices: Vec<_> = statement.path.loops().map(|it| it.index).collect();
        // The innermost loop that a subscript follows.
        let follows = |subscript: &Linear| {
            let symbols = symbols.closure(subscript.symbols());
            indices.iter().rposition(|index| symbols.contains(index))
        };
        let order: Vec<_> = slot.iter().map(follows).collect();
        let is_plain =
            |subscript: &Linear| indices.iter().filter(|&&it| subscript.coefficient(it) != 0).count() == 1;
        if indices.len() != slot.len() || !slot.iter().all(is_plain) {
            return;
        }
        self.is_interchanged = !order.is_sorted();
        let is_transposed = |load: &Access| {
            load.index.len() == 2
                && follows(&load.index[0]) == order[1]
                && follows(&load.index[1]) == order[0]
        };
        if slot.len() == 2 && statement.nest.accesses.iter().any(is_transposed) {
            self.tiling = Tiling::Squares;
        }
    }

    fn shape_recurrence(
        &mut self,
        system: &System,
        distances: &Distances,
        has_loops: bool,
        symbols: &mut Symbols,
        values: &Values,
    ) -> Result<()> {
        let rank = self.axes.len();
        if rank <= 2 && (rank == 1 || distances.never("d1 < 0")?) {
            let find = |&at: &usize| Bulk::find(system, at, &self.axes, symbols, values);
            self.bulk = self.members.iter().filter_map(find).collect();
        }
        if rank == 1 {
            self.tiling = if self.bulk.is_empty() { Tiling::None } else { Tiling::Sequence };
            return Ok(());
        }
        let outer: String = (0..rank - 2).map(|at| format!("d{at} = 0 and ")).collect();
        let (row, column) = (rank - 2, rank - 1);
        let size: usize = self.members.iter().map(|&at| system.statements[at].body.size()).sum();
        if !has_loops
            && size <= LARGEST_BODY
            && !distances.never(&format!("{outer}d{row} = 0 and d{column} > 0"))?
        {
            let rows = self.rows_in_flight(system);
            let too_small = |lag| format!("{outer}0 < d{row} < {rows} and d{column} + {lag}d{row} < 1");
            self.jam = least(distances, too_small)?.map(|lag| Jam { depth: row, rows, lag });
        }
        self.tiling = if distances.never("d0 > 0")? && self.bulk.is_empty() {
            Tiling::None
        } else if distances.never("d1 != 0")? && self.bulk.is_empty() {
            Tiling::Strips
        } else {
            // With the skew of the lag, the rows in flight start and end together.
            let lag = self.jam.filter(|_| rank == 2).map_or(0, |jam| jam.lag);
            let skew = least(distances, |skew| format!("d1 + {skew}d0 < 0"))?;
            skew.map_or(Tiling::None, |skew| Tiling::Wavefront { skew: skew.max(lag) })
        };
        Ok(())
    }

    /// Enough to hide the latency of a row's chain, without running out of registers.
    fn rows_in_flight(&self, system: &System) -> i64 {
        let is_slow =
            &mut |it: &Instruction| matches!(it.op, Op::Binary(Binary::FloatDivide) | Op::Divide { .. });
        if self.members.iter().any(|&at| system.statements[at].body.any(is_slow)) { 6 } else { 4 }
    }

    /// The coordinates of the instances that satisfy `test`, and if `is_time`, the statement's turn.
    fn places(
        &self,
        system: &System,
        symbols: &mut Symbols,
        test: impl Fn(&[Linear], &mut Symbols) -> Condition,
        is_time: bool,
    ) -> Relation {
        let each = self.members.iter().map(|&at| {
            let (statement, mut place) = (&system.statements[at], along(&self.axes, &system.slots[at]));
            let path = statement.path.with(Step::When(test(&place, symbols)));
            place.extend(is_time.then(|| Linear::from(at as i128)));
            symbols.map(&statement.tuple, &path, &place)
        });
        each.fold(Relation::empty(), |all, more| all.union(&more))
    }

    fn emit(&self, builder: &mut Builder, system: &System, symbols: &mut Symbols) -> Result<()> {
        let bounds = symbols.definitions.bounds(self.array).ok_or(TooHard)?.to_vec();
        let span = |axis: &Axis| {
            let (lower, upper) = (bounds[2 * axis.dimension], bounds[2 * axis.dimension + 1]);
            if axis.sign > 0 {
                (lower, upper)
            } else {
                (builder.subtract(0, upper), builder.subtract(0, lower))
            }
        };
        let whole: Vec<_> = self.axes.iter().map(span).collect();
        let tile: Tile = &mut |builder, windows| self.emit_tile(builder, system, symbols, windows);
        match self.tiling {
            Tiling::None => tile(builder, &[]),
            Tiling::Squares => {
                let axes = [0, 1].map(|axis| Cuts::new(builder, whole[axis], TRANSPOSED_SIDE));
                in_rows(builder, &axes, true, &[], tile)
            }
            Tiling::Sequence => {
                let cuts = Cuts::new(builder, whole[0], 4 * BULK_SIDE);
                in_rows(builder, &[cuts], false, &[], tile)
            }
            Tiling::Strips => {
                let (_, width) = self.tile_size(builder, &whole);
                let cuts = Cuts::even(builder, whole[1], width);
                in_rows(builder, &[cuts], true, &whole[..1], tile)
            }
            Tiling::Wavefront { skew } => {
                let (height, width) = self.tile_size(builder, &whole);
                let skewed = (
                    builder.scale_add(whole[0].0, skew, whole[1].0),
                    builder.scale_add(whole[0].1, skew, whole[1].1),
                );
                let axes = [Cuts::new(builder, whole[0], height), Cuts::new(builder, skewed, width)];
                in_wavefront(builder, axes, tile)
            }
        }
    }

    /// Rows are long so that memory streams, yet a large array still has many tiles across.
    fn tile_size(&self, builder: &mut Builder, whole: &[Window]) -> (Value, Value) {
        if !self.bulk.is_empty() {
            return (builder.int(BULK_SIDE), builder.int(BULK_SIDE));
        }
        let extents: Vec<_> = whole.iter().map(|&window| extent(builder, window)).collect();
        let (height, width) = if whole.len() == 2 {
            let share = builder.quotient(extents[1], 8);
            (48, builder.clamp(share, 128, 1024))
        } else {
            (8, builder.int(12))
        };
        let one = builder.int(1);
        let slots = extents.iter().fold(one, |slots, &extent| builder.multiply(slots, extent));
        let is_small = builder.test(Comparison::Less, slots, FEWEST_SLOTS);
        let everything = FEWEST_SLOTS * (MOST_SKEW + 1);
        (builder.choose(is_small, everything, height), builder.choose(is_small, everything, width))
    }

    fn emit_tile(
        &self,
        builder: &mut Builder,
        system: &System,
        symbols: &mut Symbols,
        windows: &[Window],
    ) -> Result<()> {
        let test = |place: &[Linear], symbols: &mut Symbols| {
            let mut place = place.to_vec();
            if let Tiling::Wavefront { skew } = self.tiling {
                place[1] = place[0].clone() * skew.into() + &place[1];
            }
            within(windows, &place, symbols)
        };
        let (times, slot_depth) = (self.places(system, symbols, test, true), self.axes.len());
        let mut statements = system.statements.clone();
        let mut buffers = Vec::new();
        for bulk in &self.bulk {
            let (early, late, buffer) = bulk.split(builder, system, &self.axes, windows, symbols)?;
            statements[bulk.statement].body = early;
            let times = times.intersect_domain(&statements[bulk.statement].instances(symbols));
            Plan { statements: &statements, times, dependences: &[], slot_depth, jam: None }
                .emit(builder, symbols)?;
            statements[bulk.statement].body = late;
            buffers.push(buffer);
        }
        let start = builder.instructions.len();
        let dependences = &system.dependences;
        Plan { statements: &statements, times, dependences, slot_depth, jam: self.jam }
            .emit(builder, symbols)?;
        if self.jam.is_some() {
            let mut emitted =
                Region { instructions: builder.instructions.split_off(start), ..Region::default() };
            forward_stores(&mut emitted, system.arrays, symbols.definitions, builder.values);
            builder.instructions.append(&mut emitted.instructions);
        }
        builder.free(&buffers);
        Ok(())
    }

    /// What was done, for `--explain`.
    fn story(&self) -> Vec<String> {
        let tiling = match self.tiling {
            Tiling::None => None,
            Tiling::Squares => Some("tiled for the cache, since a read is transposed".into()),
            Tiling::Strips => Some("tiled into strips of independent columns".into()),
            Tiling::Sequence => Some("tiled".into()),
            Tiling::Wavefront { skew: 0 } => Some("parallel: a wavefront of tiles".into()),
            Tiling::Wavefront { skew } => Some(format!("parallel: a wavefront of tiles, skewed by {skew}")),
        };
        let interchange = self.is_interchanged.then(|| "interchanged, so that it stores along rows".into());
        let jam = self.jam.map(|jam| format!("{} rows in flight", jam.rows));
        let bulk = (!self.bulk.is_empty()).then(|| "terms from finished tiles are summed in bulk".into());
        [interchange, tiling, jam, bulk].into_iter().flatten().collect()
    }
}

/// The least factor for which no distance satisfies `too_small`.
fn least(distances: &Distances, too_small: impl Fn(i64) -> String) -> Result<Option<i64>> {
    for factor in 0..=MOST_SKEW {
        if distances.never(&too_small(factor))? {
            return Ok(Some(factor));
        }
    }
    Ok(None)
}
