//! Reading. Only colour with one sample can be read back, so all else is first drawn as that.

use super::{Aspect, Copier, Form, aspects, attach, blit, texture_like};
use crate::{Caps, api::*, query, readback};
use tilelint_trace::pixels::Transfer;
use tilelint_trace::{Cmd, GlesVersion, StoredImage, gl, limits};

impl Copier {
    /// `None` if this driver has no way to.
    pub fn read(&mut self, image: &StoredImage) -> Option<Vec<u8>> {
        query::error();
        let data = self.read_planes(image).filter(|data| data.len() <= limits::PAYLOAD);
        self.end(data)
    }

    fn read_planes(&mut self, image: &StoredImage) -> Option<Vec<u8>> {
        let [own, other] = self.framebuffers;
        let format = image.format();
        attach(gl::FRAMEBUFFER, own, image).then_some(())?;
        let samples = query::integer(gl::SAMPLES).max(1);
        if samples == 1 && format.channels > 0 {
            return self.read_color(image);
        }
        if !self.caps.es3() || (!self.caps.es31() && (samples > 1 || format.stencil)) {
            return None;
        }
        let copy = self.texture(image, samples, None);
        if samples > 1 {
            self.copy_samples(image, &copy)?;
        } else {
            attach(gl::DRAW_FRAMEBUFFER, other, &copy).then(|| blit(image))?;
        }
        let plane = self.texture(
            &StoredImage { format: if format.channels > 0 { image.format } else { gl::RGBA8 }, ..*image },
            1,
            None,
        );
        attach(gl::FRAMEBUFFER, other, &plane).then_some(())?;
        let mut data = Vec::new();
        for (sample, aspect) in (0..samples).flat_map(|sample| aspects(format).map(move |aspect| (sample, aspect))) {
            // SAFETY: these take no pointer.
            unsafe {
                glBindTexture(copy.target, copy.name);
                if format.depth && format.stencil {
                    let mode = if aspect == Aspect::Depth { gl::DEPTH_COMPONENT } else { gl::STENCIL_INDEX };
                    glTexParameteri(copy.target, gl::DEPTH_STENCIL_TEXTURE_MODE, mode as i32);
                }
            }
            self.draw(image, shader(aspect, Form::of(format).prefix, samples > 1), sample);
            data.extend(self.read_color(&plane)?);
        }
        Some(data)
    }

    /// A blit would resolve them.
    fn copy_samples(&self, image: &StoredImage, copy: &StoredImage) -> Option<()> {
        let cmd = match () {
            () if self.caps.version >= GlesVersion::ES32 => Cmd::glCopyImageSubData,
            () if self.caps.has("GL_EXT_copy_image") => Cmd::glCopyImageSubDataEXT,
            () => self.caps.has("GL_OES_copy_image").then_some(Cmd::glCopyImageSubDataOES)?,
        };
        let args = [
            image.name,
            image.target,
            0,
            0,
            0,
            image.layer,
            copy.name,
            copy.target,
            0,
            0,
            0,
            0,
            image.width,
            image.height,
            1,
        ];
        // SAFETY: takes no pointer.
        unsafe { invoke(cmd, &args.map(u64::from)) };
        Some(())
    }

    fn read_color(&self, image: &StoredImage) -> Option<Vec<u8>> {
        let Form { format, kind, .. } = Form::of(image.format());
        let transfer = Transfer { width: image.width, height: image.height, depth: None, format, kind };
        Some(readback::pixels(&self.caps, 0, 0, &transfer)).filter(|pixels| !pixels.is_empty())
    }
}

fn shader(aspect: Aspect, color_prefix: &str, has_samples: bool) -> String {
    let (input, output, value) = match aspect {
        Aspect::Color => (color_prefix, color_prefix, "texel"),
        Aspect::Depth => ("", "", "vec4(uvec4(floatBitsToUint(texel.r)) >> uvec4(0, 8, 16, 24) & 255u) / 255.0"),
        Aspect::Stencil => ("u", "", "vec4(float(texel.r) / 255.0, 0, 0, 0)"),
    };
    let (version, sampler) = if has_samples { (310, "sampler2DMS") } else { (300, "sampler2D") };
    format!(
        "#version {version} es\nprecision highp float; precision highp int;\n\
         uniform highp {input}{sampler} image; uniform int nth; out {output}vec4 color;\n\
         void main() {{ {input}vec4 texel = texelFetch(image, ivec2(gl_FragCoord.xy), nth); color = {value}; }}"
    )
}

/// In a `Copier`'s context. A buffer that is mapped, or that has immutable storage, cannot be mapped, but can be copied.
pub fn buffer(name: u32, size: usize) -> Option<Vec<u8>> {
    let size = Some(size).filter(|size| (1..=limits::PAYLOAD).contains(size))? as isize;
    let mut copy = 0;
    query::error();
    // SAFETY: there is room for one name, and the map has the size that is read.
    unsafe {
        glGenBuffers(1, &mut copy);
        glBindBuffer(gl::COPY_READ_BUFFER, name);
        glBindBuffer(gl::COPY_WRITE_BUFFER, copy);
        glBufferData(gl::COPY_WRITE_BUFFER, size, std::ptr::null(), gl::STREAM_READ);
        glCopyBufferSubData(gl::COPY_READ_BUFFER, gl::COPY_WRITE_BUFFER, 0, 0, size);
        let map = glMapBufferRange(gl::COPY_WRITE_BUFFER, 0, size, gl::MAP_READ_BIT).cast::<u8>();
        let bytes =
            (query::error() == 0 && !map.is_null()).then(|| std::slice::from_raw_parts(map, size as usize).to_vec());
        glDeleteBuffers(1, &copy);
        glBindBuffer(gl::COPY_READ_BUFFER, 0);
        bytes
    }
}

/// In the context that has the framebuffer, whose state it puts back: gives `read` a copy of an attachment.
pub fn lend<T>(
    caps: &Caps,
    image: &StoredImage,
    [framebuffer, point]: [u32; 2],
    read: impl FnOnce(&StoredImage) -> Option<T>,
) -> Option<T> {
    if !caps.es3() || image.samples > 1 {
        return None;
    }
    let [draw, source, texture] =
        [gl::FRAMEBUFFER_BINDING, gl::READ_FRAMEBUFFER_BINDING, gl::TEXTURE_BINDING_2D].map(query::integer);
    let switches = [gl::SCISSOR_TEST, gl::RASTERIZER_DISCARD]
        .into_iter()
        .filter(|switch| query::is_enabled(*switch))
        .collect::<Vec<_>>();
    let copy = texture_like(caps, image, 1, None);
    let mut own = 0;
    // SAFETY: there is room for one name.
    unsafe {
        glGenFramebuffers(1, &mut own);
        glBindFramebuffer(gl::READ_FRAMEBUFFER, framebuffer);
        let read_buffer = query::integer(gl::READ_BUFFER);
        glReadBuffer(if image.format().channels > 0 { point } else { read_buffer });
        for switch in switches.iter() {
            glDisable(*switch);
        }
        let is_copied = attach(gl::DRAW_FRAMEBUFFER, own, &copy).then(|| blit(image)).is_some();
        for switch in switches.iter() {
            glEnable(*switch);
        }
        glReadBuffer(read_buffer);
        glBindFramebuffer(gl::DRAW_FRAMEBUFFER, draw);
        glBindFramebuffer(gl::READ_FRAMEBUFFER, source);
        glBindTexture(gl::TEXTURE_2D, texture);
        glDeleteFramebuffers(1, &own);
        glFinish();
        let outcome = (query::error() == 0 && is_copied).then(|| read(&copy)).flatten();
        glDeleteTextures(1, &copy.name);
        outcome
    }
}
