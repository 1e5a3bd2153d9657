//! Clauses to a tree of tests.
//!
//! Clauses have no order, so the first test is one that every clause needs, where there is one. A
//! match then waits for no part of its value that it could have done without.

use std::collections::BTreeMap;

use idopt_core::Literal;
use rustc_hash::FxHashMap;

use crate::id::context::{Binder, Context};
use crate::id::syntax::Mark;
use crate::id::tree::{Pattern, PatternKind};
use crate::limits;

/// A part of the values being matched, as a position in [`Plan::paths`].
pub type PathId = usize;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Path {
    Root(usize),
    Component(PathId, usize),
    Field { object: PathId, tag: u16, field: usize, mark: Mark },
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Key {
    /// A tag, an integer, a character, or 0 for `()`.
    Number(i64),
    Symbol(String),
}

pub enum Decision {
    NoMatch,
    Clause(usize),
    Test { path: PathId, arms: Vec<(Key, Decision)>, default: Option<Box<Decision>> },
}

impl Decision {
    /// Its tests, if any, only wait for `()` or for a type's one constructor.
    pub fn always_matches(&self) -> bool {
        match self {
            Self::Test { arms, default: None, .. } if arms.len() == 1 => arms[0].1.always_matches(),
            other => matches!(other, Self::Clause(_)),
        }
    }
}

pub struct Plan {
    pub paths: Vec<Path>,
    pub decision: Decision,
    /// For each clause, where its variables come from.
    pub variables: Vec<Vec<(Binder, PathId)>>,
    /// For each clause, the number of leaves that choose it.
    pub leaves: Vec<usize>,
}

/// `None` if the tree would be too large.
pub fn plan(context: &Context, clauses: &[&[Pattern]]) -> Option<Plan> {
    let mut planner = Planner {
        context,
        paths: Vec::new(),
        known: FxHashMap::default(),
        leaves: vec![0; clauses.len()],
        tests: 0,
    };
    let (mut variables, mut all_tests) = (Vec::new(), Vec::new());
    for patterns in clauses {
        let (mut bound, mut tests) = (Vec::new(), Vec::new());
        for (root, pattern) in patterns.iter().enumerate() {
            planner.analyse(pattern, Path::Root(root), &mut bound, &mut tests);
        }
        variables.push(bound);
        all_tests.push(tests);
    }
    let rows =
        all_tests.iter().enumerate().map(|(clause, tests)| Row { clause, tests: tests.iter().collect() });
    let decision = planner.decide(rows.collect())?;
    Some(Plan { paths: planner.paths, decision, variables, leaves: planner.leaves })
}

struct Planner<'a> {
    context: &'a Context<'a>,
    paths: Vec<Path>,
    known: FxHashMap<Path, PathId>,
    leaves: Vec<usize>,
    tests: usize,
}

struct Test {
    path: PathId,
    key: Key,
    /// How many keys there are, if that is few enough for clauses to cover.
    keys: Option<usize>,
    /// What can be tested once this has passed.
    inner: Vec<Test>,
}

/// A clause that may still match, and the tests that can be made for it now.
#[derive(Clone)]
struct Row<'t> {
    clause: usize,
    tests: Vec<&'t Test>,
}

impl Planner<'_> {
    fn analyse(
        &mut self,
        pattern: &Pattern,
        path: Path,
        bound: &mut Vec<(Binder, PathId)>,
        tests: &mut Vec<Test>,
    ) {
        let path = *self.known.entry(path).or_insert_with(|| {
            self.paths.push(path);
            self.paths.len() - 1
        });
        match &pattern.kind {
            PatternKind::Blank => {}
            PatternKind::Variable(binder) | PatternKind::Marked(_, binder) => bound.push((*binder, path)),
            PatternKind::Constant(constant) => {
                let key = match &constant.value {
                    Literal::Int(value) => Key::Number(*value),
                    Literal::Char(value) => Key::Number(u32::from(*value).into()),
                    Literal::Text(name) => Key::Symbol(name.clone()),
                    _ => Key::Number(0),
                };
                let keys = (constant.value == Literal::Void).then_some(1);
                tests.push(Test { path, key, keys, inner: Vec::new() });
            }
            PatternKind::Tuple(parts) => {
                parts
                    .iter()
                    .enumerate()
                    .for_each(|(at, part)| self.analyse(part, Path::Component(path, at), bound, tests));
            }
            PatternKind::Construct(constructor, parts) => {
                let mut inner = Vec::new();
                for (field, part) in parts.iter().enumerate() {
                    let mark = if let PatternKind::Marked(mark, _) = part.kind { mark } else { Mark::Plain };
                    self.analyse(
                        part,
                        Path::Field { object: path, tag: constructor.tag, field, mark },
                        bound,
                        &mut inner,
                    );
                }
                let keys = Some(self.context.data[constructor.data].constructors.len());
                tests.push(Test { path, key: Key::Number(constructor.tag.into()), keys, inner });
            }
        }
    }

    fn decide(&mut self, rows: Vec<Row>) -> Option<Decision> {
        // Only the last clause can overlap another, so the first one left has priority.
        let Some(first) = rows.first() else { return Some(Decision::NoMatch) };
        let needed_by =
            |test: &&&Test| rows.iter().filter(|row| row.tests.iter().any(|it| it.path == test.path)).count();
        let Some(&&Test { path, keys, .. }) = first.tests.iter().rev().max_by_key(needed_by) else {
            self.leaves[first.clause] += 1;
            return Some(Decision::Clause(first.clause));
        };
        self.tests += 1;
        if self.tests > limits::MATCH_TESTS {
            return None;
        }
        let (mut by_key, mut indifferent) = (BTreeMap::<Key, Vec<Row>>::new(), Vec::new());
        for mut row in rows {
            match row.tests.iter().position(|test| test.path == path) {
                Some(at) => {
                    let test = row.tests[at];
                    row.tests.splice(at..=at, &test.inner);
                    by_key.entry(test.key.clone()).or_default().push(row);
                }
                None => indifferent.push(row),
            }
        }
        let mut arms = Vec::new();
        for (key, mut rows) in by_key {
            rows.extend(indifferent.iter().cloned());
            rows.sort_by_key(|row| row.clause);
            arms.push((key, self.decide(rows)?));
        }
        let default = if keys == Some(arms.len()) { None } else { Some(Box::new(self.decide(indifferent)?)) };
        Some(Decision::Test { path, arms, default })
    }
}
