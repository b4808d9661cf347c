//! Reading. Only colour with one sample that can be drawn to can be read back, so all else is first drawn or copied as that.

use super::{Aspect, Copier, Form, aspects, attach, blit, parameters, texture_like};
use crate::{Caps, api::*, query, readback};
use std::ops::Range;
use tilelint_trace::pixels::Transfer;
use tilelint_trace::{Cmd, GlesVersion, Object, StoredImage, gl, limits};

/// GL reads back up to 16 bytes a texel, so an image is read so many texels at a time.
const STRIP: u32 = 1 << 18;

pub(super) fn strips(image: &StoredImage) -> impl Iterator<Item = Range<u32>> + use<> {
    let (height, rows) = (image.height, (STRIP / image.width.max(1)).max(1));
    (0..height).step_by(rows as usize).map(move |first| first..height.min(first + rows))
}

impl Copier {
    /// `None` if this driver has no way to.
    pub fn read(&mut self, image: &StoredImage) -> Option<Vec<u8>> {
        let texel: usize = aspects(image.format()).map(|aspect| Form::of(image.format(), aspect).bytes()).sum();
        let size = [image.width, image.height, image.samples]
            .iter()
            .try_fold(texel, |size, by| size.checked_mul(*by as usize));
        size.filter(|size| *size <= limits::PAYLOAD || image.format().compressed)?;
        let data = self.attempt(|own| own.read_attached(image)).or_else(|| self.attempt(|own| own.read_texture(image)));
        data.filter(|data| (1..=limits::PAYLOAD).contains(&data.len()))
    }

    fn read_attached(&mut self, image: &StoredImage) -> Option<Vec<u8>> {
        let format = image.format();
        (!format.compressed).then(|| self.attach(image))??;
        let samples = query::integer(gl::SAMPLES).max(1);
        // Mesa reads negative normalized values back as 0.
        let is_signed = matches!(Form::of(format, Aspect::Color).read_as(), [gl::RGBA, gl::BYTE | gl::SHORT]);
        if samples == 1 && format.channels > 0 && !is_signed {
            return Some(self.read_color(image));
        }
        if !self.caps.es3() || (!self.caps.es31() && (samples > 1 || format.stencil)) {
            return None;
        }
        let copy = self.texture(image, samples, None);
        if samples > 1 {
            // A blit would resolve them.
            self.copy(image, &copy)?;
        } else {
            attach(gl::DRAW_FRAMEBUFFER, self.framebuffers[1], &copy).then(|| blit(image))?;
        }
        (query::error() == 0).then(|| self.sample(&copy))?
    }

    /// For one that cannot be drawn to, or whose format the driver has chosen, so that no blit can match it.
    fn read_texture(&mut self, image: &StoredImage) -> Option<Vec<u8>> {
        match image.format() {
            _ if image.kind() != Some(Object::Texture) || image.samples > 1 => None,
            format if format.compressed => self.read_blocks(image),
            _ if !self.caps.es3() => self.sample_on_gles2(image),
            format if format.stencil && !self.caps.es31() => None,
            _ => self.sample(image),
        }
    }

    /// A block can be copied to an integer texel of its size.
    fn read_blocks(&mut self, image: &StoredImage) -> Option<Vec<u8>> {
        let ([across, down], bytes) = image.format().block().filter(|_| self.caps.es3())?;
        let format = if bytes == 8 { gl::RG32UI } else { gl::RGBA32UI };
        let (width, height) = (image.width.div_ceil(across), image.height.div_ceil(down));
        let blocks = self.texture(&StoredImage { width, height, format, ..*image }, 1, None);
        // Only a complete texture can be copied.
        self.parameters.reach_level(image);
        self.parameters.set(image, gl::TEXTURE_MIN_FILTER, gl::NEAREST);
        self.copy(image, &blocks)?;
        self.attach(&blocks).map(|()| self.read_color(&blocks))
    }

    fn copy(&self, image: &StoredImage, copy: &StoredImage) -> Option<()> {
        let cmd = match () {
            () if self.caps.version >= GlesVersion::ES32 => Cmd::glCopyImageSubData,
            () if self.caps.has("GL_EXT_copy_image") => Cmd::glCopyImageSubDataEXT,
            () => self.caps.has("GL_OES_copy_image").then_some(Cmd::glCopyImageSubDataOES)?,
        };
        let (target, layer) =
            parameters::face(image).map_or((image.target, image.layer), |face| (gl::TEXTURE_CUBE_MAP, face));
        let source = [image.name, target, image.level, 0, 0, layer];
        let args = [&source[..], &[copy.name, copy.target, 0, 0, 0, 0], &[image.width, image.height, 1]].concat();
        // SAFETY: takes no pointer.
        unsafe { invoke(cmd, &args.into_iter().map(u64::from).collect::<Vec<_>>()) };
        Some(())
    }

    fn read_color(&self, image: &StoredImage) -> Vec<u8> {
        let form = Form::of(image.format(), Aspect::Color);
        let [format, kind] = form.read_as();
        let mut data = Vec::with_capacity(image.width as usize * image.height as usize * form.bytes());
        for rows in strips(image) {
            let transfer = Transfer { width: image.width, height: rows.len() as u32, depth: None, format, kind };
            form.append(kind, &readback::pixels(&self.caps, 0, rows.start as i32, &transfer), &mut data);
        }
        data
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
