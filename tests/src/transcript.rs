//! Replays the `console` blocks of the documentation.
//!
//! A page's commands run in order in one scratch folder, which has `examples` and each program whose
//! first line is a comment with a file's name. In the expected output, `...` stands for any text.

use std::path::Path;
use std::process::Command;

use libtest_mimic::Trial;
use regex::Regex;

use crate::case::{SUFFIXES, comment, fenced_blocks, pages};
use crate::process::{self, repository_root};

/// These install, build or benchmark, which is no work for a test.
const NOT_REPLAYED: [&str; 4] = ["scripts/", "cargo ", "git ", "sudo "];

pub fn trials(idopt: &'static Path) -> Vec<Trial> {
    let root = repository_root();
    let trial = |page: &Path| {
        let text = std::fs::read_to_string(page).ok().filter(|text| !exchanges(text).is_empty())?;
        let name = format!("{}:console", page.strip_prefix(&root).ok()?.display());
        Some(Trial::test(name, move || Ok(replay(idopt, &text)?)))
    };
    pages(&root).iter().filter_map(|page| trial(page)).collect()
}

/// Each command, with its expected output.
fn exchanges(page: &str) -> Vec<(String, String)> {
    let mut exchanges = Vec::new();
    for (_, block) in fenced_blocks(page, "console") {
        if !NOT_REPLAYED.iter().any(|start| block.contains(&format!("$ {start}"))) {
            exchanges.extend(format!("\n{block}").split("\n$ ").skip(1).map(|exchange| {
                let (command, output) = exchange.split_once('\n').unwrap_or((exchange, ""));
                (command.to_string(), output.to_string())
            }));
        }
    }
    exchanges
}

fn replay(idopt: &Path, page: &str) -> Result<(), String> {
    let folder = tempfile::tempdir().expect("a temporary folder");
    std::os::unix::fs::symlink(repository_root().join("examples"), folder.path().join("examples"))
        .expect("a link");
    for (_, text) in SUFFIXES.iter().flat_map(|suffix| fenced_blocks(page, suffix)) {
        let name = text.lines().next().and_then(comment);
        if let Some(name) = name.filter(|name| name.contains('.') && !name.contains([' ', '/'])) {
            std::fs::write(folder.path().join(name), &text).expect("a temporary file");
        }
    }
    let tools = idopt.parent().expect("the command is in a folder").display();
    // `scripts/test` installs NumPy for the system's Python.
    let path = format!("{tools}:/usr/bin:{}", std::env::var("PATH").unwrap_or_default());
    exchanges(page).iter().try_for_each(|(line, wanted)| {
        let mut shell = Command::new("bash");
        shell.args(["-c", &format!("exec 2>&1; {line}")]).env("PATH", &path).current_dir(&folder);
        shell.envs([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")]);
        let run = process::run(&mut shell, "");
        let status_fits = run.status == 0 || wanted.contains("error");
        match status_fits && matches(&run.stdout, wanted) {
            true => Ok(()),
            false => Err(format!(
                "$ {line}\nexit status {}, printed\n{}\nwanted\n{wanted}",
                run.status, run.stdout
            )),
        }
    })
}

/// Ignores white space.
fn matches(got: &str, wanted: &str) -> bool {
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    let pieces: Vec<_> = wanted.split("...").map(|piece| regex::escape(&squeezed(piece))).collect();
    Regex::new(&format!("^{}$", pieces.join(".*"))).expect("an escaped pattern").is_match(&squeezed(got))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_dots_stand_for_other_text() {
        assert!(matches("took 3.5 ms\nok\n", "took ... ms\nok"));
        assert!(!matches("took 3.5 ms\nok\nmore", "took ... ms\nok") && !matches("1x5", "1.5"));
    }

    #[test]
    fn a_block_that_builds_is_left_out() {
        let page = "```console\n$ cargo build\n```\n```console\n$ a\n1\n$ b\n```";
        assert_eq!(exchanges(page), [("a".into(), "1".into()), ("b".into(), String::new())]);
    }
}
