//! Cutting ranges into tiles, and the loops that visit them. Sizes never depend on the thread count.

use crate::affine::isl::Result;
use crate::affine::model::{Condition, Linear, Parameter, Symbols};
use crate::ir::*;
use crate::loops::counted::Range;
use crate::loops::emit::{Emit, Operand};

/// The first and last coordinate of a tile along one axis.
pub type Window = (Value, Value);

/// One axis, cut into tiles.
#[derive(Clone, Copy)]
pub struct Cuts {
    whole: Window,
    pub size: Value,
    /// At least 1.
    pub count: Value,
}

impl Cuts {
    pub fn new(builder: &mut Builder, whole: Window, size: impl Operand) -> Self {
        let (extent, size) = (extent(builder, whole), size.value(builder));
        Cuts { whole, size, count: builder.quotient_up(extent, size) }
    }

    /// Tiles of nearly equal size, at most `most`.
    pub fn even(builder: &mut Builder, whole: Window, most: impl Operand) -> Self {
        let extent = extent(builder, whole);
        let size = builder.even_share(extent, most);
        Cuts::new(builder, whole, size)
    }

    /// Tiles of nearly equal size, at most `count` of them.
    pub fn into_parts(builder: &mut Builder, whole: Window, count: Value) -> Self {
        let extent = extent(builder, whole);
        let size = builder.quotient_up(extent, count);
        Cuts::new(builder, whole, size)
    }

    pub fn window(self, builder: &mut Builder, tile: Value) -> Window {
        let first = builder.scale_add(tile, self.size, self.whole.0);
        (first, builder.block_end(first, self.size, self.whole.1))
    }
}

/// The number of coordinates, but at least 1.
pub fn extent(builder: &mut Builder, (first, last): Window) -> Value {
    let span = builder.subtract(last, first);
    let extent = builder.add(span, 1);
    builder.max(extent, 1)
}

/// The coordinates that two windows share.
pub fn clip(builder: &mut Builder, window: Window, limits: Window) -> Window {
    (builder.max(window.0, limits.0), builder.min(window.1, limits.1))
}

/// The windows of an array's bounds, which are `lower, upper` for each dimension in turn.
pub fn windows_of(bounds: &[Value]) -> Vec<Window> {
    bounds.chunks(2).map(|pair| (pair[0], pair[1])).collect()
}

/// That each coordinate lies in its window. The windows become parameters of the model.
pub fn within(windows: &[Window], coordinates: &[Linear], symbols: &mut Symbols) -> Condition {
    let side = |(&(first, last), coordinate): (&Window, &Linear)| {
        let [first, last] = [first, last].map(|value| symbols.parameter(Parameter::Int(value)));
        Condition::between(first, coordinate, last)
    };
    Condition::All(windows.iter().zip(coordinates).map(side).collect())
}

/// What to emit for a tile, given its window on each axis.
pub type Tile<'a> = &'a mut dyn FnMut(&mut Builder, &[Window]) -> Result<()>;

/// Visits the tiles in row-major order. `independent` says that no tile needs another.
pub fn in_rows(
    builder: &mut Builder,
    axes: &[Cuts],
    independent: bool,
    windows: &[Window],
    tile: Tile,
) -> Result<()> {
    let [cuts, inner @ ..] = axes else { return tile(builder, windows) };
    let (Range { first, last, step }, mut outcome) = (Range::below(builder, cuts.count), Ok(()));
    builder.for_loop(
        (first, last, step),
        LoopInfo { independent, ..LoopInfo::default() },
        &[],
        |builder, at, _| {
            let windows = [windows, &[cuts.window(builder, at)]].concat();
            outcome = in_rows(builder, inner, independent, &windows, tile);
            Vec::new()
        },
    );
    outcome
}

/// Visits tiles that do not need each other as one set of chunks.
pub fn all_at_once(builder: &mut Builder, axes: &[Cuts], tile: Tile) -> Result<()> {
    let one = builder.int(1);
    let count = axes.iter().fold(one, |count, cuts| builder.multiply(count, cuts.count));
    let mut outcome = Ok(());
    builder.parallel(count, 0, |builder, mut chunk| {
        let mut windows = Vec::new();
        for cuts in axes.iter().rev() {
            let rest = builder.quotient(chunk, cuts.count);
            let before = builder.multiply(rest, cuts.count);
            let at = builder.subtract(chunk, before);
            windows.insert(0, cuts.window(builder, at));
            chunk = rest;
        }
        outcome = tile(builder, &windows);
    });
    outcome
}

/// Visits tiles that need those above and to the left, one anti-diagonal at a time on all threads.
///
/// A tile's second coordinate is the column plus `skew` times the row, so the array is a parallelogram
/// among the tiles. Only those that meet it are visited.
pub fn in_wavefront(
    builder: &mut Builder,
    [rows, columns]: [Window; 2],
    (height, width): (Value, Value),
    skew: i64,
    tile: Tile,
) -> Result<()> {
    let skewed = (builder.scale_add(rows.0, skew, columns.0), builder.scale_add(rows.1, skew, columns.1));
    let row_length = extent(builder, columns);
    let (rows, columns) = (Cuts::new(builder, rows, height), Cuts::new(builder, skewed, width));
    let (last_row, last_column) = (builder.subtract(rows.count, 1), builder.subtract(columns.count, 1));
    let diagonals = Range::upwards(builder.int(0), builder.add(last_row, last_column));

    // Count skewed coordinates from 0, and add `width` for each row of tiles above. Diagonal d then
    // starts at `d * width`, and the slots of row r span `band` coordinates from `r * pitch`.
    let pitch = builder.scale_add(height, skew, width);
    let slant = builder.subtract(height, 1);
    let band = builder.scale_add(slant, skew, row_length);
    let mut outcome = Ok(());
    builder.each(diagonals, |builder, diagonal| {
        let start = builder.multiply(diagonal, width);
        let (end, passed) = (builder.add(start, width), builder.subtract(start, band));
        let (end, passed) = (builder.subtract(end, 1), builder.add(passed, pitch));
        let (top, bottom) = (builder.quotient(passed, pitch), builder.quotient(end, pitch));
        let beyond_last_column = builder.subtract(diagonal, last_column);
        let top = builder.max(top, beyond_last_column);
        let on_diagonal = Range::upwards(builder.max(top, 0), builder.min(bottom, last_row));
        let count = on_diagonal.trips(builder);
        builder.parallel(count, 0, |builder, chunk| {
            let row = builder.add(on_diagonal.first, chunk);
            let column = builder.subtract(diagonal, row);
            let windows = [rows.window(builder, row), columns.window(builder, column)];
            outcome = tile(builder, &windows);
        });
    });
    outcome
}

/// An uninitialised array like `like` that spans `windows`.
pub fn scratch(builder: &mut Builder, like: Type, windows: &[Window]) -> Value {
    let bounds: Vec<_> = windows.iter().flat_map(|&(first, last)| [first, last]).collect();
    builder.value(Op::Scratch, &bounds, like)
}
