//! Blocks, and the instances of their procedures.
//!
//! A use of a procedure asks the block that declares it for an instance. The block lowers what was
//! asked of it just before it closes.

use idopt_core as core;
use idopt_core::{Evaluation, ExprKind as Core, Mutability, Span, Statement, TypeId};
use rustc_hash::FxHashMap;

use super::{Lowered, Lowering, Slot};
use crate::builder::{Build, apply, binding, block, node};
use crate::ida::tree::{Binding, Block, ExprKind, Procedure, Variable};
use crate::ida::types::{Head, Type};
use crate::limits;

#[derive(Default)]
pub(super) struct Frame {
    instances: FxHashMap<Procedure, FxHashMap<Use, core::Variable>>,
    wanted: Vec<(Procedure, Use, core::Variable)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Use {
    types: Vec<TypeId>,
    site: Option<Span>,
}

impl Lowering<'_> {
    pub(super) fn block(&mut self, source: &Block, span: Span) -> Lowered {
        source.procedures.iter().for_each(|&it| self.state.owners[it] = self.state.frames.len());
        self.state.frames.push(Frame::default());
        for (variable, value) in source.declared.iter().chain(source.steps.iter().flatten()) {
            self.declare(*variable, value.span)?;
        }
        let mut statements = Vec::new();
        for &variable in &source.cells {
            let (cell, empty) = self.cell(variable, span)?;
            statements.push(binding(cell, empty));
        }
        statements.extend(self.bindings(&source.declared, true)?);
        let steps = source.steps.iter().map(|step| self.bindings(step, source.is_sequence));
        let mut steps = steps.collect::<Lowered<Vec<_>>>()?;
        let mut result = self.expression(&source.result)?;
        if source.is_sequence && !steps.is_empty() {
            let mut last = Vec::new();
            let variable = self.bind_new(result, Evaluation::Lenient, &mut last);
            result = self.variable(variable, span);
            steps.push(last);
            statements.push(Statement::Sequence(steps));
        } else {
            statements.extend(steps.into_iter().flatten());
        }
        let mut procedures = self.close_frame()?;
        procedures.append(&mut statements);
        Ok(block(procedures, result))
    }

    fn bindings(&mut self, bindings: &[Binding], is_eager: bool) -> Lowered<Vec<Statement>> {
        let lower = |(variable, value): &Binding| {
            let Slot::Value(declared) = self.state.bound[variable] else {
                unreachable!("a cell is not assigned")
            };
            // The producer of a stream may name the rest of it, which has no end.
            let is_lazy = !is_eager
                && self.source.variables[*variable].may_wait_for_use
                && matches!(
                    (&value.kind, self.source.types.head(value.ty)),
                    (ExprKind::Apply(..), Head::Stream)
                );
            let evaluation = if is_lazy { Evaluation::Lazy } else { Evaluation::Lenient };
            Ok(Statement::Bind(core::Binding {
                variable: declared,
                value: self.expression(value)?,
                evaluation,
            }))
        };
        bindings.iter().map(lower).collect()
    }

    /// Makes the variable a new cell, and gives the value to bind that to.
    pub(super) fn cell(&mut self, variable: Variable, span: Span) -> Lowered<(core::Variable, core::Expr)> {
        let info = &self.source.variables[variable];
        let element = self.core_type(info.ty, span)?;
        let ty = self.intern(core::Type::Array { mutability: Mutability::WriteOnce, rank: 1, element });
        let cell = self.named(&info.name, ty);
        self.state.bound.insert(variable, Slot::Cell(cell));
        let bounds = vec![self.integer(1, span); 2];
        Ok((cell, node(Core::NewArray(Box::new(self.pack(bounds, span))), ty, span)))
    }

    fn close_frame(&mut self) -> Lowered<Vec<Statement>> {
        let mut instances = Vec::new();
        while let Some((procedure, Use { types, site }, variable)) =
            self.state.frames.last_mut().and_then(|frame| frame.wanted.pop())
        {
            let info = &self.source.procedures[procedure];
            self.state.substitution.extend(info.generic.iter().copied().zip(types));
            let outer = std::mem::replace(&mut self.state.site, site);
            let mut value = self.expression(info.value.as_ref().expect("it is checked"))?;
            self.state.site = outer;
            if let Core::Lambda(lambda) = &mut value.kind {
                lambda.name = info.name.to_string();
            }
            instances.push((variable, value));
        }
        self.state.frames.pop();
        instances.sort_by_key(|(variable, value)| (value.span, *variable));
        Ok(instances.into_iter().map(|(variable, value)| binding(variable, value)).collect())
    }

    /// A use of a procedure, which calls one without parameters.
    pub(super) fn instance(
        &mut self,
        procedure: Procedure,
        types: &[Type],
        ty: TypeId,
        span: Span,
    ) -> Lowered {
        let info = &self.source.procedures[procedure];
        // A recursive call is at the types of its caller.
        let types = if types.is_empty() { &info.generic } else { types };
        let types = types.iter().map(|&it| self.core_type(it, span)).collect::<Lowered<_>>()?;
        let site = (info.is_standard && info.parameters > 0).then(|| self.state.site.unwrap_or(span));
        let (key, owner) = (Use { types, site }, self.state.owners[procedure]);
        let instances = self.state.frames[owner].instances.entry(procedure).or_default();
        let variable = match instances.get(&key) {
            Some(&known) => known,
            None if instances.len() >= limits::SPECIALISATIONS && !info.is_standard => {
                return Err(limits::too_many_types(&info.name, span).into());
            }
            None => {
                let parameter = self.intern(core::Type::Void);
                let own = if info.is_thunk {
                    self.intern(core::Type::Function { parameter, result: ty })
                } else {
                    ty
                };
                let variable = self.named(&info.name, own);
                let frame = &mut self.state.frames[owner];
                frame.instances.entry(procedure).or_default().insert(key.clone(), variable);
                frame.wanted.push((procedure, key, variable));
                variable
            }
        };
        let arguments = Vec::from_iter(info.is_thunk.then(|| self.void(span)));
        Ok(apply(self.variable(variable, span), arguments, ty, span))
    }

    pub(super) fn count_expression(&mut self, span: Span) -> Lowered<()> {
        self.state.size += 1;
        if self.state.size > limits::SPECIALISED_SIZE {
            return Err(limits::program_too_large(span).into());
        }
        Ok(())
    }
}
