//! Checksums would stop a fuzzer at the door, so its bytes go inside a valid file: as records, as a
//! spool, or after the header.

#![no_main]

use std::io::Cursor;
use tilelint_trace::record::control;
use tilelint_trace::spool::{Packer, block_start, field};
use tilelint_trace::{Cmd, Draw, Flags, Header, Reader, Summary};

fn wrap(way: u8, mut bytes: &[u8]) -> Vec<u8> {
    let mut file = Vec::new();
    let mut packer = Packer::new(&Header { history: 2048, ..Header::default() }, &mut file).unwrap();
    match way % 4 {
        0 => file.extend(bytes),
        1 => {
            file.extend(block_start(file.len() as u64, bytes.len().saturating_sub(field::HEADER_SIZE), 0));
            file.extend(bytes);
        }
        _ => {
            while let Some(&[low, high, words]) = bytes.split_off(..3) {
                let id = if high >= 0xF0 {
                    control::FIRST + u16::from(low % 8)
                } else {
                    u16::from_le_bytes([low, high]) % (Cmd::COUNT as u16 + 1)
                };
                packer.add(
                    u32::from(words >> 7),
                    id,
                    bytes.split_off(..bytes.len().min(usize::from(words % 32) * 4)).unwrap(),
                );
            }
            packer.finish(&mut file, true).unwrap();
        }
    }
    file
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((way, bytes)) = bytes.split_first() else { return };
    let file = wrap(*way, bytes);
    _ = Summary::stored(Cursor::new(&file));
    let Ok(mut reader) = Reader::new(Cursor::new(file)) else { return };
    while let Ok(Some(call)) = reader.next_call() {
        std::hint::black_box((
            call.to_string(),
            call.with_args(&[] as &[(usize, _)]),
            call.spec().has(Flags::DRAW).then(|| Draw::all(&call).count()),
        ));
    }
});
