//! Runs a fill at compile time, if it is small and needs nothing but constants.

use idopt_core::{Read, Write};
use rustc_hash::FxHashMap;

use crate::cleanup::fold::evaluate;
use crate::ir::*;

/// The most instructions that are run for one fill.
const FUEL: usize = 4096;

/// The elements of a table, by index.
pub type Contents = FxHashMap<Vec<i64>, Constant>;

/// The contents of each array of the function that can be computed now.
pub fn tables(function: &Function) -> FxHashMap<Value, Contents> {
    let mut machine = Machine {
        values: &function.values,
        known: FxHashMap::default(),
        tables: FxHashMap::default(),
        fuel: 0,
    };
    function.body.walk(&mut |each| match &each.op {
        Op::Constant(constant) => _ = machine.known.insert(each.result(), constant.clone()),
        Op::Fill(_) => _ = machine.fill(each),
        _ => {}
    });
    machine.tables
}

struct Machine<'a> {
    values: &'a Values,
    known: FxHashMap<Value, Constant>,
    tables: FxHashMap<Value, Contents>,
    fuel: usize,
}

/// An array of the fill that is running.
struct Target {
    array: Value,
    bounds: Vec<i64>,
    contents: Contents,
}

impl Machine<'_> {
    fn integers(&self, values: &[Value]) -> Option<Vec<i64>> {
        values
            .iter()
            .map(
                |value| {
                    if let Constant::Int(integer) = self.known.get(value)? { Some(*integer) } else { None }
                },
            )
            .collect()
    }

    /// Gives up at anything that would fail, so that the error is left for the run to report.
    fn fill(&mut self, fill: &Instruction) -> Option<()> {
        let (region, all_bounds) = (&fill.regions[0], self.integers(&fill.operands)?);
        let mut rest = &all_bounds[..];
        let target = |&array: &Value| {
            let bounds = rest.split_off(..2 * self.values[array].rank())?.to_vec();
            bounds.chunks(2).all(|pair| pair[0] <= pair[1]).then(|| Target {
                array,
                bounds,
                contents: Contents::default(),
            })
        };
        let mut targets: Vec<_> = region.parameters.iter().map(target).collect::<Option<_>>()?;
        self.fuel = FUEL;
        let outcome = self.region(region, &[], &mut targets);
        // These held only in one iteration, and a fill inside this one must not rely on them.
        region.for_each_definition(&mut |value| _ = self.known.remove(&value));
        outcome?;
        self.tables
            .extend(fill.results.iter().copied().zip(targets.into_iter().map(|target| target.contents)));
        Some(())
    }

    fn region(
        &mut self,
        region: &Region,
        arguments: &[Constant],
        targets: &mut [Target],
    ) -> Option<Vec<Constant>> {
        region.for_each_definition(&mut |value| _ = self.known.remove(&value));
        self.known.extend(region.parameters.iter().copied().zip(arguments.iter().cloned()));
        for instruction in &region.instructions {
            self.fuel = self.fuel.checked_sub(1)?;
            let results = self.instruction(instruction, targets)?;
            self.known.extend(instruction.results.iter().copied().zip(results));
        }
        self.constants(&region.results)
    }

    fn constants(&self, values: &[Value]) -> Option<Vec<Constant>> {
        values.iter().map(|value| self.known.get(value).cloned()).collect()
    }

    fn instruction(&mut self, instruction: &Instruction, targets: &mut [Target]) -> Option<Vec<Constant>> {
        let Instruction { op, operands, regions, results, .. } = instruction;
        match (op, &operands[..]) {
            (Op::Constant(constant), _) => Some(vec![constant.clone()]),
            (Op::Table(table), _) => {
                let bits = *table.get(usize::try_from(self.integers(operands)?[0]).ok()?)?;
                Some(vec![match self.values[results[0]] {
                    Type::Bool => Constant::Bool(bits != 0),
                    Type::Float => Constant::Float(bits),
                    _ => Constant::Int(bits as i64),
                }])
            }
            (Op::Load { read: Read::Fetch, .. }, [array, index @ ..]) => {
                Some(vec![self.tables.get(array)?.get(&self.integers(index)?)?.clone()])
            }
            (Op::Store { write: Write::Define, .. }, [array, index @ .., value]) => {
                let (index, value) = (self.integers(index)?, self.known.get(value)?.clone());
                let target = targets.iter_mut().find(|target| target.array == *array)?;
                let is_within = index
                    .iter()
                    .zip(target.bounds.chunks(2))
                    .all(|(at, pair)| (pair[0]..=pair[1]).contains(at));
                (is_within && target.contents.insert(index, value).is_none()).then(Vec::new)
            }
            (Op::If, [condition]) => {
                let holds = *self.known.get(condition)? == Constant::Bool(true);
                self.region(&regions[usize::from(!holds)], &[], targets)
            }
            (&Op::For { step, info }, _) if info.bound != LoopBound::Exact && !info.wraps => {
                let [mut index, last] = self.integers(&operands[..2])?[..] else { return None };
                let mut carried = self.constants(instruction.initial_values())?;
                while if step > 0 { index <= last } else { index >= last } {
                    self.fuel = self.fuel.checked_sub(1)?;
                    carried =
                        self.region(&regions[0], &[&[Constant::Int(index)], &carried[..]].concat(), targets)?;
                    index = index.checked_add(step)?;
                }
                Some(carried)
            }
            _ => Some(vec![evaluate(op, &Vec::from_iter(&self.constants(operands)?))?]),
        }
    }
}
