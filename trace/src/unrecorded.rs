//! What `tlUnrecorded` facts say of work outside the recorded contexts.

pub const DESKTOP_GL: &str = "a desktop OpenGL or OpenVG context";
pub const GLES_1: &str = "a GLES 1 context";
pub const OTHER_CALLS: &str = "GL calls with no GLES 2 or 3 context current";

/// Whether what such a fact names can touch the recorded contexts' objects. Other contexts reach them only through
/// EGLImages, which are recorded, and an EGL command that is unknown draws nothing.
pub fn reaches_objects(what: &str) -> bool {
    ![DESKTOP_GL, GLES_1, OTHER_CALLS].contains(&what) && !what.starts_with("egl")
}
