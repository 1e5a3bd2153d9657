//! Id libraries inside programs that have collectors, signal handlers and other Id libraries of their own.

use std::fs;

use idopt_tests::process::repository_root;

use crate::Folder;

/// A folder with `library.id` as the library `p`, and with `host.h`.
fn with_library(kind: &str) -> Folder {
    let folder = Folder::with(include_str!("library.id"));
    fs::write(folder.path("host.h"), include_str!("host.h")).unwrap();
    folder.output(&format!("idopt p.id --emit {kind}"));
    folder
}

/// The command that compiles one of the C programs beside this file to `host`.
fn compiling(host: &str, inputs: &str) -> String {
    let source = repository_root().join("tests/suites/runtime").join(host);
    format!("cc -Wall -Werror -I. '{}' {inputs} -Wl,-rpath,. -pthread -lm -ldl -o host", source.display())
}

fn passes_with_both_kinds(host: &str, libraries: &str) {
    for (kind, library) in [("shared", "-L. -lp"), ("obj", "p.o")] {
        with_library(kind)
            .output(&format!("{} && ./host", compiling(host, &format!("{library} {libraries}"))));
    }
}

#[test]
fn a_host_may_start_its_own_collector_later() {
    passes_with_both_kinds("own_collector.c", "-lgc");
}

#[test]
fn a_host_may_block_every_signal() {
    passes_with_both_kinds("blocked_signals.c", "");
}

#[test]
fn a_host_keeps_its_fault_handler() {
    passes_with_both_kinds("own_handler.c", "");
}

#[test]
fn a_crash_of_the_host_is_still_a_crash() {
    let folder = with_library("shared");
    let script = "import ctypes, os, sys; ctypes.CDLL('./libp.so').p_depth(1, (ctypes.c_int64 * 1)(), None)";
    for crash in ["ctypes.string_at(8)", "os.kill(os.getpid(), 11)"] {
        assert_eq!(
            folder.output(&format!("ulimit -c 0; python3 -c \"{script}; {crash}\"; kill -l $?")),
            "SEGV"
        );
    }
}

#[test]
fn lost_output_fails_a_call_and_spares_the_host() {
    let folder = with_library("obj");
    folder.output(&format!("{} && ./host", compiling("closed_output.c", "p.o")));
}

#[test]
fn objects_and_shared_libraries_work_side_by_side() {
    let folder = with_library("obj");
    // The second object goes into a shared library, which only position-independent code can.
    folder.output("idopt p.id --emit obj -o q.o && cc -shared q.o -pthread -lm -o libq.so");
    folder.output("idopt p.id --emit shared -o libr.so && for n in $(seq 20); do cp libr.so libr$n.so; done");
    assert_eq!(folder.output("nm -g --defined-only p.o | grep -cv ' p_' || true"), "0");
    folder.output(&format!("{} && ./host", compiling("many_libraries.c", "p.o q.o")));
}
