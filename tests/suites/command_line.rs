//! The `idopt` command as a user meets it: options, exit statuses and the files that it writes.

mod runtime;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use idopt_tests::case::{self, Case};
use idopt_tests::process::{self, Finished};

const SUM: &str = "def main n = foldl (+) 0 {array (1,n) of [i] = i * i || i <- 1 to n};";

/// A scratch folder to run commands in.
struct Folder(tempfile::TempDir);

impl Folder {
    /// It holds `source` as `p.id`.
    fn with(source: &str) -> Self {
        let folder = Folder(tempfile::tempdir().unwrap());
        fs::write(folder.path("p.id"), source).unwrap();
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Runs a line of shell, in which `idopt` is the command under test.
    fn run(&self, line: &str) -> Finished {
        let line = format!("set -o pipefail; idopt() {{ \"$0\" \"$@\"; }}; {line}");
        let mut shell = Command::new("bash");
        process::run(shell.args(["-c", &line, env!("CARGO_BIN_EXE_idopt")]).current_dir(&self.0), "")
    }

    #[track_caller]
    fn output(&self, line: &str) -> String {
        let run = self.run(line);
        assert_eq!(run.status, 0, "{line}\n{}", run.stderr);
        run.stdout.trim_end().into()
    }

    #[track_caller]
    fn refuses(&self, line: &str, status: i32, words: &str) {
        let run = self.run(line);
        assert_eq!((run.status, &*run.stdout), (status, ""), "{line}\n{}", run.stderr);
        assert!(run.stderr.contains(words), "{line}\n{}", run.stderr);
    }
}

#[test]
fn options_stand_anywhere_and_the_last_prevails() {
    let folder = Folder::with(SUM);
    assert_eq!(folder.output("idopt -O0 p.id --threads 2 3 --loop-bound=8 -O3"), "14");
    assert_eq!(folder.output("IDOPT_THREADS=3 idopt p.id 4"), "30");
    assert_eq!(folder.output("IDOPT_THREADS= idopt p.id 4"), "30");
    folder.refuses("IDOPT_THREADS=many idopt p.id 4", 2, "IDOPT_THREADS");
}

#[test]
fn arguments_are_read_as_their_types() {
    let folder = Folder::with("def main i x b s = i + 1, x * 2.0, not b, conc s \"!\";");
    assert_eq!(folder.output("idopt p.id -3 -1e-1 true 'a b'"), "(-2, -0.2, False, \"a b!\")");
    assert_eq!(folder.output("idopt p.id 0 -inf False -- --check"), "(1, -inf, True, \"--check!\")");
    folder.refuses("idopt p.id 1.5 1 True s", 2, "1.5");
    folder.refuses("idopt p.id 1", 2, "4 arguments");
}

#[test]
fn an_expression_replaces_main() {
    let folder = Folder::with("def half x = x / 2.0;");
    assert_eq!(folder.output("idopt p.id -e 'half 5.0'"), "2.5");
    assert_eq!(folder.output("idopt -e '-2 * 3'"), "-6");
    assert_eq!(folder.output("idopt p.id -e half 3"), "1.5");
    folder.refuses("idopt p.id", 1, "main");
    folder.refuses("idopt -e '1 +'", 1, "error");
}

#[test]
fn checking_runs_nothing_and_needs_no_main() {
    assert_eq!(Folder::with("main = 1 + error \"ran\";").output("idopt --check p.id"), "");
    assert_eq!(Folder::with("def f x = x;").output("idopt --check p.id"), "");
    Folder::with("def f x = y;").refuses("idopt --check p.id", 1, "p.id:1:11");
}

#[test]
fn warnings_can_be_denied_or_silenced() {
    let folder = Folder::with("typeof f = float -> float; def f x = -x^2; main = f 2.0;");
    for action in ["", "--check", "--emit core", "--emit obj", "-e 'f 1.0'"] {
        let run = folder.run(&format!("idopt p.id {action}"));
        assert!(run.status == 0 && run.stderr.starts_with("warning"), "{run:?}");
        assert_eq!(run.stderr.matches("p.id:1:38").count(), 1, "{run:?}");
        let quiet = folder.run(&format!("idopt p.id {action} --deny-warnings --no-warnings"));
        assert_eq!((quiet.status, quiet.stdout, &*quiet.stderr), (0, run.stdout, ""));
        folder.refuses(&format!("idopt p.id {action} --no-warnings --deny-warnings"), 1, "p.id:1:38");
    }
    assert_eq!(Folder::with(SUM).output("idopt --deny-warnings p.id 2"), "5");
}

#[test]
fn no_example_benchmark_or_documented_program_earns_a_warning() {
    let root = process::repository_root();
    let shown = Case::discover(&root).into_iter().filter(|case| {
        let is_shown = case.name.starts_with("examples/") || case.name.contains(".md:");
        is_shown && case.expected_status() != 1 && !case.all("stderr").concat().contains("warning")
    });
    let pages_and_examples = shown.map(|case| match case.origin {
        case::Origin::File(path) => idopt::Input::Path(path),
        case::Origin::Page(suffix) => {
            idopt::Input::Text { name: format!("{}.{suffix}", case.name), text: case.text }
        }
    });
    let benchmarks = case::SUFFIXES.iter().flat_map(|suffix| case::files(&root.join("benchmarks"), suffix));
    let inputs: Vec<_> = pages_and_examples.chain(benchmarks.map(idopt::Input::Path)).collect();
    assert!(inputs.len() > 50);
    let complaints = |input| {
        let request = idopt::Request { input: Some(input), ..Default::default() };
        idopt::check_with(&request, &Default::default()).unwrap_or_else(|error| error.to_string())
    };
    let complaints: String = inputs.into_iter().map(complaints).collect();
    assert!(complaints.is_empty(), "{complaints}");
}

#[test]
fn an_expression_takes_arguments_without_a_file() {
    let folder = Folder::with("def corner A = A[1,2];");
    folder.output("idopt -e '{matrix (1,1),(1,2) of 1.5 2.5}' --out m.npy && cp m.npy data");
    folder.output("idopt -e '{vector (1,2) of 3 4}' --out v.npy");
    assert_eq!(folder.output("idopt -e bounds m.npy"), "((1, 1), (1, 2))");
    assert_eq!(folder.output("idopt -e '{fun A = A}' data"), "{matrix (1,1),(1,2) of 1.5 2.5}");
    assert_eq!(folder.output("idopt -e '{fun (A, x) = A[2] / 2.0, x * x}' v.npy 0.5"), "(2.0, 0.25)");
    assert_eq!(folder.output("idopt -e corner p.id m.npy"), "2.5");
    assert_eq!(folder.output("idopt -e abs -1e3; idopt -e abs -3; idopt -e length word"), "1000.0\n3\n4");
    assert_eq!(folder.output("idopt -e length 1.25"), "4");
    folder.output("idopt -e '{vector (1,1) of True}' --out b.npy");
    assert_eq!(folder.output("idopt -e '{fun A = A[1]}' b.npy"), "True");
    folder.refuses("idopt -e bounds absent.npy", 2, "absent.npy");
    folder.refuses("idopt -e corner absent.id m.npy", 2, "cannot read absent.id");
    folder.refuses("idopt m.npy p.id", 2, "a NumPy array, not source text");
}

#[test]
fn output_replaces_only_what_idopt_writes() {
    let folder = Folder::with(SUM);
    folder.output("idopt -e '{vector (1,1) of 7}' --out old.npy && cp old.npy data && cp p.id q.id");
    folder.output("echo 'function of x' > notes; echo 1,2 > p.o; ln -s data link; sha256sum * > .sum");
    folder.refuses("idopt p.id 3 -o old.npy", 2, "--out old.npy");
    folder.refuses("idopt p.id 3 -o new.npz", 2, "--out new.npz");
    for options in ["-o data", "-o link", "-o q.id", "-o notes --emit ssa", "--emit obj"] {
        folder.refuses(&format!("idopt p.id {options}"), 2, "overwrite");
    }
    folder.output("sha256sum --quiet -c .sum && touch product");
    for options in ["--emit core", "--emit ssa", "--emit llvm", "--emit asm", "--emit obj", "", ""] {
        folder.output(&format!("idopt -O0 p.id -o product {options}"));
    }
    assert_eq!(folder.output("idopt p.id --emit ssa -o /dev/null; ./product 2"), "5");
}

#[test]
fn a_library_may_have_a_version_after_its_suffix() {
    let folder = Folder::with("");
    let program = "let twice = proc (integer n) -> integer : external (C) twice;
                   let main = proc () : writeln(twice(21));";
    fs::write(folder.path("p.fid"), program).unwrap();
    fs::write(folder.path("t.c"), "int twice(int n) { return 2 * n; }").unwrap();
    folder.output("mkdir lib && cc -shared -fPIC t.c -Wl,-soname,libt.so.3 -o lib/libt.so.3.1");
    folder.output("ln -s libt.so.3.1 lib/libt.so.3");
    assert_eq!(folder.output("idopt p.fid --with lib/libt.so.3"), "42");
    assert_eq!(folder.output("idopt p.fid --with lib/libt.so.3.1 -o p && cd lib && ../p"), "42");
    folder.refuses("cp p plugin; idopt p.fid --with plugin", 2, "compiled code, not source text");
}

#[test]
fn a_wrong_command_line_is_status_two() {
    let folder = Folder::with(SUM);
    for (line, words) in [
        ("", "Usage"),
        ("absent.id", "absent.id"),
        (". 1", "directory"),
        ("p.id 1 -O4", "4"),
        ("p.id 1 --threads 0", "--threads"),
        ("p.id 1 --loop-bound 0", "--loop-bound"),
        ("p.id 1 --thread 2", "--threads"),
        ("p.id 1 --fast-math --strict-fp", "--strict-fp"),
        ("p.id 1 --target-cpu abacus", "abacus"),
        ("p.id 1 -D N=2", "preprocessor"),
        ("p.id 1 --with p.id", "FIDIL"),
        ("p.id --emit bytecode", "ssa"),
        ("p.id --emit ssa --after nothing", "possible values"),
        ("p.id --emit ssa -o absent/p.ssa", "absent/p.ssa"),
        ("p.id -o absent/p", "absent/p"),
        ("p.id -o ./p.id", "overwrite"),
    ] {
        folder.refuses(&format!("idopt {line}"), 2, words);
    }
    assert_eq!(fs::read_to_string(folder.path("p.id")).unwrap(), SUM);
}

#[test]
fn an_executable_stands_alone() {
    let folder = Folder::with("def main n = div 100 n;");
    folder.output("idopt -O3 p.id -o 'a b; c' && rm p.id");
    assert_eq!(folder.output("env -i './a b; c' --threads 2 7"), "14");
    folder.refuses("'./a b; c' 0", 3, "p.id:1:");
    assert!(!folder.output("ldd './a b; c'").contains("LLVM"));
}

#[test]
fn a_library_exports_what_c_can_call() {
    let folder = Folder::with(
        "typeof half = float -> float; def half x = x / 2.0;
         typeof count = list int -> int; def count xs = length xs;
         typeof apply = (int -> int) -> int; def apply f = f 1;
         typeof mark = I_array int -> void; def mark A = { A[1] = 1 };
         typeof same = *0 -> *0; def same x = x;
         def undeclared x = x + 1;",
    );
    let run = folder.run("idopt --emit shared p.id && grep '^int' p.h && test -f libp.so");
    assert_eq!((run.status, &*run.stdout), (0, "int p_half(double x, double *result, char **error);\n"));
    assert!(["`count`", "`apply`", "`mark`"].iter().all(|name| run.stderr.contains(name)), "{}", run.stderr);
    folder.refuses("echo mine > q.h; idopt --emit obj p.id -o q.o", 2, "overwrite");
    Folder::with(SUM).refuses("idopt --emit shared p.id", 2, "typeof");
    assert!(Folder::with(SUM).output("idopt --emit obj p.id && nm p.o").contains("T main"));
}

#[test]
fn a_result_goes_to_a_file_whole_or_not_at_all() {
    let folder = Folder::with("def main d = {array (1,2) of [i] = div (6 * i) d || i <- 1 to 2};");
    assert_eq!(folder.output("idopt p.id 3 --out a.npy"), "");
    folder.refuses("idopt p.id 0 --out a.npy", 3, "zero");
    fs::write(folder.path("q.id"), "typeof main = vector int -> vector int; def main A = A;").unwrap();
    assert_eq!(folder.output("idopt q.id a.npy"), "{array (1,2) of 2 4}");
    folder.refuses("idopt p.id 3 --out p.id", 2, "overwrite");
}

#[test]
fn runs_can_be_measured() {
    let folder = Folder::with(SUM);
    let run = folder.run("idopt p.id 3 --repeat 4");
    assert!(run.stdout == "14\n" && run.stderr.contains("median"), "{run:?}");
    assert!(folder.output("idopt p.id 3 --repeat 4 --json").contains("\"result\": \"14\""));
    let slow = "{ x = 1 In {for i <- 1 to 50000000 do next x = rem (x * x + i) 1009 finally x} }";
    assert!(folder.run(&format!("idopt --profile -e '{slow}'")).stderr.contains("<expression>:1"));
    assert!(folder.output("idopt -g p.id -o p && readelf --debug-dump=line p").contains("p.id"));
}

#[test]
fn the_release_archive_works_anywhere() {
    let (folder, script) = (Folder::with(SUM), process::repository_root().join("scripts/release"));
    folder.output(&format!(
        "tar -xzf \"$(IDOPT_ARCHIVES=. '{}' \"$0\")\" --strip-components 1",
        script.display()
    ));
    assert_eq!(folder.output("sha256sum --quiet -c *.sha256 && bin/idopt p.id -o p && ./p 3"), "14");
    assert_eq!(folder.output("bin/idopt share/doc/idopt/examples/edit_distance.id ab b"), "1");
}

#[test]
fn a_missing_linker_is_named() {
    Folder::with(SUM).refuses("PATH=/nonexistent idopt p.id -o p", 2, "cc");
}

#[test]
fn every_stage_can_be_emitted() {
    let folder = Folder::with(SUM);
    for (kind, words) in [("core", "main"), ("ssa", "for"), ("llvm", "define "), ("asm", ".text")] {
        assert!(folder.output(&format!("idopt p.id --emit {kind}")).contains(words), "{kind}");
    }
    assert_eq!(
        folder.output("idopt p.id --emit ssa -o p.ssa; cat p.ssa"),
        folder.output("idopt p.id --emit ssa")
    );
}

#[test]
fn passes_can_be_watched_and_timed() {
    let (folder, passes) = (Folder::with(SUM), idopt::pass_names());
    let early = folder.output(&format!("idopt p.id --emit ssa --after {}", passes[0]));
    assert!(!early.is_empty() && early != folder.output("idopt p.id --emit ssa"));
    let times = folder.run("idopt -O3 --time-passes p.id 2");
    assert_eq!(times.stdout, "5\n");
    // One pass is for strict programs alone.
    let strict = folder.run("idopt -O3 --time-passes --lang fidil -e 'writeln(1)'");
    assert!(strict.stderr.contains("keep-order"), "{}", strict.stderr);
    for pass in passes.iter().chain(&["front end", "back end"]) {
        assert_eq!(times.stderr.contains(pass), *pass != "keep-order", "{pass}");
    }
}

#[test]
fn counters_and_remarks_go_to_standard_error() {
    let run = Folder::with(SUM).run("idopt --stats --explain p.id 3");
    assert_eq!(run.stdout, "14\n");
    for words in
        ["p.id:1:", "heap_bytes: ", "suspensions: ", "parallel_chunks: ", "max_iterations_in_flight: "]
    {
        assert!(run.stderr.contains(words), "{words}\n{}", run.stderr);
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn only_level_three_fuses_a_multiply_and_only_where_allowed() {
    let folder = Folder::with("def main a b c = a * b + c + 0.5;");
    let fuses = |flags| folder.output(&format!("idopt p.id --emit asm {flags}")).contains("vfmadd");
    assert!(fuses("-O3 --target-cpu x86-64-v3"));
    assert!(!fuses("-O2 --target-cpu x86-64-v3"));
    assert!(!fuses("-O3 --target-cpu x86-64-v3 --strict-fp"));
    assert!(!fuses("-O3 --target-cpu x86-64"));
}

#[test]
fn unchecked_code_has_no_bounds_check() {
    let folder = Folder::with("def main n k = {array (1,n) of [i] = i || i <- 1 to n}[k * k];");
    assert_eq!(folder.output("idopt --unchecked p.id 9 3"), "9");
    let size = |flags| folder.output(&format!("idopt p.id --emit llvm {flags}")).len();
    assert!(size("--unchecked") < size(""));
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let run = Folder::with("main = 1 to 200000;").run("idopt p.id | head -c 4");
    assert_eq!((run.status, &*run.stdout, &*run.stderr), (0, "1:2:", ""));
}

#[test]
fn nesting_needs_no_help_from_the_shell() {
    let nested = |depth| format!("main = {}1{};", "(1 + ".repeat(depth), ")".repeat(depth));
    assert_eq!(Folder::with(&nested(5000)).output("ulimit -s 1024; idopt p.id"), "5001");
    assert_eq!(Folder::with(&nested(1_000_000)).run("idopt p.id").status, 1);
}

#[test]
fn the_command_describes_itself() {
    let folder = Folder::with("");
    assert!(folder.output("idopt --version").contains("LLVM 19."));
    assert!(folder.output("idopt --completions bash").contains("--loop-bound"));
    let help = folder.output("idopt --help");
    assert!(help.contains("Examples:"));
    let page = fs::read_to_string(process::repository_root().join("docs/command-line.md")).unwrap();
    let words = help.split(|letter: char| !letter.is_ascii_lowercase() && letter != '-');
    for option in words.filter(|word| word.starts_with("--")) {
        assert!(page.contains(&format!("`{option}")), "docs/command-line.md lacks {option}");
    }
}

#[test]
fn the_conformance_page_lists_the_tests_of_the_manual() {
    let root = process::repository_root();
    let page = fs::read_to_string(root.join("docs/conformance.md")).unwrap();
    let links = page.split("(../tests/programs/manual/").skip(1);
    let mut listed: Vec<_> = links.filter_map(|rest| Some(rest.split_once(')')?.0.to_string())).collect();
    let entries = fs::read_dir(root.join("tests/programs/manual")).unwrap();
    let mut present: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    listed.retain(|name| !name.is_empty());
    listed.sort();
    listed.dedup();
    present.sort();
    assert_eq!(listed, present);
}

#[test]
fn regrouped_floats_have_the_same_bits_on_any_number_of_threads() {
    let folder = Folder::with(
        "def main n = { s = 0.0 In {for i <- 1 to n do next s = s + 1.0 / float i finally s} },
           {vector (0,2) of [b] = 0.0 || b <- 0 to 2
            accumulate (+) of [mod i 3] = 1.0 / float i || i <- 1 to n};",
    );
    let run = |options: &str| folder.output(&format!("idopt p.id 1000000 {options}"));
    let regrouped = run("-O3 --fast-math --threads 1");
    assert_ne!(regrouped, run("-O0"));
    for options in ["--threads 2", "--threads 7", "--threads 7 --loop-bound 3"] {
        assert_eq!(run(&format!("-O3 --fast-math {options}")), regrouped);
    }
}
