//! Recognising a contraction: which values are packed, and which the kernel computes.

use rustc_hash::FxHashSet;

use super::kernel::Tile;
use crate::ir::*;
use crate::loops::counted::{Range, has_loop};
use crate::loops::nest::{Caution, Nest, is_safe_anywhere};
use crate::loops::rewrite::{Refusal, Site};
use crate::loops::sums::{Forms, Sum, is_lanewise};

/// The most instructions of a kernel for one sum, and the most values that it packs and carries.
const LARGEST_KERNEL: usize = 32;
const MOST_VALUES: usize = 12;

pub struct Plan<'a> {
    pub nest: &'a Nest<'a>,
    pub sum: Sum<'a>,
    /// The operands that do not depend on the column, and those that do not depend on the row.
    pub sides: [Side; 2],
    pub forms: Forms,
    pub tile: Tile,
    /// How the operands are computed for packing.
    pub caution: Caution,
    /// Every row has the same columns, and every sum runs and has the same range.
    pub is_box: bool,
    pub has_head: bool,
    pub has_tail: bool,
    columns_vary: bool,
}

pub struct Side {
    pub index: Value,
    pub operands: Vec<Value>,
    /// Neighbouring values of `index`, rather than of the sum's own, are neighbours in memory.
    pub lies_across: bool,
}

impl<'a> Plan<'a> {
    pub fn of(site: &Site, values: &Values, nest: &'a Nest<'a>, sum: Sum<'a>) -> Result<Self, Refusal> {
        sum.check_separable(site, values, nest)?;
        let (inner, indices) = (sum.counted, [sum.around[0].index, sum.around[1].index]);
        if sum.is_recurrent(site, nest) {
            return Err("it reads an array that the loops around it fill");
        }
        if has_loop(inner.body) {
            return Err("its terms hold a loop");
        }
        let mut split = Split {
            values,
            nest,
            by_side: indices.map(|index| nest.dependents(&[index])),
            by_term: nest.dependents(&[inner.index]),
            by_sum: nest.dependents(inner.carried),
            operands: Default::default(),
            forms: Forms::default(),
            branches: false,
        };
        split.forms.varying.extend(inner.carried);
        inner.body.results.iter().try_for_each(|&result| split.visit(result))?;
        let Split { by_side, operands, forms, branches, .. } = split;
        if operands.iter().any(Vec::is_empty) {
            return Err("its terms do not combine a row with a column");
        }
        if forms.widened.len() > LARGEST_KERNEL || operands.concat().len() + inner.carried.len() > MOST_VALUES
        {
            return Err("its terms need too many registers");
        }

        let varies = |value: &Value| by_side.iter().any(|dependents| dependents.contains(value));
        let is_box = sum.guards.is_empty() && !sum.domain().iter().any(varies);
        let caution = caution(site, values, nest, &sum, &operands.concat(), is_box && !branches)?;
        let tile = Tile::choose(site, inner.carried.len(), operands.each_ref().map(Vec::len));
        let sides = [0, 1].map(|side| {
            let runs_across = |load: &&Instruction| {
                let [_, rows @ .., column] = &load.operands[..] else { return false };
                matches!(load.op, Op::Load { .. }) && !rows.is_empty() && by_side[side].contains(column)
            };
            let lies_across = nest.slice(&operands[side]).instructions.iter().any(runs_across);
            Side { index: indices[side], operands: operands[side].clone(), lies_across }
        });
        let (has_head, has_tail) = (varies(&inner.range.first), varies(&inner.range.last));
        let columns_vary = [sum.around[1].range.first, sum.around[1].range.last].iter().any(varies);
        Ok(Plan { nest, sum, sides, forms, tile, caution, is_box, has_head, has_tail, columns_vary })
    }

    /// Emits a range that holds the columns of every row.
    pub fn all_columns(&self, builder: &mut Builder) -> Range {
        let (outer, columns) = (self.sum.around[0], self.sum.around[1].range);
        if !self.columns_vary {
            return self.nest.at(&[], Caution::Guarded).range(builder, columns);
        }
        outer.range.hull(builder, |builder, row| {
            self.nest.at(&[(outer.index, row)], Caution::Guarded).range(builder, columns)
        })
    }
}

/// Checks that packing can neither lose a failure nor cause one. It is `exact` if it computes the
/// operands for just the indices that the source does.
fn caution(
    site: &Site,
    values: &Values,
    nest: &Nest,
    sum: &Sum,
    operands: &[Value],
    exact: bool,
) -> Result<Caution, Refusal> {
    let is_safe = |instruction: &&Instruction| is_safe_anywhere(site, values, instruction);
    let (body, packed) = (sum.counted.body, nest.slice(operands).instructions);
    let is_kept = |instruction: &Instruction| {
        site.effects.instruction(instruction).is_removable()
            || packed.iter().any(|&other| std::ptr::eq(other, instruction))
    };
    let is_all_safe = nest.slice(&body.free_values()).instructions.iter().chain(&packed).all(is_safe);
    if !nest.slice(&sum.domain()).instructions.iter().all(is_safe)
        || !body.instructions.iter().all(is_kept)
        || !(exact || is_all_safe)
    {
        Err("a check is left in it that packing would move")
    } else if !exact {
        Ok(Caution::Guarded)
    } else if site.effects.region(body).is_removable() {
        Ok(Caution::None)
    } else {
        Ok(Caution::Checked)
    }
}

/// Walks back from the results of the sum's body, as far as the first values that can be packed.
struct Split<'a> {
    values: &'a Values,
    nest: &'a Nest<'a>,
    by_side: [FxHashSet<Value>; 2],
    by_term: FxHashSet<Value>,
    by_sum: FxHashSet<Value>,
    operands: [Vec<Value>; 2],
    forms: Forms,
    /// The kernel holds a conditional, and computes both branches.
    branches: bool,
}

impl Split<'_> {
    fn visit(&mut self, value: Value) -> Result<(), Refusal> {
        if !self.forms.varying.insert(value) {
            return Ok(());
        }
        let [by_row, by_column] = self.by_side.each_ref().map(|dependents| dependents.contains(&value));
        if !(self.by_sum.contains(&value) || by_row && by_column) {
            let is_loaded =
                || self.nest.slice(&[value]).instructions.iter().any(|step| !is_lanewise(self.values, step));
            if by_row || by_column || self.by_term.contains(&value) || is_loaded() {
                self.operands[usize::from(by_column)].push(value);
            } else {
                self.forms.varying.remove(&value);
            }
            return Ok(());
        }
        match self.nest.definition(value) {
            Some(instruction) if is_lanewise(self.values, instruction) => {
                self.forms.widened.insert(value);
                self.branches |= instruction.op == Op::If;
                let yielded = instruction.regions.iter().flat_map(|branch| &branch.results);
                instruction.operands.iter().chain(yielded).try_for_each(|&operand| self.visit(operand))
            }
            Some(Instruction { op: Op::Load { .. }, .. }) => {
                Err("a term reads a slot that depends on both row and column")
            }
            _ => Err("its terms use an operation that has no vector form"),
        }
    }
}
