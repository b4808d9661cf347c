//! Mapped buffers, which the program writes with no call to say so.
//!
//! An ordinary map is stored when it is flushed or unmapped. A persistent one is compared, block by
//! block and by hash, just where a call may read it.

use crate::arguments::memory;
use crate::contexts::Context;
use crate::intercept::Passing;
use crate::thread::{Log, WATCHED};
use crate::{lock, settings::SETTINGS};
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use tilelint_driver::{query, readback};
use tilelint_trace::pixels::Transfer;
use tilelint_trace::{Cmd, Kind, gl};
use xxhash_rust::xxh3::xxh3_64;

const BLOCK: u64 = 256;
/// Keeps each write's data well inside the payload limit.
const MAX_WRITE: u64 = 64 << 20;
pub const WHOLE: Range<u64> = 0..u64::MAX;

#[derive(Default)]
pub struct Maps {
    /// Those that can be written, by buffer.
    live: FxHashMap<u32, Map>,
    /// Buffers that textures read, and the ranges.
    pub texture_buffers: FxHashMap<u32, Range<u64>>,
}

struct Map {
    address: u64,
    /// The mapped part of the buffer.
    range: Range<u64>,
    access: u32,
    /// For a watched map: the hash of each block as the trace has it, or 0 if it lacks the block.
    hashes: Vec<u64>,
    /// What the GPU may have written since the last wait.
    gpu_written: Range<u64>,
}

impl Map {
    fn is_watched(&self) -> bool {
        self.access & (gl::MAP_PERSISTENT_BIT_EXT | gl::MAP_FLUSH_EXPLICIT_BIT) == gl::MAP_PERSISTENT_BIT_EXT
            || self.access & gl::MAP_COHERENT_BIT_EXT != 0
    }

    /// `range` within the map, counted from its start.
    fn clip(&self, range: &Range<u64>) -> Range<u64> {
        let inside = |at: u64| at.clamp(self.range.start, self.range.end) - self.range.start;
        inside(range.start)..inside(range.end.max(range.start))
    }

    fn bytes(&self, part: Range<u64>) -> &[u8] {
        // SAFETY: the part is inside a live map.
        unsafe { memory(self.address + part.start, (part.end - part.start) as usize) }
    }

    fn store(&self, log: &mut Log, buffer: u32, part: Range<u64>) {
        for start in part.clone().step_by(MAX_WRITE as usize) {
            let data = self.bytes(start..part.end.min(start + MAX_WRITE));
            log.fact(Cmd::tlBufferWrite, &[buffer.into(), (self.range.start + start).into(), data.into()]);
        }
    }

    fn store_changes(&mut self, log: &mut Log, buffer: u32, range: &Range<u64>) {
        let (part, size) = (self.clip(range), self.range.end - self.range.start);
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

pub fn span(start: u64, size: u64) -> Range<u64> {
    start..start.saturating_add(size)
}

/// Stores a map's bytes before a call that consumes them or takes the map away.
pub fn before(log: &mut Log, context: &mut Context, call: &Passing) {
    if call.op() == Cmd::glDeleteBuffers && call.u32(0) as i32 > 0 {
        let mut group = lock(&context.group);
        // SAFETY: the driver is about to read as many names.
        for name in unsafe { memory(call.words[1], call.u32(0) as usize * 4) }.as_chunks().0 {
            let buffer = u32::from_ne_bytes(*name);
            // A vertex array that is not bound keeps the buffer alive.
            group.maps.gpu_reads(log, buffer, WHOLE);
            group.maps.live.remove(&buffer);
            group.maps.texture_buffers.remove(&buffer);
            group.index_copies.forget(buffer);
        }
    }
    if !call.spec.has(tilelint_trace::Flags::CHECKED) {
        return;
    }
    let mut group = lock(&context.group);
    let crate::contexts::Group { maps, index_copies } = &mut *group;
    if maps.live.is_empty() {
        return;
    }
    let bound = |at: usize| query::bound_buffer(call.u32(at));
    match call.op() {
        Cmd::glUnmapBuffer => {
            let buffer = bound(0);
            maps.gpu_reads(log, buffer, WHOLE);
            if let Some(map) = maps.live.remove(&buffer) {
                let whole = map.clip(&WHOLE);
                index_copies.write(
                    &context.caps,
                    call.u32(0),
                    None,
                    map.range.start as usize,
                    map.bytes(whole.clone()),
                );
                if !map.is_watched() && map.access & gl::MAP_FLUSH_EXPLICIT_BIT == 0 {
                    map.store(log, buffer, whole);
                }
            }
        }
        Cmd::glFlushMappedBufferRange => {
            let (buffer, part) = (bound(0), span(call.words[1], call.words[2]));
            match maps.live.get_mut(&buffer).filter(|map| part.end <= map.range.end - map.range.start) {
                Some(map) if map.is_watched() => {
                    map.store_changes(log, buffer, &span(map.range.start + part.start, call.words[2]))
                }
                Some(map) => map.store(log, buffer, part),
                None => {}
            }
        }
        Cmd::glBufferSubData => maps.gpu_writes(log, bound(0), span(call.words[1], call.words[2])),
        Cmd::glCopyBufferSubData => {
            maps.gpu_reads(log, bound(0), span(call.words[2], call.words[4]));
            maps.gpu_writes(log, bound(1), span(call.words[3], call.words[4]));
        }
        _ => pixel_transfer(log, maps, &context.caps, call),
    }
    // Asking for the binding of a target that the context lacks is our error, not the program's.
    query::error();
}

fn pixel_transfer(log: &mut Log, maps: &mut Maps, caps: &tilelint_driver::Caps, call: &Passing) {
    let size = |store| {
        Transfer::of(call.op(), |at| call.u32(at))
            .and_then(|transfer| transfer.layout(&store))
            .map_or(0, |layout| layout.end as u64)
    };
    for (param, &offset) in call.spec.params.iter().zip(call.words) {
        let unpack_buffer = || caps.pixel_buffer(gl::PIXEL_UNPACK_BUFFER);
        match param.kind {
            Kind::Pixels => maps.gpu_reads(log, unpack_buffer(), span(offset, size(caps.unpack_state()))),
            Kind::Compressed(at) => maps.gpu_reads(log, unpack_buffer(), span(offset, call.u32(at.into()).into())),
            Kind::ReadBack => {
                maps.gpu_writes(log, caps.pixel_buffer(gl::PIXEL_PACK_BUFFER), span(offset, size(caps.pack_state())))
            }
            _ => {}
        }
    }
}

pub fn after(log: &mut Log, context: &mut Context, call: &Passing) {
    let maps = || lock(&context.group);
    let (range, access) = match call.op() {
        Cmd::glMapBufferRange => (span(call.words[1], call.words[2]), call.u32(3)),
        Cmd::glMapBufferOES => (0..query::buffer_parameter(call.u32(0), gl::BUFFER_SIZE).into(), gl::MAP_WRITE_BIT),
        Cmd::glBufferData | Cmd::glBufferStorageEXT => {
            return drop(maps().maps.live.remove(&query::bound_buffer(call.u32(0))));
        }
        Cmd::glTexBuffer => {
            maps().maps.texture_buffers.insert(call.u32(2), WHOLE);
            return;
        }
        Cmd::glTexBufferRange => {
            let (new, mut group) = (span(call.words[3], call.words[4]), maps());
            let range = group.maps.texture_buffers.entry(call.u32(2)).or_insert(new.clone());
            return *range = range.start.min(new.start)..range.end.max(new.end);
        }
        Cmd::glFinish | Cmd::glClientWaitSync | Cmd::glGetSynciv => return maps().maps.gpu_has_finished(),
        _ => return,
    };
    let (address, size) = (call.extras.result, range.end - range.start);
    if address == 0 {
        return;
    }
    if SETTINGS.checksums && access & (gl::MAP_READ_BIT | gl::MAP_PERSISTENT_BIT_EXT) == gl::MAP_READ_BIT {
        // SAFETY: the driver has just mapped it for reading.
        log.fact(Cmd::tlChecksum, &[readback::checksum(unsafe { memory(address, size as usize) }).into()]);
    }
    if access & gl::MAP_WRITE_BIT != 0 {
        let mut map = Map { address, range, access, hashes: Vec::new(), gpu_written: 0..0 };
        if map.is_watched() {
            map.hashes = vec![0; size.div_ceil(BLOCK) as usize];
            WATCHED.fetch_add(1, Relaxed);
        }
        maps().maps.live.insert(query::bound_buffer(call.u32(0)), map);
    }
}
