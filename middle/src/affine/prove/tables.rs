//! Measures the tables of indices that a loop reads again and again, so that their entries can be proved.
//!
//! ```text
//!                                              low, high = the least and the greatest of column
//! while … {                                    while … {
//!   fill { … load.bounds X, column[k] }   =>     if X spans low..high { fill { … load X, column[k] } } else …
//! }                                            }
//! ```
//!
//! Sparse matrices and meshes keep their subscripts and their loop bounds in such tables. The model
//! takes each entry to lie between two parameters, and the nest's guard tests those. If a table also holds
//! marks such as -1 that are never used as subscripts, the guard fails, and a version with checks runs.
//!
//! A table is scanned only where that cannot cost more than making it did. Clean-up removes a scan
//! that no guard uses.

use idopt_core::{Binary, Read, Write};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::effects::{Effects, Summaries};
use crate::ir::*;
use crate::loops::emit::Emit;

/// For the result of a load, two values that it lies between. The first is not above the second.
pub type Entries = FxHashMap<Value, [Value; 2]>;

pub fn measure_tables(function: &mut Function, is_repeated: bool, effects: &Summaries) -> Entries {
    let mut surveyor = Surveyor { effects, entries: Entries::default(), unfinished: FxHashSet::default() };
    surveyor.region(&mut function.body, &mut function.values, is_repeated.then(FxHashSet::default));
    surveyor.entries
}

struct Surveyor<'a> {
    effects: &'a Summaries,
    entries: Entries,
    /// The arrays that the code around is still writing.
    unfinished: FxHashSet<Value>,
}

impl Surveyor<'_> {
    /// If the region runs many times, `fresh` has the arrays that are made anew for each of them.
    fn region(&mut self, region: &mut Region, values: &mut Values, mut fresh: Option<FxHashSet<Value>>) {
        let mut builder = Builder::new(values, Default::default());
        for mut instruction in std::mem::take(&mut region.instructions) {
            builder.span = instruction.span;
            let mut ranges = FxHashMap::default();
            for (table, entry) in self.repeated_reads(&instruction, builder.values) {
                if fresh.as_ref().is_none_or(|fresh| fresh.contains(&table)) {
                    self.entries
                        .insert(entry, *ranges.entry(table).or_insert_with(|| measure(&mut builder, table)));
                }
            }
            if matches!(instruction.op, Op::Fill(_) | Op::Accumulate { .. }) {
                self.unfinished.extend(instruction.regions.iter().flat_map(|region| &region.parameters));
            }
            if is_surveyed(&instruction) {
                let inner = if instruction.is_loop() { Some(FxHashSet::default()) } else { fresh.clone() };
                instruction
                    .regions
                    .iter_mut()
                    .for_each(|nested| self.region(nested, builder.values, inner.clone()));
            }
            if let (Op::Fill(_), Some(fresh)) = (&instruction.op, &mut fresh) {
                fresh.extend(&instruction.results[..instruction.regions[0].parameters.len()]);
            }
            builder.instructions.push(instruction);
        }
        region.instructions = builder.instructions;
    }

    /// The table and the result of each load that an inner loop repeats in every iteration of `looping`.
    fn repeated_reads(&self, looping: &Instruction, values: &Values) -> Vec<(Value, Value)> {
        if !looping.is_loop() || self.may_overwrite_integers(looping, values) {
            return Vec::new();
        }
        let (body, mut inside) = (&looping.regions[looping.regions.len() - 1], FxHashSet::default());
        body.for_each_definition(&mut |value| _ = inside.insert(value));
        let mut moving =
            body.parameters.iter().copied().take(usize::from(matches!(looping.op, Op::For { .. }))).collect();
        let mut loads = Vec::new();
        find_steady_loads(body, false, &mut moving, &mut loads);
        loads.retain(|(table, entry)| {
            values[*entry] == Type::Int
                && !inside.contains(table)
                && !self.unfinished.contains(table)
                && !self.entries.contains_key(entry)
        });
        loads
    }

    /// Only a strict program can, as no store has lost its tracking yet.
    fn may_overwrite_integers(&self, looping: &Instruction, values: &Values) -> bool {
        looping.any(&mut |each| match each.op {
            Op::Store { write: Write::Store, tracked: false, .. } => {
                matches!(values[each.operands[0]], Type::Array { element: Element::Int, .. })
            }
            Op::Call(_) | Op::Foreign(_) => self.effects.instruction(each).intersects(Effects::STORES),
            _ => false,
        })
    }
}

/// The order of a recurrence must not come to rest on a guess about a table.
fn is_surveyed(instruction: &Instruction) -> bool {
    !matches!(instruction.op, Op::Cold | Op::Fill(Fill { recurrent: true, .. }))
}

/// Lists the plain loads in inner loops whose subscripts do not depend on the `moving` values.
fn find_steady_loads(
    region: &Region,
    is_in_loop: bool,
    moving: &mut FxHashSet<Value>,
    loads: &mut Vec<(Value, Value)>,
) {
    for instruction in &region.instructions {
        let moves = instruction.operands.iter().any(|operand| moving.contains(operand));
        match instruction.op {
            Op::Load { read: Read::Fetch, presence, .. }
                if is_in_loop && !moves && presence != Presence::Pending =>
            {
                loads.push((instruction.operands[0], instruction.result()));
            }
            Op::For { .. } if instruction.operands[..2].iter().any(|end| moving.contains(end)) => {
                moving.insert(instruction.regions[0].parameters[0]);
            }
            _ => {}
        }
        for nested in instruction.regions.iter().filter(|_| is_surveyed(instruction)) {
            find_steady_loads(nested, is_in_loop || instruction.is_loop(), moving, loads);
        }
        moving.extend(instruction.results.iter().filter(|_| moves));
    }
}

/// The least and the greatest entry. Of a table with holes nothing is known.
fn measure(builder: &mut Builder, table: Value) -> [Value; 2] {
    let (least, greatest) = (builder.int(i64::MIN), builder.int(i64::MAX));
    let is_full = builder.value(Op::IsFull, &[table], Type::Bool);
    let range = builder.if_else(
        is_full,
        |builder| scan(builder, &[table], &[greatest, least]),
        |_| vec![least, greatest],
    );
    [range[0], builder.max(range[0], range[1])]
}

/// Widens `range` to hold the entries whose first subscripts are those in `place`, after its table.
fn scan(builder: &mut Builder, place: &[Value], range: &[Value]) -> Vec<Value> {
    let (table, dimension) = (place[0], place.len() - 1);
    if dimension == builder.values[table].rank() {
        let load = Op::Load { read: Read::Fetch, check_bounds: false, presence: Presence::Full };
        let entry = builder.value(load, place, Type::Int);
        return vec![
            builder.binary(Binary::Min, range[0], entry),
            builder.binary(Binary::Max, range[1], entry),
        ];
    }
    let [first, last] = [Op::LowerBound, Op::UpperBound]
        .map(|bound| builder.value(bound(dimension as u8), &[table], Type::Int));
    let info = LoopInfo { auxiliary: true, ..LoopInfo::default() };
    builder.for_loop((first, last, 1), info, range, |builder, index, range| {
        scan(builder, &[place, &[index]].concat(), range)
    })
}
