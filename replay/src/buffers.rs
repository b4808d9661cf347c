//! Buffer maps, and the recorded writes to them.

use crate::arguments::Scratch;
use crate::contexts::Active;
use crate::maps::Map;
use crate::{Options, Refusal};
use tilelint_driver::{api::*, fetch, query};
use tilelint_trace::ranges::INVALIDATING;
use tilelint_trace::{Call, Cmd, Object, arg, gl};

impl Active<'_> {
    /// A `tlBufferWrite` fact.
    pub fn write_mapped(&mut self, fact: &Call) -> Result<(), Refusal> {
        let buffers = [
            self.names(Object::Buffer).get(fact.u32(arg::buffer)),
            self.shared.deleted_buffers.get(fact.u32(arg::buffer)),
        ];
        let map = buffers
            .into_iter()
            .flatten()
            .find(|buffer| self.shared.maps.contains_key(buffer))
            .and_then(|buffer| self.shared.maps.get_mut(&buffer))
            .ok_or("it writes to a buffer that is not mapped")?;
        let offset = fact.word(arg::offset).checked_sub(map.start);
        let data = fact.bytes(arg::data);
        let part = offset.and_then(|offset| map.bytes_mut()?.get_mut(offset as usize..)?.get_mut(..data.len()));
        part.ok_or("it writes outside what is mapped for writing")?.copy_from_slice(data);
        Ok(())
    }

    /// Forgets maps that the call takes away, and fills what it makes undefined.
    pub fn before_buffer_call(&mut self, call: &Call, options: &Options, scratch: &mut Scratch) -> Result<(), Refusal> {
        let target = call.u32(arg::target);
        match call.op() {
            Cmd::glDeleteBuffers => {
                for (name, buffer) in call
                    .u32s(arg::names)
                    .zip(scratch.answer(call.at(arg::names)))
                    .take(call.i32(arg::n).max(0) as usize)
                {
                    self.shared.deleted_buffers.insert(name, buffer);
                    self.shared.maps.remove(&buffer);
                    self.shared.index_copies.forget(buffer);
                    self.local.realigned.forget(buffer);
                }
            }
            Cmd::glUnmapBuffer => {
                if let Some(map) = self.shared.maps.remove(&query::bound_buffer(target)) {
                    self.shared.index_copies.write(&self.local.caps, target, None, map.start as usize, map.bytes());
                }
            }
            Cmd::glBufferData | Cmd::glBufferStorageEXT => {
                self.shared.maps.remove(&query::bound_buffer(target));
                let size = call.word(arg::size) as usize;
                if size <= tilelint_trace::limits::PAYLOAD {
                    self.shared.index_copies.write(&self.local.caps, target, Some(size), 0, call.bytes(arg::data));
                    if let Some(byte) = options.fresh_byte().filter(|_| scratch.words[call.at(arg::data)] == 0) {
                        scratch.room(call.at(arg::data), size)?.fill(byte);
                    }
                }
            }
            Cmd::glBufferSubData => self.shared.index_copies.write(
                &self.local.caps,
                target,
                None,
                call.word(arg::offset) as usize,
                call.bytes(arg::data),
            ),
            Cmd::glMapBufferRange if call.u32(arg::access) & INVALIDATING != 0 => {
                let Some(poison) = options.poison else { return Ok(()) };
                let size = query::buffer_parameter(target, gl::BUFFER_SIZE) as usize;
                if call.u32(arg::access) & gl::MAP_INVALIDATE_BUFFER_BIT != 0 && call.word(arg::length) < size as u64 {
                    // SAFETY: the data has that size. Immutable storage may refuse, and then stays as it is.
                    unsafe { glBufferSubData(target, 0, size as isize, vec![poison.byte(); size].as_ptr().cast()) };
                    query::error();
                }
                scratch.words[call.at(arg::access)] &= !u64::from(INVALIDATING | gl::MAP_UNSYNCHRONIZED_BIT);
            }
            _ => {}
        }
        Ok(())
    }

    /// Remembers the map that a call made, and gives its buffer.
    pub fn mapped(&mut self, call: &Call, address: u64, options: &Options) -> Option<u32> {
        let buffer = Some(query::bound_buffer(call.u32(arg::target))).filter(|buffer| *buffer != 0 && address != 0)?;
        let (start, size, access) = match call.op() {
            Cmd::glMapBufferRange => (call.word(arg::offset), call.word(arg::length) as usize, call.u32(arg::access)),
            _ => (0, query::buffer_parameter(call.u32(arg::target), gl::BUFFER_SIZE) as usize, gl::MAP_WRITE_BIT),
        };
        // SAFETY: the driver has just mapped it, and `before_buffer_call` forgets it in time.
        let mut map = unsafe { Map::new(address, start, size, access) };
        if let Some((poison, bytes)) = options.poison.filter(|_| access & INVALIDATING != 0).zip(map.bytes_mut()) {
            bytes.fill(poison.byte());
        }
        self.shared.maps.insert(buffer, map);
        Some(buffer)
    }

    /// Deleting a buffer turns the offsets of the arrays that used it into addresses.
    pub fn after_buffers_deleted(&mut self) {
        let is_orphaned = |index: u32| {
            fetch::attribute(index, gl::VERTEX_ATTRIB_ARRAY_BUFFER_BINDING) == 0 && fetch::attribute_pointer(index) != 0
        };
        self.local.has_client_arrays |= (0..self.local.caps.vertex_attributes).any(is_orphaned);
    }
}
