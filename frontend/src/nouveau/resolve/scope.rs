//! Nested scopes of names.

use std::rc::Rc;

use idopt_core::Span;
use rustc_hash::FxHashMap;

use crate::nouveau::library::Builtin;
use crate::nouveau::tree::{FunctionId, Variable};

#[derive(Clone, Copy)]
pub enum Meaning {
    Variable(Variable),
    Function(FunctionId),
    Builtin(Builtin),
    Constant(f64),
}

#[derive(Default)]
pub struct Scope {
    /// Each key's definitions, innermost last, with their places and the depths of their scopes.
    definitions: FxHashMap<Rc<str>, Vec<(Meaning, Span, usize)>>,
    /// The keys that each open scope has defined.
    frames: Vec<Vec<Rc<str>>>,
}

impl Scope {
    pub fn enter(&mut self) {
        self.frames.push(Vec::new());
    }

    pub fn leave(&mut self) {
        for key in self.frames.pop().unwrap_or_default() {
            self.definitions.get_mut(&key).and_then(Vec::pop);
        }
    }

    pub fn is_top_level(&self) -> bool {
        self.frames.len() == 1
    }

    /// Returns the place of the key's earlier definition in the same scope, which this one hides.
    pub fn define(&mut self, key: Rc<str>, meaning: Meaning, span: Span) -> Option<Span> {
        let (earlier, depth) = (self.local(&key).map(|(_, span)| span), self.frames.len());
        self.frames[depth - 1].push(key.clone());
        self.definitions.entry(key).or_default().push((meaning, span, depth));
        earlier
    }

    pub fn get(&self, key: &str) -> Option<(Meaning, Span)> {
        self.definitions.get(key)?.last().map(|&(meaning, span, _)| (meaning, span))
    }

    /// Looks in the innermost scope alone.
    pub fn local(&self, key: &str) -> Option<(Meaning, Span)> {
        self.definitions.get(key)?.last().filter(|it| it.2 == self.frames.len()).and_then(|_| self.get(key))
    }

    pub fn keys(&self) -> impl Iterator<Item = &str> {
        self.frames.iter().flatten().map(|key| &**key)
    }
}
