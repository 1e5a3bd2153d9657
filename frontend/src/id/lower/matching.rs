//! Functions, `case` and pattern bindings.
//!
//! A field is read only where it is tested or where the chosen clause binds it, since reading starts
//! a delayed field and empties an M-field.

use idopt_core as core;
use idopt_core::{Comparison, ExprKind as Core, Primitive, RuntimeCall, Span, TypeId, Variable};

use super::decision::{self, Decision, Key, Path, PathId, Plan};
use super::expr::reading;
use super::{Lowered, Lowering};
use crate::builder::{Build, apply, binding, block, conditional, node};
use crate::id::tree::{Clause, Expr, Pattern, PatternKind};
use crate::{Diagnostic, limits};

const NO_MATCH: &str = "no pattern matches";

/// One match while it is being lowered.
struct Match<'m, L> {
    plan: &'m Plan,
    roots: &'m [Variable],
    /// The variable for each part that the tests around the current place have read.
    parts: Vec<Option<Variable>>,
    read: Vec<PathId>,
    /// The function for each clause that several leaves share.
    shared: Vec<Option<Variable>>,
    /// Lowers a clause's body, once its variables are bound.
    body: &'m dyn Fn(&mut L, usize) -> Lowered,
    failure: String,
    ty: TypeId,
    span: Span,
}

impl Lowering<'_, '_> {
    pub(super) fn function(
        &mut self,
        name: &str,
        clauses: &[Clause],
        inline: bool,
        ty: TypeId,
        span: Span,
    ) -> Lowered {
        let (mut parameters, mut result) = (Vec::new(), ty);
        for _ in &clauses[0].patterns {
            let core::Type::Function { parameter, result: rest } = self.state.tables.types[result] else {
                unreachable!("a function has a function's type")
            };
            parameters.push(self.temporary(parameter));
            result = rest;
        }
        let name = name.trim_start_matches('~');
        let failure = if name.is_empty() { String::new() } else { format!(" the arguments of `{name}`") };
        let body = self.match_clauses(&parameters, clauses, &failure, result, span)?;
        Ok(self.lambda(name, parameters, body, inline, span))
    }

    pub(super) fn case(&mut self, scrutinee: &Expr, clauses: &[Clause], ty: TypeId, span: Span) -> Lowered {
        let mut statements = Vec::new();
        let scrutinee = self.expression(scrutinee)?;
        let root = self.name(scrutinee, &mut statements);
        Ok(block(statements, self.match_clauses(&[root], clauses, "", ty, span)?))
    }

    fn match_clauses(
        &mut self,
        roots: &[Variable],
        clauses: &[Clause],
        what: &str,
        ty: TypeId,
        span: Span,
    ) -> Lowered {
        let patterns: Vec<&[Pattern]> = clauses.iter().map(|clause| &clause.patterns[..]).collect();
        let plan = self.plan(&patterns, span)?;
        let body = |this: &mut Self, clause: usize| this.expression(&clauses[clause].body);
        self.emit(Match::new(&plan, roots, &body, what, ty, span))
    }

    fn plan(&self, clauses: &[&[Pattern]], span: Span) -> Lowered<Plan> {
        decision::plan(self.context, clauses).ok_or_else(|| {
            let hint = format!("the limit is {} tests; split it into several matches", limits::MATCH_TESTS);
            Diagnostic::new(span, "these patterns are too intricate").hint(hint).into()
        })
    }

    /// Binds the variables that the block has declared for the pattern.
    pub(super) fn bind_pattern(
        &mut self,
        pattern: &Pattern,
        value: core::Expr,
        statements: &mut Vec<core::Statement>,
    ) -> Lowered<()> {
        let span = pattern.span;
        if let PatternKind::Variable(binder) = pattern.kind {
            statements.push(binding(self.state.bound[&binder], value));
            return Ok(());
        }
        // Even a lone variable is bound anew, for a barrier to wait for.
        let roots = [self.bind_new(value, core::Evaluation::Lenient, statements)];
        let plan = self.plan(&[std::slice::from_ref(pattern)], span)?;
        let binders = &plan.variables[0];
        let declared: Vec<Variable> = binders.iter().map(|(binder, _)| self.state.bound[binder]).collect();
        let packed = |this: &mut Self, _| {
            Ok(this.pack(
                binders.iter().map(|(it, _)| this.variable(this.state.bound[it], span)).collect(),
                span,
            ))
        };
        let ty = packed(self, 0)?.ty;
        let mut state = Match::new(&plan, &roots, &packed, "", ty, span);
        let values = if plan.decision.always_matches() {
            binders.iter().map(|&(_, path)| self.part_value(&mut state, path, statements)).collect()
        } else {
            let matched = self.emit(state)?;
            self.unpack(matched, binders.len(), statements)
        };
        for ((&(binder, _), variable), value) in binders.iter().zip(declared).zip(values) {
            self.state.bound.insert(binder, variable);
            statements.push(binding(variable, value));
        }
        Ok(())
    }

    fn emit(&mut self, mut state: Match<Self>) -> Lowered {
        let (plan, mut statements) = (state.plan, Vec::new());
        for clause in (0..plan.leaves.len()).filter(|&clause| plan.leaves[clause] > 1) {
            let parameters = plan.variables[clause].iter().map(|&(binder, _)| self.declare(binder));
            let mut parameters = parameters.collect::<Lowered<Vec<_>>>()?;
            if parameters.is_empty() {
                let void = self.void(state.span).ty;
                parameters.push(self.temporary(void));
            }
            let body = (state.body)(self, clause)?;
            let function = self.lambda("", parameters, body, false, state.span);
            state.shared[clause] = Some(self.name(function, &mut statements));
        }
        Ok(block(statements, self.decision(&mut state, &plan.decision)?))
    }

    fn decision(&mut self, state: &mut Match<Self>, decision: &Decision) -> Lowered {
        let (mut statements, already_read) = (Vec::new(), state.read.len());
        let result = match decision {
            Decision::NoMatch => self.fail(state.failure.clone(), state.ty, state.span),
            Decision::Clause(clause) => self.clause(state, *clause, &mut statements)?,
            Decision::Test { path, arms, default } => {
                let tested = self.part(state, *path, &mut statements);
                let mut lowered = Vec::new();
                for (key, arm) in arms {
                    lowered.push((key, self.decision(state, arm)?));
                }
                let default = default.as_ref().map(|default| self.decision(state, default)).transpose()?;
                self.test(self.variable(tested, state.span), lowered, default)
            }
        };
        state.read.drain(already_read..).for_each(|path| state.parts[path] = None);
        Ok(block(statements, result))
    }

    fn clause(
        &mut self,
        state: &mut Match<Self>,
        clause: usize,
        statements: &mut Vec<core::Statement>,
    ) -> Lowered {
        let mut arguments = Vec::new();
        for &(binder, path) in &state.plan.variables[clause] {
            let variable = self.part(state, path, statements);
            let name = &mut self.state.tables.variables[variable].name;
            if name.is_empty() {
                *name = self.context.binders[binder].name.to_string();
            }
            self.state.bound.insert(binder, variable);
            arguments.push(self.variable(variable, state.span));
        }
        let Some(function) = state.shared[clause] else { return (state.body)(self, clause) };
        if arguments.is_empty() {
            arguments.push(self.void(state.span));
        }
        Ok(apply(self.variable(function, state.span), arguments, state.ty, state.span))
    }

    fn part(
        &mut self,
        state: &mut Match<Self>,
        path: PathId,
        statements: &mut Vec<core::Statement>,
    ) -> Variable {
        state.parts[path].unwrap_or_else(|| {
            let value = self.part_value(state, path, statements);
            state.read.push(path);
            *state.parts[path].insert(self.name(value, statements))
        })
    }

    fn part_value(
        &mut self,
        state: &mut Match<Self>,
        path: PathId,
        statements: &mut Vec<core::Statement>,
    ) -> core::Expr {
        match state.plan.paths[path] {
            Path::Root(root) => self.variable(state.roots[root], state.span),
            Path::Component(tuple, position) => {
                let tuple = self.part(state, tuple, statements);
                self.component(tuple, position, state.span)
            }
            Path::Field { object, tag, field, mark } => {
                let object = self.part(state, object, statements);
                self.read_field(object, tag, field, reading(mark), state.span)
            }
        }
    }

    fn test(
        &mut self,
        tested: core::Expr,
        mut arms: Vec<(&Key, core::Expr)>,
        default: Option<core::Expr>,
    ) -> core::Expr {
        let (ty, span) = (arms[0].1.ty, tested.span);
        match self.state.tables.types[tested.ty] {
            core::Type::Void => {
                let boolean = self.state.tables.types.intern(core::Type::Bool);
                let yes = Box::new(node(Core::Literal(core::Literal::Bool(true)), boolean, span));
                let has_arrived = node(Core::After(Box::new(tested), yes), boolean, span);
                conditional(has_arrived, arms.remove(0).1, self.fail(NO_MATCH.into(), ty, span), span)
            }
            core::Type::Bool => {
                let (key, arm) = arms.remove(0);
                let other = default.unwrap_or_else(|| arms.remove(0).1);
                if *key == Key::Number(1) {
                    conditional(tested, arm, other, span)
                } else {
                    conditional(tested, other, arm, span)
                }
            }
            core::Type::Symbol => {
                arms.into_iter().rfold(default.expect("symbols are endless"), |rest, (key, arm)| {
                    conditional(self.is_symbol(tested.clone(), key), arm, rest, span)
                })
            }
            _ => {
                let number =
                    |key: &Key| if let Key::Number(number) = key { *number } else { unreachable!("typed") };
                let arms = arms.into_iter().map(|(key, arm)| (number(key), arm)).collect();
                node(
                    Core::Switch { scrutinee: Box::new(tested), arms, default: default.map(Box::new) },
                    ty,
                    span,
                )
            }
        }
    }

    fn is_symbol(&mut self, symbol: core::Expr, key: &Key) -> core::Expr {
        let Key::Symbol(name) = key else { unreachable!("a symbol is matched against symbols") };
        let span = symbol.span;
        let (name, zero) = (self.text(name.clone(), span), self.integer(0, span));
        let text = node(Core::Primitive(Primitive::Reinterpret, vec![symbol]), name.ty, span);
        let order = node(
            Core::Primitive(Primitive::Runtime(RuntimeCall::StringCompare), vec![text, name]),
            zero.ty,
            span,
        );
        let boolean = self.state.tables.types.intern(core::Type::Bool);
        node(Core::Primitive(Primitive::Compare(Comparison::Equal), vec![order, zero]), boolean, span)
    }
}

impl<'m, L> Match<'m, L> {
    fn new(
        plan: &'m Plan,
        roots: &'m [Variable],
        body: &'m dyn Fn(&mut L, usize) -> Lowered,
        what: &str,
        ty: TypeId,
        span: Span,
    ) -> Self {
        let (parts, shared) = (vec![None; plan.paths.len()], vec![None; plan.leaves.len()]);
        Self {
            plan,
            roots,
            parts,
            read: Vec::new(),
            shared,
            body,
            failure: format!("{NO_MATCH}{what}"),
            ty,
            span,
        }
    }
}
