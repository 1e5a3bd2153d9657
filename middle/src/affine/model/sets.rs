//! Paths and accesses as isl sets and relations.
//!
//! Each is exact if its path and forms are, and otherwise holds more than can really happen.

use super::{Access, Condition, Linear, Loop, Meaning, PARAMETER_LIMIT, Path, Step, Symbol, Symbols};
use crate::affine::isl::{Points, Relation, Set};

/// A point for each iteration of some loops.
#[derive(Clone)]
pub struct Tuple {
    name: String,
    indices: Vec<Symbol>,
}

impl Tuple {
    /// The indices of the loops along `path`. The name may be empty.
    pub fn new(name: impl ToString, path: &Path) -> Self {
        Tuple { name: name.to_string(), indices: path.loops().map(|it| it.index).collect() }
    }
}

pub fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

impl Symbols<'_> {
    /// The parameters for which some iteration along `path` satisfies `condition`.
    pub fn when(&mut self, path: &Path, condition: Condition) -> Set {
        Set::parse(&self.text(None, None, path, condition))
    }

    /// From each iteration along `path` to the values of `forms` there.
    pub fn map(&mut self, indices: &Tuple, path: &Path, forms: &[Linear]) -> Relation {
        Relation::parse(&self.text(Some(indices), Some(forms), path, Condition::TRUE))
    }

    /// From each iteration of all the loops around an access to the slot that it touches.
    pub fn slots(&mut self, access: &Access) -> Relation {
        self.map(&Tuple::new("", &access.path), &access.path, &access.index)
    }

    /// Every tuple within the given bounds.
    pub fn rectangle(&mut self, bounds: &[(Linear, Linear)]) -> Points {
        let symbols =
            self.closure(bounds.iter().flat_map(|(lower, upper)| lower.symbols().chain(upper.symbols())));
        self.mentioned.extend(&symbols);
        let sides =
            bounds.iter().enumerate().map(|(at, (lower, upper))| format!("{lower} <= o{at} <= {upper}"));
        let names = listed((0..bounds.len()).map(|at| format!("o{at}")));
        let sides = sides.collect::<Vec<_>>().join(" and ");
        Points::parse(&format!("[{}] -> {{ [{names}] : {sides} }}", listed(symbols)))
    }

    fn text(
        &mut self,
        indices: Option<&Tuple>,
        forms: Option<&[Linear]>,
        path: &Path,
        condition: Condition,
    ) -> String {
        let subject = forms.unwrap_or_default().iter().flat_map(Linear::symbols).chain(condition.symbols());
        let subject = self.closure(subject);
        let mut conditions = vec![condition];
        let mut clauses = Vec::new();
        let mut symbols = subject.clone();
        for step in &path.0 {
            match step {
                Step::Loop(it) => {
                    conditions.push(self.range_of(it));
                    if it.step.unsigned_abs() > 1 {
                        let offset = Linear::from(it.index) - &it.first;
                        clauses.push(format!("({offset}) mod {} = 0", it.step.unsigned_abs()));
                        symbols.extend(offset.symbols());
                    }
                }
                // A test on data matters only if that same data is the subject.
                Step::When(test) => conditions.push(test.weakened(&|linear| {
                    self.is_exact(linear)
                        || linear.symbols().all(|it| self.is_exact(&it.into()) || subject.contains(&it))
                })),
                Step::Opaque => {}
            }
        }
        let symbols = self.closure(symbols.into_iter().chain(conditions.iter().flat_map(Condition::symbols)));
        conditions.extend(symbols.iter().map(|&symbol| self.definition(symbol)));
        clauses.push(Condition::All(conditions).weakened(&|_| true).to_string());

        let (parameters, mut bound): (Vec<_>, Vec<_>) =
            symbols.iter().partition(|&&symbol| matches!(self.meaning(symbol), Meaning::Parameter(_)));
        self.mentioned.extend(&parameters);
        let mut head = String::new();
        if let Some(Tuple { name, indices }) = indices {
            bound.retain(|symbol: &Symbol| !indices.contains(symbol));
            head = format!("{name}[{}]", listed(indices));
        }
        if let Some(forms) = forms {
            head += &format!(" -> [{}]", listed((0..forms.len()).map(|at| format!("o{at}"))));
            clauses.extend(forms.iter().enumerate().map(|(at, form)| format!("o{at} = {form}")));
        }
        let mut body = clauses.join(" and ");
        if !bound.is_empty() {
            body = format!("exists ({} : {body})", listed(bound));
        }
        format!("[{}] -> {{ {head} : {body} }}", listed(parameters))
    }

    fn range_of(&self, it: &Loop) -> Condition {
        let (low, high) = if it.step > 0 { (&it.first, &it.last) } else { (&it.last, &it.first) };
        let index = Linear::from(it.index);
        self.convex(index.clone() - low).and(self.convex(high.clone() - index))
    }

    /// `linear >= 0`, where a minimum that is added or a maximum that is taken away becomes two
    /// constraints rather than two cases.
    fn convex(&self, linear: Linear) -> Condition {
        for &(symbol, factor) in &linear.terms {
            if let (Meaning::Min(a, b), 1..) | (Meaning::Max(a, b), ..0) = (self.meaning(symbol), factor) {
                let rest = linear.clone() - Linear::from(symbol) * factor;
                return self.convex(a.clone() * factor + &rest).and(self.convex(b.clone() * factor + rest));
            }
        }
        Condition::NonNegative(linear)
    }

    fn definition(&self, symbol: Symbol) -> Condition {
        let is = |linear: &Linear| Condition::equal(symbol, linear);
        match self.meaning(symbol) {
            Meaning::Parameter(_) | Meaning::Index(_) => Condition::TRUE,
            Meaning::Unknown(_, (low, high)) => Condition::between(*low, symbol, *high)
                .weakened(&|side| side.constant.abs() < PARAMETER_LIMIT.into()),
            Meaning::Entry(_, low, high) => Condition::between(low, symbol, high),
            Meaning::Min(a, b) => Condition::at_most(a, b).choose(is(a), is(b)),
            Meaning::Max(a, b) => Condition::at_most(b, a).choose(is(a), is(b)),
            Meaning::Select(test, a, b) => test.clone().choose(is(a), is(b)),
            Meaning::Quotient(dividend, divisor) => {
                Condition::between(0, dividend.clone() - Linear::from(symbol) * *divisor, divisor - 1)
            }
            Meaning::Remainder { dividend, divisor, floored } => {
                let within = |least: Linear| Condition::between(least, symbol, divisor.clone() - 1);
                let usual = match floored {
                    true => within(0.into()),
                    false => Condition::at_most(0, dividend)
                        .choose(within(0.into()), within(Linear::from(1) - divisor)),
                };
                Condition::at_most(divisor, 0).or(usual)
            }
        }
    }
}

/// Relations between the iterations of two accesses, in terms of the loops that enclose both.
pub struct Order<'a> {
    head: String,
    pub shared: Vec<&'a Loop>,
}

impl<'a> Order<'a> {
    pub fn between(first: &'a Path, second: &Path) -> Self {
        let names = |letter: char, path: &Path| listed((0..path.depth()).map(|at| format!("{letter}{at}")));
        let shared = first.loops().zip(second.loops()).take_while(|(a, b)| a.index == b.index);
        Order {
            head: format!("[{}] -> [{}]", names('a', first), names('b', second)),
            shared: shared.map(|(it, _)| it).collect(),
        }
    }

    /// The pairs that agree on the first `depth` loops and then satisfy `rest`.
    fn agreeing(&self, depth: usize, rest: &str) -> Relation {
        let same: String = (0..depth).map(|at| format!("a{at} = b{at} and ")).collect();
        Relation::parse(&format!("{{ {} : {same}{rest} }}", self.head))
    }

    /// The pairs that first differ in the shared loop at `depth`, where the first is the earlier.
    pub fn forwards(&self, depth: usize) -> Relation {
        self.differing(depth, self.shared[depth].step > 0)
    }

    pub fn backwards(&self, depth: usize) -> Relation {
        self.differing(depth, self.shared[depth].step < 0)
    }

    /// The pairs in one iteration of all the shared loops.
    pub fn together(&self) -> Relation {
        self.agreeing(self.shared.len(), "0 = 0")
    }

    fn differing(&self, depth: usize, rising: bool) -> Relation {
        self.agreeing(depth, &format!("a{depth} {} b{depth}", if rising { '<' } else { '>' }))
    }
}
