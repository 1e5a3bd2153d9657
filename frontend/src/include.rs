//! `@include`: loads a program, and splices in the files that it names, each once.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use idopt_core::{FileId, Sources, Span};

use crate::{Diagnostic, Failure, Input, source};

/// A language that has `@include`.
pub trait Dialect {
    type Statement;
    /// Tried in turn after a name that is no file's.
    const SUFFIXES: &[&str];

    fn parse(sources: &Sources, file: FileId) -> Result<Vec<Self::Statement>, Vec<Diagnostic>>;
    /// The name that a statement includes, and its place.
    fn included(statement: &Self::Statement) -> Option<(&str, Span)>;
    /// Whether the program goes on without a file that does not exist.
    fn excuses(&mut self, name: &str, complaint: &Diagnostic) -> bool;
}

/// The top-level statements of the input, and its file.
pub fn program<D: Dialect>(
    dialect: D,
    input: &Input,
    sources: &mut Sources,
) -> Result<(Vec<D::Statement>, FileId), Failure> {
    let file = source::add_input(input, sources)?;
    let path = match input {
        Input::Text { name, .. } => Path::new(name),
        Input::Path(path) => path,
    };
    let seen = path.canonicalize().into_iter().collect();
    let mut loader = Loader { dialect, sources, seen, statements: Vec::new(), errors: Vec::new() };
    loader.load(path, file);
    if loader.errors.is_empty() {
        Ok((loader.statements, file))
    } else {
        Err(Failure::Rejected(loader.errors))
    }
}

struct Loader<'a, D: Dialect> {
    dialect: D,
    sources: &'a mut Sources,
    seen: HashSet<PathBuf>,
    statements: Vec<D::Statement>,
    errors: Vec<Diagnostic>,
}

impl<D: Dialect> Loader<'_, D> {
    fn load(&mut self, path: &Path, file: FileId) {
        let statements = D::parse(self.sources, file).unwrap_or_else(|errors| {
            self.errors.extend(errors);
            Vec::new()
        });
        for statement in statements {
            match D::included(&statement) {
                Some((name, span)) => self.include(path.parent().unwrap_or(path), name, span),
                None => self.statements.push(statement),
            }
        }
    }

    fn include(&mut self, folder: &Path, name: &str, span: Span) {
        let candidates = [""].iter().chain(D::SUFFIXES).map(|suffix| folder.join(format!("{name}{suffix}")));
        let path = candidates.into_iter().find(|path| path.is_file()).unwrap_or_else(|| folder.join(name));
        let text = path
            .canonicalize()
            .and_then(|identity| self.seen.insert(identity).then(|| source::read(&path)).transpose());
        match text {
            Ok(Some(text)) => {
                let file = self.sources.add(path.display().to_string(), text, false);
                self.load(&path, file);
            }
            Ok(None) => {}
            Err(error) => {
                let complaint = Diagnostic::new(span, format!("cannot read {}: {error}", path.display()))
                    .hint("the path is relative to the file that includes it");
                if !(error.kind() == io::ErrorKind::NotFound && self.dialect.excuses(name, &complaint)) {
                    self.errors.push(complaint);
                }
            }
        }
    }
}
