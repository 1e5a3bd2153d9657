//! Passing the arguments of a call, and checking what became of those that went by `ref`.

use super::Lowerer;
use super::accessors::Accessors;
use super::facts::{Fact, Holder};
use super::layout::Layout;
use super::places::Place;
use super::value::Value;
use crate::fidil::tree::{Body, Expr};
use crate::fidil::types::{Form, Signature, Type};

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
        let is_aliased =
            Vec::from_iter((0..places.len()).map(|at| self.has_another_name(&callee, &places, at)));
        let takes_views = self.pass_aliased(&callee, signature, &mut places, &is_aliased);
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

    /// Whether the subprogram could tell an argument from a copy of it.
    fn has_another_name(&mut self, callee: &Value, places: &[Place], at: usize) -> bool {
        let (Some(root), mut reached) = (places[at].root(), Vec::new()) else { return false };
        callee.reach(&mut reached);
        places[..at].iter().chain(&places[at + 1..]).for_each(|other| other.reach(&mut reached));
        reached.contains(&root) || self.is_boxed(root)
    }

    /// Sees to it that no argument with another name is copied. Says whether the subprogram takes views
    /// themselves, which a function cannot.
    fn pass_aliased(
        &mut self,
        callee: &Value,
        signature: &Signature,
        places: &mut [Place],
        is_aliased: &[bool],
    ) -> bool {
        let Value::Closure(closure) = callee else {
            let fact = self.accessor_fact(signature).filter(|_| is_aliased.contains(&true));
            return fact.inspect(|&fact| self.facts.learn(fact)).is_some();
        };
        let program = self.program.clone();
        let subprogram = &program.subprograms[closure.subprogram];
        let views = Vec::from_iter((0..places.len()).filter(|&at| matches!(places[at], Place::View(..))));
        if !matches!(subprogram.body, Body::Expression(_)) || !views.iter().any(|&at| is_aliased[at]) {
            return false;
        }
        let is_captured = views.iter().any(|&at| self.usage.is_captured[subprogram.parameters[at]]);
        if !is_captured && !self.usage.is_recursive[closure.subprogram] {
            return true;
        }
        for at in views.into_iter().filter(|&at| is_aliased[at]) {
            let layout = self.layout_of(&signature.parameters[at].ty, true);
            places[at] = Accessors::place(&layout, self.accessors(&places[at], &layout));
        }
        false
    }

    /// Puts a new variable in the place of each view, and gives the pairs, to be copied back after the call.
    fn copy_views(&mut self, places: &mut [Place], arguments: &[Expr]) -> Vec<(Place, Place)> {
        let mut views = Vec::new();
        for (place, argument) in places.iter_mut().zip(arguments) {
            if let Place::View(..) = place {
                let value = self.read(place);
                let holder = Holder::Temporary(argument.span);
                let is_alone = self.facts.holds(Fact::IsStoredInto(holder));
                let value = self.keep(&value, is_alone);
                let variable = self.new_variable(holder, &argument.ty, value);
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
