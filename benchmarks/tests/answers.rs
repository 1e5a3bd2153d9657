//! Every benchmark, compiled as it is measured, gives its C twin's answer at its small size.

use std::process::ExitCode;

use idopt::{Options, Program};
use idopt_benchmarks::{Benchmark, Result, answer_of, check_answer, measured_options};
use libtest_mimic::{Arguments, Trial};

fn main() -> Result<ExitCode> {
    let trial = |benchmark: Benchmark| {
        Trial::test(benchmark.name.clone(), move || Ok(compare_with_twin(&benchmark)?))
    };
    let trials = Benchmark::all()?.into_iter().map(trial).collect();
    Ok(libtest_mimic::run(&Arguments::from_args(), trials).exit_code())
}

fn compare_with_twin(benchmark: &Benchmark) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let twin = folder.path().join("twin");
    benchmark.build_twin(&["-O0"], &twin)?;

    let options = Options { verify: true, ..measured_options() };
    let compiled = Program::from_file(&benchmark.source)?.optimize(&options)?.load()?;
    let arguments: Vec<_> = benchmark.small_arguments.iter().map(String::as_str).collect();
    check_answer(&compiled.call(&arguments)?, &answer_of(&twin, &benchmark.small_arguments)?)
}
