//! Id Nouveau's inference ends, and shares what it can, on programs that grow without bound if copied.

mod common;

use common::{outcome, request};
use idopt_frontend::{Input, Request, limits, print_core};

fn core(text: &str) -> Result<String, String> {
    let input = Some(Input::Text { name: "test.idn".into(), text: text.into() });
    outcome(&Request { input, ..Request::default() }, print_core)
}

fn each(count: usize, text: impl Fn(usize) -> String) -> String {
    (0..count).map(text).collect()
}

#[test]
fn a_function_is_compiled_once_for_each_way_of_using_it() {
    let core =
        core("def halve x = x / 2; def main n = halve 1.5, halve 2.5, halve (sqrt n), halve 7, halve 9")
            .unwrap();
    assert_eq!(core.matches("float_divide").count(), 2, "{core}");
}

#[test]
fn calls_that_double() {
    let functions = each(40, |at| format!("def f{} x = f{at} (x, 1) + f{at} (x, true);", at + 1));
    assert!(core(&format!("def f0 x = 1; {functions} f40 1")).unwrap().len() < 1 << 20);
}

#[test]
fn tuples_that_double() {
    let values = each(100, |at| format!("x{} = x{at}, x{at};", at + 1));
    assert!(core(&format!("let x0 = 1; {values} in fst x100 = nil")).unwrap().len() < 1 << 20);
}

#[test]
fn nesting() {
    let nested = |open: &str, close: &str, depth| {
        format!("def main x = {}x{}", open.repeat(depth), close.repeat(depth))
    };
    for (open, close) in
        [("(", ")"), ("", " + x"), ("- ", ""), ("", "[1]"), ("let in ", ""), ("if x then 1 else ", "")]
    {
        let errors = core(&nested(open, close, limits::NESTING + 1)).unwrap_err();
        assert!(errors.contains("nested too deeply"), "{errors:.500}");
    }
    let deepest = Input::Text { name: "test.idn".into(), text: nested("", " + x", limits::NESTING - 10) };
    outcome(&Request { input: Some(deepest), ..Request::default() }, |_| ()).unwrap();
}

#[test]
fn a_mistake_in_id_90_suggests_no_other_language() {
    for text in ["main = lenght Nil;", "main = 1 + 2.0;", "def f x = x;", "main = {case 1 of x = };"] {
        let errors = outcome(&request(text), |_| ()).unwrap_err();
        assert!(!errors.contains("nouveau"), "{errors}");
    }
}

#[test]
fn arguments_that_come_later_are_typed_by_their_uses() {
    let text = "def main m k x flag seed = if flag then m[2, k + 1] * x else remainder (seed * 69069) 65536";
    let core = core(text).unwrap();
    let parameters = core.lines().next().unwrap().split(": ").skip(1);
    let types: Vec<_> = parameters.filter_map(|it| it.split([',', ')']).next()).collect();
    assert_eq!(types[1..], ["int", "float", "bool", "int"], "{core}");
    assert!(types[0].contains('2') && types[0].contains("float"), "{core}");
}
