//! Whether anything reads the part of a buffer that orphaning would lose.

use crate::ledger::EntryId;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use tilelint_trace::ranges::{covers, join};

/// Separate ranges that are remembered for one buffer. The oldest count as not written.
const MAX_KEPT: usize = 64;

/// A buffer that has had a ghost.
#[derive(Default)]
pub struct Ghosted {
    pub size: u64,
    /// Since its last ghost.
    written: Vec<Range<u64>>,
    /// The edits that orphan it have this too.
    pub is_rest_read: Arc<AtomicBool>,
    /// Those that advise plain orphaning for it.
    pub entries: Vec<EntryId>,
    /// The entry of its last ghost, until a draw has used it.
    pub undrawn: Option<EntryId>,
}

impl Ghosted {
    pub fn is_rest_read(&self) -> bool {
        self.is_rest_read.load(Ordering::Relaxed)
    }

    /// As if it were orphaned now.
    pub fn renew(&mut self, size: u64) {
        self.size = size;
        self.written.clear();
    }

    pub fn advise(&mut self, entry: EntryId) {
        self.undrawn = Some(entry);
        if !self.entries.contains(&entry) {
            self.entries.push(entry);
        }
    }

    pub fn write(&mut self, range: &Range<u64>) {
        join(&mut self.written, range.clone());
        self.written.drain(..self.written.len().saturating_sub(MAX_KEPT));
    }

    /// Gives the entries whose advice this read proves wrong.
    pub fn read(&mut self, range: &Range<u64>) -> Vec<EntryId> {
        let end = range.end.min(self.size);
        if range.start >= end || covers(&self.written, &(range.start..end)) {
            return Vec::new();
        }
        self.is_rest_read.store(true, Ordering::Relaxed);
        std::mem::take(&mut self.entries)
    }
}
