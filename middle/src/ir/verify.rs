//! The verifier. Its invariants:
//!
//! 1. Each value is defined once, and used only inside the region that defines it.
//! 2. In the ordered form, a definition comes before its uses, and no lenient operation is left.
//! 3. Operands, region parameters, region results and results have the types that the operation
//!    prescribes.
//! 4. In the ordered form, only the operands that are documented so may be late.

use cranelift_entity::SecondaryMap;
use idopt_core::Binary;

use super::*;

type Verdict = Result<(), String>;

pub fn verify(module: &Module) -> Verdict {
    for (id, function) in &module.functions {
        let mut verifier = Verifier { module, values: &function.values, scope: SecondaryMap::new() };
        verifier.region(&function.body).map_err(|fault| format!("in {id} {}: {fault}", function.name))?;
    }
    Ok(())
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Scope {
    #[default]
    Undefined,
    Visible,
    Ended,
}

struct Verifier<'a> {
    module: &'a Module,
    values: &'a Values,
    scope: SecondaryMap<Value, Scope>,
}

fn require(holds: bool, fault: &str) -> Verdict {
    if holds { Ok(()) } else { Err(fault.to_owned()) }
}

fn agree(found: &[Type], expected: &[Type], what: &str) -> Verdict {
    if found == expected { Ok(()) } else { Err(format!("{what} are {found:?}, not {expected:?}")) }
}

impl Verifier<'_> {
    fn region(&mut self, region: &Region) -> Verdict {
        let ordered = self.module.form == Form::Ordered;
        let results = || region.instructions.iter().flat_map(|instruction| &instruction.results);
        self.define(&region.parameters)?;
        if !ordered {
            self.define(results())?;
        }
        for instruction in &region.instructions {
            let blame = |fault| format!("`{:?} = {}`: {fault}", instruction.results, instruction.op);
            self.visible(&instruction.operands).map_err(blame)?;
            instruction.regions.iter().try_for_each(|nested| self.region(nested))?;
            self.check_types(instruction).map_err(blame)?;
            if ordered {
                self.check_ordered(instruction).map_err(blame)?;
                self.define(&instruction.results)?;
            }
        }
        self.visible(&region.results)?;
        region.parameters.iter().chain(results()).for_each(|&value| self.scope[value] = Scope::Ended);
        Ok(())
    }

    fn define<'v>(&mut self, values: impl IntoIterator<Item = &'v Value>) -> Verdict {
        for &value in values {
            if std::mem::replace(&mut self.scope[value], Scope::Visible) != Scope::Undefined {
                return Err(format!("{value} is defined twice"));
            }
        }
        Ok(())
    }

    fn visible(&self, values: &[Value]) -> Verdict {
        match values.iter().find(|&&value| self.scope[value] != Scope::Visible) {
            Some(value) => Err(format!("{value} is not in scope")),
            None => Ok(()),
        }
    }

    fn types(&self, values: &[Value]) -> Vec<Type> {
        values.iter().map(|&value| self.values[value]).collect()
    }

    fn check_ordered(&self, instruction: &Instruction) -> Verdict {
        let operands = &instruction.operands[..];
        let present = match instruction.op {
            Op::Closure { .. }
            | Op::Apply { .. }
            | Op::After
            | Op::Require
            | Op::ForEach { .. }
            | Op::Collect { .. }
            | Op::Emit { .. }
            | Op::Phase
            | Op::Demand
            | Op::IfArrived { .. }
            | Op::Lazy => return Err("a lenient operation is left".into()),
            Op::Call(_) | Op::Construct { .. } | Op::IsReady | Op::Force(_) | Op::Fulfil => &[],
            Op::Select | Op::StoreField { .. } => &operands[..1],
            Op::Store { tracked: true, .. } => &operands[..operands.len() - 1],
            Op::For { .. } | Op::While(_) => &operands[..operands.len() - instruction.results.len()],
            _ => operands,
        };
        require(!self.types(present).contains(&Type::Late), "an operand is late")
    }

    fn check_types(&self, instruction: &Instruction) -> Verdict {
        use Type::{Bool, Int, Late};
        let (operands, results) = (self.types(&instruction.operands), self.types(&instruction.results));
        let region = |at: usize, parameters: &[Type], yields: &[Type]| {
            let region = instruction.regions.get(at).ok_or("a region is missing")?;
            agree(&self.types(&region.parameters), parameters, "the region's parameters")?;
            agree(&self.types(&region.results), yields, "the region's results")
        };
        let takes = |expected: &[Type]| agree(&operands, expected, "the operands");
        let indexes = |trailing: usize| {
            let rank = operands.first().map_or(0, |array| array.rank());
            require(rank > 0 && operands.len() == 1 + rank + trailing, "it needs an array and its index")?;
            agree(&operands[1..=rank], &vec![Int; rank], "the indices")
        };
        let holds = |value: Type| match operands[0] {
            Type::Array { element, .. } if value != Late && !element.holds(value) => {
                Err(format!("an array of {element:?} cannot hold {value}"))
            }
            _ => Ok(()),
        };
        match &instruction.op {
            Op::Binary(Binary::Power) => require(operands.len() == 2, "it takes two operands"),
            Op::Binary(_) | Op::Divide { .. } => takes(&[results[0], results[0]]),
            Op::Compare(_) | Op::Same => takes(&[operands[0], operands[0]]),
            Op::Select => takes(&[operands[0], results[0], results[0]]),
            Op::Call(callee) => {
                let callee = self.module.functions.get(*callee).ok_or("the callee is missing")?;
                takes(&callee.body.parameters.iter().map(|&value| callee.values[value]).collect::<Vec<_>>())?;
                agree(&results, &callee.result_types(), "the results")
            }
            Op::If => takes(&[Bool]).and(region(0, &[], &results)).and(region(1, &[], &results)),
            Op::For { step, .. } => {
                require(*step != 0, "the step is zero")?;
                takes(&[&[Int; 3], &results[..]].concat())?;
                region(0, &[&[Int], &results[..]].concat(), &results)
            }
            Op::While(_) => {
                takes(&[&[Int], &results[..]].concat())?;
                region(0, &results, &[Bool]).and(region(1, &results, &results))
            }
            Op::Construct { layout, vacant } => require(
                operands.len() + vacant.len() == usize::from(layout.slots),
                "a slot is unaccounted for",
            ),
            Op::NewArray | Op::Scratch => takes(&vec![Int; 2 * results[0].rank()]),
            Op::Fill(_) => {
                let count = instruction.regions.first().ok_or("a region is missing")?.parameters.len();
                let (arrays, others) = results.split_at(count);
                takes(&vec![Int; arrays.iter().map(|array| 2 * array.rank()).sum()])?;
                (0..instruction.regions.len()).try_for_each(|at| region(at, arrays, others))
            }
            Op::Accumulate { .. } => takes(&results).and(region(0, &results, &[])),
            Op::CheckIndex { .. } => takes(&vec![Int; operands.len().next_multiple_of(3)]),
            Op::Load { .. } => indexes(0).and_then(|()| holds(results[0])),
            Op::Store { .. } => indexes(1).and_then(|()| holds(operands[operands.len() - 1])),
            Op::Update { .. } | Op::ClearElement | Op::Prefetch => indexes(0),
            Op::Spawn(_) => {
                let count = instruction.regions.first().ok_or("a region is missing")?.results.len();
                agree(&results, &vec![Late; count], "the results")
            }
            Op::Force(_) | Op::IsReady if self.module.form == Form::Ordered => takes(&[Late]),
            Op::Fulfil if self.module.form == Form::Ordered => takes(&[Late, Late]),
            Op::Group => region(0, &[], &results[1..]),
            Op::Drain | Op::Iteration | Op::Cold | Op::Phase | Op::Lazy => region(0, &[], &results),
            Op::Parallel => takes(&[Int, Int]).and(region(0, &[Int], &[])),
            _ => Ok(()),
        }
    }
}
