//! Large programs compile, and those beyond a limit are refused.

mod common;

use std::fmt::Display;

use common::{accepts, errors};
use idopt_frontend::limits;

fn each<T: Display>(count: usize, text: impl Fn(usize) -> T) -> String {
    (0..count).map(|number| text(number).to_string()).collect()
}

fn refuses(text: &str, words: &str) {
    let errors = errors(text);
    assert!(errors.contains(words), "{errors:.2000}");
    assert!(errors.len() < 20_000, "the message is {} bytes long", errors.len());
}

fn nested(open: &str, inside: &str, close: &str, depth: usize) -> String {
    format!("{}{inside}{}", open.repeat(depth), close.repeat(depth))
}

#[test]
fn nesting_up_to_the_limit() {
    let depth = limits::NESTING - 10;
    accepts(&format!("main = {};", nested("(", "1", ")", depth)));
    accepts(&format!("def main x = {};", nested("", "x", " + x", depth)));
    accepts(&format!("main = {};", nested("1 : ", "Nil", "", depth)));
    accepts(&format!("main = {};", nested("{in ", "1", "}", depth / 2)));
}

#[test]
fn nesting_beyond_the_limit() {
    refuses(&format!("main = {};", nested("(", "1", ")", 1_000_000)), "nested too deeply");
    for (open, close) in [("- ", ""), ("", " + x"), ("", "[1]"), ("", ".f"), ("if x then 1 else ", "")] {
        refuses(
            &format!("def main x = {};", nested(open, "x", close, limits::NESTING + 1)),
            "nested too deeply",
        );
    }
    refuses(
        &format!("typeof x = {};", nested("int -> ", "int", "", limits::NESTING + 1)),
        "nested too deeply",
    );
}

#[test]
fn a_long_literal_is_not_nested() {
    let count = limits::NESTING + 1;
    accepts(&format!("main = {{array (1,{count}) of {}}};", each(count, |number| format!("-{number}.5 "))));
}

#[test]
fn size_of_a_file() {
    refuses(&" ".repeat(limits::SOURCE_BYTES + 1), "this file is too large");
}

#[test]
fn types_that_double() {
    let functions = each(30, |at| format!("def f{} x = f{at} (f{at} x);", at + 1));
    refuses(&format!("def f0 x = x, x; {functions} main = f30 1;"), "this type is too large");
    let values = each(100, |at| format!("x{} = x{at}, x{at};", at + 1));
    refuses(&format!("def f x0 = {{ {values} in x100 }}; main = f 1;"), "this type is too large");
    let synonyms = each(40, |at| format!("typesyn t{} *0 = t{at} (t{at} *0);", at + 1));
    refuses(&format!("typesyn t0 *0 = (*0, *0); {synonyms} main = 1;"), "this type is too large");
}

#[test]
fn specialisations_that_double() {
    let functions = each(40, |at| format!("def f{} x = f{at} (x, 1) + f{at} (x, 1.0);", at + 1));
    refuses(&format!("def f0 x = 1; {functions} main = f40 1;"), "is used at too many types");
}

#[test]
fn overloading_that_doubles() {
    let functions = each(40, |at| format!("def f{} a = f{at} (f{at} a);", at + 1));
    refuses(&format!("def f0 a = map hd a; {functions} main = 1;"), "leaves too many types open");
}

#[test]
fn overloading_that_repeats() {
    let functions = each(100, |at| format!("def f{} a i = f{at} a i + f{at} a i * a[i];", at + 1));
    accepts(&format!("def f0 a i = a[i]; {functions} main = f100 {{array (1,1) of 1.0}} 1;"));
}

#[test]
fn instances_without_end() {
    let program = "overload size = *0 -> int; def size~list xs = 1 + size ((hd xs : Nil) : Nil);
                   instance size = size~list; main = size (1 : Nil);";
    refuses(program, "need one another without end");
}

#[test]
fn long_sequences() {
    let (many, more) = (limits::SEQUENCE + 1, limits::ALTERNATIVES + 1);
    refuses(&format!("main = hd {};", "1 ".repeat(many)), "too many arguments");
    refuses(&format!("def f {} = 1;", "_ ".repeat(many)), "too many parameters");
    refuses(&format!("type t = T {};", "int ".repeat(many)), "too many fields");
    refuses(&format!("main = {{: 1 || {} }};", "_ = 1; ".repeat(many)), "too many generators");
    refuses(&format!("type t = T {};", each(more, |at| format!("| T{at}"))), "too many constructors");
    refuses(&format!("def f 0 = 0 {};", each(more, |at| format!("| f {} = 0", at + 1))), "too many clauses");
}

#[test]
fn many_errors_are_counted() {
    refuses(&format!("{} main = 1;", each(100, |at| format!("x{at} = unknown;\n"))), "and 80 more errors");
    refuses(&format!("main = {};", "x".repeat(100_000)), "unknown name");
}
