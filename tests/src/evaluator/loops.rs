//! Loops, as tail-recursive functions whose exact bounds hold iterations back.

use std::collections::VecDeque;

use idopt_core::{Bound, Control, Expr, Loop, NIL, Read};

use super::expressions::{Rest, stores};
use super::machine::Machine;
use super::value::{Scope, Value};

/// A loop between two iterations.
struct Progress<'p> {
    expr: &'p Expr,
    repeated: &'p Loop,
    outer: Scope<'p>,
    rest: Rest<'p>,
    carried: Vec<Value<'p>>,
    cursor: Cursor<'p>,
    exact_bound: Option<usize>,
    /// Under an exact bound, a value for each of the latest iterations that arrives at its end.
    in_flight: VecDeque<Value<'p>>,
}

enum Cursor<'p> {
    Condition(&'p Expr),
    /// Wide enough that stepping past the last index cannot wrap.
    Range {
        next: i128,
        last: i128,
        step: i128,
    },
    List(Value<'p>),
}

impl<'p> Machine<'p> {
    pub fn start_loop(
        &mut self,
        expr: &'p Expr,
        repeated: &'p Loop,
        scope: &Scope<'p>,
        rest: Rest<'p>,
    ) -> Value<'p> {
        let carried = repeated.carried.iter().map(|(_, initial)| self.start(initial, scope)).collect();
        let mut numbers = vec![match &repeated.bound {
            Bound::Exact(bound) => self.start(bound, scope),
            Bound::Default | Bound::Unbounded | Bound::Independent | Bound::Auxiliary => Value::Int(i64::MAX),
        }];
        let mut list = Value::Void;
        match &repeated.control {
            Control::While(_) => {}
            Control::Each { list: elements, .. } => list = self.start(elements, scope),
            Control::Range { first, last, step, .. } => {
                numbers.extend([self.start(first, scope), self.start(last, scope)]);
                numbers.push(step.as_ref().map_or(Value::Int(1), |step| self.start(step, scope)));
            }
        }
        let numbers = self.then_all(numbers, |_, numbers| match numbers.as_slice() {
            [bound, ..] if bound.int() < 1 => Value::failure(expr.span, "a loop bound must be positive"),
            [_, _, _, step] if step.int() < 1 => Value::failure(expr.span, "a step must be positive"),
            _ => Value::pack(numbers),
        });

        let outer = scope.clone();
        self.decide(expr, numbers, move |machine, numbers| {
            let numbers = numbers.integers();
            let cursor = match &repeated.control {
                Control::While(condition) => Cursor::Condition(condition),
                Control::Each { .. } => Cursor::List(list),
                Control::Range { descending, .. } => {
                    let step = if *descending { -numbers[3] } else { numbers[3] };
                    Cursor::Range { next: numbers[1].into(), last: numbers[2].into(), step: step.into() }
                }
            };
            let exact_bound = matches!(repeated.bound, Bound::Exact(_)).then_some(numbers[0] as usize);
            let in_flight = VecDeque::new();
            machine.test(Progress { expr, repeated, outer, rest, carried, cursor, exact_bound, in_flight })
        })
    }

    /// Decides between another iteration and `finally`.
    fn test(&mut self, mut progress: Progress<'p>) -> Value<'p> {
        let variables = progress.repeated.carried.iter().map(|(variable, _)| *variable);
        let scope = variables
            .zip(&progress.carried)
            .fold(progress.outer.clone(), |scope, (variable, value)| scope.with(variable, value.clone()));
        let control = match &progress.cursor {
            Cursor::Condition(condition) => self.start(condition, &scope),
            Cursor::Range { next, last, step } => Value::Bool((last - next) * step.signum() >= 0),
            Cursor::List(list) => list.clone(),
        };
        self.decide(progress.expr, control, move |machine, control| {
            if matches!(control, Value::Bool(false) | Value::Object { tag: NIL, .. }) {
                return machine.start_before(&progress.repeated.finally, &scope, progress.rest);
            }
            let scope = match (&mut progress.cursor, &progress.repeated.control) {
                (Cursor::Range { next, step, .. }, Control::Range { index, .. }) => {
                    let current = Value::Int(*next as i64);
                    *next += *step;
                    scope.with(*index, current)
                }
                (Cursor::List(list), Control::Each { element, .. }) => {
                    *list = machine.read_slot(control.field_slot(1), Read::Fetch);
                    scope.with(*element, machine.read_slot(control.field_slot(0), Read::Fetch))
                }
                _ => scope,
            };
            let window_is_full = progress.exact_bound == Some(progress.in_flight.len());
            let room = if window_is_full { progress.in_flight.pop_front() } else { None };
            let room = room.unwrap_or(Value::Void);
            // An element that a full window holds back matters only if it is read, but a store must happen.
            if progress.exact_bound.is_some() && stores(progress.expr) {
                machine.require(&room, progress.expr.span);
            }
            machine.then(room, move |machine, _| machine.iterate(progress, &scope))
        })
    }

    fn iterate(&mut self, mut progress: Progress<'p>, scope: &Scope<'p>) -> Value<'p> {
        let later_iterations = progress.rest.is_some().then(|| self.new_cell());
        let repeated = progress.repeated;
        let start = |machine: &mut Self| {
            machine.start_before(&repeated.body, scope, later_iterations.map(Value::Later))
        };
        let body = if progress.exact_bound.is_some() {
            let (body, ended) = self.in_group(start);
            progress.in_flight.push_back(ended);
            body
        } else {
            start(self)
        };
        progress.carried = match progress.carried.len() {
            1 => vec![body.clone()],
            count => (0..count).map(|position| self.component(body.clone(), position)).collect(),
        };
        let remainder = self.spawn(|machine| machine.test(progress));
        match later_iterations {
            Some(cell) => {
                self.fill(cell, remainder);
                body
            }
            None => remainder,
        }
    }
}
