//! A call between the program and the driver.

use std::panic::{AssertUnwindSafe, catch_unwind};
use tilelint_trace::{At, Cmd, Extras, Name, Spec};

/// A call on its way through.
pub struct Passing<'a> {
    pub spec: &'static Spec,
    /// As the program gave them. The driver has checked none before the call.
    pub words: &'a [u64],
    pub extras: Extras,
    pub error: u32,
}

impl Passing<'_> {
    pub fn op(&self) -> Cmd {
        self.spec.canonical
    }

    pub fn word(&self, at: impl At) -> u64 {
        self.words.get(at.position_in(self.spec)).copied().unwrap_or(0)
    }

    pub fn u32(&self, at: impl At) -> u32 {
        self.word(at) as u32
    }
}

/// Runs our own work. A panic in it has stopped the recording, and goes no further.
#[inline(always)]
pub fn guarded<T: Default>(work: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_default()
}

/// Data that the driver gets in place of one of the program's pointers.
pub struct StandIn {
    pub at: Name,
    pub data: Vec<u8>,
}
