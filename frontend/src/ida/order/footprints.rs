//! The variables from outside that a piece of Core uses, and those whose arrays it may store into.

use std::collections::BTreeSet;

use idopt_core::*;
use rustc_hash::FxHashMap;

use super::effects::Effects;
use crate::ida::walk::{bindings, children, for_each_procedure};

#[derive(Clone, Default, PartialEq)]
pub struct Footprint {
    pub uses: BTreeSet<Variable>,
    pub stores: BTreeSet<Variable>,
}

impl Footprint {
    pub fn add(&mut self, other: &Footprint) {
        self.uses.extend(&other.uses);
        self.stores.extend(&other.stores);
    }

    fn forget(&mut self, variable: Variable) {
        self.uses.remove(&variable);
        self.stores.remove(&variable);
    }
}

#[derive(Default)]
pub struct Footprints {
    /// For each procedure, also the positions of the parameters that it may store into.
    procedures: FxHashMap<Variable, (Footprint, BTreeSet<usize>)>,
    /// Some procedure that is a value may store into a parameter.
    values_store: bool,
}

/// For each variable of a block, those that its value is made from, and so may share arrays with.
pub type Origins = FxHashMap<Variable, BTreeSet<Variable>>;

impl Footprints {
    pub fn of(body: &mut Expr, effects: &Effects) -> Footprints {
        let (mut footprints, mut has_grown) = (Footprints::default(), true);
        while std::mem::take(&mut has_grown) {
            for_each_procedure(body, None, &mut |name, _, lambda| {
                let mut own = footprints.expression(&mut lambda.body, effects);
                let positions = 0..lambda.parameters.len();
                let stored =
                    BTreeSet::from_iter(positions.filter(|&at| own.stores.contains(&lambda.parameters[at])));
                lambda.parameters.iter().for_each(|&parameter| own.forget(parameter));
                if effects.is_value(name) && !stored.is_empty() {
                    has_grown |= !std::mem::replace(&mut footprints.values_store, true);
                }
                if let Some(name) = name {
                    let summary = (own, stored);
                    has_grown |= footprints.procedures.insert(name, summary.clone()) != Some(summary);
                }
            });
        }
        footprints
    }

    /// A procedure counts where it is named, and not where it is defined.
    pub fn binding(&self, binding: &mut Binding, origins: &mut Origins, effects: &Effects) -> Footprint {
        if let ExprKind::Lambda(_) = binding.value.kind {
            return Footprint::default();
        }
        let footprint = self.expression(&mut binding.value, effects);
        if !matches!(binding.value.kind, ExprKind::NewArray(_)) {
            origins.insert(binding.variable, footprint.uses.clone());
        }
        footprint
    }

    fn expression(&self, expression: &mut Expr, effects: &Effects) -> Footprint {
        let mut whole = Footprint::default();
        if let ExprKind::Block(statements, result) = &mut expression.kind {
            let (mut bindings, mut origins) = (bindings(statements), Origins::default());
            bindings.iter_mut().for_each(|binding| whole.add(&self.binding(binding, &mut origins, effects)));
            whole.add(&self.expression(result, effects));
            add_origins(&mut whole.stores, &origins);
            bindings.iter().for_each(|binding| whole.forget(binding.variable));
            return whole;
        }
        let parts = Vec::from_iter(children(expression).into_iter().map(|it| self.expression(it, effects)));
        parts.iter().for_each(|part| whole.add(part));
        match &expression.kind {
            ExprKind::Variable(variable) => match self.procedures.get(variable) {
                Some((called, _)) => whole.add(called),
                None if effects.is_procedure(*variable) => {}
                None => _ = whole.uses.insert(*variable),
            },
            ExprKind::Write(..) => whole.stores.extend(&parts[0].uses),
            ExprKind::Apply(function, arguments) => {
                let callee = effects.callee(function, arguments.len());
                let is_stored = |at: &usize| match callee {
                    Some(known) => self.procedures.get(&known).is_some_and(|(_, stored)| stored.contains(at)),
                    None => self.values_store,
                };
                whole
                    .stores
                    .extend((0..arguments.len()).filter(is_stored).flat_map(|at| &parts[at + 1].uses));
                whole.stores.extend(parts[0].uses.iter().filter(|_| callee.is_none() && self.values_store));
            }
            ExprKind::Lambda(lambda) => lambda.parameters.iter().for_each(|&it| whole.forget(it)),
            ExprKind::Loop(each) => {
                for ((variable, _), initial) in each.carried.iter().zip(&parts) {
                    if whole.stores.contains(variable) {
                        whole.stores.extend(&initial.uses);
                    }
                    whole.forget(*variable);
                }
                if let Control::Range { index, .. } = each.control {
                    whole.forget(index);
                }
            }
            _ => {}
        }
        whole
    }
}

/// A store through a variable may be into any array that its value was made from.
pub fn add_origins(stores: &mut BTreeSet<Variable>, origins: &Origins) {
    let mut pending = Vec::from_iter(stores.iter().copied());
    while let Some(variable) = pending.pop() {
        pending.extend(origins.get(&variable).into_iter().flatten().filter(|&&origin| stores.insert(origin)));
    }
}
