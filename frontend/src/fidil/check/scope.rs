//! What names mean.

use std::rc::Rc;

use idopt_core::Span;
use rustc_hash::FxHashMap;

use super::Checker;
use super::call::Callee;
use crate::fidil::syntax::Name;
use crate::fidil::tree::{SubprogramId, VariableId};
use crate::fidil::types::{Form, Type};
use crate::{Diagnostic, limits};

/// The declarations of each name, in their order.
pub type Scope = FxHashMap<Rc<str>, Vec<(Meaning, Span)>>;

#[derive(Clone)]
pub enum Meaning {
    /// Or a constant or a parameter.
    Variable(VariableId),
    /// A constant or a type, inside its own definition.
    Unfinished,
    Type(Type, Form),
    /// A generic formal that stands for an arity.
    Arity(usize),
    /// A constant that stands for a subprogram whose type its uses decide, such as `F@`.
    Alias(Callee),
    Subprogram(SubprogramId),
    Generic(usize),
}

impl Meaning {
    pub fn is_transparent(&self) -> bool {
        matches!(self, Meaning::Subprogram(_) | Meaning::Generic(_))
    }
}

impl Checker<'_> {
    pub(super) fn in_scope<T>(&mut self, inside: impl FnOnce(&mut Self) -> T) -> T {
        self.scopes.push(Scope::default());
        let result = inside(self);
        self.close_scope();
        result
    }

    pub(super) fn declare(&mut self, name: &Name, meaning: Meaning) {
        if self.generics.is_formal(&name.text) {
            let title = format!("`{}` is a generic formal, and cannot be declared again", name.text);
            return self.errors.push(Diagnostic::new(name.span, title));
        }
        let scope = self.scopes.last_mut().expect("there is a scope");
        let earlier = scope.entry(name.text.clone()).or_default();
        if let Some((Meaning::Unfinished, _)) = earlier.last() {
            earlier.pop();
        } else if let Some((_, first)) = earlier.first().filter(|_| !meaning.is_transparent()) {
            let error = Diagnostic::new(name.span, format!("`{}` is declared twice in one scope", name.text));
            self.errors.push(error.also(*first, "the first declaration"));
        } else if earlier.len() >= limits::SEQUENCE {
            let title = format!("`{}` has more than {} declarations", name.text, limits::SEQUENCE);
            return self.errors.push(Diagnostic::new(name.span, title));
        }
        earlier.push((meaning, name.span));
    }

    /// The declarations of a name that nothing hides, in their order. Only the first can be opaque.
    pub(super) fn meanings(&self, name: &str) -> Vec<Meaning> {
        let mut visible = Vec::new();
        for (meaning, _) in self.scopes.iter().filter_map(|scope| scope.get(name)).flatten().rev() {
            visible.push(meaning.clone());
            if let Meaning::Variable(variable) = meaning {
                self.named.borrow_mut().insert(*variable);
            }
            if !meaning.is_transparent() {
                break;
            }
        }
        visible.reverse();
        visible
    }

    pub(super) fn library_meanings(&self, name: &str) -> Vec<Meaning> {
        let library = if self.in_library { &self.scopes[0] } else { &self.library };
        library.get(name).into_iter().flatten().map(|(meaning, _)| meaning.clone()).collect()
    }

    /// Whether the name means something where no declaration hides it.
    pub(super) fn is_standard(&self, name: &str) -> bool {
        let is_visible = self.in_library || !name.starts_with('_');
        (is_visible && super::standard::names().any(|each| each == name)) || self.linker.fields.contains(name)
    }

    pub(super) fn undeclared(&self, name: &Name) -> Diagnostic {
        let error = Diagnostic::new(name.span, format!("`{}` is not declared", name.text));
        match &*name.text {
            "len" | "length" | "size" => {
                return error.hint("`sizeOf` counts the points of a map or a domain");
            }
            "print" | "printf" => return error.hint("output is written `writeln(x)`"),
            "pow" => return error.hint("a power is written `x ** y`"),
            "range" => return error.hint("a range is written `[1 .. n]`, and has both of its ends"),
            "break" => return error.hint("`exit` leaves a loop"),
            _ => {}
        }
        let declared = self.scopes.iter().flat_map(|scope| scope.keys().map(|key| &**key));
        let standard = super::standard::names().filter(|each| !each.starts_with('_'));
        let known = declared
            .chain(self.linker.fields.iter().map(|field| &**field))
            .chain(standard.map(|each| each as &str));
        error
            .hint("a name is declared before its first use; `forward` declares a subprogram early")
            .suggest(&name.text, known)
    }
}
