//! What each lambda must be passed once it is lifted to the top level.

use std::collections::BTreeSet;

use idopt_core::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// A lambda, by its position in [`Captures::lambdas`].
pub type LambdaId = usize;

pub struct LiftedLambda<'a> {
    pub lambda: &'a Lambda,
    /// The lambda as an expression, for its type and span.
    pub expr: &'a Expr,
    /// The run-time variables that it, or a function that it names, takes from outside.
    pub captured: Vec<Variable>,
}

#[derive(Default)]
pub struct Captures<'a> {
    pub lambdas: Vec<LiftedLambda<'a>>,
    by_address: FxHashMap<*const Lambda, LambdaId>,
    /// Variables bound to a lambda or a literal. They need no value: each use makes its own.
    pub statics: FxHashMap<Variable, &'a Expr>,
}

#[derive(Default)]
struct Scope {
    used: FxHashSet<Variable>,
    bound: FxHashSet<Variable>,
}

impl<'a> Captures<'a> {
    pub fn of(program: &'a Program) -> Self {
        let mut captures = Captures::default();
        captures.scan(&program.body, &mut Scope::default());
        let closed: Vec<_> = (0..captures.lambdas.len()).map(|id| captures.close(id)).collect();
        for (lifted, captured) in captures.lambdas.iter_mut().zip(closed) {
            lifted.captured = captured;
        }
        captures
    }

    /// The lambda that `expr` is, or names.
    pub fn known_lambda(&self, expr: &Expr) -> Option<LambdaId> {
        match &expr.kind {
            ExprKind::Lambda(lambda) => Some(self.by_address[&std::ptr::from_ref(&**lambda)]),
            ExprKind::Variable(variable) => self.known_lambda(self.statics.get(variable)?),
            _ => None,
        }
    }

    /// Replaces each function among a lambda's free variables by that function's own.
    fn close(&self, id: LambdaId) -> Vec<Variable> {
        let (mut captured, mut seen, mut work) = (BTreeSet::new(), FxHashSet::from_iter([id]), vec![id]);
        while let Some(id) = work.pop() {
            for variable in &self.lambdas[id].captured {
                match self.statics.get(variable) {
                    Some(expr) => work.extend(self.known_lambda(expr).filter(|&named| seen.insert(named))),
                    None => drop(captured.insert(*variable)),
                }
            }
        }
        captured.into_iter().collect()
    }

    /// A literal behind a barrier is not there before it, so it needs a value after all.
    fn find_statics(&mut self, statements: &'a [Statement], is_behind_barrier: bool) {
        for statement in statements {
            match statement {
                Statement::Bind(Binding { variable, value, evaluation }) => {
                    let is_static = match value.kind {
                        ExprKind::Lambda(_) => true,
                        ExprKind::Literal(_) => !is_behind_barrier,
                        _ => false,
                    };
                    self.statics
                        .extend((is_static && *evaluation != Evaluation::Lazy).then_some((*variable, value)));
                }
                Statement::Sequence(phases) => {
                    phases
                        .iter()
                        .enumerate()
                        .for_each(|(at, phase)| self.find_statics(phase, is_behind_barrier || at > 0));
                }
            }
        }
    }

    fn scan(&mut self, expr: &'a Expr, scope: &mut Scope) {
        match &expr.kind {
            ExprKind::Variable(variable) | ExprKind::Update { array: variable, .. } => {
                scope.used.insert(*variable);
            }
            ExprKind::Lambda(lambda) => {
                let mut inner = Scope::default();
                inner.bound.extend(&lambda.parameters);
                self.scan(&lambda.body, &mut inner);
                let captured: Vec<_> = inner.used.difference(&inner.bound).copied().collect();
                scope.used.extend(&captured);
                self.by_address.insert(&raw const **lambda, self.lambdas.len());
                return self.lambdas.push(LiftedLambda { lambda, expr, captured });
            }
            ExprKind::Block(statements, _) => {
                for_each_binding(statements, &mut |binding| _ = scope.bound.insert(binding.variable));
                self.find_statics(statements, false);
            }
            ExprKind::Loop(looping) => {
                scope.bound.extend(looping.carried.iter().map(|(variable, _)| variable));
                if let Control::Range { index: own, .. } | Control::Each { element: own, .. } =
                    looping.control
                {
                    scope.bound.insert(own);
                }
            }
            ExprKind::Comprehension { arrays, .. } | ExprKind::Accumulate { arrays, .. } => {
                scope.bound.extend(arrays.iter().map(|(variable, _)| variable));
            }
            _ => {}
        }
        for_each_child(expr, &mut |child| self.scan(child, scope));
    }
}

/// Visits a block's bindings, those of its sequences included.
pub fn for_each_binding<'a>(statements: &'a [Statement], visit: &mut impl FnMut(&'a Binding)) {
    for statement in statements {
        match statement {
            Statement::Bind(binding) => visit(binding),
            Statement::Sequence(phases) => phases.iter().for_each(|phase| for_each_binding(phase, visit)),
        }
    }
}

pub fn for_each_child<'a>(expr: &'a Expr, visit: &mut dyn FnMut(&'a Expr)) {
    let parts = |place: &'a Place| match place {
        Place::Element { array, index } => vec![array, index],
        Place::Field { object, .. } => vec![object],
    };
    let children: Vec<&Expr> = match &expr.kind {
        ExprKind::Literal(_) | ExprKind::Variable(_) => return,
        ExprKind::Tuple(all) | ExprKind::Primitive(_, all) | ExprKind::Foreign(_, all) => {
            all.iter().collect()
        }
        ExprKind::Component(only, _)
        | ExprKind::NewArray(only)
        | ExprKind::Collect(only)
        | ExprKind::Yield(only)
        | ExprKind::Fail(only) => vec![only],
        ExprKind::Lambda(lambda) => vec![&lambda.body],
        ExprKind::Apply(first, rest) | ExprKind::ArrayLiteral { bounds: first, elements: rest } => {
            std::iter::once(&**first).chain(rest).collect()
        }
        ExprKind::Block(statements, result) => {
            for_each_binding(statements, &mut |binding| visit(&binding.value));
            vec![result]
        }
        ExprKind::If { condition, then, otherwise } => vec![condition, then, otherwise],
        ExprKind::Switch { scrutinee, arms, default } => {
            arms.iter().map(|(_, arm)| arm).chain([&**scrutinee]).chain(default.as_deref()).collect()
        }
        ExprKind::Loop(looping) => {
            let mut all = match &looping.control {
                Control::While(only) | Control::Each { list: only, .. } => vec![only],
                Control::Range { first, last, step, .. } => [first, last].into_iter().chain(step).collect(),
            };
            if let Bound::Exact(bound) = &looping.bound {
                all.push(bound);
            }
            all.extend(looping.carried.iter().map(|(_, initial)| initial));
            all.extend([&looping.body, &looping.finally]);
            all
        }
        ExprKind::Construct { fields, .. } => fields.iter().flatten().collect(),
        ExprKind::Comprehension { arrays, body } | ExprKind::Accumulate { arrays, body } => {
            arrays.iter().map(|(_, source)| source).chain([&**body]).collect()
        }
        ExprKind::Update { index, operator, value, .. } => vec![index, operator, value],
        ExprKind::Read(_, place) | ExprKind::Clear(place) => parts(place),
        ExprKind::Write(_, place, value) => [parts(place), vec![value]].concat(),
        ExprKind::After(first, second) => vec![first, second],
    };
    children.into_iter().for_each(visit);
}
