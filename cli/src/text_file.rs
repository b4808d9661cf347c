//! Text files that people write, however an editor or a shell saved them.

use anyhow::{Context, Result, anyhow, bail};
use std::io::Read;
use std::path::Path;

const MAX_BYTES: u64 = 256 << 20;

/// With `\n` for every line end, and without a byte-order mark.
pub fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {path:?}"))?;
    if bytes.len() as u64 > MAX_BYTES {
        bail!("{} has over {MAX_BYTES} bytes", path.display());
    }
    let text = decode(&bytes).with_context(|| path.display().to_string())?;
    // DOS tools end a file with Ctrl-Z.
    Ok(text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Without a mark, the zeros around the first character tell the encoding, since that is ASCII.
fn decode(bytes: &[u8]) -> Result<String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (units, rest) = bytes.as_chunks();
        let text = char::decode_utf16(units.iter().copied().map(unit)).collect::<Result<String, _>>();
        text.ok().filter(|_| rest.is_empty()).context("it starts as UTF-16 and does not go on so; save it as UTF-8")
    };
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        let text = bytes.as_chunks().0.iter().map(|bytes| char::from_u32(unit(*bytes))).collect::<Option<String>>();
        text.context("it starts as UTF-32 and does not go on so; save it as UTF-8")
    };
    match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [1..=0xFF, 0, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, ..] => utf32(u32::from_be_bytes),
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, _, ..] => utf16(u16::from_be_bytes),
        _ => str::from_utf8(bytes).map(str::to_owned).map_err(|error| {
            let line = 1 + bytes[..error.valid_up_to()].iter().filter(|byte| **byte == b'\n').count();
            anyhow!("line {line} is neither UTF-8 nor UTF-16; save the file as UTF-8")
        }),
    }
}
