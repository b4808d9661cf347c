//! Turns the records of a recording's own rings into calls, for a recording that has not begun to write them.

use super::record::{self, control};
use super::spool::Sink;
use crate::{Call, CallIndex, Cmd};
use std::collections::BTreeMap;

/// What has been said of a thread's next call.
#[derive(Default)]
struct Ahead {
    records: Vec<u8>,
    staged: Vec<u8>,
    error: u32,
}

#[derive(Default)]
pub struct Decoder {
    threads: BTreeMap<u32, Ahead>,
}

pub struct Decoding<'a, F> {
    decoder: &'a mut Decoder,
    visit: F,
}

impl Decoder {
    pub fn to<F: FnMut(&Call)>(&mut self, visit: F) -> Decoding<'_, F> {
        Decoding { decoder: self, visit }
    }

    /// Gives another sink the records of the calls that are under way.
    pub fn hand_over(self, sink: &mut impl Sink) {
        for (thread, ahead) in self.threads {
            let mut rest = &ahead.records[..];
            while !rest.is_empty() {
                rest = &rest[sink.take(thread, rest).max(4).min(rest.len())..];
            }
            for piece in ahead.staged.chunks(record::MAX_DATA) {
                let mut data = Vec::new();
                record::append(&mut data, control::DATA, &[&(piece.len() as u32).to_le_bytes(), piece]);
                sink.take(thread, &data);
            }
        }
    }
}

impl<F: FnMut(&Call)> Sink for Decoding<'_, F> {
    fn is_full(&self) -> bool {
        false
    }

    fn take(&mut self, thread: u32, records: &[u8]) -> usize {
        let ahead = self.decoder.threads.entry(thread).or_default();
        let mut end = 0;
        while let Some((id, size)) =
            record::peek(&records[end..]).filter(|(id, _)| ![control::ORDER, control::WRAP].contains(id))
        {
            let whole = &records[end..end + size];
            let body = &records[end + 4..end + size];
            match Cmd::numbered(id) {
                Some(cmd) => {
                    (self.visit)(&Call {
                        spec: cmd.spec(),
                        index: CallIndex(0),
                        thread,
                        error: ahead.error,
                        body,
                        staged: &ahead.staged,
                    });
                    if !ahead.records.is_empty() {
                        ahead.records.clear();
                        ahead.staged.clear();
                        ahead.staged.shrink_to(super::packer::CHUNK_TARGET);
                        ahead.error = 0;
                    }
                }
                None if id == control::DATA => ahead.staged.extend_from_slice(record::data(body).unwrap_or_default()),
                None => {
                    ahead.records.extend_from_slice(whole);
                    ahead.error = record::word(body, 0).filter(|_| id == control::FAILED).unwrap_or(ahead.error);
                }
            }
            end += size;
        }
        end
    }
}
