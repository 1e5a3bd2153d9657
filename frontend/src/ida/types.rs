//! Types with unknowns, and their unification.
//!
//! Two types are identical if they have the same structure, except that a type which is part of
//! itself is identical only to itself. A subrange unifies with `number`: its limits are checked
//! where a value is bound.

use std::rc::Rc;

use cranelift_entity::entity_impl;
use idopt_core::PrimaryMap;
use rustc_hash::FxHashMap;

use super::tree::Variable;
use crate::limits;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Type(u32);
entity_impl!(Type, "type");

impl Type {
    pub const VOID: Self = Self(0);
    pub const NUMBER: Self = Self(1);
    pub const BOOLEAN: Self = Self(2);
    pub const CHAR: Self = Self(3);
    pub const STRING: Self = Self(4);
    /// The type of what has been reported as an error. It unifies with everything.
    pub const WRONG: Self = Self(5);
    /// `stream of char`
    pub const FILE: Self = Self(6);
}

#[derive(Clone, PartialEq)]
pub enum Head {
    Void,
    Number,
    Boolean,
    Char,
    String,
    Wrong,
    Subrange(Range),
    Tuple,
    /// A tuple that may be `nil`.
    Union,
    /// A tuple or union that is part of itself. Its fields are not among its parts.
    Recursive(Recursive),
    /// Its parts are its rank and its elements. The bounds may be left open.
    Array(Option<Rc<[Range]>>),
    Rank(usize),
    Stream,
    /// Of one parameter, with the others in its result.
    Procedure,
    /// A procedure without parameters.
    Thunk,
    Unknown {
        level: u32,
        class: Class,
    },
    Same(Type),
}

pub type Range = [Limit; 2];

#[derive(Clone, Copy, PartialEq)]
pub enum Limit {
    Known(i64),
    /// Computed when the block that declares the type is entered.
    Held(Variable),
}

/// What an unknown type may turn out to be.
#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    Any,
    /// What can be compared and written.
    Scalar,
    /// What `nil` can be.
    Nullable,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Recursive(u32);
entity_impl!(Recursive, "recursive");

pub enum Clash {
    Different,
    Circular,
    TooLarge,
}

pub struct Types {
    nodes: PrimaryMap<Type, (Head, Vec<Type>)>,
    pub recursive: PrimaryMap<Recursive, Vec<Type>>,
    /// The first name that each union or recursive type was given.
    pub names: FxHashMap<Type, Rc<str>>,
    /// How many procedures enclose the unknowns that are made now.
    pub level: u32,
}

impl Types {
    pub fn new() -> Self {
        let basic = [Head::Void, Head::Number, Head::Boolean, Head::Char, Head::String, Head::Wrong];
        let nodes =
            basic.into_iter().map(|head| (head, Vec::new())).chain([(Head::Stream, vec![Type::CHAR])]);
        Self { nodes: nodes.collect(), recursive: PrimaryMap::new(), names: FxHashMap::default(), level: 0 }
    }

    pub fn make(&mut self, head: Head, parts: impl Into<Vec<Type>>) -> Type {
        self.nodes.push((head, parts.into()))
    }

    pub fn unknown(&mut self, class: Class) -> Type {
        self.make(Head::Unknown { level: self.level, class }, [])
    }

    pub fn array(&mut self, rank: usize, bounds: Option<Rc<[Range]>>, element: Type) -> Type {
        let rank = self.make(Head::Rank(rank), []);
        self.make(Head::Array(bounds), [rank, element])
    }

    pub fn procedure(&mut self, parameters: &[Type], result: Type) -> Type {
        parameters.iter().rfold(result, |result, &parameter| self.make(Head::Procedure, [parameter, result]))
    }

    pub fn resolve(&self, mut ty: Type) -> Type {
        while let Head::Same(other) = self.nodes[ty].0 {
            ty = other;
        }
        ty
    }

    pub fn view(&self, ty: Type) -> (&Head, &[Type]) {
        let (head, parts) = &self.nodes[self.resolve(ty)];
        (head, parts)
    }

    pub fn head(&self, ty: Type) -> &Head {
        self.view(ty).0
    }

    /// The fields of a tuple or union, or the first element and the rest of a stream.
    pub fn fields(&self, ty: Type) -> Option<Vec<Type>> {
        match self.view(ty) {
            (Head::Tuple | Head::Union, fields) => Some(fields.to_vec()),
            (Head::Recursive(recursive), _) => Some(self.recursive[*recursive].clone()),
            (Head::Stream, parts) => Some(vec![parts[0], ty]),
            _ => None,
        }
    }

    /// The parameters of a procedure, and of the procedures that it returns.
    pub fn parameters(&self, mut ty: Type) -> Vec<Type> {
        let mut parameters = Vec::new();
        while let (Head::Procedure, &[parameter, result]) = self.view(ty) {
            parameters.push(parameter);
            ty = result;
        }
        parameters
    }

    pub fn rank(&self, rank: Type) -> Option<usize> {
        if let Head::Rank(rank) = self.head(rank) { Some(*rank) } else { None }
    }

    pub fn belongs(&self, ty: Type, class: Class) -> bool {
        match self.head(ty) {
            _ if class == Class::Any => true,
            Head::Wrong => true,
            Head::Unknown { class: own, .. } => [Class::Any, class].contains(own),
            Head::Number | Head::Subrange(_) | Head::Boolean | Head::Char | Head::String => {
                class == Class::Scalar
            }
            Head::Union | Head::Recursive(_) | Head::Stream => class == Class::Nullable,
            _ => false,
        }
    }

    /// The type and all its parts, as often as they would be written; `None` if that is too many.
    pub fn spell_out(&self, ty: Type) -> Option<Vec<Type>> {
        let (mut all, mut next) = (vec![self.resolve(ty)], 0);
        while let Some(&ty) = all.get(next).filter(|_| all.len() <= limits::TYPE_SIZE) {
            all.extend(self.nodes[ty].1.iter().map(|&part| self.resolve(part)));
            next += 1;
        }
        (all.len() <= limits::TYPE_SIZE).then_some(all)
    }

    /// The type without the subranges that a value of it would be checked against.
    pub fn widen(&mut self, ty: Type) -> Type {
        let is_subrange = |ty: &Type| matches!(self.head(*ty), Head::Subrange(_));
        match self.view(ty) {
            (Head::Subrange(_), _) => Type::NUMBER,
            (Head::Tuple, parts) if self.spell_out(ty).is_some_and(|all| all.iter().any(is_subrange)) => {
                let mut parts = parts.to_vec();
                parts.iter_mut().for_each(|part| *part = self.widen(*part));
                self.make(Head::Tuple, parts)
            }
            _ => ty,
        }
    }

    pub fn unify(&mut self, left: Type, right: Type) -> Result<(), Clash> {
        let mut pending = vec![(left, right)];
        for _ in 0..=limits::TYPE_SIZE {
            let Some((left, right)) = pending.pop() else { return Ok(()) };
            let (left, right) = (self.resolve(left), self.resolve(right));
            match (&self.nodes[left], &self.nodes[right]) {
                _ if left == right => {}
                // The newer of two unknowns points to the older, which keeps the chains short.
                ((Head::Unknown { .. }, _), (Head::Unknown { .. }, _)) if left.0 < right.0 => {
                    self.settle(right, left)?
                }
                ((Head::Unknown { .. }, _), _) => self.settle(left, right)?,
                (_, (Head::Unknown { .. }, _)) => self.settle(right, left)?,
                ((Head::Wrong, _), _) | (_, (Head::Wrong, _)) => {}
                ((left, left_parts), (right, right_parts)) => {
                    if !agree(left, right) || left_parts.len() != right_parts.len() {
                        return Err(Clash::Different);
                    }
                    pending.extend(left_parts.iter().copied().zip(right_parts.iter().copied()));
                }
            }
        }
        Err(Clash::TooLarge)
    }

    fn settle(&mut self, unknown: Type, ty: Type) -> Result<(), Clash> {
        let Head::Unknown { level, class } = self.nodes[unknown].0 else { unreachable!("it is unknown") };
        if !self.belongs(ty, class) {
            return Err(Clash::Different);
        }
        if self.spell_out(ty).ok_or(Clash::TooLarge)?.contains(&unknown) {
            return Err(Clash::Circular);
        }
        self.confine(ty, level);
        if let Head::Unknown { class: own @ Class::Any, .. } = &mut self.nodes[ty].0 {
            *own = class;
        }
        self.nodes[unknown].0 = Head::Same(self.widen(ty));
        Ok(())
    }

    /// Keeps the type's unknowns from being generalised by any procedure deeper than `level`.
    pub fn confine(&mut self, ty: Type, level: u32) {
        for part in self.spell_out(ty).unwrap_or_default() {
            if let Head::Unknown { level: own, .. } = &mut self.nodes[part].0 {
                *own = level.min(*own);
            }
        }
    }

    /// The unknowns that only the procedure just left knows of.
    pub fn generic_parts(&self, ty: Type) -> Option<Vec<Type>> {
        let mut parts = self.spell_out(ty)?;
        parts.retain(|&part| matches!(self.nodes[part].0, Head::Unknown { level, .. } if level > self.level));
        parts.sort_by_key(|part| part.0);
        parts.dedup();
        Some(parts)
    }

    /// The type with new unknowns for the generic ones, and those unknowns.
    pub fn instantiate(&mut self, ty: Type, generic: &[Type]) -> (Type, Vec<Type>) {
        let fresh = Vec::from_iter(generic.iter().map(|&unknown| match self.nodes[unknown].0 {
            Head::Unknown { class, .. } => self.unknown(class),
            _ => unknown,
        }));
        let is_plain = generic.is_empty() || self.spell_out(ty).is_none();
        (if is_plain { ty } else { self.substitute(ty, generic, &fresh) }, fresh)
    }

    fn substitute(&mut self, ty: Type, generic: &[Type], fresh: &[Type]) -> Type {
        let ty = self.resolve(ty);
        let (head, parts) = self.nodes[ty].clone();
        let substituted = Vec::from_iter(parts.iter().map(|&part| self.substitute(part, generic, fresh)));
        match generic.binary_search_by_key(&ty.0, |it| it.0) {
            Ok(at) => fresh[at],
            Err(_) if substituted == parts => ty,
            Err(_) => self.make(head, substituted),
        }
    }

    pub fn show(&self, ty: Type) -> String {
        self.show_within(ty, 4)
    }

    fn show_within(&self, ty: Type, depth: usize) -> String {
        let Some(depth) = depth.checked_sub(1) else { return "...".into() };
        let list = |parts: &[Type], between| {
            let shown = parts.iter().take(8).map(|&part| self.show_within(part, depth));
            Vec::from_iter(shown.chain((parts.len() > 8).then(|| "...".into()))).join(between)
        };
        match self.view(ty) {
            (Head::Void, _) => "()".into(),
            (Head::Number, _) => "number".into(),
            (Head::Boolean, _) => "boolean".into(),
            (Head::Char, _) => "char".into(),
            (Head::String, _) => "string".into(),
            (Head::Subrange(range), _) => show_range(range),
            (Head::Tuple, fields) => format!("tuple({})", list(fields, "; ")),
            (Head::Union, fields) => format!("union({})", list(fields, "; ")),
            (Head::Recursive(_), _) => self.names[&self.resolve(ty)].to_string(),
            (Head::Array(bounds), parts) => {
                let dimensions = match (bounds, self.rank(parts[0])) {
                    (Some(bounds), _) => Vec::from_iter(bounds.iter().map(show_range)),
                    (None, Some(rank)) => vec!["?..?".into(); rank],
                    (None, None) => return format!("array of {}", list(&parts[1..], "")),
                };
                format!("array({}) of {}", dimensions.join(", "), list(&parts[1..], ""))
            }
            (Head::Stream, element) => format!("stream of {}", list(element, "")),
            (Head::Thunk, result) => format!("procedure returns {}", list(result, "")),
            (Head::Procedure, _) => {
                let parameters = self.parameters(ty);
                let result = parameters.iter().fold(ty, |ty, _| self.view(ty).1[1]);
                format!("procedure({}) returns {}", list(&parameters, ", "), list(&[result], ""))
            }
            (Head::Unknown { class: Class::Scalar, .. }, _) => "a number, boolean, char or string".into(),
            (Head::Unknown { class: Class::Nullable, .. }, _) => "a union or stream".into(),
            _ => "?".into(),
        }
    }
}

fn agree(left: &Head, right: &Head) -> bool {
    match (left, right) {
        (Head::Number | Head::Subrange(_), Head::Number | Head::Subrange(_)) => true,
        (Head::Array(Some(left)), Head::Array(Some(right))) => {
            let mut pairs = left.iter().flatten().zip(right.iter().flatten());
            pairs.all(|pair| !matches!(pair, (Limit::Known(left), Limit::Known(right)) if left != right))
        }
        (Head::Array(_), Head::Array(_)) => true,
        _ => left == right,
    }
}

fn show_range(range: &Range) -> String {
    range.map(|limit| if let Limit::Known(limit) = limit { limit.to_string() } else { "?".into() }).join("..")
}
