//! Reports each allocation and each copy of a whole array that a loop repeats, with its cause.

use cranelift_entity::SecondaryMap;
use idopt_core::{Binary, Span, Unary};
use rustc_hash::{FxHashMap, FxHashSet};

use super::loans::Loans;
use crate::analysis::calls::CallGraph;
use crate::ir::*;

pub const REUSED: &str = "allocates an array each time round, in the buffer of one that has died";
const COLLECTED: &str = "allocates an array each time round, and leaves it to the collector, since it is kept in a \
                         data structure or by a task; an array that is only passed on is reused at once";
const FALLBACK: &str = "allocates an array instead, if a test of its bounds or indices fails at run time";
const OBJECT: &str = "allocates an object each time round: a list cell, a constructor, a record or a closure that \
                      outlives the place where it is made";

/// What ownership has found in one function.
#[derive(Default)]
pub struct Findings {
    pub loans: Loans,
    /// The values that stand for the function's results in `loans`.
    pub returned: Vec<Value>,
    /// By the flag that says whether an accumulator takes its initial array over.
    pub takeovers: FxHashMap<Value, Takeover>,
}

pub struct Takeover {
    pub old: Value,
    /// Whether nothing else holds the array. It is not even asked if the array is used again.
    pub permit: Option<Value>,
}

/// The module has its flags, and the answers to its requests are constants.
pub fn explain(
    module: &Module,
    calls: &CallGraph,
    findings: &FxHashMap<FunctionId, Findings>,
) -> Vec<Remark> {
    let mut flags =
        Flags { module, lost: SecondaryMap::new(), repeated: FxHashSet::default(), changed: true };
    flags.repeated.extend(module.functions.keys().filter(|&id| calls.is_recursive(id)));
    while std::mem::take(&mut flags.changed) {
        for (id, function) in &module.functions {
            flags.region(id, &function.body, flags.repeated.contains(&id));
        }
    }
    let mut explainer =
        Explainer { findings, flags, calls: FxHashMap::default(), updated: Vec::new(), remarks: Vec::new() };
    for (id, function) in &module.functions {
        function.body.walk(&mut |call| {
            if let Op::Call(callee) = call.op {
                explainer.calls.entry(callee).or_default().push((id, call));
            }
        });
    }
    for (id, function) in &module.functions {
        explainer.region(id, &function.body, explainer.flags.repeated.contains(&id));
    }
    explainer.remarks
}

/// Finds the flags that may be false again and again. One that is false only in the first iteration of an
/// outermost loop does not count, since the copy that follows is then owned.
struct Flags<'a> {
    module: &'a Module,
    lost: SecondaryMap<FunctionId, FxHashSet<Value>>,
    /// The functions that a loop or a recursion calls.
    repeated: FxHashSet<FunctionId>,
    changed: bool,
}

impl Flags<'_> {
    /// Marks each of `targets` whose source is lost.
    fn flow(&mut self, (from, sources): (FunctionId, &[Value]), (to, targets): (FunctionId, &[Value])) {
        for (source, &target) in sources.iter().zip(targets) {
            if self.lost[from].contains(source) {
                self.changed |= self.lost[to].insert(target);
            }
        }
    }

    fn region(&mut self, id: FunctionId, region: &Region, is_repeated: bool) {
        for instruction in region.instructions.iter().filter(|it| it.op != Op::Cold) {
            let Instruction { op, operands, regions, results, .. } = instruction;
            regions.iter().for_each(|nested| self.region(id, nested, is_repeated || instruction.is_loop()));
            match op {
                Op::Constant(Constant::Bool(false)) => self.changed |= self.lost[id].insert(results[0]),
                Op::Unary(Unary::Not) if !self.lost[id].contains(&operands[0]) => {
                    self.changed |= self.lost[id].insert(results[0]);
                }
                Op::Binary(Binary::And) => self.flow((id, operands), (id, &[results[0]; 2])),
                Op::If => regions.iter().for_each(|arm| self.flow((id, &arm.results), (id, results))),
                Op::For { .. } | Op::While(_) => {
                    let body = &regions[regions.len() - 1];
                    self.flow((id, &body.results), (id, instruction.carried(body)));
                    self.flow((id, &body.results), (id, results));
                    if is_repeated {
                        self.flow((id, instruction.initial_values()), (id, instruction.carried(body)));
                    }
                }
                &Op::Call(callee) => {
                    let body = &self.module.functions[callee].body;
                    self.flow((callee, &body.results), (id, results));
                    if is_repeated {
                        self.changed |= self.repeated.insert(callee);
                        self.flow((id, operands), (callee, &body.parameters));
                    }
                }
                _ => {}
            }
        }
    }
}

struct Explainer<'a> {
    findings: &'a FxHashMap<FunctionId, Findings>,
    flags: Flags<'a>,
    /// The calls of each function, and the functions that they stand in.
    calls: FxHashMap<FunctionId, Vec<(FunctionId, &'a Instruction)>>,
    /// The places of the updates in place of which the code in hand is another version.
    updated: Vec<Span>,
    remarks: Vec<Remark>,
}

impl Explainer<'_> {
    fn region(&mut self, id: FunctionId, region: &Region, is_repeated: bool) {
        for instruction in region.instructions.iter().filter(|it| it.op != Op::Cold) {
            let outside = self.updated.len();
            for nested in &instruction.regions {
                self.region(id, nested, is_repeated || instruction.is_loop());
                if instruction.op == Op::If {
                    let takeovers = &self.findings[&id].takeovers;
                    let is_update =
                        |it: &Instruction| it.op == Op::If && takeovers.contains_key(&it.operands[0]);
                    nested.walk(&mut |it| self.updated.extend(is_update(it).then_some(it.span)));
                }
            }
            self.updated.truncate(outside);
            if is_repeated {
                self.instruction(id, instruction);
            }
        }
    }

    fn instruction(&mut self, id: FunctionId, instruction: &Instruction) {
        let text = match instruction.op {
            Op::Fill(_) if self.updated.contains(&instruction.span) => FALLBACK.into(),
            Op::Fill(_) | Op::NewArray
                if self.escapes(id, instruction.results[0], &mut FxHashSet::default()) =>
            {
                COLLECTED.into()
            }
            Op::Fill(_) | Op::NewArray => REUSED.into(),
            Op::Construct { layout, .. } if layout.slots > 0 => OBJECT.into(),
            Op::If if let Some(cause) = self.cause_of_copy(id, instruction.operands[0]) => cause,
            _ => return,
        };
        self.remarks.push(Remark { span: instruction.span, text });
    }

    fn cause_of_copy(&self, id: FunctionId, takes: Value) -> Option<String> {
        let (Findings { takeovers, .. }, lost) = (&self.findings[&id], &self.flags.lost[id]);
        let Takeover { old, permit } = *takeovers.get(&takes).filter(|_| lost.contains(&takes))?;
        let (verb, cause) = match permit {
            None => ("copies", "it is needed afterwards, or belongs to a data structure; pass it on instead"),
            Some(permit) if !lost.contains(&permit) => {
                ("may copy", "where it comes from it is still needed, or is kept in a data structure")
            }
            Some(_) if self.findings[&id].loans.reach(old).contains(&None) => {
                ("copies", "it is also kept in a data structure or by a task; keep only what is needed of it")
            }
            Some(_) => ("copies", "it is still in use under another name; read that one first"),
        };
        Some(format!("{verb} the whole old array each time round: {cause}"))
    }

    /// Whether a data structure or a task may come to hold the array, here or in a caller.
    fn escapes(&self, id: FunctionId, array: Value, seen: &mut FxHashSet<(FunctionId, Value)>) -> bool {
        if !seen.insert((id, array)) {
            return false;
        }
        let Findings { loans, returned, .. } = &self.findings[&id];
        let holders = loans.reach(array);
        let mut passed_back = (0..returned.len()).filter(|&at| holders.contains(&Some(returned[at])));
        let calls = self.calls.get(&id).map_or(&[][..], Vec::as_slice);
        holders.contains(&None)
            || passed_back
                .any(|at| calls.iter().any(|&(caller, call)| self.escapes(caller, call.results[at], seen)))
    }
}
