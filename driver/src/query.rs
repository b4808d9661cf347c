//! State of the current context.

use crate::{Caps, api::*};
use std::ffi::CStr;
use tilelint_trace::{Config, egl, gl, pixels::PixelStore};

/// Runs a getter with room for any fixed-size answer, and gives the first four values.
pub fn answer<T: Copy + Default>(get: impl FnOnce(*mut T)) -> [T; 4] {
    let mut values = [T::default(); 16];
    get(values.as_mut_ptr());
    [values[0], values[1], values[2], values[3]]
}

/// For a `pname` with a fixed number of values.
pub fn integers(pname: u32) -> [i32; 4] {
    // SAFETY: `answer` has room for them.
    answer(|out| unsafe { glGetIntegerv(pname, out) })
}

pub fn integer(pname: u32) -> u32 {
    integers(pname)[0] as u32
}

pub fn floats(pname: u32) -> [f32; 4] {
    // SAFETY: as in `integers`.
    answer(|out| unsafe { glGetFloatv(pname, out) })
}

pub fn indexed(pname: u32, index: u32) -> u32 {
    // SAFETY: as in `integers`.
    answer(|out| unsafe { glGetIntegeri_v(pname, index, out) })[0] as u32
}

pub fn indexed64(pname: u32, index: u32) -> u64 {
    // SAFETY: as in `integers`.
    answer(|out| unsafe { glGetInteger64i_v(pname, index, out) })[0] as u64
}

pub fn buffer_parameter(target: u32, pname: u32) -> u32 {
    // SAFETY: as in `integers`.
    answer(|out| unsafe { glGetBufferParameteriv(target, pname, out) })[0] as u32
}

pub fn program_parameter(program: u32, pname: u32) -> u32 {
    // SAFETY: as in `integers`.
    answer(|out| unsafe { glGetProgramiv(program, pname, out) })[0] as u32
}

pub fn is_enabled(capability: u32) -> bool {
    // SAFETY: takes no pointer.
    unsafe { glIsEnabled(capability) != 0 }
}

/// Takes the pending GL error.
pub fn error() -> u32 {
    // SAFETY: takes no pointer.
    unsafe { glGetError() }
}

pub fn string(name: u32) -> String {
    // SAFETY: the driver gives null or a terminated string.
    let text = unsafe { glGetString(name).as_ref().map(|first| CStr::from_ptr(std::ptr::from_ref(first).cast())) };
    text.map(|text| text.to_string_lossy().into_owned()).unwrap_or_default()
}

/// The buffer bound to a target that the context has.
pub fn bound_buffer(target: u32) -> u32 {
    integer(match target {
        gl::ARRAY_BUFFER => gl::ARRAY_BUFFER_BINDING,
        gl::ELEMENT_ARRAY_BUFFER => gl::ELEMENT_ARRAY_BUFFER_BINDING,
        gl::PIXEL_PACK_BUFFER => gl::PIXEL_PACK_BUFFER_BINDING,
        gl::PIXEL_UNPACK_BUFFER => gl::PIXEL_UNPACK_BUFFER_BINDING,
        gl::UNIFORM_BUFFER => gl::UNIFORM_BUFFER_BINDING,
        gl::TRANSFORM_FEEDBACK_BUFFER => gl::TRANSFORM_FEEDBACK_BUFFER_BINDING,
        gl::SHADER_STORAGE_BUFFER => gl::SHADER_STORAGE_BUFFER_BINDING,
        gl::ATOMIC_COUNTER_BUFFER => gl::ATOMIC_COUNTER_BUFFER_BINDING,
        gl::DRAW_INDIRECT_BUFFER => gl::DRAW_INDIRECT_BUFFER_BINDING,
        gl::DISPATCH_INDIRECT_BUFFER => gl::DISPATCH_INDIRECT_BUFFER_BINDING,
        gl::COPY_READ_BUFFER | gl::COPY_WRITE_BUFFER | gl::TEXTURE_BUFFER => target,
        _ => return 0,
    })
}

/// The buffers of an EGL config.
pub fn config(display: u64, config: u64) -> Config {
    let get = |attribute: u32| {
        let mut value = 0;
        // SAFETY: writes one value; EGL checks the handles.
        unsafe { eglGetConfigAttrib(display as _, config as _, attribute as i32, &mut value) };
        value as u32
    };
    if config == 0 {
        return Config::default();
    }
    // SAFETY: EGL gives null or a terminated string.
    let extensions =
        unsafe { eglQueryString(display as _, egl::EXTENSIONS as i32).as_ref().map(|text| CStr::from_ptr(text)) };
    let has_floats = extensions.is_some_and(|text| text.to_string_lossy().contains("EGL_EXT_pixel_format_float"));
    Config {
        rgba: [egl::RED_SIZE, egl::GREEN_SIZE, egl::BLUE_SIZE, egl::ALPHA_SIZE].map(get),
        depth: get(egl::DEPTH_SIZE),
        stencil: get(egl::STENCIL_SIZE),
        samples: get(egl::SAMPLES),
        float: has_floats && get(egl::COLOR_COMPONENT_TYPE_EXT) == egl::COLOR_COMPONENT_TYPE_FLOAT_EXT,
    }
}

impl Caps {
    /// The buffer bound for packing or unpacking pixels, or 0.
    pub fn pixel_buffer(&self, target: u32) -> u32 {
        if self.pixel_buffers { bound_buffer(target) } else { 0 }
    }

    pub fn unpack_state(&self) -> PixelStore {
        pixel_store(&PixelStore::UNPACK[..self.unpack_fields])
    }

    pub fn pack_state(&self) -> PixelStore {
        pixel_store(&PixelStore::PACK[..self.pack_fields])
    }
}

fn pixel_store(pnames: &[u32]) -> PixelStore {
    let mut store = PixelStore::default();
    for (field, pname) in store.fields().into_iter().zip(pnames) {
        *field = integer(*pname);
    }
    store
}
