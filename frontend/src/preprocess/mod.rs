//! The C preprocessor, which IDA and FIDIL share.
//!
//! It gives one text without comments, directives or macros. Each token of that text remembers its
//! place in a real file; one that comes from a macro's body has the place of the macro's use.

mod condition;
mod directive;
mod macros;
mod scan;
#[cfg(test)]
mod tests;

use std::path::PathBuf;
use std::rc::Rc;

use idopt_core::{FileId, Sources, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Diagnostic, Reading, Settings};
use macros::Macros;
use scan::{Line, Token};

/// What comments, strings and names look like.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    /// `/* */`, and backslashes in strings.
    C,
    /// Also `%`, `{ }` and nested `(* *)`. A name may have `?` and `~`, and a backslash is no escape.
    Ida,
}

/// One compilation's macros, which last from one call of [`Preprocessor::expand`] to the next.
pub struct Preprocessor<'a> {
    syntax: Syntax,
    include_folders: &'a [PathBuf],
    pub sources: &'a mut Sources,
    pub warnings: &'a mut Vec<Diagnostic>,
    macros: Macros,
    /// Each included file is read once.
    included: FxHashMap<PathBuf, (FileId, Rc<[Line]>)>,
    /// The files that said `#pragma once`.
    finished: FxHashSet<FileId>,
    output: Expanded,
    errors: Vec<Diagnostic>,
}

impl<'a> Preprocessor<'a> {
    pub fn new(syntax: Syntax, settings: &'a Settings, reading: &'a mut Reading) -> Self {
        let mut preprocessor = Self {
            syntax,
            include_folders: &settings.include_folders,
            sources: &mut reading.sources,
            warnings: &mut reading.warnings,
            macros: Macros::default(),
            included: FxHashMap::default(),
            finished: FxHashSet::default(),
            output: Expanded::default(),
            errors: Vec::new(),
        };
        let defines = settings.defined.iter().map(|it| {
            let (name, value) = it.split_once('=').unwrap_or((it, "1"));
            format!("#define {name} {value}")
        });
        let undefines = settings.undefined.iter().map(|name| format!("#undef {name}"));
        let text: String = defines.chain(undefines).map(|line| line.replace('\n', " ") + "\n").collect();
        if !text.is_empty() {
            let file = preprocessor.sources.add("<command line>".into(), text, false);
            preprocessor.process(file);
        }
        preprocessor
    }

    pub fn expand(&mut self, file: FileId) -> Result<Expanded, Vec<Diagnostic>> {
        self.process(file);
        let output = Expanded { file, ..std::mem::take(&mut self.output) };
        if self.errors.is_empty() { Ok(output) } else { Err(std::mem::take(&mut self.errors)) }
    }

    fn process(&mut self, file: FileId) {
        let outcome = self.scan(file).and_then(|lines| self.lines(file, &lines, 0));
        self.errors.extend(outcome.err());
    }
}

#[derive(Debug, Default)]
pub struct Expanded {
    pub text: String,
    /// Where each token starts in `text`, and its place.
    origins: Vec<(u32, Span)>,
    file: FileId,
}

impl Expanded {
    /// The place of this range of the text. A range that runs over several files is cut to its first token.
    pub fn span(&self, start: u32, end: u32) -> Span {
        let at = |offset| self.origins.partition_point(|&(start, _)| start <= offset).checked_sub(1);
        let Some(first) = at(start) else { return Span { file: self.file, start: 0, end: 0 } };
        let first = self.origins[first].1;
        if start as usize >= self.text.len() {
            return Span { start: first.end, ..first };
        }
        match at(end.saturating_sub(1)).map(|last| self.origins[last].1) {
            Some(last) if last.file == first.file => Span { end: last.end.max(first.end), ..first },
            _ => first,
        }
    }

    fn push(&mut self, token: &Token) {
        if !self.text.is_empty() {
            self.text.extend(token.gap.character());
        }
        self.origins.push((self.text.len() as u32, token.span));
        self.text.push_str(&token.text);
    }
}
