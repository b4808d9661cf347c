//! The many draw commands, in one form.

use crate::{Call, Cmd, gl};
use std::ops::RangeInclusive;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Draw {
    pub mode: u32,
    /// The first vertex; in an indexed draw, the base vertex.
    pub first: i32,
    /// Vertices or indices. 0 where the GPU decides, or the count is negative.
    pub count: u32,
    pub instances: u32,
    pub base_instance: u32,
    pub indices: Option<Indices>,
    /// The GPU decides the count: an indirect draw, or one from transform feedback.
    pub indirect: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Indices {
    /// Bytes in each.
    pub size: u8,
    /// Into the element buffer; with none bound, an address in the recorded process.
    pub offset: u64,
}

impl Indices {
    #[inline]
    fn new(kind: u32, offset: u64) -> Option<Indices> {
        let size = match kind {
            gl::UNSIGNED_BYTE => 1,
            gl::UNSIGNED_SHORT => 2,
            gl::UNSIGNED_INT => 4,
            _ => return None,
        };
        Some(Indices { size, offset })
    }

    /// The indices in `bytes`, less those that restart a primitive.
    pub fn values(self, bytes: &[u8], restart: bool) -> impl Iterator<Item = u32> {
        let marker = u32::MAX >> (32 - 8 * u32::from(self.size));
        let value = |bytes: &[u8]| match *bytes {
            [a, b] => u16::from_le_bytes([a, b]).into(),
            [a, b, c, d] => u32::from_le_bytes([a, b, c, d]),
            _ => bytes[0].into(),
        };
        bytes.chunks_exact(self.size.into()).map(value).filter(move |index| !restart || *index != marker)
    }

    pub fn bounds(self, bytes: &[u8], restart: bool) -> Option<RangeInclusive<u32>> {
        let (low, high) =
            self.values(bytes, restart).fold((u32::MAX, 0), |(low, high), at| (low.min(at), high.max(at)));
        (low <= high).then_some(low..=high)
    }
}

/// A negative `GLsizei` is an error, and draws nothing.
#[inline]
fn non_negative(size: u32) -> u32 {
    (size as i32).max(0) as u32
}

impl Draw {
    /// The draws of a command with `Flags::DRAW`: one, or several for a multi-draw.
    #[inline(always)]
    pub fn all<'a>(call: &Call<'a>) -> impl Iterator<Item = Draw> + use<'a> {
        let call = *call;
        let draws = match call.op() {
            Cmd::glMultiDrawArraysEXT => call.u32s(2).len(),
            Cmd::glMultiDrawElementsEXT | Cmd::glMultiDrawElementsBaseVertexEXT => call.u32s(1).len(),
            _ => 1,
        };
        (0..draws).map(move |n| Draw::nth(&call, n))
    }

    #[inline(always)]
    fn nth(call: &Call, n: usize) -> Draw {
        let item = |at: usize| call.bytes(at).as_chunks().0.get(n).map_or(0, |bytes| u32::from_le_bytes(*bytes));
        let base = Draw { mode: call.u32(0), instances: 1, ..Draw::default() };
        match call.op() {
            Cmd::glDrawArrays => base.arrays(call),
            Cmd::glDrawArraysInstanced => base.arrays(call).instanced(call, 3),
            Cmd::glDrawArraysInstancedBaseInstanceEXT => {
                Draw { base_instance: call.u32(4), ..base.arrays(call).instanced(call, 3) }
            }
            Cmd::glDrawElements => base.elements(call, 1),
            Cmd::glDrawElementsBaseVertex => Draw { first: call.i32(4), ..base.elements(call, 1) },
            Cmd::glDrawRangeElements => base.elements(call, 3),
            Cmd::glDrawRangeElementsBaseVertex => Draw { first: call.i32(6), ..base.elements(call, 3) },
            Cmd::glDrawElementsInstanced => base.elements(call, 1).instanced(call, 4),
            Cmd::glDrawElementsInstancedBaseVertex => {
                Draw { first: call.i32(5), ..base.elements(call, 1).instanced(call, 4) }
            }
            Cmd::glDrawElementsInstancedBaseInstanceEXT => {
                Draw { base_instance: call.u32(5), ..base.elements(call, 1).instanced(call, 4) }
            }
            Cmd::glDrawElementsInstancedBaseVertexBaseInstanceEXT => {
                Draw { first: call.i32(5), base_instance: call.u32(6), ..base.elements(call, 1).instanced(call, 4) }
            }
            Cmd::glMultiDrawArraysEXT => Draw { first: item(1) as i32, count: non_negative(item(2)), ..base },
            Cmd::glMultiDrawElementsEXT | Cmd::glMultiDrawElementsBaseVertexEXT => {
                let first = if call.op() == Cmd::glMultiDrawElementsEXT { 0 } else { item(5) as i32 };
                Draw { first, ..base.indexed(item(1), call.u32(2), call.u64s(3).nth(n).unwrap_or(0)) }
            }
            Cmd::glDrawElementsIndirect | Cmd::glMultiDrawElementsIndirectEXT => {
                Draw { indirect: true, ..base.indexed(0, call.u32(1), 0) }
            }
            _ => Draw { indirect: true, ..base },
        }
    }

    #[inline(always)]
    fn arrays(self, call: &Call) -> Draw {
        Draw { first: call.i32(1), count: non_negative(call.u32(2)), ..self }
    }

    /// The count is argument `at`, and the type and the offset follow it.
    #[inline(always)]
    fn elements(self, call: &Call, at: usize) -> Draw {
        self.indexed(call.u32(at), call.u32(at + 1), call.word(at + 2))
    }

    #[inline(always)]
    fn indexed(self, count: u32, kind: u32, offset: u64) -> Draw {
        let indices = Indices::new(kind, offset);
        Draw { count: if indices.is_some() { non_negative(count) } else { 0 }, indices, ..self }
    }

    #[inline(always)]
    fn instanced(self, call: &Call, at: usize) -> Draw {
        Draw { instances: non_negative(call.u32(at)), ..self }
    }

    /// Whether it can produce any primitive.
    #[inline]
    pub fn is_effective(&self) -> bool {
        self.indirect || (self.count > 0 && self.instances > 0 && (self.first >= 0 || self.indices.is_some()))
    }

    pub fn index_bytes(&self) -> u64 {
        self.indices.map_or(0, |indices| u64::from(indices.size) * u64::from(self.count))
    }

    /// The vertices that it fetches, given the bounds of its indices if it has any.
    pub fn vertices(&self, index_bounds: Option<RangeInclusive<u32>>) -> RangeInclusive<u64> {
        let bounds = index_bounds.unwrap_or(0..=self.count.saturating_sub(1));
        let vertex = |index: u32| (i64::from(index) + i64::from(self.first)).max(0) as u64;
        vertex(*bounds.start())..=vertex(*bounds.end())
    }

    /// The bytes that it fetches of an array with elements of `size`, `stride` apart.
    pub fn fetch(&self, vertices: &RangeInclusive<u64>, size: u64, stride: u64, divisor: u32) -> std::ops::Range<u64> {
        let (first, last) = match self.instances.saturating_sub(1).checked_div(divisor) {
            Some(steps) => (self.base_instance.into(), u64::from(self.base_instance) + u64::from(steps)),
            None => (*vertices.start(), *vertices.end()),
        };
        first.saturating_mul(stride)..last.saturating_mul(stride).saturating_add(size)
    }
}
