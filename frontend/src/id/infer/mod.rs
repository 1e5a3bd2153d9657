//! Hindley-Milner inference with overloading.
//!
//! Each overloaded operation adds a [`Constraint`]. A function's scheme carries those that its own
//! types leave open, and each use of the function takes a copy. Whatever is still open at the end
//! gets a default.

mod arguments;
mod arrays;
mod calls;
mod expr;
mod group;
mod messages;
mod overload;

use std::rc::Rc;

use idopt_core::Span;
use rustc_hash::FxHashSet;

use super::context::{Binder, Constraint, Context, Operation, Overload, Reach, Scheme};
use super::tree::Expr;
use super::types::Type;

/// What the entry's type leaves open is taken from `arguments`, the ARGs.
pub fn program(context: &mut Context, program: &mut Expr, arguments: &[String]) {
    let mut inference = Inference::new(context);
    let entry = inference.infer(program);
    inference.check_instances();
    inference.fit_arguments(entry, arguments);
    inference.settle();
}

/// Checks a definition of the library against its signature.
pub fn library_definition(context: &mut Context, value: &mut Expr, signature: Type) {
    let mut inference = Inference::new(context);
    inference.check(value, signature);
    inference.settle();
}

/// The instance that an overloaded name means at a type without variables, and its type arguments.
pub fn instance(
    context: &mut Context,
    overload: Overload,
    ty: Type,
    span: Span,
) -> Option<(Binder, Vec<Type>)> {
    let mut inference = Inference::new(context);
    let constraint =
        Constraint { operation: Operation::Named(overload), ty, origin: span, site: span, depth: 0 };
    let instance = inference.default_instance(overload, constraint)?;
    let arguments = inference.choose(instance, constraint);
    inference.settle();
    Some((instance, arguments))
}

struct Inference<'a, 's> {
    context: &'a mut Context<'s>,
    /// The number of definitions around the current expression.
    level: u32,
    pending: Vec<Constraint>,
    /// Constraints that have been resolved to an instance with constraints of its own, which may
    /// lead back to them.
    assumed: Vec<Constraint>,
    /// Of the definition being inferred, so far.
    reach: Reach,
    /// Binders whose definitions are being inferred.
    unfinished: FxHashSet<Binder>,
}

impl<'a, 's> Inference<'a, 's> {
    fn new(context: &'a mut Context<'s>) -> Self {
        let (pending, assumed, unfinished) = Default::default();
        Self { context, level: 0, pending, assumed, reach: Reach::NOWHERE, unfinished }
    }

    fn fresh(&mut self) -> Type {
        self.context.types.variable(self.level)
    }

    fn fresh_types(&mut self, count: usize) -> Vec<Type> {
        (0..count).map(|_| self.fresh()).collect()
    }

    fn infer(&mut self, expression: &mut Expr) -> Type {
        let ty = self.fresh();
        self.check(expression, ty);
        ty
    }

    fn expect(&mut self, found: Type, expected: Type, span: Span) {
        if let Err(mismatch) = self.context.types.unify(found, expected) {
            let error = messages::mismatch(self.context, found, expected, mismatch, span);
            self.context.errors.push(error);
        }
    }

    /// The scheme's type with new variables for its parameters, and those variables.
    fn instantiate(&mut self, scheme: &Scheme) -> (Type, Vec<Type>) {
        let arguments = self.fresh_types(scheme.parameters.len());
        if arguments.is_empty() {
            return (scheme.ty, arguments);
        }
        (self.context.types.substitute(scheme.ty, &scheme.parameters, &arguments), arguments)
    }

    /// Takes on the constraints of a scheme that is used at `site`.
    fn require(&mut self, scheme: &Scheme, arguments: &[Type], site: Span, depth: usize) {
        if scheme.constraints.is_empty() {
            return;
        }
        let mut known = scheme.parameters.iter().copied().zip(arguments.iter().copied()).collect();
        for constraint in scheme.constraints.iter() {
            let ty = self.context.types.map(constraint.ty, &mut known, &|variable| variable);
            self.pending.push(Constraint { ty, site, depth, ..*constraint });
        }
    }

    /// Gives a binder one type. Its value comes from the definition being inferred.
    fn bind(&mut self, binder: Binder, ty: Type) {
        let info = &mut self.context.binders[binder];
        info.scheme = Some(Rc::new(Scheme::unconstrained(Vec::new(), ty)));
        info.reach = Reach(self.level);
    }

    fn type_of(&self, binder: Binder) -> Type {
        self.context.scheme(binder).ty
    }

    fn touch(&mut self, reach: Reach) {
        self.reach = self.reach.min(reach);
    }
}
