//! Snapshots of the error messages. Each file in `errors/` holds programs, after lines `%%% title`.

mod common;

use common::errors;

fn snapshot(name: &str, programs: &str) {
    let report = |program: &str| {
        let (title, text) = program.split_once('\n').expect("a program follows its title");
        format!("=== {title}\n{}", errors(text))
    };
    insta::assert_snapshot!(name, programs.split("%%% ").skip(1).map(report).collect::<String>());
}

#[test]
fn lexical() {
    snapshot("lexical", include_str!("errors/lexical.id"));
}

#[test]
fn syntax() {
    snapshot("syntax", include_str!("errors/syntax.id"));
}

#[test]
fn names() {
    snapshot("names", include_str!("errors/names.id"));
}

#[test]
fn habits() {
    snapshot("habits", include_str!("errors/habits.id"));
}

#[test]
fn types() {
    snapshot("types", include_str!("errors/types.id"));
}
