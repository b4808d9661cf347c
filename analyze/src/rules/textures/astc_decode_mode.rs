use crate::ledger::Text;
use crate::rules::standing::Verdicts;
use crate::timeline::Work;
use tilelint_trace::gl;

rule! {
    /// An ASTC texture is decoded to 16-bit floats, though the driver offers a narrower mode.
    ///
    /// ## Why
    /// With `EXT_texture_compression_astc_decode_mode`, texels can be decoded to 32 bits each, so the texture
    /// cache holds twice as many.
    ///
    /// ## Not when
    /// The driver lacks the extension, the texture has set its mode, or its format is sRGB, which is decoded to 8
    /// bits anyway.
    ///
    /// ## Fix
    /// Set `GL_TEXTURE_ASTC_DECODE_PRECISION_EXT` to `GL_RGBA8`, or to `GL_RGB9_E5` for high dynamic range.
    "astc-decode-mode" in Textures judges Draws;
}

fn judge(work: &Work, verdicts: &mut Verdicts) {
    for used in work.sampled() {
        let Some(format) = used.images.first().map(|base| base.storage.format).filter(|format| format.compressed)
        else {
            continue;
        };
        let is_linear_astc = format.is_astc() && format.name < gl::COMPRESSED_SRGB8_ALPHA8_ASTC_4x4;
        let is_wide = used.texture.borrow().parameters.get(gl::TEXTURE_ASTC_DECODE_PRECISION_EXT) == gl::RGBA16F;
        if is_linear_astc && is_wide && work.context.extensions.contains("GL_EXT_texture_compression_astc_decode_mode")
        {
            verdicts.add(used.cause(work), || {
                let message = format!("{} is decoded to 16-bit floats", used.describe());
                Text::note(message, "set GL_TEXTURE_ASTC_DECODE_PRECISION_EXT to GL_RGBA8")
            });
        }
    }
}
