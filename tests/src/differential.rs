//! Compares the reference evaluator with the compiler on one program.

use std::fmt;
use std::ops::AddAssign;

use idopt::{Captured, Options, Program, RunOptions};

use crate::evaluator::{Outcome, evaluate};
use crate::generator::Sample;

const EVALUATOR_TASKS: u64 = 3_000_000;
const RUN_TIME_ERROR: u8 = 3;

/// Threads, and the default loop bound.
const RUNS: [(usize, Option<u64>); 2] = [(1, None), (4, Some(8))];

#[derive(clap::Args, serde::Serialize, serde::Deserialize)]
pub struct Settings {
    /// The optimization levels to compare
    #[arg(long, value_delimiter = ',', default_value = "0,3")]
    levels: Vec<u8>,

    /// Run LLVM at this level throughout; 0 tests the middle end faster
    #[arg(long)]
    llvm_level: Option<u8>,
}

/// What was compared, so that a generator gone dull shows.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Tally {
    pub programs: u64,
    /// Compiled runs that printed the evaluator's answer.
    pub answers: u64,
    /// Compiled runs that failed, as the evaluator did.
    pub errors: u64,
    /// Optimized runs that reported an error in a component that nothing reads, as they may.
    pub early_errors: u64,
    /// Pairs of sizes that were too large for the evaluator.
    pub skipped: u64,
}

/// A difference's first line says what kind it is, in words that do not depend on the program.
pub fn compare(sample: &Sample, settings: &Settings) -> Result<Tally, String> {
    let program =
        Program::from_text("generated.id", &sample.source).map_err(|error| format!("rejected\n{error}"))?;
    let mut tally = Tally { programs: 1, ..Tally::default() };
    let mut expected = Vec::new();
    for sizes in &sample.sizes {
        let arguments = sizes.map(|size| size.to_string()).to_vec();
        match evaluate(program.core(), &arguments, EVALUATOR_TASKS) {
            Ok(outcome) => expected.push((arguments, outcome)),
            Err(_) => tally.skipped += 1,
        }
    }
    // Where every product is exact, fusing it with a sum changes no bit.
    let strict_fp = expected.iter().any(|(_, outcome)| outcome.rounds_a_product);

    for &level in &settings.levels {
        let options =
            Options { level, llvm_level: settings.llvm_level, strict_fp, verify: true, ..Options::default() };
        let compiled = program.optimize(&options).and_then(|optimized| optimized.load());
        let compiled = compiled.map_err(|error| format!("-O{level} does not compile it\n{error}"))?;
        for ((arguments, outcome), (threads, loop_bound)) in pairs(&expected, RUNS) {
            let run = RunOptions {
                arguments: arguments.clone(),
                threads: Some(threads),
                loop_bound,
                ..RunOptions::default()
            };
            let got = compiled.capture(&run, &[]);
            judge(outcome, &got, level, &mut tally).map_err(|kind| {
                let mut flags = format!("-O{level} --threads {threads}");
                flags.extend(loop_bound.map(|bound| format!(" --loop-bound {bound}")));
                flags.extend(strict_fp.then_some(" --strict-fp"));
                format!(
                    "-O{level} {kind}\nwith {flags} on {}\n{}",
                    arguments.join(" "),
                    contrast(outcome, &got)
                )
            })?;
        }
    }
    Ok(tally)
}

fn pairs<A, B: Copy, const N: usize>(left: &[A], right: [B; N]) -> impl Iterator<Item = (&A, B)> {
    left.iter().flat_map(move |one| right.map(|other| (one, other)))
}

fn judge(wanted: &Outcome, got: &Captured, level: u8, tally: &mut Tally) -> Result<(), &'static str> {
    match (&wanted.result, got.status) {
        (Ok(answer), 0) if *answer == got.stdout => tally.answers += 1,
        (Ok(_), 0) => return Err("gives a wrong answer"),
        (Ok(_), RUN_TIME_ERROR) if level > 0 && wanted.has_faulty_component => tally.early_errors += 1,
        (Ok(_), _) => return Err("fails where there is an answer"),
        (Err(_), RUN_TIME_ERROR) => tally.errors += 1,
        (Err(_), _) => return Err("misses an error"),
    }
    Ok(())
}

/// Both sides, from a little before they part.
fn contrast(wanted: &Outcome, got: &Captured) -> String {
    let wanted = wanted.result.clone().unwrap_or_else(|error| format!("error: {}", error.message));
    let got = if got.status == 0 { &got.stdout } else { &got.stderr };
    let common = wanted.chars().zip(got.chars()).take_while(|(left, right)| left == right).count();
    let excerpt =
        |text: &str| text.trim_end().chars().skip(common.saturating_sub(100)).take(400).collect::<String>();
    format!("evaluator: {}\ncompiled:  {}", excerpt(&wanted), excerpt(got))
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.programs += other.programs;
        self.answers += other.answers;
        self.errors += other.errors;
        self.early_errors += other.early_errors;
        self.skipped += other.skipped;
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Tally { programs, answers, errors, early_errors, skipped } = self;
        write!(
            out,
            "{programs} programs agree: {answers} runs on the answer, {errors} on an error, {early_errors} met \
             an error in an unread component; {skipped} sizes were too large to evaluate"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::evaluator::Error;

    #[test]
    fn only_an_unread_faulty_component_excuses_a_difference() {
        let verdict = |answer: Option<&str>, has_faulty_component, status, stdout: &str, level| {
            let error = Error { message: String::new(), span: Default::default() };
            let result = answer.map(String::from).ok_or(error);
            let wanted = Outcome { result, has_faulty_component, rounds_a_product: false };
            let got = Captured { status, stdout: stdout.into(), stderr: String::new() };
            judge(&wanted, &got, level, &mut Tally::default()).is_ok()
        };
        assert!(verdict(Some("1"), false, 0, "1", 3) && verdict(None, false, 3, "", 3));
        assert!(verdict(Some("1"), true, 3, "", 3));
        assert!(!verdict(Some("1"), true, 3, "", 0) && !verdict(Some("1"), false, 3, "", 3));
        assert!(!verdict(Some("1"), true, 0, "2", 3) && !verdict(None, true, 0, "1", 3));
    }
}
