//! Finds the float arithmetic that must not be fused.
//!
//! A rounding, a remainder or a comparison turns a change in the last bit into a jump: with a fused
//! multiply-add, `ceiling (0.1 * 10.0 - 1.0)` is 1. So the whole expression under such an operation
//! is rounded step by step, through conditionals and calls. The search stops at arrays and at the
//! values that loops carry, or one test of a checksum would slow the matrix product behind it.

use cranelift_entity::SecondaryMap;
use idopt_core::{Binary, Unary};
use idopt_middle::ir::{Element, FunctionId, Instruction, Module, Op, Value};
use inkwell::values::InstructionOpcode as Opcode;
use rustc_hash::{FxHashMap, FxHashSet};

type Node = (FunctionId, Value);

/// For each function, the sums and products that are rounded by themselves.
pub fn unfused_values(module: &Module) -> SecondaryMap<FunctionId, FxHashSet<Value>> {
    let (mut work, mut fusable_values) = (Vec::new(), FxHashSet::default());
    let mut sources = FxHashMap::<Node, Vec<Node>>::default();
    for (id, function) in &module.functions {
        let is_float = |value: &Value| function.values[*value].element() == Element::Float;
        function.body.walk(&mut |each| {
            if is_discontinuous(&each.op) {
                work.extend(each.operands.iter().copied().filter(is_float).map(|operand| (id, operand)));
            }
            if matches!(each.op, Op::Binary(binary) if fusable(binary).is_some()) && is_float(&each.result())
            {
                fusable_values.insert((id, each.result()));
            }
            for_each_flow(module, id, each, &mut |from, to: Node| {
                if module.functions[to.0].values[to.1].element() == Element::Float {
                    sources.entry(to).or_default().push(from);
                }
            });
        });
    }
    let mut unfused = SecondaryMap::<FunctionId, FxHashSet<Value>>::new();
    while let Some(node) = work.pop() {
        unfused[node.0].extend(fusable_values.contains(&node).then_some(node.1));
        work.extend(sources.remove(&node).unwrap_or_default());
    }
    unfused
}

fn is_discontinuous(op: &Op) -> bool {
    use Unary::{Ceiling, FloatToInt, Floor, Round, Truncate};
    matches!(
        op,
        Op::Compare(_)
            | Op::Binary(Binary::FloatRemainder)
            | Op::Unary(Floor | Ceiling | Truncate | Round | FloatToInt)
    )
}

/// Visits each pair of a value and one that the instruction computes from it.
fn for_each_flow(
    module: &Module,
    id: FunctionId,
    instruction: &Instruction,
    visit: &mut impl FnMut(Node, Node),
) {
    let Instruction { op, operands, regions, results, .. } = instruction;
    let mut pair = |(source, from): (FunctionId, &[Value]), (target, to): (FunctionId, &[Value])| {
        from.iter().zip(to).for_each(|(&from, &to)| visit((source, from), (target, to)));
    };
    match *op {
        Op::Call(callee) => {
            let body = &module.functions[callee].body;
            pair((id, operands), (callee, &body.parameters));
            pair((callee, &body.results), (id, results));
        }
        Op::If | Op::Cold => regions.iter().for_each(|arm| pair((id, &arm.results), (id, results))),
        _ if op.is_total() => operands.chunks(1).for_each(|operand| pair((id, operand), (id, results))),
        _ => {}
    }
}

pub fn fusable(binary: Binary) -> Option<Opcode> {
    match binary {
        Binary::Add => Some(Opcode::FAdd),
        Binary::Subtract => Some(Opcode::FSub),
        Binary::Multiply => Some(Opcode::FMul),
        _ => None,
    }
}
