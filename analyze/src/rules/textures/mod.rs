//! Advice on what shaders sample, and how.

mod astc_decode_mode;
mod costly_filtering;
mod full_descriptor;
mod missing_mipmaps;
mod uncompressed_texture;
mod wide_texture;

rules! {
    uncompressed_texture,
    missing_mipmaps,
    costly_filtering,
    wide_texture,
    astc_decode_mode,
    full_descriptor,
}
