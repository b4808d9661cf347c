//! EGLImages: those of recorded textures are made again; those from outside get a texture that holds
//! their recorded contents.

use crate::contexts::Active;
use crate::{Display, Refusal, check_limit};
use khronos_egl as kegl;
use rustc_hash::FxHashMap;
use tilelint_driver::api::*;
use tilelint_trace::{Call, Config, Object, arg, egl, gl, limits};

pub struct Images<'d> {
    display: &'d Display,
    /// The driver's image for each recorded one.
    pub real: FxHashMap<u64, u64>,
    /// The texture and size behind each outside image.
    textures: FxHashMap<u64, (u32, [u32; 2])>,
    /// Owns those textures.
    context: Option<kegl::Context>,
}

impl<'d> Images<'d> {
    pub fn new(display: &'d Display) -> Self {
        Self { display, real: FxHashMap::default(), textures: FxHashMap::default(), context: None }
    }

    fn create(
        &mut self,
        recorded: u64,
        context: kegl::Context,
        target: u32,
        name: u32,
        attributes: &[u32],
    ) -> Result<(), Refusal> {
        check_limit("the number of images", self.real.len() + 1, limits::OBJECTS)?;
        let attributes: Vec<_> = attributes.iter().chain(&[egl::NONE]).map(|value| *value as i32).collect();
        // SAFETY: the list is terminated, and for these targets the buffer is a name.
        let image = unsafe {
            eglCreateImageKHR(
                self.display.handle.as_ptr(),
                context.as_ptr(),
                target,
                name as usize as _,
                attributes.as_ptr(),
            )
        };
        if image.is_null() {
            return Err("the driver cannot make an EGLImage of a texture or renderbuffer (EGL_KHR_gl_image)".into());
        }
        self.real.insert(recorded, image as u64);
        Ok(())
    }

    /// An `eglCreateImage` whose context is `active`.
    pub fn of_object(&mut self, active: &mut Active, call: &Call) -> Result<(), Refusal> {
        let kind = match call.u32(arg::target) {
            egl::GL_RENDERBUFFER => Object::Renderbuffer,
            egl::GL_TEXTURE_2D..=egl::GL_TEXTURE_CUBE_MAP_NEGATIVE_Z => Object::Texture,
            _ => return Ok(()),
        };
        let is_plain = |[key, _]: &&[u32; 2]| {
            matches!(*key, egl::GL_TEXTURE_LEVEL | egl::GL_TEXTURE_ZOFFSET | egl::IMAGE_PRESERVED)
        };
        let attributes: Vec<_> = call.attributes().iter().filter(is_plain).flatten().copied().collect();
        let name = active.object(kind, call.u32(arg::buffer), call)?;
        self.create(call.result(), active.binding.context.handle, call.u32(arg::target), name, &attributes)
    }

    /// A `tlImageContents` fact. It leaves no context current.
    pub fn fill(&mut self, fact: &Call) -> Result<(), Refusal> {
        let recorded = fact.word(arg::image);
        let size = [fact.u32(arg::width), fact.u32(arg::height)];
        let rgba = fact.bytes(arg::rgba);
        if u128::from(size[0]) * u128::from(size[1]) * 4 != rgba.len() as u128 || rgba.is_empty() {
            return Err("the image's size does not match its data".into());
        }
        let context = match self.context {
            Some(context) => context,
            None => *self.context.insert(self.display.create_context(
                &Config::default(),
                false,
                None,
                &[kegl::CONTEXT_CLIENT_VERSION, 2],
            )?),
        };
        self.display
            .egl
            .make_current(self.display.handle, None, None, Some(context))
            .map_err(|error| error.to_string())?;
        let known =
            self.textures.get(&recorded).filter(|(_, known_size)| *known_size == size).map(|(texture, _)| *texture);
        let [width, height] = size.map(|side| side as i32);
        let pixels = rgba.as_ptr().cast();
        let mut texture = known.unwrap_or(0);
        // SAFETY: the data has the size given, in a context with the default pixel store.
        unsafe {
            for (gone, _) in self.textures.extract_if(|image, _| !self.real.contains_key(image)).map(|(_, entry)| entry)
            {
                glDeleteTextures(1, &gone);
            }
            if known.is_some() && self.real.contains_key(&recorded) {
                glBindTexture(gl::TEXTURE_2D, texture);
                glTexSubImage2D(gl::TEXTURE_2D, 0, 0, 0, width, height, gl::RGBA, gl::UNSIGNED_BYTE, pixels);
            } else {
                glGenTextures(1, &mut texture);
                glBindTexture(gl::TEXTURE_2D, texture);
                glTexParameteri(gl::TEXTURE_2D, gl::TEXTURE_MIN_FILTER, gl::LINEAR as i32);
                glTexImage2D(gl::TEXTURE_2D, 0, gl::RGBA as i32, width, height, 0, gl::RGBA, gl::UNSIGNED_BYTE, pixels);
                self.textures.insert(recorded, (texture, size));
                self.create(recorded, context, egl::GL_TEXTURE_2D, texture, &[egl::IMAGE_PRESERVED, egl::TRUE])?;
            }
            glFinish();
        }
        self.display.release();
        Ok(())
    }

    /// A `tlImageKept` fact: the image goes on under another key, or with none it ends.
    pub fn keep(&mut self, recorded: u64, key: u64) {
        if key == 0 {
            return self.destroy(recorded);
        }
        self.destroy(key);
        if let Some(image) = self.real.remove(&recorded) {
            self.real.insert(key, image);
        }
        if let Some(texture) = self.textures.remove(&recorded) {
            self.textures.insert(key, texture);
        }
    }

    pub fn destroy(&mut self, recorded: u64) {
        if let Some(image) = self.real.remove(&recorded) {
            // SAFETY: we made it.
            unsafe { eglDestroyImageKHR(self.display.handle.as_ptr(), image as _) };
        }
    }
}

impl Drop for Images<'_> {
    fn drop(&mut self) {
        for recorded in self.real.keys().copied().collect::<Vec<_>>() {
            self.destroy(recorded);
        }
        if let Some(context) = self.context {
            _ = self.display.egl.destroy_context(self.display.handle, context);
        }
    }
}
