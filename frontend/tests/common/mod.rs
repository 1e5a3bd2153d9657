#![allow(dead_code, reason = "each test file uses some of these")]

use idopt_core::Program;
use idopt_frontend::{Failure, Input, Reading, Request, Settings, compile, render};

/// As much as the `idopt` command gives the front end.
const STACK_BYTES: usize = 1 << 30;

pub fn request(text: &str) -> Request {
    Request { input: Some(Input::Text { name: "test.id".into(), text: text.into() }), ..Request::default() }
}

/// What `inspect` makes of the program, or the rendered errors.
pub fn outcome<T: Send>(request: &Request, inspect: impl Fn(&Program) -> T + Sync) -> Result<T, String> {
    let run = || {
        let mut reading = Reading::default();
        match compile(request, &Settings::default(), &mut reading) {
            Ok(program) => Ok(inspect(&program)),
            Err(Failure::Rejected(errors)) => Err(render(&errors, &reading.sources, false)),
            Err(Failure::Unreadable(message)) => Err(message),
        }
    };
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, run).unwrap().join().unwrap()
    })
}

pub fn core(text: &str) -> String {
    outcome(&request(text), idopt_frontend::print_core).unwrap_or_else(|errors| panic!("{errors}"))
}

pub fn accepts(text: &str) {
    outcome(&request(text), |_| ()).unwrap_or_else(|errors| panic!("{errors}"));
}

pub fn errors(text: &str) -> String {
    outcome(&request(text), |_| ()).err().unwrap_or_else(|| panic!("accepted: {text:.200}"))
}
