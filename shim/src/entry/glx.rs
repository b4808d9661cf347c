//! GLES contexts that are made through GLX, as GTK makes them on X11. Each GLX call that matters is
//! recorded as the EGL call that does the same, so the rest of tilelint knows only EGL.

use super::{loader, process, symbols};
use crate::capture::context::{EGL, Glx, Platform};
use crate::capture::passing::{Passing, guarded};
use crate::capture::{calls::record, egl as contexts, surfaces, thread::Thread};
use crate::lock;
use crate::sink::{notes, status};
use std::ffi::{CStr, c_char, c_void};
use std::sync::Once;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use std::time::{Duration, Instant};
use tilelint_driver::api::Word;
use tilelint_trace::{Cmd, Config, Extras, Flags, egl, notes::Note};

const CONTEXT_MAJOR_VERSION: i32 = 0x2091;
const CONTEXT_PROFILE_MASK: i32 = 0x9126;
const ES_PROFILE_BIT: i32 = 4;
const GLX: Platform =
    Platform::Glx(&Glx { size, make_current, create_context, destroy_context: real::glXDestroyContext });
const WIDTH: i32 = 0x801D;
const HEIGHT: i32 = 0x801E;
const BACK_BUFFER_AGE: i32 = 0x20F4;

/// An argument's type in C. Handles are `u64` here, as in a trace.
trait InC {
    type Type: Word;
}

macro_rules! in_c {
    ($($ours:ty => $theirs:ty),*) => { $(impl InC for $ours { type Type = $theirs; })* };
}
in_c!(u64 => usize, i32 => i32, () => (), *mut u32 => Self, *const i32 => Self, *const c_char => Self, *mut c_void => Self);

fn convert<To: Word>(value: impl Word) -> To {
    To::from_word(value.to_word())
}

/// Defines the real function in `real`, and a wrapper with the given body.
macro_rules! glx {
    ($(fn $name:ident($($arg:ident: $ty:ty),*) -> $result:ty $($body:block)?;)*) => {
        /// The driver's functions, in the order of `NAMES`.
        static ADDRESSES: [AtomicPtr<c_void>; NAMES.len()] = [const { AtomicPtr::new(std::ptr::null_mut()) }; NAMES.len()];
        const NAMES: &[&str] = &[$(stringify!($name)),*];

        #[allow(non_snake_case, clippy::unused_unit)]
        mod real {
            use super::*;
            $(pub unsafe fn $name($($arg: $ty),*) -> $result {
                // SAFETY: the address is null or has this signature; the caller answers for the arguments.
                unsafe {
                    let function = std::mem::transmute::<*mut c_void, Option<unsafe extern "C" fn($(<$ty as InC>::Type),*) -> <$result as InC>::Type>>(address(stringify!($name)));
                    function.map_or(Word::from_word(0), |function| convert(function($(convert($arg)),*)))
                }
            })*
        }

        $(
            #[allow(clippy::unused_unit)]
            #[unsafe(no_mangle)]
            unsafe extern "C" fn $name($($arg: <$ty as InC>::Type),*) -> <$result as InC>::Type {
                $(let $arg: $ty = convert($arg);)*
                // SAFETY: the program answers for its arguments.
                convert(unsafe { glx!(@body $($body)? or real::$name($($arg),*)) })
            }
        )*

        /// The address of our wrapper, if we have one of that name.
        pub fn wrapper(name: &CStr) -> Option<*mut c_void> {
            Some([$($name as *mut c_void),*][NAMES.iter().position(|own| own.as_bytes() == name.to_bytes())?])
        }
    };
    (@body $body:block or $otherwise:expr) => { $body };
    (@body or $otherwise:expr) => { $otherwise };
}

glx! {
    fn glXGetFBConfigAttrib(display: u64, config: u64, attribute: i32, value: *mut u32) -> i32;
    fn glXGetProcAddress(name: *const c_char) -> *mut c_void {
        substituted(name, real::glXGetProcAddress(name))
    };
    fn glXGetProcAddressARB(name: *const c_char) -> *mut c_void {
        substituted(name, real::glXGetProcAddressARB(name))
    };
    fn glXCreateContextAttribsARB(display: u64, config: u64, share: u64, direct: i32, attributes: *const i32) -> u64 {
        let context = real::glXCreateContextAttribsARB(display, config, share, direct, attributes);
        let pairs = (0..).map(|n| attributes.wrapping_add(2 * n)).take_while(|key| context != 0 && !attributes.is_null() && **key != 0);
        let given = |name: i32| pairs.clone().find(|key| **key == name).map_or(0, |key| *key.add(1));
        if given(CONTEXT_PROFILE_MASK) & ES_PROFILE_BIT != 0 && given(CONTEXT_MAJOR_VERSION) >= 2 {
            let attributes = [egl::CONTEXT_MAJOR_VERSION, given(CONTEXT_MAJOR_VERSION) as u32, egl::NONE];
            note(|thread| {
                contexts::register(thread, GLX, display, share, context, describe(display, config));
                as_egl(thread, Cmd::eglCreateContext, &[display, config, share, attributes.as_ptr() as u64], context);
            });
        }
        context
    };
    fn glXDestroyContext(display: u64, context: u64) -> () {
        note(|thread| as_egl(thread, Cmd::eglDestroyContext, &[display, context], 1));
        real::glXDestroyContext(display, context)
    };
    fn glXMakeCurrent(display: u64, drawable: u64, context: u64) -> i32 {
        made_current(real::glXMakeCurrent(display, drawable, context), [display, drawable, drawable, context])
    };
    fn glXMakeContextCurrent(display: u64, draw: u64, read: u64, context: u64) -> i32 {
        made_current(real::glXMakeContextCurrent(display, draw, read, context), [display, draw, read, context])
    };
    fn glXCreatePbuffer(display: u64, config: u64, attributes: *const i32) -> u64 {
        let pbuffer = real::glXCreatePbuffer(display, config, attributes);
        if pbuffer != 0 {
            note(|thread| surfaces::created(&mut thread.log, GLX, display, describe(display, config), pbuffer, false));
        }
        pbuffer
    };
    fn glXDestroyPbuffer(display: u64, pbuffer: u64) -> () {
        note(|thread| as_egl(thread, Cmd::eglDestroySurface, &[display, pbuffer], 1));
        real::glXDestroyPbuffer(display, pbuffer)
    };
    fn glXDestroyWindow(display: u64, window: u64) -> () {
        note(|thread| as_egl(thread, Cmd::eglDestroySurface, &[display, window], 1));
        real::glXDestroyWindow(display, window)
    };
    fn glXQueryDrawable(display: u64, drawable: u64, attribute: i32, value: *mut u32) -> () {
        real::glXQueryDrawable(display, drawable, attribute, value);
        if attribute == BACK_BUFFER_AGE {
            note(|thread| as_egl(thread, Cmd::eglQuerySurface, &[display, drawable, egl::BUFFER_AGE_EXT.into(), value as u64], 1));
        }
    };
    fn glXWaitGL() -> () {
        blocking(Cmd::eglWaitGL, &[], || real::glXWaitGL())
    };
    fn glXSwapBuffers(display: u64, drawable: u64) -> () {
        blocking(Cmd::eglSwapBuffers, &[display, drawable], || real::glXSwapBuffers(display, drawable))
    };
}

fn slot(name: &[u8]) -> Option<&'static AtomicPtr<c_void>> {
    ADDRESSES.get(NAMES.iter().position(|own| own.as_bytes() == name)?)
}

/// Takes the driver's function of that name, unless there is one already.
pub fn provide(name: &CStr, address: *mut c_void) {
    slot(name.to_bytes()).inspect(|slot| _ = slot.compare_exchange(std::ptr::null_mut(), address, Relaxed, Relaxed));
}

fn address(name: &str) -> *mut c_void {
    let Some((slot, text)) = slot(name.as_bytes()).zip(std::ffi::CString::new(name).ok()) else {
        return std::ptr::null_mut();
    };
    if slot.load(Relaxed).is_null() {
        let by_glx = || {
            if name == "glXGetProcAddressARB" {
                std::ptr::null_mut()
            } else {
                // SAFETY: the name is terminated.
                unsafe { real::glXGetProcAddressARB(text.as_ptr()) }
            }
        };
        slot.store(symbols::find_real(&text, [c"libGL.so.1", c"libGLX.so.0"], by_glx), Relaxed);
    }
    slot.load(Relaxed)
}

unsafe fn substituted(name: *const c_char, found: *mut c_void) -> *mut c_void {
    // SAFETY: the driver has found a function by this name.
    if found.is_null() { found } else { loader::substitute(unsafe { CStr::from_ptr(name) }, found) }
}

/// Does our own work, unless the recording has stopped or the driver is calling us.
fn note(work: impl FnOnce(&mut Thread)) {
    process::set_up();
    Thread::with(|thread| guarded(|| (!status::has_stopped()).then(|| work(thread))));
}

fn as_egl(thread: &mut Thread, cmd: Cmd, words: &[u64], result: u64) {
    let call = Passing { spec: cmd.spec(), words, extras: Extras { result, ..Extras::default() }, error: 0 };
    if call.spec.has(Flags::RELEASES) {
        contexts::after(thread, &call);
    }
    record(&mut thread.log, None, &call, false);
}

fn made_current(result: i32, words @ [display, draw, read, context]: [u64; 4]) -> i32 {
    note(|thread| {
        let config = lock(&EGL).config_of(context);
        if result != 0 && context != 0 && config.is_none() {
            static NOTED: Once = Once::new();
            NOTED.call_once(|| notes::leave(Note::DesktopGl));
        }
        if result == 0 || (config.is_none() && thread.context.is_none()) {
            return;
        }
        // GLX draws to plain windows, which no call announces; they have their context's config.
        for (drawable, config) in
            [draw, read].into_iter().filter(|drawable| *drawable != 0).filter_map(|drawable| Some((drawable, config?)))
        {
            if !lock(&EGL).surfaces.contains_key(&drawable) {
                surfaces::created(&mut thread.log, GLX, display, config, drawable, true);
            }
        }
        contexts::make_current(thread, draw, read, context);
        as_egl(thread, Cmd::eglMakeCurrent, &words, 1);
    });
    result
}

fn blocking(cmd: Cmd, words: &[u64], run: impl Fn()) {
    let recorded = Thread::with(|thread| {
        let mut call = Passing { spec: cmd.spec(), words, extras: Extras { result: 1, ..Extras::default() }, error: 0 };
        if thread.context.is_none() || !thread.log.is_open() || status::has_stopped() {
            return run();
        }
        thread.paced(call.spec, |thread| {
            guarded(|| {
                call.extras.site = thread.site(cmd, false);
                surfaces::before(&mut thread.log, thread.context.as_deref_mut(), &call);
            });
            let start = Instant::now();
            run();
            call.extras.duration = start.elapsed();
            guarded(|| {
                contexts::after(thread, &call);
                record(&mut thread.log, None, &call, false);
            });
            Duration::ZERO
        });
    });
    recorded.unwrap_or_else(run);
}

fn describe(display: u64, config: u64) -> Config {
    const RED_SIZE: i32 = 8;
    const SAMPLES: i32 = 100_001;
    let get = |attribute: i32| {
        let mut value = 0;
        // SAFETY: writes one value, for a config that the driver has just accepted.
        unsafe { real::glXGetFBConfigAttrib(display, config, attribute, &mut value) };
        value
    };
    // Green, blue, alpha, depth and stencil follow red.
    let [red, green, blue, alpha, depth, stencil] = [0, 1, 2, 3, 4, 5].map(|n| get(RED_SIZE + n));
    Config { rgba: [red, green, blue, alpha], depth, stencil, samples: get(SAMPLES), float: false }
}

fn size(display: u64, drawable: u64) -> [u32; 2] {
    [WIDTH, HEIGHT].map(|attribute| {
        let mut value = 0;
        // SAFETY: writes one value, for a drawable that the driver has accepted.
        unsafe { real::glXQueryDrawable(display, drawable, attribute, &mut value) };
        value
    })
}

/// # Safety
/// The handles must be live.
unsafe fn make_current(display: u64, draw: u64, read: u64, context: u64) -> bool {
    // SAFETY: passed on to the caller.
    unsafe { real::glXMakeContextCurrent(display, draw, read, context) != 0 }
}

/// # Safety
/// The config must be that of the context to share with.
unsafe fn create_context(display: u64, config: u64, share: u64) -> u64 {
    let attributes = [CONTEXT_PROFILE_MASK, ES_PROFILE_BIT, CONTEXT_MAJOR_VERSION, 2, 0];
    // SAFETY: the list is terminated; the rest is passed on to the caller.
    unsafe { real::glXCreateContextAttribsARB(display, config, share, 1, attributes.as_ptr()) }
}
