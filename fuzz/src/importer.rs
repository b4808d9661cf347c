//! The fuzzer's bytes are given as a file, and as the events inside a sound file. What imports must read back.

#![no_main]

use std::io::Cursor;
use tilelint_trace::Reader;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let chunk = snap::raw::Encoder::new().compress_vec(bytes).unwrap();
    for file in [bytes, &[b"at", &(chunk.len() as u32).to_le_bytes()[..], &chunk].concat()] {
        let mut trace = Vec::new();
        if tilelint_import::import(file, &mut trace).is_ok() {
            let mut reader = Reader::new(Cursor::new(trace)).unwrap();
            while reader.next_call().unwrap().is_some() {}
        }
    }
});
