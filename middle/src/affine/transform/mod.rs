//! Gives proved loop nests the structure that the machine likes.
//!
//! | Nest | What happens | Where |
//! | --- | --- | --- |
//! | A loop over time whose steps are stencils | Several steps on one tile at a time | [`time`] |
//! | A recurrence | Tiles in a wavefront, rows in flight, sums begun in bulk | [`fill`], [`group`] |
//! | Loops that overwrite arrays, as in FIDIL | Marked as independent, or tiled in a wavefront | [`overwrites`] |
//! | Independent stores | Row-major order, in tiles if a read is transposed | [`fill`] |
//!
//! Only the order of the stores changes. Each value is computed by the same arithmetic as before.

mod bulk;
mod edges;
mod fill;
mod forward;
mod group;
mod neighbours;
mod overwrites;
mod shape;
mod stage;
mod steps;
mod tiles;
mod time;

use idopt_core::Span;

use super::emit::hoist;
use super::grant_budget;
use super::isl::Result;
use super::model::Definitions;
use crate::effects::Summaries;
use crate::ir::*;
use crate::{Machine, Options};

pub fn tile_time_steps(module: &mut Module, options: &Options) {
    apply_rules(module, options, &[time::tile_steps]);
}

pub fn transform_nests(module: &mut Module, options: &Options) {
    apply_rules(module, options, &[overwrites::reorder, fill::restructure]);
}

fn apply_rules(module: &mut Module, options: &Options, rules: &[Rule]) {
    let effects = Summaries::of(module);
    for function in module.functions.values_mut() {
        for &rule in rules {
            let mut definitions = Definitions::of_function(function);
            let (machine, remarks) = (options.machine, &mut module.remarks);
            let mut context = Context { machine, effects: &effects, definitions: &mut definitions, remarks };
            context.apply(rule, &mut function.body, &mut function.values);
        }
    }
}

/// Changes an instruction, perhaps emitting others before it, and says whether it is finished with
/// all that is inside it. If isl gives up, the instruction must be as it was.
type Rule = fn(&mut Context, &mut Builder, &mut Instruction) -> Result<bool>;

struct Context<'a> {
    machine: Machine,
    effects: &'a Summaries,
    definitions: &'a mut Definitions,
    remarks: &'a mut Vec<Remark>,
}

impl Context<'_> {
    fn apply(&mut self, rule: Rule, region: &mut Region, values: &mut Values) {
        let mut builder = Builder::new(values, Span::default());
        for mut instruction in std::mem::take(&mut region.instructions) {
            if !instruction.regions.is_empty() && instruction.op != Op::Cold {
                builder.span = instruction.span;
                if matches!(instruction.op, Op::For { .. } | Op::Fill(_)) {
                    hoist(&mut instruction, &mut builder, self.definitions);
                    grant_budget(&instruction);
                }
                let is_finished = rule(self, &mut builder, &mut instruction).unwrap_or_else(|_| {
                    remark(self.remarks, instruction.span, "not restructured: the analysis is too costly");
                    false
                });
                for at in (0..instruction.regions.len()).filter(|_| !is_finished) {
                    let narrowed = self.definitions.enter(&instruction, at);
                    self.apply(rule, &mut instruction.regions[at], builder.values);
                    self.definitions.leave(narrowed);
                }
            }
            builder.instructions.push(instruction);
        }
        region.instructions = builder.instructions;
    }
}

fn remark(remarks: &mut Vec<Remark>, span: Span, text: impl Into<String>) {
    let remark = Remark { span, text: text.into() };
    if !remarks.contains(&remark) {
        remarks.push(remark);
    }
}
