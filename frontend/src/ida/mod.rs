//! IDA, the typed relative of Id Nouveau.
//!
//! ```text
//! text -preprocess, parse-> syntax -check-> typed tree -lower-> Core on floats -order, numbers-> Core
//! ```

mod check;
mod library;
mod lower;
mod numbers;
mod order;
mod parse;
mod slips;
mod syntax;
mod tree;
mod types;
mod walk;

use idopt_core::{Program, Span};

use crate::preprocess::{Preprocessor, Syntax};
use crate::{Failure, Reading, Request, Settings, source};
use check::Query;
use syntax::Block;

pub fn compile(request: &Request, settings: &Settings, reading: &mut Reading) -> Result<Program, Failure> {
    let applied = request.expression.is_none() || request.has_arguments;
    let checked = analyse(request, settings, reading, if applied { Query::Applied } else { Query::Printed })?;
    let mut program = lower::program(&checked).map_err(|error| Failure::Rejected(vec![*error]))?;
    order::thread(&mut program);
    numbers::narrow(&mut program);
    Ok(program)
}

pub fn check(request: &Request, settings: &Settings, reading: &mut Reading) -> Result<(), Failure> {
    analyse(request, settings, reading, Query::Optional).map(drop)
}

fn analyse(
    request: &Request,
    settings: &Settings,
    reading: &mut Reading,
    query: Query,
) -> Result<tree::Program, Failure> {
    let file =
        request.input.as_ref().map(|input| source::add_input(input, &mut reading.sources)).transpose()?;
    let mut preprocessor = Preprocessor::new(Syntax::Ida, settings, reading);
    let file = file.unwrap_or_else(|| source::add_expression("", preprocessor.sources));
    let mut program = parse::program(file, &mut preprocessor).map_err(Failure::Rejected)?;
    if let Some(text) = &request.expression {
        let file = source::add_expression(text, preprocessor.sources);
        program.result = Some(parse::expression(file, &mut preprocessor).map_err(Failure::Rejected)?);
    }
    let mut warnings = slips::warnings(&program);
    let library: Block = library::parse(reading);
    let start = Span { file, start: 0, end: 0 };
    let checked = check::program(library, program, query, start, reading).map_err(Failure::Rejected)?;
    reading.warnings.append(&mut warnings);
    Ok(checked)
}
