//! The warnings of Id 90.1. Each file in `warnings/` holds programs, after lines `%%% title`. A line that
//! ends in `% WARNS: words` earns one warning with those words in its title, and no other line earns any.

mod common;

use common::request;
use idopt_frontend::{Failure, Reading, Settings, check, render, render_warnings};

fn read(text: &str) -> Reading {
    let mut reading = Reading::default();
    if let Err(Failure::Rejected(errors)) = check(&request(text), &Settings::default(), &mut reading) {
        assert!(text.contains("% REJECTED"), "{}", render(&errors, &reading.sources, false));
    }
    reading
}

fn programs(file: &str) -> impl Iterator<Item = (&str, &str)> {
    file.split("%%% ").skip(1).map(|program| program.split_once('\n').expect("a program follows its title"))
}

fn fault((title, text): (&str, &str)) -> Option<String> {
    let Reading { sources, warnings } = read(text);
    let mut found: Vec<_> =
        warnings.iter().map(|it| (sources.locate(it.span()).line, it.span(), &it.title)).collect();
    found.sort();
    found.dedup();
    let marks =
        (1..).zip(text.lines()).filter_map(|(number, line)| Some((number, line.split_once("% WARNS: ")?.1)));
    let marks: Vec<(usize, &str)> = marks.collect();
    let agrees = found.len() == marks.len()
        && found
            .iter()
            .zip(marks)
            .all(|((line, _, title), (wanted, words))| *line == wanted && title.contains(words));
    (!agrees).then(|| format!("=== {title}\n{}", render_warnings(&warnings, &sources)))
}

fn holds(file: &str) {
    let faults: String = programs(file).filter_map(fault).collect();
    assert!(faults.is_empty(), "{faults}");
}

#[test]
fn loops() {
    holds(include_str!("warnings/loops.id"));
}

#[test]
fn bindings() {
    holds(include_str!("warnings/bindings.id"));
}

#[test]
fn spelling() {
    holds(include_str!("warnings/spelling.id"));
}

#[test]
fn wording() {
    let Reading { sources, warnings } = read(include_str!("warnings/one_of_each.id"));
    insta::assert_snapshot!(render_warnings(&warnings, &sources));
}
