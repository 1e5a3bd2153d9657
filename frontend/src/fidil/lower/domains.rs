//! The algebra of domains. Rectangles take arithmetic on their bounds, and the runtime does the rest.

use idopt_core::Comparison::{Equal, LessOrEqual};
use idopt_core::{Binary, Division, DomainCall, Primitive, RuntimeCall, Type};

use super::Lowerer;
use super::code::{Atom, FALSE, TRUE};
use super::loops::Nest;
use super::output::Part;
use super::value::{Domain, Value};
use crate::builder::Build;

/// An index that is further than this from a loop's own is not reasoned about.
const NEAR: u64 = 1 << 32;

impl Lowerer {
    pub(super) fn query(&mut self, call: DomainCall, operands: &[Atom], ty: Type) -> Atom {
        let ty = self.code.intern(ty);
        self.code.total(Primitive::Runtime(RuntimeCall::Domain(call)), operands, ty)
    }

    fn new_set(&mut self, call: DomainCall, operands: &[Atom], arity: usize) -> Domain {
        Domain::Set(
            self.code.total(Primitive::Runtime(RuntimeCall::Domain(call)), operands, self.code.set_type),
            arity,
        )
    }

    pub(super) fn set(&mut self, domain: &Domain) -> Atom {
        self.as_set(domain).atoms()[0]
    }

    pub(super) fn as_set(&mut self, domain: &Domain) -> Domain {
        if domain.is_set() {
            domain.clone()
        } else {
            self.new_set(DomainCall::New, &domain.atoms(), domain.arity())
        }
    }

    /// One of the runtime's operations that take an amount for each axis.
    fn along_axes(&mut self, call: DomainCall, domain: &Domain, amounts: &[Atom]) -> Domain {
        let set = self.set(domain);
        self.new_set(call, &[&[set], amounts].concat(), domain.arity())
    }

    pub(super) fn combine(&mut self, call: DomainCall, left: &Domain, right: &Domain) -> Domain {
        match (call, left, right) {
            (DomainCall::Union | DomainCall::Intersect, ..) if left == right => left.clone(),
            (DomainCall::Product, Domain::Box(a), Domain::Box(b)) => Domain::Box([&a[..], b].concat().into()),
            (DomainCall::Intersect, Domain::Box(a), Domain::Box(b)) => {
                let common = |(a, b): (&[Atom; 2], &[Atom; 2])| {
                    [self.code.binary(Binary::Max, a[0], b[0]), self.code.binary(Binary::Min, a[1], b[1])]
                };
                Domain::Box(a.iter().zip(b.iter()).map(common).collect())
            }
            _ => {
                let sets = [self.set(left), self.set(right)];
                self.new_set(
                    call,
                    &sets,
                    left.arity() + if call == DomainCall::Product { right.arity() } else { 0 },
                )
            }
        }
    }

    pub(super) fn intersect(&mut self, left: &Domain, right: &Domain) -> Domain {
        self.combine(DomainCall::Intersect, left, right)
    }

    pub(super) fn bounds(&mut self, domain: &Domain) -> Vec<[Atom; 2]> {
        match domain {
            Domain::Box(bounds) => bounds.to_vec(),
            &Domain::Set(set, arity) => {
                let bounds = |axis| {
                    [DomainCall::Lower, DomainCall::Upper]
                        .map(|call| self.query(call, &[set, Atom::Int(axis)], Type::Int))
                };
                (0..arity as i64).map(bounds).collect()
            }
        }
    }

    pub(super) fn extent(&mut self, [lower, upper]: [Atom; 2]) -> Atom {
        let distance = self.code.binary(Binary::Subtract, upper, lower);
        let extent = self.code.add(distance, 1);
        self.code.binary(Binary::Max, extent, Atom::Int(0))
    }

    pub(super) fn size(&mut self, domain: &Domain) -> Atom {
        match domain {
            Domain::Set(set, _) => self.query(DomainCall::Size, &[*set], Type::Int),
            Domain::Box(bounds) => bounds.iter().fold(Atom::Int(1), |size, &pair| {
                let extent = self.extent(pair);
                self.code.binary(Binary::Multiply, size, extent)
            }),
        }
    }

    pub(super) fn is_inhabited(&mut self, domain: &Domain) -> Atom {
        let bounds = self.bounds(domain);
        self.code.all(LessOrEqual, bounds)
    }

    pub(super) fn contains(&mut self, domain: &Domain, point: &[Atom]) -> Atom {
        match domain {
            Domain::Box(bounds) => self.code.all(
                LessOrEqual,
                bounds.iter().zip(point).flat_map(|(pair, &at)| [[pair[0], at], [at, pair[1]]]),
            ),
            Domain::Set(set, _) => {
                self.code.tally.cost += 10;
                self.code.call(
                    RuntimeCall::Domain(DomainCall::Contains),
                    &[&[*set], point].concat(),
                    Type::Bool,
                )
            }
        }
    }

    pub(super) fn includes(&mut self, whole: &Domain, part: &Domain) -> Atom {
        match whole {
            _ if whole == part => TRUE,
            Domain::Box(_) => {
                let (bounds, is_inhabited) = (self.bounds(part), self.is_inhabited(part));
                let (is_within, is_empty) = (self.encloses(whole, &bounds), self.code.not(is_inhabited));
                self.code.binary(Binary::Or, is_within, is_empty)
            }
            Domain::Set(set, _) => {
                let part = self.set(part);
                self.query(DomainCall::Includes, &[*set, part], Type::Bool)
            }
        }
    }

    fn encloses(&mut self, rectangle: &Domain, bounds: &[[Atom; 2]]) -> Atom {
        let outer = self.bounds(rectangle);
        self.code.all(
            LessOrEqual,
            outer.iter().zip(bounds).flat_map(|(outer, inner)| [[outer[0], inner[0]], [inner[1], outer[1]]]),
        )
    }

    pub(super) fn are_equal(&mut self, left: &Domain, right: &Domain) -> Atom {
        let (one_way, other_way) = (self.includes(left, right), self.includes(right, left));
        self.code.binary(Binary::And, one_way, other_way)
    }

    /// A test, made before the loops around, that holds only if `domain` has the point in all their
    /// iterations. It is false unless each coordinate is a constant away from a loop's index.
    pub(super) fn always_contains(&mut self, domain: &Domain, point: &[Atom]) -> Atom {
        let (indices, offsets): (Vec<_>, Vec<_>) = point.iter().map(|&at| self.code.offset(at)).unzip();
        let is_near = offsets.iter().all(|offset| offset.unsigned_abs() <= NEAR);
        let reached =
            match self.nests.iter().rfind(|nest| nest.point == indices).map(|nest| nest.domain.clone()) {
                _ if !is_near => return FALSE,
                Some(own) if domain.is_set() => own,
                _ if let Some(ranges) = indices.iter().map(|&index| self.range_of(index)).collect() => {
                    Domain::Box(ranges)
                }
                _ => return FALSE,
            };
        // The runtime is asked only if that can be done once for the whole loop.
        let known_at = self.code.depth_of(&[domain.atoms(), reached.atoms()].concat());
        if domain.is_set() && self.nests.last().is_none_or(|nest| known_at > nest.depth) {
            return FALSE;
        }
        let moved = self.shift(&reached, &Vec::from_iter(offsets.iter().copied().map(Atom::Int)));
        let is_sure = match &moved {
            Domain::Box(bounds) if !domain.is_set() => {
                // A bound that has wrapped around proves nothing.
                let shifted = bounds.iter().zip(&offsets).filter(|(_, offset)| **offset != 0);
                let (is_within, is_whole) = (
                    self.encloses(domain, bounds),
                    self.code.all(LessOrEqual, shifted.map(|(pair, _)| *pair)),
                );
                self.code.binary(Binary::And, is_within, is_whole)
            }
            _ => self.includes(domain, &moved),
        };
        self.assume(is_sure, domain.is_set())
    }

    /// The bounds of a loop's index or of a literal.
    fn range_of(&mut self, index: Atom) -> Option<[Atom; 2]> {
        let axis =
            |nest: &Nest| Some((nest.domain.clone(), nest.point.iter().position(|&own| own == index)?));
        match self.nests.iter().rev().find_map(axis) {
            Some((domain, axis)) => Some(self.bounds(&domain)[axis]),
            None => matches!(index, Atom::Int(_)).then_some([index; 2]),
        }
    }

    pub(super) fn require_member(&mut self, domain: &Domain, point: &[Atom]) {
        let is_sure = self.always_contains(domain, point);
        self.require_member_unless(is_sure, domain, point);
    }

    pub(super) fn require_member_unless(&mut self, is_sure: Atom, domain: &Domain, point: &[Atom]) {
        self.unless(is_sure, |this| {
            let is_member = this.contains(domain, point);
            this.require(
                is_member,
                &[
                    Part::Text("index "),
                    Part::Point(point),
                    Part::Text(" is out of bounds "),
                    Part::Bounds(domain),
                ],
            );
        });
    }

    /// `domain` as bounds. It is an error if it is not a rectangle.
    pub(super) fn require_rectangle(&mut self, domain: &Domain) -> Domain {
        let hull = Domain::Box(self.bounds(domain).into());
        let is_whole = self.includes(domain, &hull);
        self.require(
            is_whole,
            &[
                Part::Text("`rect` is violated: the domain "),
                Part::Domain(domain),
                Part::Text(" is not rectangular"),
            ],
        );
        hull
    }

    /// The coordinates of a point. One integer stands for them all.
    pub(super) fn coordinates(&mut self, point: &Value, arity: usize) -> Vec<Atom> {
        if let Value::Scalar(only) = point {
            return vec![*only; arity];
        }
        let (found, wanted) = (point.domain(), Domain::from_one(&[arity]));
        let fits = self.are_equal(&found, &wanted);
        let start = Part::Text("this tuple does not match the arity: its domain is ");
        self.require(fits, &[start, Part::Domain(&found), Part::Text(", and not "), Part::Domain(&wanted)]);
        (1..=arity as i64).map(|at| self.element(point, &[Atom::Int(at)], false).atom()).collect()
    }

    pub(super) fn factors(&mut self, factors: &Value, arity: usize) -> Vec<Atom> {
        let factors = self.coordinates(factors, arity);
        let are_positive = self.code.all(LessOrEqual, factors.iter().map(|&factor| [Atom::Int(1), factor]));
        self.require(
            are_positive,
            &[Part::Text("a step or a factor must be positive, but this is "), Part::Point(&factors)],
        );
        factors
    }

    pub(super) fn each_axis(&mut self, binary: Binary, left: &[Atom], right: &[Atom]) -> Vec<Atom> {
        left.iter().zip(right).map(|(&left, &right)| self.code.binary(binary, left, right)).collect()
    }

    pub(super) fn shift(&mut self, domain: &Domain, amounts: &[Atom]) -> Domain {
        match domain {
            _ if amounts.iter().all(|&amount| amount == Atom::Int(0)) => domain.clone(),
            Domain::Set(..) => self.along_axes(DomainCall::Shift, domain, amounts),
            Domain::Box(bounds) => {
                let shift = |(pair, &amount): (&[Atom; 2], _)| {
                    pair.map(|bound| self.code.binary(Binary::Add, bound, amount))
                };
                Domain::Box(bounds.iter().zip(amounts).map(shift).collect())
            }
        }
    }

    /// `Inject`, `Project`, `Sample`, `Expand` or `Accrete`.
    pub(super) fn scale(&mut self, call: DomainCall, domain: &Domain, factors: &[Atom]) -> Domain {
        let Domain::Box(bounds) = domain else { return self.along_axes(call, domain, factors) };
        let mut scaled = Vec::new();
        for (&[lower, upper], &factor) in bounds.iter().zip(factors) {
            let code = &mut self.code;
            scaled.push(match call {
                DomainCall::Project => {
                    [lower, upper].map(|bound| code.divide(Division::FlooredQuotient, bound, factor))
                }
                DomainCall::Sample => {
                    let [before, last] = [code.add(lower, -1), upper]
                        .map(|bound| code.divide(Division::FlooredQuotient, bound, factor));
                    [code.add(before, 1), last]
                }
                DomainCall::Expand => {
                    let [first, after] =
                        [lower, code.add(upper, 1)].map(|bound| code.binary(Binary::Multiply, bound, factor));
                    [first, code.add(after, -1)]
                }
                DomainCall::Accrete => {
                    [code.binary(Binary::Subtract, lower, factor), code.binary(Binary::Add, upper, factor)]
                }
                _ if factor == Atom::Int(1) => [lower, upper],
                _ => return self.along_axes(call, domain, factors),
            });
        }
        if matches!(call, DomainCall::Project | DomainCall::Accrete) {
            self.as_empty_as(domain, scaled)
        } else {
            Domain::Box(scaled.into())
        }
    }

    /// The rectangle with these bounds, or an empty one if `model` is empty.
    fn as_empty_as(&mut self, model: &Domain, mut bounds: Vec<[Atom; 2]>) -> Domain {
        let (is_inhabited, before) = (self.is_inhabited(model), self.code.add(bounds[0][0], -1));
        bounds[0][1] = self.code.select(is_inhabited, bounds[0][1], before);
        Domain::Box(bounds.into())
    }

    /// Keeps these coordinates of each point, in this order.
    pub(super) fn arrange(&mut self, domain: &Domain, axes: &[usize]) -> Domain {
        match domain {
            Domain::Box(bounds) if axes.len() == bounds.len() => {
                Domain::Box(axes.iter().map(|&axis| bounds[axis]).collect())
            }
            Domain::Box(bounds) => self.as_empty_as(domain, axes.iter().map(|&axis| bounds[axis]).collect()),
            &Domain::Set(set, _) => {
                let operands =
                    Vec::from_iter([set].into_iter().chain(axes.iter().map(|&axis| Atom::Int(axis as i64))));
                self.new_set(DomainCall::Arrange, &operands, axes.len())
            }
        }
    }

    /// The other coordinates of the points that have `fixed` along `axes`. There is such a point,
    /// if the domain is a rectangle that is not empty.
    pub(super) fn section(&mut self, domain: &Domain, axes: &[usize], fixed: &[Atom]) -> Domain {
        let mut bounds = self.bounds(domain);
        let others = Vec::from_iter((0..bounds.len()).filter(|axis| !axes.contains(axis)));
        if !domain.is_set() {
            return Domain::Box(others.iter().map(|&axis| bounds[axis]).collect());
        }
        axes.iter().zip(fixed).for_each(|(&axis, &at)| bounds[axis] = [at, at]);
        let slice = self.intersect(domain, &Domain::Box(bounds.into()));
        self.arrange(&slice, &others)
    }

    /// The points that a control clause with these steps visits.
    pub(super) fn stepped(&mut self, domain: &Domain, steps: &[Atom]) -> Domain {
        if self.code.all(Equal, steps.iter().map(|&step| [step, Atom::Int(1)])) == TRUE {
            return domain.clone();
        }
        let bounds = self.bounds(domain);
        let spans =
            bounds.iter().map(|pair| [Atom::Int(0), self.code.binary(Binary::Subtract, pair[1], pair[0])]);
        let spans = Domain::Box(spans.collect());
        let counts = self.scale(DomainCall::Sample, &spans, steps);
        let lattice = self.scale(DomainCall::Inject, &counts, steps);
        let lattice = self.shift(&lattice, &Vec::from_iter(bounds.iter().map(|pair| pair[0])));
        if domain.is_set() { self.intersect(domain, &lattice) } else { lattice }
    }

    /// Along each axis of a box of a set: the first and last coordinates, and the stride.
    pub(super) fn ranges_of_box(&mut self, set: Atom, arity: usize, number: Atom) -> Vec<[Atom; 3]> {
        let ask = |this: &mut Self, call, axis| {
            this.code.call(RuntimeCall::Domain(call), &[set, number, Atom::Int(axis)], Type::Int)
        };
        (0..arity as i64)
            .map(|axis| {
                [DomainCall::First, DomainCall::Last, DomainCall::Stride].map(|call| ask(self, call, axis))
            })
            .collect()
    }

    /// The same points, which a loop then visits in row-major order.
    pub(super) fn sorted(&mut self, domain: &Domain) -> Domain {
        let &Domain::Set(set, arity) = domain else { return domain.clone() };
        let call = Primitive::Runtime(RuntimeCall::Domain(DomainCall::Sorted));
        Domain::Set(self.code.emit(call, &[set], self.code.set_type), arity)
    }

    pub(super) fn boxes(&mut self, set: Atom) -> Atom {
        self.query(DomainCall::Boxes, &[set], Type::Int)
    }

    /// A point of a domain that is not empty.
    pub(super) fn some_point(&mut self, domain: &Domain) -> Vec<Atom> {
        match domain {
            Domain::Box(bounds) => bounds.iter().map(|pair| pair[0]).collect(),
            &Domain::Set(set, arity) => {
                self.ranges_of_box(set, arity, Atom::Int(0)).iter().map(|range| range[0]).collect()
            }
        }
    }

    /// `whole` without `part`, which lies within it and is not empty, as disjoint domains.
    pub(super) fn surroundings(&mut self, whole: &Domain, part: &Domain) -> Vec<Domain> {
        let (Domain::Box(outer), Domain::Box(inner)) = (whole, part) else {
            return vec![self.combine(DomainCall::Subtract, whole, part)];
        };
        let mut sides = Vec::new();
        for axis in 0..outer.len() {
            for side in [
                [outer[axis][0], self.code.add(inner[axis][0], -1)],
                [self.code.add(inner[axis][1], 1), outer[axis][1]],
            ] {
                let is_missing = side[0] == self.code.add(side[1], 1);
                sides.extend(
                    (!is_missing)
                        .then(|| Domain::Box([&inner[..axis], &[side], &outer[axis + 1..]].concat().into())),
                );
            }
        }
        sides
    }
}
