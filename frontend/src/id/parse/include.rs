//! Loads a program, and splices in the files that `@include` names, each once.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use idopt_core::{FileId, Sources, Span};

use crate::id::syntax::{Expr, ExprKind, Literal, Statement, StatementKind};
use crate::{Diagnostic, Failure, Input, source};

/// The top-level statements of the input, and the span of its file.
pub fn program(input: &Input, sources: &mut Sources) -> Result<(Vec<Statement>, Span), Failure> {
    let file = source::add_input(input, sources)?;
    let path = match input {
        Input::Text { name, .. } => Path::new(name),
        Input::Path(path) => path,
    };
    let seen = path.canonicalize().into_iter().collect();
    let mut loader = Loader { sources, seen, statements: Vec::new(), errors: Vec::new() };
    let span = loader.load(path, file);
    if loader.errors.is_empty() {
        Ok((loader.statements, span))
    } else {
        Err(Failure::Rejected(loader.errors))
    }
}

struct Loader<'a> {
    sources: &'a mut Sources,
    seen: HashSet<PathBuf>,
    statements: Vec<Statement>,
    errors: Vec<Diagnostic>,
}

impl Loader<'_> {
    fn load(&mut self, path: &Path, file: FileId) -> Span {
        let span = super::whole_file(self.sources, file);
        let statements = super::statements(self.sources, span).unwrap_or_else(|errors| {
            self.errors.extend(errors);
            Vec::new()
        });
        for statement in statements {
            match &statement.kind {
                StatementKind::Pragma(
                    name,
                    Some(Expr { kind: ExprKind::Literal(Literal::String(file)), span }),
                ) if &*name.key == "include" => {
                    self.include(&path.parent().unwrap_or(path).join(&**file), *span);
                }
                _ => self.statements.push(statement),
            }
        }
        span
    }

    fn include(&mut self, path: &Path, span: Span) {
        let text = path
            .canonicalize()
            .and_then(|identity| self.seen.insert(identity).then(|| source::read(path)).transpose());
        match text {
            Ok(Some(text)) => {
                let file = self.sources.add(path.display().to_string(), text, false);
                self.load(path, file);
            }
            Ok(None) => {}
            Err(error) => self.errors.push(
                Diagnostic::new(span, format!("cannot read {}: {error}", path.display()))
                    .hint("the path is relative to the file that includes it"),
            ),
        }
    }
}
