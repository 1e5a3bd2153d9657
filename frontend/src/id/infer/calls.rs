//! Calls that are written as in another language.
//!
//! Overloading and partial application let `f(1,2)` and `sqrt -x` fail late, and in several places, or
//! even be right. So these only leave a hint at each place where their error could appear.

use idopt_core::Span;

use super::Inference;
use crate::id::habits::{self, quote, text_after};
use crate::id::tree::{Expr, ExprKind};
use crate::id::types::{Head, Type};

impl Inference<'_, '_> {
    /// A tuple for a curried function, or the reverse. The function's type is known, and the arguments' are not.
    pub(super) fn suspect_grouping(&mut self, function: &Expr, arguments: &[Expr], call: Span) {
        let (types, sources) = (&self.context.types, &*self.context.sources);
        let Some(first) = types.parameter(function.ty, 0) else { return };
        let takes = |count: usize| types.parameter(function.ty, count - 1).is_some();
        let is_tuple = |ty: Type| types.head(ty) == Some(Head::Tuple);
        let name = || quote(sources, function.span, "f");
        let quoted = |parts: &[Expr], separator: &str| {
            let quoted = parts.iter().map(|part| match quote(sources, part.span, "...") {
                text if part.is_immediate() && !text.starts_with('-') || text.starts_with('(') => text.into(),
                text => format!("({text})"),
            });
            quoted.collect::<Vec<String>>().join(separator)
        };
        let hint = match arguments {
            [Expr { kind: ExprKind::Tuple(parts), .. }] if !is_tuple(first) && takes(parts.len()) => {
                format!("`{}` takes its arguments one after another: `{0} {}`", name(), quoted(parts, " "))
            }
            [Expr { kind, .. }, _, ..]
                if is_tuple(first)
                    && types.arguments(first).len() == arguments.len()
                    && !takes(2)
                    && !matches!(kind, ExprKind::Tuple(_)) =>
            {
                format!("`{}` takes one tuple: `{0} ({})`", name(), quoted(arguments, ", "))
            }
            _ => return,
        };
        self.leave_hint(&hint, function, arguments, call);
    }

    /// A function stands before a minus sign. The arguments have been checked.
    pub(super) fn suspect_negative_argument(&mut self, function: &Expr, arguments: &[Expr], call: Span) {
        let is_suspect = |argument: &Expr| {
            let ty = match argument.kind {
                ExprKind::Use(binder, _) => self.context.binders[binder].scheme.as_ref().map(|it| it.ty),
                ExprKind::Overloaded(overload) => Some(self.context.overloads[overload].scheme.ty),
                _ => Some(argument.ty),
            };
            ty.is_some_and(|ty| self.context.types.as_function(ty).is_some())
                && text_after(self.context.sources, argument.span)
                    .strip_prefix('-')
                    .is_some_and(|rest| !rest.starts_with([' ', '-']))
        };
        if arguments.iter().any(is_suspect) {
            self.leave_hint(habits::NEGATIVE_ARGUMENT, function, arguments, call);
        }
    }

    fn leave_hint(&mut self, hint: &str, function: &Expr, arguments: &[Expr], call: Span) {
        let places = arguments.iter().chain([function]).map(|part| part.span).chain([call]);
        self.context.hints.extend(places.map(|place| (place, hint.to_owned())));
    }
}
