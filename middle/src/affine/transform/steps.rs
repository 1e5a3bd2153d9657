//! Recognises a loop over time: one that carries arrays, and in each step fills new ones from them.

use idopt_core::{Comparison, Write};
use rustc_hash::{FxHashMap, FxHashSet};

use super::tiles::{Window, windows_of};
use crate::affine::emit::is_speculable;
use crate::affine::model::Definitions;
use crate::ir::*;
use crate::loops::counted::{Counted, Range};
use crate::loops::emit::{Emit, PLAIN_LOAD};

/// Why a loop is not tiled, for `--explain`.
pub type Refusal = &'static str;

/// One step of such a loop, as it runs if all the tests hold. Every step then makes full arrays with
/// the bounds of those that it replaces, so what the first step would test stands for them all.
pub struct Step {
    pub tests: Vec<Value>,
    /// What computes the scalars that vary with time.
    pub scalars: Vec<Instruction>,
    /// Each is a `Fill`, or stores into the result of an earlier one.
    pub stages: Vec<Instruction>,
    /// What replaces each carried value. The arrays are distinct. Each is the result of a stage, or a carried
    /// array that such a result replaces, as the older of a leapfrog scheme's two is.
    pub next: Vec<Value>,
    /// The bounds of each carried array and each result of a stage.
    pub bounds: FxHashMap<Value, Vec<Value>>,
}

impl Step {
    /// Emits what does not vary with time. The step's instructions define values of their own, except
    /// that they use the loop's index and carried arrays.
    pub fn of(builder: &mut Builder, counted: Counted, definitions: &Definitions) -> Result<Step, Refusal> {
        let mut body = counted.body.duplicate(builder.values, &mut Substitution::default());
        body.substitute(
            &body.parameters.iter().copied().zip(counted.body.parameters.iter().copied()).collect(),
        );
        let step = Step {
            tests: Vec::new(),
            scalars: Vec::new(),
            stages: Vec::new(),
            next: Vec::new(),
            bounds: FxHashMap::default(),
        };
        let varying = counted.body.parameters.iter().copied().collect();
        let mut reader = Reader { step, definitions, varying, same: Substitution::default() };
        for (&carried, &initial) in counted.carried.iter().zip(counted.initial) {
            if builder.values[initial].rank() == 0 {
                continue;
            }
            let queries = (0..builder.values[initial].rank() as u8)
                .flat_map(|at| [Op::LowerBound(at), Op::UpperBound(at)]);
            reader
                .step
                .bounds
                .insert(carried, queries.map(|query| builder.value(query, &[initial], Type::Int)).collect());
            reader.step.tests.push(builder.value(Op::IsFull, &[initial], Type::Bool));
        }
        reader.read(builder, body.instructions)?;

        let results: Vec<_> = body.results.iter().map(|&next| reader.resolve(next)).collect();
        for (&carried, mut next) in counted.carried.iter().zip(results.iter().copied()) {
            if builder.values[next].rank() == 0 {
                reader.step.next.push(next);
                continue;
            }
            let bounds =
                reader.step.bounds.get(&next).ok_or("it carries an array that it does not fill")?.clone();
            let source = counted.carried.iter().position(|&it| it == next);
            if source.is_some_and(|at| counted.carried.contains(&results[at]))
                || reader.step.next.contains(&next)
            {
                next = reader.copy(builder, next);
            }
            for (&new, &old) in bounds.iter().zip(&reader.step.bounds[&carried]) {
                reader.step.tests.push(builder.compare(Comparison::Equal, new, old));
            }
            reader.step.next.push(next);
        }
        Ok(reader.step)
    }
}

struct Reader<'a> {
    definitions: &'a Definitions,
    step: Step,
    /// The values that are not the same in every step.
    varying: FxHashSet<Value>,
    /// What values stand for.
    same: Substitution,
}

impl Reader<'_> {
    fn resolve(&self, value: Value) -> Value {
        self.same.get(&value).copied().unwrap_or(value)
    }

    fn read(&mut self, builder: &mut Builder, instructions: Vec<Instruction>) -> Result<(), Refusal> {
        for mut instruction in instructions {
            instruction.map_uses(&mut |value| self.resolve(value));
            if self.answer(builder, &instruction) {
                continue;
            }
            let varies = instruction.operands.iter().any(|operand| self.varying.contains(operand));
            match instruction.op {
                Op::Fill(Fill::FLAT) if !varies && instruction.regions[0].results.is_empty() => {
                    self.fill(builder, instruction)
                }
                _ if varies && instruction.any(&mut |it| matches!(it.op, Op::Fill(_))) => {
                    return Err("the bounds of an array, or the part that is read, change from step to step");
                }
                Op::Fill(_) => return Err("a step is a recurrence, may fail or may leave holes"),
                Op::If if !varies && is_usually_true(&instruction) => {
                    self.step.tests.push(instruction.operands[0]);
                    let arm = instruction.regions.swap_remove(0);
                    self.read(builder, arm.instructions)?;
                    for (result, inner) in instruction.results.into_iter().zip(arm.results) {
                        self.same.insert(result, self.resolve(inner));
                    }
                }
                Op::IsFull => builder.instructions.push(instruction),
                _ if self.changes_own_array(&instruction) => self.stage(builder, instruction),
                _ if !(is_speculable(&instruction, self.definitions) || self.reads_table(&instruction))
                    || builder.values[instruction.result()].element() == Element::Pointer =>
                {
                    return Err("a step does more than fill arrays");
                }
                _ if varies || instruction.op == PLAIN_LOAD => {
                    self.varying.insert(instruction.result());
                    self.step.scalars.push(instruction);
                }
                _ => builder.instructions.push(instruction),
            }
        }
        Ok(())
    }

    /// Whether it loads from an array that is the same in every step.
    fn reads_table(&self, instruction: &Instruction) -> bool {
        instruction.op == PLAIN_LOAD && !self.varying.contains(&instruction.operands[0])
    }

    /// Whether it stores into an array that this step has made, and that therefore has no other name.
    fn changes_own_array(&self, instruction: &Instruction) -> bool {
        let is_own = |array| self.step.stages.iter().any(|stage| stage.results.contains(array));
        instruction.results.is_empty() && stored_by(instruction).iter().any(is_own)
    }

    /// Answers a question about the bounds or fullness of an array that changes with time.
    fn answer(&mut self, builder: &mut Builder, question: &Instruction) -> bool {
        let Some(bounds) = question.operands.first().and_then(|array| self.step.bounds.get(array)) else {
            return false;
        };
        let answer = match question.op {
            Op::LowerBound(dimension) => bounds[2 * usize::from(dimension)],
            Op::UpperBound(dimension) => bounds[2 * usize::from(dimension) + 1],
            Op::IsFull => builder.bool(true),
            _ => return false,
        };
        self.same.insert(question.result(), answer);
        true
    }

    fn fill(&mut self, builder: &mut Builder, fill: Instruction) {
        let mut operands = &fill.operands[..];
        for (&result, &parameter) in fill.results.iter().zip(&fill.regions[0].parameters) {
            let bounds = operands.split_off(..2 * builder.values[result].rank()).unwrap_or_default();
            self.step.bounds.extend([(result, bounds.to_vec()), (parameter, bounds.to_vec())]);
            self.varying.insert(result);
            for pair in bounds.chunks(2) {
                self.step.tests.push(builder.compare(Comparison::LessOrEqual, pair[0], pair[1]));
            }
        }
        self.stage(builder, fill);
    }

    fn stage(&mut self, builder: &mut Builder, mut stage: Instruction) {
        for region in &mut stage.regions {
            region.walk_regions_mut(&mut |region| region.instructions.retain(|it| !self.answer(builder, it)));
        }
        stage.map_uses(&mut |value| self.resolve(value));
        self.step.stages.push(stage);
    }

    /// Adds a stage that copies an array.
    fn copy(&mut self, builder: &mut Builder, array: Value) -> Value {
        let (ty, bounds) = (builder.values[array], self.step.bounds[&array].clone());
        let region = builder.region(&[ty], |builder, target| {
            copy_slots(builder, array, target[0], &windows_of(&bounds), &[]);
            Vec::new()
        });
        let results = builder.fresh(&[ty]);
        let copy = results[0];
        self.fill(
            builder,
            Instruction {
                op: Op::Fill(Fill::FLAT),
                operands: bounds,
                regions: vec![region],
                results,
                span: builder.span,
            },
        );
        copy
    }
}

/// Whether a conditional's first arm is the version to tile: it makes arrays, or the other is an exception.
fn is_usually_true(conditional: &Instruction) -> bool {
    conditional.regions[0].any(&mut |it| matches!(it.op, Op::Fill(_)))
        || conditional.regions[1].instructions.iter().any(|it| matches!(it.op, Op::Cold | Op::Fail))
}

/// The array of each store in `instruction`.
pub fn stored_by(instruction: &Instruction) -> Vec<Value> {
    let mut arrays = Vec::new();
    instruction.walk(&mut |it| arrays.extend(matches!(it.op, Op::Store { .. }).then(|| it.operands[0])));
    arrays
}

/// Copies the slots within `windows` of an array of numbers or booleans. `shifts` are added to the first
/// coordinates of their places in `to`.
pub fn copy_slots(builder: &mut Builder, from: Value, to: Value, windows: &[Window], shifts: &[Value]) {
    copy_from(builder, [from, to], windows, shifts, &[]);
}

fn copy_from(
    builder: &mut Builder,
    [from, to]: [Value; 2],
    windows: &[Window],
    shifts: &[Value],
    index: &[Value],
) {
    if let [(first, last), inner @ ..] = windows {
        return builder.each_independent(Range::upwards(*first, *last), |builder, next| {
            copy_from(builder, [from, to], inner, shifts, &[index, &[next]].concat());
        });
    }
    let ty = match builder.values[from] {
        Type::Array { element: Element::Bool, .. } => Type::Bool,
        Type::Array { element: Element::Int, .. } => Type::Int,
        _ => Type::Float,
    };
    let value = builder.value(PLAIN_LOAD, &[&[from], index].concat(), ty);
    let store = Op::Store { write: Write::Define, check_bounds: false, tracked: false };
    let mut place = index.to_vec();
    place
        .iter_mut()
        .zip(shifts)
        .for_each(|(coordinate, &shift)| *coordinate = builder.add(*coordinate, shift));
    builder.effect(store, &[&[to], &place[..], &[value]].concat());
}
