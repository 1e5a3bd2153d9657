//! One part of a time step as a stencil: how far it reaches, and its loops on part of the grid.
//!
//! A stage fills new arrays, or overwrites some slots of one that the step has filled, as a boundary
//! condition does.

use idopt_core::Unary;
use rustc_hash::FxHashMap;

use super::neighbours::{Neighbour, Reach};
use super::steps::{Refusal, Step as TimeStep, stored_by};
use super::tiles::{Cuts, Window, within};
use crate::affine::emit::{Names, linear, region_of};
use crate::affine::generate::Plan;
use crate::affine::isl::{Result, TooHard};
use crate::affine::model::*;
use crate::affine::statements::{Statement, statements_of};
use crate::effects::{Effects, Summaries};
use crate::ir::*;
use crate::loops::emit::Emit;

pub struct Stage<'a> {
    pub instruction: &'a Instruction,
    /// The arrays that it writes, by the names that later stages use.
    pub written: Vec<Value>,
    /// The same arrays, by the names that its stores use.
    pub targets: Vec<Value>,
    statements: Vec<Statement>,
    slots: Vec<Vec<Linear>>,
    pub reads: Vec<Read>,
}

/// A load from an array that changes with time.
pub struct Read {
    statement: usize,
    site: Site,
    pub array: Value,
    /// For each dimension.
    pub neighbours: Vec<Neighbour>,
}

/// A stage that overwrites slots from their neighbours on one side only is taken for a boundary condition
/// on the far side of the grid. It then needs no halo, as each tile that meets it holds those neighbours too.
pub struct Wall {
    dimension: usize,
    /// Where its furthest neighbour lies. It is positive for a wall at the lower bound.
    inwards: i64,
    path: Path,
    coordinate: Linear,
}

impl Wall {
    /// Emits the test that the wall and its neighbours do lie in the first tile, or in the last.
    pub fn test(&self, builder: &mut Builder, axes: &[Cuts], symbols: &mut Symbols) -> Result<Value> {
        let cuts = axes[self.dimension];
        let tile = if self.inwards > 0 { builder.int(0) } else { builder.subtract(cuts.count, 1) };
        let (first, last) = cuts.window(builder, tile);
        let end = symbols.parameter(Parameter::Int(if self.inwards > 0 { last } else { first }));
        let overshoot =
            (self.coordinate.clone() + i128::from(self.inwards) - end) * self.inwards.signum().into();
        let astray = symbols.when(&self.path, Condition::less(0, overshoot)).simplified();
        let is_astray = Names::new(symbols).condition(builder, &astray.test()?)?;
        Ok(builder.value(Op::Unary(Unary::Not), &[is_astray], Type::Bool))
    }
}

impl<'a> Stage<'a> {
    pub fn of(
        instruction: &'a Instruction,
        step: &TimeStep,
        symbols: &mut Symbols,
        effects: &Summaries,
        values: &Values,
    ) -> Result<std::result::Result<Self, Refusal>> {
        let (region, targets, written) = match (&instruction.op, &stored_by(instruction)[..]) {
            (Op::Fill(_), _) => {
                let region = &instruction.regions[0];
                (region.clone(), region.parameters.clone(), instruction.results.clone())
            }
            (_, &[array]) if may_store_in_any_order(instruction, array) => {
                (region_of(instruction.clone()), vec![array], vec![array])
            }
            _ => return Ok(Err("a step overwrites slots in an order that may matter")),
        };
        let escaping = Nest::of(&region, &Path::default(), symbols, values).escaping;
        let is_plain = !effects.region(&region).intersects(Effects::ABORTS | Effects::ALLOCATES)
            && !step.bounds.keys().any(|array| escaping.contains(array));
        let statements =
            statements_of(&region.instructions, &targets, symbols, effects, values).filter(|_| is_plain);
        let Some(statements) = statements else {
            return Ok(Err("a step does more than read and fill arrays"));
        };
        let extent = |pair: &[Value]| symbols.unwrapped(pair[1]) - symbols.unwrapped(pair[0]) + 1;
        let extents: Vec<_> = step.bounds[&targets[0]].chunks(2).map(extent).collect();

        let (mut slots, mut reads) = (Vec::new(), Vec::new());
        for (number, statement) in statements.iter().enumerate() {
            let Some(slot) = statement.slot(&targets, symbols).map(<[_]>::to_vec) else {
                return Ok(Err("a store's index is not affine"));
            };
            symbols.map(&statement.tuple, &statement.path, &slot);
            let loads = statement.nest.accesses.iter().filter(|it| it.kind == Kind::Load);
            for load in loads.filter(|it| step.bounds.contains_key(&it.array)) {
                let each =
                    (0..slot.len()).map(|at| Neighbour::of(load, at, &slot[at], &extents[at], symbols));
                let neighbours = each.collect::<Result<Option<Vec<_>>>>()?;
                let Some(neighbours) = neighbours.filter(|_| !load.checks_bounds) else {
                    return Ok(Err("a step reads more than the neighbours of each slot"));
                };
                reads.push(Read { statement: number, site: load.sites[0], array: load.array, neighbours });
            }
            slots.push(slot);
        }
        Ok(Ok(Stage { instruction, written, targets, statements, slots, reads }))
    }

    /// Takes the stage for a wall in `dimension` if it looks like one, and then forgets its reach there.
    pub fn take_wall(&mut self, dimension: usize) -> Option<Wall> {
        let ([statement], false) = (&self.statements[..], matches!(self.instruction.op, Op::Fill(_))) else {
            return None;
        };
        let furthest =
            |side: usize| self.reads.iter().map(|read| read.neighbours[dimension].reach()[side]).max();
        let inwards = match (furthest(0)?, furthest(1)?) {
            (0, above @ 1..) => above,
            (below @ 1.., 0) => -below,
            _ => return None,
        };
        self.reads.iter_mut().for_each(|read| read.neighbours[dimension] = Neighbour::Near([0; 2]));
        Some(Wall {
            dimension,
            inwards,
            path: statement.path.clone(),
            coordinate: self.slots[0][dimension].clone(),
        })
    }

    /// The arrays that it reads and that are the same in every step.
    pub fn coefficients(&self, step: &TimeStep) -> impl Iterator<Item = Value> {
        let accesses = self.statements.iter().flat_map(|it| &it.nest.accesses);
        accesses.map(|it| it.array).filter(|array| !step.bounds.contains_key(array))
    }

    /// Emits the stage's loops, clipped to `windows`. If there are `shifts`, a slot of an array that changes
    /// with time is kept that far from its own index, and periodic neighbours lie beside it.
    pub fn emit(
        &self,
        builder: &mut Builder,
        windows: &[Window],
        shifts: &[Value],
        symbols: &mut Symbols,
    ) -> Result<()> {
        let mut statements = self.statements.clone();
        for (number, slot) in self.slots.iter().enumerate() {
            if !shifts.is_empty() {
                self.shift_accesses(builder.values, number, &mut statements[number].body, shifts, symbols)?;
            }
            let path = statements[number].path.with(Step::When(within(windows, slot, symbols)));
            let times = symbols.map(&statements[number].tuple, &path, slot);
            Plan { statements: &statements, times, dependences: &[], slot_depth: slot.len(), jam: None }
                .emit(builder, symbols)?;
        }
        Ok(())
    }

    fn shift_accesses(
        &self,
        values: &mut Values,
        statement: usize,
        body: &mut Region,
        shifts: &[Value],
        symbols: &Symbols,
    ) -> Result<()> {
        let mut reads = FxHashMap::default();
        for_each_site(body, |site, load| {
            let read = self.reads.iter().find(|it| (it.statement, it.site) == (statement, site));
            reads.extend(read.map(|read| (load.result(), read)));
        });
        let mut outcome = Ok(());
        body.walk_regions_mut(&mut |region| {
            let mut builder = Builder::new(values, self.instruction.span);
            for mut access in std::mem::take(&mut region.instructions) {
                let read = access.results.first().and_then(|result| reads.get(result));
                let is_shifted = read.is_some() || matches!(access.op, Op::Store { .. });
                for (at, &shift) in shifts.iter().enumerate().filter(|_| is_shifted) {
                    let mut subscript = access.operands[1 + at];
                    if let Some(&Neighbour::Periodic { offset, .. }) = read.map(|read| &read.neighbours[at]) {
                        let beside = self.slots[statement][at].clone() + i128::from(offset);
                        match linear(&mut builder, &beside, symbols) {
                            Ok(beside) => subscript = beside,
                            Err(TooHard) => outcome = Err(TooHard),
                        }
                    }
                    access.operands[1 + at] = builder.add(subscript, shift);
                }
                builder.instructions.push(access);
            }
            region.instructions = builder.instructions;
        });
        outcome
    }
}

/// Whether the one store in `instruction` lies in independent loops, and each of their iterations has all
/// its loads of `array` to itself.
fn may_store_in_any_order(instruction: &Instruction, array: Value) -> bool {
    let holds_store = |region: &Region| {
        let Some(at) = region.instructions.iter().position(|it| !stored_by(it).is_empty()) else {
            return true;
        };
        let (before, store) = (&region.instructions[..at], &region.instructions[at]);
        let reads_first = before.iter().any(|it| it.any(&mut |it| it.operands.contains(&array)));
        may_store_in_any_order(store, array) && !(reads_first && store.any(&mut |it| it.is_loop()))
    };
    match instruction.op {
        Op::Store { tracked, .. } => !tracked,
        Op::For { info: LoopInfo { independent: true, .. }, .. } | Op::If => {
            instruction.regions.iter().all(holds_store)
        }
        _ => false,
    }
}

/// How far beyond a window each stage must compute, and each carried array must be known, for one step to
/// give that window. Each has a reach for each dimension.
pub struct Halos {
    pub margins: Vec<Vec<Reach>>,
    pub growth: Vec<Reach>,
}

impl Halos {
    pub fn of(stages: &[Stage], carried: &[Value], rank: usize) -> Self {
        let mut needed = FxHashMap::<Value, Vec<Reach>>::default();
        let mut margins = Vec::new();
        for stage in stages.iter().rev() {
            let margin = widest(rank, stage.written.iter().filter_map(|array| needed.get(array)));
            for read in &stage.reads {
                let add = |(margin, neighbour): (&Reach, &Neighbour)| {
                    [0, 1].map(|side| margin[side] + neighbour.reach()[side])
                };
                let reach = margin.iter().zip(&read.neighbours).map(add).collect();
                needed.insert(read.array, widest(rank, needed.get(&read.array).into_iter().chain([&reach])));
            }
            margins.insert(0, margin);
        }
        Halos { margins, growth: widest(rank, carried.iter().filter_map(|array| needed.get(array))) }
    }
}

/// The least reach in each dimension that holds all of `reaches`.
pub fn widest<'r>(rank: usize, reaches: impl IntoIterator<Item = &'r Vec<Reach>>) -> Vec<Reach> {
    reaches.into_iter().fold(vec![[0; 2]; rank], |widest, next| {
        widest.iter().zip(next).map(|(a, b)| [a[0].max(b[0]), a[1].max(b[1])]).collect()
    })
}
