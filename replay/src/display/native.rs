//! What the window systems have in common.

use libloading::Library;
use std::ffi::c_void;

/// A window system, whose windows can stand in for pbuffers.
pub trait Native {
    fn display(&self) -> *mut c_void;
    /// `visual` is a config's `EGL_NATIVE_VISUAL_ID`.
    fn create_window(&self, visual: u32, width: u32, height: u32) -> Option<usize>;
    fn destroy_window(&self, window: usize);
}

pub type WindowSystem = Option<Box<dyn Native>>;

/// It stays loaded, as the driver may call it until the process ends.
pub fn open_library(name: &str) -> Result<&'static Library, String> {
    // SAFETY: these are the system's libraries, whose initializers are sound.
    let library = unsafe { Library::new(name) }.map_err(|_| format!("{name} is not installed"))?;
    Ok(Box::leak(Box::new(library)))
}

/// # Safety
/// `T` must be the function's type, or a pointer for other symbols.
pub unsafe fn function<T: Copy>(library: &Library, name: &str) -> Result<T, String> {
    // SAFETY: passed on to the caller.
    unsafe { library.get::<T>(name.as_bytes()) }.map(|symbol| *symbol).map_err(|error| error.to_string())
}
