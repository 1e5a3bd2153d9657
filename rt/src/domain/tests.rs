//! Every operation against its definition on explicit points, for random strided sets.

use std::collections::BTreeSet;

use super::{Axis, DomainCall, Set, transform};

type Points = BTreeSet<Vec<i64>>;

struct Random(u64);

impl Random {
    fn between(&mut self, low: i64, high: i64) -> i64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        low + (self.0 >> 33) as i64 % (high - low + 1)
    }

    fn set(&mut self) -> Set {
        (0..self.between(0, 3)).fold(Set::of_disjoint(2, Vec::new()), |set, _| {
            let mut axis = || Axis::new(self.between(-9, 0), self.between(0, 9), self.between(1, 5)).unwrap();
            set.union(&Set::of_disjoint(2, vec![vec![axis(), axis()]]))
        })
    }
}

/// Also checks that no point is in two boxes, and that the tree finds just the members.
fn points(set: &Set) -> Points {
    let mut points = Points::new();
    set.for_each_point(&mut |point| assert!(points.insert(point.to_vec()), "{set} repeats {point:?}"));
    assert_eq!(set.size, points.len() as i64);
    for point in &points {
        let neighbour = Vec::from_iter(point.iter().map(|at| at + 1));
        assert!(set.contains(point) && set.contains(&neighbour) == points.contains(&neighbour));
    }
    points
}

#[test]
fn operations_on_two_sets() {
    let mut random = Random(1);
    for _ in 0..300 {
        let (a, b) = (random.set(), random.set());
        let (left, right) = (points(&a), points(&b));
        assert_eq!(points(&a.union(&b)), &left | &right);
        assert_eq!(points(&a.intersect(&b)), &left & &right);
        assert_eq!(points(&a.subtract(&b)), &left - &right);
        assert_eq!(a.includes(&b), left.is_superset(&right));
        assert_eq!(points(&a.arrange(&[1])), left.iter().map(|point| vec![point[1]]).collect());
        assert_eq!(points(&Set::of_points(2, |add| left.iter().for_each(|point| add(point)))), left);
    }
}

#[test]
fn operations_along_each_axis() {
    type Definition = fn(i64, i64) -> Vec<i64>;
    let definitions: [(DomainCall, Definition); 6] = [
        (DomainCall::Shift, |at, by| vec![at + by]),
        (DomainCall::Inject, |at, by| vec![at * by]),
        (DomainCall::Project, |at, by| vec![at.div_euclid(by)]),
        (DomainCall::Sample, |at, by| Vec::from_iter((at % by == 0).then_some(at / by))),
        (DomainCall::Expand, |at, by| Vec::from_iter(at * by..(at + 1) * by)),
        (DomainCall::Accrete, |at, by| Vec::from_iter(at - by..=at + by)),
    ];
    let mut random = Random(2);
    for (call, definition) in definitions.iter().cycle().take(600) {
        let (set, by) = (random.set(), [random.between(1, 4), random.between(1, 4)]);
        let mut wanted = Points::new();
        for point in points(&set) {
            for row in definition(point[0], by[0]) {
                wanted.extend(definition(point[1], by[1]).into_iter().map(|column| vec![row, column]));
            }
        }
        assert_eq!(points(&transform(*call, &set, &by).unwrap()), wanted, "{call:?} {set} {by:?}");
    }
}

#[test]
fn a_large_strided_set_stays_a_few_boxes() {
    let whole = Set::of_disjoint(2, vec![vec![Axis::new(0, 1 << 20, 1).unwrap(); 2]]);
    let even = whole.intersect(&transform(DomainCall::Inject, &whole, &[2, 2]).unwrap());
    assert_eq!(whole.subtract(&even).blocks().len(), 2);
    assert_eq!(whole.subtract(&even).union(&even).blocks().len(), 1);
    assert!(transform(DomainCall::Inject, &whole, &[1 << 50, 1]).is_none());
}

#[test]
fn the_members_of_a_sparse_set_are_numbered_without_gaps() {
    let mut random = Random(3);
    for _ in 0..50 {
        let far = transform(DomainCall::Shift, &random.set(), &[1 << 30, 1 << 30]).unwrap();
        let set = random.set().union(&far);
        let members = points(&set);
        if !set.starts.is_empty() {
            let positions = BTreeSet::from_iter(members.iter().filter_map(|point| set.position(point)));
            assert!(positions.into_iter().eq(0..set.size));
        }
        assert_eq!(set.starts.is_empty(), far.size == 0 || far.size == set.size);
        assert!(set.sorted().blocks().map(|block| vec![block[0].first, block[1].last]).eq(members));
    }
}
