//! Buffer ranges bound at offsets that the recorded driver allowed and this one does not.
//! Each gets a buffer of its own, copied in before every draw or dispatch and, for storage, back after.

use tilelint_driver::{Caps, api::*, query};
use tilelint_trace::gl;

struct Copy {
    target: u32,
    index: u32,
    source: u32,
    offset: isize,
    size: isize,
    own: u32,
}

pub struct Realigned {
    uniform_alignment: u64,
    storage_alignment: u64,
    copies: Vec<Copy>,
}

impl Realigned {
    pub fn new(caps: &Caps) -> Self {
        let alignment = |exists: bool, pname| if exists { query::integer(pname).max(1).into() } else { 1 };
        Realigned {
            uniform_alignment: alignment(caps.es3(), gl::UNIFORM_BUFFER_OFFSET_ALIGNMENT),
            storage_alignment: alignment(caps.es31(), gl::SHADER_STORAGE_BUFFER_OFFSET_ALIGNMENT),
            copies: Vec::new(),
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.copies.is_empty()
    }

    /// Takes the arguments of `glBindBufferRange` (or `Base`, with zeros), and says whether it has done the binding.
    pub fn bind(&mut self, target: u32, index: u32, source: u32, offset: u64, size: u64) -> bool {
        self.remove(|copy| (copy.target, copy.index) == (target, index));
        let alignment = match target {
            gl::UNIFORM_BUFFER => self.uniform_alignment,
            gl::SHADER_STORAGE_BUFFER => self.storage_alignment,
            _ => 1,
        };
        if source == 0
            || offset.is_multiple_of(alignment)
            || size > tilelint_trace::limits::PAYLOAD as u64
            || index > 1024
        {
            return false;
        }
        let mut copy = Copy { target, index, source, offset: offset as isize, size: size as isize, own: 0 };
        // SAFETY: writes one name; no data is given.
        unsafe {
            glGenBuffers(1, &mut copy.own);
            glBindBufferBase(target, index, copy.own);
            glBufferData(target, copy.size, std::ptr::null(), gl::DYNAMIC_COPY);
            glBindBuffer(target, source);
        }
        self.copies.push(copy);
        true
    }

    pub fn forget(&mut self, source: u32) {
        self.remove(|copy| copy.source == source);
    }

    fn remove(&mut self, is_over: impl Fn(&Copy) -> bool) {
        for copy in self.copies.extract_if(.., |copy| is_over(copy)) {
            // SAFETY: reads one name.
            unsafe { glDeleteBuffers(1, &copy.own) };
        }
    }

    pub fn copy_in(&self) {
        for copy in &self.copies {
            transfer((copy.source, copy.offset), (copy.own, 0), copy.size);
        }
    }

    pub fn copy_back(&self) {
        let written = self.copies.iter().filter(|copy| copy.target == gl::SHADER_STORAGE_BUFFER);
        for copy in written {
            transfer((copy.own, 0), (copy.source, copy.offset), copy.size);
        }
    }
}

fn transfer(from: (u32, isize), to: (u32, isize), size: isize) {
    let targets = [gl::COPY_READ_BUFFER, gl::COPY_WRITE_BUFFER];
    let bound = targets.map(query::bound_buffer);
    // SAFETY: none of these takes a pointer.
    unsafe {
        let bind = |buffers: [u32; 2]| {
            for (target, buffer) in targets.into_iter().zip(buffers) {
                glBindBuffer(target, buffer);
            }
        };
        bind([from.0, to.0]);
        glCopyBufferSubData(targets[0], targets[1], from.1, to.1, size);
        bind(bound);
    }
}
