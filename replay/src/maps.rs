//! A buffer's memory, while the driver has it mapped.

use tilelint_trace::gl;

pub struct Map {
    address: *mut u8,
    pub start: u64,
    size: usize,
    pub access: u32,
}

impl Map {
    /// # Safety
    /// The driver must have mapped so many bytes there, and the map must be dropped before it takes them away.
    pub unsafe fn new(address: u64, start: u64, size: usize, access: u32) -> Map {
        Map { address: address as _, start, size, access }
    }

    pub fn bytes(&self) -> &[u8] {
        // SAFETY: see `new`.
        unsafe { std::slice::from_raw_parts(self.address, self.size) }
    }

    pub fn bytes_mut(&mut self) -> Option<&mut [u8]> {
        // SAFETY: see `new`, and it may be written.
        (self.access & gl::MAP_WRITE_BIT != 0)
            .then(|| unsafe { std::slice::from_raw_parts_mut(self.address, self.size) })
    }
}
