#![no_main]

#[path = "../../analyze/tests/any_calls/calls.rs"]
mod calls;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    calls::analyze_and_fix(bytes);
});
