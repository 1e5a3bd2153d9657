//! Chooses and emits the loops for statements that need each other.
//!
//! Each slot is written once, so an instance of a statement can be named by its slot, and an order
//! is a path through the array. With the axes turned so that every dependence points forwards:
//!
//! - If dependences run along both of the first two axes, the second is skewed until none points
//!   backwards along it, and rectangular tiles run in a wavefront.
//! - If they run only along the first, strips of the second are independent.
//! - If they run along the last, a row is a chain of latencies, so several rows run [in flight](Jam).
//! - If a statement holds a sum over the array, most of its terms are added [in bulk](super::bulk).

use idopt_core::{Binary, Comparison, Unary};

use super::bulk::Bulk;
use super::fill::System;
use super::forward::forward_stores;
use super::tiles::*;
use crate::affine::dependences::*;
use crate::affine::generate::Plan;
use crate::affine::isl::{Relation, Result, TooHard};
use crate::affine::jam::{Jam, LARGEST_BODY};
use crate::affine::model::*;
use crate::ir::*;
use crate::loops::emit::Emit;

/// Dependences that need more skew than this leave tiles too thin to be worth having.
const MOST_SKEW: i64 = 8;

/// Fewer slots than this make a single tile.
const FEWEST_SLOTS: i64 = 1 << 16;

/// A smaller tile does not repay the wait for the others on its diagonal.
const FEWEST_TILE_SLOTS: i64 = 1 << 13;

/// A matrix is tall and narrow if it has `TALL` rows for each column, and fewer than `NARROW` columns.
const TALL: i64 = 8;
const NARROW: i64 = 1024;

/// The side of a tile of a transposition: the lines that it touches stay in the first-level cache.
const TRANSPOSED_SIDE: i64 = 32;

/// The side of a tile whose sums begin in bulk. Each sum still adds about this many terms one by one.
const BULK_SIDE: i64 = 48;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tiling {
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
pub struct Group {
    members: Vec<usize>,
    /// An array whose bounds hold all their slots.
    pub array: Value,
    pub axes: Vec<Axis>,
    is_interchanged: bool,
    pub tiling: Tiling,
    jam: Option<Jam>,
    bulk: Vec<Bulk>,
}

impl Group {
    /// Gives `None` if no path through the array is a legal order.
    pub fn new(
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
            &mut |it: &Instruction| matches!(it.op, Op::Binary(Binary::FloatDivide) | Op::Unary(Unary::Sqrt));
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

    pub fn emit(&self, builder: &mut Builder, system: &System, symbols: &mut Symbols) -> Result<()> {
        let span = |axis: &Axis| {
            let [lower, upper] = [Op::LowerBound, Op::UpperBound]
                .map(|query| builder.value(query(axis.dimension as u8), &[self.array], Type::Int));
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
                let size = self.tile_size(builder, &whole);
                in_wavefront(builder, [whole[0], whole[1]], size, skew, tile)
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
            let share = builder.quotient(extents[1], 6);
            (24, builder.clamp(share, 128, 4096))
        } else {
            (8, builder.int(12))
        };
        let product = |builder: &mut Builder, first: Value, others: &[Value]| {
            others.iter().fold(first, |product, &extent| builder.multiply(product, extent))
        };
        let tile_row = product(builder, width, &extents[2..]);
        let worthwhile_height = builder.quotient_up(FEWEST_TILE_SLOTS, tile_row);
        let height = builder.max(height, worthwhile_height);

        // The tiles of a narrow array would run one after another. Those of a tall one that are cheap
        // would spend their time waiting for the same new pages.
        let (slots, two_tiles) = (product(builder, extents[0], &extents[1..]), builder.multiply(width, 2));
        let is_small = builder.test(Comparison::Less, slots, FEWEST_SLOTS);
        let by_height = builder.quotient(extents[0], TALL);
        let by_height =
            builder.min(by_height, if whole.len() == 2 && self.jam.is_some() { NARROW } else { 0 });
        let narrowest = builder.max(two_tiles, by_height);
        let is_narrow = builder.test(Comparison::Less, extents[1], narrowest);
        let is_one_tile = builder.binary(Binary::Or, is_small, is_narrow);
        let skewed_width = builder.scale_add(extents[0], MOST_SKEW, extents[1]);
        (builder.select(is_one_tile, extents[0], height), builder.select(is_one_tile, skewed_width, width))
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
    pub fn story(&self) -> Vec<String> {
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
