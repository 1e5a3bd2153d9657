//! Goes through a file's lines, and obeys those that start with `#`.
//!
//! An error that is returned ends the preprocessing; the others are collected.

use std::path::Path;
use std::rc::Rc;

use idopt_core::{FileId, Span};

use super::scan::{self, Kind, Line, Token, spell};
use super::{Preprocessor, Syntax, condition};
use crate::{Diagnostic, limits, source};

const DIRECTIVES: [&str; 13] = [
    "define", "undef", "include", "if", "ifdef", "ifndef", "elif", "else", "endif", "error", "warning",
    "pragma", "line",
];

/// An `#if` whose `#endif` is still to come.
struct Conditional {
    span: Span,
    state: State,
    has_else: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Seeking,
    Taking,
    Finished,
}

impl Preprocessor<'_> {
    pub(super) fn scan(&self, file: FileId) -> Result<Rc<[Line]>, Diagnostic> {
        let text = &self.sources.files[file].text;
        if text.len() > limits::SOURCE_BYTES {
            return Err(limits::file_too_large(file));
        }
        scan::lines(text, file, self.syntax).map(Rc::from)
    }

    pub(super) fn lines(&mut self, file: FileId, lines: &[Line], depth: usize) -> Result<(), Diagnostic> {
        let (mut open, mut text) = (Vec::<Conditional>::new(), Vec::new());
        for line in lines {
            self.macros.spend(line)?;
            let is_taken = open.last().is_none_or(|it| it.state == State::Taking);
            match &line[..] {
                [hash, word, operands @ ..] if hash.is("#") => {
                    self.emit(std::mem::take(&mut text))?;
                    let span = Span { end: word.span.end, ..hash.span };
                    match &*word.text {
                        "if" | "ifdef" | "ifndef" => {
                            let state = if is_taken { self.test(word, operands)? } else { State::Finished };
                            open.push(Conditional { span, state, has_else: false });
                        }
                        "elif" | "else" | "endif" => self.next_branch(&mut open, word, operands, span)?,
                        _ if !is_taken => {}
                        "include" => self.include(file, operands, span, depth)?,
                        _ => self.directive(word, operands, span),
                    }
                }
                [hash] if hash.is("#") => {}
                _ if is_taken => text.extend_from_slice(line),
                _ => {}
            }
        }
        let unclosed = open.iter().map(|it| Diagnostic::new(it.span, "this conditional has no `#endif`"));
        self.errors.extend(unclosed);
        self.emit(text)
    }

    fn emit(&mut self, text: Vec<Token>) -> Result<(), Diagnostic> {
        for token in self.macros.expand(text, self.syntax, self.sources)? {
            self.output.push(&token);
        }
        Ok(())
    }

    fn test(&mut self, word: &Token, operands: &[Token]) -> Result<State, Diagnostic> {
        let holds = match &*word.text {
            "ifdef" | "ifndef" => {
                macro_name(word, operands).map(|name| self.macros.has(&name.text) == word.is("ifdef"))
            }
            _ => {
                let operands = condition::replace_defined(operands, &self.macros);
                condition::holds(&self.macros.expand(operands, self.syntax, self.sources)?, word.span)
            }
        };
        let holds = holds.map_err(|error| self.errors.push(error));
        Ok(if holds == Ok(true) { State::Taking } else { State::Seeking })
    }

    fn next_branch(
        &mut self,
        open: &mut Vec<Conditional>,
        word: &Token,
        operands: &[Token],
        span: Span,
    ) -> Result<(), Diagnostic> {
        match open.last_mut() {
            None => self.errors.push(Diagnostic::new(span, format!("this `#{}` has no `#if`", word.text))),
            Some(_) if word.is("endif") => _ = open.pop(),
            Some(conditional) if conditional.has_else => self.errors.push(
                Diagnostic::new(span, format!("`#{}` after `#else`", word.text))
                    .also(conditional.span, "in this conditional"),
            ),
            Some(conditional) => {
                conditional.has_else = word.is("else");
                conditional.state = match conditional.state {
                    State::Seeking if conditional.has_else => State::Taking,
                    State::Seeking => self.test(word, operands)?,
                    State::Taking | State::Finished => State::Finished,
                };
            }
        }
        Ok(())
    }

    fn directive(&mut self, word: &Token, operands: &[Token], span: Span) {
        let outcome = match &*word.text {
            "define" => macro_name(word, operands).and_then(|name| self.macros.define(name, &operands[1..])),
            "undef" => macro_name(word, operands).map(|name| self.macros.undefine(&name.text)),
            "error" => Err(Diagnostic::new(span, format!("#error {}", spell(operands)))),
            "warning" => {
                self.warnings.push(Diagnostic::new(span, spell(operands)));
                Ok(())
            }
            "pragma" if spell(operands) == "once" => {
                self.finished.insert(span.file);
                Ok(())
            }
            // Messages name the real file and line, whatever a line marker says.
            "pragma" | "line" => Ok(()),
            _ if word.kind == Kind::Number => Ok(()),
            other => {
                let error = Diagnostic::new(span, format!("unknown directive `#{other}`"));
                let hint = match self.syntax {
                    Syntax::Ida => "a comment starts with `%`",
                    Syntax::C => "a comment is written `/* ... */`",
                };
                Err(error.hint(hint).suggest(other, DIRECTIVES))
            }
        };
        self.errors.extend(outcome.err());
    }

    fn include(
        &mut self,
        from: FileId,
        operands: &[Token],
        span: Span,
        depth: usize,
    ) -> Result<(), Diagnostic> {
        let span = Span { end: operands.last().map_or(span.end, |last| last.span.end), ..span };
        if depth >= limits::PREPROCESSOR_DEPTH {
            return Err(Diagnostic::new(span, "includes are nested too deeply")
                .hint("a file that includes itself needs `#ifndef` around its text, or `#pragma once`"));
        }
        let written = match operands.first() {
            Some(first) if first.kind == Kind::Name => {
                spell(&self.macros.expand(operands.to_vec(), self.syntax, self.sources)?)
            }
            _ => spell(operands),
        };
        let between = |opener, closer| written.strip_prefix(opener)?.strip_suffix(closer);
        let Some(name) = between('"', '"').or(between('<', '>')) else {
            return Err(Diagnostic::new(span, "`#include` needs a file's name, as \"name\" or <name>"));
        };
        let beside = Path::new(&self.sources.files[from].name).parent().filter(|_| written.starts_with('"'));
        let folders = beside.into_iter().chain(self.include_folders.iter().map(|it| it.as_path()));
        let candidates = folders.map(|folder| folder.join(name));
        let absolute = Some(Path::new(name).to_owned()).filter(|it| it.is_absolute());
        let Some(path) = candidates.chain(absolute).find(|it| it.is_file()) else {
            return Err(Diagnostic::new(span, format!("cannot find the included file {name}")).hint(
                "\"name\" is sought beside the file that includes it and then in the folders of -I; <name> only in those",
            ));
        };
        let (file, lines) = self.load(&path, span)?;
        if self.finished.contains(&file) { Ok(()) } else { self.lines(file, &lines, depth + 1) }
    }

    fn load(&mut self, path: &Path, span: Span) -> Result<(FileId, Rc<[Line]>), Diagnostic> {
        let unreadable = |error| Diagnostic::new(span, format!("cannot read {}: {error}", path.display()));
        let identity = path.canonicalize().map_err(unreadable)?;
        if let Some(loaded) = self.included.get(&identity) {
            return Ok(loaded.clone());
        }
        let text = source::read(path).map_err(unreadable)?;
        let file = self.sources.add(path.display().to_string(), text, false);
        let loaded = (file, self.scan(file)?);
        self.included.insert(identity, loaded.clone());
        Ok(loaded)
    }
}

fn macro_name<'a>(word: &Token, operands: &'a [Token]) -> Result<&'a Token, Diagnostic> {
    operands.first().filter(|name| name.kind == Kind::Name).ok_or_else(|| {
        Diagnostic::new(operands.first().unwrap_or(word).span, format!("`#{}` needs a name", word.text))
    })
}
