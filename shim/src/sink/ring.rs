//! One thread's ring, mapped from the trace file. The thread appends, and the drain thread reads.

use super::status;
use memmap2::MmapRaw;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::*};
use tilelint_trace::record::{self, control};
use tilelint_trace::spool::{Mark, Unread, field};
use tilelint_trace::{Arg, Cmd, Extras, encode};

pub struct Ring {
    map: MmapRaw,
    pub thread: u32,
    pub capacity: usize,
    /// The position up to which written chunks hold its records, so that their room is free.
    released: AtomicU64,
}

impl Ring {
    /// `map` is the zeroed header and bytes of a spool block with `chunks` chunks before it.
    pub fn new(map: MmapRaw, thread: u32, chunks: u64) -> Ring {
        let ring = Ring { capacity: map.len() - field::HEADER_SIZE, map, thread, released: AtomicU64::new(0) };
        ring.field(field::THREAD).store(thread.into(), Relaxed);
        ring.set_mark(chunks, Mark::default());
        ring
    }

    fn field(&self, at: usize) -> &AtomicU64 {
        // SAFETY: the fields are aligned words of the header, which is only used atomically.
        unsafe { AtomicU64::from_ptr(self.map.as_mut_ptr().add(at).cast()) }
    }

    fn bytes(&self) -> *mut u8 {
        self.map.as_mut_ptr().wrapping_add(field::HEADER_SIZE)
    }

    /// Says how much of the ring the file's first `chunks` chunks hold.
    pub fn set_mark(&self, chunks: u64, mark: Mark) {
        let at = field::MARKS + (chunks % 2) as usize * field::MARK_SIZE;
        self.field(at + 8).store(mark.position, Relaxed);
        self.field(at + 16).store(mark.order, Relaxed);
        self.field(at).store(chunks, Release);
    }

    pub fn release(&self, position: u64) {
        self.released.store(position, Release);
    }

    /// Whether half of it waits, at `position`, for a chunk to be written.
    pub fn is_pressed(&self, position: u64) -> bool {
        position - self.released.load(Relaxed) >= self.capacity as u64 / 2
    }

    /// The whole records after `mark`, which must not be before the released position.
    pub fn unread(&self, mark: Mark) -> Unread<'_> {
        let committed = self.field(field::COMMITTED).load(Acquire);
        let ranges = Unread::ranges(self.capacity, mark.position, committed).unwrap_or_default();
        // SAFETY: the ranges are inside the ring, and its thread leaves them alone until they are released.
        let parts =
            ranges.map(|range| unsafe { std::slice::from_raw_parts(self.bytes().add(range.start), range.len()) });
        Unread { thread: self.thread, mark, parts }
    }
}

/// The appending end. Every record is reserved, written, and then committed.
pub struct Appender {
    cursor: *mut u8,
    /// Up to here there is room, and no need to wake the drain thread.
    limit: *mut u8,
    /// The position of the cursor, less its address.
    bias: u64,
    committed: *const AtomicU64,
    ring: Option<Arc<Ring>>,
}

// SAFETY: the pointers are into the ring, which it keeps alive.
unsafe impl Send for Appender {}

impl Appender {
    /// One that never has room.
    pub const NONE: Appender = Appender {
        cursor: std::ptr::null_mut(),
        limit: std::ptr::null_mut(),
        bias: 0,
        committed: std::ptr::null(),
        ring: None,
    };

    pub fn new(ring: Arc<Ring>) -> Appender {
        let start = ring.bytes();
        let committed = std::ptr::from_ref(ring.field(field::COMMITTED));
        Appender { cursor: start, limit: start, bias: (start as u64).wrapping_neg(), committed, ring: Some(ring) }
    }

    pub fn has_ring(&self) -> bool {
        self.ring.is_some()
    }

    #[inline(always)]
    pub fn has_room(&self, size: usize) -> bool {
        self.cursor as usize + size <= self.limit as usize
    }

    fn position(&self) -> u64 {
        (self.cursor as u64).wrapping_add(self.bias)
    }

    /// Writes and commits a whole record.
    ///
    /// # Safety
    /// There must be room for it.
    #[inline(always)]
    pub unsafe fn append_words(&mut self, words: &[u32]) {
        // SAFETY: the caller has checked for room, so there is a ring; records keep the cursor aligned.
        unsafe {
            for (at, word) in words.iter().enumerate() {
                self.cursor.cast::<u32>().add(at).write(*word);
            }
            self.commit(size_of_val(words));
        }
    }

    #[inline(always)]
    unsafe fn commit(&mut self, size: usize) {
        self.cursor = self.cursor.wrapping_add(size);
        // SAFETY: the caller has had room, so this points into the ring's header.
        unsafe { (*self.committed).store(self.position(), Release) };
    }

    /// Appends a record whose body is `parts`. It is dropped if the recording has stopped.
    #[inline]
    pub fn append(&mut self, id: u16, parts: &[&[u8]]) {
        let body = parts.iter().map(|part| part.len()).sum::<usize>().next_multiple_of(4);
        if !self.has_room(4 + body) && !self.make_room(4 + body) {
            return;
        }
        // SAFETY: there is room for the head and the padded body.
        unsafe {
            self.cursor.add(body).cast::<u32>().write(0);
            self.cursor.cast::<u32>().write(record::head(id, body));
            let mut out = self.cursor.add(4);
            for part in parts {
                out.copy_from_nonoverlapping(part.as_ptr(), part.len());
                out = out.add(part.len());
            }
            self.commit(4 + body);
        }
    }

    /// Appends a call with its data. `body` is room to work in.
    pub fn append_call(&mut self, cmd: Cmd, args: &[Arg], extras: Extras, error: u32, body: &mut Vec<u8>) {
        body.clear();
        encode(cmd, args, extras, body, |data| {
            self.append(control::STAGE, &[&(data.len() as u32).to_le_bytes()]);
            for piece in data.chunks(record::MAX_DATA) {
                self.append(control::DATA, &[&(piece.len() as u32).to_le_bytes(), piece]);
            }
        });
        if error != 0 {
            self.append(control::FAILED, &[&error.to_le_bytes()]);
        }
        self.append(cmd as u16, &[body]);
    }

    /// Wakes the drain thread, wraps, and waits for room. False if the recording has stopped.
    #[cold]
    pub fn make_room(&mut self, size: usize) -> bool {
        let Some(ring) = self.ring.clone() else { return false };
        status::wake_drain();
        let end = ring.bytes().wrapping_add(ring.capacity);
        // The last word is kept for the wrap record.
        let to_end = end as usize - self.cursor as usize;
        let skipped = if size + 4 > to_end { to_end } else { 0 };
        let free = |position: u64| ring.capacity - (position - ring.released.load(Acquire)) as usize;
        while free(self.position()) < skipped + size {
            if status::has_stopped() {
                // A later, smaller record must not slip in after one that was dropped.
                *self = Appender::NONE;
                return false;
            }
            status::wake_drain();
            std::thread::sleep(std::time::Duration::from_micros(50));
        }
        if skipped > 0 {
            // SAFETY: the rest of the ring is free, and is at least a word.
            unsafe {
                self.cursor.cast::<u32>().write(record::head(control::WRAP, 0));
                self.commit(skipped);
            }
            self.cursor = ring.bytes();
            self.bias = self.bias.wrapping_add(ring.capacity as u64);
        }
        let room = free(self.position()).min(end as usize - self.cursor as usize - 4);
        self.limit = self.cursor.wrapping_add(room.min(size.max(ring.capacity / 8)));
        true
    }
}
