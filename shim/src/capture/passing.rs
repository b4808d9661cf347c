//! A call between the program and the driver.

use std::panic::{AssertUnwindSafe, catch_unwind};
use tilelint_trace::{Cmd, Extras, Spec};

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

    pub fn u32(&self, at: usize) -> u32 {
        self.words[at] as u32
    }
}

/// Runs our own work. A panic in it has stopped the recording, and goes no further.
#[inline(always)]
pub fn guarded<T: Default>(work: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_default()
}

/// Data that the driver gets in place of one of the program's pointers.
pub struct StandIn {
    pub at: usize,
    pub data: Vec<u8>,
}
