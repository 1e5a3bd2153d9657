//! Resolving overloaded names and subscripts.

use std::collections::hash_map::Entry;

use idopt_core::Mutability;
use rustc_hash::FxHashMap;

use super::{Inference, messages};
use crate::array_name::ArrayName;
use crate::id::context::{Binder, Constraint, Operation, Overload};
use crate::id::library;
use crate::id::types::{Head, Shapes, Type};
use crate::{Diagnostic, limits};

/// The ranks that an array may get by default.
const DEFAULT_RANKS: std::ops::RangeInclusive<usize> = 1..=4;

impl Inference<'_, '_> {
    pub(super) fn try_now(&mut self, constraint: Constraint) {
        if !self.resolve(constraint) {
            self.pending.push(constraint);
        }
    }

    /// Resolves what it can of the pending constraints from `start` on.
    pub(super) fn solve(&mut self, start: usize) {
        let mut backwards = false;
        while self.pending.len() > start {
            let mut waiting = self.pending.split_off(start);
            let before = waiting.len();
            self.merge_duplicates(&mut waiting);
            // Going each way in turn follows a chain of constraints in few rounds, whichever way it runs.
            reverse_if(backwards, &mut waiting);
            waiting.retain(|&constraint| !self.resolve(constraint));
            reverse_if(backwards, &mut waiting);
            let is_stuck = waiting.len() == before;
            self.pending.extend(waiting);
            if is_stuck {
                break;
            }
            backwards = !backwards;
        }
        self.assumed.clear();
    }

    /// An array has one type of index and one of element, so its subscripts count once.
    fn merge_duplicates(&mut self, constraints: &mut Vec<Constraint>) {
        let (mut shapes, mut seen) = (Shapes::default(), FxHashMap::default());
        let types = &mut self.context.types;
        constraints.retain(|constraint| {
            let decisive = match constraint.operation {
                Operation::Named(_) => constraint.ty,
                Operation::Subscript(_) => types.arguments(constraint.ty)[0],
            };
            match seen.entry((constraint.operation, types.identity(decisive, &mut shapes))) {
                Entry::Occupied(_) if decisive == constraint.ty => false,
                Entry::Occupied(first) => types.unify(*first.get(), constraint.ty).is_err(),
                Entry::Vacant(slot) => {
                    slot.insert(constraint.ty);
                    true
                }
            }
        });
    }

    /// Gives a default to whatever is still open: arrays first, since their elements' types follow.
    pub(super) fn settle(&mut self) {
        self.solve(0);
        while !self.pending.is_empty() && self.context.errors.is_empty() {
            let mut open = std::mem::take(&mut self.pending);
            open.sort_by_key(|constraint| match constraint.operation {
                Operation::Subscript(_) => 0,
                Operation::Named(overload) if self.context.overloads[overload].family.is_some() => 1,
                Operation::Named(_) => 2,
            });
            for constraint in open {
                if !self.resolve(constraint) {
                    self.apply_default(constraint);
                }
            }
        }
    }

    /// Says whether the constraint is done with, by success or by an error.
    fn resolve(&mut self, constraint: Constraint) -> bool {
        let overload = match constraint.operation {
            Operation::Subscript(mutability) => return self.resolve_subscript(constraint, mutability),
            Operation::Named(overload) => overload,
        };
        let Some(mut candidates) = self.candidates(overload, constraint.ty) else { return false };
        candidates.retain(|&instance| self.fits(instance, constraint.ty));
        match candidates[..] {
            [] => self.refuse(overload, constraint),
            [instance] => _ = self.choose(instance, constraint),
            _ => return false,
        }
        true
    }

    fn resolve_subscript(&mut self, constraint: Constraint, access: Mutability) -> bool {
        let types = &mut self.context.types;
        let array = types.arguments(constraint.ty)[0];
        let error = match types.view(array) {
            None => return false,
            Some((Head::Array { mutability, rank }, &[element]))
                if mutability == access
                    || (mutability, access) == (Mutability::WriteOnce, Mutability::Functional) =>
            {
                let index = types.index(rank);
                let actual = types.function(&[array, index], element);
                if types.unify(actual, constraint.ty).is_ok() {
                    return true;
                }
                messages::wrong_subscript(self.context, constraint, actual)
            }
            Some(_) => messages::not_subscriptable(self.context, constraint, access),
        };
        self.context.errors.push(error);
        true
    }

    /// `None` while the set of instances, or the type of one, is not known.
    pub(super) fn candidates(&mut self, overload: Overload, ty: Type) -> Option<Vec<Binder>> {
        let info = &self.context.overloads[overload];
        let is_known =
            |binder| self.context.binders[binder].scheme.is_some() && !self.unfinished.contains(&binder);
        let mut candidates = info.instances.clone();
        if !candidates.iter().copied().all(is_known) {
            return None;
        }
        if let Some(family) = info.family {
            let types = &self.context.types;
            let argument = types.parameter(ty, family.array_parameter);
            let arrays = match argument.map(|argument| (argument, types.head(argument))) {
                Some((tuple, Some(Head::Tuple))) if family.takes_several => types.arguments(tuple),
                Some((array, _)) => vec![array],
                None => Vec::new(),
            };
            match arrays.iter().find_map(|&array| types.head(array)) {
                Some(Head::Array { mutability, rank }) => {
                    let name = ArrayName { count: arrays.len(), rank, mutability };
                    candidates.extend(library::family_member(self.context, family.name, name));
                }
                Some(_) => {}
                None => return None,
            }
        }
        Some(candidates)
    }

    pub(super) fn fits(&mut self, instance: Binder, ty: Type) -> bool {
        let Some(scheme) = self.context.binders[instance].scheme.clone() else { return false };
        let (instance, _) = self.instantiate(&scheme);
        self.context.types.can_unify(instance, ty)
    }

    /// Commits to an instance that fits, and returns its type arguments.
    pub(super) fn choose(&mut self, instance: Binder, constraint: Constraint) -> Vec<Type> {
        let scheme = self.context.binders[instance].scheme.clone().expect("the instance fits");
        let (ty, arguments) = self.instantiate(&scheme);
        self.expect(ty, constraint.ty, constraint.site);
        if scheme.constraints.is_empty() || self.is_assumed(constraint) {
            return arguments;
        }
        if constraint.depth >= limits::INSTANCE_DEPTH {
            let error = Diagnostic::new(constraint.site, "the instances here need one another without end");
            self.context.errors.push(error.hint("give each instance a `typeof`"));
        } else if self.context.errors.is_empty() {
            self.assumed.push(constraint);
            self.require(&scheme, &arguments, constraint.site, constraint.depth + 1);
        }
        arguments
    }

    fn is_assumed(&self, constraint: Constraint) -> bool {
        let mut shapes = Shapes::default();
        let mut identity = |it: &Constraint| (it.operation, self.context.types.identity(it.ty, &mut shapes));
        let wanted = identity(&constraint);
        constraint.depth > 0 && self.assumed.iter().rev().any(|assumed| identity(assumed) == wanted)
    }

    fn refuse(&mut self, overload: Overload, constraint: Constraint) {
        self.context.errors.push(messages::no_instance(self.context, overload, constraint));
    }

    fn apply_default(&mut self, constraint: Constraint) {
        match constraint.operation {
            Operation::Named(overload) => {
                self.default_instance(overload, constraint)
                    .inspect(|&instance| _ = self.choose(instance, constraint));
            }
            Operation::Subscript(mutability) => {
                let element = self.fresh();
                let types = &mut self.context.types;
                let [array, index] =
                    [0, 1].map(|at| types.parameter(constraint.ty, at).expect("a subscript has both"));
                let rank =
                    if types.head(index) == Some(Head::Tuple) { types.arguments(index).len() } else { 1 };
                let default =
                    types.apply(Head::Array { mutability, rank: rank.min(limits::RANK) }, &[element]);
                self.expect(array, default, constraint.site);
                self.resolve(constraint);
            }
        }
    }

    /// The first instance that fits. Arrays come before lists, which no command line can supply.
    pub(super) fn default_instance(&mut self, overload: Overload, constraint: Constraint) -> Option<Binder> {
        let candidates = self.candidates(overload, constraint.ty).unwrap_or_else(|| {
            let family = self.context.overloads[overload].family;
            let names =
                DEFAULT_RANKS.map(|rank| ArrayName { count: 1, rank, mutability: Mutability::Functional });
            let mut candidates: Vec<Binder> =
                names.filter_map(|name| library::family_member(self.context, family?.name, name)).collect();
            candidates.extend(&self.context.overloads[overload].instances);
            candidates
        });
        let instance = candidates.into_iter().find(|&instance| self.fits(instance, constraint.ty));
        if instance.is_none() {
            self.refuse(overload, constraint);
        }
        instance
    }

    /// Each declared instance must be a case of the overloaded type, and exclude the others.
    pub(super) fn check_instances(&mut self) {
        for (overload, instance, span) in std::mem::take(&mut self.context.declared_instances) {
            if self.context.binders[instance].scheme.is_none() {
                continue;
            }
            let (general, _) = self.instantiate(&self.context.overloads[overload].scheme.clone());
            let (ty, _) =
                self.instantiate(&self.context.binders[instance].scheme.clone().expect("checked above"));
            let instances = self.context.overloads[overload].instances.clone();
            let mut earlier = instances.into_iter().take_while(|&other| other != instance);
            let error = if self.context.types.unify(ty, general).is_err() {
                messages::not_an_instance(self.context, overload, ty, span)
            } else if let Some(other) = earlier.find(|&other| self.fits(other, ty)) {
                messages::instances_overlap(self.context, instance, other, span)
            } else {
                continue;
            };
            self.context.errors.push(error);
        }
    }
}

fn reverse_if<T>(condition: bool, items: &mut [T]) {
    if condition {
        items.reverse();
    }
}
