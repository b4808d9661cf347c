//! The calls that make, consume and take away maps.

use super::arguments::memory;
use super::context::{Context, Group};
use super::mapped::{Map, Maps};
use super::passing::Passing;
use crate::sink::thread_log::Log;
use crate::{lock, settings::SETTINGS};
use tilelint_driver::{query, readback};
use tilelint_trace::pixels::Transfer;
use tilelint_trace::ranges::{WHOLE, span};
use tilelint_trace::{Cmd, Kind, Name, arg, gl};

/// Stores a map's bytes before a call that consumes them or takes the map away.
pub fn before(log: &mut Log, context: &mut Context, call: &Passing) {
    if call.op() == Cmd::glDeleteBuffers && call.u32(arg::n) as i32 > 0 {
        let mut group = lock(&context.group);
        // SAFETY: the driver is about to read as many names.
        for name in unsafe { memory(call.word(arg::names), call.u32(arg::n) as usize * 4) }.as_chunks().0 {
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
    let Group { maps, index_copies } = &mut *group;
    if maps.live.is_empty() {
        return;
    }
    let bound = |target: Name| query::bound_buffer(call.u32(target));
    match call.op() {
        Cmd::glUnmapBuffer => {
            let buffer = bound(arg::target);
            maps.gpu_reads(log, buffer, WHOLE);
            if let Some(map) = maps.live.remove(&buffer) {
                let whole = map.clip(&WHOLE);
                index_copies.write(
                    &context.caps,
                    call.u32(arg::target),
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
            let buffer = bound(arg::target);
            let part = span(call.word(arg::offset), call.word(arg::length));
            match maps.live.get_mut(&buffer).filter(|map| part.end <= map.range.end - map.range.start) {
                Some(map) if map.is_watched() => {
                    map.store_changes(log, buffer, &span(map.range.start + part.start, call.word(arg::length)))
                }
                Some(map) => map.store(log, buffer, part),
                None => {}
            }
        }
        Cmd::glBufferSubData => {
            maps.gpu_writes(log, bound(arg::target), span(call.word(arg::offset), call.word(arg::size)))
        }
        Cmd::glCopyBufferSubData => {
            maps.gpu_reads(log, bound(arg::readTarget), span(call.word(arg::readOffset), call.word(arg::size)));
            maps.gpu_writes(log, bound(arg::writeTarget), span(call.word(arg::writeOffset), call.word(arg::size)));
        }
        _ => pixel_transfer(log, maps, &context.caps, call),
    }
    // Asking for the binding of a target that the context lacks is our error, not the program's.
    query::error();
}

fn pixel_transfer(log: &mut Log, maps: &mut Maps, caps: &tilelint_driver::Caps, call: &Passing) {
    let size = |store| {
        Transfer::of_words(call.spec, call.words)
            .and_then(|transfer| transfer.layout(&store))
            .map_or(0, |layout| layout.end as u64)
    };
    for (param, &offset) in call.spec.params.iter().zip(call.words) {
        let unpack_buffer = || caps.pixel_buffer(gl::PIXEL_UNPACK_BUFFER);
        match param.kind {
            Kind::Pixels => maps.gpu_reads(log, unpack_buffer(), span(offset, size(caps.unpack_state()))),
            Kind::Compressed(_) => maps.gpu_reads(log, unpack_buffer(), span(offset, call.u32(arg::imageSize).into())),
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
        Cmd::glMapBufferRange => (span(call.word(arg::offset), call.word(arg::length)), call.u32(arg::access)),
        Cmd::glMapBufferOES => {
            (0..query::buffer_parameter(call.u32(arg::target), gl::BUFFER_SIZE).into(), gl::MAP_WRITE_BIT)
        }
        Cmd::glBufferData | Cmd::glBufferStorageEXT => {
            return drop(maps().maps.live.remove(&query::bound_buffer(call.u32(arg::target))));
        }
        Cmd::glTexBuffer => {
            maps().maps.texture_buffers.insert(call.u32(arg::buffer), WHOLE);
            return;
        }
        Cmd::glTexBufferRange => {
            let new = span(call.word(arg::offset), call.word(arg::size));
            let mut group = maps();
            let range = group.maps.texture_buffers.entry(call.u32(arg::buffer)).or_insert(new.clone());
            return *range = range.start.min(new.start)..range.end.max(new.end);
        }
        Cmd::glFinish | Cmd::glClientWaitSync | Cmd::glGetSynciv => return maps().maps.gpu_has_finished(),
        _ => return,
    };
    let address = call.extras.result;
    let size = range.end - range.start;
    if address == 0 {
        return;
    }
    if SETTINGS.has_all_checksums() && access & (gl::MAP_READ_BIT | gl::MAP_PERSISTENT_BIT_EXT) == gl::MAP_READ_BIT {
        // SAFETY: the driver has just mapped it for reading.
        log.fact(Cmd::tlChecksum, &[readback::checksum(unsafe { memory(address, size as usize) }).into()]);
    }
    if access & gl::MAP_WRITE_BIT != 0 {
        maps().maps.live.insert(query::bound_buffer(call.u32(arg::target)), Map::new(address, range, access));
    }
}
