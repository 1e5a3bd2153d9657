//! The proofs for one nest: bounds, divisors and presence, and the guard that they need.

use idopt_core::{Read, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Prover;
use super::strides::Strides;
use crate::affine::emit::{Names, all, limits, region_of};
use crate::affine::isl::Result;
use crate::affine::model::*;
use crate::effects::{Effects, Summaries};
use crate::ir::*;

pub struct Proof {
    pub fast: Instruction,
    /// The test of what was assumed, which has been emitted.
    pub guard: Option<Value>,
    pub used: Tolerance,
    pub remarks: Vec<Remark>,
}

/// A nest while it is being proved.
pub struct Attempt<'a> {
    pub symbols: Symbols<'a>,
    pub assumptions: Assumptions,
    pub strides: Strides,
    pub limit: Tolerance,
    pub effects: &'a Summaries,
    pub sources: &'a idopt_core::Sources,
    /// The region of a `Fill`, whose parameters are its arrays, or one that holds just a loop.
    pub region: Region,
    pub remarks: Vec<Remark>,
}

/// Gives a version of `original` with fewer checks, if there is one.
pub fn prove(
    prover: &mut Prover,
    builder: &mut Builder,
    original: &Instruction,
    limit: Tolerance,
) -> Result<Option<Proof>> {
    let fill = if let Op::Fill(fill) = original.op { Some(fill) } else { None };
    let region = if fill.is_some() { original.regions[0].clone() } else { region_of(original.clone()) };
    let mut symbols = Symbols::new(&mut prover.definitions);
    symbols.include(original, builder.values);
    let nest = Nest::of(&region, &Path::default(), &mut symbols, builder.values);
    let arrays = region.parameters.clone();
    let accesses: Vec<_> =
        nest.accesses.iter().filter(|it| !it.is_nested || arrays.contains(&it.array)).collect();

    let mut to_be_full = Vec::new();
    for access in accesses.iter().filter(|it| it.presence != Presence::Full && symbols.is_invariant(it.array))
    {
        let price = prover.fullness.price(access.array, access.presence);
        to_be_full.extend(price.filter(|&price| price <= limit).map(|price| (*access, price)));
    }
    // Coverage is proved from the bounds of a fill's own stores, checked or not.
    let own = if fill.is_some_and(|fill| fill.tracked) { &arrays[..] } else { &[] };
    let to_bound: Vec<_> =
        accesses.iter().filter_map(|&it| Some((it, outside_bounds(it, own, &mut symbols)?))).collect();
    let assertions: Vec<_> = nest.assertions.iter().filter(|it| it.1.is_exact(&symbols)).collect();
    let has_other_checks = !nest.checks.is_empty() || !assertions.is_empty();
    if fill.is_none() && to_be_full.is_empty() && to_bound.is_empty() && !has_other_checks {
        return Ok(None);
    }

    let bounds = arrays.iter().filter_map(|&array| symbols.bounds(array, builder.values[array].rank()));
    let bounds: Vec<_> = bounds.flatten().collect();
    let is_valid = Condition::All(
        bounds.iter().map(|(lower, upper)| Condition::at_most(lower, upper.clone() + 1)).collect(),
    );
    let is_deferred = fill.is_some_and(|fill| fill.deferred);
    let known = if is_deferred { Condition::TRUE } else { is_valid.clone() };
    let assumptions = Assumptions::new(&nest.loops, &bounds, known, &mut symbols)?;
    let (effects, sources) = (prover.effects, prover.sources);
    let strides = Strides::new(&nest, &symbols);
    let mut attempt =
        Attempt { symbols, assumptions, strides, limit, effects, sources, region, remarks: Vec::new() };

    let mut viewed = attempt.delinearise(builder, &nest, own)?;
    let unproved = attempt.remove_bounds_checks(builder, &to_bound)?;
    attempt.undo_rotations(&mut viewed, own)?;
    let other_checks =
        attempt.remove_other_checks(&nest)? + attempt.remove_assertions(builder, &assertions)?;
    attempt.set_presence(to_be_full.iter().map(|(access, _)| *access), Presence::Full);
    let mut fast = match fill {
        Some(fill) => {
            let Some(fill) = attempt.prove_fill(builder, original, fill, &viewed, &unproved)? else {
                // Only the last remark, which gives the reason, is true of the dataflow version.
                prover.remarks.extend(attempt.remarks.pop());
                return Ok(None);
            };
            Instruction {
                op: Op::Fill(fill),
                regions: vec![std::mem::take(&mut attempt.region)],
                ..original.clone()
            }
        }
        None if unproved.len() == to_bound.len() && other_checks == 0 && to_be_full.is_empty() => {
            return Ok(None);
        }
        None => attempt.region.instructions.remove(0),
    };
    if is_deferred && !effects.region(&fast.regions[0]).intersects(Effects::FAILS) {
        let invalid = attempt.symbols.when(&Path::default(), is_valid.negated());
        if let (Op::Fill(fill), true) = (&mut fast.op, attempt.assumptions.rule_out_failing(&invalid)?) {
            fill.deferred = false;
        }
    }
    if !to_bound.is_empty() {
        attempt.explain_bounds(original.span, &unproved);
    }
    let guard = attempt.guard(builder, &to_be_full)?;
    let used = to_be_full.iter().fold(attempt.assumptions.used, |used, &(_, price)| used.max(price));
    // A healthy run may have a table with holes, or with entries beyond the model's limit.
    let used = if attempt.symbols.mentions_table() { Tolerance::Plausible } else { used };
    Ok(Some(Proof { fast, guard, used, remarks: attempt.remarks }))
}

/// When each subscript is out of bounds, if that is in question and the model can say anything about it.
fn outside_bounds(access: &Access, own: &[Value], symbols: &mut Symbols) -> Option<Vec<Condition>> {
    if !access.checks_bounds && !own.contains(&access.array) {
        return None;
    }
    let bounds = symbols.bounds(access.array, access.index.len())?;
    let within =
        access.index.iter().zip(bounds).map(|(at, (lower, upper))| Condition::between(lower, at, upper));
    Some(within.map(|it| it.negated()).collect())
}

impl Attempt<'_> {
    pub fn remark(&mut self, span: Span, text: impl Into<String>) {
        self.remarks.push(Remark { span, text: text.into() });
    }

    /// Applies `edit` to the operations at `sites`.
    pub fn edit(&mut self, sites: impl IntoIterator<Item = Site>, edit: impl Fn(&mut Op)) {
        let sites = FxHashSet::from_iter(sites);
        for_each_site(&mut self.region, |site, instruction| {
            if sites.contains(&site) {
                edit(&mut instruction.op);
            }
        });
    }

    /// Whether no iteration along `path` satisfies `fault`, after assuming what is allowed.
    pub fn avoids(&mut self, path: &Path, fault: &Condition) -> Result<bool> {
        let faulty = self.symbols.when(path, fault.clone());
        // An index is taken modulo `n` to fit an array of `n` slots, so one that may not fit is a fault.
        if path.is_exact(&self.symbols) && self.symbols.is_decided_but_for_remainders(fault) {
            self.assumptions.rule_out_failing(&faulty)
        } else {
            self.assumptions.rule_out(&faulty, self.limit)
        }
    }

    /// Returns the accesses that may be out of bounds.
    fn remove_bounds_checks<'n>(
        &mut self,
        builder: &mut Builder,
        accesses: &[(&'n Access, Vec<Condition>)],
    ) -> Result<Vec<&'n Access>> {
        // Exact accesses go first, so that what is assumed for the others cannot conflict with them.
        let mut accesses: Vec<_> = accesses.iter().collect();
        accesses.sort_by_key(|(access, _)| !access.is_exact(&self.symbols));
        let (mut proved, mut unproved) = (Vec::<&Access>::new(), Vec::new());
        // The reads of a stencil have few different subscripts among them.
        let mut avoided: Vec<(&Path, &Condition)> = Vec::new();
        for &(access, ref outside) in accesses {
            let holds = if self.strides.views.contains_key(&access.array)
                || proved.iter().any(|other| other.repeats(access))
            {
                true
            } else if access.index.iter().any(|subscript| self.has_stride(subscript)) {
                self.is_within_at_corners(builder, access)?
            } else {
                let open: Vec<_> =
                    outside.iter().filter(|&it| !avoided.contains(&(&access.path, it))).collect();
                let fault = Condition::Any(open.iter().copied().cloned().collect());
                let holds = open.is_empty() || self.avoids(&access.path, &fault)?;
                avoided.extend(open.into_iter().filter(|_| holds).map(|it| (&access.path, it)));
                holds
            };
            if holds { proved.push(access) } else { unproved.push(access) }
        }
        self.edit(sites(proved), |op| {
            if let Op::Load { check_bounds, .. }
            | Op::Store { check_bounds, .. }
            | Op::Update { check_bounds } = op
            {
                *check_bounds = false;
            }
        });
        Ok(unproved)
    }

    fn explain_bounds(&mut self, span: Span, unproved: &[&Access]) {
        if unproved.is_empty() {
            self.remark(span, "bounds checks removed");
        }
        for access in unproved {
            let text = format!("bounds check kept: {} may be out of bounds", self.quote(access));
            self.remark(access.span, text);
        }
    }

    /// Removes the checks of divisors, and of indices into arrays that are never made. Returns how many.
    fn remove_other_checks(&mut self, nest: &Nest) -> Result<usize> {
        let mut proved = Vec::new();
        for (site, path, fault) in &nest.checks {
            if self.avoids(path, fault)? {
                proved.push(*site);
            }
        }
        self.edit(proved.iter().copied(), |op| {
            if let Op::Divide { checked, .. } | Op::CheckIndex { checked } = op {
                *checked = false;
            }
        });
        Ok(proved.len())
    }

    /// Decides the conditionals whose failing arms are never reached, and returns how many they are.
    fn remove_assertions(
        &mut self,
        builder: &mut Builder,
        assertions: &[&(Site, Path, usize)],
    ) -> Result<usize> {
        let mut outcomes = FxHashMap::default();
        for (site, path, failing_arm) in assertions {
            if self.avoids(path, &Condition::TRUE)? {
                outcomes.insert(*site, builder.bool(*failing_arm == 1));
            }
        }
        for_each_site(&mut self.region, |site, conditional| {
            if let Some(&outcome) = outcomes.get(&site) {
                conditional.operands[0] = outcome;
            }
        });
        Ok(outcomes.len())
    }

    pub fn set_presence<'n>(&mut self, loads: impl IntoIterator<Item = &'n Access>, known: Presence) {
        self.edit(sites(loads), |op| {
            if let Op::Load { read: Read::Fetch, presence, .. } = op {
                *presence = known;
            }
        });
    }

    /// The source text of an access, on one line.
    pub fn quote(&self, access: &Access) -> String {
        let text = self.sources.files.get(access.span.file).map_or("", |_| self.sources.text(access.span));
        let text = if access.kind == Kind::Load { text } else { target_of(text) };
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }

    fn guard(&mut self, builder: &mut Builder, to_be_full: &[(&Access, Tolerance)]) -> Result<Option<Value>> {
        let mut names = Names::new(&self.symbols);
        let sizes =
            self.assumptions.to_test()?.map(|sizes| names.condition(builder, &sizes.test()?)).transpose()?;
        names.used.retain(|&parameter| !self.symbols.is_limited(parameter));
        let mut tests = limits(builder, &[self.symbols.unlimited(), names.used].concat());
        tests.extend(sizes.into_iter().chain(self.strides.tests.drain(..)));
        let mut seen = FxHashSet::default();
        for (access, price) in to_be_full {
            if *price > Tolerance::Nothing && seen.insert(access.array) {
                tests.push(builder.value(Op::IsFull, &[access.array], Type::Bool));
            }
        }
        Ok(all(builder, tests))
    }
}

pub fn sites<'a>(accesses: impl IntoIterator<Item = &'a Access>) -> Vec<Site> {
    accesses.into_iter().flat_map(|access| &access.sites).copied().collect()
}

/// The part of a clause or a store that comes before its `=`.
fn target_of(store: &str) -> &str {
    let mut depth = 0;
    let is_assignment = |letter: char| {
        depth += i32::from("[({".contains(letter)) - i32::from("])}".contains(letter));
        depth == 0 && letter == '='
    };
    store.find(is_assignment).map_or(store, |at| store[..at].trim_end_matches([':', '*']))
}
