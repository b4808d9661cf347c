//! The file gives back what was written, and says so when it cannot.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use std::io::Cursor;
use std::time::Duration;
use tilelint_trace::record::control;
use tilelint_trace::spool::Packer;
use tilelint_trace::{
    Arg, Cmd, Ending, Error, Extras, Flags, Header, OwnedCall, Pointer, Reader, Summary, Writer, call, limits,
};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Each list of calls becomes a chunk.
fn written(header: &Header, chunks: &[Vec<OwnedCall>]) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), header).unwrap();
    for chunk in chunks {
        chunk.iter().for_each(|call| writer.write(&call.as_call()).unwrap());
        writer.end_chunk().unwrap();
    }
    writer.finish(true).unwrap()
}

fn read(bytes: &[u8]) -> Result<(Vec<OwnedCall>, Ending), Error> {
    let (mut reader, mut calls) = (Reader::new(Cursor::new(bytes.to_vec()))?, Vec::new());
    while let Some(call) = reader.next_call()? {
        calls.push(call.owned());
    }
    Ok((calls, reader.ending().unwrap()))
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn every_command_round_trips(words in prop::collection::vec(any::<u64>(), 64), data in prop::collection::vec(any::<u8>(), 6000)) {
        let mut words = words.iter().copied().cycle();
        let mut made = Vec::new();
        for cmd in Cmd::all() {
            let mut next = || words.next().unwrap().rotate_left(cmd as u32);
            let spec = cmd.spec();
            let narrowed = |word: u64, is_wide: bool| if is_wide { word } else { word as u32 as u64 };
            let args: Vec<_> = spec.params.iter().map(|param| match (param.kind.is_pointer(), next()) {
                (false, word) => Arg::Word(narrowed(word, param.kind.is_wide())),
                (true, word) => [Pointer::Null, Pointer::Unread, Pointer::Offset(word), Pointer::Data(&data[..(word >> 8) as usize % 6000])][word as usize % 4].into(),
            }).collect();
            let extras = Extras {
                result: spec.result.map_or(0, |kind| narrowed(next(), kind.is_wide())),
                site: if spec.has(Flags::SITE) { next() as u32 } else { 0 },
                duration: Duration::from_micros(if spec.has(Flags::BLOCKS) { next() >> 32 } else { 0 }),
            };
            let mut call = OwnedCall::with_extras(cmd, &args, extras);
            (call.thread, call.error) = (next() as u32 % 3, next() as u32 % 2 * 0x502);
            prop_assert_eq!((call.as_call().args(), call.as_call().extras()), (args, extras));
            prop_assert!(call.as_call().to_string().starts_with(spec.name));
            made.push(call);
        }
        let (calls, ending) = read(&written(&Header::default(), &[made.clone()])).unwrap();
        prop_assert!(calls == made && ending == Ending::Complete);
    }
}

proptest! {
    #![proptest_config(seeded(64))]

    /// With a short history, so that it wraps.
    #[test]
    fn payloads_made_of_earlier_ones_come_back_whole(pieces in prop::collection::vec(prop::collection::vec((0u8..12, 1usize..3000), 1..30), 1..12)) {
        let piece = |(kind, size): &(u8, usize)| (0..if kind % 3 == 0 { *size } else { 1024 }).map(|at| if *kind < 3 { 0 } else { (at * usize::from(*kind) / 7) as u8 }).collect::<Vec<_>>();
        let made: Vec<_> = pieces.iter().map(|pieces| call!(tlBufferWrite(1, 0u64, &pieces.iter().flat_map(piece).collect::<Vec<_>>()))).collect();
        let file = written(&Header { history: 8192, ..Header::default() }, std::slice::from_ref(&made));
        prop_assert!(read(&file).unwrap().0 == made);
    }
}

#[test]
fn the_table_has_all_of_gles_and_egl() {
    let count = |prefix: &str| {
        Cmd::all()
            .filter(|cmd| cmd.spec().providers.first().is_some_and(|provider| provider.starts_with(prefix)))
            .count()
    };
    assert_eq!((count("GL_ES_VERSION"), count("EGL_VERSION")), (358, 44));
    assert!(count("GL_") - 358 >= 490);
    assert_eq!(Cmd::glDiscardFramebufferEXT.spec().canonical, Cmd::glInvalidateFramebuffer);
}

fn three_chunks() -> (Vec<Vec<OwnedCall>>, Vec<u8>, usize) {
    let chunks: Vec<Vec<_>> = (0..3u32).map(|chunk| (0..5).map(|n| call!(glClear(chunk * 5 + n))).collect()).collect();
    let (bytes, mut start) = (written(&Header::default(), &chunks), Vec::new());
    Packer::new(&Header::default(), &mut start).unwrap();
    (chunks, bytes, start.len())
}

#[test]
fn a_cut_at_any_byte_gives_every_whole_chunk_before_it() {
    let (chunks, bytes, header_size) = three_chunks();
    let mut seen = Vec::new();
    for cut in (1..header_size).step_by(97).chain(header_size..bytes.len()) {
        match read(&bytes[..cut]) {
            Err(Error::CutInHeader) => assert!(cut < header_size),
            Ok((calls, Ending::Truncated(offset))) => {
                assert!(offset <= cut as u64 && calls == chunks[..calls.len() / 5].concat());
                assert_eq!(Summary::read(Cursor::new(bytes[..cut].to_vec())).unwrap().calls(), calls.len() as u64);
                // The count grows just where a chunk ends.
                assert_eq!(seen.last() != Some(&calls.len()), offset == cut as u64);
                seen.push(calls.len());
            }
            other => panic!("cut at {cut}: {other:?}"),
        }
    }
    seen.dedup();
    assert_eq!(seen, [0, 5, 10, 15]);
}

#[test]
fn any_flipped_bit_is_caught_and_located() {
    let (_, bytes, header_size) = three_chunks();
    for at in (0..64).chain((64..header_size).step_by(211)).chain(header_size..bytes.len()) {
        let mut flipped = bytes.clone();
        flipped[at] ^= 1 << (at % 8);
        match read(&flipped) {
            Err(Error::Damaged { offset, .. }) => {
                assert!(offset <= at as u64 && (at < header_size || offset >= header_size as u64))
            }
            other => panic!("byte {at}: {other:?}"),
        }
    }
}

/// A trace of records that no writer would make.
fn forged(records: &[(u16, Vec<u32>)]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut packer = Packer::new(&Header::default(), &mut bytes).unwrap();
    records.iter().for_each(|(id, words)| {
        packer.add(0, *id, &words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>())
    });
    packer.finish(&mut bytes, true).unwrap();
    bytes
}

#[test]
fn records_that_claim_too_much_are_refused() {
    let refusal = |records: &[(u16, Vec<u32>)]| read(&forged(records)).unwrap_err().to_string();
    assert!(refusal(&[(control::STAGE, vec![limits::PAYLOAD as u32 + 1])]).contains("over the limit"));
    assert!(refusal(&[(control::STAGE, vec![512]), (control::REPEAT, vec![512, 1])]).contains("repeats data"));
    assert!(refusal(&[(control::DATA, vec![4, 0])]).contains("malformed"));
    assert!(refusal(&[(Cmd::glViewport as u16, vec![0])]).contains("malformed"));
    assert!(refusal(&[(Cmd::glUniform1fv as u16, vec![0, 1, 400])]).contains("runs past"));
    let oversized = vec![(Cmd::glFlush as u16, vec![0; 60_000]); limits::CHUNK / 240_000 + 1];
    assert!(refusal(&oversized).contains("a chunk's expanded size"));
}
