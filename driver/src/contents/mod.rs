//! Reads and writes whole images of any kind that can be drawn to or that a shader can read, sample by sample.
//!
//! It works in a context of its own that shares the program's objects, so the only state that it has to put back is a
//! texture's own. The data is a plane for each sample and aspect in turn, bottom row first; docs/trace-format.md gives
//! the texels.

mod buffers;
mod form;
mod parameters;
mod picture;
mod read;
mod sample;
mod write;

pub use buffers::buffer;
pub use form::narrowed;
pub use picture::attached;
pub use read::lend;

use crate::{Caps, api::*, query};
use form::{Aspect, Form, aspects};
use parameters::Parameters;
use std::collections::HashMap;
use tilelint_trace::{Object, StoredImage, gl};

pub struct Copier {
    caps: Caps,
    /// By their fragment shaders.
    programs: HashMap<String, u32>,
    /// One for the image, and one for what it is copied to or from.
    framebuffers: [u32; 2],
    /// Made for the image at hand.
    textures: Vec<u32>,
    parameters: Parameters,
}

/// Binds a framebuffer that has just this image, and says whether it is complete.
fn attach(target: u32, framebuffer: u32, image: &StoredImage) -> bool {
    let StoredImage { name, level, layer, .. } = *image;
    let points = [
        (Aspect::Color, gl::COLOR_ATTACHMENT0),
        (Aspect::Depth, gl::DEPTH_ATTACHMENT),
        (Aspect::Stencil, gl::STENCIL_ATTACHMENT),
    ];
    // SAFETY: none of these takes a pointer.
    unsafe {
        glBindFramebuffer(target, if image.target == 0 { 0 } else { framebuffer });
        for (aspect, point) in points.into_iter().filter(|_| image.target != 0) {
            match image.target {
                _ if !aspects(image.format()).any(|own| own == aspect) => {
                    glFramebufferRenderbuffer(target, point, gl::RENDERBUFFER, 0)
                }
                gl::RENDERBUFFER => glFramebufferRenderbuffer(target, point, gl::RENDERBUFFER, name),
                gl::TEXTURE_3D
                | gl::TEXTURE_2D_ARRAY
                | gl::TEXTURE_CUBE_MAP_ARRAY
                | gl::TEXTURE_2D_MULTISAMPLE_ARRAY => {
                    glFramebufferTextureLayer(target, point, name, level as i32, layer as i32)
                }
                flat => glFramebufferTexture2D(target, point, flat, name, level as i32),
            }
        }
        glCheckFramebufferStatus(target) == gl::FRAMEBUFFER_COMPLETE
    }
}

fn blit(image: &StoredImage) {
    let bit = |aspect| match aspect {
        Aspect::Color => gl::COLOR_BUFFER_BIT,
        Aspect::Depth => gl::DEPTH_BUFFER_BIT,
        Aspect::Stencil => gl::STENCIL_BUFFER_BIT,
    };
    let [width, height] = [image.width as i32, image.height as i32];
    // SAFETY: takes no pointer.
    unsafe {
        glBlitFramebuffer(0, 0, width, height, 0, 0, width, height, aspects(image.format()).map(bit).sum(), gl::NEAREST)
    };
}

/// A new texture of an image's size, left bound. `data` is in `form`, or empty; without it, the texture has the image's format.
fn texture_like(caps: &Caps, image: &StoredImage, samples: u32, data: Option<(Form, &[u8])>) -> StoredImage {
    let target = if samples > 1 { gl::TEXTURE_2D_MULTISAMPLE } else { gl::TEXTURE_2D };
    let format = data.map_or(image.format, |(form, _)| form.internal);
    let [width, height] = [image.width as i32, image.height as i32];
    let mut name = 0;
    // SAFETY: there is room for one name, and the caller has checked the data's size.
    unsafe {
        glGenTextures(1, &mut name);
        glBindTexture(target, name);
        match data {
            Some((form, data)) => {
                let internal = if caps.es3() { form.internal } else { form.format };
                let kind = if form.kind == gl::HALF_FLOAT && !caps.es3() { gl::HALF_FLOAT_OES } else { form.kind };
                glTexImage2D(
                    target,
                    0,
                    internal as i32,
                    width,
                    height,
                    0,
                    form.format,
                    kind,
                    if data.is_empty() { std::ptr::null() } else { data.as_ptr().cast() },
                );
            }
            None if samples > 1 => glTexStorage2DMultisample(target, samples as i32, format, width, height, 1),
            None => glTexStorage2D(target, 1, format, width, height),
        }
        let nearest = [gl::TEXTURE_MIN_FILTER, gl::TEXTURE_MAG_FILTER].map(|name| (name, gl::NEAREST));
        let clamped = [gl::TEXTURE_WRAP_S, gl::TEXTURE_WRAP_T].map(|name| (name, gl::CLAMP_TO_EDGE));
        for (name, value) in nearest.into_iter().chain(clamped).filter(|_| samples <= 1) {
            glTexParameteri(target, name, value as i32);
        }
    }
    StoredImage { target, name, level: 0, layer: 0, format, samples, ..*image }
}

impl Copier {
    /// In the context that is current, which must be new and stay this one's.
    pub fn in_new_context() -> Copier {
        const CORNERS: &[f32; 6] = &[-1.0, -1.0, 3.0, -1.0, -1.0, 3.0];
        let mut framebuffers = [0; 2];
        // SAFETY: there is room for two names, and the corners are static.
        unsafe {
            glGenFramebuffers(2, framebuffers.as_mut_ptr());
            glVertexAttribPointer(0, 2, gl::FLOAT, 0, 0, CORNERS.as_ptr().cast());
            glEnableVertexAttribArray(0);
            glDisable(gl::DITHER);
            glPixelStorei(gl::UNPACK_ALIGNMENT, 1);
        }
        Copier {
            caps: Caps::query(),
            programs: HashMap::new(),
            framebuffers,
            textures: Vec::new(),
            parameters: Parameters::default(),
        }
    }

    /// Deletes what it has left in the share group. Its context must be current.
    pub fn close(self) {
        // SAFETY: these take no pointer.
        unsafe {
            for program in self.programs.into_values() {
                glDeleteProgram(program);
            }
            glFinish();
        }
    }

    fn texture(&mut self, image: &StoredImage, samples: u32, data: Option<(Form, &[u8])>) -> StoredImage {
        let made = texture_like(&self.caps, image, samples, data);
        self.textures.push(made.name);
        made
    }

    /// Binds a complete framebuffer with just this image, if the specification allows one.
    fn attach(&mut self, image: &StoredImage) -> Option<()> {
        if image.kind() == Some(Object::Texture) && self.caps.es3() {
            self.parameters.reach_level(image);
        } else if image.level > 0 && !self.caps.has("GL_OES_fbo_render_mipmap") {
            return None;
        }
        attach(gl::FRAMEBUFFER, self.framebuffers[0], image).then_some(())
    }

    /// Runs `work` and lets go of the image. Gives `None` if GL has raised an error.
    fn attempt<T>(&mut self, work: impl FnOnce(&mut Copier) -> Option<T>) -> Option<T> {
        query::error();
        let outcome = work(self);
        let is_sound = query::error() == 0;
        self.parameters.put_back();
        // SAFETY: the counts are the lists'.
        unsafe {
            glDeleteTextures(self.textures.len() as i32, self.textures.as_ptr());
            glDeleteFramebuffers(2, self.framebuffers.as_ptr());
            glGenFramebuffers(2, self.framebuffers.as_mut_ptr());
            glFinish();
        }
        self.textures.clear();
        outcome.filter(|_| is_sound)
    }

    /// Covers as much of the draw framebuffer as the image has. The shader may have one uniform, `ivec3 given`.
    fn draw(&mut self, image: &StoredImage, fragment: String, [x, y, z]: [u32; 3]) {
        let program = *self.programs.entry(fragment).or_insert_with_key(|fragment| link(fragment));
        // SAFETY: the name is terminated, and the corners are in place.
        unsafe {
            glUseProgram(program);
            glUniform3i(glGetUniformLocation(program, c"given".as_ptr()), x as i32, y as i32, z as i32);
            glViewport(0, 0, image.width as i32, image.height as i32);
            glDrawArrays(gl::TRIANGLES, 0, 3);
            // Mesa would look at the next texture that is bound, and crashes on some that are incomplete.
            glUseProgram(0);
        }
    }
}

fn link(fragment: &str) -> u32 {
    let vertex = match fragment.lines().next().filter(|line| line.starts_with("#version")) {
        Some(version) => format!("{version}\nin vec2 at; void main() {{ gl_Position = vec4(at, 0, 1); }}"),
        None => {
            "attribute vec2 at; varying vec2 uv; void main() { uv = at * 0.5 + 0.5; gl_Position = vec4(at, 0, 1); }"
                .into()
        }
    };
    crate::image_reader::link([&vertex, fragment])
}
