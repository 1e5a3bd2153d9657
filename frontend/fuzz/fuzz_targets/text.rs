//! Arbitrary text, which mostly tries the lexer and the parser.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| idopt_fuzz::exercise(String::from_utf8_lossy(bytes).into()));
