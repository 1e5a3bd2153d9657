//! Finds the [`slips`] of a well-typed program: values that go nowhere, and loops that change nothing.
//!
//! One walk logs every use of a variable, so the uses in an expression are a range of the log. A block's
//! statements are walked before those that use them, so a binding is unused if no use follows its own.
//! Slips that depend on spelling are found earlier: `n % 2` among the tokens, and `-x^2` and a name
//! hidden by case while names are resolved.

mod effects;
mod loops;

use std::ops::Range;

use idopt_core::{Literal, Sources, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::context::{Binder, Context};
use super::habits::quote;
use super::syntax;
use super::tree::{Block, Expr, ExprKind, PatternKind, Role, Statement};
use super::types::Head;
use crate::{Diagnostic, slips};
use effects::Effects;

pub fn program(context: &Context, program: &Expr) -> Vec<Diagnostic> {
    let mut walk = Walk {
        context,
        effects: Effects::new(context),
        uses: Vec::new(),
        last_use: FxHashMap::default(),
        instances: context.overloads.values().flat_map(|overload| overload.instances.clone()).collect(),
        homes: FxHashMap::default(),
        accumulators: FxHashSet::default(),
        results: Vec::new(),
        current_loop: None,
        loops_seen: 0,
        reported: FxHashSet::default(),
        warnings: Vec::new(),
    };
    walk.expression(program);
    walk.warnings
}

/// The warning for `-base ^ exponent`. With an odd exponent, both readings agree.
pub fn negated_base(sources: &Sources, base: &syntax::Expr, exponent: &syntax::Expr) -> Option<Diagnostic> {
    let is_odd = matches!(exponent.kind, syntax::ExprKind::Literal(syntax::Literal::Int(it)) if it % 2 != 0);
    (sources.text(base.span).starts_with('-') && !is_odd).then(|| {
        let operand = Span { start: base.span.start + 1, ..base.span };
        slips::minus_before_power(
            Span { end: exponent.span.end, ..base.span },
            quote(sources, operand, "x").trim_start(),
            quote(sources, exponent.span, "n"),
        )
    })
}

struct Walk<'a> {
    context: &'a Context<'a>,
    effects: Effects<'a>,
    uses: Vec<Binder>,
    /// A position in `uses`.
    last_use: FxHashMap<Binder, usize>,
    /// These are used through an overloaded name.
    instances: FxHashSet<Binder>,
    /// For a variable that lasts for one iteration, its loop.
    homes: FxHashMap<Binder, LoopNumber>,
    /// Local variables that are bound to 0 or 1, as a sum, a product or a counter is at first.
    accumulators: FxHashSet<Binder>,
    /// The variables that the enclosing blocks and loops give as their values.
    results: Vec<Binder>,
    /// The loop whose `next` could be meant here.
    current_loop: Option<LoopNumber>,
    loops_seen: usize,
    /// One slip earns a variable one warning.
    reported: FxHashSet<Binder>,
    warnings: Vec<Diagnostic>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct LoopNumber(usize);

/// What becomes of an expression's value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Value {
    Used,
    /// The expression is a statement, without so much as `_ =`.
    Dropped,
}

/// What the walk found in an expression.
#[derive(Clone)]
struct Summary {
    uses: Range<usize>,
    has_effects: bool,
}

impl Walk<'_> {
    fn expression(&mut self, expression: &Expr) -> Summary {
        self.visit(expression, Value::Used)
    }

    fn visit(&mut self, expression: &Expr, value: Value) -> Summary {
        let start = self.uses.len();
        let inner_effects = match &expression.kind {
            ExprKind::Use(binder, _) => {
                self.last_use.insert(*binder, start);
                self.uses.push(*binder);
                false
            }
            ExprKind::Block(block) => {
                let (statements, result) = self.block(block, value);
                self.check_bindings(block, &statements);
                statements.iter().chain([&result]).any(|summary| summary.has_effects)
            }
            ExprKind::Loop(each) if !each.is_generator => self.loop_expression(each, value),
            ExprKind::If(_) | ExprKind::Case(..) => {
                let children = expression.children();
                let (subject, branches) = children.split_first().expect("a choice has a subject");
                self.expression(subject).has_effects | self.visit_all(branches, value)
            }
            ExprKind::Function { .. } | ExprKind::Loop(_) => {
                let outer = self.current_loop.take();
                let has_effects = self.visit_all(&expression.children(), Value::Used);
                self.current_loop = outer;
                has_effects
            }
            _ => self.visit_all(&expression.children(), Value::Used),
        };
        let has_effects = inner_effects || self.effects.of_operation(expression);
        Summary { uses: start..self.uses.len(), has_effects }
    }

    /// Says whether any has effects.
    fn visit_all(&mut self, expressions: &[&Expr], value: Value) -> bool {
        expressions.iter().fold(false, |found, expression| self.visit(expression, value).has_effects | found)
    }

    /// The summaries of the statements, in the order of the source, and of the result.
    fn block(&mut self, block: &Block, value: Value) -> (Vec<Summary>, Summary) {
        for Statement { pattern, value, role, .. } in &block.statements {
            self.declare(pattern.binders());
            if *role != Role::TopLevel && is_zero_or_one(value) {
                self.accumulators.extend(pattern.binders());
            }
        }
        let outer_results = self.results.len();
        self.results.extend(variables_in(&block.result));
        let mut summaries = vec![Summary { uses: 0..0, has_effects: false }; block.statements.len()];
        for &at in block.groups.iter().flatten() {
            let Statement { pattern, value, .. } = &block.statements[at];
            // An expression that stands as a statement has a blank pattern at its own place.
            let is_bare = matches!(pattern.kind, PatternKind::Blank) && pattern.span == value.span;
            summaries[at] = self.visit(value, if is_bare { Value::Dropped } else { Value::Used });
            summaries[at].has_effects |= effects::takes(pattern);
        }
        self.results.truncate(outer_results);
        (summaries, self.visit(&block.result, value))
    }

    fn declare(&mut self, binders: impl IntoIterator<Item = Binder>) {
        if let Some(home) = self.current_loop {
            self.homes.extend(binders.into_iter().map(|binder| (binder, home)));
        }
    }

    /// Reports the statements that nothing uses but themselves.
    fn check_bindings(&mut self, block: &Block, summaries: &[Summary]) {
        for group in &block.groups {
            let end = group.iter().map(|&at| summaries[at].uses.end).max().unwrap_or_default();
            let mut binders = group.iter().flat_map(|&at| block.statements[at].pattern.binders());
            if !binders.any(|binder| self.is_used_from(binder, end)) {
                group.iter().for_each(|&at| self.report_unused(&block.statements[at], &summaries[at]));
            }
        }
    }

    fn is_used_from(&self, binder: Binder, position: usize) -> bool {
        self.instances.contains(&binder) || self.last_use.get(&binder).is_some_and(|&last| last >= position)
    }

    /// A top-level name is there for `-e` and for other files, and a barrier may be waiting for a value.
    fn report_unused(&mut self, Statement { pattern, value, role, .. }: &Statement, summary: &Summary) {
        let Some(&binder) = pattern.binders().first() else { return };
        let info = &self.context.binders[binder];
        let is_function = matches!(value.kind, ExprKind::Function { .. } | ExprKind::Seal { .. });
        if !matches!(role, Role::Local | Role::Sequenced) || is_function || info.name.starts_with('_') {
            return;
        }
        let is_for_effect = summary.has_effects && !self.is_arithmetic(value)
            || *role == Role::Sequenced && !value.is_immediate();
        let warning = match self.hidden_value(binder) {
            Some(outer) if self.outlives_iteration(outer) && !self.is_status(binder) => {
                self.forgotten_next(binder, outer)
            }
            _ if is_for_effect => return,
            Some(outer) if pattern.is_variable() => {
                Diagnostic::new(info.span, format!("this binds a new `{}`, which is never used", info.name))
                    .also(self.context.binders[outer].span, "this one is not changed by it")
                    .hint("a name has one value; choose it where it is bound, as in `x = if c then a else b`")
            }
            _ if value.is_immediate() => return,
            _ => {
                let hint = "use it or delete it; to keep it unused, start its name with `_`";
                slips::unused_binding(
                    quote(self.context.sources, pattern.span, &info.name),
                    pattern.span,
                    hint,
                )
            }
        };
        self.report(binder, warning);
    }

    /// Nobody adds to the result of a call that is made for its effect.
    fn is_arithmetic(&self, value: &Expr) -> bool {
        let ExprKind::Apply(function, _) = &value.kind else { return false };
        matches!(self.context.sources.text(function.span), "+" | "-" | "*" | "/" | "^")
    }

    /// The variable that a binder hides, unless that is a function.
    fn hidden_value(&self, binder: Binder) -> Option<Binder> {
        let is_function = |outer| self.context.types.as_function(self.context.scheme(outer).ty).is_some();
        self.context.binders[binder].hides.filter(|&outer| !is_function(outer))
    }

    /// Whether it names what a call for effect gives.
    fn is_status(&self, binder: Binder) -> bool {
        let head = self.context.types.head(self.context.scheme(binder).ty);
        head == Some(Head::Void) || head == Some(Head::Data(self.context.library.data("f_status")))
    }

    fn report(&mut self, binder: Binder, warning: Diagnostic) {
        if self.reported.insert(binder) {
            self.warnings.push(warning);
        }
    }
}

fn is_zero_or_one(expression: &Expr) -> bool {
    let ExprKind::Constant(constant) = &expression.kind else { return false };
    matches!(constant.value, Literal::Int(0 | 1) | Literal::Float(0.0 | 1.0))
}

/// The variables that an expression is, or is a tuple of.
fn variables_in(expression: &Expr) -> Vec<Binder> {
    match &expression.kind {
        ExprKind::Use(binder, _) => vec![*binder],
        ExprKind::Tuple(components) => components.iter().flat_map(variables_in).collect(),
        _ => Vec::new(),
    }
}
