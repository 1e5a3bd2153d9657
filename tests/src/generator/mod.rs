//! Random well-typed programs that terminate.
//!
//! proptest supplies tapes of bytes, one for each step of the program, and every decision reads the next
//! byte. Smaller bytes make plainer code, so shrinking the tapes shrinks the program. A step binds a name
//! in `main`, from its two sizes `n` and `m` and from the steps before it. Most subscripts are in bounds
//! by construction; a few are left to chance, since errors must agree too.

mod arrays;
mod fills;
mod functions;
mod layouts;
mod lenient;
mod lists;
mod loops;
mod neighbours;
mod nests;
mod pipelines;
mod scalars;
mod scope;
mod subscripts;
mod tables;
mod tape;
mod updates;

use proptest::collection::vec;
use proptest::prelude::*;

use scope::{Number, Scope};
use tape::Tape;

const MOST_STEPS: usize = 4;
const TAPE_LENGTH: usize = 200;

/// Lengths at which a nest of one, two or three loops is tiled and goes to several threads.
const LARGE_SIDES: [i64; 3] = [50_000, 320, 56];

/// Declarations that a program gets if it mentions the name.
const DECLARATIONS: [(&str, &str); 9] = [
    ("Both", "type both *0 *1 = Both *0 *1"),
    ("first_part", "type parts *0 *1 = {record first_part = *0; second_part = *1}"),
    ("Leaf", "type tree = Leaf int | Fork tree tree"),
    ("weight", "type item = {record weight = int; price = float}"),
    ("promise", "type box = {record promise = .int; tally = !int}"),
    ("twice", "def twice f x = f (f x)"),
    ("compose", "defsubst compose f g x = f (g x)"),
    ("choose", "def choose c x y = if c then x else y"),
    ("constantly", "def constantly x y = x"),
];

/// A program, and the values of `n` and `m` to run it on.
#[derive(Clone, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
pub struct Sample {
    pub source: String,
    pub sizes: Vec<[u32; 2]>,
    /// Slow for the evaluator.
    pub large_sizes: Option<[u32; 2]>,
}

pub fn samples() -> impl Strategy<Value = Sample> {
    let tape = |length| vec(any::<u8>(), length);
    // A step makes its own inputs, so one is a fair program, and LLVM's time grows with each.
    let steps = prop_oneof![3 => vec(tape(TAPE_LENGTH), 1), 1 => vec(tape(TAPE_LENGTH), 1..=MOST_STEPS)];
    (steps, tape(32)).prop_map(|(steps, last)| {
        let mut generator = Generator::default();
        for step in steps {
            generator.tape = Tape::new(step);
            generator.step();
        }
        generator.tape = Tape::new(last);
        Sample { sizes: generator.sizes(), large_sizes: generator.large_sizes(), source: generator.source() }
    })
}

/// The source, with a comment for each pair of sizes.
impl std::fmt::Debug for Sample {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.sizes
            .iter()
            .chain(&self.large_sizes)
            .try_for_each(|[n, m]| writeln!(out, "% run with {n} {m}"))?;
        out.write_str(&self.source)
    }
}

#[derive(Default)]
struct Generator {
    tape: Tape,
    scope: Scope,
    /// Top-level definitions.
    definitions: Vec<String>,
    /// The statements of `main`.
    statements: Vec<String>,
    /// The names that `main` binds.
    bound: Vec<String>,
    /// Those of them that could be printed, each with the expression that shows it.
    results: Vec<(String, String)>,
    names_made: usize,
    /// The deepest nest of loops whose lengths grow with the sizes.
    degree: u32,
}

impl Generator {
    fn step(&mut self) {
        let number = self.number();
        match self.tape.weighted(&[4, 5, 3, 4, 2, 2, 2, 1, 4, 5, 2, 4, 3]) {
            0 if self.tape.one_in(2) => self.pipeline(number),
            0 => self.bind_scalar(number, |it| it.scalar(number, 3)),
            1 => self.bind_scalar(number, |it| it.repetition(number, 2)),
            2 if self.tape.one_in(2) => self.flattened(number),
            2 => drop(self.tabulation(number)),
            3 if self.tape.one_in(4) => self.batch_or_ring(number),
            3 => self.recurrence(number),
            4 if self.tape.one_in(2) => self.shifted_reads(number),
            4 if self.tape.one_in(3) => self.fluxes(number),
            4 => self.stencil(number),
            5 => self.contraction(number),
            6 => self.accumulator(number),
            7 => self.scatter(number),
            8 => self.bind_list(),
            9 if self.tape.one_in(3) => self.partial_updates(number),
            9 if self.tape.one_in(3) => self.sparse_steps(number),
            9 if self.tape.one_in(2) => self.batch_or_ring(number),
            9 => self.time_steps(number),
            10 => self.bind_function(),
            11 => self.bind_aggregates(),
            _ if self.tape.one_in(2) => self.neighbours(number),
            _ => self.bind_scalar(Number::Int, |it| it.lenient(2)),
        }
    }

    fn number(&mut self) -> Number {
        self.tape.pick(&[Number::Int, Number::Int, Number::Float])
    }

    fn name(&mut self, prefix: &str) -> String {
        self.names_made += 1;
        format!("{prefix}{}", self.names_made)
    }

    fn bind_scalar(&mut self, number: Number, make: impl FnOnce(&mut Self) -> String) {
        let value = make(self);
        let name = self.bind("x", &value);
        self.scope.scalars.push((name, number));
    }

    /// Gives the name that `main` now has for `value`.
    fn bind(&mut self, prefix: &str, value: &str) -> String {
        let name = self.name(prefix);
        let value = if self.tape.one_in(3) { self.outline(value, &[]) } else { value.into() };
        self.statements.push(format!("{name} = {value}"));
        self.bound.push(name.clone());
        self.results.push((name.clone(), name.clone()));
        name
    }

    /// Moves an expression into a top-level function, and gives the call. It may use `main`'s names and
    /// these `locals`.
    fn outline(&mut self, body: &str, locals: &[&str]) -> String {
        let name = self.name("part");
        let known = self.bound.iter().map(String::as_str).chain(locals.iter().copied());
        let used = known.filter(|known| mentions(body, known));
        let parameters = ["n", "m"].into_iter().chain(used).collect::<Vec<_>>().join(" ");
        let (definition, call) = match self.tape.below(4) {
            0 | 1 => (format!("def {name} {parameters} =\n  {body}"), name),
            2 => (format!("defsubst {name} {parameters} =\n  {body}"), name),
            // Recursion keeps a call from being inlined.
            _ => {
                let again = format!("if again > 0 then {name} (again - 1) {parameters}");
                let definition = format!("def {name} again {parameters} =\n  {again} else {body}");
                (definition, format!("{name} (mod n 2)"))
            }
        };
        self.definitions.push(definition);
        format!("{call} {parameters}")
    }

    /// Ordinary sizes, sizes at which ranges are empty, and some that leave remainders in vectors.
    fn sizes(&mut self) -> Vec<[u32; 2]> {
        let medium = [(0, 99), (9, 99), (7, 21), (5, 11)][self.degree.min(3) as usize];
        [(3, 6), (0, 3), medium].map(|(low, high)| self.pair(low, high)).into()
    }

    fn large_sizes(&mut self) -> Option<[u32; 2]> {
        // Only arrays are tiled, and dataflow at these sizes is slow.
        let odds = if self.scope.arrays.is_empty() { 8 } else { 3 };
        let side = *LARGE_SIDES.get(self.degree.checked_sub(1)? as usize)?;
        self.tape.one_in(odds).then(|| self.pair(side / 2, side))
    }

    fn pair(&mut self, low: i64, high: i64) -> [u32; 2] {
        [(); 2].map(|()| self.tape.between(low, high) as u32)
    }

    fn source(mut self) -> String {
        // What other steps use is mostly left out of the result, so that it can be fused or freed.
        let mut shown = Vec::new();
        for (name, display) in &self.results {
            let uses = self.statements.iter().filter(|statement| mentions(statement, name)).count();
            if uses == 1 || self.tape.one_in(4) {
                shown.push(display.as_str());
            }
        }
        let shown = shown.join(", ");
        self.tape.shuffle(&mut self.statements);
        let statements = self.statements.join(" ;\n    ");
        // Without a use, a size would have no type.
        self.definitions.push(format!("def main n m =\n  {{ {statements}\n    In {shown}, n + m + 0 }}"));
        let program = self.definitions.join(";\n") + ";\n";
        let needed = DECLARATIONS.iter().filter(|(name, _)| mentions(&program, name));
        needed.flat_map(|(_, text)| [text, ";\n"]).chain([program.as_str()]).collect()
    }
}

fn mentions(text: &str, name: &str) -> bool {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').any(|word| word == name)
}
