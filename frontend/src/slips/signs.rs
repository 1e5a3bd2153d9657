//! Hints for the signs of C and Python, where they cause a syntax error.

use idopt_core::Sources;

use crate::Diagnostic;

/// Each sign, with the hint that says what a language has in its place.
pub type Signs = [(&'static [&'static str], &'static str)];

pub const UPDATES: &[&str] = &["+=", "-=", "*=", "++"];

/// Gives each error that is at one of the signs, or just after it, the hint for that.
pub fn hint_at_signs(mut errors: Vec<Diagnostic>, signs: &Signs, sources: &Sources) -> Vec<Diagnostic> {
    for error in &mut errors {
        let (text, start) = (&sources.files[error.span().file].text, error.span().range().start);
        let is_here = |sign: &&str| {
            let first = start.saturating_sub(sign.len());
            (first..=start).any(|at| text.get(at..).is_some_and(|rest| rest.starts_with(sign)))
        };
        if let Some((_, hint)) = signs.iter().find(|(spellings, _)| spellings.iter().any(is_here)) {
            error.hint = Some((*hint).into());
        }
    }
    errors
}
