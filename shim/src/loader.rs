//! Finds the real driver, and puts our wrappers in the way of programs that look it up themselves.
//!
//! A lookup finds a wrapper exactly where it would have found the driver's function without us.

use crate::{exports::wrapper, glx, unknown};
use libc::{RTLD_DEFAULT, RTLD_LAZY, RTLD_NEXT, RTLD_NOLOAD};
use std::ffi::{CStr, CString, c_char, c_void};
use std::ptr::null_mut;
use tilelint_driver::api;
use tilelint_trace::{Cmd, Flags};

type Dlsym = unsafe extern "C" fn(*mut c_void, *const c_char) -> *mut c_void;

#[cfg(target_os = "android")]
fn real_dlsym() -> Dlsym {
    libc::dlsym
}

#[cfg(not(target_os = "android"))]
fn real_dlsym() -> Dlsym {
    use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
    static FOUND: AtomicPtr<c_void> = AtomicPtr::new(null_mut());
    let mut address = FOUND.load(Relaxed);
    for version in [c"GLIBC_2.34", c"GLIBC_2.17", c"GLIBC_2.2.5"] {
        if address.is_null() {
            // SAFETY: both strings are terminated.
            address = unsafe { libc::dlvsym(RTLD_NEXT, c"dlsym".as_ptr(), version.as_ptr()) };
            FOUND.store(address, Relaxed);
        }
    }
    // SAFETY: every glibc has `dlsym` under one of those versions.
    unsafe { std::mem::transmute::<*mut c_void, Dlsym>(address) }
}

/// The function that is to answer a `dlsym`. The C library's own must be entered by a jump, since it
/// looks at its return address to tell which library is asking.
unsafe extern "C" fn choose_dlsym(handle: *mut c_void, name: *const c_char) -> *const c_void {
    // SAFETY: the program gave a terminated name.
    let name = (!name.is_null()).then(|| unsafe { CStr::from_ptr(name) });
    let is_gl = name.is_some_and(|name| names_command(name) || glx::wrapper(name).is_some());
    if is_gl && handle != RTLD_NEXT { lookup as *const c_void } else { real_dlsym() as *const c_void }
}

fn names_command(name: &CStr) -> bool {
    let bytes = name.to_bytes();
    let rest = bytes.strip_prefix(b"gl").or(bytes.strip_prefix(b"egl"));
    rest.is_some_and(|rest| rest.first().is_some_and(|first| first.is_ascii_uppercase() && *first != b'X'))
}

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[unsafe(naked)]
#[unsafe(no_mangle)]
unsafe extern "C" fn dlsym(handle: *mut c_void, name: *const c_char) -> *mut c_void {
    std::arch::naked_asm!(
        "push rdi", "push rsi", "push rsi", "call {}", "pop rsi", "pop rsi", "pop rdi", "mov rdx, [rsp]", "jmp rax",
        sym choose_dlsym,
    )
}

#[cfg(all(target_os = "linux", target_arch = "aarch64"))]
#[unsafe(naked)]
#[unsafe(no_mangle)]
unsafe extern "C" fn dlsym(handle: *mut c_void, name: *const c_char) -> *mut c_void {
    std::arch::naked_asm!(
        "stp x29, x30, [sp, #-32]!", "stp x0, x1, [sp, #16]", "bl {}", "mov x16, x0",
        "ldp x0, x1, [sp, #16]", "ldp x29, x30, [sp], #32", "mov x2, x30", "br x16",
        sym choose_dlsym,
    )
}

fn module_of(address: *const c_void) -> Option<libc::Dl_info> {
    // SAFETY: `dladdr` takes any address, and fills the plain struct.
    unsafe {
        let mut info = std::mem::zeroed();
        (libc::dladdr(address, &mut info) != 0).then_some(info)
    }
}

/// A symbol of a library that is loaded already, or null.
fn loaded_symbol(library: *const c_char, name: &CStr) -> *mut c_void {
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
fn pin(address: *mut c_void) {
    if let Some(module) = module_of(address) {
        // SAFETY: the loader gave the name.
        unsafe { libc::dlopen(module.dli_fname, RTLD_LAZY | RTLD_NOLOAD) };
    }
}

unsafe extern "C" fn lookup(handle: *mut c_void, name: *const c_char, caller: *const c_void) -> *mut c_void {
    // SAFETY: `choose_dlsym` has read the name; the handle is the program's.
    let (text, find) = unsafe { (CStr::from_ptr(name), |handle| real_dlsym()(handle, name)) };
    let ours = own_wrapper(text);
    let is_ours = |address: *mut c_void| ours == Some(address);
    let caller = module_of(caller);
    let mut real = find(handle);
    if is_ours(real) {
        real = find(RTLD_NEXT);
    }
    if let Some(caller) = caller.filter(|_| real.is_null() && handle == RTLD_DEFAULT) {
        // A plugin's default scope also holds the libraries that it links to.
        real = Some(loaded_symbol(caller.dli_fname, text)).filter(|found| !is_ours(*found)).unwrap_or(null_mut());
        if real.is_null() {
            // Fails again, to leave `dlerror` set.
            return find(RTLD_NEXT);
        }
    }
    if real.is_null() {
        return real;
    }
    // Another interposer, which we call and which now seeks the driver, must not be sent back to us.
    let next = ours.and_then(|_| module_of(find(RTLD_NEXT)));
    let is_interposer = next.zip(caller).is_some_and(|(next, caller)| next.dli_fbase == caller.dli_fbase);
    pin(real);
    // SAFETY: clears the errors of our own lookups.
    unsafe { libc::dlerror() };
    if is_interposer { real } else { substitute(text, real) }
}

/// The address of our wrapper, if we have one of that name.
fn own_wrapper(name: &CStr) -> Option<*mut c_void> {
    Cmd::named(name.to_bytes()).map(wrapper).filter(|address| !address.is_null()).or_else(|| glx::wrapper(name))
}

/// What to hand the program in place of the driver's function `real`.
pub fn substitute(name: &CStr, real: *mut c_void) -> *mut c_void {
    let Some(ours) = own_wrapper(name) else {
        return if names_command(name) { unknown::watch(name, real) } else { real };
    };
    match Cmd::named(name.to_bytes()) {
        _ if real == ours => {}
        // SAFETY: the driver gave it under this name.
        Some(cmd) => unsafe { api::provide(cmd, real) },
        None => glx::provide(name, real),
    }
    ours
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
    find_real(&name, wrapper(cmd), libraries, by_egl)
}

/// Looks behind us, then in `libraries`, then asks the driver itself.
pub fn find_real(
    name: &CStr,
    ours: *mut c_void,
    libraries: [&CStr; 2],
    ask: impl FnOnce() -> *mut c_void,
) -> *mut c_void {
    // SAFETY: the names are terminated.
    let found = unsafe {
        std::iter::once(real_dlsym()(RTLD_NEXT, name.as_ptr()))
            .chain(libraries.iter().map(|library| loaded_symbol(library.as_ptr(), name)))
            .chain(std::iter::once_with(ask))
            // A plugin may have linked to us where it would have brought the library in.
            .chain(std::iter::once_with(|| {
                libc::dlopen(libraries[0].as_ptr(), RTLD_LAZY);
                loaded_symbol(libraries[0].as_ptr(), name)
            }))
            .find(|address| !address.is_null() && *address != ours)
    };
    found.inspect(|address| pin(*address));
    // SAFETY: clears the errors of our own lookups.
    unsafe { libc::dlerror() };
    found.unwrap_or(null_mut())
}
