//! Specialises a function that cannot be inlined on the closures that it is called with.
//!
//! ```text
//! c = closure g, a                    r = call f_g a, x
//! r = call f c, x            =>       function f_g (a, x) { c = closure g, a;  … f's body … }
//! ```
//!
//! A recursive call that passes `c` on then calls the copy too, and applying `c` becomes a call.
//! A function that recurs inside a closure of its own is left alone: its copy would not call itself.

use idopt_core::Span;
use rustc_hash::FxHashMap;

use crate::analysis::calls::CallGraph;
use crate::ir::*;

/// How many instructions may be copied for the calls at one place, beyond the size of the program.
const ALLOWANCE: usize = 500;
/// How many places may spend all that they have.
const MOST_SHARES: usize = 8;

/// A function that wraps its argument in a new closure for each call would be copied without end. Each
/// place in the source has a share of its own, so that such a call takes nothing from the others.
pub struct Budget {
    share: usize,
    left: usize,
    spent: FxHashMap<Span, usize>,
}

impl Budget {
    pub fn of(module: &Module) -> Self {
        let share = ALLOWANCE + module.size();
        Budget { share, left: MOST_SHARES * share, spent: FxHashMap::default() }
    }

    /// Returns whether the call at `place` can afford a copy of this size, and pays if so.
    fn spend(&mut self, place: Span, size: usize) -> bool {
        let spent = self.spent.entry(place).or_default();
        let is_affordable = size <= self.left && *spent + size <= self.share;
        if is_affordable {
            *spent += size;
            self.left -= size;
        }
        is_affordable
    }
}

/// A callee, and the closure operation behind each argument that is known.
type Pattern = (FunctionId, Vec<Option<Op>>);

/// Returns whether it specialised anything.
pub fn specialise(module: &mut Module, budget: &mut Budget) -> bool {
    let mut copies = FxHashMap::<Pattern, FunctionId>::default();
    let (calls, mut next) = (CallGraph::of(module), 0);
    while next < module.functions.len() {
        let id = FunctionId::from_u32(next as u32);
        next += 1;
        let mut closures = FxHashMap::default();
        module.functions[id].body.walk(&mut |each| {
            if matches!(each.op, Op::Closure { .. }) {
                closures.insert(each.result(), each.clone());
            }
        });
        if closures.is_empty() {
            continue;
        }
        let mut function = module.functions[id].clone();
        function.body.walk_mut(&mut |call| {
            let Op::Call(callee) = call.op else { return };
            let known: Vec<_> = call.operands.iter().map(|operand| closures.get(operand)).collect();
            let pattern = (callee, known.iter().map(|each| each.map(|closure| closure.op.clone())).collect());
            if !copies.contains_key(&pattern) {
                let size = module.functions[callee].body.size();
                if known.iter().all(Option::is_none)
                    || calls.recurs_in_closures[callee]
                    || !budget.spend(call.span, size)
                {
                    return;
                }
                let copy = specialised(&module.functions[callee], &known, &function.values);
                let text = format!("{} is specialised on a function argument", copy.name);
                module.remarks.push(Remark { span: copy.span, text });
                copies.insert(pattern.clone(), module.functions.push(copy));
            }
            call.op = Op::Call(copies[&pattern]);
            let passed = |(operand, known): (&Value, &Option<&Instruction>)| {
                known.map_or(vec![*operand], |each| each.operands.clone())
            };
            call.operands = call.operands.iter().zip(&known).flat_map(passed).collect();
        });
        module.functions[id] = function;
    }
    !copies.is_empty()
}

/// A copy of `function` that takes what each known closure holds in place of the closure.
fn specialised(function: &Function, known: &[Option<&Instruction>], caller: &Values) -> Function {
    let mut copy = function.clone();
    let mut builder = Builder::new(&mut copy.values, function.span);
    let parameter = |(&parameter, known): (&Value, &Option<&Instruction>)| {
        let Some(closure) = known else { return vec![parameter] };
        let held: Vec<_> = closure.operands.iter().map(|&value| builder.values.push(caller[value])).collect();
        builder.define(&[parameter], closure.op.clone(), &held, Vec::new());
        held
    };
    copy.body.parameters = function.body.parameters.iter().zip(known).flat_map(parameter).collect();
    copy.body.instructions.splice(..0, builder.instructions);
    copy
}
