//! Which declaration each name refers to. Values, constructors, fields and types have separate names.

use std::rc::Rc;

use idopt_core::Span;
use rustc_hash::FxHashMap;

use crate::id::context::{Binder, Constructor, Field, Overload};
use crate::id::syntax::Name;
use crate::id::types::Type;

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

pub struct Names<T> {
    /// For each name, its declarations from the outermost in.
    declarations: FxHashMap<Rc<str>, Vec<Declaration<T>>>,
    declared: Vec<Rc<str>>,
    /// Where each open scope starts in `declared`.
    starts: Vec<usize>,
}

struct Declaration<T> {
    name: Name,
    depth: usize,
    meaning: T,
}

impl<T> Default for Names<T> {
    fn default() -> Self {
        Self { declarations: FxHashMap::default(), declared: Vec::new(), starts: Vec::new() }
    }
}

impl<T: Clone> Names<T> {
    /// Hides any other declaration of the name. If that is in the same scope, returns its place.
    pub fn declare(&mut self, name: &Name, meaning: T) -> Option<Span> {
        let earlier = self.local(&name.key).map(|(_, span)| span);
        let declaration = Declaration { name: name.clone(), depth: self.starts.len(), meaning };
        self.declarations.entry(name.key.clone()).or_default().push(declaration);
        self.declared.push(name.key.clone());
        earlier
    }

    pub fn get(&self, key: &str) -> Option<T> {
        Some(self.declarations.get(key)?.last()?.meaning.clone())
    }

    /// The declaration in the innermost scope.
    pub fn local(&self, key: &str) -> Option<(T, Span)> {
        let last = self.declarations.get(key)?.last()?;
        (last.depth == self.starts.len()).then(|| (last.meaning.clone(), last.name.span))
    }

    pub fn spellings(&self) -> impl Iterator<Item = &str> {
        self.declarations.values().filter_map(|all| Some(&*all.last()?.name.spelling))
    }
}

trait Nested {
    fn enter(&mut self);
    fn leave(&mut self);
}

impl<T> Nested for Names<T> {
    fn enter(&mut self) {
        self.starts.push(self.declared.len());
    }

    fn leave(&mut self) {
        let start = self.starts.pop().expect("a scope is open");
        for key in self.declared.drain(start..) {
            self.declarations.get_mut(&key).and_then(Vec::pop);
        }
    }
}
