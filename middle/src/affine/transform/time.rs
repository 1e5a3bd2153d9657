//! Tiles a stencil across time steps, so that the arrays pass through memory once for many steps.
//!
//! ```text
//! for t (U) { fill { … U[i - 1] … U[i + 1] … } }
//!
//!   =>  for t by T (U) { fill { parallel for each tile {
//!         run T steps in two small buffers, on the tile and a halo that shrinks with each step
//!       } } }
//! ```
//!
//! Values are pure, so neighbouring tiles simply compute their halos twice. Tiles then need nothing
//! from each other, and the arrays of the steps in between never exist at full size.

use idopt_core::Comparison;
use rustc_hash::FxHashMap;

use super::stage::{Stage, total_reach};
use super::steps::{Refusal, Step as TimeStep, copy_slots};
use super::tiles::*;
use super::{Context, remark};
use crate::Machine;
use crate::affine::emit::{all, limits, region_of};
use crate::affine::isl::Result;
use crate::affine::model::*;
use crate::ir::*;
use crate::loops::counted::{Counted, Range};
use crate::loops::emit::Emit;

pub fn tile_steps(
    context: &mut Context,
    builder: &mut Builder,
    instruction: &mut Instruction,
) -> Result<bool> {
    let Some(counted) = Counted::of(instruction) else { return Ok(false) };
    let carries_arrays = counted.carried.iter().any(|&value| builder.values[value].rank() > 0);
    if !carries_arrays || !counted.body.any(&mut |it| matches!(it.op, Op::Fill(_))) {
        return Ok(false);
    }
    let mut before = Builder::new(builder.values, instruction.span);
    let (applies, tiled, steps) = match try_tile(context, &mut before, counted)? {
        Ok(version) => version,
        Err(reason) => {
            remark(context.remarks, instruction.span, format!("not tiled across time steps: {reason}"));
            return Ok(false);
        }
    };
    builder.instructions.append(&mut before.instructions);
    remark(
        context.remarks,
        instruction.span,
        format!("tiled across {steps} time steps, in parallel, if the arrays are large"),
    );
    let original = Instruction {
        results: builder.fresh(&builder.types_of(&instruction.results)),
        ..instruction.clone()
    };
    (instruction.op, instruction.operands, instruction.regions) =
        (Op::If, vec![applies], vec![tiled, region_of(original)]);
    Ok(true)
}

/// Gives the test for the tiled version, that version, and the steps that it takes at once.
fn try_tile(
    context: &mut Context,
    builder: &mut Builder,
    counted: Counted,
) -> Result<std::result::Result<(Value, Region, i64), Refusal>> {
    let rank = builder.values[counted.carried[0]].rank();
    let is_grid = |ty: Type| {
        ty.rank() == rank && matches!(ty, Type::Array { element, .. } if element != Element::Pointer)
    };
    if counted.info.bound == LoopBound::Exact || counted.range.step != 1 {
        return Ok(Err("it has a bound or a stride"));
    }
    if !counted.carried.iter().all(|&value| is_grid(builder.values[value])) || rank > 3 {
        return Ok(Err("it carries more than arrays of numbers with one rank"));
    }
    let step = match TimeStep::of(builder, counted, context.definitions) {
        Ok(step) if step.bounds.keys().all(|&array| is_grid(builder.values[array])) => step,
        other => return Ok(Err(other.err().unwrap_or("its arrays differ in rank"))),
    };
    builder.instructions.iter().for_each(|it| context.definitions.record(it, builder.values));
    let body =
        Region { instructions: step.instructions.clone(), results: Vec::new(), ..counted.body.clone() };
    let mut symbols = Symbols::new(context.definitions);
    symbols.include(&Instruction { regions: vec![body], ..counted.instruction.clone() }, builder.values);

    let mut stages = Vec::new();
    for fill in step.instructions.iter().filter(|it| matches!(it.op, Op::Fill(_))) {
        match Stage::of(fill, &step, &mut symbols, context.effects, builder.values)? {
            Ok(stage) => stages.push(stage),
            Err(reason) => return Ok(Err(reason)),
        }
    }
    let growth: Vec<_> = (0..rank).map(|at| total_reach(&stages, at)).collect();
    let buffers = stages.iter().map(|stage| stage.fill.results.len()).sum::<usize>() + step.next.len();
    let Some(shape) = Shape::new(context.machine, &growth, buffers) else {
        return Ok(Err("the halo of a tile would outweigh it"));
    };

    for &array in &step.next {
        let form = |pair: &[Value]| (symbols.unwrapped(pair[0]), symbols.unwrapped(pair[1]));
        let bounds: Vec<_> = step.bounds[&array].chunks(2).map(form).collect();
        symbols.mention_bounds(&bounds)?;
    }
    symbols.rely_on_all();
    let time = [counted.range.first, counted.range.last].map(Parameter::Int);
    let mut tests = limits(builder, &[&symbols.unlimited()[..], &time].concat());
    tests.extend(&step.tests);
    let tiler = Tiler { counted, step: &step, stages, growth, shape };
    let whole = tiler.hull(builder);
    tests.extend(tiler.pays(builder, &whole));
    let applies = all(builder, tests).unwrap_or_else(|| builder.bool(true));
    let mut outcome = Ok(());
    let tiled = builder.region(&[], |builder, _| tiler.emit(builder, &whole, &mut symbols, &mut outcome));
    outcome.map(|()| Ok((applies, tiled, tiler.shape.steps)))
}

/// The size of a tile in space and time.
struct Shape {
    sides: Vec<i64>,
    steps: i64,
    /// Arrays with fewer slots stay in the cache without tiling.
    fewest_slots: i64,
}

impl Shape {
    /// `growth` is what each step adds to the halo in each dimension.
    fn new(machine: Machine, growth: &[[i64; 2]], buffers: usize) -> Option<Self> {
        const MOST_STEPS: i64 = 64;
        let slots = |bytes: usize| (bytes / 8 / buffers) as i64;
        // With more dimensions, a tile must be larger for its halo to be a small part of it.
        let (sides, fewest_slots) = match growth.len() {
            1 => (vec![slots(machine.level1_cache) * 3 / 4], slots(2 * machine.level1_cache)),
            2 => (vec![(slots(machine.level2_cache) / 512).max(64), 512], slots(4 * machine.level2_cache)),
            _ => {
                let side = (slots(8 * machine.level2_cache) / 128).isqrt();
                (vec![side, side, 128], slots(2 * machine.level3_cache))
            }
        };
        let affordable =
            sides.iter().zip(growth).map(|(side, growth)| 2 * side / (7 * (growth[0] + growth[1])).max(1));
        let steps = affordable.fold(MOST_STEPS, i64::min);
        (steps >= 2).then_some(Shape { sides, steps, fewest_slots })
    }
}

struct Tiler<'a> {
    counted: Counted<'a>,
    step: &'a TimeStep,
    stages: Vec<Stage<'a>>,
    growth: Vec<[i64; 2]>,
    shape: Shape,
}

impl Tiler<'_> {
    /// The least box around all the carried arrays.
    fn hull(&self, builder: &mut Builder) -> Vec<Window> {
        let side = |at: usize| {
            let each = self
                .step
                .next
                .iter()
                .map(|array| (self.step.bounds[array][2 * at], self.step.bounds[array][2 * at + 1]));
            each.reduce(|a, b| (builder.min(a.0, b.0), builder.max(a.1, b.1)))
        };
        (0..self.growth.len()).filter_map(side).collect()
    }

    fn pays(&self, builder: &mut Builder, whole: &[Window]) -> [Value; 2] {
        let one = builder.int(1);
        let slots = whole.iter().fold(one, |slots, &window| {
            let extent = extent(builder, window);
            builder.multiply(slots, extent)
        });
        let Range { first, last, .. } = self.counted.range;
        [
            builder.test(Comparison::Less, first, last),
            builder.test(Comparison::LessOrEqual, self.shape.fewest_slots, slots),
        ]
    }

    fn emit(
        &self,
        builder: &mut Builder,
        whole: &[Window],
        symbols: &mut Symbols,
        outcome: &mut Result<()>,
    ) -> Vec<Value> {
        let axes: Vec<_> =
            whole.iter().zip(&self.shape.sides).map(|(&all, &side)| Cuts::even(builder, all, side)).collect();
        let Range { first, last, .. } = self.counted.range;
        let time = Cuts::even(builder, (first, last), self.shape.steps);
        let blocks = Range::below(builder, time.count);
        builder.fold(blocks, self.counted.initial, |builder, block, inputs| {
            let (times, types) = (time.window(builder, block), builder.types_of(inputs));
            let region = builder.region(&types, |builder, outputs| {
                *outcome = all_at_once(builder, &axes, &mut |builder, tile| {
                    self.tile(builder, tile, times, [inputs, outputs], symbols)
                });
                Vec::new()
            });
            let bounds: Vec<_> =
                self.step.next.iter().flat_map(|array| &self.step.bounds[array]).copied().collect();
            let fill = Op::Fill(Fill::FLAT);
            builder.emit(fill, &bounds, vec![region], &types)
        })
    }

    /// Runs the steps `times` on one tile.
    fn tile(
        &self,
        builder: &mut Builder,
        tile: &[Window],
        times: Window,
        [inputs, outputs]: [&[Value]; 2],
        symbols: &mut Symbols,
    ) -> Result<()> {
        let steps = builder.int(self.shape.steps);
        let widest = self.with_halo(builder, tile, steps, &[]);
        let mut buffer = |array: Value| scratch(builder, builder.values[array], &widest);
        let results = self.stages.iter().flat_map(|stage| &stage.fill.results);
        let targets: FxHashMap<_, _> = results.clone().map(|&array| (array, buffer(array))).collect();
        let spares: Vec<_> = self.step.next.iter().map(|&array| buffer(array)).collect();

        // Each carried array has its source, its target and the target after that.
        let (count, mut outcome) = (inputs.len(), Ok(()));
        let initial =
            [inputs, &self.step.next.iter().map(|array| targets[array]).collect::<Vec<_>>(), &spares]
                .concat();
        let finals = builder.fold(Range::upwards(times.0, times.1), &initial, |builder, time, carried| {
            let mut names: Substitution = targets.clone();
            names.extend(
                self.counted
                    .body
                    .parameters
                    .iter()
                    .copied()
                    .zip([time].into_iter().chain(carried.iter().copied())),
            );
            names.extend(self.step.next.iter().copied().zip(carried[count..].iter().copied()));
            let is_last = builder.compare(Comparison::Equal, time, times.1);
            for (array, &output) in
                self.step.next.iter().zip(outputs).filter(|(array, _)| self.ends_on_tile(**array))
            {
                names.insert(*array, builder.select(is_last, output, names[array]));
            }
            let remaining = builder.subtract(times.1, time);
            let mut step = builder.region(&[], |builder, _| {
                builder
                    .instructions
                    .extend(self.step.instructions.iter().filter(|it| it.regions.is_empty()).cloned());
                for (at, stage) in self.stages.iter().enumerate() {
                    let windows = self.with_halo(builder, tile, remaining, &self.stages[at + 1..]);
                    outcome = outcome.and(stage.emit(builder, &windows, symbols));
                    for (&parameter, result) in
                        stage.fill.regions[0].parameters.iter().zip(&stage.fill.results)
                    {
                        names.insert(parameter, names[result]);
                    }
                }
                Vec::new()
            });
            step.substitute(&names);
            builder.instructions.append(&mut step.instructions);
            [&carried[count..], &carried[count..2 * count]].concat()
        });

        for ((array, &last), &output) in self.step.next.iter().zip(&finals).zip(outputs) {
            if !self.ends_on_tile(*array) {
                let bounds = self.step.bounds[array].chunks(2);
                let clip = |(window, bounds): (&Window, &[Value])| {
                    (builder.max(window.0, bounds[0]), builder.min(window.1, bounds[1]))
                };
                let windows: Vec<_> = tile.iter().zip(bounds).map(clip).collect();
                copy_slots(builder, last, output, &windows, &[]);
            }
        }
        builder.free(&results.map(|array| targets[array]).chain(spares).collect::<Vec<_>>());
        outcome
    }

    /// Whether the last step computes `array` on just the tile, and so can store it straight to the result.
    fn ends_on_tile(&self, array: Value) -> bool {
        let later = self.stages.iter().rev().take_while(|stage| !stage.fill.results.contains(&array));
        later.flat_map(|stage| &stage.reach).all(|&reach| reach == [0; 2])
    }

    /// What must be known for `stages` and then `steps` more steps to give the tile.
    fn with_halo(
        &self,
        builder: &mut Builder,
        tile: &[Window],
        steps: Value,
        stages: &[Stage],
    ) -> Vec<Window> {
        let widen = |(at, &(first, last)): (usize, &Window)| {
            let reach = total_reach(stages, at);
            let [below, above] =
                [0, 1].map(|side| builder.scale_add(steps, self.growth[at][side], reach[side]));
            (builder.subtract(first, below), builder.add(last, above))
        };
        tile.iter().enumerate().map(widen).collect()
    }
}
