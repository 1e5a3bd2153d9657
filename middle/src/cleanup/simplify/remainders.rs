//! Recognises a floored remainder that is spelled with a truncated one.
//!
//! ```text
//! r = rem a b;  if r <> 0 and (r < 0) <> (b < 0) then r + b else r     =>     mod a b
//! ```
//!
//! The condition may take any form, since it is tried for each pair of signs.

use idopt_core::{Binary, Division};

use super::Simplifier;
use crate::cleanup::fold::evaluate;
use crate::ir::*;

/// How many operations deep a condition is read.
const DEEPEST: u32 = 6;

impl Simplifier<'_> {
    /// The remainder that an ordered conditional comes to, if it only corrects the sign of one.
    pub(super) fn floored_remainder(&mut self, conditional: &Instruction) -> Option<Value> {
        let [corrected, kept] = &conditional.regions[..] else { return None };
        let ([sum], [], &[remainder]) =
            (&corrected.instructions[..], &kept.instructions[..], &kept.results[..])
        else {
            return None;
        };
        let (&Op::Divide { division: Division::TruncatedRemainder, checked }, &[dividend, divisor]) =
            self.definition(remainder)?
        else {
            return None;
        };
        let adds_divisor = sum.op == Op::Binary(Binary::Add)
            && (sum.operands == [remainder, divisor] || sum.operands == [divisor, remainder])
            && corrected.results == sum.results;
        let divisor_signs = match self.known(divisor) {
            Some(Constant::Int(known)) => vec![known.signum()],
            _ => vec![-1, 1],
        };
        let agrees = |of_remainder: i64, of_divisor: i64| {
            let signs = [(remainder, of_remainder), (divisor, of_divisor)];
            self.outcome(conditional.operands[0], &signs, DEEPEST)
                == Some(Constant::Bool(of_remainder == -of_divisor))
        };
        let is_floored =
            adds_divisor && divisor_signs.iter().all(|&sign| (-1..=1).all(|own| agrees(own, sign)));
        let op = Op::Divide { division: Division::FlooredRemainder, checked };
        is_floored.then(|| self.builder.value(op, &[dividend, divisor], Type::Int))
    }

    /// A boolean that depends only on the `signs` of some integers.
    fn outcome(&self, condition: Value, signs: &[(Value, i64)], fuel: u32) -> Option<Constant> {
        let (op, operands) = self.definition(condition).filter(|_| fuel > 0)?;
        let is_zero = |value: Value| self.known(value) == Some(&Constant::Int(0));
        let operand = |&value: &Value| match self.builder.values[value] {
            Type::Bool => self.outcome(value, signs, fuel - 1),
            _ if !matches!(op, Op::Compare(_)) || !operands.iter().any(|&it| is_zero(it)) => None,
            _ if is_zero(value) => Some(Constant::Int(0)),
            _ => signs.iter().find(|it| it.0 == value).map(|it| Constant::Int(it.1)),
        };
        let constants: Vec<_> = operands.iter().map(operand).collect::<Option<_>>()?;
        self.known(condition).cloned().or_else(|| evaluate(op, &constants.iter().collect::<Vec<_>>()))
    }
}
