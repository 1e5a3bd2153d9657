//! Source tests: programs whose comments say what must happen. `docs/testing.md` lists the directives.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use regex::Regex;

/// The suffix of each language's files, which also tags its blocks in the documentation.
pub const SUFFIXES: [&str; 4] = ["id", "idn", "ida", "fid"];

const SINGLE_DIRECTIVES: [&str; 5] = ["exit", "memory", "optimized", "silent", "ssa-after"];
const REPEATABLE_DIRECTIVES: [&str; 14] = [
    "args",
    "flags",
    "stdin",
    "out",
    "stderr",
    "stat",
    "ssa",
    "ssa-not",
    "ssa-count",
    "hot-not",
    "explain",
    "explain-not",
    "llvm",
    "llvm-not",
];

#[derive(Clone, Debug)]
pub struct Case {
    pub name: String,
    pub origin: Origin,
    pub text: String,
}

#[derive(Clone, Debug)]
pub enum Origin {
    File(PathBuf),
    /// A fenced block in the documentation, with its language's suffix.
    Page(&'static str),
}

impl Case {
    /// Every source test, example and documented program under the repository's `root`.
    pub fn discover(root: &Path) -> Vec<Case> {
        let name = |path: &Path| path.strip_prefix(root).unwrap_or(path).display().to_string();
        let read = |path: &Path| String::from_utf8_lossy(&std::fs::read(path).unwrap_or_default()).into();
        let mut cases = Vec::new();
        let sources = |folder| SUFFIXES.iter().flat_map(move |suffix| files(&root.join(folder), suffix));
        for path in ["tests/programs", "examples"].into_iter().flat_map(sources) {
            let name = name(&path).trim_start_matches("tests/programs/").to_string();
            cases.push(Case { name, text: read(&path), origin: Origin::File(path) });
        }
        for page in pages(root) {
            cases.extend(
                SUFFIXES.iter().flat_map(|suffix| documented_programs(&name(&page), &read(&page), suffix)),
            );
        }
        // Files in a folder of this name are there for other tests to include.
        cases.retain(|case| !case.name.contains("/included/"));
        cases
    }

    /// The text of each `% name:` or `/* name: */` comment.
    pub fn all(&self, name: &str) -> Vec<&str> {
        self.directives().filter(|(found, _)| *found == name).map(|(_, text)| text).collect()
    }

    pub fn one(&self, name: &str) -> Option<&str> {
        self.all(name).first().copied()
    }

    pub fn words(&self, name: &str) -> Vec<String> {
        self.all(name).into_iter().flat_map(str::split_whitespace).map(String::from).collect()
    }

    pub fn expected_status(&self) -> i32 {
        self.one("exit").map_or(0, |status| status.trim().parse().expect("`exit:` takes a number"))
    }

    pub fn expected_output(&self) -> String {
        self.all("out").join("\n")
    }

    /// Whether a directive makes the outcome depend on more than the source and its arguments.
    pub fn has_setting(&self) -> bool {
        ["flags", "stdin", "optimized"].iter().any(|name| self.one(name).is_some())
    }

    /// The numbers of the lines that end in `HERE`.
    pub fn marked_lines(&self) -> impl Iterator<Item = usize> {
        let is_marked = |line: &str| line.trim_end_matches(" */").ends_with("HERE");
        (1..).zip(self.text.lines()).filter(move |(_, line)| is_marked(line)).map(|(number, _)| number)
    }

    /// Refuses what would make a test check less than its author meant.
    pub fn validate(&self) -> Result<(), String> {
        let known = || SINGLE_DIRECTIVES.iter().chain(&REPEATABLE_DIRECTIVES);
        for (name, _) in self.directives() {
            let is_misspelled = || known().any(|known| name.starts_with(known) || name.contains('-'));
            if !known().any(|known| *known == name) && is_misspelled() {
                return Err(format!("unknown directive `{name}:`"));
            }
            if SINGLE_DIRECTIVES.contains(&name) && self.all(name).len() > 1 {
                return Err(format!("`{name}:` may be given only once"));
            }
        }
        Ok(())
    }

    fn directives(&self) -> impl Iterator<Item = (&str, &str)> {
        self.text.lines().filter_map(|line| {
            let (name, text) = comment(line)?.split_once(':')?;
            let is_word = name.bytes().all(|letter| letter.is_ascii_lowercase() || letter == b'-');
            is_word.then(|| (name, text.strip_prefix(' ').unwrap_or(text)))
        })
    }
}

/// The text of a line that is one comment.
pub fn comment(line: &str) -> Option<&str> {
    line.strip_prefix("% ").or_else(|| line.strip_prefix("/* ")?.strip_suffix(" */"))
}

pub fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(folder).sort_by_file_name().into_iter().flatten();
    let paths = entries.map(walkdir::DirEntry::into_path);
    paths.filter(|path| path.extension().is_some_and(|found| found == extension)).collect()
}

pub fn pages(root: &Path) -> Vec<PathBuf> {
    [files(&root.join("docs"), "md"), vec![root.join("README.md")]].concat()
}

/// The text of each fenced block in this language, with the number of its opening line.
pub fn fenced_blocks(page: &str, language: &str) -> Vec<(usize, String)> {
    let (mut blocks, mut lines) = (Vec::new(), (1..).zip(page.lines()));
    while let Some((number, _)) = lines.find(|(_, line)| line.trim().strip_prefix("```") == Some(language)) {
        let block = lines.by_ref().map(|(_, line)| line).take_while(|line| line.trim() != "```");
        blocks.push((number, block.flat_map(|line| [line, "\n"]).collect()));
    }
    blocks
}

/// The fenced blocks of a page that state their output or their exit status.
fn documented_programs(page: &str, text: &str, suffix: &'static str) -> Vec<Case> {
    let case = |(number, text)| Case { name: format!("{page}:{number}"), origin: Origin::Page(suffix), text };
    let cases = fenced_blocks(text, suffix).into_iter().map(case);
    cases.filter(|case| case.one("out").or(case.one("exit")).is_some()).collect()
}

/// Compares outputs ignoring white space. Floats may differ by one part in a billion.
pub fn same_output(got: &str, wanted: &str) -> bool {
    static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"-?[0-9]+(\.[0-9]+(e[-+]?[0-9]+)?|e[-+]?[0-9]+)|-?(?-u:\w)+|\S").expect("a valid pattern")
    });
    let tokens = |text| TOKEN.find_iter(text).map(|token| token.as_str()).collect::<Vec<_>>();
    let float = |token: &str| token.parse::<f64>().ok().filter(|_| token.contains(['.', 'e']));
    let same = |(left, right): (&&str, &&str)| match (float(left), float(right)) {
        (Some(left), Some(right)) => (left - right).abs() <= 1e-9 * left.abs().max(right.abs()),
        _ => left == right,
    };
    let (got, wanted) = (tokens(got), tokens(wanted));
    got.len() == wanted.len() && got.iter().zip(&wanted).all(same)
}

/// The lines of printed SSA that are outside every `cold` region.
pub fn hot_lines(ssa: &str) -> Vec<&str> {
    let mut cold_indent = None;
    let is_hot = |line: &&str| {
        let indent = line.len() - line.trim_start().len();
        match cold_indent {
            Some(opened) if indent == opened && line.trim() == "}" => cold_indent = None,
            Some(_) => {}
            None if line.ends_with('{') && line.split_whitespace().any(|word| word == "cold") => {
                cold_indent = Some(indent);
            }
            None => return true,
        }
        false
    };
    ssa.lines().filter(is_hot).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn outputs_differ_in_all_but_spacing_and_last_digits() {
        assert!(same_output("(1,2.0000000000001)\n", "(1, 2.0)"));
        for (got, wanted) in [("2", "2.0"), ("12", "1 2"), ("-1", "1"), ("1.001", "1.0"), ("1", "1:Nil")] {
            assert!(!same_output(got, wanted), "{got} passes for {wanted}");
        }
        assert!(!same_output("1000000000000001", "1000000000000000"));
    }

    #[test]
    fn cold_regions_are_left_out() {
        let ssa = "f {\n  v1: int = cold {\n    if v0 {\n      fail\n    } {\n    }\n  }\n  add\n}";
        assert_eq!(hot_lines(ssa), ["f {", "  add", "}"]);
    }

    #[test]
    fn a_misspelled_directive_is_refused() {
        let case = |text: &str| Case { name: String::new(), origin: Origin::Page("id"), text: text.into() };
        assert!(case("% ssa-no: load").validate().is_err());
        assert!(case("% output: 1").validate().is_err());
        assert!(case("% note: prose\n% ssa-not: load").validate().is_ok());
    }
}
