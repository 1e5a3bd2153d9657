//! What a piece of Core may wait for, and what may wait for its input and output.

use std::collections::BTreeSet;

use idopt_core::*;
use rustc_hash::FxHashMap;

use super::effects::{Chain, Chains, Effects, chains_of};
use super::elements::{add_sure_stores, is_same_element};
use crate::ida::walk::{bindings, children, for_each_procedure};

/// Variables from outside.
#[derive(Clone, Default, PartialEq)]
pub struct Needs {
    pub uses: BTreeSet<Variable>,
    /// Those whose elements it reads.
    pub loads: BTreeSet<Variable>,
}

#[derive(Clone, Default, PartialEq)]
pub struct Footprint {
    pub needs: Needs,
    /// The part of that which its input needs, such as the condition around a `read`.
    pub guards: Needs,
    /// The variables from outside whose arrays it may store into.
    pub stores: BTreeSet<Variable>,
    pub chains: Chains,
    /// The chains on which it does I/O that its value may wait for.
    pub delay_value: Chains,
    /// The same for its stores.
    pub delay_stores: Chains,
    /// It reads an element that a block around it stores, which is not among the loads.
    rereads: bool,
}

impl Needs {
    fn add(&mut self, other: &Needs) {
        self.uses.extend(&other.uses);
        self.loads.extend(&other.loads);
    }

    fn forget(&mut self, variable: Variable) {
        self.uses.remove(&variable);
        self.loads.remove(&variable);
    }
}

impl Footprint {
    fn add(&mut self, other: &Footprint) {
        self.needs.add(&other.needs);
        self.guards.add(&other.guards);
        self.stores.extend(&other.stores);
        self.chains.extend(&other.chains);
        self.delay_value.extend(&other.delay_value);
        self.delay_stores.extend(&other.delay_stores);
        self.rereads |= other.rereads;
    }

    fn forget(&mut self, variable: Variable) {
        self.needs.forget(variable);
        self.guards.forget(variable);
        self.stores.remove(&variable);
    }

    /// Notes that none of it starts before a value is there.
    fn wait_for(&mut self, value: &Footprint) {
        if self.chains.contains(&Chain::Input) {
            self.guards.add(&value.needs);
        }
        if !self.stores.is_empty() {
            self.delay_stores.extend(&value.delay_value);
        }
        self.delay_value.extend(&value.delay_value);
    }

    /// Adds what `inner` does with a variable that stands for `value`.
    fn substitute(&mut self, inner: &Footprint, variable: Variable, value: &Footprint) {
        let arrays = &value.needs.uses;
        for (own, through) in [
            (&mut self.stores, &inner.stores),
            (&mut self.needs.loads, &inner.needs.loads),
            (&mut self.guards.loads, &inner.guards.loads),
        ] {
            own.extend(arrays.iter().filter(|_| through.contains(&variable)));
        }
        if inner.guards.uses.contains(&variable) {
            self.guards.add(&value.needs);
        }
        if !inner.stores.is_empty() {
            self.delay_stores.extend(&value.delay_value);
        }
    }

    /// A variable may share arrays with any that its value was made from.
    pub fn add_origins(&mut self, scope: &Scope) {
        for set in [&mut self.stores, &mut self.needs.loads, &mut self.guards.loads, &mut self.guards.uses] {
            let mut pending = Vec::from_iter(set.iter().copied());
            while let Some(variable) = pending.pop() {
                let origins = scope.get(&variable).into_iter().flat_map(|value| &value.needs.uses);
                pending.extend(origins.filter(|&&origin| set.insert(origin)));
            }
        }
    }
}

/// The footprint of the value of each variable of a block. A new array is made from nothing.
pub type Scope = FxHashMap<Variable, Footprint>;

pub struct Footprints<'a> {
    pub effects: &'a Effects,
    pub types: &'a Types,
    pub variables: &'a PrimaryMap<Variable, VariableInfo>,
    pub summaries: &'a Summaries,
    /// The elements that the blocks around surely store. No other statement can give them their values.
    pub filled: &'a [Place],
}

#[derive(Default)]
pub struct Summaries {
    /// The parameters of each procedure, and the footprint of its body.
    procedures: FxHashMap<Variable, (Vec<Variable>, Footprint)>,
    /// Some procedure that is a value may store into a parameter.
    values_store: bool,
    /// What else such procedures may store into.
    stored_by_values: BTreeSet<Variable>,
    /// The variables that name the arrays that their declarations make.
    new_arrays: BTreeSet<Variable>,
}

impl Summaries {
    pub fn of(program: &mut Program, effects: &Effects) -> Summaries {
        let Program { body, types, variables, .. } = program;
        let (mut summaries, mut has_grown) = (Summaries::default(), true);
        add_new_arrays(body, &mut summaries.new_arrays);
        while std::mem::take(&mut has_grown) {
            for_each_procedure(body, None, &mut |name, _, lambda| {
                let own = Footprints { effects, types, variables, summaries: &summaries, filled: &[] }
                    .expression(&mut lambda.body);
                for stored in own.stores.iter().filter(|_| effects.is_value(name)) {
                    if lambda.parameters.contains(stored) {
                        has_grown |= !std::mem::replace(&mut summaries.values_store, true);
                    } else {
                        has_grown |= summaries.stored_by_values.insert(*stored);
                    }
                }
                if let Some(name) = name {
                    let summary = (lambda.parameters.clone(), own);
                    has_grown |= summaries.procedures.insert(name, summary.clone()) != Some(summary);
                }
            });
        }
        summaries
    }
}

fn add_new_arrays(expression: &mut Expr, found: &mut BTreeSet<Variable>) {
    if let ExprKind::Block(statements, _) = &mut expression.kind {
        let new =
            bindings(statements).into_iter().filter(|it| matches!(it.value.kind, ExprKind::NewArray(_)));
        found.extend(new.map(|it| it.variable));
    }
    children(expression).into_iter().for_each(|child| add_new_arrays(child, found));
}

impl Footprints<'_> {
    /// Whether two variables may be or hold the same array.
    pub fn may_share(&self, first: Variable, second: Variable) -> bool {
        let types = [first, second].map(|it| self.variables[it].ty);
        let are_arrays = types.iter().all(|&ty| matches!(self.types[ty], Type::Array { .. }));
        let is_flat = |ty: TypeId| matches!(self.types[ty], Type::Array { element, .. } if !matches!(self.types[element], Type::Array { .. }));
        let differ = are_arrays && types[0] != types[1] && types.into_iter().all(is_flat);
        !differ && ![first, second].iter().all(|it| self.summaries.new_arrays.contains(it))
    }

    /// A procedure counts where it is named, and not where it is defined.
    pub fn statement(&self, statement: &mut Statement, scope: &mut Scope) -> Footprint {
        self.statement_after(&Footprint::default(), statement, scope)
    }

    fn statement_after(
        &self,
        earlier: &Footprint,
        statement: &mut Statement,
        scope: &mut Scope,
    ) -> Footprint {
        let mut whole = Footprint::default();
        match statement {
            Statement::Bind(Binding { value: Expr { kind: ExprKind::Lambda(_), .. }, .. }) => {}
            Statement::Bind(Binding { variable, value, .. }) => {
                whole = self.expression(value);
                whole.wait_for(earlier);
                let is_new = matches!(value.kind, ExprKind::NewArray(_));
                scope.insert(*variable, if is_new { Footprint::default() } else { whole.clone() });
            }
            Statement::Sequence(phases) => {
                let mut earlier = earlier.clone();
                for phase in phases {
                    let parts =
                        Vec::from_iter(phase.iter_mut().map(|it| self.statement_after(&earlier, it, scope)));
                    for part in parts {
                        whole.add(&part);
                        earlier.needs.add(&part.needs);
                        earlier.delay_value.extend(part.chains);
                    }
                }
            }
        }
        whole
    }

    pub fn expression(&self, expression: &mut Expr) -> Footprint {
        if let ExprKind::Block(statements, result) = &mut expression.kind {
            let mut filled = self.filled.to_vec();
            add_sure_stores(statements, result, &mut filled);
            return Footprints { filled: &filled, ..*self }.block(statements, result);
        }
        let mut parts = Vec::from_iter(children(expression).into_iter().map(|it| self.expression(it)));
        if let ExprKind::If { .. } | ExprKind::Switch { .. } = expression.kind {
            let (condition, arms) = parts.split_first_mut().expect("it has a condition");
            arms.iter_mut().for_each(|arm| arm.wait_for(condition));
        }
        let mut whole = Footprint::default();
        parts.iter().for_each(|part| whole.add(part));
        match &expression.kind {
            &ExprKind::Variable(variable) => match self.summaries.procedures.get(&variable) {
                Some((parameters, body)) => {
                    whole.add(body);
                    parameters.iter().for_each(|&it| whole.forget(it));
                }
                None if self.effects.is_procedure(variable) => {}
                None => _ = whole.needs.uses.insert(variable),
            },
            &ExprKind::Primitive(primitive, _) => {
                let chains = chains_of(primitive);
                if chains.contains(&Chain::Input) {
                    whole.guards.add(&whole.needs);
                }
                whole.delay_value.extend(&chains);
                whole.chains.extend(chains);
            }
            ExprKind::Read(_, place) if self.filled.iter().any(|it| is_same_element(it, place)) => {
                whole.rereads = true
            }
            ExprKind::Read(_, place) if matches!(**place, Place::Element { .. }) => {
                whole.needs.loads.extend(&parts[0].needs.uses)
            }
            ExprKind::Write(..) => {
                whole.stores.extend(&parts[0].needs.uses);
                whole.delay_stores.extend(&whole.delay_value);
            }
            ExprKind::Apply(function, arguments) => match self.effects.callee(function, arguments.len()) {
                Some(known) => {
                    if let Some((parameters, body)) = self.summaries.procedures.get(&known) {
                        parameters
                            .iter()
                            .zip(&parts[1..])
                            .for_each(|(&it, value)| whole.substitute(body, it, value));
                    }
                }
                None => {
                    self.unknown_call(&mut whole, self.effects.of_call(function, arguments.len(), self.types))
                }
            },
            ExprKind::Lambda(lambda) => lambda.parameters.iter().for_each(|&it| whole.forget(it)),
            ExprKind::Loop(each) => add_loop(&mut whole, each, &parts),
            _ => {}
        }
        whole
    }

    fn block(&self, statements: &mut [Statement], result: &mut Expr) -> Footprint {
        let (mut whole, mut scope) = (self.expression(result), Scope::default());
        let of_result = whole.delay_value.clone();
        statements.iter_mut().for_each(|statement| whole.add(&self.statement(statement, &mut scope)));
        whole.add_origins(&scope);
        for value in whole.guards.uses.iter().filter_map(|it| scope.get(it)) {
            whole.guards.loads.extend(&value.needs.loads);
        }
        let used = whole.needs.uses.iter().filter_map(|it| scope.get(it));
        let mut awaited = Chains::from_iter(used.flat_map(|value| value.delay_value.iter().copied()));
        if whole.rereads && !whole.guards.uses.is_disjoint(&whole.stores) {
            whole.guards.add(&whole.needs);
        }
        if whole.rereads || !whole.needs.loads.is_disjoint(&whole.stores) {
            awaited.extend(&whole.delay_stores);
        }
        scope.keys().for_each(|&variable| whole.forget(variable));
        whole.delay_value = &of_result | &awaited;
        if whole.stores.is_empty() {
            whole.delay_stores.clear();
        } else {
            whole.delay_stores.extend(awaited);
        }
        whole
    }

    /// None of a call of a value starts before its turn, if it does I/O.
    fn unknown_call(&self, whole: &mut Footprint, chains: Chains) {
        whole.needs.loads.extend(&whole.needs.uses);
        whole.stores.extend(whole.needs.uses.iter().filter(|_| self.summaries.values_store));
        whole.stores.extend(&self.summaries.stored_by_values);
        whole.delay_value.extend(&chains);
        whole.chains.extend(chains);
        whole.wait_for(&whole.clone());
    }
}

/// `parts` are those of the initial values, the control, the body and `finally`.
fn add_loop(whole: &mut Footprint, each: &Loop, parts: &[Footprint]) {
    let [start @ .., body, _] = parts else { unreachable!("a loop has a body and a result") };
    let (initials, control) = start.split_at(each.carried.len());
    control.iter().for_each(|part| whole.wait_for(part));
    // Its input follows the output of the iteration before.
    if control.iter().chain([body]).any(|part| part.chains.contains(&Chain::Output))
        && whole.chains.contains(&Chain::Input)
    {
        whole.wait_for(&Footprint { delay_value: whole.chains.clone(), ..body.clone() });
    }
    let inside = whole.clone();
    for (&(variable, _), initial) in each.carried.iter().zip(initials) {
        whole.substitute(&inside, variable, initial);
        if inside.guards.uses.contains(&variable) {
            whole.guards.add(&body.needs);
        }
        if !inside.stores.is_empty() {
            whole.delay_stores.extend(&body.delay_value);
        }
    }
    each.carried.iter().for_each(|&(variable, _)| whole.forget(variable));
    if let Control::Range { index, .. } = each.control {
        whole.forget(index);
    }
}
