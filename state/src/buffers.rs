//! Buffers, their bindings and their maps.

use crate::objects::{Identity, Named, Ref, World, same, unbind};
use crate::{Action, Context};
use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;
use tilelint_trace::ranges::{INVALIDATING, hull, overlap, span};
use tilelint_trace::{Call, Cmd, Name, OwnedCall, Pointer, arg, call, gl};

/// The targets other than the element array, which belongs to the vertex array.
pub const TARGETS: [u32; 12] = [
    gl::ARRAY_BUFFER,
    gl::UNIFORM_BUFFER,
    gl::PIXEL_PACK_BUFFER,
    gl::PIXEL_UNPACK_BUFFER,
    gl::COPY_READ_BUFFER,
    gl::COPY_WRITE_BUFFER,
    gl::TRANSFORM_FEEDBACK_BUFFER,
    gl::SHADER_STORAGE_BUFFER,
    gl::ATOMIC_COUNTER_BUFFER,
    gl::DRAW_INDIRECT_BUFFER,
    gl::DISPATCH_INDIRECT_BUFFER,
    gl::TEXTURE_BUFFER,
];
const MAX_INDEXED_BINDINGS: u32 = 256;
/// Larger than any driver allows.
const MAX_SIZE: u64 = 1 << 36;

pub struct Buffer {
    pub identity: Identity,
    pub size: u64,
    pub usage: u32,
    pub is_immutable: bool,
    /// Changes whenever its contents may have.
    pub version: u64,
    /// Its bytes, unless none is known or the budget for copies is spent.
    pub copy: Option<Vec<u8>>,
    /// The hull of those that the GPU has written, and that the copy has wrong.
    pub unknown: Range<u64>,
    /// The hull of all that has been written since it was last allocated.
    pub written: Range<u64>,
    /// Some bytes inside `written` may not have been.
    has_gaps: bool,
    pub gpu_has_written: bool,
    pub backs_texture: bool,
    pub map: Option<Map>,
    /// The timeline's last batch of draws that read it.
    pub last_batch: Cell<u64>,
    world: Rc<World>,
}

#[derive(Clone, Debug)]
pub struct Map {
    pub range: Range<u64>,
    pub access: u32,
    /// It invalidates the whole buffer, which asks for new memory just as `glBufferData` does.
    pub orphans: bool,
}

impl Named for Buffer {
    fn new(identity: Identity, world: &Rc<World>) -> Self {
        Buffer {
            identity,
            size: 0,
            usage: gl::STATIC_DRAW,
            is_immutable: false,
            version: 0,
            copy: None,
            unknown: 0..0,
            written: 0..0,
            has_gaps: false,
            gpu_has_written: false,
            backs_texture: false,
            map: None,
            last_batch: Cell::new(0),
            world: world.clone(),
        }
    }

    fn identity(&self) -> &Identity {
        &self.identity
    }

    fn identity_mut(&mut self) -> &mut Identity {
        &mut self.identity
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        self.forget_contents();
        self.world.departed.borrow_mut().push(self.identity.id);
    }
}

impl Buffer {
    pub fn bytes(&self, range: &Range<u64>) -> Option<&[u8]> {
        self.copy.as_ref().filter(|_| !overlap(&self.unknown, range))?.get(range.start as usize..range.end as usize)
    }

    /// Whether these bytes are known to be there already.
    fn holds(&self, range: &Range<u64>, data: &[u8]) -> bool {
        // The copy has zeros for what was never written.
        let is_written =
            hull(&self.written, range) == self.written && (!self.has_gaps || data.iter().any(|byte| *byte != 0));
        is_written && self.map.is_none() && !data.is_empty() && self.bytes(range) == Some(data)
    }

    fn forget_contents(&mut self) {
        let freed = self.copy.take().map_or(0, |copy| copy.len());
        self.world.copy_budget.set(self.world.copy_budget.get() + freed);
    }

    fn allocate(&mut self, size: u64, usage: u32, is_immutable: bool) {
        self.forget_contents();
        if let Some(left) = self.world.copy_budget.get().checked_sub(size as usize) {
            self.world.copy_budget.set(left);
            self.copy = Some(vec![0; size as usize]);
        }
        self.size = size;
        self.unknown = 0..0;
        self.usage = usage;
        self.is_immutable = is_immutable;
        self.written = 0..0;
        self.has_gaps = false;
        self.gpu_has_written = false;
        self.map = None;
        self.version += 1;
    }

    /// `None` for bytes that are not known.
    fn write(&mut self, range: &Range<u64>, data: Option<&[u8]>) {
        let part = self.copy.as_mut().and_then(|copy| copy.get_mut(range.start as usize..range.end as usize));
        match (part, data) {
            (Some(part), Some(data)) if part.len() == data.len() => {
                part.copy_from_slice(data);
                if hull(range, &self.unknown) == *range {
                    self.unknown = 0..0;
                }
            }
            _ => self.unknown = hull(&self.unknown, range),
        }
        if self.unknown == (0..self.size) {
            self.forget_contents();
        }
        self.has_gaps |= !self.written.is_empty() && (range.start > self.written.end || range.end < self.written.start);
        self.written = hull(&self.written, range);
        self.version += 1;
    }

    /// Why a fix cannot put another buffer in its place.
    pub fn obstacle_to_renewal(&self) -> Option<&'static str> {
        let obstacles = [
            (self.is_immutable, "the buffer has immutable storage"),
            (self.gpu_has_written, "the GPU writes to the buffer too, so its contents are not in the trace"),
            (self.backs_texture, "the buffer holds a texture's texels"),
            (self.identity.deleted, "the buffer's name has been deleted"),
            (self.identity.is_shared, "two contexts bind the buffer"),
        ];
        obstacles.into_iter().find_map(|(holds, why)| holds.then_some(why))
    }

    pub fn write_on_gpu(&mut self) {
        self.write_part_on_gpu(0..self.size);
    }

    pub fn write_part_on_gpu(&mut self, range: Range<u64>) {
        self.write(&(range.start.min(self.size)..range.end.min(self.size)), None);
        self.gpu_has_written = true;
    }
}

#[derive(Clone)]
pub struct IndexedBinding {
    pub target: u32,
    pub index: u32,
    pub buffer: Ref<Buffer>,
    /// `None` for the whole buffer.
    pub range: Option<Range<u64>>,
}

impl IndexedBinding {
    /// The call that makes this binding, of the buffer with that name.
    pub fn call(&self, name: u32) -> OwnedCall {
        match &self.range {
            Some(range) => {
                call!(glBindBufferRange(self.target, self.index, name, range.start, range.end - range.start))
            }
            None => call!(glBindBufferBase(self.target, self.index, name)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BufferWriteKind {
    /// `glBufferData` or `glBufferStorageEXT`.
    Allocate,
    SubData,
    Copy,
}

pub struct BufferWrite {
    pub buffer: Ref<Buffer>,
    pub kind: BufferWriteKind,
    /// Empty for an allocation with no data.
    pub range: Range<u64>,
    /// Nothing has been written in the range since the buffer was allocated.
    pub is_fresh: bool,
    /// It changes nothing.
    pub is_redundant: bool,
    /// The buffer had no memory before.
    pub is_first: bool,
    /// An allocation with no data, of the size that the buffer had.
    pub orphans: bool,
    pub source: Option<Ref<Buffer>>,
}

impl Context {
    pub fn buffer(&self, target: u32) -> Option<Ref<Buffer>> {
        match TARGETS.iter().position(|other| *other == target) {
            Some(at) => self.buffers[at].clone(),
            None if target == gl::ELEMENT_ARRAY_BUFFER => self.vertex_array.borrow().elements.clone(),
            None => None,
        }
    }

    pub fn indexed_binding(&self, target: u32, index: u32) -> Option<IndexedBinding> {
        let find = |bindings: &[IndexedBinding]| {
            bindings.iter().find(|binding| (binding.target, binding.index) == (target, index)).cloned()
        };
        if target == gl::TRANSFORM_FEEDBACK_BUFFER {
            find(&self.feedback.borrow().bindings)
        } else {
            find(&self.indexed_bindings)
        }
    }

    #[inline]
    pub(crate) fn buffer_to_bind(&self, name: u32) -> Option<Ref<Buffer>> {
        let buffer = self.group.borrow_mut().buffers.obtain(name, &self.world)?;
        buffer.borrow_mut().identity.bind_in(self.id);
        Some(buffer)
    }

    pub(crate) fn bind_buffer(&mut self, target: u32, name: u32) -> bool {
        let buffer = self.buffer_to_bind(name);
        let changed = !same(&self.buffer(target), &buffer);
        match TARGETS.iter().position(|other| *other == target) {
            Some(at) => self.buffers[at] = buffer,
            None if target == gl::ELEMENT_ARRAY_BUFFER => self.vertex_array.borrow_mut().elements = buffer,
            None => return true,
        }
        changed || self.is_sharing()
    }

    pub(crate) fn bind_indexed(&mut self, call: &Call) -> bool {
        let target = call.u32(arg::target);
        let index = call.u32(arg::index);
        if index >= MAX_INDEXED_BINDINGS || target == gl::ARRAY_BUFFER || !TARGETS.contains(&target) {
            return true;
        }
        let range = (call.op() == Cmd::glBindBufferRange).then(|| span(call.word(arg::offset), call.word(arg::size)));
        let changed = self.bind_buffer(target, call.u32(arg::buffer));
        let new = self.buffer(target).map(|buffer| IndexedBinding { target, index, buffer, range });
        let mut feedback = self.feedback.borrow_mut();
        let bindings =
            if target == gl::TRANSFORM_FEEDBACK_BUFFER { &mut feedback.bindings } else { &mut self.indexed_bindings };
        let old = bindings.extract_if(.., |binding| (binding.target, binding.index) == (target, index)).next();
        let key = |binding: &Option<IndexedBinding>| {
            binding.as_ref().map(|binding| (Rc::as_ptr(&binding.buffer), binding.range.clone()))
        };
        let differs = key(&old) != key(&new);
        bindings.extend(new);
        changed || differs
    }

    pub(crate) fn delete_buffer(&mut self, name: u32) {
        let Some(buffer) = self.group.borrow_mut().buffers.delete(name) else { return };
        buffer.borrow_mut().map = None;
        for binding in &mut self.buffers {
            unbind(binding, &buffer);
        }
        self.indexed_bindings.retain(|binding| !Rc::ptr_eq(&binding.buffer, &buffer));
        self.feedback.borrow_mut().bindings.retain(|binding| !Rc::ptr_eq(&binding.buffer, &buffer));
        let array = &mut *self.vertex_array.borrow_mut();
        unbind(&mut array.elements, &buffer);
        for binding in &mut array.bindings {
            unbind(&mut binding.buffer, &buffer);
        }
    }

    /// A `tlBufferWrite` fact.
    pub(crate) fn write_mapped(&mut self, fact: &Call) {
        let (buffers, name) = (&self.group.borrow().buffers, fact.u32(arg::buffer));
        let is_it = |buffer: &Ref<Buffer>| buffer.borrow().map.is_some() && buffer.borrow().identity.name == name;
        // A vertex array can hold a deleted buffer, which can still be mapped.
        let Some(buffer) = buffers.get(name).filter(is_it).or_else(|| buffers.living().into_iter().find(is_it)) else {
            return;
        };
        let mut buffer = buffer.borrow_mut();
        let data = fact.bytes(arg::data);
        let range = span(fact.word(arg::offset), data.len() as u64);
        if range.end <= buffer.size {
            buffer.write(&range, Some(data));
        }
    }

    pub(crate) fn buffer_call(&mut self, call: &Call) -> Option<Action> {
        let buffer = self.buffer(call.find(arg::writeTarget).unwrap_or(call.u32(arg::target)))?;
        let size = buffer.borrow().size;
        let within = |start: Name, length: Name| {
            Some(span(call.word(start), call.word(length))).filter(|range| range.end <= size && !range.is_empty())
        };
        let is_redundant = match call.op() {
            Cmd::glBufferSubData => {
                buffer.borrow().holds(&span(call.word(arg::offset), call.word(arg::size)), call.bytes(arg::data))
            }
            Cmd::glBufferData => {
                buffer.borrow().usage == call.u32(arg::usage)
                    && buffer.borrow().holds(&(0..size), call.bytes(arg::data))
            }
            _ => false,
        };
        let orphans =
            call.op() == Cmd::glBufferData && call.word(arg::size) == size && call.pointer(arg::data) == Pointer::Null;
        let write = |kind, range: Range<u64>, data: Option<&[u8]>, source| {
            let is_fresh = !overlap(&buffer.borrow().written, &range);
            if !range.is_empty() {
                buffer.borrow_mut().write(&range, data);
            }
            Some(Action::WriteBuffer(BufferWrite {
                buffer: buffer.clone(),
                kind,
                range,
                is_fresh,
                is_redundant,
                is_first: size == 0,
                orphans,
                source,
            }))
        };
        match call.op() {
            Cmd::glBufferData | Cmd::glBufferStorageEXT | Cmd::glBufferStorageMemEXT => {
                let new_size = Some(call.word(arg::size)).filter(|size| *size <= MAX_SIZE)?;
                buffer.borrow_mut().allocate(
                    new_size,
                    call.find(arg::flags).unwrap_or(call.u32(arg::usage)),
                    call.op() != Cmd::glBufferData,
                );
                let has_data = call.op() == Cmd::glBufferStorageMemEXT || call.pointer(arg::data) != Pointer::Null;
                write(
                    BufferWriteKind::Allocate,
                    0..if has_data { new_size } else { 0 },
                    Some(call.bytes(arg::data)),
                    None,
                )
            }
            Cmd::glBufferSubData => {
                write(BufferWriteKind::SubData, within(arg::offset, arg::size)?, Some(call.bytes(arg::data)), None)
            }
            Cmd::glCopyBufferSubData => {
                let source = self.buffer(call.u32(arg::readTarget))?;
                let data =
                    source.borrow().bytes(&span(call.word(arg::readOffset), call.word(arg::size))).map(<[u8]>::to_vec);
                let action =
                    write(BufferWriteKind::Copy, within(arg::writeOffset, arg::size)?, data.as_deref(), Some(source));
                buffer.borrow_mut().gpu_has_written = true;
                action
            }
            Cmd::glMapBufferRange | Cmd::glMapBufferOES if call.result() != 0 => {
                let (range, access) = match call.op() {
                    Cmd::glMapBufferRange => (within(arg::offset, arg::length)?, call.u32(arg::access)),
                    _ => (0..size, gl::MAP_WRITE_BIT),
                };
                let orphans = access & gl::MAP_INVALIDATE_BUFFER_BIT != 0
                    || (access & (INVALIDATING | gl::MAP_UNSYNCHRONIZED_BIT) == gl::MAP_INVALIDATE_RANGE_BIT
                        && range == (0..size));
                if orphans {
                    buffer.borrow_mut().written = 0..0;
                }
                let map = Map { range, access, orphans };
                self.writes_unsynchronized |=
                    map.access & (gl::MAP_UNSYNCHRONIZED_BIT | gl::MAP_PERSISTENT_BIT_EXT) != 0;
                buffer.borrow_mut().map = Some(map.clone());
                Some(Action::Map(buffer, map))
            }
            Cmd::glUnmapBuffer => {
                buffer.borrow_mut().map = None;
                None
            }
            _ => None,
        }
    }
}
