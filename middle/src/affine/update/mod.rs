//! `update-parts`: an array that is made from one that dies with it becomes an update of that one.
//!
//! ```text
//! B = fill 1, n (b) {                          x = load A, k
//!   for i in 1..n {                            B = accumulate A (b) {
//!     store b, i, if i < k then A[i]     =>      for i in k..n { store b, i, b[i] / x }
//!                 else A[i] / A[k] } }         }
//! ```
//!
//! `accumulate` updates a copy, so the result is right whatever else holds `A`. Where nothing does,
//! `reuse-buffers` later leaves the copy out, and the update costs only the slots that it changes.
//!
//! | Step | Where |
//! | --- | --- |
//! | Find the array that dies, and let its other readers go first | [`sources`] |
//! | Drop the stores that repeat the old value, and give each remaining case its own loops | [`changes`] |
//! | Save the slots that one store overwrites and another one needs | [`saves`] |
//!
//! After that no store needs a slot that another one writes, so they run in any order. A fill is left
//! alone if saving would cost as much as a new array, as it does for a stencil.

mod changes;
mod invariants;
mod saves;
mod sources;

use idopt_core::{Comparison, Span};

use self::changes::Changes;
use self::saves::Saves;
pub use self::sources::keeps_all_but_a_part;
use self::sources::{Context, Source, choose_sources, let_readers_go_first};
use super::emit::{all, cold, hoist, limits, region_of};
use super::generate::Plan;
use super::grant_budget;
use super::isl::TooHard;
use super::model::*;
use super::statements::Statement;
use crate::analysis::shapes::Shapes;
use crate::effects::Summaries;
use crate::ir::*;
use crate::loops::counted::has_loop;
use crate::loops::emit::Emit;
use crate::loops::instruction_cost;

/// An update may have this many instructions, and this many more for each one of the fill.
const GROWTH_ALLOWED: usize = 400;
const GROWTH_FACTOR: usize = 6;

/// Why a fill stays as it is, in words for `--explain`.
struct Refusal(&'static str);

type Result<T> = std::result::Result<T, Refusal>;

impl From<TooHard> for Refusal {
    fn from(_: TooHard) -> Self {
        Refusal("the analysis is too costly")
    }
}

/// The program is a lenient one, so a flat fill has been proved to write each slot exactly once.
pub fn update_parts(module: &mut Module) {
    let effects = Summaries::of(module);
    for (id, function) in &mut module.functions {
        let values = &function.values;
        function.body.walk_regions_mut(&mut |region| let_readers_go_first(region, values, &effects));
        let context = Context::of(id, function, id == module.entry);
        let mut updater = Updater {
            effects: &effects,
            definitions: Definitions::of_function(function),
            shapes: Shapes::of(function),
            context,
            remarks: &mut module.remarks,
        };
        updater.region(&mut function.body, &mut function.values);
    }
}

struct Updater<'a> {
    effects: &'a Summaries,
    definitions: Definitions,
    shapes: Shapes,
    context: Context,
    remarks: &'a mut Vec<Remark>,
}

impl Updater<'_> {
    fn region(&mut self, region: &mut Region, values: &mut Values) {
        let mut builder = Builder::new(values, Span::default());
        for mut instruction in std::mem::take(&mut region.instructions) {
            if instruction.op != Op::Cold {
                for at in 0..instruction.regions.len() {
                    let narrowed = self.definitions.enter(&instruction, at);
                    self.region(&mut instruction.regions[at], builder.values);
                    self.definitions.leave(narrowed);
                }
            }
            builder.span = instruction.span;
            if !self.replace(&mut builder, &instruction) {
                builder.instructions.push(instruction);
            }
        }
        region.instructions = builder.instructions;
    }

    /// Emits an update that defines the results of `fill`, and says whether it did.
    fn replace(&mut self, builder: &mut Builder, fill: &Instruction) -> bool {
        let Some(sources) = choose_sources(fill, &self.context, builder.values) else { return false };
        let start = builder.instructions.len();
        let outcome = sources.and_then(|sources| self.update(builder, fill, &sources));
        let text = match &outcome {
            Ok(text) => text.clone(),
            Err(Refusal(reason)) => {
                builder.instructions.truncate(start);
                format!("not updated in place: {reason}")
            }
        };
        if outcome.is_ok() || self.context.is_in_loop(fill) {
            self.remarks.push(Remark { span: fill.span, text });
        }
        outcome.is_ok()
    }

    /// Gives the words for `--explain`.
    fn update(&mut self, builder: &mut Builder, original: &Instruction, sources: &[Value]) -> Result<String> {
        let start = builder.instructions.len();
        let mut fill = original.duplicate(builder.values, &mut Substitution::default());
        invariants::hoist_indices(&mut fill, builder, &mut self.definitions);
        hoist(&mut fill, builder, &self.definitions);
        builder.instructions[start..].iter().for_each(|it| self.definitions.record(it, builder.values));
        grant_budget(&fill);
        let mut symbols = Symbols::new(&mut self.definitions);
        symbols.include(&fill, builder.values);
        let sources = Source::all_of(&fill, sources, builder.values);
        let mut conditions = Vec::new();
        for source in &sources {
            conditions.extend(same_bounds(builder, source, &self.shapes, &self.context, &mut symbols)?);
        }

        let mut changes = Changes::of(&fill, &sources, &mut symbols, self.effects, builder.values)?;
        if !changes.keeps_some && !self.context.surely_takes_over(original, &sources) {
            return Err(Refusal("every slot changes, and the old array may still be in use"));
        }
        let is_deferred = matches!(original.op, Op::Fill(Fill { deferred: true, .. }));
        if is_deferred && !changes.keeps_some {
            return Err(Refusal(
                "every slot changes, and an element may fail although the array is not needed",
            ));
        }
        let saves = Saves::plan(&changes.statements, &sources, &self.context, &mut symbols)?;
        symbols.rely_on_all();
        let mut needs = limits(builder, &symbols.unlimited());
        needs.extend(saves.needs(builder, &sources));
        if is_deferred {
            needs = vec![rehearse(builder, needs, &changes.statements, &sources, &mut symbols)?];
        }
        conditions.extend(saves.pay(builder, &symbols)?);

        let mut outcome = Ok(());
        let mut version = builder.region(&[], |builder, _| {
            let emitted = emit_update(builder, &mut changes.statements, &saves, &sources, &mut symbols);
            emitted.map_err(|refusal| outcome = Err(refusal)).unwrap_or_default()
        });
        outcome?;
        if version.size() > GROWTH_ALLOWED + GROWTH_FACTOR * original.regions[0].size() {
            return Err(Refusal("the part that changes has too many pieces"));
        }
        // Only empty arrays, absurd indices and errors fail the first tests. A healthy run may fail the others.
        for (tests, is_rare) in [(needs, true), (conditions, false)] {
            let Some(holds) = all(builder, tests) else { continue };
            let other = original.duplicate(builder.values, &mut Substitution::default());
            let other = if is_rare { cold(builder, other) } else { region_of(other) };
            let types = builder.types_of(&original.results);
            version = builder
                .region(&[], |builder, _| builder.emit(Op::If, &[holds], vec![version, other], &types));
        }
        let last = version.instructions.iter_mut().rfind(|it| it.results == version.results);
        last.expect("one instruction gives the results").results.clone_from(&original.results);
        builder.instructions.append(&mut version.instructions);

        let part =
            if changes.keeps_some { "only the slots that change are written" } else { "every slot changes" };
        let saved =
            if saves.is_empty() { "" } else { ", and the old values that others need are saved first" };
        Ok(format!("updates the old array in place: {part}{saved}"))
    }
}

/// Emits what must be tested to know that the old array has the bounds of the new one.
fn same_bounds(
    builder: &mut Builder,
    source: &Source,
    shapes: &Shapes,
    context: &Context,
    symbols: &mut Symbols,
) -> Result<Vec<Value>> {
    let query = |at: usize| [Op::LowerBound, Op::UpperBound][at % 2]((at / 2) as u8);
    let mut tests = Vec::new();
    for (at, &bound) in source.bounds.iter().enumerate() {
        if shapes.is_bound(source.old, at, bound) {
            continue;
        }
        let known =
            shapes.bounds(source.old).map(|bounds| symbols.linear(bounds[at]) - symbols.linear(bound));
        match known.and_then(|difference| difference.as_constant()) {
            Some(0) => {}
            None if !context.moves(bound) => {
                let old = builder.value(query(at), &[source.old], Type::Int);
                tests.push(builder.compare(Comparison::Equal, old, bound));
            }
            _ => return Err(Refusal("its bounds are not those of the old array")),
        }
    }
    Ok(tests)
}

/// Emits the saves and then the `accumulate`, whose results it returns.
fn emit_update(
    builder: &mut Builder,
    statements: &mut [Statement],
    saves: &Saves,
    sources: &[Source],
    symbols: &mut Symbols,
) -> Result<Vec<Value>> {
    let buffers = saves.emit(builder, statements, symbols)?;
    let arrays: Vec<_> = sources.iter().map(|source| source.new).collect();
    let mut region = loops_of(builder, statements, &arrays, symbols)?;
    region.parameters = arrays;
    region.substitute(&sources.iter().map(|source| (source.old, source.new)).collect());
    invariants::hoist_loads(&mut region, builder.values);
    let olds: Vec<_> = sources.iter().map(|source| source.old).collect();
    let types = builder.types_of(&olds);
    let results = builder.emit(Op::Accumulate { presence: Presence::Full }, &olds, vec![region], &types);
    builder.free(&buffers);
    Ok(results)
}

/// Emits the test that, given `needs`, the update will not fail. A failure must only mark the array of a
/// deferred fill, so the statements are first run as a task, without their stores.
fn rehearse(
    builder: &mut Builder,
    needs: Vec<Value>,
    statements: &[Statement],
    sources: &[Source],
    symbols: &mut Symbols,
) -> Result<Value> {
    let arrays: Vec<_> = sources.iter().map(|source| source.new).collect();
    let mut task = loops_of(builder, statements, &arrays, symbols)?;
    task.walk_regions_mut(&mut |region| {
        region
            .instructions
            .retain(|it| !(matches!(it.op, Op::Store { .. }) && arrays.contains(&it.operands[0])));
    });
    task.substitute(&sources.iter().map(|source| (source.new, source.old)).collect());
    task.results.push(builder.bool(true));
    let may_run = all(builder, needs).unwrap_or(task.results[0]);
    let succeeds = |builder: &mut Builder| {
        let done = builder.emit(Op::Spawn(TaskKind::Optional), &[], vec![task], &[Type::Late]);
        vec![builder.value(Op::IsReady, &done, Type::Bool)]
    };
    Ok(builder.if_else(may_run, succeeds, |builder| vec![builder.bool(false)])[0])
}

/// A region with the loops of each statement in turn, which store to `arrays`.
fn loops_of(
    builder: &mut Builder,
    statements: &[Statement],
    arrays: &[Value],
    symbols: &mut Symbols,
) -> Result<Region> {
    let mut inside = Builder::new(builder.values, builder.span);
    for statement in statements {
        // Row-major order, where the statement has one slot.
        let slot = statement.slot(arrays, symbols).unwrap_or_default().to_vec();
        let time: Vec<_> = slot.into_iter().chain(statement.path.loops().map(|it| it.index.into())).collect();
        let times = symbols.map(&statement.tuple, &statement.path, &time).coalesce();
        let start = inside.instructions.len();
        let plan = Plan { statements, times, dependences: &[], slot_depth: usize::MAX, jam: None };
        plan.emit(&mut inside, symbols)?;
        if is_light_line(statement, &inside.instructions[start..], inside.values[arrays[0]].rank()) {
            keep_on_one_thread(&mut inside.instructions[start..]);
        }
    }
    Ok(Region { instructions: inside.instructions, ..Region::default() })
}

/// Whether the statement's loops, which are `nests`, only do a little for each slot of a row or a column.
fn is_light_line(statement: &Statement, nests: &[Instruction], rank: usize) -> bool {
    const LIGHT: f64 = 24.0;
    let mut cost = 0.0;
    statement
        .body
        .walk(&mut |it| cost += if matches!(it.op, Op::Call(_)) { LIGHT } else { instruction_cost(it) });
    let is_deep = |nest: &Instruction| nest.any(&mut |it| it.is_loop() && it.regions.iter().any(has_loop));
    rank > 1 && cost < LIGHT && !has_loop(&statement.body) && !nests.iter().any(is_deep)
}

/// Threads would gain nothing on so small a part of an update, and would double its code.
fn keep_on_one_thread(nests: &mut [Instruction]) {
    for nest in nests {
        nest.walk_mut(&mut |it| {
            if let Op::For { info, .. } = &mut it.op {
                info.auxiliary = true;
            }
        });
    }
}
