//! Variables and their parts: declaring, reading and changing them.

use std::rc::Rc;

use idopt_core::Comparison;

use super::Lowerer;
use super::accessors::{Accessors, UNKNOWN};
use super::code::Atom;
use super::facts::{Fact, Holder};
use super::layout::{Layout, flatten};
use super::loops::Order;
use super::value::{AtPoint, Closure, Domain, Map, Origin, Source, Value};
use crate::fidil::tree::{Expr, ExprKind, VariableId};
use crate::fidil::types::Type;

/// A constant stays a rule if its elements cost no more than this over all its uses.
const RECOMPUTED_COST: usize = 24;

/// One instance of a variable. Later ones have higher numbers.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Slot(pub usize);

#[derive(Clone)]
pub enum Place {
    /// It cannot be assigned to.
    Value(Value),
    Slot(Slot, Vec<Step>),
    /// Of this variable.
    View(Slot, MapView),
    Accessors(Rc<Accessors>),
}

#[derive(Clone)]
pub enum Step {
    Field(usize),
    Index { point: Vec<Atom>, is_checked: bool },
}

#[derive(Clone)]
pub struct MapView {
    pub domain: Domain,
    pub at: AtPoint<Place>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    /// The place is the value as it is now.
    Read,
    Write,
}

impl Place {
    pub fn root(&self) -> Option<Slot> {
        match self {
            Place::Value(_) => None,
            Place::Slot(root, _) | Place::View(root, _) => Some(*root),
            Place::Accessors(_) => Some(UNKNOWN),
        }
    }

    /// Adds the known variables that can be changed through it.
    pub fn reach(&self, slots: &mut Vec<Slot>) {
        match self {
            Place::Value(value) => value.reach(slots),
            _ => slots.extend(self.root().filter(|root| *root != UNKNOWN && !slots.contains(root))),
        }
    }
}

impl Lowerer {
    pub(super) fn next_slot(&self) -> Slot {
        Slot(self.holders.len())
    }

    pub(super) fn new_slot(&mut self, holder: Holder, value: Value) -> Slot {
        let slot = self.next_slot();
        self.holders.push(holder);
        self.set_slot(slot, value);
        slot
    }

    pub(super) fn set_slot(&mut self, slot: Slot, value: Value) {
        Rc::make_mut(&mut self.context.state).insert(slot, value);
    }

    pub(super) fn is_boxed(&mut self, slot: Slot) -> bool {
        self.facts.holds(Fact::IsBoxed(self.holders[slot.0]))
    }

    /// The value must not change by itself.
    pub(super) fn declare(&mut self, variable: VariableId, value: Value) {
        let place = self.new_variable(
            Holder::Variable(variable),
            &self.program.variables[variable].ty.clone(),
            value,
        );
        self.name(variable, place);
    }

    pub(super) fn new_variable(&mut self, holder: Holder, ty: &Type, value: Value) -> Place {
        let slot = self.new_slot(holder, value.clone());
        let mut path = Vec::new();
        if self.is_boxed(slot) {
            let layout = self.layout_of(ty, true);
            let (domain, point) = (Domain::from_one(&[1]), vec![Atom::Int(1)]);
            let leaves = flatten(&self.keep_as(&value, &layout, true));
            let arrays = self.allocate(&domain, &layout, &mut |this, arrays| {
                arrays.iter().zip(&leaves).for_each(|(&array, &leaf)| this.store(array, &point, leaf, false));
            });
            self.set_slot(slot, Map::value(domain, layout, Origin::default(), Source::Arrays(arrays)));
            self.facts.learn(Fact::IsStoredInto(holder));
            path.push(Step::Index { point, is_checked: false });
        }
        Place::Slot(slot, path)
    }

    /// Defines a constant or a value parameter.
    pub(super) fn define(&mut self, variable: VariableId, value: Value) {
        let program = self.program.clone();
        let value = self.constrain(value, &program.variables[variable].form, None);
        if program.variables[variable].is_assigned {
            let is_alone = self.facts.holds(Fact::IsStoredInto(Holder::Variable(variable)));
            let own = self.keep(&value, is_alone);
            return self.declare(variable, own);
        }
        let uses = self.usage.uses[variable];
        let is_dear = |(cost, may_fail): (usize, bool)| {
            may_fail || (uses > 1 && cost > 1 && cost * uses > RECOMPUTED_COST)
        };
        let is_made = !program.variables[variable].ty.is_plain()
            && (value.pending().is_some_and(is_dear)
                || self.reads_a_box(&value)
                || self.facts.holds(Fact::IsMade(variable)));
        let value = if is_made { self.snapshot(&value) } else { value };
        self.borrows.extend(value.origin().variables.into_iter().map(|slot| (variable, slot)));
        self.name(
            variable,
            Place::Value(value.shared().with_maps(&|map| map.binder = map.binder.or(Some(variable)))),
        );
    }

    /// Any call of an unknown subprogram may change such a value.
    pub(super) fn reads_a_box(&mut self, value: &Value) -> bool {
        value.origin().variables.into_iter().any(|slot| self.is_boxed(slot))
    }

    /// As [`Self::keep`], but a subprogram stays known.
    pub(super) fn snapshot(&mut self, value: &Value) -> Value {
        let Value::Closure(closure) = value else { return self.keep(value, false) };
        let copy = |place: &Place| {
            if let Place::Value(value) = place {
                Place::Value(self.snapshot(value).shared())
            } else {
                place.clone()
            }
        };
        Value::Closure(
            Closure { subprogram: closure.subprogram, captured: closure.captured.iter().map(copy).collect() }
                .into(),
        )
    }

    /// Drops the variables from `first` on. A map that only they had passes to the value.
    pub(super) fn end_scope(&mut self, first: Slot, mut value: Value) -> Value {
        if self.context.state.last_key_value().is_none_or(|(&last, _)| last < first) {
            return value;
        }
        let mut reached = Vec::new();
        value.reach(&mut reached);
        if reached.iter().any(|&slot| slot >= first) {
            value = self.keep(&value, false);
        }
        Rc::make_mut(&mut self.context.state).split_off(&first);
        let is_several = !matches!(value, Value::Map(_));
        value.with_maps(&|map| {
            let dropped = map.origin.variables.split_off(&first);
            map.origin.is_shared |= is_several && !dropped.is_empty();
        })
    }

    pub(super) fn place(&mut self, expr: &Expr, access: Access) -> Place {
        let place = self.at(expr, None, |this| Some(this.place_here(expr, access)));
        place.unwrap_or_else(|| Place::Value(self.dummy_of(&expr.ty)))
    }

    pub(super) fn place_here(&mut self, expr: &Expr, access: Access) -> Place {
        match &expr.kind {
            ExprKind::Variable(variable) => match self.meaning(*variable) {
                place if access == Access::Write => place,
                place => Place::Value(self.read(&place)),
            },
            ExprKind::Index(map, subscripts) => {
                let base = self.place(map, access);
                let point = match &subscripts[..] {
                    [tuple] => {
                        let tuple = self.expr(tuple);
                        self.coordinates(&tuple, map.ty.as_map().expect("it is a map").0)
                    }
                    all => all.iter().map(|each| self.scalar(each)).collect(),
                };
                self.part(&base, &point, true)
            }
            ExprKind::View(view, operands) => {
                let base = self.place(&operands[0], access);
                self.view(view, base, &operands[1..])
            }
            ExprKind::Block(steps)
                if let (Access::Write, [definitions @ .., last]) = (access, &steps[..]) =>
            {
                definitions.iter().for_each(|definition| _ = self.expr(definition));
                self.place(last, access)
            }
            ExprKind::Pointwise { operands, body } if access == Access::Write => {
                let (name, base, body) = (operands[0].0, self.place(&operands[0].1, access), body.clone());
                let (domain, names) = (self.read(&base).domain(), self.context.names.clone());
                self.view_of(base, domain, move |this, base, point| {
                    let (element, outer) = (
                        this.part(base, point, true),
                        std::mem::replace(&mut this.context.names, names.clone()),
                    );
                    this.name(name, element);
                    let place = this.place(&body, Access::Write);
                    this.context.names = outer;
                    place
                })
            }
            _ => Place::Value(self.expr_here(expr).unless_never(|| self.dummy_of(&expr.ty))),
        }
    }

    /// An object to pass by reference. Its subscripts are checked at once.
    pub(super) fn reference(&mut self, object: &Expr) -> Place {
        let place = self.place(object, Access::Write);
        self.at(object, Value::Void, |this| this.read(&place));
        place
    }

    pub(super) fn field(&mut self, record: Place, position: usize) -> Place {
        match record {
            Place::Slot(slot, path) => Place::Slot(slot, [path, vec![Step::Field(position)]].concat()),
            Place::Accessors(record) => record.field(position),
            record => Place::Value(self.read(&record).fields()[position].clone()),
        }
    }

    /// An element of a map.
    pub(super) fn part(&mut self, base: &Place, point: &[Atom], is_checked: bool) -> Place {
        match base {
            Place::Value(map) => Place::Value(self.element(map, point, is_checked)),
            Place::Slot(slot, path) => {
                Place::Slot(*slot, [&path[..], &[Step::Index { point: point.into(), is_checked }]].concat())
            }
            Place::View(_, view) => {
                if is_checked {
                    self.require_member(&view.domain, point);
                }
                (view.at)(self, point)
            }
            Place::Accessors(map) => self.element_through(map, point),
        }
    }

    pub(super) fn read(&mut self, place: &Place) -> Value {
        match place {
            Place::Value(value) => value.clone(),
            Place::View(_, view) => self.read_view(view),
            Place::Accessors(object) => self.read_through(object),
            Place::Slot(slot, path) => {
                let mut whole = self.context.state[slot].clone();
                if matches!(whole, Value::Map(_) | Value::Record(_)) {
                    let origin = Origin { variables: [*slot].into(), is_shared: !self.is_stored_into(*slot) };
                    whole = whole.with_maps(&|map| (map.origin, map.binder) = (origin.clone(), None));
                }
                path.iter().fold(whole, |whole, step| match step {
                    Step::Field(position) => whole.fields()[*position].clone(),
                    Step::Index { point, is_checked } => self.element(&whole, point, *is_checked),
                })
            }
        }
    }

    pub(super) fn read_view(&mut self, view: &MapView) -> Value {
        let at = view.at.clone();
        self.lazy(view.domain.clone(), move |this, point| {
            let place = at(this, point);
            this.read(&place)
        })
    }

    /// Changes an object, whatever its declaration says. For a view, the value has the view's domain
    /// and does not read the variable.
    pub(super) fn put(&mut self, place: &Place, value: &Value) {
        match place {
            // Lowering has been given up.
            Place::Value(_) => {}
            Place::Accessors(object) => self.put_through(object, value),
            Place::View(_, view) => {
                self.for_each_element(value, Order::Sequential, &mut |this, point, element| {
                    let part = (view.at)(this, point);
                    this.put(&part, &element);
                })
            }
            &Place::Slot(slot, ref path) => {
                let old = self.context.state[&slot].clone();
                if let Some((position, length)) = self.open_choice(&old, path) {
                    let value = self.keep(value, false);
                    return self.put_into_tuple(slot, path, position, length, &value);
                }
                let new = self.replaced(slot, old, path, value);
                self.set_slot(slot, new);
            }
        }
    }

    /// The first step of the path that takes an item of a tuple but is not known to, and the tuple's length.
    fn open_choice(&mut self, whole: &Value, path: &[Step]) -> Option<(usize, i64)> {
        let mut layout = if path.is_empty() { return None } else { self.layout(whole) };
        for (position, step) in path.iter().enumerate() {
            layout = match (step, &layout) {
                (Step::Field(field), Layout::Record(fields)) => fields[*field].clone(),
                (Step::Index { point, .. }, &Layout::Tuple(length, _)) if !matches!(point[0], Atom::Int(at) if (1..=length as i64).contains(&at)) =>
                {
                    return Some((position, length as i64));
                }
                _ => layout.element().clone(),
            };
        }
        None
    }

    /// Touches only the chosen item, since another iteration of a `forall` may be setting the next.
    fn put_into_tuple(&mut self, slot: Slot, path: &[Step], position: usize, length: i64, value: &Value) {
        let Step::Index { point, .. } = &path[position] else { unreachable!("it takes an item") };
        self.require_member(&Domain::from_one(&[length as usize]), point);
        for item in 1..=length {
            let is_other = self.code.compare(Comparison::NotEqual, point[0], Atom::Int(item));
            let mut path = path.to_vec();
            path[position] = Step::Index { point: vec![Atom::Int(item)], is_checked: false };
            self.unless(is_other, |this| this.put(&Place::Slot(slot, path), value));
        }
    }

    /// `old` with `new` at the end of the path.
    fn replaced(&mut self, slot: Slot, old: Value, path: &[Step], new: &Value) -> Value {
        let [step, rest @ ..] = path else {
            let is_alone = matches!(new, Value::Map(_) | Value::Record(_)) && self.is_stored_into(slot);
            return self.keep(new, is_alone);
        };
        let layout = self.layout(&old);
        let (old, with) = (
            if matches!(step, Step::Field(_)) { old } else { self.conform(&old, &layout) },
            |this: &mut Self, parts: &[Value], at: usize| {
                let mut parts = parts.to_vec();
                parts[at] = this.replaced(slot, parts[at].clone(), rest, new);
                parts
            },
        );
        match (step, &old) {
            (Step::Field(position), _) => Value::Record(with(self, old.fields(), *position).into()),
            (Step::Index { point, .. }, Value::Tuple(items)) if let Atom::Int(at) = point[0] => {
                let items = with(self, items, at as usize - 1);
                self.list(&[items.len()], items)
            }
            (Step::Index { point, is_checked }, _) => {
                self.store_element(slot, old, (point, *is_checked), rest, new)
            }
        }
    }

    /// Stores only the leaves that change. The map is copied if its arrays cannot hold the element.
    fn store_element(
        &mut self,
        slot: Slot,
        map: Value,
        (point, is_checked): (&[Atom], bool),
        rest: &[Step],
        new: &Value,
    ) -> Value {
        self.note_store(slot);
        let old = (!rest.is_empty()).then(|| self.element(&map, point, is_checked));
        let new = self.replaced(slot, old.clone().unwrap_or(Value::Never), rest, new);
        let narrow = self.layout(&map).element().clone();
        let element = narrow.join(&self.layout(&new));
        let map = self.conform(&map, &Layout::map(&map.domain(), element.clone()));
        let mut is_checked = self.leaves_check(&map.domain(), point, is_checked && old.is_none());
        let unchanged = old.filter(|_| narrow == element).map_or(Vec::new(), |old| flatten(&old));
        let point = &self.address(&map.domain(), point);
        let arrays = flatten(&map).split_off(map.domain().atoms().len());
        for (at, (array, leaf)) in arrays.into_iter().zip(self.leaves(&new, &element)).enumerate() {
            if unchanged.get(at) != Some(&leaf) {
                self.store(array, point, leaf, std::mem::take(&mut is_checked));
            }
        }
        map
    }

    pub(super) fn note_store(&mut self, slot: Slot) {
        self.facts.learn(Fact::IsStoredInto(self.holders[slot.0]));
        self.code.tally.stores.insert(slot);
        for &(borrower, _) in self.borrows.iter().filter(|borrow| borrow.1 == slot) {
            self.facts.learn(Fact::IsMade(borrower));
        }
    }
}
