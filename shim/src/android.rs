//! Android's GLES layer interface. Its loader hands us each function that comes next in the chain, so
//! nothing is preloaded or looked up. The interface is built everywhere, so that Linux can test it.

use crate::{loader, recording};
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr::null_mut;
use std::sync::OnceLock;
use tilelint_trace::Cmd;

type GetNext = unsafe extern "C" fn(layer: *mut c_void, name: *const c_char) -> *mut c_void;

/// Our id, and the loader's way to the functions below us.
static LAYER: OnceLock<(usize, GetNext)> = OnceLock::new();

/// For a function that we call ourselves, and that the loader has not handed us.
fn resolve(cmd: Cmd) -> *mut c_void {
    let (Some((layer, get_next)), Ok(name)) = (LAYER.get(), CString::new(cmd.name())) else { return null_mut() };
    // SAFETY: the loader gave both, and the name is terminated.
    unsafe { get_next(*layer as _, name.as_ptr()) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn AndroidGLESLayer_Initialize(layer: *mut c_void, get_next: Option<GetNext>) -> *mut c_void {
    if let Some(get_next) = get_next {
        LAYER.get_or_init(|| (layer as usize, get_next));
        // SAFETY: the loader looks functions up by name.
        unsafe { tilelint_driver::api::set_resolver(resolve) };
    }
    recording::process();
    null_mut()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn AndroidGLESLayer_GetProcAddress(name: *const c_char, next: *mut c_void) -> *mut c_void {
    // SAFETY: the loader gives a terminated name.
    let name = (!name.is_null()).then(|| unsafe { CStr::from_ptr(name) });
    // What a layer does not intercept must keep its address.
    let known = name.filter(|name| !next.is_null() && Cmd::named(name.to_bytes()).is_some());
    known.map_or(next, |name| loader::substitute(name, next))
}

/// An app has no environment to set, no stderr and no working folder.
#[cfg(target_os = "android")]
pub mod app {
    use std::ffi::{CStr, CString, OsStr, OsString, c_char};
    use std::os::unix::ffi::OsStrExt;
    use std::path::PathBuf;

    #[link(name = "log")]
    unsafe extern "C" {
        fn __android_log_write(priority: i32, tag: *const c_char, text: *const c_char) -> i32;
    }

    pub fn log(line: &str) {
        const INFO: i32 = 4;
        if let Ok(line) = CString::new(line) {
            // SAFETY: both strings are terminated.
            unsafe { __android_log_write(INFO, c"tilelint".as_ptr(), line.as_ptr()) };
        }
    }

    /// The property that stands for a variable: `debug.tilelint.frames` for `TILELINT_FRAMES`.
    pub fn property(variable: &str) -> Option<OsString> {
        let name = CString::new(format!("debug.{}", variable.to_lowercase().replacen('_', ".", 1))).ok()?;
        let mut value = [0u8; libc::PROP_VALUE_MAX as usize];
        // SAFETY: the name is terminated, and the value has the room that any property needs.
        unsafe { libc::__system_property_get(name.as_ptr(), value.as_mut_ptr().cast()) };
        Some(OsStr::from_bytes(CStr::from_bytes_until_nul(&value).ok()?.to_bytes()).into())
    }

    /// A file in the app's own folder. Its process has the name of its package, and perhaps `:` and more.
    pub fn default_output() -> Option<PathBuf> {
        let name = std::fs::read("/proc/self/cmdline").ok()?;
        let package = OsStr::from_bytes(name.split(|byte| matches!(byte, 0 | b':')).next()?);
        Some(PathBuf::from("/data/data").join(package))
            .filter(|folder| folder.is_dir())
            .map(|folder| folder.join("trace.tlt"))
    }
}
