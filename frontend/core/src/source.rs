//! Source files and places in them.

use std::ops::Range;

use cranelift_entity::{PrimaryMap, entity_impl};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(u32);
entity_impl!(FileId, "file");

/// A range of bytes in a file's decoded text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[derive(Clone, Debug)]
pub struct SourceFile {
    pub name: String,
    pub text: String,
    /// Part of the standard library. Messages name the user's call instead where they can.
    pub is_library: bool,
    line_starts: Vec<usize>,
}

/// Where a span starts, as people count: from line 1 and column 1, in characters.
#[derive(Clone, Copy, Debug)]
pub struct Location<'a> {
    pub file: &'a str,
    pub line: usize,
    pub column: usize,
    pub line_text: &'a str,
}

#[derive(Clone, Debug, Default)]
pub struct Sources {
    pub files: PrimaryMap<FileId, SourceFile>,
}

impl Sources {
    pub fn add(&mut self, name: String, text: String, is_library: bool) -> FileId {
        let line_starts = std::iter::once(0).chain(text.match_indices('\n').map(|(at, _)| at + 1)).collect();
        self.files.push(SourceFile { name, text, is_library, line_starts })
    }

    pub fn is_library(&self, span: Span) -> bool {
        self.files[span.file].is_library
    }

    pub fn text(&self, span: Span) -> &str {
        self.files[span.file].text.get(span.range()).unwrap_or_default()
    }

    pub fn locate(&self, span: Span) -> Location<'_> {
        let file = &self.files[span.file];
        let offset = span.start as usize;
        let line = file.line_starts.partition_point(|&start| start <= offset);
        let start = file.line_starts[line - 1];
        let line_text = file.text[start..].lines().next().unwrap_or_default();
        let column = line_text.char_indices().take_while(|&(at, _)| start + at < offset).count() + 1;
        Location { file: &file.name, line, column, line_text }
    }
}
