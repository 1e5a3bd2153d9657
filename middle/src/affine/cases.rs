//! Splits statements whose bodies test their indices, so that each case gets loops of its own.

use idopt_core::{Binary, Unary};
use rustc_hash::FxHashMap;

use super::model::*;
use super::statements::Statement;
use crate::ir::*;

/// Each case costs isl more.
const MOST_STATEMENTS: usize = 6;

/// Splits statements on the affine conditions that `wanted` instructions lie under.
pub fn split_cases(
    statements: &mut Vec<Statement>,
    wanted: &mut impl FnMut(&Instruction) -> bool,
    symbols: &mut Symbols,
    values: &Values,
) {
    let mut at = 0;
    while at < statements.len() && statements.len() < MOST_STATEMENTS {
        let hiding = statements[at].body.instructions.iter().filter(|it| it.op == Op::If && it.any(wanted));
        let tests: Vec<_> = hiding.map(|it| (it.operands[0], symbols.condition(it.operands[0]))).collect();
        let Some((value, test)) = tests.into_iter().find(|(_, test)| symbols.is_decided(test)) else {
            at += 1;
            continue;
        };
        let whole = statements.remove(at);
        for (holds, test) in [(false, test.negated()), (true, test)] {
            let mut body = whole.body.clone();
            fold_conditions(&mut body, &mut FxHashMap::from_iter([(value, holds)]));
            statements
                .insert(at, Statement::new(0, whole.path.with(Step::When(test)), body, symbols, values));
        }
    }
    for (number, statement) in statements.iter_mut().enumerate() {
        statement.tuple = Statement::tuple(number, &statement.path);
    }
}

/// Replaces each conditional that constants decide by the arm that runs.
pub fn fold_conditions(region: &mut Region, known: &mut FxHashMap<Value, bool>) {
    let mut pending = std::mem::take(&mut region.instructions);
    pending.reverse();
    while let Some(mut instruction) = pending.pop() {
        let operand = |at: usize| instruction.operands.get(at).and_then(|value| known.get(value)).copied();
        let value = match (&instruction.op, operand(0), operand(1)) {
            (&Op::Constant(Constant::Bool(value)), ..) => Some(value),
            (Op::Unary(Unary::Not), Some(a), _) => Some(!a),
            (Op::Binary(Binary::And), Some(a), Some(b)) => Some(a && b),
            (Op::Binary(Binary::Or), Some(a), Some(b)) => Some(a || b),
            (Op::Select, Some(test), _) => operand(if test { 1 } else { 2 }),
            (Op::If, Some(test), _) => {
                let arm = instruction.regions.swap_remove(usize::from(!test));
                let results = instruction.results.into_iter().zip(arm.results).collect::<Substitution>();
                let mut rename = |value| results.get(&value).copied().unwrap_or(value);
                pending.iter_mut().for_each(|later| later.map_uses(&mut rename));
                region.results.iter_mut().for_each(|result| *result = rename(*result));
                pending.extend(arm.instructions.into_iter().rev());
                continue;
            }
            _ => None,
        };
        known.extend(value.map(|value| (instruction.result(), value)));
        instruction.regions.iter_mut().for_each(|nested| fold_conditions(nested, known));
        region.instructions.push(instruction);
    }
}
