//! Stores repeated payloads once.
//!
//! New data is cut into slots and numbered as it goes by. The reader keeps the most recent slots;
//! the writer keeps only their hashes, and refers back to any that it meets again.

use super::record::{self, control};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use xxhash_rust::xxh3::xxh3_128;

/// Small enough that a changed column of an image does not dirty its whole rows.
const SLOT: usize = 512;

pub struct Finder {
    capacity: usize,
    /// The hashes of the slots that the reader has, oldest first.
    hashes: VecDeque<u128>,
    /// The latest slot with each short hash.
    latest: FxHashMap<u64, u64>,
    written: u64,
}

/// Slots in a row that are all new, or all repeats of slots in a row.
struct Stretch {
    start: usize,
    /// How far back the first of them is.
    back: Option<u64>,
}

impl Finder {
    pub fn new(history: u32) -> Self {
        Self { capacity: history as usize / SLOT, hashes: VecDeque::new(), latest: FxHashMap::default(), written: 0 }
    }

    /// Appends `DATA` and `REPEAT` records for at most `record::MAX_DATA` bytes.
    pub fn append(&mut self, data: &[u8], out: &mut Vec<u8>) {
        let mut stretch = Stretch { start: 0, back: None };
        let mut previous = None;
        for (n, slot) in data.chunks(SLOT).enumerate() {
            let hash = xxh3_128(slot);
            let continued = stretch.back.map(|back| back - (n - stretch.start / SLOT) as u64);
            let continued = continued.filter(|back| self.hash_at(*back) == Some(hash));
            // A run of equal slots is left to the compressor, and then repeats as one stretch.
            let in_run = stretch.back.is_none() && previous == Some(hash);
            let back = if in_run { None } else { continued.or_else(|| self.find(hash)) };
            if continued.is_none() && (back.is_some() || stretch.back.is_some()) {
                Self::emit(&data[stretch.start..n * SLOT], stretch.back, out);
                stretch = Stretch { start: n * SLOT, back };
            }
            if back.is_none() {
                self.remember(hash, !in_run);
            }
            previous = Some(hash);
        }
        Self::emit(&data[stretch.start..], stretch.back, out);
    }

    fn hash_at(&self, back: u64) -> Option<u128> {
        self.hashes.get(self.hashes.len().checked_sub(back as usize)?).copied()
    }

    fn find(&self, hash: u128) -> Option<u64> {
        let back = self.written - self.latest.get(&(hash as u64))?;
        (self.hash_at(back) == Some(hash)).then_some(back)
    }

    fn remember(&mut self, hash: u128, findable: bool) {
        self.hashes.push_back(hash);
        if findable {
            self.latest.insert(hash as u64, self.written);
        }
        self.written += 1;
        if self.hashes.len() > self.capacity
            && let Some(oldest) = self.hashes.pop_front()
            && self.latest.get(&(oldest as u64)) == Some(&(self.written - self.capacity as u64 - 1))
        {
            self.latest.remove(&(oldest as u64));
        }
    }

    fn emit(data: &[u8], back: Option<u64>, out: &mut Vec<u8>) {
        let size = (data.len() as u32).to_le_bytes();
        match back {
            _ if data.is_empty() => {}
            Some(back) => record::append(out, control::REPEAT, &[&size, &(back as u32).to_le_bytes()]),
            None => record::append(out, control::DATA, &[&size, data]),
        }
    }
}

/// The reader's side.
pub struct History {
    capacity: usize,
    slots: Vec<[u8; SLOT]>,
    written: usize,
}

impl History {
    pub fn new(history: u32) -> Self {
        Self { capacity: history as usize / SLOT, slots: Vec::new(), written: 0 }
    }

    pub fn remember(&mut self, data: &[u8]) {
        if self.capacity == 0 {
            return;
        }
        for piece in data.chunks(SLOT) {
            if self.slots.len() < self.capacity {
                self.slots.push([0; SLOT]);
            }
            self.slots[self.written % self.capacity][..piece.len()].copy_from_slice(piece);
            self.written += 1;
        }
    }

    /// Appends `size` bytes from `back` slots ago, or gives `None` if the history lacks them.
    pub fn repeat(&self, size: usize, back: usize, out: &mut Vec<u8>) -> Option<()> {
        if back == 0 || back > self.slots.len() || size.div_ceil(SLOT) > back {
            return None;
        }
        let (wrapped, first) = self.slots.as_flattened().split_at((self.written - back) % self.capacity * SLOT);
        out.extend_from_slice(&first[..size.min(first.len())]);
        out.extend_from_slice(&wrapped[..size.saturating_sub(first.len())]);
        Some(())
    }
}
