//! Spools: rings inside the trace file that the program's threads append to through shared memory.
//!
//! A ring keeps its records until the chunk that holds them has been written. So whenever the
//! process dies, the chunks and the rings together hold every call that had returned.

use super::block::{BlockHead, BlockKind, Blocks, HEAD_SIZE};
pub use super::packer::Packer;
use super::record::{self, control};
use crate::Error;
use std::io::{Read, Seek, SeekFrom, Write};

/// Where the `u64`s of a ring's header are. Positions count all bytes ever appended.
pub mod field {
    /// The position after the last whole record. It has a cache line to itself.
    pub const COMMITTED: usize = 0;
    pub const THREAD: usize = 128;
    /// Two marks of three words: a count of chunks, and the position and order that they hold the ring up to.
    /// The mark for a count is set, at index `count % 2`, before that chunk is written.
    pub const MARKS: usize = 136;
    pub const MARK_SIZE: usize = 24;
    pub const HEADER_SIZE: usize = 256;
}

/// The head and padding of a spool block at `offset`. The ring's header and its bytes follow, aligned.
pub fn block_start(offset: u64, capacity: usize, chunks_before: u64) -> Vec<u8> {
    let size = ((offset + HEAD_SIZE as u64).next_multiple_of(128) - offset) as usize;
    let stored = (size - HEAD_SIZE + field::HEADER_SIZE + capacity) as u32;
    let mut bytes =
        BlockHead { kind: BlockKind::Spool, stored, size: capacity as u32, checksum: 0 }.to_bytes(chunks_before);
    bytes.resize(size, 0);
    bytes
}

/// Copies a finished recording without its spools, which are then empty.
pub fn copy_without_spools(input: impl Read + Seek, out: &mut impl Write) -> Result<(), Error> {
    let mut blocks = Blocks::new(input)?;
    out.write_all(&super::block::preamble())?;
    while let Some(head) = blocks.head()? {
        if head.kind == BlockKind::Spool {
            blocks.input.seek(SeekFrom::Start(blocks.next_offset))?;
            continue;
        }
        out.write_all(&head.to_bytes(blocks.chunks))?;
        let offset = blocks.offset;
        out.write_all(blocks.stored(&head)?.ok_or_else(|| Error::damaged(offset, "it is cut short"))?)?;
        blocks.chunks += u64::from(head.kind == BlockKind::Calls);
    }
    Ok(())
}

/// How far a ring has been read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Mark {
    pub position: u64,
    /// From the last `ORDER` record before the position.
    pub order: u64,
}

/// The unread part of a ring.
pub struct Unread<'a> {
    pub thread: u32,
    pub mark: Mark,
    /// Up to the ring's end, and on from its start.
    pub parts: [&'a [u8]; 2],
}

/// Takes merged records.
pub trait Sink {
    fn is_full(&self) -> bool;
    /// Takes one or more records from the front, never an `ORDER` or a `WRAP`, and gives their size.
    fn take(&mut self, thread: u32, records: &[u8]) -> usize;
}

impl<'a> Unread<'a> {
    /// The two ranges of a ring's bytes that lie between two positions.
    pub fn ranges(capacity: usize, from: u64, to: u64) -> Option<[std::ops::Range<usize>; 2]> {
        let size = usize::try_from(to.checked_sub(from)?).ok().filter(|size| *size <= capacity)?;
        let start = from.checked_rem(capacity as u64)? as usize;
        Some([start..capacity.min(start + size), 0..(start + size).saturating_sub(capacity)])
    }

    fn advance(&mut self, size: usize) {
        self.mark.position += size as u64;
        self.parts[0] = &self.parts[0][size..];
        if self.parts[0].is_empty() {
            self.parts = [self.parts[1], &[]];
        }
    }

    /// Steps over markers to the next record, and gives its order. A broken record ends the ring.
    fn next_order(&mut self) -> Option<u64> {
        loop {
            let (id, size) = record::peek(self.parts[0])?;
            match id {
                control::WRAP => self.advance(self.parts[0].len()),
                control::ORDER => {
                    self.mark.order = u64::from_le_bytes(*self.parts[0][4..size].first_chunk()?);
                    self.advance(size);
                }
                _ => return Some(self.mark.order),
            }
        }
    }
}

/// Gives `sink` the records with an order below `horizon`, lowest first, until it is full.
pub fn merge(rings: &mut [Unread], horizon: u64, sink: &mut impl Sink) {
    while !sink.is_full() {
        let orders = rings.iter_mut().enumerate().filter_map(|(at, ring)| Some((ring.next_order()?, at)));
        let Some((order, at)) = orders.min().filter(|(order, _)| *order < horizon) else { return };
        let ring = &mut rings[at];
        while !sink.is_full() && ring.next_order() == Some(order) {
            ring.advance(sink.take(ring.thread, ring.parts[0]));
        }
    }
}

/// The records that the `chunks` chunks of a file do not hold, from its spool blocks.
pub(super) fn recover(spools: &[(BlockHead, Vec<u8>)], chunks: u64) -> Vec<u8> {
    // One ring that is ahead of the chunks means that the file was cut later: none can be used.
    let rings: Option<Vec<_>> = spools.iter().map(|(head, bytes)| unread(bytes, head.size as usize, chunks)).collect();
    let mut recovered = Recovered { records: Vec::new(), thread: None };
    merge(&mut rings.unwrap_or_default(), u64::MAX, &mut recovered);
    recovered.records
}

fn unread(block: &[u8], capacity: usize, chunks: u64) -> Option<Unread<'_>> {
    let (header, ring) = block[block.len().checked_sub(field::HEADER_SIZE + capacity)?..].split_at(field::HEADER_SIZE);
    let word = |at: usize| header[at..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes));
    let mark = field::MARKS + (chunks % 2) as usize * field::MARK_SIZE;
    let position = word(mark + 8);
    let committed = word(field::COMMITTED);
    if word(mark) != chunks && committed != 0 {
        return None;
    }
    let parts = Unread::ranges(capacity, position, committed)?.map(|range| &ring[range]);
    Some(Unread { thread: word(field::THREAD) as u32, mark: Mark { position, order: word(mark + 16) }, parts })
}

struct Recovered {
    records: Vec<u8>,
    thread: Option<u32>,
}

impl Sink for Recovered {
    fn is_full(&self) -> bool {
        false
    }

    fn take(&mut self, thread: u32, records: &[u8]) -> usize {
        if self.thread.replace(thread) != Some(thread) {
            record::append(&mut self.records, control::THREAD, &[&thread.to_le_bytes()]);
        }
        let size = record::peek(records).map_or(records.len(), |(_, size)| size);
        self.records.extend_from_slice(&records[..size]);
        size
    }
}
