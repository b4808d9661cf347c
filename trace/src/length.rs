//! How many elements an array argument has.

use crate::{Element, Len, Spec, gl, pixels};

/// More than any EGL call takes; a longer list has lost its terminator.
const MAX_ATTRIBUTES: usize = 1024;

impl Len {
    /// The array's size in bytes, or `None` where it is unknown or the arguments are an error.
    /// `byte_at` reads the array itself, for the lists that mark their own end.
    pub fn bytes(
        self,
        element: Element,
        spec: &Spec,
        args: &[u64],
        byte_at: impl Fn(usize) -> Option<u8>,
    ) -> Option<usize> {
        let value = |at: u8| args[usize::from(at)] as u32;
        let count = |at: u8| {
            let wide = spec.params[usize::from(at)].kind.is_wide();
            usize::try_from(if wide { args[usize::from(at)] as i64 } else { i64::from(value(at) as i32) }).ok()
        };
        let elements = match self {
            Len::Fixed(count) => count as usize,
            Len::Times(at, times) => count(at)?.checked_mul(times as usize)?,
            Len::State(pname) => state_values(value(pname)),
            Len::Answer => 1,
            Len::ClearBuffer(buffer) => match value(buffer) {
                gl::COLOR => 4,
                gl::DEPTH | gl::STENCIL => 1,
                _ => return None,
            },
            Len::Texel(format, kind) => pixels::texel_size(value(format), value(kind))?,
            Len::Typed(at, kind) => count(at)? * pixels::type_size(value(kind))?,
            Len::Attributes(end) => {
                let key = |at: usize| {
                    let byte = |n: usize| byte_at(at * element.size() + n);
                    Some(u32::from_le_bytes([byte(0)?, byte(1)?, byte(2)?, byte(3)?]))
                };
                let last = (0..MAX_ATTRIBUTES).step_by(2).find(|&at| key(at).is_none_or(|key| key == end))?;
                key(last).map(|_| last + 1)?
            }
            Len::PathNames(at, kind) => path_name_bytes(count(at)?, value(kind), byte_at)?,
            Len::PathTransforms(at, kind) => at.map_or(Some(1), count)? * transform_values(value(kind))?,
            Len::PathCoefficients(mode, components) => match value(mode) {
                gl::NONE => 0,
                gl::CONSTANT_NV => count(components)?,
                gl::EYE_LINEAR_NV => count(components)? * 4,
                _ => count(components)? * 3,
            },
            Len::SampleOrder(rate, samples) => count(samples)? * fragment_pixels(value(rate))? * 3,
            Len::Unknown => return None,
        };
        elements.checked_mul(element.size())
    }
}

/// Values for a `pname`. Lists of varying length count as empty, since they may be.
fn state_values(pname: u32) -> usize {
    match pname {
        gl::COMPRESSED_TEXTURE_FORMATS
        | gl::PROGRAM_BINARY_FORMATS
        | gl::SHADER_BINARY_FORMATS
        | gl::UNIFORM_BLOCK_ACTIVE_UNIFORM_INDICES => 0,
        gl::DEPTH_RANGE | gl::MAX_VIEWPORT_DIMS | gl::ALIASED_LINE_WIDTH_RANGE | gl::ALIASED_POINT_SIZE_RANGE => 2,
        gl::VIEWPORT
        | gl::SCISSOR_BOX
        | gl::COLOR_WRITEMASK
        | gl::COLOR_CLEAR_VALUE
        | gl::BLEND_COLOR
        | gl::CURRENT_VERTEX_ATTRIB
        | gl::TEXTURE_BORDER_COLOR
        | TEXTURE_SWIZZLE_RGBA
        | TEXTURE_CROP_RECT => 4,
        _ => 1,
    }
}

// No GLES 2 enums, but drivers that share code with other APIs read four values for them.
const TEXTURE_SWIZZLE_RGBA: u32 = 0x8E46;
const TEXTURE_CROP_RECT: u32 = 0x8B9D;

/// For the rates of `NV_shading_rate_image` from 1x1 to 4x4, which are numbered in a row.
fn fragment_pixels(rate: u32) -> Option<usize> {
    const ONE_BY_ONE: u32 = 0x9565;
    [1, 2, 2, 4, 8, 8, 16].get(rate.checked_sub(ONE_BY_ONE)? as usize).copied()
}

fn transform_values(kind: u32) -> Option<usize> {
    Some(match kind {
        gl::NONE => 0,
        gl::TRANSLATE_X_NV | gl::TRANSLATE_Y_NV => 1,
        gl::TRANSLATE_2D_NV => 2,
        gl::TRANSLATE_3D_NV => 3,
        gl::AFFINE_2D_NV | gl::TRANSPOSE_AFFINE_2D_NV => 6,
        gl::AFFINE_3D_NV | gl::TRANSPOSE_AFFINE_3D_NV => 12,
        _ => return None,
    })
}

fn path_name_bytes(count: usize, kind: u32, byte_at: impl Fn(usize) -> Option<u8>) -> Option<usize> {
    const TWO_BYTES: u32 = 0x1407;
    match kind {
        gl::UTF8_NV => (0..count).try_fold(0, |at, _| Some(at + byte_at(at)?.leading_ones().max(1) as usize)),
        gl::UTF16_NV => (0..count).try_fold(0, |at, _| Some(at + if byte_at(at + 1)? >> 2 == 0x36 { 4 } else { 2 })),
        TWO_BYTES..=0x1409 => Some(count * (2 + (kind - TWO_BYTES) as usize)),
        _ => Some(count * pixels::type_size(kind)?),
    }
}
