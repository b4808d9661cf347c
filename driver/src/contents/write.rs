//! Writing: each plane is drawn from a texture that holds it, or else is uploaded.

use super::{Aspect, Copier, Form, aspects, attach, blit, parameters};
use crate::{api::*, query};
use tilelint_trace::{Object, StoredImage, gl};

const CORRECTIONS: usize = 3;
const HEAD: &str = "#version 300 es\nprecision highp float; precision highp int;\n";
const TEXEL: &str = "texelFetch(image, ivec2(gl_FragCoord.xy), 0)";

/// The bytes of one sample's planes.
fn sample_size(image: &StoredImage) -> Option<usize> {
    let format = image.format();
    let texel = aspects(format).map(|aspect| Form::of(format, aspect).bytes()).sum();
    let (sides, bytes) = format.block().unwrap_or(([1, 1], texel));
    let [across, down] = [image.width.div_ceil(sides[0]), image.height.div_ceil(sides[1])].map(|count| count as usize);
    across.checked_mul(down)?.checked_mul(bytes).filter(|size| *size > 0)
}

impl Copier {
    /// `None` if the data has not the image's size, or this driver has no way to write it.
    pub fn write(&mut self, image: &StoredImage, data: &[u8]) -> Option<()> {
        let size = sample_size(image).filter(|size| !data.is_empty() && data.len().is_multiple_of(*size))?;
        self.write_once(image, data, size)?;
        let mut given = if image.format().depth { data.to_vec() } else { return Some(()) };
        // A float that was read from 24-bit depth may be stored as the next value, which `GL_EQUAL` would show.
        for _ in 0..CORRECTIONS {
            let Some(stored) = self.read(image).filter(|stored| stored.len() == data.len() && stored != data) else {
                break;
            };
            for (given, (stored, wanted)) in given.chunks_mut(size).zip(stored.chunks(size).zip(data.chunks(size))) {
                let depths = stored
                    .as_chunks()
                    .0
                    .iter()
                    .zip(wanted.as_chunks().0)
                    .take(image.width as usize * image.height as usize);
                for (given, (stored, wanted)) in given.as_chunks_mut().0.iter_mut().zip(depths) {
                    // The bits of floats that are not negative are in the order of their values.
                    let step = u32::from_le_bytes(*wanted).cmp(&u32::from_le_bytes(*stored)) as i32;
                    *given = u32::from_le_bytes(*given).saturating_add_signed(step).to_le_bytes();
                }
            }
            self.write_once(image, &given, size)?;
        }
        Some(())
    }

    fn write_once(&mut self, image: &StoredImage, data: &[u8], sample_size: usize) -> Option<()> {
        let drawn = self.attempt(|own| own.draw_planes(image, data, sample_size));
        // SAFETY: these take no pointer.
        unsafe {
            glDisable(gl::DEPTH_TEST);
            glDisable(gl::STENCIL_TEST);
            glColorMask(1, 1, 1, 1);
            if self.caps.es31() {
                glDisable(gl::SAMPLE_MASK);
            }
        }
        drawn.or_else(|| self.attempt(|_| upload(image, &data[..sample_size])))
    }

    fn draw_planes(&mut self, image: &StoredImage, data: &[u8], sample_size: usize) -> Option<()> {
        let format = image.format();
        // GLES 2 has no shader that writes depth, and no blit.
        let is_beyond_gles2 =
            format.channels == 0 || (Form::of(format, Aspect::Color).is_srgb && image.kind() == Some(Object::Texture));
        (!format.compressed && (self.caps.es3() || !is_beyond_gles2)).then(|| self.attach(image))??;
        // Another driver may have given it another number of samples.
        let samples = if self.caps.es31() { query::integer(gl::SAMPLES).clamp(1, 32) } else { 1 };
        for (sample, mut planes) in (0..samples).zip(data.chunks(sample_size).cycle()) {
            if samples > 1 {
                // SAFETY: these take no pointer.
                unsafe {
                    glEnable(gl::SAMPLE_MASK);
                    glSampleMaski(0, 1 << sample);
                }
            }
            for aspect in aspects(format) {
                let form = Form::of(format, aspect);
                let texels = planes.split_off(..image.width as usize * image.height as usize * form.bytes())?;
                let source = self.texture(image, 1, Some((form, texels)));
                match aspect {
                    // A shader would decode and encode it again, which need not give the same bytes.
                    Aspect::Color if form.is_srgb && samples == 1 && self.caps.es3() => {
                        attach(gl::READ_FRAMEBUFFER, self.framebuffers[1], &source).then(|| blit(image))?
                    }
                    Aspect::Color => self.draw(image, self.color_shader(form), [0; 3]),
                    Aspect::Depth => self.draw_depth(image),
                    Aspect::Stencil => self.draw_stencil(image),
                }
            }
        }
        Some(())
    }

    fn color_shader(&self, Form { prefix, .. }: Form) -> String {
        match self.caps.es3() {
            true => format!("{HEAD}uniform highp {prefix}sampler2D image; out {prefix}vec4 color; void main() {{ color = {TEXEL}; }}"),
            false => "precision mediump float; uniform sampler2D image; varying vec2 uv; void main() { gl_FragColor = texture2D(image, uv); }".into(),
        }
    }

    fn draw_depth(&mut self, image: &StoredImage) {
        // SAFETY: these take no pointer.
        unsafe {
            glColorMask(0, 0, 0, 0);
            glDisable(gl::STENCIL_TEST);
            glEnable(gl::DEPTH_TEST);
            glDepthFunc(gl::ALWAYS);
        }
        self.draw(
            image,
            format!("{HEAD}uniform highp sampler2D image; void main() {{ gl_FragDepth = {TEXEL}.r; }}"),
            [0; 3],
        );
    }

    /// No shader can write it, so it is zeroed, and then each bit is set where the shader does not discard.
    fn draw_stencil(&mut self, image: &StoredImage) {
        let main = format!("if (given.x != 0 && (int({TEXEL}.r) & given.x) == 0) discard;");
        for bit in [0].into_iter().chain((0..8).map(|bit| 1 << bit)) {
            // SAFETY: these take no pointer.
            unsafe {
                glColorMask(0, 0, 0, 0);
                glDisable(gl::DEPTH_TEST);
                glEnable(gl::STENCIL_TEST);
                glStencilOp(gl::REPLACE, gl::REPLACE, gl::REPLACE);
                glStencilFunc(gl::ALWAYS, bit as i32, 0xFF);
                glStencilMask(if bit == 0 { 0xFF } else { bit });
            }
            self.draw(
                image,
                format!("{HEAD}uniform highp usampler2D image; uniform ivec3 given; void main() {{ {main} }}"),
                [bit, 0, 0],
            );
        }
    }
}

/// `data` has the size of one sample's planes.
fn upload(image: &StoredImage, data: &[u8]) -> Option<()> {
    let format = image.format();
    (image.kind() == Some(Object::Texture) && !format.stencil && (!format.compressed || format.block().is_some()))
        .then_some(())?;
    let form = Form::of(format, aspects(format).next()?);
    let as_integer = |depth: &[u8; 4]| (f64::from(f32::from_le_bytes(*depth)) * f64::from(u32::MAX)).round() as u32;
    let depths: Vec<u32> = if format.depth { data.as_chunks().0.iter().map(as_integer).collect() } else { Vec::new() };
    let (pointer, size) = (if format.depth { depths.as_ptr().cast() } else { data.as_ptr().cast() }, data.len() as i32);
    // A texture that was made as on GLES 2 takes only the names that its extension has for these.
    let forms = match (form.format, form.kind) {
        _ if format.depth => [[gl::DEPTH_COMPONENT, gl::UNSIGNED_INT]; 2],
        (own, gl::HALF_FLOAT) => [[own, gl::HALF_FLOAT], [own, gl::HALF_FLOAT_OES]],
        (gl::RGB, kind) if form.is_srgb => [[gl::RGB, kind], [gl::SRGB_EXT, kind]],
        (gl::RGBA, kind) if form.is_srgb => [[gl::RGBA, kind], [gl::SRGB_ALPHA_EXT, kind]],
        (own, kind) => [[own, kind]; 2],
    };
    let has_layers =
        matches!(parameters::bind(image), gl::TEXTURE_3D | gl::TEXTURE_2D_ARRAY | gl::TEXTURE_CUBE_MAP_ARRAY);
    let [level, layer, width, height] = [image.level, image.layer, image.width, image.height].map(|value| value as i32);
    let target = image.target;
    let is_taken = |[own, kind]: [u32; 2]| {
        // SAFETY: the data has the size of the image in this form, and rows are unpacked with no gaps.
        unsafe {
            match (format.compressed, has_layers) {
                (true, true) => {
                    glCompressedTexSubImage3D(target, level, 0, 0, layer, width, height, 1, format.name, size, pointer)
                }
                (true, false) => {
                    glCompressedTexSubImage2D(target, level, 0, 0, width, height, format.name, size, pointer)
                }
                (false, true) => glTexSubImage3D(target, level, 0, 0, layer, width, height, 1, own, kind, pointer),
                (false, false) => glTexSubImage2D(target, level, 0, 0, width, height, own, kind, pointer),
            }
        }
        query::error() == 0
    };
    forms.into_iter().any(is_taken).then_some(())
}
