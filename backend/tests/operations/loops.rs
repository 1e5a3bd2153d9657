use idopt_core::{Binary, Read, Write};

use super::*;

#[test]
fn an_index_never_overflows() {
    let (least, most) = (i64::MIN, i64::MAX);
    let ranges = [
        (most - 2, most),
        (least + 2, least),
        (most - 7, most - 1),
        (least + 8, least + 1),
        (5, 5),
        (0, 9),
        (9, 0),
    ];
    for step in [1, -1, 3, -3, most, least] {
        let run = load(&module([function(&[Type::Int; 2], |builder, range| {
            let (zero, one) = (builder.int(0), builder.int(1));
            builder.for_loop(
                (range[0], range[1], step),
                LoopInfo::default(),
                &[zero, zero],
                |builder, index, carried| vec![builder.binary(Binary::Add, carried[0], one), index],
            )
        })]));
        for (first, last) in ranges {
            let indices = std::iter::successors(Some(first), |index| index.checked_add(step));
            let indices: Vec<_> =
                indices.take_while(|&index| if step > 0 { index <= last } else { index >= last }).collect();
            assert_prints(
                run(&format!("{first} {last}")),
                &format!("({}, {})", indices.len(), indices.last().unwrap_or(&0)),
            );
        }
    }
}

#[test]
fn a_parallel_loop_runs_every_chunk_and_fails_as_the_lowest() {
    let run = load(&module([function(&[Type::Int; 2], |builder, parameters| {
        let (count, zero) = (parameters[0], builder.int(0));
        let parts = builder.value(Op::Scratch, &[zero, parameters[1]], array(Element::Int));
        let chunk = builder.region(&[Type::Int], |builder, chunk| {
            let read = Op::Load { read: Read::Fetch, check_bounds: true, presence: Presence::Full };
            builder.value(read, &[parts, chunk[0]], Type::Int);
            builder.effect(
                Op::Store { write: Write::Define, check_bounds: false, tracked: false },
                &[parts, chunk[0], chunk[0]],
            );
            Vec::new()
        });
        builder.emit(Op::Parallel, &[count, zero], vec![chunk], &[]);
        builder.for_loop((zero, parameters[1], 1), LoopInfo::default(), &[zero], |builder, index, sum| {
            let read = Op::Load { read: Read::Fetch, check_bounds: false, presence: Presence::Full };
            let part = builder.value(read, &[parts, index], Type::Int);
            vec![builder.binary(Binary::Add, sum[0], part)]
        })
    })]));
    assert_prints(run("1000001 1000000"), "(500000500000)");
    assert_fails(run("1000001 500000"), "index [500001] is out of bounds (0,500000)");
}

/// With so many chunks of nearly equal size, the parts agree on who compiles which only if they
/// see exactly the same program.
#[test]
fn an_executable_links_from_several_parts() {
    const LOOPS: i64 = 60;
    let module = module([function(&[], |builder, _| {
        let (zero, one) = (builder.int(0), builder.int(1));
        let total = builder.value(Op::Scratch, &[zero, zero], array(Element::Int));
        builder.effect(
            Op::Store { write: Write::Define, check_bounds: false, tracked: false },
            &[total, zero, zero],
        );
        for length in 0..LOOPS {
            let chunk = builder.region(&[Type::Int], |builder, _| {
                let add = builder.region(&[Type::Int], |builder, old| {
                    vec![(0..=length).fold(old[0], |sum, _| builder.binary(Binary::Add, sum, one))]
                });
                builder.emit(Op::Update { check_bounds: false }, &[total, zero], vec![add], &[])
            });
            builder.emit(Op::Parallel, &[one, zero], vec![chunk], &[]);
        }
        let read = Op::Load { read: Read::Fetch, check_bounds: false, presence: Presence::Full };
        vec![builder.value(read, &[total, zero], Type::Int)]
    })]);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("program");
    idopt_backend::link_executable(&module, &sources(), &Options::default(), &path).unwrap();
    assert_eq!(
        std::process::Command::new(&path).output().unwrap().stdout,
        format!("({})\n", LOOPS * (LOOPS + 1) / 2).as_bytes()
    );
}
