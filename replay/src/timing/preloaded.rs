//! A trace that is decoded ahead of its timing.

use super::pace::Pace;
use crate::Error;
use std::collections::BTreeSet;
use tilelint_trace::{Boundary, Call, CallStore, Cmd, FrameCounter, Reader, gl};

/// Of decoded calls, for each trace. Frames beyond it are not timed.
const MAX_PRELOAD: usize = 1 << 30;

pub struct Preloaded {
    pub(super) calls: CallStore,
    pub(super) boundary: Boundary,
    pub(super) frames: u32,
    /// Frames in which the program makes a context: a load between scenes.
    pub(super) loading: BTreeSet<u32>,
    /// Frames that cannot run twice, as they make or destroy what EGL has.
    pub(super) unrepeatable: BTreeSet<u32>,
    pub(super) uses_timers: bool,
    pub(super) pace: Pace,
}

fn changes_egl(call: &Call) -> bool {
    use Cmd::*;
    matches!(call.op(), tlSurface | eglDestroySurface | eglDestroyContext | eglTerminate | eglDestroyImage)
}

impl Preloaded {
    /// Decodes the frames before `end`.
    pub fn new(mut reader: Reader, boundary: Boundary, end: u32) -> Result<Preloaded, Error> {
        let mut trace = Preloaded {
            calls: CallStore::default(),
            boundary,
            frames: 0,
            loading: BTreeSet::new(),
            unrepeatable: BTreeSet::new(),
            uses_timers: false,
            pace: Pace::default(),
        };
        let mut counter = FrameCounter::new(boundary);
        while trace.frames < end
            && trace.calls.size() < MAX_PRELOAD
            && let Some(call) = reader.next_call()?
        {
            trace.calls.push(&call);
            if call.op() == Cmd::eglCreateContext {
                trace.loading.insert(trace.frames);
            }
            if changes_egl(&call) {
                trace.unrepeatable.insert(trace.frames);
            }
            trace.uses_timers |= call.op() == Cmd::glBeginQuery && call.u32(0) == gl::TIME_ELAPSED_EXT;
            trace.pace.note(&call, trace.frames, counter.advance(&call));
            trace.frames = counter.frames();
        }
        Ok(trace)
    }
}
