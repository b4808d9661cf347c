//! The size of an Android hardware buffer, which no EGL or GLES query gives for a camera's or a decoder's image.

use super::arguments::is_readable;

/// `EGL_NATIVE_BUFFER_ANDROID`
const TARGET: u32 = 0x3140;
const MAGIC: u32 = u32::from_be_bytes(*b"_bfr");

/// The start of an `ANativeWindowBuffer`, which is what EGL takes for a hardware buffer.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct Head {
    magic: u32,
    version: u32,
    reserved_and_methods: [usize; 6],
    width: u32,
    height: u32,
}

/// Takes the target and the buffer of an `eglCreateImage`.
pub fn size(target: u32, buffer: u64) -> Option<(u32, u32)> {
    let is_there = target == TARGET && buffer != 0 && is_readable(buffer, size_of::<Head>());
    // SAFETY: it can be read, and any bytes are valid.
    let head = is_there.then(|| unsafe { (buffer as *const Head).read_unaligned() })?;
    (head.magic == MAGIC).then_some((head.width, head.height))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_native_buffer_gives_its_size() {
        let buffer = Head { magic: 0x5F62_6672, width: 1920, height: 1080, ..Head::default() };
        let at = &raw const buffer as u64;
        let other = Head { magic: 1, ..buffer };
        assert_eq!(size(TARGET, at), Some((1920, 1080)));
        assert_eq!([size(TARGET + 1, at), size(TARGET, &raw const other as u64), size(TARGET, 8)], [None; 3]);
    }
}
