use crate::query;
use tilelint_trace::{GlesVersion, gl};

/// What a context offers.
#[derive(Clone, Debug)]
pub struct Caps {
    pub version: GlesVersion,
    pub version_text: String,
    pub renderer: String,
    pub extensions: String,
    pub vertex_attributes: u32,
    pub(crate) instancing: bool,
    pub(crate) pixel_buffers: bool,
    /// How many of `PixelStore::UNPACK` and `PixelStore::PACK` exist.
    pub(crate) unpack_fields: usize,
    pub(crate) pack_fields: usize,
}

impl Caps {
    /// Asks the current context.
    pub fn query() -> Caps {
        let version_text = query::string(gl::VERSION);
        let extensions = query::string(gl::EXTENSIONS);
        let version = GlesVersion::parse(&version_text);
        let es3 = version >= GlesVersion::ES3;
        let has = |ending: &str| extensions.split(' ').any(|name| name.ends_with(ending));
        Caps {
            renderer: query::string(gl::RENDERER),
            vertex_attributes: query::integer(gl::MAX_VERTEX_ATTRIBS).min(32),
            instancing: es3 || has("_instanced_arrays"),
            pixel_buffers: es3 || has("GL_NV_pixel_buffer_object"),
            unpack_fields: if es3 { 6 } else { 1 + 3 * usize::from(has("GL_EXT_unpack_subimage")) },
            pack_fields: 1 + 3 * usize::from(es3 || has("GL_NV_pack_subimage")),
            version,
            version_text,
            extensions,
        }
    }

    pub fn has(&self, extension: &str) -> bool {
        self.extensions.split(' ').any(|name| name == extension)
    }

    pub fn es3(&self) -> bool {
        self.version >= GlesVersion::ES3
    }

    pub fn es31(&self) -> bool {
        self.version >= GlesVersion::ES31
    }

    /// The target that binds a framebuffer for reading alone if it can, and the `pname` of that binding.
    pub fn read_framebuffer(&self) -> (u32, u32) {
        if self.es3() || self.extensions.contains("_framebuffer_blit") {
            (gl::READ_FRAMEBUFFER, gl::READ_FRAMEBUFFER_BINDING)
        } else {
            (gl::FRAMEBUFFER, gl::FRAMEBUFFER_BINDING)
        }
    }
}
