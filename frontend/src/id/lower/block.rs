//! Blocks, and the instances of the definitions in them.
//!
//! A use of a function or of a polymorphic value asks the block that defines it for an instance. The
//! block lowers what was asked of it just before it closes.

use idopt_core as core;
use idopt_core::{Span, TypeId, Variable};
use rustc_hash::FxHashMap;

use super::{Lowered, Lowering};
use crate::builder::{Build, binding, block};
use crate::id::context::{Binder, Reach};
use crate::id::library;
use crate::id::tree::{Block, Expr, ExprKind, Layout, PatternKind, Role, Statement};
use crate::id::types::Type;
use crate::limits;

#[derive(Default)]
pub(super) struct Frame {
    instances: FxHashMap<Binder, FxHashMap<Vec<Type>, Variable>>,
    wanted: Vec<(Binder, Vec<Type>, Variable)>,
}

impl Lowering<'_, '_> {
    pub(super) fn with_library(&mut self, program: &Expr) -> Lowered {
        self.state.frames.push(Frame::default());
        let body = self.expression(program)?;
        let mut statements = self.close_frame(|this, binder| {
            let value = this.library_value(binder)?;
            this.expression(&value)
        })?;
        Ok(match body.kind {
            core::ExprKind::Block(own, result) => {
                statements.extend(own);
                block(statements, *result)
            }
            _ => block(statements, body),
        })
    }

    fn library_value(&mut self, binder: Binder) -> Lowered<std::rc::Rc<Expr>> {
        let value = library::value(self.context, binder);
        self.first_error().map(|()| value)
    }

    pub(super) fn first_error(&mut self) -> Lowered<()> {
        self.context.errors.drain(..).next().map_or(Ok(()), |error| Err(error.into()))
    }

    pub(super) fn block(&mut self, source: &Block) -> Lowered {
        let frame = self.state.frames.len();
        self.state.frames.push(Frame::default());
        for (at, statement) in source.statements.iter().enumerate() {
            match self.on_demand(statement) {
                Some(binder) => _ = self.state.owners.insert(binder, (frame, at)),
                None => {
                    statement.pattern.binders().into_iter().try_for_each(|it| self.declare(it).map(drop))?
                }
            }
        }
        let mut ordinary = self.statements(&source.layout, &source.statements)?;
        let mut result = self.expression(&source.result)?;
        if let (true, Some(core::Statement::Sequence(phases))) = (source.has_barrier, ordinary.first_mut()) {
            let (span, last) = (result.span, phases.last_mut().expect("a barrier has a phase after it"));
            let variable = self.bind_new(result, core::Evaluation::Lenient, last);
            result = self.variable(variable, span);
        }
        let mut statements = self.close_frame(|this, binder| {
            this.expression(&source.statements[this.state.owners[&binder].1].value)
        })?;
        statements.extend(ordinary);
        Ok(block(statements, result))
    }

    /// The statement's binder, if it is lowered only for its uses.
    fn on_demand(&self, statement: &Statement) -> Option<Binder> {
        let PatternKind::Variable(binder) = statement.pattern.kind else { return None };
        let is_pure = self.context.binders[binder].reach == Reach::NOWHERE;
        (statement.role == Role::OnDemand
            || (statement.role == Role::TopLevel && is_pure)
            || matches!(statement.value.kind, ExprKind::Function { .. })
            || !self.context.scheme(binder).parameters.is_empty())
        .then_some(binder)
    }

    fn statements(&mut self, layout: &[Layout], source: &[Statement]) -> Lowered<Vec<core::Statement>> {
        let mut statements = Vec::new();
        for item in layout {
            match item {
                Layout::Statement(at) if self.on_demand(&source[*at]).is_some() => {}
                Layout::Statement(at) => {
                    let value = self.expression(&source[*at].value)?;
                    self.bind_pattern(&source[*at].pattern, value, &mut statements)?;
                }
                Layout::Sequence(phases) => {
                    let phases = phases.iter().map(|phase| self.statements(phase, source));
                    statements.push(core::Statement::Sequence(phases.collect::<Lowered<_>>()?));
                }
            }
        }
        Ok(statements)
    }

    /// Lowers the instances that were asked for, and those that they ask for, in the order of the source.
    fn close_frame(&mut self, lower: impl Fn(&mut Self, Binder) -> Lowered) -> Lowered<Vec<core::Statement>> {
        let mut instances = Vec::new();
        while let Some((binder, arguments, variable)) =
            self.state.frames.last_mut().and_then(|it| it.wanted.pop())
        {
            self.assume(binder, arguments);
            instances.push((self.context.binders[binder].span, variable, lower(self, binder)?));
        }
        self.state.frames.pop();
        instances.sort_by_key(|&(span, variable, _)| (span, variable));
        Ok(instances.into_iter().map(|(_, variable, value)| binding(variable, value)).collect())
    }

    fn assume(&mut self, binder: Binder, arguments: Vec<Type>) {
        self.state.substitution.extend(self.context.scheme(binder).parameters.iter().copied().zip(arguments));
    }

    /// The binder's value at these type arguments, where it has type `ty`.
    pub(super) fn instance(
        &mut self,
        binder: Binder,
        arguments: Vec<Type>,
        ty: TypeId,
        span: Span,
    ) -> Lowered {
        let frame = match self.state.owners.get(&binder) {
            Some(&(frame, _)) => frame,
            None if !self.context.library.defines(binder) => {
                return Ok(self.variable(self.state.bound[&binder], span));
            }
            None => {
                // The library's constants and synonyms stand in place.
                let value = self.library_value(binder)?;
                if !matches!(value.kind, ExprKind::Function { .. }) {
                    self.assume(binder, arguments);
                    return Ok(core::Expr { span, ..self.expression(&value)? });
                }
                0
            }
        };
        let instances = self.state.frames[frame].instances.entry(binder).or_default();
        if let Some(&known) = instances.get(&arguments) {
            return Ok(self.variable(known, span));
        }
        if instances.len() >= limits::SPECIALISATIONS {
            return Err(limits::too_many_types(&self.context.binders[binder].name, span).into());
        }
        let variable = self.named(binder, ty);
        let frame = &mut self.state.frames[frame];
        frame.instances.entry(binder).or_default().insert(arguments.clone(), variable);
        frame.wanted.push((binder, arguments, variable));
        Ok(self.variable(variable, span))
    }
}
