//! Limits on programs, far above what people write. Each turns a crash or a hang into a refusal.

use idopt_core::{FileId, Span};

use crate::Diagnostic;

/// Bytes in one source file.
pub const SOURCE_BYTES: usize = 8 << 20;
/// Bytes that the preprocessor reads and makes, over all includes and expansions.
pub const EXPANDED_BYTES: usize = 2 * SOURCE_BYTES;
/// Includes within includes, macros within arguments, and brackets in a condition of `#if`.
pub const PREPROCESSOR_DEPTH: usize = 200;
/// Depth of an expression, where each bracket and each operator of a chain is a level.
pub const NESTING: usize = 25_000;
/// Parameters, arguments, fields, instances of one name, and generators and filters of one clause.
pub const SEQUENCE: usize = 1_000;
/// Names in one type, written out in full.
pub const TYPE_SIZE: usize = 10_000;
/// Dimensions of an array.
pub const RANK: usize = 32;
/// The `k` of `k_arrays` and the `N` of `zipN`.
pub const FAMILY_WIDTH: usize = 64;
/// Constructors of one type, and clauses of one match.
pub const ALTERNATIVES: usize = 5_000;
/// Tests in one compiled match.
pub const MATCH_TESTS: usize = 50_000;
/// Type variables, and overloaded operations, that one definition leaves for its uses to resolve.
pub const OPEN_TYPES: usize = 2_000;
/// Instances that resolve through one another.
pub const INSTANCE_DEPTH: usize = 64;
/// Types at which one definition is used.
pub const SPECIALISATIONS: usize = 1_000;
/// Expressions in the program once every definition is specialised.
pub const SPECIALISED_SIZE: usize = 4_000_000;
/// Places that the inference for Id Nouveau tells apart, before it lets calls share them.
pub const INFERENCE_PLACES: usize = 500_000;
/// Steps of one attempt at that inference.
pub const INFERENCE_STEPS: usize = 20_000_000;
/// Errors shown in one run.
pub const ERRORS_SHOWN: usize = 20;

pub(crate) fn file_too_large(file: FileId) -> Diagnostic {
    Diagnostic::new(Span { file, start: 0, end: 0 }, "this file is too large")
        .hint(format!("the limit is {} MiB; pass large data as a .npy argument", SOURCE_BYTES >> 20))
}

pub(crate) fn too_many_types(name: &str, span: Span) -> Diagnostic {
    Diagnostic::new(span, format!("`{name}` is used at too many types"))
        .hint(format!("the limit is {SPECIALISATIONS}"))
}

pub(crate) fn program_too_large(span: Span) -> Diagnostic {
    Diagnostic::new(span, "the program is too large")
        .hint(format!("the limit is {SPECIALISED_SIZE} expressions, with each type's copy"))
}

pub(crate) fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::new(span, "this expression is nested too deeply")
        .hint(format!("the limit is {NESTING} levels of brackets and operators; name some of its parts"))
}

pub(crate) fn type_too_large(span: Span) -> Diagnostic {
    Diagnostic::new(span, "this type is too large")
        .hint(format!("the limit is {TYPE_SIZE} names, written out in full"))
}
