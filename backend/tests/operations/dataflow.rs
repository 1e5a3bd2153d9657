use idopt_core::{Binary, Read, Write};

use super::*;

/// `A[i] = A[i+1] + 1` for i from 1 to n - 1, in that order, and then `A[n] = 100 / divisor`.
fn chain(is_windowed: bool) -> Module {
    module([function(&[Type::Int; 2], |builder, parameters| {
        let (n, one) = (parameters[0], builder.int(1));
        let slots = builder.value(Op::NewArray, &[one, n], array(Element::Int));
        let read = Op::Load { read: Read::Fetch, check_bounds: true, presence: Presence::Pending };
        let define = |builder: &mut Builder, index, value: &dyn Fn(&mut Builder) -> Value| {
            let task = builder.region(&[], |builder, _| {
                let operands = [slots, index, value(builder)];
                builder
                    .effect(Op::Store { write: Write::Define, check_bounds: true, tracked: true }, &operands);
                Vec::new()
            });
            builder.emit(Op::Spawn(TaskKind::Builder), &[], vec![task], &[])
        };
        let window = builder.value(Op::Window { exact: false }, &[one], Type::Object);
        let last = builder.binary(Binary::Subtract, n, one);
        builder.for_loop((one, last, 1), LoopInfo::default(), &[], |builder, index, _| {
            let iteration = |builder: &mut Builder| {
                define(builder, index, &|builder| {
                    let next = builder.binary(Binary::Add, index, one);
                    let next = builder.value(read.clone(), &[slots, next], Type::Int);
                    builder.binary(Binary::Add, next, one)
                })
            };
            if !is_windowed {
                return iteration(builder);
            }
            let region = builder.region(&[], |builder, _| iteration(builder));
            builder.emit(Op::Iteration, &[window], vec![region], &[])
        });
        define(builder, n, &|builder| {
            let operands = [builder.int(100), parameters[1]];
            builder.value(
                Op::Divide { division: idopt_core::Division::FlooredQuotient, checked: true },
                &operands,
                Type::Int,
            )
        });
        vec![builder.value(read, &[slots, one], Type::Int)]
    })])
}

#[test]
fn many_reads_wait_at_once() {
    assert_prints(load(&chain(false))("300000 100"), "(300000)");
}

#[test]
fn a_builders_failure_is_the_cause_of_what_waits_for_it() {
    assert_fails(load(&chain(false))("10 0"), "division by zero");
}

#[test]
fn a_default_window_widens_with_one_warning() {
    let run = load(&chain(true))("20000 100");
    assert_eq!((run.status, &*run.stdout, run.stderr.matches("warning").count()), (0, "(20000)\n", 1));
}

#[test]
fn a_promise_that_stands_for_itself_is_a_deadlock() {
    let run = load(&module([function(&[], |builder, _| {
        let promise = builder.value(Op::Promise, &[], Type::Late);
        builder.effect(Op::Fulfil, &[promise, promise]);
        vec![builder.value(Op::Force(Presence::Pending), &[promise], Type::Int)]
    })]));
    assert_fails(run(""), "deadlock");
}
