//! Passing the arguments of a call, and checking what became of those that went by `ref`.

use super::Lowerer;
use super::facts::Holder;
use super::layout::Layout;
use super::places::Place;
use super::value::Value;
use crate::fidil::tree::{Body, Expr};
use crate::fidil::types::{Form, Type};

impl Lowerer {
    pub(super) fn written_call(
        &mut self,
        function: &Expr,
        arguments: &[Expr],
        unkept: &[(usize, Form)],
    ) -> Value {
        let Type::Subprogram(signature) = &function.ty else { unreachable!("it is a subprogram") };
        let (callee, first) = (self.expr(function), self.next_slot());
        let mut places =
            Vec::from_iter(arguments.iter().zip(&signature.parameters).map(|(argument, parameter)| {
                if parameter.is_reference {
                    self.reference(argument)
                } else {
                    Place::Value(self.expr(argument))
                }
            }));
        let takes_views = self.needs_views_themselves(&callee, &places);
        let views = if takes_views { Vec::new() } else { self.copy_views(&mut places, arguments) };
        let earlier = Vec::from_iter(unkept.iter().map(|(at, form)| self.domains_of(&places[*at], form)));
        let result = match callee {
            _ if self.failure.is_some() => return Value::Never,
            Value::Closure(closure) if takes_views => self.expand(&closure, places.clone()),
            Value::Closure(closure) => self.call(&closure, places.clone()),
            object => self.call_object(object.atom(), signature, &places),
        };
        for ((at, form), old) in unkept.iter().zip(earlier) {
            self.require_form(&places[*at], form, &old);
        }
        for (view, variable) in views {
            let (value, old) = (self.read(&variable), self.read(&view));
            let value = self.constrain(value, &Form::Free, Some(&old));
            self.put(&view, &value);
        }
        self.end_scope(first, result)
    }

    /// Whether the subprogram could tell a view from a copy, since it has another name for the variable,
    /// and can be expanded with the view itself. A function cannot take one.
    fn needs_views_themselves(&self, callee: &Value, places: &[Place]) -> bool {
        let Value::Closure(closure) = callee else { return false };
        let subprogram = &self.program.subprograms[closure.subprogram];
        let views = || places.iter().enumerate().filter(|(_, place)| matches!(place, Place::View(..)));
        let has_another_name = |(at, view): (usize, &Place)| {
            let mut reached = Vec::new();
            callee.reach(&mut reached);
            places[..at].iter().chain(&places[at + 1..]).for_each(|other| other.reach(&mut reached));
            view.root().is_some_and(|root| reached.contains(&root))
        };
        matches!(subprogram.body, Body::Expression(_))
            && !self.usage.is_recursive[closure.subprogram]
            && views().all(|(at, _)| !self.usage.is_captured[subprogram.parameters[at]])
            && views().any(has_another_name)
    }

    /// Puts a new variable in the place of each view, and gives the pairs, to be copied back after the call.
    fn copy_views(&mut self, places: &mut [Place], arguments: &[Expr]) -> Vec<(Place, Place)> {
        let mut views = Vec::new();
        for (place, argument) in places.iter_mut().zip(arguments) {
            if let Place::View(..) = place {
                let value = self.read(place);
                let variable =
                    Place::Slot(self.new_slot(Holder::Temporary(argument.span), Value::Never), Vec::new());
                self.put(&variable, &value);
                views.push((std::mem::replace(place, variable.clone()), variable));
            }
        }
        views
    }

    /// The value of an object, of which only the domains are wanted later. Those of a map's elements are
    /// in arrays that a store would change, so such a value is copied.
    fn domains_of(&mut self, place: &Place, form: &Form) -> Value {
        let value = self.read(place);
        let needs_copy = !form.as_map().is_flex && has_domains_in_arrays(&self.layout(&value));
        if needs_copy { self.keep(&value, true) } else { value }
    }

    /// Checks an object that a subprogram has changed without knowing its form.
    fn require_form(&mut self, place: &Place, form: &Form, old: &Value) {
        let value = self.read(place);
        let value = self.constrain(value, form, Some(old));
        // What has been shown to be a rectangle is cheaper as one.
        let is_rect =
            matches!(form, Form::RectangularDomain) || (form.as_map().is_rect && form.as_map().is_flex);
        if is_rect && matches!(place, Place::Slot(_, path) if path.is_empty()) {
            self.put(place, &value);
        }
    }
}

fn has_domains_in_arrays(layout: &Layout) -> bool {
    match layout {
        Layout::Record(fields) => fields.iter().any(has_domains_in_arrays),
        Layout::Map { .. } => layout.element().plain_leaves().is_none(),
        Layout::Tuple(..) => has_domains_in_arrays(layout.element()),
        _ => false,
    }
}
