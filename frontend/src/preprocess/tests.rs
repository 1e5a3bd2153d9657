use super::{Preprocessor, Syntax};
use crate::{Reading, Settings};

/// The expanded text with single spaces, or the first error's title.
fn expand_with(syntax: Syntax, settings: &Settings, text: &str) -> String {
    let mut reading = Reading::default();
    let file = reading.sources.add("test".into(), text.into(), false);
    match Preprocessor::new(syntax, settings, &mut reading).expand(file) {
        Ok(expanded) => Vec::from_iter(expanded.text.split_whitespace()).join(" "),
        Err(errors) => errors[0].title.clone(),
    }
}

fn expand(text: &str) -> String {
    expand_with(Syntax::C, &Settings::default(), text)
}

#[test]
fn names_are_replaced_outside_strings_and_comments() {
    assert_eq!(expand("#define N 5\n1..N \"N\\\"N\" /* N\n#undef N\n*/ N1 N"), "1.. 5 \"N\\\"N\" N1 5");
    assert_eq!(expand("#define M -\n-M-x\n#undef M\nM"), "- - -x M");
    assert_eq!(expand("#define L a \\\n b\nL __LINE__ __FILE__"), "a b 3 \"test\"");
}

#[test]
fn arguments_are_expanded_quoted_and_pasted() {
    assert_eq!(expand("#define F(a, b) b+a\nF(F(1,2),\n(3,4)) F"), "(3,4) + 2 + 1 F");
    assert_eq!(
        expand("#define S(x) #x\n#define T(x) S(x)\n#define N 5\nS(N  \"s\") T(N+1)"),
        r#""N \"s\"" "5+1""#
    );
    assert_eq!(expand("#define P(a, b) [a ## b]\n#define xy 7\nP(x, y) P(, y) P(x,)"), "[ 7 ] [ y ] [ x ]");
    assert_eq!(expand("#define V(a, ...) a:__VA_ARGS__\n#define Z() 0\nV(1, 2, 3) Z()"), "1 : 2, 3 0");
}

#[test]
fn a_macro_is_not_expanded_inside_itself() {
    assert_eq!(expand("#define a b+\n#define b a\n#define f(x) x f(x)\nf(a)"), "a + f( a + )");
}

#[test]
fn one_branch_of_a_conditional_is_taken() {
    let text = "#define A 2\n#if A*3 < 6 || !defined(A)\n1\n#elif defined A && (A << 1 == 4 ? 1 : 1/0)\n\
                #ifdef B\n#bad\n#else\n2\n#endif\n#elif 1\n3\n#else\n4\n#endif";
    assert_eq!(expand(text), "2");
}

#[test]
fn options_define_and_undefine() {
    let settings = Settings {
        defined: vec!["A".into(), "B=x=y".into(), "C".into(), "F(x)=x x".into()],
        undefined: vec!["C".into()],
        ..Settings::default()
    };
    assert_eq!(expand_with(Syntax::C, &settings, "A B C F(0)"), "1 x=y C 0 0");
}

#[test]
fn ida_has_its_own_comments_and_names() {
    let text = "#define n 1 % one\n#if 3 % 2\nn n? (* (* n *)\n#error\n*) {n} \"\\\" n '%' n\n#endif";
    assert_eq!(expand_with(Syntax::Ida, &Settings::default(), text), "1 n? \"\\\" 1 '%' 1");
}

#[test]
fn places_are_those_of_the_source() {
    let mut reading = Reading::default();
    let file =
        reading.sources.add("test".into(), "#define TWICE(x) x + x\n/* c */ a TWICE(bc)".into(), false);
    let expanded = Preprocessor::new(Syntax::C, &Settings::default(), &mut reading).expand(file).unwrap();
    assert_eq!(expanded.text, "a bc + bc");
    let place = |start, end| reading.sources.text(expanded.span(start, end));
    assert_eq!([place(2, 4), place(5, 6), place(0, 9)], ["bc", "TWICE", "a TWICE(bc"]);
}

#[test]
fn mistakes_are_refused() {
    for (text, title) in [
        ("#if 1", "this conditional has no `#endif`"),
        ("#endif", "this `#endif` has no `#if`"),
        ("#if 1\n#else\n#else\n#endif", "`#else` after `#else`"),
        ("#if 1 +\n#endif", "this condition is malformed"),
        ("#if 1 / 0\n#endif", "this condition divides by zero"),
        ("#define", "`#define` needs a name"),
        ("#define F(x) x\nF(1, 2)", "the macro `F` takes 1 argument"),
        ("#define F(x) x\nF(1", "this use of `F` has no `)`"),
        ("#defin X", "unknown directive `#defin`"),
        ("#error too small", "#error too small"),
        ("#include \"no such file\"", "cannot find the included file no such file"),
        ("/* open", "this comment has no end"),
    ] {
        assert_eq!(expand(text), title);
    }
}

#[test]
fn runaway_expansion_is_refused() {
    let doubling: String = (0..60).map(|n| format!("#define m{} m{n} m{n}\n", n + 1)).collect();
    let text = format!("#define m0 {}\n{doubling}m60", "x".repeat(1000));
    assert_eq!(expand(&text), "macros and includes make this program too large");
    let nested = format!("#define F(x) x\n{}{}", "F(".repeat(300), ")".repeat(300));
    assert_eq!(expand(&nested), "macros are nested too deeply");
}
