//! The integers that a box has along one axis: an arithmetic progression.

/// It is not empty, `last` is one of its members, and a single integer has the stride 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Axis {
    pub first: i64,
    pub last: i64,
    pub stride: i64,
}

impl Axis {
    /// From `first` by `stride`, without passing `limit`.
    pub fn new(first: i64, limit: i64, stride: i64) -> Option<Axis> {
        let last = (first <= limit).then(|| limit - (limit - first) % stride)?;
        Some(Axis { first, last, stride: if first == last { 1 } else { stride } })
    }

    pub fn point(at: i64) -> Axis {
        Axis { first: at, last: at, stride: 1 }
    }

    pub fn count(self) -> i64 {
        (self.last - self.first) / self.stride + 1
    }

    pub fn members(self) -> impl Iterator<Item = i64> {
        (self.first..=self.last).step_by(self.stride as usize)
    }

    pub fn contains(self, at: i64) -> bool {
        (self.first..=self.last).contains(&at) && (self.stride == 1 || (at - self.first) % self.stride == 0)
    }

    /// By the Chinese remainder theorem.
    pub fn intersect(self, other: Axis) -> Option<Axis> {
        let (low, high) = (self.first.max(other.first), self.last.min(other.last));
        if low > high || (self.stride == 1 && other.stride == 1) {
            return Axis::new(low, high, 1);
        }
        let (own, theirs) = (i128::from(self.stride), i128::from(other.stride));
        let ((divisor, inverse), gap) = (bezout(own, theirs), i128::from(other.first - self.first));
        if gap % divisor != 0 {
            return None;
        }
        let stride = own / divisor * theirs;
        let common = i128::from(self.first) + own * (gap / divisor * inverse).rem_euclid(theirs / divisor);
        let first = i128::from(low) + (common - i128::from(low)).rem_euclid(stride);
        Axis::new(first.try_into().ok()?, high, stride.try_into().unwrap_or(i64::MAX))
    }

    /// The members outside `part`, which lies within `self`.
    pub fn without(self, part: Axis) -> Vec<Axis> {
        let step = self.stride;
        let mut rest = Vec::from_iter(Axis::new(self.first, part.first - step, step));
        let (classes, gaps) = (part.stride / step - 1, part.count() - 1);
        if gaps < classes {
            let gap = |at| Axis::new(at + step, at + part.stride - step, step);
            rest.extend(part.members().take(gaps as usize).filter_map(gap));
        } else {
            rest.extend(
                (1..=classes).filter_map(|at| Axis::new(part.first + at * step, part.last, part.stride)),
            );
        }
        rest.extend(Axis::new(part.last + step, self.last, step));
        rest
    }

    /// One progression, if `next` carries this one on.
    pub fn followed_by(self, next: Axis) -> Option<Axis> {
        let stride = next.first - self.last;
        let fits = |axis: Axis| axis.first == axis.last || axis.stride == stride;
        (stride > 0 && fits(self) && fits(next)).then_some(Axis {
            first: self.first,
            last: next.last,
            stride,
        })
    }

    pub fn shift(self, amount: i64) -> Axis {
        Axis { first: self.first + amount, last: self.last + amount, ..self }
    }

    /// `factor` is positive, here and below.
    pub fn multiply(self, factor: i64) -> Axis {
        let stride = if self.first == self.last { 1 } else { self.stride * factor };
        Axis { first: self.first * factor, last: self.last * factor, stride }
    }

    /// The quotients, rounded down.
    pub fn divide(self, factor: i64) -> Vec<Axis> {
        let last = self.last.div_euclid(factor);
        if self.stride <= factor {
            return Vec::from_iter(Axis::new(self.first.div_euclid(factor), last, 1));
        }
        let divisor = bezout(self.stride.into(), factor.into()).0 as i64;
        let class = |at: i64| Axis::new(at.div_euclid(factor), last, self.stride / divisor);
        self.members().take((factor / divisor) as usize).filter_map(class).collect()
    }

    /// The quotients of the members that `factor` divides.
    pub fn divide_exactly(self, factor: i64) -> Option<Axis> {
        let multiples = Axis::new(self.first + (-self.first).rem_euclid(factor), self.last, factor)?;
        let Axis { first, last, stride } = self.intersect(multiples)?;
        Axis::new(first / factor, last / factor, (stride / factor).max(1))
    }

    /// Each member together with the `width - 1` integers after it.
    pub fn thicken(self, width: i64) -> Vec<Axis> {
        if self.stride <= width {
            Vec::from_iter(Axis::new(self.first, self.last + width - 1, 1))
        } else if self.count() < width {
            self.members().filter_map(|at| Axis::new(at, at + width - 1, 1)).collect()
        } else {
            (0..width).map(|amount| self.shift(amount)).collect()
        }
    }
}

/// The greatest common divisor, and an `x` for which `a * x` is that modulo `b`.
fn bezout(a: i128, b: i128) -> (i128, i128) {
    let (mut current, mut next) = ((a, 1), (b, 0));
    while next.0 != 0 {
        let quotient = current.0 / next.0;
        (current, next) = (next, (current.0 - quotient * next.0, current.1 - quotient * next.1));
    }
    current
}
