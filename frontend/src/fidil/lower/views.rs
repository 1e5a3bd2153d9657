//! The operations that give a map's elements other indices. They serve for reading and for assigning.

use std::rc::Rc;

use idopt_core::{Binary, Division, DomainCall};

use super::Lowerer;
use super::code::Atom;
use super::facts::Holder;
use super::loops::Order;
use super::places::{MapView, Place};
use super::value::{Domain, Value};
use crate::fidil::tree::{Expr, View};

impl Lowerer {
    pub(super) fn view(&mut self, view: &View, base: Place, operands: &[Expr]) -> Place {
        if let &View::Field(position) = view {
            return self.field(base, position);
        }
        let operands = Vec::from_iter(operands.iter().map(|operand| self.expr(operand)));
        let whole = self.read(&base);
        let (domain, arity) = (whole.domain(), whole.domain().arity());
        match view {
            View::Field(_) => unreachable!("it was selected"),
            View::Restrict => {
                let part = self.intersect(&domain, &operands[0].domain());
                if base.root().is_none() {
                    Place::Value(self.restrict(&whole, part))
                } else {
                    self.reindex(base, part, |_, point| point.into())
                }
            }
            View::Compose => {
                let indices =
                    if base.root().is_some() { self.keep(&operands[0], false) } else { operands[0].clone() };
                self.view_of(base, indices.domain(), move |this, base, point| {
                    let index = this.element(&indices, point, false);
                    let index = this.coordinates(&index, arity);
                    this.part(base, &index, true)
                })
            }
            View::Shift => {
                let amounts = self.coordinates(&operands[0], arity);
                let moved = self.shift(&domain, &amounts);
                self.reindex(base, moved, move |this, point| {
                    this.each_axis(Binary::Subtract, point, &amounts)
                })
            }
            View::Inject => {
                let factors = self.factors(&operands[0], arity);
                let spread = self.scale(DomainCall::Inject, &domain, &factors);
                self.reindex(base, spread, move |this, point| {
                    point
                        .iter()
                        .zip(&factors)
                        .map(|(&at, &factor)| this.code.divide(Division::FlooredQuotient, at, factor))
                        .collect()
                })
            }
            View::Project => {
                let factors = self.factors(&operands[0], arity);
                let sampled = self.scale(DomainCall::Sample, &domain, &factors);
                self.reindex(base, sampled, move |this, point| {
                    this.each_axis(Binary::Multiply, point, &factors)
                })
            }
            View::Transpose(axes) => {
                let (turned, axes) = (self.arrange(&domain, axes), axes.clone());
                self.reindex(base, turned, move |_, point| scatter(vec![point[0]; arity], &axes, point))
            }
            View::Section(axes) => {
                let (fixed, bounds) =
                    (Vec::from_iter(operands.iter().map(Value::atom)), self.bounds(&domain));
                let reach = Domain::Box(axes.iter().map(|&axis| bounds[axis]).collect());
                self.require_member(&reach, &fixed);
                self.fix_axes(base, axes, &fixed)
            }
            &View::Split(outer) => {
                let axes = Vec::from_iter(0..outer);
                let rows = self.arrange(&domain, &axes);
                self.view_of(base, rows, move |this, base, point| this.fix_axes(base.clone(), &axes, point))
            }
            View::Merge => {
                let merged = self.merged_domain(&whole);
                self.view_of(base, merged, move |this, base, point| {
                    let row = this.viewed(base, &point[..arity]);
                    this.viewed(&row, &point[arity..])
                })
            }
            View::Flip => {
                let columns = self.common_domain(&whole);
                self.view_of(base, columns, move |this, base, column| {
                    let column = column.to_vec();
                    this.view_of(base.clone(), domain.clone(), move |this, base, row| {
                        let row = this.viewed(base, row);
                        this.viewed(&row, &column)
                    })
                })
            }
        }
    }

    /// The map on `domain` whose elements are the parts of `base` that `at` gives.
    pub(super) fn view_of(
        &mut self,
        base: Place,
        domain: Domain,
        at: impl Fn(&mut Self, &Place, &[Atom]) -> Place + 'static,
    ) -> Place {
        let root = base.root();
        let view =
            MapView { domain, at: Rc::new(move |this: &mut Self, point: &[Atom]| at(this, &base, point)) };
        match root {
            Some(root) => Place::View(root, view),
            None => Place::Value(self.read_view(&view)),
        }
    }

    fn reindex(
        &mut self,
        base: Place,
        domain: Domain,
        index: impl Fn(&mut Self, &[Atom]) -> Vec<Atom> + 'static,
    ) -> Place {
        self.view_of(base, domain, move |this, base, point| {
            let index = index(this, point);
            this.viewed(base, &index)
        })
    }

    /// An element of the base of a view. A variable's domain may have changed since the view was made.
    fn viewed(&mut self, base: &Place, point: &[Atom]) -> Place {
        self.part(base, point, base.root().is_some())
    }

    pub(super) fn fix_axes(&mut self, base: Place, axes: &[usize], fixed: &[Atom]) -> Place {
        let domain = self.read(&base).domain();
        let others = Vec::from_iter((0..domain.arity()).filter(|axis| !axes.contains(axis)));
        let (section, index) =
            (self.section(&domain, axes, fixed), scatter(vec![fixed[0]; domain.arity()], axes, fixed));
        self.reindex(base, section, move |_, point| scatter(index.clone(), &others, point))
    }

    /// The domain of the elements of a map of maps, if it is plain to see that they share it.
    fn evident_domain(&mut self, maps: &Value) -> Option<Domain> {
        let (inner, _) =
            self.rehearse(&maps.domain(), |this, point| this.element(maps, point, false).domain());
        (self.code.depth_of(&inner.atoms()) <= self.code.depth()).then_some(inner)
    }

    /// It is an error if the elements do not share a domain.
    fn common_domain(&mut self, maps: &Value) -> Domain {
        self.evident_domain(maps).unwrap_or_else(|| {
            let first = self.some_element(maps).domain();
            self.for_each_element(maps, Order::Sequential, &mut |this, _, map| {
                this.require_domain(&map.domain(), &first)
            });
            first
        })
    }

    /// An element of the map, or a blank one if it has none.
    pub(super) fn some_element(&mut self, map: &Value) -> Value {
        let is_inhabited = self.is_inhabited(&map.domain());
        let found = |this: &mut Self| {
            let point = this.some_point(&map.domain());
            this.element(map, &point, false)
        };
        let layout = self.layout(map);
        self.branch(is_inhabited, found, |this| this.dummy(layout.element()))
    }

    fn merged_domain(&mut self, maps: &Value) -> Domain {
        if let Some(inner) = self.evident_domain(maps) {
            return self.combine(DomainCall::Product, &maps.domain(), &inner);
        }
        let (first, model) = (self.next_slot(), self.some_element(maps).domain());
        let (outer, none) = (maps.domain(), Domain::empty(maps.domain().arity() + model.arity()));
        // Rows like the first are one product, and only the others are added one by one.
        let slots = [Value::Domain(outer), Value::Domain(none)]
            .map(|start| self.new_slot(Holder::Temporary(self.span()), start));
        self.for_each_element(maps, Order::Sequential, &mut |this, point, row| {
            let is_alike = this.are_equal(&row.domain(), &model);
            this.unless(is_alike, |this| {
                let place = Domain::Box(point.iter().map(|&at| [at, at]).collect());
                let cells = this.combine(DomainCall::Product, &place, &row.domain());
                for (slot, call, change) in
                    [(slots[0], DomainCall::Subtract, place), (slots[1], DomainCall::Union, cells)]
                {
                    let changed = this.combine(call, &this.context.state[&slot].domain(), &change);
                    this.set_slot(slot, Value::Domain(changed));
                }
            });
        });
        let [alike, others] = slots.map(|slot| self.context.state[&slot].domain());
        let regular = self.combine(DomainCall::Product, &alike, &model);
        let merged = self.combine(DomainCall::Union, &regular, &others);
        self.end_scope(first, Value::Domain(merged)).domain()
    }
}

/// `point` with these coordinates along these axes.
fn scatter(mut point: Vec<Atom>, axes: &[usize], coordinates: &[Atom]) -> Vec<Atom> {
    axes.iter().zip(coordinates).for_each(|(&axis, &at)| point[axis] = at);
    point
}
