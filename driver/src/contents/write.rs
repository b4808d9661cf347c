//! Writing: each plane is drawn from a texture that holds it.

use super::{Aspect, Copier, Form, aspects, attach, blit};
use crate::{api::*, query};
use tilelint_trace::{StoredImage, gl};

const CORRECTIONS: usize = 3;
const HEAD: &str = "#version 300 es\nprecision highp float; precision highp int;\n";
const TEXEL: &str = "texelFetch(image, ivec2(gl_FragCoord.xy), 0)";

impl Copier {
    /// `None` if the data has not the image's size, or this driver cannot draw to it.
    pub fn write(&mut self, image: &StoredImage, data: &[u8]) -> Option<()> {
        self.write_once(image, data)?;
        let mut given = if image.format().depth { data.to_vec() } else { return Some(()) };
        // A float that was read from 24-bit depth may be stored as the next value, which `GL_EQUAL` would show.
        for _ in 0..CORRECTIONS {
            let Some(stored) = self.read(image).filter(|stored| stored.len() == data.len() && stored != data) else {
                break;
            };
            let texels = stored.as_chunks().0.iter().zip(data.as_chunks().0);
            for (given, (stored, wanted)) in given.as_chunks_mut().0.iter_mut().zip(texels) {
                // The bits of floats that are not negative are in the order of their values.
                let step = u32::from_le_bytes(*wanted).cmp(&u32::from_le_bytes(*stored)) as i32;
                *given = u32::from_le_bytes(*given).saturating_add_signed(step).to_le_bytes();
            }
            self.write_once(image, &given)?;
        }
        Some(())
    }

    fn write_once(&mut self, image: &StoredImage, data: &[u8]) -> Option<()> {
        query::error();
        let outcome = self.write_planes(image, data);
        // SAFETY: these take no pointer.
        unsafe {
            glDisable(gl::DEPTH_TEST);
            glDisable(gl::STENCIL_TEST);
            glColorMask(1, 1, 1, 1);
            if self.caps.es31() {
                glDisable(gl::SAMPLE_MASK);
            }
        }
        self.end(outcome)
    }

    fn write_planes(&mut self, image: &StoredImage, data: &[u8]) -> Option<()> {
        let form = Form::of(image.format());
        let aspects = aspects(image.format());
        let plane = (image.width as usize)
            .checked_mul(image.height as usize)?
            .checked_mul(form.bytes)
            .filter(|size| *size > 0)?;
        let sample_size = plane
            .checked_mul(aspects.clone().count())
            .filter(|size| !data.is_empty() && data.len().is_multiple_of(*size))?;
        attach(gl::FRAMEBUFFER, self.framebuffers[0], image).then_some(())?;
        // Another driver may have given it another number of samples.
        let samples = if self.caps.es31() { query::integer(gl::SAMPLES).clamp(1, 32) } else { 1 };
        for (sample, planes) in (0..samples).zip(data.chunks(sample_size).cycle()) {
            if samples > 1 {
                // SAFETY: these take no pointer.
                unsafe {
                    glEnable(gl::SAMPLE_MASK);
                    glSampleMaski(0, 1 << sample);
                }
            }
            for (aspect, texels) in aspects.clone().zip(planes.chunks(plane)) {
                let source = self.texture(image, 1, Some((form, texels)));
                match aspect {
                    // A shader would decode and encode it again, which need not give the same bytes.
                    Aspect::Color if form.internal == gl::SRGB8_ALPHA8 && samples == 1 && self.caps.es3() => {
                        attach(gl::READ_FRAMEBUFFER, self.framebuffers[1], &source).then(|| blit(image))?
                    }
                    Aspect::Color => self.draw(image, self.color_shader(form), 0),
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
        let main = format!(
            "uvec4 b = uvec4({TEXEL} * 255.0 + 0.5) << uvec4(0, 8, 16, 24); gl_FragDepth = uintBitsToFloat(b.r | b.g | b.b | b.a);"
        );
        self.draw(image, format!("{HEAD}uniform highp sampler2D image; void main() {{ {main} }}"), 0);
    }

    /// No shader can write it, so it is zeroed, and then each bit is set where the shader does not discard.
    fn draw_stencil(&mut self, image: &StoredImage) {
        let main = format!("if (nth != 0 && (int({TEXEL}.r * 255.0 + 0.5) & nth) == 0) discard;");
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
                format!("{HEAD}uniform highp sampler2D image; uniform int nth; void main() {{ {main} }}"),
                bit,
            );
        }
    }
}
