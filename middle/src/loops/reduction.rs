//! Recognising reductions.
//!
//! A carried value `s` is a reduction by `⊕` if every value computed from it has the form `s ⊕ x`,
//! where `x` does not depend on `s`, and nothing else looks at such a value. The form survives `⊕`
//! with another operand, a choice between two such values, and a nested loop that is a reduction
//! itself. `s - x` is `s + (-x)`. A chunk can then start from the identity of `⊕`.

use idopt_core::{Binary, Comparison, Unary};
use rustc_hash::{FxHashMap, FxHashSet};

use super::rewrite::{Refusal, Site};
use super::slice::prune;
use crate::ir::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reduction {
    pub operator: Binary,
    pub ty: Type,
}

/// How much the result may depend on the grouping of the operands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rounding {
    SameBits,
    MayDiffer,
}

impl Reduction {
    pub fn identity(self, builder: &mut Builder) -> Value {
        builder.constant(match (self.ty, self.operator) {
            (Type::Bool, operator) => Constant::Bool(matches!(operator, Binary::And)),
            (Type::Float, Binary::Multiply) => Constant::float(1.0),
            (Type::Float, Binary::Min) => Constant::float(f64::INFINITY),
            (Type::Float, Binary::Max) => Constant::float(f64::NEG_INFINITY),
            (Type::Float, _) => Constant::float(-0.0),
            (_, Binary::Multiply) => Constant::Int(1),
            (_, Binary::Min) => Constant::Int(i64::MAX),
            (_, Binary::Max) => Constant::Int(i64::MIN),
            (_, Binary::And) => Constant::Int(-1),
            _ => Constant::Int(0),
        })
    }
}

/// The reduction that `region` performs on each of its last parameters, which pair with its results.
pub fn reductions(
    site: &Site,
    values: &mut Values,
    region: &Region,
    rounding: Rounding,
) -> Result<Vec<Reduction>, Refusal> {
    if region.results.is_empty() {
        return Ok(Vec::new());
    }
    let region = with_choices_as_operators(site, values, region);
    let carried = &region.parameters[region.parameters.len() - region.results.len()..];
    let recognise = |(position, &start): (usize, &Value)| {
        let ty = values[start];
        if !matches!(ty, Type::Int | Type::Float | Type::Bool) {
            return Err(NOT_A_REDUCTION);
        }
        let exact = ty == Type::Float && rounding == Rounding::SameBits;
        let mut chain = Chain { members: FxHashSet::from_iter([start]), operator: None, exact };
        if chain.follow(&region)? != [position] {
            return Err(NOT_A_REDUCTION);
        }
        let unchanged = if ty == Type::Bool { Binary::Or } else { Binary::Add };
        Ok(Reduction { operator: chain.operator.unwrap_or(unchanged), ty })
    };
    carried.iter().enumerate().map(recognise).collect()
}

const NOT_A_REDUCTION: Refusal = "each iteration needs a value from the one before";

/// The values of the form `s ⊕ x`.
struct Chain {
    members: FxHashSet<Value>,
    operator: Option<Binary>,
    /// They are floats whose bits must not change.
    exact: bool,
}

impl Chain {
    /// Extends the chain through `region`, and returns the positions of the results that are in it.
    fn follow(&mut self, region: &Region) -> Result<Vec<usize>, Refusal> {
        for instruction in &region.instructions {
            let continued = self.step(instruction)?;
            self.members.extend(continued.into_iter().map(|position| instruction.results[position]));
        }
        Ok(self.positions(&region.results))
    }

    fn positions(&self, values: &[Value]) -> Vec<usize> {
        (0..values.len()).filter(|&position| self.members.contains(&values[position])).collect()
    }

    /// The positions of the instruction's results that continue the chain.
    fn step(&mut self, instruction: &Instruction) -> Result<Vec<usize>, Refusal> {
        let used = self.positions(&instruction.operands);
        let require = |holds: bool| if holds { Ok(()) } else { Err(NOT_A_REDUCTION) };
        match (&instruction.op, &used[..]) {
            (Op::Binary(binary), &[side]) => self.combine(*binary, side == 0).map(|()| vec![0]),
            (Op::Select, [1, 2]) => Ok(vec![0]),
            (Op::If, []) => {
                let then = self.follow(&instruction.regions[0])?;
                require(self.follow(&instruction.regions[1])? == then).map(|()| then)
            }
            (Op::Cold, []) => self.follow(&instruction.regions[0]),
            (Op::For { .. } | Op::While(_), _) => {
                let entering = self.positions(instruction.initial_values());
                require(entering.len() == used.len())?;
                let (body, tests) = instruction.regions.split_last().ok_or(NOT_A_REDUCTION)?;
                for region in &instruction.regions {
                    self.members
                        .extend(entering.iter().map(|&position| instruction.carried(region)[position]));
                }
                tests.iter().try_for_each(|test| require(self.follow(test)?.is_empty()))?;
                require(self.follow(body)? == entering).map(|()| entering)
            }
            (_, []) => {
                instruction.regions.iter().try_for_each(|region| require(self.follow(region)?.is_empty()))?;
                Ok(Vec::new())
            }
            _ => Err(NOT_A_REDUCTION),
        }
    }

    fn combine(&mut self, binary: Binary, is_left: bool) -> Result<(), Refusal> {
        use Binary::*;
        let operator = match binary {
            Subtract if is_left => Add,
            Add | Multiply | Min | Max | And | Or | Xor => binary,
            _ => return Err(NOT_A_REDUCTION),
        };
        if *self.operator.get_or_insert(operator) != operator {
            return Err(NOT_A_REDUCTION);
        }
        // With the running value on the left, the first of equal operands wins and NaNs are passed
        // over, however the operands are grouped. On the right, a NaN would restart the reduction.
        match operator {
            Add | Multiply if self.exact => Err("floats are combined in source order without --fast-math"),
            Min | Max if self.exact && !is_left => Err("a NaN would make the order of comparisons matter"),
            _ => Ok(()),
        }
    }
}

/// A copy of `region`, for analysis, where `if x < s then x else s` reads `min s x`,
/// `if p then True else s` reads `p or s`, and so on.
fn with_choices_as_operators(site: &Site, values: &mut Values, region: &Region) -> Region {
    let mut comparisons = FxHashMap::default();
    region.walk(&mut |instruction| {
        if let Op::Compare(comparison) = instruction.op {
            comparisons
                .insert(instruction.result(), (comparison, instruction.operands[0], instruction.operands[1]));
        }
    });
    let mut copy = region.clone();
    copy.walk_regions_mut(&mut |region| {
        let mut builder = Builder::new(values, Default::default());
        for instruction in std::mem::take(&mut region.instructions) {
            let Some((condition, arms)) = as_choice(site, &instruction) else {
                builder.instructions.push(instruction);
                continue;
            };
            for (result, arms) in instruction.results.iter().zip(arms) {
                let extremum =
                    comparisons.get(&condition).and_then(|&test| as_extremum(builder.values, test, arms));
                let (op, operands) = extremum
                    .or_else(|| as_connective(site, &mut builder, condition, arms))
                    .map_or((Op::Select, vec![condition, arms.0, arms.1]), |(binary, left, right)| {
                        (Op::Binary(binary), vec![left, right])
                    });
                builder.define(&[*result], op, &operands, Vec::new());
            }
        }
        region.instructions = builder.instructions;
    });
    prune(site.effects, &mut copy);
    copy
}

/// The condition, and the two candidates for each result, of a choice that computes nothing itself.
/// A candidate may be a constant whose definition is inside the choice.
fn as_choice(site: &Site, instruction: &Instruction) -> Option<(Value, Vec<(Value, Value)>)> {
    let is_constant =
        |inner: &Instruction| inner.results.len() == 1 && site.constant(inner.result()).is_some();
    match (&instruction.op, &instruction.operands[..], &instruction.regions[..]) {
        (Op::Select, &[condition, if_true, if_false], _) => Some((condition, vec![(if_true, if_false)])),
        (Op::If, &[condition], [then, otherwise])
            if then.instructions.iter().chain(&otherwise.instructions).all(is_constant) =>
        {
            Some((condition, then.results.iter().copied().zip(otherwise.results.iter().copied()).collect()))
        }
        _ => None,
    }
}

fn as_extremum(
    values: &Values,
    (comparison, left, right): (Comparison, Value, Value),
    (if_true, if_false): (Value, Value),
) -> Option<(Binary, Value, Value)> {
    let is_int = values[left] == Type::Int;
    let left_is_less = match comparison {
        _ if values[left] == Type::Bool => return None,
        Comparison::Less => true,
        Comparison::Greater => false,
        Comparison::LessOrEqual if is_int => true,
        Comparison::GreaterOrEqual if is_int => false,
        _ => return None,
    };
    let takes_left = (if_true, if_false) == (left, right);
    let operator = if takes_left == left_is_less { Binary::Min } else { Binary::Max };
    (takes_left || (if_true, if_false) == (right, left)).then_some((operator, if_false, if_true))
}

fn as_connective(
    site: &Site,
    builder: &mut Builder,
    condition: Value,
    (if_true, if_false): (Value, Value),
) -> Option<(Binary, Value, Value)> {
    let mut negated = || builder.value(Op::Unary(Unary::Not), &[condition], Type::Bool);
    match (site.constant(if_true), site.constant(if_false)) {
        (Some(Constant::Bool(true)), _) => Some((Binary::Or, condition, if_false)),
        (_, Some(Constant::Bool(false))) => Some((Binary::And, condition, if_true)),
        (Some(Constant::Bool(false)), _) => Some((Binary::And, negated(), if_false)),
        (_, Some(Constant::Bool(true))) => Some((Binary::Or, negated(), if_true)),
        _ => None,
    }
}
