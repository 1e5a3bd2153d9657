//! Three measurements of each program: `NAME/idopt` and `NAME/c` time a whole process, and
//! `NAME/compile` times the way from source to native code.

use std::cell::LazyCell;
use std::path::{Path, PathBuf};
use std::time::Duration;

use criterion::{Criterion, SamplingMode};
use idopt::{Compiled, Program};
use idopt_benchmarks::{Benchmark, Result, answer_of, check_answer, measured_options};

const TWIN_FLAGS: [&str; 4] = ["-O3", "-march=native", "-fopenmp", "-fno-math-errno"];

fn main() -> Result<()> {
    // A run takes up to seconds, so take the fewest samples that criterion allows.
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    for benchmark in Benchmark::all()? {
        measure(&mut criterion, &benchmark, tempfile::tempdir()?.path());
    }
    criterion.final_summary();
    Ok(())
}

fn measure(criterion: &mut Criterion, benchmark: &Benchmark, folder: &Path) {
    // Lazy, so that nothing is built for a program that the filter leaves out.
    let executables = LazyCell::new(|| build_and_check(benchmark, folder).expect(&benchmark.name));
    let mut group = criterion.benchmark_group(&benchmark.name);
    group.sampling_mode(SamplingMode::Flat);
    for (index, name) in ["idopt", "c"].into_iter().enumerate() {
        group.bench_function(name, |bencher| {
            let executable = &executables[index];
            bencher.iter(|| answer_of(executable, &benchmark.arguments).expect(&benchmark.name));
        });
    }
    group.bench_function("compile", |bencher| bencher.iter(|| compile(benchmark).expect(&benchmark.name)));
    group.finish();
}

/// The program's executable and its twin's, once they have agreed at the size to be timed.
fn build_and_check(benchmark: &Benchmark, folder: &Path) -> Result<[PathBuf; 2]> {
    let (ours, twin) = (folder.join("idopt"), folder.join("c"));
    Program::from_file(&benchmark.source)?.optimize(&measured_options())?.link(&ours)?;
    benchmark.build_twin(&TWIN_FLAGS, &twin)?;
    check_answer(&answer_of(&ours, &benchmark.arguments)?, &answer_of(&twin, &benchmark.arguments)?)?;
    Ok([ours, twin])
}

fn compile(benchmark: &Benchmark) -> Result<Compiled> {
    Ok(Program::from_file(&benchmark.source)?.optimize(&measured_options())?.load()?)
}
