//! An app has no environment to set, no stderr and no working folder.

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
