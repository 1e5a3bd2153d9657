//! The wording of type errors.

use idopt_core::{Mutability, Span};

use crate::diagnostic::count;
use crate::id::context::{Binder, Constraint, Context, Overload};
use crate::id::habits::{self, text_after, text_before};
use crate::id::tree::{Expr, ExprKind, Signature};
use crate::id::types::{Head, Mismatch, Shower, Type};
use crate::{Diagnostic, limits};

pub fn mismatch(
    context: &Context,
    found: Type,
    expected: Type,
    mismatch: Mismatch,
    span: Span,
) -> Diagnostic {
    if mismatch == Mismatch::TooLarge {
        return limits::type_too_large(span);
    }
    let mut shower = Shower::new(context);
    let label = format!("expected {}, found {}", shower.show(expected), shower.show(found));
    if mismatch == Mismatch::Infinite {
        return Diagnostic::new(span, "this type would have to contain itself").label(label);
    }
    let error = Diagnostic::new(span, "mismatched types").label(label);
    let is_delay = |head| head == Head::Data(context.library.data("delay"));
    let text = context.sources.text(span);
    let (before, after) = (text_before(context.sources, span), text_after(context.sources, span));
    match (context.types.head(found), context.types.head(expected)) {
        (Some(Head::Float), Some(Head::Int)) if before.ends_with('^') => {
            error.hint(match text.parse::<f64>() {
                Ok(0.5) => "`^` takes an int exponent; a square root is written `sqrt x`".into(),
                Ok(whole) if whole.fract() == 0.0 => format!("`^` takes an int exponent; write `{whole}`"),
                _ => habits::FLOAT_POWER.into(),
            })
        }
        (Some(Head::Int), Some(Head::Float)) if after.starts_with('^') => error.hint(
            "`^` raises a float, as in `2.0 ^ k` or `float n ^ 2`; for ints, write `n * n` or `ash 1 k`",
        ),
        (Some(Head::Void), _) if is_loop(text) => error.hint("a loop's value follows `finally`"),
        (Some(Head::Data(one)), Some(Head::Data(other)))
            if one != other && context.data[one].name.key == context.data[other].name.key =>
        {
            let [first, second] = [one.min(other), one.max(other)].map(|data| &context.data[data].name);
            let hidden = if context.sources.is_library(first.span) { "the standard" } else { "another" };
            error
                .also(second.span, format!("this is not the same type as {hidden} `{first}`"))
                .hint("rename this type, or delete its declaration")
        }
        (Some(Head::Int), Some(Head::Float)) if text.parse::<i64>().is_ok() => {
            error.hint(format!("write `{text}.0`"))
        }
        (Some(Head::Int), Some(Head::Float)) => {
            error.hint("`float n` converts an int; `div a b` divides two ints, and `/` two floats")
        }
        (Some(Head::Float), Some(Head::Int)) => error
            .hint("ints and floats do not mix: convert with `float`, or with `round`, `floor` or `truncate`"),
        (Some(Head::Function), Some(other)) if other != Head::Function => {
            error.hint("is an argument missing?")
        }
        (Some(Head::Int | Head::Float), Some(Head::Function)) if before.ends_with('-') => {
            error.hint(habits::NEGATIVE_ARGUMENT)
        }
        (Some(found), Some(other)) if is_delay(found) && !is_delay(other) => {
            error.hint("`force` gives a delay's value")
        }
        _ => error,
    }
}

fn is_loop(text: &str) -> bool {
    let first_word = text.strip_prefix('{').and_then(|rest| rest.split_whitespace().next());
    first_word.is_some_and(|word| ["for", "while"].iter().any(|it| it.eq_ignore_ascii_case(word)))
}

pub fn not_a_function(context: &Context, function: &Expr, accepted: usize, argument: Span) -> Diagnostic {
    let ty = Shower::new(context).show(function.ty);
    let error = match accepted {
        0 => Diagnostic::new(function.span, "this is not a function")
            .label(format!("it has type {ty}"))
            .also(argument, "but is applied to this"),
        _ => Diagnostic::new(argument, "one argument too many")
            .also(function.span, format!("this takes {}: {ty}", count(accepted, "argument"))),
    };
    if let ExprKind::Use(binder, _) = function.kind
        && let (declared, written) = (&*context.binders[binder].name, context.sources.text(function.span))
        && declared != written
        && declared.eq_ignore_ascii_case(written)
    {
        return error.hint(format!("upper and lower case are the same in names, so this is `{declared}`"));
    }
    error.hint(match context.types.head(function.ty) {
        Some(Head::Array { .. }) => "a subscript stands in square brackets: `A[i,j]`",
        _ => "is an operator, a `;` or a pair of parentheses missing?",
    })
}

pub fn missing_else(context: &Context, expected: Type, span: Span) -> Diagnostic {
    Diagnostic::new(span, "this `if` has no `else`")
        .label(format!("its value must have type {}", Shower::new(context).show(expected)))
}

pub fn wrong_bounds(context: &Context, found: Type, rank: usize, span: Span) -> Diagnostic {
    Diagnostic::new(span, format!("these are not the bounds of {}", count(rank, "dimension")))
        .label(format!("they have type {}", Shower::new(context).show(found)))
        .hint(format!("write a pair of ints for each: `{}`", vec!["(1,n)"; rank].join(",")))
}

pub fn too_general(context: &Context, signature: &Signature, actual: Type) -> Diagnostic {
    let name = &context.binders[signature.binder].name;
    Diagnostic::new(signature.span, format!("this type is too general for `{name}`"))
        .label(format!("its definition has type {}", Shower::new(context).show(actual)))
}

/// An error at the constraint's site that also shows the operation, if that is elsewhere.
fn at_site(constraint: Constraint, title: String) -> Diagnostic {
    let error = Diagnostic::new(constraint.site, title);
    match constraint.origin == constraint.site {
        true => error,
        false => error.also(constraint.origin, "the operation is here"),
    }
}

pub fn no_instance(context: &Context, overload: Overload, constraint: Constraint) -> Diagnostic {
    let info = &context.overloads[overload];
    let written = context.sources.text(constraint.origin).trim_matches(['(', ')', ' ']);
    let mut shower = Shower::new(context);
    let error = at_site(constraint, format!("`{written}` does not work on these types"))
        .label(format!("it would need the type {}", shower.show(constraint.ty)));
    let operand = context.types.parameter(constraint.ty, 0).and_then(|operand| context.types.head(operand));
    if matches!(written, "==" | "<>") && operand == Some(Head::Data(context.library.data("list"))) {
        return error
            .hint("test for an empty list with `nil? xs`, and compare lists with `eq~list (==) xs ys`");
    }
    if &*info.name.key == "length" && matches!(operand, Some(Head::Array { .. })) {
        return error.hint(habits::SIZE);
    }
    let mut names: Vec<String> =
        info.instances.iter().map(|&it| format!("`{}`", context.binders[it].name)).collect();
    names.extend(info.family.map(|family| format!("`{}~nD_array`", family.name)));
    match names.is_empty() {
        true => error.hint(format!("it has no instances; declare them with `instances {} = ...`", info.name)),
        false => error.hint(format!("it stands for {}", names.join(", "))),
    }
}

pub fn not_subscriptable(context: &Context, constraint: Constraint, access: Mutability) -> Diagnostic {
    let array = context.types.arguments(constraint.ty)[0];
    let (title, hint) = match (context.types.head(array), access) {
        (Some(Head::Array { mutability: Mutability::TakeAndPut, .. }), _) => (
            "an M-array's subscript needs a mark",
            "write `A![i]` to take or put, or `A!![i]` to examine or replace",
        ),
        (Some(Head::Array { .. }), Mutability::TakeAndPut) => ("this is not an M-array", "write `A[i]`"),
        (Some(Head::Array { .. }), _) => (
            "a functional array cannot be assigned to",
            "define it by a comprehension, or make it with `I_array`",
        ),
        (Some(Head::Function), _) => {
            ("this is not an array", "a function is applied without brackets: `f x`")
        }
        _ => ("this is not an array", "`nth` selects from a list or a string"),
    };
    at_site(constraint, title.into())
        .label(format!("it has type {}", Shower::new(context).show(array)))
        .hint(hint)
}

/// `actual` is the array's own `array -> index -> element`.
pub fn wrong_subscript(context: &mut Context, constraint: Constraint, actual: Type) -> Diagnostic {
    let parts = |ty| context.types.as_function(context.types.arguments(ty)[1]).expect("a subscript has both");
    let ((index, element), (used_index, used_element)) = (parts(actual), parts(constraint.ty));
    let index_fits = context.types.can_unify(index, used_index);
    let mut shower = Shower::new(context);
    let array = shower.show(context.types.arguments(actual)[0]);
    if index_fits {
        let label = format!("expected {}, found {}", shower.show(used_element), shower.show(element));
        return at_site(constraint, "mismatched types".into()).label(format!("{label} in this {array}"));
    }
    let error = at_site(constraint, "this subscript does not fit the array".into()).label(format!(
        "this {array} takes {}, not {}",
        shower.show(index),
        shower.show(used_index)
    ));
    let is_chained = text_after(context.sources, constraint.origin).starts_with('[');
    match (context.types.head(index), context.types.head(element)) {
        (Some(Head::Tuple), _) if is_chained => {
            error.hint("all the indices go in one pair of brackets: `A[i,j]`")
        }
        (Some(Head::Int), Some(Head::Array { .. }))
            if context.types.head(used_index) == Some(Head::Tuple) =>
        {
            error.hint("an array of arrays takes one index at a time: `A[i][j]`")
        }
        _ => error,
    }
}

pub fn not_an_instance(context: &Context, overload: Overload, ty: Type, span: Span) -> Diagnostic {
    let (info, mut shower) = (&context.overloads[overload], Shower::new(context));
    Diagnostic::new(span, format!("this cannot be an instance of `{}`", info.name)).label(format!(
        "{} is not a case of {}",
        shower.show(ty),
        shower.show(info.scheme.ty)
    ))
}

pub fn instances_overlap(context: &Context, instance: Binder, other: Binder, span: Span) -> Diagnostic {
    let [instance, other] = [instance, other].map(|binder| &context.binders[binder].name);
    Diagnostic::new(span, format!("the instances `{instance}` and `{other}` overlap"))
        .label("some type fits both")
        .hint("narrow one of them with a `typeof`")
}
