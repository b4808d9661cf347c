//! What each of the program's threads has: its ring, its place in the order, and its context.

use crate::contexts::Context;
use crate::recording::{self, EPOCH, process};
use crate::{pace::Pace, ring::Appender, sites, sites::Sites};
use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::{NonNull, null_mut};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::*};
use std::time::{Duration, Instant};
use tilelint_trace::record::{self, control};
use tilelint_trace::{Arg, Cmd, Extras, Flags, OwnedCall, Spec, encode};

/// Persistent maps and outside images: memory that changes with no call, which every draw must look at.
pub static WATCHED: AtomicUsize = AtomicUsize::new(0);

struct Slots {
    thread: Cell<*mut Thread>,
    /// The thread, while its calls may take the quick path.
    quick: Cell<*mut Thread>,
    /// Set on the full path, so that calls which the driver makes of us go straight through.
    busy: Cell<bool>,
}

thread_local! {
    static SLOTS: Slots = const { Slots { thread: Cell::new(null_mut()), quick: Cell::new(null_mut()), busy: Cell::new(false) } };
}

pub struct Thread {
    pub log: Log,
    quick_renders: bool,
    sites: Sites,
    pace: Pace,
    /// The current context, if it is one that we record.
    pub context: Option<Box<Context>>,
    /// An EGL error that we took from the driver.
    pub egl_error: Option<u32>,
    pub reported_other_api: bool,
}

/// A thread's end of the trace.
pub struct Log {
    ring: Appender,
    /// The epoch of its last record.
    epoch: u64,
    body: Vec<u8>,
}

impl Thread {
    #[inline(always)]
    pub fn quick(renders: bool) -> Option<NonNull<Thread>> {
        let thread = NonNull::new(SLOTS.with(|slots| slots.quick.get()))?;
        // SAFETY: it is this thread's, and not borrowed while it is in the quick slot.
        (!renders || (unsafe { thread.as_ref() }.quick_renders && WATCHED.load(Relaxed) == 0)).then_some(thread)
    }

    /// Lends out this thread's state, or gives `None` if it is lent already.
    #[inline]
    pub fn with<T>(work: impl FnOnce(&mut Thread) -> T) -> Option<T> {
        SLOTS.with(|slots| {
            if slots.busy.replace(true) {
                return None;
            }
            slots.quick.set(null_mut());
            if slots.thread.get().is_null() {
                slots.thread.set(Thread::create());
            }
            // SAFETY: only this thread has the pointer, and `busy` keeps it from a second borrow.
            let thread = unsafe { &mut *slots.thread.get() };
            let result = work(thread);
            if let Some(context) =
                thread.context.as_ref().filter(|_| thread.log.ring.has_ring() && !recording::has_stopped())
            {
                thread.quick_renders = context.allows_quick_renders();
                slots.quick.set(slots.thread.get());
            }
            slots.busy.set(false);
            Some(result)
        })
    }

    /// Makes this thread's calls go straight to the driver from now on.
    pub fn bypass() {
        SLOTS.with(|slots| slots.busy.set(true));
    }

    #[cold]
    fn create() -> *mut Thread {
        // Unlike a Rust destructor, a key's is run again if a later one makes a GL call.
        static EXIT_KEY: LazyLock<libc::pthread_key_t> = LazyLock::new(|| {
            let mut key = 0;
            // SAFETY: writes one key.
            unsafe { libc::pthread_key_create(&mut key, Some(Thread::at_thread_exit)) };
            key
        });
        process();
        let log = Log { ring: Appender::NONE, epoch: 0, body: Vec::new() };
        let thread = Thread {
            log,
            quick_renders: false,
            sites: Sites::default(),
            pace: Pace::default(),
            context: None,
            egl_error: None,
            reported_other_api: false,
        };
        // SAFETY: the key is valid. Its value only says that there is something to clean up.
        unsafe { libc::pthread_setspecific(*EXIT_KEY, NonNull::<c_void>::dangling().as_ptr()) };
        Box::into_raw(Box::new(thread))
    }

    unsafe extern "C" fn at_thread_exit(_: *mut c_void) {
        let Some(thread) = NonNull::new(Thread::forget()) else { return };
        // SAFETY: it came from `Box::into_raw`, and no slot has it now.
        let Thread { log, context, .. } = *unsafe { Box::from_raw(thread.as_ptr()) };
        if let Some(context) = context {
            crate::lock(&crate::contexts::EGL).put_back(context);
        }
        if log.ring.has_ring() {
            process().return_ring(log.ring);
        }
    }

    /// Detaches this thread from its state.
    pub fn forget() -> *mut Thread {
        SLOTS.with(|slots| {
            slots.quick.set(null_mut());
            slots.thread.replace(null_mut())
        })
    }

    /// The site of the call under way. The two paths have different frames, so each says which it is.
    #[inline(always)]
    pub fn site(&mut self, cmd: Cmd, quick: bool) -> u32 {
        self.sites.current(cmd as usize * 2 + usize::from(quick), sites::depth(cmd), &mut self.log)
    }

    /// Makes a call off the program's clock. `call` gives the time that stays on it.
    #[inline(always)]
    pub fn paced(&mut self, spec: &Spec, call: impl FnOnce(&mut Thread) -> Duration) {
        let entered = (spec.has(Flags::PACED.or(Flags::RENDERS)) && self.log.is_open()).then(Instant::now);
        if let Some(spent) = entered.and_then(|now| self.pace.enter(now, spec.has(Flags::SWAP))) {
            let microseconds = |time: Duration| Arg::from(u32::try_from(time.as_micros()).unwrap_or(u32::MAX));
            crate::intercept::guarded(|| self.log.fact(Cmd::tlPace, &[spent.work, spent.idle].map(microseconds)));
        }
        let kept = call(self);
        if let Some(entered) = entered {
            self.pace.leave(entered, kept);
        }
    }

    #[inline(always)]
    pub fn append_words(&mut self, words: &[u32]) {
        let log = &mut self.log;
        let is_ready = log.epoch == EPOCH.0.load(Relaxed) && log.ring.has_room(size_of_val(words));
        if is_ready || log.get_ready(size_of_val(words)) {
            // SAFETY: either way there is room.
            unsafe { log.ring.append_words(words) };
        }
    }

    pub fn write_early(&mut self, ring: Appender, order: u64, calls: &[OwnedCall]) {
        self.log.ring = ring;
        self.log.ring.append(control::ORDER, &[&order.to_le_bytes()]);
        for call in calls.iter().map(OwnedCall::as_call) {
            self.log.write(call.cmd(), &call.args(), call.extras(), call.error);
        }
    }
}

impl Log {
    pub fn is_open(&self) -> bool {
        self.ring.has_ring()
    }

    /// Takes a ring, once the recording has started.
    pub fn open(&mut self) {
        if !self.ring.has_ring() && !recording::has_stopped() {
            self.ring = process().take_ring();
        }
    }

    #[cold]
    extern "C" fn get_ready(&mut self, size: usize) -> bool {
        if recording::has_stopped() {
            SLOTS.with(|slots| slots.quick.set(null_mut()));
            return false;
        }
        self.take_place(false);
        self.ring.has_room(size) || self.ring.make_room(size)
    }

    /// Puts the next record after every call that another thread has published.
    fn take_place(&mut self, publish: bool) {
        let epoch = if publish { EPOCH.0.fetch_add(1, SeqCst) + 1 } else { EPOCH.0.load(Relaxed) };
        if std::mem::replace(&mut self.epoch, epoch) != epoch {
            self.ring.append(control::ORDER, &[&(2 * epoch + u64::from(!publish)).to_le_bytes()]);
        }
    }

    /// Records something that we found out about the call that follows.
    pub fn fact(&mut self, cmd: Cmd, args: &[Arg]) {
        self.record(cmd, args, Extras::default(), 0);
    }

    pub fn owned_fact(&mut self, fact: &OwnedCall) {
        self.fact(fact.as_call().cmd(), &fact.as_call().args());
    }

    /// A fact whose one argument is text.
    pub fn note(&mut self, cmd: Cmd, text: &str) {
        self.fact(cmd, &[Arg::from(&terminated(text.as_bytes()))]);
    }

    pub fn record(&mut self, cmd: Cmd, args: &[Arg], extras: Extras, error: u32) {
        if recording::has_stopped() {
            return;
        }
        if !self.ring.has_ring() {
            if process().keep_early(OwnedCall::with_extras(cmd, args, extras)).is_none() {
                return;
            }
            self.open();
        }
        self.take_place(cmd.spec().has(Flags::PUBLISHES.or(Flags::RELEASES)));
        self.write(cmd, args, extras, error);
    }

    fn write(&mut self, cmd: Cmd, args: &[Arg], extras: Extras, error: u32) {
        self.body.clear();
        encode(cmd, args, extras, &mut self.body, |data| {
            self.ring.append(control::STAGE, &[&(data.len() as u32).to_le_bytes()]);
            for piece in data.chunks(record::MAX_DATA) {
                self.ring.append(control::DATA, &[&(piece.len() as u32).to_le_bytes(), piece]);
            }
        });
        if error != 0 {
            self.ring.append(control::FAILED, &[&error.to_le_bytes()]);
        }
        self.ring.append(cmd as u16, &[&self.body]);
    }
}

pub fn terminated(text: &[u8]) -> Vec<u8> {
    [text, &[0]].concat()
}
