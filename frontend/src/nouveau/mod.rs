//! Id Nouveau of 1986, and its 1987-88 form.
//!
//! ```text
//! text -parse-> syntax -resolve-> tree -flow, numbers, layout, sharing-> instances -lower-> Core
//! ```
//!
//! The language has no static types, so inference rejects nothing. It finds the cheapest way to
//! hold each value, and an operation on the wrong kind of value is an error when it happens.

mod entry;
mod flow;
mod layout;
mod library;
mod lower;
mod numbers;
mod offsets;
mod parse;
mod resolve;
mod sharing;
mod slips;
mod syntax;
mod tree;

use idopt_core::Span;

use crate::{Diagnostic, Failure, Reading, Request, Settings, source};
use flow::Flow;
use layout::Layouts;
use numbers::Numbers;
pub use parse::suggest;
use resolve::Entry;
use tree::Program;

/// A program, and all that is known about its values.
struct Inferred<'a> {
    program: &'a Program,
    flow: &'a Flow,
    numbers: Numbers,
    layouts: Layouts,
}

pub fn compile(
    request: &Request,
    settings: &Settings,
    reading: &mut Reading,
) -> Result<idopt_core::Program, Failure> {
    let (program, flow, entry) = analyse(request, settings, reading)?;
    if entry == Entry::Missing {
        let error =
            Diagnostic::new(program.functions[Program::ROOT].span, "the program has no `main` and no query")
                .hint("end it with an expression, define `main`, or give an expression with -e");
        return Err(Failure::Rejected(vec![error]));
    }
    let numbers = Numbers::of(&flow);
    let layouts = Layouts::of(&flow, &numbers, flow.result(&program, Flow::ROOT));
    Ok(lower::program(Inferred { program: &program, flow: &flow, numbers, layouts }, &reading.sources))
}

pub fn check(request: &Request, settings: &Settings, reading: &mut Reading) -> Result<(), Failure> {
    analyse(request, settings, reading).map(drop)
}

fn analyse(
    request: &Request,
    settings: &Settings,
    reading: &mut Reading,
) -> Result<(Program, Flow, Entry), Failure> {
    let (mut program, entry) = read(request, reading)?;
    let is_applied = entry == Entry::Main || request.has_arguments;
    let flow = if is_applied { entry::apply(&mut program, &settings.arguments) } else { Flow::of(&program) };
    let flow = flow.map_err(|error| Failure::Rejected(vec![error]))?;
    let mut undefined: Vec<_> = program.undefined.drain(..).enumerate().collect();
    undefined.sort_by_key(|(_, complaint)| complaint.span());
    let mut errors = Vec::new();
    for (at, complaint) in undefined {
        if flow.undefined.contains(&at) {
            errors.push(complaint);
        } else {
            reading.warnings.push(complaint.label("the entry does not reach this"));
        }
    }
    if errors.is_empty() { Ok((program, flow, entry)) } else { Err(Failure::Rejected(errors)) }
}

fn read(request: &Request, reading: &mut Reading) -> Result<(Program, Entry), Failure> {
    let (statements, file) = match &request.input {
        Some(input) => parse::program(input, reading)?,
        None => (Vec::new(), source::add_expression("", &mut reading.sources)),
    };
    let expression = request.expression.as_ref().map(|text| {
        let file = source::add_expression(text, &mut reading.sources);
        parse::expression(&reading.sources, file).map_err(Failure::Rejected)
    });
    let span = Span { file, start: 0, end: 0 };
    let expression = expression.transpose()?;
    let mut warnings = parse::remainder_comments(&reading.sources);
    let has_braces = parse::has_braces(&reading.sources, file);
    warnings.extend(slips::warnings(&statements, expression.as_ref(), has_braces));
    let resolved = resolve::program(statements, expression, span, reading).map_err(Failure::Rejected)?;
    reading.warnings.append(&mut warnings);
    Ok(resolved)
}
