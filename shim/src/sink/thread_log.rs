//! A thread's end of the trace.

use super::recording::process;
use super::ring::Appender;
use super::status::{EPOCH, IS_SHARING, has_stopped};
use std::sync::atomic::{AtomicU64, Ordering::*};
use tilelint_trace::record::control;
use tilelint_trace::{Arg, Cmd, Extras, Flags, OwnedCall, Start, terminated};

pub struct Log {
    ring: Appender,
    /// The epoch of its last record.
    epoch: u64,
    /// Tells it from the other threads until it has a ring.
    number: u64,
    body: Vec<u8>,
    /// The call at hand has ended the frame after which the recording is to start.
    pub start: Option<Start>,
}

impl Default for Log {
    fn default() -> Log {
        static THREADS: AtomicU64 = AtomicU64::new(0);
        Log { ring: Appender::NONE, epoch: 0, number: THREADS.fetch_add(1, Relaxed), body: Vec::new(), start: None }
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        if self.is_open() {
            process().return_ring(std::mem::replace(&mut self.ring, Appender::NONE));
        }
    }
}

impl Log {
    pub fn is_open(&self) -> bool {
        self.ring.has_ring()
    }

    /// Starts the recording if no other thread has, and takes a ring.
    pub fn open(&mut self) {
        process().start(self.number);
        if !self.is_open() && !has_stopped() {
            self.ring = process().take_ring(self.number);
        }
    }

    /// Appends a whole record of an ordinary call.
    #[inline(always)]
    pub fn append_words(&mut self, words: &[u32]) {
        let is_ready = self.epoch == EPOCH.0.load(Relaxed) && self.ring.has_room(size_of_val(words));
        if is_ready || self.get_ready(size_of_val(words)) {
            // SAFETY: either way there is room.
            unsafe { self.ring.append_words(words) };
        }
    }

    #[cold]
    extern "C" fn get_ready(&mut self, size: usize) -> bool {
        if has_stopped() {
            return false;
        }
        self.take_place(false);
        self.ring.has_room(size) || self.ring.make_room(size)
    }

    /// Puts the next record after every call that another thread has published. Where contexts share objects, a
    /// thread publishes whenever another has recorded since it did, so the records are in the order of the calls.
    fn take_place(&mut self, publishes: bool) {
        let current = EPOCH.0.load(Relaxed);
        let publishes = publishes || (current != self.epoch && IS_SHARING.load(Relaxed));
        let epoch = if publishes { EPOCH.0.fetch_add(1, SeqCst) + 1 } else { current };
        if std::mem::replace(&mut self.epoch, epoch) != epoch {
            self.ring.append(control::ORDER, &[&(2 * epoch + u64::from(!publishes)).to_le_bytes()]);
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
        if has_stopped() {
            return;
        }
        if !self.is_open() {
            if process().keep_early(self.number, OwnedCall::with_extras(cmd, args, extras)) {
                return;
            }
            self.open();
        }
        self.take_place(cmd.spec().has(Flags::PUBLISHES.or(Flags::RELEASES)));
        self.ring.append_call(cmd, args, extras, error, &mut self.body);
    }
}
