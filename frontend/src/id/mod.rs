//! Id 90.1.
//!
//! ```text
//! text -parse-> syntax -resolve-> tree -infer-> typed tree -lower-> Core
//! ```
//!
//! A definition of the standard library takes the middle two steps only once lowering reaches it.

mod context;
mod entry;
mod infer;
mod library;
mod lower;
mod parse;
mod resolve;
mod syntax;
mod tree;
mod types;

use idopt_core::{Program, Sources, Span};

use crate::{Failure, Request, source};
use context::Context;
use resolve::Entry;

pub fn compile(request: &Request, sources: &mut Sources) -> Result<Program, Failure> {
    let (mut context, mut program) = analyse(request, sources, true)?;
    let applied = request.expression.is_none() || request.has_arguments;
    let parameters = if applied { entry::apply(&mut context, &mut program) } else { Vec::new() };
    context.refuse_errors()?;
    lower::program(&mut context, &program, &parameters).map_err(Failure::Rejected)
}

pub fn exports(request: &Request, sources: &mut Sources) -> Result<Vec<String>, Failure> {
    let (context, program) = analyse(request, sources, false)?;
    Ok(entry::exports(&context, &program))
}

/// The program as one typed block, whose result is its entry.
fn analyse<'s>(
    request: &Request,
    sources: &'s mut Sources,
    needs_main: bool,
) -> Result<(Context<'s>, tree::Expr), Failure> {
    let (statements, span) = match &request.input {
        Some(input) => parse::program(input, sources)?,
        None => (Vec::new(), add_expression("", sources)),
    };
    let expression = request.expression.as_ref().map(|text| {
        let span = add_expression(text, sources);
        parse::expression(sources, span).map_err(Failure::Rejected)
    });
    let expression = expression.transpose()?;
    let entry = expression.as_ref().map_or(Entry::Main { required: needs_main }, Entry::Expression);

    let mut context = Context::new(sources);
    let mut program = resolve::program(&mut context, &statements, entry, Span { end: 0, ..span });
    infer::program(&mut context, &mut program);
    context.refuse_errors()?;
    Ok((context, program))
}

fn add_expression(text: &str, sources: &mut Sources) -> Span {
    let file = source::add_expression(text, sources);
    parse::whole_file(sources, file)
}
