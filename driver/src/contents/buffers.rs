//! Reading what the GPU has written to a buffer.

use crate::{api::*, query};
use std::ops::Range;
use tilelint_trace::{gl, limits};

const SOURCE: u32 = gl::COPY_READ_BUFFER;

/// In a `Copier`'s context.
pub fn buffer(name: u32, range: Range<u64>) -> Option<Vec<u8>> {
    let range = usize::try_from(range.start).ok()?..usize::try_from(range.end).ok()?;
    (1..=limits::PAYLOAD).contains(&range.len()).then_some(())?;
    query::error();
    // SAFETY: takes no pointer.
    unsafe { glBindBuffer(SOURCE, name) };
    let bytes = through_copy(&range).or_else(|| through_open_map(&range));
    // SAFETY: takes no pointer.
    unsafe { glBindBuffer(SOURCE, 0) };
    bytes
}

/// A buffer with immutable storage may refuse a map, but never a copy.
fn through_copy(range: &Range<usize>) -> Option<Vec<u8>> {
    let (size, mut copy) = (range.len() as isize, 0);
    // SAFETY: there is room for one name, and the map has the size that is read.
    unsafe {
        glGenBuffers(1, &mut copy);
        glBindBuffer(gl::COPY_WRITE_BUFFER, copy);
        glBufferData(gl::COPY_WRITE_BUFFER, size, std::ptr::null(), gl::STREAM_READ);
        glCopyBufferSubData(SOURCE, gl::COPY_WRITE_BUFFER, range.start as isize, 0, size);
        let map = glMapBufferRange(gl::COPY_WRITE_BUFFER, 0, size, gl::MAP_READ_BIT).cast::<u8>();
        let bytes =
            (query::error() == 0 && !map.is_null()).then(|| std::slice::from_raw_parts(map, range.len()).to_vec());
        glDeleteBuffers(1, &copy);
        bytes
    }
}

/// GL does nothing with a buffer that is mapped, unless the map is persistent.
fn through_open_map(range: &Range<usize>) -> Option<Vec<u8>> {
    let [start, length] =
        [gl::BUFFER_MAP_OFFSET, gl::BUFFER_MAP_LENGTH].map(|pname| query::buffer_parameter(SOURCE, pname) as usize);
    let mut map = std::ptr::null_mut();
    // SAFETY: writes one pointer.
    unsafe { glGetBufferPointerv(SOURCE, gl::BUFFER_MAP_POINTER, &mut map) };
    let is_within = query::error() == 0 && !map.is_null() && start <= range.start && range.end <= start + length;
    // SAFETY: the range lies within the map.
    is_within
        .then(|| unsafe { std::slice::from_raw_parts(map.cast::<u8>().add(range.start - start), range.len()).to_vec() })
}
