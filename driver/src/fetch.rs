//! Which vertex and index bytes a draw reads.

use crate::{Caps, api::*, query};
use rustc_hash::FxHashMap;
use std::ops::{Range, RangeInclusive};
use tilelint_trace::{Draw, gl, pixels};

/// An enabled vertex array.
#[derive(Clone, Copy, Debug)]
pub struct Array {
    pub index: u32,
    /// 0 for client memory.
    pub buffer: u32,
    /// An offset into the buffer, or an address.
    pub start: u64,
    pub components: u32,
    pub kind: u32,
    pub stride: u32,
    pub divisor: u32,
}

pub fn attribute(index: u32, pname: u32) -> u32 {
    // SAFETY: `answer` has room for any attribute's state.
    query::answer(|out| unsafe { glGetVertexAttribiv(index, pname, out) })[0] as u32
}

pub fn attribute_pointer(index: u32) -> u64 {
    let mut pointer = std::ptr::null_mut();
    // SAFETY: writes one pointer.
    unsafe { glGetVertexAttribPointerv(index, gl::VERTEX_ATTRIB_ARRAY_POINTER, &mut pointer) };
    pointer as u64
}

impl Array {
    /// The enabled arrays whose buffer is `wanted`.
    pub fn enabled(caps: &Caps, wanted: impl Fn(u32) -> bool) -> impl Iterator<Item = Array> {
        let enabled =
            (0..caps.vertex_attributes).filter(|index| attribute(*index, gl::VERTEX_ATTRIB_ARRAY_ENABLED) != 0);
        enabled.filter_map(move |index| {
            let buffer = attribute(index, gl::VERTEX_ATTRIB_ARRAY_BUFFER_BINDING);
            wanted(buffer).then(|| Array::query(caps, index, buffer))
        })
    }

    fn query(caps: &Caps, index: u32, buffer: u32) -> Array {
        let get = |pname| attribute(index, pname);
        let components = get(gl::VERTEX_ATTRIB_ARRAY_SIZE);
        let kind = get(gl::VERTEX_ATTRIB_ARRAY_TYPE);
        let (start, stride) = if caps.es31() && buffer != 0 {
            let binding = get(gl::VERTEX_ATTRIB_BINDING);
            let start = query::indexed64(gl::VERTEX_BINDING_OFFSET, binding);
            let relative = get(gl::VERTEX_ATTRIB_RELATIVE_OFFSET);
            (start.saturating_add(relative.into()), query::indexed(gl::VERTEX_BINDING_STRIDE, binding))
        } else {
            let stride = get(gl::VERTEX_ATTRIB_ARRAY_STRIDE);
            (
                attribute_pointer(index),
                if stride == 0 { pixels::attribute_size(components, kind) as u32 } else { stride },
            )
        };
        let divisor = if caps.instancing { get(gl::VERTEX_ATTRIB_ARRAY_DIVISOR) } else { 0 };
        Array { index, buffer, start, components, kind, stride, divisor }
    }

    /// The bytes that a draw fetches, counted from `start`.
    pub fn fetched(&self, draw: &Draw, vertices: &RangeInclusive<u64>) -> Range<u64> {
        let size = pixels::attribute_size(self.components, self.kind) as u64;
        draw.fetch(vertices, size, self.stride.into(), self.divisor)
    }
}

/// A bit for each attribute location that the program in use reads; all, where that is not known.
pub fn active_attributes() -> u32 {
    let program = query::integer(gl::CURRENT_PROGRAM);
    if program == 0 || query::program_parameter(program, gl::LINK_STATUS) == 0 {
        return u32::MAX;
    }
    let mut name = [0; 1024];
    (0..query::program_parameter(program, gl::ACTIVE_ATTRIBUTES)).fold(0, |mask, index| {
        let mut size = 0;
        let mut kind = 0;
        // SAFETY: the outputs have the room stated, and the driver terminates the name.
        let location = unsafe {
            glGetActiveAttrib(
                program,
                index,
                name.len() as i32,
                std::ptr::null_mut(),
                &mut size,
                &mut kind,
                name.as_mut_ptr(),
            );
            glGetAttribLocation(program, name.as_ptr())
        };
        let columns = tilelint_trace::formats::attribute_columns(kind);
        mask | ((1u32 << columns) - 1).checked_shl(location as u32).unwrap_or(0)
    })
}

/// Bytes of buffers that are copied in case they come to hold indices, though they were filled through another target.
const SPARE_BYTES: usize = 32 << 20;

/// Copies of a share group's buffers, kept only on GLES 2, which cannot read indices back.
#[derive(Default)]
pub struct IndexCopies {
    copies: FxHashMap<u32, Vec<u8>>,
    bytes: usize,
}

impl IndexCopies {
    /// Notes a write to the buffer bound to `target`. `new_size` is given if it is allocated anew.
    pub fn write(&mut self, caps: &Caps, target: u32, new_size: Option<usize>, offset: usize, data: &[u8]) {
        if caps.es3() {
            return;
        }
        let buffer = query::bound_buffer(target);
        if let Some(size) = new_size {
            let mut copy = self.copies.remove(&buffer).unwrap_or_default();
            self.bytes -= copy.len();
            if target == gl::ELEMENT_ARRAY_BUFFER || self.bytes.saturating_add(size) <= SPARE_BYTES {
                copy.clear();
                copy.resize(size, 0);
                self.bytes += size;
                self.copies.insert(buffer, copy);
            }
        }
        if let Some(part) = self.copies.get_mut(&buffer).and_then(|copy| copy.get_mut(offset..)?.get_mut(..data.len()))
        {
            part.copy_from_slice(data);
        }
    }

    pub fn forget(&mut self, buffer: u32) {
        self.bytes -= self.copies.remove(&buffer).map_or(0, |copy| copy.len());
    }

    pub fn can_read(&self, caps: &Caps, buffer: u32) -> bool {
        caps.es3() || self.copies.contains_key(&buffer)
    }

    /// The vertices that a draw fetches, or `None` if it fetches none or its indices cannot be read.
    /// `client_indices` are its indices where no buffer holds them.
    pub fn vertices(&self, caps: &Caps, draw: &Draw, client_indices: Option<&[u8]>) -> Option<RangeInclusive<u64>> {
        let Some(indices) = draw.indices else { return Some(draw.vertices(None)) };
        let restart = caps.es3() && query::is_enabled(gl::PRIMITIVE_RESTART_FIXED_INDEX);
        let bounds = |bytes: &[u8]| indices.bounds(bytes, restart);
        let range = indices.offset as usize..(indices.offset as usize).checked_add(draw.index_bytes() as usize)?;
        let bounds = match client_indices {
            Some(bytes) => bounds(bytes),
            None if caps.es3() => read_buffer(caps, gl::ELEMENT_ARRAY_BUFFER, range, bounds)?,
            None => bounds(self.copies.get(&query::bound_buffer(gl::ELEMENT_ARRAY_BUFFER))?.get(range)?),
        };
        Some(draw.vertices(Some(bounds?)))
    }
}

/// Shows `look` a range of the buffer bound to `target`, on GLES 3.
fn read_buffer<T>(caps: &Caps, target: u32, range: Range<usize>, look: impl FnOnce(&[u8]) -> T) -> Option<T> {
    let get = |pname| query::buffer_parameter(target, pname) as usize;
    if range.is_empty() || query::bound_buffer(target) == 0 || range.end > get(gl::BUFFER_SIZE) {
        return None;
    }
    let offset = range.start as isize;
    let size = range.len() as isize;
    // SAFETY: each pointer is a live map, and each slice lies within it.
    unsafe {
        let map_and_look = |target, offset, look: &mut dyn FnMut(&[u8])| {
            let pointer = glMapBufferRange(target, offset, size, gl::MAP_READ_BIT);
            if !pointer.is_null() {
                look(std::slice::from_raw_parts(pointer.cast(), range.len()));
                glUnmapBuffer(target);
            }
        };
        let mut look = Some(look);
        let mut seen = None;
        let mut look = |bytes: &[u8]| seen = look.take().map(|look| look(bytes));
        let is_mapped = get(gl::BUFFER_MAPPED) != 0;
        let map_start = if is_mapped { get(gl::BUFFER_MAP_OFFSET) } else { 0 };
        if is_mapped && map_start <= range.start && range.end <= map_start + get(gl::BUFFER_MAP_LENGTH) {
            let mut pointer = std::ptr::null_mut();
            glGetBufferPointerv(target, gl::BUFFER_MAP_POINTER, &mut pointer);
            look(std::slice::from_raw_parts(pointer.cast::<u8>().add(range.start - map_start), range.len()));
        } else if is_mapped || (caps.has("GL_EXT_buffer_storage") && get(gl::BUFFER_IMMUTABLE_STORAGE_EXT) != 0) {
            // It may refuse a map for reading, but never a copy.
            let bound = query::bound_buffer(gl::COPY_WRITE_BUFFER);
            let mut scratch = 0;
            glGenBuffers(1, &mut scratch);
            glBindBuffer(gl::COPY_WRITE_BUFFER, scratch);
            glBufferData(gl::COPY_WRITE_BUFFER, size, std::ptr::null(), gl::STREAM_READ);
            glCopyBufferSubData(target, gl::COPY_WRITE_BUFFER, offset, 0, size);
            map_and_look(gl::COPY_WRITE_BUFFER, 0, &mut look);
            glBindBuffer(gl::COPY_WRITE_BUFFER, bound);
            glDeleteBuffers(1, &scratch);
        } else {
            map_and_look(target, offset, &mut look);
        }
        seen
    }
}
