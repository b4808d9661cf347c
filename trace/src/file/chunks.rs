//! Expands chunks: just when they are asked for, or on a thread of their own a little ahead of that.

use super::block::{BlockHead, BlockKind, Blocks};
use super::header::from_bytes;
use super::spool;
use crate::{Error, Summary, limits};
use std::io::Read;
use std::sync::mpsc::{channel, sync_channel};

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

/// Takes a buffer to use again, and gives the next piece.
pub type Chunks = Box<dyn FnMut(Vec<u8>) -> Result<Piece, Error> + Send>;

fn read_past_error() -> Error {
    std::io::Error::other("the trace was read past an error").into()
}

pub fn on_demand<R: Read + Send + 'static>(blocks: Blocks<R>) -> Chunks {
    let mut expander = Some(Expander { blocks, spools: Vec::new(), spool_bytes: 0, first_spool: None });
    Box::new(move |buffer| expander.as_mut().ok_or_else(read_past_error)?.next(buffer).inspect_err(|_| expander = None))
}

pub fn ahead(mut chunks: Chunks) -> Result<Chunks, Error> {
    let (ready, pieces) = sync_channel(1);
    let (spent, buffers) = channel();
    std::thread::Builder::new().name("tilelint-read".into()).spawn(move || {
        loop {
            let piece = chunks(buffers.try_recv().unwrap_or_default());
            let is_last = !matches!(piece, Ok(Piece::Chunk { .. }));
            // A reader that was dropped early wants no more.
            if ready.send(piece).is_err() || is_last {
                break;
            }
        }
    })?;
    Ok(Box::new(move |buffer| {
        // The thread is gone once it has sent the end, and needs no buffer then.
        drop(spent.send(buffer));
        pieces.recv().unwrap_or_else(|_| Err(read_past_error()))
    }))
}

struct Expander<R> {
    blocks: Blocks<R>,
    /// Those of an unfinished recording, which make its last chunk.
    spools: Vec<(BlockHead, Vec<u8>)>,
    spool_bytes: usize,
    first_spool: Option<u64>,
}

impl<R: Read> Expander<R> {
    fn next(&mut self, buffer: Vec<u8>) -> Result<Piece, Error> {
        let is_recovered = self.first_spool.is_some() && self.spools.is_empty();
        if is_recovered {
            return Ok(Piece::End(Ending::Interrupted));
        }
        while let Some(head) = self.blocks.head()? {
            let offset = self.blocks.offset;
            if head.kind == BlockKind::Spool {
                self.spool_bytes += head.stored as usize + size_of_val(&head);
                Error::check_limit("the size of the spools", self.spool_bytes, limits::SPOOL)?;
                let Some(bytes) = self.blocks.stored(&head)? else { break };
                self.spools.push((head, bytes.to_vec()));
                self.first_spool.get_or_insert(offset);
                continue;
            }
            let Some(records) = self.blocks.expand(&head, buffer)? else { break };
            return match head.kind {
                BlockKind::End if from_bytes::<Summary>(&records, offset)?.complete => Ok(Piece::End(Ending::Complete)),
                BlockKind::End => Ok(Piece::End(Ending::Interrupted)),
                BlockKind::Header => Err(Error::damaged(offset, "it is a second header")),
                _ => Ok(Piece::Chunk { offset, records }),
            };
        }
        let Some(offset) = self.first_spool else { return Ok(Piece::End(Ending::Truncated(self.blocks.offset))) };
        Ok(Piece::Chunk { offset, records: spool::recover(&std::mem::take(&mut self.spools), self.blocks.chunks) })
    }
}
