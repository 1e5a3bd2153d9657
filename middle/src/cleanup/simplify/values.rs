//! The rules for instructions without regions.

use idopt_core::{Binary, Read, Unary};

use super::Simplifier;
use crate::cleanup::fold::{evaluate, is_identity, opposite};
use crate::effects::Effects;
use crate::ir::*;

impl Simplifier<'_> {
    /// Improves an instruction in place, or returns the value that it comes to.
    pub(super) fn rewrite(&mut self, instruction: &mut Instruction) -> Option<Value> {
        let constants: Option<Vec<_>> =
            instruction.operands.iter().map(|&operand| self.known(operand)).collect();
        if let Some(constant) = constants.and_then(|constants| evaluate(&instruction.op, &constants)) {
            return Some(self.constant(constant));
        }
        if matches!(instruction.op, Op::Tag | Op::LoadField { read: Read::Fetch, .. }) {
            self.look_through_after(instruction);
        }
        let Instruction { op, operands, results, .. } = instruction;
        let source = operands.first().and_then(|&operand| self.definition(operand));
        match (&mut *op, source) {
            (Op::Constant(constant), _) => return Some(self.constant(constant.clone())),
            (Op::After, _) => {
                let triggers: Vec<_> = operands.drain(1..).flat_map(|it| self.awaited_by(it)).collect();
                for trigger in triggers.into_iter().filter(|&trigger| !self.is_present(trigger)) {
                    operands.extend((!operands.contains(&trigger)).then_some(trigger));
                }
                return (operands.len() == 1).then_some(operands[0]);
            }
            (Op::Binary(binary), _) if self.builder.values[results[0]] != Type::Float => {
                return self.arithmetic(binary, operands);
            }
            (Op::Divide { checked, .. }, _) => {
                *checked &= !matches!(self.known(operands[1]), Some(Constant::Int(divisor)) if *divisor != 0);
            }
            (Op::Select, Some((Op::Constant(Constant::Bool(holds)), _))) if !self.module.is_lenient => {
                return Some(operands[if *holds { 1 } else { 2 }]);
            }
            (Op::Unary(Unary::Not), Some((Op::Unary(Unary::Not), inner))) => return Some(inner[0]),
            (Op::Unary(Unary::Not), Some((Op::Compare(comparison), inner)))
                if self.builder.values[inner[0]] == Type::Int =>
            {
                (*op, *operands) = (Op::Compare(opposite(*comparison)), self.resolved(inner));
            }
            (&mut (Op::LowerBound(dimension) | Op::UpperBound(dimension)), _) => {
                let pair = self.resolved(&self.bounds.get(&operands[0])?[2 * usize::from(dimension)..][..2]);
                let bound = pair[usize::from(matches!(op, Op::UpperBound(_)))];
                let is_valid = matches!((self.known(pair[0]), self.known(pair[1])), (Some(Constant::Int(lower)), Some(Constant::Int(upper))) if lower <= upper);
                if !self.module.is_lenient || is_valid || self.is_present(operands[0]) {
                    return Some(bound);
                }
                // The array still has to be made, since that is what shows bad bounds.
                (*op, *operands) = (Op::After, vec![bound, operands[0]]);
            }
            (Op::Tag, Some((Op::Construct { layout, .. }, _))) => {
                return Some(self.constant(Constant::Int(layout.tag.into())));
            }
            (Op::LoadField { field, read: Read::Fetch, .. }, _) => {
                return self
                    .field(operands[0], *field)
                    .filter(|&held| self.builder.values[held] == self.builder.values[results[0]]);
            }
            (Op::Apply { .. }, Some((Op::Closure { function, .. }, held))) => {
                (*op, *operands) = (Op::Call(*function), [&self.resolved(held), &operands[1..]].concat());
            }
            (Op::Force(_), Some((Op::Ready, value))) => return Some(value[0]),
            (Op::IsReady, Some((Op::Ready, _))) => return Some(self.constant(Constant::Bool(true))),
            _ => {}
        }
        None
    }

    /// On integers and booleans. Sums of constants are gathered, which wrapping makes exact.
    fn arithmetic(&mut self, binary: &mut Binary, operands: &mut Vec<Value>) -> Option<Value> {
        use Binary::*;
        if matches!(binary, Add | Multiply | And | Or | Xor) && self.known(operands[0]).is_some() {
            operands.swap(0, 1);
        }
        if let Some(outer) = self.offset(*binary, operands[1])
            && let Some((&Op::Binary(inner), &[base, amount])) = self.definition(operands[0])
            && let Some(inner) = self.offset(inner, amount)
        {
            *operands = vec![
                resolve(&self.replacements, base),
                self.constant(Constant::Int(outer.wrapping_add(inner))),
            ];
            *binary = Add;
        }
        match (*binary, self.known(operands[1])?) {
            (And, Constant::Bool(false)) | (Or, Constant::Bool(true)) if !self.module.is_lenient => {
                Some(operands[1])
            }
            (binary, constant) => is_identity(binary, constant).then_some(operands[0]),
        }
    }

    fn offset(&self, binary: Binary, amount: Value) -> Option<i64> {
        match (binary, self.known(amount)?) {
            (Binary::Add, Constant::Int(amount)) => Some(*amount),
            (Binary::Subtract, Constant::Int(amount)) => Some(amount.wrapping_neg()),
            _ => None,
        }
    }

    /// What a field was built with. Reading a delayed one starts it, so that read has to stay.
    pub(super) fn field(&self, object: Value, field: Field) -> Option<Value> {
        let (Op::Construct { layout, vacant }, values) = self.definition(object)? else { return None };
        if *layout != field.layout
            || vacant.contains(&field.slot)
            || self.module.cleared_fields.contains(&field)
        {
            return None;
        }
        let held = values[usize::from(field.slot) - vacant.iter().filter(|&&slot| slot < field.slot).count()];
        (!self.is_delayed(held)).then(|| resolve(&self.replacements, held))
    }

    /// What waiting for `trigger` comes to. If it is an object or a tag that is known but held back by
    /// other objects, those are named directly, so that a use of their fields can show the wait needless.
    fn awaited_by(&self, trigger: Value) -> Vec<Value> {
        /// A longer chain may be a cycle.
        const LONGEST_CHAIN: usize = 8;
        let (mut held, mut others) = (trigger, Vec::new());
        for _ in 0..LONGEST_CHAIN {
            let Some((Op::After, operands)) = self.definition(held) else { break };
            held = resolve(&self.replacements, operands[0]);
            others.extend(self.resolved(&operands[1..]));
        }
        let is_plain = self.is_present(held) && others.iter().all(|&it| self.builder.values[it].rank() == 0);
        if is_plain { others } else { vec![trigger] }
    }

    /// Whether a lenient value is there as soon as its region starts.
    fn is_present(&self, value: Value) -> bool {
        self.present.contains(&value)
            || matches!(
                self.definition(value),
                Some((Op::Constant(_) | Op::Construct { .. } | Op::Closure { .. }, _))
            )
    }

    /// Whether the instruction gives the same results wherever its operands are the same.
    pub(super) fn is_repeatable(&self, instruction: &Instruction) -> bool {
        let is_stable_read = |read| self.module.is_lenient && read == Read::Fetch;
        match instruction.op {
            Op::Load { read, .. } => {
                let array = instruction.operands[0];
                // Only I- and M-arrays can be cleared, and no comprehension makes one.
                let is_functional = matches!(self.definition(array), Some((Op::Fill(_), _)));
                is_stable_read(read)
                    && (is_functional || !self.module.cleared_arrays.contains(&self.builder.values[array]))
            }
            Op::LoadField { field, read, .. } => {
                is_stable_read(read) && !self.module.cleared_fields.contains(&field)
            }
            Op::Call(_) => self.module.effects.instruction(instruction).is_within(Effects::FAILS),
            Op::Divide { .. } | Op::CheckIndex { .. } | Op::After | Op::Table(_) => true,
            _ => instruction.op.is_total(),
        }
    }
}
