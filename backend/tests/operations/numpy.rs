use std::path::Path;

use super::*;

fn npy(descriptor: &str, is_fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{descriptor}', 'fortran_order': {order}, 'shape': {shape}, }}");
    [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes(), data].concat()
}

fn run_on(module: &Module, contents: &[u8], out: Option<&Path>) -> Captured {
    let input = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&input, contents).unwrap();
    let arguments = vec![input.path().to_string_lossy().into(), "2".into()];
    let options = RunOptions { arguments, out: out.map(Into::into), ..RunOptions::default() };
    idopt_backend::load(module, &sources(), &Options::default()).unwrap().capture(&options, b"")
}

#[test]
fn any_order_and_numeric_type_gives_the_same_matrix() {
    let files = [
        npy("<f8", false, "(2, 2)", &[1.0, 2.0, 3.0, 4.0].map(f64::to_le_bytes).concat()),
        npy(">f4", true, "(2, 2)", &[1.0, 3.0, 2.0, 4.0].map(f32::to_be_bytes).concat()),
        npy(">i2", false, "(2, 2)", &[0, 1, 0, 2, 0, 3, 0, 4]),
        npy("|u1", true, "(2, 2)", &[1, 3, 2, 4]),
    ];
    for file in files {
        assert_prints(
            run_on(&matrix_and_element(), &file, None),
            "({matrix (1,2),(1,2) of 1.0 2.0 3.0 4.0}, 3.0)",
        );
    }
}

#[test]
fn a_bad_file_is_refused_with_the_cause() {
    let files = [
        (npy("<f8", false, "(4,)", &[0; 32]), "rank 1"),
        (npy("<c16", false, "(1, 1)", &[0; 16]), "'<c16'"),
        (npy("<f8", false, "(2, 2)", &[0; 31]), "truncated"),
        (npy("<f8", false, "(4000000000, 4000000000)", &[]), "truncated"),
        (npy("<f8", false, "(40000000000, 40000000000)", &[]), "impossible"),
        (npy("<f8", false, "(2, 2)", &[])[..40].to_vec(), "truncated"),
        (b"1.0, 2.0, 3.0, 4.0".to_vec(), "not a .npy file"),
    ];
    for (file, cause) in files {
        let run = run_on(&matrix_and_element(), &file, None);
        assert!(run.status == 2 && run.stderr.contains(cause) && run.stderr.contains("`A`"), "{run:?}");
    }
}

#[test]
fn a_result_reads_back_and_a_failed_run_leaves_the_old_file() {
    let (pair, mut single) = (matrix_and_element(), matrix_and_element());
    single.interface.result = single.interface.parameters[0].1.clone();
    single.functions[single.entry].body.results.pop();
    let folder = tempfile::tempdir().unwrap();
    let (out, archive) = (folder.path().join("out.npy"), folder.path().join("out.npz"));
    let input = npy("|i1", true, "(2, 2)", &[1, 3, 2, 255]);

    assert_prints(run_on(&single, &input, Some(&out)), "");
    assert_fails(run_on(&single, &npy("|i1", true, "(1, 1)", &[1]), Some(&out)), "out of bounds");
    assert!(run_on(&pair, &input, Some(&out)).stderr.contains(".npz"));
    let written = std::fs::read(&out).unwrap();
    assert_prints(run_on(&single, &written, None), "{matrix (1,2),(1,2) of 1.0 2.0 3.0 -1.0}");

    assert_prints(run_on(&pair, &input, Some(&archive)), "");
    let archive = std::fs::read(archive).unwrap();
    for part in [&written[..], b"arr_0.npy", b"arr_1.npy"] {
        assert!(archive.windows(part.len()).any(|window| window == part));
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
}
