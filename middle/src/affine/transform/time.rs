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
//!
//! Along a periodic dimension, a halo that passes the edge of the grid goes on into an *image* of the
//! grid, one period further. The buffers keep it there, so that a step reads plain neighbours.

use idopt_core::{Comparison, Division};
use rustc_hash::FxHashSet;

use super::neighbours::{Neighbour, Reach};
use super::shape::{Shape, Tiles, hull, is_mostly_filled};
use super::stage::{Halos, Stage, widest};
use super::steps::{Refusal, Step as TimeStep, copy_slots};
use super::tiles::*;
use super::{Context, remark};
use crate::affine::emit::{all, limits, linear, region_of};
use crate::affine::isl::Result;
use crate::affine::model::*;
use crate::affine::update::keeps_all_but_a_part;
use crate::ir::*;
use crate::loops::counted::{Counted, Range};
use crate::loops::emit::Emit;

/// The slots of a cache line.
const LINE: i64 = 8;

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
    let (applies, tiled) = match try_tile(context, &mut before, counted)? {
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
        "tiled across time steps, in parallel, if the arrays are large",
    );
    let original = Instruction {
        results: builder.fresh(&builder.types_of(&instruction.results)),
        ..instruction.clone()
    };
    (instruction.op, instruction.operands, instruction.regions) =
        (Op::If, vec![applies], vec![tiled, region_of(original)]);
    Ok(true)
}

/// Gives the test for the tiled version, and that version.
fn try_tile(
    context: &mut Context,
    builder: &mut Builder,
    counted: Counted,
) -> Result<std::result::Result<(Value, Region), Refusal>> {
    let types = builder.types_of(counted.carried);
    let rank = types.iter().map(|ty| ty.rank()).max().unwrap_or_default();
    let is_grid = |ty: Type| {
        ty.rank() == rank && matches!(ty, Type::Array { element, .. } if element != Element::Pointer)
    };
    if counted.info.bound == LoopBound::Exact || counted.range.step != 1 {
        return Ok(Err("it has a bound or a stride"));
    }
    if !types.iter().all(|&ty| is_grid(ty) || ty.element() != Element::Pointer) || rank > 3 {
        return Ok(Err("it carries more than numbers, and arrays of them with one rank"));
    }
    let step = match TimeStep::of(builder, counted, context.definitions) {
        Ok(step) if step.bounds.keys().all(|&array| is_grid(builder.values[array])) => step,
        other => return Ok(Err(other.err().unwrap_or("its arrays differ in rank"))),
    };
    builder.instructions.iter().for_each(|it| context.definitions.record(it, builder.values));
    let instructions = [&step.scalars[..], &step.stages].concat();
    let body = Region { instructions, results: Vec::new(), ..counted.body.clone() };
    let mut symbols = Symbols::new(context.definitions);
    symbols.include(&Instruction { regions: vec![body], ..counted.instruction.clone() }, builder.values);

    let mut stages = Vec::new();
    for instruction in &step.stages {
        match Stage::of(instruction, &step, &mut symbols, context.effects, builder.values)? {
            Ok(stage) => stages.push(stage),
            Err(reason) => return Ok(Err(reason)),
        }
    }
    let wraps = |at: usize| {
        let mut reads = stages.iter().flat_map(|stage| &stage.reads);
        reads.any(|read| matches!(read.neighbours[at], Neighbour::Periodic { .. }))
    };
    let is_periodic: Vec<_> = (0..rank).map(wraps).collect();
    let mut walls = Vec::new();
    for at in (0..rank).filter(|&at| !is_periodic[at]) {
        walls.extend(stages.iter_mut().filter_map(|stage| stage.take_wall(at)));
    }
    let halos = Halos::of(&stages, counted.carried, rank);
    let is_pointwise = halos.growth.iter().all(|growth| *growth == [0; 2]);
    let moves = |value| is_pointwise || !symbols.is_invariant(value);
    if step.stages.iter().all(|stage| keeps_all_but_a_part(stage, &moves)) {
        return Ok(Err("a step changes only a part of its arrays"));
    }
    let (grids, scalars): (Vec<_>, Vec<_>) = (0..types.len()).partition(|&at| types[at].rank() > 0);
    let made: Vec<_> = step.stages.iter().flat_map(|stage| &stage.results).copied().collect();
    let mut coefficients: FxHashSet<_> = stages.iter().flat_map(|stage| stage.coefficients(&step)).collect();
    coefficients.retain(|&array| builder.values[array].rank() == rank);
    let Some(shape) =
        Shape::new(context.machine, &halos.growth, grids.len() + made.len() + coefficients.len())
    else {
        return Ok(Err("the halo of a tile would outweigh it"));
    };

    for array in &made {
        let form = |pair: &[Value]| (symbols.unwrapped(pair[0]), symbols.unwrapped(pair[1]));
        let bounds: Vec<_> = step.bounds[array].chunks(2).map(form).collect();
        symbols.mention_bounds(&bounds)?;
    }
    symbols.rely_on_all();
    let Range { first, last, .. } = counted.range;
    let mut tests = limits(builder, &[&symbols.unlimited()[..], &[first, last].map(Parameter::Int)].concat());
    tests.extend(&step.tests);
    let boxes: Vec<_> = made.iter().map(|array| windows_of(&step.bounds[array])).collect();
    let whole = hull(builder, &boxes);
    test_periods(builder, &stages, &whole, &boxes, &symbols, &mut tests)?;
    let tiles = shape.cut(builder, &whole, &is_periodic);
    for wall in &walls {
        tests.push(wall.test(builder, &tiles.axes, &mut symbols)?);
    }
    tests.push(builder.compare(Comparison::Less, first, last));
    tests.extend([tiles.are_worthwhile, is_mostly_filled(builder, &whole, &boxes)]);
    let applies = all(builder, tests).unwrap_or_else(|| builder.bool(true));

    let tiler =
        Tiler { counted, step: &step, stages, halos, grids, scalars, made, whole, is_periodic, tiles };
    let mut outcome = Ok(());
    let tiled = builder.region(&[], |builder, _| tiler.emit(builder, &mut symbols, &mut outcome));
    outcome.map(|()| Ok((applies, tiled)))
}

/// Adds the tests that along each periodic dimension, every array spans one period.
fn test_periods(
    builder: &mut Builder,
    stages: &[Stage],
    whole: &[Window],
    boxes: &[Vec<Window>],
    symbols: &Symbols,
    tests: &mut Vec<Value>,
) -> Result<()> {
    for (at, &window) in whole.iter().enumerate() {
        let mut periods = Vec::new();
        for read in stages.iter().flat_map(|stage| &stage.reads) {
            if let Neighbour::Periodic { period, .. } = &read.neighbours[at] {
                periods.push(linear(builder, period, symbols)?);
            }
        }
        if !periods.is_empty() {
            periods.extend(boxes.iter().map(|each| extent(builder, each[at])));
            let length = extent(builder, window);
            tests
                .extend(periods.into_iter().map(|period| builder.compare(Comparison::Equal, period, length)));
        }
    }
    Ok(())
}

struct Tiler<'a> {
    counted: Counted<'a>,
    step: &'a TimeStep,
    stages: Vec<Stage<'a>>,
    halos: Halos,
    /// The positions of the arrays among the carried values, and those of the others.
    grids: Vec<usize>,
    scalars: Vec<usize>,
    /// The arrays that a step fills, and the least box around them.
    made: Vec<Value>,
    whole: Vec<Window>,
    is_periodic: Vec<bool>,
    tiles: Tiles,
}

/// What to emit for the part of some windows that lies in one image of the grid. It gets that part as
/// windows of the grid itself, and the image's distance from the grid.
type Image<'a> = &'a mut dyn FnMut(&mut Builder, &[Window], &[Value]);

impl Tiler<'_> {
    fn emit(&self, builder: &mut Builder, symbols: &mut Symbols, outcome: &mut Result<()>) -> Vec<Value> {
        let Range { first, last, .. } = self.counted.range;
        let time = Cuts::even(builder, (first, last), self.tiles.steps);
        let blocks = Range::below(builder, time.count);
        builder.fold(blocks, self.counted.initial, |builder, block, inputs| {
            let (times, types) = (time.window(builder, block), builder.types_of(&pick(inputs, &self.grids)));
            let region = builder.region(&types, |builder, outputs| {
                *outcome = all_at_once(builder, &self.tiles.axes, &mut |builder, tile| {
                    self.tile(builder, tile, times, [inputs, outputs], symbols)
                });
                Vec::new()
            });
            let bounds = self.grids.iter().flat_map(|&at| &self.step.bounds[&self.step.next[at]]);
            let grids =
                builder.emit(Op::Fill(Fill::FLAT), &Vec::from_iter(bounds.copied()), vec![region], &types);
            let scalars = self.advance_scalars(builder, times, &pick(inputs, &self.scalars));
            let mut next = inputs.to_vec();
            for (&at, value) in self.grids.iter().zip(grids).chain(self.scalars.iter().zip(scalars)) {
                next[at] = value;
            }
            next
        })
    }

    /// The carried scalars after the steps `times`. Each tile computes them for itself as well.
    fn advance_scalars(&self, builder: &mut Builder, times: Window, initial: &[Value]) -> Vec<Value> {
        let step = Region {
            parameters: [&[self.counted.index], &pick(self.counted.carried, &self.scalars)[..]].concat(),
            instructions: self.step.scalars.clone(),
            results: pick(&self.step.next, &self.scalars),
        };
        builder.fold(Range::upwards(times.0, times.1), initial, |builder, time, scalars| {
            builder.splice_copy(&step, &[&[time], scalars].concat())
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
        let (steps, next) = (extent(builder, times), pick(&self.step.next, &self.grids));
        let room = self.buffer_bounds(builder, tile, steps);
        let mut buffer = |&array: &Value| scratch(builder, builder.values[array], &room);
        let names: Substitution = self.made.iter().map(|array| (*array, buffer(array))).collect();
        let mut buffers: Vec<_> = self.made.iter().map(|array| names[array]).collect();

        // A carried array is made in each of a ring of buffers in turn, and the first is the next target.
        // The ring has a third buffer if the array lives on for another step under another name.
        let carried = pick(self.counted.carried, &self.grids);
        let mut rings = Vec::new();
        for (name, array) in carried.iter().zip(&next) {
            let mut ring = Vec::from_iter(names.get(array).copied());
            if !ring.is_empty() {
                ring.extend((0..=usize::from(next.contains(name))).map(|_| buffer(array)));
                buffers.extend(&ring[1..]);
            }
            rings.push(ring);
        }

        let mut sources = pick(inputs, &self.grids);
        if self.is_periodic.contains(&true) {
            let unused_at_first =
                |(ring, array): (&Vec<Value>, &Value)| match carried.iter().position(|it| it == array) {
                    Some(newer) => rings[newer][1],
                    None => ring[ring.len() - 1],
                };
            let copies: Vec<_> = rings.iter().zip(&next).map(unused_at_first).collect();
            let needed = self.with_halo(builder, tile, steps, &widest(tile.len(), []));
            self.each_image(builder, &needed, &[], &mut |builder, windows, shifts| {
                for ((&array, &input), &copy) in next.iter().zip(&sources).zip(&copies) {
                    self.copy(builder, array, [input, copy], windows, shifts);
                }
            });
            sources = copies;
        }

        let initial = [sources, pick(inputs, &self.scalars), rings.concat()].concat();
        let mut outcome = Ok(());
        let finals = builder.fold(Range::upwards(times.0, times.1), &initial, |builder, time, state| {
            let (current, mut all_rings) = state.split_at(self.counted.carried.len());
            let mut names = names.clone();
            names.insert(self.counted.index, time);
            for (&at, &value) in self.grids.iter().chain(&self.scalars).zip(current) {
                names.insert(self.counted.carried[at], value);
            }
            let (is_last, mut turned) = (builder.compare(Comparison::Equal, time, times.1), Vec::new());
            for ((&array, ring), &output) in next.iter().zip(&rings).zip(outputs) {
                if let Some(&[target, ref others @ ..]) = all_rings.split_off(..ring.len()) {
                    let direct = self.ends_on_tile(array).then(|| builder.select(is_last, output, target));
                    names.insert(array, direct.unwrap_or(target));
                    turned.extend(others.iter().chain([&target]));
                }
            }
            for stage in &self.stages {
                for (&target, written) in stage.targets.iter().zip(&stage.written) {
                    names.insert(target, names[written]);
                }
            }
            let remaining = builder.subtract(times.1, time);
            let mut step = builder.region(&[], |builder, _| {
                outcome = self.one_step(builder, tile, remaining, symbols);
                [next.clone(), pick(&self.step.next, &self.scalars)].concat()
            });
            step.substitute(&names);
            builder.instructions.append(&mut step.instructions);
            [step.results, turned].concat()
        });

        for ((&array, &last), &output) in next.iter().zip(&finals).zip(outputs) {
            if !self.ends_on_tile(array) {
                self.copy(builder, array, [last, output], tile, &[]);
            }
        }
        builder.free(&buffers);
        outcome
    }

    /// Emits a step after which `remaining` more are to give the tile.
    fn one_step(
        &self,
        builder: &mut Builder,
        tile: &[Window],
        remaining: Value,
        symbols: &mut Symbols,
    ) -> Result<()> {
        builder.instructions.extend_from_slice(&self.step.scalars);
        let mut outcome = Ok(());
        for (stage, margin) in self.stages.iter().zip(&self.halos.margins) {
            let windows = self.with_halo(builder, tile, remaining, margin);
            self.each_image(builder, &windows, &[], &mut |builder, windows, shifts| {
                outcome = outcome.and(stage.emit(builder, windows, shifts, symbols));
            });
        }
        outcome
    }

    /// Visits the images of the grid that `windows` meet. `shifts` are those of the dimensions so far.
    fn each_image(&self, builder: &mut Builder, windows: &[Window], shifts: &[Value], visit: Image) {
        let at = shifts.len();
        if at == windows.len() || !self.is_periodic.contains(&true) {
            return visit(builder, windows, shifts);
        } else if !self.is_periodic[at] {
            let shifts = [shifts, &[builder.int(0)]].concat();
            return self.each_image(builder, windows, &shifts, visit);
        }
        let ((first, last), period) = (windows[at], extent(builder, self.whole[at]));
        let [lowest, highest] = [first, last].map(|coordinate| {
            let distance = builder.subtract(coordinate, self.whole[at].0);
            builder.divide(Division::FlooredQuotient, distance, period)
        });
        builder.each(Range::upwards(lowest, highest), |builder, image| {
            let (shift, mut windows) = (builder.multiply(image, period), windows.to_vec());
            windows[at] = (builder.subtract(first, shift), builder.subtract(last, shift));
            self.each_image(builder, &windows, &[shifts, &[shift]].concat(), visit);
        });
    }

    /// Copies the slots that `array` has within `windows`.
    fn copy(
        &self,
        builder: &mut Builder,
        array: Value,
        [from, to]: [Value; 2],
        windows: &[Window],
        shifts: &[Value],
    ) {
        let bounds = windows_of(&self.step.bounds[&array]);
        let clip = |(&window, bounds)| clip(builder, window, bounds);
        let windows: Vec<_> = windows.iter().zip(bounds).map(clip).collect();
        copy_slots(builder, from, to, &windows, shifts);
    }

    /// The tile with its widest halo. Rows are padded to whole cache lines, and a line starts at the first
    /// slot that has all its neighbours, so that fewer vectors straddle two lines.
    fn buffer_bounds(&self, builder: &mut Builder, tile: &[Window], steps: Value) -> Vec<Window> {
        let mut bounds = self.with_halo(builder, tile, steps, &widest(tile.len(), &self.halos.margins));
        for at in (0..bounds.len()).filter(|&at| !self.is_periodic[at]) {
            bounds[at] = clip(builder, bounds[at], self.whole[at]);
        }
        let column = bounds.len() - 1;
        let reads = self.stages.iter().flat_map(|stage| &stage.reads);
        let border = reads.map(|read| read.neighbours[column].reach()[0]).max().unwrap_or_default();
        let first = builder.subtract(bounds[column].0, (-border).rem_euclid(LINE));
        let length = extent(builder, (first, bounds[column].1));
        let (padded, before) = (builder.round_up(length, LINE), builder.subtract(first, 1));
        bounds[column] = (first, builder.add(before, padded));
        bounds
    }

    /// Whether the last step computes `array` on just the tile, and so can store it straight to the result.
    fn ends_on_tile(&self, array: Value) -> bool {
        let writers = self.stages.iter().zip(&self.halos.margins).filter(|it| it.0.written.contains(&array));
        self.made.contains(&array) && writers.flat_map(|(_, margin)| margin).all(|&reach| reach == [0; 2])
    }

    /// What must be known for `steps` more steps to give the tile, and a `margin` beyond that.
    fn with_halo(
        &self,
        builder: &mut Builder,
        tile: &[Window],
        steps: Value,
        margin: &[Reach],
    ) -> Vec<Window> {
        let widen = |(at, &(first, last)): (usize, &Window)| {
            let [below, above] =
                [0, 1].map(|side| builder.scale_add(steps, self.halos.growth[at][side], margin[at][side]));
            (builder.subtract(first, below), builder.add(last, above))
        };
        tile.iter().enumerate().map(widen).collect()
    }
}

fn pick(values: &[Value], positions: &[usize]) -> Vec<Value> {
    positions.iter().map(|&at| values[at]).collect()
}
