//! Making arrays, and writing to elements and fields.

use std::rc::Rc;

use idopt_core::{Expr, Place, Read, Span, Variable, Write};

use super::machine::Machine;
use super::value::{Array, Clauses, Scope, Value};

/// The evaluator is for small programs.
const MOST_ELEMENTS: i128 = 1 << 26;

impl<'p> Machine<'p> {
    pub fn new_array(&mut self, bounds: &'p Expr, scope: &Scope<'p>, clauses: Clauses<'p>) -> Value<'p> {
        let span = bounds.span;
        let bounds = self.start(bounds, scope);
        self.then_all(vec![bounds], move |machine, bounds| {
            let bounds: Vec<_> = bounds[0].integers().chunks(2).map(|pair| (pair[0], pair[1])).collect();
            let extents = || bounds.iter().map(|&(lower, upper)| i128::from(upper) - i128::from(lower) + 1);
            if extents().any(|extent| extent < 0) {
                return Value::failure(span, "an upper bound is more than one below its lower bound");
            }
            let size = extents().fold(1, i128::saturating_mul);
            if size > MOST_ELEMENTS {
                machine.unsupported = Some(format!("an array of {size} elements"));
                return Value::failure(span, "out of memory");
            }
            let slots = machine.new_slots((0..size).map(|_| None));
            Value::Array(Rc::new(Array { bounds, slots, clauses }))
        })
    }

    pub fn array_literal(&mut self, bounds: &'p Expr, elements: &'p [Expr], scope: &Scope<'p>) -> Value<'p> {
        let elements = self.start_all(elements, scope);
        let array = self.new_array(bounds, scope, Clauses::default());
        self.then(array, |machine, array| {
            let slots = array.array().slots.clone();
            if slots.len() != elements.len() {
                return Value::failure(bounds.span, "the number of elements does not fit the bounds");
            }
            slots.zip(elements).for_each(|(slot, element)| machine.write_slot(slot, element));
            array
        })
    }

    pub fn comprehension(
        &mut self,
        arrays: &'p [(Variable, Expr)],
        body: &'p Expr,
        scope: &Scope<'p>,
    ) -> Value<'p> {
        let clauses = Clauses::default();
        let made = arrays.iter().map(|(_, bounds)| self.new_array(bounds, scope, clauses.clone()));
        let (made, scope) = (made.collect(), scope.clone());
        self.then_all(made, move |machine, made| {
            machine.start_clauses(arrays, &made, body, scope);
            Value::pack(made)
        })
    }

    pub fn accumulate(
        &mut self,
        arrays: &'p [(Variable, Expr)],
        body: &'p Expr,
        scope: &Scope<'p>,
    ) -> Value<'p> {
        let clauses = Clauses::default();
        let copies = arrays.iter().map(|(_, initial)| {
            let (initial, clauses) = (self.start(initial, scope), clauses.clone());
            self.then(initial, |machine, initial| machine.copy(initial.array(), clauses))
        });
        let (copies, scope) = (copies.collect(), scope.clone());
        self.then_all(copies, move |machine, copies| {
            machine.start_clauses(arrays, &copies, body, scope);
            let ended = machine.end_of(clauses);
            machine.then(ended, |machine, _| {
                let slots = copies.iter().flat_map(|copy| copy.array().slots.clone());
                let bins = slots.filter_map(|slot| machine.slots[slot].content.clone());
                machine.then_all(bins.collect(), |_, _| Value::pack(copies))
            })
        })
    }

    fn start_clauses(
        &mut self,
        names: &[(Variable, Expr)],
        arrays: &[Value<'p>],
        body: &'p Expr,
        outer: Scope<'p>,
    ) {
        let named = names.iter().zip(arrays);
        self.start(body, &named.fold(outer, |scope, ((name, _), array)| scope.with(*name, array.clone())));
    }

    /// Arrives when all the clauses have ended, and fails if one does.
    fn end_of(&mut self, clauses: Clauses<'p>) -> Value<'p> {
        match clauses.take() {
            started if started.is_empty() => Value::Void,
            started => self.then_all(started, |machine, _| machine.end_of(clauses)),
        }
    }

    /// Records that `array` is not finished until `clause` arrives. A clause is no store: if it fails, so
    /// does the accumulator or the slot left empty, which may not be needed.
    pub fn note_clause(&mut self, array: &Value<'p>, clause: &Value<'p>) {
        if matches!(clause, Value::Later(_) | Value::Failed(_)) {
            self.note_components(std::slice::from_ref(clause));
            array.array().clauses.borrow_mut().push(clause.clone());
        }
    }

    fn copy(&mut self, array: &Array<'p>, clauses: Clauses<'p>) -> Value<'p> {
        let contents: Vec<_> =
            array.slots.clone().map(|slot| Some(self.read_slot(slot, Read::Fetch))).collect();
        Value::Array(Rc::new(Array {
            bounds: array.bounds.clone(),
            slots: self.new_slots(contents),
            clauses,
        }))
    }

    pub fn update(
        &mut self,
        array: Value<'p>,
        index: Value<'p>,
        operator: Value<'p>,
        value: Value<'p>,
        span: Span,
    ) -> Value<'p> {
        let done = self.at_element(array.clone(), index, span, move |machine, slot| {
            let old = machine.slots[slot].content.take().expect("a bin is never empty");
            let partial = machine.apply(operator, old);
            machine.slots[slot].content = Some(machine.apply(partial, value));
            Value::Void
        });
        self.note_clause(&array, &done);
        Value::Void
    }

    pub fn write(
        &mut self,
        write: Write,
        place: &'p Place,
        value: &'p Expr,
        scope: &Scope<'p>,
        span: Span,
    ) -> Value<'p> {
        let value = self.start_stored(value, scope);
        if let (Write::Define, Place::Element { array, index }) = (write, place) {
            let (array, index) = (self.start(array, scope), self.start(index, scope));
            return self.define(array, index, value, span);
        }
        let value_is_there = if self.is_unstarted(&value) { Value::Void } else { self.whole(value.clone()) };
        let done = self.at_place(place, scope, span, move |machine, slot| {
            machine.then(value_is_there, move |machine, _| match write {
                Write::Replace => {
                    let old = machine.read_slot(slot, Read::Take);
                    machine.then(old, move |machine, _| machine.write_once(slot, value, "already full", span))
                }
                Write::Put => machine.write_once(slot, value, "already full", span),
                Write::Define | Write::Store => machine.write_once(slot, value, "written twice", span),
            })
        });
        self.require(&done, span);
        Value::Void
    }

    /// An index that is out of bounds, or is used twice, fails the run.
    fn define(&mut self, array: Value<'p>, index: Value<'p>, value: Value<'p>, span: Span) -> Value<'p> {
        let target = array.clone();
        let placed = self.then_all(vec![index], move |machine, index| {
            let done = machine.at_element(target, index[0].clone(), span, move |machine, slot| {
                machine.write_once(slot, value, "written twice", span)
            });
            machine.require(&done, span);
            Value::Void
        });
        self.note_clause(&array, &placed);
        Value::Void
    }

    fn write_once(&mut self, slot: usize, value: Value<'p>, complaint: &str, span: Span) -> Value<'p> {
        if self.slots[slot].content.is_some() {
            return Value::failure(span, complaint);
        }
        self.write_slot(slot, value);
        Value::Void
    }

    /// Continues with the slot that `place` names.
    pub fn at_place(
        &mut self,
        place: &'p Place,
        scope: &Scope<'p>,
        span: Span,
        next: impl FnOnce(&mut Self, usize) -> Value<'p> + 'p,
    ) -> Value<'p> {
        match place {
            Place::Element { array, index } => {
                let (array, index) = (self.start(array, scope), self.start(index, scope));
                self.at_element(array, index, span, next)
            }
            Place::Field { object, field, .. } => {
                let object = self.start(object, scope);
                self.then(object, |machine, object| next(machine, object.field_slot(*field)))
            }
        }
    }

    fn at_element(
        &mut self,
        array: Value<'p>,
        index: Value<'p>,
        span: Span,
        next: impl FnOnce(&mut Self, usize) -> Value<'p> + 'p,
    ) -> Value<'p> {
        self.then_all(vec![array, index], move |machine, operands| {
            let (Array { bounds, slots, .. }, index) = (operands[0].array(), operands[1].integers());
            let mut offset = 0;
            for (&(lower, upper), &subscript) in bounds.iter().zip(&index) {
                if !(lower..=upper).contains(&subscript) {
                    return Value::failure(span, format!("index {index:?} is out of bounds {bounds:?}"));
                }
                offset = offset * (upper - lower + 1) + (subscript - lower);
            }
            next(machine, slots.start + offset as usize)
        })
    }
}
