//! What a driver says through `KHR_debug`.

use std::ffi::{CStr, c_char, c_void};
use std::sync::{Mutex, PoisonError};
use tilelint_driver::{Caps, api::*};
use tilelint_trace::{Call, Cmd, GlesVersion, arg, gl};

/// More than one call brings.
const MAX_WAITING: usize = 64;
const MAX_CHARACTERS: usize = 512;

pub struct Message {
    pub is_performance: bool,
    pub text: String,
}

static WAITING: Mutex<Vec<Message>> = Mutex::new(Vec::new());

/// The messages since this was last asked, with `Options::listens`.
pub fn take_messages() -> Vec<Message> {
    std::mem::take(&mut WAITING.lock().unwrap_or_else(PoisonError::into_inner))
}

extern "C" fn note(source: u32, kind: u32, _: u32, _: u32, _: i32, text: *const c_char, _: *const c_void) {
    let mut waiting = WAITING.lock().unwrap_or_else(PoisonError::into_inner);
    let is_the_drivers = !matches!(source, gl::DEBUG_SOURCE_APPLICATION | gl::DEBUG_SOURCE_THIRD_PARTY);
    if is_the_drivers
        && matches!(kind, gl::DEBUG_TYPE_PERFORMANCE | gl::DEBUG_TYPE_OTHER)
        && waiting.len() < MAX_WAITING
    {
        // SAFETY: a message is terminated.
        let text = unsafe { CStr::from_ptr(text) }.to_string_lossy().chars().take(MAX_CHARACTERS).collect();
        waiting.push(Message { is_performance: kind == gl::DEBUG_TYPE_PERFORMANCE, text });
    }
}

/// In a new context, which is current.
pub fn listen(caps: &Caps) {
    let [callback, control] = match caps.version >= GlesVersion::ES32 {
        true => [Cmd::glDebugMessageCallback, Cmd::glDebugMessageControl],
        false if caps.has("GL_KHR_debug") => [Cmd::glDebugMessageCallbackKHR, Cmd::glDebugMessageControlKHR],
        false => return,
    };
    let any = gl::DONT_CARE.into();
    // SAFETY: `note` has a callback's signature, and the list of ids is empty.
    unsafe {
        invoke(callback, &[note as *const () as u64, 0]);
        invoke(control, &[any, any, any, 0, 0, 1]);
        glEnable(gl::DEBUG_OUTPUT_SYNCHRONOUS);
        glEnable(gl::DEBUG_OUTPUT);
    }
}

/// Whether a call of the program's could stop the messages, or part them from their calls.
pub fn would_silence(call: &Call) -> bool {
    match call.op() {
        Cmd::glDisable => matches!(call.u32(arg::cap), gl::DEBUG_OUTPUT | gl::DEBUG_OUTPUT_SYNCHRONOUS),
        other => other == Cmd::glDebugMessageControl,
    }
}
