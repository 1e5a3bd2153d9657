//! The type rules of expressions and patterns. The expected type is passed down, so that an error is
//! found at the smallest expression that causes it.

use idopt_core::{Mutability, Span};

use super::{Inference, messages};
use crate::id::context::{Binder, Constraint, Constructor, Operation, Overload, Reach};
use crate::id::tree::{Bound, Clause, Expr, ExprKind, Loop, Pattern, PatternKind, Range};
use crate::id::types::{Head, Type};

impl Inference<'_, '_> {
    pub(super) fn check(&mut self, expression: &mut Expr, expected: Type) {
        expression.ty = expected;
        let span = expression.span;
        let found = match &mut expression.kind {
            ExprKind::Error => expected,
            ExprKind::Constant(constant) => self.context.types.apply(constant.head, &[]),
            ExprKind::Use(binder, arguments) => self.use_binder(*binder, arguments, span),
            ExprKind::Overloaded(overload) => self.use_overload(*overload, span),
            ExprKind::Tuple(components) => self.tuple(components, expected),
            ExprKind::Apply(function, arguments) => self.application(function, arguments, span),
            ExprKind::Function { clauses, .. } => self.function(clauses, expected),
            ExprKind::Case(scrutinee, clauses) => {
                let scrutinee = self.infer(scrutinee);
                self.clauses(clauses, &[scrutinee], expected)
            }
            ExprKind::If(parts) => self.conditional(parts, expected, span),
            ExprKind::Block(block) => {
                block.groups.iter().for_each(|group| self.group(&mut block.statements, group));
                return self.check(&mut block.result, expected);
            }
            ExprKind::Construct(constructor, fields) => self.construct(*constructor, fields, expected),
            ExprKind::Delayed(value) => return self.check(value, expected),
            ExprKind::Read(place) => self.read(place, span),
            ExprKind::Write(place, value) => self.write(place, value, span),
            ExprKind::Range(range) => self.range(range),
            ExprKind::Loop(each) => self.loop_expression(each, expected),
            ExprKind::Collect(element, body) => self.collect(*element, body),
            ExprKind::Yield(element, value) => {
                self.check(value, self.type_of(*element));
                Type::VOID
            }
            ExprKind::ArrayLiteral { name, bounds, elements } => self.array_literal(*name, bounds, elements),
            ExprKind::Arrays(arrays) => self.arrays(arrays, Some(expected)),
            ExprKind::Accumulate(accumulate) => self.accumulate(accumulate),
            ExprKind::Define { arrays, index, values } => self.define(arrays, index, values),
            ExprKind::Update { arrays, indices, values } => self.update(arrays, indices, values),
            ExprKind::Seal { member, views } => {
                let (views, _) = self.instantiate(views);
                let (inner, outer) = self.context.types.as_function(views).expect("a seal has two types");
                self.check(member, inner);
                outer
            }
        };
        self.expect(found, expected, span);
    }

    fn use_binder(&mut self, binder: Binder, type_arguments: &mut Option<Vec<Type>>, span: Span) -> Type {
        // A name in a wrong pattern has no scheme.
        let Some(scheme) = self.context.binders[binder].scheme.clone() else { return self.fresh() };
        let (ty, arguments) = self.instantiate(&scheme);
        self.require(&scheme, &arguments, span, 0);
        *type_arguments = (!arguments.is_empty()).then_some(arguments);
        if !self.is_plain_data(ty) {
            self.touch(self.context.binders[binder].reach);
        }
        ty
    }

    /// Nothing that is done with such a value has an effect.
    fn is_plain_data(&self, ty: Type) -> bool {
        let is_scalar = |ty| {
            matches!(self.context.types.head(ty), Some(Head::Int | Head::Float | Head::Char | Head::String))
        };
        match self.context.types.view(ty) {
            Some((Head::Array { mutability: Mutability::Functional, .. }, &[element])) => is_scalar(element),
            _ => is_scalar(ty),
        }
    }

    fn use_overload(&mut self, overload: Overload, span: Span) -> Type {
        let (ty, _) = self.instantiate(&self.context.overloads[overload].scheme.clone());
        if self.context.overloads[overload].has_effects {
            self.touch(Reach::WORLD);
        }
        self.pending.push(Constraint {
            operation: Operation::Named(overload),
            ty,
            origin: span,
            site: span,
            depth: 0,
        });
        ty
    }

    /// The types of a tuple's components, as far as they are expected.
    fn components(&mut self, count: usize, expected: Type) -> Vec<Type> {
        match self.context.types.view(expected) {
            Some((Head::Tuple, components)) if components.len() == count => components.to_vec(),
            _ => self.fresh_types(count),
        }
    }

    fn tuple(&mut self, components: &mut [Expr], expected: Type) -> Type {
        let types = self.components(components.len(), expected);
        let tuple = self.context.types.pack(&types);
        self.anticipate(tuple, expected);
        components.iter_mut().zip(types).for_each(|(component, ty)| self.check(component, ty));
        tuple
    }

    /// Tells the expected type what is known before the parts are checked. A mismatch is left for
    /// [`Self::check`] to report, with the whole type.
    pub(super) fn anticipate(&mut self, ty: Type, expected: Type) {
        _ = self.context.types.unify(ty, expected);
    }

    /// The parameter and result of a type that is, or can become, a function's.
    fn open_function(&mut self, ty: Type) -> Option<(Type, Type)> {
        self.context.types.as_function(ty).or_else(|| {
            let (parameter, result) = (self.fresh(), self.fresh());
            let function = self.context.types.function(&[parameter], result);
            self.context.types.unify(ty, function).ok().map(|()| (parameter, result))
        })
    }

    fn application(&mut self, function: &mut Expr, arguments: &mut [Expr], span: Span) -> Type {
        let start = self.pending.len();
        let mut ty = self.infer(function);
        let own = if function.is_immediate() { self.pending.split_off(start) } else { Vec::new() };
        let errors = self.context.errors.len();
        self.suspect_grouping(function, arguments, span);
        for (position, argument) in arguments.iter_mut().enumerate() {
            let (parameter, result) = self.open_function(ty).unwrap_or_else(|| {
                let error = messages::not_a_function(self.context, function, position, argument.span);
                self.context.errors.push(error);
                (self.fresh(), self.fresh())
            });
            self.check(argument, parameter);
            ty = result;
        }
        self.suspect_negative_argument(function, arguments, span);
        // The arguments usually settle the function's overloading, and with it the result's type.
        if self.context.errors.len() == errors {
            own.into_iter().for_each(|constraint| self.try_now(constraint));
        }
        ty
    }

    fn function(&mut self, clauses: &mut [Clause], expected: Type) -> Type {
        let (parameters, result) = (self.fresh_types(clauses[0].patterns.len()), self.fresh());
        let ty = self.context.types.function(&parameters, result);
        self.anticipate(ty, expected);
        self.clauses(clauses, &parameters, result);
        ty
    }

    fn clauses(&mut self, clauses: &mut [Clause], scrutinees: &[Type], result: Type) -> Type {
        for clause in clauses {
            clause.patterns.iter().zip(scrutinees).for_each(|(pattern, &ty)| self.pattern(pattern, ty));
            self.check(&mut clause.body, result);
        }
        result
    }

    pub(super) fn pattern(&mut self, pattern: &Pattern, expected: Type) {
        let (ty, parts, types): (_, &[Pattern], _) = match &pattern.kind {
            PatternKind::Blank => return,
            // The loop has given `next x` the type of `x`.
            PatternKind::Variable(binder) if self.context.binders[*binder].scheme.is_some() => {
                (self.type_of(*binder), &[], Vec::new())
            }
            PatternKind::Variable(binder) => return self.bind(*binder, expected),
            PatternKind::Marked(_, binder) => {
                self.touch(Reach::WORLD);
                return self.bind(*binder, expected);
            }
            PatternKind::Constant(constant) => {
                (self.context.types.apply(constant.head, &[]), &[], Vec::new())
            }
            PatternKind::Tuple(parts) => {
                let types = self.components(parts.len(), expected);
                (self.context.types.pack(&types), parts, types)
            }
            PatternKind::Construct(constructor, parts) => {
                let (ty, fields) = self.constructor_type(*constructor);
                (ty, parts, fields)
            }
        };
        self.expect(ty, expected, pattern.span);
        parts.iter().zip(types).for_each(|(part, ty)| self.pattern(part, ty));
    }

    fn conditional(
        &mut self,
        [condition, then, otherwise]: &mut [Expr; 3],
        expected: Type,
        span: Span,
    ) -> Type {
        let boolean = self.context.standard_type("bool", &[]);
        self.check(condition, boolean);
        self.check(then, expected);
        let else_is_missing = otherwise.span == span && matches!(otherwise.kind, ExprKind::Constant(_));
        if else_is_missing && !self.context.types.can_unify(Type::VOID, expected) {
            self.context.errors.push(messages::missing_else(self.context, expected, span));
        } else {
            self.check(otherwise, expected);
        }
        expected
    }

    /// A new instance of the constructor's type, and the types of its fields.
    pub(super) fn constructor_type(&mut self, constructor: Constructor) -> (Type, Vec<Type>) {
        let arguments = self.fresh_types(self.context.data[constructor.data].parameters.len());
        let fields = self.context.field_types(constructor, &arguments);
        (self.context.types.apply(Head::Data(constructor.data), &arguments), fields)
    }

    fn construct(&mut self, constructor: Constructor, fields: &mut [Option<Expr>], expected: Type) -> Type {
        if self.context.constructor(constructor).is_updatable() {
            self.touch(Reach::WORLD);
        }
        let (ty, types) = self.constructor_type(constructor);
        self.anticipate(ty, expected);
        for (field, ty) in fields.iter_mut().zip(types) {
            field.iter_mut().for_each(|field| self.check(field, ty));
        }
        ty
    }

    fn range(&mut self, Range { first, last, step, .. }: &mut Range) -> Type {
        [first, last].into_iter().chain(step).for_each(|operand| self.check(operand, Type::INT));
        self.context.standard_type("list", &[Type::INT])
    }

    fn loop_expression(&mut self, each: &mut Loop, expected: Type) -> Type {
        if let Bound::Exact(bound) = &mut each.bound {
            self.check(bound, Type::INT);
        }
        let mut carried_types = Vec::new();
        for carried in &mut each.carried {
            let ty = self.infer(&mut carried.initial);
            self.bind(carried.current, ty);
            self.bind(carried.next, ty);
            carried_types.push(ty);
        }
        let control = match each.element {
            Some(binder) => {
                let element = self.fresh();
                self.bind(binder, element);
                self.context.standard_type("list", &[element])
            }
            None => self.context.standard_type("bool", &[]),
        };
        self.check(&mut each.control, control);
        let next_values = self.context.types.pack(&carried_types);
        self.check(&mut each.body, next_values);
        self.check(&mut each.finally, expected);
        expected
    }

    fn collect(&mut self, element: Binder, body: &mut Expr) -> Type {
        let ty = self.fresh();
        self.bind(element, ty);
        self.check(body, Type::VOID);
        self.context.standard_type("list", &[ty])
    }
}
