//! Whether the recording runs, and the order of its threads.

use super::notes;
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, Ordering::*};
use std::thread::{JoinHandle, Thread};
use tilelint_trace::notes::Note;

/// Orders threads against each other. A call that others may depend on advances it; an ordinary call
/// only reads it, and so costs other threads nothing.
#[repr(align(128))]
pub struct Epoch(pub AtomicU64);
pub static EPOCH: Epoch = Epoch(AtomicU64::new(1));

/// Contexts have objects in common, so any call may depend on another thread's, whatever has ordered the two.
pub static IS_SHARING: AtomicBool = AtomicBool::new(false);

static STOPPED: AtomicBool = AtomicBool::new(false);
static FAILED: AtomicBool = AtomicBool::new(false);
static DRAINER: AtomicPtr<Thread> = AtomicPtr::new(std::ptr::null_mut());

pub fn has_stopped() -> bool {
    STOPPED.load(Relaxed)
}

/// Whether the trace lacks calls that the program made.
pub fn has_failed() -> bool {
    FAILED.load(SeqCst)
}

/// Ends the recording, and says whether it was still running.
pub fn stop() -> bool {
    let was_running = !STOPPED.swap(true, SeqCst);
    // Sends every thread off the quick path.
    EPOCH.0.fetch_add(1, SeqCst);
    wake_drain();
    was_running
}

pub fn fail(why: &str) {
    let is_first = !FAILED.swap(true, SeqCst);
    stop();
    if is_first {
        notes::leave(Note::Failed);
        log::error!("recording stopped, the program runs on: {why}");
    }
}

/// For a forked child.
pub fn reset() {
    DRAINER.store(std::ptr::null_mut(), Release);
    FAILED.store(false, SeqCst);
    STOPPED.store(false, SeqCst);
}

pub fn set_drainer(thread: Thread) {
    DRAINER.store(Box::leak(Box::new(thread)), Release);
}

pub fn wake_drain() {
    // SAFETY: it is null, or never freed.
    if let Some(drainer) = unsafe { DRAINER.load(Acquire).as_ref() } {
        drainer.unpark();
    }
}

/// Runs `spawn`, so that none of the program's signals can be delivered on the threads that it starts.
pub fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
    // SAFETY: plain signal sets; this thread's mask is put back at once.
    unsafe {
        let mut all = std::mem::zeroed();
        let mut before = std::mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        let spawned = spawn();
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, std::ptr::null_mut());
        spawned
    }
}

pub fn spawn_quietly<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> std::io::Result<JoinHandle<T>> {
    without_signals(|| std::thread::Builder::new().name(name.into()).spawn(work))
}
