//! Names, applications, constructors, selections and loops.

use idopt_core as core;
use idopt_core::{Evaluation, ExprKind as Core, Span, TypeId, Variable};

use super::{Lowered, Lowering};
use crate::builder::{Build, apply, block, conditional, node};
use crate::id::context::{Binder, Constructor, Field, Overload};
use crate::id::infer;
use crate::id::syntax::Mark;
use crate::id::tree::{Bound, Expr, ExprKind, Loop, Place, Range, Selector};
use crate::id::types::Type;
use crate::limits;

impl Lowering<'_, '_> {
    pub(super) fn expression(&mut self, expression: &Expr) -> Lowered {
        let (ty, span) = (self.enter(expression)?, expression.span);
        match &expression.kind {
            ExprKind::Constant(constant) => Ok(node(Core::Literal(constant.value.clone()), ty, span)),
            ExprKind::Use(..) | ExprKind::Overloaded(_) | ExprKind::Seal { .. } => {
                self.call(expression, &[], ty, span)
            }
            ExprKind::Tuple(components) => {
                self.expressions(components).map(|all| node(Core::Tuple(all), ty, span))
            }
            ExprKind::Apply(function, arguments) => self.call(function, arguments, ty, span),
            ExprKind::Function { name, clauses, inline } => self.function(name, clauses, *inline, ty, span),
            ExprKind::Case(scrutinee, clauses) => self.case(scrutinee, clauses, ty, span),
            ExprKind::If(parts) => self.conditional(parts, span),
            ExprKind::Block(source) => self.block(source),
            ExprKind::Construct(constructor, fields) => self.construct(*constructor, fields, ty, span),
            ExprKind::Read(place) => self.read(place, ty, span),
            ExprKind::Write(place, value) => self.write(place, value, span),
            ExprKind::Range(range) => self.range_list(range, ty, span),
            ExprKind::Loop(each) => self.loop_expression(each, span),
            ExprKind::Collect(_, body) => self.boxed(body).map(|body| node(Core::Collect(body), ty, span)),
            ExprKind::Yield(_, value) => self.yield_value(value, ty, span),
            ExprKind::ArrayLiteral { bounds, elements, .. } => self.array_literal(bounds, elements, ty, span),
            ExprKind::Arrays(arrays) => self.arrays(arrays, span),
            ExprKind::Accumulate(accumulate) => self.accumulate(accumulate, ty, span),
            ExprKind::Define { arrays, index, values } => self.define(arrays, index, values, span),
            ExprKind::Update { arrays, indices, values } => self.update(arrays, indices, values, span),
            ExprKind::Error | ExprKind::Delayed(_) => {
                unreachable!("errors stop the compiler, and slots take delays")
            }
        }
    }

    /// Counts the expression, and gives its type.
    fn enter(&mut self, expression: &Expr) -> Lowered<TypeId> {
        self.state.size += 1;
        if self.state.size > limits::SPECIALISED_SIZE {
            return Err(limits::program_too_large(expression.span).into());
        }
        self.core_type(expression.ty, expression.span)
    }

    pub(super) fn expressions(&mut self, expressions: &[Expr]) -> Lowered<Vec<core::Expr>> {
        let mut lowered = Vec::with_capacity(expressions.len());
        for expression in expressions {
            lowered.push(self.expression(expression)?);
        }
        Ok(lowered)
    }

    pub(super) fn boxed(&mut self, expression: &Expr) -> Lowered<Box<core::Expr>> {
        self.expression(expression).map(Box::new)
    }

    /// A function applied to arguments, which may be none.
    fn call(&mut self, function: &Expr, arguments: &[Expr], ty: TypeId, span: Span) -> Lowered {
        let (binder, type_arguments) = match &function.kind {
            ExprKind::Seal { member, .. } => return self.call(member, arguments, ty, span),
            ExprKind::Overloaded(overload) => self.overloaded(*overload, function)?,
            ExprKind::Use(binder, given) => {
                let types = given.clone().unwrap_or_else(|| self.context.scheme(*binder).parameters.to_vec());
                (*binder, types.into_iter().map(|ty| self.ground(ty)).collect())
            }
            _ => return Ok(apply(self.expression(function)?, self.expressions(arguments)?, ty, span)),
        };
        let function_type = self.core_type(function.ty, span)?;
        let arguments = self.expressions(arguments)?;
        if self.context.binders[binder].builtin.is_some() {
            return self.builtin_call(binder, &type_arguments, function_type, arguments, ty, span);
        }
        Ok(apply(self.instance(binder, type_arguments, function_type, function.span)?, arguments, ty, span))
    }

    fn overloaded(&mut self, overload: Overload, name: &Expr) -> Lowered<(Binder, Vec<Type>)> {
        let ty = self.ground(name.ty);
        if let Some(known) = self.state.instances.get(&(overload, ty)) {
            return Ok(known.clone());
        }
        let instance = infer::instance(self.context, overload, ty, name.span);
        self.first_error()?;
        let (binder, arguments) = instance.expect("a missing instance is an error");
        let instance = (binder, arguments.into_iter().map(|ty| self.ground(ty)).collect());
        Ok(self.state.instances.entry((overload, ty)).or_insert(instance).clone())
    }

    fn conditional(&mut self, [condition, then, otherwise]: &[Expr; 3], span: Span) -> Lowered {
        Ok(conditional(
            self.expression(condition)?,
            self.expression(then)?,
            self.expression(otherwise)?,
            span,
        ))
    }

    /// A slot's value. If it is delayed, it is a lazy variable, which is bound among `statements`.
    pub(super) fn slot_value(&mut self, value: &Expr, statements: &mut Vec<core::Statement>) -> Lowered {
        let ExprKind::Delayed(delayed) = &value.kind else { return self.expression(value) };
        let delayed = self.expression(delayed)?;
        Ok(self.delay(delayed, statements))
    }

    pub(super) fn delay(&mut self, value: core::Expr, statements: &mut Vec<core::Statement>) -> core::Expr {
        let span = value.span;
        let variable = self.bind_new(value, Evaluation::Lazy, statements);
        self.variable(variable, span)
    }

    fn construct(
        &mut self,
        constructor: Constructor,
        fields: &[Option<Expr>],
        ty: TypeId,
        span: Span,
    ) -> Lowered {
        if self.state.tables.types[ty] == core::Type::Bool {
            return Ok(node(Core::Literal(core::Literal::Bool(constructor.tag == 1)), ty, span));
        }
        let (mut statements, mut lowered) = (Vec::new(), Vec::new());
        for field in fields {
            lowered.push(field.as_ref().map(|field| self.slot_value(field, &mut statements)).transpose()?);
        }
        Ok(block(statements, node(Core::Construct { tag: constructor.tag, fields: lowered }, ty, span)))
    }

    fn yield_value(&mut self, value: &Expr, void: TypeId, span: Span) -> Lowered {
        let mut statements = Vec::new();
        let value = self.slot_value(value, &mut statements)?;
        Ok(block(statements, node(Core::Yield(Box::new(value)), void, span)))
    }

    fn read(&mut self, place: &Place, ty: TypeId, span: Span) -> Lowered {
        let (object, how) = (self.expression(&place.object)?, reading(place.mark));
        Ok(match &place.selector {
            Selector::Index(index) => node(
                Core::Read(
                    how,
                    Box::new(core::Place::Element { array: object, index: self.expression(index)? }),
                ),
                ty,
                span,
            ),
            Selector::Field(field) => self.with_tag(object, *field, span, |this, object| {
                this.read_field(object, field.constructor.tag, field.position, how, span)
            }),
        })
    }

    pub(super) fn read_field(
        &self,
        object: Variable,
        tag: u16,
        field: usize,
        how: core::Read,
        span: Span,
    ) -> core::Expr {
        let object = self.variable(object, span);
        let ty = self.state.tables.types.data_type(object.ty).constructors[usize::from(tag)].fields[field].ty;
        node(Core::Read(how, Box::new(core::Place::Field { object, tag, field })), ty, span)
    }

    /// What `then` makes of the object if it has the field, and otherwise an error.
    fn with_tag(
        &mut self,
        object: core::Expr,
        field: Field,
        span: Span,
        then: impl FnOnce(&Self, Variable) -> core::Expr,
    ) -> core::Expr {
        let mut statements = Vec::new();
        let object = self.name(object, &mut statements);
        let value = then(self, object);
        if self.context.data[field.constructor.data].constructors.len() == 1 {
            return block(statements, value);
        }
        let (selector, constructor) =
            (&self.context.field(field).name, &self.context.constructor(field.constructor).name);
        let (message, ty) = (format!("no pattern matches: `{selector}` needs a `{constructor}`"), value.ty);
        let default = Some(Box::new(self.fail(message, ty, span)));
        let (scrutinee, arms) =
            (Box::new(self.variable(object, span)), vec![(field.constructor.tag.into(), value)]);
        block(statements, node(Core::Switch { scrutinee, arms, default }, ty, span))
    }

    fn write(&mut self, place: &Place, value: &Expr, span: Span) -> Lowered {
        let object = self.expression(&place.object)?;
        let slot = match &place.selector {
            Selector::Index(index) => core::Place::Element { array: object, index: self.expression(index)? },
            // The write depends on the check, so that a wrong constructor fails the run.
            Selector::Field(field) => {
                let object = self.with_tag(object, *field, span, |this, object| this.variable(object, span));
                core::Place::Field { object, tag: field.constructor.tag, field: field.position }
            }
        };
        let how = match place.mark {
            Mark::Plain => core::Write::Store,
            Mark::Bang => core::Write::Put,
            Mark::DoubleBang => core::Write::Replace,
        };
        let mut statements = Vec::new();
        let value = self.slot_value(value, &mut statements)?;
        Ok(block(statements, self.store(how, slot, value, span)))
    }

    pub(super) fn store(
        &mut self,
        how: core::Write,
        place: core::Place,
        value: core::Expr,
        span: Span,
    ) -> core::Expr {
        core::Expr { kind: Core::Write(how, Box::new(place), Box::new(value)), ..self.void(span) }
    }

    fn range(&mut self, index: Variable, range: &Range) -> Lowered<core::Control> {
        let (first, last) = (self.expression(&range.first)?, self.expression(&range.last)?);
        let step = range.step.as_ref().map(|step| self.expression(step)).transpose()?;
        Ok(core::Control::Range { index, first, last, step, descending: range.descending })
    }

    fn range_list(&mut self, range: &Range, ty: TypeId, span: Span) -> Lowered {
        let int = self.state.tables.types.intern(core::Type::Int);
        let index = self.temporary(int);
        let control = self.range(index, range)?;
        let body = core::Expr { kind: Core::Yield(Box::new(self.variable(index, span))), ..self.void(span) };
        Ok(node(Core::Collect(Box::new(self.unbounded_loop(control, body))), ty, span))
    }

    pub(super) fn unbounded_loop(&mut self, control: core::Control, body: core::Expr) -> core::Expr {
        let (finally, ty, span) = (self.void(body.span), body.ty, body.span);
        let (carried, bound, pragmas) = (Vec::new(), core::Bound::Unbounded, core::LoopPragmas::default());
        node(Core::Loop(Box::new(core::Loop { control, carried, body, finally, bound, pragmas })), ty, span)
    }

    fn loop_expression(&mut self, each: &Loop, span: Span) -> Lowered {
        let mut carried = Vec::new();
        for variable in &each.carried {
            carried.push((self.declare(variable.current)?, self.expression(&variable.initial)?));
        }
        let control =
            match (each.element.map(|element| self.declare(element)).transpose()?, &each.control.kind) {
                (None, _) => core::Control::While(self.expression(&each.control)?),
                (Some(index), ExprKind::Range(range)) => self.range(index, range)?,
                (Some(element), _) => core::Control::Each { element, list: self.expression(&each.control)? },
            };
        let bound = match &each.bound {
            Bound::Default => core::Bound::Default,
            Bound::Unbounded => core::Bound::Unbounded,
            Bound::Exact(bound) => core::Bound::Exact(self.expression(bound)?),
        };
        let (body, finally, pragmas) =
            (self.expression(&each.body)?, self.expression(&each.finally)?, each.pragmas);
        let ty = finally.ty;
        Ok(node(
            Core::Loop(Box::new(core::Loop { control, carried, body, finally, bound, pragmas })),
            ty,
            span,
        ))
    }
}

pub(super) fn reading(mark: Mark) -> core::Read {
    match mark {
        Mark::Plain => core::Read::Fetch,
        Mark::Bang => core::Read::Take,
        Mark::DoubleBang => core::Read::Examine,
    }
}
