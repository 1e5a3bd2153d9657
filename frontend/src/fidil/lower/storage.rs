//! Maps in memory: an array for each leaf of an element. It has the bounds of the domain, unless that
//! is a set so sparse that the runtime numbers its points.

use idopt_core::{self as core, Binary, DomainCall, ExprKind, Primitive, RuntimeCall};

use super::Lowerer;
use super::code::{Atom, TRUE};
use super::facts::Fact;
use super::layout::Layout;
use super::loops::Order;
use super::places::Slot;
use super::value::{Domain, Map, Origin, Source, Value};
use crate::builder::{Build, node};

impl Lowerer {
    pub(super) fn is_stored_into(&mut self, slot: Slot) -> bool {
        self.facts.holds(Fact::IsStoredInto(self.holders[slot.0]))
    }

    /// Whether a store may change the value.
    pub(super) fn is_borrowed(&mut self, origin: &Origin) -> bool {
        origin.variables.iter().any(|&slot| self.is_stored_into(slot))
    }

    /// The value, made, in arrays that no store changes. If `is_alone`, nothing else has them either.
    pub(super) fn keep(&mut self, value: &Value, is_alone: bool) -> Value {
        let layout = self.layout(value);
        self.keep_as(value, &layout, is_alone)
    }

    pub(super) fn keep_as(&mut self, value: &Value, layout: &Layout, is_alone: bool) -> Value {
        match (value, layout) {
            (Value::Record(fields), Layout::Record(layouts)) => Value::Record(
                fields
                    .iter()
                    .zip(layouts.iter())
                    .map(|(field, layout)| self.keep_as(field, layout, is_alone))
                    .collect(),
            ),
            (Value::Map(map), Layout::Map { element, .. }) if matches!(map.source, Source::Arrays(_)) => {
                let must_copy = if is_alone { !map.origin.is_fresh() } else { self.is_borrowed(&map.origin) };
                let own = if must_copy { self.fill(value, element) } else { value.clone() };
                self.conform(&own, layout)
            }
            _ => self.conform(value, layout),
        }
    }

    /// The map in new arrays.
    pub(super) fn fill(&mut self, map: &Value, element: &Layout) -> Value {
        let arrays = self.allocate(&map.domain(), element, &mut |this, arrays| {
            this.for_each_element(map, Order::Filling, &mut |this, point, value| {
                let value = this.keep_as(&value, element, true);
                let point = &this.address(&map.domain(), point);
                arrays
                    .iter()
                    .zip(super::layout::flatten(&value))
                    .for_each(|(&array, leaf)| this.store(array, point, leaf, false));
            });
        });
        Map::value(map.domain(), element.clone(), Origin::default(), Source::Arrays(arrays))
    }

    /// New arrays, which `body` fills.
    pub(super) fn allocate(
        &mut self,
        domain: &Domain,
        element: &Layout,
        body: &mut dyn FnMut(&mut Self, &[Atom]),
    ) -> Vec<Atom> {
        let (bounds, types) = (self.array_bounds(domain), self.array_types(domain.arity(), element));
        self.code.open();
        let variables = Vec::from_iter(types.iter().map(|&ty| self.code.fresh(ty)));
        body(self, &Vec::from_iter(variables.iter().copied().map(Atom::Variable)));
        let block = self.code.close();
        let (body, ty) = (self.code.finish(block, &[]).into(), self.code.packed_type(&types));
        let arrays = variables.into_iter().map(|variable| (variable, bounds.clone())).collect();
        self.code.bind_all(node(ExprKind::Comprehension { arrays, body }, ty, self.span()), types.len())
    }

    /// An empty rectangle may have any bounds, but an array may not.
    fn array_bounds(&mut self, domain: &Domain) -> core::Expr {
        let mut pairs = Vec::new();
        for (axis, [mut lower, mut upper]) in self.bounds(domain).into_iter().enumerate() {
            if let Domain::Set(set, _) = *domain {
                let (is_compact, size) =
                    (self.query(DomainCall::IsCompact, &[set], core::Type::Bool), self.size(domain));
                let last = if axis == 0 { self.code.add(size, -1) } else { Atom::Int(0) };
                (lower, upper) = (
                    self.code.select(is_compact, lower, Atom::Int(0)),
                    self.code.select(is_compact, upper, last),
                );
            } else {
                let before = self.code.add(lower, -1);
                upper = self.code.binary(Binary::Max, upper, before);
            }
            pairs.push(self.code.packed(&[lower, upper]));
        }
        self.code.pack(pairs, self.span())
    }

    /// Where the arrays of a map on `domain` have the element at one of its points.
    pub(super) fn address(&mut self, domain: &Domain, point: &[Atom]) -> Vec<Atom> {
        let &Domain::Set(set, arity) = domain else { return point.into() };
        let (is_compact, cost) =
            (self.query(DomainCall::IsCompact, &[set], core::Type::Bool), self.code.tally.cost);
        let is_compact = self.assume(is_compact, true);
        let numbered = |this: &mut Self| {
            let mut address = vec![Atom::Int(0); arity];
            address[0] = this.code.call(
                RuntimeCall::Domain(DomainCall::Position),
                &[&[set], point].concat(),
                core::Type::Int,
            );
            Value::point(&address)
        };
        let address = self.branch(is_compact, |_| Value::point(point), numbered);
        self.code.tally.cost = cost;
        super::layout::flatten(&address)
    }

    pub(super) fn list(&mut self, extents: &[usize], items: Vec<Value>) -> Value {
        let domain = Domain::from_one(extents);
        let element = items.iter().fold(Layout::Never, |so_far, item| so_far.join(&self.layout(item)));
        let items = Vec::from_iter(items.iter().map(|item| self.keep_as(item, &element, true)));
        if let Layout::Tuple(..) = Layout::best(&domain, element.clone()) {
            return Value::Tuple(items.into());
        }
        let rows = Vec::from_iter(items.iter().map(super::layout::flatten));
        let mut arrays = Vec::new();
        for (column, ty) in self.array_types(extents.len(), &element).into_iter().enumerate() {
            let (bounds, elements) = (
                self.array_bounds(&domain).into(),
                rows.iter().map(|row| self.code.atom(row[column])).collect(),
            );
            arrays.push(self.code.bind(node(ExprKind::ArrayLiteral { bounds, elements }, ty, self.span())));
        }
        self.code.tally.cost += items.len();
        Map::value(domain, element, Origin::default(), Source::Arrays(arrays))
    }

    /// Checks the point if need be, and says whether the check is left to the access itself.
    pub(super) fn leaves_check(&mut self, domain: &Domain, point: &[Atom], is_checked: bool) -> bool {
        let is_sure = if is_checked { self.always_contains(domain, point) } else { TRUE };
        // The optimizer proves those of rectangular loops itself.
        let is_left =
            is_sure != TRUE && !domain.is_set() && (is_sure == Atom::Bool(false) || !self.is_in_set_loop());
        if !is_left {
            self.require_member_unless(is_sure, domain, point);
        }
        self.code.tally.may_fail |= is_left;
        is_left
    }

    pub(super) fn load(&mut self, map: &Map, arrays: &[Atom], point: &[Atom], is_checked: bool) -> Value {
        let mut checked = self.leaves_check(&map.domain, point, is_checked);
        self.code.tally.note_reads(&map.origin.variables, point);
        self.code.tally.cost += 1;
        let (types, point) = (self.leaf_types(&map.element), &self.address(&map.domain, point)[..]);
        let load = |(&array, ty)| {
            self.code.emit(
                Primitive::Load { checked: std::mem::take(&mut checked) },
                &[&[array], point].concat(),
                ty,
            )
        };
        let leaves = Vec::from_iter(arrays.iter().zip(types).map(load));
        self.assemble(
            &map.element,
            &mut leaves.into_iter(),
            &Origin { is_shared: true, ..map.origin.clone() },
        )
    }

    pub(super) fn store(&mut self, array: Atom, point: &[Atom], leaf: Atom, checked: bool) {
        let void = self.code.intern(core::Type::Void);
        self.code.emit(Primitive::Store { checked }, &[&[array], point, &[leaf]].concat(), void);
    }

    /// The arrays of a map of scalars or tuples, which it may share.
    pub(super) fn arrays(&mut self, map: &Value) -> Vec<Atom> {
        let layout = Layout::map(&map.domain(), self.layout(map).element().clone());
        self.code.tally.note_reads(&map.origin().variables, &[]);
        self.leaves(map, &layout).split_off(map.domain().atoms().len())
    }
}
