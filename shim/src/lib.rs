//! `libtilelint.so`: hands each GLES and EGL call to the driver, and to the trace.
//!
//! It runs inside someone else's program, so:
//! - Results, GL errors and extension lists stay as they are. Errors that we take from the driver
//!   are handed back by `glGetError` and `eglGetError`.
//! - It installs no signal handler, and its threads block every signal.
//! - No panic crosses into C. When recording fails, one line says why and the program runs on.
//! - An ordinary call only appends to its thread's ring: no lock, allocation or system call.
//! - It reads no byte of the program's memory that the driver would not read.
//!
//! Its layers call one way: `entry` (exports, loaders), `capture` (what a call needs saved), `sink` (rings, file).

mod capture;
mod entry;
mod logger;
mod settings;
mod sink;
#[cfg(target_os = "android")]
mod system_android;

use std::sync::{Mutex, MutexGuard, PoisonError};

/// A panic has stopped the recording by the time a lock is poisoned, and the program must go on.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
