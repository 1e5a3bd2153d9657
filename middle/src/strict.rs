//! Puts a strict program into the ordered form. It is in order already, and nothing in it is ever
//! late, so all that is left is to drop what lowering has provided for that case.
//!
//! ```text
//! A = fill.tracked (1, n) { … }            A = fill (1, n) { … }
//! y = after x, A                   =>      yield x
//! yield y
//! ```

use crate::ir::*;

/// The module is first-order.
pub fn keep_order(module: &mut Module) {
    for function in module.functions.values_mut() {
        let mut same = Substitution::default();
        function.expand(|_, mut instruction| {
            match &mut instruction.op {
                Op::After => return same.insert(instruction.result(), instruction.operands[0]).and(None),
                Op::Load { presence, .. } | Op::LoadField { presence, .. } => *presence = Presence::Full,
                Op::Store { tracked, .. } | Op::Fill(Fill { tracked, .. }) => *tracked = false,
                _ => {}
            }
            Some(instruction)
        });
        function.body.map_uses(&mut |value| resolve(&same, value));
    }
    module.form = Form::Ordered;
}
