//! Turns reads of constant tables into constants, unrolling the short loops that index them.
//!
//! ```text
//! W = fill 0, 2 { 0.25, 0.5, 0.25 }
//! s = for k = 0 to 2 (0.0) { s + load W, k * load U, i+k }      =>      s = 0.0 + 0.25 * load U, i + …
//! ```
//!
//! Stencil weights and lattice directions are written so. Once they are constants, the subscripts
//! that they give are affine, and the loop around is the one that gets the vectors. A short loop over the
//! components of a field is unrolled too, so that fusion can tell which clause each read means.

mod contents;

use idopt_core::{LoopPragmas, Read};
use rustc_hash::{FxHashMap, FxHashSet};

use self::contents::tables;
use crate::effects::{Effects, Summaries};
use crate::ir::*;
use crate::unroll::{completely, trips};

/// Enough for the 27 neighbours of a cell.
const MOST_TRIPS: u64 = 32;

/// The most instructions that one loop's copies may come to.
const LARGEST_SIZE: usize = 2000;

/// Returns whether it changed anything.
pub fn fold_table_reads(module: &mut Module) -> bool {
    let mut changed = false;
    for function in module.functions.values_mut() {
        let (tables, integers) = (tables(function), function.body.integers());
        // An unused fill is kept for the errors that it may hold, and a table holds none.
        let uses = function.body.use_counts();
        function.body.walk_regions_mut(&mut |region| {
            let is_spent = |array: &Value| tables.contains_key(array) && !uses.contains_key(array);
            region.instructions.retain(|each| each.results.is_empty() || !each.results.iter().all(is_spent));
        });
        function.body.walk_mut(&mut |load| {
            if let (Op::Load { read: Read::Fetch, .. }, [array, index @ ..]) = (&load.op, &load.operands[..])
                && let Some(index) =
                    index.iter().map(|at| integers.get(at).copied()).collect::<Option<Vec<_>>>()
                && let Some(element) = tables.get(array).and_then(|table| table.get(&index))
            {
                (load.op, load.operands, changed) = (Op::Constant(element.clone()), Vec::new(), true);
            }
        });
    }
    changed
}

/// Returns whether it unrolled any loop.
pub fn unroll_over_tables(module: &mut Module) -> bool {
    let (effects, remarks) = (Summaries::of(module), module.remarks.len());
    for function in module.functions.values_mut() {
        let (arrays, integers) = (Arrays::of(function), function.body.integers());
        function.expand(|builder, looping| {
            let Op::For { info, .. } = looping.op else { return Some(looping) };
            let body = &looping.regions[0];
            let is_short = |&trips: &u64| {
                (1..=MOST_TRIPS).contains(&trips) && trips as usize * body.size() <= LARGEST_SIZE
            };
            let Some(trips) = trips(&looping, &integers).filter(is_short) else { return Some(looping) };
            if info.bound == LoopBound::Exact
                || info.pragmas != LoopPragmas::default()
                || !arrays.gain_from_unrolling(&looping, &effects)
            {
                return Some(looping);
            }
            let results = completely(builder, &looping, trips);
            builder.forward(&looping.results, &results, &[]);
            let text = "unrolled completely, so that its subscripts are constants".into();
            module.remarks.push(Remark { span: looping.span, text });
            None
        });
    }
    module.remarks.len() > remarks
}

/// The arrays that a function makes.
struct Arrays {
    tables: FxHashSet<Value>,
    /// The bounds of each array that has a dimension that is not constant.
    fields: FxHashMap<Value, Vec<Value>>,
    /// The loops in fills that read their own arrays, by index. Dependence analysis needs those whole.
    in_recurrences: FxHashSet<Value>,
}

impl Arrays {
    fn of(function: &Function) -> Self {
        let (integers, mut fields, mut in_recurrences) =
            (function.body.integers(), FxHashMap::default(), FxHashSet::default());
        function.body.walk(&mut |fill| {
            if fill.reads_own_arrays() {
                fill.walk(&mut |each| {
                    in_recurrences.extend(each.regions.iter().filter_map(|body| body.parameters.first()))
                });
            } else if let (Op::Fill(_), &[array]) = (&fill.op, &fill.results[..])
                && !fill.operands.iter().all(|bound| integers.contains_key(bound))
            {
                fields.insert(array, fill.operands.clone());
            }
        });
        Arrays { tables: tables(function).into_keys().collect(), fields, in_recurrences }
    }

    fn gain_from_unrolling(&self, looping: &Instruction, effects: &Summaries) -> bool {
        let body = &looping.regions[0];
        let (index, effects) = (body.parameters[0], effects.region(body));
        let (mut reads_table, mut reads_components) = (false, false);
        body.walk(&mut |each| {
            if let (Op::Load { .. }, [array, subscripts @ ..]) = (&each.op, &each.operands[..])
                && let Some(dimension) = subscripts.iter().position(|&at| at == index)
            {
                reads_table |= self.tables.contains(array);
                reads_components |= self
                    .fields
                    .get(array)
                    .is_some_and(|bounds| bounds[2 * dimension..][..2] == looping.operands[..2]);
            }
        });
        let is_sum = !effects.is_duty() && !body.any(&mut Instruction::is_loop) && !looping.builds_outside();
        let is_clause = looping.results.is_empty()
            && !effects.intersects(Effects::MUTATES)
            && !self.in_recurrences.contains(&index)
            && body.any(&mut |each| matches!(each.op, Op::Store { .. }));
        (is_sum && (reads_table || reads_components)) || (is_clause && reads_table)
    }
}
