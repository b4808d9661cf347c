//! Buffer bindings and maps, which say what a pointer in apitrace's calls points into.

use crate::arguments::PixelBuffers;
use crate::value::Recorded;
use crate::{Error, check_limit};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use tilelint_trace::{Cmd, OwnedCall, arg, call, gl, limits};

/// More than GLES has.
const MAX_TARGETS: usize = 64;

/// One context's bindings.
#[derive(Default)]
pub struct Bindings {
    targets: FxHashMap<u32, u32>,
    vertex_array: u32,
    /// By vertex array.
    elements: FxHashMap<u32, u32>,
}

impl Bindings {
    fn bound(&self, target: u32) -> u32 {
        let bound = match target {
            gl::ELEMENT_ARRAY_BUFFER => self.elements.get(&self.vertex_array),
            _ => self.targets.get(&target),
        };
        bound.copied().unwrap_or(0)
    }

    fn bind(&mut self, target: u32, buffer: u32) -> Result<(), Error> {
        match target {
            gl::ELEMENT_ARRAY_BUFFER => self.elements.insert(self.vertex_array, buffer),
            _ if self.targets.len() < MAX_TARGETS => self.targets.insert(target, buffer),
            _ => self.targets.get_mut(&target).map(|bound| std::mem::replace(bound, buffer)),
        };
        check_limit("the number of vertex arrays", self.elements.len(), limits::OBJECTS)
    }

    pub fn pixel_buffers(&self) -> PixelBuffers {
        PixelBuffers { unpack: self.bound(gl::PIXEL_UNPACK_BUFFER) != 0, pack: self.bound(gl::PIXEL_PACK_BUFFER) != 0 }
    }
}

struct Map {
    buffer: u32,
    offset: u64,
    size: u64,
}

/// One share group's maps for writing.
#[derive(Default)]
pub struct Maps {
    by_address: BTreeMap<u64, Map>,
    addresses: FxHashMap<u32, u64>,
}

impl Maps {
    fn unmap(&mut self, buffer: u32) {
        self.addresses.remove(&buffer).and_then(|address| self.by_address.remove(&address));
    }

    fn map(&mut self, address: u64, map: Map) -> Result<(), Error> {
        if address != 0 && map.buffer != 0 {
            self.unmap(map.buffer);
            self.addresses.insert(map.buffer, address);
            self.by_address.insert(address, map);
        }
        check_limit("the number of mapped buffers", self.addresses.len(), limits::OBJECTS)
    }

    /// The `tlBufferWrite` fact for a `memcpy`, if that is into a map.
    pub fn write(&self, memcpy: &Recorded) -> Option<OwnedCall> {
        let [destination, data] = memcpy.args.first_chunk()?;
        let (destination, data) = (destination.word(), data.bytes());
        let (address, map) = self.by_address.range(..=destination).next_back()?;
        let into = destination - address;
        let size = map.size.checked_sub(into)?.min(data.len() as u64) as usize;
        Some(call!(tlBufferWrite(map.buffer, map.offset.checked_add(into)?, &data[..size])))
    }
}

pub fn follow(op: Cmd, call: &Recorded, bindings: &mut Bindings, maps: &mut Maps) -> Result<(), Error> {
    let target = call.arg(arg::target).u32();
    let address = call.result.word();
    let names = || call.arg(arg::names).items().iter().map(|name| name.u32());
    match op {
        Cmd::glBindBuffer | Cmd::glBindBufferBase | Cmd::glBindBufferRange => {
            bindings.bind(target, call.arg(arg::buffer).u32())?
        }
        Cmd::glBindVertexArray => bindings.vertex_array = call.arg(arg::array).u32(),
        Cmd::glDeleteVertexArrays => {
            for name in names().filter(|name| *name != 0) {
                bindings.elements.remove(&name);
                bindings.vertex_array = if bindings.vertex_array == name { 0 } else { bindings.vertex_array };
            }
        }
        Cmd::glDeleteBuffers => {
            for name in names() {
                maps.unmap(name);
                bindings.targets.retain(|_, bound| *bound != name);
            }
        }
        Cmd::glMapBufferRange if call.arg(arg::access).u32() & gl::MAP_WRITE_BIT != 0 => {
            let offset = call.arg(arg::offset).word();
            let size = call.arg(arg::length).word();
            maps.map(address, Map { buffer: bindings.bound(target), offset, size })?;
        }
        Cmd::glMapBufferOES => maps.map(address, Map { buffer: bindings.bound(target), offset: 0, size: u64::MAX })?,
        Cmd::glUnmapBuffer | Cmd::glBufferData => maps.unmap(bindings.bound(target)),
        _ => {}
    }
    Ok(())
}
