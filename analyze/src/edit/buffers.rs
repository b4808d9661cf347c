//! Gives a write to a busy buffer other memory.
//!
//! A ring's copies stand in for the program's buffer in turn. Each is brought up to date from the
//! state's copy of the contents when its turn comes, so a program that rewrites only a part loses nothing.

use super::Renewal;
use super::out::{Out, ROTATION_FRAMES};
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::rc::Rc;
use tilelint_state::Context;
use tilelint_state::buffers::{self, Buffer};
use tilelint_state::objects::{ObjectId, Ref, name_of};
use tilelint_state::vertices::VertexArray;
use tilelint_trace::ranges::{INVALIDATING, hull, span};
use tilelint_trace::{Call, Cmd, Object, OwnedCall, Pointer, arg, call, gl, list};

/// Of one ring. A buffer that would need more is left alone.
const MAX_RING_BYTES: u64 = 512 << 20;
const UNSYNCHRONIZED_WRITE: u32 = gl::MAP_WRITE_BIT | gl::MAP_UNSYNCHRONIZED_BIT;

#[derive(Clone)]
struct Copy {
    name: u32,
    /// `None` until it has the buffer's present size.
    stale: Option<Range<u64>>,
    /// The frame in which it was last used.
    retired: Option<u32>,
}

#[derive(Default)]
struct Ring {
    length: usize,
    copies: Vec<Copy>,
    current: usize,
}

#[derive(Default)]
pub struct Rings {
    rings: FxHashMap<ObjectId, Ring>,
    /// The contexts that have retired a copy of a fenced ring, and in which frames, since their last fence.
    fence_due: rustc_hash::FxHashSet<(ObjectId, u32)>,
    /// Each with its context, and the first frame that it covers.
    fences: Vec<(ObjectId, u32, u64)>,
}

impl Rings {
    /// `most` is the most writes to renew in one frame.
    pub fn plan(&mut self, buffer: ObjectId, most: usize) {
        self.rings.insert(buffer, Ring { length: most * ROTATION_FRAMES, ..Ring::default() });
    }

    /// For every call, after its edits: the other copies miss what it writes.
    pub fn watch(&mut self, context: &Context, call: &Call, out: &mut Out) {
        if self.rings.is_empty() || call.error != 0 {
            return;
        }
        let named = |name| context.group.borrow().buffers.get(name);
        let (buffer, range) = match call.op() {
            Cmd::glBufferData => (context.buffer(call.u32(arg::target)), None),
            Cmd::glBufferSubData => {
                (context.buffer(call.u32(arg::target)), Some(span(call.word(arg::offset), call.word(arg::size))))
            }
            Cmd::tlBufferWrite => {
                (named(call.u32(arg::buffer)), Some(span(call.word(arg::offset), call.bytes(arg::data).len() as u64)))
            }
            Cmd::glDeleteBuffers => {
                return call
                    .u32s(arg::names)
                    .filter_map(named)
                    .for_each(|buffer| self.delete(context, &buffer.borrow(), out));
            }
            _ => return,
        };
        let Some(ring) = buffer.and_then(|buffer| self.rings.get_mut(&buffer.borrow().identity.id)) else { return };
        for (_, copy) in ring.copies.iter_mut().enumerate().filter(|(at, _)| *at != ring.current) {
            copy.stale = copy.stale.as_ref().zip(range.as_ref()).map(|(stale, range)| hull(stale, range));
        }
    }

    fn delete(&mut self, context: &Context, buffer: &Buffer, out: &mut Out) {
        if let Some(ring) = self.rings.remove(&buffer.identity.id).filter(|ring| ring.copies.len() > 1) {
            out.after.push(call!(glDeleteBuffers(
                ring.copies.len() as u32 - 1,
                &list(ring.copies[1..].iter().map(|copy| copy.name))
            )));
            out.stand_in(context, Object::Buffer, buffer.identity.name, None);
        }
    }

    /// Before a call that ends a frame.
    pub fn end_frame(&mut self, context: &Context, out: &mut Out) {
        if let Some(first) = self.fence_due.extract_if(|(owner, _)| *owner == context.id).map(|(_, frame)| frame).min()
        {
            let sync = out.fresh_sync();
            out.before.push(call!(glFenceSync(gl::SYNC_GPU_COMMANDS_COMPLETE, 0u32) = sync));
            self.fences.push((context.id, first, sync));
        }
    }

    /// Waits until the work of frame `retired` is done. False if that frame has no fence.
    fn wait_for(&mut self, context: &Context, retired: u32, out: &mut Out) -> bool {
        for (_, _, sync) in self.fences.extract_if(.., |(owner, frame, _)| *owner == context.id && *frame <= retired) {
            out.before
                .push(call!(glClientWaitSync(sync, gl::SYNC_FLUSH_COMMANDS_BIT, u64::MAX) = gl::CONDITION_SATISFIED));
            out.before.push(call!(glDeleteSync(sync)));
        }
        !self.fence_due.contains(&(context.id, retired))
    }

    /// For a `glBufferSubData` or a map. `None` if it must stay as it is.
    pub fn renew(&mut self, context: &Context, call: &Call, how: Renewal, frame: u32, out: &mut Out) -> Option<()> {
        let target = call.u32(arg::target);
        let shared = context.buffer(target)?;
        let buffer = shared.borrow();
        let contents = buffer
            .bytes(&(0..buffer.size))
            .filter(|_| buffer.obstacle_to_renewal().is_none() && buffer.map.is_none())?;
        let is_map = call.op() != Cmd::glBufferSubData;
        let length = call.word(if is_map { arg::length } else { arg::size });
        let range =
            if call.op() == Cmd::glMapBufferOES { 0..buffer.size } else { span(call.word(arg::offset), length) };
        let with_access = |more: u32| {
            (call.op() == Cmd::glMapBufferRange)
                .then(|| vec![call.with(arg::access, call.u32(arg::access) & !INVALIDATING | more)])
        };
        let write = |name: u32, start: u64, data: &[u8], is_unsynchronized: bool| match is_unsynchronized {
            true => vec![
                call!(glMapBufferRange(target, start, data.len() as u64, UNSYNCHRONIZED_WRITE) = 1),
                call!(tlBufferWrite(name, start, data)),
                call!(glUnmapBuffer(target) = 1),
            ],
            false => vec![call!(glBufferSubData(target, start, data.len() as u64, data))],
        };
        if how == Renewal::OrphanBare {
            out.before.push(call!(glBufferData(target, buffer.size, Pointer::Null, buffer.usage)));
            return Some(());
        }
        if how == Renewal::Orphan {
            let mut whole = contents.to_vec();
            if !is_map {
                whole
                    .get_mut(range.start as usize..)?
                    .get_mut(..call.bytes(arg::data).len())?
                    .copy_from_slice(call.bytes(arg::data));
            }
            out.before.push(call!(glBufferData(target, buffer.size, &whole, buffer.usage)));
            out.instead = if is_map { with_access(0) } else { Some(Vec::new()) };
            return Some(());
        }

        let mut is_unsynchronized = how != Renewal::Rotate;
        if how != Renewal::InPlace {
            let ring = self
                .rings
                .get_mut(&buffer.identity.id)
                .filter(|ring| buffer.size.saturating_mul(ring.length as u64) <= MAX_RING_BYTES)?;
            if ring.copies.is_empty() {
                ring.copies.push(Copy { name: buffer.identity.name, stale: Some(0..0), retired: None });
            }
            ring.copies[ring.current].retired = Some(frame);
            ring.current = (ring.current + 1) % ring.length;
            if ring.current == ring.copies.len() {
                ring.copies.push(Copy { name: out.fresh_name(), stale: None, retired: None });
                out.before.push(call!(glGenBuffers(1, &list([ring.copies[ring.current].name]))));
            }
            let copy = ring.copies[ring.current].clone();
            ring.copies[ring.current].stale = Some(0..0);
            if how == Renewal::FencedRing {
                self.fence_due.insert((context.id, frame));
                is_unsynchronized = copy.retired.is_none_or(|retired| self.wait_for(context, retired, out));
            }
            out.stand_in(context, Object::Buffer, buffer.identity.name, Some(copy.name));
            rebind(context, &shared, copy.name, out);
            match copy.stale {
                None => out.before.push(call!(glBufferData(target, buffer.size, contents, buffer.usage))),
                // Unlike a `glBufferSubData`, a map may leave bytes of its range as they were.
                Some(stale) if stale.is_empty() || (!is_map && hull(&stale, &range) == range) => {}
                Some(stale) => {
                    out.before.extend(write(copy.name, stale.start, buffer.bytes(&stale)?, is_unsynchronized))
                }
            }
        }
        let name = out.name(context, Object::Buffer, buffer.identity.name);
        out.instead = match is_map {
            true => with_access(if is_unsynchronized { gl::MAP_UNSYNCHRONIZED_BIT } else { 0 }),
            false => is_unsynchronized.then(|| write(name, range.start, call.bytes(arg::data), true)),
        };
        Some(())
    }
}

/// Sets one attribute of the bound vertex array as `array` has it, given that its buffer is bound.
pub fn attribute_pointer(array: &VertexArray, index: usize) -> OwnedCall {
    let attribute = array.attributes[index];
    let binding = &array.bindings[index];
    let index = index as u32;
    match attribute.is_integer {
        true => {
            call!(glVertexAttribIPointer(index, attribute.components, attribute.kind, binding.stride, binding.offset))
        }
        false => call!(glVertexAttribPointer(
            index,
            attribute.components,
            attribute.kind,
            attribute.normalized,
            binding.stride,
            binding.offset
        )),
    }
}

/// Puts `name` everywhere that the program has `buffer` bound.
pub fn rebind(context: &Context, buffer: &Ref<Buffer>, name: u32, out: &mut Out) {
    let is_it = |binding: &Option<Ref<Buffer>>| binding.as_ref().is_some_and(|bound| Rc::ptr_eq(bound, buffer));
    let bind_array =
        |name: u32| if context.es3() { call!(glBindVertexArray(name)) } else { call!(glBindVertexArrayOES(name)) };
    let mut calls = Vec::new();
    let mut disturbed = Vec::new();
    for shared in context.vertex_arrays.all().iter().chain([&context.default_vertex_array]) {
        let array = shared.borrow();
        let start = calls.len();
        calls.extend(is_it(&array.elements).then(|| call!(glBindBuffer(gl::ELEMENT_ARRAY_BUFFER, name))));
        for (index, binding) in array.bindings.iter().enumerate().filter(|(_, binding)| is_it(&binding.buffer)) {
            if array.has_separate_formats {
                calls.push(call!(glBindVertexBuffer(index as u32, name, binding.offset, binding.stride)));
                continue;
            }
            if disturbed.is_empty() {
                calls.push(call!(glBindBuffer(gl::ARRAY_BUFFER, name)));
                disturbed.push(gl::ARRAY_BUFFER);
            }
            calls.push(attribute_pointer(&array, index));
        }
        if calls.len() > start && !Rc::ptr_eq(shared, &context.vertex_array) {
            calls.insert(start, bind_array(array.identity.name));
            calls.push(bind_array(name_of(&Some(context.vertex_array.clone()))));
        }
    }
    let is_pointed = disturbed.contains(&gl::ARRAY_BUFFER) && is_it(&context.buffer(gl::ARRAY_BUFFER));
    for binding in context.indexed_bindings.iter().filter(|binding| Rc::ptr_eq(&binding.buffer, buffer)) {
        calls.push(binding.call(name));
        disturbed.push(binding.target);
    }
    let needs_binding = |target: &u32| {
        (disturbed.contains(target) || is_it(&context.buffer(*target))) && !(*target == gl::ARRAY_BUFFER && is_pointed)
    };
    calls.extend(buffers::TARGETS.into_iter().filter(needs_binding).map(|target| out.rebind_buffer(context, target)));
    out.before.extend(calls);
}
