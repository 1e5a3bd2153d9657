//! Id 90.1.
//!
//! ```text
//! text -parse-> syntax -resolve-> tree -infer-> typed tree -lower-> Core
//! ```
//!
//! A definition of the standard library takes the middle two steps only once lowering reaches it.

mod context;
mod entry;
mod habits;
mod infer;
mod library;
mod lower;
mod parse;
mod resolve;
mod syntax;
mod tree;
mod types;
mod warn;

use idopt_core::{Program, Sources, Span};

use crate::{Failure, Reading, Request, Settings, source};
use context::Context;
use resolve::Entry;

pub fn compile(request: &Request, settings: &Settings, reading: &mut Reading) -> Result<Program, Failure> {
    let parsed = Parsed::read(request, reading)?;
    // An expression is typed for the ARGs at hand, and `main` for whichever it may get.
    let arguments = if parsed.expression.is_some() { &settings.arguments[..] } else { &[] };
    let (mut context, mut program) = parsed.analyse(true, arguments, reading)?;
    let applied = request.expression.is_none() || request.has_arguments;
    let parameters = if applied { entry::apply(&mut context, &mut program) } else { Vec::new() };
    entry::fail_on_error_status(&mut context, &mut program);
    context.refuse_errors()?;
    lower::program(&mut context, &program, &parameters).map_err(Failure::Rejected)
}

pub fn exports(request: &Request, reading: &mut Reading) -> Result<Vec<String>, Failure> {
    let (context, program) = Parsed::read(request, reading)?.analyse(false, &[], reading)?;
    Ok(entry::exports(&context, &program))
}

struct Parsed {
    statements: Vec<syntax::Statement>,
    expression: Option<syntax::Expr>,
    /// The start of the main file.
    start: Span,
}

impl Parsed {
    fn read(request: &Request, reading: &mut Reading) -> Result<Self, Failure> {
        let parsed = Self::parse(request, &mut reading.sources);
        // A comment that was not meant as one often explains a syntax error.
        reading.warnings.extend(parse::remainder_comments(&reading.sources));
        parsed
    }

    fn parse(request: &Request, sources: &mut Sources) -> Result<Self, Failure> {
        let (statements, span) = match &request.input {
            Some(input) => parse::program(input, sources)?,
            None => (Vec::new(), add_expression("", sources)),
        };
        let expression = request.expression.as_ref().map(|text| {
            let span = add_expression(text, sources);
            parse::expression(sources, span).map_err(Failure::Rejected)
        });
        Ok(Self { statements, expression: expression.transpose()?, start: Span { end: 0, ..span } })
    }

    /// The program as one typed block, whose result is its entry.
    ///
    /// A program may repeat the declaration of a standard type, such as `list`. That makes a type of
    /// its own, which may have its own instances, unless the program mixes the two.
    fn analyse<'s>(
        &self,
        needs_main: bool,
        arguments: &[String],
        Reading { sources, warnings }: &'s mut Reading,
    ) -> Result<(Context<'s>, tree::Expr), Failure> {
        let entry = self.expression.as_ref().map_or(Entry::Main { required: needs_main }, Entry::Expression);
        let check = |context: &mut Context| {
            let mut program = resolve::program(context, &self.statements, entry, self.start);
            infer::program(context, &mut program, arguments);
            program
        };
        let mut context = Context::new(sources);
        let mut program = check(&mut context);
        if context.restates_a_type && !context.errors.is_empty() {
            context = Context::new(context.sources);
            context.merges_restated_types = true;
            program = check(&mut context);
        }
        warnings.append(&mut context.warnings);
        context.refuse_errors()?;
        warnings.extend(warn::program(&context, &program));
        Ok((context, program))
    }
}

fn add_expression(text: &str, sources: &mut Sources) -> Span {
    let file = source::add_expression(text, sources);
    parse::whole_file(sources, file)
}
