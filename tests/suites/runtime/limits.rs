//! Limits on time, memory and the width of loops.

use crate::Folder;

/// It keeps about as many megabytes as it is asked to in the heap, in a large array and on the stack, at once.
const HOARDER: &str = "
    def deep n A xs = if n == 0 then A[length xs + 1] else { d = deep (n - 1) A xs in rem (d * d + n) 1009 };
    def main heap mapped stack =
      { xs = 1 to heap * 32768;
        size = mapped * 131072 + length xs + 1;
        A = {array (1, size) of [i] = i || i <- 1 to size}
        in deep (stack * 32768) A xs >= 0 };";

#[test]
fn the_heap_the_arrays_and_the_stack_share_one_limit() {
    let folder = Folder::with(HOARDER);
    folder.output("idopt -O1 p.id -o p");
    for alone in ["100 0 0", "0 200 0", "0 0 100"] {
        assert_eq!(folder.output(&format!("IDOPT_MEMORY_MB=320 ./p {alone}")), "True");
    }
    for together in ["100 200 0", "0 200 100"] {
        let run = folder.run(&format!("IDOPT_MEMORY_MB=320 ./p {together}"));
        assert!(
            run.status == 3 && run.stderr.contains("out of memory") && run.peak_megabytes < 320,
            "{run:?}"
        );
        assert_eq!(folder.output(&format!("./p {together}")), "True");
    }
    folder.refuses("IDOPT_MEMORY_MB=lots ./p 1 1 1", 2, "IDOPT_MEMORY_MB");
}

#[test]
fn the_heap_gets_the_memory_of_a_dead_array() {
    let folder = Folder::with(
        "def stored n = { A = {array (1,n) of [i] = i || i <- 1 to n} in A[A[n - 1]] + 1 };
         def main n = length (reverse (1 to div (stored n) 10));",
    );
    assert_eq!(folder.output("idopt -O2 p.id -o p && IDOPT_MEMORY_MB=320 ./p 24000000"), "2400000");
}

#[test]
fn a_heap_that_doubles_is_collected_about_once() {
    let folder = Folder::with("def main n = length (reverse (1 to n));");
    let log = folder.output("idopt -O0 p.id -o p && GC_PRINT_STATS=1 ./p 3000000 2>&1");
    // From 8 MB to about 200.
    assert!((3..=8).contains(&log.matches("Complete collection").count()), "{log}");
}

#[test]
fn a_result_larger_than_the_address_space_prints() {
    let folder = Folder::with(
        "def main n = {array (1,n) of [i] = 1.0 / 3.0e100 || i <- 1 to n}, {: 1000000000000000000 || i <- 1 to div n 4};",
    );
    folder.output("idopt p.id -o p");
    let unlimited = folder.output("./p 6000000 | cksum");
    assert_eq!(folder.output("ulimit -v 330000; ./p --threads 1 6000000 | cksum"), unlimited);
}

#[test]
fn running_out_of_address_space_is_an_error() {
    let folder = Folder::with("main = { line, _ = scan_string F_ok in length line };");
    folder.refuses("idopt p.id -o p && ulimit -v 200000 && ./p </dev/zero", 3, "out of memory");
    let folder = Folder::with(HOARDER);
    folder.output("idopt -O1 p.id -o p");
    for sizes in ["900 0 0", "0 900 0"] {
        folder.refuses(&format!("ulimit -v 200000; ./p {sizes}"), 3, "out of memory");
    }
}

#[test]
fn a_limit_on_processor_time_ends_the_program() {
    let folder = Folder::with("def spin n = if n == 1 then 0 else spin (n + 2); def main n = spin n;");
    let ended =
        folder.output("idopt -O0 p.id -o p; ulimit -c 0; ulimit -St 1; timeout 100 ./p 0; kill -l $?");
    assert_eq!(ended, "XCPU");
}

#[test]
fn only_a_bound_in_the_source_limits_the_chunks_that_run_at_once() {
    let in_flight = |bound: &str| {
        let folder = Folder::with(&format!(
            "def churn x = {{for k <- 1 to 40000 do next x = rem (x * x + k) 1009 finally x}};
             def main n = {{ s = 0 in {{for i <- 1 to n {bound} do next s = s + churn i finally s}} }};"
        ));
        let counters = folder.output("idopt -O3 --loop-bound 2 --threads 16 --stats p.id 2000 2>&1");
        counters.rsplit_once("max_iterations_in_flight: ").unwrap().1.parse::<usize>().unwrap()
    };
    assert!(in_flight("") > 4);
    assert!(in_flight("bound 4") <= 4);
}
