//! Takes apart the objects that are built nearby, so that they need not be built at all.

use super::Simplifier;
use crate::ir::*;

impl Simplifier<'_> {
    /// Rewrites a query of `after object, triggers` as `after (query object), triggers`.
    pub(super) fn look_through_after(&mut self, query: &mut Instruction) {
        let Some((Op::After, held)) = self.definition(query.operands[0]) else { return };
        if self.is_built_nearby(query.operands[0]) {
            let mut operands = self.resolved(held);
            let result = self.builder.values.push(self.builder.values[query.result()]);
            self.instruction(Instruction {
                operands: vec![operands[0]],
                results: vec![result],
                ..query.clone()
            });
            operands[0] = resolve(&self.replacements, result);
            (query.op, query.operands) = (Op::After, operands);
        }
    }

    /// Whether `value`, once it arrives, is an object whose fields are known and stay as they are.
    fn is_built_nearby(&self, mut value: Value) -> bool {
        /// A longer chain may be a cycle.
        const LONGEST_CHAIN: usize = 16;
        for _ in 0..LONGEST_CHAIN {
            match self.definition(value) {
                Some((Op::After, operands)) => value = operands[0],
                Some((Op::Construct { layout, vacant }, fields)) => {
                    let is_cleared = self.module.cleared_fields.iter().any(|field| field.layout == *layout);
                    // Reading a delayed field would start it.
                    let holds_delay = fields.iter().any(|&field| self.is_delayed(field));
                    return vacant.is_empty() && !is_cleared && !holds_delay;
                }
                _ => break,
            }
        }
        false
    }
}
