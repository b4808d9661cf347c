//! Advice on what shaders sample, and how.

rules! {
    uncompressed_texture,
    missing_mipmaps,
    costly_filtering,
    wide_texture,
    astc_decode_mode,
    full_descriptor,
}
