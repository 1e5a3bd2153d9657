//! The shape of Core, which the optimizer relies on, and the ways into a program.

mod common;

use common::{core, outcome, request};
use idopt_core::{ExprKind, Statement};
use idopt_frontend::{Reading, Request, exports, print_core, verify_core};

#[test]
fn a_recurrence() {
    insta::assert_snapshot!(core(
        "def main n = { A = {array (1,n) of [1] = 1.0 | [i] = 0.5 * A[i-1] || i <- 2 to n} in A[n] };"
    ));
}

#[test]
fn loops_and_lists() {
    insta::assert_snapshot!(core(
        "def main n = { s = 0 in {for x <- filter odd? (1 to n) bound 4 do @unroll 2; next s = s + x finally s} };"
    ));
}

#[test]
fn patterns_delays_and_barriers() {
    insta::assert_snapshot!(core(
        "type cell = Empty | Cell int !int;
         def drain (Cell 0 (!x)) = x |.. drain _ = 0;
         main = { c = Cell #0 _; c!Cell_2 = 1 --- in drain c };"
    ));
}

#[test]
fn only_what_is_used_is_emitted() {
    let text = core(
        "def unused x = x; idle = 1 + 2; noisy = print_nl F_ok; def same x = x; main = same 1, same 2, same 'a';",
    );
    assert!(!text.contains("unused") && !text.contains("idle") && text.contains("noisy"), "{text}");
    assert_eq!(text.matches("let same%").count(), 2, "{text}");
}

fn with_expression(expression: &str, has_arguments: bool) -> Request {
    let program = request("def double n = 2 * n; main = print_nl F_ok;");
    Request { expression: Some(expression.into()), has_arguments, ..program }
}

#[test]
fn an_expression_replaces_main() {
    let text = outcome(&with_expression("double 2", false), print_core).unwrap();
    assert!(text.contains("double") && !text.contains("print_nl"), "{text}");
}

#[test]
fn an_expression_is_applied_only_to_arguments() {
    let parameters =
        |has_arguments| outcome(&with_expression("double", has_arguments), |it| it.parameters.len());
    assert_eq!((parameters(false), parameters(true)), (Ok(0), Ok(1)));
}

#[test]
fn parameters_keep_their_names_and_tuples_are_spread() {
    let text = core("def main (low, (_, high)) () rate = float (high - low) * rate;");
    assert!(text.starts_with("program(low%0: int, argument2%1: int, high%2: int, rate%3: float)"), "{text}");
}

#[test]
fn void_and_statuses_print_nothing() {
    let prints = |text| outcome(&request(text), |program| program.prints_result).unwrap();
    assert_eq!(["def main () = ();", "main = F_ok;", "main = F_ok, 1;"].map(prints), [false, false, true]);
}

#[test]
fn exports_have_a_type_without_variables() {
    let program = request(
        "typeof Half = float -> float; def Half x = x / 2.0; def bare x = x + 1;
         typeof same = *0 -> *0; def same x = x; typeof n = int; n = 1;",
    );
    assert_eq!(exports(&program, &mut Reading::default()).unwrap(), ["Half"]);
}

#[test]
fn the_verifier_finds_broken_core() {
    let broken = |damage: fn(&mut Vec<Statement>)| {
        let mut program = outcome(&request("x = 1.5; main = x < 2.0;"), Clone::clone).unwrap();
        let ExprKind::Block(statements, _) = &mut program.body.kind else { panic!("a program is a block") };
        damage(statements);
        verify_core(&program).unwrap_err()
    };
    assert!(broken(|statements| _ = statements.remove(0)).contains("out of scope"));
    assert!(broken(|statements| statements.push(statements[0].clone())).contains("bound twice"));
    let swap_values = |statements: &mut Vec<Statement>| {
        if let [Statement::Bind(first), Statement::Bind(second)] = &mut statements[..] {
            std::mem::swap(&mut first.value, &mut second.value);
        }
    };
    assert!(broken(swap_values).contains("wrong type"));
}
