//! Compares the reference evaluator with the compiler on one program.

use std::fmt;
use std::ops::AddAssign;

use idopt::{Captured, Options, Program, RunOptions};

use crate::evaluator::{Outcome, evaluate};
use crate::generator::Sample;

const EVALUATOR_TASKS: u64 = 10_000_000;
const RUN_TIME_ERROR: u8 = 3;

const THREADS_AND_BOUNDS: [(usize, Option<u64>); 2] = [(1, None), (4, Some(8))];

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
    pub answers: u64,
    pub errors: u64,
    pub early_errors: u64,
    pub large_sizes: u64,
    pub undecided: u64,
}

/// A difference's first line says what kind it is, in words that do not depend on the program.
pub fn compare(sample: &Sample, settings: &Settings) -> Result<Tally, String> {
    let program =
        Program::from_text("generated.id", &sample.source).map_err(|error| format!("rejected\n{error}"))?;
    let words = |sizes: &[u32; 2]| sizes.map(|size| size.to_string()).to_vec();
    let reference = |sizes| evaluate(program.core(), &words(sizes), EVALUATOR_TASKS).ok();
    let expected: Vec<_> = sample.sizes.iter().map(|sizes| (sizes, reference(sizes))).collect();
    // Where every product is exact, fusing it with a sum changes no bit.
    let strict_fp = expected.iter().flat_map(|(_, outcome)| outcome).any(|outcome| outcome.rounds_a_product);

    let mut builds = Vec::new();
    for &level in &settings.levels {
        let options =
            Options { level, llvm_level: settings.llvm_level, strict_fp, verify: true, ..Options::default() };
        let compiled = program.optimize(&options).and_then(|optimized| optimized.load());
        builds.push((level, compiled.map_err(|error| format!("-O{level} does not compile it\n{error}"))?));
    }
    // Unoptimized code has no parallel loops, and its long runs would take most of the time.
    let runs = |sizes, is_large: bool| {
        let each = builds.iter().flat_map(|build| THREADS_AND_BOUNDS.map(|setting| (build, setting)));
        let each = each.filter(|((level, _), (threads, _))| !(is_large && *level == 0 && *threads > 1));
        each.map(|((level, code), (threads, loop_bound))| {
            let options = RunOptions {
                arguments: words(sizes),
                threads: Some(threads),
                loop_bound,
                ..RunOptions::default()
            };
            Run { level: *level, strict_fp, got: code.capture(&options, &[]), options }
        })
        .collect::<Vec<_>>()
    };

    let mut tally = Tally { programs: 1, ..Tally::default() };
    for (sizes, outcome) in expected {
        hold_to(outcome, &runs(sizes, false), &mut tally)?;
    }
    // At sizes that reach tiles and threads, the evaluator is called only to settle a dispute.
    if let Some(sizes) = &sample.large_sizes {
        let runs = runs(sizes, true);
        if runs
            .iter()
            .all(|run| (run.got.status, &run.got.stdout) == (runs[0].got.status, &runs[0].got.stdout))
        {
            tally.large_sizes += 1;
        } else {
            hold_to(
                reference(sizes).filter(|outcome| strict_fp || !outcome.rounds_a_product),
                &runs,
                &mut tally,
            )?;
        }
    }
    Ok(tally)
}

struct Run {
    level: u8,
    strict_fp: bool,
    options: RunOptions,
    got: Captured,
}

fn hold_to(wanted: Option<Outcome>, runs: &[Run], tally: &mut Tally) -> Result<(), String> {
    let Some(wanted) = wanted else {
        tally.undecided += 1;
        return Ok(());
    };
    runs.iter().try_for_each(|Run { level, strict_fp, options, got }| {
        judge(&wanted, got, *level, tally).map_err(|kind| {
            let mut flags = format!("-O{level}");
            flags.extend(options.threads.map(|threads| format!(" --threads {threads}")));
            flags.extend(options.loop_bound.map(|bound| format!(" --loop-bound {bound}")));
            flags.extend(strict_fp.then_some(" --strict-fp"));
            format!(
                "-O{level} {kind}\nwith {flags} on {}\n{}",
                options.arguments.join(" "),
                contrast(&wanted, got)
            )
        })
    })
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
        self.large_sizes += other.large_sizes;
        self.undecided += other.undecided;
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        [
            (self.programs, "programs agree"),
            (self.answers, "runs gave the evaluator's answer"),
            (self.errors, "runs failed, as the evaluator did"),
            (self.early_errors, "optimized runs met an error in a component that nothing reads"),
            (self.large_sizes, "pairs of large sizes gave one outcome at every level and thread count"),
            (self.undecided, "pairs of sizes were beyond the evaluator, or rounded under fused multiply-add"),
        ]
        .iter()
        .try_for_each(|(count, what)| writeln!(out, "{count:8} {what}"))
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
