//! FIDIL, a strict imperative language for finite differences.
//!
//! ```text
//! text ──parse──► syntax ──check──► tree ──lower──► Core
//! ```
//!
//! The tree is typed, and has no overloading or generics left. The part of the standard library that
//! FIDIL can express is in `library.fid`.

mod check;
mod lower;
mod parse;
mod syntax;
mod tree;
mod types;
mod usage;

use idopt_core::Program;

use crate::preprocess::{Preprocessor, Syntax};
use crate::slips::signs::{Signs, UPDATES, hint_at_signs};
use crate::{Diagnostic, Failure, Input, Reading, Request, Settings, source};

const LIBRARY: &str = include_str!("library.fid");

const FOREIGN_SIGNS: &Signs = &[(UPDATES, "an update is written in full: `x := x + 1`")];

pub fn compile(request: &Request, settings: &Settings, reading: &mut Reading) -> Result<Program, Failure> {
    let program = load(request, settings, reading, true)?;
    lower::lower(program, &reading.sources).map_err(|error| Failure::Rejected(vec![error]))
}

/// The files need not be a whole program.
pub fn check(request: &Request, settings: &Settings, reading: &mut Reading) -> Result<(), Failure> {
    load(request, settings, reading, false).map(drop)
}

fn load(
    request: &Request,
    settings: &Settings,
    reading: &mut Reading,
    is_whole: bool,
) -> Result<tree::Program, Failure> {
    let foreign = settings.foreign_files();
    for path in &foreign {
        let unreadable = |error| Failure::Unreadable(format!("cannot read '{}': {error}", path.display()));
        std::fs::File::open(path).map_err(unreadable)?;
    }
    // The outer declarations of the other files are executed first, in the order given.
    let companions = settings.companions.iter().filter(|path| !foreign.contains(path));
    let mut files = Vec::new();
    for input in companions.cloned().map(Input::Path).chain(request.input.clone()) {
        files.push(source::add_input(&input, &mut reading.sources)?);
    }
    let expression =
        request.expression.as_ref().map(|text| source::add_expression(text, &mut reading.sources));
    let library = reading.sources.add("library.fid".into(), LIBRARY.into(), true);

    let mut errors = Vec::<Diagnostic>::new();
    let mut read = |file: Option<_>, expression: Option<_>, settings: &Settings| {
        let (mut preprocessor, mut parser) =
            (Preprocessor::new(Syntax::C, settings, reading), parse::Parser::new());
        let clauses = file.map(|file| preprocessor.expand(file).and_then(|text| parser.compilation(&text)));
        let expression =
            expression.map(|file| preprocessor.expand(file).and_then(|text| parser.expression(&text)));
        let clauses = clauses.and_then(|outcome| outcome.map_err(|found| errors.extend(found)).ok());
        let expression = expression.and_then(|outcome| outcome.map_err(|found| errors.extend(found)).ok());
        (clauses.unwrap_or_default(), expression)
    };
    let (library, _) = read(Some(library), None, &Settings::default());
    let last = files.pop();
    let mut compilations: Vec<_> = files.into_iter().map(|file| read(Some(file), None, settings).0).collect();
    let (clauses, expression) = read(last, expression, settings);
    compilations.push(clauses);
    if !errors.is_empty() {
        return Err(Failure::Rejected(hint_at_signs(errors, FOREIGN_SIGNS, &reading.sources)));
    }
    let start = idopt_core::Span { file: last.unwrap_or_default(), start: 0, end: 0 };
    let input = check::Input { library, compilations, expression, is_whole, start };
    check::check(&input, reading).map_err(Failure::Rejected)
}
