//! How texels are laid out: in a trace, where each has its format's own size, and as GL reads them back, as RGBA.

use half::f16;
use tilelint_trace::formats::{Format, Numeric};
use tilelint_trace::{StoredImage, gl, pixels};

const RGBA: &[usize] = &[0, 1, 2, 3];
const PACKED: u32 = gl::UNSIGNED_INT_2_10_10_10_REV;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aspect {
    Color,
    Depth,
    Stencil,
}

pub fn aspects(format: Format) -> impl Iterator<Item = Aspect> + Clone {
    let all = [(Aspect::Color, format.channels > 0), (Aspect::Depth, format.depth), (Aspect::Stencil, format.stencil)];
    all.into_iter().filter(|(_, has)| *has).map(|(aspect, _)| aspect)
}

/// How a trace has one aspect of an image.
#[derive(Clone, Copy)]
pub struct Form {
    /// Of a texture that holds it exactly.
    pub internal: u32,
    pub format: u32,
    pub kind: u32,
    /// Of its sampler and vector types in GLSL.
    pub prefix: &'static str,
    pub is_srgb: bool,
    /// The place of each among red, green, blue and alpha.
    channels: &'static [usize],
}

impl Form {
    pub fn of(image: Format, aspect: Aspect) -> Form {
        let own = match aspect {
            Aspect::Color => image,
            Aspect::Depth => Format::of(gl::R32F),
            Aspect::Stencil => Format::of(gl::R8UI),
        };
        let [format, kind] = Format::upload_form(own.name);
        let internal = match (own.name, format, kind) {
            (gl::SRGB8_ALPHA8 | gl::SRGB_ALPHA_EXT, ..) => gl::SRGB8_ALPHA8,
            (gl::SRGB8 | gl::SRGB_EXT, ..) => gl::SRGB8,
            (_, gl::BGRA_EXT, _) => gl::BGRA_EXT,
            (_, gl::RGBA, gl::UNSIGNED_BYTE) => gl::RGBA8,
            (_, gl::RGB, gl::UNSIGNED_BYTE) => gl::RGB8,
            (name, ..) => name,
        };
        let channels: &[usize] = match format {
            gl::ALPHA => &[3],
            gl::LUMINANCE_ALPHA => &[0, 3],
            gl::BGRA_EXT => &[2, 1, 0, 3],
            _ => &RGBA[..own.channels.into()],
        };
        let prefix = match own.numeric {
            Numeric::Signed => "i",
            Numeric::Unsigned => "u",
            Numeric::Normalized | Numeric::Float => "",
        };
        let is_srgb = matches!(internal, gl::SRGB8_ALPHA8 | gl::SRGB8 | gl::SR8_EXT | gl::SRG8_EXT);
        Form { internal, format, kind, prefix, is_srgb, channels }
    }

    /// Of a texel.
    pub fn bytes(&self) -> usize {
        if self.kind == PACKED { 4 } else { self.channels.len() * size_of(self.kind) }
    }

    /// The format and the type with which `glReadPixels` is sure to read it.
    pub fn read_as(&self) -> [u32; 2] {
        match (self.prefix, self.kind) {
            ("i", _) => [gl::RGBA_INTEGER, gl::INT],
            ("u", _) => [gl::RGBA_INTEGER, gl::UNSIGNED_INT],
            (_, gl::HALF_FLOAT) => [gl::RGBA, gl::FLOAT],
            (_, kind) => [gl::RGBA, kind],
        }
    }

    /// Appends RGBA texels whose channels have the type `from`.
    pub fn append(&self, from: u32, texels: &[u8], out: &mut Vec<u8>) {
        if from == self.kind && self.channels == RGBA {
            return out.extend_from_slice(texels);
        }
        let (wide, own) = (size_of(from), size_of(self.kind));
        for texel in texels.chunks_exact(4 * wide) {
            let value = |channel: usize| {
                let bits = texel[channel * wide..][..wide].iter().rfold(0, |bits, byte| bits << 8 | u32::from(*byte));
                if from == gl::FLOAT { self.encode(f32::from_bits(bits), channel) } else { bits }
            };
            if self.kind == PACKED {
                out.extend((0..4).fold(0, |word, channel| word | value(channel) << (10 * channel)).to_le_bytes());
            } else {
                out.extend(
                    self.channels.iter().flat_map(|channel| value(*channel).to_le_bytes().into_iter().take(own)),
                );
            }
        }
    }

    /// The bits that a shader reads as `value`.
    fn encode(&self, value: f32, channel: usize) -> u32 {
        let value = match self.is_srgb && channel < 3 {
            true if value <= 0.003_130_8 => value * 12.92,
            true => 1.055 * value.powf(1.0 / 2.4) - 0.055,
            false => value,
        };
        let highest = match self.kind {
            gl::FLOAT => return value.to_bits(),
            gl::HALF_FLOAT => return f16::from_f32(value).to_bits().into(),
            gl::BYTE => 127.0,
            gl::SHORT => 32767.0,
            gl::UNSIGNED_SHORT => 65535.0,
            PACKED if channel == 3 => 3.0,
            PACKED => 1023.0,
            _ => 255.0,
        };
        (value * highest).round() as i32 as u32
    }

    /// A texel as something to look at, unless its values are no colours.
    pub fn to_rgba8(self, texel: &[u8]) -> Option<[u8; 4]> {
        let mut rgba = [0, 0, 0, 255];
        if self.kind == PACKED && self.prefix.is_empty() {
            return Some(
                [2, 12, 22, 24].map(|shift| (u32::from_le_bytes([0, 1, 2, 3].map(|at| texel[at])) >> shift) as u8),
            );
        }
        for (channel, bytes) in self.channels.iter().zip(texel.chunks(size_of(self.kind))) {
            rgba[*channel] = match (self.kind, bytes) {
                (gl::UNSIGNED_BYTE, [byte]) if self.prefix.is_empty() => *byte,
                (gl::HALF_FLOAT, [a, b]) => (f16::from_le_bytes([*a, *b]).to_f32() * 255.0) as u8,
                (gl::FLOAT, [a, b, c, d]) => (f32::from_le_bytes([*a, *b, *c, *d]) * 255.0) as u8,
                _ => return None,
            };
        }
        Some(rgba)
    }
}

fn size_of(kind: u32) -> usize {
    pixels::type_size(kind).unwrap_or(4)
}

/// The data of a `tlContents` fact, as a `tlTexels` fact has it.
pub fn narrowed(image: &StoredImage, data: &[u8]) -> Vec<u8> {
    let (format, mut own) = (image.format(), Vec::new());
    if format.channels > 0 {
        let form = Form::of(format, Aspect::Color);
        form.append(form.read_as()[1], data, &mut own);
        return own;
    }
    let plane = (image.width as usize).saturating_mul(image.height as usize).saturating_mul(4).max(1);
    for (aspect, texels) in aspects(format).cycle().zip(data.chunks(plane)) {
        own.extend(texels.iter().step_by(if aspect == Aspect::Stencil { 4 } else { 1 }));
    }
    own
}
