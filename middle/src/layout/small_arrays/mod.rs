//! `scalarise-arrays`: turns an array of small constant shape into an object with a field for each
//! element, which `unbox-records` then replaces by those fields.
//!
//! ```text
//! V = fill 1, 2 (v) { for i = 1 to 2 { store v, i, f i } }        V = construct (f 1), (f 2)
//! s = for i = 1 to 2 (0) { s + load V, i }                   =>   s = 0 + load_field.0 V + load_field.1 V
//! ```
//!
//! [`shapes`] finds the classes whose arrays all have the same few slots. [`unroll`] copies the loops
//! that index them, and [`accesses`] rewrites what the copies do with them. In the lenient form each
//! slot of an array arrives or fails by itself, as a field does, so nothing else changes.
//!
//! An attempt may show that a class does not qualify, as when a slot is written twice or never, or
//! that a loop is too large to copy. The next attempt starts from the original code without it.

mod accesses;
mod calls;
mod candidates;
mod shapes;
mod unroll;

use rustc_hash::FxHashSet;

pub use self::calls::inline_for_shapes;
use self::candidates::Candidates;
use self::unroll::Unroller;
use crate::analysis::classes::{Class, Classes};
use crate::effects::Summaries;
use crate::ir::*;

/// What one attempt found out.
#[derive(Default)]
struct Findings {
    refused: Vec<(Class, &'static str)>,
    /// The loops, by their indices, whose copies are too large.
    too_large: FxHashSet<(FunctionId, Value)>,
    /// The classes that are read in a loop or a function.
    read_often: FxHashSet<Class>,
}

/// Returns whether it changed anything.
pub fn scalarise_small_arrays(module: &mut Module) -> bool {
    let classes = Classes::of(module);
    let mut candidates = Candidates::of(module, &classes);
    let (effects, mut too_large) = (Summaries::of(module), FxHashSet::default());
    let mut rewritten = None;
    while rewritten.is_none() && !candidates.is_empty() {
        let mut findings = Findings { too_large: too_large.clone(), ..Findings::default() };
        let each = module.functions.keys();
        let functions: Vec<_> =
            each.map(|id| Unroller::function(module, id, &candidates, &effects, &mut findings)).collect();
        if findings.too_large.len() > too_large.len() {
            too_large = findings.too_large;
        } else if !findings.refused.is_empty() {
            findings.refused.into_iter().for_each(|(class, reason)| candidates.refuse(class, reason));
        } else if !candidates.drop_seldom_used(&findings.read_often) {
            rewritten = Some(functions);
        }
    }
    module.remarks.extend(candidates.remarks());
    let Some(functions) = rewritten else { return false };
    module.functions = functions.into_iter().collect();
    true
}
