//! What lowering has found out about code that it has not reached yet.

use idopt_core::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::fidil::tree::{SubprogramId, VariableId};

/// What a slot is for. Unlike the slot, this is the same each time that its code is lowered.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Holder {
    /// Stands for the variables of a function's callers.
    Caller,
    /// Stands for the variables behind [accessors](super::accessors).
    Unknown,
    Variable(VariableId),
    Temporary(Span),
    Stopped,
    Returned,
    Result,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Fact {
    /// Some element of it is stored in place.
    IsStoredInto(Holder),
    /// The constant needs a value of its own, made at once.
    IsMade(VariableId),
    /// A subprogram that is chosen at run time uses it, or it has accessors, so it lives in memory.
    IsBoxed(Holder),
    /// A subprogram of this one's type takes accessors for its `ref` parameters if it is chosen at run time.
    TakesAccessors(SubprogramId),
    /// The rectangular nest at this place uses a map on a set.
    UsesSet(Span),
}

#[derive(Default)]
pub struct Facts {
    /// Those that hold, and those that something has relied on not to.
    known: FxHashMap<Fact, bool>,
    were_wrong: bool,
    /// The variables that the loop at a place changes, and which of their leaves.
    pub changes: FxHashSet<(Span, Holder)>,
    pub carries: FxHashSet<(Span, Holder, usize)>,
}

impl Facts {
    pub fn holds(&mut self, fact: Fact) -> bool {
        matches!(fact, Fact::IsStoredInto(Holder::Caller | Holder::Unknown) | Fact::IsBoxed(Holder::Unknown))
            || *self.known.entry(fact).or_insert(false)
    }

    pub fn learn(&mut self, fact: Fact) {
        self.were_wrong |= self.known.insert(fact, true) == Some(false);
    }

    /// Whether lowering must start again. It also readies the facts for that.
    pub fn were_wrong(&mut self) -> bool {
        self.known.retain(|_, holds| *holds);
        std::mem::take(&mut self.were_wrong)
    }

    pub fn are_stale(&self) -> bool {
        self.were_wrong
    }
}
