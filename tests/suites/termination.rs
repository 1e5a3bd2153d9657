//! A program that never ends gives no answer, whatever the optimizer knows about its result.

use std::fs;
use std::process::Command;

/// What `timeout` exits with when it has had to stop its command.
const STOPPED: i32 = 124;

/// `main` ends at once for the first argument, and never for the second.
#[track_caller]
fn ends_only_for(source: &str, [ends, endless]: [&str; 2]) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("p.id"), source).unwrap();
    let run = |words: &[&str]| {
        let output = Command::new(words[0]).args(&words[1..]).current_dir(&folder).output().unwrap();
        (output.status.code(), String::from_utf8(output.stdout).unwrap())
    };
    for level in ["-O1", "-O3"] {
        assert_eq!(run(&[env!("CARGO_BIN_EXE_idopt"), level, "-o", "p", "p.id"]).0, Some(0));
        assert_eq!(run(&["./p", ends]), (Some(0), "7\n".into()), "{level}");
        assert_eq!(run(&["timeout", "0.3", "./p", endless]), (Some(STOPPED), String::new()), "{level}");
    }
}

#[test]
fn a_while_loop_with_a_constant_result() {
    ends_only_for("def main n = {while n <> 0 do next n = rem n 2 finally 7};", ["4", "3"]);
}

#[test]
fn a_counter_that_wraps_round() {
    let source = "def main n = { i = n - 2 In {while i <= n do next i = i + 1 finally 7} };";
    ends_only_for(source, ["5", "9223372036854775807"]);
}

#[test]
fn a_recursion_before_a_barrier() {
    let source = "def ping n = if n == 0 then 1 else if n > 9 then 2 else pong (rem n 2);
                  def pong n = if n < 0 then 3 else ping n;
                  def main n = { x = ping n --- y = 7 In y };";
    ends_only_for(source, ["4", "3"]);
}

#[test]
fn a_walk_over_a_cyclic_list() {
    let source =
        "def main n = { xs = 1 : (if n == 0 then Nil else xs) In {for x <- xs do _ = x finally 7} };";
    ends_only_for(source, ["0", "1"]);
}
