//! Programs that always parse, which try the resolver, the type checker and the lowering. Each byte
//! picks a phrase for the next hole: `E` for an expression, `S` a statement, `P` a pattern, `T` a
//! type, `V` a name.

#![no_main]

const EXPRESSIONS: &[&str] = &[
    "V",
    "V",
    "V",
    "1",
    "1.5",
    "'c'",
    "\\s",
    "()",
    "True",
    "Nil",
    "(error \"e\")",
    "(next V)",
    "(V E)",
    "(V E E)",
    "(E, E)",
    "(E + E)",
    "(E == E)",
    "(E : E)",
    "(E :# E)",
    "(E to E)",
    "(+)",
    "V[E]",
    "V![E]",
    "V.x",
    "V!y",
    "V.Two_2",
    "One",
    "Two",
    "(Two E _)",
    "(Two #E E)",
    "Two?",
    "(if E then E else E)",
    "{S in E}",
    "{S; S in E}",
    "{S --- S in E}",
    "{seq E; E}",
    "{fun P = E}",
    "{fun P P = E |.. P P = E}",
    "{case E of P = E | P = E}",
    "{record x = E}",
    "{# E}",
    "{for P <- E do S; S finally E}",
    "{while E bound E do S finally E}",
    "{: E || P <- E when E}",
    "{#:# E || P <- E; P = E}",
    "{array (1,2) of E E}",
    "{M_array E of [E] = E}",
    "{2_arrays (1,2) of [E] # E || P <- E}",
    "{array (1,1) of [1] = E accumulate E of [E] = E || P <- E}",
    "(I_array (1,1))",
    "map",
    "foldl",
    "bounds",
    "length",
    "fill",
    "eq",
    "copy",
    "clear",
    "same?",
    "force",
    "zip2",
];
const STATEMENTS: &[&str] = &[
    "V = E",
    "V = E",
    "P = E",
    "def V P = E",
    "def V P P = E",
    "def V P = E",
    "next V = E",
    "V[E] = E",
    "V![E] = E",
    "V!!y = E",
    "V.Two_2 # E",
    "(S --- S)",
    "typeof V = T",
    "overload V = T",
    "instance V = V",
    "instance plus = V",
    "type t *0 = One | Two T .T",
    "typesyn u = T",
    "abstype u typeof V = T rep T { S; S }",
    "S; S",
];
const PATTERNS: &[&str] =
    &["V", "V", "_", "0", "\\s", "()", "True", "Nil", "One", "(P, P)", "(P : P)", "(Two P P)", "(next V)"];
const TYPES: &[&str] =
    &["*0", "*1", "int", "float", "u", "(t T)", "(list T)", "(array T)", "(T -> T)", "(T, T)"];
const NAMES: &[&str] = &["a", "b", "c", "d", "e"];

const PRELUDE: &str =
    "type t *0 = One | Two *0 .(t *0); type r *0 = {record x = *0; y = !int}; typesyn u = int;
    a = 1; b = Nil; def c x = x; def d x y = x + y; e = {array (1,1) of 1};";

fn expand(phrase: &str, choices: &mut std::slice::Iter<u8>, text: &mut String) {
    let letters: Vec<char> = format!(" {phrase} ").chars().collect();
    for around in letters.windows(3) {
        let stands_alone = !around[0].is_alphanumeric() && !around[2].is_alphanumeric();
        let phrases = match around[1] {
            'E' if stands_alone => EXPRESSIONS,
            'S' if stands_alone => STATEMENTS,
            'P' if stands_alone => PATTERNS,
            'T' if stands_alone => TYPES,
            'V' if stands_alone => NAMES,
            letter => {
                text.push(letter);
                continue;
            }
        };
        let choice = choices.next().map_or(0, |&byte| usize::from(byte));
        expand(phrases[choice % phrases.len()], choices, text);
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut text = PRELUDE.to_owned();
    expand("main = 0, {S in E};", &mut bytes.iter(), &mut text);
    idopt_fuzz::exercise("id", &text);
});
