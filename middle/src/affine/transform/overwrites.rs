//! Finds the freedom in loops that overwrite arrays, as the `for` loops of a strict language do.
//!
//! ```text
//! for j { for i { U[i,j] = f (U[i-1,j]) } }             =>   for.independent j { … }
//! for i { for j { U[i,j] = f (U[i-1,j], U[i,j+1]) } }   =>   a wavefront of tiles
//! ```
//!
//! Without single assignment, a load must also stay before a later store to its slot, and two stores to
//! one slot must keep their order. Two names may stand for one array, so unless both were made in sight,
//! a test before the loop tells them apart.

use idopt_core::{Unary, Write};
use rustc_hash::FxHashSet;

use super::fill::{System, explain, statements_with_slots};
use super::group::Tiling;
use super::steps::stored_by;
use super::{Context, remark};
use crate::affine::dependences::{Dependence, places};
use crate::affine::emit::{all, cold, limits, region_of};
use crate::affine::isl::{Relation, Result};
use crate::affine::model::*;
use crate::affine::statements::{Statement, changes_others};
use crate::effects::{Effects, Summaries};
use crate::ir::*;

pub fn reorder(context: &mut Context, builder: &mut Builder, root: &mut Instruction) -> Result<bool> {
    let Op::For { step, info } = root.op else { return Ok(matches!(root.op, Op::Fill(_))) };
    let overwrites =
        &mut |it: &Instruction| matches!(it.op, Op::Store { write: Write::Store, tracked: false, .. });
    if info.independent || info.bound == LoopBound::Exact || !root.any(overwrites) {
        return Ok(false);
    }
    let mut symbols = Symbols::new(context.definitions);
    symbols.include(root, builder.values);
    let mut arrays = stored_by(root);
    arrays.retain(|&array| symbols.is_invariant(array));
    arrays.sort_unstable();
    arrays.dedup();
    let nest = Nest::of(&region_of(root.clone()), &Path::default(), &mut symbols, builder.values);
    let Some(aliases) = possible_aliases(root, &nest, &arrays, &symbols, context.effects, builder.values)
    else {
        return Ok(false);
    };

    let original = Instruction { results: builder.fresh(&builder.types_of(&root.results)), ..root.clone() };
    let is_independent = is_independent(&nest, &arrays, &mut symbols)?;
    let (mut tests, fast) = if is_independent {
        let mut copy = root.duplicate(builder.values, &mut Substitution::default());
        copy.op = Op::For { step, info: LoopInfo { independent: true, ..info } };
        nest.accesses.iter().flat_map(|it| &it.index).for_each(|subscript| symbols.rely_on(subscript));
        let tests = limits(builder, &symbols.unlimited());
        context.definitions.record(&copy, builder.values);
        remark(context.remarks, root.span, "no iteration uses a slot that another one sets");
        (tests, region_of(copy))
    } else {
        let Some(system) = system(root, &arrays, &mut symbols, context.effects, builder.values)? else {
            return Ok(false);
        };
        let groups = system.groups(&mut symbols, builder.values)?.unwrap_or_default();
        if !groups.iter().any(|group| matches!(group.tiling, Tiling::Wavefront { .. } | Tiling::Strips)) {
            return Ok(false);
        }
        let version = system.emit(builder, &groups, &mut symbols)?;
        explain(context.remarks, root, &groups);
        version
    };
    for pair in aliases {
        let is_same = builder.value(Op::Same, &pair, Type::Bool);
        tests.push(builder.value(Op::Unary(Unary::Not), &[is_same], Type::Bool));
    }
    let applies = all(builder, tests).unwrap_or_else(|| builder.bool(true));
    (root.op, root.operands, root.regions) = (Op::If, vec![applies], vec![fast, cold(builder, original)]);
    Ok(!is_independent)
}

/// The pairs of names that must stand for different arrays, for `nest` to show every use of `arrays`.
/// Gives `None` if no test before the loop can make sure of that.
fn possible_aliases(
    root: &Instruction,
    nest: &Nest,
    arrays: &[Value],
    symbols: &Symbols,
    effects: &Summaries,
    values: &Values,
) -> Option<Vec<[Value; 2]>> {
    let hides_access = &mut |it: &Instruction| match it.op {
        Op::Call(_) => effects.instruction(it).intersects(Effects::LOADS),
        Op::Store { tracked, .. } => tracked,
        _ => false,
    };
    let may_be_stored = |&other: &Value| arrays.iter().any(|&array| values[array] == values[other]);
    let is_made_in_sight = |array: Value| symbols.definitions.bounds(array).is_some();
    let escapes =
        |&array: &Value| may_be_stored(&array) && (symbols.is_invariant(array) || !is_made_in_sight(array));
    if arrays.is_empty()
        || changes_others(root, arrays, effects)
        || root.any(hides_access)
        || nest.escaping.iter().any(escapes)
    {
        return None;
    }
    let mut pairs = Vec::new();
    for (other, &array) in nest.accesses.iter().flat_map(|it| arrays.iter().map(|array| (it.array, array))) {
        let are_new = is_made_in_sight(other) && (is_made_in_sight(array) || !symbols.is_invariant(other));
        let pair = [array.min(other), array.max(other)];
        if other != array && values[other] == values[array] && !are_new && !pairs.contains(&pair) {
            pairs.push(symbols.is_invariant(other).then_some(pair)?);
        }
    }
    Some(pairs)
}

/// Whether no iteration of the outermost loop touches a slot of `arrays` that another one stores to.
fn is_independent(nest: &Nest, arrays: &[Value], symbols: &mut Symbols) -> Result<bool> {
    let mut accesses = Vec::<&Access>::new();
    for access in nest.accesses.iter().filter(|it| arrays.contains(&it.array)) {
        if !accesses.iter().any(|other| other.kind == access.kind && other.repeats(access)) {
            accesses.push(access);
        }
    }
    for store in accesses.iter().filter(|it| it.kind == Kind::Store) {
        let stored = symbols.slots(store);
        for other in accesses.iter().filter(|it| it.array == store.array) {
            let order = Order::between(&store.path, &other.path);
            let meeting = stored.then(&symbols.slots(other).reverse());
            if !meeting.intersect(&order.forwards(0).union(&order.backwards(0))).is_empty()? {
                return Ok(false);
            }
        }
    }
    Ok(true)
}

/// The statements of a nest that stores to each slot at most once, with all the dependences among them.
fn system<'a>(
    root: &Instruction,
    arrays: &'a [Value],
    symbols: &mut Symbols,
    effects: &Summaries,
    values: &Values,
) -> Result<Option<System<'a>>> {
    let is_deep = root.results.is_empty() && root.regions[0].any(&mut |it| it.is_loop());
    if !is_deep || !loads_stay_with_their_stores(&root.regions[0], arrays) {
        return Ok(None);
    }
    let statements = statements_with_slots(root, arrays, symbols, effects, values);
    let Some(statements) = statements.filter(|all| all.iter().all(|it| it.nest.loops.is_empty())) else {
        return Ok(None);
    };
    for &array in arrays {
        let stores = statements
            .iter()
            .flat_map(|it| it.nest.accesses_to(array, Kind::Store).map(move |store| (it, store)));
        let stored = places(stores.map(|(it, store)| (it, store.index.clone())), symbols);
        if !stored.then(&stored.reverse()).subtract(&stored.domain().identity()).is_empty()? {
            return Ok(None);
        }
    }
    let times = times_as_written(&statements, symbols);
    let (mut system, not_before) = (System::new(statements, arrays, symbols)?, times.not_before(&times));
    for Dependence { source, target, pairs } in std::mem::take(&mut system.dependences) {
        let store_first = Dependence { source, target, pairs: pairs.subtract(&not_before) };
        let load_first =
            Dependence { source: target, target: source, pairs: pairs.intersect(&not_before).reverse() };
        for dependence in [store_first, load_first] {
            if !dependence.pairs.is_empty()? {
                system.dependences.push(dependence);
            }
        }
    }
    Ok(Some(system))
}

/// Whether what is loaded from `arrays` serves only the next store, with no loop in between. Cutting the
/// region into statements then moves no load past a store.
fn loads_stay_with_their_stores(region: &Region, arrays: &[Value]) -> bool {
    let (mut recent, mut stale) = (FxHashSet::<Value>::default(), FxHashSet::default());
    region.instructions.iter().all(|instruction| {
        let (mut uses_recent, mut uses_stale) = (false, false);
        instruction.for_each_use(&mut |value| {
            uses_recent |= recent.contains(&value);
            uses_stale |= stale.contains(&value);
        });
        if stored_by(instruction).is_empty() {
            let loads =
                &mut |it: &Instruction| matches!(it.op, Op::Load { .. }) && arrays.contains(&it.operands[0]);
            if uses_recent || instruction.any(loads) {
                recent.extend(&instruction.results);
            }
            return !uses_stale;
        }
        stale.extend(recent.drain());
        let is_store = instruction.regions.is_empty();
        !uses_stale
            && instruction.results.is_empty()
            && (is_store || !uses_recent)
            && instruction.regions.iter().all(|nested| loads_stay_with_their_stores(nested, arrays))
    })
}

/// The order of the source. A time alternates between a position in a loop's body and that loop's index.
fn times_as_written(statements: &[Statement], symbols: &mut Symbols) -> Relation {
    let deepest = statements.iter().map(|it| it.path.depth()).max().unwrap_or_default();
    let time = |(number, statement): (usize, &Statement)| {
        let mut time = Vec::new();
        for it in statement.path.loops() {
            let first_inside =
                statements.iter().position(|other| other.path.loops().any(|its| its.index == it.index));
            time.push(Linear::from(first_inside.unwrap_or(number) as i128));
            time.push(Linear::from(it.index) * it.step.signum().into());
        }
        time.push(Linear::from(number as i128));
        time.resize(2 * deepest + 1, Linear::default());
        time
    };
    places(statements.iter().zip(statements.iter().enumerate().map(time)), symbols)
}
