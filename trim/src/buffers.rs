//! A buffer's storage and bytes.

use std::ops::Range;
use tilelint_trace::{Call, OwnedCall, Pointer, limits};

#[derive(Default)]
pub struct Buffer {
    /// Its `glBufferData` or `glBufferStorageEXT`, without the data.
    pub allocation: Option<OwnedCall>,
    /// Empty until some are written.
    pub bytes: Vec<u8>,
    /// The hull of those that have been.
    pub written: Range<usize>,
    /// `bytes` are out of date.
    pub is_on_gpu: bool,
    /// The call of a map that is open.
    pub map: Option<OwnedCall>,
}

impl Buffer {
    pub fn size(&self) -> usize {
        self.allocation.as_ref().map_or(0, |call| call.as_call().word(1) as usize)
    }

    pub fn allocate(&mut self, call: &Call) {
        self.allocation = Some(call.with_args(&[(2, Pointer::Null.into())]));
        self.bytes.clear();
        self.bytes.extend(call.bytes(2));
        self.bytes.shrink_to(self.size());
        self.written = 0..self.bytes.len();
        self.is_on_gpu = call.pointer(2) == Pointer::Unread;
        self.map = None;
    }

    pub fn write(&mut self, offset: u64, data: &[u8]) {
        let start = offset as usize;
        let size = self.size();
        let Some(end) = start.checked_add(data.len()).filter(|end| *end <= size && start < *end) else { return };
        self.is_on_gpu |= size > limits::PAYLOAD;
        if self.is_on_gpu {
            return;
        }
        self.bytes.resize(size, 0);
        self.bytes[start..end].copy_from_slice(data);
        self.written =
            if self.written.is_empty() { start..end } else { self.written.start.min(start)..self.written.end.max(end) };
    }

    /// From an offset to its end, if they are known.
    pub fn bytes_from(&self, offset: u64) -> Option<&[u8]> {
        self.bytes.get(offset as usize..).filter(|_| !self.is_on_gpu)
    }
}
