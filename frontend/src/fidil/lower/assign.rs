//! Assignments, and the checks of what declarations say about domains.

use idopt_core::{Binary, Comparison};

use super::Lowerer;
use super::code::{Atom, FALSE, TRUE};
use super::layout::Layout;
use super::loops::Order;
use super::output::Part;
use super::places::{Access, Place, Step};
use super::value::{Domain, Origin, Value};
use crate::fidil::tree::{Expr, ExprKind};
use crate::fidil::types::{Form, MapForm};

impl Lowerer {
    pub(super) fn assignment(&mut self, targets: &[(Expr, Form)], sources: &[Expr], is_partial: bool) {
        let places = Vec::from_iter(targets.iter().map(|(target, _)| self.place(target, Access::Write)));
        let mut values = Vec::from_iter(sources.iter().map(|source| self.expr(source)));
        if !is_partial {
            self.hand_over(&places, sources, &mut values);
        }
        if values.len() > 1 {
            values = values.iter().map(|value| self.keep(value, false)).collect();
        }
        for (((target, form), place), value) in targets.iter().zip(&places).zip(values) {
            if target.ty.is_plain() {
                self.at(target, (), |this| this.put(place, &value));
            } else if is_partial {
                self.assign_common(place, form, &value);
            } else {
                let old = self.at(target, None, |this| Some(this.read(place)));
                let mut value = self.constrain(value, form, old.as_ref());
                if matches!(place, Place::View(root, _) if value.origin().variables.contains(root) || self.may_change_unseen(place, &value))
                {
                    value = self.keep(&value, true);
                }
                self.put(place, &value);
            }
        }
    }

    /// In `(U, V) := (V, U)` the variables exchange their arrays, and nothing is copied.
    fn hand_over(&mut self, places: &[Place], sources: &[Expr], values: &mut [Value]) {
        let whole = |place: &Place| {
            if let Place::Slot(slot, path) = place { path.is_empty().then_some(*slot) } else { None }
        };
        let mut replaced = Vec::from_iter(places.iter().filter_map(whole));
        for (source, value) in sources.iter().zip(values) {
            if let ExprKind::Variable(variable) = source.kind
                && !source.ty.is_plain()
                && let Some(slot) = whole(&self.meaning(variable)).filter(|slot| replaced.contains(slot))
                && self.is_stored_into(slot)
            {
                replaced.retain(|&other| other != slot);
                self.note_store(slot);
                *value = value.clone().with_maps(&|map| map.origin = Origin::default());
            }
        }
    }

    /// `*:=`
    fn assign_common(&mut self, place: &Place, form: &Form, source: &Value) {
        let old = self.read(place);
        let (whole, part) = (old.domain(), self.intersect(&old.domain(), &source.domain()));
        let (source, replaced) = (self.restrict(source, part.clone()), self.restrict(&old, part.clone()));
        let source = self.constrain(
            source,
            &Form::Map(MapForm { element: form.as_map().element, ..MapForm::default() }.into()),
            Some(&replaced),
        );
        let is_direct = self.may_store_directly(place, &source);
        // Otherwise one of the two needs a spare buffer, and the smaller job is done.
        let is_most = match place {
            Place::View(..) | Place::Accessors(_) => FALSE,
            _ if part == whole => TRUE,
            // Another iteration of a `forall` may be storing into the rest of this element.
            Place::Slot(_, path) if path.iter().any(|step| matches!(step, Step::Index { .. })) => FALSE,
            _ => {
                let (changed, all) = (self.size(&part), self.size(&whole));
                let left = self.code.binary(Binary::Subtract, all, changed);
                self.code.compare(Comparison::Less, left, changed)
            }
        };
        let rebuild = |this: &mut Self| {
            let sides = if part == whole { Vec::new() } else { this.surroundings(&whole, &part) };
            let pieces = [source.clone()]
                .into_iter()
                .chain(sides.into_iter().map(|side| this.restrict(&old, side)))
                .collect();
            let new = this.of_pieces(whole.clone(), pieces);
            this.put(place, &new);
            Value::Void
        };
        let store = |this: &mut Self, needs_copy| {
            let source = if needs_copy { this.keep(&source, true) } else { source.clone() };
            this.store_all(place, &source);
            Value::Void
        };
        let indirect = |this: &mut Self| this.branch(is_most, rebuild, |this| store(this, true));
        self.branch(is_direct, |this| store(this, false), indirect);
    }

    /// Whether no element of the source reads a point of the target that another one replaces. That
    /// is so for the two colours of a red-black sweep, and for an edge that is copied from its neighbour.
    fn may_store_directly(&mut self, target: &Place, source: &Value) -> Atom {
        if self.may_change_unseen(target, source) {
            return FALSE;
        }
        let Some(root) = target.root().filter(|root| source.origin().variables.contains(root)) else {
            return TRUE;
        };
        if matches!(target, Place::View(..)) || self.layout(source).element().plain_leaves().is_none() {
            return FALSE;
        }
        let part = source.domain();
        let (own, mut tally) = self.rehearse(&part, |this, point| {
            this.element(source, point, false);
            point.to_vec()
        });
        let mut clashes = FALSE;
        for read in tally.reads.remove(&root).unwrap_or_default() {
            let (indices, offsets): (Vec<_>, Vec<_>) = read.iter().map(|&at| self.code.offset(at)).unzip();
            if indices != own {
                return FALSE;
            } else if offsets.iter().any(|&offset| offset != 0) && !self.always_leaves(&part, &offsets) {
                let reached = self.shift(&part, &Vec::from_iter(offsets.into_iter().map(Atom::Int)));
                let common = self.intersect(&part, &reached);
                let clash = self.is_inhabited(&common);
                clashes = self.code.binary(Binary::Or, clashes, clash);
            }
        }
        // A rectangle that does not clash is thin, and so is cheap to copy.
        if part.is_set() || clashes == FALSE { self.code.not(clashes) } else { FALSE }
    }

    /// Whether a rectangle is so thin that a shift by `offsets` takes every point out of it.
    fn always_leaves(&self, part: &Domain, offsets: &[i64]) -> bool {
        let Domain::Box(bounds) = part else { return false };
        let is_cleared = |(&range, offset): (&[Atom; 2], &i64)| {
            self.code.longest(range).is_some_and(|length| length.unsigned_abs() <= offset.unsigned_abs())
        };
        bounds.iter().zip(offsets).any(is_cleared)
    }

    /// The source lies within the target, and reads nothing that this changes.
    fn store_all(&mut self, place: &Place, source: &Value) {
        let order = if let Place::Slot(..) = place { Order::Independent } else { Order::Sequential };
        self.for_each_element(source, order, &mut |this, point, element| {
            let part = this.part(place, point, false);
            this.put(&part, &element);
        });
    }

    pub(super) fn require_domain(&mut self, found: &Domain, wanted: &Domain) {
        let is_same = self.are_equal(found, wanted);
        let start = Part::Text("domain mismatch: this map is on ");
        self.require(
            is_same,
            &[start, Part::Domain(found), Part::Text(", but must be on "), Part::Domain(wanted)],
        );
    }

    /// Checks a value against a form. A map that is not flexible must have the domain of the one that
    /// it replaces, if there is one, or else the declared one.
    pub(super) fn constrain(&mut self, value: Value, form: &Form, old: Option<&Value>) -> Value {
        match &value {
            _ if old.is_none() && matches!(form, Form::Free) => value,
            Value::Domain(domain) if matches!(form, Form::RectangularDomain) => {
                Value::Domain(self.require_rectangle(domain))
            }
            Value::Record(fields) => {
                let field = |(at, field): (usize, &Value)| {
                    self.constrain(field.clone(), &form.field(at), old.map(|old| &old.fields()[at]))
                };
                Value::Record(fields.iter().enumerate().map(field).collect())
            }
            Value::Map(_) | Value::Tuple(_) => {
                let form = form.as_map();
                let (old, mut domain) = (old.filter(|_| !form.is_flex), value.domain());
                if let Some(wanted) = old
                    .map(Value::domain)
                    .or_else(|| Some(self.declared_domain(form.domain.filter(|_| !form.is_flex)?)))
                {
                    self.require_domain(&domain, &wanted);
                    domain = wanted;
                }
                if form.is_rect {
                    domain = self.require_rectangle(&domain);
                }
                let value = self.with_domain(value, &domain);
                self.constrain_elements(value, &form, old)
            }
            _ => value,
        }
    }

    /// The elements of a flexible map get their domains together, so those that are not flexible
    /// themselves must agree.
    fn constrain_elements(&mut self, map: Value, form: &MapForm, old: Option<&Value>) -> Value {
        if matches!(self.layout(&map).element(), Layout::Leaf(_)) || form.is_generic {
            return map;
        }
        let must_agree = form.is_flex && form.element.is_unspecific();
        let check = |this: &mut Self, map: &Value, point: &[Atom], model: Option<&Value>| {
            let (mut element, old) =
                (this.element(map, point, false), old.map(|old| this.element(old, point, false)));
            let may_fail = std::mem::take(&mut this.code.tally.may_fail);
            element = this.constrain(element, &form.element, old.as_ref());
            model.inspect(|model| _ = this.constrain(element, &form.element, Some(model)));
            let has_checks = this.code.tally.may_fail;
            this.code.tally.may_fail |= may_fail;
            has_checks
        };
        let (has_checks, _) = self.rehearse(&map.domain(), |this, point| {
            let other = Vec::from_iter(point.iter().map(|&at| this.code.add(at, 1)));
            let model = must_agree.then(|| this.element(&map, &other, false));
            check(this, &map, point, model.as_ref())
        });
        if !has_checks {
            return map;
        }
        let layout = self.layout(&map);
        let map = self.conform(&map, &layout);
        let model = must_agree.then(|| self.some_element(&map));
        self.for_each_point(&map.domain(), Order::Sequential, &mut |this, point| {
            _ = check(this, &map, point, model.as_ref())
        });
        map
    }
}
