//! The loops and array accesses of a nest.

use idopt_core::{Read, Span, Write};
use rustc_hash::FxHashSet;

use super::{Condition, Linear, Symbol, Symbols};
use crate::ir::{Instruction, LoopInfo, Op, Presence, Region, Type, Value, Values};

/// An instruction's number in the order of [`Region::walk`], which is the order of the source.
pub type Site = usize;

pub fn for_each_site(region: &mut Region, mut visit: impl FnMut(Site, &mut Instruction)) {
    let mut sites = 0..;
    region.walk_mut(&mut |instruction| visit(sites.next().unwrap_or_default(), instruction));
}

#[derive(Clone, Debug, PartialEq)]
pub struct Loop {
    pub site: Site,
    pub index: Symbol,
    pub first: Linear,
    pub last: Linear,
    pub step: i64,
    pub info: LoopInfo,
    pub span: Span,
}

impl Loop {
    pub fn of(instruction: &Instruction, site: Site, symbols: &mut Symbols) -> Option<Self> {
        let Op::For { step, info } = instruction.op else { return None };
        let (index, operands) = (instruction.regions[0].parameters[0], &instruction.operands);
        let (index, first, last) = symbols.enter_loop(index, operands[0], operands[1]);
        Some(Loop { site, index, first, last, step, info, span: instruction.span })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Loop(Loop),
    When(Condition),
    /// A region that runs any number of times.
    Opaque,
}

/// What encloses an instruction, from the outside in.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Path(pub Vec<Step>);

impl Path {
    pub fn loops(&self) -> impl Iterator<Item = &Loop> {
        self.0.iter().filter_map(|step| if let Step::Loop(it) = step { Some(it) } else { None })
    }

    pub fn depth(&self) -> usize {
        self.loops().count()
    }

    pub fn with(&self, step: Step) -> Path {
        Path([&self.0[..], &[step]].concat())
    }

    /// Whether the model knows just which iterations reach the end of the path.
    pub fn is_exact(&self, symbols: &Symbols) -> bool {
        self.0.iter().all(|step| match step {
            Step::Loop(it) => symbols.is_exact(&it.first) && symbols.is_exact(&it.last),
            Step::When(condition) => symbols.is_decided(condition),
            Step::Opaque => false,
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Load,
    Store,
    /// It may both read and change the slot.
    Update,
}

#[derive(Clone, Debug)]
pub struct Access {
    /// Several if the arms of a conditional all store to this slot.
    pub sites: Vec<Site>,
    pub kind: Kind,
    pub array: Value,
    pub index: Vec<Linear>,
    pub path: Path,
    pub checks_bounds: bool,
    /// `Full` unless it is a plain load that checks.
    pub presence: Presence,
    /// It lies in a `Fill` inside the nest.
    pub is_nested: bool,
    pub span: Span,
}

impl Access {
    /// Whether the model knows just which slots are touched, and when.
    pub fn is_exact(&self, symbols: &Symbols) -> bool {
        self.path.is_exact(symbols) && self.index.iter().all(|subscript| symbols.is_exact(subscript))
    }

    pub fn repeats(&self, other: &Access) -> bool {
        (self.array, &self.index, &self.path) == (other.array, &other.index, &other.path)
    }
}

#[derive(Clone, Default)]
pub struct Nest {
    pub accesses: Vec<Access>,
    /// The path to each loop's body.
    pub loops: Vec<Path>,
    /// The checked divisions and the index checks that lie in no inner `Fill`, each with when it fails.
    pub checks: Vec<(Site, Path, Condition)>,
    /// The conditionals there with an arm that fails, each with the path into that arm and its position.
    pub assertions: Vec<(Site, Path, usize)>,
    /// Arrays that are also used in ways that `accesses` does not show.
    pub escaping: FxHashSet<Value>,
    next_site: Site,
    inner_fills: usize,
}

impl Nest {
    /// Scans a region that lies at the end of `path`.
    pub fn of(region: &Region, path: &Path, symbols: &mut Symbols, values: &Values) -> Nest {
        let mut nest = Nest::default();
        nest.scan(region, path, symbols, values);
        nest
    }

    pub fn accesses_to(&self, array: Value, kind: Kind) -> impl Iterator<Item = &Access> {
        self.accesses.iter().filter(move |access| access.array == array && access.kind == kind)
    }

    fn scan(&mut self, region: &Region, path: &Path, symbols: &mut Symbols, values: &Values) {
        for instruction in &region.instructions {
            let site = self.next_site;
            self.next_site += 1;
            self.note_accesses(instruction, site, path, symbols, values);
            let operands = &instruction.operands;
            let inner = match instruction.op {
                _ if let Some(it) = Loop::of(instruction, site, symbols) => {
                    self.loops.push(path.with(Step::Loop(it.clone())));
                    path.with(Step::Loop(it))
                }
                Op::If => {
                    if let Some(arm) = instruction.failing_arm().filter(|_| self.inner_fills == 0) {
                        let holds = symbols.condition(operands[0]);
                        let reaches = Step::When(if arm == 0 { holds } else { holds.negated() });
                        self.assertions.push((site, path.with(reaches), arm));
                    }
                    self.scan_arms(instruction, path, symbols, values);
                    continue;
                }
                Op::Divide { checked: true, .. } if self.inner_fills == 0 => {
                    self.checks.push((site, path.clone(), Condition::Zero(symbols.unwrapped(operands[1]))));
                    continue;
                }
                Op::CheckIndex { checked: true } if self.inner_fills == 0 => {
                    let (bounds, index) = operands.split_at(operands.len() / 3 * 2);
                    let within = index.iter().zip(bounds.chunks(2)).map(|(&at, pair)| {
                        let at = symbols.linear(at);
                        Condition::between(symbols.unwrapped(pair[0]), at, symbols.unwrapped(pair[1]))
                    });
                    self.checks.push((site, path.clone(), Condition::All(within.collect()).negated()));
                    continue;
                }
                _ if instruction.regions.is_empty() => continue,
                Op::Fill(fill) if !fill.deferred && instruction.regions.len() == 1 => path.clone(),
                Op::Accumulate { .. } | Op::Update { .. } | Op::Cold => path.clone(),
                _ => path.with(Step::Opaque),
            };
            if let Op::Spawn(_) = instruction.op {
                // The task may outlive the iteration.
                self.escaping.extend(instruction.regions[0].free_values());
            }
            let is_own_nest = usize::from(matches!(instruction.op, Op::Fill(_) | Op::Cold));
            self.inner_fills += is_own_nest;
            instruction.regions.iter().for_each(|nested| self.scan(nested, &inner, symbols, values));
            self.inner_fills -= is_own_nest;
        }
        self.escaping.extend(&region.results);
    }

    fn scan_arms(&mut self, instruction: &Instruction, path: &Path, symbols: &mut Symbols, values: &Values) {
        let condition = symbols.condition(instruction.operands[0]);
        let paths = [condition.clone(), condition.negated()].map(|holds| path.with(Step::When(holds)));
        let start = self.accesses.len();
        self.scan(&instruction.regions[0], &paths[0], symbols, values);
        let middle = self.accesses.len();
        self.scan(&instruction.regions[1], &paths[1], symbols, values);
        if symbols.is_decided(&condition) {
            return;
        }
        // A slot that both arms store to is written whichever runs.
        for first in start..middle {
            let store = &self.accesses[first];
            let is_twin = |other: &Access| {
                (other.kind, other.array, &other.index, &other.path)
                    == (Kind::Store, store.array, &store.index, &paths[1])
            };
            let twin = self.accesses[middle..].iter().position(is_twin);
            if let Some(twin) = twin.filter(|_| store.kind == Kind::Store && store.path == paths[0]) {
                let twin = self.accesses.remove(middle + twin);
                let store = &mut self.accesses[first];
                store.sites.extend(twin.sites);
                store.checks_bounds |= twin.checks_bounds;
                store.path = path.clone();
            }
        }
    }

    fn note_accesses(
        &mut self,
        instruction: &Instruction,
        site: Site,
        path: &Path,
        symbols: &mut Symbols,
        values: &Values,
    ) {
        let operands = &instruction.operands;
        let moves =
            |test: fn(Type) -> bool| operands.iter().chain(&instruction.results).any(|&v| test(values[v]));
        let (kind, checks_bounds) = match instruction.op {
            Op::LowerBound(_) | Op::UpperBound(_) => return,
            _ if moves(|ty| matches!(ty, Type::Vector { .. } | Type::Late)) => {
                return self.escaping.extend(operands);
            }
            Op::Load { read: Read::Fetch, check_bounds, .. } => (Kind::Load, check_bounds),
            Op::Store { write: Write::Define | Write::Store, check_bounds, .. } => {
                (Kind::Store, check_bounds)
            }
            Op::Load { check_bounds, .. } | Op::Store { check_bounds, .. } | Op::Update { check_bounds } => {
                self.escaping.insert(operands[0]);
                (Kind::Update, check_bounds)
            }
            _ => return self.escaping.extend(operands),
        };
        let (index, stored) = operands[1..].split_at(values[operands[0]].rank());
        self.escaping.extend(stored);
        self.accesses.push(Access {
            sites: vec![site],
            kind,
            array: operands[0],
            index: index.iter().map(|&subscript| symbols.linear(subscript)).collect(),
            path: path.clone(),
            checks_bounds,
            presence: match instruction.op {
                Op::Load { read: Read::Fetch, presence, .. } => presence,
                _ => Presence::Full,
            },
            is_nested: self.inner_fills > 0,
            span: instruction.span,
        });
    }
}
