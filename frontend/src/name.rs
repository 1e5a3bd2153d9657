//! Names in the languages that ignore letter case.

use std::rc::Rc;

use idopt_core::Span;
use rustc_hash::FxHashMap;

#[derive(Clone, Debug)]
pub struct Name {
    pub spelling: Rc<str>,
    /// In lower case, as names are compared.
    pub key: Rc<str>,
    pub span: Span,
}

impl Name {
    pub fn new(spelling: &str, span: Span) -> Self {
        Self { spelling: spelling.into(), key: spelling.to_lowercase().into(), span }
    }
}

impl std::fmt::Display for Name {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.spelling)
    }
}

/// What names mean in nested scopes.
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

    /// The name as its visible declaration spells it.
    pub fn declared(&self, key: &str) -> Option<&Name> {
        Some(&self.declarations.get(key)?.last()?.name)
    }

    /// The declaration in the innermost scope.
    pub fn local(&self, key: &str) -> Option<(T, Span)> {
        let last = self.declarations.get(key)?.last()?;
        (last.depth == self.starts.len()).then(|| (last.meaning.clone(), last.name.span))
    }

    /// The declaration that `used` means, and one that it hides, if `used` is spelt only like the hidden one.
    pub fn hidden_by_case(&self, used: &Name) -> Option<(&Name, &Name)> {
        let (inner, outer) = self.declarations.get(&used.key)?.split_last()?;
        if inner.name.spelling == used.spelling {
            return None;
        }
        let meant = outer
            .iter()
            .rev()
            .find(|outer| outer.depth < inner.depth && outer.name.spelling == used.spelling)?;
        Some((&inner.name, &meant.name))
    }

    pub fn spellings(&self) -> impl Iterator<Item = &str> {
        self.declarations.values().filter_map(|all| Some(&*all.last()?.name.spelling))
    }
}

pub trait Nested {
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
