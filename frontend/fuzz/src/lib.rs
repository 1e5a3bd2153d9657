//! Run a target from `frontend/`, with the source tests as seeds:
//!
//! ```text
//! mkdir -p fuzz/corpus/text
//! cargo +nightly fuzz run -a -s none text fuzz/corpus/text ../tests/programs -- -max_len=2000
//! ```

use idopt_frontend::{Failure, Input, Reading, Request, Settings, compile, print_core, render, verify_core};

/// Any text gives either sound Core or errors that can be shown.
pub fn exercise(text: String) {
    // The fuzzer must not wander through the file system.
    if text.to_lowercase().contains("include") {
        return;
    }
    let request = Request { input: Some(Input::Text { name: "fuzz.id".into(), text }), ..Request::default() };
    let mut reading = Reading::default();
    match compile(&request, &Settings::default(), &mut reading) {
        Ok(program) => {
            assert_eq!(verify_core(&program), Ok(()));
            assert!(!print_core(&program).is_empty());
        }
        Err(Failure::Rejected(errors)) => assert!(render(&errors, &reading.sources, false).starts_with("error")),
        Err(Failure::Unreadable(message)) => panic!("{message}"),
    }
}
