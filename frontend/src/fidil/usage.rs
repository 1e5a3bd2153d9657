//! How a program uses its variables and subprograms: what each subprogram takes from outside, which
//! are recursive, and which are best expanded in place.

use std::collections::BTreeSet;

use cranelift_entity::{EntityRef, SecondaryMap};
use petgraph::algo::tarjan_scc;
use petgraph::graphmap::DiGraphMap;

use super::tree::*;
use super::types::Form;

/// The most expressions of a subprogram on maps, those that it expands included, that are copied to
/// each of several calls.
const EXPANDED_SIZE: usize = 400;
/// The same for one with the `inline` pragma.
const INLINE_SIZE: usize = 20_000;
/// What one use counts for in a loop, a rule or another subprogram.
const REPEATED_USE: usize = 8;

#[derive(Default)]
pub struct Usage {
    /// The variables from outside that a subprogram uses, itself or through others.
    pub captured: SecondaryMap<SubprogramId, Vec<VariableId>>,
    pub is_expanded: SecondaryMap<SubprogramId, bool>,
    pub is_recursive: SecondaryMap<SubprogramId, bool>,
    /// Some subprogram takes the variable from outside.
    pub is_captured: SecondaryMap<VariableId, bool>,
    /// About how often the elements of a variable's value are wanted.
    pub uses: SecondaryMap<VariableId, usize>,
    pub has_foreign_code: bool,
    /// The number of expressions in the program.
    pub size: usize,
}

/// What one subprogram's own text does.
#[derive(Clone, Default)]
struct Survey {
    used: BTreeSet<VariableId>,
    defined: BTreeSet<VariableId>,
    named: Vec<SubprogramId>,
    size: usize,
}

impl Usage {
    pub fn of(program: &Program) -> Usage {
        let mut walker = Walker {
            program,
            usage: Usage::default(),
            survey: Survey::default(),
            depths: SecondaryMap::new(),
        };
        let (mut surveys, mut graph) =
            (SecondaryMap::<SubprogramId, Survey>::new(), DiGraphMap::<usize, ()>::new());
        let mut mentions = SecondaryMap::<SubprogramId, usize>::new();
        walker.expr(&program.body, 0);
        walker.survey.named.iter().for_each(|&named| mentions[named] += 1);
        for (id, subprogram) in &program.subprograms {
            surveys[id] = walker.subprogram(subprogram);
            graph.add_node(id.index());
            for &named in &surveys[id].named {
                graph.add_edge(id.index(), named.index(), ());
                mentions[named] += 1;
            }
        }
        let mut usage = walker.usage;
        // Those that are named come before those that name them.
        for component in tarjan_scc(&graph) {
            let members = Vec::from_iter(component.into_iter().map(SubprogramId::new));
            usage.capture(&members, &surveys);
            if let [only] = members[..]
                && !surveys[only].named.contains(&only)
            {
                let expanded = surveys[only].named.iter().filter(|&&named| usage.is_expanded[named]);
                let size = expanded
                    .fold(surveys[only].size, |size, &named| size.saturating_add(surveys[named].size));
                surveys[only].size = size;
                usage.is_expanded[only] = usage.is_worth_expanding(program, only, size, mentions[only]);
            } else {
                members.iter().for_each(|&member| usage.is_recursive[member] = true);
            }
        }
        usage.captured.values().flatten().for_each(|&variable| usage.is_captured[variable] = true);
        usage
    }

    fn capture(&mut self, members: &[SubprogramId], surveys: &SecondaryMap<SubprogramId, Survey>) {
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &id in members {
                let Survey { used, defined, named, .. } = &surveys[id];
                let all: BTreeSet<_> =
                    named.iter().flat_map(|&named| &self.captured[named]).chain(used).copied().collect();
                let captured = Vec::from_iter(all.difference(defined).copied());
                changed |= captured != self.captured[id];
                self.captured[id] = captured;
            }
        }
    }

    /// Expansion lets maps fuse across the call. Other calls are left to the optimizer.
    fn is_worth_expanding(&self, program: &Program, id: SubprogramId, size: usize, mentions: usize) -> bool {
        let subprogram = &program.subprograms[id];
        let variables = subprogram.parameters.iter().chain(&self.captured[id]);
        let mut types =
            variables.map(|&variable| &program.variables[variable].ty).chain([&subprogram.signature.result]);
        let has_maps = types.any(|ty| !ty.is_plain());
        (subprogram.is_inline && size <= INLINE_SIZE)
            || (has_maps && (size <= EXPANDED_SIZE || mentions <= 1))
    }
}

struct Walker<'a> {
    program: &'a Program,
    usage: Usage,
    survey: Survey,
    /// How many loops and rules are around each variable's definition.
    depths: SecondaryMap<VariableId, usize>,
}

impl Walker<'_> {
    fn subprogram(&mut self, subprogram: &Subprogram) -> Survey {
        self.survey = Survey::default();
        self.define(subprogram.parameters.iter().copied(), 0);
        subprogram.prologue.iter().for_each(|step| self.expr(step, 0));
        self.form(&subprogram.result);
        match &subprogram.body {
            Body::Expression(body) => self.expr(body, 0),
            Body::Foreign(..) => self.usage.has_foreign_code = true,
            Body::Missing | Body::Same(_) => {}
        }
        std::mem::take(&mut self.survey)
    }

    fn define(&mut self, variables: impl IntoIterator<Item = VariableId>, depth: usize) {
        for variable in variables {
            self.depths[variable] = depth;
            self.survey.defined.insert(variable);
            self.form(&self.program.variables[variable].form);
        }
    }

    fn form(&mut self, form: &Form) {
        form.for_each_domain(&mut |domain| _ = self.survey.used.insert(domain));
    }

    fn expr(&mut self, expr: &Expr, depth: usize) {
        self.survey.size += 1;
        self.usage.size += 1;
        let names =
            |control: &Control| Vec::from_iter(control.coordinates.iter().copied().chain(control.point));
        let (repeated, own) = match &expr.kind {
            &ExprKind::Variable(variable) => {
                let is_once = self.survey.defined.contains(&variable) && self.depths[variable] == depth;
                self.usage.uses[variable] += if is_once { 1 } else { REPEATED_USE };
                return self.survey.used.extend([variable]);
            }
            ExprKind::Standard(Standard::DomainOf, map) if let ExprKind::Variable(variable) = map[0].kind => {
                return self.survey.used.extend([variable]);
            }
            &ExprKind::Subprogram(named) => return self.survey.named.push(self.program.resolve(named)),
            &(ExprKind::Let(variable, _) | ExprKind::Refer(variable, _) | ExprKind::Declare(variable)) => {
                self.define([variable], depth);
                (None, Vec::new())
            }
            ExprKind::Assign { targets, .. } => {
                targets.iter().for_each(|(_, form)| self.form(form));
                (None, Vec::new())
            }
            ExprKind::Call { unkept, .. } => {
                unkept.iter().for_each(|(_, form)| self.form(form));
                (None, Vec::new())
            }
            ExprKind::Loop { control, body, .. } => {
                (Some(&**body), control.as_deref().map(names).unwrap_or_default())
            }
            ExprKind::Rule(control, body) => (Some(&**body), names(control)),
            ExprKind::Pointwise { operands, body } => {
                (Some(&**body), operands.iter().map(|each| each.0).collect())
            }
            ExprKind::Reduce(reduction) => (Some(&reduction.step), vec![reduction.total, reduction.element]),
            _ => (None, Vec::new()),
        };
        self.define(own, depth + 1);
        let is_repeated = |child: &Expr| repeated.is_some_and(|body| std::ptr::eq(body, child));
        expr.for_each_child(&mut |child| self.expr(child, depth + usize::from(is_repeated(child))));
    }
}
