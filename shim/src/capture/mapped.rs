//! Mapped buffers, which the program writes with no call to say so.
//!
//! An ordinary map is stored when it is flushed or unmapped. A persistent one is compared, block by
//! block and by hash, just where a call may read it.

use super::arguments::memory;
use crate::sink::thread_log::Log;
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use tilelint_trace::{Cmd, gl};
use xxhash_rust::xxh3::xxh3_64;

/// Persistent maps and outside images: memory that changes with no call, which every draw must look at.
pub static WATCHED: AtomicUsize = AtomicUsize::new(0);

const BLOCK: u64 = 256;
/// Keeps each write's data well inside the payload limit.
const MAX_WRITE: u64 = 64 << 20;
#[derive(Default)]
pub struct Maps {
    /// Those that can be written, by buffer.
    pub live: FxHashMap<u32, Map>,
    /// Buffers that textures read, and the ranges.
    pub texture_buffers: FxHashMap<u32, Range<u64>>,
}

pub struct Map {
    address: u64,
    /// The mapped part of the buffer.
    pub range: Range<u64>,
    pub access: u32,
    /// For a watched map: the hash of each block as the trace has it, or 0 if it lacks the block.
    hashes: Vec<u64>,
    /// What the GPU may have written since the last wait.
    gpu_written: Range<u64>,
}

impl Map {
    pub fn new(address: u64, range: Range<u64>, access: u32) -> Map {
        let mut map = Map { address, range, access, hashes: Vec::new(), gpu_written: 0..0 };
        if map.is_watched() {
            map.hashes = vec![0; (map.range.end - map.range.start).div_ceil(BLOCK) as usize];
            WATCHED.fetch_add(1, Relaxed);
        }
        map
    }

    pub fn is_watched(&self) -> bool {
        self.access & (gl::MAP_PERSISTENT_BIT_EXT | gl::MAP_FLUSH_EXPLICIT_BIT) == gl::MAP_PERSISTENT_BIT_EXT
            || self.access & gl::MAP_COHERENT_BIT_EXT != 0
    }

    /// `range` within the map, counted from its start.
    pub fn clip(&self, range: &Range<u64>) -> Range<u64> {
        let inside = |at: u64| at.clamp(self.range.start, self.range.end) - self.range.start;
        inside(range.start)..inside(range.end.max(range.start))
    }

    pub fn bytes(&self, part: Range<u64>) -> &[u8] {
        // SAFETY: the part is inside a live map.
        unsafe { memory(self.address + part.start, (part.end - part.start) as usize) }
    }

    pub fn store(&self, log: &mut Log, buffer: u32, part: Range<u64>) {
        for start in part.clone().step_by(MAX_WRITE as usize) {
            let data = self.bytes(start..part.end.min(start + MAX_WRITE));
            log.fact(Cmd::tlBufferWrite, &[buffer.into(), (self.range.start + start).into(), data.into()]);
        }
    }

    pub fn store_changes(&mut self, log: &mut Log, buffer: u32, range: &Range<u64>) {
        let part = self.clip(range);
        let size = self.range.end - self.range.start;
        if part.is_empty() {
            return;
        }
        let mut changed = 0..0;
        for block in part.start / BLOCK..part.end.div_ceil(BLOCK) {
            let bytes = block * BLOCK..size.min((block + 1) * BLOCK);
            let hash = xxh3_64(self.bytes(bytes.clone())) | 1;
            if std::mem::replace(&mut self.hashes[block as usize], hash) == hash {
                continue;
            }
            if changed.end != bytes.start {
                self.store(log, buffer, std::mem::replace(&mut changed, bytes.clone()));
            }
            changed.end = bytes.end;
        }
        self.store(log, buffer, changed);
    }
}

impl Drop for Map {
    fn drop(&mut self) {
        if self.is_watched() {
            WATCHED.fetch_sub(1, Relaxed);
        }
    }
}

impl Maps {
    pub fn watches(&self, buffer: u32) -> bool {
        self.live.get(&buffer).is_some_and(Map::is_watched)
    }

    pub fn watches_any(&self) -> bool {
        self.live.values().any(Map::is_watched)
    }

    /// Stores what the program has changed in a range that a call reads.
    pub fn gpu_reads(&mut self, log: &mut Log, buffer: u32, range: Range<u64>) {
        if let Some(map) = self.live.get_mut(&buffer).filter(|map| map.is_watched()) {
            map.store_changes(log, buffer, &range);
        }
    }

    /// As `gpu_reads`, before a call that may write the range.
    pub fn gpu_writes(&mut self, log: &mut Log, buffer: u32, range: Range<u64>) {
        if let Some(map) = self.live.get_mut(&buffer).filter(|map| map.is_watched()) {
            map.store_changes(log, buffer, &range);
            let (old, new) = (map.gpu_written.clone(), map.clip(&range));
            map.gpu_written = if old.is_empty() { new } else { old.start.min(new.start)..old.end.max(new.end) };
        }
    }

    /// The program may now put back the very bytes that the GPU overwrote, which no hash would show.
    pub fn gpu_has_finished(&mut self) {
        for map in self.live.values_mut().filter(|map| map.is_watched()) {
            let written = std::mem::take(&mut map.gpu_written);
            map.hashes[(written.start / BLOCK) as usize..written.end.div_ceil(BLOCK) as usize].fill(0);
        }
    }
}
