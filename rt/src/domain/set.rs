//! Sets of points, as disjoint strided boxes.
//!
//! A set that was gathered point by point has a box for each run of points, and may have millions.
//! So the boxes are sorted, and a binary tree of their hulls finds those near a given place.

use std::borrow::Cow;
use std::fmt;

use super::axis::Axis;

/// One [`Axis`] for each dimension.
pub type Block = Vec<Axis>;

#[derive(Clone, Debug)]
pub struct Set {
    pub rank: usize,
    /// It saturates.
    pub size: i64,
    /// Those of each box in turn.
    pub axes: Cow<'static, [Axis]>,
    /// The bounds of each node of the tree in turn, in preorder.
    pub hulls: Cow<'static, [[i64; 2]]>,
    /// The number of points before each box, unless the set is compact.
    pub starts: Cow<'static, [i64]>,
}

/// A set is compact if its hull has at most so many points, or so many for each of its own.
const SMALL_HULL: i64 = 1 << 20;
const SPARSEST: i64 = 64;

impl Set {
    pub fn of_disjoint(rank: usize, mut blocks: Vec<Block>) -> Set {
        (0..rank).rev().for_each(|along| coalesce(&mut blocks, along));
        Set::of_blocks(rank, blocks, true)
    }

    fn of_blocks(rank: usize, mut blocks: Vec<Block>, may_merge: bool) -> Set {
        blocks.sort_unstable_by(|a, b| corner(a).cmp(corner(b)));
        let size = blocks.iter().fold(0i64, |size, block| size.saturating_add(volume(block)));
        let mut hulls = Vec::new();
        plant(&blocks, &mut hulls);
        let hull: Block =
            hulls.iter().take(rank).filter_map(|&[low, high]| Axis::new(low, high, 1)).collect();
        if may_merge && blocks.len() > 1 && size < i64::MAX && size == volume(&hull) {
            return Set::of_disjoint(rank, vec![hull]);
        }
        let is_compact = volume(&hull) <= SMALL_HULL.max(size.saturating_mul(SPARSEST).min(i64::MAX - 1));
        let start = |before: &mut i64, block: &Block| {
            Some(std::mem::replace(before, before.saturating_add(volume(block))))
        };
        let starts = if is_compact { Vec::new() } else { blocks.iter().scan(0, start).collect() };
        Set { rank, size, axes: blocks.concat().into(), hulls: hulls.into(), starts: starts.into() }
    }

    /// With a box for each point.
    pub fn sorted(&self) -> Set {
        let mut points = Vec::new();
        self.for_each_point(&mut |point| points.push(point.iter().copied().map(Axis::point).collect()));
        Set::of_blocks(self.rank, points, false)
    }

    fn of_overlapping(rank: usize, blocks: &[Block]) -> Set {
        if blocks.len() <= 1 {
            return Set::of_disjoint(rank, blocks.to_vec());
        }
        let (left, right) = blocks.split_at(blocks.len() / 2);
        Set::of_overlapping(rank, left).union(&Set::of_overlapping(rank, right))
    }

    /// The points are distinct. Those that come in row-major order are gathered into runs at once.
    pub fn of_points(rank: usize, points: impl FnOnce(&mut dyn FnMut(&[i64]))) -> Set {
        let mut blocks = Vec::<Block>::new();
        points(&mut |point| {
            let (row, column) = (&point[..rank - 1], Axis::point(point[rank - 1]));
            if let Some(run) =
                blocks.last_mut().filter(|run| corner(&run[..rank - 1]).eq(row.iter().copied()))
                && let Some(longer) = run[rank - 1].followed_by(column)
            {
                return run[rank - 1] = longer;
            }
            blocks.push(point.iter().copied().map(Axis::point).collect());
        });
        Set::of_disjoint(rank, blocks)
    }

    pub fn blocks(&self) -> impl ExactSizeIterator<Item = &[Axis]> {
        self.axes.chunks_exact(self.rank)
    }

    /// Those of an empty set are 1 and 0.
    pub fn bounds(&self, axis: usize) -> [i64; 2] {
        self.hulls.get(axis).copied().unwrap_or([1, 0])
    }

    pub fn for_each_point(&self, visit: &mut dyn FnMut(&[i64])) {
        fn extend(point: &mut Vec<i64>, block: &[Axis], visit: &mut dyn FnMut(&[i64])) {
            let Some(axis) = block.get(point.len()) else { return visit(point) };
            for member in axis.members() {
                point.push(member);
                extend(point, block, visit);
                point.pop();
            }
        }
        self.blocks().for_each(|block| extend(&mut Vec::new(), block, visit));
    }

    pub fn contains(&self, point: &[i64]) -> bool {
        let holds = &mut |block: &[Axis]| block.iter().zip(point).all(|(axis, &at)| axis.contains(at));
        self.search(0, &self.axes, &|axis| [point[axis]; 2], holds)
    }

    /// The number of a member of a set that is not compact.
    pub fn position(&self, point: &[i64]) -> Option<i64> {
        let mut found = None;
        self.search(0, &self.axes, &|axis| [point[axis]; 2], &mut |block| {
            if block.iter().zip(point).all(|(axis, &at)| axis.contains(at)) {
                let number = (block.as_ptr().addr() - self.axes.as_ptr().addr()) / size_of_val(block);
                let step = |offset: i64, (axis, at): (&Axis, &i64)| {
                    offset.wrapping_mul(axis.count()).wrapping_add((at - axis.first) / axis.stride)
                };
                found = self
                    .starts
                    .get(number)
                    .map(|start| start.wrapping_add(block.iter().zip(point).fold(0, step)));
            }
            found.is_some()
        });
        found
    }

    pub fn includes(&self, other: &Set) -> bool {
        std::ptr::eq(self, other) || (other.size <= self.size && other.subtract(self).size == 0)
    }

    pub fn union(&self, other: &Set) -> Set {
        let blocks = self.blocks().map(<[_]>::to_vec).chain(other.outside(self));
        Set::of_disjoint(self.rank, blocks.collect())
    }

    pub fn subtract(&self, other: &Set) -> Set {
        Set::of_disjoint(self.rank, self.outside(other))
    }

    pub fn intersect(&self, other: &Set) -> Set {
        let common = self.blocks().flat_map(|block| other.parts_in(block));
        Set::of_disjoint(self.rank, common.collect())
    }

    pub fn product(&self, other: &Set) -> Set {
        let pairs = self.blocks().flat_map(|own| other.blocks().map(move |theirs| [own, theirs].concat()));
        Set::of_disjoint(self.rank + other.rank, pairs.collect())
    }

    /// Keeps only these coordinates of each point, in this order.
    pub fn arrange(&self, axes: &[usize]) -> Set {
        let blocks = self.blocks().map(|block| axes.iter().map(|&axis| block[axis]).collect());
        Set::of_overlapping(axes.len(), &blocks.collect::<Vec<_>>())
    }

    /// Replaces each axis of each box by some others. `change` also gets the axis's number.
    pub fn map_axes(&self, may_overlap: bool, change: impl Fn(usize, Axis) -> Vec<Axis>) -> Set {
        let mut blocks = Vec::new();
        for block in self.blocks() {
            blocks.extend(block.iter().enumerate().fold(vec![Block::new()], |starts, (number, &axis)| {
                let ends = change(number, axis);
                starts.iter().flat_map(|start| ends.iter().map(|&end| [start, &[end][..]].concat())).collect()
            }));
        }
        if may_overlap {
            Set::of_overlapping(self.rank, &blocks)
        } else {
            Set::of_disjoint(self.rank, blocks)
        }
    }

    fn outside(&self, other: &Set) -> Vec<Block> {
        let mut rest = Vec::new();
        self.blocks().for_each(|block| carve(block.to_vec(), other.parts_in(block), &mut rest));
        rest
    }

    /// What each box has in common with `place`.
    fn parts_in(&self, place: &[Axis]) -> Vec<Block> {
        let mut parts = Vec::new();
        self.search(0, &self.axes, &|axis| [place[axis].first, place[axis].last], &mut |block| {
            parts.extend(overlap(block, place));
            false
        });
        parts
    }

    /// Whether a box within `reach` passes `test`. `axes` are those of the boxes under `node`.
    fn search(
        &self,
        node: usize,
        axes: &[Axis],
        reach: &impl Fn(usize) -> [i64; 2],
        test: &mut impl FnMut(&[Axis]) -> bool,
    ) -> bool {
        let meets =
            |(axis, &[low, high]): (usize, &[i64; 2])| low <= reach(axis)[1] && reach(axis)[0] <= high;
        if axes.is_empty() || !self.hulls[node * self.rank..][..self.rank].iter().enumerate().all(meets) {
            return false;
        }
        if axes.len() == self.rank {
            return test(axes);
        }
        let half = axes.len() / self.rank / 2;
        let (left, right) = axes.split_at(half * self.rank);
        self.search(node + 1, left, reach, test) || self.search(node + 2 * half, right, reach, test)
    }
}

fn corner(block: &[Axis]) -> impl Iterator<Item = i64> {
    block.iter().map(|axis| axis.first)
}

fn volume(block: &[Axis]) -> i64 {
    block.iter().fold(1, |volume, axis| volume.saturating_mul(axis.count()))
}

fn overlap(a: &[Axis], b: &[Axis]) -> Option<Block> {
    a.iter().zip(b).map(|(a, &b)| a.intersect(b)).collect()
}

/// Adds to `rest` what is left of `block` without `holes`, which are disjoint parts of it. Cutting
/// around the middle hole leaves about half of the others on each side.
fn carve(mut block: Block, mut holes: Vec<Block>, rest: &mut Vec<Block>) {
    if holes.is_empty() {
        return rest.push(block);
    }
    let middle = holes.remove(holes.len() / 2);
    for (number, &kept) in middle.iter().enumerate() {
        for side in block[number].without(kept) {
            block[number] = side;
            carve(block.clone(), holes.iter().filter_map(|hole| overlap(hole, &block)).collect(), rest);
        }
        block[number] = kept;
    }
}

/// Joins the boxes that differ only along one axis, where one carries the other on.
fn coalesce(blocks: &mut Vec<Block>, along: usize) {
    fn others(block: &Block, along: usize) -> (&[Axis], &[Axis]) {
        (&block[..along], &block[along + 1..])
    }
    blocks.sort_unstable_by(|a, b| (others(a, along), a[along]).cmp(&(others(b, along), b[along])));
    // Neighbours go first, lest a stride join two boxes that each have one.
    for widest in [1, i64::MAX] {
        blocks.dedup_by(|next, kept| {
            let joined = kept[along].followed_by(next[along]).filter(|joined| joined.stride <= widest);
            let joined = joined.filter(|_| others(kept, along) == others(next, along));
            joined.map(|joined| kept[along] = joined).is_some()
        });
    }
}

/// Appends the tree over `blocks`.
fn plant(blocks: &[Block], hulls: &mut Vec<[i64; 2]>) {
    let (Some(first), root) = (blocks.first(), hulls.len()) else { return };
    hulls.extend(first.iter().map(|axis| [axis.first, axis.last]));
    let (left, right) = blocks.split_at(blocks.len() / 2);
    for half in [left, right].into_iter().filter(|_| blocks.len() > 1) {
        let child = hulls.len();
        plant(half, hulls);
        for axis in 0..first.len() {
            let (own, theirs) = (hulls[root + axis], hulls[child + axis]);
            hulls[root + axis] = [own[0].min(theirs[0]), own[1].max(theirs[1])];
        }
    }
}

/// As a sum of boxes. A precision limits how many are shown.
impl fmt::Display for Set {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if self.size == 0 {
            return write!(out, "nullDomain({})", self.rank);
        }
        let show = |&Axis { first, last, stride }: &Axis| match stride {
            1 => format!("{first}..{last}"),
            _ => format!("{first}..{last} by {stride}"),
        };
        let most = out.precision().unwrap_or(usize::MAX);
        let boxes =
            self.blocks().map(|block| format!("[{}]", Vec::from_iter(block.iter().map(show)).join(", ")));
        let shown = boxes.take(most).chain((self.blocks().len() > most).then(|| "...".into()));
        out.write_str(&Vec::from_iter(shown).join(" + "))
    }
}
