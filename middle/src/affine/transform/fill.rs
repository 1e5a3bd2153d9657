//! Reorders the stores of a `Fill`, nest by nest.
//!
//! A nest is cut into statements. Those that need each other form a [`Group`], which gets new loops.

use super::edges::split_off_border;
use super::group::{Group, Tiling};
use super::{Context, remark};
use crate::affine::cases::split_cases;
use crate::affine::dependences::*;
use crate::affine::emit::{all, cold, limits};
use crate::affine::isl::{Result, Set, TooHard};
use crate::affine::model::*;
use crate::affine::statements::{Statement, statements_of};
use crate::effects::Summaries;
use crate::ir::*;

pub fn restructure(context: &mut Context, builder: &mut Builder, fill: &mut Instruction) -> Result<bool> {
    if !matches!(fill.op, Op::Fill(_)) || !fill.regions[0].any(&mut |it| it.is_loop()) {
        return Ok(false);
    }
    let arrays = fill.regions[0].parameters.clone();
    if is_tiny(&fill.operands[..2 * builder.values[arrays[0]].rank()], context.definitions) {
        return Ok(false);
    }
    let mut symbols = Symbols::new(context.definitions);
    symbols.include(fill, builder.values);
    let escaping = Nest::of(&fill.regions[0], &Path::default(), &mut symbols, builder.values).escaping;
    if arrays.iter().any(|array| escaping.contains(array)) {
        return Ok(false);
    }
    let mut new = Builder::new(builder.values, fill.span);
    for nest in &fill.regions[0].instructions {
        let start = new.instructions.len();
        new.span = nest.span;
        if !(nest.is_loop() && nest.results.is_empty() && restructure_nest(context, &mut new, nest, &arrays)?)
        {
            new.instructions.truncate(start);
            new.instructions.push(nest.clone());
        }
    }
    fill.regions[0].instructions = new.instructions;
    fill.regions[0].instructions.iter().for_each(|it| context.definitions.record(it, builder.values));
    Ok(false)
}

/// Whether an array with these bounds is sure to be too small to repay more code.
fn is_tiny(bounds: &[Value], definitions: &Definitions) -> bool {
    const MOST_SLOTS: i128 = 256;
    let extent = |pair: &[Value]| definitions.interval(pair[1]).1 - definitions.interval(pair[0]).0 + 1;
    bounds.chunks(2).map(extent).fold(1, i128::saturating_mul) <= MOST_SLOTS
}

/// Emits a better version of `nest`, if there is one.
fn restructure_nest(
    context: &mut Context,
    builder: &mut Builder,
    nest: &Instruction,
    arrays: &[Value],
) -> Result<bool> {
    let mut symbols = Symbols::new(context.definitions);
    symbols.include(nest, builder.values);
    let Some(mut statements) =
        statements_with_slots(nest, arrays, &mut symbols, context.effects, builder.values)
    else {
        return Ok(false);
    };
    let unsplit = statements.len();
    split_cases(&mut statements, &mut |it| it.is_loop(), &mut symbols, builder.values);
    let has_cases = statements.len() > unsplit;
    let mut system = System::new(statements, arrays, &mut symbols)?;
    if let [statement] = &system.statements[..]
        && !system.dependences.is_empty()
        && let Some(parts) = split_off_border(statement, &mut symbols, builder.values)
    {
        let split = System::new(parts, arrays, &mut symbols)?;
        if cycles(2, &split.dependences).len() == 2 {
            system = split;
        }
    }

    let Some(groups) = system.groups(&mut symbols, builder.values)? else { return Ok(false) };
    // A loop that runs in every iteration can be jammed or batched.
    let frees_loops = has_cases && system.dependences.is_empty();
    if !frees_loops && groups.iter().all(|group| group.story().is_empty()) {
        return Ok(false);
    }
    let (tests, fast) = system.emit(builder, &groups, &mut symbols)?;
    match all(builder, tests) {
        Some(guard) => {
            let other = cold(builder, nest.clone());
            builder.define(&[], Op::If, &[guard], vec![fast, other]);
        }
        None => builder.instructions.extend(fast.instructions),
    }
    explain(context.remarks, nest, &groups);
    if frees_loops {
        remark(
            context.remarks,
            nest.span,
            "each case of a conditional around an inner loop has loops of its own",
        );
    }
    Ok(true)
}

/// The statements of `nest`, if each stores to one slot that is known to exist. Tiles cover the array
/// and no more, so they would miss a store that is out of bounds.
pub fn statements_with_slots(
    nest: &Instruction,
    arrays: &[Value],
    symbols: &mut Symbols,
    effects: &Summaries,
    values: &Values,
) -> Option<Vec<Statement>> {
    let statements = statements_of(std::slice::from_ref(nest), arrays, symbols, effects, values)?;
    let is_in_bounds =
        |it: &Statement| !it.nest.accesses.iter().any(|it| it.kind == Kind::Store && it.checks_bounds);
    statements.iter().all(|it| it.slot(arrays, symbols).is_some() && is_in_bounds(it)).then_some(statements)
}

pub fn explain(remarks: &mut Vec<Remark>, nest: &Instruction, groups: &[Group]) {
    if groups.iter().any(|group| matches!(group.tiling, Tiling::Wavefront { .. } | Tiling::Strips)) {
        let is_outdated =
            |old: &Remark| old.text.starts_with("not parallel") && nest.any(&mut |it| it.span == old.span);
        remarks.retain(|old| !is_outdated(old));
    }
    groups.iter().flat_map(Group::story).for_each(|text| remark(remarks, nest.span, text));
}

/// Statements that each store to one index.
pub struct System<'a> {
    pub statements: Vec<Statement>,
    pub slots: Vec<Vec<Linear>>,
    pub arrays: &'a [Value],
    pub dependences: Vec<Dependence>,
}

impl<'a> System<'a> {
    pub fn new(statements: Vec<Statement>, arrays: &'a [Value], symbols: &mut Symbols) -> Result<Self> {
        let slots = statements.iter().map(|it| it.slot(arrays, symbols).map(<[_]>::to_vec).ok_or(TooHard));
        let slots = slots.collect::<Result<_>>()?;
        let dependences = dependences_of(&statements, arrays, &Set::everything(), symbols)?;
        Ok(System { statements, slots, arrays, dependences })
    }

    /// The statements that need each other, in an order that they may run in, if each group has one too.
    pub fn groups(&self, symbols: &mut Symbols, values: &Values) -> Result<Option<Vec<Group>>> {
        let cycles = cycles(self.statements.len(), &self.dependences);
        cycles.into_iter().map(|members| Group::new(self, members, symbols, values)).collect()
    }

    /// Emits the tests that the new loops need, and gives them with those loops.
    pub fn emit(
        &self,
        builder: &mut Builder,
        groups: &[Group],
        symbols: &mut Symbols,
    ) -> Result<(Vec<Value>, Region)> {
        for group in groups.iter().filter(|group| group.tiling != Tiling::None) {
            let bounds = symbols.bounds(group.array, group.axes.len()).ok_or(TooHard)?;
            symbols.mention_bounds(&bounds)?;
        }
        symbols.rely_on_all();
        let tests = limits(builder, &symbols.unlimited());
        let mut outcome = Ok(());
        let region = builder.region(&[], |builder, _| {
            outcome = groups.iter().try_for_each(|group| group.emit(builder, self, symbols));
            Vec::new()
        });
        outcome.map(|()| (tests, region))
    }

    /// The array that a statement stores to first.
    pub fn array_of(&self, statement: usize) -> Option<Value> {
        let mut stores = self.statements[statement].nest.accesses.iter().filter(|it| it.kind == Kind::Store);
        stores.find(|it| self.arrays.contains(&it.array)).map(|it| it.array)
    }
}
