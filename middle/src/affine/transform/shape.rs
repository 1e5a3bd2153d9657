//! The size of a time tile, in space and in steps. It comes from the caches and the grid's extents.

use idopt_core::{Binary, Comparison};

use super::neighbours::Reach;
use super::tiles::{Cuts, Window, extent};
use crate::Machine;
use crate::ir::*;
use crate::loops::emit::Emit;

const MOST_STEPS: i64 = 64;

/// A tile's side is at least this many times the halos on both its ends, halfway through its steps.
const SIDE_PER_HALO: i64 = 7;

/// In three dimensions a tile overflows the second-level cache, and with more arrays its halo costs more
/// than it saves.
const MOST_SOLID_ARRAYS: usize = 3;

/// The first dimension is cut into a multiple of this many parts, so that a few tiles still share out
/// evenly, if that leaves each part `THINNEST_PART` long.
const EVEN_PARTS: i64 = 4;
const THINNEST_PART: i64 = 32;

/// The tile for a grid that is large in every dimension.
pub struct Shape {
    sides: Vec<i64>,
    /// What each step adds to the halo in each dimension, on both ends together.
    growth: Vec<i64>,
    /// A grid with fewer slots runs as fast step by step.
    fewest_slots: i64,
}

/// The tiles of one grid.
pub struct Tiles {
    pub axes: Vec<Cuts>,
    /// The most steps that a tile takes at once.
    pub steps: Value,
    pub are_worthwhile: Value,
}

impl Shape {
    /// A tile holds part of so many `arrays`. Gives `None` if its halo would outweigh it.
    pub fn new(machine: Machine, growth: &[Reach], arrays: usize) -> Option<Self> {
        let slots = |bytes: usize| (bytes / 8 / arrays) as i64;
        // With more dimensions, a tile must be larger for its halo to be a small part of it.
        let (sides, fewest_slots) = match growth.len() {
            1 => (vec![slots(machine.level1_cache) * 3 / 4], slots(2 * machine.level1_cache)),
            2 => {
                let rows = (slots(machine.level2_cache) / 512).max(64);
                (vec![rows, 512], rows * 512)
            }
            _ if arrays > MOST_SOLID_ARRAYS => return None,
            _ => {
                let side = (slots(8 * machine.level2_cache) / 256).isqrt();
                (vec![side, side, 256], slots(2 * machine.level3_cache))
            }
        };
        let growth: Vec<_> = growth.iter().map(|[below, above]| below + above).collect();
        let takes_two_steps =
            sides.iter().zip(&growth).all(|(&side, growth)| side >= (SIDE_PER_HALO * growth).max(1));
        takes_two_steps.then_some(Shape { sides, growth, fewest_slots })
    }

    /// Cuts a grid. What its later dimensions leave of a tile's room goes to the first. A dimension that
    /// is not cut has no halo, unless it is periodic.
    pub fn cut(&self, builder: &mut Builder, grid: &[Window], is_periodic: &[bool]) -> Tiles {
        let cut = |(&whole, &side): (&Window, &i64)| Cuts::even(builder, whole, side);
        let mut axes: Vec<_> = grid.iter().zip(&self.sides).skip(1).map(cut).collect();
        let room = builder.int(self.sides.iter().product());
        let longest = axes.iter().fold(room, |room, cuts| builder.quotient(room, cuts.size));
        let length = extent(builder, grid[0]);
        let parts = builder.quotient_up(length, longest);
        let even_parts = builder.round_up(parts, EVEN_PARTS);
        let is_long = builder.test(Comparison::GreaterOrEqual, length, EVEN_PARTS * THINNEST_PART);
        let parts = builder.select(is_long, even_parts, parts);
        axes.insert(0, Cuts::into_parts(builder, grid[0], parts));

        let mut steps = builder.int(MOST_STEPS);
        for ((cuts, &growth), &is_periodic) in axes.iter().zip(&self.growth).zip(is_periodic) {
            if growth > 0 {
                let twice = builder.multiply(cuts.size, 2);
                let affordable = builder.quotient(twice, SIDE_PER_HALO * growth);
                let has_halo = builder.test(Comparison::Greater, cuts.count, i64::from(!is_periodic));
                let affordable = builder.select(has_halo, affordable, steps);
                steps = builder.min(steps, affordable);
            }
        }
        let slots = grid[1..].iter().fold(length, |slots, &window| {
            let extent = extent(builder, window);
            builder.multiply(slots, extent)
        });
        let are_worthwhile = builder.all_at_least(&[(steps, 2), (slots, self.fewest_slots)]);
        Tiles { axes, steps, are_worthwhile }
    }
}

/// The least box around some boxes.
pub fn hull(builder: &mut Builder, boxes: &[Vec<Window>]) -> Vec<Window> {
    boxes[1..].iter().fold(boxes[0].clone(), |hull, other| {
        hull.iter().zip(other).map(|(a, b)| (builder.min(a.0, b.0), builder.max(a.1, b.1))).collect()
    })
}

/// Whether one of the boxes spans half of `hull` in every dimension, so that few tiles are empty.
pub fn is_mostly_filled(builder: &mut Builder, hull: &[Window], boxes: &[Vec<Window>]) -> Value {
    let mut by_any = builder.bool(false);
    for each in boxes {
        let mut by_this = builder.bool(true);
        for (&own, &all) in each.iter().zip(hull) {
            let (own, all) = (extent(builder, own), extent(builder, all));
            let half = builder.quotient(all, 2);
            let spans_half = builder.compare(Comparison::GreaterOrEqual, own, half);
            by_this = builder.binary(Binary::And, by_this, spans_half);
        }
        by_any = builder.binary(Binary::Or, by_any, by_this);
    }
    by_any
}
