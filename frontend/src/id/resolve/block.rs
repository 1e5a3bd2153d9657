//! Blocks. Every name is declared before any value is resolved, since the order of statements means
//! nothing; the uses found on the way then give the order in which to infer their types.

use idopt_core::Span;
use petgraph::algo::tarjan_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::{Resolver, Value};
use crate::Diagnostic;
use crate::id::context::{Binder, Overload};
use crate::id::syntax::{self, ExprKind as Syntax, Name, StatementKind};
use crate::id::tree::{Block, Expr, ExprKind, Layout, Pattern, Role, Signature, Statement};

#[derive(Default)]
pub(super) struct OpenBlock {
    pub statements: Vec<Statement>,
    /// Pairs of a statement and one that it uses.
    uses: Vec<(u32, u32)>,
    /// The statement being resolved.
    pub current: Option<usize>,
    pub overloads: Vec<Overload>,
    /// It is a loop's body, and its patterns are being declared.
    pub accepts_next: bool,
}

impl OpenBlock {
    pub fn depend_on(&mut self, statement: usize) {
        self.uses.extend(self.current.map(|current| (current as u32, statement as u32)));
    }
}

/// What is left of a statement once its names are declared.
pub(super) enum Pending<'t> {
    Definition(usize, &'t syntax::Statement),
    Value(usize, &'t syntax::Expr),
    Write(usize, &'t syntax::Expr, &'t syntax::Expr),
    /// With the statement that binds each exported name.
    Abstype(Vec<usize>, &'t syntax::Statement),
    Typeof(&'t Name, &'t syntax::Type),
    Instances(&'t Name, &'t [Name]),
}

impl Resolver<'_, '_> {
    pub(super) fn block(
        &mut self,
        statements: &[syntax::Statement],
        role: Role,
        span: Span,
        result: impl FnOnce(&mut Self) -> Expr,
    ) -> Expr {
        self.block_of(statements, role, false, span, result)
    }

    pub(super) fn block_of(
        &mut self,
        statements: &[syntax::Statement],
        role: Role,
        is_loop_body: bool,
        span: Span,
        result: impl FnOnce(&mut Self) -> Expr,
    ) -> Expr {
        self.scope.enter();
        self.blocks.push(OpenBlock { accepts_next: is_loop_body, ..OpenBlock::default() });
        let mut pending = Vec::new();
        self.declare_types(&flatten(statements));
        let mut layout = self.declare_statements(statements, role, &mut pending);
        self.open_block().accepts_next = false;
        layout.extend(self.finish_statements(pending));
        let result = result(self);
        let OpenBlock { statements: resolved, uses, .. } = self.blocks.pop().expect("pushed above");
        self.scope.leave();

        let groups = recursive_groups(resolved.len(), uses);
        let block =
            Block { statements: resolved, groups, layout, result, has_barrier: has_barrier(statements) };
        Expr::new(ExprKind::Block(Box::new(block)), span)
    }

    pub(super) fn open_block(&mut self) -> &mut OpenBlock {
        self.blocks.last_mut().expect("statements stand in a block")
    }

    pub(super) fn declare_statements<'t>(
        &mut self,
        statements: &'t [syntax::Statement],
        role: Role,
        pending: &mut Vec<Pending<'t>>,
    ) -> Vec<Layout> {
        let role = if has_barrier(statements) { Role::Sequenced } else { role };
        let mut phases: Vec<Vec<Layout>> = Vec::new();
        for phase in statements.split(|statement| matches!(statement.kind, StatementKind::Barrier)) {
            let mut layout = Vec::new();
            for statement in phase {
                if let StatementKind::Group(inner) = &statement.kind {
                    layout.extend(self.declare_statements(inner, role, pending));
                    continue;
                }
                let first = self.open_block().statements.len();
                self.declare_statement(statement, role, pending);
                layout.extend((first..self.open_block().statements.len()).map(Layout::Statement));
            }
            phases.push(layout);
        }
        if phases.len() == 1 { phases.remove(0) } else { vec![Layout::Sequence(phases)] }
    }

    fn declare_statement<'t>(
        &mut self,
        statement: &'t syntax::Statement,
        role: Role,
        pending: &mut Vec<Pending<'t>>,
    ) {
        match &statement.kind {
            StatementKind::Bind(target, value) => self.declare_binding(target, value, role, pending),
            StatementKind::Expr(value) => {
                self.refuse_idle(value);
                pending.push(Pending::Value(self.add_statement(Pattern::blank(value.span), role), value));
            }
            StatementKind::Def { name, .. } => {
                pending.push(Pending::Definition(self.add_named(name, role), statement))
            }
            StatementKind::Typeof(name, ty) => pending.push(Pending::Typeof(name, ty)),
            StatementKind::Overload(name, ty) => self.declare_overload(name, ty),
            StatementKind::Instances(name, instances) => pending.push(Pending::Instances(name, instances)),
            StatementKind::Abstype { signatures, .. } => {
                let exports = signatures.iter().map(|(name, _)| self.add_named(name, role)).collect();
                pending.push(Pending::Abstype(exports, statement));
            }
            StatementKind::Pragma(name, _) if self.open_block().accepts_next && is_loop_pragma(name) => {}
            StatementKind::Pragma(..) => self.refuse_pragma(statement),
            StatementKind::Type(..) | StatementKind::Barrier | StatementKind::Group(_) => {}
        }
    }

    fn declare_binding<'t>(
        &mut self,
        target: &'t syntax::Expr,
        value: &'t syntax::Expr,
        role: Role,
        pending: &mut Vec<Pending<'t>>,
    ) {
        match (&target.kind, &value.kind) {
            (Syntax::Select(..), _) => {
                pending.push(Pending::Write(
                    self.add_statement(Pattern::blank(target.span), role),
                    target,
                    value,
                ));
            }
            // Apart, the components have their own dependences and may each be polymorphic.
            (Syntax::Tuple(targets), Syntax::Tuple(values)) if targets.len() == values.len() => {
                targets
                    .iter()
                    .zip(values)
                    .for_each(|(target, value)| self.declare_binding(target, value, role, pending));
            }
            _ => {
                let pattern = self.pattern(target);
                // With -e, `main` runs only if the expression uses it.
                let is_main = matches!(&target.kind, Syntax::Name(name) if &*name.key == "main");
                let role = if is_main && role == Role::TopLevel { Role::OnDemand } else { role };
                pending.push(Pending::Value(self.add_statement(pattern, role), value));
            }
        }
    }

    fn add_named(&mut self, name: &Name, role: Role) -> usize {
        let pattern = Pattern::variable(self.declare_variable(name), name.span);
        self.add_statement(pattern, role)
    }

    fn add_statement(&mut self, pattern: Pattern, role: Role) -> usize {
        let home = (self.blocks.len() - 1, self.open_block().statements.len());
        self.homes.extend(pattern.binders().into_iter().map(|binder| (binder, home)));
        let value = Expr::new(ExprKind::Error, pattern.span);
        self.open_block().statements.push(Statement { pattern, value, signatures: Vec::new(), role });
        home.1
    }

    /// Returns the layout of the statements inside abstract types, which join the block.
    pub(super) fn finish_statements(&mut self, pending: Vec<Pending>) -> Vec<Layout> {
        let mut layout = Vec::new();
        for item in pending {
            match item {
                Pending::Definition(at, statement) => self.define(at, |this| this.value(statement)),
                Pending::Value(at, value) => self.define(at, |this| this.expression(value)),
                Pending::Write(at, slot, value) => self.define(at, |this| this.write(slot, value)),
                Pending::Abstype(exports, statement) => {
                    layout.extend(self.abstract_type(&exports, statement))
                }
                Pending::Typeof(name, ty) => self.signature(name, ty),
                Pending::Instances(name, instances) => self.add_instances(name, instances),
            }
        }
        layout
    }

    pub(super) fn define(&mut self, statement: usize, value: impl FnOnce(&mut Self) -> Expr) {
        self.open_block().current = Some(statement);
        self.open_block().statements[statement].value = value(self);
        self.open_block().current = None;
    }

    pub(super) fn signature(&mut self, name: &Name, ty: &syntax::Type) {
        let Some(binder) = self.variable(name) else { return };
        let scheme = self.scheme(ty);
        let (binder, at) = match self.homes.get(&binder) {
            Some(&(depth, at)) if depth + 1 == self.blocks.len() => (binder, at),
            // The name is bound further out, so the type is asserted of a copy that never runs.
            _ => {
                let copy = self.context.add_binder(&name.spelling, name.span);
                let at = self.add_statement(Pattern::variable(copy, name.span), Role::OnDemand);
                self.define(at, |this| this.use_binder(binder, name.span));
                (copy, at)
            }
        };
        self.open_block().statements[at].signatures.push(Signature { binder, scheme, span: ty.span });
    }

    /// A name that has one value and one type.
    pub(super) fn variable(&mut self, name: &Name) -> Option<Binder> {
        match self.lookup(name) {
            Some(Value::Variable(binder)) => return Some(binder),
            Some(_) => {
                let hint = "it is a constructor, a constructor's predicate or an overloaded name";
                self.report(Diagnostic::new(name.span, format!("`{name}` is not a variable")).hint(hint));
            }
            None => _ = self.unknown_value(name),
        }
        None
    }

    /// `{seq a; b}` is `{_ = a --- in b}`.
    pub(super) fn seq(&mut self, steps: &[syntax::Expr], span: Span) -> Expr {
        let mut steps = self.expressions(steps);
        let result = steps.pop().expect("a seq has a step");
        let mut block = independent(steps.into_iter().map(|step| (Pattern::blank(step.span), step)), result);
        let phases = block.layout.drain(..).map(|step| vec![step]).chain([Vec::new()]).collect();
        (block.layout, block.has_barrier) = (vec![Layout::Sequence(phases)], true);
        Expr::new(ExprKind::Block(block), span)
    }

    /// Only an expression that may hold statements is a statement itself.
    fn refuse_idle(&mut self, value: &syntax::Expr) {
        if !matches!(
            value.kind,
            Syntax::If(..) | Syntax::Loop(_) | Syntax::Block(..) | Syntax::Case(..) | Syntax::Seq(_)
        ) {
            let hint =
                "write `in` before a block's result, or `_ = ` before a call that is made for its effect";
            self.report(Diagnostic::new(value.span, "this expression is not a statement").hint(hint));
        }
    }

    pub(super) fn refuse_pragma(&mut self, statement: &syntax::Statement) {
        let StatementKind::Pragma(name, _) = &statement.kind else {
            return self.report(Diagnostic::new(statement.span, "only pragmas can stand here"));
        };
        let hint = match &*name.key {
            "peel" | "unroll" => "it stands among the statements of a loop",
            "inlinable" | "inlineable" => "it follows a function's parameters: `def f x {@inlinable} = ...`",
            "include" => "it stands at the top level, with a file's name: `@include \"shapes.id\";`",
            _ => {
                return self.report(self.unknown(
                    "pragma",
                    name,
                    ["peel", "unroll", "inlinable", "include"].into_iter(),
                ));
            }
        };
        self.report(Diagnostic::new(statement.span, format!("`@{name}` cannot stand here")).hint(hint));
    }
}

/// A block whose statements do not use one another.
pub(super) fn independent(bindings: impl IntoIterator<Item = (Pattern, Expr)>, result: Expr) -> Box<Block> {
    let statement =
        |(pattern, value)| Statement { pattern, value, signatures: Vec::new(), role: Role::Local };
    let statements: Vec<Statement> = bindings.into_iter().map(statement).collect();
    let groups = (0..statements.len()).map(|at| vec![at]).collect();
    let layout = (0..statements.len()).map(Layout::Statement).collect();
    Box::new(Block { statements, groups, layout, result, has_barrier: false })
}

/// The statements with their groups opened.
pub(super) fn flatten(statements: &[syntax::Statement]) -> Vec<&syntax::Statement> {
    let mut flat = Vec::new();
    let mut rest: Vec<&syntax::Statement> = statements.iter().rev().collect();
    while let Some(statement) = rest.pop() {
        match &statement.kind {
            StatementKind::Group(inner) => rest.extend(inner.iter().rev()),
            _ => flat.push(statement),
        }
    }
    flat
}

pub(super) fn has_barrier(statements: &[syntax::Statement]) -> bool {
    statements.iter().any(|statement| matches!(statement.kind, StatementKind::Barrier))
}

pub(super) fn is_loop_pragma(name: &Name) -> bool {
    matches!(&*name.key, "peel" | "unroll")
}

/// Strongly connected components, each after those that it uses and otherwise in source order.
pub(super) fn recursive_groups(size: usize, uses: Vec<(u32, u32)>) -> Vec<Vec<usize>> {
    let mut graph = DiGraph::<(), ()>::with_capacity(size, uses.len());
    (0..size).for_each(|_| _ = graph.add_node(()));
    graph.extend_with_edges(uses);
    let sorted = |group: Vec<NodeIndex>| {
        let mut group: Vec<usize> = group.into_iter().map(NodeIndex::index).collect();
        group.sort_unstable();
        group
    };
    tarjan_scc(&graph).into_iter().map(sorted).collect()
}
