//! What the fuzz targets check. `docs/testing.md` says how to run them.

use idopt_frontend::{Failure, Input, Reading, Request, Settings, compile, print_core, render, render_warnings, verify_core};

/// Any text gives either sound Core or errors that can be shown.
pub fn exercise(suffix: &str, text: &str) {
    // The fuzzer must not wander through the file system.
    if text.to_lowercase().contains("include") {
        return;
    }
    let request = Request { input: Some(Input::Text { name: format!("fuzz.{suffix}"), text: text.into() }), ..Request::default() };
    let mut reading = Reading::default();
    match compile(&request, &Settings::default(), &mut reading) {
        Ok(program) => {
            assert_eq!(verify_core(&program), Ok(()));
            assert!(!print_core(&program).is_empty());
        }
        Err(Failure::Rejected(errors)) => assert!(render(&errors, &reading.sources, false).starts_with("error")),
        Err(Failure::Unreadable(message)) => panic!("{message}"),
    }
    assert_eq!(render_warnings(&reading.warnings, &reading.sources).is_empty(), reading.warnings.is_empty());
}
