//! Gathers records into chunks and writes them.

use super::block::{self, BlockKind, Compressor};
use super::header::{Header, to_bytes};
use super::history::Finder;
use super::record::{self, control};
use super::summary::Tally;
use crate::{Call, CallIndex, Cmd, Error, Start, limits};
use std::io::{self, Write};

/// The size that a chunk is written at.
pub const CHUNK_TARGET: usize = 4 << 20;

/// The writing half that the shim and `Writer` share. It is handed its output at each write.
pub struct Packer {
    chunk: Vec<u8>,
    chunks_written: u64,
    /// Stated anew in each chunk, so that a chunk can be read alone.
    thread: Option<u32>,
    finder: Finder,
    tally: Tally,
    compressor: Compressor,
}

impl Packer {
    /// Writes the start of the file.
    pub fn new(header: &Header, out: &mut impl Write) -> io::Result<Self> {
        let mut compressor = Compressor::new()?;
        out.write_all(&block::preamble())?;
        compressor.write(out, BlockKind::Header, &header.to_bytes(), 0)?;
        let finder = Finder::new(header.history);
        Ok(Self { chunk: Vec::new(), chunks_written: 0, thread: None, finder, tally: Tally::default(), compressor })
    }

    pub fn chunks_written(&self) -> u64 {
        self.chunks_written
    }

    /// Bytes that wait for `write_chunk`.
    pub fn pending(&self) -> usize {
        self.chunk.len()
    }

    pub fn is_full(&self) -> bool {
        self.chunk.len() >= CHUNK_TARGET
    }

    fn switch_to(&mut self, thread: u32) {
        if self.thread.replace(thread) != Some(thread) {
            record::append(&mut self.chunk, control::THREAD, &[&thread.to_le_bytes()]);
        }
    }

    /// Adds one record of `thread`.
    pub fn add(&mut self, thread: u32, id: u16, body: &[u8]) {
        self.switch_to(thread);
        record::append(&mut self.chunk, id, &[body]);
        self.observe(id, body);
    }

    pub(super) fn add_data(&mut self, thread: u32, data: &[u8]) {
        self.switch_to(thread);
        self.finder.append(data, &mut self.chunk);
    }

    /// Adds a whole call, and writes each chunk that it fills.
    pub fn write_call(&mut self, call: &Call, out: &mut impl Write) -> Result<(), Error> {
        if !call.staged.is_empty() {
            Error::check_limit("the size of a call's data", call.staged.len(), limits::PAYLOAD)?;
            self.add(call.thread, control::STAGE, &(call.staged.len() as u32).to_le_bytes());
        }
        for piece in call.staged.chunks(record::MAX_DATA) {
            self.add_data(call.thread, piece);
            self.write_if_full(out)?;
        }
        if call.error != 0 {
            self.add(call.thread, control::FAILED, &call.error.to_le_bytes());
        }
        self.add(call.thread, call.cmd() as u16, call.body);
        if call.cmd() == Cmd::tlStart && Start::of(call).call != 0 {
            self.add(call.thread, control::NUMBER, &Start::of(call).call.to_le_bytes());
        }
        Ok(self.write_if_full(out)?)
    }

    fn write_if_full(&mut self, out: &mut impl Write) -> io::Result<()> {
        if self.is_full() { self.write_chunk(out) } else { Ok(()) }
    }

    fn observe(&mut self, id: u16, body: &[u8]) {
        let Some(cmd) = Cmd::numbered(id) else { return };
        self.tally.count(cmd);
        if id >= Tally::FIRST_NOTED && body.len() >= cmd.spec().fixed_size() {
            self.tally.note(&Call { spec: cmd.spec(), index: CallIndex(0), thread: 0, error: 0, body, staged: &[] });
        }
    }

    pub fn write_chunk(&mut self, out: &mut impl Write) -> io::Result<()> {
        if !self.chunk.is_empty() {
            self.compressor.write(out, BlockKind::Calls, &self.chunk, self.chunks_written)?;
            self.chunk.clear();
            self.chunks_written += 1;
            self.thread = None;
        }
        Ok(())
    }

    /// Writes what is pending, and the summary.
    pub fn finish(&mut self, out: &mut impl Write, complete: bool) -> io::Result<()> {
        self.write_chunk(out)?;
        self.compressor.write(out, BlockKind::End, &to_bytes(&self.tally.finish(complete)), self.chunks_written)
    }
}

impl super::spool::Sink for Packer {
    fn is_full(&self) -> bool {
        Packer::is_full(self)
    }

    /// Nearly every byte of a recording passes here, so runs of plain calls are copied in one go.
    fn take(&mut self, thread: u32, records: &[u8]) -> usize {
        self.switch_to(thread);
        let room = CHUNK_TARGET.saturating_sub(self.chunk.len());
        let counts = &mut self.tally.counts()[..usize::from(Tally::FIRST_NOTED)];
        let mut end = 0;
        while end < room
            && let Some((id, size)) = record::peek(&records[end..])
            && let Some(count) = counts.get_mut(usize::from(id))
        {
            *count += 1;
            end += size;
        }
        if end > 0 {
            self.chunk.extend_from_slice(&records[..end]);
            return end;
        }
        let Some((id, size)) = record::peek(records) else { return 0 };
        match (id, &records[4..size]) {
            (control::DATA, body) => self.add_data(thread, record::data(body).unwrap_or_default()),
            (_, body) => self.add(thread, id, body),
        }
        size
    }
}
