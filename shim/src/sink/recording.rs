//! The recording of this process: it starts at the first GLES call, and ends at exit or when told to.

use super::drain::Drain;
use super::frames::Frames;
use super::ring::Appender;
use super::status::{self, EPOCH, has_stopped, spawn_quietly};
use super::{notes, trigger};
use crate::{lock, settings::SETTINGS};
use rustc_hash::FxHashMap;
use std::sync::atomic::{AtomicI32, AtomicPtr, AtomicU64, Ordering::*};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::thread::JoinHandle;
use std::time::Instant;
use tilelint_driver::machine::Machine;
use tilelint_trace::notes::Note;
use tilelint_trace::record::control;
use tilelint_trace::{Cmd, Flags, OwnedCall};

static PROCESS: AtomicPtr<Process> = AtomicPtr::new(std::ptr::null_mut());

/// Threads that get a ring for the context which they bound before the recording. Any more share one.
const MAX_EARLY_THREADS: usize = 64;
/// EGL calls kept for a trace that may never start, as in a desktop GL program.
const MAX_EARLY_QUERIES: usize = 20_000;

/// A call from before the recording, with the number that its thread goes by until it has a ring.
pub type EarlyCalls = Vec<(u64, OwnedCall)>;

/// What a forked child must not share with its parent.
#[derive(Default)]
pub struct Process {
    /// Also held while the recording starts.
    early: Mutex<EarlyCalls>,
    pub started: OnceLock<Started>,
    descriptor: AtomicI32,
    /// Those that hold a thread's early calls, by its number.
    waiting_rings: Mutex<FxHashMap<u64, Appender>>,
    spare_rings: Mutex<Vec<Appender>>,
}

pub struct Started {
    pub at: Instant,
    /// How long after that the first frame that is recorded began.
    pub waited_ns: AtomicU64,
    pub drain: Arc<Drain>,
    drainer: Mutex<Option<JoinHandle<()>>>,
    pub frames: Mutex<Frames>,
}

pub fn process() -> &'static Process {
    if PROCESS.load(Acquire).is_null() {
        _ = PROCESS.compare_exchange(std::ptr::null_mut(), Box::leak(Box::default()), AcqRel, Acquire);
    }
    // SAFETY: it is set above, and never freed.
    unsafe { &*PROCESS.load(Acquire) }
}

/// Ends the recording, and waits for the file to be whole.
pub fn finish() {
    // SAFETY: it is null, or never freed.
    let Some(started) = unsafe { PROCESS.load(Acquire).as_ref() }.and_then(|process| process.started.get()) else {
        return;
    };
    status::stop();
    if let Some(drainer) = lock(&started.drainer).take() {
        _ = drainer.join();
        // `record` says so itself, as it also hears of a process that is killed.
        if started.drain.is_waiting() && SETTINGS.recording.is_none() && !status::has_failed() {
            let frames = lock(&started.frames).ended();
            log::error!(
                "the program ended after {frames} frames, still waiting for {}, so there is no trace",
                trigger::awaited()
            );
        }
    }
}

/// A forked child leaves its parent's trace alone, and starts its own. Says whether the parent had one.
pub fn begin_anew(early: &mut EarlyCalls) -> bool {
    let parent = process();
    if parent.started.get().is_some() {
        // SAFETY: nothing in this process uses the descriptor again.
        unsafe { libc::close(parent.descriptor.load(Relaxed)) };
    }
    PROCESS.store(
        Box::leak(Box::new(Process { early: Mutex::new(std::mem::take(early)), ..Process::default() })),
        Release,
    );
    status::reset();
    parent.started.get().is_some()
}

impl Process {
    /// Whether a recording that waits has started.
    pub fn has_begun(&self) -> bool {
        self.started.get().is_some_and(|started| started.waited_ns.load(Relaxed) != 0)
    }

    pub fn lock_early(&self) -> MutexGuard<'_, EarlyCalls> {
        lock(&self.early)
    }

    /// Keeps a call from before the recording. False if the recording has started.
    pub fn keep_early(&self, thread: u64, call: OwnedCall) -> bool {
        let mut early = lock(&self.early);
        if self.started.get().is_some() {
            return false;
        }
        let needed = call.as_call().spec().has(Flags::FACT) || !call.as_call().spec().has(Flags::ASKS.or(Flags::SWAP));
        if early.len() < MAX_EARLY_QUERIES * if needed { 10 } else { 1 } {
            early.push((thread, call));
        }
        true
    }

    /// Opens the trace, and writes the early calls. `thread` is the caller's number.
    pub fn start(&self, thread: u64) {
        let mut early = lock(&self.early);
        if self.started.get().is_some() || has_stopped() {
            return;
        }
        let opened = Drain::open().and_then(|drain| {
            let own = drain.clone();
            Ok((spawn_quietly("tilelint-write", move || own.run())?, drain))
        });
        let (drainer, drain) = match opened {
            Ok(opened) => opened,
            Err(error) => {
                let advice = "set TILELINT_OUTPUT to a writable file";
                return status::fail(&format!("cannot write {:?}: {error}; {advice}", SETTINGS.output));
            }
        };
        status::set_drainer(drainer.thread().clone());
        self.descriptor.store(drain.descriptor(), Relaxed);
        early.push((thread, Machine::this().to_fact()));
        *lock(&self.waiting_rings) = write_early(&drain, thread, &std::mem::take(&mut *early));
        let waited_ns = AtomicU64::new(0);
        let drainer = Mutex::new(Some(drainer));
        let frames = Mutex::default();
        self.started.get_or_init(|| Started { at: Instant::now(), waited_ns, drain, drainer, frames });
        if SETTINGS.waits() {
            notes::leave(Note::Waiting);
            trigger::announce();
        }
    }

    pub fn take_ring(&self, thread: u64) -> Appender {
        let Some(started) = self.started.get() else { return Appender::NONE };
        let own = lock(&self.waiting_rings).remove(&thread);
        own.or_else(|| lock(&self.spare_rings).pop()).unwrap_or_else(|| started.drain.add_ring())
    }

    pub fn return_ring(&self, ring: Appender) {
        lock(&self.spare_rings).push(ring);
    }
}

/// A ring is a thread in the trace, so each thread that has bound a context needs its own.
fn write_early(drain: &Drain, starter: u64, calls: &EarlyCalls) -> FxHashMap<u64, Appender> {
    let mut rings = FxHashMap::from_iter([(starter, drain.add_ring())]);
    let binds = |call: &OwnedCall| matches!(call.as_call().op(), Cmd::eglMakeCurrent | Cmd::eglReleaseThread);
    for (thread, _) in calls.iter().filter(|(_, call)| binds(call)) {
        if rings.len() < MAX_EARLY_THREADS {
            rings.entry(*thread).or_insert_with(|| drain.add_ring());
        }
    }
    let mut body = Vec::new();
    for run in calls.chunk_by(|a, b| a.0 == b.0) {
        let thread = if rings.contains_key(&run[0].0) { run[0].0 } else { starter };
        let Some(ring) = rings.get_mut(&thread) else { continue };
        // Whatever any thread records next comes after these.
        ring.append(control::ORDER, &[&(2 * (EPOCH.0.fetch_add(1, SeqCst) + 1)).to_le_bytes()]);
        for call in run.iter().map(|(_, call)| call.as_call()) {
            ring.append_call(call.cmd(), &call.args(), call.extras(), call.error, &mut body);
        }
    }
    rings
}
