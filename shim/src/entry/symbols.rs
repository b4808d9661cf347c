//! Finds the real driver's functions.

use crate::capture::modules::is_ours;
use libc::{RTLD_LAZY, RTLD_NEXT, RTLD_NOLOAD};
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr::null_mut;
use tilelint_driver::api;
use tilelint_trace::{Cmd, Flags};

type Dlsym = unsafe extern "C" fn(*mut c_void, *const c_char) -> *mut c_void;

#[cfg(target_os = "android")]
pub fn real_dlsym() -> Dlsym {
    libc::dlsym
}

#[cfg(not(target_os = "android"))]
pub fn real_dlsym() -> Dlsym {
    use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
    static FOUND: AtomicPtr<c_void> = AtomicPtr::new(null_mut());
    let mut address = FOUND.load(Relaxed);
    for version in [c"GLIBC_2.34", c"GLIBC_2.17", c"GLIBC_2.4", c"GLIBC_2.2.5"] {
        if address.is_null() {
            // SAFETY: both strings are terminated.
            address = unsafe { libc::dlvsym(RTLD_NEXT, c"dlsym".as_ptr(), version.as_ptr()) };
            FOUND.store(address, Relaxed);
        }
    }
    // SAFETY: every glibc has `dlsym` under one of those versions.
    unsafe { std::mem::transmute::<*mut c_void, Dlsym>(address) }
}

pub fn module_of(address: *const c_void) -> Option<libc::Dl_info> {
    // SAFETY: `dladdr` takes any address, and fills the plain struct.
    unsafe {
        let mut info = std::mem::zeroed();
        (libc::dladdr(address, &mut info) != 0).then_some(info)
    }
}

/// A symbol of a library that is loaded already, or null.
pub fn loaded_symbol(library: *const c_char, name: &CStr) -> *mut c_void {
    // SAFETY: the names are terminated, and whoever loaded the library keeps it loaded.
    unsafe {
        let handle = libc::dlopen(library, RTLD_LAZY | RTLD_NOLOAD);
        if handle.is_null() {
            return null_mut();
        }
        let address = real_dlsym()(handle, name.as_ptr());
        libc::dlclose(handle);
        address
    }
}

/// Keeps the library with this function loaded, as we keep its address for good.
pub fn pin(address: *mut c_void) {
    if let Some(module) = module_of(address) {
        // SAFETY: the loader gave the name.
        unsafe { libc::dlopen(module.dli_fname, RTLD_LAZY | RTLD_NOLOAD) };
    }
}

/// Finds the driver's function for a wrapper that the program reached by linking, or that we need.
pub fn resolve(cmd: Cmd) -> *mut c_void {
    let Ok(name) = CString::new(cmd.name()) else { return null_mut() };
    let libraries = match cmd.spec().has(Flags::EGL) {
        true => [c"libEGL.so.1", c"libEGL.so"],
        false => [c"libGLESv2.so.2", c"libGLESv2.so"],
    };
    let by_egl = || match cmd {
        Cmd::eglGetProcAddress => null_mut(),
        // SAFETY: the name is terminated.
        _ => unsafe { api::eglGetProcAddress(name.as_ptr()) },
    };
    find_real(&name, libraries, by_egl)
}

/// A lookup of our own. `RTLD_NEXT` goes by the return address, so this must not become a tail call.
///
/// # Safety
/// `handle` is one that `dlsym` takes.
pub unsafe fn own_dlsym(handle: *mut c_void, name: &CStr) -> *mut c_void {
    // SAFETY: the caller's promise.
    std::hint::black_box(unsafe { real_dlsym()(handle, name.as_ptr()) })
}

/// Looks behind us, then in `libraries`, then asks the driver itself.
pub fn find_real(name: &CStr, libraries: [&CStr; 2], ask: impl FnOnce() -> *mut c_void) -> *mut c_void {
    // SAFETY: the names are terminated.
    let found = unsafe {
        std::iter::once(own_dlsym(RTLD_NEXT, name))
            .chain(libraries.iter().map(|library| loaded_symbol(library.as_ptr(), name)))
            .chain(std::iter::once_with(ask))
            // A plugin may have linked to us where it would have brought the library in.
            .chain(std::iter::once_with(|| {
                libc::dlopen(libraries[0].as_ptr(), RTLD_LAZY);
                loaded_symbol(libraries[0].as_ptr(), name)
            }))
            .find(|address| !address.is_null() && !is_ours(*address as usize))
    };
    found.inspect(|address| pin(*address));
    // SAFETY: clears the errors of our own lookups.
    unsafe { libc::dlerror() };
    found.unwrap_or(null_mut())
}
