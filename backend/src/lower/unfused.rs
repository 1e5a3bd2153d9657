//! Float arithmetic that is never fused.
//!
//! A remainder or a rounding turns a change in the last bit into a jump. Random number generators
//! are made of them, and one fused multiply-add would give a simulation other particles.

use idopt_core::{Binary, Unary};
use idopt_middle::ir::{Element, Function, Op, Value};
use inkwell::values::InstructionOpcode as Opcode;
use rustc_hash::{FxHashMap, FxHashSet};

/// The sums and products in the expressions under such operations.
pub fn before_jumps(function: &Function) -> FxHashSet<Value> {
    let (mut work, mut arithmetic) = (Vec::new(), FxHashMap::default());
    function.body.walk(&mut |each| match each.op {
        Op::Binary(Binary::FloatRemainder) | Op::Unary(Unary::Truncate | Unary::Floor) => {
            work.push(each.operands[0])
        }
        Op::Binary(binary) if function.values[each.result()].element() == Element::Float => {
            arithmetic.insert(each.result(), (binary, [each.operands[0], each.operands[1]]));
        }
        _ => {}
    });
    let mut unfused = FxHashSet::default();
    while let Some(value) = work.pop() {
        if let Some((binary, operands)) = arithmetic.remove(&value) {
            unfused.extend(fusable(binary).map(|_| value));
            work.extend(operands);
        }
    }
    unfused
}

pub fn fusable(binary: Binary) -> Option<Opcode> {
    match binary {
        Binary::Add => Some(Opcode::FAdd),
        Binary::Subtract => Some(Opcode::FSub),
        Binary::Multiply => Some(Opcode::FMul),
        _ => None,
    }
}
