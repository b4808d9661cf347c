//! What a program shows or reads back: all that a fix must leave as it was.

use crate::contexts::Active;
use serde::{Deserialize, Serialize};
use tilelint_driver::readback::{self, checksum};
use tilelint_trace::pixels::Transfer;
use tilelint_trace::{Call, CallIndex, arg, gl};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum OutputKind {
    /// A surface as it was swapped.
    Presented,
    ReadPixels,
    MappedBuffer,
    QueryResult,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Output {
    pub call: CallIndex,
    pub frame: u32,
    pub kind: OutputKind,
    pub checksum: u64,
    /// The checksum at recording, if the trace has one.
    pub recorded: Option<u64>,
    #[serde(skip)]
    pub picture: Option<Picture>,
}

/// RGBA8, top row first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Picture {
    pub width: u32,
    pub height: u32,
    pub rgba: Vec<u8>,
}

impl Picture {
    pub(crate) fn upright(width: u32, height: u32, bottom_up: &[u8]) -> Option<Picture> {
        let rows = bottom_up.rchunks_exact((width as usize * 4).max(1));
        (!bottom_up.is_empty()).then(|| Picture { width, height, rgba: rows.collect::<Vec<_>>().concat() })
    }
}

/// An output before it has its place in the trace.
pub struct Seen(pub OutputKind, pub u64, pub Option<Picture>);

impl Active<'_> {
    pub fn presented(&self, keep_picture: bool) -> Option<Seen> {
        let surface = self.binding.draw.as_ref()?.borrow().surface;
        let reads_elsewhere =
            self.binding.read.as_ref().is_none_or(|read| read.borrow().surface.handle != surface.handle);
        if reads_elsewhere {
            self.binding.make_current(&self.binding.draw).ok()?;
        }
        let rgba = readback::picture(&self.local.caps, &surface);
        if reads_elsewhere {
            self.binding.make_current(&self.binding.read).ok()?;
        }
        let picture = keep_picture.then(|| Picture::upright(surface.width, surface.height, &rgba)).flatten();
        Some(Seen(OutputKind::Presented, checksum(&rgba), picture))
    }

    pub fn read_pixels(&self, call: &Call, keep_picture: bool) -> Option<Seen> {
        let transfer = Transfer::of(call)?;
        let read =
            |transfer: &Transfer| readback::pixels(&self.local.caps, call.i32(arg::x), call.i32(arg::y), transfer);
        let bytes = read(&transfer);
        let rgba8 = Transfer { format: gl::RGBA, kind: gl::UNSIGNED_BYTE, ..transfer };
        let picture = keep_picture.then(|| Picture::upright(transfer.width, transfer.height, &read(&rgba8))).flatten();
        // Not every format can be read as RGBA8.
        let picture = picture.filter(|_| tilelint_driver::query::error() == 0);
        Some(Seen(OutputKind::ReadPixels, checksum(&bytes), picture))
    }

    /// The persistent maps that the program can read without a call, in a fixed order.
    pub fn readable_maps(&self) -> Option<Seen> {
        const READABLE: u32 = gl::MAP_READ_BIT | gl::MAP_PERSISTENT_BIT_EXT;
        let maps = self.shared.maps.values().filter(|map| map.access & READABLE == READABLE);
        maps.map(|map| checksum(map.bytes()))
            .reduce(u64::wrapping_add)
            .map(|sum| Seen(OutputKind::MappedBuffer, sum, None))
    }

    /// The first colour attachment of the draw framebuffer, where it can be read as RGBA8 or as floats.
    pub fn draw_target(&self, width: u32, height: u32) -> Option<Picture> {
        use tilelint_driver::{api::glBindFramebuffer, query};
        let (target, binding) = self.local.caps.read_framebuffer();
        let before = query::integer(binding);
        let transfer = Transfer { width, height, depth: None, format: gl::RGBA, kind: gl::UNSIGNED_BYTE };
        query::error();
        // SAFETY: takes no pointer.
        unsafe { glBindFramebuffer(target, query::integer(gl::FRAMEBUFFER_BINDING)) };
        let read = |kind| {
            Some(readback::pixels(&self.local.caps, 0, 0, &Transfer { kind, ..transfer }))
                .filter(|_| query::error() == 0)
        };
        let clamped = |floats: Vec<u8>| {
            floats.as_chunks().0.iter().map(|bytes| (f32::from_ne_bytes(*bytes) * 255.0) as u8).collect()
        };
        let rgba = read(gl::UNSIGNED_BYTE).or_else(|| read(gl::FLOAT).map(clamped));
        // SAFETY: takes no pointer.
        unsafe { glBindFramebuffer(target, before) };
        Picture::upright(width, height, &rgba?)
    }
}
