//! The innermost loop of a contraction, and the sizes that the machine suggests for it.

use idopt_core::Binary;

use super::plan::Plan;
use crate::ir::*;
use crate::loops::buffers::Buffers;
use crate::loops::counted::Range;
use crate::loops::emit::Emit;
use crate::loops::rewrite::Site;
use crate::loops::sums::Wide;

const SLOT_BYTES: usize = size_of::<f64>();

/// The loop's own counting shows beside a term of this few instructions, so it is unrolled.
const SHORT_TERM: usize = 2;
const UNROLLED: i64 = 4;

/// The sums that stay in registers, and the blocks of packed operands that stay in caches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tile {
    pub rows: i64,
    pub vectors: i64,
    pub lanes: u8,
    /// The terms that one run of the kernel adds. A panel of rows that deep stays in the first level.
    pub depth: i64,
    /// The panels of columns that stay in the second level.
    pub panels: i64,
}

impl Tile {
    /// The tile that loads least for each term, given how many values a sum carries and each side packs.
    pub fn choose(site: &Site, carried: usize, [by_row, by_column]: [usize; 2]) -> Self {
        let (machine, lanes) = (site.options.machine, site.lanes());
        let fits = |&(rows, vectors): &(usize, usize)| {
            rows * vectors * carried + vectors * by_column + by_row < machine.vector_registers
        };
        let merit = |&(rows, vectors): &(usize, usize)| {
            (1024 * rows * vectors / (rows * by_row + vectors * by_column), rows * vectors)
        };
        let shapes = (1..=8).flat_map(|rows| (1..=3).map(move |vectors| (rows, vectors)));
        let (rows, vectors) = shapes.filter(fits).max_by_key(merit).unwrap_or((1, 1));
        let depth = (machine.level1_cache * 3 / 8 / (rows * by_row * SLOT_BYTES)).clamp(32, 384);
        let panel_bytes = depth * vectors * usize::from(lanes) * by_column * SLOT_BYTES;
        let panels = (machine.level2_cache / 2 / panel_bytes).clamp(1, 32);
        Tile { rows: rows as i64, vectors: vectors as i64, lanes, depth: depth as i64, panels: panels as i64 }
    }

    pub fn columns(self) -> i64 {
        self.vectors * i64::from(self.lanes)
    }

    /// The first column of each vector.
    fn offsets(self) -> impl Iterator<Item = i64> {
        (0..self.columns()).step_by(self.lanes.into())
    }

    /// The rows and the columns.
    pub fn sides(self) -> [i64; 2] {
        [self.rows, self.columns()]
    }
}

/// Where one run of the kernel finds its data.
pub struct Places<'a> {
    pub sums: &'a Buffers,
    /// The tile's first sum, and the distance between its rows.
    pub corner: Value,
    pub stride: Value,
    /// From the corner to that of the tile that comes next.
    pub ahead: Value,
    /// For each side, its packed operands and where the panel starts in them.
    pub panels: [(&'a Buffers, Value); 2],
}

/// Advances a tile of sums by the terms at the positions `steps` of its panels.
pub fn emit(site: &Site, builder: &mut Builder, plan: &Plan, places: &Places, steps: Range) {
    let (tile, counted) = (plan.tile, plan.sum.counted);
    let mut positions = Vec::new();
    for row in 0..tile.rows {
        let start = builder.scale_add(row, places.stride, places.corner);
        positions.extend(tile.offsets().map(|offset| builder.add(start, offset)));
    }
    let load = |&position: &Value| places.sums.load(builder, position, tile.lanes);
    let initial: Vec<_> = positions.iter().flat_map(load).collect();
    for &position in positions.iter().step_by((8 / usize::from(tile.lanes)).max(1)) {
        let in_next_tile = builder.add(position, places.ahead);
        places.sums.prefetch(builder, in_next_tile);
    }

    let (mut results, mut rest) = (initial, steps);
    if plan.forms.widened.len() <= SHORT_TERM {
        let unrolled = Range { last: builder.subtract(steps.last, UNROLLED - 1), step: UNROLLED, ..steps };
        results = builder.fold(unrolled, &results, |builder, first, carried| {
            (0..UNROLLED).fold(carried.to_vec(), |carried, later| {
                let step = builder.add(first, later);
                add_term(site, builder, plan, places, step, &carried)
            })
        });
        let trips = steps.trips(builder);
        let done = builder.arithmetic(Binary::And, trips, -UNROLLED);
        rest.first = builder.add(steps.first, done);
    }
    let results = builder
        .fold(rest, &results, |builder, step, carried| add_term(site, builder, plan, places, step, carried));
    for (&position, sums) in positions.iter().zip(results.chunks(counted.carried.len())) {
        places.sums.store(builder, position, sums);
    }
}

fn add_term(
    site: &Site,
    builder: &mut Builder,
    plan: &Plan,
    places: &Places,
    step: Value,
    carried: &[Value],
) -> Vec<Value> {
    let (tile, counted) = (plan.tile, plan.sum.counted);
    let [(rows, row_start), (columns, column_start)] = places.panels;
    let row_start = builder.scale_add(step, tile.rows, row_start);
    let column_start = builder.scale_add(step, tile.columns(), column_start);
    let load_column = |offset| {
        let position = builder.add(column_start, offset);
        columns.load(builder, position, tile.lanes)
    };
    let by_column: Vec<_> = tile.offsets().map(load_column).collect();
    let (mut sums, mut next) = (carried.chunks(counted.carried.len()), Vec::new());
    for row in 0..tile.rows {
        let position = builder.add(row_start, row);
        let scalars = rows.load(builder, position, 1);
        let by_row: Vec<_> = scalars.into_iter().map(|scalar| builder.splat(scalar, tile.lanes)).collect();
        for (by_column, sums) in by_column.iter().zip(&mut sums) {
            let mut wide = Wide::new(site, plan.nest, &plan.forms, 1);
            wide.bind_vectors(0, &plan.sides[0].operands, &by_row);
            wide.bind_vectors(0, &plan.sides[1].operands, by_column);
            wide.bind_vectors(0, counted.carried, sums);
            next.extend(wide.vectors(builder, &counted.body.results, 0));
        }
    }
    next
}
