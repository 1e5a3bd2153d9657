//! IDA's error messages, and its limits.

mod common;

use idopt_frontend::{Input, Request, limits};

fn compile(text: &str) -> Result<(), String> {
    let input = Some(Input::Text { name: "test.ida".into(), text: text.into() });
    common::outcome(&Request { input, ..Request::default() }, |_| ())
}

fn refuses(text: &str, words: &str) {
    let errors = compile(text).expect_err(words);
    assert!(errors.contains(words), "{errors:.500}");
}

/// The file holds programs, after lines `%%% title`.
#[test]
fn messages() {
    let report = |program: &str| {
        let (title, text) = program.split_once('\n').expect("a program follows its title");
        format!("=== {title}\n{}", compile(text).expect_err(title))
    };
    let programs = include_str!("errors/ida.ida").split("%%% ").skip(1);
    insta::assert_snapshot!(programs.map(report).collect::<String>());
}

#[test]
fn nesting() {
    let nested = |(open, close): (&str, &str), depth| {
        format!("def main x = {}x{};", open.repeat(depth), close.repeat(depth))
    };
    let forms = [
        ("", " + x"),
        ("- ", ""),
        ("let in ", ""),
        ("if true then x else ", ""),
        ("while false do returns ", ""),
    ];
    for form in forms {
        refuses(&nested(form, limits::NESTING + 1), "nested too deeply");
    }
    compile(&nested(forms[3], limits::NESTING - 10)).unwrap();
    refuses(&format!("type t = {}char; 0;", "stream of ".repeat(limits::NESTING + 1)), "nested too deeply");
}

#[test]
fn types_that_double() {
    let each = |text: fn(usize, usize) -> String| (0..60).map(|at| text(at + 1, at)).collect::<String>();
    for text in [
        format!("type t0 = char; {} 0;", each(|new, old| format!("t{new} = tuple(t{old}; t{old});"))),
        format!("let x0 = 1; {} in x60;", each(|new, old| format!("x{new} = x{old}, x{old};"))),
        format!("let x60 = 1; {} in x0;", each(|new, old| format!("x{old} = x{new}, x{new};"))),
        format!("def f0 x = 1; {} f60 1;", each(|new, old| format!("def f{new} x = f{old} (x, x);"))),
    ] {
        refuses(&text, "this type is too large");
    }
}

#[test]
fn procedures_that_double() {
    let each = |at| format!("def f{} x = f{at} (x, 1) + f{at} (x, true);", at + 1);
    refuses(&format!("def f0 x = 1; {} f40 1;", (0..40).map(each).collect::<String>()), "too many types");
}
