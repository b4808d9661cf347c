//! What an internal format holds.

#![allow(non_upper_case_globals)] // As GL spells them.

use crate::gl::*;

/// How a format's values are read and written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Numeric {
    Normalized,
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Format {
    /// The sized internal format.
    pub name: u32,
    /// Bits a pixel in memory, rounded up for block formats.
    pub bits: u8,
    /// Colour channels: 0 for depth and stencil.
    pub channels: u8,
    pub depth: bool,
    pub stencil: bool,
    pub numeric: Numeric,
    pub compressed: bool,
}

impl Format {
    /// The format that `glTexImage*` gives: an unsized one takes its size from the type.
    pub fn of_upload(internal: u32, kind: u32) -> Format {
        let by_channels = |names: [u32; 7]| {
            let place = [RED, RG, RGB, RGBA, ALPHA, LUMINANCE, LUMINANCE_ALPHA].iter().position(|own| *own == internal);
            place.map_or(internal, |at| names[at])
        };
        Format::of(match (internal, kind) {
            (RGB, UNSIGNED_SHORT_5_6_5) => RGB565,
            (RGBA, UNSIGNED_SHORT_4_4_4_4) => RGBA4,
            (RGBA, UNSIGNED_SHORT_5_5_5_1) => RGB5_A1,
            (RGB | RGBA, UNSIGNED_INT_2_10_10_10_REV) => RGB10_A2,
            (DEPTH_COMPONENT, UNSIGNED_SHORT) => DEPTH_COMPONENT16,
            (_, FLOAT) => {
                by_channels([R32F, RG32F, RGB32F, RGBA32F, ALPHA32F_EXT, LUMINANCE32F_EXT, LUMINANCE_ALPHA32F_EXT])
            }
            (_, HALF_FLOAT | HALF_FLOAT_OES) => {
                by_channels([R16F, RG16F, RGB16F, RGBA16F, ALPHA16F_EXT, LUMINANCE16F_EXT, LUMINANCE_ALPHA16F_EXT])
            }
            _ => internal,
        })
    }

    /// A format and a type with which `glTexImage*` takes an uncompressed colour format, and that hold it exactly.
    pub fn upload_form(internal: u32) -> [u32; 2] {
        let Format { name, bits, channels, numeric, .. } = Format::of(internal);
        let of_channels = |names: [u32; 4]| names[usize::from(channels.clamp(1, 4)) - 1];
        let of_size = |kinds: [u32; 3]| kinds[usize::from(bits / channels.max(1) / 16).min(2)];
        let plain = match name {
            ALPHA | ALPHA8_EXT | ALPHA16F_EXT | ALPHA32F_EXT => ALPHA,
            LUMINANCE | LUMINANCE8_EXT | LUMINANCE16F_EXT | LUMINANCE32F_EXT => LUMINANCE,
            LUMINANCE_ALPHA | LUMINANCE8_ALPHA8_EXT | LUMINANCE_ALPHA16F_EXT | LUMINANCE_ALPHA32F_EXT => {
                LUMINANCE_ALPHA
            }
            BGRA_EXT | BGRA8_EXT => BGRA_EXT,
            _ => of_channels([RED, RG, RGB, RGBA]),
        };
        let integer = of_channels([RED_INTEGER, RG_INTEGER, RGB_INTEGER, RGBA_INTEGER]);
        match (name, numeric) {
            (R8_SNORM..=RGBA16_SNORM_EXT, _) => [plain, of_size([BYTE, SHORT, SHORT])],
            (RGB10_A2, _) => [RGBA, UNSIGNED_INT_2_10_10_10_REV],
            (RGB10_A2UI, _) => [RGBA_INTEGER, UNSIGNED_INT_2_10_10_10_REV],
            (_, Numeric::Float) => [plain, of_size([HALF_FLOAT, HALF_FLOAT, FLOAT])],
            (_, Numeric::Signed) => [integer, of_size([BYTE, SHORT, INT])],
            (_, Numeric::Unsigned) => [integer, of_size([UNSIGNED_BYTE, UNSIGNED_SHORT, UNSIGNED_INT])],
            (_, Numeric::Normalized) => [plain, of_size([UNSIGNED_BYTE, UNSIGNED_SHORT, UNSIGNED_SHORT])],
        }
    }

    /// A format that is not listed counts as RGBA8.
    pub fn of(internal: u32) -> Format {
        use Numeric::*;
        let name = match internal {
            RED => R8,
            RG => RG8,
            RGB => RGB8,
            RGBA => RGBA8,
            DEPTH_COMPONENT => DEPTH_COMPONENT24,
            DEPTH_STENCIL => DEPTH24_STENCIL8,
            sized => sized,
        };
        let (bits, channels, numeric) = match name {
            R8 | R8_SNORM | SR8_EXT | ALPHA | ALPHA8_EXT | LUMINANCE | LUMINANCE8_EXT => (8, 1, Normalized),
            RG8 | RG8_SNORM | SRG8_EXT | LUMINANCE_ALPHA | LUMINANCE8_ALPHA8_EXT => (16, 2, Normalized),
            RGB8 | RGB8_SNORM | SRGB8 | SRGB_EXT => (24, 3, Normalized),
            RGB565 => (16, 3, Normalized),
            RGBA4 | RGB5_A1 => (16, 4, Normalized),
            R16_EXT | R16_SNORM_EXT => (16, 1, Normalized),
            RG16_EXT | RG16_SNORM_EXT => (32, 2, Normalized),
            RGB16_EXT | RGB16_SNORM_EXT => (48, 3, Normalized),
            RGBA16_EXT | RGBA16_SNORM_EXT => (64, 4, Normalized),
            R16F | ALPHA16F_EXT | LUMINANCE16F_EXT => (16, 1, Float),
            RG16F | LUMINANCE_ALPHA16F_EXT => (32, 2, Float),
            RGB16F => (48, 3, Float),
            RGBA16F => (64, 4, Float),
            R32F | ALPHA32F_EXT | LUMINANCE32F_EXT => (32, 1, Float),
            RG32F | LUMINANCE_ALPHA32F_EXT => (64, 2, Float),
            RGB32F => (96, 3, Float),
            RGBA32F => (128, 4, Float),
            R11F_G11F_B10F | RGB9_E5 => (32, 3, Float),
            RGB10_A2UI => (32, 4, Unsigned),
            // Each run of integer formats alternates signed and unsigned.
            R8I..=RG32UI => {
                let step = (name - R8I) % 6;
                let channels = 1 + (name - R8I) as u8 / 6;
                ((8 << (step / 2)) * channels, channels, if step.is_multiple_of(2) { Signed } else { Unsigned })
            }
            RGBA32UI..=RGB8I if (name - RGBA32UI) % 6 < 2 => {
                let run = (name - RGBA32UI) / 6;
                let channels = 4 - (name - RGBA32UI) as u8 % 6;
                ((32 >> (run % 3)) * channels, channels, if run < 3 { Unsigned } else { Signed })
            }
            DEPTH_COMPONENT16 | DEPTH_COMPONENT16_NONLINEAR_NV => (16, 0, Normalized),
            DEPTH_COMPONENT24 | DEPTH_COMPONENT32_OES | DEPTH24_STENCIL8 => (32, 0, Normalized),
            DEPTH_COMPONENT32F => (32, 0, Float),
            DEPTH32F_STENCIL8 => (40, 0, Float),
            STENCIL_INDEX8 | STENCIL_INDEX4_OES | STENCIL_INDEX1_OES => (8, 0, Unsigned),
            _ => (compressed_bits(name).unwrap_or(32), 4, Normalized),
        };
        let stencil_only = channels == 0 && numeric == Unsigned;
        let stencil = stencil_only || matches!(name, DEPTH24_STENCIL8 | DEPTH32F_STENCIL8);
        let depth = channels == 0 && !stencil_only;
        Format { name, bits, channels, depth, stencil, numeric, compressed: compressed_bits(name).is_some() }
    }

    /// The extension that a driver needs for this format, where its name gives that away.
    pub fn extension(&self) -> Option<&'static str> {
        Some(match self.name {
            ETC1_RGB8_OES => "GL_OES_compressed_ETC1_RGB8_texture",
            BGRA_EXT | BGRA8_EXT => "GL_EXT_texture_format_BGRA8888",
            COMPRESSED_RGBA_S3TC_DXT3_EXT | COMPRESSED_RGBA_S3TC_DXT5_EXT => "GL_EXT_texture_compression_s3tc",
            COMPRESSED_RGB_PVRTC_4BPPV1_IMG..=COMPRESSED_RGBA_PVRTC_2BPPV1_IMG => "GL_IMG_texture_compression_pvrtc",
            ATC_RGB_AMD | ATC_RGBA_EXPLICIT_ALPHA_AMD | ATC_RGBA_INTERPOLATED_ALPHA_AMD => {
                "GL_AMD_compressed_ATC_texture"
            }
            _ if self.is_astc() => "GL_KHR_texture_compression_astc_ldr",
            _ => return None,
        })
    }

    pub fn is_astc(&self) -> bool {
        astc_block(self.name).is_some()
    }

    /// The width and the height of a compressed format's blocks, and their bytes. PVRTC's blocks overlap, and have none.
    pub fn block(&self) -> Option<([u32; 2], usize)> {
        let is_pvrtc = (COMPRESSED_RGB_PVRTC_4BPPV1_IMG..=COMPRESSED_RGBA_PVRTC_2BPPV1_IMG).contains(&self.name);
        let astc = astc_block(self.name).map(|sides| (sides.map(u32::from), 16));
        astc.or((self.compressed && !is_pvrtc).then_some(([4, 4], usize::from(self.bits) * 2)))
    }
}

/// The attribute locations that a GLSL type takes.
pub fn attribute_columns(kind: u32) -> u32 {
    match kind {
        FLOAT_MAT2 | FLOAT_MAT2x3 | FLOAT_MAT2x4 => 2,
        FLOAT_MAT3 | FLOAT_MAT3x2 | FLOAT_MAT3x4 => 3,
        FLOAT_MAT4 | FLOAT_MAT4x2 | FLOAT_MAT4x3 => 4,
        _ => 1,
    }
}

/// The texture target that a GLSL sampler type reads.
pub fn sampler_target(kind: u32) -> Option<u32> {
    Some(match kind {
        SAMPLER_2D | SAMPLER_2D_SHADOW | INT_SAMPLER_2D | UNSIGNED_INT_SAMPLER_2D => TEXTURE_2D,
        SAMPLER_3D | INT_SAMPLER_3D | UNSIGNED_INT_SAMPLER_3D => TEXTURE_3D,
        SAMPLER_CUBE | SAMPLER_CUBE_SHADOW | INT_SAMPLER_CUBE | UNSIGNED_INT_SAMPLER_CUBE => TEXTURE_CUBE_MAP,
        SAMPLER_2D_ARRAY | SAMPLER_2D_ARRAY_SHADOW | INT_SAMPLER_2D_ARRAY | UNSIGNED_INT_SAMPLER_2D_ARRAY => {
            TEXTURE_2D_ARRAY
        }
        SAMPLER_CUBE_MAP_ARRAY..=UNSIGNED_INT_SAMPLER_CUBE_MAP_ARRAY => TEXTURE_CUBE_MAP_ARRAY,
        SAMPLER_2D_MULTISAMPLE..=UNSIGNED_INT_SAMPLER_2D_MULTISAMPLE => TEXTURE_2D_MULTISAMPLE,
        SAMPLER_2D_MULTISAMPLE_ARRAY..=UNSIGNED_INT_SAMPLER_2D_MULTISAMPLE_ARRAY => TEXTURE_2D_MULTISAMPLE_ARRAY,
        SAMPLER_BUFFER | INT_SAMPLER_BUFFER | UNSIGNED_INT_SAMPLER_BUFFER => TEXTURE_BUFFER,
        SAMPLER_EXTERNAL_OES | SAMPLER_EXTERNAL_2D_Y2Y_EXT => TEXTURE_EXTERNAL_OES,
        _ => return None,
    })
}

/// Whether a GLSL type is an image, for loads and stores.
pub fn is_image_type(kind: u32) -> bool {
    (IMAGE_2D..=UNSIGNED_INT_IMAGE_CUBE_MAP_ARRAY).contains(&kind)
}

fn astc_block(name: u32) -> Option<[u8; 2]> {
    const WIDTHS: [u8; 14] = [4, 5, 5, 6, 6, 8, 8, 8, 10, 10, 10, 10, 12, 12];
    const HEIGHTS: [u8; 14] = [4, 4, 5, 5, 6, 5, 6, 8, 5, 6, 8, 10, 10, 12];
    [COMPRESSED_RGBA_ASTC_4x4, COMPRESSED_SRGB8_ALPHA8_ASTC_4x4]
        .iter()
        .find_map(|first| Some(name.checked_sub(*first)? as usize).filter(|at| *at < WIDTHS.len()))
        .map(|at| [WIDTHS[at], HEIGHTS[at]])
}

fn compressed_bits(name: u32) -> Option<u8> {
    match name {
        COMPRESSED_RG11_EAC | COMPRESSED_SIGNED_RG11_EAC | COMPRESSED_RGBA8_ETC2_EAC => Some(8),
        COMPRESSED_SRGB8_ALPHA8_ETC2_EAC | ATC_RGBA_EXPLICIT_ALPHA_AMD | ATC_RGBA_INTERPOLATED_ALPHA_AMD => Some(8),
        COMPRESSED_RGBA_S3TC_DXT3_EXT | COMPRESSED_RGBA_S3TC_DXT5_EXT => Some(8),
        COMPRESSED_RGBA_BPTC_UNORM_EXT..=COMPRESSED_RGB_BPTC_UNSIGNED_FLOAT_EXT => Some(8),
        COMPRESSED_RED_GREEN_RGTC2_EXT | COMPRESSED_SIGNED_RED_GREEN_RGTC2_EXT => Some(8),
        COMPRESSED_SRGB_ALPHA_S3TC_DXT3_EXT | COMPRESSED_SRGB_ALPHA_S3TC_DXT5_EXT => Some(8),
        COMPRESSED_R11_EAC..=COMPRESSED_SRGB8_PUNCHTHROUGH_ALPHA1_ETC2 | ETC1_RGB8_OES | ATC_RGB_AMD => Some(4),
        COMPRESSED_RGB_S3TC_DXT1_EXT | COMPRESSED_RGBA_S3TC_DXT1_EXT => Some(4),
        COMPRESSED_SRGB_S3TC_DXT1_EXT | COMPRESSED_SRGB_ALPHA_S3TC_DXT1_EXT => Some(4),
        COMPRESSED_RED_RGTC1_EXT | COMPRESSED_SIGNED_RED_RGTC1_EXT => Some(4),
        COMPRESSED_RGB_PVRTC_4BPPV1_IMG | COMPRESSED_RGBA_PVRTC_4BPPV1_IMG => Some(4),
        COMPRESSED_RGB_PVRTC_2BPPV1_IMG | COMPRESSED_RGBA_PVRTC_2BPPV1_IMG => Some(2),
        _ => astc_block(name).map(|[width, height]| 128u8.div_ceil(width * height)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn integer_formats_match_their_names() {
        let mut seen = 0;
        for value in 0x8000..0x9000 {
            let Some(name) = crate::enum_name(value).and_then(|name| name.strip_prefix("GL_")) else { continue };
            let channels = name.chars().take_while(|c| "RGBA".contains(*c)).count();
            let Some(size) = name[channels..].strip_suffix('I') else { continue };
            let Ok(bits) = size.trim_end_matches('U').parse::<usize>() else { continue };
            let numeric = if size.ends_with('U') { Numeric::Unsigned } else { Numeric::Signed };
            let format = Format::of(value);
            assert_eq!(
                (format.bits as usize, format.channels as usize, format.numeric),
                (bits * channels, channels, numeric)
            );
            seen += 1;
        }
        assert_eq!(seen, 24);
    }

    #[test]
    fn unsized_formats_follow_the_type() {
        assert_eq!(Format::of_upload(RGBA, HALF_FLOAT_OES).name, RGBA16F);
        assert_eq!(Format::of_upload(DEPTH_COMPONENT, UNSIGNED_SHORT).bits, 16);
        let packed = Format::of_upload(DEPTH_STENCIL, UNSIGNED_INT_24_8);
        assert!(packed.depth && packed.stencil && packed.bits == 32);
    }
}
