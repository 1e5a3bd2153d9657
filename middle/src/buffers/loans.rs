//! A function's copies of arrays, as facts for Polonius.
//!
//! Each value is a variable, and has an origin and a loan of its own. Copying `v` to `w` issues
//! `v`'s loan in `w`'s origin and makes `v`'s origin a subset of it, as `w = &*v` does. Giving up
//! `v`'s buffer invalidates its loan, which is an error if a live origin holds it.

use cranelift_entity::EntityRef;
use idopt_core::Span;
use polonius_engine::{Algorithm, AllFacts, Atom, FactTypes, Output};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::Value;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Index(usize);

impl From<usize> for Index {
    fn from(index: usize) -> Self {
        Index(index)
    }
}

impl From<Index> for usize {
    fn from(index: Index) -> Self {
        index.0
    }
}

impl Atom for Index {
    fn index(self) -> usize {
        self.0
    }
}

impl FactTypes for Index {
    type Origin = Index;
    type Loan = Index;
    type Point = Index;
    type Variable = Index;
    type Path = Index;
}

/// The origin that is alive everywhere.
const FOR_EVER: Index = Index(0);

fn atom(value: Value) -> Index {
    Index(value.index() + 1)
}

/// A question: may a value give up its buffer at a point?
pub struct Request {
    /// The boolean that stands for the answer in the code.
    pub permit: Value,
    /// Where to report a yes.
    pub place: Option<Span>,
    owner: Value,
    point: Index,
}

#[derive(Default)]
pub struct Loans {
    facts: AllFacts<Index>,
    /// Where the next fact holds.
    pub point: Index,
    points: usize,
    requests: Vec<Request>,
    /// For each value, those that borrow from it anywhere. `None` borrows for ever.
    borrowers: FxHashMap<Value, Vec<Option<Value>>>,
}

impl Loans {
    pub fn advance(&mut self) {
        self.points += 1;
        self.jump_to(Index(self.points));
    }

    pub fn jump_to(&mut self, point: Index) {
        self.facts.cfg_edge.push((std::mem::replace(&mut self.point, point), point));
    }

    pub fn read(&mut self, value: Value) {
        self.facts.var_used_at.push((atom(value), self.point));
    }

    /// Gives new contents to `defined`, all at once, while each pair's second borrows from its first.
    pub fn assign(&mut self, defined: &[Value], copies: &[(Value, Option<Value>)]) {
        self.advance();
        for &(source, target) in copies {
            self.read(source);
            let origin = target.map_or(FOR_EVER, atom);
            self.facts.loan_issued_at.push((origin, atom(source), self.point));
            self.facts.subset_base.push((atom(source), origin, self.point));
            self.borrowers.entry(source).or_default().push(target);
        }
        for &value in defined {
            self.facts.var_defined_at.push((atom(value), self.point));
            // What borrowed from the value before now shares nothing with it.
            self.facts.loan_killed_at.push((atom(value), self.point));
        }
        self.advance();
    }

    pub fn request(&mut self, owner: Value, permit: Value, place: Option<Span>) {
        self.advance();
        self.facts.loan_invalidated_at.push((self.point, atom(owner)));
        self.requests.push(Request { permit, place, owner, point: self.point });
    }

    /// What stands for the answer to the latest request of `owner`.
    pub fn last_permit(&self, owner: Value) -> Option<Value> {
        self.requests.iter().rfind(|request| request.owner == owner).map(|request| request.permit)
    }

    pub fn is_lent(&self, value: Value) -> bool {
        self.borrowers.contains_key(&value)
    }

    /// All that may come to hold what `value` holds.
    pub fn reach(&self, value: Value) -> FxHashSet<Option<Value>> {
        let (mut reached, mut work) = (FxHashSet::default(), vec![Some(value)]);
        while let Some(holder) = work.pop() {
            if reached.insert(holder) {
                work.extend(holder.and_then(|holder| self.borrowers.get(&holder)).into_iter().flatten());
            }
        }
        reached
    }

    pub fn decide(&mut self) -> Vec<(Request, bool)> {
        let borrowers: FxHashSet<_> =
            self.borrowers.values().flatten().flatten().map(|&value| atom(value)).collect();
        self.facts.var_used_at.retain(|(variable, _)| borrowers.contains(variable));
        self.facts.use_of_var_derefs_origin.extend(borrowers.iter().map(|&borrower| (borrower, borrower)));
        // A loan is of no interest after its owner's last request.
        let last_requests: FxHashMap<_, _> =
            self.requests.iter().map(|each| (atom(each.owner), each.point)).collect();
        self.facts
            .loan_issued_at
            .retain(|(_, loan, point)| last_requests.get(loan).is_some_and(|last| point < last));
        self.facts.loan_killed_at.extend(last_requests);
        self.facts.universal_region.push(FOR_EVER);
        let is_contested = self.requests.iter().any(|request| self.is_lent(request.owner));
        let errors = if is_contested {
            Output::compute(&self.facts, Algorithm::DatafrogOpt, false).errors
        } else {
            Default::default()
        };
        let answer = |request: Request| {
            let is_borrowed = errors.contains_key(&request.point);
            (request, !is_borrowed)
        };
        self.requests.drain(..).map(answer).collect()
    }
}
