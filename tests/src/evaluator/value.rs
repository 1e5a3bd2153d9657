//! Values and scopes.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use idopt_core::{Lambda, Span, Variable};

use super::Error;

#[derive(Clone)]
pub enum Value<'p> {
    /// Whatever the machine's cell of this number gets.
    Later(usize),
    /// A value that will never arrive, and why.
    Failed(Rc<Error>),
    Void,
    Bool(bool),
    /// Also a character or a stream.
    Int(i64),
    Float(f64),
    Text(Rc<str>),
    Tuple(Rc<[Value<'p>]>),
    Function(Rc<Closure<'p>>),
    /// Its fields are the machine's slots from `first_slot` on.
    Object {
        tag: u16,
        first_slot: usize,
    },
    Array(Rc<Array<'p>>),
}

pub struct Closure<'p> {
    pub lambda: &'p Lambda,
    /// Includes the parameters supplied so far.
    pub scope: Scope<'p>,
    pub supplied: usize,
}

pub type Clauses<'p> = Rc<RefCell<Vec<Value<'p>>>>;

pub struct Array<'p> {
    pub bounds: Vec<(i64, i64)>,
    /// In row-major order.
    pub slots: Range<usize>,
    /// Of a comprehension or accumulator: a value for each of its generators, filters and clauses that has
    /// started. Each arrives once it has started those inside it.
    pub clauses: Clauses<'p>,
}

impl<'p> Value<'p> {
    pub fn failure(span: Span, message: impl Into<String>) -> Self {
        Value::Failed(Rc::new(Error { message: message.into(), span }))
    }

    pub fn pack(mut values: Vec<Self>) -> Self {
        match values.len() {
            0 => Value::Void,
            1 => values.remove(0),
            _ => Value::Tuple(values.into()),
        }
    }

    /// The number that a `Switch` sees: an integer, a character, a truth value or a tag.
    pub fn int(&self) -> i64 {
        match *self {
            Value::Int(number) => number,
            Value::Bool(truth) => truth.into(),
            Value::Object { tag, .. } => tag.into(),
            _ => unreachable!("ill-typed Core: expected an integer"),
        }
    }

    /// The integers of a whole index or whole bounds, from left to right.
    pub fn integers(&self) -> Vec<i64> {
        match self {
            Value::Tuple(components) => components.iter().flat_map(Value::integers).collect(),
            number => vec![number.int()],
        }
    }

    pub fn array(&self) -> &Array<'p> {
        match self {
            Value::Array(array) => array,
            _ => unreachable!("ill-typed Core: expected an array"),
        }
    }

    pub fn field_slot(&self, field: usize) -> usize {
        match self {
            Value::Object { first_slot, .. } => first_slot + field,
            _ => unreachable!("ill-typed Core: expected an object"),
        }
    }
}

/// The variables in scope, innermost first.
#[derive(Clone, Default)]
pub struct Scope<'p>(Option<Rc<(Variable, Value<'p>, Scope<'p>)>>);

impl<'p> Scope<'p> {
    pub fn with(&self, variable: Variable, value: Value<'p>) -> Self {
        Scope(Some(Rc::new((variable, value, self.clone()))))
    }

    pub fn get(&self, wanted: Variable) -> Value<'p> {
        let mut scope = self;
        loop {
            let (variable, value, outer) = scope.0.as_deref().expect("Core binds every variable it uses");
            if *variable == wanted {
                return value.clone();
            }
            scope = outer;
        }
    }
}
