//! Generic subprograms. Each is checked once for each set of types that it is called with.

use std::rc::Rc;

use idopt_core::Span;
use rustc_hash::FxHashMap;

use super::call::Operand;
use super::scope::{Meaning, Scope};
use super::{Checked, Checker};
use crate::fidil::syntax::{self, Clause, Constant, Generic, MapDomain, TypeKind};
use crate::fidil::tree::SubprogramId;
use crate::fidil::types::{Form, Parameter, Type};
use crate::{Diagnostic, limits};

#[derive(Default)]
pub struct Generics {
    declared: Vec<Rc<Generic>>,
    /// The complete ones of this compilation that are not declared yet.
    upcoming: Vec<Rc<Generic>>,
    instances: FxHashMap<(usize, Vec<Actual>), Option<SubprogramId>>,
    /// The instances that have a header but no body yet, with their generics and scopes.
    unchecked: FxHashMap<SubprogramId, (usize, Vec<Scope>)>,
    /// The generics that are being checked, from the outside in.
    active: Vec<Rc<Generic>>,
    checked: usize,
}

impl Generics {
    pub fn foresee(&mut self, clauses: &[Clause]) {
        let constants = clauses
            .iter()
            .flat_map(|clause| if let Clause::Constants(all) = clause { &all[..] } else { &[] });
        let generics = constants
            .filter_map(|each| if let Constant::Generic(generic) = each { Some(generic) } else { None });
        self.upcoming = generics
            .filter(|generic| !matches!(generic.literal.body, syntax::Body::Forward))
            .cloned()
            .collect();
    }

    pub fn is_formal(&self, name: &str) -> bool {
        self.active.last().is_some_and(|generic| generic.formals.iter().any(|formal| &*formal.text == name))
    }

    pub fn span(&self, generic: usize) -> Span {
        self.declared[generic].name.span
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Actual {
    Type(Type),
    Arity(usize),
}

/// What is known so far of each formal.
struct Inference<'g> {
    generic: &'g Generic,
    actuals: Vec<Option<Actual>>,
}

impl Inference<'_> {
    /// Learns from an argument of type `actual`. Whether it fits is checked later.
    fn learn(&mut self, formal: &syntax::Type, actual: &Type) {
        match (&*formal.kind, actual) {
            (_, Type::Error) => {}
            (TypeKind::Named(name), _) => self.bind(name, Actual::Type(actual.clone())),
            (TypeKind::Domain { arity, .. }, Type::Domain(found)) => self.learn_arity(arity, *found),
            (TypeKind::Map { domain, element, .. }, Type::Map(found, inner)) => {
                if let MapDomain::Unspecific(arity) = domain {
                    self.learn_arity(arity, *found);
                }
                self.learn(element, inner);
            }
            (TypeKind::Record(groups), Type::Record(fields)) => {
                let formals = groups.iter().flat_map(|(ty, names)| names.iter().map(move |_| ty));
                formals.zip(fields.iter()).for_each(|(formal, (_, field))| self.learn(formal, field));
            }
            (TypeKind::Subprogram(header), Type::Subprogram(signature)) => {
                header
                    .formals
                    .iter()
                    .zip(&signature.parameters)
                    .for_each(|(formal, own)| self.learn(&formal.ty, &own.ty));
                header.result.iter().for_each(|result| self.learn(result, &signature.result));
            }
            _ => {}
        }
    }

    fn learn_arity(&mut self, formal: &Option<syntax::Expr>, actual: usize) {
        if let Some(syntax::Expr { kind: syntax::ExprKind::Name(name), .. }) = formal {
            self.bind(name, Actual::Arity(actual));
        }
    }

    /// A long type takes the place of the short one.
    fn bind(&mut self, name: &syntax::Name, actual: Actual) {
        let Some(at) = self.generic.formals.iter().position(|formal| formal.text == name.text) else {
            return;
        };
        match (&self.actuals[at], &actual) {
            (Some(Actual::Type(old)), Actual::Type(new)) if old.fits(new) => self.actuals[at] = Some(actual),
            (None, _) => self.actuals[at] = Some(actual),
            _ => {}
        }
    }
}

impl Checker<'_> {
    /// A `forward` declaration declares the next complete one with its name and as many parameters,
    /// and the generics before that, which it may call.
    pub(super) fn declare_generic(&mut self, generic: &Rc<Generic>) {
        let shape =
            |each: &Generic| (each.name.text.clone(), each.formals.len(), each.literal.header.formals.len());
        let is_forward = matches!(generic.literal.body, syntax::Body::Forward);
        let is_meant = |each: &Rc<Generic>| {
            if is_forward { shape(each) == shape(generic) } else { Rc::ptr_eq(each, generic) }
        };
        let Some(at) = self.generics.upcoming.iter().position(is_meant) else { return };
        for generic in Vec::from_iter(self.generics.upcoming.drain(..=at)) {
            self.declare(&generic.name, Meaning::Generic(self.generics.declared.len()));
            self.generics.declared.push(generic);
        }
    }

    /// The instance that these arguments call for. Its body waits for [`Self::check_instance`].
    pub(super) fn instance(
        &mut self,
        number: usize,
        operands: &[Operand],
        expected: Option<&Type>,
    ) -> Option<SubprogramId> {
        let generic = self.generics.declared[number].clone();
        let header = &generic.literal.header;
        if header.formals.len() != operands.len() {
            return None;
        }
        let mut inference = Inference { generic: &generic, actuals: vec![None; generic.formals.len()] };
        // A literal may adapt to what the other arguments say, and an overloaded name needs them all.
        let mut pairs = Vec::from_iter(header.formals.iter().zip(operands));
        pairs.sort_by_key(|(_, operand)| match operand {
            Operand::Value(value) if !self.is_literal(value) => 0,
            Operand::Value(value) => 1 + u8::from(value.ty == Type::INTEGER),
            Operand::Open(_) => 3,
        });
        for (formal, operand) in pairs {
            let ty = match (operand, &*formal.ty.kind) {
                (Operand::Value(value), _) => value.ty.clone(),
                (Operand::Open(function), TypeKind::Subprogram(wanted)) => {
                    let parameters = self
                        .parameters_so_far(&inference, wanted)
                        .or_else(|| self.parameters_of(&function.callee))?;
                    self.close(function, &parameters, None).ok()?.ty
                }
                (Operand::Open(function), _) => {
                    let parameters = self.parameters_of(&function.callee)?;
                    self.close(function, &parameters, None).ok()?.ty
                }
            };
            inference.learn(&formal.ty, &ty);
        }
        if let Some((result, expected)) =
            header.result.as_ref().zip(expected).filter(|_| inference.actuals.contains(&None))
        {
            inference.learn(result, expected);
        }
        let key = (number, inference.actuals.iter().cloned().collect::<Option<Vec<_>>>()?);
        if let Some(&known) = self.generics.instances.get(&key) {
            return known;
        }
        // Its header may call it.
        self.generics.instances.insert(key.clone(), None);
        let scopes = vec![formals_scope(&inference), Scope::default()];
        let (made, scopes) =
            self.quietly(&generic, scopes, |this| this.heading(Some(&generic.name), &generic.literal));
        self.generics.unchecked.extend(made.map(|id| (id, (number, scopes))));
        self.generics.instances.insert(key, made);
        made
    }

    /// The parameters of a formal subprogram, if the formals that they name are known.
    fn parameters_so_far(
        &mut self,
        inference: &Inference,
        header: &syntax::Header,
    ) -> Option<Vec<Parameter>> {
        let generic =
            self.generics.declared.iter().find(|each| std::ptr::eq(&***each, inference.generic))?.clone();
        let denote = |this: &mut Self| {
            let parameter = |formal: &syntax::Formal| Parameter {
                ty: this.denote(&formal.ty, &mut Vec::new()).0,
                is_reference: formal.is_reference,
            };
            header.formals.iter().map(parameter).collect()
        };
        self.quietly(&generic, vec![formals_scope(inference)], denote).0
    }

    /// Checks the body of a subprogram that a call has chosen, if it is a new instance.
    pub(super) fn check_instance(&mut self, id: SubprogramId, call: Span) -> Checked<()> {
        let Some((number, scopes)) = self.generics.unchecked.remove(&id) else { return Ok(()) };
        let generic = self.generics.declared[number].clone();
        self.generics.checked += 1;
        if self.generics.active.len() >= limits::INSTANCE_DEPTH
            || self.generics.checked > 10 * limits::SPECIALISATIONS
        {
            let error = Diagnostic::new(call, format!("`{}` needs too many instances", generic.name.text));
            return Err(error.hint("does it call itself with ever larger types?"));
        }
        let first = self.errors.len();
        self.within(&generic, scopes, |this| this.body(id, &generic.literal));
        let (ty, is_nested) =
            (Type::Subprogram(self.subprograms[id].signature.clone()), !self.generics.active.is_empty());
        for mut error in self.errors.split_off(first) {
            if self.is_library(error.span()) {
                error = Diagnostic::new(call, format!("`{}` cannot take these arguments", generic.name.text))
                    .label(error.title);
            } else if error.labels.len() == 1 || !is_nested {
                error = error.also(call, format!("in the instance `{ty:.200}` that this calls"));
            }
            self.errors.push(error);
        }
        Ok(())
    }

    /// Gives `None` in place of errors.
    fn quietly<T>(
        &mut self,
        generic: &Rc<Generic>,
        scopes: Vec<Scope>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> (Option<T>, Vec<Scope>) {
        if self.generics.active.len() > limits::INSTANCE_DEPTH {
            return (None, scopes);
        }
        let first = self.errors.len();
        let (result, scopes) = self.within(generic, scopes, work);
        let errors = self.errors.split_off(first);
        let is_right = errors.is_empty();
        // These are wrong whatever the formals stand for.
        self.errors.extend(
            errors
                .into_iter()
                .filter(|error| error.title.ends_with("again") || error.title.ends_with("not declared")),
        );
        (is_right.then_some(result), scopes)
    }

    /// Does `work` in the outer scope of the generic's own compilation, and these scopes inside it.
    fn within<T>(
        &mut self,
        generic: &Rc<Generic>,
        scopes: Vec<Scope>,
        work: impl FnOnce(&mut Self) -> T,
    ) -> (T, Vec<Scope>) {
        let enters_library = self.is_library(generic.name.span) && !self.in_library;
        let cross = |this: &mut Self| {
            if enters_library {
                std::mem::swap(&mut this.scopes[0], &mut this.library);
                this.in_library ^= true;
            }
        };
        let callers = self.scopes.splice(1.., scopes).collect::<Vec<_>>();
        cross(self);
        self.generics.active.push(generic.clone());
        let result = work(self);
        self.generics.active.pop();
        cross(self);
        (result, self.scopes.splice(1.., callers).collect())
    }
}

fn formals_scope(inference: &Inference) -> Scope {
    let meaning = |actual: &Option<Actual>| match actual {
        Some(Actual::Type(ty)) => Meaning::Type(ty.clone(), Form::of_any(ty)),
        Some(Actual::Arity(arity)) => Meaning::Arity(*arity),
        None => Meaning::Unfinished,
    };
    let pairs = inference.generic.formals.iter().zip(&inference.actuals);
    pairs.map(|(formal, actual)| (formal.text.clone(), vec![(meaning(actual), formal.span)])).collect()
}
