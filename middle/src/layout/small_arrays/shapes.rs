//! Constant shapes, and the positions of their slots.

use rustc_hash::FxHashMap;

use crate::analysis::classes::{Class, Classes};
use crate::ir::*;
use crate::layout::dimensions::dimensions_of_classes;

/// A lower and an upper bound for each dimension in turn. No dimension is empty.
#[derive(Clone, PartialEq)]
pub struct Bounds(pub Vec<i64>);

impl Bounds {
    /// The number of slots, or `usize::MAX` if it is larger.
    pub fn length(&self) -> usize {
        let extents = self.0.chunks(2).map(|pair| pair[1].abs_diff(pair[0]).saturating_add(1) as usize);
        extents.fold(1, usize::saturating_mul)
    }

    /// The row-major position of an index that is within the bounds.
    pub fn position(&self, index: &[i64]) -> Option<usize> {
        self.0.chunks(2).zip(index).try_fold(0, |position, (pair, &at)| {
            let inside = (pair[0]..=pair[1]).contains(&at);
            inside.then(|| position * ((pair[1] - pair[0]) as usize + 1) + (at - pair[0]) as usize)
        })
    }

    pub fn index(&self, mut position: usize) -> Vec<i64> {
        let mut index = Vec::new();
        for pair in self.0.chunks(2).rev() {
            let extent = (pair[1] - pair[0]) as usize + 1;
            index.insert(0, pair[0] + (position % extent) as i64);
            position /= extent;
        }
        index
    }

    /// The answer to `LowerBound` or `UpperBound`.
    pub fn answer(&self, query: &Op) -> Option<i64> {
        match *query {
            Op::LowerBound(dimension) => Some(self.0[2 * usize::from(dimension)]),
            Op::UpperBound(dimension) => Some(self.0[2 * usize::from(dimension) + 1]),
            _ => None,
        }
    }
}

/// The classes whose arrays all have the same constant bounds.
pub fn constant_shapes(module: &Module, classes: &Classes) -> FxHashMap<Class, Bounds> {
    let each = dimensions_of_classes(module, classes).into_iter();
    each.filter_map(|(class, dimensions)| {
        Some((class, Bounds(dimensions.into_iter().collect::<Option<Vec<_>>>()?.concat())))
    })
    .collect()
}
