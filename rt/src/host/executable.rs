//! The command line of a standalone executable.

use std::ffi::{CStr, c_char, c_int};
use std::io::Write;
use std::str::FromStr;

use super::command::{RunOptions, SUCCESS, USAGE_ERROR, run};
use crate::abi::Program;
use crate::run::threads_from_environment;

const OPTIONS: &str = "\
Options:
  --threads N     Worker threads; also IDOPT_THREADS. Default: the cores available
  --loop-bound K  How many iterations may wait at once in a loop that states no bound
  --out FILE      Write an array result as .npy, .csv, .tsv or .txt, or a tuple as .npz
  --repeat N      Time N runs of the computation
  --json          Print the result, the times and the counters as JSON
  --stats         Print counters on standard error after the run
  --help          Print this help
  --              End the options
";

/// What an executable's `main` calls.
///
/// # Safety
/// `count` and `words` are `main`'s parameters.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn idopt_main(count: c_int, words: *const *const c_char, program: &Program) -> c_int {
    // SAFETY: as the caller promises. A closed pipe is then an error of `write`, not a signal.
    let words: Vec<_> = unsafe {
        libc::signal(libc::SIGPIPE, libc::SIG_IGN);
        (0..count as usize).map(|at| CStr::from_ptr(*words.add(at)).to_string_lossy().into_owned()).collect()
    };
    let (name, words) = words.split_first().map_or(("program", &[][..]), |(name, words)| (name, words));
    let status = match parse(words, threads_from_environment()) {
        Ok(Some(options)) => run(program, &options),
        Ok(None) => {
            let _ = write!(std::io::stdout(), "Usage: {name} [OPTIONS] [ARG ...]\n\n{OPTIONS}");
            SUCCESS
        }
        Err(message) => {
            let _ = writeln!(std::io::stderr(), "error: {message}\n\nFor more information, try '--help'.");
            USAGE_ERROR
        }
    };
    status.into()
}

/// The options, or nothing if help is asked for.
fn parse(
    words: &[String],
    default_threads: Result<Option<usize>, String>,
) -> Result<Option<RunOptions>, String> {
    let mut options = RunOptions::default();
    let mut words = words.iter().map(String::as_str);
    while let Some(word) = words.next() {
        let (name, attached) = word.split_once('=').map_or((word, None), |(name, value)| (name, Some(value)));
        let mut value = || attached.or_else(|| words.next()).ok_or(format!("{name} needs a value"));
        match name {
            "--threads" => options.threads = Some(positive(name, value()?)?),
            "--loop-bound" => options.loop_bound = Some(positive(name, value()?)?),
            "--out" => options.out = Some(value()?.into()),
            "--repeat" => options.repeat = Some(positive(name, value()?)?),
            "--json" => options.json = true,
            "--stats" => options.stats = true,
            "--help" | "-h" => return Ok(None),
            "--" => options.arguments.extend(words.by_ref().map(String::from)),
            _ if name.starts_with("--") => return Err(format!("unknown option '{name}'")),
            _ => options.arguments.push(word.into()),
        }
    }
    if options.threads.is_none() {
        options.threads = default_threads?;
    }
    Ok(Some(options))
}

pub fn positive<T: FromStr + PartialOrd + Default>(name: &str, text: &str) -> Result<T, String> {
    let number = text.parse().ok().filter(|number| *number > T::default());
    number.ok_or(format!("{name} needs a positive whole number, not '{text}'"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(line: &str, variable: Option<&str>) -> Result<Option<RunOptions>, String> {
        parse(
            &line.split(' ').map(String::from).collect::<Vec<_>>(),
            variable.map(|text| positive("IDOPT_THREADS", text)).transpose(),
        )
    }

    #[test]
    fn options_stand_anywhere() {
        let options = parsed("-3 --threads 2 a=b --loop-bound=8 -- --stats", Some("7")).unwrap().unwrap();
        assert_eq!(options.arguments, ["-3", "a=b", "--stats"]);
        assert_eq!((options.threads, options.loop_bound, options.stats), (Some(2), Some(8), false));
        assert_eq!(parsed("1", Some("7")).unwrap().unwrap().threads, Some(7));
    }

    #[test]
    fn bad_options_are_named() {
        assert!(parsed("--threads 0", None).unwrap_err().contains("positive"));
        assert!(parsed("--loop-bound", None).unwrap_err().contains("needs a value"));
        assert!(parsed("--fast", None).unwrap_err().contains("--fast"));
        assert!(parsed("1", Some("many")).unwrap_err().contains("IDOPT_THREADS"));
    }
}
