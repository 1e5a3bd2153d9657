//! Incomplete declarations, and what compilations share: `forward`, `external`, `export` and `main`.

use std::rc::Rc;

use idopt_core::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Checker, Input, Meaning};
use crate::Diagnostic;
use crate::fidil::syntax::{Clause, Name};
use crate::fidil::tree::*;
use crate::fidil::types::{Class, Type};

#[derive(Default)]
pub struct Linker {
    /// The names of all fields so far, each of which is a selector.
    pub fields: FxHashSet<Rc<str>>,
    /// Where each subprogram is first named.
    pub mentions: FxHashMap<SubprogramId, Span>,
    /// This compilation's exports, and the outer variables that it defines.
    exporting: Vec<Name>,
    defining: FxHashSet<Rc<str>>,
    /// The outer variables that only this compilation sees, and those that all do.
    private: FxHashMap<Rc<str>, (VariableId, Span)>,
    public: FxHashMap<Rc<str>, (VariableId, Span)>,
    defined: FxHashSet<VariableId>,
    exports: FxHashMap<Rc<str>, (Vec<Meaning>, Span)>,
    /// The external subprograms that are yet to be found, and from where on they are this compilation's.
    imports: Vec<(SubprogramId, Name)>,
    first_import: usize,
    mains: Vec<SubprogramId>,
}

impl Checker<'_> {
    pub(super) fn begin_compilation(&mut self, clauses: &[Clause]) {
        let linker = &mut self.linker;
        (linker.exporting, linker.defining, linker.private) = Default::default();
        linker.first_import = linker.imports.len();
        for clause in clauses {
            match clause {
                Clause::Export(names) => linker.exporting.extend_from_slice(names),
                Clause::Variables { names, is_external: false, .. } => {
                    linker.defining.extend(names.iter().map(|name| name.text.clone()));
                }
                _ => {}
            }
        }
    }

    /// The one variable that all outer declarations of this name stand for. `new` is this one's own.
    pub(super) fn share(&mut self, name: &Name, new: VariableId, is_external: bool) -> VariableId {
        let linker = &mut self.linker;
        let is_exported = linker.exporting.iter().any(|export| export.text == name.text);
        let is_private = linker.defining.contains(&name.text) && !is_exported;
        let table = if is_private { &mut linker.private } else { &mut linker.public };
        let (shared, first) = *table.entry(name.text.clone()).or_insert((new, name.span));
        let [old, own] = [shared, new].map(|variable| &self.variables[variable]);
        let differs = old.ty != own.ty || old.form.as_map().is_flex != own.form.as_map().is_flex;
        if differs && old.ty != Type::Error && own.ty != Type::Error {
            let error =
                Diagnostic::new(name.span, format!("the declarations of `{}` differ in type", name.text));
            self.errors.push(error.label(format!("`{}`", own.ty)).also(first, format!("`{}`", old.ty)));
            return new;
        }
        if !is_external {
            self.variables[shared].form = own.form.clone();
        }
        // A second definition is an error, which `export` or its scope reports.
        if is_external || self.linker.defined.insert(shared) { shared } else { new }
    }

    pub(super) fn external(&mut self, id: SubprogramId, language: Option<&Name>, name: &Name) {
        let language = match language.map(|language| (language.text.to_lowercase(), language.span)) {
            None => return self.linker.imports.push((id, name.clone())),
            Some((text, _)) if text == "fidil" => return self.linker.imports.push((id, name.clone())),
            Some((text, _)) if text == "c" => Language::C,
            Some((text, _)) if text.starts_with("fortran") => Language::Fortran,
            Some((_, span)) => {
                self.errors
                    .push(Diagnostic::new(span, "this language is not known").hint("write `C` or `Fortran`"));
                Language::C
            }
        };
        let subprogram = &mut self.subprograms[id];
        subprogram.body = Body::Foreign(language, name.text.clone());
        let is_scalar = |ty: &Type| matches!(ty, Type::Scalar(_) | Type::Error);
        let is_short_complex = |ty: &Type| *ty == Type::number(Class::Complex, false);
        let passes = |each: &&crate::fidil::types::Parameter| match &each.ty {
            Type::Map(_, element) => is_scalar(element),
            ty => {
                is_scalar(ty) && (each.is_reference || language == Language::Fortran || !is_short_complex(ty))
            }
        };
        let result = &subprogram.signature.result;
        let refused = subprogram.signature.parameters.iter().find(|each| !passes(each)).map(|each| &each.ty);
        let is_returned = *result == Type::Void || (is_scalar(result) && !is_short_complex(result));
        if let Some(ty) = refused.or((!is_returned).then_some(result)) {
            let error = Diagnostic::new(
                subprogram.span,
                format!("`{ty}` cannot pass to or from a foreign subprogram"),
            );
            self.errors.push(error.hint(
                "it takes scalars and maps of scalars, and returns a scalar; a complex value must be long",
            ));
        }
    }

    /// Each `forward` in the scope that is used must have been completed.
    pub(super) fn close_scope(&mut self) {
        let scope = self.scopes.pop().expect("there is a scope");
        self.report_unused(&scope);
        self.check_forwards(scope.into_values().flatten().map(|(meaning, _)| meaning));
    }

    fn check_forwards(&mut self, meanings: impl IntoIterator<Item = Meaning>) {
        for meaning in meanings {
            if let Meaning::Subprogram(id) = meaning
                && let Subprogram { body: Body::Missing, name, span, .. } = &self.subprograms[id]
                && let Some(&mention) = self.linker.mentions.get(&id)
                && self.linker.imports.iter().all(|(import, _)| *import != id)
            {
                let error =
                    Diagnostic::new(*span, format!("`{name}` is declared `forward`, but never defined"));
                self.errors.push(
                    error
                        .also(mention, "it is used here")
                        .hint("its definition needs the same type and scope"),
                );
            }
        }
    }

    pub(super) fn end_compilation(&mut self) {
        for (id, name) in self.linker.imports.split_off(self.linker.first_import) {
            if !self.complete(id, &self.meanings(&name.text)) {
                self.linker.imports.push((id, name));
            }
        }
        self.check_forwards(Vec::from_iter(
            self.scopes[0].values().flatten().map(|(meaning, _)| meaning.clone()),
        ));
        for name in std::mem::take(&mut self.linker.exporting) {
            self.export(&name);
        }
        let mains = self.meanings("main").into_iter().filter_map(|meaning| match meaning {
            Meaning::Subprogram(id) if matches!(self.subprograms[id].body, Body::Expression(_)) => Some(id),
            _ => None,
        });
        let mains = Vec::from_iter(mains);
        self.linker.mains.extend(mains);
    }

    fn export(&mut self, name: &Name) {
        let is_definition = |meaning: &Meaning| match meaning {
            Meaning::Variable(id) => {
                !self.variables[*id].is_assignable || self.linker.defining.contains(&name.text)
            }
            Meaning::Subprogram(id) => matches!(self.subprograms[*id].body, Body::Expression(_)),
            _ => true,
        };
        let meanings = Vec::from_iter(self.meanings(&name.text).into_iter().filter(is_definition));
        let error = |what| Diagnostic::new(name.span, format!("`{}` {what}", name.text));
        let error = match (&meanings[..], self.linker.exports.get(&name.text)) {
            ([], _) => error("is exported, but this compilation does not define it"),
            ([Meaning::Type(..) | Meaning::Generic(_)], _) => {
                error("cannot be exported").hint("share it with `#include`")
            }
            ([_, _, ..], _) => error("is exported, so it cannot be overloaded"),
            (_, Some((_, first))) if first.file != name.span.file => {
                error("is exported twice").also(*first, "and here")
            }
            _ => return drop(self.linker.exports.insert(name.text.clone(), (meanings, name.span))),
        };
        self.errors.push(error);
    }

    /// Whether the incomplete subprogram has a definition now, which may be among `meanings`.
    fn complete(&mut self, id: SubprogramId, meanings: &[Meaning]) -> bool {
        for meaning in meanings {
            if let &Meaning::Subprogram(other) = meaning
                && matches!(
                    (&self.subprograms[id].body, &self.subprograms[other].body),
                    (Body::Missing, Body::Expression(_))
                )
                && self.subprograms[other].signature == self.subprograms[id].signature
            {
                self.subprograms[id].body = Body::Same(other);
            }
        }
        !matches!(self.subprograms[id].body, Body::Missing)
    }

    pub(super) fn link(&mut self, is_whole: bool) {
        let unexported = |name: &str, span| {
            let error = Diagnostic::new(span, format!("`{name}` is external, but no compilation exports it"));
            error.hint("name the program's other files with `--with`")
        };
        let differs = |name: &str, span, export| {
            let title = format!("the external declaration of `{name}` does not match the exported one");
            Diagnostic::new(span, title)
                .also(export, "it is exported here")
                .hint("their types must agree, and both be variables or subprograms")
        };
        for (id, name) in std::mem::take(&mut self.linker.imports) {
            match self.linker.exports.get(&name.text).cloned() {
                Some((meanings, _)) if self.complete(id, &meanings) => {}
                Some((_, export)) => self.errors.push(differs(&name.text, name.span, export)),
                None if is_whole && self.linker.mentions.contains_key(&id) => {
                    self.errors.push(unexported(&name.text, name.span))
                }
                None => {}
            }
        }
        for (name, &(variable, span)) in &self.linker.public {
            match self.linker.exports.get(name) {
                Some((meanings, _)) if matches!(meanings[0], Meaning::Variable(same) if same == variable) => {
                }
                Some((_, export)) => self.errors.push(differs(name, span, *export)),
                None => self.errors.extend(is_whole.then(|| unexported(name, span))),
            }
        }
    }

    pub(super) fn call_of_main(&mut self, input: &Input) -> Option<Expr> {
        let takes_nothing = |&&id: &&SubprogramId| self.subprograms[id].parameters.is_empty();
        let mut mains = self.linker.mains.iter().filter(takes_nothing).map(|&id| (id, &self.subprograms[id]));
        let error = match (mains.next(), mains.next(), self.linker.mains.first()) {
            (Some((id, main)), None, _) => {
                let function =
                    Expr::new(ExprKind::Subprogram(id), Type::Subprogram(main.signature.clone()), main.span);
                return Some(Expr::new(
                    ExprKind::Call { function: function.into(), arguments: Vec::new(), unkept: Vec::new() },
                    main.signature.result.clone(),
                    main.span,
                ));
            }
            (Some((_, first)), Some((_, second)), _) => {
                Diagnostic::new(second.span, "`main` is defined twice")
                    .also(first.span, "the first definition")
            }
            (None, _, Some(&id)) => {
                Diagnostic::new(self.subprograms[id].span, "`main` cannot have parameters")
                    .hint("`argument(i)` gives the i-th ARG")
            }
            (None, ..) if !input.is_whole => return None,
            (None, ..) => Diagnostic::new(input.start, "the program has no procedure `main`")
                .hint("write `let main = proc () : begin ... end;`"),
        };
        self.errors.push(error);
        None
    }
}
