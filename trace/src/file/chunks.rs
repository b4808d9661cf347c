//! Expands chunks on a thread of its own, a little ahead of their use.

use super::block::{BlockKind, Blocks};
use super::header::from_bytes;
use super::spool;
use crate::{Error, Summary, limits};
use std::io::Read;
use std::sync::mpsc::{Receiver, Sender, SyncSender, channel, sync_channel};

/// How a trace ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Complete,
    /// The program was killed or crashed, or the recording ran out of room.
    Interrupted,
    /// The file itself stops short, at this byte.
    Truncated(u64),
}

pub enum Piece {
    Chunk { offset: u64, records: Vec<u8> },
    End(Ending),
}

pub struct Chunks {
    pieces: Receiver<Result<Piece, Error>>,
    spent: Sender<Vec<u8>>,
}

impl Chunks {
    pub fn start<R: Read + Send + 'static>(blocks: Blocks<R>) -> Result<Self, Error> {
        let (ready, pieces) = sync_channel(1);
        let (spent, buffers) = channel();
        std::thread::Builder::new().name("tilelint-read".into()).spawn(move || {
            let ending = expand_all(blocks, &ready, &buffers);
            // A reader that was dropped early wants no more.
            drop(ready.send(ending.map(Piece::End)));
        })?;
        Ok(Self { pieces, spent })
    }

    /// The next piece; `spent` is a buffer to use again.
    pub fn next(&self, spent: Vec<u8>) -> Result<Piece, Error> {
        // The thread is gone once it has sent the end, and needs no buffer then.
        drop(self.spent.send(spent));
        self.pieces.recv().unwrap_or_else(|_| Err(std::io::Error::other("the trace was read past an error").into()))
    }
}

fn expand_all(
    mut blocks: Blocks<impl Read>,
    ready: &SyncSender<Result<Piece, Error>>,
    buffers: &Receiver<Vec<u8>>,
) -> Result<Ending, Error> {
    let mut spools = Vec::new();
    let mut spool_bytes = 0;
    let mut first_spool = None;
    while let Some(head) = blocks.head()? {
        let offset = blocks.offset;
        if head.kind == BlockKind::Spool {
            spool_bytes += head.stored as usize + size_of_val(&head);
            Error::check_limit("the size of the spools", spool_bytes, limits::SPOOL)?;
            let Some(bytes) = blocks.stored(&head)? else { break };
            spools.push((head, bytes.to_vec()));
            first_spool.get_or_insert(offset);
            continue;
        }
        let Some(records) = blocks.expand(&head, buffers.try_recv().unwrap_or_default())? else { break };
        match head.kind {
            BlockKind::End if from_bytes::<Summary>(&records, offset)?.complete => return Ok(Ending::Complete),
            BlockKind::End => return Ok(Ending::Interrupted),
            BlockKind::Header => return Err(Error::damaged(offset, "it is a second header")),
            _ if ready.send(Ok(Piece::Chunk { offset, records })).is_err() => break,
            _ => {}
        }
    }
    let Some(offset) = first_spool else { return Ok(Ending::Truncated(blocks.offset)) };
    drop(ready.send(Ok(Piece::Chunk { offset, records: spool::recover(&spools, blocks.chunks) })));
    Ok(Ending::Interrupted)
}
