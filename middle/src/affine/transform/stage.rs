//! One array of a time step as a stencil: how far it reaches, and its loops on part of the array.

use super::steps::{Refusal, Step as TimeStep};
use super::tiles::{Window, within};
use crate::affine::generate::Plan;
use crate::affine::isl::Result;
use crate::affine::model::*;
use crate::affine::statements::{Statement, statements_of};
use crate::effects::{Effects, Summaries};
use crate::ir::*;

/// The furthest that a stencil may reach in one stage.
const LONGEST_REACH: i128 = 4;

/// One `Fill` of a step.
pub struct Stage<'a> {
    pub fill: &'a Instruction,
    statements: Vec<Statement>,
    slots: Vec<Vec<Linear>>,
    /// In each dimension, how far below and how far above a slot are those that it needs.
    pub reach: Vec<[i64; 2]>,
}

impl<'a> Stage<'a> {
    pub fn of(
        fill: &'a Instruction,
        step: &TimeStep,
        symbols: &mut Symbols,
        effects: &Summaries,
        values: &Values,
    ) -> Result<std::result::Result<Self, Refusal>> {
        let (region, arrays) = (&fill.regions[0], &fill.regions[0].parameters);
        let escaping = Nest::of(region, &Path::default(), symbols, values).escaping;
        let is_plain = !effects.region(region).intersects(Effects::ABORTS | Effects::ALLOCATES)
            && !step.bounds.keys().any(|array| escaping.contains(array));
        let statements =
            statements_of(&region.instructions, arrays, symbols, effects, values).filter(|_| is_plain);
        let Some(statements) = statements else {
            return Ok(Err("a step does more than read and fill arrays"));
        };
        let (mut slots, mut reach) = (Vec::new(), vec![[0; 2]; values[arrays[0]].rank()]);
        for statement in &statements {
            let Some(slot) = statement.slot(arrays, symbols).map(<[_]>::to_vec) else {
                return Ok(Err("a store's index is not affine"));
            };
            symbols.map(&statement.tuple, &statement.path, &slot);
            let loads = statement.nest.accesses.iter().filter(|it| it.kind == Kind::Load);
            for load in loads.filter(|it| step.bounds.contains_key(&it.array)) {
                for (at, side) in (0..reach.len()).flat_map(|at| [(at, 0), (at, 1)]) {
                    let offset = (load.index[at].clone() - &slot[at]) * [-1, 1][side];
                    let distance = furthest(load, offset, symbols)?;
                    let Some(distance) = distance.filter(|_| !load.checks_bounds) else {
                        return Ok(Err("a step reads more than the neighbours of each slot"));
                    };
                    reach[at][side] = distance.max(reach[at][side]);
                }
            }
            slots.push(slot);
        }
        Ok(Ok(Stage { fill, statements, slots, reach }))
    }

    /// Emits the stage's loops, clipped to `windows`.
    pub fn emit(&self, builder: &mut Builder, windows: &[Window], symbols: &mut Symbols) -> Result<()> {
        for (statement, slot) in self.statements.iter().zip(&self.slots) {
            let path = statement.path.with(Step::When(within(windows, slot, symbols)));
            let (statements, times) = (&self.statements[..], symbols.map(&statement.tuple, &path, slot));
            Plan { statements, times, dependences: &[], slot_depth: slot.len(), jam: None }
                .emit(builder, symbols)?;
        }
        Ok(())
    }
}

pub fn total_reach(stages: &[Stage], dimension: usize) -> [i64; 2] {
    [0, 1].map(|side| stages.iter().map(|stage| stage.reach[dimension][side]).sum())
}

/// The least small number, from 0, that `offset` does not exceed at `load`.
fn furthest(load: &Access, offset: Linear, symbols: &mut Symbols) -> Result<Option<i64>> {
    for reach in 0..=LONGEST_REACH {
        let is_within = match offset.as_constant() {
            Some(offset) => offset <= reach,
            None => symbols.when(&load.path, Condition::less(reach, &offset)).is_empty()?,
        };
        if is_within {
            return Ok(Some(reach as i64));
        }
    }
    Ok(None)
}
