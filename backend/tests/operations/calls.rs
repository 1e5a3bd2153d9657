use idopt_core::{Binary, Comparison};

use super::*;

/// A function of a counter and `extra` other values. Until the counter is 0, it passes it, less one,
/// to `next`, which takes `next_extra` others. At last it gives its first other value, `results` times.
fn countdown(extra: usize, next: usize, next_extra: usize, results: usize) -> Function {
    function(&vec![Type::Int; 1 + extra], |builder, parameters| {
        let (zero, one) = (builder.int(0), builder.int(1));
        let is_done = builder.compare(Comparison::Equal, parameters[0], zero);
        let go_on = |builder: &mut Builder| {
            let mut arguments = vec![builder.binary(Binary::Subtract, parameters[0], one)];
            arguments.extend(vec![builder.binary(Binary::Add, parameters[extra], one); next_extra]);
            builder.emit(Op::Call(FunctionId::new(next)), &arguments, Vec::new(), &vec![Type::Int; results])
        };
        builder.if_else(is_done, |_| vec![parameters[1]; results], go_on)
    })
}

/// At 16 bytes a frame, these would overflow the stack.
const CALLS: usize = 140_000_000;

#[test]
fn tail_calls_take_no_stack_whatever_their_types() {
    let programs = [
        (vec![countdown(1, 0, 1, 1)], 1),
        (vec![countdown(1, 1, 9, 5), countdown(9, 1, 9, 5)], 5),
        (vec![countdown(1, 1, 12, 5), countdown(12, 0, 1, 5)], 5),
    ];
    for (functions, results) in programs {
        let expected = format!("({})", vec![CALLS.to_string(); results].join(", "));
        assert_prints(load(&module(functions))(&format!("{CALLS} 0")), &expected);
    }
}

#[test]
fn deep_recursion_works_and_runaway_recursion_overflows() {
    let run = load(&module([function(&[Type::Int], |builder, n| {
        let (zero, one) = (builder.int(0), builder.int(1));
        let is_done = builder.compare(Comparison::Equal, n[0], zero);
        builder.if_else(
            is_done,
            |_| vec![zero],
            |builder| {
                let less = builder.binary(Binary::Subtract, n[0], one);
                let depth = builder.value(Op::Call(FunctionId::new(0)), &[less], Type::Int);
                vec![builder.binary(Binary::Add, depth, one)]
            },
        )
    })]));
    assert_prints(run("2000000"), "(2000000)");
    assert_fails(run("-1"), "stack overflow");
}
