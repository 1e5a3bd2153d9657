//! Making arrays, and writing to elements and fields.

use std::rc::Rc;

use idopt_core::{Expr, Place, Read, Span, Variable, Write};

use super::machine::Machine;
use super::value::{Array, Scope, Value};

/// The evaluator is for small programs.
const MOST_ELEMENTS: i128 = 1 << 26;

impl<'p> Machine<'p> {
    pub fn new_array(&mut self, bounds: &'p Expr, scope: &Scope<'p>, complete: Value<'p>) -> Value<'p> {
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
            Value::Array(Rc::new(Array { bounds, slots, complete, updates: Default::default() }))
        })
    }

    pub fn array_literal(&mut self, bounds: &'p Expr, elements: &'p [Expr], scope: &Scope<'p>) -> Value<'p> {
        let elements = self.start_all(elements, scope);
        let array = self.new_array(bounds, scope, Value::Void);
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
        let complete = self.new_cell();
        let made = arrays.iter().map(|(_, bounds)| self.new_array(bounds, scope, Value::Later(complete)));
        let (made, scope) = (made.collect(), scope.clone());
        self.then_all(made, move |machine, made| {
            let ended = machine.run_clauses(arrays, &made, body, scope);
            machine.fill(complete, ended);
            Value::pack(made)
        })
    }

    pub fn accumulate(
        &mut self,
        arrays: &'p [(Variable, Expr)],
        body: &'p Expr,
        scope: &Scope<'p>,
    ) -> Value<'p> {
        let copies = arrays.iter().map(|(_, initial)| {
            let initial = self.start(initial, scope);
            self.then(initial, Self::copy_when_complete)
        });
        let (copies, scope) = (copies.collect(), scope.clone());
        self.then_all(copies, move |machine, copies| {
            let ended = machine.run_clauses(arrays, &copies, body, scope);
            machine.then(ended, |machine, _| {
                let slots = copies.iter().flat_map(|copy| copy.array().slots.clone());
                let bins = slots.filter_map(|slot| machine.slots[slot].content.clone());
                let updates = copies.iter().flat_map(|copy| copy.array().updates.take());
                machine.then_all(updates.chain(bins).collect(), |_, _| Value::pack(copies))
            })
        })
    }

    /// Gives a value that arrives when the clauses have ended.
    fn run_clauses(
        &mut self,
        names: &[(Variable, Expr)],
        arrays: &[Value<'p>],
        body: &'p Expr,
        outer: Scope<'p>,
    ) -> Value<'p> {
        let scope = names
            .iter()
            .zip(arrays)
            .fold(outer, |scope, ((name, _), array)| scope.with(*name, array.clone()));
        self.in_group(|machine| machine.start(body, &scope)).1
    }

    fn copy_when_complete(&mut self, array: Value<'p>) -> Value<'p> {
        self.then(array.array().complete.clone(), move |machine, _| {
            let Array { bounds, slots, .. } = array.array();
            let contents: Vec<_> = slots.clone().map(|slot| machine.slots[slot].content.clone()).collect();
            let slots = machine.new_slots(contents);
            Value::Array(Rc::new(Array {
                bounds: bounds.clone(),
                slots,
                complete: Value::Void,
                updates: Default::default(),
            }))
        })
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
            let Some(old) = machine.slots[slot].content.take() else {
                return Value::failure(span, "deadlock: the bin has no initial value");
            };
            let partial = machine.apply(operator, old);
            machine.slots[slot].content = Some(machine.apply(partial, value));
            Value::Void
        });
        // It is no store: if it fails, so does the accumulator, which may not be needed.
        array.array().updates.borrow_mut().push(done);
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
        let waits = write != Write::Define && !self.is_unstarted(&value);
        let value_is_there = if waits { self.whole(value.clone()) } else { Value::Void };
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
