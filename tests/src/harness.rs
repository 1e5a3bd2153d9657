//! Holds the `idopt` command, and the reference evaluator, to what each source test says.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::sync::LazyLock;

use libtest_mimic::{Arguments, Trial};
use regex::Regex;

use crate::case::{Case, Origin, hot_lines, same_output};
use crate::evaluator::evaluate;
use crate::process::{self, Finished, repository_root};
use crate::transcript;

/// The most ambitious comes first, so that a program that is rejected needs no other.
const SETTINGS: [Setting; 5] = [
    Setting { level: 3, threads: 4, loop_bound: Some(8) },
    Setting { level: 0, threads: 1, loop_bound: None },
    Setting { level: 1, threads: 2, loop_bound: None },
    Setting { level: 2, threads: 3, loop_bound: None },
    Setting { level: 3, threads: 1, loop_bound: None },
];

/// The evaluator leaves longer programs to the compiler.
const EVALUATOR_TASKS: u64 = 200_000;

/// The flag that makes this executable the evaluator.
const EVALUATE: &str = "--evaluate";

const REJECTED: i32 = 1;
const NO_VERDICT: u8 = 4;

#[derive(Clone, Copy)]
struct Setting {
    level: u8,
    threads: usize,
    loop_bound: Option<u64>,
}

type Verdict = Result<(), String>;

pub fn main(idopt: &'static Path) -> ExitCode {
    if let [_, flag, file, arguments @ ..] = &std::env::args().collect::<Vec<_>>()[..]
        && flag == EVALUATE
    {
        return act_as_evaluator(file, arguments);
    }
    let trials = Case::discover(&repository_root())
        .into_iter()
        .map(|case| Trial::test(case.name.clone(), move || Ok(Examination::new(idopt, &case).conduct()?)));
    libtest_mimic::run(&Arguments::from_args(), trials.chain(transcript::trials(idopt)).collect()).exit_code()
}

struct Examination<'a> {
    idopt: &'a Path,
    case: &'a Case,
    file: PathBuf,
    /// Holds a documented program's file.
    _scratch: tempfile::TempDir,
}

impl<'a> Examination<'a> {
    fn new(idopt: &'a Path, case: &'a Case) -> Self {
        let scratch = tempfile::tempdir().expect("a temporary folder");
        let file = match &case.origin {
            Origin::File(path) => path.clone(),
            Origin::Page(suffix) => {
                let path = scratch.path().join("example").with_extension(suffix);
                std::fs::write(&path, &case.text).expect("a temporary file");
                path
            }
        };
        Examination { idopt, case, file, _scratch: scratch }
    }

    fn conduct(&self) -> Verdict {
        let case = self.case;
        case.validate()?;
        let lowest_level = if case.one("optimized").is_some() { 2 } else { 0 };
        let count = if case.expected_status() == REJECTED { 1 } else { SETTINGS.len() };
        for setting in SETTINGS[..count].iter().filter(|setting| setting.level >= lowest_level) {
            let mut options = format!("-O{} --threads {}", setting.level, setting.threads);
            options.extend(setting.loop_bound.map(|bound| format!(" --loop-bound {bound}")));
            if case.one("stat").is_some() {
                options += " --stats";
            }
            let run = self.idopt(&options);
            // The levels between promise the same answer, but not the same economy.
            let economy = || if matches!(setting.level, 0 | 3) { self.check_economy(&run) } else { Ok(()) };
            let verdict = self.check_outcome(&run).and_then(|()| economy());
            verdict.map_err(|fault| format!("with {options}: {fault}\n{}", excerpt(&run.stderr)))?;
        }
        self.check_structure()?;
        self.check_evaluator()
    }

    /// Runs in an empty folder. The case's own flags come last, and so prevail.
    fn idopt(&self, options: &str) -> Finished {
        let folder = tempfile::tempdir().expect("a temporary folder");
        let mut command = Command::new(self.idopt);
        command.current_dir(&folder).arg("--verify").args(options.split(' '));
        let own_folder = self.file.parent().expect("it is a file").display().to_string();
        command.args(self.case.words("flags").iter().map(|flag| flag.replace("$FOLDER", &own_folder)));
        command.arg(&self.file).args(self.case.words("args"));
        let input: String = self.case.all("stdin").into_iter().flat_map(|line| [line, "\n"]).collect();
        process::run(&mut command, &input)
    }

    fn check_outcome(&self, run: &Finished) -> Verdict {
        static FILE_NAME: LazyLock<Regex> =
            LazyLock::new(|| Regex::new(r"\S+\.(id[na]?|fid)\b").expect("a pattern"));
        let (case, status) = (self.case, self.case.expected_status());
        ensure(run.status == status, || format!("exit status {}, wanted {status}", run.status))?;
        if status == 0 || case.one("out").is_some() {
            self.check_output(&run.stdout)?;
        }
        if case.one("silent").is_some() {
            ensure(run.stderr.is_empty(), || "standard error is not empty".into())?;
        }
        let name = self.file.file_name().unwrap_or_default().display();
        for place in case.marked_lines().map(|line| format!("{name}:{line}:")) {
            ensure(run.stderr.contains(&place), || format!("standard error does not name {place}"))?;
        }
        // A test's name often has the very words that it expects.
        let message = FILE_NAME.replace_all(&run.stderr, "").to_lowercase();
        case.all("stderr").into_iter().try_for_each(|words| {
            ensure(message.contains(&words.to_lowercase()), || format!("standard error lacks `{words}`"))
        })
    }

    fn check_output(&self, output: &str) -> Verdict {
        let wanted = self.case.expected_output();
        ensure(same_output(output, &wanted), || format!("printed\n{}\nwanted\n{wanted}", excerpt(output)))
    }

    fn check_economy(&self, run: &Finished) -> Verdict {
        for limit in self.case.all("stat") {
            let [name, relation, bound] = limit.split_whitespace().collect::<Vec<_>>()[..] else {
                return Err(format!("`stat: {limit}` is not NAME <= N or NAME >= N"));
            };
            let line = run.stderr.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(": "));
            let (count, bound) = (number(line.ok_or(format!("no counter `{name}`"))?)?, number(bound)?);
            let holds = (relation == "<=" && count <= bound) || (relation == ">=" && count >= bound);
            ensure(holds, || format!("{name} is {count}, wanted {limit}"))?;
        }
        let (used, most) = (run.peak_megabytes, self.case.one("memory").map_or(Ok(u64::MAX), number)?);
        ensure(used <= most, || format!("used {used} MB, wanted at most {most}"))
    }

    /// Structure is judged at -O3, unless the case's flags name another level.
    fn check_structure(&self) -> Verdict {
        let has_any = |names: &[&str]| names.iter().any(|name| self.case.one(name).is_some());
        if has_any(&["ssa", "ssa-not", "ssa-count", "hot-not"]) {
            let after = self.case.one("ssa-after").map_or(String::new(), |pass| format!(" --after {pass}"));
            let ssa = self.inspect(&format!("--emit ssa{after}"))?.stdout;
            self.check_presence(&ssa, "ssa", true)?;
            self.check_presence(&ssa, "ssa-not", false)?;
            self.check_presence(&hot_lines(&ssa).join("\n"), "hot-not", false)?;
            for directive in self.case.all("ssa-count") {
                let (wanted, text) = directive.split_once(' ').ok_or("`ssa-count:` takes N TEXT")?;
                let found = ssa.matches(text).count() as u64;
                ensure(found == number(wanted)?, || format!("{found} of `{text}`, wanted {wanted}:\n{ssa}"))?;
            }
        }
        if has_any(&["explain", "explain-not"]) {
            let remarks = self.inspect("--emit ssa --explain")?.stderr;
            let remarks = remarks.replace(&self.file.display().to_string(), "");
            self.check_presence(&remarks, "explain", true)?;
            self.check_presence(&remarks, "explain-not", false)?;
        }
        if has_any(&["llvm", "llvm-not"]) {
            let llvm = self.inspect("--emit llvm")?.stdout;
            self.check_presence(&llvm, "llvm", true)?;
            self.check_presence(&llvm, "llvm-not", false)?;
        }
        Ok(())
    }

    fn inspect(&self, options: &str) -> Result<Finished, String> {
        let run = self.idopt(&format!("-O3 {options}"));
        ensure(run.status == 0, || format!("{options} failed:\n{}", run.stderr)).map(|()| run)
    }

    fn check_presence(&self, text: &str, directive: &str, is_wanted: bool) -> Verdict {
        self.case.all(directive).into_iter().try_for_each(|part| {
            let complaint = || format!("`{directive}: {part}` does not hold of\n{}", excerpt(text));
            ensure(text.contains(part) == is_wanted, complaint)
        })
    }

    /// The evaluator judges generated programs, so it must itself pass the tests that people can read.
    fn check_evaluator(&self) -> Verdict {
        let status = self.case.expected_status();
        let is_strict = self.file.extension().is_some_and(|suffix| suffix == "fid");
        if is_strict || self.case.has_setting() || !matches!(status, 0 | 3) {
            return Ok(());
        }
        // A child inherits its parent's peak memory, so the harness must stay small.
        let mut evaluator = Command::new("/proc/self/exe");
        let run = process::run(evaluator.arg(EVALUATE).arg(&self.file).args(self.case.words("args")), "");
        let verdict = match run.status {
            found if found == i32::from(NO_VERDICT) => Ok(()),
            0 if status == 0 => self.check_output(&run.stdout),
            found => ensure(found == status, || format!("gave status {found}: {}{}", run.stdout, run.stderr)),
        };
        verdict.map_err(|fault| format!("the reference evaluator {fault}"))
    }
}

/// Runs a file on its arguments as `idopt` would, but with the evaluator.
fn act_as_evaluator(file: &str, arguments: &[String]) -> ExitCode {
    let program = idopt::Program::from_file(file).expect("the command has accepted it");
    match evaluate(program.core(), arguments, EVALUATOR_TASKS).map(|outcome| outcome.result) {
        Ok(Ok(output)) => print!("{output}"),
        Ok(Err(error)) => {
            eprint!("{}", error.message);
            return ExitCode::from(3);
        }
        Err(_) => return ExitCode::from(NO_VERDICT),
    }
    ExitCode::SUCCESS
}

fn ensure(holds: bool, complaint: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(complaint()) }
}

fn number(text: &str) -> Result<u64, String> {
    text.trim().parse().map_err(|_| format!("`{text}` is not a whole number"))
}

fn excerpt(text: &str) -> &str {
    text[..text.floor_char_boundary(6000)].trim_end()
}
