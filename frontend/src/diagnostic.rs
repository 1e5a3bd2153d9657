//! Errors in a source program, and how they are shown.

use codespan_reporting::diagnostic as report;
use codespan_reporting::files::{Error, Files};
use codespan_reporting::term::{self, termcolor::Buffer};
use idopt_core::{FileId, Sources, Span};

use crate::limits;

/// Source lines longer than this are named but not shown, and titles are cut short.
const LONGEST_LINE_SHOWN: usize = 400;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub title: String,
    /// The first is the place of the error.
    pub labels: Vec<Label>,
    pub hint: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub span: Span,
    pub text: String,
}

impl Diagnostic {
    pub(crate) fn new(span: Span, title: impl Into<String>) -> Self {
        Self { title: title.into(), labels: vec![Label { span, text: String::new() }], hint: None }
    }

    /// A character that starts no token. The hint is for one that does not just look like an ASCII sign.
    pub(crate) fn stray(span: Span, character: char, hint: &str) -> Self {
        let (name, hint) = match character {
            '“' | '”' | '„' => ("curly quote", "write a straight quote, \""),
            '‘' | '’' => ("curly quote", "write a straight quote, '"),
            '−' => ("Unicode minus sign", "write the ASCII hyphen, -"),
            '‐'..='―' => ("Unicode dash", "write the ASCII hyphen, -, for a minus sign"),
            '×' | '∗' | '·' => ("Unicode multiplication sign", "write *"),
            '≤' | '≥' | '≠' => ("Unicode comparison sign", "write <=, >= or <>"),
            '\u{200B}'..='\u{200F}' | '\u{FEFF}' | '\u{AD}' => ("invisible character", "delete it"),
            '←' | '→' => ("Unicode arrow", hint),
            _ => ("character", hint),
        };
        let shown = character.escape_debug();
        Self::new(span, format!("unexpected {name} `{shown}` (U+{:04X})", u32::from(character))).hint(hint)
    }

    /// Says what is wrong at the place of the error.
    pub(crate) fn label(mut self, text: impl Into<String>) -> Self {
        self.labels[0].text = text.into();
        self
    }

    /// Points at a second place.
    pub(crate) fn also(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push(Label { span, text: text.into() });
        self
    }

    pub(crate) fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    /// Suggests the candidate nearest to a misspelt word, if one is near. Letter case is ignored.
    pub(crate) fn suggest<'a>(self, word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self {
        let word = word.to_lowercase();
        let tolerance = (word.chars().count() / 3).min(3);
        let nearest = candidates
            .into_iter()
            .filter(|candidate| word.len() < 100 && candidate.len().abs_diff(word.len()) <= tolerance)
            .map(|candidate| (strsim::osa_distance(&word, &candidate.to_lowercase()), candidate))
            .min();
        match nearest {
            Some((distance, candidate)) if distance <= tolerance => {
                self.hint(format!("did you mean `{candidate}`?"))
            }
            _ => self,
        }
    }

    pub fn span(&self) -> Span {
        self.labels[0].span
    }
}

/// "1 field", "2 fields".
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// "expected a, b or c".
pub(crate) fn expected_one_of(words: &[String]) -> String {
    match words.split_last() {
        None => String::new(),
        Some((only, [])) => format!("expected {only}"),
        Some((last, others)) => format!("expected {} or {last}", others.join(", ")),
    }
}

/// The text of the errors, each with its place, source line and hint.
pub fn render(diagnostics: &[Diagnostic], sources: &Sources, colour: bool) -> String {
    render_as(report::Severity::Error, "more error", diagnostics, sources, colour)
}

/// In the order of the source, with one of a kind for each place, and none for the standard library.
pub fn render_warnings(warnings: &[Diagnostic], sources: &Sources) -> String {
    let mut warnings = warnings.to_vec();
    warnings.retain(|warning| !sources.is_library(warning.span()));
    warnings.sort_by_cached_key(|warning| (warning.span(), warning.title.clone()));
    warnings.dedup_by(|one, other| one.span() == other.span() && one.title == other.title);
    render_as(report::Severity::Warning, "more warning", &warnings, sources, false)
}

fn render_as(
    severity: report::Severity,
    the_rest: &str,
    diagnostics: &[Diagnostic],
    sources: &Sources,
    colour: bool,
) -> String {
    let mut buffer = if colour { Buffer::ansi() } else { Buffer::no_color() };
    let config = term::Config::default();
    for diagnostic in diagnostics.iter().take(limits::ERRORS_SHOWN) {
        let report = report::Diagnostic { severity, ..to_report(diagnostic, sources) };
        term::emit_to_write_style(&mut buffer, &config, &SourceFiles(sources), &report)
            .expect("a diagnostic's spans lie in its sources");
    }
    let mut text = String::from_utf8_lossy(buffer.as_slice()).into_owned();
    if diagnostics.len() > limits::ERRORS_SHOWN {
        text += &format!("and {}\n", count(diagnostics.len() - limits::ERRORS_SHOWN, the_rest));
    }
    text
}

fn to_report(diagnostic: &Diagnostic, sources: &Sources) -> report::Diagnostic<FileId> {
    let mut report =
        report::Diagnostic::error().with_message(format!("{:.LONGEST_LINE_SHOWN$}", diagnostic.title));
    for (position, Label { span, text }) in diagnostic.labels.iter().enumerate() {
        let place = sources.locate(*span);
        if place.line_text.len() > LONGEST_LINE_SHOWN || place.line_text.contains(is_unprintable) {
            let note = format!("at {}:{}:{}: {text}", place.file, place.line, place.column);
            report.notes.push(note.trim_end_matches([':', ' ']).to_owned());
            continue;
        }
        // A long expression is marked on its first line only.
        let first_line = sources.text(*span).lines().next().unwrap_or_default();
        let range = span.range().start..span.range().start + first_line.len();
        let style = if position == 0 { report::LabelStyle::Primary } else { report::LabelStyle::Secondary };
        report.labels.push(report::Label::new(style, span.file, range).with_message(text));
    }
    report.notes.extend(diagnostic.hint.iter().map(|hint| format!("hint: {hint}")));
    report
}

fn is_unprintable(character: char) -> bool {
    character.is_control() && !character.is_whitespace()
}

struct SourceFiles<'a>(&'a Sources);

impl<'a> Files<'a> for SourceFiles<'a> {
    type FileId = FileId;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, file: FileId) -> Result<&'a str, Error> {
        Ok(&self.0.files[file].name)
    }

    fn source(&'a self, file: FileId) -> Result<&'a str, Error> {
        Ok(&self.0.files[file].text)
    }

    fn line_index(&'a self, file: FileId, offset: usize) -> Result<usize, Error> {
        let start = offset as u32;
        Ok(self.0.locate(Span { file, start, end: start }).line - 1)
    }

    fn line_range(&'a self, file: FileId, line: usize) -> Result<std::ops::Range<usize>, Error> {
        let text = &self.0.files[file].text;
        let mut starts = codespan_reporting::files::line_starts(text).skip(line);
        Ok(starts.next().unwrap_or(text.len())..starts.next().unwrap_or(text.len()))
    }
}
