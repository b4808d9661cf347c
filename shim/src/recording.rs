//! The recording of this process: it starts at the first GLES call, and ends at exit or when told to.

use crate::ring::Appender;
use crate::{drain::Drain, lock, logger, settings::SETTINGS, thread::Thread};
use std::cell::UnsafeCell;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicPtr, AtomicU64, Ordering::*};
use std::sync::{Arc, Mutex, MutexGuard, Once, OnceLock};
use std::thread::JoinHandle;
use std::time::Instant;
use tilelint_trace::{Flags, FrameCounter, OwnedCall};

/// Orders threads against each other. A call that others may depend on advances it; an ordinary call
/// only reads it, and so costs other threads nothing.
#[repr(align(128))]
pub struct Epoch(pub AtomicU64);
pub static EPOCH: Epoch = Epoch(AtomicU64::new(1));

static STOPPED: AtomicBool = AtomicBool::new(false);
static PROCESS: AtomicPtr<Process> = AtomicPtr::new(std::ptr::null_mut());

/// EGL calls kept for a trace that may never start, as in a desktop GL program.
const MAX_EARLY_QUERIES: usize = 20_000;

/// What a forked child must not share with its parent.
#[derive(Default)]
pub struct Process {
    /// Also held while the recording starts.
    early: Mutex<Vec<OwnedCall>>,
    pub started: OnceLock<Started>,
    descriptor: AtomicI32,
    spare_rings: Mutex<Vec<Appender>>,
    pub sites: Mutex<crate::sites::Known>,
}

pub struct Started {
    pub at: Instant,
    drain: Arc<Drain>,
    waker: std::thread::Thread,
    drainer: Mutex<Option<JoinHandle<()>>>,
    /// One for each boundary that may end the recording.
    pub frames: Mutex<Vec<FrameCounter>>,
}

pub fn process() -> &'static Process {
    static SET_UP: Once = Once::new();
    SET_UP.call_once(|| {
        logger::install();
        std::panic::set_hook(Box::new(|panic| match std::thread::current().name() {
            Some(crate::live::THREAD) => {
                log::error!("live analysis stopped: an internal error, please report it: {panic}")
            }
            _ => fail(&format!("an internal error, please report it: {panic}")),
        }));
        PROCESS.store(Box::leak(Box::default()), Release);
        // SAFETY: the resolver looks commands up by name, and the handlers stay loaded.
        unsafe {
            tilelint_driver::api::set_resolver(crate::loader::resolve);
            libc::pthread_atfork(Some(before_fork), Some(after_fork_in_parent), Some(after_fork_in_child));
        }
    });
    // SAFETY: it is set above, and never freed.
    unsafe { &*PROCESS.load(Acquire) }
}

pub fn has_stopped() -> bool {
    STOPPED.load(Relaxed)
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
    if let Some(started) = process().started.get() {
        started.drain.failed.store(true, SeqCst);
    }
    if stop() {
        log::error!("recording stopped, the program runs on: {why}");
    }
}

pub fn wake_drain() {
    if let Some(started) = process().started.get() {
        started.waker.unpark();
    }
}

impl Process {
    /// Keeps a call from before the recording, or hands it back if the recording has started.
    pub fn keep_early(&self, call: OwnedCall) -> Option<OwnedCall> {
        let mut early = lock(&self.early);
        if self.started.get().is_some() {
            return Some(call);
        }
        let needed = call.as_call().spec().has(Flags::FACT) || !call.as_call().spec().has(Flags::ASKS.or(Flags::SWAP));
        if early.len() < MAX_EARLY_QUERIES * if needed { 10 } else { 1 } {
            early.push(call);
        }
        None
    }

    /// Opens the trace, and has `thread` write the early calls.
    pub fn start(&self, thread: &mut Thread) {
        let mut early = lock(&self.early);
        if self.started.get().is_some() || has_stopped() {
            return;
        }
        let opened = Drain::open().and_then(|drain| {
            let drainer = spawn_quietly("tilelint-write", {
                let drain = drain.clone();
                move || drain.run()
            })?;
            Ok((drain, drainer))
        });
        match opened {
            Ok((drain, drainer)) => {
                self.descriptor.store(drain.descriptor(), Relaxed);
                // Other threads' calls must come after all of these.
                let order = 2 * EPOCH.0.fetch_add(1, SeqCst);
                let frames = Mutex::new(crate::surfaces::frame_counters());
                let (waker, drainer) = (drainer.thread().clone(), Mutex::new(Some(drainer)));
                let ring = drain.add_ring();
                early.push(tilelint_driver::machine::Machine::this().to_fact());
                thread.write_early(ring, order, &std::mem::take(&mut *early));
                self.started.get_or_init(|| Started { at: Instant::now(), drain, waker, drainer, frames });
            }
            Err(error) => {
                fail(&format!("cannot write {:?}: {error}; set TILELINT_OUTPUT to a writable file", SETTINGS.output))
            }
        }
    }

    pub fn take_ring(&self) -> Appender {
        let spare = lock(&self.spare_rings).pop();
        spare.or_else(|| Some(self.started.get()?.drain.add_ring())).unwrap_or(Appender::NONE)
    }

    pub fn return_ring(&self, ring: Appender) {
        lock(&self.spare_rings).push(ring);
    }
}

/// Starts a thread on which none of the program's signals can be delivered.
pub fn spawn_quietly<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> std::io::Result<JoinHandle<T>> {
    // SAFETY: plain signal sets; this thread's mask is put back at once.
    unsafe {
        let (mut all, mut before) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        let spawned = std::thread::Builder::new().name(name.into()).spawn(work);
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, std::ptr::null_mut());
        spawned
    }
}

#[used]
#[unsafe(link_section = ".fini_array")]
static AT_EXIT: extern "C" fn() = {
    extern "C" fn at_exit() {
        // SAFETY: it is null, or never freed.
        let Some(started) = unsafe { PROCESS.load(Acquire).as_ref() }.and_then(|process| process.started.get()) else {
            return;
        };
        stop();
        if let Some(drainer) = lock(&started.drainer).take() {
            _ = drainer.join();
        }
    }
    at_exit
};

/// The locks that a child goes on using, held across a fork so that no other thread has them.
struct ForkGuard(UnsafeCell<Option<HeldLocks>>);
type HeldLocks = (MutexGuard<'static, crate::contexts::Egl>, MutexGuard<'static, Vec<OwnedCall>>);
// SAFETY: only the thread that holds the locks touches it.
unsafe impl Sync for ForkGuard {}
static FORK_GUARD: ForkGuard = ForkGuard(UnsafeCell::new(None));

unsafe extern "C" fn before_fork() {
    let guards = (lock(&crate::contexts::EGL), lock(&process().early));
    // SAFETY: see `ForkGuard`.
    unsafe { *FORK_GUARD.0.get() = Some(guards) };
}

unsafe extern "C" fn after_fork_in_parent() {
    // SAFETY: see `ForkGuard`.
    drop(unsafe { (*FORK_GUARD.0.get()).take() });
}

/// The child leaves the parent's trace alone, and starts its own if it makes a context.
unsafe extern "C" fn after_fork_in_child() {
    // SAFETY: see `ForkGuard`.
    let Some((mut egl, mut early)) = (unsafe { (*FORK_GUARD.0.get()).take() }) else { return };
    let parent = process();
    let child = Process { early: Mutex::new(std::mem::take(&mut *early)), ..Process::default() };
    if parent.started.get().is_some() {
        // SAFETY: nothing in this process uses the descriptor again.
        unsafe { libc::close(parent.descriptor.load(Relaxed)) };
        egl.forget_all();
        Thread::forget();
    }
    PROCESS.store(Box::leak(Box::new(child)), Release);
    STOPPED.store(false, SeqCst);
}
