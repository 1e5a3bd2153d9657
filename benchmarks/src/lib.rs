//! The benchmark programs and their C twins. `docs/performance.md` describes them.
//!
//! `NAME.id` and `NAME.c` take the same arguments and print the same number. Comments at the top of
//! `NAME.id` give the arguments: `% args:` to be timed, and `% small:` to be tested. A FIDIL
//! program, `NAME.fid`, has them in its own kind of comment. An IDA program shares the twins of
//! the Id program of its name, and so is known by its suffix too.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use idopt::Options;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const SUITES: [&str; 3] = ["applications", "kernels", "polybench"];
const SOURCES: [&str; 4] = ["id", "idn", "ida", "fid"];

/// A twin may add in another order, and either side may fuse a multiply with an add.
const TOLERANCE: f64 = 1e-8;

pub struct Benchmark {
    /// As in `polybench/gemm`.
    pub name: String,
    pub source: PathBuf,
    pub arguments: Vec<String>,
    pub small_arguments: Vec<String>,
}

impl Benchmark {
    /// Every program of every suite, in order of name.
    pub fn all() -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for suite in SUITES {
            for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(suite))? {
                let path = entry?.path();
                if path.extension().is_some_and(|suffix| SOURCES.iter().any(|known| suffix == *known)) {
                    all.push(Self::read(suite, path)?);
                }
            }
        }
        all.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(all)
    }

    fn read(suite: &str, source: PathBuf) -> Result<Self> {
        let is_ida = source.extension().is_some_and(|suffix| suffix == "ida");
        let name = if is_ida { source.file_name() } else { source.file_stem() };
        let name = format!("{suite}/{}", name.unwrap_or_default().display());
        let text = fs::read_to_string(&source)?;
        let words_after = |key: &str| match text.lines().find_map(|line| comment(line)?.strip_prefix(key)) {
            Some(words) => Ok(words.split_whitespace().map(String::from).collect()),
            None => Err(format!("{name} has no `{key}` line")),
        };
        let (arguments, small_arguments) = (words_after("args:")?, words_after("small:")?);
        Ok(Benchmark { name, source, arguments, small_arguments })
    }

    /// Compiles the plain C twin to `executable`.
    pub fn build_twin(&self, flags: &[&str], executable: &Path) -> Result<()> {
        let twin = self.source.with_extension("c");
        output_of(Command::new("gcc").args(flags).arg(twin).arg("-o").arg(executable).arg("-lm")).map(drop)
    }
}

fn comment(line: &str) -> Option<&str> {
    line.strip_prefix("% ").or_else(|| line.strip_prefix("/* ")?.strip_suffix(" */"))
}

/// `-O3 --loop-bound 8`, which is how every program is measured.
pub fn measured_options() -> Options {
    Options { level: 3, loop_bound: Some(8), ..Options::default() }
}

/// Runs an executable, and gives what it prints. `malloc` uses huge pages, as idopt's runtime does.
pub fn answer_of(executable: &Path, arguments: &[String]) -> Result<String> {
    output_of(Command::new(executable).args(arguments).env("GLIBC_TUNABLES", "glibc.malloc.hugetlb=1"))
}

/// Whole numbers must be equal, and others finite and close.
pub fn check_answer(answer: &str, twin: &str) -> Result<()> {
    let (answer, twin) = (answer.trim(), twin.trim());
    let agree = match answer.parse::<i64>() {
        Ok(whole) => twin.parse() == Ok(whole),
        Err(_) => {
            let (answer, twin): (f64, f64) = (answer.parse()?, twin.parse()?);
            twin.is_finite() && (answer - twin).abs() <= TOLERANCE * twin.abs()
        }
    };
    if agree { Ok(()) } else { Err(format!("the answer is {answer}, and the C twin's is {twin}").into()) }
}

fn output_of(command: &mut Command) -> Result<String> {
    let output = command.output().map_err(|error| format!("cannot run {command:?}: {error}"))?;
    if !output.status.success() {
        let message = String::from_utf8_lossy(&output.stderr);
        return Err(format!("{command:?} ended with {}\n{message}", output.status).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_rounding_is_forgiven() {
        assert!(check_answer("2.0", "2\n").is_ok());
        assert!(check_answer("1.0000000001", "1").is_ok());
        assert!(check_answer("1.000001", "1").is_err());
        assert!(check_answer("1000000000001", "1000000000000").is_err());
        assert!(check_answer("NaN", "nan").is_err());
        assert!(check_answer("1.0", "inf").is_err());
        assert!(check_answer("", "1").is_err());
    }
}
