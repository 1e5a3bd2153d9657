//! Warnings for slips that leave a program legal and its answer wrong.
//!
//! Each front end finds the slips that its language allows, and pushes these onto
//! [`Reading::warnings`](crate::Reading), in any order.

pub mod outline;
mod remainder;
pub mod signs;

use idopt_core::{Sources, Span};

use crate::Diagnostic;
use crate::name::Name;
pub use remainder::remainder_comment;

/// A loop's body binds `name` anew where the value for the next iteration was meant. `keyword` is
/// the language's word for that value.
pub fn forgotten_next(name: &str, inner: Span, outer: Span, keyword: &str) -> Diagnostic {
    Diagnostic::new(inner, format!("this binds a new `{name}`, which lasts for one iteration"))
        .also(outer, format!("this `{name}` is not changed by it"))
        .hint(format!(
            "write `{keyword} {name}` to give it a value for the next iteration, or choose another name"
        ))
}

/// A loop computes the next value of `name` at `binding`, and nothing receives the last one.
pub fn lost_next(name: &str, binding: Span, keyword: &str, hint: impl Into<String>) -> Diagnostic {
    Diagnostic::new(binding, format!("the values of `{keyword} {name}` never leave this loop")).hint(hint)
}

/// `used` is spelt like `outer`, but means `inner`. See [`crate::name::Names::hidden_by_case`].
pub fn hidden_by_case(used: &Name, inner: &Name, outer: &Name) -> Diagnostic {
    Diagnostic::new(inner.span, format!("`{inner}` hides `{outer}`, which differs from it only in case"))
        .also(outer.span, format!("`{outer}` is bound here"))
        .also(used.span, format!("so this means `{inner}`"))
        .hint("upper and lower case are the same in names; rename one of the two")
}

/// `span` covers `-base^exponent`, in a language whose minus sign binds first.
pub fn minus_before_power(span: Span, base: &str, exponent: &str) -> Diagnostic {
    Diagnostic::new(span, "this minus sign applies before the power").hint(format!(
        "add parentheses: `-({base}^{exponent})` as in mathematics, or `(-{base})^{exponent}` as it is read now"
    ))
}

/// The hint says how the language changes a variable.
pub fn constant_condition(condition: Span, hint: impl Into<String>) -> Diagnostic {
    Diagnostic::new(condition, "this condition cannot change, so the loop runs never or for ever").hint(hint)
}

/// The hint says how the language discards a value on purpose.
pub fn unused_binding(name: &str, span: Span, hint: impl Into<String>) -> Diagnostic {
    Diagnostic::new(span, format!("`{name}` is computed but never used")).hint(hint)
}

/// Source text to quote in a hint, or `placeholder` if it is long.
pub fn quote<'a>(sources: &'a Sources, span: Span, placeholder: &'a str) -> &'a str {
    Some(sources.text(span)).filter(|text| text.len() <= 24 && !text.contains('\n')).unwrap_or(placeholder)
}
