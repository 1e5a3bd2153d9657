//! Maps as rules for their elements.

use std::rc::Rc;

use idopt_core::{self as core, Comparison, DomainCall, Primitive, RuntimeCall};

use super::Lowerer;
use super::code::{Atom, Tally};
use super::facts::Holder;
use super::layout::{Layout, flatten};
use super::loops::Order;
use super::output::Part;
use super::places::{Place, Step};
use super::value::{AtPoint, Domain, Map, Origin, Rule, Source, Value};
use crate::builder::Build;
use crate::fidil::tree::{Control, Expr, Reduction, VariableId};
use crate::fidil::types::{Form, Type};

/// A rule that costs more is made at once, lest its code grow without end.
const MOST_COST: usize = 1000;
/// The most that the items of a short map may cost for it to be made at once.
const TUPLE_COST: usize = 64;

impl Lowerer {
    /// Lowers `work` at an arbitrary point only to learn what it does. No code is kept.
    pub(super) fn rehearse<T>(
        &mut self,
        domain: &Domain,
        work: impl FnOnce(&mut Self, &[Atom]) -> T,
    ) -> (T, Tally) {
        let (context, outer, first) =
            (self.context.clone(), std::mem::take(&mut self.code.tally), self.next_slot());
        self.code.open();
        let int = self.code.intern(core::Type::Int);
        let point = Vec::from_iter((0..domain.arity()).map(|_| Atom::Variable(self.code.fresh(int))));
        let result = self.in_nest(domain, &point, self.code.depth() - 1, |this| work(this, &point));
        self.code.close();
        let mut tally = std::mem::replace(&mut self.code.tally, outer);
        tally.reads.split_off(&first);
        tally.has_effects |= tally.stores.first().is_some_and(|&slot| slot < first)
            || (!Rc::ptr_eq(&context.state, &self.context.state)
                && context.state.iter().any(|(slot, old)| !old.is(&self.context.state[slot])));
        self.context = context;
        (result, tally)
    }

    /// The map with these elements. It is made at once only if they have effects.
    pub(super) fn lazy(
        &mut self,
        domain: Domain,
        element: impl Fn(&mut Self, &[Atom]) -> Value + 'static,
    ) -> Value {
        let first = self.next_slot();
        let ((layout, mut origin), tally) = self.rehearse(&domain, |this, point| {
            let value = element(this, point);
            (this.layout(&value), value.origin())
        });
        if tally.has_effects {
            return self.make_in_order(domain, layout, &element);
        }
        origin.variables.split_off(&first);
        origin.variables.extend(tally.reads.into_keys());
        let (element, context): (AtPoint<Value>, _) = (Rc::new(element), self.context.clone());
        let rule = Rule { element, context, span: self.span(), cost: tally.cost, may_fail: tally.may_fail };
        let is_tuple = matches!(Layout::best(&domain, layout.clone()), Layout::Tuple(length, _) if length * rule.cost <= TUPLE_COST);
        let is_due = (is_tuple && !rule.may_fail) || rule.cost > MOST_COST;
        let map = Map::value(domain, layout, origin, Source::Rule(rule));
        if is_due { self.keep(&map, false) } else { map }
    }

    fn make_in_order(
        &mut self,
        domain: Domain,
        layout: Layout,
        element: &dyn Fn(&mut Self, &[Atom]) -> Value,
    ) -> Value {
        let first = self.next_slot();
        let blank = self.lazy(domain.clone(), move |this, _| this.dummy(&layout));
        let slot = self.new_slot(Holder::Temporary(self.span()), blank);
        self.for_each_point(&domain, Order::Sequential, &mut |this, point| {
            let value = element(this, point);
            this.put(
                &Place::Slot(slot, vec![Step::Index { point: point.into(), is_checked: false }]),
                &value,
            );
        });
        let map = self.read(&Place::Slot(slot, Vec::new()));
        self.end_scope(first, map)
    }

    /// Unless it `is_checked`, the point is known to be in the domain.
    pub(super) fn element(&mut self, map: &Value, point: &[Atom], is_checked: bool) -> Value {
        if let Value::Map(stored) = map
            && let Source::Arrays(arrays) = &stored.source
        {
            return self.load(stored, arrays, point, is_checked);
        }
        if is_checked {
            self.require_member(&map.domain(), point);
        }
        let map = match map {
            Value::Tuple(items) => return self.item(items, point[0]),
            Value::Map(map) if self.may_go_on() => map,
            _ => {
                let layout = self.layout(map);
                return self.dummy(layout.element());
            }
        };
        match &map.source {
            Source::Rule(rule) => {
                let outer = (
                    std::mem::replace(&mut self.context, rule.context.clone()),
                    std::mem::replace(&mut self.code.span, rule.span),
                );
                let value = (rule.element)(self, point);
                (self.context, self.code.span) = outer;
                value
            }
            Source::Pieces(pieces) => self.element_among(pieces, point),
            &Source::Text(text) => {
                let offset = self.code.add(point[0], -1);
                self.code.tally.cost += 1;
                Value::Scalar(self.code.call(RuntimeCall::StringNth, &[text, offset], core::Type::Int))
            }
            Source::Arrays(_) => unreachable!("it was loaded"),
        }
    }

    fn item(&mut self, items: &[Value], index: Atom) -> Value {
        let layout = self.layout(&items[0]);
        let mut chosen = flatten(&items[0]);
        for (position, item) in (2..).zip(&items[1..]) {
            let is_this = self.code.compare(Comparison::Equal, index, Atom::Int(position));
            chosen = flatten(item)
                .into_iter()
                .zip(chosen)
                .map(|(own, other)| self.code.select(is_this, own, other))
                .collect();
        }
        self.assemble(&layout, &mut chosen.into_iter(), &Origin::default())
    }

    fn element_among(&mut self, pieces: &[Value], point: &[Atom]) -> Value {
        let [first, rest @ ..] = pieces else { unreachable!("there is a piece") };
        let is_first = if rest.is_empty() { Atom::Bool(true) } else { self.contains(&first.domain(), point) };
        self.branch(
            is_first,
            |this| this.element(first, point, false),
            |this| this.element_among(rest, point),
        )
    }

    /// One loop nest for each piece.
    pub(super) fn for_each_element(
        &mut self,
        map: &Value,
        order: Order,
        visit: &mut dyn FnMut(&mut Self, &[Atom], Value),
    ) {
        match map {
            Value::Map(whole) if let Source::Pieces(pieces) = &whole.source => {
                pieces.iter().for_each(|piece| self.for_each_element(piece, order, visit));
            }
            _ => self.for_each_point(&map.domain(), order, &mut |this, point| {
                let value = this.element(map, point, false);
                visit(this, point, value);
            }),
        }
    }

    pub(super) fn of_pieces(&mut self, domain: Domain, pieces: Vec<Value>) -> Value {
        let element =
            pieces.iter().fold(Layout::Never, |so_far, piece| so_far.join(self.layout(piece).element()));
        let origin = pieces.iter().map(Value::origin).fold(Origin::default(), Origin::merge);
        let flat = pieces.into_iter().flat_map(|piece| match &piece {
            Value::Map(map) if let Source::Pieces(inner) = &map.source => inner.clone(),
            _ => vec![piece],
        });
        let map = Map::value(domain, element, origin, Source::Pieces(flat.collect()));
        if map.pending().is_some_and(|(cost, _)| cost > MOST_COST) { self.keep(&map, false) } else { map }
    }

    /// `part` lies within the map's domain.
    pub(super) fn restrict(&mut self, map: &Value, part: Domain) -> Value {
        match map {
            _ if part == map.domain() => map.clone(),
            Value::Map(whole) if let Source::Pieces(pieces) = &whole.source => {
                let restrict = |piece: &Value| {
                    let common = self.intersect(&piece.domain(), &part);
                    self.restrict(piece, common)
                };
                let pieces = pieces.iter().map(restrict).collect();
                self.of_pieces(part, pieces)
            }
            _ => {
                let map = map.clone();
                self.lazy(part, move |this, point| this.element(&map, point, false))
            }
        }
    }

    /// `domain` has the same points as the map's own.
    pub(super) fn with_domain(&mut self, map: Value, domain: &Domain) -> Value {
        if map.domain() == *domain {
            return map;
        }
        let best = Layout::best(domain, self.layout(&map).element().clone());
        let keeps_source = |own: &Map| match own.source {
            // Two sparse sets with the same points may number them differently.
            Source::Arrays(_) => !(own.domain.is_set() && domain.is_set()),
            Source::Rule(_) | Source::Pieces(_) => true,
            Source::Text(_) => false,
        };
        match &map {
            Value::Map(own) if keeps_source(own) && !matches!(best, Layout::Tuple(..)) => {
                map.with_maps(&|map| map.domain = domain.clone())
            }
            _ => self.lazy(domain.clone(), move |this, point| this.element(&map, point, false)),
        }
    }

    /// `first` where it is defined, which is within `second`, and that elsewhere.
    pub(super) fn overlay(&mut self, first: Value, second: &Value) -> Value {
        let (part, whole) = (first.domain(), second.domain());
        if part == whole {
            return first;
        }
        let rest = self.combine(DomainCall::Subtract, &whole, &part);
        let rest = self.restrict(second, rest);
        self.of_pieces(whole, vec![first, rest])
    }

    pub(super) fn join_maps(&mut self, left: Value, right: Value) -> Value {
        let common = self.intersect(&left.domain(), &right.domain());
        let overlaps = self.is_inhabited(&common);
        let are_disjoint = self.code.not(overlaps);
        self.require(
            are_disjoint,
            &[Part::Text("the domains of the operands of `(+)` overlap in "), Part::Domain(&common)],
        );
        let domain = self.combine(DomainCall::Union, &left.domain(), &right.domain());
        self.of_pieces(domain, vec![left, right])
    }

    pub(super) fn text_map(&mut self, text: Atom, length: Atom) -> Value {
        let element = self.layout_of(&Type::CHAR, false);
        Map::value(
            Domain::Box([[Atom::Int(1), length]].into()),
            element,
            Origin::default(),
            Source::Text(text),
        )
    }

    /// What a variable holds at first.
    pub(super) fn zero(&mut self, ty: &Type, form: &Form) -> Value {
        match ty {
            Type::Record(fields) => Value::Record(
                fields.iter().enumerate().map(|(at, field)| self.zero(&field.1, &form.field(at))).collect(),
            ),
            Type::Map(arity, _) => {
                let mut domain =
                    form.as_map().domain.map_or(Domain::empty(*arity), |domain| self.declared_domain(domain));
                if form.as_map().is_rect {
                    domain = self.require_rectangle(&domain);
                }
                self.blank(domain, ty, form)
            }
            _ => self.dummy_of(ty),
        }
    }

    pub(super) fn blank(&mut self, domain: Domain, map: &Type, form: &Form) -> Value {
        let (element, form) = (map.as_map().expect("it is a map").1.clone(), form.as_map().element);
        self.lazy(domain, move |this, _| this.zero(&element, &form))
    }

    pub(super) fn declared_domain(&mut self, constant: VariableId) -> Domain {
        let place = self.meaning(constant);
        self.read(&place).domain()
    }

    pub(super) fn rule(&mut self, control: &Rc<Control>, body: &Rc<Expr>) -> Value {
        let (domain, steps) = self.control(control);
        let (domain, control, body) = (self.stepped(&domain, &steps), control.clone(), body.clone());
        self.lazy(domain, move |this, point| {
            this.name_point(&control, point);
            this.expr(&body)
        })
    }

    pub(super) fn pointwise(&mut self, operands: &[(VariableId, Expr)], body: &Rc<Expr>) -> Value {
        let (maps, body) =
            (Vec::from_iter(operands.iter().map(|(name, map)| (*name, self.expr(map)))), body.clone());
        let domains = maps.iter().map(|(_, map)| map.domain());
        let domain = domains.reduce(|common, next| self.intersect(&common, &next)).expect("there is a map");
        self.lazy(domain, move |this, point| {
            for (name, map) in &maps {
                let element = this.element(map, point, false);
                this.name(*name, Place::Value(element.shared()));
            }
            this.expr(&body)
        })
    }

    /// A conditional whose guards are maps. An arm need be defined only where it is chosen.
    pub(super) fn choice(&mut self, parts: &[Expr]) -> Value {
        let maps = Vec::from_iter(parts.iter().map(|part| self.expr(part)));
        let domain = maps[0].domain();
        let maps = Vec::from_iter(maps.into_iter().map(|map| (self.includes(&map.domain(), &domain), map)));
        for guard in maps[2..maps.len() - 1].iter().step_by(2).map(|(_, guard)| guard.domain()) {
            let is_within = self.includes(&domain, &guard);
            self.require(
                is_within,
                &[
                    Part::Text("domain mismatch: the guards are on "),
                    Part::Domain(&domain),
                    Part::Text(" and "),
                    Part::Domain(&guard),
                ],
            );
        }
        self.lazy(domain, move |this, point| this.choose(&maps, point))
    }

    /// Each map has beside it whether it is defined at every point.
    fn choose(&mut self, maps: &[(Atom, Value)], point: &[Atom]) -> Value {
        let (is_sure, first) = &maps[0];
        self.require_member_unless(*is_sure, &first.domain(), point);
        let first = self.element(first, point, false);
        if maps.len() == 1 {
            return first;
        }
        self.branch(
            first.atom(),
            |this| this.choose(&maps[1..2], point),
            |this| this.choose(&maps[2..], point),
        )
    }

    pub(super) fn reduction(&mut self, reduction: &Rc<Reduction>) -> Value {
        let (map, initial) = (self.expr(&reduction.map), self.expr(&reduction.initial).shared());
        let (domain, reduction) = (map.domain(), reduction.clone());
        let kept = Vec::from_iter((0..domain.arity()).filter(|axis| !reduction.axes.contains(axis)));
        if kept.is_empty() {
            return self.fold(&reduction, &map, &initial);
        }
        let outer = self.arrange(&domain, &kept);
        self.lazy(outer, move |this, point| {
            let line = this.fix_axes(Place::Value(map.clone()), &kept, point);
            let line = this.read(&line);
            this.fold(&reduction, &line, &initial)
        })
    }

    fn fold(&mut self, reduction: &Reduction, map: &Value, initial: &Value) -> Value {
        let first = self.next_slot();
        let total = Place::Slot(self.new_slot(Holder::Variable(reduction.total), Value::Never), Vec::new());
        self.put(&total, initial);
        let mut step = |this: &mut Self, _: &[Atom], element: Value| {
            this.name(reduction.total, total.clone());
            this.name(reduction.element, Place::Value(element.shared()));
            let next = this.expr(&reduction.step);
            this.put(&total, &next);
        };
        match map {
            Value::Tuple(items) => items.iter().for_each(|item| step(self, &[], item.clone())),
            _ => self.for_each_element(map, Order::Sequential, &mut step),
        }
        let result = self.read(&total);
        self.end_scope(first, result)
    }

    /// The points at which a logical map is true, or with `Image`, the points that a map holds.
    pub(super) fn gather(&mut self, call: DomainCall, map: Value, arity: usize) -> Domain {
        let (domain, wanted) = (map.domain(), Layout::clone(self.layout(&map).element()));
        let is_direct = matches!(wanted, Layout::Leaf(_))
            || matches!(wanted, Layout::Tuple(length, _) if length == arity);
        let map = if is_direct {
            map
        } else {
            self.lazy(domain.clone(), move |this, point| {
                let element = this.element(&map, point, false);
                Value::point(&this.coordinates(&element, arity))
            })
        };
        let operands = [vec![self.set(&domain)], self.arrays(&map)].concat();
        self.code.tally.cost += super::code::COSTLY;
        Domain::Set(
            self.code.emit(Primitive::Runtime(RuntimeCall::Domain(call)), &operands, self.code.set_type),
            arity,
        )
    }
}
