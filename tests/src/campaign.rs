//! Tries a range of seeds, and shrinks the programs on which the compiler and the evaluator differ.

use std::collections::HashMap;
use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use clap::Parser;
use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::differential::{Settings, Tally};
use crate::generator::{Sample, samples};
use crate::worker::{self, Worker};

/// Compares the compiler with the reference evaluator on generated programs
#[derive(Parser)]
struct Campaign {
    /// How many programs to try
    #[arg(long, default_value_t = 200)]
    programs: u64,

    /// The seed of the first program; the rest follow on
    #[arg(long, default_value_t = 0)]
    seed: u64,

    #[command(flatten)]
    settings: Settings,

    /// How many programs to try at once [default: the cores available]
    #[arg(long)]
    jobs: Option<usize>,

    /// Begin no program after this many seconds
    #[arg(long)]
    seconds: Option<u64>,

    /// Stop after this many differences
    #[arg(long, default_value_t = 3)]
    differences: usize,

    /// The seconds to spend on shrinking each
    #[arg(long, default_value_t = 60)]
    shrink: u64,

    /// Print the programs instead of running them
    #[arg(long)]
    print: bool,
}

#[derive(Default)]
struct Findings {
    tally: Tally,
    differences: usize,
}

pub fn main() -> ExitCode {
    if std::env::args().any(|argument| argument == worker::SERVE) {
        worker::serve();
        return ExitCode::SUCCESS;
    }
    match Campaign::try_parse() {
        Ok(campaign) => campaign.run(),
        // `cargo test FILTER --nocapture` hands every suite the arguments of Rust's own harness.
        Err(error) => {
            let Ok(arguments) = libtest_mimic::Arguments::try_parse() else { error.exit() };
            let quick = || {
                (Campaign::parse_from([""]).run() == ExitCode::SUCCESS)
                    .then_some(())
                    .ok_or("they differ".into())
            };
            libtest_mimic::run(&arguments, vec![libtest_mimic::Trial::test("generated", quick)]).exit_code()
        }
    }
}

impl Campaign {
    fn run(&self) -> ExitCode {
        if self.print {
            (self.seed..self.seed + self.programs).for_each(|seed| println!("{:?}", tree(seed).current()));
            return ExitCode::SUCCESS;
        }
        let (started, taken, findings) = (Instant::now(), AtomicU64::new(0), Mutex::default());
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        std::thread::scope(|scope| {
            for _ in 0..self.jobs.unwrap_or(cores) {
                scope.spawn(|| self.work(started, &taken, &findings));
            }
        });
        let Findings { tally, differences } = findings.into_inner().expect("no job panicked");
        println!("{tally}{differences:8} programs differ, in {} s", started.elapsed().as_secs());
        if differences == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }

    fn work(&self, started: Instant, taken: &AtomicU64, findings: &Mutex<Findings>) {
        let findings = || findings.lock().expect("no job panicked");
        let mut worker = Worker::default();
        while self.seconds.is_none_or(|limit| started.elapsed().as_secs() < limit)
            && let number = taken.fetch_add(1, Ordering::Relaxed)
            && number < self.programs
            && findings().differences < self.differences
        {
            let seed = self.seed + number;
            let mut tree = tree(seed);
            match worker.compare(&tree.current(), &self.settings) {
                Ok(tally) => findings().tally += tally,
                Err(difference) => {
                    findings().differences += 1;
                    let (sample, difference) = self.shrink(&mut tree, difference, &mut worker);
                    println!("---- seed {seed}: {difference}\n{sample:?}");
                }
            }
            if (number + 1).is_multiple_of(1000) {
                println!("{} programs tried", number + 1);
            }
        }
    }

    /// Keeps to one kind of difference, so that a rare fault does not shrink into a common one.
    fn shrink(
        &self,
        tree: &mut impl ValueTree<Value = Sample>,
        difference: String,
        worker: &mut Worker,
    ) -> (Sample, String) {
        let kind = |difference: &str| difference.lines().next().map(String::from);
        let deadline = Instant::now() + Duration::from_secs(self.shrink);
        let mut best = (tree.current(), difference);
        // Most bytes of a tape are never read, and changing those gives the same program again.
        let mut still_differs = HashMap::from([(tree.current(), true)]);
        let mut has_moved = tree.simplify();
        while has_moved && Instant::now() < deadline {
            let differs = *still_differs.entry(tree.current()).or_insert_with_key(|sample| {
                let found =
                    worker.compare(sample, &self.settings).err().filter(|found| kind(found) == kind(&best.1));
                found.map(|found| best = (sample.clone(), found)).is_some()
            });
            has_moved = if differs { tree.simplify() } else { tree.complicate() };
        }
        best
    }
}

fn tree(seed: u64) -> impl ValueTree<Value = Sample> {
    let mut runner = TestRunner::new(Config { rng_seed: RngSeed::Fixed(seed), ..Config::default() });
    samples().new_tree(&mut runner).expect("the strategy rejects nothing")
}
