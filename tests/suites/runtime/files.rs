//! What a program reads and writes.

use std::fs;

use crate::Folder;

const GRID: &str =
    "def main n = {matrix (1,2),(1,n) of [i,j] = float i / float j || i <- 1 to 2; j <- 1 to n};";
const LONG_TEXT: &str =
    "def chatter s t = {for i <- 1 to 20000 do next t = fprint_string s \"0123456789\" t finally t};";

#[test]
fn arguments_are_numbers_as_programs_print_them() {
    let folder = Folder::with("def main a b c d n = a + 0.0, b + 0.0, c + 0.0, d + 0.0, n + 0;");
    let numbers = ".5 -0.15D+04 -Infinity $'2.5\\r' $'+7\\r'";
    assert_eq!(folder.output(&format!("idopt p.id {numbers}")), "(0.5, -1500.0, -inf, 2.5, 7)");
    folder.refuses("idopt p.id 1,5 1 1 1 1", 2, "1,5");
}

#[test]
fn a_file_from_windows_reads_as_any_other() {
    let folder = Folder::with(
        "main = { title, a = scan_string F_ok; items, _ = scanf (Scf : Scs : Scs : Nil) a in title, items };",
    );
    let read = folder.output(r"printf '\xef\xbb\xbftitle\r\n.5\r\nlast\r\n' | idopt p.id");
    assert_eq!(read, r#"("title", Prf 0.5:Prs "":Prs "last":Nil)"#);
}

#[test]
fn a_header_may_be_spelt_as_numpy_would_read_it() {
    let folder = Folder::with("typeof main = vector float -> vector float; def main A = A;");
    let read = |element: &str, shape: &str| {
        let header = format!("{{'descr': {element}, u'fortran_order': False, 'shape': {shape}}}\n");
        let data = [1.5f64, -2.0].map(f64::to_ne_bytes).concat();
        let file = [b"\x93NUMPY\x01\x00", &[header.len() as u8, 0][..], header.as_bytes(), &data].concat();
        fs::write(folder.path("a.npy"), file).unwrap();
        folder.run("./p a.npy")
    };
    folder.output("idopt p.id -o p");
    for element in ["'=f8'", "'f8'", "'|f8'", "'<d'", "'float64'", "u'<f8'"] {
        for shape in ["(2,)", "(2L,)"] {
            assert_eq!(read(element, shape).stdout, "{array (1,2) of 1.5 -2.0}\n", "{element} {shape}");
        }
    }
    assert_eq!([read("'f9'", "(2,)").status, read("'f8'", "(2,").status], [2, 2]);
}

#[test]
fn the_suffix_chooses_the_format_of_a_result() {
    let folder = Folder::with(GRID);
    folder.output("idopt p.id -o p");
    assert_eq!(folder.output("./p 2 --out r.csv && cat r.csv"), "1.0,0.5\n2.0,1.0");
    assert_eq!(folder.output("./p 2 --out R.TSV && cat R.TSV"), "1.0\t0.5\n2.0\t1.0");
    assert_eq!(folder.output("idopt -e '{array (0,1) of True False}' --out r.txt && cat r.txt"), "1\n0");
    folder.output("./p 2 --out r.dat && ./p 2 --out r.npy && cmp r.dat r.npy");
    folder.refuses("./p 2 --out r.h5", 2, ".h5");
    folder.refuses("idopt -e '1, 2' --out r.csv", 2, ".npz");
    folder.refuses("idopt -e '{3D_array (1,1),(1,1),(1,1) of 1}' --out r.csv", 2, ".npy");
    assert_eq!(folder.output("test ! -e r.h5 && cat r.csv"), "1.0,0.5\n2.0,1.0");
}

#[test]
fn a_result_keeps_the_mode_of_its_file_and_the_links_to_it() {
    let folder = Folder::with(GRID);
    folder.output("idopt p.id -o p && mkdir data && ln -s data/r.csv link.csv");
    assert_eq!(folder.output("./p 2 --out link.csv && head -1 data/r.csv"), "1.0,0.5");
    let replaced =
        folder.output("chmod 640 data/r.csv && ./p 1 --out link.csv && stat -c '%a %s' data/r.csv");
    assert_eq!(replaced, "640 8");
    folder.refuses("ulimit -f 8; ./p 9000 --out link.csv", 3, "too large");
    assert_eq!(folder.output("test -L link.csv && cat data/*"), "1.0\n2.0");
}

#[test]
fn lost_output_fails_the_run_even_if_its_status_is_ignored() {
    let ignoring = |status: &str| Folder::with(&format!("{LONG_TEXT} main = {{ _ = {status} in () }};"));
    let folder = ignoring("chatter stdout F_ok");
    folder.refuses("idopt p.id >/dev/full", 3, "No space left");
    folder.refuses("idopt p.id -o p && ./p >&-", 3, "cannot write");
    folder.refuses("ulimit -f 8; ./p >out", 3, "too large");
    for writing in ["chatter s t", "fprint_nl s t", "fclose s (fprint_nl s t)", "fflush s (fprint_nl s t)"] {
        let to_file = format!("{{ s, t = fopen \"/dev/full\" For_Write in {writing} }}");
        ignoring(&to_file).refuses("idopt p.id", 3, "'/dev/full'");
    }
    folder.refuses("idopt -e '1 to 100000' >/dev/full", 3, "No space left");
    folder.refuses("idopt --lang fidil -e 'writeln(1)' >/dev/full", 3, "No space left");
    folder.refuses("idopt --lang ida -e 'writeln stdout 1' >/dev/full", 3, "No space left");
}

#[test]
fn json_is_alone_on_standard_output() {
    let folder = Folder::with("main = { _ = print_string \"step\" F_ok in \"a\\nb\" };");
    fs::write(folder.path("c.fid"), FOREIGN_PRINTER).unwrap();
    let member = "python3 -c 'import json, sys; print(json.load(sys.stdin)[\"result\"])'";
    let run = folder.run(&format!("idopt p.id --json --repeat 2 | {member}"));
    assert_eq!((run.status, &*run.stdout, &*run.stderr), (0, "\"a\\nb\"\n", "stepstep\n"));
    let run = folder.run(&format!("idopt c.fid --json | {member}"));
    assert_eq!((run.status, &*run.stdout, &*run.stderr), (0, "\n", "1\nA"));
}

const FOREIGN_PRINTER: &str = "let put = proc (integer c) -> integer : external (C) putchar;
    let main = proc () : begin integer c; writeln(1); c := put(65) end;";

/// Each program then fails to end, so only a flush can have let its text out.
#[test]
fn every_language_can_flush() {
    let programs = [
        ("id", "def spin n = if n == 1 then 0 else spin (n + 2);
                main = if F_ok? (flush (print_string \"7\\n\" F_ok)) then spin 0 else 0;"),
        ("ida", "def spin n = if n = 1 then 0 else spin (n + 2);
                 sequence var s : number; assign = writeln stdout 7; s = flush stdout in spin s;"),
        ("fid", "let main = proc () : begin
                   long integer n; writeln(7); flush(); n := 0; do n := n + 2; if n = 1 then exit fi od; writeln(n)
                 end;"),
    ];
    for (suffix, source) in programs {
        let folder = Folder::with("");
        fs::write(folder.path(&format!("q.{suffix}")), source).unwrap();
        folder.output(&format!("idopt -O0 q.{suffix} -o q && mkfifo pipe"));
        assert_eq!(folder.output("timeout 60 ./q >pipe & head -1 pipe; kill $!"), "7", "{suffix}");
    }
}

#[test]
fn an_executable_needs_only_the_c_library() {
    let needed = Folder::with(GRID).output("idopt p.id -o p && readelf -d p | grep NEEDED");
    let is_glibc =
        |line: &str| ["[libc.", "[libm.", "[libmvec.", "[ld-linux"].iter().any(|name| line.contains(name));
    assert!(needed.lines().all(is_glibc), "{needed}");
}
