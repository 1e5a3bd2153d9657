//! Turns a `while` loop that counts towards a fixed limit into a `for` loop.
//!
//! ```text
//! while (i = a) { i < n } { …; yield i + 1 }     =>     if a < n { for i = a to n - 1 { … } }
//! ```
//!
//! The conditional keeps `n - 1` from wrapping. A stride other than 1 needs a constant limit, far
//! enough from the end of the integers that the counter cannot jump over it.

use idopt_core::{Binary, Comparison};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ir::*;

pub fn count_loops(module: &mut Module) {
    for function in module.functions.values_mut() {
        let integers = function.body.integers();
        function.expand(|builder, mut looping| {
            let Op::While(info) = looping.op else { return Some(looping) };
            let Some(counter) =
                Counter::of(&looping, &integers, builder.values).filter(|_| info.bound != LoopBound::Exact)
            else {
                return Some(looping);
            };
            // The test runs at least once, so the limit's instructions can go before the loop.
            let test = looping.regions.remove(0);
            builder
                .instructions
                .extend(test.instructions.into_iter().filter(|each| each.results != test.results));
            counter.rewrite(builder, looping, info);
            module
                .remarks
                .push(Remark { span: builder.span, text: "this loop counts, and becomes a for loop".into() });
            None
        });
    }
}

struct Counter {
    slot: usize,
    step: i64,
    /// The loop goes on while the counter compares so with the limit.
    comparison: Comparison,
    limit: Value,
    /// The limit is a constant that the counter passes without wrapping.
    has_safe_limit: bool,
}

impl Counter {
    fn of(looping: &Instruction, integers: &FxHashMap<Value, i64>, values: &Values) -> Option<Counter> {
        use Comparison::*;
        let [test, body] = &looping.regions[..] else { return None };
        let (decision, others) = test.instructions.split_last()?;
        let (&Op::Compare(comparison), &[left, right]) = (&decision.op, &decision.operands[..]) else {
            return None;
        };
        let position = |value| test.parameters.iter().position(|&parameter| parameter == value);
        let (slot, comparison, limit) = match (position(left), position(right), comparison) {
            (Some(slot), None, _) => (slot, comparison, right),
            (None, Some(slot), Less) => (slot, Greater, left),
            (None, Some(slot), LessOrEqual) => (slot, GreaterOrEqual, left),
            (None, Some(slot), Greater) => (slot, Less, left),
            (None, Some(slot), GreaterOrEqual) => (slot, LessOrEqual, left),
            _ => return None,
        };
        let varying: FxHashSet<_> = test.parameters.iter().chain(&decision.results).collect();
        let is_fixed = |each: &Instruction| {
            (each.op.is_total() || matches!(each.op, Op::Divide { .. }))
                && !each.operands.iter().any(|operand| varying.contains(operand))
        };
        let next = body.instructions.iter().find(|each| each.results == [body.results[slot]])?;
        let step = match (&next.op, &next.operands[..]) {
            (Op::Binary(Binary::Add), [counter, amount]) if *counter == body.parameters[slot] => {
                *integers.get(amount)?
            }
            (Op::Binary(Binary::Subtract), [counter, amount]) if *counter == body.parameters[slot] => {
                integers.get(amount)?.checked_neg()?
            }
            _ => return None,
        };
        let approaches = match comparison {
            Less | LessOrEqual => step > 0,
            Greater | GreaterOrEqual => step < 0,
            Equal | NotEqual => false,
        };
        let has_safe_limit = integers.get(&limit).is_some_and(|limit| limit.checked_add(step).is_some());
        let stops = step.unsigned_abs() == 1 || has_safe_limit;
        (decision.results == test.results
            && values[limit] == Type::Int
            && others.iter().all(is_fixed)
            && approaches
            && stops)
            .then_some(Counter { slot, step, comparison, limit, has_safe_limit })
    }

    /// The counter is still carried, for its final value.
    fn rewrite(&self, builder: &mut Builder, mut looping: Instruction, info: LoopInfo) {
        let (mut body, initial) = (looping.regions.remove(0), looping.initial_values().to_vec());
        let unused = builder.values.push(Type::Int);
        let index = std::mem::replace(&mut body.parameters[self.slot], unused);
        body.parameters.insert(0, index);
        let (first, types) = (initial[self.slot], builder.types_of(&initial));
        let is_strict = matches!(self.comparison, Comparison::Less | Comparison::Greater);
        let info = LoopInfo { wraps: !is_strict && !self.has_safe_limit, ..info };
        let count = |builder: &mut Builder, last| {
            let operands = [&[first, last], &looping.operands[..]].concat();
            builder.emit(Op::For { step: self.step, info }, &operands, vec![body], &types)
        };
        let results = if is_strict {
            let starts = builder.compare(self.comparison, first, self.limit);
            let one = builder.int(self.step.signum());
            let last = builder.binary(Binary::Subtract, self.limit, one);
            builder.if_else(starts, |builder| count(builder, last), |_| initial.clone())
        } else {
            count(builder, self.limit)
        };
        builder.forward(&looping.results, &results, &[]);
    }
}
