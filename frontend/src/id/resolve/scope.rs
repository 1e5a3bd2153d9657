//! Which declaration each name refers to. Values, constructors, fields and types have separate names.

use crate::id::context::{Binder, Constructor, Field, Overload};
use crate::id::types::Type;
use crate::name::{Names, Nested};

#[derive(Clone, Copy)]
pub enum Value {
    Variable(Binder),
    Overloaded(Overload),
    Constructor(Constructor),
    /// `Cons?`
    Predicate(Constructor),
}

/// What a type's name stands for.
#[derive(Clone)]
pub struct TypeFunction {
    pub parameters: Vec<Type>,
    pub body: Type,
}

#[derive(Default)]
pub struct Scope {
    pub values: Names<Value>,
    /// The `x` of `next x`.
    pub next_values: Names<Binder>,
    pub constructors: Names<Constructor>,
    pub fields: Names<Field>,
    pub types: Names<TypeFunction>,
}

impl Scope {
    pub fn enter(&mut self) {
        self.each(|names| names.enter());
    }

    pub fn leave(&mut self) {
        self.each(|names| names.leave());
    }

    fn each(&mut self, action: impl Fn(&mut dyn Nested)) {
        action(&mut self.values);
        action(&mut self.next_values);
        action(&mut self.constructors);
        action(&mut self.fields);
        action(&mut self.types);
    }
}
