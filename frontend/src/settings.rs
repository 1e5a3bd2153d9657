//! How a source is to be read.

use std::path::{Path, PathBuf};

use crate::{Input, Request};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    /// Id 90.1.
    Id,
    /// Id Nouveau of 1986, and its 1987-88 form.
    Nouveau,
    Ida,
    Fidil,
}

impl Language {
    /// The language that a file's suffix names, in either letter case, or else Id 90.1.
    pub fn of_file(path: &Path) -> Self {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("idn") => Language::Nouveau,
            Some("ida") => Language::Ida,
            Some("fid") => Language::Fidil,
            _ => Language::Id,
        }
    }
}

/// What becomes of a program's warnings.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warnings {
    #[default]
    Report,
    /// A program that earns one is rejected.
    Deny,
    Ignore,
}

/// The language of a source, and what its preprocessor starts from.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Settings {
    /// By default, what the suffix of the source's name says.
    pub language: Option<Language>,
    /// Searched in order for included files, after the folder of the file that includes them.
    pub include_folders: Vec<PathBuf>,
    /// Macros, each as `NAME` or `NAME=TEXT`.
    pub defined: Vec<String>,
    /// Macros to leave out, even if `defined` has them.
    pub undefined: Vec<String>,
    /// The program's other files.
    pub companions: Vec<PathBuf>,
    /// The ARGs, if they are known already. An untyped entry takes its parameters' types from them.
    pub arguments: Vec<String>,
    pub warnings: Warnings,
}

impl Settings {
    /// The companions that are C or Fortran sources, objects or libraries, by their suffixes.
    pub fn foreign_files(&self) -> Vec<PathBuf> {
        const SUFFIXES: [&str; 11] = ["c", "f", "for", "ftn", "f90", "f95", "f03", "f08", "o", "a", "so"];
        let is_foreign = |path: &&PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
            // A shared library's version follows its suffix, as in `libblas.so.3.11`.
            let is_version = |part: &&str| part.starts_with(|first: char| first.is_ascii_digit());
            let suffixes: Vec<&str> = name.split('.').skip(1).collect();
            suffixes.last().is_some_and(|last| SUFFIXES.contains(last))
                || suffixes.into_iter().rev().find(|part| !is_version(part)) == Some("so")
        };
        self.companions.iter().filter(is_foreign).cloned().collect()
    }

    pub fn language_of(&self, request: &Request) -> Language {
        self.language.unwrap_or_else(|| match &request.input {
            Some(Input::Path(path)) => Language::of_file(path),
            Some(Input::Text { name, .. }) => Language::of_file(name.as_ref()),
            None => Language::Id,
        })
    }
}
