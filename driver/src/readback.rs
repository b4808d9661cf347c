//! Pictures and read-back data, and their checksums.

use crate::{Caps, api::*, query};
use tilelint_trace::pixels::{PixelStore, Transfer};
use tilelint_trace::{Surface, gl, limits};

pub fn checksum(bytes: &[u8]) -> u64 {
    xxhash_rust::xxh3::xxh3_64(bytes)
}

/// Reads from the read framebuffer into tight rows, whatever the pack state is.
/// Pixels outside the framebuffer stay zero.
pub fn pixels(caps: &Caps, x: i32, y: i32, transfer: &Transfer) -> Vec<u8> {
    read_over(caps, x, y, transfer, 0)
}

fn read_over(caps: &Caps, x: i32, y: i32, transfer: &Transfer, filler: u8) -> Vec<u8> {
    let mut tight = PixelStore { alignment: 1, ..PixelStore::default() };
    let size = transfer.layout(&tight).map_or(0, |layout| layout.end);
    if size == 0 || size > limits::PAYLOAD {
        return Vec::new();
    }
    let mut bytes = vec![filler; size];
    let mut state = caps.pack_state();
    let buffer = caps.pixel_buffer(gl::PIXEL_PACK_BUFFER);
    let apply = |state: &mut PixelStore, bound: u32| {
        for (pname, value) in PixelStore::PACK[..caps.pack_fields].iter().zip(state.fields()) {
            // SAFETY: takes no pointer.
            unsafe { glPixelStorei(*pname, *value as i32) };
        }
        if buffer != 0 {
            // SAFETY: takes no pointer.
            unsafe { glBindBuffer(gl::PIXEL_PACK_BUFFER, bound) };
        }
    };
    apply(&mut tight, 0);
    let Transfer { width, height, format, kind, .. } = *transfer;
    // SAFETY: `bytes` has the size of this layout.
    unsafe { glReadPixels(x, y, width as i32, height as i32, format, kind, bytes.as_mut_ptr().cast()) };
    apply(&mut state, buffer);
    bytes
}

/// Runs `read` with the default framebuffer's colour as what is read.
fn from_surface<T>(caps: &Caps, read: impl FnOnce() -> T) -> T {
    let (target, binding) = caps.read_framebuffer();
    let bound = query::integer(binding);
    // SAFETY: these take no pointer.
    unsafe {
        glBindFramebuffer(target, 0);
        let reads_nothing = caps.es3() && query::integer(gl::READ_BUFFER) == gl::NONE;
        if reads_nothing {
            glReadBuffer(gl::BACK);
        }
        let value = read();
        if reads_nothing {
            glReadBuffer(gl::NONE);
        }
        glBindFramebuffer(target, bound);
        value
    }
}

/// The current read surface as RGBA8, bottom row first.
pub fn picture(caps: &Caps, surface: &Surface) -> Vec<u8> {
    let kind = if surface.config.float { gl::FLOAT } else { gl::UNSIGNED_BYTE };
    let transfer = Transfer { width: surface.width, height: surface.height, depth: None, format: gl::RGBA, kind };
    let bytes = from_surface(caps, || {
        let own = [gl::IMPLEMENTATION_COLOR_READ_FORMAT, gl::IMPLEMENTATION_COLOR_READ_TYPE].map(query::integer);
        if own != [gl::BGRA_EXT, kind] || surface.config.float {
            return pixels(caps, 0, 0, &transfer);
        }
        // Mesa takes several times as long to swap red and blue.
        let mut bytes = pixels(caps, 0, 0, &Transfer { format: gl::BGRA_EXT, ..transfer });
        for texel in bytes.as_chunks_mut().0 {
            let bgra = u32::from_le_bytes(*texel);
            *texel = (bgra & 0xFF00_FF00 | (bgra & 0x00FF_00FF).rotate_left(16)).to_le_bytes();
        }
        bytes
    });
    match kind {
        gl::FLOAT => {
            bytes.as_chunks().0.iter().map(|value| (f32::from_le_bytes(*value) * 255.0).round() as u8).collect()
        }
        _ => bytes,
    }
}

/// The size of the read surface's buffer, which GL has no query for: a read writes only the pixels that
/// exist. `None` on a driver that writes them all.
pub fn measure(caps: &Caps) -> Option<[u32; 2]> {
    let [width, height, ..] =
        query::integers(gl::MAX_VIEWPORT_DIMS).map(|side| (side as u32).min(limits::SURFACE_SIDE));
    let side = |width: u32, height: u32| {
        let transfer = Transfer { width, height, depth: None, format: gl::RGBA, kind: gl::UNSIGNED_BYTE };
        let [on_zeros, on_ones] = [0, 0xFF].map(|filler| read_over(caps, 0, 0, &transfer, filler));
        let existing = on_zeros.chunks(4).zip(on_ones.chunks(4)).take_while(|(a, b)| a == b).count() as u32;
        (1..width.max(height)).contains(&existing).then_some(existing)
    };
    from_surface(caps, || {
        // The first read may itself bring on new buffers.
        exists(caps, [0, 0]);
        Some([side(width + 1, 1)?, side(1, height + 1)?])
    })
}

fn exists(caps: &Caps, [x, y]: [u32; 2]) -> bool {
    let transfer = Transfer { width: 1, height: 1, depth: None, format: gl::RGBA, kind: gl::UNSIGNED_BYTE };
    read_over(caps, x as i32, y as i32, &transfer, 0) == read_over(caps, x as i32, y as i32, &transfer, 0xFF)
}

/// Whether the read surface's buffer is wider or higher than this. If it is not, no pixel has been read.
pub fn reaches_past(caps: &Caps, [width, height]: [u32; 2]) -> bool {
    from_surface(caps, || exists(caps, [width, 0]) || exists(caps, [0, height]))
}
