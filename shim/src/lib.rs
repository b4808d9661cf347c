//! `libtilelint.so`: hands each GLES and EGL call to the driver, and to the trace.
//!
//! It runs inside someone else's program, so:
//! - Results, GL errors and extension lists stay as they are. Errors that we take from the driver
//!   are handed back by `glGetError` and `eglGetError`.
//! - It installs no signal handler, and its threads block every signal.
//! - No panic crosses into C. When recording fails, one line says why and the program runs on.
//! - An ordinary call only appends to its thread's ring: no lock, allocation or system call.
//! - It reads no byte of the program's memory that the driver would not read.

mod android;
mod arguments;
mod contexts;
mod drain;
mod draws;
mod exports;
mod glx;
mod images;
mod intercept;
mod live;
// A layer is handed its functions, and stands in for no `dlsym`.
#[cfg_attr(target_os = "android", allow(dead_code))]
mod loader;
mod logger;
mod maps;
mod modules;
mod output;
mod pace;
mod programs;
mod recording;
mod ring;
mod settings;
mod sites;
mod surfaces;
mod thread;
mod unknown;
mod unwind;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic has stopped the recording by the time a lock is poisoned, and the program must go on.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
