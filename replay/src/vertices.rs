//! Draws whose vertices or indices were in the program's memory.

use crate::Refusal;
use crate::arguments::{Prepared, Scratch};
use crate::contexts::Active;
use tilelint_driver::fetch::{self, Array};
use tilelint_driver::{api::*, query};
use tilelint_trace::{Call, Cmd, Draw, Kind, OwnedCall, arg, gl};

fn fact<'a>(facts: &'a [OwnedCall], cmd: Cmd, number: u32) -> Option<Call<'a>> {
    facts
        .iter()
        .map(OwnedCall::as_call)
        .find(|fact| fact.cmd() == cmd && fact.find(arg::draw).unwrap_or(fact.u32(arg::index)) == number)
}

/// Points an array at client memory, leaving its format as it is.
fn point(array: &Array, es3: bool, address: u64) {
    let get = |pname| fetch::attribute(array.index, pname);
    let bound = query::bound_buffer(gl::ARRAY_BUFFER);
    let stride = get(gl::VERTEX_ATTRIB_ARRAY_STRIDE) as i32;
    let Array { index, components, kind, .. } = *array;
    // SAFETY: nothing is read before a draw, and each draw points its arrays anew.
    unsafe {
        glBindBuffer(gl::ARRAY_BUFFER, 0);
        if es3 && get(gl::VERTEX_ATTRIB_ARRAY_INTEGER) != 0 {
            glVertexAttribIPointer(index, components as i32, kind, stride, address as _);
        } else {
            glVertexAttribPointer(
                index,
                components as i32,
                kind,
                get(gl::VERTEX_ATTRIB_ARRAY_NORMALIZED) as u8,
                stride,
                address as _,
            );
        }
        glBindBuffer(gl::ARRAY_BUFFER, bound);
    }
}

impl Active<'_> {
    /// Replaces each `Kind::Offset` that no buffer stands behind, since it was an address.
    pub fn vet_offsets(
        &mut self,
        call: &Call,
        facts: &[OwnedCall],
        scratch: &mut Scratch,
    ) -> Result<Prepared, Refusal> {
        if let Some(at) = call.spec().position(arg::pointer).filter(|at| call.spec().params[*at].kind == Kind::Offset) {
            if query::bound_buffer(gl::ARRAY_BUFFER) == 0 {
                scratch.words[at] = 0;
                self.local.has_client_arrays = true;
            }
            return Ok(Prepared::Ready);
        }
        if call.spec().position(arg::indirect).is_some() {
            let target = if call.op() == Cmd::glDispatchComputeIndirect {
                gl::DISPATCH_INDIRECT_BUFFER
            } else {
                gl::DRAW_INDIRECT_BUFFER
            };
            return Ok(if query::bound_buffer(target) == 0 { Prepared::Void } else { Prepared::Ready });
        }
        let Some(at) =
            call.spec().position(arg::indices).filter(|_| query::bound_buffer(gl::ELEMENT_ARRAY_BUFFER) == 0)
        else {
            return Ok(Prepared::Ready);
        };
        let mut addresses = Vec::new();
        for (n, draw) in Draw::all(call).enumerate() {
            let data = fact(facts, Cmd::tlClientIndices, n as u32).map_or(&[][..], |fact| fact.bytes(arg::data));
            if data.is_empty() && draw.count > 0 {
                return Ok(Prepared::Void);
            }
            if (data.len() as u64) < draw.index_bytes() {
                return Err(format!(
                    "it needs {} bytes of indices and the trace has {}",
                    draw.index_bytes(),
                    data.len()
                ));
            }
            addresses.push((data.as_ptr() as usize).to_ne_bytes());
        }
        match (call.spec().params[at].kind, addresses.first()) {
            (Kind::Offset, Some(address)) => scratch.words[at] = usize::from_ne_bytes(*address) as u64,
            _ => scratch.fill(at, &addresses)?,
        }
        Ok(Prepared::Ready)
    }

    /// Points each client array at the trace's copy, having checked that the draw stays inside it.
    pub fn supply_arrays(&mut self, call: &Call, facts: &[OwnedCall]) -> Result<Prepared, Refusal> {
        let caps = &self.local.caps;
        let arrays: Vec<_> = Array::enabled(caps, |buffer| buffer == 0).collect();
        if arrays.is_empty() {
            return Ok(Prepared::Ready);
        }
        let has_element_buffer = query::bound_buffer(gl::ELEMENT_ARRAY_BUFFER) != 0;
        let mut fetches = Vec::new();
        for (n, draw) in Draw::all(call).enumerate().filter(|(_, draw)| draw.is_effective()) {
            let indices = fact(facts, Cmd::tlClientIndices, n as u32).filter(|_| !has_element_buffer);
            let indices = indices.and_then(|fact| fact.bytes(arg::data).get(..draw.index_bytes() as usize));
            match self.shared.index_copies.vertices(caps, &draw, indices).filter(|_| !draw.indirect) {
                Some(vertices) => fetches.push((draw, vertices)),
                None => return Ok(Prepared::Void),
            }
        }
        let mut active = None;
        for array in &arrays {
            let Some(copy) = fact(facts, Cmd::tlClientArray, array.index) else {
                // The recording driver did not read it; this one must not either.
                if *active.get_or_insert_with(fetch::active_attributes) >> array.index & 1 != 0 {
                    return Ok(Prepared::Void);
                }
                point(array, caps.es3(), 0);
                continue;
            };
            let start = copy.word(arg::offset);
            let data = copy.bytes(arg::data);
            let mut ranges = fetches.iter().map(|(draw, vertices)| array.fetched(draw, vertices));
            if let Some(range) = ranges.find(|range| range.start < start || range.end - start > data.len() as u64) {
                return Err(format!(
                    "it reads bytes {range:?} of vertex array {}, which the trace does not have",
                    array.index
                ));
            }
            let address = (data.as_ptr() as usize).wrapping_sub(start as usize) as u64;
            point(array, caps.es3(), address);
            // A vertex array object takes no client memory, and would keep the offset that it had.
            if fetch::attribute_pointer(array.index) != address {
                return Ok(Prepared::Void);
            }
        }
        Ok(Prepared::Ready)
    }
}
