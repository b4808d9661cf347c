//! Reads an EGLImage as a shader would see it, by drawing it in a private context.

use crate::{Caps, api::*, query, readback};
use std::ptr::{null, null_mut};
use tilelint_trace::{egl, gl, pixels::Transfer};

pub struct ImageReader {
    display: u64,
    context: u64,
    /// Textures to delete when the context is next current.
    released: Vec<u32>,
}

/// A texture of the reader's that shows an image, and goes on doing so when the image's handle is destroyed.
#[derive(Clone, Copy)]
pub struct Sibling {
    texture: u32,
    pub width: u32,
    pub height: u32,
}

impl ImageReader {
    pub fn new(display: u64) -> Option<ImageReader> {
        let wanted =
            [egl::RENDERABLE_TYPE, egl::OPENGL_ES2_BIT, egl::SURFACE_TYPE, 0, egl::NONE].map(|value| value as i32);
        let version = [egl::CONTEXT_CLIENT_VERSION, 2, egl::NONE].map(|value| value as i32);
        let mut config = null_mut();
        let mut count = 0;
        // SAFETY: the lists are terminated, and there is room for one config.
        let context = unsafe {
            eglBindAPI(egl::OPENGL_ES_API);
            eglChooseConfig(display as _, wanted.as_ptr(), &mut config, 1, &mut count);
            eglCreateContext(display as _, config, null_mut(), version.as_ptr())
        };
        (!context.is_null()).then_some(ImageReader { display, context: context as u64, released: Vec::new() })
    }

    pub fn display(&self) -> u64 {
        self.display
    }

    /// The calling thread must have no context current, here and in `read`.
    pub fn hold(&mut self, image: u64, size: Option<(u32, u32)>) -> Option<Sibling> {
        // SAFETY: a context is current, and the driver checks the image's handle.
        self.in_context(|caps| unsafe {
            let size = size.or_else(|| size_as_2d(image)).or_else(|| size_as_renderbuffer(image));
            let texture = texture_of(target(caps), image)?;
            let sibling =
                size.or_else(|| size_in_shader(caps)).map(|(width, height)| Sibling { texture, width, height });
            if sibling.is_none() {
                glDeleteTextures(1, &texture);
            }
            sibling
        })
    }

    /// Its RGBA8 texels.
    pub fn read(&mut self, sibling: Sibling) -> Option<Vec<u8>> {
        const VERTEX: &str = "attribute vec2 at; varying highp vec2 uv; void main() { uv = at * 0.5 + 0.5; gl_Position = vec4(at, 0, 1); }";
        self.in_context(|caps| {
            let sampler = match target(caps) {
                gl::TEXTURE_2D => "uniform sampler2D",
                _ => "#extension GL_OES_EGL_image_external : require\nuniform samplerExternalOES",
            };
            let fragment = format!(
                "{sampler} image; varying highp vec2 uv; void main() {{ gl_FragColor = texture2D(image, uv); }}"
            );
            // SAFETY: a context is current.
            unsafe { draw(caps, sibling, [VERTEX, &fragment]) }
        })
    }

    pub fn release(&mut self, sibling: Option<Sibling>) {
        self.released.extend(sibling.map(|sibling| sibling.texture));
    }

    fn in_context<T>(&mut self, work: impl FnOnce(&Caps) -> Option<T>) -> Option<T> {
        // SAFETY: EGL checks its handles, and the count is the list's.
        unsafe {
            if eglMakeCurrent(self.display as _, null_mut(), null_mut(), self.context as _) == 0 {
                return None;
            }
            glDeleteTextures(self.released.len() as i32, self.released.as_ptr());
            self.released.clear();
            let caps = Caps::query();
            query::error();
            let done = work(&caps);
            eglReleaseThread();
            done
        }
    }
}

fn target(caps: &Caps) -> u32 {
    if caps.has("GL_OES_EGL_image_external") { gl::TEXTURE_EXTERNAL_OES } else { gl::TEXTURE_2D }
}

/// A new texture that shows the image. It is left bound.
unsafe fn texture_of(target: u32, image: u64) -> Option<u32> {
    let mut texture = 0;
    // SAFETY: there is room for one name.
    unsafe {
        glGenTextures(1, &mut texture);
        glBindTexture(target, texture);
        glEGLImageTargetTexture2DOES(target, image as _);
        if query::error() != 0 {
            glDeleteTextures(1, &texture);
            return None;
        }
        glTexParameteri(target, gl::TEXTURE_MIN_FILTER, gl::NEAREST as i32);
        glTexParameteri(target, gl::TEXTURE_MAG_FILTER, gl::NEAREST as i32);
    }
    Some(texture)
}

unsafe fn size_as_2d(image: u64) -> Option<(u32, u32)> {
    // SAFETY: `answer` has room for a level's parameter.
    unsafe {
        let texture = texture_of(gl::TEXTURE_2D, image)?;
        let get = |pname| query::answer(|out| glGetTexLevelParameteriv(gl::TEXTURE_2D, 0, pname, out))[0] as u32;
        let size = (get(gl::TEXTURE_WIDTH), get(gl::TEXTURE_HEIGHT));
        glDeleteTextures(1, &texture);
        (query::error() == 0 && size.0 > 0).then_some(size)
    }
}

unsafe fn size_as_renderbuffer(image: u64) -> Option<(u32, u32)> {
    let mut renderbuffer = 0;
    // SAFETY: there is room for one name, and `answer` has room for a parameter.
    unsafe {
        glGenRenderbuffers(1, &mut renderbuffer);
        glBindRenderbuffer(gl::RENDERBUFFER, renderbuffer);
        glEGLImageTargetRenderbufferStorageOES(gl::RENDERBUFFER, image as _);
        let get = |pname| query::answer(|out| glGetRenderbufferParameteriv(gl::RENDERBUFFER, pname, out))[0] as u32;
        let size = (get(gl::RENDERBUFFER_WIDTH), get(gl::RENDERBUFFER_HEIGHT));
        glDeleteRenderbuffers(1, &renderbuffer);
        (query::error() == 0 && size.0 > 0).then_some(size)
    }
}

/// Of the external texture that is bound. A YUV image may bind as no other kind, and only a shader can ask its size.
unsafe fn size_in_shader(caps: &Caps) -> Option<(u32, u32)> {
    const VERTEX: &str = "#version 300 es\nin vec2 at; void main() { gl_Position = vec4(at, 0, 1); }";
    const FRAGMENT: &str = "#version 300 es\n#extension GL_OES_EGL_image_external_essl3 : require\n\
        precision highp float; precision highp int; uniform samplerExternalOES image; out vec4 bytes; \
        void main() { ivec2 size = textureSize(image, 0); bytes = vec4(size & 255, size >> 8) / 255.0; }";
    if !caps.has("GL_OES_EGL_image_external_essl3") {
        return None;
    }
    let pixel = Sibling { texture: query::integer(gl::TEXTURE_BINDING_EXTERNAL_OES), width: 1, height: 1 };
    // SAFETY: a context is current.
    let bytes = unsafe { draw(caps, pixel, [VERTEX, FRAGMENT]) }?;
    let side = |at: usize| u32::from(bytes[at]) | u32::from(bytes[at + 2]) << 8;
    // llvmpipe gives no height.
    (side(0) > 0 && side(1) > 0).then(|| (side(0), side(1)))
}

/// What these shaders make of the texture, at its size.
unsafe fn draw(caps: &Caps, sibling: Sibling, shaders: [&str; 2]) -> Option<Vec<u8>> {
    const CORNERS: [f32; 6] = [-1.0, -1.0, 3.0, -1.0, -1.0, 3.0];
    let Sibling { texture, width, height } = sibling;
    let mut color = 0;
    let mut framebuffer = 0;
    let sides = [width as i32, height as i32];
    // SAFETY: every pointer is to data of ours with the size given.
    unsafe {
        glGenTextures(1, &mut color);
        glBindTexture(gl::TEXTURE_2D, color);
        glTexImage2D(gl::TEXTURE_2D, 0, gl::RGBA as i32, sides[0], sides[1], 0, gl::RGBA, gl::UNSIGNED_BYTE, null());
        glGenFramebuffers(1, &mut framebuffer);
        glBindFramebuffer(gl::FRAMEBUFFER, framebuffer);
        glFramebufferTexture2D(gl::FRAMEBUFFER, gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, color, 0);
        glBindTexture(target(caps), texture);
        let program = link(shaders);
        glUseProgram(program);
        glVertexAttribPointer(0, 2, gl::FLOAT, 0, 0, CORNERS.as_ptr().cast());
        glEnableVertexAttribArray(0);
        glViewport(0, 0, sides[0], sides[1]);
        glDrawArrays(gl::TRIANGLES, 0, 3);
        let transfer = Transfer { width, height, depth: None, format: gl::RGBA, kind: gl::UNSIGNED_BYTE };
        let rgba = readback::pixels(caps, 0, 0, &transfer);
        glUseProgram(0);
        glDeleteProgram(program);
        glDeleteFramebuffers(1, &framebuffer);
        glDeleteTextures(1, &color);
        (query::error() == 0 && !rgba.is_empty()).then_some(rgba)
    }
}

/// A program of a vertex and a fragment shader, with its input `at` in location 0.
pub(crate) fn link(shaders: [&str; 2]) -> u32 {
    // SAFETY: each source has the length given, and the name is terminated.
    unsafe {
        let program = glCreateProgram();
        for (stage, source) in [gl::VERTEX_SHADER, gl::FRAGMENT_SHADER].into_iter().zip(shaders) {
            let shader = glCreateShader(stage);
            glShaderSource(shader, 1, &source.as_ptr().cast(), &(source.len() as i32));
            glCompileShader(shader);
            glAttachShader(program, shader);
            glDeleteShader(shader);
        }
        glBindAttribLocation(program, 0, c"at".as_ptr());
        glLinkProgram(program);
        program
    }
}
