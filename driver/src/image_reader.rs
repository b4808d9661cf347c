//! Reads an EGLImage as a shader would see it, by drawing it in a private context.

use crate::{Caps, api::*, query, readback};
use std::ptr::{null, null_mut};
use tilelint_trace::{egl, gl, pixels::Transfer};

pub struct ImageReader {
    display: u64,
    context: u64,
}

impl ImageReader {
    pub fn new(display: u64) -> Option<ImageReader> {
        let wanted =
            [egl::RENDERABLE_TYPE, egl::OPENGL_ES2_BIT, egl::SURFACE_TYPE, 0, egl::NONE].map(|value| value as i32);
        let version = [egl::CONTEXT_CLIENT_VERSION, 2, egl::NONE].map(|value| value as i32);
        let (mut config, mut count) = (null_mut(), 0);
        // SAFETY: the lists are terminated, and there is room for one config.
        let context = unsafe {
            eglBindAPI(egl::OPENGL_ES_API);
            eglChooseConfig(display as _, wanted.as_ptr(), &mut config, 1, &mut count);
            eglCreateContext(display as _, config, null_mut(), version.as_ptr())
        };
        (!context.is_null()).then_some(ImageReader { display, context: context as u64 })
    }

    pub fn display(&self) -> u64 {
        self.display
    }

    /// The width, height and RGBA8 texels. The calling thread must have no context current.
    pub fn read(&self, image: u64, size: Option<(u32, u32)>) -> Option<(u32, u32, Vec<u8>)> {
        // SAFETY: EGL checks its handles, and `draw` needs only a current context.
        unsafe {
            if eglMakeCurrent(self.display as _, null_mut(), null_mut(), self.context as _) == 0 {
                return None;
            }
            let (mut textures, mut framebuffer, program) = ([0; 3], 0, glCreateProgram());
            glGenTextures(3, textures.as_mut_ptr());
            glGenFramebuffers(1, &mut framebuffer);
            glBindFramebuffer(gl::FRAMEBUFFER, framebuffer);
            let contents = draw(image, size, textures, program);
            glDeleteProgram(program);
            glDeleteFramebuffers(1, &framebuffer);
            glDeleteTextures(3, textures.as_ptr());
            eglReleaseThread();
            contents
        }
    }
}

unsafe fn draw(image: u64, size: Option<(u32, u32)>, textures: [u32; 3], program: u32) -> Option<(u32, u32, Vec<u8>)> {
    const VERTEX: &str =
        "attribute vec2 at; varying highp vec2 uv; void main() { uv = at * 0.5 + 0.5; gl_Position = vec4(at, 0, 1); }";
    const CORNERS: [f32; 6] = [-1.0, -1.0, 3.0, -1.0, -1.0, 3.0];
    let caps = Caps::query();
    let (target, sampler) = match caps.has("GL_OES_EGL_image_external") {
        true => {
            (gl::TEXTURE_EXTERNAL_OES, "#extension GL_OES_EGL_image_external : require\nuniform samplerExternalOES")
        }
        false => (gl::TEXTURE_2D, "uniform sampler2D"),
    };
    let fragment =
        format!("{sampler} image; varying highp vec2 uv; void main() {{ gl_FragColor = texture2D(image, uv); }}");
    // SAFETY: every pointer is to data of ours with the size given.
    unsafe {
        let (width, height) = size.unwrap_or_else(|| {
            glBindTexture(gl::TEXTURE_2D, textures[0]);
            glEGLImageTargetTexture2DOES(gl::TEXTURE_2D, image as _);
            let get = |pname| query::answer(|out| glGetTexLevelParameteriv(gl::TEXTURE_2D, 0, pname, out))[0] as u32;
            (get(gl::TEXTURE_WIDTH), get(gl::TEXTURE_HEIGHT))
        });
        glBindTexture(gl::TEXTURE_2D, textures[1]);
        glTexImage2D(
            gl::TEXTURE_2D,
            0,
            gl::RGBA as i32,
            width as i32,
            height as i32,
            0,
            gl::RGBA,
            gl::UNSIGNED_BYTE,
            null(),
        );
        glFramebufferTexture2D(gl::FRAMEBUFFER, gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, textures[1], 0);
        glBindTexture(target, textures[2]);
        glEGLImageTargetTexture2DOES(target, image as _);
        glTexParameteri(target, gl::TEXTURE_MIN_FILTER, gl::NEAREST as i32);
        glTexParameteri(target, gl::TEXTURE_MAG_FILTER, gl::NEAREST as i32);
        for (stage, source) in [(gl::VERTEX_SHADER, VERTEX), (gl::FRAGMENT_SHADER, &fragment)] {
            let shader = glCreateShader(stage);
            glShaderSource(shader, 1, &source.as_ptr().cast(), &(source.len() as i32));
            glCompileShader(shader);
            glAttachShader(program, shader);
            glDeleteShader(shader);
        }
        glBindAttribLocation(program, 0, c"at".as_ptr());
        glLinkProgram(program);
        glUseProgram(program);
        glVertexAttribPointer(0, 2, gl::FLOAT, 0, 0, CORNERS.as_ptr().cast());
        glEnableVertexAttribArray(0);
        glViewport(0, 0, width as i32, height as i32);
        glDrawArrays(gl::TRIANGLES, 0, 3);
        glUseProgram(0);
        let transfer = Transfer { width, height, depth: None, format: gl::RGBA, kind: gl::UNSIGNED_BYTE };
        let rgba = readback::pixels(&caps, 0, 0, &transfer);
        (query::error() == 0 && !rgba.is_empty()).then_some((width, height, rgba))
    }
}
