//! Bounds on a number.

/// Up to here a float has every integer.
pub const EXACT: f64 = (1u64 << 53) as f64;

/// An end is finite only if it is below [`EXACT`], and then the number is not NaN.
#[derive(Clone, Copy, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Default for Interval {
    /// Empty: no value ever arrives.
    fn default() -> Self {
        Self { low: f64::INFINITY, high: f64::NEG_INFINITY }
    }
}

impl Interval {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// The smallest that holds these. A bound that was rounded is still one, while it is below 2^53.
    pub fn of(ends: impl IntoIterator<Item = f64>) -> Self {
        let point = |end: f64| if end.abs() < EXACT { Self { low: end, high: end } } else { Self::ALL };
        ends.into_iter().map(point).fold(Self::default(), Self::hull)
    }

    pub fn up_to(size: f64) -> Self {
        Self::of([-size, size])
    }

    pub fn hull(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn size(self) -> f64 {
        self.ends().map(f64::abs).fold(0.0, f64::max)
    }

    pub fn ends(self) -> impl Iterator<Item = f64> {
        [self.low, self.high].into_iter().filter(move |_| self.low <= self.high)
    }

    /// The results of an operation that is monotonic in each operand.
    pub fn combine(self, other: Self, operation: fn(f64, f64) -> f64) -> Self {
        Self::of(self.ends().flat_map(|left| other.ends().map(move |right| operation(left, right))))
    }
}
