//! Android's GLES layer interface. Its loader hands us each function that comes next in the chain, so
//! nothing is preloaded or looked up. The interface is built everywhere, so that Linux can test it.

use super::{loader, process};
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
    process::set_up();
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
