//! What each of the program's threads has: its ring, its place in the order, and its context.

use super::context::{Context, EGL};
use super::mapped::WATCHED;
use super::passing::guarded;
use super::{late, pace::Pace, sites::Sites};
use crate::settings::SETTINGS;
use crate::sink::{recording::process, status, thread_log::Log};
use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::{NonNull, null_mut};
use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use tilelint_trace::{Arg, Cmd, Flags, Spec, record};

struct Slots {
    thread: Cell<*mut Thread>,
    /// The thread, while its calls may take the quick path.
    quick: Cell<*mut Thread>,
    /// Set during each call, so that calls which the driver makes of us go straight through.
    busy: Cell<bool>,
}

thread_local! {
    static SLOTS: Slots = const { Slots { thread: Cell::new(null_mut()), quick: Cell::new(null_mut()), busy: Cell::new(false) } };
}

pub struct Thread {
    pub log: Log,
    quick_renders: bool,
    /// The recording has yet to start. A set-up must not keep a call that the driver has refused, so each is checked.
    pub is_waiting: bool,
    sites: Sites,
    pace: Pace,
    /// The current context, if it is one that we record.
    pub context: Option<Box<Context>>,
    /// An EGL error that we took from the driver.
    pub egl_error: Option<u32>,
    pub reported_other_api: bool,
}

/// A call on the quick path.
pub struct Quick {
    slots: *const Slots,
    thread: NonNull<Thread>,
}

impl Quick {
    /// For when the driver has returned.
    #[inline(always)]
    pub fn end(self, record: impl FnOnce(&mut Thread)) {
        // SAFETY: both are this thread's, and `busy` has kept the thread from any other borrow.
        unsafe {
            record(&mut *self.thread.as_ptr());
            (*self.slots).busy.set(false);
        }
    }
}

impl Thread {
    /// Begins a call on the quick path, if it may take that.
    #[inline(always)]
    pub fn quick(renders: bool) -> Option<Quick> {
        let slots = SLOTS.with(std::ptr::from_ref);
        // SAFETY: the slots have no destructor, and the thread is not borrowed while it is in the quick one.
        unsafe {
            let thread = NonNull::new((*slots).quick.get())?;
            if (*slots).busy.get() || (renders && !(thread.as_ref().quick_renders && WATCHED.load(Relaxed) == 0)) {
                return None;
            }
            (*slots).busy.set(true);
            Some(Quick { slots, thread })
        }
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
            thread.is_waiting = thread.is_waiting && !process().has_begun();
            if let Some(context) = thread.context.as_ref().filter(|_| thread.log.is_open() && !status::has_stopped()) {
                thread.quick_renders = context.allows_quick_renders();
                slots.quick.set(slots.thread.get());
            }
            slots.busy.set(false);
            Some(result)
        })
    }

    /// Ahead of the record of a call on the quick path.
    #[cold]
    pub extern "C" fn mark_if_refused(&mut self) {
        let error = self.context.as_deref_mut().map_or(0, Context::keep_own_error);
        if error != 0 {
            self.log.append_words(&[record::head(record::control::FAILED, 4), error]);
        }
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
        let thread = Thread {
            log: Log::default(),
            quick_renders: false,
            is_waiting: SETTINGS.waits(),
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
        let Thread { context, .. } = *unsafe { Box::from_raw(thread.as_ptr()) };
        if let Some(context) = context {
            crate::lock(&EGL).put_back(context);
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
        self.sites.current(
            cmd as usize * 2 + usize::from(quick),
            tilelint_trace::limits::stack_depth(cmd),
            &mut self.log,
        )
    }

    /// Makes a call off the program's clock. `call` gives the time that stays on it.
    #[inline(always)]
    pub fn paced(&mut self, spec: &Spec, call: impl FnOnce(&mut Thread) -> Duration) {
        let entered = (spec.has(Flags::PACED.or(Flags::RENDERS)) && self.log.is_open()).then(Instant::now);
        if let Some(spent) = entered.and_then(|now| self.pace.enter(now, spec.has(Flags::SWAP))) {
            let microseconds = |time: Duration| Arg::from(u32::try_from(time.as_micros()).unwrap_or(u32::MAX));
            guarded(|| self.log.fact(Cmd::tlPace, &[spent.work, spent.idle].map(microseconds)));
        }
        if let Some(context) = self.context.as_deref_mut().filter(|_| late::IS_STARTING.load(Relaxed)) {
            guarded(|| late::pause(context));
        }
        let kept = call(self);
        if let Some((start, context)) = self.log.start.take().zip(self.context.as_deref_mut()) {
            guarded(|| late::start(context, start));
        }
        if let Some(entered) = entered {
            self.pace.leave(entered, kept);
        }
    }
}
