//! Arbitrary text, read as each language in turn.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = String::from_utf8_lossy(bytes);
    for suffix in ["id", "idn", "ida", "fid"] {
        idopt_fuzz::exercise(suffix, &text);
    }
});
