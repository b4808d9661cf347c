//! Puts our wrappers in the way of programs that look the driver up themselves.
//!
//! A lookup finds a wrapper exactly where it would have found the driver's function without us.

use super::symbols::{loaded_symbol, module_of, own_dlsym, pin, real_dlsym};
use super::{exports::wrapper, glx, process, stubs};
use libc::{RTLD_DEFAULT, RTLD_NEXT};
use std::ffi::{CStr, c_char, c_void};
use std::ptr::null_mut;
use tilelint_driver::api;
use tilelint_trace::Cmd;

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

#[cfg(all(target_os = "linux", target_arch = "arm"))]
#[unsafe(naked)]
#[unsafe(no_mangle)]
unsafe extern "C" fn dlsym(handle: *mut c_void, name: *const c_char) -> *mut c_void {
    std::arch::naked_asm!(
        "push {{r0, r1, r4, lr}}", "bl {}", "mov ip, r0", "pop {{r0, r1, r4, lr}}", "mov r2, lr", "bx ip",
        sym choose_dlsym,
    )
}

unsafe extern "C" fn lookup(handle: *mut c_void, name: *const c_char, caller: *const c_void) -> *mut c_void {
    // SAFETY: `choose_dlsym` has read the name.
    let text = unsafe { CStr::from_ptr(name) };
    // SAFETY: the handle is the program's, or a special one.
    let find = |handle| unsafe { own_dlsym(handle, text) };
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
        process::set_up();
        let twin = Cmd::twin_of(name.to_bytes()).filter(|twin| !api::address(*twin).is_null());
        return if names_command(name) { stubs::stub(name, real, twin.map(wrapper)) } else { real };
    };
    match Cmd::named(name.to_bytes()) {
        _ if real == ours => {}
        // SAFETY: the driver gave it under this name.
        Some(cmd) => unsafe { api::provide(cmd, real) },
        None => glx::provide(name, real),
    }
    ours
}
