//! What a draw or a dispatch reads from the program's memory: client arrays, and persistent maps.

use super::arguments::{LOWEST_ADDRESS, Returned, is_readable, memory};
use super::context::{Context, Group};
use super::mapped::{Maps, WATCHED};
use super::passing::Passing;
use crate::{lock, sink::thread_log::Log};
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use tilelint_driver::fetch::{Array, active_attributes};
use tilelint_driver::query;
use tilelint_trace::ranges::{WHOLE, span};
use tilelint_trace::{Class, Cmd, Draw, Flags, arg, gl, limits};

/// Notes the state that makes later draws need a closer look.
pub fn watch_bindings(context: &mut Context, call: &Passing) {
    match call.op() {
        Cmd::glVertexAttribPointer | Cmd::glVertexAttribIPointer if !context.has_client_arrays => {
            context.has_client_arrays = query::bound_buffer(gl::ARRAY_BUFFER) == 0;
        }
        Cmd::glBindBufferBase | Cmd::glBindBufferRange
            if !context.indexed_bindings.contains(&(call.u32(arg::target), call.u32(arg::index))) =>
        {
            context.indexed_bindings.push((call.u32(arg::target), call.u32(arg::index)));
        }
        _ => {}
    }
}

fn is_work(call: &Passing) -> bool {
    call.spec.has(Flags::DRAW) || call.spec.class == Class::Dispatch
}

/// Stores the persistent maps that shaders can reach, before they have a chance to write them.
pub fn before(log: &mut Log, context: &mut Context, call: &Passing) {
    if WATCHED.load(Relaxed) == 0 || !is_work(call) {
        return;
    }
    context.keep_error();
    let maps = &mut lock(&context.group).maps;
    if !maps.watches_any() {
        return;
    }
    for &(target, index) in &context.indexed_bindings {
        indexed_binding(log, maps, target, index);
    }
    for (buffer, range) in maps.texture_buffers.clone() {
        maps.gpu_writes(log, buffer, range);
    }
    if call.spec.position(arg::indirect).is_some() {
        let target = if call.spec.has(Flags::DRAW) { gl::DRAW_INDIRECT_BUFFER } else { gl::DISPATCH_INDIRECT_BUFFER };
        let given = |name| call.spec.position(name).map(|at| u64::from(call.u32(at)));
        let size = given(arg::drawcount).unwrap_or(1) * given(arg::stride).unwrap_or(0).max(20);
        maps.gpu_reads(log, query::bound_buffer(target), span(call.word(arg::indirect), size));
    }
    // The program may have bound to an index that does not exist.
    query::error();
}

fn indexed_binding(log: &mut Log, maps: &mut Maps, target: u32, index: u32) {
    let [binding, start, size] = match target {
        gl::UNIFORM_BUFFER => [gl::UNIFORM_BUFFER_BINDING, gl::UNIFORM_BUFFER_START, gl::UNIFORM_BUFFER_SIZE],
        gl::SHADER_STORAGE_BUFFER => {
            [gl::SHADER_STORAGE_BUFFER_BINDING, gl::SHADER_STORAGE_BUFFER_START, gl::SHADER_STORAGE_BUFFER_SIZE]
        }
        gl::ATOMIC_COUNTER_BUFFER => {
            [gl::ATOMIC_COUNTER_BUFFER_BINDING, gl::ATOMIC_COUNTER_BUFFER_START, gl::ATOMIC_COUNTER_BUFFER_SIZE]
        }
        _ => [
            gl::TRANSFORM_FEEDBACK_BUFFER_BINDING,
            gl::TRANSFORM_FEEDBACK_BUFFER_START,
            gl::TRANSFORM_FEEDBACK_BUFFER_SIZE,
        ],
    };
    let buffer = query::indexed(binding, index);
    if !maps.watches(buffer) {
        return;
    }
    let start = query::indexed64(start, index);
    let size = query::indexed64(size, index);
    let size = if size == 0 { u64::MAX } else { size };
    match target {
        gl::UNIFORM_BUFFER => {
            maps.gpu_reads(log, buffer, span(start, size.min(query::integer(gl::MAX_UNIFORM_BLOCK_SIZE).into())))
        }
        _ => maps.gpu_writes(log, buffer, span(start, size)),
    }
}

/// Stores the indices and vertices of a draw that the driver accepted.
pub fn after(log: &mut Log, context: &mut Context, call: &Passing) {
    if !call.spec.has(Flags::DRAW) {
        return;
    }
    let Passing { spec, words, extras, .. } = *call;
    let mut made = Vec::new();
    // SAFETY: the driver accepted these pointers.
    let args = unsafe { Returned { spec, words, failed: false, caps: None }.capture(&mut made) };
    context.draw.assign(spec.cmd, &args[..spec.params.len()], extras);
    let draws = || Draw::all(&context.draw.as_call()).enumerate().filter(|(_, draw)| draw.is_effective());
    let element_buffer = query::bound_buffer(gl::ELEMENT_ARRAY_BUFFER);
    let client_indices = |draw: &Draw| {
        let indices = draw.indices.filter(|indices| element_buffer == 0 && indices.offset >= LOWEST_ADDRESS)?;
        // SAFETY: the driver has read them.
        Some(unsafe { memory(indices.offset, draw.index_bytes() as usize) })
    };
    for (n, indices) in draws().filter_map(|(n, draw)| Some((n, client_indices(&draw)?))) {
        log.fact(Cmd::tlClientIndices, &[(n as u32).into(), indices.into()]);
    }
    if !context.has_client_arrays && WATCHED.load(Relaxed) == 0 {
        return;
    }

    let Group { maps, index_copies } = &mut *lock(&context.group);
    let mut arrays: Vec<(Array, Option<Range<u64>>)> =
        Array::enabled(&context.caps, |buffer| buffer == 0 || maps.watches(buffer))
            .map(|array| (array, None))
            .collect();
    if arrays.iter().any(|(array, _)| array.buffer == 0) {
        let active = active_attributes();
        arrays.retain(|(array, _)| {
            active >> array.index & 1 != 0 && (array.buffer != 0 || array.start >= LOWEST_ADDRESS)
        });
    }
    for (_, draw) in draws() {
        if let Some(indices) = draw.indices {
            maps.gpu_reads(
                log,
                element_buffer,
                if draw.indirect { WHOLE } else { span(indices.offset, draw.index_bytes()) },
            );
        }
        let is_known = !draw.indirect && !arrays.is_empty();
        let vertices = is_known.then(|| index_copies.vertices(&context.caps, &draw, client_indices(&draw))).flatten();
        let has_client_array = arrays.iter().any(|(array, _)| array.buffer == 0);
        if has_client_array
            && element_buffer != 0
            && draw.indices.is_some()
            && !index_copies.can_read(&context.caps, element_buffer)
        {
            log.note(Cmd::tlUnrecorded, "the client arrays of a GLES 2 draw whose index buffer was too large to keep");
        }
        for (array, hull) in &mut arrays {
            let range = match &vertices {
                Some(vertices) => array.fetched(&draw, vertices),
                None if array.buffer != 0 => WHOLE,
                None => continue,
            };
            *hull =
                Some(hull.as_ref().map_or(range.clone(), |hull| hull.start.min(range.start)..hull.end.max(range.end)));
        }
    }
    for (array, range) in arrays.into_iter().filter_map(|(array, range)| Some((array, range?))) {
        let start = array.start.saturating_add(range.start);
        let size = range.end - range.start;
        if array.buffer != 0 {
            maps.gpu_reads(log, array.buffer, span(start, size));
        } else if size <= limits::PAYLOAD as u64 && is_readable(start, size as usize) {
            // SAFETY: just checked. A draw that draws nothing may leave its arrays dangling.
            let data = unsafe { memory(start, size as usize) };
            log.fact(Cmd::tlClientArray, &[array.index.into(), range.start.into(), data.into()]);
        }
    }
    query::error();
}
