//! The reference evaluator: Core's lenient semantics, taken literally.
//!
//! It is the oracle for the compiler, so it shares no code with the middle end, the back end or the
//! runtime, and it proves nothing: every subexpression starts at once, and whatever lacks an operand
//! waits for it. The run ends when nothing can move. Default loop bounds do not exist here.

mod arrays;
mod expressions;
mod loops;
mod machine;
mod primitives;
mod print;
mod value;

use idopt_core::{Program, Span, Type};

use machine::Machine;
use value::{Scope, Value};

/// What a run of a program must do.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// What the program wrote, and then its printed result.
    pub result: Result<String, Error>,
    /// Some component of an array, object or tuple never got its value. Optimized code may report
    /// that even where nothing reads the component.
    pub has_faulty_component: bool,
    /// Some product of floats was inexact, so a fused multiply-add could change the result.
    pub rounds_a_product: bool,
}

#[derive(Clone, Debug)]
pub struct Error {
    pub message: String,
    pub span: Span,
}

/// Why the evaluator has no verdict on a program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum NoVerdict {
    BadArguments,
    /// The program ran more tasks than it was allowed.
    TooLong,
    /// Streams other than standard output are beyond the evaluator.
    Unsupported(String),
}

/// Runs `program` on its command-line arguments, for at most `task_limit` tasks.
pub fn evaluate(program: &Program, arguments: &[String], task_limit: u64) -> Result<Outcome, NoVerdict> {
    // Printing a structure, and dropping a chain of waiting tasks, recurse.
    stacker::grow(1 << 30, || run(program, arguments, task_limit))
}

fn run(program: &Program, arguments: &[String], task_limit: u64) -> Result<Outcome, NoVerdict> {
    if arguments.len() != program.parameters.len() {
        return Err(NoVerdict::BadArguments);
    }
    let mut scope = Scope::default();
    for (&parameter, text) in program.parameters.iter().zip(arguments) {
        let ty = &program.types[program.variables[parameter].ty];
        scope = scope.with(parameter, read_argument(ty, text).ok_or(NoVerdict::BadArguments)?);
    }

    let mut machine = Machine::new(program);
    let answer = machine.start(&program.body, &scope);
    machine.run(task_limit)?;

    let result = machine.check_effects().and_then(|()| {
        let printed = print::print(&machine, &answer, program.body.ty)?;
        let written = machine.output.clone();
        Ok(if program.prints_result { written + &printed + "\n" } else { written })
    });
    Ok(Outcome {
        result,
        has_faulty_component: machine.has_faulty_component(),
        rounds_a_product: machine.rounds_a_product,
    })
}

fn read_argument<'p>(ty: &Type, text: &str) -> Option<Value<'p>> {
    Some(match ty {
        Type::Int => Value::Int(text.parse().ok()?),
        Type::Float => Value::Float(text.parse().ok()?),
        Type::Bool => Value::Bool(text.to_lowercase().parse().ok()?),
        Type::String => Value::Text(text.into()),
        _ => return None,
    })
}
